"""Units of time, and durations."""

import datetime
import re
from typing import NamedTuple

import numpy as np

_IN_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
_IN_YEARS = {"month": 1 / 12, "year": 1.0, "decade": 10.0, "century": 100.0, "kyr": 1e3, "Myr": 1e6}
TIME_UNITS = (*_IN_DAYS, *_IN_YEARS)

# A bare "m" or "M" is left out: it could be minutes, months or metres.
_SPELLINGS = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs",
    "day": "d",
    "week": "w wk",
    "month": "mo mon",
    "year": "y yr yrs yyyy common_year common_years",
    "decade": "",
    "century": "centuries",
}
_UNIT_OF = {
    spelling: unit
    for unit, others in _SPELLINGS.items()
    for spelling in (unit, f"{unit}s", *others.split())
}

# UDUNITS' other units of time, in days.
_FIXED = {
    "fortnight": 14,
    "leap_year": 366,
    "julian_year": 365.25,
    "gregorian_year": 365.2425,
    "tropical_year": 365.24219878125,
    "sidereal_year": 365.25636574074076,
    "sidereal_month": 27.321661,
    "tropical_month": 27.321582,
    "lunar_month": 29.530589,
    "work_year": 2056 / 24,
    "work_month": 2056 / 288,
    "sidereal_day": 86164.09 / 86400,
    "sidereal_hour": 3590.17 / 86400,
    "sidereal_minute": 59.83617 / 86400,
    "sidereal_second": 0.9972696 / 86400,
    "jiffy": 0.01 / 86400,
    "jiffies": 0.01 / 86400,
    "shake": 1e-8 / 86400,
}
# Their letter case matters: "ms" is a millisecond, "Ms" a megasecond, and "mS" no time at all.
_PREFIX_SYMBOLS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "d": -1}
_PREFIX_SYMBOLS |= {"da": 1, "h": 2, "k": 3, "K": 3, "M": 6, "G": 9}
_PREFIX_NAMES = {"pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2, "deci": -1}
_PREFIX_NAMES |= {"deka": 1, "hecto": 2, "kilo": 3, "mega": 6, "giga": 9}


class Duration(NamedTuple):
    amount: float
    unit: str

    @property
    def is_in_years(self) -> bool:
        return self.unit in _IN_YEARS

    def days(self, days_per_year: float) -> float:
        if self.unit in _IN_DAYS:
            return self.amount * _IN_DAYS[self.unit]
        return self.amount * _IN_YEARS[self.unit] * days_per_year


def spelled(word: str) -> Duration | None:
    """The length of a unit of time, which may have a prefix: "hrs", "msec", "kyr" or "Ma"."""
    lower = word.lower()
    if lower in _UNIT_OF:
        return Duration(1, _UNIT_OF[lower])
    if (name := lower if lower in _FIXED else lower.removesuffix("s")) in _FIXED:
        return Duration(_FIXED[name], "day")
    if lower in ("millennium", "millennia", "kya", "mya", "eon", "eons"):
        return Duration(1e6 if lower == "mya" else 1e9 if "eon" in lower else 1e3, "year")
    for prefixes, text in ((_PREFIX_NAMES, lower), (_PREFIX_SYMBOLS, word)):
        for prefix, power in prefixes.items():
            rest = text.removeprefix(prefix) if text.startswith(prefix) else ""
            unit = "year" if rest == "a" else _UNIT_OF.get(rest.lower() if rest[1:] else rest)
            # Who writes "myr" means no milliyear, and "cd" and "ha" are other units.
            is_usual = power >= 3 or prefixes is _PREFIX_NAMES or unit == "second"
            if unit and is_usual and rest != "w":
                return Duration(10.0**power, unit)
    return None


def time_unit(text: str) -> str | None:
    """The one of `TIME_UNITS` that `text` spells, such as "day" for "days since 1850-01-01"."""
    match = re.fullmatch(r"(?i)(?:decimal[ _])?(\w+)(?: since .*| ad| ce)?", text.strip())
    length = spelled(match[1]) if match else None
    if length is None or length.amount == 1:
        return length and length.unit
    years = length.amount * (length.unit == "year")
    return next((unit for unit, size in _IN_YEARS.items() if size == years), None)


def as_duration(value: object) -> Duration | None:
    if isinstance(value, datetime.timedelta):
        return Duration(value.total_seconds(), "second")
    if isinstance(value, np.timedelta64):
        code, count = np.datetime_data(value.dtype)
        if np.isnat(value) or code == "generic":
            return None
        if code in ("Y", "M"):
            return Duration(float(count * value.astype(int)), "year" if code == "Y" else "month")
        return Duration(float(value / np.timedelta64(1, "s")), "second")
    if isinstance(value, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)?[ -]*([^\W\d]+)", value.strip())
        if match and (unit := spelled(match[2])):
            return Duration(float(match[1] or 1) * unit.amount, unit.unit)
    return None
