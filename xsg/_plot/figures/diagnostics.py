"""The residuals of a series: along its axis, against the normal, and their spectrum."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from xsg._plot import canvas
from xsg._plot.facets import Facets
from xsg._plot.figures import timeline
from xsg._plot.reading import Subject
from xsg._plot.style import PALETTE, Style
from xsg._plot.text import legends, lettering, naming, words

_RESIDUAL = "standardised residual"


def draw(facets: Facets, style: Style) -> Figure:
    subject, panels = facets.subject, facets.panels()
    kinds = [_along_the_axis, _against_the_normal]
    kinds += [_spectrum] * ("frequency" in subject.data.dims)
    if style.ax is None:
        axes = _new_axes(facets, len(kinds), style)
        lettering.suptitle(canvas.figure_of(axes.flat), naming.heading(subject), style)
    else:
        axes = canvas.given_axes(style.ax, len(panels), len(kinds))
    (colour,) = style.colours(1)
    for stack, panel in zip(axes.T, panels, strict=True):
        one = subject.at(panel.pick)
        for ax, kind in zip(stack, kinds, strict=True):
            if ax is not None:
                clauses = [panel.name, *kind(ax, one, colour)]
                lettering.title(ax, list(filter(None, clauses)))
                canvas.say_if_empty(ax, one.data["residual"].values)
    if style.ax is not None and style.title is not None:
        lettering.titles([next(filter(None, axes.flat))], facets, [], style)
    return canvas.figure_of(axes.flat)


def _new_axes(facets: Facets, depth: int, style: Style) -> np.ndarray:
    """Shape (depth, series). One series has its first panel across the top."""
    count = len(facets.panels())
    if count == 1:
        figure = canvas.new_figure(style, canvas.WIDTH, 4.4)
        named = figure.subplot_mosaic("aa;bc" if depth == 3 else "a;b")
        return np.array([[ax] for ax in named.values()])
    if facets.row is None:
        figure = canvas.new_figure(style, max(canvas.WIDTH, 2.3 * count), 0.4 + 1.9 * depth)
        return figure.subplots(depth, count, sharey="row")
    figure = canvas.new_figure(style, canvas.WIDTH, 0.4 + 1.8 * count)
    return figure.subplots(count, depth, sharey="col").T


def _along_the_axis(ax: Axes, subject: Subject, colour: Any) -> list[str]:
    """Returns the clauses of its title, as do the other two."""
    data = subject.data
    line = timeline.read(data, subject.dim, subject.time, subject.options)
    canvas.dots(ax, line.x, data["residual"].values, colour, bold=True).set_label("residuals")
    canvas.zero_line(ax)
    lettering.xlabel(ax, line.label)
    lettering.ylabel(ax, _RESIDUAL)
    timeline.decorate(ax, line)
    ratio = _stated(data, "variance_ratio", "variance ratio of the halves {:.2f}")
    ratio += _stated(data, "variance_p", " ({p})") * bool(ratio)
    clauses = [ratio, _stated(data, "residual_lag1", "lag-1 correlation {:.2f}")]
    clauses.append(_stated(data, "jump_p", "likeliest jump: {p}"))
    if clauses[-1] and data["jump_p"] < 0.05:
        place = timeline.placed(line, np.ravel(data["jump_time"]), subject.options)[0]
        ax.axvline(place, color=PALETTE[1], linestyle=":", label="likeliest jump")
    fits = lettering.length(words.joined(*clauses), "small") < canvas.room(ax)[0]
    return clauses if fits else [_stated(data, "variance_p", "equal variance: {p}")]


def _against_the_normal(ax: Axes, subject: Subject, colour: Any) -> list[str]:
    values = subject.data["residual"].values
    ordered = np.sort(values[np.isfinite(values)])
    # Blom's positions, which are close to the expected order statistics.
    expected = special.ndtri((np.arange(len(ordered)) + 0.625) / (len(ordered) + 0.25))
    canvas.dots(ax, expected, ordered, colour, bold=True).set_label("ordered residuals")
    if len(ordered) > 1:
        # Not the diagonal: the fit takes up some noise, so residuals spread by less than one.
        ends = expected[[0, -1]]
        normal = ordered.mean() + ordered.std(ddof=1) * ends
        ax.plot(ends, normal, color=PALETTE[1], linewidth=1, label="normal")
    lettering.xlabel(ax, "normal quantile")
    lettering.ylabel(ax, _RESIDUAL)
    return [_stated(subject.data, "normality_p", "normality: {p}")]


def _spectrum(ax: Axes, subject: Subject, colour: Any) -> list[str]:
    data, frequency = subject.data, subject.data["frequency"]
    looks: dict[str, Any] = {
        "residual_spectrum": ("residuals", {"color": colour, "ls": "", "marker": "o", "ms": 3}),
        "fitted_spectrum": ("fitted noise", {"color": PALETTE[1], "zorder": 1.9}),
    }
    for name, (label, look) in looks.items():
        power = data[name].where(data[name] > 0).values
        legends.enter(ax.plot(frequency.values, power, **look)[0], label)
    if (data["residual_spectrum"] > 0).any():
        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            low, high = axis.get_view_interval()
            if high < 100 * low:
                axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())
    per = words.spoken(frequency.attrs.get("units")).removeprefix("1/") or "step"
    lettering.xlabel(ax, f"frequency [cycles per {per}]")
    lettering.ylabel(ax, "relative power")
    legends.draw([ax], is_new=False)
    return ["spectrum"]


def _stated(data: xr.Dataset, name: str, form: str) -> str:
    if name not in data or data[name].ndim or not np.isfinite(data[name].values):
        return ""
    return form.format(float(data[name]), p=words.p_value(float(data[name])))
