"""The function `plot`, which chooses the figure that suits a result."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import xarray as xr

from xsg._labels import trees
from xsg._plot import reading
from xsg._plot.reading import Subject
from xsg._verbs.keywords import with_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from xsg._plot.canvas import Given

MOST_PANELS = 12


@with_keywords
def plot(
    result: xr.Dataset | xr.DataTree,
    observations: xr.DataArray | xr.Dataset | xr.DataTree | None = None,
    *,
    ax: "Given" = None,
    var: Hashable | None = None,
    level: float | None = None,
    simultaneous: bool | None = None,
) -> "Figure":
    """Draw the figure that suits a result. Needs matplotlib.

    - `smooth`, of up to 12 series: the smooth with its band; below it the derivative with its
      band, shaded where that excludes zero.
    - `smooth` at one time, or `change`: a map of the derivative or the change, stippled where its
      interval excludes zero. Over fewer than two dimensions, points with their intervals.
    - `scan`: both curves, the plateau and the chosen window. Of many series, their medians.
    - `diagnose`, of one series: the residuals and their normal probability plot.

    The result may have been sliced, or saved and opened again. Of a lazy one, what is drawn is
    computed. One that went through arithmetic or averaging is refused, as by `interval`.

    Parameters
    ----------
    result : Dataset, or a node of a DataTree
        From one of those verbs. Dimensions of length one are ignored.
    observations : DataArray or Dataset, optional
        The data that was smoothed, to draw under a series. It is cut to the result's labels.
        If a cycle was fitted, that is subtracted from it.
    ax : Axes or sequence of Axes, optional
        Where to draw; by default in a new pyplot figure. A series and diagnostics take a pair,
        in which None leaves a panel out, or one Axes for the first panel alone. n series take n
        Axes for the smooths alone, or an array of shape (2, n).
    var : name, optional
        Which variable to draw, if a Dataset of several was smoothed.
    level : float, optional
    simultaneous : bool, optional
        As for `interval`. By default those of the bounds that the result holds, and without
        any, 0.95 and False.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, numpy as np, xarray as xr, xsg
    >>> time = xr.date_range("1951", periods=70, freq="YS")
    >>> tas = xr.DataArray(0.02 * np.arange(70), {"time": time}, attrs={"units": "K"})
    >>> figure = xsg.plot(xsg.smooth(tas, window=31, sigma=0.1, per="decade"), tas)
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['smoothed value [K]', 'rate of change [K/decade]']
    >>> plt.close(figure)
    """
    _require_matplotlib()
    from xsg._plot import diagnostics, maps, points, scan, series

    result = reading.node_of(result) if isinstance(result, xr.DataTree) else result
    if isinstance(observations, xr.DataTree):
        observations = trees.with_inherited(observations)
    verb = reading.verb_of(result)
    if verb != "smooth":
        _refuse(f"a result of {verb}()", observations=observations)
    if verb in ("scan", "diagnose"):
        _refuse(f"a result of {verb}()", level=level, simultaneous=simultaneous)
    if verb == "scan":
        return scan.draw(reading.computed(reading.scanned(result, var)), ax)
    if verb == "diagnose":
        subject = reading.diagnosed(result, var)
        if subject.others:
            raise _too_many(subject, "one series", subject.others)
        return diagnostics.draw(reading.computed(subject), ax)

    subject = reading.estimated(result, var)
    others = subject.others
    if subject.dim is not None:
        if len(others) > 1 or (others and subject.data.sizes[others[0]] > MOST_PANELS):
            raise _too_many(subject, f"up to {MOST_PANELS} series along one dimension", others)
        return series.draw(reading.with_bounds(subject, level, simultaneous), observations, ax)
    _refuse("a result at one time", observations=observations)
    if len(others) > 2:
        raise _too_many(subject, "a map over two dimensions", others[:-2])
    subject = reading.with_bounds(reading.for_one_time(subject), level, simultaneous)
    return maps.draw(subject, ax) if maps.suits(subject) else points.draw(subject, ax)


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is an extra of xsg. Install it from the checkout of "
            'xsg with: pip install ".[plot]"'
        ) from error


def _refuse(what: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name} has no effect on the plot of {what}. Leave it out.")


def _too_many(subject: Subject, limit: str, surplus: list[Hashable]) -> ValueError:
    sizes = dict(subject.data[subject.main].sizes)
    fix = f"Select first, as result.isel({dict.fromkeys(surplus, 0)})"
    shared = subject.time is None or subject.data[subject.time].ndim == 1
    if subject.dim is not None and subject.main != "residual" and shared:
        one_time = {subject.dim: -1, **dict.fromkeys(subject.others[:-2], 0)}
        fix += f" for a series, or result.isel({one_time}) for one time"
    return ValueError(f"plot() draws {limit}, but this result has the sizes {sizes}. {fix}.")
