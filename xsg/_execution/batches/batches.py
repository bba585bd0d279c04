"""Cut a block of series into sections for threads, and those into batches that fit in the cache."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from math import ceil
from typing import NamedTuple

import numpy as np

from xsg._kernels.compiling import thread_count
from xsg._kernels.transfer import NARROW, extremes, take
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.lazy import lazy
from xsg._method.series import Series, level_of, series_of
from xsg._method.settings import UNWRITTEN

# A batch spreads the cost of its Python over many samples, and yet stays in the processor's cache.
# A section is one thread's share at a time, and is wide enough that its series with the same window
# fill whole batches.
_BATCH_POINTS = 350_000
_SECTION_POINTS, _SECTION_WIDTH = 2_500_000, 256
# Most series begin within so many rows, and only the others are read further to find their ends.
_FIRST_ROWS = 32


class Batch(NamedTuple):
    series: Series
    columns: Indices
    """In the block."""
    rows: Indices | None = None
    """Of a series with times of its own: those that have one."""

    def of(self, array: np.ndarray) -> np.ndarray:
        """The batch's columns of (rows, series or 1)."""
        return array if array.shape[1] == 1 else array.take(self.columns, axis=1)

    def along_time(self, array: np.ndarray) -> np.ndarray:
        """The same for an array with a row for each time."""
        return self.of(array) if self.rows is None else self.of(array)[self.rows]


