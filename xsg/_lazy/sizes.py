"""How large blocks may be, and when an archive is too large to hold."""

import math

import dask.array as da

from xsg._lazy.blocks import Chunks

# A task returns four arrays of its block's size, and each thread holds a few tasks' worth.
BLOCK_BYTES = 24 * 2**20
# Input up to this size is held whole while its chunks are rearranged.
HELD_BYTES = 512 * 2**20


def is_archive(array: da.Array) -> bool:
    """Split in time, and too large to wait in memory for its last chunk."""
    if array.numblocks[0] == 1:
        return False
    return array.shape[0] * math.prod(array.chunksize[1:]) * array.itemsize > HELD_BYTES


def chunks_for(array: da.Array, rows: int) -> Chunks:
    """Blocks of `rows` times, with the other axes split as needed. Zarr can store such chunks."""
    sizes = [min(rows, array.shape[0]), *array.chunksize[1:]]
    for axis in range(1, array.ndim):
        parts = math.ceil(math.prod(sizes) * array.itemsize / BLOCK_BYTES)
        sizes[axis] = math.ceil(sizes[axis] / parts)
    return da.core.normalize_chunks(tuple(sizes), array.shape)


def rows_per_block(array: da.Array) -> int:
    """Whole chunks along time, as many as fit in a block."""
    chunk_bytes = math.prod(array.chunksize) * array.itemsize
    return int(array.chunksize[0] * max(1, BLOCK_BYTES // chunk_bytes))
