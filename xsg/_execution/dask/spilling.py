"""Turn an archive that is split in time into tiles of whole series, through a temporary file.

One task for each chunk writes it to the file, where the tiles lie one after the other. A tile is
then a single read. So the input is read once, and the tasks number chunks plus tiles.

The file has no name, so that not even `kill -9` leaves it behind. It is closed, and its space
freed, when dask drops the last task's result that refers to it.
"""

import math
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate, product
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

Index = tuple[int, ...]

_FOR_THREADS = (
    "This result of xsg was set up for dask's threads, and other processes cannot compute it. "
    "Create the Client, or set the scheduler, before you call xsg."
)
_open_files = weakref.WeakValueDictionary[str, "_File"]()
_opening = threading.Lock()


class _Layout(NamedTuple):
    """Where the tiles lie in the file. Each has the room of the first, which is the largest."""

    token: str
    chunks: tuple[Index, ...]
    dtype: np.dtype

    def shape(self, tile: Index) -> Index:
        return tuple(lengths[at] for lengths, at in zip(self.chunks, (0, *tile), strict=True))

    def offset(self, tile: Index, row: int = 0) -> int:
        number = 0
        for lengths, at in zip(self.chunks[1:], tile, strict=True):
            number = number * len(lengths) + at
        room = math.prod(lengths[0] for lengths in self.chunks)
        return (number * room + row * math.prod(self.shape(tile)[1:])) * self.dtype.itemsize


def spilled(array: Any, shape: Index) -> da.Array:
    """Return `array` in tiles of this `shape`, each as a function that reads it."""
    # Each chunk is to hold whole tiles, so that a selection of cells reads only its own chunks.
    counts = [
        math.ceil(chunk / size) for chunk, size in zip(array.chunksize[1:], shape, strict=True)
    ]
    widths = [count * size for count, size in zip(counts, shape, strict=True)]
    array = array.rechunk(dict(enumerate(widths, start=1)), method="tasks")
    token = tokenize(array, shape)
    layout = _Layout(token, da.core.normalize_chunks((-1, *shape), array.shape), array.dtype)
    name, starts = f"xsg-spilled-{token}", list(accumulate(array.chunks[0], initial=0))
    layer: dict[Any, Any] = {}
    for place in np.ndindex(*array.numblocks[1:]):
        ranges = [
            range(at * count, min((at + 1) * count, len(lengths)))
            for at, count, lengths in zip(place, counts, layout.chunks[1:], strict=True)
        ]
        writes = []
        for at, block_shape in enumerate(_block_shapes(array, place)):
            write = partial(_write, layout, ranges, starts[at], block_shape)
            writes.append((f"xsg-write-{token}", at, *place))
            layer[writes[-1]] = (write, (array.name, at, *place))
        written = (f"xsg-written-{token}", *place)
        layer[written] = (_first, *writes)
        layer |= {(name, 0, *tile): (partial(_reader, tile), written) for tile in product(*ranges)}
    graph = HighLevelGraph.from_collections(name, layer, [array])
    return da.Array(graph, name, layout.chunks, meta=array)


def _block_shapes(array: da.Array, place: Index) -> Iterator[Index]:
    widths = [lengths[at] for lengths, at in zip(array.chunks[1:], place, strict=True)]
    return ((rows, *widths) for rows in array.chunks[0])


class _File:
    """The temporary file of one array, for any number of threads."""

    def __init__(self, layout: _Layout, folder: str) -> None:
        self._layout, self._lock = layout, threading.Lock()
        self._stream = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._stream.close)

    def write(self, tile: Index, row: int, part: np.ndarray) -> None:
        rest = np.ascontiguousarray(part, self._layout.dtype).ravel().view(np.uint8).data
        with self._lock:
            self._stream.seek(self._layout.offset(tile, row))
            while rest:
                rest = rest[self._stream.write(rest) :]

    def read(self, tile: Index) -> np.ndarray:
        series = np.empty(self._layout.shape(tile), self._layout.dtype)
        rest = series.ravel().view(np.uint8).data
        with self._lock:
            self._stream.seek(self._layout.offset(tile))
            while rest and (count := self._stream.readinto(rest)):
                rest = rest[count:]
        if rest:
            raise OSError("The temporary file of xsg is shorter than what was written to it.")
        return series

    def __reduce__(self) -> NoReturn:
        raise RuntimeError(_FOR_THREADS)


def _write(
    layout: _Layout, ranges: list[range], row: int, shape: Index, chunk: np.ndarray
) -> _File:
    """Write the chunk that starts at `row` into the tiles whose indices lie in `ranges`."""
    if chunk.shape != shape:
        raise ValueError(
            f"A chunk of the data has the shape {chunk.shape}, with time first, but dask was told "
            f"{shape}. Correct the shape or chunks given to from_delayed or map_blocks."
        )
    with suppress(KeyError, ValueError):  # unless this is the worker of a cluster
        sys.modules["distributed"].get_worker()
        raise RuntimeError(_FOR_THREADS)
    sizes = [lengths[0] for lengths in layout.chunks[1:]]
    cuts = [
        [slice(at * size, (at + 1) * size) for at in range(len(tiles))]
        for tiles, size in zip(ranges, sizes, strict=True)
    ]
    with _temporary_folder(layout) as folder:
        with _opening:
            file = _open_files.get(layout.token) or _File(layout, folder)
            _open_files[layout.token] = file
        for tile, within in zip(product(*ranges), product(*cuts), strict=True):
            file.write(tile, row, chunk[:, *within])
    return file


@contextmanager
def _temporary_folder(layout: _Layout) -> Iterator[str]:
    """Gives the folder, and words any failure to write there."""
    folder = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        yield folder
    except OSError as error:
        size = math.prod(map(sum, layout.chunks)) * layout.dtype.itemsize
        raise OSError(
            error.errno,
            f"xsg needs {size / 1e9:.2g} GB in {folder} to sort the input by series, but cannot "
            f"write there ({error.strerror}). Set dask's temporary-directory to a disk with room, "
            f"as with the environment variable DASK_TEMPORARY_DIRECTORY=/scratch.",
        ) from error


def _first(*files: _File) -> _File:
    return files[0]


def _reader(tile: Index, file: _File) -> partial[np.ndarray]:
    return partial(file.read, tile)
