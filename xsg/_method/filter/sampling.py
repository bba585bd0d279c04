"""Where the samples lie, and the runs that they form."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from xsg._kernels import remembered
from xsg._method.filter.ends import window_centre
from xsg._method.lazy import lazy

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
T = TypeVar("T")

# Positions are in steps. Distances that differ by less than this are equal but for rounding.
SLACK = 1e-9
# A stretch of a cycle this long (three missing months of a year) is missed if it has under that
# share of the samples. A series with most of its steps misses none.
_SEASON, _MISSED, MOST_STEPS = 0.29, 0.01, 0.8


class Runs(NamedTuple):
    """Stretches without a gap of more than m + 1 steps, ordered by series and then by position."""

    series: Indices
    begin: Floats
    end: Floats

    def around(self, at: Floats, width: int) -> tuple[Indices, Floats, Floats]:
        """Each series' *layout*, and as (layout, target) the begin and the end of the run that
        holds each ascending target; NaN outside the runs.

        Series with the same single run share their layout.
        """
        key = np.full(width, -np.inf, complex)
        key[self.series] = self.begin + 1j * self.end
        several = self.series[1:][self.series[1:] == self.series[:-1]]
        key[several] = np.inf + 1j * several
        _, examples, layout = np.unique(key, return_index=True, return_inverse=True)
        series, begin, end = (each[examples[layout[self.series]] == self.series] for each in self)
        start = np.searchsorted(at, begin - SLACK)
        counts = np.searchsorted(at, end + SLACK, side="right") - start
        start += layout[series] * len(at)
        places = np.arange(counts.sum()) + (start + counts - counts.cumsum()).repeat(counts)
        limits = np.full((2, len(examples) * len(at)), np.nan)
        limits[0, places], limits[1, places] = begin.repeat(counts), end.repeat(counts)
        begin, end = limits.reshape(2, len(examples), len(at))
        return layout, begin, end

    def centres(self, half: int, at: Floats, width: int) -> Floats:
        """(target, series): the centre of each target's window; NaN outside the runs."""
        layout, begin, end = self.around(at, width)
        return window_centre(at, begin, end, half).T[:, layout]

    def longest(self, width: int) -> Floats:
        """Of each series, in steps, both ends included."""
        found = np.zeros(width)
        np.maximum.at(found, self.series, self.end - self.begin + 1)
        return found


