"""The residuals of one series along its axis, and their normal probability plot."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from xsg._plot import canvas, text, timeline
from xsg._plot.reading import Subject

_RESIDUAL = "residual [noise standard deviations]"


def draw(subject: Subject, given: canvas.Given) -> Figure:
    if given is None:
        figure = canvas.new_figure(10, 4.4)
        axes = figure.subplots(1, 2, width_ratios=(5, 3))
        heading = text.joined(text.name(subject), text.place(subject.data, time=subject.time))
        words = text.wrapped(heading, text.method(subject), columns=110)
        figure.suptitle(words, fontsize="medium", parse_math=False)
    else:
        axes = canvas.pairs(given, 1)[:, 0]
    for ax, panel in zip(axes, (_along_the_axis, _against_the_normal), strict=True):
        if ax is not None:
            panel(ax, subject)
            ax.set_ylabel(_RESIDUAL)
            canvas.say_if_empty(ax, subject.data["residual"].values)
    return canvas.figure_of(axes)


def _along_the_axis(ax: Axes, subject: Subject) -> None:
    data = subject.data
    line = timeline.read(data, subject.dim, subject.time, subject.options)
    canvas.dots(ax, line.x, data["residual"].values, canvas.INK, "residuals", bold=True)
    ax.axhline(0, color="0.25", linewidth=0.8)
    ax.set_xlabel(line.label, parse_math=False)
    timeline.decorate(ax, line)
    ratio = _stated(data, "variance_ratio", "variance ratio of the halves {:.2f}")
    tests = ratio + _stated(data, "variance_p", " (p {p})") * bool(ratio)
    tests = text.joined(tests, _stated(data, "residual_lag1", "lag-1 correlation {:.2f}"))
    canvas.title(ax, text.wrapped(tests, columns=canvas.columns(ax)))


def _against_the_normal(ax: Axes, subject: Subject) -> None:
    values = subject.data["residual"].values
    ordered = np.sort(values[np.isfinite(values)])
    # Blom's positions, which are close to the expected order statistics.
    expected = special.ndtri((np.arange(len(ordered)) + 0.625) / (len(ordered) + 0.25))
    canvas.dots(ax, expected, ordered, canvas.INK, "ordered residuals", bold=True)
    if len(ordered) > 1:
        # Not the diagonal: the fit takes up some noise, so residuals spread by less than one.
        ends = expected[[0, -1]]
        normal = ordered.mean() + ordered.std(ddof=1) * ends
        ax.plot(ends, normal, color=canvas.POSITIVE, linewidth=1, label="normal")
    ax.set_xlabel("quantile of the normal distribution")
    canvas.title(ax, _stated(subject.data, "normality_p", "normality: p {p}"))


def _stated(data: xr.Dataset, name: str, form: str) -> str:
    if name not in data or data[name].ndim or not np.isfinite(data[name].values):
        return ""
    number = float(data[name])
    return form.format(number, p="< 0.001" if number < 0.001 else f"= {number:.2g}")
