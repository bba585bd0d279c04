"""How large blocks may be, and when an archive is too large to hold."""

import math
from collections.abc import Sequence

import dask.array as da

from xsg._execution.dask.blocks import Chunks

# A task returns up to five arrays of its block's size, and each thread holds a few tasks' worth.
BLOCK_BYTES = 24 * 2**20
# Input up to this size is held whole while its chunks are rearranged.
HELD_BYTES = 512 * 2**20


def is_large(array: object) -> bool:
    """Return whether `array` is lazy, varies in time, and is better read twice than kept."""
    return isinstance(array, da.Array) and len(array) > 1 and array.nbytes > HELD_BYTES // 4


def is_worth_spilling(array: da.Array) -> bool:
    """Return whether `array` is split in time and too large to hold."""
    return array.numblocks[0] > 1 and array.nbytes > HELD_BYTES


def is_archive(array: da.Array) -> bool:
    """Return whether even the time chunks at one spatial position are too large to hold."""
    if array.numblocks[0] == 1:
        return False
    return array.shape[0] * math.prod(array.chunksize[1:]) * array.itemsize > HELD_BYTES


def chunks_for(array: da.Array, rows: int) -> Chunks:
    """Return chunks of `rows` times that fit in a block. They are regular, as Zarr needs."""
    sizes = [min(rows, array.shape[0]), *array.chunksize[1:]]
    for axis in range(1, array.ndim):
        parts = math.ceil(math.prod(sizes) * array.itemsize / BLOCK_BYTES)
        sizes[axis] = math.ceil(sizes[axis] / parts)
    return da.core.normalize_chunks(tuple(sizes), array.shape)


def joined_in_time(chunks: Sequence[Sequence[int]], itemsize: int) -> tuple[int, ...]:
    """Return the lengths in time when as many whole chunks are joined as fit in a block."""
    count = max(1, BLOCK_BYTES // (math.prod(map(max, chunks)) * itemsize))
    return tuple(sum(chunks[0][at : at + count]) for at in range(0, len(chunks[0]), count))
