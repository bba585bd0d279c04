"""A grid or many stations at one time: colours, and marks for what can be said of each cell."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xsg._plot import (
    canvas,
    globe,
    graticule,
    legends,
    lettering,
    marks,
    naming,
    painting,
    places,
    scale,
    text,
    verdicts,
)
from xsg._plot import ground as grounds
from xsg._plot.facets import Facets
from xsg._plot.ground import Ground
from xsg._plot.style import Style
from xsg._plot.verdicts import Verdict

_FEWEST_STATIONS = 31
_MOST_NAMES = 25


def suits(facets: Facets, ax: canvas.Given, style: Style, dims: list[Hashable]) -> bool:
    """Few stations make a map only on a projection, or with colours that only a map has."""
    if len(dims) != 1:
        return len(dims) > 1
    field = facets.subject.data[facets.subject.main]
    field = field.isel({dim: 0 for dim in field.dims if dim not in dims})
    is_asked = any(map(globe.is_projected, np.ravel(np.array(ax, object))))
    is_asked |= any(each is not None for each in (style.cmap, style.vmin, style.vmax))
    is_enough = field.size >= _FEWEST_STATIONS or is_asked
    return facets.hue is None and is_enough and places.degrees(field) is not None


def draw(facets: Facets, given: canvas.Given, style: Style) -> Figure:
    subject, panels = facets.subject, facets.panels()
    field, judged = subject.data[subject.main], verdicts.of(subject, subject.main)
    axes = [] if given is None else canvas.panels(given, len(panels))
    wanted = [globe.is_projected(each) for each in axes] or [globe.has_cartopy()] * len(panels)
    first = field.isel(panels[0].pick)
    found = {each: grounds.of(first, each) for each in set(wanted)}
    if axes and True in found and not found[True].in_degrees:
        raise ValueError(
            "ax has a map projection, but the result has no longitude and latitude. Assign them "
            "as coordinates, or pass plain Axes."
        )
    placed = [found[each] for each in wanted]
    classes = [
        np.nan_to_num(ground.arranged(judged.isel(panel.pick)), nan=Verdict.MISSING)
        for ground, panel in zip(placed, panels, strict=True)
    ]
    values = [
        np.where(own == Verdict.MISSING, np.nan, ground.arranged(field.isel(panel.pick)))
        for ground, panel, own in zip(placed, panels, classes, strict=True)
    ]
    everywhere, numbers = (np.concatenate(each, axis=None) for each in (classes, values))
    if subject.main == "crossing":
        colours = scale.sequential(numbers, style)
    else:
        trusted = everywhere > Verdict.DISTRUSTED
        colours = scale.diverging(numbers, trusted, naming.name(subject), style)
    marked = marks.rarer(everywhere)

    axes = axes or _new_axes(facets, placed[0], wanted[0], style)
    for ax, ground, own, kinds in zip(axes, placed, values, classes, strict=True):
        mappable = painting.estimates(ax, ground, own, kinds, colours)
        if given is not None:
            _frame_given(ax, ground)
        marks.hatch(ax, ground, kinds == Verdict.DISTRUSTED, verdicts.distrust(subject))
        canvas.say_if_empty(ax, own)
        if globe.is_projected(ax):
            _coast(ax, ground)
    marks.explain(axes[0], everywhere, marked, subject)
    for ax, ground, panel, kinds in zip(axes, placed, panels, classes, strict=True):
        painting.without_estimate(ax, ground, kinds == Verdict.MISSING, subject.at(panel.pick))
    share = 1 if given is None else 0.85  # the bar takes the rest
    lettering.titles(axes, panels, naming.heading(subject), style, given is None, share)
    scale.bar(colours, mappable, axes, text.quantity(subject, subject.main), given is None)
    figure = canvas.figure_of(axes)
    if given is None:
        legends.draw(axes, is_new=True)
        canvas.settle(figure, may_shrink=style.figsize is None)
    else:
        legends.under(axes[-1], axes)
    for ax, ground, own, kinds in zip(axes, placed, values, classes, strict=True):
        marks.stipple(ax, ground, kinds == marked, colours.is_dark(own), marked)
    return figure


def _new_axes(facets: Facets, ground: Ground, projected: bool, style: Style) -> list[Axes]:
    view = globe.view_of(ground, projected) if ground.in_degrees else None
    shape = view.shape if view else _plain_shape(ground) or 0.62
    rows, columns = facets.shape(canvas.most_columns(style, 2.9 if shape < 0.75 else 1.7))
    count, width = len(facets.panels()), max(canvas.WIDTH, 1.4 * columns)
    tallest = min(4.2, 8.2 / rows) if rows < 7 else 1.2
    side = min((width - 1.2) / columns, tallest / shape)
    size = max(side * columns + 1.2, 3.5), rows * (side * shape + 0.25) + 0.6 + 0.2 * (count > 1)
    figure = canvas.new_figure(style, *size, layout="compressed")
    axes = canvas.grid(figure, (rows, columns), count, projection=view and view.projection)
    for ax in axes:
        graticule.frame(ax, view, count == 1) if view else _frame_plain(ax, ground)
    canvas.label_outer(axes, columns)
    return axes


def _frame_given(ax: Any, ground: Ground) -> None:
    """Limits that the user has set are kept."""
    if globe.is_projected(ax):
        if ax.get_autoscale_on() and globe.view_of(ground, True).kind == "world":
            ax.set_global()
    elif not ground.in_degrees:
        _frame_plain(ax, ground)
    elif ax.get_autoscale_on():
        graticule.frame(ax, globe.view_of(ground, False), is_alone=True)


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


def _coast(ax: Axes, ground: Ground) -> None:
    from xsg._plot import coastlines  # needs cartopy

    west, east, south, north = ground.bounds()
    coastlines.draw(ax, max(east - west, north - south, 0.1))
