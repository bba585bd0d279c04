"""Curves: the smooth with its band, and below it the derivative with its own."""

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from xsg._labels.axis.axis import read_axis
from xsg._plot import canvas, verdicts
from xsg._plot.facets import Facets
from xsg._plot.figures import layers, observed, timeline
from xsg._plot.figures.layers import Layer
from xsg._plot.reading import Subject
from xsg._plot.style import NEGATIVE, POSITIVE, Style
from xsg._plot.text import legends, lettering, words

_SHADING, _THICK = "xsg-shading", "xsg-thick"
# A band has widened if it grew by this factor. Less is the ripple of uneven sampling.
_WIDENED = 1.2


class Series(NamedTuple):
    subject: Subject
    line: timeline.Timeline
    breaks: np.ndarray
    points: observed.Points | None

    def broken(self, values: Any) -> np.ndarray:
        """Without padding, and with a NaN wherever the line must break."""
        keep = np.insert(np.isfinite(self.line.x), self.breaks, True)
        return np.insert(np.asarray(values, float), self.breaks, np.nan)[keep]


def draw(facets: Facets, style: Style, observations: object) -> Figure:
    subject = facets.subject
    kinds = [kind for kind in ("value", "derivative") if kind in subject.data]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the verb has warned
        array = None if observations is None else observed.matched(observations, subject)
        panels = [
            [_read(subject, array, panel.pick | hue.pick) for hue in facets.hues()]
            for panel in facets.panels()
        ]
    axes, planned = layers.prepare(facets, style, len(kinds) if style.ax is None else 2)
    for stack, curves in zip(axes.T, panels, strict=True):
        used = [(kind, ax) for kind, ax in zip(kinds, stack, strict=False) if ax is not None]
        for kind, ax in used:
            for series, layer in zip(curves, planned, strict=True):
                _draw_curve(ax, series, kind, layer, subject)
            if kind == "derivative" or "baseline" in subject.options:
                canvas.zero_line(ax)
            drawn = np.concatenate([line.get_ydata() for line in layers.on(ax)])
            canvas.say_if_empty(ax, drawn, verdicts.reasons(curves[0].subject))
            lettering.ylabel(ax, words.quantity(subject, kind))
            timeline.decorate(ax, curves[0].line)
        if used:
            lettering.xlabel(used[-1][1], curves[0].line.label)
    return layers.finish(axes, facets, style)


def _read(whole: Subject, array: xr.DataArray | None, pick: dict[Hashable, int]) -> Series:
    one = whole.at(pick)
    line = timeline.read(one.data, one.dim, one.time, one.options)
    if (np.diff(line.x) > 0).any() and (np.diff(line.x) < 0).any():  # as `at` may be
        one = replace(one, data=one.data.isel({one.dim: np.argsort(line.x)}))
        line = timeline.read(one.data, one.dim, one.time, one.options)
    has_times = "jump_time" in one.data or "baseline" in one.options
    if has_times and line.kind in ("dates", "years") and "at" not in one.options:
        with suppress(ValueError):  # a selection need not be an axis; its marks move half a step
            line = timeline.with_shift(line, read_axis(one.data[one.main], one.dim), one.options)
    window = observed.stored(one, "window") if "window" in one.data else np.nan
    points = None if array is None else observed.under_curve(array.isel(pick), one, line)
    return Series(one, line, timeline.breaks(line, window, one.options), points)


def _draw_curve(ax: Axes, series: Series, kind: str, layer: Layer, whole: Subject) -> None:
    subject, x = series.subject, series.broken(series.line.x)
    centre, lower, upper = map(series.broken, subject.with_bounds(kind))
    if kind == "value" and series.points is not None:
        observed.draw(ax, series.points, layer)
    flag = verdicts.reasons(subject) if np.isfinite(centre).any() else ""
    (line,) = ax.plot(x, centre, "--" if flag else "-", color=layer.colour, label="_derivative")
    if kind == "value":
        what = "ensemble mean" if "members" in subject.options else "smooth"
        legends.enter(line, what, words.window(whole))
    layers.add(ax, line, layer, subject)
    look: dict[str, Any] = {"color": layer.colour, "zorder": 1.5}
    look["alpha"] = 0.28 if layer.is_alone else min(0.2, 1.4 / layer.among)
    band = ax.fill_between(x, lower, upper, linewidth=0, **look)
    legends.enter(band, words.band(subject), words.noise(subject))
    lone = [first for first, last in _stretches(np.isfinite(centre)) if first == last]
    if lone:  # neither a line nor a band shows these
        ax.plot(x[lone], centre[lone], ".", color=layer.colour)
        ax.vlines(x[lone], lower[lone], upper[lone], **look)
    if flag:
        legends.proxy(ax, f"flagged: {flag}", linestyle="--")
    if kind == "derivative":
        sign = series.broken(verdicts.sign(subject.data, kind)) * (not flag)
        unsure = _lost_to_a_wider_band(centre, (upper - lower) / 2, sign)
        _mark_significant(ax, x, centre, sign, unsure, layer, subject)
    else:
        draw_jumps(ax, subject, series.line, x, centre, layer)
        if "baseline" in subject.options and "period_first" in subject.data:
            low, high = observed.period_used(subject, series.line)
            if high >= np.fmin.reduce(x) and low <= np.fmax.reduce(x):
                shade_period(ax, low, high, "baseline")
    if np.isfinite(x).any():  # so that missing estimates at either end show as such
        ax.update_datalim([(np.nanmin(x), 0), (np.nanmax(x), 0)], updatey=False)


