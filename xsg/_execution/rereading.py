"""Read the input again instead of keeping it.

dask holds a chunk until its last user has run. A copy of the tasks that make the chunk has
other keys, so each copy is dropped as soon as its own users are done.

`dask.graph_manipulation.bind` is meant for this, but leaves the references inside `Task`
objects as they were. The copy of a concatenated archive then shares the original's chunks.
"""

from collections.abc import Iterable
from typing import Any

import dask.array as da
from dask._task_spec import Alias, DataNode, Task, TaskRef, convert_legacy_graph
from dask.base import tokenize
from dask.core import flatten, toposort

Key = Any


class Source:
    """The tasks behind an array, ready to be copied into `layer` any number of times."""

    def __init__(self, array: da.Array, layer: dict[Key, Any], token: str) -> None:
        keys = list(flatten(array.__dask_keys__()))
        self._graph = convert_legacy_graph(dict(array.__dask_optimize__(array.dask, keys)))
        self._layer, self._token, self._shared_token = layer, token, tokenize(array.name)
        self._own = _not_shared(self._graph, keys, array.numblocks[0])
        self._shared: dict[Key, Key] = {}

    def copy(self, keys: Iterable[Key], label: object, gate: Key | None) -> dict[Key, Key]:
        """New keys for these chunks. If there is a `gate`, nothing is read before it is done."""
        new = {key: _renamed(key, f"{label}-{self._token}") for key in self._reach(keys, True)}
        for key, name in new.items():
            node = self._graph[key]
            needs = {each: new.get(each) or self._share(each) for each in node.dependencies}
            node = _with_keys(node, name, needs)
            if gate is not None and not any(each in new for each in needs):
                node = after_gate(node, gate)
            self._layer[name] = node
        return {key: new.get(key) or self._share(key) for key in keys}

    def _share(self, key: Key) -> Key:
        if key not in self._shared:
            found = self._reach([key], False)
            self._shared |= {each: _renamed(each, self._shared_token) for each in found}
            for each in found:
                needs = {need: self._shared[need] for need in self._graph[each].dependencies}
                self._layer[self._shared[each]] = _with_keys(
                    self._graph[each], self._shared[each], needs
                )
        return self._shared[key]

    def _reach(self, keys: Iterable[Key], own: bool) -> set[Key]:
        """All that `keys` need: through tasks of their own, or through any not yet shared."""
        found, todo = set(), list(keys)
        while todo:
            key = todo.pop()
            if key not in found and (key in self._own if own else key not in self._shared):
                found.add(key)
                todo.extend(self._graph[key].dependencies)
        return found


def can_copy(array: da.Array) -> bool:
    """A cluster knows persisted chunks and peer-to-peer shuffles by their keys."""
    return not any(
        "p2p" in str(name)
        or (layer.is_materialized() and isinstance(next(iter(layer.values()), None), TaskRef))
        for name, layer in array.dask.layers.items()
    )


def after_gate(node: Any, gate: Key) -> Task:
    """The same task, which does not start before `gate` is done."""
    return Task(node.key, _once_open, TaskRef(gate), node)


def _not_shared(graph: dict[Key, Any], keys: list[Key], times: int) -> set[Key]:
    """The tasks that serve a short stretch of time.

    One that serves most of it, such as the climatology in an anomaly, is costly and small, so
    it is computed once and kept.
    """
    served = {key: (key[1], key[1]) for key in keys}
    own = set()
    needs = {key: node.dependencies for key, node in graph.items()}
    for key in reversed(toposort(graph, dependencies=needs)):
        if key not in served or isinstance(graph[key], DataNode):
            continue
        first, last = served[key]
        if 2 * (last - first) < times:
            own.add(key)
            for each in needs[key]:
                low, high = served.get(each, (first, last))
                served[each] = (min(low, first), max(high, last))
    return own


def _with_keys(node: Any, key: Key, needs: dict[Key, Key]) -> Any:
    return (
        Alias(key, needs[node.target])
        if isinstance(node, Alias)
        else node.substitute(needs, key=key)
    )


def _renamed(key: Key, token: str) -> Key:
    return (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"


def _once_open(gate: object, chunk: Any) -> Any:
    return chunk
