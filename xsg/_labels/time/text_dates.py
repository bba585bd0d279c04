"""Dates written as text, with the year first or the month by name, so that nothing is guessed."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from xsg._labels.caller import to_assign
from xsg._labels.errors import either
from xsg._labels.time.calendars import MICROSECONDS_A_DAY, Calendar

_CLOCK = r"(\d\d?)(?:[:_]?(\d\d?)(?:[:_]?(\d\d?(?:\.\d*)?))?)?"
_ZONE = r"\s*(Z|UTC|GMT|(?:UTC|GMT)?[-+ ]\d\d?(?::?\d\d)?)?"
_FORMS = (
    re.compile(rf"(\d{{4}})(\d\d)(?:(\d\d)(?:[T_ ]?{_CLOCK})?)?{_ZONE}", re.IGNORECASE),
    re.compile(
        rf"([-+]?\d+)(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T_ ]+{_CLOCK})?)?)?{_ZONE}", re.IGNORECASE
    ),
)
_MONTH_BY_NAME = re.compile(r"(?=.*\d{4}).*(jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec)", re.I)


class Written(NamedTuple):
    year: int
    month: int
    day: int
    microseconds: int
    """Since midnight."""
    fields: int
    """How many were given: 1 for a year, 3 for a day, 6 for a second, 7 for a part of one."""
    offset: int | None = None
    """Minutes ahead of UTC."""

    def days(self, calendar: Calendar) -> float:
        """On its own clock. NaN if the calendar has no such date."""
        day = calendar.day(self.year, self.month, self.day)
        return float(day) + self.microseconds / MICROSECONDS_A_DAY


def as_text(label: object) -> str | None:
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    return label.strip("\0 ") if isinstance(label, str) else None


def parse(text: str) -> Written | None:
    """A year may have any number of digits, as in the origin of "days since 1-1-1"."""
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    *given, zone = match.groups()
    year, month, day, hour, minute = (int(field or (at < 3)) for at, field in enumerate(given[:5]))
    second = float(given[5] or 0)
    if hour > 24 or minute > 59 or second >= 61:
        return None
    if given[2] is None and re.search("[1-9]", zone or ""):  # "1961-1990" is no year in a zone
        return None
    microseconds = round(((hour * 60 + minute) * 60 + second) * 1e6)
    fields = sum(field is not None for field in given) + ("." in text)
    return Written(year, month, day, microseconds, fields, _minutes(zone) if zone else None)


def _minutes(zone: str) -> int:
    hours, minutes = re.fullmatch(r"\D*(\d\d??)?:?(\d\d)?", zone).groups(0)  # type: ignore[union-attr]
    return (int(hours) * 60 + int(minutes)) * (-1 if "-" in zone else 1)


def parse_date(text: str) -> Written | None:
    """Only what is plainly a date: no bare number, and no "01/02/2020" or "20-01-02"."""
    if re.match(r"-?\d{4,}[-/]\d|\d{8}[T_ ]\d", text):
        return parse(text)
    if not _MONTH_BY_NAME.match(text):
        return None
    try:
        return parse(pd.Timestamp(text).isoformat())
    except ValueError:
        return None


def read(texts: np.ndarray, calendar: Calendar, name: Hashable) -> tuple[np.ndarray, np.ndarray]:
    """The dates as a clock shows them, and its minutes ahead of UTC: NaN where none is given."""
    plain = np.array([as_text(entry) or "" for entry in texts.flat]).reshape(texts.shape)
    present = plain != ""
    written = [parse_date(entry) for entry in plain[present].tolist()]
    fields = np.array([entry or (0, 0, 0, 0, 0, None) for entry in written], float).reshape(-1, 6)
    days = calendar.day(*fields.T[:3])
    if np.isnan(days).any():
        at = int(np.isnan(days).argmax())
        raise _no_date(name, str(plain[present][at]), calendar if written[at] else None)
    ticks = days.astype(np.int64) * MICROSECONDS_A_DAY + fields[:, 3].astype(np.int64)
    offsets = np.full(texts.shape, np.nan)
    if calendar.is_gregorian:
        dates = np.full(texts.shape, "NaT", "datetime64[us]")
        dates[present], offsets[present] = ticks.view(dates.dtype), fields[:, 5]
        return dates, offsets
    dates, date_type = np.full(texts.shape, None), calendar.date_type
    rest = (fields[:, 3] - 6e7 * np.nan_to_num(fields[:, 5])).astype("timedelta64[us]")
    dates[present] = [
        date_type(*date) + time
        for date, time in zip(fields[:, :3].astype(int).tolist(), rest.tolist(), strict=True)
    ]
    return dates, offsets


def _no_date(name: Hashable, text: str, calendar: Calendar | None) -> ValueError:
    if calendar is None:
        fix = (
            f"data.isel({{data[{name!r}].dims[0]: data[{name!r}].values.astype(str) != {text!r}}})"
        )
        return ValueError(
            f"{name!r} holds dates as text, but {text!r} is none. "
            f"Drop that row{either(f': {fix}', '')}."
        )
    return no_such_date(f"{name!r} holds {text!r}, which is no date", name, calendar)


def no_such_date(problem: str, name: Hashable, calendar: Calendar) -> ValueError:
    return ValueError(
        f"{problem} in the {calendar.name} calendar. Drop that row, or name the right calendar: "
        f"{to_assign(name, calendar='360_day')}."
    )
