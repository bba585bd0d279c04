"""Which variables of the input are smoothed, and the Dataset that is built around the outputs."""

from collections.abc import Hashable, Mapping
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
    """Numeric variables on the axis, except those that describe others and quality flags."""
    variables = data.variables
    describing = saving.named_by(variables.values(), (*saving.BOUNDS, "grid_mapping", "geometry"))
    names = [
        name
        for name in data.data_vars
        if set(axis.positions.dims) <= set(variables[name].dims)
        and variables[name].dtype.kind in "iuf"
        and name != axis.name
        and name not in describing
        and not _is_bookkeeping(name, variables[name].attrs)
    ]
    if not names:
        raise ValueError(
            f"The Dataset has no numeric variable along {axis.dim!r} to smooth, other than bounds "
            f"and flags. Its variables are {list(data.data_vars)}. Pick one as a DataArray, or "
            f"pass another dim."
        )
    return names


def _is_bookkeeping(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    return (
        bool(_BOOKKEEPING_ATTRS & attrs.keys())
        or str(name).lower().endswith(_BOOKKEEPING_ENDINGS)
        or str(attrs.get("standard_name")).endswith("_flag")
    )


def surroundings(
    data: Data, axis: Axis, smoothed: list[Hashable], keep_dim: bool = True
) -> xr.Dataset:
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


def assemble(
    rest: xr.Dataset, outputs: Mapping[str, xr.Variable], attrs: Mapping[str, Any]
) -> xr.Dataset:
    taken = {*rest.variables, *rest.dims, *(dim for each in outputs.values() for dim in each.dims)}
    for name in outputs:
        if name in taken:
            raise name_clash(name)
    chunks = {dim: own for each in outputs.values() for dim, own in each.chunksizes.items()}
    if chunks:
        rest = saving.with_chunks(rest, chunks)
    passed = {name: rest.variables[name] for name in rest.data_vars}
    kept = {key: value for key, value in rest.attrs.items() if not str(key).startswith("sg_")}
    result = xr.Dataset({**outputs, **passed}, rest.coords, {**kept, **attrs})  # type: ignore[dict-item]
    saving.settle(result)
    return result


def name_clash(name: Hashable) -> ValueError:
    return ValueError(
        f"The result needs the name {name!r}, which the input already uses. "
        f"Rename it first: data.rename({{{name!r}: '{name}_input'}})."
    )
