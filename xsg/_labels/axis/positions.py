"""From any times to positions on an axis, and from any positions back to times."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Line, Ruler, Scale, extended
from xsg._labels.errors import spell
from xsg._labels.options.options import is_number
from xsg._labels.periods import periods, spans
from xsg._labels.periods.spans import Span


def positions_of(axis: Axis, role: str, times: Any) -> xr.Variable:
    """Where `times` lie, in steps: on or between the samples, inside or outside the record.

    One time gives no dimension, a DataArray its own, and a list or an index `axis.dim`. The
    dimensions of stations with their own times follow. A sample's label gives its position. A
    year or a month, as text or on dates as an integer, gives the middle of its steps; a float on
    dates is a decimal year. `role` is the option's name, for messages.
    """
    ruler = axis.ruler
    dims, labels = as_array(axis, role, times)
    steps = np.full((labels.size, ruler.positions.shape[1]), np.nan)
    flat = labels.ravel()
    marks = spans.instants(ruler, flat)
    given = [spans.read(ruler, time) for time in flat] if marks is None else []
    wrong = [time is None for time in given] if marks is None else ~np.isfinite(marks)
    if np.any(wrong):
        raise _no_time(ruler, role, flat[np.argmax(wrong)])
    instants = [time.low for time in given if time and not time.is_period]
    spacing = np.diff(np.unique(instants if marks is None else marks)).min(initial=np.inf)
    for series, line in ruler.lines():
        if axis.times is not None and axis.shift is not None and spacing < 0.75 * line.step:
            # Among days, 1 February is a day, and no label of a mean that is centred elsewhere.
            line = replace(line, stamps=line.centres)
        if marks is None:
            steps[:, series] = [_of_span(line, time) for time in given if time]
        else:
            steps[:, series] = _of_instants(line, marks, flat, axis.labels)
    return ruler.per_series(ruler.sign * steps.reshape(*labels.shape, -1) + 0.0, dims)


def times_at(axis: Axis, positions: xr.Variable) -> xr.Variable:
    """Decimal years on dates, days on timedeltas, and else the coordinate's own numbers.

    `positions` may lie outside the record, be NaN, and be held by dask, which stays lazy. With
    stations that have their own times it must have their dimensions.
    """
    ruler = axis.ruler
    lines = dict(ruler.lines())
    series = ruler.per_series(np.arange(ruler.positions.shape[1]))
    # Not the ruler itself: dask would take a second to hash some decades of cftime's days.
    clock = None if axis.times is None else (ruler.scale, ruler.on_clock)
    convert = partial(_times_at, lines, ruler.sign, clock)
    if positions.chunks is None and not series.ndim:  # `apply_ufunc` would take longer than this
        return xr.Variable(positions.dims, convert(positions.values, series.values))
    return xr.apply_ufunc(convert, positions, series, dask="parallelized", output_dtypes=[float])


def _times_at(
    lines: dict[int, Line],
    sign: int,
    clock: tuple[Scale | None, Callable[..., np.ndarray]] | None,
    positions: np.ndarray,
    series: np.ndarray,
) -> np.ndarray:
    positions, series = np.broadcast_arrays(positions, series)
    marks = np.full(positions.shape, np.nan)
    for station in lines.keys() & set(np.unique(series).tolist()):
        line, is_station = lines[station], series == station
        known = line.stamps if clock is None else line.centres
        marks[is_station] = extended(
            sign * positions[is_station].astype(float), line.steps, known, line.step
        )
    scale, on_clock = clock or (None, np.asarray)
    return marks if scale is None else np.asarray(scale.years(on_clock(marks)))


def as_array(axis: Axis, role: str, times: Any) -> tuple[tuple[Any, ...], np.ndarray]:
    """The dimensions of one time or several, and the times."""
    if isinstance(times, slice | dict | set):
        raise TypeError(
            f"{role}={times!r} is no time of {axis.name!r}. Pass one, or a list of them."
        )
    dims = times.dims if isinstance(times, xr.DataArray | xr.Variable) else None
    if dims is not None and len(dims) == 1 and not isinstance(times.dtype, np.dtype):
        times = times.to_index()  # `values` would lose a time zone
    if isinstance(times, pd.Index | pd.Series) and not isinstance(times.dtype, np.dtype):
        labels = np.array(list(times), object)
    elif isinstance(times, list | tuple) and not all(map(is_number, times)):
        labels = np.fromiter(map(spans.plain, times), object, len(times))
    else:
        labels = np.asarray(times)
    if labels.size == 0 or (dims is None and labels.ndim > 1):
        raise ValueError(
            f"{role} has the shape {labels.shape}. Pass one time, a list of at least one, or a "
            f"DataArray."
        )
    dims = (axis.dim,) * labels.ndim if dims is None else dims
    if shared := set(dims) & set(axis.positions.dims[1:]):
        raise ValueError(
            f"{role} has the dimension {shared.pop()!r} of the stations, but its times are taken "
            f"for each of them. Pass times without that dimension."
        )
    return dims, labels


def _of_instants(
    line: Line, marks: np.ndarray, given: np.ndarray, labels: xr.Variable
) -> np.ndarray:
    """A label gives exactly its position, also if it has been through float32."""
    order = np.argsort(line.stamps, kind="stable")
    stamps = line.stamps[order]
    nearest = np.searchsorted((stamps[1:] + stamps[:-1]) / 2, marks)
    are_numbers = (
        labels.dtype.kind in "iuf" and given.dtype.kind in "iuf" and np.array_equal(marks, given)
    )
    single = are_numbers and np.float32 in (labels.dtype, given.dtype)
    slack = np.spacing(np.abs(stamps).max().astype(np.float32 if single else float)) * (
        1 if single else 2
    )
    between = line.steps_at(line.centred(marks) if are_numbers else marks)
    return np.where(np.abs(stamps[nearest] - marks) <= slack, line.steps[order][nearest], between)


def _of_span(line: Line, span: Span) -> float:
    """The one step that it holds; else the middle of a period, and the start of a day."""
    span = span.on(line)
    if span.low == span.high:
        return float(line.steps_at(span.low))
    first, last = periods.Extent(span.low, span.high, includes_high=False).steps(line)
    held = line.steps[span.holds(line.centres)]
    if len(held) == 1 and last - first <= 1.5:
        return float(held[0])
    if span.is_period or first == last:
        return (first + last) / 2
    return float(line.steps_at(span.low))


def _no_time(ruler: Ruler, role: str, label: Any) -> ValueError:
    axis = ruler.axis
    form = "a timedelta" if axis.labels.dtype.kind == "m" else "a number"
    if axis.dates is not None and ruler.scale is not None:
        form = f"a date of the {ruler.scale.calendar.name} calendar, as '1990-06-15', or a year"
    shown = label.item() if isinstance(label, np.str_ | np.floating | np.integer) else label
    return ValueError(
        f"{spell(role)} holds {shown!r}, which is no time of {axis.name!r}. Pass {form}."
    )
