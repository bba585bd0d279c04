"""Cut a block of series into batches, and gather what is computed from them."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from xsg._numerics.lanes import LANES
from xsg._numerics.series import Batch, Floats, Indices, Scaled
from xsg._numerics.transfer import put, take

# A batch and its results stay in a core's cache. A section is one thread's share at a time,
# and is wide enough that its series with the same window fill whole batches.
_BATCH_POINTS = 200_000
_SECTION_POINTS = 2_500_000


class Block:
    """Arrays with time as their first axis, which broadcast against `values`.

    Only the `core` rows count in sums and appear in outputs.
    """

    def __init__(
        self,
        values: np.ndarray,
        positions: Floats,
        weights: Floats | None = None,
        core: slice | None = None,
        threaded: bool = False,
    ) -> None:
        self._threaded = threaded and values.size > _BATCH_POINTS
        self.length, self.others = len(values), values.shape[1:]
        self.values = _contiguous(values.reshape(self.length, -1))
        self.width = self.values.shape[1]
        self.positions = self.flatten(positions)
        self.weights = None if weights is None else self.flatten(weights)
        self.core = core or slice(0, self.length)

    def flatten(self, array: np.ndarray) -> np.ndarray:
        """As (rows, series), or (rows, 1) if all series share it."""
        if array.size != len(array):
            array = np.broadcast_to(array, (len(array), *self.others))
        return array.reshape(len(array), -1)

    def per_series(self, row: Floats) -> Floats:
        return np.broadcast_to(self.flatten(row)[0], self.width)

    def for_each_section(self, work: Callable[["Section"], None]) -> None:
        if not self.width:
            return
        threads = _thread_count() if self._threaded else 1
        count = max(1, round(self.values.size / _SECTION_POINTS / threads)) * threads
        size = _whole_lanes(self.width / count)
        spans = [slice(at, min(at + size, self.width)) for at in range(0, self.width, size)]

        def run(span: slice) -> None:
            with np.errstate(all="ignore"):  # a hopeless series gives NaN, without a warning
                work(Section(self, span))

        if threads == 1 or len(spans) == 1:
            for span in spans:
                run(span)
            return
        pool = ThreadPoolExecutor(threads, thread_name_prefix="xsg")
        try:
            list(pool.map(run, spans))
        finally:
            pool.shutdown(cancel_futures=True)


class Section:
    """Neighbouring series of a block, sorted by which smoother suits them."""

    def __init__(self, block: Block, span: slice) -> None:
        self._block, self._start = block, span.start
        self.columns = np.arange(span.start, span.stop)
        values = block.values[:, span]
        self._low, self._high = values.min(axis=0), values.max(axis=0)
        self._even = np.isfinite(self._low) & np.isfinite(self._high)
        self.empty = ~self._even
        if self.empty.any():
            self.empty = np.isnan(np.fmax.reduce(values, axis=0))
        self._even &= (np.diff(columns_of(block.positions, span), axis=0) == 1).all(axis=0)
        self._weight = np.ones(len(self.columns))
        if block.weights is not None:
            weights = columns_of(block.weights, span)
            self._weight[:] = weights.min(axis=0)
            self._even &= (self._weight > 0) & (self._weight == weights.max(axis=0))

    def batches(self, wanted: np.ndarray | bool = True) -> Iterator[tuple[Indices, Batch]]:
        """The wanted series that hold any data, each batch with its columns in the block."""
        wanted = wanted & ~self.empty
        size = max(1, _BATCH_POINTS // self._block.length)
        # With an odd number of lanes, successive rows fall into different sets of the cache.
        even_size = (size // LANES | 1) * LANES
        for columns in _split(self.columns[wanted & self._even], even_size):
            yield columns, self._even_batch(columns)
        for columns in _split(self.columns[wanted & ~self._even], size):
            yield columns, self._uneven_batch(columns)

    def _even_batch(self, columns: Indices) -> Batch:
        block, own = self._block, columns - self._start
        low, high = self._low[own].astype(float), self._high[own].astype(float)
        level = _level(low, high)
        values = np.empty((block.length, len(columns)))
        take(block.values, columns, level, values)
        positions = np.arange(float(block.length))[:, None]
        return Batch(values, None, positions, level, high - low, self._weight[own], block.core)

    def _uneven_batch(self, columns: Indices) -> Batch:
        block = self._block
        values = np.empty((block.length, len(columns)), order="F")
        take(block.values, columns, np.zeros(len(columns)), values)
        positions = columns_of(block.positions, columns)
        valid = np.isfinite(values)
        if block.positions.shape[1] > 1 or np.isnan(positions).any():
            valid &= np.isfinite(positions)
        mean_weight = np.ones(len(columns))
        if block.weights is None:
            weights = valid.astype(float)
        else:
            given = columns_of(block.weights, columns)
            valid &= given > 0
            weights = np.asfortranarray(np.where(valid, given, 0.0))
            mean_weight = weights.sum(axis=0) / valid.sum(axis=0)
            weights /= np.where(mean_weight > 0, mean_weight, 1.0)
        missing = ~valid
        np.copyto(values, np.nan, where=missing)
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        level = _level(low, high)
        values -= level
        np.copyto(values, 0.0, where=missing)
        return Batch(values, weights, positions, level, high - low, mean_weight, block.core)


class Outputs:
    """Arrays of (rows, series), in the memory order of the block's values.

    `rows` gives each output's number of rows; None stands for one at each time.
    """

    def __init__(self, block: Block, rows: Mapping[str, int | None], dtype: np.dtype) -> None:
        self._block = block
        times = block.core.stop - block.core.start
        by_time = block.values.flags.c_contiguous
        self._arrays = {
            name: np.empty((count or times, block.width), dtype, order="C" if by_time else "F")
            for name, count in rows.items()
        }

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def write(self, columns: Indices, results: Mapping[str, Scaled | Floats]) -> None:
        factors = np.empty((2, len(columns)))
        for name, out in self._arrays.items():
            result = results[name]
            if isinstance(result, Scaled):
                factors[0], factors[1] = result.scale, result.offset
                put(result.source[self._block.core], factors[0], factors[1], columns, out)
            else:
                out[:, columns] = result

    def write_nothing(self, columns: Indices) -> None:
        if len(columns):
            zeros = np.zeros(len(columns))
            for out in self._arrays.values():
                put(np.full((len(out), 1), np.nan), zeros, zeros, columns, out)

    def finish(self) -> dict[str, np.ndarray]:
        others = self._block.others
        return {name: out.reshape(len(out), *others) for name, out in self._arrays.items()}


def columns_of(array: np.ndarray, columns: slice | Indices) -> np.ndarray:
    return array if array.shape[1] == 1 else array[:, columns]


def _level(low: Floats, high: Floats) -> Floats:
    """The number in the data's range nearest zero. A constant series becomes exactly zero."""
    return np.minimum(np.maximum(low, 0.0), high)


def _contiguous(values: np.ndarray) -> np.ndarray:
    return values if values.flags.forc else values.copy(order="K")


def _split(columns: Indices, size: int) -> Iterable[Indices]:
    return (columns[at : at + size] for at in range(0, len(columns), size))


def _whole_lanes(count: float) -> int:
    return int(np.ceil(count / LANES)) * LANES if count > LANES / 2 else int(np.ceil(count))


def _thread_count() -> int:
    """Off the main thread we are in somebody's pool, which owns the cores."""
    on_main = threading.current_thread() is threading.main_thread()
    return numba.config.NUMBA_NUM_THREADS if on_main else 1
