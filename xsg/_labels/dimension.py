"""Find the dimension to smooth along, and the coordinate that says where its samples lie."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.dates import holds_times

Data = xr.DataArray | xr.Dataset

_TIME_NAMES = {"time", "times", "t", "date", "dates", "year", "years", "valid_time", "time_counter"}
_SAMPLE_NAMES = {"obs", "observation", "observations", "sample", "record", *_TIME_NAMES}
_STATION_NAMES = {"station", "stations", "site", "location", "locations", "instrument"}


def find(data: Data, dim: Hashable | None) -> tuple[Hashable, Hashable | None]:
    """The dimension, and the name of its coordinate if it has one."""
    if dim is None:
        dim = _default(data)
    if not isinstance(dim, Hashable) or (dim not in data.dims and dim not in _variables(data)):
        hint = " If time is another variable of the Dataset, call ds.set_coords('time') first."
        raise ValueError(
            f"dim={dim!r} is neither a dimension nor a coordinate. The dimensions are "
            f"{list(data.dims)}.{hint if str(dim).lower() in _TIME_NAMES else ''}"
        )
    if dim in data.dims and not (dim in data.coords and data[dim].ndim > 1):
        return dim, dim if dim in data.coords else _time_along(data, dim)
    if data[dim].ndim == 0:
        raise ValueError(
            f"dim={dim!r} is a single label, so there is nothing to smooth along. Smooth before "
            f"selecting, or pass one of the dimensions {list(data.dims)}."
        )
    return _samples_dimension(data, data[dim]), dim


def _variables(data: Data) -> list[Hashable]:
    return list(data.variables if isinstance(data, xr.Dataset) else data.coords)


def _is_declared_time(name: Hashable, attrs: dict) -> bool:
    declared = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    return declared or str(name).lower() in _TIME_NAMES


def _times(data: Data) -> list[Hashable]:
    """Variables that could date the samples: those declared as time, or else all with dates."""
    bounds = {
        place.get(key)
        for name in _variables(data)
        for place in (data[name].attrs, data[name].encoding)
        for key in ("bounds", "climatology")
    }
    names = [name for name in _variables(data) if data[name].ndim and name not in bounds]
    declared = [
        name
        for name in names
        if _is_declared_time(name, data[name].attrs)
        and (name in data.coords or holds_times(data[name]))
    ]
    return declared or [name for name in names if holds_times(data[name])]


def _default(data: Data) -> Hashable:
    dims = list(data.dims)
    dated = [dim for dim in dims if dim in data.coords and holds_times(data[dim])]
    timelike = [dim for dim in dims if _is_declared_time(dim, data[dim].attrs) or dim in dated]
    found = timelike or _times(data) or dims
    if len(found) == 1:
        return found[0]
    if not found:
        raise ValueError("The data has no dimension to smooth along: it is a single number.")
    raise ValueError(
        f"dim is ambiguous: it could be any of {found}. Pass one, as dim={found[0]!r}."
    )


def _time_along(data: Data, dim: Hashable) -> Hashable | None:
    """A bare dimension such as `obs` takes its positions from the time that lies along it."""
    names = [name for name in _times(data) if dim in data[name].dims]
    names = [
        name
        for name in names
        if data[name].ndim == 1 or _samples_dimension(data, data[name], tie=dim) == dim
    ]
    if len(names) > 1:
        names = [name for name in names if holds_times(data[name])] or names
    if len(names) > 1:
        raise ValueError(
            f"dim={dim!r} is ambiguous: {names} all lie along it. Pass one, as dim={names[0]!r}."
        )
    return names[0] if names else None


def _samples_dimension(data: Data, time: xr.DataArray, tie: Hashable | None = None) -> Hashable:
    """Which dimension of `time(station, obs)` counts the samples."""
    dims = list(time.dims)
    if len(dims) > 1:
        dims = [dim for dim in dims if str(dim).lower() in _SAMPLE_NAMES] or dims
    if len(dims) > 1:
        dims = [dim for dim in dims if not _names_stations(data, dim)] or dims
    if len(dims) > 1 and tie is None and time.chunks is None:
        dims = [dim for dim in dims if _mostly_ordered(time, dim)] or dims
    if len(dims) == 1 or tie in dims:
        return dims[0] if len(dims) == 1 else tie
    raise ValueError(
        f"dim={time.name!r} is ambiguous: it could run along any of {dims}. Pass the dimension "
        f"that counts the samples, as dim={dims[-1]!r}."
    )


def _names_stations(data: Data, dim: Hashable) -> bool:
    along = [data[name] for name in _variables(data) if data[name].dims == (dim,)]
    labelled = any("cf_role" in each.attrs or each.dtype.kind in "SU" for each in along)
    return labelled or data.sizes[dim] == 1 or str(dim).lower() in _STATION_NAMES


def _mostly_ordered(time: xr.DataArray, dim: Hashable) -> bool:
    values = np.moveaxis(time.values, time.get_axis_num(dim), 0)
    both = ~(pd.isna(values[1:]) | pd.isna(values[:-1]))
    later, earlier = values[1:][both], values[:-1][both]
    return bool(both.any() and max((later > earlier).mean(), (later < earlier).mean()) >= 0.9)
