"""A series with times of its own, such as annual forcing, at the times of the data."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.errors import spell
from xsg._labels.inputs import arrays, pint_units

# A series that is averaged over a step of the data needs this share of its samples there.
_LEAST_PRESENT = 0.8


def matched(role: str, given: Any, data: xr.DataArray, axis: Axis) -> xr.Variable:
    """The option `role` along the data's axis, with NaN where it does not reach.

    It is interpolated if its steps are longer than the data's, and averaged if they are shorter.
    """
    if isinstance(given, xr.Dataset):
        raise TypeError(
            f"{role} is a Dataset, but must be one series. Pass one of its variables, as "
            f"{role}=ds[{next(iter(given.data_vars), 'name')!r}]."
        )
    if not isinstance(given, xr.DataArray):
        return arrays.aligned(given, data, axis, role)
    given = pint_units.plain_array(given)
    if not given.ndim or (axis.dim not in given.dims and set(given.dims) <= set(data.dims)):
        raise ValueError(
            f"{spell(role)} has the dimensions {list(given.dims)}, but must vary along "
            f"{axis.dim!r}, or along a time of its own. Pass a series."
        )
    if axis.dim in given.dims and _has_same_times(given, data, axis):
        return arrays.aligned(given, data, axis, role)
    its_axis = read_axis(given, _time_of(given, data, axis))
    if its_axis.positions.ndim > 1:
        return arrays.aligned(given, data, axis, role)
    others = data.drop_vars(data.coords.keys() - set(data.dims)).isel({axis.dim: 0}, drop=True)
    arrays.aligned(given.isel({its_axis.dim: 0}, drop=True), others, axis, role)
    values = arrays.aligned(given, given, its_axis, role)
    (theirs, their_step), (ours, our_step) = _times(its_axis), _times(axis)
    order = np.argsort(theirs.values)
    known = theirs.values[order]
    if not ((ours >= known[0] - their_step / 2) & (ours <= known[-1] + their_step / 2)).any():
        raise ValueError(
            f"{spell(role)} runs from {known[0]:.6g} to {known[-1]:.6g}, and the data from "
            f"{float(ours.min()):.6g} to {float(ours.max()):.6g}. Pass a series of the same times."
        )
    lacking = (ours < known[0] - 0.51 * their_step) | (ours > known[-1] + 0.51 * their_step)
    if role != "driver" and lacking.any():
        axis.warn(
            f"{spell(role)} does not reach {int(lacking.sum()):,} of the {int(ours.count()):,} "
            f"times of {axis.name!r}, whose samples count as missing."
        )
    return xr.apply_ufunc(
        partial(_resampled, values.encoding.get("screen"), known, their_step, our_step),
        values.isel({its_axis.dim: order}),
        ours,
        input_core_dims=[[its_axis.dim], [axis.dim]],
        output_core_dims=[[axis.dim]],
        exclude_dims={axis.dim, its_axis.dim},
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {axis.dim: len(ours)}},
    )


def _has_same_times(given: xr.DataArray, data: xr.DataArray, axis: Axis) -> bool:
    """Without a coordinate, rows are matched in their order."""
    if axis.name not in given.coords or axis.name not in data.coords:
        return True
    ours, theirs = (array.coords.variables[axis.name] for array in (data, given))
    return ours.dtype.kind == theirs.dtype.kind and ours.equals(theirs)


def _time_of(given: xr.DataArray, data: xr.DataArray, axis: Axis) -> Hashable | None:
    if axis.name in given.coords:
        return axis.name
    return next((dim for dim in given.dims if dim == axis.dim or dim not in data.dims), None)


def _times(axis: Axis) -> tuple[xr.Variable, float]:
    """The middle of each sample and the step: in years if they can be dated, and else as labelled.

    The value of a year, a month or a day is that of its middle, wherever in it it is stamped.
    """
    ruler, per_year = axis.ruler, axis.steps_per_year
    times, step = ruler.centres, abs(axis.step)
    if (scale := ruler.scale) is not None and per_year:
        step, months = 1 / per_year, scale.months(times)
        if abs(per_year / 12 - 1) < 0.05:
            times = _middles(months) / 12
        elif abs(per_year / 365 - 1) < 0.02:
            times = scale.calendar.count(_middles(scale.calendar.days(months)), 12)
        else:
            times = scale.years(times)
    if abs(step - 1) < 0.01 and (scale is not None or _are_years(axis, times)):
        times = _middles(times)
    return ruler.per_series(times, (axis.dim,)), step


def _middles(counts: np.ndarray) -> np.ndarray:
    """Of the whole years, months or days, if no two samples share one."""
    whole = np.floor(counts + 1e-6)
    return whole + 0.5 if np.diff(whole, axis=0).all() else counts


def _are_years(axis: Axis, times: np.ndarray) -> bool:
    return axis.unit is None and bool(np.nanmin(times) >= 1000 and np.nanmax(times) <= 3000)


def _resampled(
    screen: Any,
    known: np.ndarray,
    their_step: float,
    our_step: float,
    values: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    values = values if screen is None else screen(values)
    if their_step < 0.6 * our_step:
        present = np.isfinite(values)
        first, last = (np.searchsorted(known, times + side * our_step) for side in (-0.5, 0.5))
        totals = np.pad([np.where(present, values, 0), present], ((0, 0), (1, 0))).astype(float)
        total, count = totals.cumsum(axis=1)[:, last] - totals.cumsum(axis=1)[:, first]
        return total / np.where(count >= _LEAST_PRESENT * our_step / their_step, count, np.nan)
    # Each sample stands for half a step on either side, also beside a gap.
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, times)
    is_near = (times > known[0] - 0.51 * their_step) & (times < known[-1] + 0.51 * their_step)
    present = np.isfinite(values)
    if not present.any():
        return np.full(len(times), np.nan)
    between = np.interp(times, known[present], values[present])
    return np.where(is_near & present[nearest], between, np.nan)
