"""An axis as a continuous line, on which any time has a place and any place a time.

Places on the line are *marks*: months on monthly dates, days on other dates and on timedeltas,
and else the coordinate's own numbers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.time import calendars, dates, text_dates
from xsg._labels.time.calendars import Calendar

if TYPE_CHECKING:
    from xsg._labels.axis.axis import Axis

# Decimal years are often rounded to two places, which is up to 0.06 of a month.
_ROUNDING_OF_MONTHS = 0.1


@dataclass(frozen=True)
class Scale:
    """How marks count time: `origin + factor * mark` is in days, months or years."""

    calendar: Calendar
    unit: str
    origin: float = 0.0
    factor: float = 1.0

    def marks(self, days: Any) -> np.ndarray:
        count = days if self.unit == "day" else self.calendar.count(days, self._months)
        return (count - self.origin) / self.factor

    def months(self, marks: Any) -> np.ndarray:
        count = self.origin + self.factor * marks
        if self.unit == "month":
            return count
        return self.calendar.count(count if self.unit == "day" else self.calendar.days(count, 12))

    def years(self, marks: Any) -> np.ndarray:
        """Decimal years. On a monthly axis a year is twelve equal months."""
        count = self.origin + self.factor * marks
        return self.calendar.count(count, 12) if self.unit == "day" else count * self._months / 12

    def marks_of_years(self, years: Any) -> np.ndarray:
        if self.unit == "day":
            return self.marks(self.calendar.days(years, 12))
        return (years * 12 / self._months - self.origin) / self.factor

    @property
    def _months(self) -> int:
        return 12 if self.unit == "year" else 1


@dataclass(frozen=True)
class Line:
    """The samples of one series, in the order of their marks."""

    rows: np.ndarray
    stamps: np.ndarray
    """The marks of the labels."""
    centres: np.ndarray
    """The marks of the samples, which with bounds are the middles of those."""
    steps: np.ndarray
    """The positions, negated on a descending axis."""
    step: float

    def steps_at(self, marks: Any) -> np.ndarray:
        return extended(marks, self.centres, self.steps, 1 / self.step)

    def centred(self, marks: Any) -> np.ndarray:
        """Numbers on the scale of the labels, moved as the labels near them are by their bounds."""
        return marks + np.interp(marks, self.stamps, self.centres - self.stamps)

    @cached_property
    def phase(self) -> float | None:
        """The fraction that the steps share if nearly all lie on one even grid, or else None."""
        rounded = np.round(self.steps % 1, 6) % 1
        _, first, counts = np.unique(rounded, return_index=True, return_counts=True)
        if counts.max() < max(0.9 * len(self.steps), 2):
            return None
        return float(self.steps[first[counts.argmax()]] % 1)


def extended(x: Any, known_x: np.ndarray, known_y: np.ndarray, slope: float) -> np.ndarray:
    """Interpolated, and continued beyond both ends at `slope`."""
    return np.interp(x, known_x, known_y) + slope * (x - np.clip(x, known_x[0], known_x[-1]))


class Ruler:
    """Use `Axis.ruler`, which is made only once."""

    def __init__(self, axis: "Axis") -> None:
        self.axis = axis
        self.sign = 1 if axis.step > 0 else -1
        self.positions = self._flat(axis.positions.values)
        self.scale = _scale(axis)
        self._ahead: tuple[np.ndarray, np.ndarray] | None = None
        shift = 0.0 if axis.shift is None else axis.shift
        if axis.times is None:
            self.stamps = self._flat(axis.labels.values).astype(float)
            self.centres = self.stamps + shift
        else:
            days = dates.days(self._flat(axis.times.instants))
            if axis.zone is not None:
                clock = dates.days(self._flat(axis.times.clock))
                self._ahead = _offsets(days, clock)
                days = clock if self._counts_on_clock else days
            to_marks = self.scale.marks if self.scale else np.asarray
            self.stamps, self.centres = to_marks(np.array([days, days + shift]))
        self._step = abs(axis.step)
        if self.scale is not None and self.scale.unit == "month":
            months = self._step * self.scale.factor
            if months >= 0.5 and abs(months - round(months)) < 1e-3:  # as estimated from float32
                self._step = round(months) / self.scale.factor
            self.centres = self._within_their_months(self.scale)

    def lines(self) -> Iterator[tuple[int, Line]]:
        """Each series that has any sample, with its index."""
        return iter(self._lines)

    @cached_property
    def _lines(self) -> list[tuple[int, Line]]:
        lines = []
        for series, positions in enumerate(self.positions.T):
            rows = np.flatnonzero(np.isfinite(positions))[:: self.sign]
            if len(rows):
                stamps, centres = self.stamps[rows, series], self.centres[rows, series]
                line = Line(rows, stamps, centres, self.sign * positions[rows], self._step)
                lines.append((series, line))
        return lines

    def per_series(self, values: np.ndarray, dims: tuple[Any, ...] = ()) -> xr.Variable:
        """An array whose last axis is the series, with the dimensions of the stations instead."""
        positions = self.axis.positions
        shape = (*values.shape[:-1], *positions.shape[1:])
        return xr.Variable((*dims, *positions.dims[1:]), values.reshape(shape))

    def marks(self, days: Any, in_utc: bool = False) -> np.ndarray:
        """Of days on the axis's clock, or in UTC. The axis must have a `scale`."""
        assert self.scale is not None
        if in_utc == self._counts_on_clock:
            days = days + _offset(self._ahead, days, in_utc) * (1 if in_utc else -1)
        return self.scale.marks(days)

    @property
    def on_clock(self) -> Callable[[np.ndarray], np.ndarray]:
        """Gives marks as the local clock counts them. It holds no labels, so it can go to dask."""
        return np.asarray if self._counts_on_clock else partial(_on_clock, self._ahead)

    def in_utc(self, days: np.ndarray) -> np.ndarray:
        """Days that are counted as the marks are, in UTC."""
        return days - _offset(self._ahead, days, in_utc=False) if self._counts_on_clock else days

    @cached_property
    def _counts_on_clock(self) -> bool:
        times = self.axis.times
        if times is None or times.zone is None:
            return True
        return self.axis.unit == "month" or times.counts_local_days

    def _within_their_months(self, scale: Scale) -> np.ndarray:
        """Stamps a mean month apart, and rounded decimal years, stray into the next month."""
        counted = self.axis.counted
        slack = _ROUNDING_OF_MONTHS if counted and counted.origin is None else 1e-9
        months, elapsed = scale.months(self.centres), self.positions * self.axis.step * scale.factor
        first = np.sort(months - elapsed, axis=0)  # their median, which NaN pads
        first = np.take_along_axis(first, (first == first).sum(axis=0, keepdims=True) // 2, axis=0)
        month = np.floor(first + slack) + np.round(elapsed)
        is_regular = np.abs(elapsed - np.round(elapsed)) < max(2 * slack, 1e-6)
        moved = np.where(is_regular, np.clip(months, month, month + 1 - 1e-7) - months, 0)
        return self.centres + np.where(np.abs(moved) < 0.25, moved, 0) / scale.factor

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1)


