"""Prepare the variables of a result so that xarray writes them, and writes what CF allows."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.inputs.attributes import text
from xsg._labels.time import time_units

# Attributes that name variables. All but the lists are of no use with one of them missing.
_LISTS = ("ancillary_variables", "coordinates")
BOUNDS = ("bounds", "climatology")
LOCATING = ("grid_mapping", "geometry", "cell_measures", "mesh", "location_index_set")
DEFINING = ("formula_terms", "cell_measures")

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_WRITABLE = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")


def own_encoding(dtype: np.dtype, source: Mapping[Any, Any]) -> dict[str, Any]:
    """For an output. Of the `source` encoding it takes what decode_coords="all" moved there."""
    fill = dtype.type(np.nan) if dtype.kind == "f" else None
    located = {key: source[key] for key in LOCATING if key in source}
    return {"dtype": dtype, "_FillValue": fill, **located}


def named_by(variables: Iterable[xr.Variable], keys: Iterable[str]) -> set[str]:
    """The variables that any of these name in any of the attributes `keys`."""
    places = [place for variable in variables for place in (variable.attrs, variable.encoding)]
    return {name for key in keys for place in places if key in place for name in _named(place, key)}


def rename_references(result: xr.Dataset, names: Mapping[str, str]) -> None:
    """In place: where a formula or a cell measure names a variable, name its successor."""
    for variable in result.variables.values():
        for place in (variable.attrs, variable.encoding):
            for key in place.keys() & DEFINING:
                place[key] = " ".join(names.get(word, word) for word in text(place, key).split())


def settle(result: xr.Dataset) -> None:
    """In place, so `result` must not share its variables with the input."""
    variables = result.variables
    unfilled = {*result.dims, *named_by(variables.values(), BOUNDS)}
    external = text(result.attrs, "external_variables").split()
    for name, variable in variables.items():
        _drop_dangling(variable, variable.attrs, variables, external)
        _drop_dangling(variable, variable.encoding, variables, external)
        settle_time(variable)
        _settle_fill(variable, may_have_one=name not in unfilled)
        if variable.dtype.kind in "OU":
            # Its length is that of the longest text, no longer that of the file's dimension.
            variable.encoding.pop("char_dim_name", None)
    list_coordinates(result)


def settle_time(variable: xr.Variable) -> None:
    """In place. xarray reads "months since" and "hrs since", but raises when it writes them."""
    unit, since, origin = str(variable.encoding.get("units", "")).partition(" since ")
    if (
        variable.dtype.kind in "MO"
        and since
        and f"{unit.lower().removesuffix('s')}s" not in _WRITABLE
    ):
        counted = time_units.read(f"{unit.lower()} since {origin}")
        is_short = counted is not None and counted.length.days(365) < 1
        variable.encoding["units"] = f"{'seconds' if is_short else 'days'} since {origin}"
        for key in ("scale_factor", "add_offset", "_FillValue", "missing_value"):
            variable.encoding.pop(key, None)
        variable.encoding["dtype"] = np.dtype(float)  # the file's integers may be too few


def list_coordinates(result: xr.Dataset) -> None:
    """After decode_coords="all", xarray finds `lat` in "lat_bnds" and leaves it off the lists."""
    variables = result.variables
    encodings = [variable.encoding for variable in variables.values()]
    keys = (*BOUNDS, *LOCATING)
    attached = {
        name for place in encodings for key in place.keys() & keys for name in _named(place, key)
    }
    auxiliary = [name for name in result.coords if name not in {*attached, *result.dims}]
    for name in result.data_vars if attached else ():
        variable = variables[name]
        listed = [str(coord) for coord in auxiliary if _lies_on(variables[coord], variable)]
        if listed and "coordinates" not in variable.attrs:
            variable.encoding.setdefault("coordinates", " ".join(listed))


def with_chunks(ds: xr.Dataset, chunks: Mapping[Hashable, Any]) -> xr.Dataset:
    """Rechunk what dask holds. If its variables disagree, `ds.chunks` and `map_blocks` raise."""
    changed = {}
    for name, variable in ds.variables.items():
        wanted = {dim: chunks[dim] for dim in variable.dims if dim in chunks}
        if variable.chunks is not None and not wanted.items() <= variable.chunksizes.items():
            # xarray's own `chunk` computes an object array to see whether it holds dates.
            by_axis = {variable.dims.index(dim): sizes for dim, sizes in wanted.items()}
            if variable.dtype.kind == "O":
                changed[name] = variable.copy(deep=False, data=variable.data.rechunk(by_axis))
            else:
                changed[name] = variable.chunk(wanted)
            changed[name].encoding.pop("chunks", None)  # those of the Zarr store it came from
    return ds.assign(changed) if changed else ds


def padded_dates_as_numbers(variable: xr.Variable) -> xr.Variable | None:
    """xarray cannot write cftime dates with some missing. None for any other variable."""
    if variable.dtype.kind != "O" or variable.chunks is not None:
        return None
    missing = pd.isna(variable.values)
    present = variable.values[~missing]
    if not missing.any() or not len(present) or not isinstance(present[0], cftime.datetime):
        return None
    units, calendar = variable.encoding.get("units", "days since 1850-01-01"), present[0].calendar
    numbers = np.full(variable.shape, np.nan)
    numbers[~missing] = cftime.date2num(present, units, calendar)
    attrs = {**variable.attrs, "units": units, "calendar": calendar}
    return xr.Variable(variable.dims, numbers, attrs)


def _named(attrs: Mapping[Any, Any], key: str) -> list[str]:
    words = text(attrs, key).split()
    if key == "grid_mapping":  # in "crs: x y" every word is a variable
        return [word.removesuffix(":") for word in words]
    return [word for word in words if not word.endswith(":")]


def _lies_on(coordinate: xr.Variable, variable: xr.Variable) -> bool:
    return set(coordinate.dims) <= set(variable.dims)


def _drop_dangling(
    variable: xr.Variable,
    attrs: dict[Any, Any],
    variables: Mapping[Hashable, xr.Variable],
    external: list[str],
) -> None:
    for key in attrs.keys() & {*_LISTS, *BOUNDS, *LOCATING, "formula_terms"}:
        named = _named(attrs, key)
        present = [name for name in named if name in variables]
        if key == "cell_measures":
            present = [name for name in named if name in variables or name in external]
        if key == "coordinates" and attrs is variable.attrs:
            present = [name for name in present if _lies_on(variables[name], variable)]
        if present and key in _LISTS:
            attrs[key] = " ".join(present)
        elif present != named:
            del attrs[key]
            if key == "mesh":
                attrs.pop("location", None)
            elif key == "formula_terms":
                _drop_parametric_name(variable.attrs)


def _drop_parametric_name(attrs: dict[Any, Any]) -> None:
    """CF allows the standard name of hybrid levels only with their formula."""
    attrs.pop("computed_standard_name", None)
    if text(attrs, "standard_name").endswith(("_coordinate", "_g1", "_g2")):
        attrs.setdefault("long_name", attrs.pop("standard_name"))
        attrs.setdefault("units", "1")


def _settle_fill(variable: xr.Variable, may_have_one: bool) -> None:
    """xarray refuses to write two fill values, and adds one wherever it finds no `_FillValue`."""
    encoding = variable.encoding
    if encoding.get("_FillValue") is not None:
        encoding.pop("missing_value", None)
    elif "_FillValue" not in variable.attrs and ("missing_value" in encoding or not may_have_one):
        encoding["_FillValue"] = None
