"""A slope or a change over its observations, with the periods that it was taken from."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xsg._labels.axis import positions
from xsg._plot import (
    canvas,
    layers,
    legends,
    lettering,
    naming,
    observed,
    preparation,
    series,
    spans,
    text,
    timeline,
    verdicts,
)
from xsg._plot.facets import Facets
from xsg._plot.layers import Layer
from xsg._plot.reading import Subject
from xsg._plot.style import Style


class Record(NamedTuple):
    """The observations of one series."""

    subject: Subject
    line: timeline.Timeline
    points: observed.Points
    curves: list[np.ndarray]
    """Each is (4, point): x, the estimate and its two bounds."""
    periods: list[tuple[float, float]]
    label: str


def draw(
    facets: Facets, observations: object, ax: canvas.Given, style: Style, shared: bool
) -> Figure:
    subject, panels = facets.subject, facets.panels()
    array = observed.matched(observations, subject)
    picks = [[panel.pick | hue.pick for hue in facets.hues()] for panel in panels]
    several = [[_read(array.isel(pick), subject.at(pick)) for pick in own] for own in picks]
    axes = [] if ax is None else canvas.panels(ax, len(panels))
    planned = layers.plan(facets, style, axes)
    if ax is None:
        axes = list(series.new_axes(facets, 1, style, shared)[0])
    for panel, records in zip(axes, several, strict=True):
        for record, layer in zip(records, planned, strict=True):
            _draw_one(panel, record, layer, is_only=len(panels) == 1)
        if len(panels) > 1 and np.isfinite(panel.dataLim.height):  # room for the numbers
            top = panel.dataLim.y1 + (0.08 + 0.07 * len(planned)) * panel.dataLim.height
            panel.update_datalim([(0, top)], updatex=False)
        timeline.decorate(panel, records[0].line)
        lettering.xlabel(panel, records[0].line.label)
        lettering.ylabel(panel, records[0].label)
    if ax is None:
        series.label_outer(np.array([axes]), shared)
    lettering.titles(axes, panels, naming.heading(subject), style, ax is None)
    legends.draw(axes, ax is None)
    return canvas.figure_of(axes)


def _read(array: xr.DataArray, subject: Subject) -> Record:
    dim, name = array.dims[0], subject.options.get("coordinate")
    name = name if name in array.coords else None
    array = array[np.isfinite(timeline.read(array, dim, name, subject.options).x)]
    line = timeline.read(array, dim, name, subject.options)
    points = observed.adjusted(array, subject, line)
    label = text.with_units("value", array.attrs.get("units"))
    if len(array) < 2 or not np.isfinite(subject.data[subject.main]):
        return Record(subject, line, points, [], [], label)
    shape = _slope if subject.main == "slope" else _change
    return Record(subject, line, points, *shape(array, subject, points), label)


def _slope(
    array: xr.DataArray, subject: Subject, points: observed.Points
) -> tuple[list[np.ndarray], list[tuple[float, float]]]:
    """Through the centre of the period's samples, about which its bounds turn."""
    axis, per = preparation.axis_of(array, array.dims[0]), subject.options.get("per")
    times = positions.times_at(axis, axis.positions).values
    first, last = sorted(float(subject.data[f"period_{end}"]) for end in ("first", "last"))
    slack = 0.01 * np.median(np.abs(np.diff(times)))
    inside = (times >= first - slack) & (times <= last + slack)
    if not inside.any() or np.ptp(times[inside]) < 0.9 * (last - first):
        raise ValueError(
            "The observations do not cover the period of the slope. Pass the whole record."
        )
    t = axis.positions.values[inside] / preparation.steps_per(axis, per)
    x, y, rates = points.x[inside], points.y[inside], _numbers(subject)
    middle: Any = np.nanmedian if subject.options.get("method") == "sen" else np.nanmean
    t = t - middle(np.where(np.isnan(y), np.nan, t[:, None]))
    level = middle(y - rates[0] * t[:, None])
    order = np.argsort(t)
    knots = np.array([t.min(), 0, t.max()])
    curve = np.vstack([np.interp(knots, t[order], x[order]), level + rates[:, None] * knots])
    return [curve], [(x.min(), x.max())]


