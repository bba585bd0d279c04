"""A few stations, seasons or levels at one time: each estimate as a point with its interval."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.transforms import Affine2D

from xsg._plot import canvas, layers, legends, lettering, naming, places, table, text, verdicts
from xsg._plot.facets import Facets
from xsg._plot.layers import Layer
from xsg._plot.reading import Subject
from xsg._plot.style import Style
from xsg._plot.verdicts import Verdict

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
    has_table = given is None and len(panels) == 1 and lines * 7 < canvas.room(axes[0])[1]
    columns_of_table = table.plan(subject, canvas.room(axes[0])[0] - 110 if has_table else 0)
    for ax, panel in zip(axes, panels, strict=True):
        for layer in planned:
            one = subject.at(panel.pick | layer.pick)
            _draw_layer(ax, one, dim, layer, subject, columns_of_table)
        if subject.main == "crossing":
            canvas.plain_numbers(ax)
        else:
            canvas.zero_line(ax, vertical=True)
        one = subject.at(panel.pick)
        canvas.say_if_empty(ax, one.data[one.main].values, verdicts.reasons(one))
        lettering.xlabel(ax, text.quantity(subject, subject.main))
    if given is None:
        canvas.label_outer(axes, columns)
    heading, beside = naming.heading(subject), columns_of_table.width
    if beside and lettering.length(text.joined(*heading)) > canvas.room(axes[0])[0] - beside:
        lettering.suptitle(canvas.figure_of(axes), heading, style)  # over the table as well
    else:
        lettering.titles(axes, panels, heading, style, given is None)
    legends.draw(axes, given is None)
    return canvas.figure_of(axes)


def mark(
    ax: Axes, x: np.ndarray, y: np.ndarray, one: Subject, layer: Layer, whole: Subject, size: float
) -> list[Artist]:
    """Full where significant, open where not, and a triangle where flagged."""
    judged, artists = np.ravel(verdicts.of(one, one.main)), []
    if one.main == "crossing":  # its arrows tell the rest
        judged = np.where(judged == Verdict.INSIGNIFICANT, Verdict.SIGNIFICANT, judged)
    for verdict, (marker, face) in _LOOKS.items():
        if (chosen := judged == verdict).any():
            look: dict[str, Any] = {"mfc": face or layer.colour, "ms": size, "mew": size / 5}
            (line,) = ax.plot(x[chosen], y[chosen], marker, color=layer.colour, **look)
            artists.append(line)
            if verdict == Verdict.DISTRUSTED:
                legends.enter(line, verdicts.distrust(whole))
            elif one.main != "crossing":
                says_rate = verdict == Verdict.SIGNIFICANT and verdicts.has_fdr(one)
                legends.enter(line, verdicts.words(one, verdict) + verdicts.test(one) * says_rate)
    return [*artists]


def swatch(ax: Axes, layer: Layer) -> Artist:
    """Stands for the layer in the legend."""
    return ax.plot([], [], color=layer.colour, linewidth=3)[0]


def _draw_layer(
    ax: Axes, subject: Subject, dim: Hashable, layer: Layer, whole: Subject, columns: table.Columns
) -> None:
    data, name = subject.data, subject.main
    centre, lower, upper = (np.ravel(data[name + part]) for part in ("", "_lower", "_upper"))
    y, names = _heights(ax, subject, dim, layer)
    artists: list[Artist] = []
    if name == "crossing":
        lower, upper, artists = _open_ends(ax, y, centre, lower, upper, whole, layer)
    bars = ax.hlines(y, lower, upper, color=layer.colour)
    legends.enter(bars, text.band(subject), text.noise(subject))
    artists += mark(ax, centre, y, subject, layer, whole, 4.5)
    own = swatch(ax, layer)
    layers.add(ax, own, layer, subject, is_row=dim is None)
    if names:
        artists += table.write(ax, y, subject, dim, columns)
        _ROWS[own] = names, [bars, *artists]
        _arrange(ax)


def _open_ends(
    ax: Axes,
    y: np.ndarray,
    centre: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    whole: Subject,
    layer: Layer,
) -> tuple[np.ndarray, np.ndarray, list[Artist]]:
    """A bound that is NaN becomes an arrow, which ends beyond all the times that are known."""
    times = np.array([whole.data[f"crossing{each}"] for each in ("", "_lower", "_upper")])
    if np.isnan(times).all():
        return lower, upper, []
    low, high = np.nanmin(times), np.nanmax(times)
    margin, arrows, ends = 0.08 * (high - low) or 1, [], []
    is_known = np.isfinite([centre, lower, upper]).any(axis=0)
    for bound, edge, marker in ((lower, low - margin, "<"), (upper, high + margin, ">")):
        is_open = is_known & np.isnan(bound)
        ends.append(np.where(is_open, edge, bound))
        if is_open.any():
            arrows += ax.plot(ends[-1][is_open], y[is_open], marker, color=layer.colour, ms=4)
            legends.enter(arrows[-1], f"no {'lower' if marker == '<' else 'upper'} bound")
    return ends[0], ends[1], [*arrows]


def _heights(
    ax: Axes, subject: Subject, dim: Hashable, layer: Layer
) -> tuple[np.ndarray, list[str]]:
    """Those of its points, and their names unless the axis is one of numbers."""
    data = subject.data
    is_numeric = dim in data.coords and data[dim].dtype.kind == "f"
    if is_numeric and dim not in subject.added_dims:
        lettering.ylabel(ax, text.coordinate(data[dim]))
        ax.yaxis.set_inverted(places.runs_down(data[dim]))
        return data[dim].values, []
    earlier = _names(ax)
    names = [layer.name or f"\0{len(earlier)}"] if dim is None else naming.positions(subject, dim)
    # Stations may share a name, and yet each needs a row.
    repeats: defaultdict[str, Iterator[int]] = defaultdict(itertools.count)
    names = [f"{each}\0{next(repeats[each])}" for each in names]
    rows = {each: at for at, each in enumerate(dict.fromkeys([*earlier, *names]))}
    return np.array([rows[each] for each in names]), names


def _names(ax: Axes) -> list[str]:
    drawn = [_ROWS[each][0] for each in layers.on(ax) if each in _ROWS]
    return list(dict.fromkeys(name for names in drawn for name in names))


def _arrange(ax: Axes) -> None:
    """Name the rows, and set the layers that share them side by side."""
    names, drawn = _names(ax), [_ROWS[each] for each in layers.on(ax) if each in _ROWS]
    most = max(int(canvas.room(ax)[1] / float(ax.yaxis.label.get_fontsize())), 2)
    named = range(0, len(names), -(-len(names) // most))
    labels = [lettering.broken(names[at].partition("\0")[0], 130) for at in named]
    ax.set_yticks(named, labels, parse_math=False)
    ax.tick_params("y", left=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    if sum(len(own) for own, _ in drawn) > len(names):
        for at, (_, artists) in enumerate(drawn):
            shift = Affine2D().translate(0, 0.8 * ((at + 0.5) / len(drawn) - 0.5))
            for artist in artists:
                if isinstance(artist, Annotation):
                    artist.xycoords = shift + ax.get_yaxis_transform()
                else:
                    artist.set_transform(shift + ax.transData)
