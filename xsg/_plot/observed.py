"""The observations that belong under each series of a result."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.inputs import attributes, pint_units
from xsg._labels.results import rate_units
from xsg._plot import preparation, spans, timeline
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
    level = _in_units_of_data(subject)
    units = None if level is None else data[level].attrs.get("units")
    given = _as_array(observations, subject)
    array = pint_units.plain_array(given, units)
    if (by := options.get("by")) and not {"year", by} <= array.coords.keys():
        array = preparation.seasonal_means(array, by)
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
    # pint spells differences and rates in its own way, so those cannot be compared.
    if level is not None or pint_units.unit_of(given) is None:
        _check_units(array, subject)
    return array.transpose(*free, ...).compute()


def points(array: xr.DataArray, series: Subject, line: Timeline) -> Points:
    """Those of one curve that lie within its stretch of time, less what the fit took out."""
    options, own = series.options, line
    if series.time in array.coords:
        own = timeline.read(array, array.dims[0], series.time, options)
        if own.kind != line.kind and np.isfinite(own.x).any():
            raise _mismatch(f"have another kind of {series.time!r} than the result")
    inside = (own.x >= np.fmin.reduce(line.x)) & (own.x <= np.fmax.reduce(line.x))
    if series.data[series.main].notnull().any() and not inside.any():
        raise _mismatch(f"do not overlap the result on {series.time!r}")
    rows, cycle = pd.Index(line.x).drop_duplicates().get_indexer(own.x[inside]), None
    if (rows >= 0).all():
        cycle = np.zeros((len(own.x), 1))
        if "seasonal" in series.data:
            cycle[inside, 0] = series.data["seasonal"].values[~pd.Index(line.x).duplicated()][rows]
    found = adjusted(array, series, own, cycle)
    return Points(found.x[inside], found.y[inside], found.label)


def adjusted(
    array: xr.DataArray, series: Subject, line: Timeline, cycle: np.ndarray | None = None
) -> Points:
    """All of one series, less what the fit took out. Its `cycle` is found unless it is given."""
    options, y = series.options, array.values.astype(float).reshape(len(array), -1)
    y = np.where(np.isfinite(y), y, np.nan)
    cycle = preparation.cycle(array, y, series) if cycle is None else cycle
    taken = ["the cycle"] * bool(np.nan_to_num(cycle).any())
    y = y - cycle
    if "covariates" in options:
        y, taken = y - _stored(series, "covariate_effect"), [*taken, "the covariates' mean"]
    if "baseline" in options:
        y = y - _stored(series, "baseline_mean") - _offsets_of_members(y, series, line)
    by = {"season": "seasonal means", "month": "monthly means"}.get(options.get("by", ""))
    what = "members" if array.ndim > 1 else by or "observations"
    return Points(line.x, y, what + f" less {' and '.join(taken)}" * bool(taken))


def _stored(series: Subject, name: str) -> float:
    if name not in series.data:
        raise ValueError(
            f"This result has lost {name!r}, by which the observations must be shifted. Keep that "
            f"variable, or leave the observations out."
        )
    return float(np.fmax.reduce(np.ravel(series.data[name])))  # masking repeats it along the axis


def _offsets_of_members(y: np.ndarray, series: Subject, line: Timeline) -> np.ndarray | float:
    """Each departs from its own baseline, and models differ by more than they warm."""
    if y.shape[1] == 1 or "period_first" not in series.data:
        return 0.0
    low, high = spans.used(series, line)
    means = np.ma.masked_invalid(y[(line.x >= low) & (line.x <= high)]).mean(axis=0)
    return np.ma.filled(means - means.mean(), np.nan) if means.count() else 0.0


def _in_units_of_data(subject: Subject) -> str | None:
    """The variable that has them, if any. A rate, a change and a departure have others."""
    if "baseline" in subject.options:
        name = "baseline_mean"
    else:
        name = {"value": "value", "change": "start_mean"}.get(subject.main, "")
    return name if name in subject.data and "of" not in subject.options else None


def _check_units(array: xr.DataArray, subject: Subject) -> None:
    options, own = subject.options, attributes.text(array.attrs, "units")
    name = _in_units_of_data(subject)
    units, expected = subject.data[name or subject.main].attrs.get("units"), own
    if not (own and units):
        return
    if subject.main == "slope" or options.get("of") == "derivative":
        expected = rate_units.of_rate(own, options.get("per"), options.get("deriv", 1))
    elif name is None:
        expected = rate_units.of_spread(own)
    if units != expected:
        raise _mismatch(f"are in {own!r}, but the result is in {units!r}")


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
