"""Estimates as points with their intervals: in rows beside a table, or along the time."""

from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.transforms import Affine2D

from xsg._plot import canvas, verdicts
from xsg._plot.facets import Facets
from xsg._plot.figures import layers
from xsg._plot.figures.layers import Layer
from xsg._plot.reading import LINES, Subject
from xsg._plot.style import Style
from xsg._plot.text import legends, lettering, naming, words
from xsg._plot.verdicts import Verdict

_LOOKS = {
    Verdict.SIGNIFICANT: ("o", None),
    Verdict.INSIGNIFICANT: ("o", "white"),
    Verdict.DISTRUSTED: ("^", "white"),
}
# Fewer periods get a row each, which can name both of their ends.
_MANY_PERIODS = 9
# Between the columns of the table, in points.
_GAP = 7.0
# A row is its name and a number, since stations may share a name.
Row = tuple[str, int]
# For the main artist of each layer: its rows, and all its artists.
_ROWS: WeakKeyDictionary[Artist, tuple[list[Row], list[Artist]]] = WeakKeyDictionary()


class Table(NamedTuple):
    starts: dict[int, float]
    """Of each column that is shown, in points from the axes."""
    decimals: int = 0
    width: float = 0


def has_many_periods(facets: Facets) -> bool:
    data = facets.subject.data
    sizes = [data.sizes[dim] for dim in facets.subject.pair_dims if dim in facets.rest]
    return len(sizes) == 1 and sizes[0] >= _MANY_PERIODS and "period_first" in data


def draw_along_time(facets: Facets, style: Style) -> Figure:
    """Many periods, such as the slopes of running decades or the rise in each year."""
    subject, (dim,) = facets.subject, facets.rest
    axes, planned = layers.prepare(facets, style)
    for ax, panel in zip(axes[0], facets.panels(), strict=True):
        for layer in planned:
            one = subject.at(panel.pick | layer.pick)
            (x, label), (centre, lower, upper) = _times(one, dim), one.with_bounds()
            bars = ax.vlines(x, lower, upper, color=layer.colour, linewidth=0.8)
            legends.enter(bars, words.band(one), words.noise(one))
            size = float(np.clip(canvas.room(ax)[0] / len(x) / 2, 1.5, 4.5))
            _mark(ax, x, centre.values, one, layer, subject, size)
            layers.add(ax, ax.plot([], [], color=layer.colour, linewidth=3)[0], layer, one)
        one = subject.at(panel.pick)
        canvas.zero_line(ax)
        canvas.say_if_empty(ax, one.data[one.main], verdicts.reasons(one))
        canvas.plain_numbers(ax)
        lettering.xlabel(ax, label)
        lettering.ylabel(ax, words.quantity(subject))
    return layers.finish(axes, facets, style)


def _times(subject: Subject, dim: Hashable) -> tuple[np.ndarray, str]:
    """Of the end that varies, or if both do, the middle. Also the label of that axis."""
    data = subject.data
    first, last = data["period_first"].values, data["period_last"].values
    units = data["period_first"].attrs.get("units")
    roles = [role for role in ("start", "end") if role in data.coords and dim in data[role].dims]
    if len(roles) != 1:
        return (first + last) / 2, words.with_units("middle of the period", units)
    # The fixed end is the first time of the pairs that follow it, and the last of the others.
    _, which, counts = np.unique(np.stack([first, last]), return_inverse=True, return_counts=True)
    is_after = np.greater(*counts[which.reshape(2, -1)])
    return np.where(is_after, last, first), words.with_units(f"{roles[0]} of the period", units)


