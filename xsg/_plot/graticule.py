"""The frame of a map of the globe: its limits, and its parallels and meridians with labels.

The labels are placed here, since cartopy's collide, drop out or come twice on curved frames.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path

from xsg._plot import canvas, globe, text
from xsg._plot.globe import View

_LINES = {"color": "0.35", "linewidth": 0.25, "alpha": 0.6}
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "annotation_clip": False}
_STEPS = np.append(np.outer(10.0 ** np.arange(-4, 1), [1, 2, 5]), [10, 20, 30, 60, 90, 120])


def frame(ax: Any, view: View, is_alone: bool) -> None:
    """Small panels go without labels along a curved edge."""
    left, right, bottom, top = view.limits
    ax.set_xlim(left, right)
    ax.set_ylim(bottom, top)
    ax.set_aspect(view.shape * (right - left) / (top - bottom))
    width, height = canvas.room(ax)
    width = min(width, height / view.shape)
    {"box": _box, "world": _world, "pole": _pole, "region": _region}[view.kind](
        ax, view, width, is_alone
    )


def _step(span: float, most: float) -> float:
    return float(
        _STEPS[min(np.searchsorted(_STEPS, span / np.clip(most, 2.5, 7)), len(_STEPS) - 1)]
    )


def _round_degrees(low: float, high: float, most: float) -> np.ndarray:
    step = _step(high - low, most)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _box(ax: Axes, view: View, width: float, is_alone: bool) -> None:
    west, east, south, north = view.degrees
    offset, size = west - view.limits[0], float(ax.xaxis.label.get_fontsize())
    ax.set_xticks(_round_degrees(west, east, width / (4.5 * size)) - offset)
    ax.set_yticks(_round_degrees(south, north, width * view.shape / (2.2 * size)))
    ax.xaxis.set_major_formatter(partial(_tick, "X", offset))
    ax.yaxis.set_major_formatter(partial(_tick, "Y", 0))


def _tick(axis: str, offset: float, value: float, position: int) -> str:
    """No lambda, so that the figure can be pickled."""
    return text.degrees(value + offset, axis)


def _region(ax: Any, view: View, width: float, is_alone: bool) -> None:
    """Meridians are labelled where they meet the lower edge, and parallels at the left one."""
    (left, right, bottom, top), size = view.limits, ax.xaxis.label.get_fontsize()
    edges = {
        "X": (np.linspace((left, bottom), (right, bottom), 400), width / (4.5 * size)),
        "Y": (np.linspace((left, bottom), (left, top), 400), width * view.shape / (3 * size)),
    }
    lines = {}
    for at, (axis, (edge, most)) in enumerate(edges.items()):
        along = globe.degrees().transform_points(view.projection, *edge.T)[:, at]
        along = np.unwrap(along, period=360)
        low, high = view.degrees[2 * at : 2 * at + 2]
        step = _step(max(np.ptp(along), (high - low) / 2), most)
        near = np.arange(np.floor(low / step) - 8, np.ceil(high / step) + 9) * step
        lines[axis] = np.unique((near + 180) % 360 - 180) if axis == "X" else near[abs(near) < 90]
        for row in np.flatnonzero(np.diff(np.floor(along / step))) if is_alone else ():
            words = text.degrees(step * np.round(along[row] / step), axis)
            side = {"ha": "center", "va": "top"} if axis == "X" else {"ha": "right", "va": "center"}
            offset = (0, -3) if axis == "X" else (-3, 0)
            ax.annotate(words, edge[row], offset, **side, **_BESIDE)
    ax.gridlines(xlocs=lines["X"], ylocs=lines["Y"], **_LINES)


def _world(ax: Any, view: View, width: float, is_alone: bool) -> None:
    ax.gridlines(xlocs=range(-180, 180, 60), ylocs=range(-60, 61, 30), **_LINES)
    if not is_alone:
        return
    west = globe.meridian(view.projection) - 179.99
    for lat in range(-60, 61, 30):
        offset = (-3 - abs(lat) / 10, 0)
        _label(ax, view, west, lat, text.degrees(lat, "Y"), offset, ha="right", va="center")
    middle = 60 * round((west + 180) / 60)
    for lon in range(middle - 120, middle + 121, 60 if width > 320 else 120):
        if 10 < (lon - west) % 360 < 350:
            _label(ax, view, lon, -90, text.degrees(lon, "X"), (0, -3), ha="center", va="top")


def _pole(ax: Any, view: View, width: float, is_alone: bool) -> None:
    turn = np.linspace(0, 2 * np.pi, 181)
    circle = Path(0.5 + 0.5 * np.stack([np.cos(turn), np.sin(turn)], -1))
    ax.set_boundary(circle, transform=ax.transAxes)
    side, rim = np.sign(view.degrees[2]), min(np.abs(view.degrees[2:]))
    parallels = side * _round_degrees(rim + 2, 88, 3.5)
    ax.gridlines(xlocs=range(-180, 180, 45), ylocs=np.sort(parallels), **_LINES)
    if not is_alone:
        return
    for lon in range(45, 360, 90):  # in the corners, which the circle leaves free
        way = np.sign(globe.projected(view.projection, np.array(float(lon)), np.array(80 * side)))
        align = {"ha": "left" if way[0] > 0 else "right", "va": "bottom" if way[1] > 0 else "top"}
        ax.text(*(0.5 + 0.36 * way), text.degrees(lon, "X"), transform=ax.transAxes, **align)
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    for lat in parallels:
        look = {"size": "small", "ha": "center", "va": "center", "bbox": box}
        _label(ax, view, 45, lat, text.degrees(lat, "Y"), (0, 0), **look)


def _label(
    ax: Axes, view: View, lon: float, lat: float, words: str, offset: Any, **look: Any
) -> None:
    x, y = globe.projected(view.projection, np.array(float(lon)), np.array(float(lat)))
    ax.annotate(words, (x, y), offset, **_BESIDE, **look)
