"""Give each task a time chunk, with a halo of its neighbours' rows on either side."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from xsg._execution.dask import rereading, sizes
from xsg._execution.dask.backends import as_dask, on_any_backend
from xsg._execution.dask.blocks import Arrays, map_outputs
from xsg._execution.dask.cutting import cut, ranges_of
from xsg._execution.dask.netcdf_cache import with_bounded_cache

# With fewer rows of its own for each row of halo, most of a task's work would be thrown away.
_ROWS_PER_HALO = 4


def can_stream(values: Any, halo: int) -> bool:
    """Return whether `values` is an archive that can be taken in several time chunks."""
    values = as_dask(values)
    if not isinstance(values, da.Array) or not sizes.is_archive(values):
        return False
    return len(values) >= 3 * _ROWS_PER_HALO * halo and rereading.is_available()


@on_any_backend
def map_stretches(
    function: Callable[..., Arrays],
    arrays: Arrays,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    halo: int,
) -> dict[str, da.Array]:
    """Return the lazy outputs of `function(**blocks, core=own_rows)` on time chunks with a halo.

    An output with a number in `rows` has that many rows for each time chunk. One with None has
    the chunk's own rows. Large inputs are not read before the small ones are computed.
    """
    arrays = {name: with_bounded_cache(array) for name, array in arrays.items()}
    values = arrays["values"]
    size = max(
        sizes.joined_in_time(values.chunks, values.itemsize)[0],
        values.chunksize[0],
        _ROWS_PER_HALO * halo,
    )
    chunks = sizes.chunks_for(values, size)
    own, *others = ranges_of(chunks)
    wider = [(max(start - halo, 0), min(stop + halo, len(values))) for start, stop in own]
    ranges = [wider, *others]
    large = [name for name, array in arrays.items() if rereading.is_worth_rereading(array)]
    blocks = {name: cut(arrays[name], ranges) for name in arrays if name not in large}
    after = tuple(blocks[name] for name in blocks if isinstance(arrays[name], da.Array))
    chunk_bytes = size * math.prod(values.chunksize[1:]) * values.itemsize
    # Each group reads its neighbours' edge chunks too, so larger ones save reading but hold more.
    together = max(1, sizes.HELD_BYTES * 2 // 5 // chunk_bytes)
    groups = rereading.Groups(0, together, after, together=True)
    blocks |= {name: rereading.reread(arrays[name], ranges, groups) for name in large}
    blocks = {name: blocks[name] for name in arrays}
    cores = (np.array(own) - np.array(wider)[:, :1]).reshape(-1, *[1] * len(others))
    blocks["bounds"] = da.from_array(cores, (2, *cores.shape[1:]))
    out_rows = {
        name: chunks[0] if count is None else (count,) * len(own) for name, count in rows.items()
    }
    return map_outputs(partial(_on_core, function), blocks, out_rows, dtype)


def _on_core(function: Callable[..., Arrays], bounds: np.ndarray, **blocks: np.ndarray) -> Arrays:
    return function(**blocks, core=slice(*bounds.ravel().tolist()))
