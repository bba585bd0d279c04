"""Dates written as numbers, such as 189701 or 20011231, whose jumps are no gaps."""

import datetime
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.caller import to_assign, warn
from xsg._labels.time import calendars, text_dates, time_units

# In a form each letter is a digit: DDD is the day of the year, and N a minute.
_GUESSED = ("YYYYMM", "YYYYMMDD", "YYYYMMDDHH", "YYYYMMDDHHNN", "YYYYMMDDHHNNSS")
_CODES = {
    "%Y": "YYYY",
    "%y": "YY",
    "%m": "MM",
    "%d": "DD",
    "%j": "DDD",
    "%H": "HH",
    "%M": "NN",
    "%S": "SS",
}
_SYNONYMS = {
    "CCYY": "YYYY",
    "JJJ": "DDD",
    "DOY": "DDD",
    "HH24": "HH",
    "HHMM": "HHNN",
    "HHMI": "HHNN",
}
_NO_UNITS = ("", "1", "none", "date")
_FORM = re.compile(
    r"(?<![A-Z])(?:(?:YY|YYYY)(?:(?:MMDD|DDD)(?:\.?HH(?:\.?NN(?:SS)?)?)?|MM)"
    r"|(?:DDMM|MMDD|MM)YYYY)(?![A-Z])"
)


def announced(attrs: Mapping[Any, Any]) -> str | None:
    """The form that the units name, or the long name if they say nothing."""
    units = str(attrs.get("units", ""))
    text = str(attrs.get("long_name", "")) if units.strip().lower() in _NO_UNITS else units
    if time_units.has_origin(units):
        return None
    text = re.sub(r"(?i)(?<= as )%y%m(%d)?", lambda match: "%Y" + match[0][2:].lower(), text)  # CDO
    text = re.sub(r"%\w", lambda match: _CODES.get(match[0], " "), text).upper()
    text = re.sub(r"(?<=YY|MM|DD|HH|NN|24)[-_/: T](?=YY|MM|MI|DD|JJ|HH|NN|SS)", "", text)
    for synonym, letters in _SYNONYMS.items():
        text = text.replace(synonym, letters)
    match = _FORM.search(text)
    return match[0] if match else None


def form_of(labels: xr.Variable) -> str | None:
    numbers = labels.values.astype(float)
    units = str(labels.attrs.get("units", "")).strip().lower()
    return announced(labels.attrs) or _guessed(numbers[np.isfinite(numbers)], units)


def read(labels: xr.Variable, name: Hashable) -> np.ndarray | None:
    """The dates as cftime objects, or None if the numbers are only numbers."""
    form = form_of(labels)
    if form is None:
        return None
    numbers = labels.values.astype(float)
    present = np.isfinite(numbers)
    calendar = calendars.for_spelled_dates(labels.attrs, name)
    year, month, day, seconds = fields(numbers[present], form, labels)
    first = calendar.day(year, month, np.where("DDD" in form, 1, day))
    if "DDD" in form:
        first[(day < 1) | (first + day > calendar.start(12 * year + 12))] = np.nan
        day, seconds = np.ones_like(day), seconds + 86400 * (day - 1)
    wrong = np.isnan(first + seconds) | ((year == 0) & (calendar.name in ("standard", "julian")))
    if wrong.any():
        number = numbers[present][wrong][0]
        problem = f"{name!r} holds dates as {_shown(form)}, but {number:.0f} is no date"
        if labels.dtype == np.float32 and number > 2**24:
            raise ValueError(f"{problem}: float32 has too few digits. Read them as integers.")
        raise text_dates.no_such_date(problem, name, calendar)
    dates, date_type = np.full(numbers.shape, None), calendar.date_type
    dates[present] = [
        date_type(*date) + datetime.timedelta(seconds=time) if time else date_type(*date)
        for *date, time in np.stack([year, month, day, seconds], 1).astype(int).tolist()
    ]
    return dates


