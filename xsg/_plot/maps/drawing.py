"""A grid or many stations at one time: colours, and marks for what can be said of each cell."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox

from xsg._plot import canvas, verdicts
from xsg._plot.facets import Facets
from xsg._plot.maps import colours, globe, marks
from xsg._plot.maps.ground import Ground, longitude_and_latitude, read_ground
from xsg._plot.reading import Subject
from xsg._plot.style import Style
from xsg._plot.text import legends, lettering, naming, words
from xsg._plot.verdicts import Verdict

_FEWEST_STATIONS = 31
_MOST_NAMES = 25


class Panel(NamedTuple):
    subject: Subject
    ground: Ground
    values: np.ndarray
    verdicts: np.ndarray


def suits(facets: Facets, style: Style, dims: list[Hashable]) -> bool:
    """Few stations make a map only on a projection, or with colours that only a map has."""
    if len(dims) != 1:
        return len(dims) > 1
    field = facets.subject.data[facets.subject.main]
    field = field.isel({dim: 0 for dim in field.dims if dim not in dims})
    is_asked = any(map(globe.is_projected, np.ravel(np.array(style.ax, object))))
    is_asked |= any(option is not None for option in (style.cmap, style.vmin, style.vmax))
    is_enough = field.size >= _FEWEST_STATIONS or is_asked
    return facets.hue is None and is_enough and longitude_and_latitude(field) is not None


def draw(facets: Facets, style: Style) -> Figure:
    subject, parts, is_new = facets.subject, facets.panels(), style.ax is None
    axes = [] if is_new else list(canvas.given_axes(style.ax, len(parts))[0])
    projected = [globe.is_projected(ax) for ax in axes] or [globe.has_cartopy()] * len(parts)
    field = subject.data[subject.main].isel(parts[0].pick)
    grounds = {is_projected: read_ground(field, is_projected) for is_projected in set(projected)}
    if axes and True in grounds and not grounds[True].in_degrees:
        raise ValueError(
            "ax has a map projection, but the result has no longitude and latitude. Assign them "
            "as coordinates, or pass plain Axes."
        )
    panels = [
        _read(subject.at(part.pick), grounds[is_projected])
        for part, is_projected in zip(parts, projected, strict=True)
    ]
    values = np.concatenate([panel.values for panel in panels], axis=None)
    judged = np.concatenate([panel.verdicts for panel in panels], axis=None)
    if subject.main == "crossing":
        scale = colours.sequential(values, style)
    else:
        scale = colours.diverging(values, judged > Verdict.DISTRUSTED, naming.name(subject), style)
    marked, flagged = marks.rarer(judged), verdicts.in_words(subject, Verdict.DISTRUSTED)

    axes = axes or _new_axes(facets, panels[0].ground, projected[0], style)
    for ax, panel in zip(axes, panels, strict=True):
        mappable = _paint(ax, panel, scale)
        if not is_new:
            _frame_given(ax, panel.ground)
        marks.hatch(ax, panel.ground, panel.verdicts == Verdict.DISTRUSTED, flagged)
        canvas.say_if_empty(ax, panel.values)
        if globe.is_projected(ax):
            globe.draw_coastlines(ax, panel.ground)
    marks.explain(axes[0], judged, marked, subject)
    for ax, panel in zip(axes, panels, strict=True):
        _paint_missing(ax, panel)
    share = 1 if is_new else 0.85  # the bar takes the rest
    lettering.titles(axes, facets, naming.heading(subject), style, share)
    colours.bar(scale, mappable, axes, words.quantity(subject), is_new)
    figure = canvas.figure_of(axes)
    if is_new:
        legends.draw(axes, is_new=True)
        _lay_out(figure, may_shrink=style.figsize is None)
    else:
        legends.under(axes[-1], axes)
    for ax, panel in zip(axes, panels, strict=True):
        chosen = panel.verdicts == marked
        marks.stipple(ax, panel.ground, chosen, scale.is_dark(panel.values), marked)
    return figure


def _read(one: Subject, ground: Ground) -> Panel:
    judged = np.nan_to_num(ground.arranged(verdicts.of(one)), nan=Verdict.MISSING)
    values = np.where(judged == Verdict.MISSING, np.nan, ground.arranged(one.data[one.main]))
    return Panel(one, ground, values, judged)


def _new_axes(facets: Facets, ground: Ground, projected: bool, style: Style) -> list[Axes]:
    view = globe.view_of(ground, projected) if ground.in_degrees else None
    shape = view.shape if view else _plain_shape(ground) or 0.62
    rows, columns = facets.shape(canvas.most_columns(style, 2.9 if shape < 0.75 else 1.7))
    count, width = len(facets.panels()), max(canvas.WIDTH, 1.4 * columns)
    tallest = min(4.2, 8.2 / rows) if rows < 7 else 1.2
    side = min((width - 1.2) / columns, tallest / shape)
    size = max(side * columns + 1.2, 3.5), rows * (side * shape + 0.25) + 0.6 + 0.2 * (count > 1)
    figure = canvas.new_figure(style, *size, layout="compressed")
    projection = view.projection if view else None
    axes = [figure.add_subplot(rows, columns, at + 1, projection=projection) for at in range(count)]
    for ax in axes:
        globe.frame(ax, view, count == 1) if view else _frame_plain(ax, ground)
    canvas.label_outer(np.array([axes]), share_limits=True)
    return axes


def _lay_out(figure: Any, may_shrink: bool) -> None:
    """Now, so that the stipple knows the size of the panels. Drop the height that maps leave."""
    canvas.keep_tick_sizes(figure)
    figure.get_layout_engine().execute(figure)
    if may_shrink:
        groups = filter(None, (figure.axes, figure.legends, figure.texts))
        boxes = [Bbox.union([artist.get_tightbbox() for artist in group]) for group in groups]
        used = sum(box.height / figure.dpi + 0.1 for box in boxes)
        figure.set_figheight(min(figure.get_figheight(), used + 0.05))


def _frame_given(ax: Any, ground: Ground) -> None:
    """Limits that the user has set are kept."""
    if globe.is_projected(ax):
        if ax.get_autoscale_on() and globe.view_of(ground, True).kind == "world":
            ax.set_global()
    elif not ground.in_degrees:
        _frame_plain(ax, ground)
    elif ax.get_autoscale_on():
        globe.frame(ax, globe.view_of(ground, False), is_alone=True)


def _plain_shape(ground: Ground) -> float | None:
    """Height over width, if both sides are in the same unit."""
    assert ground.sides is not None
    west, east, south, north = ground.bounds()
    is_alike = ground.sides[0].units == ground.sides[1].units != ""
    shape = (north - south) / (east - west) if east > west else 0
    return shape if is_alike and 0.25 < shape < 2 else None


def _frame_plain(ax: Axes, ground: Ground) -> None:
    assert ground.sides is not None
    x, y = ground.sides
    for side, axis in ((x, ax.xaxis), (y, ax.yaxis)):
        axis.set_label_text(side.label, parse_math=False)
        if side.names:
            every = math.ceil(len(side.names) / _MOST_NAMES)
            turn: dict[str, Any] = {"rotation": 45, "ha": "right"} if side is x else {}
            axis.set_ticks(side.centres[::every], side.names[::every], parse_math=False, **turn)
    if y.runs_down:
        ax.yaxis.set_inverted(True)
    if _plain_shape(ground):
        ax.set_aspect("equal")


def _paint(ax: Axes, panel: Panel, scale: colours.Scale) -> Any:
    """Returns the artist for the colour bar. Flagged stations are triangles."""
    ground, look = panel.ground, {"cmap": scale.cmap, "norm": scale.norm, **globe.placed(ax)}
    if ground.corners is not None:
        ax.set_facecolor(colours.MISSING)
        return _mesh(ax, ground, panel.values, look)
    size = marks.station_size(ax, ground)
    look |= {"edgecolors": "0.3", "linewidths": 0.3 * (size > 3), "zorder": 1.3}
    look["rasterized"] = panel.values.size > canvas.MANY_POINTS
    kinds = {"o": panel.verdicts > Verdict.DISTRUSTED, "^": panel.verdicts == Verdict.DISTRUSTED}
    dots, _ = (
        ax.scatter(ground.x[at], ground.y[at], size**2, panel.values[at], marker=marker, **look)
        for marker, at in kinds.items()
    )
    return dots


def _paint_missing(ax: Axes, panel: Panel) -> None:
    """Grey, but a threshold that is never crossed, or was from the start, is an answer."""
    ground, absent = panel.ground, panel.verdicts == Verdict.MISSING
    kinds = [
        (ground.arranged(verdicts.has_status(panel.subject, code)) == 1, code.name, colour)
        for code, colour in colours.NO_CROSSING.items()
    ]
    for has_status, name, colour in [*kinds, (absent, "no estimate", colours.MISSING)]:
        chosen, absent = absent & has_status, absent & ~has_status
        if not chosen.any():
            continue
        rim: dict[str, Any] = {"edgecolor": "0.3", "linewidth": 0.3 * (colour == "white")}
        swatch = Rectangle((0, 0), 0, 0, facecolor=colour, in_layout=False, **rim)
        legends.enter(ax.add_artist(swatch), name.lower().replace("_", " "))
        if ground.corners is None:
            chosen &= np.isfinite(ground.x + ground.y)
            x, y, area = ground.x[chosen], ground.y[chosen], marks.station_size(ax, ground) ** 2
            ax.scatter(x, y, 0.45 * area, colour, marker="s", **rim, **globe.placed(ax))
        elif colour != colours.MISSING:  # which is the background
            look = {"cmap": ListedColormap([colour]), **globe.placed(ax)}
            _mesh(ax, ground, np.where(chosen, 0.0, np.nan), look)


def _mesh(ax: Axes, ground: Ground, values: np.ndarray, look: dict[str, Any]) -> Any:
    x, y, whole = ground.finite_corners()
    look = look | {"rasterized": values.size > canvas.MANY_POINTS}
    values, projection = np.where(whole, values, np.nan), getattr(ax, "projection", None)
    if projection is None or not ground.is_curvilinear:
        return ax.pcolormesh(x, y, values, shading="flat", **look)
    # cartopy's own cutting of such cells can streak across the map, or flood it with one colour.
    torn = globe.is_torn(projection, marks.cells(globe.projected(projection, x, y)))
    mesh = ax.pcolormesh(x, y, np.where(torn, np.nan, values), shading="flat", **look)
    if (torn := torn & np.isfinite(values)).any():
        pieces = globe.halves(projection, marks.cells(x)[torn], marks.cells(y)[torn])
        kept = ~globe.is_torn(projection, pieces)
        look |= {"transform": ax.transData, "linewidth": 0, "antialiased": False}
        shown = np.broadcast_to(values[torn], kept.shape)[kept]
        ax.add_collection(PolyCollection(list(pieces[kept]), array=shown, **look), autolim=False)
    return mesh
