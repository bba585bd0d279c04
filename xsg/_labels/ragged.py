"""Recognise CF ragged arrays, in which one dimension runs through several stations."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

IF_STATIONS = (
    "If this is a ragged array of several stations, give each its own row first: "
    "xsg.unpack_stations(ds)."
)


def layouts(data: xr.DataArray | xr.Dataset) -> dict[Hashable, Hashable]:
    """Each ragged dimension, with the name of the variable that assigns it to stations."""
    found: dict[Hashable, Hashable] = {}
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    for name, variable in variables.items():
        if variable.ndim == 1 and variable.attrs.get("sample_dimension") in data.dims:
            found[variable.attrs["sample_dimension"]] = name
        elif variable.ndim == 1 and "instance_dimension" in variable.attrs:
            found[variable.dims[0]] = name
    return found


def refuse(data: xr.DataArray | xr.Dataset, dim: Hashable) -> None:
    name = layouts(data).get(dim)
    if name is not None and not _is_one_station(data[name]):
        raise ValueError(
            f"{dim!r} is a ragged dimension: {name!r} divides it among stations, which must not "
            f"be smoothed into one another. Give each its own row first: xsg.unpack_stations(ds)."
        )
    if isinstance(data, xr.DataArray) and (lost := _lost_coordinates(data, dim)):
        raise ValueError(
            f"{data.name!r} names the coordinates {lost}, which do not lie along {dim!r}, as in "
            f"a ragged array. {IF_STATIONS} If it is one station, pass data.drop_encoding()."
        )


def _is_one_station(assignment: xr.DataArray) -> bool:
    if "sample_dimension" in assignment.attrs:
        return assignment.size == 1
    return assignment.chunks is None and len(np.unique(assignment.values)) == 1


def _lost_coordinates(data: xr.DataArray, dim: Hashable) -> list[str]:
    """All that a variable keeps of its ragged file. Interleaved times would show nothing else."""
    if dim in data.coords or data.encoding.get("original_shape") != data.shape:
        return []
    named = str(data.encoding.get("coordinates") or data.attrs.get("coordinates") or "")
    return [name for name in named.split() if name not in data.coords]
