"""Give each task a stretch of time, with some rows of its neighbours on either side."""

from collections.abc import Callable, Mapping
from functools import partial

import dask.array as da
import numpy as np
from dask.array.overlap import overlap

from xsg._lazy import sizes
from xsg._lazy.blocks import Arrays, chunk_like, map_outputs

# With fewer rows of its own for each borrowed one, most of a task's work would be thrown away.
_ROWS_PER_BORROWED = 4


def can_stream(values: object, reach: int) -> bool:
    """Whether stretches are needed, and an archive is long enough to be cut into several."""
    if not isinstance(values, da.Array) or not sizes.is_archive(values):
        return False
    return values.shape[0] >= 3 * _ROWS_PER_BORROWED * reach


def map_stretches(
    function: Callable[..., Arrays],
    arrays: Arrays,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    reach: int,
) -> dict[str, da.Array]:
    """Call `function(**blocks, core=own_rows)` with `reach` further rows on either side.

    An output with a number in `rows` has that many rows for each stretch. One with None has
    the stretch's own rows.
    """
    values = arrays["values"]
    size = max(sizes.rows_per_block(values), _ROWS_PER_BORROWED * reach)
    while 0 < values.shape[0] % size < reach:  # the last stretch, too, must have rows to lend
        size += 1
    chunks = sizes.chunks_for(values, size)
    blocks = {
        name: _with_neighbours(chunk_like(each, chunks), reach) for name, each in arrays.items()
    }
    starts = np.minimum(np.arange(len(chunks[0])), 1) * reach
    cores = np.stack([starts, starts + chunks[0]], axis=1).reshape(-1, *[1] * (values.ndim - 1))
    blocks["bounds"] = da.from_array(cores, (2, *cores.shape[1:]))
    out_rows = {
        name: chunks[0] if count is None else (count,) * len(chunks[0])
        for name, count in rows.items()
    }
    return map_outputs(partial(_on_core, function), blocks, out_rows, dtype)


def _with_neighbours(array: da.Array, reach: int) -> da.Array:
    if array.numblocks[0] == 1:
        return array
    return overlap(array, depth={0: reach}, boundary="none", allow_rechunk=False)


def _on_core(function: Callable[..., Arrays], bounds: np.ndarray, **blocks: np.ndarray) -> Arrays:
    return function(**blocks, core=slice(*bounds.ravel().tolist()))
