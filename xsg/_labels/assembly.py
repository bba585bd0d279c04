"""Which variables of the input are smoothed, and the Dataset that is built around the outputs."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import xarray as xr

from xsg._labels import saving
from xsg._labels.axis import Axis
from xsg._labels.dimension import Data

_BOOKKEEPING_ATTRS = {
    "flag_values",
    "flag_masks",
    "flag_meanings",
    "grid_mapping_name",
    "instance_dimension",
    "cf_role",
}
_BOOKKEEPING_ENDINGS = ("_bnds", "_bounds", "_flag", "_flags", "_qc")


def to_smooth(data: xr.Dataset, axis: Axis) -> list[Hashable]:
    """The variables to work on. Raises if there are none."""
    names = [name for name in measurements(data, axis.positions.dims) if name != axis.name]
    if not names:
        raise ValueError(
            f"The Dataset has no numeric variable along {axis.dim!r} to smooth, other than bounds "
            f"and flags. Its variables are {list(data.data_vars)}. Pick one as a DataArray, or "
            f"pass another dim."
        )
    return names


def measurements(data: xr.Dataset, dims: Collection[Hashable]) -> list[Hashable]:
    """Numeric variables on `dims`, except those that describe others and quality flags."""
    variables = data.variables
    describing = saving.named_by(variables.values(), (*saving.BOUNDS, "grid_mapping", "geometry"))
    return [
        name
        for name in data.data_vars
        if set(dims) <= set(variables[name].dims)
        and variables[name].dtype.kind in "iuf"
        and name not in describing
        and not _is_bookkeeping(name, variables[name].attrs)
    ]


def _is_bookkeeping(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    return (
        bool(_BOOKKEEPING_ATTRS & attrs.keys())
        or str(name).lower().endswith(_BOOKKEEPING_ENDINGS)
        or str(attrs.get("standard_name")).endswith("_flag")
    )


def assemble(data: Data, axis: Axis, parts: Mapping[Hashable, xr.Dataset]) -> xr.Dataset:
    """The result: the outputs of each variable in `parts`, amid all that passes through."""
    outputs: dict[Hashable, xr.Variable] = {}
    for part in parts.values():
        if twice := outputs.keys() & part.data_vars.keys():
            raise name_clash(min(twice, key=str))
        outputs |= {name: part.variables[name] for name in part.data_vars}
    # The new coordinates and the record come from the call and the axis, so all parts share them.
    keep_dim = axis.dim in part.dims and axis.dim not in part.coords
    rest = _surroundings(data, axis, list(parts), keep_dim)
    dims = {dim for each in outputs.values() for dim in each.dims}
    for name in (*outputs, *part.coords):
        if name in rest.variables or name in rest.dims or (name in outputs and name in dims):
            raise name_clash(name)
    chunks = {dim: own for each in outputs.values() for dim, own in each.chunksizes.items()}
    if chunks:
        rest = saving.with_chunks(rest, chunks)
    rest = rest.assign_coords(part.coords) if part.coords else rest
    passed = {name: rest.variables[name] for name in rest.data_vars}
    kept = {key: value for key, value in rest.attrs.items() if not str(key).startswith("sg_")}
    result = xr.Dataset({**outputs, **passed}, rest.coords, {**kept, **part.attrs})
    saving.settle(result)
    return result


def _surroundings(data: Data, axis: Axis, smoothed: list[Hashable], keep_dim: bool) -> xr.Dataset:
    """A copy of all that passes from the input to the result."""
    if isinstance(data, xr.DataArray):
        rest = xr.Dataset(coords=data.coords, attrs={"Conventions": "CF-1.11"})
    else:
        rest = data.drop_vars(smoothed)
        rest = rest.set_coords([axis.name]) if axis.name in rest.data_vars else rest
    if not keep_dim:
        return rest.drop_dims([axis.dim], errors="ignore").copy()
    rest = rest.copy()
    if axis.labels.ndim > 1 and axis.labels.dtype.kind == "O":
        rest.variables[axis.name].load()  # only then does its padding show
        for name, variable in dict(rest.variables).items():
            if (numbers := saving.padded_dates_as_numbers(variable)) is not None:
                rest[name] = numbers
    return rest


def name_clash(name: Hashable) -> ValueError:
    return ValueError(
        f"The result needs the name {name!r}, which the input already uses. "
        f"Rename it first: data.rename({{{name!r}: '{name}_input'}})."
    )
