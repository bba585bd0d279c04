"""The observations that belong under each series of a result."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels import attributes, quantified
from xsg._plot import timeline
from xsg._plot.reading import Subject
from xsg._plot.timeline import Timeline

_FIX = "Pass the data that was smoothed, selected as the result was."


class Points(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    label: str


def matched(observations: object, subject: Subject) -> xr.DataArray:
    """With the result's dimensions and, but for time, its labels."""
    data = subject.data
    units = data[subject.main].attrs.get("units")
    array = quantified.plain_array(_as_array(observations, subject), units)
    for dim in array.dims:
        labelled = dim != subject.dim and dim in array.indexes and dim in data.coords
        if labelled and not array[dim].variable.equals(data[dim].variable):
            try:
                array = array.sel({dim: data[dim].values})
            except KeyError:
                raise _mismatch(f"lack the result's labels on {dim!r}") from None
    wanted = data[subject.main].sizes
    array = array.squeeze([dim for dim, n in array.sizes.items() if n == 1 and dim not in wanted])
    dated = subject.time in array.coords
    if set(array.dims) != set(wanted) or any(
        array.sizes[dim] != size for dim, size in wanted.items() if dim != subject.dim or not dated
    ):
        raise _mismatch(f"have the sizes {dict(array.sizes)}, but the result has {dict(wanted)}")
    for name in array.coords.keys() & data.coords.keys():
        if subject.dim not in data[name].dims and not _same(array[name], data[name]):
            raise _mismatch(f"differ from the result in {name!r}")
    if (own := attributes.text(array.attrs, "units")) and units and own != units:
        raise _mismatch(f"are in {own!r}, but the result is in {units!r}")
    return array.compute()


def points(array: xr.DataArray, series: Subject, line: Timeline) -> Points:
    """Those of one series that lie within its stretch of time."""
    own = line
    if series.time in array.coords:
        own = timeline.read(array, series.dim, series.time, series.options)
        if own.kind != line.kind and np.isfinite(own.x).any():
            raise _mismatch(f"have another kind of {series.time!r} than the result")
    inside = (own.x >= np.fmin.reduce(line.x)) & (own.x <= np.fmax.reduce(line.x))
    if np.isfinite(line.x).any() and not inside.any():
        raise _mismatch(f"do not overlap the result on {series.time!r}")
    x, y = own.x[inside], array.values[inside].astype(float)
    y[~np.isfinite(y)] = np.nan
    if "seasonal" not in series.data or not series.data["seasonal"].fillna(0).any():
        return Points(x, y, "observations")
    present = np.isfinite(line.x)
    rows = pd.Index(line.x[present]).get_indexer(x)
    if np.any(rows < 0):
        raise _mismatch("have times at which the result has no cycle to subtract")
    cycle = series.data["seasonal"].values[present][rows]
    return Points(x, y - cycle, "observations less the cycle")


def _as_array(observations: object, subject: Subject) -> xr.DataArray:
    if isinstance(observations, xr.Dataset):
        if subject.var not in observations.data_vars:
            example = next(iter(observations.data_vars), "name")
            raise ValueError(
                f"observations is a Dataset, and the result was made from none of its variables "
                f"by name. Pass the one that was smoothed, as ds[{example!r}]."
            )
        time: list[Hashable] = [name for name in observations.data_vars if name == subject.time]
        return observations.set_coords(time)[subject.var]
    if not isinstance(observations, xr.DataArray):
        raise TypeError(f"observations is a {type(observations).__name__}, no DataArray. {_FIX}")
    return observations


def _same(one: xr.DataArray, other: xr.DataArray) -> bool:
    return one.variable.broadcast_equals(other.variable)


def _mismatch(problem: str) -> ValueError:
    return ValueError(f"The observations {problem}. {_FIX}")
