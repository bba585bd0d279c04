"""The colours of a map, and their bar."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.transforms import Bbox

from xsg._method.inference.status import Status
from xsg._plot import canvas
from xsg._plot.style import Style
from xsg._plot.text import lettering

MISSING = "0.75"
NO_CROSSING = {
    Status.NEVER_CROSSES: "white",
    Status.BEGINS_ABOVE: "#d55e00",
    Status.BEGINS_BELOW: "#d55e00",
}
_WET = re.compile(r"(?i)precip|rainfall|^(pr|tp)$")


class Scale(NamedTuple):
    cmap: Colormap
    norm: Normalize
    extend: str

    def is_dark(self, values: np.ndarray) -> np.ndarray:
        return self.cmap(self.norm(values))[..., :3] @ (0.3, 0.59, 0.11) < 0.42


def diverging(values: np.ndarray, trusted: np.ndarray, name: str, style: Style) -> Scale:
    """White at zero. A few wild cells must not bleach the rest, so they may leave the scale."""
    finite = values[np.isfinite(values)]
    sizes = np.abs(values[trusted] if values[trusted].any() else finite if finite.any() else 1)
    limit = float(np.quantile(sizes, 0.99, method="higher")) or float(np.max(sizes))
    low, high = style.vmin, style.vmax
    # As in xarray, one limit sets both, if it can.
    if low is None:
        low = -limit if high is None else -high if high > 0 else min(-limit, 2 * high)
    if high is None:
        high = -low if low < 0 else max(limit, 2 * low)
    cmap = colormaps.get_cmap(style.cmap or ("BrBG" if _WET.search(name) else "RdBu_r"))
    if style.cmap is None and low != -high:
        ends = 0.5 + np.array([low, high], float) / (2 * max(-low, high))
        cmap = ListedColormap(cmap(np.linspace(ends[0], ends[1], 256)))
    return _scale(cmap, low, high, finite)


def sequential(values: np.ndarray, style: Style) -> Scale:
    """For times. One that was extrapolated at a rate near zero may leave the scale."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.01, 0.99], method="nearest") if finite.size else (0, 1)
    low = low if style.vmin is None else style.vmin
    high = high if style.vmax is None else style.vmax
    if low >= high:
        low, high = (high - 1, high) if style.vmin is None else (low, low + 1)
    return _scale(colormaps.get_cmap(style.cmap or "viridis"), low, high, finite)


def _scale(cmap: Colormap, low: float, high: float, finite: np.ndarray) -> Scale:
    beyond = int((finite < low).any()) + 2 * int((finite > high).any())
    # cartopy can wrap a mesh around the globe only if its missing cells are transparent.
    cmap = cmap.with_extremes(bad="none")
    return Scale(cmap, Normalize(low, high), ("neither", "min", "max", "both")[beyond])


def bar(
    scale: Scale, mappable: ScalarMappable, axes: Sequence[Axes], label: str, is_new: bool
) -> None:
    """One for all the axes, about as tall as they are."""
    figure, boxes = axes[0].figure, Bbox.union([ax.get_position() for ax in axes])
    width, height = canvas.in_points(axes[0], boxes)
    look: dict[str, Any] = {"aspect": max(height / 7.5, 5), "pad": min(6 / width, 0.05)}
    if not is_new:  # only our own layout shortens the bar to a map of fixed shape
        given = Bbox.union([ax.get_position(original=True) for ax in axes])
        if boxes.height < 0.99 * given.height:
            look["shrink"] = 0.9 * boxes.height / given.height
    colorbar = figure.colorbar(mappable, ax=list(axes), extend=scale.extend, **look)
    colorbar.formatter.set_useOffset(False)  # type: ignore[attr-defined]
    colorbar.set_label(lettering.broken(label, 1.1 * height), parse_math=False)