def _change(
    array: xr.DataArray, subject: Subject, points: observed.Points
) -> tuple[list[np.ndarray], list[tuple[float, float]]]:
    """The smooth's mean in the first period, and that plus the change in the second.

    A change of the rate has only its periods.
    """
    axis = preparation.axis_of(array, array.dims[0])
    x = points.x[np.isfinite(points.y).any(axis=1)]
    ends = [spans.of_change(axis, subject, role, points.x) for role in ("start", "end")]
    periods = [(max(low, x.min()), min(high, x.max())) for low, high in ends] if x.size else ends
    if "of" in subject.options or "start_mean" not in subject.data:
        return [], periods
    level = float(subject.data["start_mean"])
    levels = np.full(3, level), level + _numbers(subject)
    return [np.vstack([own, np.c_[y, y]]) for own, y in zip(periods, levels, strict=True)], periods


def _numbers(subject: Subject) -> np.ndarray:
    return np.array([float(subject.data[subject.main + each]) for each in ("", "_lower", "_upper")])


def _draw_one(ax: Axes, record: Record, layer: Layer, is_only: bool) -> None:
    subject, flag = record.subject, verdicts.reasons(record.subject)
    series.draw_points(ax, record.points, layer)
    look: dict[str, Any] = {"color": layer.colour, "linestyle": "--" if flag else "-"}
    joined = [np.c_[each, np.full(4, np.nan)] for each in record.curves]
    x, centre = np.hstack([np.empty((4, 0)), *joined])[:2]
    (line,) = ax.plot(x, centre, linewidth=1.5 * bool(record.curves), **look)
    for x, centre, lower, upper in record.curves:
        if np.isnan(lower).all():
            continue
        if x[0] == x[-1]:  # an instant
            ax.plot(x[:1], centre[:1], "o", color=layer.colour, markersize=4)
            band: Any = ax.vlines(x[0], lower[0], upper[0], color=layer.colour)
        else:
            band = ax.fill_between(
                x, lower, upper, color=layer.colour, alpha=0.25, lw=0, zorder=1.5
            )
        legends.enter(band, f"{text.band(subject)} of the {subject.main}")
    ax.update_datalim(np.c_[record.line.x, record.line.x], updatey=False)
    seen = record.points.x[np.isfinite(record.points.y).any(axis=1)]
    for low, high in record.periods:
        if ((seen < low) | (seen > high)).any():
            spans.shade(ax, low, high, "period" + "s" * (len(record.periods) > 1) + " used")
    words = ["no estimate:", flag]
    if record.periods:
        words = [text.estimate(_numbers(subject), text.digits(subject)), text.units(subject)]
        if flag:
            legends.proxy(ax, f"flagged: {flag}", linestyle="--")
    what = subject.main + " of rate" * (subject.options.get("of") == "derivative")
    if is_only:
        layer = layer._replace(name=f"{layer.name or what}: {' '.join(words).strip()}")
    else:
        _write_inside(ax, words, layer)
        legends.enter(line, what)
        if not layer.is_alone:
            legends.proxy(
                ax, text.with_units(f"numbers: {what}", text.units(subject)), linestyle=""
            )
    layers.add(ax, line, layer, subject)


def _write_inside(ax: Axes, words: list[str], layer: Layer) -> None:
    """At the top of one of several panels, below what earlier layers wrote."""
    fits = lettering.length(" ".join(words), "small") < canvas.room(ax)[0]
    said = (" " if fits else "\n").join(words)
    if not layer.is_alone:  # one line each, and the units in the legend
        said = words[0].removesuffix(":")
    look: dict[str, Any] = {
        "size": "small",
        "color": layer.colour,
        "va": "top",
        "parse_math": False,
    }
    place = (0, 1), (3, -3 - 8 * len(layers.on(ax)))
    ax.annotate(said, *place, xycoords="axes fraction", textcoords="offset points", **look)
