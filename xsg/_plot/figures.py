"""Which figure suits a result, and which arguments have a meaning for it."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xsg._plot import canvas, diagnostics, lines, maps, naming, pairs, points, reading, scan, series
from xsg._plot import facets as faceting
from xsg._plot.facets import Facets
from xsg._plot.style import PALETTE, Style

# Without being asked for by `hue`, `row` or `col`.
MOST_SERIES = 12


class Call(NamedTuple):
    result: xr.Dataset
    observations: object
    ax: canvas.Given
    var: Hashable | None
    level: float | None
    simultaneous: bool | None
    roles: dict[str, Hashable | None]
    style: Style


def draw(call: Call) -> Figure:
    """Mistakes in the call are found before anything is computed."""
    verb = reading.verb_of(call.result)
    if verb in ("scan", "diagnose", "crossing"):
        refuse(f"a result of {verb}()", observations=call.observations)
        refuse(f"a result of {verb}()", level=call.level, simultaneous=call.simultaneous)
    if verb in ("scan", "diagnose"):
        return _scan(call) if verb == "scan" else _diagnostics(call)
    read = reading.crossed if verb == "crossing" else reading.estimated
    facets = faceting.read(read(call.result, call.var), call.result, **call.roles)
    call = _with_lone_hue(call, facets)
    if verb != "smooth" and call.observations is not None:
        if facets.subject.pair_dims:
            refuse("several changes", observations=call.observations)
        return _curves(call, facets, lines.draw)
    if facets.subject.dim is None:
        return _at_one_time(call, facets)
    return _curves(call, facets, series.draw)


def refuse(what: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name} has no effect on the plot of {what}. Leave it out.")


def _scan(call: Call) -> Figure:
    facets = _along_curves(call, reading.scanned(call.result, call.var))
    for dim in ("degree", *facets.subject.added_dims):
        facets = facets.with_default("hue", dim).with_default("col", dim)
    _refuse_scale("a result of scan()", call.style, facets)
    return scan.draw(_computed(facets), call.ax, call.style)


def _diagnostics(call: Call) -> Figure:
    facets = _along_curves(call, reading.diagnosed(call.result, call.var))
    for dim in facets.subject.added_dims if facets.col is None else ():
        facets = facets.with_default("row", dim)
    refuse("a result of diagnose()", hue=facets.hue, label=call.style.label)
    _refuse_scale("a result of diagnose()", call.style, facets)
    if facets.rest:
        raise _too_many(facets, "one series, or one for each `row` or `col`", facets.rest)
    return diagnostics.draw(_computed(facets), call.ax, call.style)


def _curves(call: Call, facets: Facets, drawing: Callable[..., Figure]) -> Figure:
    shared = facets.row is not None or facets.col is not None
    for dim in facets.subject.added_dims if len(facets.rest) > 1 else ():
        facets = facets.with_default("hue", dim)
    if len(facets.rest) == 1 and facets.subject.data.sizes[facets.rest[0]] <= MOST_SERIES:
        for role in ("hue",) if isinstance(call.ax, Axes) else ("hue",) * shared + ("col",):
            facets = facets.with_default(role, (facets.rest or [None])[0])
    if facets.rest:
        limit = f"up to {MOST_SERIES} series along one dimension, and more by `hue`, `row` or `col`"
        raise _too_many(facets, limit, facets.rest)
    _refuse_scale("curves", call.style, facets)
    facets = _bounded(call, facets.checked())
    return drawing(facets, call.observations, call.ax, call.style, shared)


def _at_one_time(call: Call, facets: Facets) -> Figure:
    refuse("a result at one time", observations=call.observations)
    facets = replace(facets, subject=reading.for_one_time(facets.subject))
    facets = _with_added_dims(call, facets)
    if len(facets.rest) > 2:
        raise _too_many(facets, "a map over two dimensions", facets.rest[:-2])
    if maps.suits(facets, call.ax, call.style, facets.rest):
        refuse("a map", hue=facets.hue, color=call.style.color, label=call.style.label)
        return maps.draw(_bounded(call, facets), call.ax, call.style)
    _refuse_scale("points", call.style, facets)
    if _has_many_pairs(facets) and len(facets.rest) == 1:
        return pairs.draw(_bounded(call, facets), call.ax, call.style)
    return points.draw(_bounded(call, facets), call.ax, call.style)


def _with_added_dims(call: Call, facets: Facets) -> Facets:
    """Seasons, thresholds and pairs become the panels of a map, or the colours of points."""
    subject = facets.subject
    added = [dim for dim in subject.added_dims if dim in facets.rest]
    own = [dim for dim in facets.rest if dim not in added]
    roles, dims = ["hue", "col", "row"], added[: len(facets.rest) - 1]
    if own and maps.suits(facets, call.ax, call.style, own):
        roles, dims = roles[1:], added
    elif _has_many_pairs(facets):
        dims = [dim for dim in facets.rest if dim not in subject.pair_dims]
    elif len(own) == len(added) == 1 and subject.data.sizes[added[0]] > len(PALETTE):
        dims = own if subject.data.sizes[own[0]] <= len(PALETTE) else []
    for dim in dims:
        is_few = subject.data.sizes[dim] <= len(PALETTE)
        for role in (each for each in roles if is_few or each != "hue"):
            facets = facets.with_default(role, dim)
    return facets.checked()


def _has_many_pairs(facets: Facets) -> bool:
    sizes = [
        facets.subject.data.sizes[dim] for dim in facets.subject.pair_dims if dim in facets.rest
    ]
    return len(sizes) == 1 and sizes[0] >= pairs.FEWEST and "period_first" in facets.subject.data


def _along_curves(call: Call, subject: reading.Subject) -> Facets:
    facets = faceting.read(subject, call.result, **call.roles)
    if facets.subject.dim is None:
        raise ValueError(
            f"The curves of this plot run along {subject.dim!r}, so it cannot be hue, row or col. "
            f"Pass another dimension, or none."
        )
    return facets


def _with_lone_hue(call: Call, facets: Facets) -> Call:
    """A hue of length one still names its curve."""
    hue, data = call.roles["hue"], facets.subject.data
    if facets.hue is None and hue in data.coords and call.style.label is None:
        return call._replace(style=replace(call.style, label=naming.stated(data[hue])))
    return call


def _refuse_scale(what: str, style: Style, facets: Facets) -> None:
    refuse(what, vmin=style.vmin, vmax=style.vmax, cmap=None if facets.hue else style.cmap)
    style.colours(len(facets.hues()))


def _computed(facets: Facets) -> Facets:
    return replace(facets, subject=reading.computed(facets.subject))


def _bounded(call: Call, facets: Facets) -> Facets:
    if facets.subject.main == "crossing":
        return _computed(facets)
    subject = reading.with_bounds(facets.subject, call.level, call.simultaneous)
    return replace(facets, subject=subject)


def _too_many(facets: Facets, limit: str, surplus: list[Hashable]) -> ValueError:
    subject = facets.subject
    sizes = dict(subject.data[subject.main].sizes)
    fix = f"Select first, as result.isel({dict.fromkeys(surplus, 0)})"
    shared = subject.time is None or subject.data[subject.time].ndim == 1
    if subject.dim is not None and subject.main != "residual" and shared:
        one_time = {subject.dim: -1, **dict.fromkeys(facets.rest[:-2], 0)}
        fix += f" for a series, or result.isel({one_time}) for one time"
    elif subject.dim is None and facets.col is None:
        fix += f", or pass col={surplus[0]!r}"
    return ValueError(f"plot() draws {limit}, but this result has the sizes {sizes}. {fix}.")
