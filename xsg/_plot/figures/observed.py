"""The observations that belong under each series of a result."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xsg._labels.axis.axis import read_axis
from xsg._labels.inputs import arrays, attributes, pint_units
from xsg._labels.time.dates import holds_times
from xsg._plot import canvas
from xsg._plot.figures import timeline
from xsg._plot.figures.layers import Layer
from xsg._plot.figures.timeline import Timeline
from xsg._plot.reading import Subject
from xsg._plot.style import GREY
from xsg._plot.text import legends, words
from xsg._verbs.call import seasonal

_FIX = "Pass the data that was smoothed, selected as the result was."
# Fewer yearly means would show less than the samples do.
_FEWEST_YEARS = 8


class Points(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    """(row, member), with one column unless the result is that of an ensemble."""
    label: str


def draw(ax: Axes, points: Points, layer: Layer, is_shared: bool = False) -> None:
    """In grey, unless they belong to one of several layers that the axes hold or may come to."""
    is_grey = is_shared or (layer.is_alone and not layer.name)
    x = np.repeat(points.x, points.y.shape[1])
    dots = canvas.dots(ax, x, points.y.ravel(), GREY if is_grey else layer.colour)
    dots.set_alpha(dots.get_alpha() * (1 if is_grey else 0.6))
    legends.enter(dots, points.label)


def matched(observations: object, subject: Subject) -> xr.DataArray:
    """With the result's labels and units. Their own axis comes first, and any members second."""
    data, options, units = subject.data, subject.options, _units_of_data(subject)
    is_alike = options.get("statistic") != "sum"  # the total of a rate has other units
    array = pint_units.plain_array(_as_array(observations, subject), units if is_alike else None)
    if "by" in options and options.get("dim") not in array.dims:
        chosen = {name: options.get(name) for name in ("statistic", "min_coverage")}
        array = seasonal.statistics(array, None, options["by"], **chosen)
    if units and (given := attributes.text(array.attrs, "units")) not in ("", units):
        raise _mismatch(f"are in {given!r}, but the result is in {units!r}")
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
    wanted = {dim: data.sizes[dim] for dim in subject.others if dim not in subject.pair_dims}
    single = [dim for dim, size in array.sizes.items() if size == 1]
    array = array.squeeze([dim for dim in single if dim not in [*wanted, *free]])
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
    array = array.transpose(*free, ...).compute()
    if array.sizes[along] < 2:
        return array
    # What the verb took for missing, such as -999, is judged by the rows in any order.
    rows = np.arange(array.sizes[along])
    axis = read_axis(xr.DataArray(rows, {along: rows}), along)
    return array.copy(data=arrays.read_values(array, axis).values)


def under_curve(array: xr.DataArray, series: Subject, curve: Timeline) -> Points:
    """Those of one series that lie within its curve's stretch of time."""
    line = curve
    if series.time in array.coords:
        line = timeline.read(array, array.dims[0], series.time, series.options)
        if line.kind != curve.kind and np.isfinite(line.x).any():
            raise _mismatch(f"have another kind of {series.time!r} than the result")
    low, high = np.fmin.reduce(curve.x), np.fmax.reduce(curve.x)
    inside = (line.x >= low) & (line.x <= high)
    if series.data[series.main].notnull().any() and not inside.any():
        raise _mismatch(f"do not overlap the result on {series.time!r}")
    cycle = None
    if "seasonal" in series.data and np.isin(line.x[inside], curve.x).all():
        held = pd.Series(series.data["seasonal"].values, curve.x)
        cycle = held[~held.index.duplicated()].reindex(line.x, fill_value=0).values
    x, y, label = adjusted(array, series, line, cycle)
    inside = (x >= low) & (x <= high)
    return Points(x[inside], y[inside], label)