def fields(numbers: np.ndarray, form: str, labels: xr.Variable) -> tuple[np.ndarray, ...]:
    """The year, month and day, and the seconds since midnight, which are NaN if impossible."""
    parts = _digits(numbers, form)
    hour, minute, second = parts["H"], parts["N"], parts["S"]
    seconds = (hour * 60.0 + minute) * 60 + second
    if form.endswith("DD"):  # CDO writes the time of day as a fraction
        seconds = 60 * np.round(numbers % 1 * 1440)
    seconds = np.where((hour <= 24) & (minute < 60) & (second < 60), seconds, np.nan)
    year = parts["Y"]
    if "YYYY" not in form:
        known = labels.values[np.isfinite(labels.values)].astype(float)
        year = year + np.where(year < _first_of_two_digits(_digits(known, form)["Y"]), 2000, 1900)
    return year, parts["M"], parts["D"], seconds


def warn_if_counter(labels: xr.Variable, name: Hashable) -> None:
    """Dates show themselves by a carry, as from December to January. A counter has none."""
    is_called_date = str(labels.attrs.get("units")).lower() == "date"
    if labels.dtype.kind not in "iuf" or is_called_date or announced(labels.attrs):
        return
    numbers, form = labels.values[np.isfinite(labels.values)].astype(float), str(form_of(labels))
    changing = sum(np.ptp(field) > 0 for field in _digits(numbers, form).values())
    if changing < 2 or np.ptp(np.diff(numbers)) == 0:
        warn(
            f"{name!r} has no units, and its numbers such as {numbers[0]:.0f} are taken for dates "
            f"as {_shown(form)}, with rates per year. If they only count, say so: "
            f"{to_assign(name, units='count')}. "
            f"If they are dates, give it the units {_shown(form)!r}."
        )


def _shown(form: str) -> str:
    return form.replace("N", "M")


def _first_of_two_digits(years: np.ndarray) -> int:
    """Years from this one on are of the 1900s: those after the longest pause, or else from 50."""
    years = np.unique(years)
    pauses = np.diff(years, prepend=years[-1] - 100)
    return int(years[pauses.argmax()]) if years[-1] >= 50 else 50


def _guessed(numbers: np.ndarray, units: str) -> str | None:
    """Among plain numbers one in eight ends like a month, so nine in ten are no accident."""
    if not len(numbers) or time_units.has_origin(units) or np.any(numbers % 1):
        return None
    if numbers.min() < 0 or (numbers.min() >= 1000 and numbers.max() <= 2200):  # plain years
        return None
    numbers, by_year = np.sort(numbers), None
    for count, form in enumerate(_GUESSED, start=1):
        if not 100**count <= numbers[-1] < 10_000 * 100**count:
            continue
        year, month, day, hour, minute, _ = _digits(numbers, form).values()
        # float32 rounds the days of YYYYMMDD to 0 and 32, which must be reported, not smoothed.
        valid = (month >= 1) & (month <= 12) & (day <= 32) & (hour <= 24) & (minute < 60)
        if valid.mean() < 0.9:
            continue
        # A turn of the year outweighs any units, and tells a model's year 10 from the year 1001.
        if np.any((np.diff(year) == 1) & (month[:-1] >= 12) & (month[1:] == 1)):
            return form
        if units in _NO_UNITS and year[0] >= 1000 and year[-1] <= 3000:
            by_year = form
    return by_year


def _digits(numbers: np.ndarray, form: str) -> dict[str, np.ndarray]:
    """Year, month, day, hour, minute and second, each under its letter."""
    decimals = len(form.partition(".")[2])
    rest = (np.round(numbers * 10**decimals) if decimals else np.floor(numbers)).astype(np.int64)
    parts = {letter: np.full_like(rest, letter in "MD") for letter in "YMDHNS"}
    first, *others = dict.fromkeys(form.replace(".", ""))
    for letter in reversed(others):
        rest, parts[letter] = np.divmod(rest, 10 ** form.count(letter))
    return parts | {first: rest}
