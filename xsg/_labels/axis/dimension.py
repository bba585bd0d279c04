"""Find the dimension to smooth along, and the coordinate that says where its samples lie."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.errors import either, spell
from xsg._labels.time import digit_dates, time_units
from xsg._labels.time.dates import holds_text, holds_times

Data = xr.DataArray | xr.Dataset

_TIME_NAMES = {"time", "times", "t", "date", "dates", "year", "years", "valid_time", "time_counter"}
_OBSERVATION_NAMES = {"obs", "nobs", "n_obs", "observation", "observations"}
_SAMPLE_NAMES = {*_OBSERVATION_NAMES, "sample", "record", *_TIME_NAMES}
_TEXT_TIME_NAME = re.compile(
    r"(?:iso_?|x)?(?:date_?time|time|date)s?(?:_?(?:stamp|str\w*|iso|utc))?"
)
_LEAD_NAME = re.compile(r"(?:forecast_?)?(?:step|lead)(?:_?time)?|forecast_?(?:period|hour|month)")
_LEVEL_NAMES = {"pres", "pressure", "depth", "altitude", "height"}
_STATION_NAMES = {"station", "stations", "site", "location", "locations", "instrument"}


def variables(data: Data) -> Mapping[Hashable, xr.Variable]:
    """Unlike `data[name]`, this builds nothing, and takes no integer name for a position."""
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def find(data: Data, dim: Hashable | None) -> tuple[Hashable, Hashable | None]:
    """The dimension, and the name of its coordinate if it has one."""
    known = variables(data)
    if dim is None:
        dim = _default(data)
    if not isinstance(dim, Hashable) or (dim not in data.dims and dim not in known):
        raise _unknown(data, dim)
    if dim not in known:
        return dim, time_along(data, dim)
    if known[dim].ndim == 0:
        raise ValueError(
            f"{spell(dim=dim)} is a single label, so there is nothing to smooth along. Smooth "
            f"before selecting, or pass one of the dimensions {list(data.dims)}."
        )
    dims = _sample_dimensions(data, known[dim])
    if len(dims) > 1:
        raise ValueError(
            f"{spell(dim=dim)} is ambiguous: it could run along any of {dims}. Pass the dimension "
            f"that counts the samples, as {spell(dim=dims[-1])}."
        )
    return dims[0], dim


def time_along(data: Data, dim: Hashable) -> Hashable | None:
    """The variable that dates the samples of a dimension such as `obs`, if any does."""
    known = variables(data)
    along = [name for name, variable in known.items() if dim in variable.dims]
    names = [
        name
        for name in _likeliest_times(data, along)
        if dim in _sample_dimensions(data, known[name]) or _mostly_ordered(known[name], dim)
    ]
    if len(names) > 1:
        raise ValueError(
            f"{spell(dim=dim)} is ambiguous: {names} all lie along it. Pass one, as "
            f"{spell(dim=names[0])}."
        )
    return names[0] if names else None


def check_length(data: Data, dim: Hashable, name: Hashable | None) -> None:
    """Of a single profile, the default would be its one date."""
    if data.sizes[dim] == 0:
        raise ValueError(f"The data is empty: {dim!r} has length 0. Check the selection.")
    if data.sizes[dim] > 1:
        return
    fix = "Pass a longer series."
    if others := [other for other, size in data.sizes.items() if size > 1]:
        levels = [key for key in variables(data) if str(key).lower() in _LEVEL_NAMES]
        levels = [key for key in levels if len(set(variables(data)[key].dims) & set(others)) == 1]
        fix += f" If one of {others} is meant, name it or its coordinate, as "
        fix += f"{spell(dim=[*levels, *others][0])}."
    dated = f", which {name!r} dates," if name not in (None, dim) else ","
    raise ValueError(f"The axis is {dim!r}{dated} and it has only one sample. {fix}")


def refuse_rows_without_time(data: Data, dim: Hashable, is_named: bool) -> None:
    """For a `dim` without a coordinate. Observations and the columns of a file have had a time."""
    is_column = len(data.encoding.get("original_shape", ())) == 1
    if (is_column and not is_named) or str(dim).lower() in _OBSERVATION_NAMES:
        fix = either(
            f"If the time is another variable of the Dataset, call ds.set_coords('time') before "
            f"picking variables. If evenly spaced rows are meant, number them: "
            f"data.assign_coords({{{dim!r}: range({data.sizes[dim]})}}).",
            "Name the variable that holds the time with --dim.",
        )
        raise ValueError(f"{dim!r} has no coordinate, so the time of its rows is unknown. {fix}")


def _unknown(data: Data, dim: object) -> ValueError:
    if isinstance(dim, xr.DataArray):
        return ValueError(f"dim is a DataArray, but must be a name. Pass dim={dim.name!r}.")
    hint = "Pass one of them."
    if isinstance(dim, int):
        hint = f"Pass one of them by name, and all else by keyword, as window={dim} or start={dim}."
    elif isinstance(data, xr.DataArray) and str(dim).lower() in _TIME_NAMES:
        hint += f" If it is another variable of the Dataset, call ds.set_coords({dim!r}) first."
    return ValueError(
        f"{spell(dim=dim)} is neither a dimension nor a coordinate. The dimensions are "
        f"{list(data.dims)}. {hint}"
    )


def _default(data: Data) -> Hashable:
    known, dims = variables(data), list(data.dims)
    timelike = [
        dim
        for dim in dims
        if is_called_time(dim)
        or (dim in known and (_is_marked_time(known[dim]) or _is_dated(known[dim])))
    ]
    leads = [dim for dim in dims if data.sizes[dim] > 1 and _is_lead(dim, known)]
    if leads and (starts := [dim for dim in timelike if dim not in leads and data.sizes[dim] > 1]):
        raise ValueError(
            f"{spell('dim')} is ambiguous: these are forecasts, with starts on {starts[0]!r} and "
            f"steps on {leads[0]!r}. For a trend at each step pass {spell(dim=starts[0])}. For "
            f"one record, put the steps of all starts in a row, by their valid time."
        )
    candidates = timelike or _likeliest_times(data, list(known)) or dims
    if not candidates:
        raise ValueError("The data has no dimension to smooth along: it is a single number.")
    if len(candidates) > 1:
        raise ValueError(
            f"{spell('dim')} is ambiguous: it could be any of {candidates}. Pass one, as "
            f"{spell(dim=candidates[0])}."
        )
    return candidates[0]


def _is_lead(dim: Hashable, known: Mapping[Hashable, xr.Variable]) -> bool:
    names = dim, known[dim].attrs.get("standard_name") if dim in known else None
    return any(_LEAD_NAME.fullmatch(str(name).lower()) for name in names)


def _likeliest_times(data: Data, names: list[Hashable]) -> list[Hashable]:
    """Of `names`, those with the best claim to date the samples."""
    known = variables(data)
    bounds = {
        place.get(key)
        for variable in known.values()
        for place in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology")
    }
    claims = {
        name: _claim(name, known[name], name in data.coords) or _weak_claim(name, known) / 2
        for name in names
        if known[name].ndim and name not in bounds
    }
    best = max(claims.values(), default=0)
    return [name for name, claim in claims.items() if claim == best > 0]


def _claim(name: Hashable, variable: xr.Variable, is_coordinate: bool) -> int:
    """Holding dates counts for more than a name."""
    declared = is_called_time(name) or _is_marked_time(variable)
    if not is_coordinate:  # `t` is then a temperature, and a timedelta such as hours of sunshine
        if variable.dtype.kind in "SU" or (variable.dtype.kind == "m" and not declared):
            return 0
        declared = declared and name not in ("t", "T")
    return 2 * _is_dated(variable) + declared


def _weak_claim(name: Hashable, known: Mapping[Hashable, xr.Variable]) -> bool:
    """Dates as text or digits serve if their dimension has no other labels."""
    variable = known[name]
    if any(dim != name and dim in known for dim in variable.dims):
        return False
    if variable.dtype.kind in "iuf":
        counted = time_units.read(str(variable.attrs.get("units", "")), str(name))
        is_age = counted is not None and counted.is_age and name in variable.dims
        return is_age or digit_dates.announced(variable.attrs) is not None
    if not (_TEXT_TIME_NAME.fullmatch(str(name).lower()) or name in variable.dims):
        return False
    return variable.dtype.kind in "SU" if variable.chunks is not None else holds_times(variable)


def is_called_time(name: Hashable) -> bool:
    return str(name).lower() in _TIME_NAMES


def _is_marked_time(variable: xr.Variable) -> bool:
    return variable.attrs.get("axis") == "T" or variable.attrs.get("standard_name") == "time"


def _is_dated(variable: xr.Variable) -> bool:
    """The units tell of dates that are not decoded, and of cftime dates that dask holds."""
    units = variable.attrs.get("units", variable.encoding.get("units"))
    return time_units.has_origin(units) or (not holds_text(variable) and holds_times(variable))


def _sample_dimensions(data: Data, time: xr.Variable) -> list[Hashable]:
    """The dimensions of `time(station, obs)` that could count the samples."""
    dims, known = list(time.dims), variables(data)
    if all(dim in known and _is_dated(known[dim]) for dim in dims):
        return dims  # a forecast's valid time advances with both its start and its lead
    for suits in (
        lambda dim: str(dim).lower() in _SAMPLE_NAMES,
        lambda dim: not _names_stations(data, dim),
        lambda dim: _mostly_ordered(time, dim),
    ):
        if len(dims) > 1:
            dims = list(filter(suits, dims)) or dims
    return dims


def _names_stations(data: Data, dim: Hashable) -> bool:
    along = [variable for variable in variables(data).values() if variable.dims == (dim,)]
    labelled = any("cf_role" in variable.attrs or variable.dtype.kind in "SU" for variable in along)
    return labelled or data.sizes[dim] == 1 or str(dim).lower() in _STATION_NAMES


def _mostly_ordered(time: xr.Variable, dim: Hashable) -> bool:
    values = np.moveaxis(time.values, time.get_axis_num(dim), 0)
    both = ~(pd.isna(values[1:]) | pd.isna(values[:-1]))
    later, earlier = values[1:][both], values[:-1][both]
    return bool(both.any() and max((later > earlier).mean(), (later < earlier).mean()) >= 0.9)
