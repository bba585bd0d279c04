"""Cut an array into new blocks, which may overlap, with dask's public interface.

dask's own `overlap` and `rechunk` tie all chunks into one web of tasks, and the scheduler then
holds a share of the whole input. Here a block depends only on the chunks that it touches.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xsg._execution.dask import sizes
from xsg._execution.dask.backends import as_dask
from xsg._execution.dask.blocks import unmasked

Range = tuple[int, int]
Ranges = Sequence[Sequence[Range]]
"""For each axis, the start and stop of each block."""
Index = tuple[int, ...]
Key = Any
Layer = dict[Key, Any]
Slices = tuple[slice, ...]

_ALL = slice(None)
# To order a graph, dask keeps a set of all the input's chunks for each turn, at 100 bytes an entry.
_TURNS_TIMES_CHUNKS = 500_000


def ranges_of(chunks: Sequence[Sequence[int]]) -> list[list[Range]]:
    """Return the ranges of the chunks that are not empty."""
    return [list(pairwise(accumulate(filter(None, each), initial=0))) for each in chunks]


def cut(array: Any, ranges: Ranges) -> da.Array:
    """Return the blocks at `ranges`, side by side. An axis of length one is left to broadcast."""
    array = as_dask(array)
    ranges = broadcast_ranges(array, ranges)
    lazy = isinstance(array, da.Array)
    if lazy and lengths_of(ranges) == array.chunks:
        return array
    name, layer = f"xsg-cut-{tokenize(array, ranges)}", Layer()
    if lazy:
        overlaps = Overlaps(array.chunks, ranges)
        for index in indices_of(ranges):
            add_block(layer, (name, *index), overlaps, lambda at: (array.name, *at))
    else:
        for index in indices_of(ranges):
            within = tuple(slice(*axis[at]) for axis, at in zip(ranges, index, strict=True))
            layer[name, *index] = array[within]
    graph = graph_of(name, layer, [array] if lazy else [])
    return array_of(graph, name, ranges, array.dtype)


def joined_ranges(ranges: Ranges, itemsize: int) -> list[Sequence[Range]]:
    """Return `ranges` with as many time chunks joined as fit in a block."""
    return [*ranges_of([sizes.joined_in_time(lengths_of(ranges), itemsize)]), *ranges[1:]]


def broadcast_ranges(array: Any, ranges: Ranges) -> Ranges:
    """Return `ranges` with a single block on each axis where `array` has length one."""
    return [[(0, 1)] if n == 1 else each for n, each in zip(array.shape, ranges, strict=True)]


def lengths_of(ranges: Ranges) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(stop - start for start, stop in each) for each in ranges)


def indices_of(ranges: Ranges) -> Iterator[Index]:
    return product(*(range(len(each)) for each in ranges))


def graph_of(name: str, layer: Layer, needs: Sequence[Any]) -> HighLevelGraph:
    """Return the graph of the arrays `needs`, topped by `layer` with the current annotations."""
    return HighLevelGraph.from_collections(name, layer, needs)


def array_of(graph: HighLevelGraph, name: str, ranges: Ranges, dtype: np.dtype) -> da.Array:
    return da.Array(graph, name, lengths_of(ranges), meta=np.empty((0,) * len(ranges), dtype))


class Overlaps:
    """Which parts of which old chunks make up each new block."""

    def __init__(self, chunks: Sequence[Sequence[int]], ranges: Ranges) -> None:
        self._axes = []
        for lengths, blocks in zip(chunks, ranges, strict=True):
            edges = list(accumulate(lengths, initial=0))
            self._axes.append([_overlaps_along(edges, *block) for block in blocks])

    def grid(self, index: Index) -> Index:
        """Return how many chunks the block touches along each axis."""
        return tuple(len(axis[at]) for axis, at in zip(self._axes, index, strict=True))

    def parts(self, index: Index) -> Iterator[tuple[Index, Slices]]:
        """Yield the index of each chunk that the block touches, and the slices taken from it."""
        axes = [axis[at] for axis, at in zip(self._axes, index, strict=True)]
        return zip(product(*axes), product(*(each.values() for each in axes)), strict=True)


def add_block(layer: Layer, key: Key, overlaps: Overlaps, key_of: Callable[[Index], Key]) -> None:
    """Add the tasks that make the block `key` from the chunks at `key_of(index)`."""
    name, index, parts = key[0], key[1:], list[Key]()
    for at, within in overlaps.parts(index):
        source = key_of(at)
        if within.count(_ALL) < len(within):
            chunk, source = source, (f"part-{name}", *index, len(parts))
            layer[source] = (partial(copy_part, within), chunk)
        parts.append(source)
    layer[key] = (partial(join, overlaps.grid(index)), *parts) if len(parts) > 1 else parts[0]


def copy_part(within: Slices, chunk: np.ndarray) -> np.ndarray:
    return np.array(unmasked(chunk[within]))  # a view would keep the whole chunk alive


def join(grid: Index, *parts: np.ndarray) -> np.ndarray:
    """Return one array from `parts`, which fill a `grid` of that shape in C order."""
    joined = list(map(unmasked, parts))
    for axis, count in reversed(list(enumerate(grid))):
        if count > 1:
            starts = range(0, len(joined), count)
            joined = [np.concatenate(joined[at : at + count], axis) for at in starts]
    return joined[0]


def wait_for(keys: Iterable[Key]) -> tuple[Any, ...]:
    """Return a task that is done once `keys` are, and returns None."""
    return (_nothing, *keys)


def add_turn(layer: Layer, token: str, number: int, chunks: int) -> Key:
    """Add a task that needs nothing, so that its user waits for its turn, and return its key.

    The threaded scheduler takes the newest ready task first, and tasks without needs last, in
    dask's own order. If one gate freed all blocks at once, they would be computed and held
    before anything else that their users need, such as a lazy mask. On an input of many
    `chunks`, several numbers share a turn.
    """
    key = (f"xsg-turn-{token}", number % max(1, _TURNS_TIMES_CHUNKS // chunks))
    layer[key] = wait_for([])
    return key


def after_gate(gate: None, result: Any) -> Any:
    """Return `result`. As a task, it does not start before `gate` is done."""
    return result


def _nothing(*done: object) -> None:
    return None


def _overlaps_along(edges: list[int], start: int, stop: int) -> dict[int, slice]:
    return {
        at: _ALL
        if start <= edges[at] and edges[at + 1] <= stop
        else slice(max(start - edges[at], 0), stop - edges[at])
        for at in range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
    }
