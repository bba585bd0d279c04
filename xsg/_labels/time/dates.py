"""Dates of any calendar as numbers. Arrays are (time, series); a missing date becomes NaN."""

import datetime
from collections.abc import Hashable
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import spacing
from xsg._labels.errors import either
from xsg._labels.time import calendars, text_dates

_DAY = np.timedelta64(1, "D")
# Stamps that keep within this share of a month of one place in the month are monthly.
_SPREAD = 0.15
_MOST = 0.9


class Times(NamedTuple):
    """Arrays of datetime64, timedelta64 or cftime dates."""

    instants: np.ndarray
    clock: np.ndarray
    """What the local clock shows at the instants, which are in UTC if there is a `zone`."""
    zone: datetime.tzinfo | None = None

    @property
    def counts_local_days(self) -> bool:
        """Whether the samples are whole days apart on a clock, even days of 23 or 25 hours."""
        return self.zone is not None and not np.any(_elapsed_days(self.clock) % 1 > 0)


class Timeline(NamedTuple):
    numbers: np.ndarray
    unit: str | None
    days_per_year: float | None
    rounding: float = 0.0
    """How far storage may have moved each number."""


def holds_times(variable: xr.Variable) -> bool:
    """Dates, also as text, or timedeltas. Loads nothing from dask."""
    if variable.dtype.kind in "mM" or isinstance(variable.dtype, pd.PeriodDtype):
        return True
    first = _first(variable)
    if (text := text_dates.as_text(first)) is not None:
        return text_dates.parse_date(text) is not None
    return isinstance(first, cftime.datetime | datetime.date | np.datetime64 | pd.Period)


def holds_text(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "SU" or isinstance(_first(variable), str | bytes)


def read(variable: xr.Variable, name: Hashable = "time") -> Times:
    times = _read(variable, name)
    if "month_lengths" in variable.attrs and times.clock.dtype.kind != "m":
        used = calendars.of_dates(times.clock)
        if calendars.declared({**variable.attrs, "calendar": used.name}) != used:
            raise ValueError(
                f"{name!r} defines its own calendar by month_lengths, which xarray ignored: its "
                f"dates are those of the {used.name} calendar. Open the file with "
                f"{either('decode_times=False', '--no-decode-times')}."
            )
    return times


def _read(variable: xr.Variable, name: Hashable) -> Times:
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "mM":
        return Times(variable.values, variable.values)
    if holds_text(variable):
        calendar = calendars.for_spelled_dates(variable.attrs, name)
        return _in_zones(*text_dates.read(variable.values, calendar, name), name)
    objects = _objects(variable)
    if objects.dtype == object:
        if any(isinstance(date, cftime.datetime) for date in objects):
            dates = _in_one_calendar(objects.to_numpy(), name).reshape(variable.shape)
            return Times(dates, dates)
        if len({getattr(date, "tzinfo", None) for date in objects.dropna()}) > 1:
            return _with_changing_offsets(objects, variable.shape, name)
    if isinstance(objects, pd.PeriodIndex):
        objects = objects.to_timestamp()
    index = pd.DatetimeIndex(objects)
    clock = index.tz_localize(None).to_numpy().reshape(variable.shape)
    if index.tz is None:
        return Times(clock, clock)
    return Times(index.tz_convert(None).to_numpy().reshape(variable.shape), clock, index.tz)


def _with_changing_offsets(objects: pd.Index, shape: tuple[int, ...], name: Hashable) -> Times:
    stamps = [pd.Timestamp(stamp) for stamp in objects]
    clock = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps]).to_numpy()
    ahead = pd.TimedeltaIndex([stamp.utcoffset() if stamp.tzinfo else None for stamp in stamps])
    return _in_zones(
        clock.reshape(shape), ahead.total_seconds().to_numpy().reshape(shape) / 60, name
    )


def _in_zones(clock: np.ndarray, minutes: np.ndarray, name: Hashable) -> Times:
    """`minutes` is how far each clock is ahead of UTC, or NaN."""
    given = np.isfinite(minutes)
    if not given.any():
        return Times(clock, clock)
    if (bare := ~given & ~pd.isna(clock)).any():
        raise ValueError(
            f"{name!r} has times with an offset from UTC, and {show(clock[bare][0])} without one. "
            f"Give all of them an offset, or none."
        )
    instants = clock - np.round(60 * np.nan_to_num(minutes)).astype("timedelta64[s]")
    return Times(instants, clock, datetime.timezone(datetime.timedelta(minutes=minutes[given][0])))


def _in_one_calendar(dates: np.ndarray, name: Hashable) -> np.ndarray:
    """The standard calendar and the proleptic one, as of datetime64, are one from 1583 on."""
    present = ~pd.isna(dates)
    names = list(dict.fromkeys(getattr(part, "calendar", "") for part in dates[present]))
    if len(names) == 1:
        return dates
    mixed = list(dict.fromkeys(filter(None, map(calendars.named, names))))
    stamps = [pd.Timestamp(part) if not hasattr(part, "year") else part for part in dates[present]]
    year, month, day, _ = np.array([calendars.fields_of(part) for part in stamps]).T
    if all(part.is_gregorian for part in mixed) and year.min() > 1582:
        dates, date_type = dates.copy(), mixed[0].date_type
        dates[present] = [date_type(*part.timetuple()[:6], part.microsecond) for part in stamps]
        return dates
    roomy = [part for part in mixed if np.isfinite(part.day(year, month, day)).all()]
    target = max(roomy or mixed, key=lambda part: part.days_per_year).name
    align = "date" if roomy else "year"
    fix = (
        f": xarray.concat([part.convert_calendar({target!r}, dim={name!r}, align_on={align!r}, "
        f"use_cftime=True) for part in parts], {name!r})"
    )
    raise ValueError(
        f"{name!r} mixes the calendars {' and '.join(part.name for part in mixed)}, whose days "
        f"cannot be counted together. Convert the parts before joining them{either(fix, '')}."
    )