class Block:
    """Arrays with time as their first axis, which broadcast against `values`."""

    def __init__(
        self,
        values: np.ndarray,
        positions: Floats,
        weights: Floats | None = None,
        threaded: bool = False,
    ) -> None:
        self.threads = _threads() if threaded and values.size > _BATCH_POINTS else 1
        self.length, self.others = len(values), values.shape[1:]
        values = values.reshape(self.length, -1)
        self.values = values if values.flags.forc else values.copy(order="K")
        self.width = self.values.shape[1]
        self.positions = self.flatten(positions)
        self.weights = None if weights is None else self.flatten(weights)
        self.is_ragged = self.positions.shape[1] > 1 or bool(np.isnan(self.positions).any())
        # What complete series share, unless their weights differ in more than a factor.
        self.shared: Series | None = None
        weights = np.ones((1, 1)) if self.weights is None else self.weights
        if not self.is_ragged and 1 in weights.shape and is_usable(weights).all():
            ones = np.ones((self.length, 1))
            own = None if len(weights) == 1 else weights
            self.shared = series_of(ones, self.positions[:, 0].astype(float), own)

    def flatten(self, array: np.ndarray) -> np.ndarray:
        """As (rows, series), or (rows, 1) if all series share it."""
        if array.size != len(array):
            array = np.broadcast_to(array, (len(array), *self.others))
        return array.reshape(len(array), -1)

    def per_series(self, row: Floats) -> Floats:
        return np.broadcast_to(self.flatten(row)[0], self.width)

    def for_each_section(self, work: Callable[["Section"], None]) -> None:
        if self.values.size > _BATCH_POINTS:
            _keep_freed_memory()
        wanted = self.width / max(_SECTION_POINTS / self.length, _SECTION_WIDTH)
        count = max(1, round(wanted / self.threads)) * self.threads
        size = max(1, -(-self.width // count))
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
    """Neighbouring series of a block, sorted by whether they are complete."""

    def __init__(self, block: Block, span: slice) -> None:
        self._block, self._start = block, span.start
        self.columns = np.arange(span.start, span.stop)
        self._low, self._high, holds_nan = extremes(block.values, span)
        self.empty = np.isnan(self._low)
        if block.is_ragged:
            self.empty |= np.isnan(block.positions).all(axis=0)[
                self.columns % block.positions.shape[1]
            ]
        self._complete = np.isfinite(self._low) & (self._high < UNWRITTEN) & ~holds_nan
        self._complete &= block.shared is not None

    def batches(
        self, wanted: np.ndarray | bool = True, light: bool = False, in_order: bool = False
    ) -> Iterator[Batch]:
        """The wanted series that hold any data.

        Complete series need far fewer arrays, and fewer still if the work is `light`: no curve.
        Unless they are to stay `in_order`, the others are sorted so that neighbours begin and end
        about alike. A batch then needs few kinds of bins and of windows.
        """
        wanted, block = wanted & ~self.empty, self._block
        size = (8 if light else 2) * _BATCH_POINTS // block.length
        size = max(size, min(NARROW, _SECTION_POINTS // block.length))
        for columns in _split(self.columns[wanted & self._complete], size):
            yield Batch(self._complete_series(columns), columns)
        others = self.columns[wanted & ~self._complete]
        if len(others) > NARROW and not in_order:
            first, last = self._ends[:, others - self._start]
            others = others[np.lexsort([first, last - first])]
        for columns in _split(others, 1 if block.is_ragged else _BATCH_POINTS // block.length):
            yield self._other_batch(columns)

    @lazy
    def _ends(self) -> Indices:
        """The first and the last row with a number."""
        values = self._block.values[:, self._start : self._start + len(self.columns)]
        ends = [_leading_nan(values), len(values) - 1 - _leading_nan(values[::-1])]
        return np.array(ends)

    def _complete_series(self, columns: Indices) -> Series:
        block, own = self._block, columns - self._start
        assert block.shared is not None
        low, high = self._low[own], self._high[own]
        level, weight = level_of(low, high), block.shared.mean_weight.repeat(len(columns))
        if block.weights is not None and len(block.weights) == 1:
            weight = block.weights[0, columns % block.weights.shape[1]]
        values = take(block.values, columns, level)
        return Series(values, block.shared.sampling, level, high - low, weight)

    def _other_batch(self, columns: Indices) -> Batch:
        block = self._block
        values = take(block.values, columns, np.zeros(len(columns)))
        x, weights = block.positions[:, columns[0] % block.positions.shape[1]].astype(float), None
        if block.weights is not None:
            weights = np.broadcast_to(
                block.weights[:, columns % block.weights.shape[1]], values.shape
            )
        if not block.is_ragged:
            known = self._low[columns - self._start], self._high[columns - self._start]
            series = series_of(values, x, weights, overwrite=True, extremes=known)
            return Batch(series, columns)
        rows = np.flatnonzero(~np.isnan(x))
        own = None if weights is None else weights[rows]
        return Batch(series_of(values[rows], x[rows], own), columns, rows)


def _leading_nan(values: np.ndarray) -> Indices:
    """How many each series has."""
    count = np.isnan(values[:_FIRST_ROWS]).argmin(axis=0)
    late = np.flatnonzero(np.isnan(values[count, np.arange(len(count))]))
    count[late] = np.isnan(values[:, late]).argmin(axis=0)
    return count


def is_usable(weights: Floats) -> np.ndarray:
    return (weights > 0) & (weights != UNWRITTEN)


def _split(columns: Indices, most: int) -> list[Indices]:
    """Into parts of about equal size. Wide ones fill the vectors of the compiled loops."""
    if not len(columns):
        return []
    size = ceil(len(columns) / ceil(len(columns) / max(most, 1)))
    size += -size % NARROW if size > 2 * NARROW else 0
    return [columns[at : at + size] for at in range(0, len(columns), size)]


def _keep_freed_memory() -> None:
    """Let the arrays of one batch be reused for the next.

    glibc returns spare memory to the system once it exceeds twice the largest array freed so far
    (mallopt(3), up to 32 MB), and it must then be faulted in again. Freeing one array of nearly
    that size, never touched, lifts the limit, just as any numpy arithmetic on such an array does.
    """
    np.empty(31 * 2**20, np.uint8)


def _threads() -> int:
    """Off the main thread we are in somebody's pool, which owns the cores."""
    is_main = threading.current_thread() is threading.main_thread()
    return thread_count() if is_main else 1
