"""Which variables of the input are smoothed, and the Dataset that is built around the outputs."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xsg._labels.axis import Axis
from xsg._labels.dimension import Data

# Attributes that name variables. Those in the second group are of no use with one missing.
_LISTS = ("ancillary_variables", "coordinates")
_REFERENCES = (
    "bounds",
    "climatology",
    "grid_mapping",
    "geometry",
    "cell_measures",
    "formula_terms",
)


def to_smooth(data: xr.Dataset, axis: Axis) -> list[Hashable]:
    """Numeric variables on the axis, except those that describe others and quality flags."""
    describing = {
        name
        for variable in data.variables.values()
        for key in _REFERENCES[:4]
        for name in _named(variable.attrs.get(key) or variable.encoding.get(key))
    }
    names = [
        name
        for name, variable in data.data_vars.items()
        if set(axis.positions.dims) <= set(variable.dims)
        and variable.dtype.kind in "iuf"
        and name != axis.name
        and name not in describing
        and not str(name).endswith(("_bnds", "_bounds"))
        and not _is_bookkeeping(variable.attrs)
    ]
    if not names:
        raise ValueError(
            f"The Dataset has no numeric variable along {axis.dim!r} to smooth. "
            f"Its variables are {list(data.data_vars)}."
        )
    return names


def _is_bookkeeping(attrs: Mapping[Any, Any]) -> bool:
    keys = {"flag_values", "flag_masks", "flag_meanings", "grid_mapping_name", "instance_dimension"}
    return bool(keys & attrs.keys()) or str(attrs.get("standard_name")).endswith("_flag")


def surroundings(
    data: Data, axis: Axis, smoothed: list[Hashable], keep_dim: bool = True
) -> xr.Dataset:
    """All that passes from the input to the result."""
    if isinstance(data, xr.DataArray):
        rest = xr.Dataset(coords=data.coords, attrs={"Conventions": "CF-1.11"})
    else:
        rest = data.drop_vars(smoothed)
        rest = rest.set_coords(axis.name) if axis.name in rest.data_vars else rest
    return rest.copy() if keep_dim else rest.drop_dims([axis.dim], errors="ignore").copy()


def assemble(
    rest: xr.Dataset, outputs: Mapping[str, xr.Variable], attrs: Mapping[str, Any]
) -> xr.Dataset:
    taken = {*rest.variables, *rest.dims, *(dim for each in outputs.values() for dim in each.dims)}
    for name, output in outputs.items():
        if name in taken and output.dims != (name,):
            raise name_clash(name)
    result = xr.Dataset(outputs).merge(
        rest, combine_attrs="no_conflicts", join="exact", compat="override"
    )
    result.attrs = {
        key: value for key, value in rest.attrs.items() if not str(key).startswith("sg_")
    }
    result.attrs.update(attrs)
    for key, variable in result.variables.items():
        _drop_dangling(variable.attrs, result)
        _drop_dangling(variable.encoding, result)
        _settle_fill(variable, is_axis=key in result.dims)
    return result


def name_clash(name: Hashable) -> ValueError:
    return ValueError(
        f"The result needs the name {name!r}, which the input already uses. "
        f"Rename it first: data.rename({{{name!r}: '{name}_input'}})."
    )


def _named(reference: object) -> list[str]:
    return (
        []
        if not isinstance(reference, str)
        else [word for word in reference.split() if not word.endswith(":")]
    )


def _drop_dangling(attrs: dict[Any, Any], result: xr.Dataset) -> None:
    for key in (*_LISTS, *_REFERENCES):
        named = _named(attrs.get(key))
        present = [name for name in named if name in result.variables]
        if present and key in _LISTS:
            attrs[key] = " ".join(present)
        elif present != named:
            del attrs[key]


def _settle_fill(variable: xr.Variable, is_axis: bool) -> None:
    """xarray refuses to write two fill values, and gives a coordinate one that CF forbids."""
    encoding = variable.encoding
    if encoding.get("_FillValue") is not None and "missing_value" in encoding:
        del encoding["missing_value"]
    elif is_axis and "_FillValue" not in variable.attrs:
        encoding.setdefault("_FillValue", None)