def show(label: object, zone: datetime.tzinfo | None = None) -> str:
    if not isinstance(label, np.datetime64):
        return str(pd.Timedelta(label) if isinstance(label, np.timedelta64) else label)
    stamp = pd.Timestamp(label)
    return str(stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone))


def days(times: np.ndarray) -> np.ndarray:
    """The length of timedeltas, or the days of dates as their calendar counts them."""
    return times / _DAY if times.dtype.kind == "m" else calendars.days_of(times)


def timeline(times: Times, shift: np.ndarray | None = None) -> Timeline:
    """Count in months if the dates are monthly, seasonal or annual, and else in days.

    `shift` moves each date by some days.
    """
    clock = times.clock.reshape(len(times.clock), -1)
    calendar = calendars.of_dates(clock)
    elapsed = _elapsed_days(times.clock if times.counts_local_days else times.instants)
    elapsed = elapsed.reshape(clock.shape) + (0 if shift is None else shift - np.nanmin(shift))
    if clock.dtype.kind != "m" and _could_be_monthly(elapsed, calendar.days_per_year):
        local = calendars.days_of(clock) + (0 if shift is None else shift)
        exact = calendar.count(local)
        whole = _whole_months(exact, np.round(local - calendar.start(np.floor(exact)), 6))
        if whole is not None:
            return Timeline(whole, "month", calendar.days_per_year)
    return Timeline(elapsed, "day", calendar.days_per_year)


def _could_be_monthly(days: np.ndarray, year: float) -> bool:
    """A fixed interval such as 30 days drifts through the months, if too slowly to show."""
    gaps = np.abs(spacing.differences(days))
    gaps = gaps[gaps > 0]
    if not len(gaps) or np.median(gaps) <= 27:
        return False
    least = gaps.min()
    fixed = least % 1 == 0 and 27 < least < 360 and len(gaps) > 2 and not np.any(gaps % least)
    return year == 360 or not fixed


def _whole_months(exact: np.ndarray, day: np.ndarray) -> np.ndarray | None:
    """The months in which stamps lie, or None if they keep to no place in the month.

    `exact` counts months with their fractions, and `day` the days since each began.
    """
    from_first = exact - np.take_along_axis(exact, np.isnan(exact).argmin(axis=0)[None], axis=0)
    offset = from_first - np.round(from_first)
    if np.nanmax(offset) - np.nanmin(offset) <= _SPREAD:
        return _with_extra_samples(np.round(from_first), offset)
    # Joined files may stamp their months on different days.
    months, place = np.divmod(exact, 1)
    moved = np.abs(np.diff(place, axis=0))
    steady = ((np.diff(day, axis=0) == 0) | (moved < 0.02))[np.isfinite(moved)]
    return _with_extra_samples(months, place) if len(steady) and steady.mean() >= _MOST else None


def _with_extra_samples(months: np.ndarray, place: np.ndarray) -> np.ndarray | None:
    """Of several stamps in a month, the most usual gets the whole number. None if many share."""
    for series in np.flatnonzero((spacing.differences(months) == 0).any(axis=0)):
        series_months, at = months[:, series], place[:, series]
        values, counts = np.unique(series_months[np.isfinite(series_months)], return_counts=True)
        if len(values) < _MOST * counts.sum():
            return None
        for rows in [np.flatnonzero(series_months == month) for month in values[counts > 1]]:
            usual = rows[np.abs(at[rows] - np.nanmedian(at)).argmin()]
            series_months[rows] += at[rows] - at[usual]
    return months


def _objects(variable: xr.Variable) -> pd.Index:
    """`values` would lose a time zone, and in some versions of xarray turn dates to integers."""
    return variable.to_index() if variable.ndim == 1 else pd.Index(variable.values.ravel())


def _first(variable: xr.Variable) -> Any:
    """The first object or text that is not missing or blank, unless dask holds it."""
    if variable.dtype.kind not in "OSU" or variable.chunks is not None:
        return None
    objects = _objects(variable) if variable.dtype.kind == "O" else variable.values.flat
    present = (entry for entry in objects if pd.isna(entry) is not True)
    return next((entry for entry in present if text_dates.as_text(entry) != ""), None)


def _elapsed_days(times: np.ndarray) -> np.ndarray:
    missing = pd.isna(times)
    valid = times[~missing]
    if times.dtype.kind == "O":
        valid = np.array([_microseconds(date) for date in valid.tolist()]).view("timedelta64[us]")
    # Unsigned differences from the earliest cannot overflow, not even in nanoseconds.
    ticks = valid.view(np.int64)
    elapsed = ticks.view(np.uint64) - ticks.min(keepdims=True).view(np.uint64)
    unit, count = np.datetime_data(valid.dtype)
    days = np.full(times.shape, np.nan)
    days[~missing] = elapsed / (_DAY / np.timedelta64(count, unit))  # type: ignore[call-overload]
    return days


def _microseconds(date: cftime.datetime) -> int:
    """Since some origin. Subtracting the dates themselves takes several times as long."""
    seconds = ((date.toordinal() * 24 + date.hour) * 60 + date.minute) * 60 + date.second
    return seconds * 1_000_000 + date.microsecond
