"""Titles of one line, and labels that fit their axis. Text from a file is never mathematics."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from xsg._plot import canvas
from xsg._plot.facets import Facets
from xsg._plot.style import Style
from xsg._plot.text import words

# The clauses that each title was made from, and what it then said.
_WRITTEN: WeakKeyDictionary[Text, tuple[list[str], str]] = WeakKeyDictionary()


def length(text: str, size: Any = "medium") -> float:
    """In points."""
    font = FontProperties(size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, ismath=False)[0] for line in text.split("\n"))


def is_formula(text: str) -> bool:
    """Whether a `title` or `label` is meant as mathematics, as "CO$_2$" is and "$5 to $9" not."""
    try:
        return bool(re.search(r"\$[^$]*[_^\\][^$]*\$", text) and MathTextParser("path").parse(text))
    except ValueError:
        return False


def titles(
    axes: Sequence[Any], facets: Facets, heading: list[str], style: Style, share: float = 1
) -> None:
    """One panel takes the heading. Several take their names, and a new figure the heading.

    A title may be as wide as this `share` of its axes.
    """
    if len(axes) == 1 and style.title is None:
        title(axes[0], heading, share)
    elif len(axes) == 1:
        axes[0].set_title(style.title, fontsize="medium", parse_math=is_formula(style.title or ""))
    else:
        for ax, panel in zip(axes, facets.panels(), strict=True):
            if ax is not None:
                title(ax, [panel.name])
        if style.ax is None or style.title:
            suptitle(canvas.figure_of(axes), heading, style)


def title(ax: Axes, clauses: list[str], share: float = 1) -> None:
    """Leaves a title of the user's alone. Of an earlier call's, keeps what holds for both."""
    if ax.get_title():
        earlier, said = _WRITTEN.get(ax.title, ([], ""))
        if said != ax.get_title():
            return
        clauses = [clause for clause in earlier if clause in clauses]
    text, size = _fitted(clauses, 1.04 * share * canvas.room(ax)[0])
    ax.set_title(text, fontsize=size, loc="center", parse_math=False)
    _WRITTEN[ax.title] = (clauses, text)


def suptitle(figure: Figure, clauses: list[str], style: Style) -> None:
    if style.title:
        figure.suptitle(style.title, fontsize="medium", parse_math=is_formula(style.title))
    elif style.title is None and clauses:
        text, size = _fitted(clauses, 68 * figure.get_figwidth())
        figure.suptitle(text, fontsize=size, parse_math=False)


def _fitted(clauses: list[str], room: float) -> tuple[str, str]:
    """The text and its size. Smaller type first; then the longest clause loses its last words."""
    if length(words.joined(*clauses)) <= room:
        return words.joined(*clauses), "medium"
    clauses = list(clauses)
    while length(words.joined(*clauses), "small") > room:
        longest = max(clauses, key=len)
        if len(longest) < 9:
            break
        stem = longest.removesuffix("…")
        stem = stem.rpartition(" ")[0] if " " in stem[6:] else stem[:-2]
        clauses[clauses.index(longest)] = stem.rstrip(" ,") + "…"
    return words.joined(*clauses), "small"


def broken(label: str, room: float) -> str:
    """An axis's label in lines of at most `room` points, broken before its units first."""
    if length(label) <= room:
        return label
    parts = re.split(r" (?=\[)", label)
    if length(parts[0]) > room:
        parts = [label]
    columns = max(int(len(label) * room / length(label)), 16)
    return "\n".join(
        part if length(part) <= room else textwrap.fill(part, columns) for part in parts
    )


def ylabel(ax: Axes, label: str) -> None:
    ax.set_ylabel(broken(label, 0.9 * canvas.room(ax)[1]), parse_math=False)


def xlabel(ax: Axes, label: str) -> None:
    ax.set_xlabel(broken(label, canvas.room(ax)[0]), parse_math=False)
