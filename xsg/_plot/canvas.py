"""The axes to draw on, given or new, and the look that all figures share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox

from xsg._plot.style import GREY, Style

# Two columns of a journal, in inches.
WIDTH = 7.0
# Beyond this, points are stored as an image, or a PDF of daily data would take minutes to open.
MANY_POINTS = 5000
_PRINT: dict[Any, Any] = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}


@contextmanager
def for_print(style: Style) -> Iterator[None]:
    """Type and lines for a figure that is printed at its size. The user's own settings win."""
    is_narrow = style.figsize is not None and style.figsize[0] < 4.5
    ours: Any = _PRINT | ({"font.size": 7} if is_narrow else {})
    # Not rc_context, which would also undo what a notebook sets when its first figure opens.
    settings, defaults = matplotlib.rcParams, matplotlib.rcParamsDefault
    before = {key: settings[key] for key in ours if settings[key] == defaults[key]}
    settings.update({key: ours[key] for key in before})
    try:
        yield
    finally:
        settings.update(before)


def keep_tick_sizes(figure: Figure) -> None:
    """Ticks are made when the figure is drawn, by which time `for_print` is over."""
    settings: Any = matplotlib.rcParams
    for ax in figure.axes:
        for name, axis in (("xtick", ax.xaxis), ("ytick", ax.yaxis)):
            size = FontProperties(size=settings[f"{name}.labelsize"]).get_size_in_points()
            length, width = settings[f"{name}.major.size"], settings[f"{name}.major.width"]
            axis.set_tick_params("both", labelsize=size)
            axis.set_tick_params(length=length, width=width)


def new_figure(style: Style, width: float, height: float, layout: str = "constrained") -> Figure:
    from matplotlib import pyplot  # picks a backend, which those who pass `ax` may not want

    size = (width, height) if style.figsize is None else tuple(style.figsize)
    return pyplot.figure(figsize=size, layout=layout)


def most_columns(style: Style, inches: float) -> int:
    """How many panels of this width fit side by side."""
    return max(int((WIDTH if style.figsize is None else style.figsize[0]) / inches), 1)


def label_outer(axes: np.ndarray, share_limits: bool) -> None:
    """Of a new grid, (depth, panel). A panel with none below it counts as in the last row."""
    columns = axes[0, 0].get_gridspec().ncols
    for (level, at), ax in np.ndenumerate(axes):
        if at % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=not share_limits)
        has_panel_below = at + columns < axes.shape[1]
        if has_panel_below:
            ax.set_xlabel("")
        if level + 1 < len(axes) or (has_panel_below and share_limits):
            ax.tick_params(labelbottom=False)
            ax.xaxis.get_offset_text().set_visible(False)
    figure_of(axes.flat).align_ylabels()


def given_axes(ax: object, count: int, depth: int = 1) -> np.ndarray:
    """The user's axes as (depth, count), with None for each panel that is left out."""
    given = np.array(ax, dtype=object)
    used = [panel for panel in given.flat if panel is not None]
    if not used or not all(isinstance(panel, Axes) for panel in used):
        raise TypeError(
            f"ax={ax!r} is neither a matplotlib Axes nor a sequence of them. Pass the second "
            f"result of matplotlib.pyplot.subplots(), or leave it out."
        )
    if depth == 1 and not given.size == len(used) == count:
        has = "one panel. Pass one" if count == 1 else f"{count} panels. Pass one for each"
        raise ValueError(f"ax holds {len(used)} Axes, but this plot has {has}.")
    fits = given.ndim == 2 and given.shape[1] == count and len(given) <= depth
    if fits or given.size == count or (count == 1 and given.size <= depth):
        given = given.reshape(-1, count)
        return np.concatenate([given, np.full((depth - len(given), count), None)])
    both = "a pair" if (depth, count) == (2, 1) else f"an array of shape ({depth}, {count})"
    raise ValueError(
        f"ax has the shape {given.shape}, but this plot has {depth} panels for each of {count} "
        f"series. Pass {both}, or {count} Axes for the first panel alone."
    )


def figure_of(axes: Iterable[Axes | None]) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    first: Any = next(ax for ax in axes if ax is not None)
    return first.figure.figure


def in_points(ax: Axes, box: Bbox) -> tuple[float, float]:
    """The width and height of a part of the figure that holds `ax`."""
    whole, scale = ax.figure.bbox, 72 / ax.figure.dpi
    return box.width * whole.width * scale, box.height * whole.height * scale


def room(ax: Axes) -> tuple[float, float]:
    """The width and height that the axes were given, in points."""
    return in_points(ax, ax.get_position(original=True))


def font_size(ax: Axes) -> float:
    return float(ax.xaxis.label.get_fontsize())


def plain_numbers(ax: Axes) -> None:
    """Round ticks along x, and years in full."""
    if ax.get_xscale() == "linear":
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.locator_params("x", steps=[1, 2, 5, 10])


def zero_line(ax: Axes, vertical: bool = False) -> None:
    (ax.axvline if vertical else ax.axhline)(0, color="0.25", linewidth=0.6, zorder=1.4)


def dots(ax: Axes, x: np.ndarray, y: np.ndarray, colour: Any, bold: bool = False) -> Any:
    """Samples, the smaller and paler the more there are. If `bold`, each outlier still shows."""
    count, scale = max(int(np.isfinite(y).sum()), 1), np.clip(room(ax)[0] / 500, 0.65, 1)
    size, alpha = np.clip(30 / count**0.4, 1.2, 4.5), np.clip(25 / count**0.5, 0.3, 0.8)
    size, alpha = (max(size, 2.5), max(alpha, 0.6)) if bold else (size, alpha)
    look: dict[str, Any] = {"markersize": size * scale, "markeredgewidth": 0, "alpha": alpha}
    return ax.plot(x, y, "o", color=colour, zorder=1.2, rasterized=count > MANY_POINTS, **look)[0]


def say_if_empty(ax: Axes, values: Any, reason: str = "") -> None:
    if not np.isfinite(values).any():
        note = f"no estimate:\n{reason}" if reason else "no estimate"
        ax.text(0.5, 0.6, note, transform=ax.transAxes, ha="center", color=GREY)
