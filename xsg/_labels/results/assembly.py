"""Which variables of the input are smoothed, and the Dataset that is built around the outputs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.axis.dimension import Data, variables
from xsg._labels.errors import either, spell
from xsg._labels.inputs import variable_kinds
from xsg._labels.inputs.attributes import text
from xsg._labels.results import cf_encoding

_FEATURES = {"timeseries_id": "timeSeries", "trajectory_id": "trajectory", "profile_id": "profile"}


def to_smooth(data: xr.Dataset, axis: Axis) -> list[Hashable]:
    """The variables to work on. Raises if there are none."""
    names = [
        name for name in variable_kinds.measurements(data, axis.positions.dims) if name != axis.name
    ]
    if skipped := [
        name for name in variable_kinds.numbers_as_text(data, axis.dim) if name != axis.name
    ]:
        axis.warn(
            f"{', '.join(map(repr, skipped))}: not fitted, being text. If that is for entries "
            f"such as '<0.05', give those a value or leave them empty, and store it as numbers."
        )
    if not names:
        raise ValueError(
            f"The {either('Dataset', 'input')} has no numeric variable along {axis.dim!r} to "
            f"smooth, other than "
            f"bounds, flags and dates. Its variables are {list(data.data_vars)}. Pick one "
            f"{either('as a DataArray', 'with --var')}, or pass another {spell('dim')}."
        )
    return names


def assemble(
    data: Data, axis: Axis, parts: Mapping[Hashable, xr.Dataset], members: Hashable | None = None
) -> xr.Dataset:
    """The result: the outputs of each variable in `parts`, amid all that passes through."""
    # The new coordinates and the record come from the call and the axis, so all parts share them.
    shared = next(iter(parts.values()))
    keep_dim = axis.dim in shared.dims and axis.dim not in shared.coords
    outputs: dict[Hashable, xr.Variable] = {}
    for part in parts.values():
        if twice := outputs.keys() & part.data_vars.keys():
            raise name_clash(min(twice, key=str))
        outputs |= {name: part.variables[name] for name in part.data_vars}
    # A formula such as that of hybrid levels takes the smoothed variable, or else the given one.
    terms = cf_encoding.named_by(variables(data).values(), cf_encoding.DEFINING) & parts.keys()
    successors = {name: f"{name}_value" for name in terms if f"{name}_value" in outputs}
    consumed = [name for name in parts if name not in terms or name in successors]
    rest = _surroundings(data, axis, consumed, keep_dim)
    if not keep_dim and not ("sg_at" in shared.attrs and shared.attrs["sg_dim"] in shared.dims):
        rest.attrs.pop("featureType", None)  # one number a station is no timeSeries
    rest = rest if members is None else rest.drop_dims([members], errors="ignore")
    dims = {dim for output in outputs.values() for dim in output.dims}
    for name in (*outputs, *shared.coords):
        if name in rest.variables or name in rest.dims or (name in outputs and name in dims):
            raise name_clash(name)
    if lazy := [output for output in outputs.values() if not isinstance(output.data, np.ndarray)]:
        chunks = {dim: sizes for output in lazy for dim, sizes in output.chunksizes.items()}
        rest = cf_encoding.with_chunks(rest, chunks)
    rest = rest.assign_coords(shared.coords) if shared.coords else rest
    passed = {name: rest.variables[name] for name in rest.data_vars}
    kept = {key: value for key, value in rest.attrs.items() if not str(key).startswith("sg_")}
    result = xr.Dataset({**outputs, **passed}, rest.coords, {**kept, **shared.attrs})
    cf_encoding.rename_references(result, successors)
    cf_encoding.settle(result)
    return result


def _global_attrs(array: xr.DataArray) -> dict[str, Any]:
    """Those of its file that a DataArray implies."""
    attrs = {"Conventions": "CF-1.11"}
    # By CF, a cell measure that is not in the file is in another.
    if external := cf_encoding.named_by([array.variable], ["cell_measures"]) - array.coords.keys():
        attrs["external_variables"] = " ".join(sorted(external))
    identifiers = [text(coord.attrs, "cf_role") for coord in array.coords.variables.values()]
    features = [kind for role, kind in _FEATURES.items() if role in identifiers]
    if features:
        attrs["featureType"] = features[0] + "Profile" * (len(features) > 1)
    return attrs


def _surroundings(data: Data, axis: Axis, smoothed: list[Hashable], keep_dim: bool) -> xr.Dataset:
    """A copy of all that passes from the input to the result."""
    if isinstance(data, xr.DataArray):
        rest = data.coords.to_dataset()
        rest.attrs = _global_attrs(data)
    else:
        rest = data.drop_vars(smoothed)
        rest = rest.set_coords([axis.name]) if axis.name in rest.data_vars else rest
    if not keep_dim:
        return rest.drop_dims([axis.dim], errors="ignore").copy()
    rest = rest.copy()
    if axis.labels.dtype.kind == "O" and axis.positions.isnull().any():
        rest.variables[axis.name].load()  # only then does its padding show
        for name, variable in dict(rest.variables).items():
            if (numbers := cf_encoding.padded_dates_as_numbers(variable)) is not None:
                rest[name] = numbers
    return rest


def name_clash(name: Hashable) -> ValueError:
    fix = either(f"data.rename({{{name!r}: '{name}_input'}})", f"ncrename -v {name},{name}_input")
    return ValueError(
        f"The result needs the name {name!r}, which the input already uses. Rename it first: {fix}."
    )
