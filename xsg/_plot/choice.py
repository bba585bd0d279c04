"""Which figure suits a result, and which arguments have a meaning for it."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xsg._labels.errors import either, spell, spell_call
from xsg._plot import reading
from xsg._plot.facets import Facets, read_facets
from xsg._plot.figures import diagnostics, lines, points, scan, series
from xsg._plot.maps import drawing as maps
from xsg._plot.style import PALETTE, Style
from xsg._plot.text import naming

# Without being asked for by `hue`, `row` or `col`.
_MOST_SERIES = 12


class Call(NamedTuple):
    result: xr.Dataset
    observations: object
    against: xr.DataArray | None
    var: Hashable | None
    level: float | None
    simultaneous: bool | None
    roles: dict[str, Hashable | None]
    style: Style


def draw(call: Call) -> Figure:
    """Mistakes in the call are found before anything is computed."""
    verb = reading.verb_of(call.result)
    if verb in ("scan", "diagnose", "crossing"):
        unused = ("observations", "against", "level", "simultaneous")
        _refuse(f"a result of {spell_call(verb)}", **{name: getattr(call, name) for name in unused})
    if verb in ("scan", "diagnose"):
        return _scan(call) if verb == "scan" else _diagnostics(call)
    read = reading.crossed if verb == "crossing" else reading.estimated
    facets = read_facets(read(call.result, call.var), call.result, **call.roles)
    hue, data = call.roles["hue"], facets.subject.data
    if facets.hue is None and hue in data.coords and call.style.label is None:
        # A hue of length one still names its curve.
        call = call._replace(style=replace(call.style, label=naming.stated(data[hue])))
    if "against" not in facets.subject.options or call.observations is None:
        _refuse("anything but the observations of a slope against a series", against=call.against)
    elif call.against is None:
        raise ValueError(
            "This slope was taken against a series, over which its observations must be drawn. "
            "Pass it too, as result.sg.plot(data, against=series)."
        )
    if verb != "smooth" and call.observations is not None:
        return lines.draw(_for_curves(call, facets), call.style, call.observations, call.against)
    if facets.subject.dim is None:
        return _at_one_time(call, facets)
    return series.draw(_for_curves(call, facets), call.style, call.observations)


def _scan(call: Call) -> Figure:
    facets = _along_curves(call, reading.scanned(call.result, call.var))
    for dim in ("degree", *facets.subject.added_dims):
        facets = facets.with_default(dim, "hue", "col")
    _refuse_colour_scale(f"a result of {spell_call('scan')}", call.style, facets)
    return scan.draw(_computed(call, facets), call.style)


def _diagnostics(call: Call) -> Figure:
    facets = _along_curves(call, reading.diagnosed(call.result, call.var))
    for dim in facets.subject.added_dims if facets.col is None else ():
        facets = facets.with_default(dim, "row")
    what = f"a result of {spell_call('diagnose')}"
    _refuse(what, hue=facets.hue, label=call.style.label)
    _refuse_colour_scale(what, call.style, facets)
    if facets.rest:
        limit = f"one series, or one for each {spell('row')} or {spell('col')}"
        raise _too_many(facets, limit, facets.rest)
    return diagnostics.draw(_computed(call, facets), call.style)


def _for_curves(call: Call, facets: Facets) -> Facets:
    """With a panel or a colour for each series. Only panels that were asked for share limits."""
    subject, has_panels = facets.subject, facets.row is not None or facets.col is not None
    for dim in subject.pair_dims:
        if subject.data.sizes[dim] > len(PALETTE) and dim in facets.rest:
            _refuse(f"more than {len(PALETTE)} periods", observations=call.observations)
        facets = facets.with_default(dim, "hue")
    for dim in subject.added_dims if len(facets.rest) > 1 else ():
        facets = facets.with_default(dim, "hue")
    if len(facets.rest) == 1 and subject.data.sizes[facets.rest[0]] <= _MOST_SERIES:
        roles = ["hue", "col"] if has_panels else ["col"]
        roles = ["hue"] if isinstance(call.style.ax, Axes) else roles
        facets = facets.with_default(facets.rest[0], *roles)
    if facets.rest:
        roles = [spell(role) for role in call.roles]
        limit = "up to {} series along one dimension, and more by {}, {} or {}"
        raise _too_many(facets, limit.format(_MOST_SERIES, *roles), facets.rest)
    _refuse_colour_scale("curves", call.style, facets)
    return _computed(call, replace(facets, share_limits=has_panels).checked())


def _at_one_time(call: Call, facets: Facets) -> Figure:
    _refuse("a result at one time", observations=call.observations)
    facets = replace(facets, subject=reading.for_one_time(facets.subject))
    facets = _with_added_dims(call, facets)
    if len(facets.rest) > 2:
        raise _too_many(facets, "a map over two dimensions", facets.rest[:-2])
    if maps.suits(facets, call.style, facets.rest):
        _refuse("a map", hue=facets.hue, color=call.style.color, label=call.style.label)
        return maps.draw(_computed(call, facets), call.style)
    _refuse_colour_scale("points", call.style, facets)
    if points.has_many_periods(facets) and len(facets.rest) == 1:
        return points.draw_along_time(_computed(call, facets), call.style)
    return points.draw_in_rows(_computed(call, facets), call.style)


def _with_added_dims(call: Call, facets: Facets) -> Facets:
    """Seasons, thresholds and pairs become the panels of a map, or the colours of points."""
    subject, sizes = facets.subject, facets.subject.data.sizes
    added = [dim for dim in subject.added_dims if dim in facets.rest]
    places = [dim for dim in facets.rest if dim not in added]
    is_map = bool(places) and maps.suits(facets, call.style, places)
    if is_map:
        dims = added
    elif points.has_many_periods(facets):
        dims = [dim for dim in facets.rest if dim not in subject.pair_dims]
    elif len(places) == len(added) == 1 and sizes[added[0]] > len(PALETTE):
        dims = places if sizes[places[0]] <= len(PALETTE) else []
    else:
        dims = added[: len(facets.rest) - 1]
    for dim in dims:
        roles = ["col", "row"] if is_map or sizes[dim] > len(PALETTE) else ["hue", "col", "row"]
        facets = facets.with_default(dim, *roles)
    return facets.checked()


def _along_curves(call: Call, subject: reading.Subject) -> Facets:
    facets = read_facets(subject, call.result, **call.roles)
    if facets.subject.dim is None:
        raise ValueError(
            f"The curves of this plot run along {subject.dim!r}, so it cannot be {spell('hue')}, "
            f"{spell('row')} or {spell('col')}. Pass another dimension, or none."
        )
    return facets


def _computed(call: Call, facets: Facets) -> Facets:
    subject = facets.subject
    if subject.main in ("crossing", "residual", "residual_std"):
        return replace(facets, subject=reading.computed(subject))
    return replace(facets, subject=reading.with_intervals(subject, call.level, call.simultaneous))


def _refuse(what: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{spell(name)} has no effect on the plot of {what}. Leave it out.")


def _refuse_colour_scale(what: str, style: Style, facets: Facets) -> None:
    _refuse(what, vmin=style.vmin, vmax=style.vmax, cmap=None if facets.hue else style.cmap)
    style.colours(len(facets.hues()))


def _too_many(facets: Facets, limit: str, surplus: list[Hashable]) -> ValueError:
    subject = facets.subject
    sizes = dict(subject.data[subject.main].sizes)
    fix = either(f"Select first, as result.isel({dict.fromkeys(surplus, 0)})", "Cut the input down")
    if subject.dim is not None and subject.main != "residual":
        shares_times = subject.time is None or subject.data[subject.time].ndim == 1
        one_time = {subject.dim: -1, **dict.fromkeys(facets.rest[:-2], 0)}
        select = f" for a series, or result.isel({one_time}) for one time" if shares_times else ""
        fix += either(select, ", or pass --at with one time")
    elif subject.dim is None and facets.col is None:
        fix += f", or pass {spell(col=surplus[0])}"
    return ValueError(f"A figure holds {limit}, but this result has the sizes {sizes}. {fix}.")
