"""Several results on the same axes, from `hue` or from several calls: their colours and names."""

from collections.abc import Iterable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from xsg._plot import legends, naming, text
from xsg._plot.facets import Facets
from xsg._plot.reading import Subject
from xsg._plot.style import Style


class Layer(NamedTuple):
    pick: dict[Any, int]
    colour: Any
    name: str
    """Empty unless `label` or `hue` gives one."""
    among: int
    """How many share its axes, itself included."""
    is_label: bool

    @property
    def is_alone(self) -> bool:
        return self.among == 1


class _Drawn(NamedTuple):
    layer: Layer
    traits: list[str]


# By the artist and not by its axes, so that `ax.clear()` forgets them.
_DRAWN: WeakKeyDictionary[Artist, _Drawn] = WeakKeyDictionary()


def on(ax: Axes) -> list[Any]:
    """The main artist of each layer that these axes hold."""
    return [each for each in ax.get_children() if each in _DRAWN]


def plan(facets: Facets, style: Style, axes: Iterable[Axes | None] = ()) -> list[Layer]:
    """One for each hue, in colours that the axes do not show yet."""
    earlier = [_DRAWN[each].layer for ax in axes if ax is not None for each in on(ax)]
    hues = facets.hues()
    colours = style.colours(len(hues), {to_hex(each.colour) for each in earlier})
    among, label = len(hues) + len({id(each) for each in earlier}), style.label or ""
    return [
        Layer(hue.pick, colour, text.joined(label, hue.name), among, bool(label))
        for hue, colour in zip(hues, colours, strict=True)
    ]


def add(ax: Axes, artist: Artist, layer: Layer, subject: Subject, is_row: bool = False) -> None:
    """Enter it in the legend, unless a row bears its name. If it has none, it is named by what
    tells it from the others."""
    _DRAWN[artist] = _Drawn(layer, naming.traits(subject))
    if layer.is_label:
        artist.set_gid("label")
    if layer.name and not is_row:
        legends.enter(artist, layer.name, is_name=True)
    if len(artists := on(ax)) == 1:
        return
    traits = [_DRAWN[each].traits for each in artists]
    own = [[word for word in each if not all(word in other for other in traits)] for each in traits]
    for count in range(1, max(map(len, own)) + 2):
        names = [text.joined(*each[:count]) for each in own]
        if len(set(names)) == len(names):
            break
    for at, each in enumerate(artists):
        if not _DRAWN[each].layer.name:
            is_clear = names[at] and names.count(names[at]) == 1
            legends.enter(each, names[at] if is_clear else f"series {at + 1}", is_name=True)
