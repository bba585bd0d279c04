"""A scan: both estimates of the noise against the window, the plateau and the chosen window."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xsg._plot import canvas, text
from xsg._plot.reading import Subject

_CURVES: dict[str, tuple[Any, str]] = {
    "residual_std": ("-", "residuals"),
    "difference_std": ("--", "differenced residuals"),
}
# Long windows can miss the signal by a hundred times the noise, which would flatten the rest.
_HEADROOM = 3


def draw(subject: Subject, given: canvas.Given) -> Figure:
    data = subject.data.sortby("window")
    ax = canvas.single(given, 8, 5)
    several = "degree" in data.dims
    scans = [data.sel(degree=each) for each in data["degree"].values] if several else [data]
    handles = [
        Line2D([], [], color="0.2" if several else canvas.INK, linestyle=style, label=label)
        for style, label in _CURVES.values()
    ]
    for index, scan in enumerate(scans):
        handles += _draw_one(ax, scan, f"C{index}" if several else canvas.INK, several)
    ax.legend(handles=handles, loc="best", fontsize="small")
    _frame(ax, data)
    step = text.width(subject.options, 1)
    ax.set_xlabel("window [steps]" if step == "1 step" else f"window [steps of {step}]")
    ax.set_ylabel(
        text.with_units("root mean square", data["residual_std"].attrs.get("units")),
        parse_math=False,
    )
    count, summary = int(scans[0]["noise_level"].count()), ""
    if scans[0]["noise_level"].size > 1:
        summary = f"medians of {count:,} series" + ", with their middle half shaded" * (not several)
    heading = text.joined(text.name(subject), text.place(data))
    canvas.title(ax, text.wrapped(heading, summary, columns=canvas.columns(ax)))
    canvas.say_if_empty(ax, data["residual_std"].values)
    return canvas.figure_of([ax])


def _draw_one(ax: Axes, scan: xr.Dataset, colour: str, several: bool) -> list[Line2D]:
    """Returns its entries for the legend."""
    windows = scan["window"].values
    for name, (style, label) in _CURVES.items():
        low, middle, high = _quartiles(scan[name].transpose("window", ...).values, len(windows))
        ax.plot(windows, middle, style, color=colour, marker=".", markersize=4, label=label)
        if scan[name].size > len(windows) and not several:
            ax.fill_between(windows, low, high, color=colour, alpha=0.13, linewidth=0)
    level = _quartiles(scan["noise_level"].values, 1)[1, 0]
    best = _quartiles(scan["best_window"].values, 1, "nearest")[1, 0]  # so that it is odd
    if not np.isfinite(level + best):
        return []
    plateau = ax.axhline(level, color=colour if several else "0.2", linewidth=0.8)
    chosen = ax.axvline(best, color=colour if several else canvas.POSITIVE, linestyle=":")
    median = "median " * (scan["noise_level"].size > 1)
    plateau.set_label(f"{median}plateau {level:#.3g}".rstrip("."))
    chosen.set_label(f"{median}chosen window {best:g}")
    if not several:
        return [plateau, chosen]
    label = f"degree {int(scan['degree'])}: {plateau.get_label()}, {chosen.get_label()}"
    return [Line2D([], [], color=colour, linewidth=5, label=label)]


def _quartiles(values: np.ndarray, rows: int, method: Any = "linear") -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows of only NaN
        table = values.reshape(rows, -1).astype(float)
        return np.nanquantile(table, [0.25, 0.5, 0.75], axis=1, method=method)


def _frame(ax: Axes, data: xr.Dataset) -> None:
    windows = data["window"].values
    ratio = windows.max() / windows.min()
    if ratio > 15:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if ratio < 2000 else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ceiling = _HEADROOM * _quartiles(data["noise_level"].values, 1)[2, 0]
    top = 1.05 * ax.get_ylim()[1]
    ax.set_ylim(0, min(top, ceiling) if ceiling > 0 else top)