def adjusted(
    array: xr.DataArray, series: Subject, line: Timeline, cycle: np.ndarray | None = None
) -> Points:
    """All of one series, less the `cycle` and the levels that the fit took out.

    A result may have taken out a yearly cycle that it does not hold. Yearly means then hide it.
    """
    options, x, taken = series.options, line.x, []
    what = f"{words.statistic(options)}s" if "by" in options else "observations"
    what = "members" if array.ndim > 1 else what.replace("mums", "ma")
    if cycle is None and _has_yearly_cycle(series, line):
        means = seasonal.statistics(array[np.isfinite(x)], array.dims[0], "year").transpose(
            "year", ...
        )
        if means.notnull().sum("year").max() >= _FEWEST_YEARS:
            x = timeline.placed(line, means["year"].values + 0.5, options)
            array, what = means, "yearly means"
    y = array.values.astype(float).reshape(len(x), -1)
    y = np.where(np.isfinite(y), y, np.nan)
    if cycle is not None and np.nan_to_num(cycle).any():
        y, taken = y - cycle[:, None], ["the cycle"]
    if "covariates" in options:
        y, taken = y - stored(series, "covariate_effect"), [*taken, "the covariates' mean"]
    if "baseline" in options:
        y = y - stored(series, "baseline_mean")
        if y.shape[1] > 1 and "period_first" in series.data:
            # Each member departs from its own baseline: models differ by more than they warm.
            low, high = period_used(series, line)
            levels = np.ma.masked_invalid(y[(x >= low) & (x <= high)]).mean(axis=0)
            y = y - (np.ma.filled(levels - levels.mean(), np.nan) if levels.count() else 0)
    return Points(x, y, f"{what} less {' and '.join(taken)}" if taken else what)


def stored(series: Subject, name: str) -> float:
    """One of the series' single numbers, which masking may have repeated along the axis."""
    if name not in series.data:
        raise ValueError(
            f"This result has lost {name!r}, which places it among the observations. Keep that "
            f"variable, or leave the observations out."
        )
    return float(np.fmax.reduce(np.ravel(series.data[name])))


def period_used(series: Subject, line: Timeline) -> np.ndarray:
    """Where `period_first` and `period_last` lie, the lesser first."""
    ends = np.array([stored(series, "period_first"), stored(series, "period_last")])
    return np.sort(timeline.placed(line, ends, series.options))


def _has_yearly_cycle(series: Subject, line: Timeline) -> bool:
    options = series.options
    harmonics = series.data.get("harmonics", options.get("harmonics", 0))
    if line.kind not in ("dates", "years") or isinstance(harmonics, str) or "period" not in options:
        return False
    period = words.width(options, options["period"])
    return period == "1 year" and bool(np.any(np.asarray(harmonics) > 0))


def _units_of_data(subject: Subject) -> str | None:
    """As a level in the result has them, which the user may have converted, or as recorded."""
    options = subject.options
    levels = ["baseline_mean"] if "baseline" in options else ["value", "mean", "start_mean"]
    levels = [name for name in levels if name in subject.data and "of" not in options]
    return subject.data[levels[0]].attrs.get("units") if levels else options.get("units")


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
        array = observations.set_coords(time)[subject.var]
        is_at_stamps = subject.dim is not None and not subject.options.keys() & {"by", "at"}
        return array if is_at_stamps else _at_middles(array, observations)
    if not isinstance(observations, xr.DataArray):
        raise TypeError(f"observations is a {type(observations).__name__}, no DataArray. {_FIX}")
    return observations


def _at_middles(array: xr.DataArray, source: xr.Dataset) -> xr.DataArray:
    """A DataArray cannot hold the bounds of its dates, so they move to the middle of those."""
    for name, coord in array.coords.items():
        bounds = coord.attrs.get("bounds", coord.encoding.get("bounds"))
        if bounds in source.variables and coord.ndim == 1 and holds_times(coord.variable):
            lower, upper = source[bounds].transpose(..., *coord.dims).values
            array = array.assign_coords({name: (coord.dims, lower + (upper - lower) / 2)})
    return array


def _mismatch(problem: str) -> ValueError:
    return ValueError(f"The observations {problem}. {_FIX}")
