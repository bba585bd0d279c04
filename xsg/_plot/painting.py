"""The colour of each cell or station of a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle

from xsg._plot import canvas, globe, legends, marks, scale, verdicts
from xsg._plot import ground as grounds
from xsg._plot.ground import Ground
from xsg._plot.reading import Subject
from xsg._plot.scale import Scale
from xsg._plot.verdicts import Verdict


def estimates(
    ax: Axes, ground: Ground, values: np.ndarray, kinds: np.ndarray, colours: Scale
) -> Any:
    """Returns the artist for the colour bar."""
    look: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, **marks.placed(ax)}
    if ground.corners is None:
        return _stations(ax, ground, values, kinds, look)
    ax.set_facecolor(scale.MISSING)
    return _mesh(ax, ground, values, look)


def without_estimate(ax: Axes, ground: Ground, absent: np.ndarray, subject: Subject) -> None:
    """Grey, but a threshold that is never crossed, or was from the start, is an answer."""
    for code, colour in scale.NO_CROSSING.items():
        if (chosen := absent & (ground.arranged(verdicts.where(subject, code)) == 1)).any():
            if ground.corners is not None:
                look = {"cmap": ListedColormap([colour]), **marks.placed(ax)}
                _mesh(ax, ground, np.where(chosen, 0.0, np.nan), look)
            _plain(ax, ground, chosen, colour, code.name.lower().replace("_", " "))
            absent = absent & ~chosen
    if absent.any():
        _plain(ax, ground, absent, scale.MISSING, "no estimate")


def _plain(ax: Axes, ground: Ground, chosen: np.ndarray, colour: str, words: str) -> None:
    """Its entry in the key, and the squares of such stations."""
    rim: dict[str, Any] = {"edgecolor": "0.3", "linewidth": 0.3 * (colour == "white")}
    patch = Rectangle((0, 0), 0, 0, facecolor=colour, in_layout=False, **rim)
    legends.enter(ax.add_artist(patch), words)
    if ground.corners is None:
        chosen, area = (
            chosen & np.isfinite(ground.x + ground.y),
            marks.station_size(ax, ground) ** 2,
        )
        x, y = ground.x[chosen], ground.y[chosen]
        ax.scatter(x, y, 0.45 * area, colour, marker="s", **rim, **marks.placed(ax))


def _mesh(ax: Axes, ground: Ground, values: np.ndarray, look: dict[str, Any]) -> Any:
    x, y, whole = grounds.mended(ground)
    look = look | {"rasterized": values.size > canvas.MANY_POINTS}
    values, projection = np.where(whole, values, np.nan), getattr(ax, "projection", None)
    if projection is None or not ground.is_curvilinear:
        return ax.pcolormesh(x, y, values, shading="flat", **look)
    # cartopy's own cutting of such cells can streak across the map, or flood it with one colour.
    torn = globe.is_torn(projection, _cells(globe.projected(projection, x, y)))
    mesh = ax.pcolormesh(x, y, np.where(torn, np.nan, values), shading="flat", **look)
    if (torn := torn & np.isfinite(values)).any():
        pieces = globe.halves(projection, _cells(x)[torn], _cells(y)[torn])
        kept = ~globe.is_torn(projection, pieces)
        look |= {"transform": ax.transData, "linewidth": 0, "antialiased": False}
        shown = np.broadcast_to(values[torn], kept.shape)[kept]
        ax.add_collection(PolyCollection(list(pieces[kept]), array=shown, **look), autolim=False)
    return mesh


def _cells(corners: np.ndarray) -> np.ndarray:
    """The four of each cell, along a third axis."""
    return np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], 2)


def _stations(
    ax: Axes, ground: Ground, values: np.ndarray, kinds: np.ndarray, look: dict[str, Any]
) -> Any:
    size = marks.station_size(ax, ground)
    rim: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0.3 * (size > 3), "zorder": 1.3}
    rim["rasterized"] = values.size > canvas.MANY_POINTS
    drawn = []
    for chosen, marker in ((kinds > Verdict.DISTRUSTED, "o"), (kinds == Verdict.DISTRUSTED, "^")):
        x, y = ground.x[chosen], ground.y[chosen]
        drawn.append(ax.scatter(x, y, size**2, values[chosen], marker=marker, **rim, **look))
    return drawn[0]
