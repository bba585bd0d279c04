"""The projection and the limits that suit a map."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from xsg._plot import places
from xsg._plot.ground import Ground

# A strip along the equator is stretched, or it would be too thin to read.
_SHAPES = (0.22, 2.0)


class View(NamedTuple):
    kind: str
    """One of "box", whose axes are longitude and latitude, "world", "pole" and "region"."""
    projection: Any
    """None on plain axes."""
    limits: tuple[float, float, float, float]
    """Left, right, bottom and top, in the projection's coordinates."""
    degrees: tuple[float, float, float, float]
    """West, east, south and north."""

    @property
    def shape(self) -> float:
        """Height over width."""
        left, right, bottom, top = self.limits
        if self.kind != "box":
            return (top - bottom) / (right - left)
        squeeze = np.cos(np.radians((bottom + top) / 2))
        return float(np.clip((top - bottom) / (right - left) / squeeze, *_SHAPES))


def has_cartopy() -> bool:
    try:
        import cartopy.crs  # noqa: F401
    except ImportError:
        return False
    return True


def is_projected(ax: Axes) -> bool:
    return hasattr(ax, "coastlines")


def degrees() -> Any:
    """What to tell cartopy of longitudes and latitudes."""
    from cartopy import crs

    return crs.PlateCarree()


def projected(projection: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Shape (..., 2), with NaN for what the projection cannot show."""
    if projection is None:
        return np.stack([x, y], -1)
    points = projection.transform_points(degrees(), x.ravel(), y.ravel())[:, :2]
    return np.where(np.isfinite(points), points, np.nan).reshape(*x.shape, 2)


def view_of(ground: Ground, with_projection: bool) -> View:
    west, east, south, north = ground.bounds()
    if ground.corners is None:
        margin = max(0.04 * max(east - west, north - south), 0.01)
        west, east = west - margin, min(east + margin, west - margin + 360)
        south, north = max(south - margin, -90), min(north + margin, 90)
    box = west, east, south, north
    if not with_projection:
        return View("box", None, box, box)
    from cartopy import crs

    width, poleward = east - west, max(north, -south)
    if width > 270 and north - south > 125:
        # Cut along the edge of a regular grid, so that no cell is split.
        centre = west + 180 if ground.sides else 180 * ground.is_curvilinear
        world = crs.Robinson((centre + 180) % 360 - 180)
        return View("world", world, (*world.x_limits, *world.y_limits), box)
    if width > 270 and poleward > 65 and north * south > 0:
        polar = crs.NorthPolarStereo() if north > 0 else crs.SouthPolarStereo()
        radius = np.hypot(*projected(polar, *ground.outline()).T).max()
        radius *= 1 if ground.corners else 1.08
        return View("pole", polar, (-radius, radius, -radius, radius), box)
    if ground.is_curvilinear or (poleward > 75 and north * south > 0):
        points = places.vectors(*ground.outline())
        middle = points.mean(axis=0)
        middle /= np.linalg.norm(middle)
        if (points @ middle > 0).all():  # within one hemisphere
            region = crs.LambertAzimuthalEqualArea(*map(float, places.from_vectors(middle)))
            region = _upright(ground, middle) if ground.is_curvilinear else region
            flat = projected(region, *ground.outline())
            margin = 0 if ground.corners else 0.05 * np.ptp(flat, axis=0).max() + 1000
            low, high = flat.min(axis=0) - margin, flat.max(axis=0) + margin
            return View("region", region, (low[0], high[0], low[1], high[1]), box)
    turns = 360 * np.round((west + east) / 720)
    west, east = west - turns, min(east, west + 360) - turns
    zero = 0.0 if west >= -180 and east <= 180 else (west + east) / 2
    limits = (west - zero, east - zero, south, north)
    return View("box", crs.PlateCarree(zero), limits, (west, east, south, north))


def _upright(ground: Ground, middle: np.ndarray) -> Any:
    """A projection whose equator runs through the `middle` of a grid, along its rows."""
    from cartopy import crs

    centres = places.vectors(ground.x, ground.y)
    ways = [np.nansum(np.diff(centres, axis=axis), axis=(0, 1)) for axis in (0, 1)]
    ways = [each - middle * (each @ middle) for each in ways]
    ways = [side * each / np.linalg.norm(each) for each in ways for side in (1, -1)]
    pole = [*map(float, places.from_vectors(max(ways, key=lambda each: each[2])))]
    turn = projected(crs.RotatedPole(*pole), *places.from_vectors(middle))[0]
    return crs.RotatedPole(*pole, central_rotated_longitude=-float(turn))


def is_torn(projection: Any, cells: np.ndarray) -> np.ndarray:
    """Whether each of the projected `cells`, (..., corner, 2), has a corner off the map or spans
    more than a quarter of it."""
    return ~(np.ptp(cells, axis=-2) <= np.ptp(projection.x_limits) / 4).all(axis=-1)


def meridian(projection: Any) -> float:
    """The longitude in the middle of the map, which not every projection names."""
    centre = np.mean(projection.x_limits), np.mean(projection.y_limits)
    return float(degrees().transform_point(*centre, projection)[0])


def halves(projection: Any, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """(side, cell, corner, 2): what lies at either edge of the map, of cells that span its cut."""
    middle = meridian(projection)
    around = (lon - middle) % 360
    sides = np.minimum(around, 179.999), np.maximum(around, 180.001)
    return np.stack([projected(projection, middle + each, lat) for each in sides])
