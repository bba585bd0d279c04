"""Titles of one line, and labels that fit their axis."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from xsg._plot import canvas, text
from xsg._plot.facets import Part
from xsg._plot.style import Style

# The clauses that each title was made from, and what it then said.
_WRITTEN: WeakKeyDictionary[Text, tuple[list[str], str]] = WeakKeyDictionary()


def length(words: str, size: Any = "medium") -> float:
    """In points."""
    font = FontProperties(size=size)
    return max(
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in words.split("\n")
    )


def titles(
    axes: Sequence[Axes | None],
    panels: Sequence[Part],
    heading: list[str],
    style: Style,
    is_new: bool,
    share: float = 1,
) -> None:
    """One panel takes the heading. Several take their names, and a new figure the heading.

    A title may be as wide as this `share` of its axes.
    """
    if len(panels) == 1 and axes[0] is not None:
        if style.title is None:
            title(axes[0], heading, share)
        else:
            axes[0].set_title(style.title, fontsize="medium")
        return
    for ax, panel in zip(axes, panels, strict=True):
        if ax is not None:
            title(ax, [panel.name])
    if is_new or style.title:
        suptitle(canvas.figure_of(axes), heading, style)


def title(ax: Axes, clauses: list[str], share: float = 1) -> None:
    """Leaves a title of the user's alone. Of an earlier call's, keeps what holds for both."""
    if ax.get_title():
        earlier, said = _WRITTEN.get(ax.title, ([], ""))
        if said != ax.get_title():
            return
        clauses = [each for each in earlier if each in clauses]
    words, size = _fitted(clauses, 1.04 * share * canvas.room(ax)[0])
    ax.set_title(words, fontsize=size, loc="center", parse_math=False)
    _WRITTEN[ax.title] = (clauses, words)


def suptitle(figure: Figure, clauses: list[str], style: Style) -> None:
    if style.title:
        figure.suptitle(style.title, fontsize="medium")
    elif style.title is None and clauses:
        words, size = _fitted(clauses, 68 * figure.get_figwidth())
        figure.suptitle(words, fontsize=size, parse_math=False)


def _fitted(clauses: list[str], room: float) -> tuple[str, str]:
    """Smaller type first. Then the longest clause loses its last words."""
    if length(text.joined(*clauses)) <= room:
        return text.joined(*clauses), "medium"
    clauses = [each[:200] for each in clauses]
    while length(text.joined(*clauses), "small") > room:
        longest = max(clauses, key=len)
        if len(longest) < 9:
            break
        stem = longest.removesuffix("…")
        stem = stem.rpartition(" ")[0] if " " in stem[6:] else stem[:-2]
        clauses[clauses.index(longest)] = stem.rstrip(" ,") + "…"
    return text.joined(*clauses), "small"


def broken(label: str, room: float) -> str:
    """An axis's label in lines of at most `room` points, broken before its units first."""
    if length(label) <= room:
        return label
    parts = re.split(r" (?=\[)", label)
    if len(parts) == 1 or length(parts[0]) > room:
        parts = [label]
    columns = max(int(len(label) * room / length(label)), 16)
    return "\n".join(
        each if length(each) <= room else textwrap.fill(each, columns) for each in parts
    )


def ylabel(ax: Axes, label: str) -> None:
    ax.set_ylabel(broken(label, 0.9 * canvas.room(ax)[1]), parse_math=False)


def xlabel(ax: Axes, label: str) -> None:
    ax.set_xlabel(broken(label, canvas.room(ax)[0]), parse_math=False)
