"""Copy the tasks that make an array. The only module that uses dask's private interface.

`dask.graph_manipulation.bind` is meant for this, but leaves the references inside `Task`
objects as they were. The copy of a concatenated archive then shares the original's chunks.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
from dask._task_spec import Alias, DataNode, Task, TaskRef, convert_legacy_graph
from dask.base import tokenize
from dask.core import flatten, toposort
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from xsg._execution.dask.cutting import Key, Layer, add_turn, after_gate, graph_of, wait_for


class Source:
    """The tasks behind an array, which can be copied any number of times.

    A *local* task serves less than half of the time axis, and each copy has its own. The others,
    such as the climatology in an anomaly, are costly and small, so all copies *share* them.
    """

    def __init__(self, array: da.Array, token: str, after: Sequence[da.Array] = ()) -> None:
        """No copy starts before the arrays `after` are computed."""
        keys = list(flatten(array.__dask_keys__()))
        self._token, self._shared_token, self._after = token, tokenize(array.name), after
        self._chunks = len(keys)
        self._original = _fused_unless_annotated(array, keys)
        layers = self._original.layers
        self._layer_of = {key: name for name, layer in layers.items() for key in layer}
        self._tasks = convert_legacy_graph(dict(self._original))
        self._local = _local_tasks(self._tasks, keys, array.numblocks[0])
        needed = {each for key in self._local for each in self._tasks[key].dependencies}
        self._shared = self._reach(needed.union(keys) - self._local, self._tasks)
        self._copies: dict[Key, tuple[Key, Any]] = {}
        self._gates: Layer = {}

    @property
    def would_be_held(self) -> bool:
        """Whether chunks must wait in memory for a shared result that is made from them."""
        return not self._local.isdisjoint(self._shared)

    def are_independent(self, groups: Iterable[Iterable[Key]]) -> bool:
        """Return whether no local task serves two of these groups of chunks."""
        tasks = [key for keys in groups for key in self._reach(keys, self._local)]
        return len(tasks) == len(set(tasks))

    def copy(self, batches: Sequence[Collection[Key]], label: int) -> dict[Key, Key]:
        """Return the keys of one new copy of the chunks in `batches`, by their old keys.

        The chunks of a batch are read one after the other. Behind a gate that is common to all,
        dask would read them in any order, and hold most batches half done.
        """
        keys, suffix = [key for batch in batches for key in batch], f"{label}-{self._token}"
        todo = self._reach(keys, self._local)
        new = {key: _renamed(key, suffix) for key in todo}
        shared = {each for key in new for each in self._tasks[key].dependencies} - todo
        names = new | {key: self._shared_key(key) for key in shared}
        gate = self._gate(each for each in shared if not isinstance(self._tasks[each], DataNode))
        for number, batch in enumerate(batches):
            own_gate = (f"xsg-open-{suffix}", number)
            if gate:
                turn = add_turn(self._gates, self._token, label, self._chunks)
                self._gates[own_gate] = wait_for([gate, turn])
            for key in self._reach(batch, todo):
                todo.remove(key)
                task = _with_keys(self._tasks[key], new[key], names.__getitem__)
                if gate and new.keys().isdisjoint(self._tasks[key].dependencies):
                    task = Task(new[key], after_gate, TaskRef(own_gate), task)
                self._copies[new[key]] = (key, task)
        return {key: new.get(key) or self._shared_key(key) for key in keys}

    def graph(self, name: str, layer: Layer) -> HighLevelGraph:
        """Return the graph of all copies, topped by `layer`, which uses them."""
        shared = {}
        for key in self._shared:
            new = self._shared_key(key)
            shared[new] = (key, _with_keys(self._tasks[key], new, self._shared_key))
        below = self._layers(shared, self._shared_token)
        above = self._layers(self._copies, self._token)
        gates = f"xsg-gates-{self._token}"
        earlier = graph_of(gates, self._gates, self._after)
        layers = {**earlier.layers, **dict(below.values()), **dict(above.values())}
        needs = dict(earlier.dependencies)
        needs[gates] = {*needs[gates], *(new for new, _ in below.values())}
        for old, older in self._original.dependencies.items():
            lower = {below[each][0] for each in older if each in below}
            if old in below:
                needs[below[old][0]] = lower
            if old in above:
                needs[above[old][0]] = {gates, *(above[each][0] for each in older if each in above)}
        needs[name] = {gates, *(new for new, _ in above.values())}
        return HighLevelGraph({**layers, name: layer}, needs)

    def _layers(
        self, copies: Mapping[Key, tuple[Key, Any]], suffix: str
    ) -> dict[str, tuple[str, MaterializedLayer]]:
        """Return, by the name of each original layer, the name and the layer of its copies."""
        members = defaultdict[str, dict[Key, Key]](dict)
        for new, (old, _) in copies.items():
            members[self._layer_of[old]][new] = old
        layers = {}
        for name, old_keys in members.items():
            layer = MaterializedLayer({new: copies[new][1] for new in old_keys})
            layer.annotations = {
                kind: partial(_by_old_key, value, old_keys) if callable(value) else value
                for kind, value in (self._original.layers[name].annotations or {}).items()
            } or None
            layers[name] = (f"{name}-{suffix}", layer)
        return layers

    def _gate(self, shared: Iterable[Key]) -> Key | None:
        """Return the key of a task that waits for `shared` and for `after`, if there are any."""
        waits = sorted(map(self._shared_key, shared), key=str)
        if self._after:
            waits.append(after := f"xsg-after-{self._token}")
            if after not in self._gates:
                keys = [each.__dask_keys__() for each in self._after]
                self._gates[after] = wait_for(flatten(keys))
        if not waits:
            return None
        gate = f"xsg-gate-{tokenize(waits, self._token)}"
        self._gates[gate] = wait_for(waits)
        return gate

    def _shared_key(self, key: Key) -> Key:
        return _renamed(key, self._shared_token)

    def _reach(self, keys: Iterable[Key], among: Container[Key]) -> set[Key]:
        """Return `keys` and all that they need, as far as the way stays `among` those tasks."""
        found, todo = set(), list(keys)
        while todo:
            key = todo.pop()
            if key not in found and key in among:
                found.add(key)
                todo.extend(self._tasks[key].dependencies)
        return found


def _fused_unless_annotated(array: da.Array, keys: list[Key]) -> HighLevelGraph:
    """Fusing makes a selection part of the reading, but merges layers and their annotations."""
    if any(layer.annotations for layer in array.dask.layers.values()):
        return array.dask
    layer = MaterializedLayer(dict(array.__dask_optimize__(array.dask, keys)))
    layer.annotations = None  # not those that are set around our own call
    return HighLevelGraph({array.name: layer}, {array.name: set()})


def _local_tasks(tasks: Layer, keys: list[Key], time_chunks: int) -> set[Key]:
    served = {key: (key[1], key[1]) for key in keys}
    local = set()
    needs = {key: task.dependencies for key, task in tasks.items()}
    for key in reversed(toposort(tasks, dependencies=needs)):
        if key not in served or isinstance(tasks[key], DataNode):
            continue
        first, last = served[key]
        if 2 * (last - first) < time_chunks:
            local.add(key)
            for each in needs[key]:
                low, high = served.get(each, (first, last))
                served[each] = (min(low, first), max(high, last))
    return local


def _with_keys(task: Any, key: Key, new_key: Callable[[Key], Key]) -> Any:
    if isinstance(task, Alias):
        return Alias(key, new_key(task.target))
    return task.substitute({each: new_key(each) for each in task.dependencies}, key=key)


def _renamed(key: Key, suffix: str) -> Key:
    return (f"{key[0]}-{suffix}", *key[1:]) if isinstance(key, tuple) else f"{key}-{suffix}"


def _by_old_key(annotation: Callable[[Key], Any], old_keys: Mapping[Key, Key], key: Key) -> Any:
    return annotation(old_keys[key])


# A change to the interface shows here, at import, where `rereading` can do without this module.
_with_keys(Task("a", after_gate, TaskRef("b"), None), "c", str)
