"""The axes to draw on, given or new, and the look that all figures share."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

Given: TypeAlias = Axes | Sequence[Any] | np.ndarray | None

INK = "#1b4f8a"
GREY = "0.5"
POSITIVE = "#d6604d"
NEGATIVE = "#4393c3"
# Beyond this, points are stored as an image, or a PDF of daily data would take minutes to open.
MANY_POINTS = 5000


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot  # picks a backend, which those who pass `ax` may not want

    return pyplot.figure(figsize=(width, height), layout="constrained")


def single(ax: Given, width: float, height: float) -> Axes:
    if ax is None:
        return new_figure(width, height).add_subplot()
    given = _as_array(ax)
    if given.size != 1:
        raise ValueError(f"ax holds {given.size} Axes, but this plot has one panel. Pass one.")
    return given.item()


def pairs(ax: Given, count: int) -> np.ndarray:
    """The given axes as (2, count), with None for each panel that is left out."""
    given = _as_array(ax)
    if given.shape == (2, count) or (count == 1 and given.size == 2):
        return given.reshape(2, count)
    if given.size == count:
        return np.stack([given.ravel(), np.full(count, None)])
    both = "a pair" if count == 1 else f"an array of shape (2, {count})"
    raise ValueError(
        f"ax has the shape {given.shape}, but this plot has two panels for each of {count} "
        f"series. Pass {both}, or {count} Axes for the first panel alone."
    )


def _as_array(ax: Given) -> np.ndarray:
    given = np.array(ax, dtype=object)
    used = [each for each in given.flat if each is not None]
    if not used or not all(isinstance(each, Axes) for each in used):
        raise TypeError(
            f"ax={ax!r} is neither a matplotlib Axes nor a sequence of them. Pass the second "
            f"result of matplotlib.pyplot.subplots(), or leave it out."
        )
    return given


def figure_of(axes: Iterable[Axes | None]) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    first: Any = next(each for each in axes if each is not None)
    return first.figure.figure


def columns(ax: Axes) -> int:
    """About how many characters of a title fit above the axes."""
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    return max(int(12.5 * inches), 20)


def title(ax: Axes, words: str) -> None:
    ax.set_title(words, fontsize="medium", loc="center", parse_math=False)


def legend_below(figure: Figure) -> None:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        legend = figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=len(entries),
            columnspacing=1.2,
            handlelength=1.4,
            frameon=False,
            fontsize="small",
        )
        _enlarge_dots(legend)


def legend_inside(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        _enlarge_dots(ax.legend(loc="best", fontsize="small"))


def _enlarge_dots(legend: Legend) -> None:
    for line in legend.get_lines():
        line.set(markersize=5, alpha=1)


def dots(
    ax: Axes, x: np.ndarray, y: np.ndarray, colour: str, label: str, bold: bool = False
) -> None:
    """Samples, the smaller and paler the more there are. If `bold`, each outlier still shows."""
    count = max(int(np.isfinite(y).sum()), 1)
    size, alpha = np.clip(30 / count**0.4, 1.2, 4.5), np.clip(25 / count**0.5, 0.3, 0.9)
    size, alpha = (max(size, 2.5), max(alpha, 0.6)) if bold else (size, alpha)
    style: dict[str, Any] = {
        "markersize": size,
        "markeredgewidth": 0,
        "alpha": alpha,
        "color": colour,
    }
    ax.plot(x, y, "o", label=label, zorder=1.2, rasterized=count > MANY_POINTS, **style)


def say_if_empty(ax: Axes, values: np.ndarray) -> None:
    if not np.isfinite(values).any():
        ax.text(0.5, 0.6, "no estimate", transform=ax.transAxes, ha="center", color=GREY)
