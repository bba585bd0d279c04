"""Dates of any calendar as numbers. Arrays are (time, series); a missing date becomes NaN."""

import datetime
from typing import NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels import units

# Stamps that keep within this share of a month of one place in the month are monthly.
_MONTHLY_SPREAD = 0.15


class Timeline(NamedTuple):
    numbers: np.ndarray
    unit: str
    days_per_year: float


def holds_times(array: xr.DataArray | xr.Variable) -> bool:
    """Dates or timedeltas. Loads nothing from dask."""
    if array.dtype.kind in "mM" or isinstance(array.dtype, pd.PeriodDtype):
        return True
    if array.dtype.kind != "O" or array.chunks is not None:
        return False
    first = next((each for each in array.values.flat if not pd.isna(each)), None)
    return isinstance(first, cftime.datetime | datetime.date | pd.Period)


def plain_times(array: xr.Variable) -> tuple[np.ndarray, np.ndarray]:
    """The instants, and what a local clock shows then, as datetime64, timedelta64 or cftime."""
    values = array.values
    if isinstance(array.dtype, np.dtype) and array.dtype.kind in "mM":
        return values, values
    if any(isinstance(each, cftime.datetime) for each in values.flat):
        return values, values
    index = array.to_index() if array.ndim == 1 else pd.Index(values.ravel())
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
    return index.values.reshape(array.shape), index.tz_localize(None).values.reshape(array.shape)


def timeline(instants: np.ndarray, clock: np.ndarray) -> Timeline:
    """Count in months if the dates are monthly, seasonal or annual, and else in days."""
    missing = pd.isna(instants)
    first = instants[~missing][0]
    year = units.days_per_year(getattr(first, "calendar", ""))
    days = _elapsed_days(instants, missing)
    if instants.dtype.kind == "m":
        return Timeline(days, "day", year)
    if clock is not instants:
        local = _elapsed_days(clock, missing)
        if not np.any(local % 1 > 0):  # a day is a day, even one of 23 or 25 hours
            days = local
    gaps = np.abs(np.diff(days, axis=0))
    gaps = gaps[np.isfinite(gaps)]
    fixed_interval = year != 360 and len(gaps) > 2 and gaps.min() == gaps.max() < 360
    if len(gaps) and np.median(gaps) > 27 and not fixed_interval:
        months = _whole_months(np.where(missing, clock[~missing][0], clock), missing)
        if months is not None:
            return Timeline(months, "month", year)
    return Timeline(days, "day", year)


def _elapsed_days(times: np.ndarray, missing: np.ndarray) -> np.ndarray:
    valid = times[~missing]
    if times.dtype.kind == "O":
        valid = (valid - valid[0]).astype("timedelta64[us]")
    # Unsigned differences from the earliest cannot overflow, not even in nanoseconds.
    ticks = valid.view(np.int64)
    elapsed = ticks.view(np.uint64) - ticks.min(keepdims=True).view(np.uint64)
    unit, count = np.datetime_data(valid.dtype)
    days = np.full(times.shape, np.nan)
    days[~missing] = elapsed / (np.timedelta64(1, "D") / np.timedelta64(count, unit))  # type: ignore[call-overload]
    return days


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
    return month if steady[np.isfinite(moved)].mean() >= 0.9 else None


def _calendar_fields(dates: np.ndarray) -> tuple[np.ndarray, ...]:
    """The months since some origin, the days since the month began, and the month's days."""
    if dates.dtype.kind == "O":
        fields = [
            (12 * each.year + each.month, each.day - 1 + each.hour / 24, each.daysinmonth)
            for each in dates.flat
        ]
        return tuple(np.array(fields).T.reshape(3, *dates.shape))
    month, day = dates.astype("datetime64[M]"), np.timedelta64(1, "D")
    start, stop = month.astype("datetime64[s]"), (month + 1).astype("datetime64[s]")
    return month.astype(int), (dates.astype("datetime64[s]") - start) / day, (stop - start) / day
