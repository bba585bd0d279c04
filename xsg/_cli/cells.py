"""Values as the text of a table's cells, which a spreadsheet reads as they were meant."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis.axis import read_axis
from xsg._labels.axis.ruler import Ruler
from xsg._labels.time import calendars, time_units
from xsg._labels.time.calendars import Calendar

# A spreadsheet runs what starts so, even in quotes, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Readers that honour quotes then keep the zeros of a station called 007.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[\s\d.\']|\s$')
_MILLISECONDS_A_DAY = 86_400_000


def of_numbers(values: np.ndarray) -> np.ndarray:
    """In the fewest digits that give the same number again. NaN is an empty cell."""
    return np.where(values == values, values.astype(str), "")


def of_text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = "'" * bool(_FORMULA.match(text)) + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def of_labels(variable: xr.Variable, decode_times: bool) -> np.ndarray:
    """Numbers stay as they are, for `of_numbers`. All else becomes text, and dates ISO 8601."""
    values = np.asarray(variable.values)  # a single date comes as a scalar
    if values.dtype.kind in "biuf":
        counted = _counted_days(variable) if decode_times else None
        return values if counted is None else _of_days(*counted)
    first = next((each for each in values.flat if pd.isna(each) is not True), None)
    if isinstance(first, np.datetime64) or hasattr(first, "calendar"):
        return _of_days(calendars.days_of(values), calendars.of_dates(values))
    return np.array([of_text(each) for each in values.flat], object).reshape(values.shape)


def _counted_days(variable: xr.Variable) -> tuple[np.ndarray, Calendar] | None:
    """Of times that xarray cannot hold as dates, such as "months since 1950-01"."""
    if not time_units.has_origin(variable.attrs.get("units")):
        return None
    probe = xr.Dataset(coords={"time": ("time", [0.0, 1.0], variable.attrs)})
    if (scale := Ruler(read_axis(probe, "time")).scale) is None:
        return None
    return scale.calendar.days(scale.months(variable.values.astype(float))), scale.calendar


def _of_days(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    """To the millisecond, and without the clock if it is always midnight."""
    cells, known = np.full(days.shape, "", object), np.isfinite(days)
    whole, ticks = np.divmod(np.rint(days[known] * _MILLISECONDS_A_DAY), _MILLISECONDS_A_DAY)
    months = np.floor(calendar.count(whole + 0.5))
    (year, month), day = np.divmod(months.astype(int), 12), whole - calendar.start(months) + 1
    # The standard calendar skips ten days of October 1582.
    day = np.where(calendar.day(year, month + 1, day) == whole, day, day + 10).astype(int)
    if calendar.name in ("standard", "julian"):
        year = year - (year < 1)
    clocks = np.datetime_as_string(ticks.astype("int64").astype("datetime64[ms]"))
    clock = slice(11, 23 if (ticks % 1000).any() else 19 if ticks.any() else 0)
    before_christ = "'-"  # as a sum, -0500-01-01 would be -502
    cells[known] = [
        f"{before_christ * (y < 0)}{abs(y):04d}-{m + 1:02d}-{d:02d} {time[clock]}".rstrip()
        for y, m, d, time in zip(year.tolist(), month.tolist(), day.tolist(), clocks, strict=True)
    ]
    return cells
