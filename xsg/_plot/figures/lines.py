"""A slope, an acceleration or a change over its observations, with the periods that it is of."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.inputs import other_series
from xsg._labels.periods import periods
from xsg._plot import canvas, verdicts
from xsg._plot.facets import Facets
from xsg._plot.figures import layers, observed, series, timeline
from xsg._plot.figures.layers import Layer
from xsg._plot.reading import LINES, Subject
from xsg._plot.style import Style
from xsg._plot.text import legends, lettering, words

_AGAINST = "xsg against"


class Record(NamedTuple):
    """The observations of one series, and what the result says of them."""

    subject: Subject
    line: timeline.Timeline
    points: observed.Points
    curves: list[np.ndarray]
    """Each is (4, point): x, the estimate and its two bounds."""
    periods: list[Any]


def draw(facets: Facets, style: Style, observations: object, against: Any) -> Figure:
    subject = facets.subject
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the verb has warned
        array = observed.matched(observations, subject)
        if against is not None:
            x = other_series.matched("against", against, array, read_axis(array, array.dims[0]))
            x.attrs = {"long_name": subject.options["against"], **against.attrs}
            array = array.assign_coords({_AGAINST: x.compute()})
        picks = [[panel.pick | hue.pick for hue in facets.hues()] for panel in facets.panels()]
        panels = [
            [_read(array.isel(pick, missing_dims="ignore"), subject.at(pick)) for pick in hues]
            for hues in picks
        ]
    # Several periods of one series share its observations.
    is_shared = facets.hue is not None and facets.dim(facets.hue) in subject.pair_dims
    axes, planned = layers.prepare(facets, style)
    for ax, records in zip(axes[0], panels, strict=True):
        for record, layer in zip(records, planned, strict=True):
            if not is_shared or record is records[0]:
                observed.draw(ax, record.points, layer, is_shared)
            _draw_estimate(ax, record, layer, shade=not is_shared)
            _write_numbers(ax, record, layer, in_key=len(panels) == 1)
        if len(panels) > 1 and np.isfinite(ax.dataLim.height):  # room for the numbers
            top = ax.dataLim.y1 + (0.08 + 0.07 * len(planned)) * ax.dataLim.height
            ax.update_datalim([(0, top)], updatex=False)
        timeline.decorate(ax, records[0].line)
        lettering.xlabel(ax, records[0].line.label)
        lettering.ylabel(ax, words.with_units("value", array.attrs.get("units")))
    return layers.finish(axes, facets, style)


def _read(array: xr.DataArray, subject: Subject) -> Record:
    dim, name = array.dims[0], subject.options.get("coordinate")
    name = name if name in array.coords else None
    array = array[np.isfinite(timeline.read(array, dim, name, subject.options).x)]
    line = timeline.read(array, dim, name, subject.options)
    if len(array) < 2 or not np.isfinite(subject.data[subject.main]):
        return Record(subject, line, observed.adjusted(array, subject, line), [], [])
    axis = read_axis(array, dim)
    line = timeline.with_shift(line, axis, subject.options)
    record = Record(subject, line, observed.adjusted(array, subject, line), [], [])
    if _AGAINST in array.coords:
        return _against(record, array[_AGAINST])
    return (_with_line if subject.main in LINES else _with_levels)(record, axis)


def _in_units_of_data(subject: Subject) -> np.ndarray:
    """The estimate and its bounds."""
    numbers = np.array(subject.with_bounds(), float)
    if "percent" not in subject.options:
        return numbers
    return numbers * abs(observed.stored(subject, "reference_mean")) / 100


def _with_line(record: Record, axis: Axis) -> Record:
    """The line or the parabola over its period."""
    subject, line, points = record[:3]
    low, high = observed.period_used(subject, line)
    slack = 0.25 * np.median(np.abs(np.diff(line.x)))
    inside = (line.x >= low - slack) & (line.x <= high + slack)
    if not inside.any() or np.ptp(line.x[inside]) < 0.9 * (high - low):
        raise ValueError(
            f"The observations do not cover the {subject.main}'s period. Pass the whole record."
        )
    rows = np.flatnonzero(inside)[np.argsort(line.x[inside])]
    x, t = line.x[rows], axis.positions.values[rows] / axis.steps_per(subject.options.get("per"))
    t = t - (t[0] + t[-1]) / 2
    order = LINES.index(subject.main) + 1
    knots = np.linspace(x[0], x[-1], 3 if order == 1 and "jumps" not in subject.options else 401)
    y = points.y - series.jumps(subject, line, points.x)[1][:, None]
    curves = _curves(subject, np.interp(knots, x, t), np.interp(points.x, x, t, np.nan, np.nan), y)
    return record._replace(curves=[np.vstack([knots, curves])], periods=[(x[0], x[-1])])


def _against(record: Record, other: xr.DataArray) -> Record:
    """The observations of the period over the series that took the place of time."""
    subject, line, points = record[:3]
    low, high = observed.period_used(subject, line)
    slack, rows = 0.25 * np.median(np.abs(np.diff(line.x))), np.argsort(line.x)
    x = np.interp(points.x, line.x[rows], other.values[rows])
    y = points.y - series.jumps(subject, line, points.x)[1][:, None]
    used = (points.x >= low - slack) & (points.x <= high + slack) & np.isfinite(x + y[:, 0])
    x, y = x[used], y[used]
    knots = np.array([x.min(), x.mean(), x.max()])
    curve = np.vstack([knots, _curves(subject, knots - x.mean(), x - x.mean(), y)])
    subject = replace(subject, data=subject.data.drop_vars("jump_time", errors="ignore"))
    line = timeline.Timeline(x, None, "numbers", words.coordinate(other))
    return Record(subject, line, observed.Points(x, y, points.label), [curve], [knots[::2]])


def _curves(subject: Subject, knots: np.ndarray, t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The estimate and its bounds at the `knots`, which like `t` count from the period's middle.

    A slope turns about its `mean`. A parabola, or a slope that was saved without its mean, is laid
    through the observations `y`.
    """
    order, t = LINES.index(subject.main) + 1, np.broadcast_to(t[:, None], y.shape)
    t, y = t[np.isfinite(t + y)], y[np.isfinite(t + y)]
    curves = []
    for highest in _in_units_of_data(subject) / order:
        rest = [np.nan]
        if order == 1 and "mean" in subject.data:
            rest = [float(subject.data["mean"])]
        elif len(t) > order and np.isfinite(highest):
            rest = list(np.polyfit(t, y - highest * t**order, order - 1))
        curves.append(np.polyval([highest, *rest], knots))
    return np.array(curves)


