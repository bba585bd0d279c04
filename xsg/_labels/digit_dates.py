"""Dates written as numbers, such as 189701 or 20011231, whose jumps are no gaps."""

import datetime
import re
from collections.abc import Hashable

import cftime
import numpy as np
import xarray as xr

# Each form, with its number of two-digit fields after the year.
_FORMS = {"YYYYMM": 1, "YYYYMMDD": 2, "YYYYMMDDHH": 3, "YYYYMMDDHHMM": 4, "YYYYMMDDHHMMSS": 5}
_CDO_FORMS = {"month as %y%m.%f": "YYYYMM", "day as %y%m%d.%f": "YYYYMMDD"}
_UNWRITTEN = (1, 0, 0, 0)  # day, hour, minute, second


def read(labels: xr.Variable, name: Hashable) -> np.ndarray | None:
    """The dates as cftime objects, or None if the numbers are only numbers."""
    numbers = labels.values.astype(float)
    present = np.isfinite(numbers)
    units = str(labels.attrs.get("units", "")).strip().lower()
    form = _declared(units) or _guessed(numbers[present], units)
    if form is None:
        return None
    calendar = str(labels.attrs.get("calendar", "proleptic_gregorian"))
    whole, fraction = np.divmod(numbers[present], 1)
    fields = _fields(whole, form)
    if form == "YYYYMMDD":  # CDO writes the time of day as a fraction
        fields[3:5] = np.divmod(np.round(fraction * 1440), 60)
    # Only the calendar's own class lets xarray select from the dates by a string.
    date_type = type(cftime.num2date(0, "days since 2000-01-01", calendar))
    found = []
    for number, (year, month, day, hour, minute, second) in zip(
        whole, fields.T.tolist(), strict=True
    ):
        try:
            date = date_type(year, month, day, hour % 24, minute, second)
        except ValueError:
            raise _no_date(labels, name, number, form, calendar) from None
        found.append(date if hour < 24 else date + datetime.timedelta(days=hour // 24))
    dates = np.full(numbers.shape, None)
    dates[present] = found
    return dates


def _declared(units: str) -> str | None:
    letters = re.sub(r"[-_/: ]", "", units).upper()
    return letters if letters in _FORMS else _CDO_FORMS.get(units)


def _guessed(numbers: np.ndarray, units: str) -> str | None:
    """Among plain numbers one in eight ends like a month, so nine in ten are no accident."""
    if not len(numbers) or " since " in units or np.any(numbers % 1):
        return None
    if numbers.min() < 0 or (numbers.min() >= 1000 and numbers.max() <= 2200):  # plain years
        return None
    numbers, by_year = np.sort(numbers), None
    for form, count in _FORMS.items():
        if not 100**count <= numbers[-1] < 10_000 * 100**count:
            continue
        year, month, day, hour, minute, _ = _fields(numbers, form)
        # float32 rounds the days of YYYYMMDD to 0 and 32, which must be reported, not smoothed.
        valid = (month >= 1) & (month <= 12) & (day <= 32) & (hour <= 24) & (minute < 60)
        if valid.mean() < 0.9:
            continue
        # A turn of the year outweighs any units, and tells a model's year 10 from the year 1001.
        if np.any((np.diff(year) == 1) & (month[:-1] >= 12) & (month[1:] == 1)):
            return form
        if units in ("", "1", "none", "date") and year[0] >= 1000 and year[-1] <= 3000:
            by_year = form
    return by_year


def _fields(numbers: np.ndarray, form: str) -> np.ndarray:
    """Rows of year, month, day, hour, minute and second."""
    count, digits = _FORMS[form], numbers.astype(np.int64)
    written = [digits // 100**place % 100 for place in reversed(range(count))]
    unwritten = [np.full_like(digits, each) for each in _UNWRITTEN[count - 1 :]]
    return np.stack([digits // 100**count, *written, *unwritten])


def _no_date(
    labels: xr.Variable, name: Hashable, number: float, form: str, calendar: str
) -> ValueError:
    problem = f"{name!r} holds dates as {form}, but {number:.0f} is no date"
    if labels.dtype == np.float32 and number > 2**24:
        return ValueError(f"{problem}: float32 has too few digits. Read them as integers.")
    return ValueError(
        f"{problem} in the {calendar} calendar. Drop that row, or name the right calendar: "
        f"data.assign_coords({{{name!r}: data[{name!r}].assign_attrs(calendar='360_day')}})."
    )
