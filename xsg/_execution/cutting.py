"""Cut an array into new blocks, which may overlap.

dask's own `rechunk` and `overlap` tie all chunks into one web, and the scheduler then holds a
share of the whole archive. Here blocks can form groups that have nothing in common.
"""

import gc
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask._task_spec import Alias, DataNode, Task, TaskRef
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from xsg._execution import heap, sizes
from xsg._execution.blocks import unmasked
from xsg._execution.rereading import Source, after_gate, can_copy

Range = tuple[int, int]
Ranges = Sequence[Sequence[Range]]
"""For each axis, the start and stop of each block."""


_ALL = slice(None)


class Groups(NamedTuple):
    """Each `size` blocks along `axis` read the array for themselves."""

    axis: int
    size: int
    after: tuple[da.Array, ...] = ()
    """Nothing is read before these are done. List all else that the blocks' users need: the
    threaded scheduler takes the newest ready task first, so it would read on and on."""
    together: bool = False
    """No block is made before its whole group is read. Else dask leaves groups half done, more of
    them on a longer archive, and holds their parts."""


def ranges_of(chunks: Sequence[Sequence[int]]) -> list[list[Range]]:
    """Those of the chunks that are not empty."""
    return [list(pairwise(accumulate(filter(None, each), initial=0))) for each in chunks]


@contextmanager
def _without_collecting() -> Iterator[None]:
    """New tasks hold no garbage, and the search for it would take as long as making them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collecting()
def cut(array: Any, ranges: Ranges, groups: Groups | None = None) -> da.Array:
    """The blocks at `ranges`, side by side. An axis of length one is left to be broadcast."""
    ranges = [[(0, 1)] if n == 1 else each for n, each in zip(array.shape, ranges, strict=True)]
    chunks = tuple(tuple(stop - start for start, stop in each) for each in ranges)
    lazy = isinstance(array, da.Array)
    if lazy and not groups and chunks == array.chunks:
        return array
    token = tokenize(array, ranges, groups)
    name, layer, needs = f"xsg-cut-{token}", dict[Any, Any](), []
    indices = list(product(*(range(len(each)) for each in ranges)))
    if not lazy:
        for index in indices:
            within = tuple(slice(*axis[at]) for axis, at in zip(ranges, index, strict=True))
            layer[name, *index] = DataNode((name, *index), array[within])
    elif groups is None:
        needs = [array]
        _add_blocks(layer, name, array, _pieces(array, ranges), indices, lambda keys: {})
    else:
        needs, gate = list(groups.after), f"xsg-gate-{token}" if groups.after else None
        if gate:
            waits = [TaskRef(key) for each in needs for key in flatten(each.__dask_keys__())]
            layer[gate] = Task(gate, _nothing, *waits)
        source, pieces = Source(array, layer, token), _pieces(array, ranges)
        members: dict[int, list[tuple[int, ...]]] = {}
        for index in indices:
            members.setdefault(index[groups.axis] // groups.size, []).append(index)
        for group, own in members.items():
            copy = partial(source.copy, label=group, gate=gate)
            chunk_keys = _add_blocks(layer, name, array, pieces, own, copy)
            if groups.together:
                _hold_back(layer, [(name, *index) for index in own], chunk_keys)
    graph = HighLevelGraph.from_collections(name, layer, needs)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))


def is_worth_rereading(array: Any) -> bool:
    lazy = isinstance(array, da.Array)
    return lazy and array.shape[0] > 1 and sizes.is_large(array) and can_copy(array)


def _add_blocks(
    layer: dict[Any, Any],
    name: str,
    array: da.Array,
    pieces: list[list[list[tuple[int, slice]]]],
    indices: list[tuple[int, ...]],
    copy: Callable[[set[Any]], dict[Any, Any]],
) -> list[Any]:
    """`copy` may give other keys under which to find the chunks of `array`. Those are returned."""
    by_block = {
        index: [axis[at] for axis, at in zip(pieces, index, strict=True)] for index in indices
    }
    wanted = {
        index: [tuple(zip(*each, strict=True)) for each in product(*own)]
        for index, own in by_block.items()
    }
    source = array.name
    copies = copy({(source, *at) for own in wanted.values() for at, _ in own})
    for index, own in wanted.items():
        refs: list[TaskRef] = []
        for at, within in own:
            key = copies.get((source, *at), (source, *at))
            if any(each is not _ALL for each in within):
                whole, key = key, (f"part-{name}", *index, len(refs))
                layer[key] = Task(key, _part, TaskRef(whole), within)
            refs.append(TaskRef(key))
        key, shape = (name, *index), tuple(map(len, by_block[index]))
        layer[key] = Task(key, _join, shape, *refs) if len(refs) > 1 else Alias(key, refs[0].key)
    return sorted(copies.values())


def _hold_back(layer: dict[Any, Any], blocks: list[Any], chunks: list[Any]) -> None:
    """Make the `blocks` wait for all `chunks`, which a cluster need not bring together for that."""
    name, *index = blocks[0]
    each_read = [(f"read-{name}", *index, at) for at in range(len(chunks))]
    for key, chunk in zip(each_read, chunks, strict=True):
        layer[key] = Task(key, _nothing, TaskRef(chunk))
    gate = (f"gate-{name}", *index)
    layer[gate] = Task(gate, heap.trim, *map(TaskRef, each_read))
    for key in blocks:
        layer[key] = after_gate(layer[key], gate)


def _pieces(array: da.Array, ranges: Ranges) -> list[list[list[tuple[int, slice]]]]:
    """For each axis and block, the chunks that it touches and what it takes of each."""

    def along(edges: list[int], start: int, stop: int) -> Iterator[tuple[int, slice]]:
        for at in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)):
            whole = start <= edges[at] and edges[at + 1] <= stop
            yield at, _ALL if whole else slice(max(start - edges[at], 0), stop - edges[at])

    edges = [list(accumulate(each, initial=0)) for each in array.chunks]
    return [[list(along(e, *each)) for each in own] for e, own in zip(edges, ranges, strict=True)]


def _part(chunk: np.ndarray, within: tuple[slice, ...]) -> np.ndarray:
    return np.array(unmasked(chunk[within]))  # a view would keep the whole chunk alive


def _join(shape: tuple[int, ...], *parts: np.ndarray) -> np.ndarray:
    joined = list(map(unmasked, parts))
    for axis, count in reversed(list(enumerate(shape))):
        if count > 1:
            starts = range(0, len(joined), count)
            joined = [np.concatenate(joined[at : at + count], axis) for at in starts]
    return joined[0]


def _nothing(*done: object) -> None:
    return None
