"""The numbers beside a figure of points: each estimate with its bounds, p, count and period."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xsg._plot import lettering, naming, text, verdicts
from xsg._plot.reading import Subject

_GAP = 7.0


class Columns(NamedTuple):
    starts: dict[int, float]
    """Of each that is shown, in points from the axes."""
    decimals: int
    width: float = 0


def plan(subject: Subject, room: float) -> Columns:
    """As many as fit in `room` points. The period is shown if the rows differ in it."""
    if room <= 0:
        return Columns({}, 0)
    decimals, sizes = text.digits(subject), subject.data[subject.main].sizes
    picks = (dict(zip(sizes, at, strict=True)) for at in np.ndindex(*sizes.values()))
    rows = [_cells(subject.at(pick), decimals) for pick in picks]
    starts, start = {}, _GAP
    for at, cells in enumerate(zip(*rows, strict=True)):
        width = max(lettering.length(each, "small") for each in cells) if any(cells) else 0
        if width and start + width <= room and (at < 3 or len(set(filter(None, cells))) > 1):
            starts[at], start = start, start + width + _GAP
        elif at == 0:
            break
    return Columns(starts, decimals, start if starts else 0)


def write(
    ax: Axes, y: np.ndarray, subject: Subject, dim: Hashable, columns: Columns
) -> list[Artist]:
    """Without any column, a row that has no point still says why."""
    written: list[Artist] = []
    look: dict[str, Any] = {"size": "small", "va": "center", "textcoords": "offset points"}
    look |= {"xycoords": ax.get_yaxis_transform(), "annotation_clip": False}
    missing = np.ravel(subject.data[subject.main].isnull())
    for row, height in enumerate(y):
        one = subject if dim is None else subject.at({dim: row})
        if columns.starts:
            cells = _cells(one, columns.decimals)
            for at, start in columns.starts.items():
                written.append(ax.annotate(cells[at], (1, height), (start, 0), **look))
        elif missing[row] and len(y) <= 40:
            written.append(ax.annotate(_reason(one), (0, height), (3, 0), color="0.4", **look))
    return written


def _cells(one: Subject, decimals: int) -> tuple[str, str, str, str]:
    data, name = one.data, one.main
    centre, lower, upper = (float(data[name + part]) for part in ("", "_lower", "_upper"))
    if np.isnan(centre):
        return _reason(one), "", "", ""
    return (
        text.estimate((centre, lower, upper), decimals),
        text.p_value(float(data.get(f"{name}_p", np.nan))),
        f"n = {float(data['count']):,.0f}" if name == "slope" and "count" in data else "",
        naming.period_used(one) if name == "slope" else "",
    )


def _reason(one: Subject) -> str:
    return verdicts.reasons(one) or "no estimate"
