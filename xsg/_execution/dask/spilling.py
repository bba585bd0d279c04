"""Turn an archive that is split in time into spatial tiles of whole series, by way of the disk.

One task for each time chunk writes it to a temporary file, sorted by tile. One task for each
tile then reads its part of every time chunk. So the input is read once, the tasks number chunks
plus tiles, and only small records pass between them.

A *column* is all the time chunks at one spatial position of the input.
"""

import logging
import math
import sys
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import accumulate
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten

from xsg._execution.dask import netcdf_cache, rereading, scratch, sizes
from xsg._execution.dask.blocks import unmasked
from xsg._execution.dask.cutting import (
    Index,
    Layer,
    Overlaps,
    Ranges,
    Slices,
    add_turn,
    array_of,
    broadcast_ranges,
    graph_of,
    indices_of,
    join,
    joined_ranges,
    ranges_of,
    wait_for,
)

# Columns share this many files: each is freed with its columns, and few are open at once.
_FILES = 16

Record = tuple[scratch.File | None, int]
"""The file that holds a time chunk, if this process can reach it, and the offset there."""


def folder_for(arrays: Sequence[da.Array]) -> str | None:
    """Return the folder to spill `arrays` to, or None if they had better be read in sweeps."""
    if any(map(rereading.is_tied_to_a_cluster, arrays)):
        return None
    workers = _workers()
    if workers is not None and (not _share_files(workers) or any(map(_carries_data, arrays))):
        return None
    return scratch.folder_with_room(sum(int(array.nbytes) for array in arrays))


def spilled_tiles(
    arrays: Mapping[str, da.Array], ranges: Ranges, folder: str, after: Sequence[da.Array]
) -> dict[str, da.Array]:
    """Return each array in the blocks at `ranges`, which must span the whole time axis.

    No tile is read before all is ready that its user needs, the arrays `after` included: the
    threaded scheduler takes the newest ready task first, so it would read on and on. Calls with
    the same array and `ranges` share the tasks that write it.
    """
    spills = {name: _Spill(array, ranges, folder) for name, array in arrays.items()}
    if len(spills) > 1:
        after = [*after, *(spill.columns for spill in spills.values())]
    return {name: spill.tiles(after) for name, spill in spills.items()}


class _Layout(NamedTuple):
    """How the time chunks of one column are stored."""

    place: Index
    rows: tuple[int, ...]
    """The length of each time chunk."""
    shape: Index
    """Without the time axis."""
    parts: list[Slices]
    """What each tile takes from the column, in the order of the file."""
    dtype: np.dtype
    file: object
    folder: str


class _Spill:
    """The graph that writes one array, and the means to add the tasks that read it."""

    def __init__(self, array: da.Array, ranges: Ranges, folder: str) -> None:
        self._ranges = broadcast_ranges(array, ranges)
        self._chunks = array.npartitions
        joined = joined_ranges(ranges_of(array.chunks), array.itemsize)
        self._source = source = rereading.cut_without_holding(array, joined)
        self._token = token = tokenize(source, self._ranges)
        self._overlaps = Overlaps(source.chunks[1:], self._ranges[1:])
        parts = defaultdict[Index, list[Slices]](list)
        self._parts_of = defaultdict[Index, list[tuple[Index, int]]](list)
        for tile in indices_of(self._ranges[1:]):
            for place, within in self._overlaps.parts(tile):
                self._parts_of[tile].append((place, len(parts[place])))
                parts[place].append(within)
        name, layer = f"xsg-column-{token}", Layer()
        for number, (place, own) in enumerate(parts.items()):
            shape = tuple(axis[at] for axis, at in zip(source.chunks[1:], place, strict=True))
            file = (token, number % _FILES)
            layout = _Layout(place, source.chunks[0], shape, own, source.dtype, file, folder)
            writes = {
                (f"xsg-spill-{token}", at, *place): (
                    partial(_write, layout, at),
                    (source.name, at, *place),
                )
                for at in range(source.numblocks[0])
            }
            layer |= {**writes, (name, *place): (partial(_Column, layout), *writes)}
        graph = graph_of(name, layer, [source])
        self.columns = da.Array(graph, name, source.chunks[1:], dtype=object)

    def tiles(self, after: Sequence[da.Array]) -> da.Array:
        token = tokenize(self._token, after)
        name, context = f"xsg-tile-{token}", f"xsg-source-{token}"
        gate = wait_for(flatten([each.__dask_keys__() for each in after]))
        layer: Layer = {context: (partial(_after, self._source), gate)}
        for number, (tile, parts) in enumerate(self._parts_of.items()):
            places, numbers = zip(*parts, strict=True)
            read = partial(_read_tile, self._overlaps.grid(tile), numbers)
            turn = add_turn(layer, token, number, self._chunks)
            columns = [(self.columns.name, *at) for at in places]
            layer[name, 0, *tile] = (read, turn, context, *columns)
        graph = graph_of(name, layer, [self.columns, *after])
        return array_of(graph, name, self._ranges, self._source.dtype)


