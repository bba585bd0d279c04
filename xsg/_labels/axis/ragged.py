"""Recognise arrays in which one dimension runs through several stations."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from xsg._labels.axis.dimension import Data, variables
from xsg._labels.errors import either

IF_STATIONS = (
    "If this is a ragged array of several stations, give each its own row first: "
    "xsg.unpack_stations(ds)."
)
_NEVER_ACROSS = "stations, which must not be smoothed into one another"


def layouts(data: Data) -> dict[Hashable, Hashable]:
    """Each CF ragged dimension, with the name of the variable that assigns it to stations."""
    found: dict[Hashable, Hashable] = {}
    for name, variable in variables(data).items():
        if variable.ndim <= 1 and variable.attrs.get("sample_dimension") in data.dims:
            found[variable.attrs["sample_dimension"]] = name
        elif variable.ndim == 1 and "instance_dimension" in variable.attrs:
            found[variable.dims[0]] = name
    return found


def refuse(data: Data, dim: Hashable) -> None:
    """Reads the variables that assign samples to stations: they are a part of the axis."""
    known = variables(data)
    name = layouts(data).get(dim)
    if name is not None and not _is_one_station(known[name], data.sizes[dim]):
        raise ValueError(
            f"{dim!r} is a ragged dimension: {name!r} divides it among {_NEVER_ACROSS}. "
            f"Give each its own row first: xsg.unpack_stations(ds)."
        )
    for name, variable in known.items():
        # A flat table, as ERDDAP serves it, names the station anew in every row.
        is_id = variable.dims == (dim,) and variable.attrs.get("cf_role") == "timeseries_id"
        if is_id and 1 < len(pd.unique(variable.values)) < variable.size:
            fix = f": data.isel({{{dim!r}: data[{name!r}].values == {variable.values.item(0)!r}}})"
            raise ValueError(
                f"{name!r} divides {dim!r} among {_NEVER_ACROSS}. "
                f"Take one at a time{either(fix, '')}."
            )
    if isinstance(data, xr.DataArray) and (lost := _lost_coordinates(data, dim)):
        raise ValueError(
            f"{data.name!r} names the coordinates {lost}, which do not lie along {dim!r}, as in "
            f"a ragged array. {IF_STATIONS} If it is one station, pass data.drop_encoding()."
        )


def _is_one_station(assignment: xr.Variable, samples: int) -> bool:
    if "sample_dimension" in assignment.attrs:
        # Selecting a station leaves the samples of all the others in place.
        return assignment.size == 1 and assignment.values.item() >= samples
    return len(pd.unique(assignment.values)) == 1


def _lost_coordinates(data: xr.DataArray, dim: Hashable) -> list[str]:
    """All that a variable keeps of its ragged file. Interleaved times would show nothing else."""
    was_sliced = tuple(data.encoding.get("original_shape", data.shape)) != data.shape
    if dim in data.coords or was_sliced:
        return []
    named = str(data.encoding.get("coordinates") or "").split()
    return [name for name in named if name not in data.coords]
