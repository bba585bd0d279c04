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

from xsg._plot import canvas, lettering


class _Entry(NamedTuple):
    words: str
    detail: str
    """Shown if all artists with these words agree on it."""
    is_name: bool


_ENTRIES: WeakKeyDictionary[Artist, _Entry] = WeakKeyDictionary()
_BELOW: WeakSet[Legend] = WeakSet()
_LOOK: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.9, "handletextpad": 0.5}


def enter(artist: Artist, words: str, detail: str = "", is_name: bool = False) -> None:
    """Only the first on its axes gets a visible label, so that `ax.legend()` repeats none."""
    siblings = artist.axes.get_children() if artist.axes else []
    is_repeated = any(each.get_label() == words for each in siblings if each is not artist)
    artist.set_label("_" * is_repeated + words)
    _ENTRIES[artist] = _Entry(words, detail, is_name)


def proxy(ax: Axes, words: str, **look: Any) -> None:
    """An entry for what no one artist shows."""
    enter(ax.add_artist(Line2D([], [], **{"color": "0.25", **look})), words)


def draw(axes: Sequence[Axes], is_new: bool) -> None:
    """Of given axes, the first and those that add an entry get a legend."""
    figure = canvas.figure_of(axes)
    earlier = [each for each in figure.legends if each in _BELOW]
    for legend in earlier:
        legend.remove()
    if is_new or earlier:
        return _below(figure, _gathered(figure.axes))
    seen: set[str] = set()
    for ax in axes:
        if entries := {key: each for key, each in _gathered([ax]).items() if key not in seen}:
            handles, labels = _listed(entries)
            if lettering.length("\n".join(labels), "small") > 0.5 * canvas.room(ax)[0]:
                labels = list(entries)
            legend = ax.legend(
                handles, labels, loc="best", frameon=False, fontsize="small", **_LOOK
            )
            _tidy(legend, entries)
            seen |= entries.keys()


def under(ax: Axes, axes: Sequence[Axes]) -> None:
    """The key of maps on given axes, which has no room inside them."""
    if entries := _gathered(axes):
        lowest = ax.xaxis.get_tightbbox()
        drop = 0 if lowest is None else max(ax.bbox.y0 - lowest.y0, 0)
        size = FontProperties(size="small").get_size_in_points()
        legend = ax.legend(
            *_listed(entries),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=0.3 + drop * 72 / ax.figure.dpi / size,
            ncols=_columns(_listed(entries)[1], canvas.room(ax)[0], "small"),
            frameon=False,
            fontsize="small",
            **_LOOK,
        )
        _tidy(legend, entries)


def _below(figure: Figure, entries: dict[str, list[Artist]]) -> None:
    if entries:
        size = "small" if len(entries) > 12 else 0.92 * FontProperties().get_size_in_points()
        (handles, labels), room = _listed(entries), 70 * figure.get_figwidth()
        if len(labels) > 2 * _columns(labels, room, size):  # details are not worth a third row
            labels = list(entries)
        columns = _columns(labels, room, size)
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
        legend = figure.legend(handles, labels, frameon=False, fontsize=size, **place, **_LOOK)
        _BELOW.add(legend)
        _tidy(legend, entries)


def _gathered(axes: Iterable[Axes]) -> dict[str, list[Artist]]:
    """The artists of each entry, the user's own too. Names come first."""
    found: dict[str, list[Artist]] = {}
    for ax in axes:
        for artist in ax.get_children():
            if artist in _ENTRIES and artist.get_visible():
                found.setdefault(_ENTRIES[artist].words, []).append(artist)
        for handle, words in zip(*ax.get_legend_handles_labels(), strict=True):
            if handle not in _ENTRIES:
                found.setdefault(words, []).append(handle)
    return dict(sorted(found.items(), key=lambda item: not _entry(item[1][0]).is_name))


def _entry(artist: Artist) -> _Entry:
    return _ENTRIES.get(artist, _Entry("", "", is_name=True))


def _listed(entries: dict[str, list[Artist]]) -> tuple[list[Artist], list[str]]:
    labels = []
    for words, artists in entries.items():
        details = {_entry(each).detail for each in artists}
        detail = details.pop() if len(details) == 1 else ""
        labels.append(words + f", {detail}" * bool(detail))
    return [artists[0] for artists in entries.values()], labels


def _columns(labels: list[str], room: float, size: Any) -> int:
    """The fewest that give the fewest rows within `room` points."""
    handle = 3.6 * FontProperties(size=size).get_size_in_points()
    widths = [lettering.length(each, size) + handle for each in labels]
    for rows in range(1, len(widths)):
        columns = math.ceil(len(widths) / rows)
        tall, extra = divmod(len(widths), columns)  # as matplotlib fills them
        starts = [at * tall + min(at, extra) for at in range(columns + 1)]
        if sum(max(widths[starts[at] : starts[at + 1]]) for at in range(columns)) <= room:
            return columns
    return 1


def _tidy(legend: Legend, entries: dict[str, list[Artist]]) -> None:
    """Dots are enlarged, and what comes in several colours is shown in grey."""
    handles: list[Any] = legend.legend_handles
    for handle, words, artists in zip(handles, legend.get_texts(), entries.values(), strict=False):
        if artists[0] not in _ENTRIES:
            continue
        # Dollars from a file's labels are no mathematics, but those in `label` may be.
        words.set_parse_math(artists[0].get_gid() == "label")
        if isinstance(handle, Line2D) and handle.get_alpha():
            handle.set(markersize=max(handle.get_markersize(), 3.5), alpha=0.9)
        if len({_colour(each) for each in artists}) > 1:
            is_open = isinstance(handle, Line2D) and same_color(handle.get_markerfacecolor(), "w")
            handle.set_color("0.8" if isinstance(handle, Patch) else "0.3")
            if isinstance(handle, Line2D):
                handle.set(mec="0.3", mfc="white" if is_open else "0.3")


def _colour(artist: Any) -> str:
    colours = artist.get_color() if hasattr(artist, "get_color") else artist.get_facecolor()
    is_several = getattr(colours, "ndim", 1) == 2
    return to_hex(colours if not is_several else colours[0] if len(colours) else "none")
