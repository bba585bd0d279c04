"""Units of time, and durations."""

import datetime
import re
from typing import NamedTuple

import numpy as np

GREGORIAN_YEAR = 365.2425
_YEARS = {"noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366, "360_day": 360}

_IN_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
_IN_YEARS = {"month": 1 / 12, "year": 1.0, "decade": 10.0, "century": 100.0}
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


class Duration(NamedTuple):
    amount: float
    unit: str

    def days(self, days_per_year: float) -> float:
        if self.unit in _IN_DAYS:
            return self.amount * _IN_DAYS[self.unit]
        return self.amount * _IN_YEARS[self.unit] * days_per_year


def days_per_year(calendar: str) -> float:
    calendar = calendar.lower()
    return 365.25 if calendar == "julian" else float(_YEARS.get(calendar, GREGORIAN_YEAR))


def time_unit(text: str) -> str | None:
    """The unit of time that `text` spells, such as "day" for "days since 1850-01-01"."""
    match = re.fullmatch(r"(?:decimal[ _])?(\w+)(?: since .*| ad| ce)?", text.strip().lower())
    return _UNIT_OF.get(match[1]) if match else None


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
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)?[ -]*([a-z]+)", value.strip().lower())
        if match and match[2] in _UNIT_OF:
            return Duration(float(match[1] or 1), _UNIT_OF[match[2]])
    return None


def refuse_pint(array: object, what: str, argument: str) -> None:
    if hasattr(array, "magnitude"):
        raise TypeError(
            f"{what} carries pint units, which the result could not keep. "
            f"Move them to the attributes first: {argument}.pint.dequantify()."
        )
