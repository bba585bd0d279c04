"""The function `plot`, and what its arguments mean."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xsg._labels.inputs import trees
from xsg._plot import reading
from xsg._plot.text import words
from xsg._verbs.call.keywords import with_keywords

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@with_keywords
def plot(
    result: xr.Dataset | xr.DataTree,
    observations: xr.DataArray | xr.Dataset | xr.DataTree | None = None,
    *,
    ax: "Axes | Sequence[Any] | np.ndarray | None" = None,
    var: Hashable | None = None,
    level: float | None = None,
    simultaneous: bool | None = None,
    against: xr.DataArray | None = None,
    hue: Hashable | None = None,
    row: Hashable | None = None,
    col: Hashable | None = None,
    color: Any = None,
    label: str | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
) -> "Figure":
    """Draw the figure that suits a result. Needs matplotlib.

    - `trend` or `smooth`: the smooth with its band; below it the derivative with its band,
      shaded where that excludes zero, and hatched where only a wider band keeps it from doing so.
      Jumps are marked. Up to 12 series get a pair of panels each.
    - The same at one time, `slope`, `acceleration`, `change` or `crossing`: a map, with marks on
      the significant cells or on the others, whichever are fewer. With cartopy it has a
      projection and coastlines. Over fewer than two dimensions, points with their intervals.
    - `slope`, `acceleration` or `change` with `observations`: the line, the parabola or the two
      levels, and their periods.
    - `scan`: the curves that choose the window, and that window. Of many series, their medians.
    - `diagnose`: the residuals, their normal probability plot, and their spectrum if it has one.

    The result may have been sliced, or saved and opened again. Of a lazy one, what is drawn is
    computed. One that went through arithmetic or averaging is refused, as by `interval`.

    Parameters
    ----------
    result : Dataset, or a node of a DataTree
        From one of those verbs. Dimensions of length one are ignored.
    observations : DataArray or Dataset, optional
        The data that was smoothed, to draw under a series. It is cut to the result's labels, and
        loses the result's `seasonal` and its baseline. With `by` it is drawn as its seasons. Where
        the result does not hold the yearly cycle that it took out, yearly means are drawn.
    ax : Axes or sequence of Axes, optional
        Where to draw; by default in a new pyplot figure. A series and diagnostics take a pair,
        in which None leaves a panel out, or one Axes for the first panel alone. n series take n
        Axes for the smooths alone, or an array of shape (2, n).
    var : name, optional
        Which variable to draw, if a Dataset of several was smoothed.
    level : float, optional
    simultaneous : bool, optional
        As for `interval`. By default those of the bounds that the result holds, and without
        any, 0.95 and False. Signs that the result holds are drawn as they are.
    against : DataArray, optional
        The series that a slope was taken against, to draw the `observations` over.
    hue, row, col : name, optional
        A dimension, or a coordinate along one, to draw in colours, rows or columns of panels.
        Panels share their limits, and maps their colour bar. `col` alone wraps.
    color : colour, or one for each hue, optional
        By default the next that the axes do not show yet.
    label : str, optional
        The name in the legend. By default, what tells it from the other results on its axes.
    cmap, vmin, vmax : optional
        Of a map. One limit sets both, unless it is on the far side of zero. `cmap` can also
        colour the hues.
    title : str, optional
        In place of the automatic one. "" leaves it out.
    figsize : (width, height), optional
        Of a new figure, in inches as printed. By default it is 7 wide.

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
    >>> print(figure.axes[1].get_ylabel())
    rate of change
    [K per decade]
    >>> plt.close(figure)
    """
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is an extra of xsg. Install it from the checkout of "
            'xsg with: pip install ".[plot]"'
        ) from error
    from xsg._plot import canvas, choice
    from xsg._plot.style import Style

    if isinstance(title, str):
        title = "\n".join(words.printable(line, len(line)) for line in title.split("\n"))
    label = None if label is None else words.printable(label)
    style = Style(ax, color, label, cmap, vmin, vmax, title, figsize)
    result = reading.node_of(result) if isinstance(result, xr.DataTree) else result
    if isinstance(observations, xr.DataTree):
        observations = trees.with_inherited(observations)
    roles = {"hue": hue, "row": row, "col": col}
    call = choice.Call(result, observations, against, var, level, simultaneous, roles, style)
    if ax is not None:
        return choice.draw(call)
    with canvas.for_print(style):
        figure = choice.draw(call)
        canvas.keep_tick_sizes(figure)
    return figure