class Sampling:
    """Ascending `positions` in steps, and `weights` of (time, series), zero where data is missing.

    A single column of weights is shared by any number of series, and so is then all that follows
    from it.
    """

    def __init__(self, positions: Floats, weights: Floats) -> None:
        self.positions, self.weights = positions, weights
        self.valid = weights > 0
        self._known: dict[Hashable, Any] = {}
        self.is_shared = weights.shape[1] == 1
        distances = np.diff(positions)
        self.is_even = bool(self.is_shared and (distances == 1).all() and (weights == 1).all())
        self._is_unweighted: bool | None = None
        self._extent: tuple[Floats, Floats] | None = None
        self._distances: tuple[Indices, Floats, Floats] | None = None
        # No window is so short that it would part neighbours two steps apart.
        near = distances <= 2, positions[2:] - positions[:-2] <= 2
        series, first, last = _stretches(self.valid, *near)
        self.count = self.valid.view(np.uint8).sum(axis=0, dtype=np.uint32).astype(np.intp)
        self._stretches = Runs(series, positions[first], positions[last])
        self._gaps = np.full(len(series) + 1, np.inf)
        same = series[1:] == series[:-1]
        self._gaps[1:-1][same] = (positions[first[1:]] - positions[last[:-1]])[same]

    @property
    def width(self) -> int:
        return self.weights.shape[1]

    def recall(self, key: Hashable, make: Callable[[], T]) -> T:
        """The arrays that `make` returns, which follow from the sampling and the `key` alone.

        Those of a shared sampling are kept for other batches and later calls, and must not change.
        """
        if not self.is_shared:
            return make()
        if key not in self._known:  # here too, as those of a long series are too large to remember
            self._known[key] = remembered.recall((self._fingerprint, key), make)
        return cast(T, self._known[key])

    @lazy
    def _fingerprint(self) -> bytes:
        return remembered.digest(self.positions) + remembered.digest(self.weights)

    def is_unweighted(self) -> bool:
        if self._is_unweighted is None:
            self._is_unweighted = np.array_equal(self.weights, self.valid)
        return self._is_unweighted

    def runs(self, half: float) -> Runs:
        """For a window of 2 `half` + 1 steps."""
        breaks = np.flatnonzero(self._gaps > half + 1 + SLACK)
        series, begin, end = self._stretches
        return Runs(series[breaks[:-1]], begin[breaks[:-1]], end[breaks[1:] - 1])

    def extent(self) -> tuple[Floats, Floats]:
        """The positions of each series' first and last valid sample; zeros if it has none."""
        if self._extent is None:
            (series, *ends), found = self.runs(np.finfo(float).max), np.zeros((2, self.width))
            found[:, series] = ends
            self._extent = found[0], found[1]
        return self._extent

    def span(self) -> Floats:
        """The steps from each series' first valid sample to its last, both included."""
        begin, end = self.extent()
        return end - begin + 1

    def widest_gap(self) -> Floats:
        """For each series; at least 2."""
        found, within = np.full(self.width, 2.0), np.isfinite(self._gaps[:-1])
        np.maximum.at(found, self._stretches.series[within], self._gaps[:-1][within])
        return found

    def misses_a_season(self, period: float) -> np.ndarray:
        """For each series: whether it lacks the same part of every period."""
        found = self.count < MOST_STEPS * self.span()
        if found.any():
            order = np.argsort(phase := self.positions / period % 1)
            twice = np.r_[phase[order], phase[order] + 1]
            so_far = np.tile(self.valid[:, found][order], (2, 1)).cumsum(axis=0)
            start, stop = (np.searchsorted(twice, phase + each) - 1 for each in (SLACK, _SEASON))
            found[found] = (so_far[stop] - so_far[start]).min(axis=0) < _MISSED * self.count[found]
        return found

    def reached(self, half: int, fewest: int) -> Indices:
        """How many of each series' samples have at least the `fewest` in their window."""
        centres = np.nan_to_num(self.runs(half).centres(half, self.positions, self.width))
        before = np.insert(self.valid.cumsum(axis=0), 0, 0, axis=0)
        first, last = (
            np.take_along_axis(before, np.searchsorted(self.positions, centres + each), axis=0)
            for each in (SLACK - half - 1, half + 1 - SLACK)
        )
        return (self.valid & (last - first >= fewest)).sum(axis=0)

    def with_weights(self, weights: Floats) -> "Sampling":
        return Sampling(self.positions, weights)

    def select(self, columns: Indices) -> "Sampling":
        return self if self.is_shared else self.with_weights(self.weights.take(columns, axis=1))

    def part(self, rows: slice | np.ndarray) -> "Sampling":
        positions = self.positions[rows]
        is_whole = len(positions) == len(self.positions)
        return self if is_whole else Sampling(positions, self.weights[rows])

    def period(self) -> float:
        """Of periodic data, whose end is one step from its start."""
        return float(self.positions[-1] - self.positions[0] + 1)

    def repeated(self, turns: int) -> "Sampling":
        """Periodic data with so many more turns on either side."""
        shifts = self.period() * np.arange(-turns, turns + 1)[:, None]
        return Sampling((self.positions + shifts).ravel(), np.tile(self.weights, (len(shifts), 1)))

    def distances(self) -> tuple[Indices, Floats, Floats]:
        """Between successive valid samples: series, a distance, and how often it occurs there."""
        if self._distances is None:
            series, first, last = _stretches(self.valid, np.diff(self.positions) == 1)
            same = series[1:] == series[:-1]
            unusual = (self.positions[first[1:]] - self.positions[last[:-1]])[same]
            self._distances = (
                np.r_[: self.width, series[1:][same]],
                np.r_[np.ones(self.width), unusual],
                np.r_[np.bincount(series, last - first, self.width), np.ones(len(unusual))],
            )
        return self._distances


def rows_from(x: Floats, positions: Floats) -> Indices:
    """The first row at or after each position."""
    if x[0] % 1 or (np.diff(x) != 1).any():
        return x.searchsorted(positions)
    return np.clip(np.ceil(positions) - x[0], 0, len(x)).astype(np.intp)


def _stretches(valid: np.ndarray, *near: np.ndarray) -> tuple[Indices, Indices, Indices]:
    """The series, first row and last row of each stretch of samples.

    `near` says where one goes on to the next row, and perhaps where it does to the row after that.
    """
    starts, stops = valid.copy(), valid.copy()
    for rows, goes_on in enumerate(near, 1):
        joined = valid[rows:] & valid[:-rows]
        joined[~goes_on] = False
        starts[rows:] &= (apart := ~joined)
        stops[:-rows] &= apart
    return *_where(starts), _where(stops)[1]


def _where(chosen: np.ndarray) -> tuple[Indices, Indices]:
    """The series and the rows, series by series."""
    if 20 * np.count_nonzero(chosen) < chosen.size:
        row, series = np.divmod(np.flatnonzero(chosen), chosen.shape[1])
        return np.divmod(np.sort(series * len(chosen) + row), len(chosen))
    flat = np.flatnonzero(np.ascontiguousarray(chosen.T))
    series = flat // len(chosen)
    return series, flat - series * len(chosen)
