"""The labels of one series as positions on a horizontal axis, and the ticks of that axis."""

import datetime
import math
import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates as mdates
from matplotlib import ticker
from matplotlib.axes import Axes

from xsg._labels.axis import positions
from xsg._labels.axis.axis import Axis
from xsg._labels.time import dates, digit_dates
from xsg._labels.time.durations import Duration
from xsg._plot import canvas
from xsg._plot.text import words

_DAY = np.timedelta64(1, "D")
# Between ticks, in seconds. Longer steps are months and years, whose length varies.
_STEPS = (1, 10, 60, 300, 900, *(3600 * hours for hours in (1, 3, 6, 12, 24, 48, 120, 240)))


class Timeline(NamedTuple):
    x: np.ndarray
    """NaN in the padding of a station that has its own times."""
    days: np.ndarray | None
    """The same in days since any origin, on dates and timedeltas."""
    kind: str
    """One of "numbers", "timedeltas", "dates" as matplotlib counts them, and "years"."""
    label: str
    calendar: str = ""
    """That of the "years"."""
    shift: float = 0.0
    """From a label to the middle of the month or year that it stands for."""


def read(
    data: xr.Dataset | xr.DataArray, dim: Hashable, name: Hashable | None, options: dict[str, Any]
) -> Timeline:
    """`name` is the coordinate along `dim`, if there is one."""
    if name is None:
        rows = np.arange(float(data.sizes[dim]))
        return Timeline(rows, None, "numbers", words.with_units(dim, "steps"))
    coordinate, label = data[name].compute(), words.printable(name)
    labels = coordinate.variable
    if dates.holds_times(labels):
        instants, clock, _ = dates.read(labels)
    elif "days_per_year" in options and (written := digit_dates.read(labels, name)) is not None:
        instants = clock = written
    else:
        numbers = coordinate.values.astype(float)
        return Timeline(numbers, None, "numbers", words.coordinate(coordinate))
    if instants.dtype.kind == "m":
        days, unit = instants / _DAY, _unit_of_timedeltas(options)
        return Timeline(days / Duration(1, unit).days(0), days, "timedeltas", f"{label} [{unit}s]")
    if instants.dtype.kind == "M":
        days = (instants.astype("datetime64[us]") - np.datetime64(0, "us")) / _DAY
        years = 1970 + days / 365.2425
        if np.any((years < 500) | (years > 9500)):  # matplotlib's, margins too, are 1 to 9999
            return Timeline(years, days, "numbers", f"{label} [year]")
        return Timeline(np.asarray(mdates.date2num(clock)), days, "dates", label)
    present = ~pd.isna(instants)
    years, days = np.full((2, len(instants)), np.nan)
    if not present.any():
        return Timeline(years, days, "numbers", label)
    origin = instants[present][0]
    years[present] = _decimal_years(instants[present])
    days[present] = (instants[present] - origin).astype("timedelta64[us]") / _DAY
    if origin.calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        label += f" ({origin.calendar} calendar)"
    return Timeline(years, days, "years", label, origin.calendar)


def _decimal_years(instants: Any) -> np.ndarray:
    return xr.DataArray(instants).dt.decimal_year.values


def _unit_of_timedeltas(options: dict[str, Any]) -> str:
    """From the whole axis as it was smoothed, so that slices and observations share the unit."""
    span = abs(options.get("step", 1)) * options.get("span", 3)
    units = ("day", "hour", "minute")
    return next((unit for unit in units if span >= 3 * Duration(1, unit).days(0)), "second")


