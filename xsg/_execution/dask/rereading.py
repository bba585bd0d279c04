"""Read a large input again instead of keeping it.

dask holds a chunk until its last user has run. A copy of the tasks that make the chunk has
other keys, so each copy is dropped as soon as its own users are done.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import dask.array as da
from dask.base import tokenize
from dask.core import flatten

from xsg._execution.dask import sizes
from xsg._execution.dask.cutting import (
    Index,
    Key,
    Layer,
    Overlaps,
    Ranges,
    add_block,
    after_gate,
    array_of,
    broadcast_ranges,
    cut,
    indices_of,
    wait_for,
)
from xsg._execution.dask.netcdf_cache import has_bounded_cache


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


def is_available() -> bool:
    """Return whether this version of dask lets its tasks be copied."""
    return _copying() is not None


def is_worth_rereading(array: Any) -> bool:
    return sizes.is_large(array) and not is_tied_to_a_cluster(array) and is_available()


def is_tied_to_a_cluster(array: da.Array) -> bool:
    """Return whether the graph has futures or a peer-to-peer shuffle, which cannot be copied."""
    if (distributed := sys.modules.get("distributed")) is None:
        return False
    return any(
        "p2p" in str(name)
        or (
            layer.is_materialized()
            and any(isinstance(each, distributed.Future) for each in layer.values())
        )
        for name, layer in array.dask.layers.items()
    )


def reread(array: da.Array, ranges: Ranges, groups: Groups) -> da.Array:
    """Return the blocks at `ranges`, as `cut` does, with a reading of its own for each group."""
    ranges, token = broadcast_ranges(array, ranges), tokenize(array, ranges, groups)
    members = defaultdict[int, list[Index]](list)
    for index in indices_of(ranges):
        members[index[groups.axis] // groups.size].append(index)
    source = _copying().Source(array, token, groups.after)
    return _from_copies(source, array, ranges, members.values(), token, groups.together)


def cut_without_holding(array: da.Array, ranges: Ranges) -> da.Array:
    """Return the blocks at `ranges`, as `cut` does, from chunks that need not wait in memory.

    The chunks of an anomaly would wait for the climatology that is made from them. So they are
    read a second time, once that is known. Any other array is read once.
    """
    token = tokenize(array, ranges, "again")
    source = _copying().Source(array, token) if is_worth_rereading(array) else None
    if source is None or not (source.would_be_held or has_bounded_cache(array)):
        return cut(array, ranges)
    # A copy for each spatial position, so that a selection of cells needs only its own climatology.
    members, chunks = defaultdict[Index, list[Index]](list), defaultdict[Index, list[Key]](list)
    for index in indices_of(ranges):
        members[index[1:]].append(index)
    for key in flatten(array.__dask_keys__()):
        chunks[key[2:]].append(key)
    apart = source.are_independent(chunks.values())
    groups = members.values() if apart else [list(indices_of(ranges))]
    return _from_copies(source, array, ranges, groups, token, together=False)


def _from_copies(
    source: Any,
    array: da.Array,
    ranges: Ranges,
    groups: Iterable[list[Index]],
    token: str,
    together: bool,
) -> da.Array:
    """Return the blocks at `ranges`. Each group of them is made from one copy of the `source`."""
    name, layer, overlaps = f"xsg-cut-{token}", Layer(), Overlaps(array.chunks, ranges)
    for group, indices in enumerate(groups):
        batches = [{(array.name, *at) for at, _ in overlaps.parts(index)} for index in indices]
        copies = source.copy([set().union(*batches)] if together else batches, group)
        key_of = {old[1:]: new for old, new in copies.items()}
        for index in indices:
            add_block(layer, (name, *index), overlaps, key_of.__getitem__)
        if together:
            _hold_back(layer, [(name, *index) for index in indices], sorted(copies.values()))
    return array_of(source.graph(name, layer), name, ranges, array.dtype)


def _copying() -> ModuleType | Any:
    """Return the module `copying`, or None if dask lacks the private interface that it uses."""
    try:
        return import_module("xsg._execution.dask.copying")
    except (ImportError, AttributeError, TypeError):
        return None


def _hold_back(layer: Layer, blocks: list[Key], chunks: list[Key]) -> None:
    """Make the `blocks` wait for all `chunks`, which a cluster need not bring together for that."""
    name, *index = blocks[0]
    each_read = {(f"read-{name}", *index, at): wait_for([key]) for at, key in enumerate(chunks)}
    gate = (f"gate-{name}", *index)
    layer |= {**each_read, gate: wait_for(each_read)}
    for key in blocks:
        layer[key] = (after_gate, gate, layer[key])
