"""What a variable is: a measurement to smooth, bookkeeping, a date in digits, or an angle."""

import re
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.inputs.attributes import text
from xsg._labels.results import cf_encoding
from xsg._labels.time import durations

_BOOKKEEPING_ATTRS = {
    "flag_values",
    "flag_masks",
    "flag_meanings",
    "grid_mapping_name",
    "instance_dimension",
    "cf_role",
}
_BOOKKEEPING_ENDINGS = ("_bnds", "_bounds", "_flag", "_flags", "_qc")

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


def _is_bookkeeping(name: Hashable, variable: xr.Variable) -> bool:
    return (
        bool(_BOOKKEEPING_ATTRS & variable.attrs.keys())
        or str(name).lower().endswith(_BOOKKEEPING_ENDINGS)
        or text(variable.attrs, "standard_name").endswith("_flag")
    )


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


def may_be_dates(array: xr.DataArray, values: Any) -> bool:
    """Whether its units say so, or it is called a date and `values` are too large for days."""
    unit, words = text(array.attrs, "units"), _words(array)
    if _is_date_form(unit):
        return True
    is_called = re.search(r"\bdates?\b", words, re.I) or _DATE_FORM.search(words)
    if not is_called or not _is_unitless(unit):
        return False
    return not isinstance(values, np.ndarray) or bool((values >= 10_000).any())


def half_turn(array: xr.DataArray) -> float | None:
    """Half a turn in its units if it is an angle that can wrap around, and else None."""
    unit, words = text(array.attrs, "units"), _words(array)
    if re.search(r"temperature|zenith|elevation|latitude", words, re.I):
        return None
    if unit.lower() in ("rad", "radian", "radians"):
        return np.pi
    is_angle = _DEGREES.fullmatch(unit) or (_is_unitless(unit) and _DIRECTION.search(words))
    return 180.0 if is_angle else None


def is_longitude(array: xr.DataArray) -> bool:
    return bool(
        re.search(
            r"longitude|\blon\b|_east$", f"{_words(array)} {text(array.attrs, 'units')}", re.I
        )
    )


def jumps(values: np.ndarray, limit: float) -> bool:
    """Whether any series of `values` (time, ...) moves by more than `limit` between two samples."""
    series = values.reshape(len(values), -1).T
    which, _ = present = np.nonzero(np.isfinite(series))
    return bool(((np.abs(np.diff(series[present])) > limit) & (np.diff(which) == 0)).any())


def _is_date_form(unit: str) -> bool:
    return bool(_DATE_FORM.match(unit) or (" as %" in unit and _DATE_FORM.search(unit)))


def _is_unitless(unit: str) -> bool:
    return unit.lower() in ("", "1", "-", "none", "unitless")


def _words(array: xr.DataArray) -> str:
    names = [str(array.name), text(array.attrs, "standard_name"), text(array.attrs, "long_name")]
    return " ".join(names).replace("_", " ")