def jumps(subject: Subject, line: timeline.Timeline, x: np.ndarray) -> tuple[np.ndarray, Any]:
    """Where a series' jumps lie, and how far its level at `x` is from that after the last."""
    if not {"jump_time", "jump_size"} <= subject.data.keys():
        return np.empty(0), np.zeros(len(x))
    data = subject.data[["jump_time", "jump_size"]]
    data = data.max([subject.dim]) if subject.dim in data.dims else data  # repeated by masking
    times, sizes = np.ravel(data["jump_time"]), np.ravel(data["jump_size"])
    known = np.isfinite(times + sizes)
    places = timeline.placed(line, times[known], subject.options)
    # Each is the first sample after its jump. The step is drawn just before it.
    steps = np.abs(np.diff(line.x[np.isfinite(line.x)]))
    places = places - (np.median(steps) / 2 if steps.size else 0)
    return places, -((x[:, None] < places) @ sizes[known])


def draw_jumps(
    ax: Axes, subject: Subject, line: timeline.Timeline, x: np.ndarray, y: np.ndarray, layer: Layer
) -> None:
    """`y` is at the level after the last jump. A thin copy of it steps as the observations did."""
    places, offsets = jumps(subject, line, x)
    if offsets.any():
        (stepped,) = ax.plot(x, y + offsets, color=layer.colour, linewidth=0.6)
        legends.enter(stepped, "at the level observed")
    for place in places[(places >= np.fmin.reduce(line.x)) & (places <= np.fmax.reduce(line.x))]:
        legends.enter(ax.axvline(place, color=layer.colour, linestyle=":", linewidth=0.9), "jump")


def _lost_to_a_wider_band(rate: np.ndarray, half_width: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """+1 or -1 where a significant stretch would go on, had the band kept its width there.

    This happens near the ends of a record and in gaps, where it would read as a pause.
    """
    unsure = np.zeros(len(rate))
    for side in (1, -1):
        for first, last in _stretches(sign == side):
            usual = np.median(half_width[first : last + 1])
            for start, end in _stretches((sign == 0) & (side * rate > usual)):
                adjoins = start == last + 1 or end == first - 1
                if adjoins and half_width[start : end + 1].max() > _WIDENED * usual:
                    unsure[start : end + 1] = side
    return unsure


def _mark_significant(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    sign: np.ndarray,
    unsure: np.ndarray,
    layer: Layer,
    subject: Subject,
) -> None:
    """By shading, or if the axes hold several curves, whose shadings would mix, by a thick line."""
    for chosen, dashes in ((abs(sign) == 1, "-"), (unsure != 0, (0, (0.6, 0.6)))):
        if chosen.any():
            (thick,) = ax.plot(x, np.where(chosen, y, np.nan), color=layer.colour, gid=_THICK)
            thick.set(
                lw=2.3 * thick.get_linewidth(), ls=dashes, solid_capstyle="butt", visible=False
            )
    if len(layers.on(ax)) > 1:
        artist: Any
        for artist in ax.get_children():
            if artist.get_gid() == _SHADING:
                artist.remove()
            elif artist.get_gid() == _THICK and not artist.get_visible():
                artist.set_visible(True)
                is_sure = artist.get_linestyle() == "-"
                legends.enter(artist, "significant" if is_sure else "unconfirmed: band widens")
        return
    is_rate = subject.options.get("deriv") == 1
    names = ("rise", "fall") if is_rate else ("positive value", "negative value")
    for side, name, colour in zip((1, -1), names, (POSITIVE, NEGATIVE), strict=True):
        if spans := [x[ends] for ends in _stretches(sign == side)]:
            look = {"color": colour, "alpha": 0.16, "linewidth": 0.6, "gid": _SHADING}
            legends.enter(_boxes(ax, spans, **look), f"significant {name}")
        # Each joins the shading beside it.
        joined = np.convolve(unsure == side, [1, 1, 1])[1:-1] * (sign == side) + (unsure == side)
        if spans := [x[ends] for ends in _stretches(joined > 0)]:
            look = {"facecolor": to_rgba(colour, 0.08), "edgecolor": to_rgba(colour, 0.35)}
            hatching = _boxes(ax, spans, hatch="////", linewidth=0, gid=_SHADING, **look)
            legends.enter(hatching, f"{name} unconfirmed: band widens")


def shade_period(ax: Axes, low: float, high: float, text: str) -> None:
    """Only once for the curves that share it."""
    name = f"xsg-period {low:.10g} {high:.10g}"
    if np.isfinite(low + high) and not any(box.get_gid() == name for box in ax.collections):
        legends.enter(_boxes(ax, [(low, high)], color="0.5", alpha=0.16, lw=1, gid=name), text)


def _boxes(ax: Axes, spans: list[Any], **look: Any) -> Any:
    """Over the whole height of the axes, without widening their view."""
    corners = [[(low, 0), (low, 1), (high, 1), (high, 0)] for low, high in spans]
    boxes = PolyCollection(corners, transform=ax.get_xaxis_transform(), zorder=0.5, **look)
    return ax.add_collection(boxes, autolim=False)


def _stretches(chosen: np.ndarray) -> np.ndarray:
    """The first and last index of each unbroken stretch of True."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
