"""An axis of plain numbers, which may count time in some unit."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xsg._labels.axis import dimension, spacing
from xsg._labels.caller import to_assign
from xsg._labels.results import rate_units
from xsg._labels.time import calendars, decimal_years, time_units
from xsg._labels.time.dates import Timeline
from xsg._labels.time.time_units import TimeUnits

# Names that stand in for a unit, among them those that `groupby("time.month")` and the like give.
_UNIT_BY_NAME = {
    **dict.fromkeys(("year", "years", "yr", "decimal_year", "time_decimal"), "year"),
    "month": "month",
    "dayofyear": "day",
    "hour": "hour",
}
# An age further below zero would lie beyond the year 2100.
_YEARS_AFTER_PRESENT = 150


def units_of(labels: xr.Variable, name: Hashable) -> TimeUnits | None:
    text = str(labels.attrs.get("units", "")).strip()
    if text in ("", "1"):
        text = _UNIT_BY_NAME.get(str(name).lower(), "year" * _are_decimal_years(labels, name))
    counted = time_units.read(text, describe(labels, name))
    if counted is None or not counted.is_age:
        return counted
    # Models of the deglaciation count "ka BP" from -22 up to 0.
    least, most = float(np.nanmin(labels.values)), float(np.nanmax(labels.values))
    years = counted.length.days(365) / 365
    runs_forward = -least > most and -least * years > _YEARS_AFTER_PRESENT
    return counted._replace(is_age=not runs_forward)


def _are_decimal_years(labels: xr.Variable, name: Hashable) -> bool:
    """By any two of three signs: the name, the range of the calendar, and steps of a month."""
    years = np.unique(labels.values[np.isfinite(labels.values)]).astype(float)
    if len(years) < 2 or not np.any(years % 1):
        return False
    is_called = dimension.is_called_time(name) or re.search(
        r"year|date|time|\byrs?\b", describe(labels, name).replace("_", " "), re.I
    )
    is_monthly = len(years) > 12 and abs(np.median(years[12:] - years[:-12]) - 1) < 0.005
    return sum(map(bool, (is_called, years[0] > 1500 and years[-1] < 2500, is_monthly))) >= 2


def describe(labels: xr.Variable, name: Hashable) -> str:
    return f"{name} {labels.attrs.get('long_name', '')}"


def read(labels: xr.Variable, counted: TimeUnits | None, shift: np.ndarray | None) -> Timeline:
    values = labels.values.reshape(len(labels), -1)
    if values.dtype.kind in "iu" and values.dtype.itemsize == 8:
        values = values - values.min()  # nanoseconds keep their digits only as differences
    numbers, rounding = values.astype(float), spacing.rounding_of(values)
    if shift is not None and np.nanmax(shift) - np.nanmin(shift) > 2 * rounding:
        numbers = numbers + shift
    if counted is None:
        text = str(labels.attrs.get("units", "")).strip()
        unit = None if text in ("", "1") else rate_units.of_difference(text)
        return Timeline(numbers, unit, None, rounding)
    numbers = decimal_years.unrounded(numbers) if counted.name == "year" else numbers
    calendar = calendars.declared(labels.attrs)
    return Timeline(numbers, counted.name, calendar.days_per_year if calendar else np.nan, rounding)


def advise_unit(labels: xr.Variable, name: Hashable) -> str:
    """The end of a sentence: how to say what the numbers count, by the unit that they suggest."""
    given = str(labels.attrs.get("units", "")).strip()
    if time_units.is_called_age(f"{describe(labels, name)} {given}"):
        thousands = np.nanmax(np.abs(labels.values)) < 1000 or given.lower().startswith("k")
        likely = "Ma" if given.lower().startswith("m") else "ka BP" if thousands else "yr BP"
        others = [unit for unit in ("yr BP", "ka BP", "Ma") if unit != likely]
    elif given.lower() in ("", "1", "none") or dimension.is_called_time(name):
        named = re.search(r"year|month|day|hour|minute|second", describe(labels, name).lower())
        likely = f"{named[0]}s" if named else "years"
        others = [unit for unit in ("years", "months", "days", "yr BP") if unit != likely]
    else:
        return ""  # to call metres years would only hide the mistake
    choice = f"{to_assign(name, units=likely)} if that is right"
    return f", or say what it counts: {choice}, and else {' or '.join(map(repr, others))}"