def _on_clock(offsets: tuple[np.ndarray, np.ndarray] | None, days: np.ndarray) -> np.ndarray:
    return days + _offset(offsets, days, in_utc=True)


def _offset(offsets: tuple[np.ndarray, np.ndarray] | None, days: Any, in_utc: bool) -> Any:
    """That of the nearest sample, which also serves offsets that belong to no named zone."""
    if offsets is None:
        return 0.0
    known, ahead = offsets
    known = known if in_utc else np.maximum.accumulate(known + ahead)
    return ahead[np.searchsorted((known[1:] + known[:-1]) / 2, days)]


def _offsets(utc: np.ndarray, clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days in UTC, sorted, and how far the clock is ahead at each."""
    known, first = np.unique(utc[~pd.isna(utc)], return_index=True)
    return known, np.round((clock - utc)[~pd.isna(utc)][first] * 86400) / 86400


def _scale(axis: "Axis") -> Scale | None:
    """None unless the marks can be dated."""
    if axis.dates is not None:
        return Scale(calendars.of_dates(axis.dates.values), str(axis.unit))
    counted = axis.counted
    if counted is None or counted.is_age or not (calendar := calendars.declared(axis.labels.attrs)):
        return None
    if counted.origin is None:
        if counted.name != "year":
            return None
        months = 12 * abs(axis.step)
        is_monthly = months > 0.9 and abs(months - round(months)) < _ROUNDING_OF_MONTHS
        return Scale(calendar, "month", factor=12) if is_monthly else Scale(calendar, "year")
    origin = text_dates.parse(counted.origin)
    if origin is None:
        return None
    if origin.year < 0 and calendar.name in ("standard", "julian"):  # they have no year 0
        origin = origin._replace(year=origin.year + 1)
    if np.isnan(days := origin.days(calendar) - (origin.offset or 0) / 1440):
        return None
    if counted.length.is_in_years:
        return Scale(calendar, "month", float(calendar.count(days)), counted.length.days(12))
    return Scale(calendar, "day", days, counted.length.days(1))
