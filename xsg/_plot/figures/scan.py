"""A scan: what chooses the window, against the window, and the one that was chosen."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from xsg._plot import canvas
from xsg._plot.facets import Facets
from xsg._plot.figures import layers
from xsg._plot.figures.layers import Layer
from xsg._plot.reading import Subject
from xsg._plot.style import Style
from xsg._plot.text import legends, lettering, naming, words

_NOISE = {"residual_std": ("-", "residuals"), "difference_std": ("--", "differenced residuals")}
_RATE = {"rate_error": ("-", "expected error of the rate")}
# Long windows can miss the signal by a hundred times the noise, which would flatten the rest.
_HEADROOM = 3


def draw(facets: Facets, style: Style) -> Figure:
    subject, panels = facets.subject, facets.panels()
    grid, planned = layers.prepare(facets, style, height=3 if len(panels) == 1 else 2)
    axes, step = list(grid[0]), words.width(subject.options, 1)
    for ax, panel in zip(axes, panels, strict=True):
        for layer in planned:
            _draw_one(ax, subject.at(panel.pick | layer.pick), layer)
        _frame(ax, subject.data)
        ax.set_xlabel("window [steps]" if step == "1 step" else f"window [steps of {step}]")
        canvas.say_if_empty(ax, subject.data["residual_std"].isel(panel.pick).values)
    if style.ax is None:
        canvas.label_outer(grid, share_limits=True)
    levels, heading = subject.data["noise_level"], naming.heading(subject)
    if facets.rest:
        counts = np.unique(levels.count([dim for dim in facets.rest if dim in levels.dims]))
        heading.append(f"medians of {'up to ' * (len(counts) > 1)}{counts[-1]:,} series")
    lettering.titles(axes, facets, heading, style)
    for ax in axes:  # each has numbers of its own
        legends.draw([ax], is_new=style.ax is None and len(axes) == 1)
    return canvas.figure_of(axes)


def _draw_one(ax: Axes, subject: Subject, layer: Layer) -> None:
    scan = subject.data.sortby("window")
    windows, is_rate = scan["window"].values, "rate_error" in scan
    for name, (dashes, label) in (_RATE if is_rate else _NOISE).items():
        table = scan[name].transpose("window", ...).values * (100 if is_rate else 1)
        low, middle, high = _quartiles(table, len(windows))
        (line,) = ax.plot(windows, middle, dashes, color=layer.colour, marker=".", markersize=3)
        legends.enter(line, label)
        if table.size > len(windows) and layer.is_alone:
            spread = ax.fill_between(windows, low, high, color=layer.colour, alpha=0.13, lw=0)
            legends.enter(spread, "middle half")
    level = _quartiles(scan["noise_level"].values, 1)[1, 0]
    best = _quartiles(scan["best_window"].values, 1, "nearest")[1, 0]  # so that it is odd
    swatch, marks = ax.add_collection(LineCollection([], color=layer.colour, linewidth=3)), {}
    if np.isfinite(level + best):
        median = "median " if scan["noise_level"].size > 1 else ""
        width = words.width(subject.options, best)
        duration = "" if width.startswith(f"{best:g} ") else f" ({width})"
        if not is_rate:
            plateau = f"{median}plateau {level:#.3g}".rstrip(".")
            marks[plateau] = ax.axhline(level, color=layer.colour, linewidth=0.6)
        chosen = f"{median}chosen window {best:g}{duration}"
        marks[chosen] = ax.axvline(best, color=layer.colour, linestyle=":")
    if layer.name:
        layer = layer._replace(name=f"{layer.name}: {words.joined(*marks)}")
    else:
        for label, line in marks.items():
            legends.enter(line, label)
    layers.add(ax, swatch, layer, subject)


def _quartiles(values: np.ndarray, rows: int, method: Any = "linear") -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows of only NaN
        table = values.reshape(rows, -1).astype(float)
        return np.nanquantile(table, [0.25, 0.5, 0.75], axis=1, method=method)


def _frame(ax: Axes, data: xr.Dataset) -> None:
    windows = data["window"].values
    ratio = windows.max() / windows.min()
    if ratio > 15:
        if not np.isfinite(data.get("rate_error", data["residual_std"])).any():
            ax.set_xlim(windows.min(), windows.max())
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if ratio < 2000 else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if "rate_error" in data:
        lettering.ylabel(ax, "expected error of the rate [% above the least]")
        ax.set_ylim(-2, min(ax.get_ylim()[1], 100))
        return
    units = data["residual_std"].attrs.get("units")
    lettering.ylabel(ax, words.with_units("root mean square", units))
    ceiling = _HEADROOM * _quartiles(data["noise_level"].values, 1)[2, 0]
    top = 1.05 * _quartiles(data["residual_std"].max("window").values, 1)[2, 0]
    top = max(top, 1.1 * ax.dataLim.y1) if np.isfinite(top) and top > 0 else 1
    ax.set_ylim(0, min(top, ceiling) if ceiling > 0 else top)
