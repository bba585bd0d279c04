"""One series or a few: the smooth with its band, and below it the derivative with its own."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from xsg._plot import canvas, observed, reading, text, timeline
from xsg._plot.reading import Subject

_LABEL_COLUMNS = 26


class Series(NamedTuple):
    subject: Subject
    line: timeline.Timeline
    breaks: np.ndarray
    points: observed.Points | None

    def broken(self, values: np.ndarray) -> np.ndarray:
        """Without padding, and with a NaN wherever the line must break."""
        keep = np.insert(np.isfinite(self.line.x), self.breaks, True)
        return np.insert(values.astype(float), self.breaks, np.nan)[keep]


def draw(subject: Subject, observations: object, ax: canvas.Given) -> Figure:
    several = _split(subject, observations)
    kinds = [kind for kind in ("value", "derivative") if kind in subject.data]
    axes = _new_axes(len(several), len(kinds)) if ax is None else canvas.pairs(ax, len(several))
    heading = text.joined(text.name(subject), text.place(subject.data, time=subject.time))
    names = text.places(subject.data, *subject.others) if subject.others else [heading]
    for series, name, pair in zip(several, names, axes.T, strict=True):
        panels = {kind: each for kind, each in zip(kinds, pair, strict=False) if each is not None}
        for kind, panel in panels.items():
            _draw_panel(panel, series, kind)
        if panels:
            top, bottom = (list(panels.values())[end] for end in (0, -1))
            method = text.method(series.subject)
            canvas.title(top, text.wrapped(name, method, columns=canvas.columns(top)))
            bottom.set_xlabel(series.line.label, parse_math=False)
    figure = canvas.figure_of(axes.flat)
    if ax is None:
        if subject.others and heading:
            figure.suptitle(text.wrapped(heading, columns=80), parse_math=False)
        canvas.legend_below(figure)
    else:
        for panel in axes[:, 0]:
            if panel is not None:
                canvas.legend_inside(panel)
    return figure


def _split(subject: Subject, observations: object) -> list[Series]:
    array = None if observations is None else observed.matched(observations, subject)
    picks = [{dim: i} for dim in subject.others for i in range(subject.data.sizes[dim])] or [{}]
    several = []
    for pick in picks:
        one = replace(subject, data=subject.data.isel(pick))
        line = timeline.read(one.data, one.dim, one.time, one.options)
        # Results that were joined or masked repeat the window along the axis.
        window = np.fmin.reduce(np.ravel(one.data.get("window", np.nan)))
        points = None if array is None else observed.points(array.isel(pick), one, line)
        several.append(Series(one, line, timeline.breaks(line, window, one.options), points))
    return several


def _new_axes(count: int, panels: int) -> np.ndarray:
    rows = math.ceil(count / 4)
    columns = math.ceil(count / rows)
    figure = canvas.new_figure(
        max(8, 3.9 * columns), 1.4 + rows * panels * (2.3 if rows < 2 else 2)
    )
    grid = figure.add_gridspec(rows * panels, columns)
    axes = np.full((2, count), None)
    for index in range(count):
        row, column = divmod(index, columns)
        for panel in range(panels):
            cell = grid[row * panels + panel, column]
            axes[panel, index] = figure.add_subplot(cell, sharex=axes[0, index])
        if panels == 2:
            axes[0, index].tick_params(labelbottom=False)
    return axes


def _draw_panel(ax: Axes, series: Series, kind: str) -> None:
    subject, x = series.subject, series.broken(series.line.x)
    centre, lower, upper = (
        series.broken(subject.data[kind + part].values) for part in ("", "_lower", "_upper")
    )
    if kind == "value" and series.points is not None:
        canvas.dots(ax, series.points.x, series.points.y, canvas.GREY, series.points.label)
    ax.plot(x, centre, color=canvas.INK, label="smooth" if kind == "value" else "_derivative")
    style = {"color": canvas.INK, "alpha": 0.28, "zorder": 1.5}
    ax.fill_between(x, lower, upper, linewidth=0, label=text.band(subject), **style)  # type: ignore[arg-type]
    lone = [first for first, last in _stretches(np.isfinite(centre)) if first == last]
    if lone:  # neither a line nor a band shows these
        ax.plot(x[lone], centre[lone], ".", color=canvas.INK)
        ax.vlines(x[lone], lower[lone], upper[lone], **style)  # type: ignore[arg-type]
    if kind == "derivative":
        ax.axhline(0, color="0.25", linewidth=0.8)
        _shade(ax, x, series.broken(reading.sign(subject.data, kind)), subject)
    if np.isfinite(x).any():  # so that missing estimates at either end show as such
        ax.update_datalim([(np.nanmin(x), 0), (np.nanmax(x), 0)], updatey=False)
    canvas.say_if_empty(ax, centre)
    label = text.quantity(subject, kind)
    if len(label) > _LABEL_COLUMNS:
        label = text.wrapped(*re.split(r" (?=\[)", label, maxsplit=1), columns=_LABEL_COLUMNS)
    ax.set_ylabel(label, parse_math=False)
    timeline.decorate(ax, series.line)


def _shade(ax: Axes, x: np.ndarray, sign: np.ndarray, subject: Subject) -> None:
    words = ("rise", "fall")
    if subject.options.get("deriv") != 1:
        words = ("positive value", "negative value")
    for side, word, colour in zip((1, -1), words, (canvas.POSITIVE, canvas.NEGATIVE), strict=True):
        boxes = [
            [(x[first], 0), (x[first], 1), (x[last], 1), (x[last], 0)]
            for first, last in _stretches(sign == side)
        ]
        if boxes:
            shading = PolyCollection(boxes, color=colour, alpha=0.16, linewidth=0.6, zorder=0.5)
            shading.set(transform=ax.get_xaxis_transform(), label=f"significant {word}")
            ax.add_collection(shading, autolim=False)


def _stretches(chosen: np.ndarray) -> np.ndarray:
    """The first and last index of each unbroken stretch of True."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
