"""What is drawn over a map's colours: the stipple of one class of cells, and hatching."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from xsg._plot import canvas, globe, legends, verdicts
from xsg._plot.ground import Ground
from xsg._plot.reading import Subject
from xsg._plot.verdicts import Verdict

# Each class's marker, and the least distance in points at which two can be told apart.
_MARKERS = {Verdict.SIGNIFICANT: ("o", 2.0), Verdict.INSIGNIFICANT: ("x", 4.2)}
_WORDS = {Verdict.SIGNIFICANT: "significant", Verdict.INSIGNIFICANT: "not significant"}


def rarer(classes: np.ndarray) -> Verdict:
    """The class to mark, so that most of the map keeps its plain colours."""
    return min(_MARKERS, key=lambda each: int((classes == each).sum()))


def stipple(ax: Axes, ground: Ground, chosen: np.ndarray, dark: np.ndarray, kind: Verdict) -> None:
    """On the `chosen` cells, in white where they are `dark`. Fine grids are thinned evenly."""
    marker, pitch = _MARKERS[kind]
    page = _on_page(ax, ground.x, ground.y)
    if ground.corners is None:
        spacing, lattice = station_size(ax, ground), np.ones_like(chosen)
        spacing *= 1.3
    else:
        spacing, lattice = _lattice(ax, page, pitch)
    if ground.corners is not None or spacing < pitch:
        lattice = _spread(page, lattice, pitch * (0.65 if ground.corners else 1))
    shown = chosen & lattice
    size = min(0.42 * max(spacing, pitch), 2.2) * (1 if marker == "o" else 1.15)
    ax.scatter(
        ground.x[shown],
        ground.y[shown],
        size**2,
        np.where(dark[shown], "white", "black").tolist() or None,
        marker=marker,
        linewidths=0 if marker == "o" else 0.35,
        label=f"_{_WORDS[kind]}",
        zorder=1.6,
        **placed(ax),
    )


def explain(ax: Axes, classes: np.ndarray, kind: Verdict, subject: Subject) -> None:
    """The key also says so if no cell is marked."""
    test = verdicts.test(subject)
    if (classes == kind).any():
        look = {"markersize": 2 if kind == Verdict.SIGNIFICANT else 3, "markeredgewidth": 0.5}
        words, marker = verdicts.words(subject, kind) + test, _MARKERS[kind][0]
        legends.proxy(ax, words, marker=marker, linestyle="", color="black", **look)
    elif (classes >= Verdict.INSIGNIFICANT).any():
        where = "nowhere" if kind == Verdict.SIGNIFICANT else "everywhere"
        where += " else" * bool((classes == Verdict.DISTRUSTED).any() and where != "nowhere")
        words = verdicts.words(subject, Verdict.SIGNIFICANT)
        legends.proxy(ax, f"{words} {where}{test}", linestyle="")


def hatch(ax: Axes, ground: Ground, chosen: np.ndarray, words: str) -> None:
    """Exactly the `chosen` cells, however fine the grid."""
    if not chosen.any():
        return
    if ground.corners is None:  # such stations are triangles
        return legends.proxy(ax, words, marker="^", linestyle="", mfc="white", mew=0.5, ms=5)
    rows, columns = np.nonzero(chosen)
    at: Any = rows[:, None] + [0, 0, 1, 1, 0], columns[:, None] + [0, 1, 1, 0, 0]
    projection = getattr(ax, "projection", None)
    cells = globe.projected(projection, *(each[at] for each in ground.corners))
    if projection is not None:  # of a cell on the cut of the globe, the side with its centre
        centres = globe.projected(projection, ground.x[chosen], ground.y[chosen])[:, None]
        is_torn = ~(np.abs(cells - centres)[..., :1] < np.ptp(projection.x_limits) / 2.5)
        cells = np.where(is_torn, centres, cells)
    cells = cells[np.isfinite(cells).all(axis=(1, 2))]
    outline = Path.make_compound_path_from_polys(cells[:, :4])
    patch = PathPatch(outline, facecolor=(1, 1, 1, 0.3), edgecolor="0.15", linewidth=0, zorder=1.5)
    patch.set(hatch="//////", rasterized=len(cells) > canvas.MANY_POINTS, in_layout=False)
    if hasattr(patch, "set_hatch_linewidth"):  # from matplotlib 3.10
        patch.set_hatch_linewidth(0.4)
    legends.enter(ax.add_artist(patch), words)


def station_size(ax: Axes, ground: Ground) -> float:
    """The diameter in points at which stations fill about a quarter of the map."""
    return float(np.clip(0.55 * np.sqrt(_area(ax) / ground.x.size), 1.5, 8))


def placed(ax: Axes) -> dict[str, Any]:
    """cartopy would take degrees for the projection's metres, and put the data anywhere."""
    return {"transform": globe.degrees()} if globe.is_projected(ax) else {}


def _area(ax: Axes) -> float:
    ax.apply_aspect()
    return math.prod(canvas.in_points(ax, ax.get_position()))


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
    strides, spacings = [], []
    for axis in (0, 1):
        steps = np.linalg.norm(np.diff(seen, axis=axis), axis=-1)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 3 * pitch
        strides.append(math.ceil(0.85 * pitch / step))
        spacings.append(step * strides[-1])
    lattice = np.zeros(page.shape[:2], bool)
    lattice[
        tuple(
            slice(min(n, size) // 2, None, n) for n, size in zip(strides, page.shape, strict=False)
        )
    ] = True
    return min(spacings), lattice


def _spread(page: np.ndarray, among: np.ndarray, distance: float) -> np.ndarray:
    """One in each square of that side, where meridians meet or stations crowd."""
    rows = np.flatnonzero(among & np.isfinite(page).all(-1))
    squares = np.floor(page.reshape(-1, 2)[rows] / distance)
    kept = np.zeros(among.size, bool)
    kept[rows[np.unique(squares, axis=0, return_index=True)[1]]] = True
    return kept.reshape(among.shape)
