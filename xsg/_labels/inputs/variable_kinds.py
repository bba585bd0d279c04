"""What a variable is: a measurement to smooth, bookkeeping, a date in digits, or an angle."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.inputs.attributes import numbers, text
from xsg._labels.results import cf_encoding
from xsg._labels.time import durations

_BOOKKEEPING_ATTRS = {"grid_mapping_name", "instance_dimension", "cf_role"}
_FLAG_NAME = re.compile(r"(.*_)?((qc)?flags?|qc|quality_control)", re.I)

_DATE_FORM = re.compile(r"(yy){1,2}[-/_ ]?(mm|ddd|doy)|mm[-/]?dd|ddmm|\bhh:?mm|%y|%h", re.I)
# Those of CESM and CAM, of the IOAPI, and of tables with one column for each field.
_DATE_NAMES = re.compile(
    r"(mc)?date|datesec|mcsec|mdcur|mscur|ndcur|nscur|nsteph|tflag|date_?time|ymd|yyyy"
    r"|year|month|\w*time_components",
    re.I,
)
_CLOCK_NAMES = ("day", "hour", "minute", "second")

_DEGREES = re.compile(
    r"(arc_?|angular_|decimal[ _])?(deg(ree)?s?|°)([ _(]*(t|true|e|east|w|west|mag\w*|from .*"
    r"|clockwise.*)\)?)?",
    re.I,
)
_DIRECTION = re.compile(
    r"direction|azimuth|heading|bearing|longitude|\b(w|wind|wave|cur\w*|m?w) ?dir|\b(m?wd|lon)\b",
    re.I,
)
_DAY_OF_YEAR = re.compile(
    r"day ?of ?(the )?year|\bdoy\b|(julian|year|calendar) ?day|\bdate\b", re.I
)
_DURATION = re.compile(r"\b(length|duration|since|between|number of days)\b", re.I)
# The length of the mean of unit vectors, below which angles scatter by more than about 70 degrees.
_LEAST_CONSTANCY = 0.5


def measurements(data: xr.Dataset, dims: Collection[Hashable]) -> list[Hashable]:
    """Numeric variables on `dims`, except those that describe others, flags and dates."""
    variables = data.variables
    describing = cf_encoding.named_by(
        variables.values(), (*cf_encoding.BOUNDS, "grid_mapping", "geometry")
    )
    return [
        name
        for name in data.data_vars
        if set(dims) <= set(variables[name].dims)
        and variables[name].dtype.kind in "iuf"
        and name not in describing
        and not _is_bookkeeping(name, variables[name])
        and not is_date(name, variables[name])
    ]


def numbers_as_text(data: xr.Dataset, dim: Hashable) -> list[Hashable]:
    """Variables on `dim` that would be measurements but for entries such as "<0.05"."""
    names = []
    for name in data.data_vars:
        variable = data.variables[name]
        if variable.dtype.kind not in "OSUT" or dim not in variable.dims:
            continue
        if _is_bookkeeping(name, variable) or is_date(name, variable):
            continue
        if variable.chunks is not None:  # and so cannot be looked at
            is_numeric = not _is_unitless(text(variable.attrs, "units"))
        else:
            entries = pd.Series(pd.unique(np.ravel(variable.values))).dropna().astype(str)
            is_numeric = (
                entries.str.fullmatch(r"\W*\d[\d.,eE+]*(?:[eE]-\d+)? ?\D{0,2}").mean() > 0.5
            )
        names += [name] * bool(is_numeric)
    return names


def _is_bookkeeping(name: Hashable, variable: xr.Variable) -> bool:
    return (
        bool(_BOOKKEEPING_ATTRS & variable.attrs.keys())
        or str(name).lower().endswith(("_bnds", "_bounds"))
        or is_flag(name, variable)
    )


def is_flag(name: Hashable, variable: xr.Variable) -> bool:
    """Whether all its values are codes. A measurement may have `flag_values` for a few."""
    attrs = variable.attrs
    if _FLAG_NAME.fullmatch(str(name)) or text(attrs, "standard_name").endswith("_flag"):
        return True
    if "flag_masks" in attrs or not (codes := numbers(attrs.get("flag_values"))):
        return bool(attrs.keys() & {"flag_values", "flag_masks", "flag_meanings"})
    unit = text(attrs, "units")
    has_unit = not (_is_unitless(unit) or re.search(r"class|flag|categ|code|n/?a$", unit, re.I))
    is_scaled = {**variable.encoding, **attrs}.get("scale_factor", 1) != 1
    return not (has_unit or is_scaled or all(code < 0 or code >= 99 for code in codes))


def is_date(name: Hashable, variable: xr.Variable) -> bool:
    """Whether its name or attributes say that it holds dates as digits, or a field of them."""
    unit, name = text(variable.attrs, "units"), str(name).lower()
    if _is_date_form(unit):
        return True
    if not _is_unitless(unit) and unit.lower() != "date" and not durations.time_unit(unit):
        return False
    return (
        bool(_DATE_NAMES.fullmatch(name))
        or (name in _CLOCK_NAMES and variable.dtype.kind in "iu")
        or bool(_DATE_FORM.search(f"{name} {text(variable.attrs, 'long_name')}"))
    )


def spells_dates(array: xr.DataArray) -> bool:
    """Whether its units or its name give a form of digits, such as YYYYMMDD."""
    unit = text(array.attrs, "units")
    return _is_date_form(unit) or (_is_unitless(unit) and bool(_DATE_FORM.search(_words(array))))


def dates_as_data(what: str) -> ValueError:
    return ValueError(
        f"{what} holds dates written as digits, which jump at the end of each month. Convert them "
        f"to a count of days, or leave that variable out."
    )


def turn_of(array: xr.DataArray) -> float:
    """A whole turn in its units if it is an angle or a day of the year, and else infinity."""
    unit, words = text(array.attrs, "units"), _words(array)
    if _DAY_OF_YEAR.search(unit.replace("_", " ")) or array.attrs.get("is_dayofyear") == 1:
        return 365.0
    is_in_days = _is_unitless(unit) or durations.time_unit(unit) == "day"
    if is_in_days and _DAY_OF_YEAR.search(words) and not _DURATION.search(words):
        return 365.0
    if re.search(r"hour of (the )?day|time of (the )?day", f"{words} {unit}", re.I):
        return 24.0 if _is_unitless(unit) or unit.startswith("h") else np.inf
    if re.search(r"temperature|zenith|elevation|latitude", words, re.I):
        return np.inf
    if unit.lower() in ("rad", "radian", "radians"):
        return 2 * np.pi
    is_angle = _DEGREES.fullmatch(unit) or (_is_unitless(unit) and _DIRECTION.search(words))
    return 360.0 if is_angle else np.inf


def unwrapped(series: np.ndarray, turn: float) -> np.ndarray | None:
    """One series without its jumps of a `turn`; NaN if it is all round the circle; or None."""
    is_present = np.isfinite(series)
    values = series[is_present].astype(float)
    steps = np.abs(np.diff(values))
    if not (steps > turn / 2).any() or np.ptp(values) > 1.01 * turn:  # as if unwrapped already
        return None
    mean = np.exp(2j * np.pi * values / turn).mean()
    if np.minimum(steps, turn - steps).max() < turn / 4:  # it may turn slowly, and all the way
        turns = np.round((np.unwrap(values, period=turn) - values) / turn)
    else:
        turns = np.round(np.angle(mean) / (2 * np.pi) - values / turn)
        if np.ptp(turns) and abs(mean) < _LEAST_CONSTANCY:
            return np.full_like(series, np.nan)
    if not np.ptp(turns):
        return None
    series = series.copy()
    # Series near the seam all go above it, so that the members of an ensemble agree.
    series[is_present] = values + turn * (turns - np.quantile(turns, 0.1, method="lower"))
    return series


def _is_date_form(unit: str) -> bool:
    return bool(_DATE_FORM.match(unit) or (" as %" in unit and _DATE_FORM.search(unit)))


def _is_unitless(unit: str) -> bool:
    return unit.lower() in ("", "1", "-", "none", "unitless")


def _words(array: xr.DataArray) -> str:
    names = [str(array.name), text(array.attrs, "standard_name"), text(array.attrs, "long_name")]
    return " ".join(names).replace("_", " ")
