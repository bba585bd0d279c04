"""What is drawn over a map's colours: the stipple of one class of cells, and hatching."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from xsg._plot import canvas, verdicts
from xsg._plot.maps import globe
from xsg._plot.maps.ground import Ground
from xsg._plot.reading import Subject
from xsg._plot.text import legends
from xsg._plot.verdicts import Verdict

# Each class's marker, and the least distance in points at which two can be told apart.
_MARKERS = {Verdict.SIGNIFICANT: ("o", 2.0), Verdict.INSIGNIFICANT: ("x", 4.2)}


def rarer(classes: np.ndarray) -> Verdict:
    """The class to mark, so that most of the map keeps its plain colours."""
    return min(_MARKERS, key=lambda kind: int((classes == kind).sum()))


def stipple(ax: Axes, ground: Ground, chosen: np.ndarray, dark: np.ndarray, kind: Verdict) -> None:
    """On the `chosen` cells, in white where they are `dark`. Fine grids are thinned evenly."""
    marker, pitch = _MARKERS[kind]
    page = _on_page(ax, ground.x, ground.y)
    if ground.corners is None:
        spacing, lattice = 1.3 * station_size(ax, ground), np.ones_like(chosen)
    else:
        spacing, lattice = _lattice(ax, page, pitch)
    if ground.corners is not None or spacing < pitch:
        lattice = _spread(page, lattice, pitch * (0.65 if ground.corners else 1))
    shown = chosen & lattice
    size = min(0.42 * max(spacing, pitch), 2.2) * (1 if marker == "o" else 1.15)
    look = {"marker": marker, "linewidths": 0 if marker == "o" else 0.35, **globe.placed(ax)}
    label = "_significant" if kind == Verdict.SIGNIFICANT else "_not significant"
    inks = np.where(dark[shown], "white", "black").tolist() or None
    ax.scatter(ground.x[shown], ground.y[shown], size**2, inks, label=label, zorder=1.6, **look)


def explain(ax: Axes, classes: np.ndarray, kind: Verdict, subject: Subject) -> None:
    """The key also says so if no cell is marked."""
    test = verdicts.test_level(subject)
    if (classes == kind).any():
        look = {"markersize": 2 if kind == Verdict.SIGNIFICANT else 3, "markeredgewidth": 0.5}
        words, marker = verdicts.in_words(subject, kind) + test, _MARKERS[kind][0]
        legends.proxy(ax, words, marker=marker, linestyle="", color="black", **look)
    elif (classes >= Verdict.INSIGNIFICANT).any():
        where = "nowhere" if kind == Verdict.SIGNIFICANT else "everywhere"
        where += " else" * bool((classes == Verdict.DISTRUSTED).any() and where != "nowhere")
        words = verdicts.in_words(subject, Verdict.SIGNIFICANT)
        legends.proxy(ax, f"{words} {where}{test}", linestyle="")


def hatch(ax: Axes, ground: Ground, chosen: np.ndarray, words: str) -> None:
    """Exactly the `chosen` cells, however fine the grid."""
    if not chosen.any():
        return
    if ground.corners is None:  # such stations are triangles
        return legends.proxy(ax, words, marker="^", linestyle="", mfc="white", mew=0.5, ms=5)
    projection = getattr(ax, "projection", None)
    quads = globe.projected(projection, *(cells(corners)[chosen] for corners in ground.corners))
    if projection is not None:  # of a cell on the cut of the globe, the side with its centre
        centres = globe.projected(projection, ground.x[chosen], ground.y[chosen])[:, None]
        is_torn = ~(np.abs(quads - centres)[..., :1] < np.ptp(projection.x_limits) / 2.5)
        quads = np.where(is_torn, centres, quads)
    outline = Path.make_compound_path_from_polys(quads[np.isfinite(quads).all(axis=(1, 2))])
    patch = PathPatch(outline, facecolor=(1, 1, 1, 0.3), edgecolor="0.15", linewidth=0, zorder=1.5)
    patch.set(hatch="//////", rasterized=len(quads) > canvas.MANY_POINTS, in_layout=False)
    if hasattr(patch, "set_hatch_linewidth"):  # from matplotlib 3.10
        patch.set_hatch_linewidth(0.4)
    legends.enter(ax.add_artist(patch), words)


def station_size(ax: Axes, ground: Ground) -> float:
    """The diameter in points at which stations fill about a quarter of the map."""
    ax.apply_aspect()
    area = math.prod(canvas.in_points(ax, ax.get_position()))
    return float(np.clip(0.55 * np.sqrt(area / ground.x.size), 1.5, 8))


def cells(corners: np.ndarray) -> np.ndarray:
    """The four corners of each cell of a grid, along a third axis."""
    return np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], 2)


def _on_page(ax: Axes, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """In points, with shape (..., 2)."""
    ax.apply_aspect()
    ax.get_xlim()  # settles limits that are still to be scaled
    points = globe.projected(getattr(ax, "projection", None), x, y)
    return ax.transData.transform(points.reshape(-1, 2)).reshape(points.shape) * 72 / ax.figure.dpi


def _lattice(ax: Axes, page: np.ndarray, pitch: float) -> tuple[float, np.ndarray]:
    """Every so many rows and columns, and the distance between them."""
    box = ax.bbox.get_points() * 72 / ax.figure.dpi
    seen = np.where(((page >= box[0]) & (page <= box[1])).all(-1, keepdims=True), page, np.nan)
    chosen, spacings = [], []
    for axis in (0, 1):
        steps = np.linalg.norm(np.diff(seen, axis=axis), axis=-1)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 3 * pitch
        stride, size = math.ceil(0.85 * pitch / step), page.shape[axis]
        chosen.append(np.arange(size) % stride == min(stride, size) // 2)
        spacings.append(step * stride)
    return min(spacings), np.outer(chosen[0], chosen[1])


def _spread(page: np.ndarray, among: np.ndarray, distance: float) -> np.ndarray:
    """One in each square of that side, where meridians meet or stations crowd."""
    rows = np.flatnonzero(among & np.isfinite(page).all(-1))
    squares = np.floor(page.reshape(-1, 2)[rows] / distance)
    kept = np.zeros(among.size, bool)
    kept[rows[np.unique(squares, axis=0, return_index=True)[1]]] = True
    return kept.reshape(among.shape)
