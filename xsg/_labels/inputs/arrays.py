"""The data, and the arrays that go with it, as checked floating-point Variables."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.errors import either, spell
from xsg._labels.inputs import cf_packing, missing, pint_units, variable_kinds
from xsg._labels.options import options, windows
from xsg._labels.results.cf_encoding import PACKING
from xsg._method.settings import Settings

Check = Callable[[np.ndarray, tuple[int, ...]], np.ndarray]
"""Takes a block and the index of its first element; raises, or returns the block to use."""


def read_values(data: xr.DataArray, axis: Axis) -> xr.Variable:
    """With NaN for all that is missing; under dask, see `missing.screened`."""
    name = "The data" if data.name is None else repr(data.name)
    floats, storage = _numbers(data.variable, name, "data")
    if 0 in floats.shape:
        raise ValueError(f"{name} is empty: its sizes are {dict(data.sizes)}. Check the selection.")
    if variable_kinds.spells_dates(data):
        raise variable_kinds.dates_as_data(name)
    return missing.screened(data, floats, storage, axis.dim, axis.caller)


def read_weights(
    data: xr.DataArray, axis: Axis, sigma: Any, weights: Any
) -> tuple[xr.Variable, Check] | None:
    """The given array, and the check that turns it into weights."""
    if sigma is not None and weights is not None:
        raise ValueError(
            f"{spell('sigma')} and {spell('weights')} were both given, but the first already sets "
            f"the weights to 1/sigma². Pass it if the noise is known, and the second if only its "
            f"proportions are."
        )
    if sigma is None and weights is None:
        return None
    name, given = ("weights", weights) if sigma is None else ("sigma", sigma)
    if options.is_number(given):
        given = xr.DataArray(float(given))
    variable = aligned(given, data, axis, name)
    return variable, partial(_as_weights, name, variable.dims)


def read_widths(
    widths: xr.DataArray, data: xr.DataArray, axis: Axis, settings: Settings
) -> tuple[xr.Variable, Check]:
    if axis.dim in widths.dims:
        raise ValueError(
            f"{spell('window')} varies along {axis.dim!r}, but a series has one window. "
            f"Pass {either('a DataArray', 'a variable')} without that dimension."
        )
    variable = aligned(widths, data, axis, "window")
    return variable, partial(_as_widths, axis.span, settings, variable.dims)


def _numbers(
    variable: xr.Variable, what: str, argument: str
) -> tuple[xr.Variable, cf_packing.Storage]:
    """Floats without attributes or fill values, in memory unless dask holds them."""
    if variable.dtype.kind not in "biuf":
        fix = either(f"convert it: {argument}.astype(float).", "store them as numbers.")
        fix = f"If it holds numbers, give entries such as '<0.05' a value or NaN, and {fix}"
        if variable.dtype.kind == "m":  # as floats they would count nanoseconds, or seconds
            fix = "Count it in a unit" + either(f": {argument} / numpy.timedelta64(1, 'D').", ".")
        raise TypeError(
            f"{what} has dtype {variable.dtype}, but only real numbers can be smoothed. {fix}"
        )
    if not isinstance(variable.dtype, np.dtype):  # pandas' nullable numbers
        variable = xr.Variable(variable.dims, variable.to_index().to_numpy(float, na_value=np.nan))
    pint_units.refuse(variable.data, what, argument)
    packing = {} if variable.dtype.kind == "b" else _packing(variable, what, argument)
    return missing.decode(variable, packing)


def _packing(variable: xr.Variable, what: str, argument: str) -> dict[str, Any]:
    """The attributes by which the numbers have yet to be decoded."""
    packing = {key: variable.attrs[key] for key in PACKING if key in variable.attrs}
    if variable.dtype.kind != "f":
        return packing
    stored = np.dtype(variable.encoding.get("dtype", int))
    for key, neutral in (("scale_factor", 1), ("add_offset", 0)):
        if packing.get(key, neutral) == neutral:
            packing.pop(key, None)
        elif stored.kind != "f":  # arithmetic keeps the attributes, also that of unpacking
            raise ValueError(
                f"{what} has the attribute {key}={packing[key]}, but no longer holds the packed "
                f"numbers of its file, so it may have been unpacked already. If so, pass "
                f"{argument}.assign_attrs(scale_factor=1, add_offset=0). If not, open the file "
                f"with mask_and_scale=True."
            )
    return packing


def aligned(given: Any, data: xr.DataArray, axis: Axis, name: str) -> xr.Variable:
    """The numbers of the option `name`, if its dimensions and labels are those of the data."""
    if not isinstance(given, xr.DataArray):
        pint_units.refuse(given, name, f"xarray.DataArray({name})")
        dims = [axis.dim] if getattr(given, "ndim", 1) == 1 else list(data.dims)
        raise TypeError(
            f"{name} is a {type(given).__name__}, but it is matched to the data by dimension "
            f"name. Wrap it: xarray.DataArray({name}, dims={dims})."
        )
    for dim in given.dims:
        _check_dimension(given, data, dim, name)
    # A time that is no index has the same length whether or not it was sorted with the data.
    if axis.name != axis.dim and axis.name in given.coords and axis.name in data.coords:
        ours, theirs = data.coords.variables[axis.name], given.coords.variables[axis.name]
        if axis.dim in theirs.dims and not theirs.broadcast_equals(ours):
            raise ValueError(
                f"{name} is not aligned with the data: their {axis.name!r} differ. Select and "
                f"sort both in one Dataset, then pass {name}=ds[{given.name or name!r}]."
            )
    floats, storage = _numbers(given.variable, name, name)
    if name in ("sigma", "weights"):
        floats = missing.without_invalid(given, floats, storage)
    if axis.dim not in given.dims or name == "sigma":  # a huge sigma is as good as missing
        return floats
    named = given.rename(given.name or name)
    return missing.screened(named, floats, storage, axis.dim, axis.caller, name != "weights")


def _check_dimension(given: xr.DataArray, data: xr.DataArray, dim: Hashable, name: str) -> None:
    if dim not in data.dims:
        raise ValueError(
            f"{spell(name)} has the dimension {dim!r}, which {data.name or 'the data'!r} lacks: it "
            f"has {list(data.dims)}. Rename that dimension, or select from it."
        )
    ours, theirs = data.indexes.get(dim), given.indexes.get(dim)
    labelled = ours is not None and theirs is not None
    fix = "Select both alike."
    fix = either(f"Align them first: {name}.reindex_like(data).", fix) if labelled else fix
    if given.sizes[dim] != data.sizes[dim]:
        raise ValueError(
            f"{spell(name)} has {given.sizes[dim]} entries along {dim!r}, but the data has "
            f"{data.sizes[dim]}. {fix}"
        )
    if ours is not None and theirs is not None and not theirs.equals(ours):
        at = next((at for at in range(len(ours)) if not theirs[[at]].equals(ours[[at]])), 0)
        drop = " If the labels only differ by rounding or by how they are stamped, drop them: "
        raise ValueError(
            f"{spell(name)} is not aligned with the data: at index {at} its {dim!r} is "
            f"{theirs[at]}, not {ours[at]}. {fix}{either(f'{drop}{name}.drop_vars({dim!r}).', '')}"
        )


def _as_weights(
    name: str, dims: tuple[Hashable, ...], block: np.ndarray, origin: tuple[int, ...]
) -> np.ndarray:
    block = np.asarray(block, dtype=float)
    if name == "weights":
        wrong, rule = (block < 0) | np.isinf(block), "finite and not negative"
        fix = "weights.where((weights >= 0) & (weights < numpy.inf))"
    else:
        wrong, rule = block <= 0, "positive"
        fix = "sigma.where(sigma > 0)"
    if not dims and not 0 < block < np.inf:
        raise ValueError(
            f"{spell(name)} is {block:g}, but must be positive and finite, "
            f"as {spell(**{name: 0.1})}."
        )
    if wrong.any():
        shell = "pass " + spell(missing=f"{block[wrong][0]:.7g}")
        raise ValueError(
            f"{spell(name)} must be {rule}, but is {_first(block, wrong, dims, origin)}. To treat "
            f"such samples as missing, {either(f'pass {fix}', shell)}."
        )
    return block if name == "weights" else block**-2.0


def _as_widths(
    span: float,
    settings: Settings,
    dims: tuple[Hashable, ...],
    block: np.ndarray,
    origin: tuple[int, ...],
) -> np.ndarray:
    block = np.asarray(block, dtype=float)
    faults = {
        width: windows.fault(width, span, settings) for width in np.unique(block[~np.isnan(block)])
    }
    wrong = np.isin(block, [width for width, problem in faults.items() if problem])
    if wrong.any():
        raise ValueError(
            f"{spell('window')} {_first(block, wrong, dims, origin)} {faults[block[wrong][0]]}"
        )
    return block


def _first(
    block: np.ndarray, wrong: np.ndarray, dims: tuple[Hashable, ...], origin: tuple[int, ...]
) -> str:
    index = np.argwhere(wrong)[0] + origin
    place = ", ".join(f"{dim}={at:.0f}" for dim, at in zip(dims, index, strict=True))
    return f"{block[wrong][0]:g}" + (f" at index ({place})" if dims else "")
