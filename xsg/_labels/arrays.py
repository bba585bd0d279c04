"""The data, and the arrays that go with it, as checked floating-point Variables."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels import options, windows
from xsg._labels.axis import Axis, show
from xsg._numerics.settings import Settings

Check = Callable[[np.ndarray, tuple[int, ...]], np.ndarray]
"""Takes a block and the index of its first element; raises, or returns the block to use."""

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


def read_values(data: xr.DataArray) -> xr.Variable:
    name = "The data" if data.name is None else repr(data.name)
    variable = _numbers(data, name)
    if 0 in variable.shape:
        raise ValueError(f"{name} is empty: its sizes are {dict(data.sizes)}. Check the selection.")
    single = variable.dtype.kind == "f" and variable.dtype.itemsize == 4
    return variable.astype(np.float32 if single else np.float64, copy=False)


def read_weights(data: xr.DataArray, sigma: Any, weights: Any) -> tuple[xr.Variable, Check] | None:
    """The given array, and the check that turns it into weights."""
    if sigma is not None and weights is not None:
        raise ValueError(
            "sigma and weights were both given, but sigma already sets the weights to 1/sigma². "
            "Pass sigma if the noise is known, or weights if only its proportions are."
        )
    if sigma is None and weights is None:
        return None
    name, given = ("weights", weights) if sigma is None else ("sigma", sigma)
    if options.is_number(given):
        given = xr.DataArray(float(given))
    variable = _aligned(given, data, name)
    return variable, partial(_as_weights, name, variable.dims)


def read_widths(
    widths: xr.DataArray, data: xr.DataArray, axis: Axis, settings: Settings
) -> tuple[xr.Variable, Check]:
    if axis.dim in widths.dims:
        raise ValueError(
            f"window varies along {axis.dim!r}, but a series has one window. "
            f"Pass a DataArray without that dimension."
        )
    variable = _aligned(widths, data, "window")
    return variable, partial(_as_widths, axis.span, settings, variable.dims)


def _numbers(array: xr.DataArray, name: str) -> xr.Variable:
    variable = array.variable
    if any(key in variable.attrs for key in _PACKING) and variable.dtype.kind in "iuf":
        # Opened without decoding, fill values would be smoothed as if they were data.
        raw = xr.Variable(variable.dims, variable.data, variable.attrs)
        decoded = xr.decode_cf(xr.Dataset({"_": raw}), decode_times=False, decode_timedelta=False)
        variable = decoded["_"].variable
    if hasattr(variable.data, "magnitude"):
        raise TypeError(
            f"{name} carries pint units, which the result could not keep. "
            f"Move them to the attributes first: data.pint.dequantify()."
        )
    if variable.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} has dtype {variable.dtype}, but only real numbers can be smoothed. "
            f"If it holds numbers, convert it: data.astype(float)."
        )
    if not isinstance(variable.dtype, np.dtype):  # pandas' nullable numbers
        return xr.Variable(variable.dims, variable.to_index().to_numpy(float, na_value=np.nan))
    return xr.Variable(variable.dims, variable.data if variable.chunks else variable.values)


def _aligned(given: Any, data: xr.DataArray, name: str) -> xr.Variable:
    if not isinstance(given, xr.DataArray):
        raise TypeError(
            f"{name} is a {type(given).__name__}, but it is matched to the data by dimension "
            f"name. Wrap it: xarray.DataArray({name}, dims={list(data.dims)})."
        )
    for dim, size in given.sizes.items():
        if dim not in data.dims:
            raise ValueError(
                f"{name} has the dimension {dim!r}, which {data.name or 'the data'!r} lacks: it "
                f"has {list(data.dims)}. Rename that dimension, or select from it."
            )
        fix = f"Align them first: {name}.reindex_like(data)."
        if size != data.sizes[dim]:
            raise ValueError(
                f"{name} has {size} entries along {dim!r}, but the data has "
                f"{data.sizes[dim]}. {fix}"
            )
        if (
            dim in given.indexes
            and dim in data.indexes
            and not given.indexes[dim].equals(data.indexes[dim])
        ):
            ours, theirs = data[dim].values, given[dim].values
            at = int(np.argmax(ours.astype(object) != theirs.astype(object)))
            raise ValueError(
                f"{name} is not aligned with the data: at index {at} its {dim!r} is "
                f"{show(theirs[at])}, not {show(ours[at])}. {fix}"
            )
    return _numbers(given, name)


def _as_weights(
    name: str, dims: tuple[Hashable, ...], block: np.ndarray, origin: tuple[int, ...]
) -> np.ndarray:
    block = np.asarray(block, dtype=float)
    if name == "weights":
        wrong, rule = (block < 0) | np.isinf(block), "finite and not negative"
        fix = "weights.where(weights >= 0)"
    else:
        wrong, rule = block <= 0, "positive"
        fix = "sigma.where(sigma > 0)"
    if not dims and not 0 < block < np.inf:
        raise ValueError(f"{name}={block:g} must be positive and finite.")
    if wrong.any():
        raise ValueError(
            f"{name} must be {rule}, but is {_first(block, wrong, dims, origin)}. "
            f"To treat such samples as missing, pass {fix}."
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
        each: windows.fault(each, span, settings) for each in np.unique(block[~np.isnan(block)])
    }
    wrong = np.isin(block, [each for each, problem in faults.items() if problem])
    if wrong.any():
        raise ValueError(f"window {_first(block, wrong, dims, origin)} {faults[block[wrong][0]]}")
    return block


def _first(
    block: np.ndarray, wrong: np.ndarray, dims: tuple[Hashable, ...], origin: tuple[int, ...]
) -> str:
    index = np.argwhere(wrong)[0] + origin
    place = ", ".join(f"{dim}={at:.0f}" for dim, at in zip(dims, index, strict=True))
    return f"{block[wrong][0]:g}" + (f" at index ({place})" if dims else "")
