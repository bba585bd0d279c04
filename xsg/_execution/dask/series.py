"""Give each task a *tile*: all times of some neighbouring series.

Input that is split in time has to be rearranged. dask's plain rechunking holds all of it in
memory, so a large archive goes by way of the disk: through one temporary file under threads, and
through dask's peer-to-peer rechunking on a cluster.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.base import get_scheduler, named_schedulers, tokenize
from dask.highlevelgraph import HighLevelGraph

from xsg._execution.dask.backends import as_dask, like
from xsg._execution.dask.blocks import unmasked
from xsg._execution.dask.spilling import spilled

Arrays = Mapping[str, Any]

# A task returns up to five arrays of its tile's size, and each thread holds a few tasks' worth.
BLOCK_BYTES = 24 * 2**20
# An array up to this size may be held whole while its chunks are rearranged.
HELD_BYTES = 256 * 2**20
# To order a graph, dask keeps a set of all the input's chunks for each turn, at 100 bytes an entry.
_TURNS_TIMES_CHUNKS = 500_000


def map_series(
    function: Callable[..., Arrays],
    arrays: Arrays,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    twice: bool = False,
) -> dict[str, Any]:
    """Return the lazy outputs of `function(**tiles)`, which is called once for each tile.

    `rows` gives the length of each output's first axis; None stands for that of the input.
    `twice` marks both of two passes over the same arrays, so that they wait on disk in between.
    """
    plain = {name: as_dask(array) for name, array in arrays.items()}
    values = plain["values"]
    shape = _tile_shape(values)
    tiles: Arrays = {name: _tiles(array, shape, twice) for name, array in plain.items()}
    chunks = tiles["values"].chunks[1:]
    indices = list(np.ndindex(*map(len, chunks)))
    token = tokenize(function, tiles)

    # Threads take the newest ready task first, and tasks without needs last. All tiles of an
    # archive get ready at once, and their results would pile up ahead of anything else that their
    # users need, such as a lazy mask. So each also waits for its *turn*, a task without needs.
    turns = _TURNS_TIMES_CHUNKS // getattr(values, "npartitions", 1)
    takes_turns = tiles["values"].name.startswith("xsg-spilled")
    layer: dict[Any, Any] = {}
    call = partial(_call, function, tuple(tiles))
    for number, index in enumerate(indices):
        needs = [_key(array, index) for array in tiles.values()]
        if takes_turns:
            needs.append((f"xsg-turn-{token}", number % turns))
            layer[needs[-1]] = (tuple,)
        layer[f"xsg-fit-{token}", *index] = (call, *needs)
    graph = HighLevelGraph.from_collections(f"xsg-fit-{token}", layer, list(tiles.values()))

    def output(name: str, count: int) -> Any:
        key, pick = f"xsg-{name}-{token}", itemgetter(name)
        picks: Any = {(key, 0, *at): (pick, (f"xsg-fit-{token}", *at)) for at in indices}
        layers = {**graph.layers, **HighLevelGraph.from_collections(key, picks).layers}
        whole = HighLevelGraph(layers, {**graph.dependencies, key: {f"xsg-fit-{token}"}})
        meta = np.empty((0,) * values.ndim, dtype)
        return like(da.Array(whole, key, ((count,), *chunks), meta=meta), arrays.values())

    return {name: output(name, count or len(values)) for name, count in rows.items()}


def _tile_shape(values: Any) -> tuple[int, ...]:
    """Without the time axis. Tiles are regular, as Zarr needs, and no wider than the chunks."""
    shape = [len(values), *getattr(values, "chunksize", values.shape)[1:]]
    for axis in range(1, values.ndim):
        parts = math.ceil(math.prod(shape) * values.itemsize / BLOCK_BYTES)
        shape[axis] = math.ceil(shape[axis] / max(parts, 1))
    return tuple(shape[1:])


def _tiles(array: Any, shape: tuple[int, ...], twice: bool) -> da.Array:
    """An axis of length one is left to broadcast."""
    chunks = da.core.normalize_chunks((-1, *shape), array.shape)
    if not isinstance(array, da.Array):
        return da.from_array(array, chunks)
    array = array.map_blocks(unmasked, meta=np.empty((0,) * array.ndim, array.dtype))
    is_split, is_large = array.numblocks[0] > 1, array.nbytes > HELD_BYTES
    if is_split:
        # Short chunks are joined in time before they are split in space, or tasks would multiply.
        together = max(1, BLOCK_BYTES // (math.prod(array.chunksize) * array.itemsize))
        lengths = array.chunks[0]
        joined = (sum(lengths[at : at + together]) for at in range(0, len(lengths), together))
        array = array.rechunk({0: tuple(filter(None, joined))}, method="tasks")
    scheduler = get_scheduler(collections=[array])
    if hasattr(getattr(scheduler, "__self__", None), "scheduler_info"):  # a cluster's Client
        return array.rechunk(chunks, method="p2p" if is_large and is_split else "tasks")
    if is_large and (is_split or twice) and scheduler is not named_schedulers["processes"]:
        return spilled(array, shape)
    return array.rechunk(chunks, method="tasks")


def _key(tiles: da.Array, index: tuple[int, ...]) -> tuple[Any, ...]:
    return (tiles.name, 0, *map(int, np.minimum(index, np.array(tiles.numblocks[1:]) - 1)))


def _call(function: Callable[..., Arrays], names: tuple[str, ...], *tiles: Any) -> Arrays:
    """A tile on disk is read only now, so that none waits in memory."""
    pairs = zip(names, tiles, strict=False)  # any turn comes last
    return function(**{name: tile() if callable(tile) else tile for name, tile in pairs})