def _with_levels(record: Record, axis: Axis) -> Record:
    """The mean of a change's first period, and that plus the change in the second.

    A change of the rate has only its periods.
    """
    subject, x = record.subject, record.line.x
    spans = [_span(axis, subject, role, x) for role in ("start", "end")]
    if "of" in subject.options or "start_mean" not in subject.data:
        return record._replace(periods=spans)
    level = float(subject.data["start_mean"])
    levels = np.full(3, level), level + _in_units_of_data(subject)
    curves = [np.vstack([span, np.c_[y, y]]) for span, y in zip(spans, levels, strict=True)]
    return record._replace(curves=curves, periods=spans)


def _span(axis: Axis, subject: Subject, role: str, x: np.ndarray) -> np.ndarray:
    """The "start" or "end" of a change on the `axis` of observations, whose rows lie at `x`."""
    if subject.options[role] == "given":
        label: Any = subject.data[role].values[()]
    else:
        ends = [_label(axis, end) for end in str(subject.options[role]).split(" to ")]
        label = slice(*ends) if len(ends) > 1 else ends[0]
    period, order = periods.read_period(axis, role, label), np.argsort(axis.positions.values)
    return np.sort(np.interp([period.first, period.last], axis.positions.values[order], x[order]))


def _label(axis: Axis, recorded: str) -> Any:
    if axis.labels.dtype.kind != "m":
        with suppress(ValueError):
            return int(recorded) if recorded.lstrip("-").isdigit() else float(recorded)
    return None if recorded in ("the start", "the end") else recorded


def _draw_estimate(ax: Axes, record: Record, layer: Layer, shade: bool) -> None:
    """All but its line, which stands for it in the key."""
    subject, colour = record.subject, layer.colour
    for x, centre, lower, upper in record.curves:
        series.draw_jumps(ax, subject, record.line, x, centre, layer)
        if np.isnan(lower).all():
            continue
        if x[0] == x[-1]:  # an instant
            ax.plot(x[:1], centre[:1], "o", color=colour, markersize=4)
            band: Any = ax.vlines(x[0], lower[0], upper[0], color=colour)
        else:
            band = ax.fill_between(x, lower, upper, color=colour, alpha=0.25, lw=0, zorder=1.5)
        legends.enter(band, f"{words.band(subject)} of the {subject.main}")
    ax.update_datalim(np.c_[record.line.x, record.line.x], updatey=False)
    seen = record.points.x[np.isfinite(record.points.y).any(axis=1)]
    for low, high in record.periods:
        if (shade or not record.curves) and ((seen < low) | (seen > high)).any():
            text = "periods used" if len(record.periods) > 1 else "period used"
            series.shade_period(ax, low, high, text)


def _write_numbers(ax: Axes, record: Record, layer: Layer, in_key: bool) -> None:
    """Draw its line. The numbers go into the key, or of several panels to the top of each."""
    subject, flag = record.subject, verdicts.reasons(record.subject)
    apart = [np.c_[curve, np.full(4, np.nan)] for curve in record.curves]
    x, y = np.hstack([np.empty((4, 0)), *apart])[:2]
    (line,) = ax.plot(x, y, "--" if flag else "-", color=layer.colour, lw=1.5 * bool(apart))
    numbers, units = "no estimate:", flag
    if record.periods:
        numbers = words.estimate(subject.with_bounds(), words.decimals(subject))
        units = words.units(subject)
        if flag:
            legends.proxy(ax, f"flagged: {flag}", linestyle="--")
    what = "change of rate" if subject.options.get("of") == "derivative" else subject.main
    text = f"{numbers} {units}".strip()
    if in_key:
        layer = layer._replace(name=f"{layer.name or what}: {text}")
    else:
        legends.enter(line, what)
        if not layer.is_alone:  # one line each, and the units in the key
            text = numbers.removesuffix(":")
            legends.proxy(ax, words.with_units(f"numbers: {what}", words.units(subject)), ls="")
        elif lettering.length(text, "small") >= canvas.room(ax)[0]:
            text = f"{numbers}\n{units}"
        look: Any = {"size": "small", "color": layer.colour, "va": "top", "parse_math": False}
        offset = (3, -3 - 8 * len(layers.on(ax)))
        ax.annotate(text, (0, 1), offset, "axes fraction", "offset points", **look)
    layers.add(ax, line, layer, subject)
