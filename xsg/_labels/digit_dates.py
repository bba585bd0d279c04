"""Dates written as numbers, such as 189701 or 20011231, whose jumps are no gaps."""

import re

import cftime
import numpy as np
import xarray as xr

_FORMS = {"YYYYMM": 1, "YYYYMMDD": 2, "YYYYMMDDHH": 3}
_CDO_FORMS = {"month as %y%m.%f": "YYYYMM", "day as %y%m%d.%f": "YYYYMMDD"}


def read(coordinate: xr.DataArray) -> np.ndarray | None:
    """The dates as cftime objects, or None if the numbers are only numbers."""
    numbers = coordinate.values.astype(float)
    present = np.isfinite(numbers)
    form = _declared(coordinate) or _guessed(coordinate, numbers[present])
    if form is None:
        return None
    calendar = str(coordinate.attrs.get("calendar", "proleptic_gregorian"))
    dates = np.full(numbers.shape, None)
    for index in zip(*np.nonzero(present), strict=True):
        whole, fraction = divmod(numbers[index], 1)
        year, month, day, hour = (int(each) for each in _fields(np.array(whole), form))
        hour, minute = divmod(60 * hour + round(fraction * 1440 * (form == "YYYYMMDD")), 60)
        try:
            dates[index] = cftime.datetime(year, month, day, hour, minute, calendar=calendar)
        except ValueError:
            raise ValueError(
                f"{coordinate.name!r} holds dates as {form}, but {whole:.0f} is no date in the "
                f"{calendar} calendar. Drop that row, or name the right calendar: "
                f"data[{coordinate.name!r}].attrs['calendar'] = '360_day'."
            ) from None
    return dates


def _declared(coordinate: xr.DataArray) -> str | None:
    units = str(coordinate.attrs.get("units", "")).strip()
    letters = re.sub(r"[-_/ ]", "", units).upper()
    return letters if letters in _FORMS else _CDO_FORMS.get(units.lower())


def _guessed(coordinate: xr.DataArray, numbers: np.ndarray) -> str | None:
    """Among plain numbers one in eight ends like a month, so nine in ten are no accident."""
    units = str(coordinate.attrs.get("units", "")).strip().lower()
    if units not in ("", "1", "none", "date") or not len(numbers) or np.any(numbers % 1):
        return None
    for form in _FORMS:
        year, month, day, hour = _fields(numbers, form)
        valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour <= 24)
        turns_of_year = (np.diff(year) == 1) & (month[:-1] >= 12) & (month[1:] == 1)
        plausible = np.all((year >= 1000) & (year <= 3000)) or turns_of_year.any()
        if valid.mean() >= 0.9 and plausible and np.all((year >= 0) & (year <= 9999)):
            return form
    return None


def _fields(numbers: np.ndarray, form: str) -> list[np.ndarray]:
    fields: list[np.ndarray] = []
    for _ in range(_FORMS[form]):
        numbers, last = np.divmod(numbers, 100)
        fields.insert(0, last)
    return [numbers, *fields, *[np.ones_like(numbers), np.zeros_like(numbers)][len(fields) - 1 :]]
