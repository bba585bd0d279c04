"""Dates of any calendar as numbers. Arrays are (time, series); a missing date becomes NaN."""

import datetime
from typing import NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels import spacing, units

# Stamps that keep within this share of a month of one place in the month are monthly.
_MONTHLY_SPREAD = 0.15


class Times(NamedTuple):
    """Arrays of datetime64, timedelta64 or cftime dates."""

    instants: np.ndarray
    clock: np.ndarray
    """What a clock in `zone` shows at the instants, which are then in UTC."""
    zone: datetime.tzinfo | None = None


class Timeline(NamedTuple):
    numbers: np.ndarray
    unit: str | None
    days_per_year: float | None
    rounding: float = 0.0
    """How far storage may have moved each number."""


def holds_times(variable: xr.Variable) -> bool:
    """Dates or timedeltas. Loads nothing from dask."""
    if variable.dtype.kind in "mM" or isinstance(variable.dtype, pd.PeriodDtype):
        return True
    if variable.dtype.kind != "O" or variable.chunks is not None:
        return False
    return isinstance(_first(_objects(variable)), cftime.datetime | datetime.date | pd.Period)


def read(variable: xr.Variable) -> Times:
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "mM":
        return Times(variable.values, variable.values)
    objects = _objects(variable)
    if isinstance(_first(objects), cftime.datetime):
        return Times(variable.values, variable.values)
    if isinstance(objects, pd.PeriodIndex):
        objects = objects.to_timestamp()
    index = pd.DatetimeIndex(objects)
    clock = index.tz_localize(None).to_numpy().reshape(variable.shape)
    if index.tz is None:
        return Times(clock, clock)
    return Times(index.tz_convert(None).to_numpy().reshape(variable.shape), clock, index.tz)


def show(label: object, zone: datetime.tzinfo | None = None) -> str:
    if not isinstance(label, np.datetime64):
        return str(pd.Timedelta(label) if isinstance(label, np.timedelta64) else label)
    stamp = pd.Timestamp(label)
    return str(stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone))


def timeline(times: Times) -> Timeline:
    """Count in months if the dates are monthly, seasonal or annual, and else in days."""
    instants, clock = (each.reshape(len(each), -1) for each in (times.instants, times.clock))
    missing = pd.isna(instants)
    first = clock[~missing][0]
    year = units.days_per_year(getattr(first, "calendar", ""))
    days = _elapsed_days(instants, missing)
    if times.zone is not None:
        local = _elapsed_days(clock, missing)
        if not np.any(local % 1 > 0):  # a day is a day, even one of 23 or 25 hours
            days = local
    if instants.dtype.kind != "m" and _could_be_monthly(days, year):
        months = _whole_months(np.where(missing, first, clock), missing)
        if months is not None:
            return Timeline(months, "month", year)
    return Timeline(days, "day", year)


def _objects(variable: xr.Variable) -> pd.Index:
    """`values` would lose a time zone, and in some versions of xarray turn dates to integers."""
    return variable.to_index() if variable.ndim == 1 else pd.Index(variable.values.ravel())


def _first(objects: pd.Index) -> object:
    return next((each for each in objects if pd.isna(each) is not True), None)


def _could_be_monthly(days: np.ndarray, year: float) -> bool:
    """A fixed interval such as 30 days drifts through the months, if too slowly to show."""
    gaps = np.abs(spacing.differences(days))
    gaps = gaps[gaps > 0]
    if not len(gaps) or np.median(gaps) <= 27:
        return False
    least = gaps.min()
    fixed = least % 1 == 0 and 27 < least < 360 and len(gaps) > 2 and not np.any(gaps % least)
    return year == 360 or not fixed


def _elapsed_days(times: np.ndarray, missing: np.ndarray) -> np.ndarray:
    valid = times[~missing]
    if times.dtype.kind == "O":
        valid = np.array([_microseconds(each) for each in valid.tolist()]).view("timedelta64[us]")
    # Unsigned differences from the earliest cannot overflow, not even in nanoseconds.
    ticks = valid.view(np.int64)
    elapsed = ticks.view(np.uint64) - ticks.min(keepdims=True).view(np.uint64)
    unit, count = np.datetime_data(valid.dtype)
    days = np.full(times.shape, np.nan)
    days[~missing] = elapsed / (np.timedelta64(1, "D") / np.timedelta64(count, unit))  # type: ignore[call-overload]
    return days


def _microseconds(date: cftime.datetime) -> int:
    """Since some origin. Subtracting the dates themselves takes several times as long."""
    seconds = ((date.toordinal() * 24 + date.hour) * 60 + date.minute) * 60 + date.second
    return seconds * 1_000_000 + date.microsecond


def _whole_months(dates: np.ndarray, missing: np.ndarray) -> np.ndarray | None:
    month, day, length = (np.where(missing, np.nan, each) for each in _calendar_fields(dates))
    exact = month + day / length
    from_first = exact - np.take_along_axis(exact, missing.argmin(axis=0)[None], axis=0)
    offset = from_first - np.round(from_first)
    if np.nanmax(offset) - np.nanmin(offset) <= _MONTHLY_SPREAD:
        return np.round(from_first)
    # Joined files may stamp their months on different days.
    moved = np.abs(np.diff(day / length, axis=0))
    steady = (np.diff(day, axis=0) == 0) | (moved < 0.02)
    steady = steady[np.isfinite(moved)]
    return month if len(steady) and steady.mean() >= 0.9 else None


def _calendar_fields(dates: np.ndarray) -> tuple[np.ndarray, ...]:
    """The months since some origin, the days since the month began, and the month's days."""
    if dates.dtype.kind == "O":
        fields = [
            (_months_since_zero(each), each.day - 1 + each.hour / 24, each.daysinmonth)
            for each in dates.flat
        ]
        return tuple(np.array(fields).T.reshape(3, *dates.shape))
    month, day = dates.astype("datetime64[M]"), np.timedelta64(1, "D")
    following = month + np.timedelta64(1, "M")
    start, stop = month.astype("datetime64[s]"), following.astype("datetime64[s]")
    return month.astype(int), (dates.astype("datetime64[s]") - start) / day, (stop - start) / day


def _months_since_zero(date: cftime.datetime) -> int:
    skips_zero = date.year < 0 and not date.has_year_zero
    return 12 * (date.year + skips_zero) + date.month
