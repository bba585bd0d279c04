"""The key of a figure: below a new one, and inside axes that were given."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakSet

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import same_color, to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xsg._plot import canvas
from xsg._plot.text import lettering, words


class _Entry(NamedTuple):
    text: str
    detail: str = ""
    """Shown if all artists with this text agree on it."""
    is_name: bool = True
    is_formula: bool = False


_ENTRIES: WeakKeyDictionary[Artist, _Entry] = WeakKeyDictionary()
_BELOW: WeakSet[Legend] = WeakSet()
_SPACING = {"frameon": False, "columnspacing": 1.2, "handlelength": 1.9, "handletextpad": 0.5}


def enter(
    artist: Artist, text: str, detail: str = "", is_name: bool = False, is_formula: bool = False
) -> None:
    """Only the first on its axes gets a visible label, so that `ax.legend()` repeats none."""
    siblings = artist.axes.get_children() if artist.axes else []
    is_repeated = any(other.get_label() == text for other in siblings if other is not artist)
    artist.set_label(f"_{text}" if is_repeated else text)
    _ENTRIES[artist] = _Entry(text, detail, is_name, is_formula)


def proxy(ax: Axes, text: str, **look: Any) -> None:
    """An entry for what no one artist shows."""
    enter(ax.add_artist(Line2D([], [], **{"color": "0.25", **look})), text)


def draw(axes: Sequence[Axes], is_new: bool) -> None:
    """Of given axes, the first and those that add an entry get a legend."""
    figure = canvas.figure_of(axes)
    earlier = [legend for legend in figure.legends if legend in _BELOW]
    for legend in earlier:
        legend.remove()
    if is_new or earlier:
        return _below(figure)
    seen: set[str] = set()
    for ax in axes:
        if entries := {text: group for text, group in _gathered([ax]).items() if text not in seen}:
            labels = _with_details(entries)
            if lettering.length("\n".join(labels), "small") > 0.5 * canvas.room(ax)[0]:
                labels = list(entries)
            _legend(ax, entries, labels, loc="best", fontsize="small")
            seen |= entries.keys()


def under(ax: Axes, axes: Sequence[Axes]) -> None:
    """The key of maps on given axes, which has no room inside them."""
    if entries := _gathered(axes):
        lowest, labels = ax.get_tightbbox(), _with_details(entries)
        drop = 0 if lowest is None else max(ax.bbox.y0 - lowest.y0, 0) * 72 / ax.figure.dpi
        size = FontProperties(size="small").get_size_in_points()
        place = {"bbox_to_anchor": (0.5, 0), "borderaxespad": 0.3 + drop / size}
        columns = _columns(labels, canvas.room(ax)[0], size)
        _legend(ax, entries, labels, loc="upper center", ncols=columns, fontsize=size, **place)


def _below(figure: Figure) -> None:
    if entries := _gathered(figure.axes):
        size = (0.83 if len(entries) > 12 else 0.92) * FontProperties().get_size_in_points()
        labels, room = _with_details(entries), 70 * figure.get_figwidth()
        if len(labels) > 2 * _columns(labels, room, size):  # details are not worth a third row
            labels = list(entries)
        look = {"loc": "outside lower center", "ncols": _columns(labels, room, size)}
        _BELOW.add(_legend(figure, entries, labels, fontsize=size, **look))


def _gathered(axes: Iterable[Axes]) -> dict[str, list[Artist]]:
    """The artists of each entry, the user's own too. Names come first."""
    entries: dict[str, list[Artist]] = {}
    for ax in axes:
        for artist in ax.get_children():
            if artist in _ENTRIES and artist.get_visible():
                entries.setdefault(_ENTRIES[artist].text, []).append(artist)
        for handle, text in zip(*ax.get_legend_handles_labels(), strict=True):
            if handle not in _ENTRIES:
                entries.setdefault(text, []).append(handle)
    return dict(sorted(entries.items(), key=lambda item: not _entry(item[1][0]).is_name))


def _entry(artist: Artist) -> _Entry:
    return _ENTRIES.get(artist, _Entry(""))


def _with_details(entries: dict[str, list[Artist]]) -> list[str]:
    details = {text: {_entry(artist).detail for artist in entries[text]} for text in entries}
    return [words.joined(text, *seen) if len(seen) == 1 else text for text, seen in details.items()]


def _columns(labels: list[str], room: float, size: float) -> int:
    """The fewest that give the fewest rows within `room` points."""
    widths = [lettering.length(label, size) + 3.6 * size for label in labels]
    for rows in range(1, len(widths)):
        columns = math.ceil(len(widths) / rows)
        tall, extra = divmod(len(widths), columns)  # as matplotlib fills them
        starts = [at * tall + min(at, extra) for at in range(columns + 1)]
        if sum(max(widths[starts[at] : starts[at + 1]]) for at in range(columns)) <= room:
            return columns
    return 1


def _legend(owner: Any, entries: dict[str, list[Artist]], labels: list[str], **look: Any) -> Legend:
    """Dots are enlarged, and what comes in several colours is shown in grey."""
    groups = list(entries.values())
    legend = owner.legend([group[0] for group in groups], labels, **look, **_SPACING)
    for handle, text, group in zip(legend.legend_handles, legend.get_texts(), groups, strict=False):
        if group[0] not in _ENTRIES:
            continue
        text.set_parse_math(_ENTRIES[group[0]].is_formula)
        if isinstance(handle, Line2D) and handle.get_alpha():
            handle.set(markersize=max(handle.get_markersize(), 3.5), alpha=0.9)
        if len({_colour(artist) for artist in group}) > 1:
            is_open = isinstance(handle, Line2D) and same_color(handle.get_markerfacecolor(), "w")
            handle.set_color("0.8" if isinstance(handle, Patch) else "0.3")
            if isinstance(handle, Line2D):
                handle.set(mec="0.3", mfc="white" if is_open else "0.3")
    return legend


def _colour(artist: Any) -> str:
    colours = artist.get_color() if hasattr(artist, "get_color") else artist.get_facecolor()
    is_several = getattr(colours, "ndim", 1) == 2
    return to_hex(colours if not is_several else colours[0] if len(colours) else "none")