def draw_in_rows(facets: Facets, style: Style) -> Figure:
    """A few stations, seasons or levels at one time."""
    subject, panels, dim = facets.subject, facets.panels(), next(iter(facets.rest), None)
    hues, rows = len(facets.hues()), facets.shape(canvas.most_columns(style, 1.7))[0]
    lines = hues * (1 if dim is None else subject.data.sizes[dim])
    height = np.clip(0.3 + (0.2 if hues == 1 else 0.15) * lines, 1, max(min(6.5, 8 / rows), 1))
    axes, planned = layers.prepare(facets, style, height=float(height))
    room = canvas.room(axes[0, 0])
    has_table = style.ax is None and len(panels) == 1 and lines * 7 < room[1]
    table = _plan_table(subject, room[0] - 110) if has_table else Table({})
    for ax, panel in zip(axes[0], panels, strict=True):
        for layer in planned:
            _draw_rows(ax, subject.at(panel.pick | layer.pick), dim, layer, subject, table)
        if subject.main == "crossing":
            canvas.plain_numbers(ax)
        else:
            canvas.zero_line(ax, vertical=True)
        one = subject.at(panel.pick)
        canvas.say_if_empty(ax, one.data[one.main], verdicts.reasons(one))
        lettering.xlabel(ax, words.quantity(subject))
    return layers.finish(axes, facets, style, beside=table.width)


def _mark(
    ax: Axes, x: np.ndarray, y: np.ndarray, one: Subject, layer: Layer, whole: Subject, size: float
) -> list[Artist]:
    """Full where significant, open where not, and a triangle where flagged."""
    judged, artists = np.ravel(verdicts.of(one)), list[Artist]()
    if one.main == "crossing":  # its arrows tell the rest
        judged = np.where(judged == Verdict.INSIGNIFICANT, Verdict.SIGNIFICANT, judged)
    for verdict, (marker, face) in _LOOKS.items():
        if (chosen := judged == verdict).any():
            look: dict[str, Any] = {"mfc": face or layer.colour, "ms": size, "mew": size / 5}
            artists += ax.plot(x[chosen], y[chosen], marker, color=layer.colour, **look)
            if verdict == Verdict.DISTRUSTED or one.main != "crossing":
                test = verdicts.test_level(one, True) if verdict == Verdict.SIGNIFICANT else ""
                legends.enter(artists[-1], verdicts.in_words(whole, verdict) + test)
    return artists


def _draw_rows(
    ax: Axes, one: Subject, dim: Hashable, layer: Layer, whole: Subject, table: Table
) -> None:
    centre, lower, upper = (np.ravel(array) for array in one.with_bounds())
    (y, rows), artists = _heights(ax, one, dim, layer), list[Artist]()
    times = np.array(whole.with_bounds()) if one.main == "crossing" else np.empty(0)
    if np.isfinite(times).any():  # an open bound is an arrow, which ends beyond all known times
        low, high = np.nanmin(times), np.nanmax(times)
        margin, is_known = 0.08 * (high - low) or 1, np.isfinite([centre, lower, upper]).any(axis=0)
        lower, upper = lower.copy(), upper.copy()
        for bound, edge, marker in ((lower, low - margin, "<"), (upper, high + margin, ">")):
            if (is_open := is_known & np.isnan(bound)).any():
                bound[is_open] = edge
                artists += ax.plot(bound[is_open], y[is_open], marker, color=layer.colour, ms=4)
                legends.enter(artists[-1], f"no {'lower' if marker == '<' else 'upper'} bound")
    bars = ax.hlines(y, lower, upper, color=layer.colour)
    legends.enter(bars, words.band(one), words.noise(one))
    artists += _mark(ax, centre, y, one, layer, whole, 4.5)
    (swatch,) = ax.plot([], [], color=layer.colour, linewidth=3)
    layers.add(ax, swatch, layer, one, is_row=dim is None)
    if rows:
        _ROWS[swatch] = rows, [bars, *artists, *_write_table(ax, y, one, dim, table)]
        _arrange(ax)


