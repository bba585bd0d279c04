"""The labels of one series as positions on a horizontal axis."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates as mdates
from matplotlib.axes import Axes

from xsg._labels.time import dates, digit_dates
from xsg._labels.time.durations import Duration
from xsg._plot import calendars, canvas, text

_DAY = np.timedelta64(1, "D")


class Timeline(NamedTuple):
    x: np.ndarray
    """NaN in the padding of a station that has its own times."""
    days: np.ndarray | None
    """The same in days since any origin, on dates and timedeltas."""
    kind: str
    """One of "numbers", "timedeltas", "dates" as matplotlib counts them, and "years"."""
    label: str
    origin: Any = None
    """With "years", a cftime date in their calendar."""


def read(
    data: xr.Dataset | xr.DataArray, dim: Hashable, name: Hashable | None, options: dict[str, Any]
) -> Timeline:
    """`name` is the coordinate along `dim`, if there is one."""
    if name is None:
        rows = np.arange(float(data.sizes[dim]))
        return Timeline(rows, None, "numbers", f"{dim} [steps]")
    coordinate = data[name].compute()
    labels = coordinate.variable
    if dates.holds_times(labels):
        instants, clock, _ = dates.read(labels)
    elif "days_per_year" in options and (written := digit_dates.read(labels, name)) is not None:
        instants = clock = written
    else:
        numbers = coordinate.values.astype(float)
        return Timeline(numbers, None, "numbers", text.coordinate(coordinate))
    if instants.dtype.kind == "m":
        return _of_timedeltas(instants / _DAY, name, options)
    if instants.dtype.kind == "M":
        return _of_datetimes(instants, clock, name)
    present = ~pd.isna(instants)
    years, days = np.full((2, len(instants)), np.nan)
    if not present.any():
        return Timeline(years, days, "numbers", str(name))
    origin = instants[present][0]
    years[present] = calendars.decimal_years(instants[present])
    days[present] = (instants[present] - origin).astype("timedelta64[us]") / _DAY
    unusual = origin.calendar not in ("standard", "gregorian", "proleptic_gregorian")
    return Timeline(
        years, days, "years", f"{name}{f' ({origin.calendar} calendar)' * unusual}", origin
    )


def _of_timedeltas(days: np.ndarray, name: Hashable, options: dict[str, Any]) -> Timeline:
    unit = _unit_of_timedeltas(options)
    return Timeline(days / Duration(1, unit).days(0), days, "timedeltas", f"{name} [{unit}s]")


def _unit_of_timedeltas(options: dict[str, Any]) -> str:
    """From the whole axis as it was smoothed, so that slices and observations share the unit."""
    span = abs(options.get("step", 1)) * options.get("span", 3)
    units = ("day", "hour", "minute")
    return next((unit for unit in units if span >= 3 * Duration(1, unit).days(0)), "second")


def _of_datetimes(instants: np.ndarray, clock: np.ndarray, name: Hashable) -> Timeline:
    days = (instants.astype("datetime64[us]") - np.datetime64(0, "us")) / _DAY
    years = 1970 + days / 365.2425
    if np.any((years < 500) | (years > 9500)):  # matplotlib's years, margins too, are 1 to 9999
        return Timeline(years, days, "numbers", f"{name} [year]")
    return Timeline(np.asarray(mdates.date2num(clock)), days, "dates", str(name))


def placed(timeline: Timeline, times: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    """Positions of times as results give them: decimal years on dates, and days on timedeltas."""
    if timeline.kind == "timedeltas":
        return times / Duration(1, _unit_of_timedeltas(options)).days(0)
    if timeline.kind != "dates" or np.isnan(times).any():
        return times
    years = np.floor(times).astype(int) - 1970
    begin, end = (mdates.date2num((years + each).astype("datetime64[Y]")) for each in (0, 1))
    return begin + times % 1 * (end - begin)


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
    most = int(np.clip(canvas.room(ax)[0] / (3.6 * float(ax.xaxis.label.get_fontsize())), 3, 9))
    if timeline.kind == "dates":
        # With fewer than six, matplotlib finds no interval for some stretches of days or hours.
        limits = dict.fromkeys(range(mdates.SECONDLY + 2), max(most + 1, 6))
        locator = mdates.AutoDateLocator(None, 2, limits | {mdates.YEARLY: max(most + 1, 4)})
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    elif timeline.kind == "years":
        ticks = calendars.Ticks(timeline.origin)
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(ticks.label)
    else:
        canvas.plain_numbers(ax)
    ax.margins(x=0.01)