def placed(timeline: Timeline, times: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    """Positions of times as results give them: decimal years on dates, and days on timedeltas."""
    if timeline.kind == "timedeltas":
        return times / Duration(1, _unit_of_timedeltas(options)).days(0)
    if timeline.kind != "dates" or np.isnan(times).any():
        return times - timeline.shift
    years = (np.floor(times).astype(int) - 1970).astype("datetime64[Y]")
    begin, end = mdates.date2num(years), mdates.date2num(years + np.timedelta64(1, "Y"))
    return begin + times % 1 * (end - begin) - timeline.shift


def with_shift(timeline: Timeline, axis: Axis, options: dict[str, Any]) -> Timeline:
    """Results give the time of a mean as its middle, but its curve is drawn at its label."""
    known = np.isfinite(timeline.x)
    middles = placed(timeline, positions.times_at(axis, axis.positions).values[known], options)
    return timeline._replace(shift=float(np.median(middles - timeline.x[known])))


def breaks(timeline: Timeline, window: float, options: dict[str, Any]) -> np.ndarray:
    """The rows before which a line must break: no fit reaches across so many absent rows."""
    # Dates that were attached after smoothing say nothing about its steps.
    if "step" not in options or (timeline.days is not None and "days_per_year" not in options):
        return np.empty(0, dtype=int)
    rows = np.flatnonzero(np.isfinite(timeline.x))
    if timeline.days is None:
        gaps = np.diff(timeline.x[rows])
    else:
        unit = options["step_unit"]
        gaps = np.diff(timeline.days[rows]) / Duration(1, unit).days(options["days_per_year"])
        gaps = np.round(gaps) if unit == "month" else gaps  # months differ in length
    # A gap of exactly the reach is bridged, also on an axis that carries float32's rounding.
    reach = (window + 1) / 2 if np.isfinite(window) else 1.5
    return rows[1:][np.abs(gaps / options["step"]) > reach + 0.01]


def decorate(ax: Axes, timeline: Timeline) -> None:
    """Ticks that read as the labels did."""
    most = int(np.clip(canvas.room(ax)[0] / (3.6 * canvas.font_size(ax)), 3, 9))
    if timeline.kind == "dates":
        # With fewer than six, matplotlib finds no interval for some stretches of days or hours.
        limits = dict.fromkeys(range(mdates.SECONDLY + 2), max(most + 1, 6))
        locator = mdates.AutoDateLocator(None, 2, limits | {mdates.YEARLY: max(most + 1, 4)})
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    elif timeline.kind == "years":
        ticks = _CalendarTicks(timeline.calendar, most - 1)
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(ticks.label)
    else:
        canvas.plain_numbers(ax)
    ax.margins(x=0.01)


class _CalendarTicks(ticker.Locator):
    """On whole years, months, days or hours of a cftime calendar, whichever suits the view."""

    def __init__(self, calendar: str, most: int) -> None:
        self._calendar, self._most, self._form = calendar, most, ""

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmax - vmin >= 2.5:
            self._form = ""
            years = ticker.MaxNLocator(self._most, steps=[1, 2, 5, 10], integer=True)
            return years.tick_values(vmin, vmax)
        if self._calendar in ("standard", "julian") and 0 <= vmin < 1:  # they have no year 0
            vmin = 1
        step = (vmax - vmin) / max(self._most * 0.7, 2.5)  # dates are wider than years
        seconds = next((seconds for seconds in _STEPS if seconds >= step * 365 * 86400), None)
        if seconds is None:
            months = next((months for months in (1, 2, 3, 6) if months >= step * 12), 12)
            self._form = "%Y-%m"
            starts = [self._date(year) for year in range(math.floor(vmin), math.floor(vmax) + 1)]
            ticks = [start.replace(month=m) for start in starts for m in range(1, 13, months)]
        else:
            self._form = "%Y-%m-%d" + "\n%H:%M" * (seconds < 86400) + ":%S" * (seconds < 60)
            first, stride = self._date(vmin), datetime.timedelta(seconds=seconds)
            first -= (first - first.replace(day=1, hour=0, minute=0, second=0)) % stride
            ticks = [first + count * stride for count in range(self._most + 2)]
        x = _decimal_years(ticks)
        return x[(x >= vmin) & (x <= vmax)]

    def label(self, x: float, position: float | None = None) -> str:
        return self._date(x).strftime(self._form) if self._form else f"{x:.0f}"

    def _date(self, x: float) -> Any:
        # cftime warns of dates before year 1.
        with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
            start = cftime.datetime(math.floor(x), 1, 1, calendar=self._calendar)
            length = start.replace(year=start.year + 1) - start
            return start + datetime.timedelta(seconds=round(x % 1 * length.total_seconds()))
