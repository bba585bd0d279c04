"""Times at which a fit is read in place of the samples' own."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import years
from xsg._labels.axis.axis import Axis
from xsg._labels.axis.positions import as_array, positions_of, times_at
from xsg._labels.axis.ruler import Ruler, extended
from xsg._labels.periods import periods, spans

# What says how to read the axis's numbers, or what they are.
_KEPT = ("units", "calendar", "month_lengths", "leap_year", "leap_month", "positive")
_NAMES = ("standard_name", "long_name", "axis")
# Gaps get at most so many times as many targets as there are rows, or so many in all.
_MOST_TIMES, _ALWAYS = 4, 10_000


class Targets(NamedTuple):
    positions: np.ndarray
    """(target, station or 1), in the order in which they were given."""
    dim: Hashable
    labels: xr.DataArray
    """With the coordinate that they give the result."""


def read_at(data: xr.DataArray, axis: Axis, at: Any, periodic: bool) -> Targets:
    """The dimension is named as the axis's coordinate, unless a DataArray brings its own."""
    dims, given = as_array(axis, "at", at)
    if len(dims) > 1:
        raise ValueError(f"at has the dimensions {list(dims)}. Pass times along only one.")
    ruler = axis.ruler
    years.refuse_if_ambiguous(ruler, "at", list(given.flat))
    named = [periods.as_year(ruler, label) for label in given.flat]
    has_years = given.dtype.kind in "iu" and any(isinstance(label, str) for label in named)
    given = np.array(named, object) if has_years else given
    times = positions_of(axis, "at", given if has_years else at).values.reshape(given.size, -1)
    first, last = np.fmin.reduce(ruler.positions), np.fmax.reduce(ruler.positions)
    if periodic:
        positions = first + (times - first) % (last - first + 1)
    else:
        positions = times = _into_the_record(ruler, given.ravel(), times, first, last)
        if not ((positions > first - 1e-6) & (positions < last + 1e-6)).any():
            raise periods.off_axis(ruler, "at", given.flat[0])
    dim = axis.name if not dims or dims[0] == axis.dim else dims[0]
    times = _as_labels(ruler, given.ravel(), times)
    source = data.coords.variables.get(axis.name, axis.labels).attrs
    keys = (*_NAMES, *_KEPT) if np.asarray(times).dtype.kind in "iuf" else _NAMES
    attrs = {key: source[key] for key in keys if key in source}
    own = at.coords.variables if isinstance(at, xr.DataArray) else {}
    coords = {key: each for key, each in own.items() if each.dims == (dim,) and dim != axis.name}
    labels = xr.DataArray(np.zeros(given.size), {**coords, axis.name: (dim, times, attrs)}, [dim])
    return Targets(positions, dim, labels if dims else labels[0])


def _into_the_record(
    ruler: Ruler, given: np.ndarray, positions: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """A year or month that the record only begins, as the current one, is read where that ends."""
    positions, is_outside = positions.copy(), (positions < first) | (positions > last)
    for target in np.flatnonzero(is_outside.any(axis=1)):
        span = spans.read(ruler, given[target])
        for series, line in ruler.lines() if span and span.is_period else ():
            if span and span.holds(line.centres).any():
                positions[target, series] = positions[target, series].clip(
                    first[series], last[series]
                )
    return positions


def without_gaps(axis: Axis) -> np.ndarray | None:
    """(target, station or 1): the positions, with more where rows are absent. None if none are.

    A station with fewer has its last one repeated.
    """
    ruler = axis.ruler
    if not (np.diff(ruler.positions, axis=0) > 1.5).any() and np.isfinite(ruler.positions).all():
        return None
    lines = [_filled(each[np.isfinite(each)]) for each in ruler.positions.T]
    size = max(map(len, lines))
    return np.stack([np.pad(each, (0, size - len(each)), "edge") for each in lines], axis=1)


def _filled(x: np.ndarray) -> np.ndarray:
    if len(x) < 2:
        return np.r_[x, 0][:1]
    parts = np.maximum(np.rint(np.diff(x)), 1)
    room = max(_MOST_TIMES * len(x), _ALWAYS) / parts.sum()
    if room < 1:  # one in the middle still shows whether a gap is bridged
        parts = np.maximum(np.floor(parts * room), np.minimum(parts, 2))
    ranks = np.r_[0, parts.cumsum()]
    return np.interp(np.arange(ranks[-1] + 1), ranks, x)


def _as_labels(ruler: Ruler, given: np.ndarray, positions: np.ndarray) -> Any:
    """As they were given if they are of the axis's kind, and else converted to that."""
    axis, kind = ruler.axis, given.dtype.kind
    if axis.labels.dtype.kind == "m":
        return pd.to_timedelta(given)
    are_numbers = kind in "iuf" and axis.labels.dtype.kind in "iuf"
    if are_numbers and (axis.times is None or given.min() > 9999):  # years on YYYYMM become dates
        return given
    series, line = next(ruler.lines())
    if axis.dates is None:
        return times_at(axis, ruler.per_series(positions, ("at",))).values.reshape(len(given), -1)[
            :, series
        ]
    own = axis.dates.values.reshape(ruler.positions.shape)[line.rows, series]
    is_own_kind = type(own[0]) if own.dtype.kind == "O" else (np.datetime64, pd.Timestamp)
    if all(isinstance(each, is_own_kind) for each in given):
        return given if own.dtype.kind == "O" else _in_zone(axis, pd.DatetimeIndex(given))
    steps = ruler.sign * positions[:, series]
    rows = np.minimum(np.searchsorted(line.steps, steps), len(own) - 1)
    dates = _dates(ruler, extended(steps, line.steps, line.centres, line.step), own[0])
    is_sample = line.steps[rows] == steps
    for at in np.flatnonzero(is_sample):  # 16 April stays that, though April's mean lies there
        span = spans.read(ruler, given[at])
        is_sample[at] = span is None or span.is_period or span.holds(line.stamps[rows[at]])
    dates = np.where(is_sample, own[rows], dates)
    return dates if own.dtype.kind == "O" else _in_zone(axis, pd.DatetimeIndex(dates))


def _dates(ruler: Ruler, marks: np.ndarray, like: Any) -> np.ndarray:
    """To the millisecond, and in UTC if the axis has a zone."""
    assert ruler.scale is not None
    calendar = ruler.scale.calendar
    days = ruler.in_utc(calendar.days(marks) if ruler.scale.unit == "month" else marks)
    ticks = np.rint((days - calendar.day(1970, 1, 1)) * 86_400_000).astype(np.int64)
    if isinstance(like, np.datetime64):
        return ticks.astype("datetime64[ms]")
    return cftime.num2date(ticks, "milliseconds since 1970-01-01", like.calendar)


def _in_zone(axis: Axis, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if axis.zone is None or dates.tz is not None:
        return dates
    return dates.tz_localize("UTC").tz_convert(axis.zone)
