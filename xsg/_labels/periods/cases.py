"""What a result has one number for, beside its series: pairs of periods, and thresholds."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.inputs import arrays
from xsg._labels.options import limits
from xsg._labels.options.options import is_number
from xsg._labels.periods import periods
from xsg._labels.periods.periods import Period


class Pairs(NamedTuple):
    starts: list[Period]
    ends: list[Period]
    labels: xr.DataArray
    """With the dimensions and coordinates that the result gains."""
    texts: dict[str, str]
    """For the record."""


def is_array(label: Any) -> bool:
    return isinstance(label, xr.DataArray) and label.ndim > 0


def read_pairs(axis: Axis, series: tuple[Hashable, ...], start: Any, end: Any) -> Pairs:
    """Two DataArrays are paired in the order of their entries, under the labels of `start`."""
    given = {"end": end, "start": start}
    sizes: dict[Hashable, int] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for role, each in given.items():
        if is_array(each):
            _check_times(role, each, series, sizes)
            sizes = {**each.sizes, **sizes} if role == "start" else dict(each.sizes)
            coords |= {key: own.variable for key, own in each.coords.items() if own.ndim}
            coords[role] = xr.Variable(
                each.dims, each.values, {"long_name": f"{role} of the change"}
            )
            if axis.dim in each.dims:  # without labels it would pass for the input's own axis
                coords.setdefault(axis.dim, xr.Variable(axis.dim, np.arange(sizes[axis.dim])))
    labels = xr.DataArray(np.zeros(tuple(sizes.values())), coords, tuple(sizes))
    found, texts = {}, {}
    for role in ("start", "end"):
        if not is_array(each := given[role]):
            found[role] = [periods.read_period(axis, role, each)] * labels.size
            texts[role] = found[role][0].text
            continue
        own = periods.read_periods(axis, role, _entries(each))
        index = xr.Variable(each.dims, np.arange(each.size).reshape(each.shape)).set_dims(sizes)
        found[role], texts[role] = [own[at] for at in index.values.flat], "given"
    return Pairs(found["start"], found["end"], labels, texts)


def _entries(times: xr.DataArray) -> list[Any]:
    """`values` would lose a time zone."""
    return list(times.values.flat if isinstance(times.dtype, np.dtype) else times.to_index())


def _check_times(
    role: str, times: xr.DataArray, series: tuple[Hashable, ...], sizes: dict[Hashable, int]
) -> None:
    for dim, size in times.sizes.items():
        if dim in series:
            raise ValueError(
                f"{role} has the data's dimension {dim!r}, but its times are taken for every "
                f"series. Pass them along a new one, as {role}.rename({{{dim!r}: 'period'}})."
            )
        if sizes.get(dim, size) != size:
            raise ValueError(
                f"start has {size} times along {dim!r}, but end has {sizes[dim]}. Pass as many of "
                f"each, as start=times[:-1], end=times[1:]."
            )
    if not 0 < np.prod(list({**sizes, **times.sizes}.values())) <= limits.MOST_VALUES:
        raise ValueError(
            f"{role} has the sizes {dict(times.sizes)}. Pass 1 to {limits.MOST_VALUES:,} pairs."
        )


def read_thresholds(given: Any, data: xr.DataArray, axis: Axis) -> xr.DataArray:
    """Along their own dimension, if any, and with a coordinate that holds them; or one for each
    series, without."""
    if is_array(given) and set(given.dims) & set(data.dims):
        if axis.dim in given.dims:
            raise ValueError(
                f"threshold varies along {axis.dim!r}, but must be a fixed level. Take it from "
                f"the data, as (data - threshold).sg.crossing(threshold=0)."
            )
        return xr.DataArray(arrays.aligned(given, data, axis, "threshold"))
    listed = limits.listed("threshold", given)
    listed = [each[()] if isinstance(each, np.ndarray) else each for each in listed]
    if not listed or not all(is_number(each) and np.isfinite(each) for each in listed):
        raise ValueError(
            f"threshold={given!r} is not one or more finite numbers. Pass them in the data's "
            f"units, as threshold=1.5 or threshold=[1.5, 2.0]."
        )
    values = np.array(listed, float)
    levels = (
        xr.Variable("threshold", values) if limits.is_several(given) else xr.Variable((), values[0])
    )
    if not is_array(given):
        return xr.DataArray(levels, {"threshold": levels})
    levels = xr.Variable(given.dims, values)
    return xr.DataArray(levels, {**given.coords.variables, "threshold": levels})
