"""The CF calendars as arithmetic on arrays, which cftime does one date at a time.

Days count from about 1970, and months from January of the year 0. Both may have fractions.
"""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import pandas as pd

from xsg._labels.caller import to_assign

_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_GREGORIAN = ("standard", "proleptic_gregorian", "utc", "tai")
_ALIASES = {
    "": "proleptic_gregorian",
    "iso8601": "proleptic_gregorian",
    "gregorian": "standard",
    "no_leap": "noleap",
    "365": "noleap",
    "366": "all_leap",
    "360": "360_day",
}
_DAYS_TO_1970 = 719_528
_CYCLE = 400 * 12
_OCTOBER_1582 = 12 * 1582 + 9
MICROSECONDS_A_DAY = 86_400_000_000


@dataclass(frozen=True)
class Calendar:
    name: str
    month_lengths: tuple[int, ...] = _COMMON
    leap_year: int | None = None
    """Any year with a day more, if every fourth has one."""
    leap_month: int = 2

    @property
    def is_gregorian(self) -> bool:
        return self.name in _GREGORIAN

    @property
    def days_per_year(self) -> float:
        if self.is_gregorian:
            return 365.2425
        return sum(self.month_lengths) + 0.25 * (self.leap_year is not None)

    @property
    def date_type(self) -> Any:
        """The class of cftime's dates. Only that lets xarray select from them by a string."""
        name = "proleptic_gregorian" if self.name in ("utc", "tai") else self.name
        return type(cftime.num2date(0, "days since 2000-01-01", name))

    @cached_property
    def _starts(self) -> np.ndarray:
        """The days from the year 0 to each month of 400 years, after which all calendars repeat."""
        year, lengths = np.arange(400), np.tile(np.array(self.month_lengths, float), (400, 1))
        is_dropped = self.is_gregorian & (year % 100 == 0) & (year > 0)
        lengths[(year % 4 == self.leap_year) & ~is_dropped, self.leap_month - 1] += 1
        return np.r_[0, lengths.cumsum()]

    def start(self, months: Any) -> np.ndarray:
        """The day on which each whole month begins."""
        cycles = np.floor(months / _CYCLE)
        within = np.fmax(months - _CYCLE * cycles, 0).astype(np.intp)  # NaN stays in `cycles`
        days = cycles * self._starts[-1] + self._starts[within] - _DAYS_TO_1970
        if self.name == "standard" and np.any(is_julian := months <= _OCTOBER_1582):
            return np.where(is_julian, _KNOWN["julian"].start(months) - 2, days)
        return days

    def day(self, year: Any, month: Any, day: Any) -> np.ndarray:
        """The day of each date, or NaN if the calendar has no such date."""
        months = 12 * np.asarray(year) + month - 1
        if self.name == "standard":  # the 4th of that month was followed by the 15th
            day = np.where((months == _OCTOBER_1582) & (day > 4), (day - 10) * (day >= 15), day)
        days = self.start(months) + day - 1
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < self.start(months + 1))
        return np.where(exists, days, np.nan)

    def count(self, days: Any, months: int = 1) -> np.ndarray:
        """Days as months, or with `months=12` as decimal years."""
        whole = np.floor(self._month_of(days) / months)
        start, stop = self.start(months * whole), self.start(months * (whole + 1))
        return whole + (days - start) / (stop - start)

    def _month_of(self, days: Any) -> np.ndarray:
        elapsed = np.floor(days) + _DAYS_TO_1970
        cycles = np.floor(elapsed / self._starts[-1])
        within = np.searchsorted(self._starts, elapsed - cycles * self._starts[-1], "right") - 1
        month = _CYCLE * cycles + within
        if self.name == "standard" and np.any(is_julian := month <= _OCTOBER_1582):
            return np.where(is_julian, _KNOWN["julian"]._month_of(days + 2), month)
        return month

    def days(self, count: Any, months: int = 1) -> np.ndarray:
        """The inverse of `count`."""
        whole = np.floor(count)
        start, stop = self.start(months * whole), self.start(months * (whole + 1))
        return start + (count - whole) * (stop - start)


_KNOWN = {
    **{name: Calendar(name, leap_year=0) for name in (*_GREGORIAN, "julian")},
    "noleap": Calendar("noleap"),
    "all_leap": Calendar("all_leap", (31, 29, *_COMMON[2:])),
    "360_day": Calendar("360_day", (30,) * 12),
}


def named(name: object) -> Calendar | None:
    """None for "none", which has no year, and for a name that CF does not know."""
    short = re.sub(r"[_ -]?days?$", "", str(name).strip().lower())
    return _KNOWN.get(_ALIASES.get(short, short))


def declared(attrs: Mapping[Any, Any]) -> Calendar | None:
    """The calendar that the attributes of a time name, or define by `month_lengths`."""
    if "month_lengths" not in attrs:
        return named(attrs.get("calendar", "standard"))
    lengths = np.ravel(attrs["month_lengths"])
    if lengths.dtype.kind not in "iuf" or len(lengths) != 12 or not (lengths >= 1).all():
        raise ValueError(
            f"The time has month_lengths={attrs['month_lengths']!r}, but they must be twelve "
            f"numbers of days. Correct that attribute."
        )
    leap = int(attrs["leap_year"]) % 4 if "leap_year" in attrs else None
    rules = (tuple(map(int, lengths)), leap, int(attrs.get("leap_month", 2)))
    known = filter(None, (named(attrs.get("calendar", "none")), *reversed(_KNOWN.values())))
    same = (calendar for calendar in known if calendar == Calendar(calendar.name, *rules))
    return next(same, Calendar("explicit", *rules))


def for_spelled_dates(attrs: Mapping[Any, Any], name: Hashable) -> Calendar:
    """The calendar of dates that are written as digits or text."""
    calendar = declared({"calendar": "", **attrs})
    if calendar is None or calendar.name not in _KNOWN:
        which = "of its month_lengths" if calendar else repr(attrs["calendar"])
        raise ValueError(
            f"{name!r} spells dates in the calendar {which}, which cftime does not have. Name one "
            f"that it has, as {to_assign(name, calendar='noleap')}."
        )
    return calendar


def of_dates(dates: np.ndarray) -> Calendar:
    first = next(date for date in dates.flat if not pd.isna(date))
    return named(getattr(first, "calendar", "")) or _KNOWN["proleptic_gregorian"]


def days_of(dates: np.ndarray) -> np.ndarray:
    """The days of datetime64 or of cftime dates in one calendar, and NaN for missing ones."""
    present, days = ~pd.isna(dates), np.full(dates.shape, np.nan)
    if dates.dtype.kind == "M":
        ticks = dates[present].astype("datetime64[us]").view(np.int64)
        whole, rest = np.divmod(ticks, MICROSECONDS_A_DAY)
        days[present] = whole + rest / MICROSECONDS_A_DAY
    elif present.any():
        year, month, day, rest = np.array([fields_of(date) for date in dates[present]]).T
        days[present] = of_dates(dates).day(year, month, day) + rest / MICROSECONDS_A_DAY
    return days


def fields_of(date: Any) -> tuple[int, int, int, int]:
    """The year, counted with a year 0, the month, the day and the microseconds since midnight."""
    year = date.year + (date.year < 0 and not getattr(date, "has_year_zero", True))
    seconds = (date.hour * 60 + date.minute) * 60 + date.second
    return year, date.month, date.day, seconds * 1_000_000 + date.microsecond
