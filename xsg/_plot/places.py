"""Where the cells or stations of a map lie."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xsg._plot import text

_NAMES = {"X": ("lon", "longitude", "nav_lon"), "Y": ("lat", "latitude", "nav_lat")}
_DEGREES = {"X": ("degrees_east", "degree_east"), "Y": ("degrees_north", "degree_north")}
_STANDARD = {"grid_longitude": "X", "projection_x_coordinate": "X"}
_STANDARD |= {"grid_latitude": "Y", "projection_y_coordinate": "Y"}
_METRES = {"m": 1.0, "metre": 1.0, "metres": 1.0, "meter": 1.0, "meters": 1.0, "km": 1000.0}


class Side(NamedTuple):
    """One dimension of a grid, in the order in which it is drawn."""

    dim: Hashable
    order: np.ndarray
    centres: np.ndarray
    label: str
    units: str
    runs_down: bool
    names: list[str] | None = None
    """For labels that are no numbers."""


def is_degrees(array: xr.DataArray, axis: str) -> bool:
    """Whether it is true longitude, for the axis "X", or true latitude, for "Y"."""
    standard = array.attrs.get("standard_name")
    named = standard == _NAMES[axis][1] if standard else str(array.name).lower() in _NAMES[axis]
    if str(standard).startswith("grid_") or array.attrs.get("units") in ("radian", "radians"):
        return False
    return array.dtype.kind in "iuf" and (named or array.attrs.get("units") in _DEGREES[axis])


def degrees(field: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The longitude and latitude, if together they place each element of the field."""
    lon, lat = (
        next((each for each in field.coords.values() if each.ndim and is_degrees(each, axis)), None)
        for axis in "XY"
    )
    if lon is None or lat is None or {*lon.dims, *lat.dims} != set(field.dims):
        return None
    return (lon, lat) if ((abs(lat) <= 90) & (abs(lon) <= 720)).any() else None


def scale_of(coordinate: xr.DataArray, axis: str) -> float | None:
    """What turns this side of a rotated or projected grid into degrees or metres."""
    if _how_horizontal(coordinate) != {"X": 2, "Y": -1}[axis]:
        return None
    units = str(coordinate.attrs.get("units", "degrees"))
    return 1.0 if units.startswith("degree") else _METRES.get(units)


def vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points on the unit sphere, with shape (..., 3)."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def from_vectors(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def sides(field: xr.DataArray) -> tuple[Side, Side]:
    """The horizontal and the vertical one."""
    y, x = sorted(field.dims, key=lambda dim: _how_horizontal(field[dim]))
    return side(field[x]), side(field[y])


def runs_down(coordinate: xr.DataArray) -> bool:
    """Depth and pressure grow downwards."""
    attrs = coordinate.attrs
    return attrs.get("positive") == "down" or attrs.get("units") in ("Pa", "hPa", "millibars")


def _how_horizontal(coordinate: xr.DataArray) -> int:
    axis, name = coordinate.attrs.get("axis"), str(coordinate.name).lower()
    standard = coordinate.attrs.get("standard_name")
    axis = _STANDARD.get(str(standard), axis)
    if axis == "X" or name in ("x", "rlon") or is_degrees(coordinate, "X"):
        return 2
    if axis == "Z" or "positive" in coordinate.attrs or runs_down(coordinate):
        return -2
    return -1 if axis == "Y" or name in ("y", "rlat") or is_degrees(coordinate, "Y") else 0


def side(coordinate: xr.DataArray) -> Side:
    (dim,), rows = coordinate.dims, np.arange(coordinate.size)
    about = (
        text.coordinate(coordinate),
        str(coordinate.attrs.get("units", "")),
        runs_down(coordinate),
    )
    if coordinate.dtype.kind not in "iuf":
        return Side(dim, rows, rows, *about, [*map(text.label, coordinate.values)])
    centres = coordinate.values.astype(float)
    if is_degrees(coordinate, "X"):
        centres = across_the_seam(centres)
    order = np.argsort(centres)
    return Side(dim, order, centres[order], *about)


def across_the_seam(lon: np.ndarray) -> np.ndarray:
    """A region cut from both ends of a global grid must not be stretched over the rest."""
    ordered = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(ordered)
    if not gaps.size or gaps.max() <= max(1.5 * np.median(gaps), 360 - np.ptp(ordered)):
        return lon
    if np.ptp(ordered) > 360:
        return lon
    east = lon > ordered[gaps.argmax()]
    return np.where(east, lon - 360, lon) if ordered[-1] > 180 else np.where(east, lon, lon + 360)
