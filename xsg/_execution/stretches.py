"""Give each task a stretch of time, with some rows of its neighbours on either side."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import dask.array as da
import numpy as np

from xsg._execution import sizes
from xsg._execution.blocks import Arrays, map_outputs
from xsg._execution.cutting import Groups, cut, is_worth_rereading, ranges_of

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
    the stretch's own rows. Large inputs are not read before the small ones are computed.
    """
    values = arrays["values"]
    size = max(
        sizes.joined_in_time(values.chunks, values.itemsize)[0],
        values.chunksize[0],
        _ROWS_PER_BORROWED * reach,
    )
    chunks = sizes.chunks_for(values, size)
    own, *others = ranges_of(chunks)
    wider = [(max(start - reach, 0), min(stop + reach, len(values))) for start, stop in own]
    stretch_bytes = size * math.prod(values.chunksize[1:]) * values.itemsize
    large = [name for name, array in arrays.items() if is_worth_rereading(array)]
    blocks = {name: cut(arrays[name], [wider, *others]) for name in arrays if name not in large}
    after = tuple(blocks[name] for name in blocks if isinstance(arrays[name], da.Array))
    groups = Groups(0, max(1, sizes.HELD_BYTES // 3 // stretch_bytes), after, together=True)
    blocks |= {name: cut(arrays[name], [wider, *others], groups) for name in large}
    blocks = {name: blocks[name] for name in arrays}
    cores = (np.array(own) - np.array(wider)[:, :1]).reshape(-1, *[1] * len(others))
    blocks["bounds"] = da.from_array(cores, (2, *cores.shape[1:]))
    out_rows = {
        name: chunks[0] if count is None else (count,) * len(own) for name, count in rows.items()
    }
    return map_outputs(partial(_on_core, function), blocks, out_rows, dtype)


def _on_core(function: Callable[..., Arrays], bounds: np.ndarray, **blocks: np.ndarray) -> Arrays:
    return function(**blocks, core=slice(*bounds.ravel().tolist()))
