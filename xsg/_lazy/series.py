"""Give each task whole series."""

import math
from collections.abc import Callable, Mapping
from itertools import accumulate

import dask.array as da
import numpy as np

from xsg._lazy import sizes
from xsg._lazy.blocks import Arrays, Chunks, chunk_like, map_outputs
from xsg._lazy.rereading import read_again

# Each sweep reads the archive again and adds a task for each of its chunks.
_MAX_SWEEPS = 32
_MAX_READS = 40_000


def map_series(
    function: Callable[..., Arrays],
    arrays: Arrays,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
) -> dict[str, da.Array]:
    """`rows` gives the length of each output's first axis; None stands for that of the input.

    An archive split in time is taken in sweeps, each of all times and a slab of the space.
    """
    values = da.asarray(arrays["values"])
    length = values.shape[0]
    chunks = (
        values.chunks
        if values.numblocks[0] == 1 and isinstance(arrays["values"], da.Array)
        else sizes.chunks_for(values, length)
    )
    out_rows = {name: (count or length,) for name, count in rows.items()}
    if not sizes.is_archive(values) or values.ndim == 1:
        return map_outputs(function, _gather(arrays, chunks), out_rows, dtype)
    axis = next((axis for axis in range(1, values.ndim) if len(chunks[axis]) > 1), 1)
    sweeps = []
    for slab, slab_chunks in _slabs(values, chunks, axis):
        index = (slice(None),) * axis + (slab,)
        parts = {
            name: read_again(array[index], function) if array.shape[axis] > 1 else array
            for name, array in arrays.items()
        }
        sweeps.append(map_outputs(function, _gather(parts, slab_chunks), out_rows, dtype))
    return {name: da.concatenate([each[name] for each in sweeps], axis) for name in rows}


def _gather(arrays: Arrays, chunks: Chunks) -> dict[str, da.Array]:
    return {name: chunk_like(_merged_in_time(array), chunks) for name, array in arrays.items()}


def _merged_in_time(array: da.Array) -> da.Array:
    """Small chunks are joined before they are split in space, or tasks would multiply."""
    if not isinstance(array, da.Array) or sizes.rows_per_block(array) < 2 * array.chunksize[0]:
        return array
    return array.rechunk({0: sizes.rows_per_block(array)}, method="tasks")


def _slabs(values: da.Array, chunks: Chunks, axis: int) -> list[tuple[slice, Chunks]]:
    wanted = math.ceil(values.nbytes / sizes.HELD_BYTES)
    count = max(1, min(wanted, _MAX_SWEEPS, _MAX_READS // values.npartitions))
    along = chunks[axis]
    edges, step = [0, *accumulate(along)], math.ceil(len(along) / count)
    return [
        (
            slice(edges[at], edges[min(at + step, len(along))]),
            (*chunks[:axis], along[at : at + step], *chunks[axis + 1 :]),
        )
        for at in range(0, len(along), step)
    ]
