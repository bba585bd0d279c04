"""Which lazy arrays are accepted: those of `dask.array`, and those of the package dask-array.

The layer builds its graphs with `dask.array`. An array of dask-array is converted on the way in
and on the way out, which computes nothing. Importing this module does not import dask.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

# Each chunk costs several tasks, and dask needs some kilobytes and a millisecond for each task.
MAX_CHUNKS = 500_000


def elementwise(function: Callable[..., np.ndarray], *arrays: Any, dtype: Any = float) -> Any:
    """Return `function(*arrays)`, lazily and with the arrays' own backend if any is lazy.

    The arrays broadcast as in numpy, and `function` must treat each element by itself.
    """
    if not any(map(_is_lazy, arrays)):
        return function(*arrays)
    import dask.array as da

    plain: list[Any] = [as_dask(each) if _is_lazy(each) else np.asarray(each) for each in arrays]
    axes, pairs = tuple(range(-max(array.ndim for array in plain), 0)), []
    chunks = {
        (axis, array.shape[axis]): array.chunks[axis]
        for array in filter(_is_lazy, plain)
        for axis in range(-array.ndim, 0)
    }
    for array in plain:
        own = axes[len(axes) - array.ndim :]
        if not _is_lazy(array):
            # In the others' chunks from the start, so that no task has to split it.
            array = da.from_array(array, tuple(chunks.get((at, array.shape[at]), -1) for at in own))
        pairs += [array, own]
    meta = np.empty((0,) * len(axes), dtype)
    return like(da.blockwise(function, axes, *pairs, meta=meta, token="xsg-map"), arrays)


def as_dask(array: Any) -> Any:
    """Return a lazy array as one of `dask.array`, and any other as it is. Raise if that fails."""
    if not _is_lazy(array):
        return array
    import dask
    import dask.array as da

    if da.Array.__module__ != "dask.array.core":
        raise TypeError(
            "dask's experimental option array.query-planning is on, and xsg cannot build its "
            "graph with it. Start Python with it off: DASK_ARRAY__QUERY_PLANNING=False."
        )
    if not isinstance(array, da.Array) and _package(array) != "dask_array":
        raise TypeError(
            f"The data is a chunked array of {_package(array)}, but xsg can only stay lazy with "
            f"dask. Open it with chunked_array_type='dask', or load it first: data.compute()."
        )
    if array.npartitions > MAX_CHUNKS:
        raise ValueError(
            f"The data has {array.npartitions:,} dask chunks, but xsg takes at most "
            f"{MAX_CHUNKS:,}. Make them 10 to 100 MB where the data is opened, as with "
            f"xarray.open_mfdataset(files, chunks='auto') or open_zarr(store, chunks='auto')."
        )
    if isinstance(array, da.Array):
        return array
    # Selections are pushed down to the reading, but tasks are not fused: data, and weights that
    # are made from it, would each get a fused copy of the tasks that they have in common.
    simplified = array.simplify().rechunk(array.chunks)
    with dask.config.set({"array.optimize-graph": False}):
        graph = dict(simplified.__dask_graph__())
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.Array(graph, simplified.name, array.chunks, meta=meta)


def like(array: Any, inputs: Iterable[Any]) -> Any:
    """Return an array of `dask.array` with the backend of the first lazy one of `inputs`."""
    if _package(next(filter(_is_lazy, inputs), None)) != "dask_array":
        return array
    from dask.core import flatten
    from dask_array.core import from_graph

    # As a finished graph, it is closed to dask-array's optimiser. That would push a selection
    # from one output down to the source, and so read the source again for each output.
    keys, meta = list(flatten(array.__dask_keys__())), np.empty((0,) * array.ndim, array.dtype)
    return from_graph(dict(array.dask), meta, array.chunks, keys, array.name)


def _is_lazy(array: Any) -> bool:
    return hasattr(array, "chunks")


def _package(array: Any) -> str:
    return type(array).__module__.partition(".")[0]
