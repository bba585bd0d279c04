"""Keep the netCDF library from caching a whole archive.

It keeps up to 64 MB of each compressed or chunked variable in each of the 128 files that xarray
leaves open. That is all of an archive of yearly files, though no chunk is wanted twice in a row.
The way from dask's graph to the variable is private to xarray; where it differs, nothing is done.
"""

import threading
import weakref
from contextlib import suppress
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from xsg._execution.dask import sizes

# The variables read last keep their cache: a chunk on disk may serve several of dask's.
_KEPT = 2
_recent: list[weakref.ref["_Reader"]] = []
_lock = threading.Lock()


def with_bounded_cache(array: Any) -> Any:
    """Return the same array, whose netCDF variables empty their caches if it is large.

    Its keys are those of `array`, so copy its tasks: in a graph with both, either might be used.
    """
    if not sizes.is_large(array):
        return array
    layers = dict(array.dask.layers)
    for name, layer in layers.items():
        if isinstance(layer, MaterializedLayer):
            readers = {k: _Reader(v) for k, v in layer.items() if _backend_of(v) is not None}
            if readers:
                layers[name] = MaterializedLayer({**layer, **readers})
                layers[name].annotations = layer.annotations
    graph = HighLevelGraph(layers, array.dask.dependencies)
    return da.Array(graph, array.name, array.chunks, meta=array)


def has_bounded_cache(array: da.Array) -> bool:
    """Return whether `with_bounded_cache` found a netCDF variable in `array`."""
    layers = (each for each in array.dask.layers.values() if isinstance(each, MaterializedLayer))
    return any(isinstance(each, _Reader) for layer in layers for each in layer.values())


def empty_caches(kept: int = 0) -> None:
    """Empty the caches of all variables but the `kept` that were read last."""
    with _lock:
        older = _recent[: max(len(_recent) - kept, 0)]
        del _recent[: len(older)]
    for ref in older:
        if reader := ref():
            reader.empty_cache()


class _Reader:
    """Stands in for xarray's lazy variable, from which dask's tasks take their chunks."""

    def __init__(self, source: Any) -> None:
        self._source = source

    def __getitem__(self, key: Any) -> np.ndarray:
        values = np.asarray(self._source[key])
        with _lock:
            _recent[:] = [*(ref for ref in _recent if ref() is not self), weakref.ref(self)]
        empty_caches(_KEPT)
        return values

    def empty_cache(self) -> None:
        backend = _backend_of(self._source)
        with suppress(AttributeError, TypeError, OSError), backend.datastore.lock:
            variable = backend.get_array(needs_lock=False)
            if isinstance(variable.chunking(), list):
                # Setting the size empties the cache, and setting it as it was changes nothing else.
                variable.set_var_chunk_cache(*variable.get_var_chunk_cache())


def _backend_of(source: Any) -> Any:
    """Return the netCDF4 backend array inside xarray's lazy variable, or None for anything else."""
    if type(source).__name__ != "ImplicitToExplicitIndexingAdapter":
        return None
    while source is not None and type(source).__name__ != "NetCDF4ArrayWrapper":
        source = getattr(source, "array", None)
    return source
