"""A few stations or a profile at one time: each estimate with its interval."""

import numpy as np
from matplotlib.figure import Figure

from xsg._plot import canvas, places, reading, text
from xsg._plot.reading import Subject

_MOST_NAMES = 40


def draw(subject: Subject, given: canvas.Given) -> Figure:
    data, name = subject.data, subject.main
    centre, lower, upper = (np.ravel(data[name + part]) for part in ("", "_lower", "_upper"))
    significant = np.ravel(reading.sign(data, name)) != 0
    ax = canvas.single(given, 8, float(np.clip(1.8 + 0.25 * len(centre), 2.2, 8)))
    y = np.arange(len(centre))
    dim = next(iter(subject.others), None)
    if dim is None:
        ax.set_yticks([])
    elif dim in data.coords and data[dim].dtype.kind == "f":
        y = data[dim].values
        ax.set_ylabel(text.coordinate(data[dim]), parse_math=False)
        ax.yaxis.set_inverted(places.runs_down(data[dim]))
    else:
        named = y[:: -(-len(y) // _MOST_NAMES)]
        names = text.places(data, dim)
        ax.set_yticks(
            named, [text.wrapped(names[each], columns=40) for each in named], parse_math=False
        )
        ax.set_ylim(len(y) - 0.5, -0.5)
    ax.axvline(0, color="0.25", linewidth=0.8)
    ax.hlines(y, lower, upper, color=canvas.INK, label=text.band(subject))
    for chosen, face, label in (
        (significant, canvas.INK, "significant"),
        (~significant & np.isfinite(centre), "white", "not significant"),
    ):
        if chosen.any():
            style = {"color": canvas.INK, "markerfacecolor": face, "markersize": 5}
            ax.plot(centre[chosen], y[chosen], "o", label=label, **style)  # type: ignore[arg-type]
    canvas.say_if_empty(ax, centre)
    ax.set_xlabel(text.quantity(subject, name), parse_math=False)
    where = text.place(data, time=subject.time)
    heading = text.joined(text.name(subject), text.moment(subject), where)
    canvas.title(ax, text.wrapped(heading, text.method(subject), columns=canvas.columns(ax)))
    figure = canvas.figure_of([ax])
    if given is None:
        canvas.legend_below(figure)
    else:
        canvas.legend_inside(ax)
    return figure
