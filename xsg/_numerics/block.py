"""Cut a block of series into sections for threads, and those into batches."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from xsg._numerics.lanes import LANES
from xsg._numerics.memory import aligned_empty
from xsg._numerics.series import Batch, Floats, Indices
from xsg._numerics.survey import UNWRITTEN, extremes, level_of, settle
from xsg._numerics.transfer import take

# A batch and its results stay in a core's cache. A section is one thread's share at a time,
# and is wide enough that its series with the same window fill whole batches.
_BATCH_POINTS = 260_000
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
        self.threads = _thread_count() if threaded and values.size > _BATCH_POINTS else 1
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
        count = max(1, round(self.values.size / _SECTION_POINTS / self.threads)) * self.threads
        size = max(1, _whole_lanes(self.width / count))
        spans = [slice(at, min(at + size, self.width)) for at in range(0, self.width, size)]

        def run(span: slice) -> None:
            with np.errstate(all="ignore"):  # a hopeless series gives NaN, without a warning
                work(Section(self, span))

        self.for_each(run, spans)

    def for_each(self, work: Callable[[slice], None], spans: list[slice]) -> None:
        if self.threads == 1 or len(spans) <= 1:
            for span in spans:
                work(span)
            return
        pool = ThreadPoolExecutor(self.threads, thread_name_prefix="xsg")
        try:
            list(pool.map(work, spans))
        finally:
            pool.shutdown(cancel_futures=True)


class Section:
    """Neighbouring series of a block, sorted by which smoother suits them."""

    def __init__(self, block: Block, span: slice) -> None:
        self._block, self._start = block, span.start
        self.columns = np.arange(span.start, span.stop)
        self._low, self._high, holds_nan = extremes(block.values, span)
        self.empty = np.isnan(self._low)
        self._even = np.isfinite(self._low) & (self._high < UNWRITTEN) & ~holds_nan
        self._even &= (np.diff(columns_of(block.positions, span), axis=0) == 1).all(axis=0)
        self._weight = np.ones(len(self.columns))
        if block.weights is not None:
            weights = columns_of(block.weights, span)
            self._weight[:] = weights.min(axis=0)
            self._even &= (self._weight > 0) & (self._weight == weights.max(axis=0))
            self._even &= self._weight != UNWRITTEN

    def batches(self, wanted: np.ndarray | bool = True) -> Iterator[tuple[Indices, Batch]]:
        """The wanted series that hold any data, each batch with its columns in the block."""
        wanted = wanted & ~self.empty
        size = max(1, _BATCH_POINTS // self._block.length)
        # With an odd number of lanes, successive rows fall into different sets of the cache.
        # A strip of only one is slow to cut from a grid, and is left to the longest series.
        even_size = (max(size // LANES, 2 * (size >= LANES // 2)) | 1) * LANES
        for columns in _split(self.columns[wanted & self._even], even_size):
            yield columns, self._even_batch(columns)
        for columns in _split(self.columns[wanted & ~self._even], size):
            yield columns, self._uneven_batch(columns)

    def _even_batch(self, columns: Indices) -> Batch:
        block, own = self._block, columns - self._start
        low, high = self._low[own], self._high[own]
        level = level_of(low, high)
        values = aligned_empty(block.length, len(columns))
        take(block.values, columns, level, values)
        positions = np.arange(float(block.length))[:, None]
        return Batch(values, None, positions, level, high - low, self._weight[own], block.core)

    def _uneven_batch(self, columns: Indices) -> Batch:
        block = self._block
        values = np.empty((block.length, len(columns)), order="F")
        take(block.values, columns, np.zeros(len(columns)), values)
        positions = columns_of(block.positions, columns)
        weights = np.empty_like(values)
        weights[:] = 1.0 if block.weights is None else columns_of(block.weights, columns)
        if np.isnan(positions).any():
            weights *= np.isfinite(positions)
        found = np.empty((3, len(columns)))
        settle(values, weights, found)
        return Batch(values, weights, positions, found[0], found[1], found[2], block.core)


def columns_of(array: np.ndarray, columns: slice | Indices) -> np.ndarray:
    return array if array.shape[1] == 1 else array[:, columns]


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