class _Column:
    """The records of a column's time chunks. Dropping it frees their share of the disk."""

    # Threads that miss the same chunks would all read them. The source may have columns too.
    _mending = threading.RLock()

    def __init__(self, layout: _Layout, *records: Record) -> None:
        self._layout, self._records = layout, list(records)
        netcdf_cache.empty_caches()  # the reading is over
        cells = np.broadcast_to(0, layout.shape)
        self._shapes = [cells[within].shape for within in layout.parts]
        self._starts = list(accumulate(map(math.prod, self._shapes), initial=0))

    def read(self, part: int, source: da.Array) -> np.ndarray:
        """Return all times of one part. A chunk without a file is made again from `source`."""
        rows, dtype = self._layout.rows, self._layout.dtype
        series = np.empty((sum(rows), *self._shapes[part]), dtype)
        blocks = np.split(series, np.cumsum(rows[:-1], dtype=int))
        with self._mending:
            lost = [at for at, (file, _) in enumerate(self._records) if file is None]
            if lost:
                self._mend({at: blocks[at] for at in lost}, part, source)
        for at in sorted(set(range(len(rows))).difference(lost)):
            file, offset = self._records[at]
            assert file is not None
            file.read_into(blocks[at], offset + rows[at] * self._starts[part] * dtype.itemsize)
        return series

    def _mend(self, blocks: dict[int, np.ndarray], part: int, source: da.Array) -> None:
        """Fill `blocks` from the source, and try to store their chunks for the next tile.

        The disk was full, or the chunk was written on another machine, whose loss dask would not
        notice once this record has been copied from it.
        """

        def use(at: int, chunk: np.ndarray) -> None:
            self._records[at] = _write(self._layout, at, chunk)
            blocks[at][...] = unmasked(chunk)[:, *self._layout.parts[part]]

        place = self._layout.place
        layer = {("xsg-mend", at): (partial(use, at), (source.name, at, *place)) for at in blocks}
        graph = graph_of("xsg-mend", layer, [source])
        dask.get(source.__dask_optimize__(graph, list(layer)), list(layer))


def _write(layout: _Layout, at: int, chunk: np.ndarray) -> Record:
    chunk = np.asarray(unmasked(chunk), layout.dtype)
    if chunk.shape != (expected := (layout.rows[at], *layout.shape)):
        raise ValueError(
            f"A chunk of the data has the shape {chunk.shape}, with time first, but dask was told "
            f"{expected}. Correct the shape or chunks given to from_delayed or map_blocks."
        )
    folder = scratch.choose_folder(layout.folder)
    parts = (np.ascontiguousarray(chunk[:, *within]) for within in layout.parts)
    try:
        file = scratch.file_for(layout.file, folder)
        return file, file.append(parts, chunk.nbytes, folder)
    except OSError as error:
        _report(folder, error.strerror or str(error))
        return None, 0


@cache
def _report(folder: str, cause: str) -> None:
    """Logged and not a warning, since a task has no caller and must not fail for this."""
    logging.getLogger("xsg").warning(
        f"xsg cannot write to the temporary folder {folder} ({cause}), so it reads the input "
        f"again and again, which is slow. Set dask's temporary-directory to a disk with room."
    )


def _read_tile(
    grid: Index, parts: Sequence[int], turn: None, source: da.Array, *columns: _Column
) -> np.ndarray:
    pairs = zip(columns, parts, strict=True)
    return join((1, *grid), *(column.read(part, source) for column, part in pairs))


def _after(source: da.Array, gate: None) -> da.Array:
    return source


def _workers() -> list[str] | None:
    """Return the addresses of the workers if other processes are set to compute, else None."""
    if dask.config.get("scheduler", None) in ("processes", "multiprocessing"):
        return ["tcp://127.0.0.1"]
    try:
        client = sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None
    return [] if client.asynchronous else list(client.nthreads())


def _share_files(workers: Sequence[str]) -> bool:
    """Return whether the workers are known to be able to open each other's temporary files."""
    if workers and all(address.startswith("inproc:") for address in workers):
        return True
    hosts = {urlsplit(address).hostname for address in workers}
    return sys.platform == "linux" and hosts == {"127.0.0.1"}


def _carries_data(array: da.Array) -> bool:
    """Return whether the graph itself is large. Every worker gets it, in case it must mend."""
    layers = [layer for layer in array.dask.layers.values() if layer.is_materialized()]
    values: list[Any] = [getattr(each, "value", each) for one in layers for each in one.values()]
    nbytes = sum(each.nbytes for each in values if isinstance(each, np.ndarray))
    return nbytes > sizes.HELD_BYTES / 4
