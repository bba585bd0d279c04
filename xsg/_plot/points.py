"""A few stations, seasons or levels at one time: each estimate as a point with its interval."""

from collections.abc import Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from xsg._plot import canvas, layers, legends, lettering, naming, places, text, verdicts
from xsg._plot.facets import Facets
from xsg._plot.layers import Layer
from xsg._plot.reading import Subject
from xsg._plot.style import GREY, Style
from xsg._plot.verdicts import Verdict

_MOST_NAMES = 40
_LOOKS = {
    Verdict.SIGNIFICANT: ("o", None),
    Verdict.INSIGNIFICANT: ("o", "white"),
    Verdict.DISTRUSTED: ("^", "white"),
}
# For the main artist of each layer: the names of its rows, and all its artists.
_ROWS: WeakKeyDictionary[Artist, tuple[list[str], list[Artist]]] = WeakKeyDictionary()


def draw(facets: Facets, given: canvas.Given, style: Style) -> Figure:
    subject, panels = facets.subject, facets.panels()
    dim = next(iter(facets.rest), None)
    axes = [] if given is None else canvas.panels(given, len(panels))
    planned = layers.plan(facets, style, axes)
    lines = len(planned) * (1 if dim is None else subject.data.sizes[dim])
    rows, columns = facets.shape(canvas.most_columns(style, 1.7))
    if given is None:
        height = float(np.clip(0.3 + (0.2 if len(planned) == 1 else 0.15) * lines, 0.8, 6.5))
        figure = canvas.new_figure(style, canvas.WIDTH, 0.9 + max(min(rows * height, 8), rows))
        axes = canvas.grid(figure, (rows, columns), len(panels))
        canvas.share(axes, "x")
    for ax, panel in zip(axes, panels, strict=True):
        has_table = given is None and len(panels) == 1 and lines <= _MOST_NAMES
        has_table = has_table and lines * 8 < canvas.room(ax)[1] and canvas.room(ax)[0] > 250
        for layer in planned:
            _draw_layer(ax, subject.at(panel.pick | layer.pick), dim, layer, subject, has_table)
        canvas.zero_line(ax, vertical=True)
        one = subject.at(panel.pick)
        canvas.say_if_empty(ax, one.data[one.main].values, verdicts.reasons(one))
        lettering.xlabel(ax, text.quantity(subject, subject.main))
    if given is None:
        canvas.label_outer(axes, columns)
    lettering.titles(axes, panels, naming.heading(subject), style, given is None)
    legends.draw(axes, given is None)
    return canvas.figure_of(axes)


def _draw_layer(
    ax: Axes, subject: Subject, dim: Hashable, layer: Layer, whole: Subject, has_table: bool
) -> None:
    data, name = subject.data, subject.main
    centre, lower, upper = (np.ravel(data[name + part]) for part in ("", "_lower", "_upper"))
    judged = np.ravel(verdicts.of(subject, name))
    y, names = _heights(ax, subject, dim, layer)
    bars = ax.hlines(y, lower, upper, color=layer.colour)
    legends.enter(bars, text.band(subject), text.noise(subject))
    artists: list[Artist] = []
    for verdict, (marker, face) in _LOOKS.items():
        if (chosen := judged == verdict).any():
            look: dict[str, Any] = {"mfc": face or layer.colour, "markersize": 4.5, "mew": 0.9}
            artists += ax.plot(centre[chosen], y[chosen], marker, color=layer.colour, **look)
            if verdict == Verdict.DISTRUSTED:
                legends.enter(artists[-1], verdicts.distrust(whole))
            else:
                words = "not " * (verdict == Verdict.INSIGNIFICANT) + "significant"
                fdr = verdicts.test(subject) if verdicts.has_fdr(subject) else ""
                legends.enter(artists[-1], words + fdr * (verdict == Verdict.SIGNIFICANT))
    (own,) = ax.plot([], [], color=layer.colour, linewidth=3)  # its colour, for the legend
    layers.add(ax, own, layer, subject, is_row=dim is None)
    if has_table and names:
        artists += _table(ax, y, centre, lower, upper, _digits(whole))
    if names:
        _ROWS[own] = names, [bars, *artists]
        _arrange(ax)


def _heights(
    ax: Axes, subject: Subject, dim: Hashable, layer: Layer
) -> tuple[np.ndarray, list[str]]:
    """Those of its points, and their names unless the axis is one of numbers."""
    data = subject.data
    if dim is not None and dim in data.coords and data[dim].dtype.kind == "f":
        lettering.ylabel(ax, text.coordinate(data[dim]))
        ax.yaxis.set_inverted(places.runs_down(data[dim]))
        return data[dim].values, []
    earlier = _names(ax)
    names = [layer.name or f"\0{len(earlier)}"] if dim is None else naming.positions(subject, dim)
    # Stations may share a name, and yet each needs a row.
    names = [each + "\0" * names[:at].count(each) for at, each in enumerate(names)]
    rows = {each: at for at, each in enumerate(dict.fromkeys([*earlier, *names]))}
    return np.array([rows[each] for each in names]), names


def _names(ax: Axes) -> list[str]:
    drawn = [_ROWS[each][0] for each in layers.on(ax) if each in _ROWS]
    return list(dict.fromkeys(name for names in drawn for name in names))


def _arrange(ax: Axes) -> None:
    """Name the rows, and set the layers that share them side by side."""
    names, drawn = _names(ax), [_ROWS[each] for each in layers.on(ax) if each in _ROWS]
    named = range(0, len(names), -(-len(names) // _MOST_NAMES))
    labels = [lettering.broken(names[at].partition("\0")[0], 130) for at in named]
    ax.set_yticks(named, labels, parse_math=False)
    ax.tick_params("y", left=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    if sum(len(own) for own, _ in drawn) > len(names):
        for at, (_, artists) in enumerate(drawn):
            shift = Affine2D().translate(0, 0.8 * ((at + 0.5) / len(drawn) - 0.5))
            for artist in artists:
                base = ax.get_yaxis_transform() if artist in ax.texts else ax.transData
                artist.set_transform(shift + base)


def _digits(subject: Subject) -> int:
    """Decimals that give the typical interval's width two figures."""
    data, name = subject.data, subject.main
    widths = np.ravel(data[f"{name}_upper"] - data[f"{name}_lower"])
    widths = widths[widths > 0] if (widths > 0).any() else np.ones(1)
    return int(1 - np.floor(np.log10(np.median(widths))))


def _table(
    ax: Axes, y: np.ndarray, centre: np.ndarray, lower: np.ndarray, upper: np.ndarray, digits: int
) -> list[Artist]:
    """The numbers, in a column to the right."""
    form = f"z.{max(digits, 0)}f" if -4 < digits < 6 else ".2e"
    cells: list[Artist] = []
    for height, *numbers in zip(y, centre, lower, upper, strict=True):
        words = "{} ({} to {})".format(*(format(each, form) for each in numbers))
        is_there = np.isfinite(numbers).all()
        words = words.replace("-", "−") if is_there else "no estimate"
        look: dict[str, Any] = {"size": "small", "color": "black" if is_there else GREY}
        cells.append(
            ax.text(1.02, height, words, va="center", transform=ax.get_yaxis_transform(), **look)
        )
    return cells