def _heights(ax: Axes, one: Subject, dim: Hashable, layer: Layer) -> tuple[np.ndarray, list[Row]]:
    """Those of its points, and their rows unless the axis is one of numbers."""
    data = one.data
    if dim in data.coords and data[dim].dtype.kind == "f" and dim not in one.added_dims:
        lettering.ylabel(ax, words.coordinate(data[dim]))
        ax.yaxis.set_inverted(naming.runs_down(data[dim]))
        return data[dim].values, []
    earlier, seen, rows = _rows_on(ax), Counter[str](), list[Row]()
    for name in [layer.name] if dim is None else naming.positions(one, dim):
        rows.append((name, seen[name] if name else len(earlier) + len(rows)))
        seen[name] += 1
    heights = {row: at for at, row in enumerate(dict.fromkeys([*earlier, *rows]))}
    return np.array([heights[row] for row in rows]), rows


def _rows_on(ax: Axes) -> list[Row]:
    drawn = [_ROWS[artist][0] for artist in layers.on(ax) if artist in _ROWS]
    return list(dict.fromkeys(row for rows in drawn for row in rows))


def _arrange(ax: Axes) -> None:
    """Name the rows, and set the layers that share them side by side."""
    rows, drawn = _rows_on(ax), [_ROWS[artist] for artist in layers.on(ax) if artist in _ROWS]
    most = max(int(canvas.room(ax)[1] / canvas.font_size(ax)), 2)
    named = range(0, len(rows), -(-len(rows) // most))
    ax.set_yticks(named, [lettering.broken(rows[at][0], 130) for at in named], parse_math=False)
    ax.tick_params("y", left=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    if sum(len(taken) for taken, _ in drawn) > len(rows):
        for at, (_, artists) in enumerate(drawn):
            shift = Affine2D().translate(0, 0.8 * ((at + 0.5) / len(drawn) - 0.5))
            for artist in artists:
                if isinstance(artist, Annotation):
                    artist.xycoords = shift + ax.get_yaxis_transform()
                else:
                    artist.set_transform(shift + ax.transData)


def _plan_table(subject: Subject, room: float) -> Table:
    """As many columns as fit in `room` points. The period is shown if the rows differ in it."""
    decimals, sizes = words.decimals(subject), subject.data[subject.main].sizes
    picks = (dict(zip(sizes, at, strict=True)) for at in np.ndindex(*sizes.values()))
    rows = [_cells(subject.at(pick), decimals) for pick in picks]
    starts, start = {}, _GAP
    for at, cells in enumerate(zip(*rows, strict=True)):
        width = max(lettering.length(cell, "small") for cell in cells) if any(cells) else 0
        if width and start + width <= room and (at < 3 or len(set(filter(None, cells))) > 1):
            starts[at], start = start, start + width + _GAP
        elif at == 0:
            break
    return Table(starts, decimals, start if starts else 0)


def _write_table(ax: Axes, y: np.ndarray, subject: Subject, dim: Hashable, table: Table) -> Any:
    """Returns the artists. Without any column, a row that has no point still says why."""
    look: dict[str, Any] = {"size": "small", "va": "center", "textcoords": "offset points"}
    look |= {"xycoords": ax.get_yaxis_transform(), "annotation_clip": False, "parse_math": False}
    written, missing = [], np.ravel(subject.data[subject.main].isnull())
    for row, height in enumerate(y):
        if table.starts or (missing[row] and len(y) <= 40):
            cells = _cells(subject if dim is None else subject.at({dim: row}), table.decimals)
            for at, start in table.starts.items():
                written.append(ax.annotate(cells[at], (1, height), (start, 0), **look))
            if not table.starts:
                written.append(ax.annotate(cells[0], (0, height), (3, 0), color="0.4", **look))
    return written


def _cells(one: Subject, decimals: int) -> tuple[str, str, str, str]:
    """The estimate with its bounds, p, the count and the period."""
    data, is_line = one.data, one.main in LINES
    if np.isnan(data[one.main]):
        return verdicts.reasons(one) or "no estimate", "", "", ""
    return (
        words.estimate(one.with_bounds(), decimals),
        words.p_value(float(data.get(f"{one.main}_p", np.nan))),
        f"n = {float(data['count']):,.0f}" if is_line and "count" in data else "",
        naming.period_used(one) if is_line else "",
    )
