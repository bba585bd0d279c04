"""What a verb does to its data before it chooses a window, done to the observations of a figure.

A result holds no seasonal means, and its cycle only at its own times.
"""

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.periods import seasons
from xsg._labels.time.durations import Duration
from xsg._method.series import series_of
from xsg._method.settings import Settings
from xsg._method.terms.cleaning import clean
from xsg._plot.reading import Subject
from xsg._verbs.call import seasonal


def axis_of(array: xr.DataArray, dim: Hashable | None) -> Axis:
    """The verb has already warned of whatever is odd about it."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read_axis(array, dim)


def steps_per(axis: Axis, per: str | None) -> float:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return axis.steps_per(per)


def seasonal_means(array: xr.DataArray, by: str) -> xr.DataArray:
    """As `by` takes them, but for weights."""
    axis = axis_of(array, None)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        request = seasonal.of_samples(array, axis, {})
        return seasonal.averaged(request, seasons.read_by(axis, by), {})[0]


def cycle(array: xr.DataArray, values: np.ndarray, subject: Subject) -> np.ndarray:
    """That of the `values` (row, member) on the axis of `array`, with the harmonics of the fit.

    Zero where they show none. A line or a level that is drawn never depends on it.
    """
    options, found = subject.options, np.zeros(values.shape)
    count = subject.data.get("harmonics", options.get("harmonics", 0))
    count = 0 if isinstance(count, str) else int(np.nan_to_num(np.max(np.asarray(count))))
    if not count or len(array) < 2:
        return found
    axis = axis_of(array, array.dims[0])
    settings = Settings(
        degree=int(options["degree"]),
        harmonics=count,
        auto_harmonics=isinstance(options["harmonics"], str),
        period=_period(axis, subject),
        robust=bool(options.get("robust")),
        descending=not axis.runs_forward,
    )
    rows, used = np.isfinite(axis.positions.values), np.isfinite(values).any(axis=0)
    x = axis.positions.values[rows]
    with np.errstate(all="ignore"):
        own = clean(series_of(values[rows][:, used], x), settings)[2] if used.any() else None
        if own is not None:
            found[np.ix_(rows, used)] = np.where(own.basis.determined, own.at(x), 0)
    return found


def _period(axis: Axis, subject: Subject) -> float:
    """In the steps of the observations, which one station need not share with the others."""
    options = subject.options
    length = options["period"] * abs(options["step"])
    if options.get("step_unit", "step") == axis.unit or axis.dates is None:
        return length / abs(axis.step)
    return axis.steps_in(Duration(length, options["step_unit"]))
