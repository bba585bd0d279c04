"""Many changes along the time: the rise in each year, or the change since one start."""

from collections.abc import Hashable

import numpy as np
from matplotlib.figure import Figure

from xsg._plot import canvas, layers, legends, lettering, naming, points, series, text, verdicts
from xsg._plot.facets import Facets
from xsg._plot.reading import Subject
from xsg._plot.style import Style

# Fewer get a row each, which can name both of their ends.
FEWEST = 9


def draw(facets: Facets, given: canvas.Given, style: Style) -> Figure:
    subject, panels, (dim,) = facets.subject, facets.panels(), facets.rest
    axes = [] if given is None else canvas.panels(given, len(panels))
    planned = layers.plan(facets, style, axes)
    axes = axes or list(series.new_axes(facets, 1, style, shared=True)[0])
    for ax, panel in zip(axes, panels, strict=True):
        for layer in planned:
            one = subject.at(panel.pick | layer.pick)
            x, label = _times(one, dim)
            centre, lower, upper = (one.data["change" + part] for part in ("", "_lower", "_upper"))
            bars = ax.vlines(x, lower, upper, color=layer.colour, linewidth=0.8)
            legends.enter(bars, text.band(one), text.noise(one))
            size = float(np.clip(canvas.room(ax)[0] / len(x) / 2, 1.5, 4.5))
            points.mark(ax, x, centre.values, one, layer, subject, size)
            layers.add(ax, points.swatch(ax, layer), layer, one)
        one = subject.at(panel.pick)
        canvas.zero_line(ax)
        canvas.say_if_empty(ax, one.data["change"].values, verdicts.reasons(one))
        canvas.plain_numbers(ax)
        lettering.xlabel(ax, label)
        lettering.ylabel(ax, text.quantity(subject, "change"))
    if given is None:
        series.label_outer(np.array([axes]), shared=True)
    lettering.titles(axes, panels, naming.heading(subject), style, given is None)
    legends.draw(axes, given is None)
    return canvas.figure_of(axes)


def _times(subject: Subject, dim: Hashable) -> tuple[np.ndarray, str]:
    """Of the end that varies, or if both do, the middle. Also the label of that axis."""
    data = subject.data
    first, last = (data[f"period_{end}"].values for end in ("first", "last"))
    units = data["period_first"].attrs.get("units")
    roles = [role for role in ("start", "end") if role in data.coords and dim in data[role].dims]
    if len(roles) != 1:
        return (first + last) / 2, text.with_units("middle of the period", units)
    # The fixed end is the first time of the pairs that follow it, and the last of the others.
    _, which, counts = np.unique(np.stack([first, last]), return_inverse=True, return_counts=True)
    is_after = np.greater(*counts[which.reshape(2, -1)])
    return np.where(is_after, last, first), text.with_units(f"{roles[0]} of the period", units)
