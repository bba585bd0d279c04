"""The observations that belong under each series of a result."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels import attributes, quantified, quantities
from xsg._plot import footing, timeline
from xsg._plot.reading import Subject
from xsg._plot.timeline import Timeline

_FIX = "Pass the data that was smoothed, selected as the result was."


class Points(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    """(row, member), with one column unless the result is that of an ensemble."""
    label: str


def matched(observations: object, subject: Subject) -> xr.DataArray:
    """With the result's labels. Their own axis comes first, and any members second."""
    data, options = subject.data, subject.options
    # A rate or a departure has other units than the data.
    is_level = subject.main == "value" and "baseline" not in options
    units = data["value"].attrs.get("units") if is_level else None
    given = _as_array(observations, subject)
    array = quantified.plain_array(given, units)
    if (by := options.get("by")) and not {"year", by} <= array.coords.keys():
        array = footing.seasonal_means(array, by, None)
    along = next((dim for dim in (subject.dim, options.get("dim")) if dim in array.dims), None)
    if along is None and options.get("coordinate") in array.coords:  # `at` renames the dimension
        along = next((d for d in array[options["coordinate"]].dims if d not in data.dims), None)
    free = [dim for dim in (along, options.get("members")) if dim in array.dims]
    for dim in array.dims:
        labelled = dim not in free and dim in array.indexes and dim in data.coords
        if labelled and not array[dim].variable.equals(data[dim].variable):
            try:
                array = array.sel({dim: data[dim].values})
            except KeyError:
                raise _mismatch(f"lack the result's labels on {dim!r}") from None
    wanted = {dim: data.sizes[dim] for dim in subject.others}
    array = array.squeeze(
        [d for d, n in array.sizes.items() if n == 1 and d not in [*wanted, *free]]
    )
    is_placed = subject.dim is None or subject.time in array.coords
    if (
        along is None
        or {dim: size for dim, size in array.sizes.items() if dim not in free} != wanted
        or not (is_placed or array.sizes[along] == data.sizes[subject.dim])
    ):
        sizes = dict(data[subject.main].sizes)
        raise _mismatch(f"have the sizes {dict(array.sizes)}, but the result has {sizes}")
    for name in array.coords.keys() & data.coords.keys():
        is_fixed = not {subject.dim, *free} & {*data[name].dims, *array[name].dims}
        if is_fixed and not array[name].variable.broadcast_equals(data[name].variable):
            raise _mismatch(f"differ from the result in {name!r}")
    _check_units(array, subject, is_level or quantified.unit_of(given) is None)
    return array.transpose(*free, ...).compute()


def points(array: xr.DataArray, series: Subject, line: Timeline) -> Points:
    """Those of one curve that lie within its stretch of time, on its footing."""
    options, own = series.options, line
    if series.time in array.coords:
        own = timeline.read(array, array.dims[0], series.time, options)
        if own.kind != line.kind and np.isfinite(own.x).any():
            raise _mismatch(f"have another kind of {series.time!r} than the result")
    inside = (own.x >= np.fmin.reduce(line.x)) & (own.x <= np.fmax.reduce(line.x))
    if series.data[series.main].notnull().any() and not inside.any():
        raise _mismatch(f"do not overlap the result on {series.time!r}")
    has_cycle = "seasonal" in series.data and series.data["seasonal"].fillna(0).any()
    rows = pd.Index(line.x).drop_duplicates().get_indexer(own.x[inside])
    is_shifted = "baseline" in options or "covariates" in options
    cycle, level = np.zeros(len(own.x)), 0.0
    if is_shifted or (has_cycle and (rows < 0).any()):
        smooth, cycle = smoothed(array, series, own)
        level = _level(own.x, smooth, line.x, series.data["value"].values) if is_shifted else 0.0
    if has_cycle and (rows >= 0).all():
        cycle[inside] = series.data["seasonal"].values[~pd.Index(line.x).duplicated()][rows]
    y = table(array) - cycle[:, None] - level
    taken = ["the cycle"] * bool(has_cycle) + ["the covariates' mean"] * ("covariates" in options)
    return Points(own.x[inside], y[inside], named(array, series, taken))


def table(array: xr.DataArray) -> np.ndarray:
    values = array.values.astype(float).reshape(len(array), -1)
    return np.where(np.isfinite(values), values, np.nan)


def smoothed(array: xr.DataArray, series: Subject, line: Timeline) -> np.ndarray:
    """(2, row): the smooth and the cycle of the observations, or of their members' mean."""
    present, found = np.isfinite(line.x), np.full((2, len(array)), np.nan)
    mean = array.mean(array.dims[1:]) if array.ndim > 1 else array
    found[:, present] = footing.smoothed_again(mean[present], series)
    return found


def named(array: xr.DataArray, series: Subject, taken: list[str]) -> str:
    by = {"season": "seasonal means", "month": "monthly means"}.get(series.options.get("by", ""))
    what = "members" if array.ndim > 1 else by or "observations"
    return what + f" less {' and '.join(taken)}" * bool(taken)


def _check_units(array: xr.DataArray, subject: Subject, is_comparable: bool) -> None:
    """pint spells differences and rates in its own way, so those cannot be compared."""
    options, own = subject.options, attributes.text(array.attrs, "units")
    units, expected = subject.data[subject.main].attrs.get("units"), own
    if not (own and units and is_comparable):
        return
    if subject.main == "slope" or options.get("of") == "derivative":
        expected = quantities.of_rate(own, options.get("per"), options.get("deriv", 1))
    elif subject.main == "change" or "baseline" in options:
        expected = quantities.of_spread(own)
    if units != expected:
        raise _mismatch(f"are in {own!r}, but the result is in {units!r}")


def _level(x: np.ndarray, smooth: np.ndarray, at: np.ndarray, value: np.ndarray) -> float:
    """By how much the `smooth` of the observations lies above the result's `value`."""
    known = np.flatnonzero(np.isfinite(x + smooth))
    known = known[np.argsort(x[known])]
    gaps = np.interp(at, x[known], smooth[known], np.nan, np.nan) - value if known.size else at[:0]
    return float(np.nanmedian(gaps)) if np.isfinite(gaps).any() else np.nan


def _as_array(observations: object, subject: Subject) -> xr.DataArray:
    if isinstance(observations, xr.Dataset):
        if subject.var not in observations.data_vars:
            example = next(iter(observations.data_vars), "name")
            raise ValueError(
                f"observations is a Dataset, and the result was made from none of its variables "
                f"by name. Pass the one that was smoothed, as ds[{example!r}]."
            )
        coordinate = subject.time or subject.options.get("coordinate")
        time: list[Hashable] = [name for name in observations.data_vars if name == coordinate]
        return observations.set_coords(time)[subject.var]
    if not isinstance(observations, xr.DataArray):
        raise TypeError(f"observations is a {type(observations).__name__}, no DataArray. {_FIX}")
    return observations


def _mismatch(problem: str) -> ValueError:
    return ValueError(f"The observations {problem}. {_FIX}")
