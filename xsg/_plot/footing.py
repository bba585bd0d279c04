"""Observations on the footing of a result: less its cycle and its baseline, or as its seasons.

A result holds neither the level of its baseline nor the cycle between its own times. Both come
from smoothing the observations again, at the result's window.
"""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels import seasons
from xsg._labels.axis import Axis, read_axis
from xsg._plot.reading import Subject
from xsg._verbs import seasonal
from xsg._verbs.smooth import smooth

_SHAPE = ("degree", "kernel", "min_periods")


def axis_of(array: xr.DataArray, dim: Hashable | None) -> Axis:
    """The verb has already warned of whatever is odd about it."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read_axis(array, dim)


def steps_per(axis: Axis, per: str | None) -> float:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return axis.steps_per(per)


def seasonal_means(array: xr.DataArray, by: str, dim: Hashable | None) -> xr.DataArray:
    """As `by` takes them, but for weights."""
    axis = axis_of(array, dim)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        request = seasonal.of_samples(array, axis, {})
        return seasonal.averaged(request, seasons.read_by(axis, by), {})[0]


def harmonics(subject: Subject) -> int:
    """How many were taken out of this one series."""
    count = subject.data.get("harmonics", subject.options.get("harmonics", 0))
    return 0 if isinstance(count, str) else int(np.nan_to_num(np.max(np.asarray(count))))


def smoothed_again(array: xr.DataArray, subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    """The smooth and the cycle of one series of observations, at each of its rows."""
    options = subject.options
    window = np.fmin.reduce(np.ravel(subject.data.get("window", np.nan)))
    if np.isnan(window) or array.count() < options.get("min_periods", 2):
        return np.full(array.size, np.nan), np.zeros(array.size)
    axis = axis_of(array, array.dims[0])
    if np.isclose(axis.step, options["step"]) and axis.span < min(window, options["span"]) - 1:
        raise ValueError(
            f"The observations span {axis.span:g} steps, too few to find the cycle and the level "
            f"of a fit whose window is {window:g}. Pass the whole record: plot() cuts it itself."
        )
    chosen: dict[str, Any] = {key: options[key] for key in _SHAPE if key in options}
    chosen |= {"robust": bool(options.get("robust")), "harmonics": harmonics(subject)}
    chosen["ends"] = "wrap" if options.get("ends") == "wrap" else "fit"
    if chosen["harmonics"] and not np.isclose(options["period"], axis.steps_per_year or 0):
        is_numeric = axis.dates is None and axis.times is None
        chosen["period"] = options["period"] * (abs(axis.step) if is_numeric else 1)
    window = min(window, (np.floor(axis.span + 1e-6) - 1) // 2 * 2 + 1)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = smooth(array, array.dims[0], window=int(window), **chosen)
    return fit["value"].values, fit.get("seasonal", 0 * fit["value"]).values
