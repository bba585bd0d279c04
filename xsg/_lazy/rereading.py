"""Read the input again instead of keeping it.

dask holds a chunk until its last user has run. A copy of the tasks that make the chunk has
other keys, so each copy is dropped as soon as its own users are done.

`dask.graph_manipulation.bind` is meant for this, but leaves the references inside `Task`
objects as they were. The copy of a concatenated archive then shares the original's chunks.
"""

from typing import Any

import dask.array as da
from dask._task_spec import Alias, Task, TaskRef, convert_legacy_graph
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from xsg._lazy import sizes
from xsg._lazy.blocks import Arrays


def read_again(array: Any, label: object, after: da.Array | None = None) -> Any:
    """A copy of `array` that is told apart by `label` and, if asked, waits for `after`."""
    if not isinstance(array, da.Array) or not _can_copy(array):
        return array
    keys = list(flatten(array.__dask_keys__()))
    # Optimising first moves a slice into the read, so that a copy reads only what it needs.
    graph = convert_legacy_graph(dict(array.__dask_optimize__(array.dask, keys)))
    token = tokenize(array.name, label)
    copies = {key: _renamed(key, token) for key, node in graph.items() if _is_work(node)}
    gate = None if after is None else da.isnan(after).any()
    layer = {key: node for key, node in graph.items() if key not in copies}
    for key, new in copies.items():
        own = {each: copies[each] for each in graph[key].dependencies if each in copies}
        layer[new] = graph[key].substitute(own, key=new)
        if gate is not None and not own:
            layer[new] = Task(new, _once_open, TaskRef((gate.name,)), layer[new])
    name = f"xsg-again-{token}"
    layer |= {(name, *key[1:]): Alias((name, *key[1:]), copies.get(key, key)) for key in keys}
    whole = HighLevelGraph.from_collections(name, layer, [] if gate is None else [gate])
    return da.Array(whole, name, array.chunks, meta=array._meta)


def read_large_again(arrays: Arrays, after: da.Array) -> dict[str, Any]:
    """For a second pass, which needs `after` from a first over the same `arrays`."""
    small = sizes.HELD_BYTES // 4
    return {
        name: array if array.nbytes <= small else read_again(array, after.name, after)
        for name, array in arrays.items()
    }


def _can_copy(array: da.Array) -> bool:
    """A cluster knows persisted chunks and peer-to-peer shuffles by their keys."""
    return not any(
        "p2p" in str(name)
        or (layer.is_materialized() and isinstance(next(iter(layer.values()), None), TaskRef))
        for name, layer in array.dask.layers.items()
    )


def _is_work(node: object) -> bool:
    return isinstance(node, Task | Alias)


def _renamed(key: Any, token: str) -> Any:
    return (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"


def _once_open(gate: object, chunk: Any) -> Any:
    return chunk
