"""The panels of a figure, and the layers in each: results that share axes by `hue` or by calls."""

from collections.abc import Hashable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from xsg._plot import canvas
from xsg._plot.facets import Facets
from xsg._plot.reading import Subject
from xsg._plot.style import Style
from xsg._plot.text import legends, lettering, naming, words


class Layer(NamedTuple):
    pick: dict[Hashable, int]
    colour: Any
    name: str
    """Empty unless `label` or `hue` gives one."""
    among: int
    """How many share its axes, itself included."""
    is_formula: bool

    @property
    def is_alone(self) -> bool:
        return self.among == 1


# The layer and the traits of each main artist. Not kept by its axes, so that `ax.clear()` forgets.
_DRAWN: WeakKeyDictionary[Artist, tuple[Layer, list[str]]] = WeakKeyDictionary()


def prepare(
    facets: Facets, style: Style, depth: int = 1, height: float | None = None
) -> tuple[np.ndarray, list[Layer]]:
    """The axes as (depth, panel), and a layer for each hue in a colour that they do not show yet.

    `height` is that of a row of new panels, in inches.
    """
    hues, count = facets.hues(), len(facets.panels())
    given = None if style.ax is None else canvas.given_axes(style.ax, count, depth)
    axes = _new_axes(facets, style, depth, height) if given is None else given
    earlier = [_DRAWN[artist][0] for ax in axes.flat if ax is not None for artist in on(ax)]
    colours = style.colours(len(hues), {to_hex(layer.colour) for layer in earlier})
    among, label = len(hues) + len({id(layer) for layer in earlier}), style.label or ""
    return axes, [
        Layer(hue.pick, colour, words.joined(label, hue.name), among, lettering.is_formula(label))
        for hue, colour in zip(hues, colours, strict=True)
    ]


def _new_axes(facets: Facets, style: Style, depth: int, height: float | None) -> np.ndarray:
    rows, columns = facets.shape(canvas.most_columns(style, 1.7))
    count, key = len(facets.panels()), 0.15 * (len(facets.hues()) // 6)
    if height is None:
        height = (1.85 if count == 1 else 1.45 if rows == 1 else 1.15) * max(depth, 1.4)
    figure = canvas.new_figure(style, max(canvas.WIDTH, 1.4 * columns), 0.9 + key + rows * height)
    cells = figure.add_gridspec(rows * depth, columns)
    axes = np.full((depth, count), None)
    for at, level in np.ndindex(count, depth):
        row, column = divmod(at, columns)
        axes[level, at] = figure.add_subplot(
            cells[row * depth + level, column],
            sharex=axes[0, 0 if facets.share_limits else at],
            sharey=axes[level, 0] if facets.share_limits else None,
        )
    return axes


def finish(axes: np.ndarray, facets: Facets, style: Style, beside: float = 0) -> Figure:
    """Add the titles and the key. A table takes `beside` points of the first panel's width."""
    figure, heading = canvas.figure_of(axes.flat), naming.heading(facets.subject)
    if style.ax is None:
        canvas.label_outer(axes, facets.share_limits)
    tops = [next((ax for ax in stack if ax is not None), None) for stack in axes.T]
    if beside and lettering.length(words.joined(*heading)) > canvas.room(axes[0, 0])[0] - beside:
        lettering.suptitle(figure, heading, style)
    else:
        lettering.titles(tops, facets, heading, style)
    legends.draw([ax for ax in axes.T.flat if ax is not None], style.ax is None)
    return figure


def on(ax: Axes) -> list[Any]:
    """The main artist of each layer that these axes hold."""
    return [artist for artist in ax.get_children() if artist in _DRAWN]


def add(ax: Axes, artist: Artist, layer: Layer, subject: Subject, is_row: bool = False) -> None:
    """Enter a layer's main artist in the legend, unless a row of the axes bears its name.

    Layers without a name are named by what tells them from the others.
    """
    _DRAWN[artist] = layer, naming.traits(subject)
    if layer.name and not is_row:
        legends.enter(artist, layer.name, is_name=True, is_formula=layer.is_formula)
    if len(artists := on(ax)) == 1:
        return
    traits = [_DRAWN[other][1] for other in artists]
    common = set.intersection(*map(set, traits))
    telling = [[trait for trait in listed if trait not in common] for listed in traits]
    for count in range(1, max(map(len, telling)) + 2):
        names = [words.joined(*listed[:count]) for listed in telling]
        if len(set(names)) == len(names):
            break
    for at, (other, name) in enumerate(zip(artists, names, strict=True)):
        if not _DRAWN[other][0].name:
            is_clear = name and names.count(name) == 1
            legends.enter(other, name if is_clear else f"series {at + 1}", is_name=True)
