"""Curves: the smooth with its band, and below it the derivative with its own."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from xsg._plot import (
    canvas,
    layers,
    legends,
    lettering,
    naming,
    observed,
    spans,
    text,
    timeline,
    verdicts,
)
from xsg._plot.facets import Facets
from xsg._plot.layers import Layer
from xsg._plot.reading import Subject
from xsg._plot.style import GREY, NEGATIVE, POSITIVE, Style

_SHADING, _THICK = "xsg-shading", "xsg-thick"


class Series(NamedTuple):
    subject: Subject
    line: timeline.Timeline
    breaks: np.ndarray
    points: observed.Points | None

    def broken(self, values: np.ndarray) -> np.ndarray:
        """Without padding, and with a NaN wherever the line must break."""
        keep = np.insert(np.isfinite(self.line.x), self.breaks, True)
        return np.insert(values.astype(float), self.breaks, np.nan)[keep]


def draw(
    facets: Facets, observations: object, ax: canvas.Given, style: Style, shared: bool
) -> Figure:
    """With `shared`, new panels have the same limits."""
    subject, panels = facets.subject, facets.panels()
    kinds = [kind for kind in ("value", "derivative") if kind in subject.data]
    several = _split(facets, observations)
    given = None if ax is None else canvas.stacks(ax, len(panels))
    planned = layers.plan(facets, style, () if given is None else given.flat)
    axes = new_axes(facets, len(kinds), style, shared) if given is None else given[: len(kinds)]
    stacks = [
        {kind: each for kind, each in zip(kinds, stack, strict=True) if each is not None}
        for stack in axes.T
    ]
    for stack, own in zip(stacks, several, strict=True):
        for kind, panel in stack.items():
            for series, layer in zip(own, planned, strict=True):
                _draw_curve(panel, series, kind, layer, subject)
            _frame(panel, own, kind, is_last=kind == list(stack)[-1])
    if ax is None:
        label_outer(axes, shared)
    tops = [next(iter(stack.values()), None) for stack in stacks]
    used = [each for stack in stacks for each in stack.values()]
    if used:
        lettering.titles(tops, panels, naming.heading(subject), style, ax is None)
        legends.draw(used, ax is None)
    return canvas.figure_of(axes.flat if given is None else given.flat)


def _split(facets: Facets, observations: object) -> list[list[Series]]:
    """For each panel, one for each hue."""
    subject = facets.subject
    array = None if observations is None else observed.matched(observations, subject)

    def series(pick: dict[Any, int]) -> Series:
        one = subject.at(pick)
        line = timeline.read(one.data, one.dim, one.time, one.options)
        if (np.diff(line.x) > 0).any() and (np.diff(line.x) < 0).any():  # as `at` may be
            one = replace(one, data=one.data.isel({one.dim: np.argsort(line.x)}))
            line = timeline.read(one.data, one.dim, one.time, one.options)
        # Results that were joined or masked repeat the window along the axis.
        window = np.fmin.reduce(np.ravel(one.data.get("window", np.nan)))
        points = None if array is None else observed.points(array.isel(pick), one, line)
        return Series(one, line, timeline.breaks(line, window, one.options), points)

    hues = facets.hues()
    return [[series(panel.pick | hue.pick) for hue in hues] for panel in facets.panels()]


def new_axes(facets: Facets, depth: int, style: Style, shared: bool) -> np.ndarray:
    rows, columns = facets.shape(canvas.most_columns(style, 1.7))
    count, key = len(facets.panels()), 0.15 * (len(facets.hues()) // 6)
    height = 1.85 if count == 1 else 1.45 if rows == 1 else 1.15
    height *= 1.4 if depth == 1 else 1
    width = max(canvas.WIDTH, 1.4 * columns)
    figure = canvas.new_figure(style, width, 0.9 + key + rows * depth * height)
    cells = figure.add_gridspec(rows * depth, columns)
    axes = np.full((depth, count), None)
    for index, level in np.ndindex(count, depth):
        row, column = divmod(index, columns)
        axes[level, index] = figure.add_subplot(
            cells[row * depth + level, column],
            sharex=axes[0, 0 if shared else index],
            sharey=axes[level, 0] if shared else None,
        )
    return axes


def label_outer(axes: np.ndarray, shared: bool) -> None:
    columns = axes[0, 0].get_gridspec().ncols
    for (level, index), ax in np.ndenumerate(axes):
        if index % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=not shared)
        if index + columns < axes.shape[1]:
            ax.set_xlabel("")
        if level + 1 < len(axes):
            ax.tick_params(labelbottom=False)
            ax.xaxis.get_offset_text().set_visible(False)
    canvas.figure_of(axes.flat).align_ylabels()


def draw_points(ax: Axes, points: observed.Points, layer: Layer) -> None:
    """In grey, unless other series may come to share the axes."""
    is_plain, x = layer.is_alone and not layer.name, np.repeat(points.x, points.y.shape[1])
    dots = canvas.dots(ax, x, points.y.ravel(), GREY if is_plain else layer.colour)
    dots.set_alpha((dots.get_alpha() or 1) * (1 if is_plain else 0.6))
    legends.enter(dots, points.label)


def _draw_curve(ax: Axes, series: Series, kind: str, layer: Layer, whole: Subject) -> None:
    subject, x = series.subject, series.broken(series.line.x)
    centre, lower, upper = (
        series.broken(subject.data[kind + part].values) for part in ("", "_lower", "_upper")
    )
    if kind == "value" and series.points is not None:
        draw_points(ax, series.points, layer)
    flag = verdicts.reasons(subject) if np.isfinite(centre).any() else ""
    (line,) = ax.plot(x, centre, color=layer.colour, linestyle="--" if flag else "-")
    if kind == "value":
        words = "ensemble mean" if "members" in subject.options else "smooth"
        legends.enter(line, words, text.window(whole))
    else:
        line.set_label("_derivative")
    layers.add(ax, line, layer, subject)
    look: dict[str, Any] = {"color": layer.colour, "zorder": 1.5}
    look["alpha"] = 0.28 if layer.is_alone else min(0.2, 1.4 / layer.among)
    band = ax.fill_between(x, lower, upper, linewidth=0, **look)
    legends.enter(band, text.band(subject), text.noise(subject))
    lone = [first for first, last in _stretches(np.isfinite(centre)) if first == last]
    if lone:  # neither a line nor a band shows these
        ax.plot(x[lone], centre[lone], ".", color=layer.colour)
        ax.vlines(x[lone], lower[lone], upper[lone], **look)
    if kind == "value" and "baseline" in subject.options:
        spans.baseline(ax, subject, series.line)
    if flag:
        legends.proxy(ax, f"flagged: {flag}", linestyle="--")
    if kind == "derivative":
        sign = series.broken(verdicts.sign(subject.data, kind).values) * (not flag)
        _mark_significant(ax, x, centre, sign, layer, subject)
    if np.isfinite(x).any():  # so that missing estimates at either end show as such
        ax.update_datalim([(np.nanmin(x), 0), (np.nanmax(x), 0)], updatey=False)


def _frame(ax: Axes, several: list[Series], kind: str, is_last: bool) -> None:
    first = several[0]
    if kind == "derivative" or "baseline" in first.subject.options:
        canvas.zero_line(ax)
    values = np.concatenate([each.get_ydata() for each in layers.on(ax)])
    canvas.say_if_empty(ax, values, verdicts.reasons(first.subject))
    lettering.ylabel(ax, text.quantity(first.subject, kind))
    timeline.decorate(ax, first.line)
    if is_last:
        lettering.xlabel(ax, first.line.label)


def _mark_significant(
    ax: Axes, x: np.ndarray, y: np.ndarray, sign: np.ndarray, layer: Layer, subject: Subject
) -> None:
    """By shading, or if the axes hold several curves, whose shadings would mix, by a thick line."""
    if (abs(sign) == 1).any():
        (thick,) = ax.plot(x, np.where(abs(sign) == 1, y, np.nan), color=layer.colour, gid=_THICK)
        thick.set(linewidth=2.3 * thick.get_linewidth(), solid_capstyle="butt", visible=False)
    if len(layers.on(ax)) == 1:
        return _shade(ax, x, sign, subject)
    for artist in ax.get_children():
        if artist.get_gid() == _SHADING:
            artist.remove()
        elif artist.get_gid() == _THICK and not artist.get_visible():
            artist.set_visible(True)
            legends.enter(artist, "significant")


def _shade(ax: Axes, x: np.ndarray, sign: np.ndarray, subject: Subject) -> None:
    words = ("rise", "fall")
    if subject.options.get("deriv") != 1:
        words = ("positive value", "negative value")
    for side, word, colour in zip((1, -1), words, (POSITIVE, NEGATIVE), strict=True):
        boxes = [
            [(x[first], 0), (x[first], 1), (x[last], 1), (x[last], 0)]
            for first, last in _stretches(sign == side)
        ]
        if boxes:
            shading = PolyCollection(boxes, color=colour, alpha=0.16, linewidth=0.6, zorder=0.5)
            shading.set(transform=ax.get_xaxis_transform(), gid=_SHADING)
            ax.add_collection(shading, autolim=False)
            legends.enter(shading, f"significant {word}")


def _stretches(chosen: np.ndarray) -> np.ndarray:
    """The first and last index of each unbroken stretch of True."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
