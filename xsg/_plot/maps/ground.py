"""Where the cells or stations of a map lie: the coordinates of their centres and corners."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from xsg._plot.text import words
from xsg._plot.text.naming import is_degrees, runs_down

_STANDARD = {"grid_longitude": "X", "projection_x_coordinate": "X"}
_STANDARD |= {"grid_latitude": "Y", "projection_y_coordinate": "Y"}
_METRES = {"m": 1.0, "metre": 1.0, "metres": 1.0, "meter": 1.0, "meters": 1.0, "km": 1000.0}
# Of two dimensions, the one that comes later here runs across the page.
_UPRIGHT_FIRST = ("Z", "Y", "", "X")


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


class Ground(NamedTuple):
    order: dict[Hashable, Any]
    """The field's dimensions, the vertical one first, and the order in which each is drawn."""
    x: np.ndarray
    y: np.ndarray
    corners: tuple[np.ndarray, np.ndarray] | None = None
    """None for stations."""
    sides: tuple[Side, Side] | None = None
    """Of a grid that is drawn by its own two dimensions."""
    in_degrees: bool = True

    def arranged(self, field: xr.DataArray) -> np.ndarray:
        """Shaped as `x`, with NaN in a cell that has no place."""
        values = field.isel(self.order).transpose(*self.order).values.astype(float)
        return np.where(np.isfinite(self.x + self.y), values, np.nan)

    @property
    def is_curvilinear(self) -> bool:
        return self.corners is not None and self.sides is None

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The points that a view must hold."""
        x, y = self.corners or (self.x, self.y)
        known = np.isfinite(x + y)
        return x[known], y[known]

    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north. East may lie beyond 180."""
        x, y = self.outline()
        x = _across_the_seam(x) if self.is_curvilinear else x
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())

    def finite_corners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Corners that are all finite, as a mesh needs, and whether each cell keeps its own."""
        assert self.corners is not None
        x, y = self.corners
        known = np.isfinite(x + y)
        whole = known[1:, 1:] & known[:-1, 1:] & known[1:, :-1] & known[:-1, :-1]
        nearest = tuple(ndimage.distance_transform_edt(~known, return_indices=True)[1])
        return x[nearest], y[nearest], whole


def read_ground(field: xr.DataArray, projected: bool) -> Ground:
    """`projected` says that cartopy is there to draw it, which can cut a grid at any meridian."""
    coords = longitude_and_latitude(field)
    order: dict[Hashable, Any] = dict.fromkeys(field.dims, slice(None))
    if coords is None:
        return (_from_grid_mapping(field) if projected else None) or _by_its_dimensions(field)
    lon, lat = (coord.variable.set_dims(field.sizes).values.astype(float) for coord in coords)
    known = (np.abs(lat) <= 90.001) & (np.abs(lon) <= 720)  # the rest are fill values
    lon, lat = np.where(known, lon, np.nan), np.where(known, lat.clip(-90, 90), np.nan)
    if field.ndim == 1:
        return Ground(order, _across_the_seam(lon), lat)
    if all(coord.ndim == 1 for coord in coords) and known.all():
        return _by_its_dimensions(field, coords)
    if projected:  # corners are averaged on the sphere, which has neither a date line nor poles
        return Ground(order, lon, lat, from_vectors(_around(vectors(lon, lat))))
    lon = _across_the_seam(lon)
    is_torn = not all((np.abs(np.diff(lon, axis=axis)) < 90).all() for axis in (0, 1))
    if is_torn or all(dim in field.coords and "units" in field[dim].attrs for dim in field.dims):
        return _by_its_dimensions(field)
    return Ground(order, lon, lat, (_around(lon), _around(lat).clip(-90, 90)))


def longitude_and_latitude(field: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The two coordinates, if together they place each element of the field."""
    coords = [coord for coord in field.coords.values() if coord.ndim]
    lon, lat = (next((c for c in coords if is_degrees(c, axis)), None) for axis in "XY")
    if lon is None or lat is None or {*lon.dims, *lat.dims} != set(field.dims):
        return None
    return (lon, lat) if ((abs(lat) <= 90) & (abs(lon) <= 720)).any() else None


def vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points on the unit sphere, with shape (..., 3)."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def from_vectors(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _by_its_dimensions(field: xr.DataArray, degrees: tuple[Any, Any] | None = None) -> Ground:
    coords = [field[dim] for dim in field.dims]
    coords.sort(key=lambda coord: _UPRIGHT_FIRST.index(_direction(coord)))
    x, y = map(_side, degrees or coords[::-1])
    across, up = np.meshgrid(x.centres, y.centres)
    west, south = np.meshgrid(_edges(x.centres), _edges(y.centres))
    corners = west, south if degrees is None else south.clip(-90, 90)
    return Ground({y.dim: y.order, x.dim: x.order}, across, up, corners, (x, y), bool(degrees))


def _from_grid_mapping(field: xr.DataArray) -> Ground | None:
    """A rotated or projected grid that comes without longitudes and latitudes."""
    import pyproj

    mappings = [c.attrs for c in field.coords.values() if "grid_mapping_name" in c.attrs]
    if len(mappings) != 1 or field.ndim != 2 or not all(dim in field.coords for dim in field.dims):
        return None
    plain = _by_its_dimensions(field)
    assert plain.sides is not None and plain.corners is not None
    units = [side.units or "degrees" for side in plain.sides]
    scales = [1.0 if unit.startswith("degree") else _METRES.get(unit) for unit in units]
    if None in scales or [_direction(field[side.dim]) for side in plain.sides] != ["X", "Y"]:
        return None
    try:
        crs = pyproj.CRS.from_cf(mappings[0])
        to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError):  # the mapping is incomplete
        return None
    centres, corners = (
        np.nan_to_num(to_degrees.transform(x * scales[0], y * scales[1]), True, *[np.nan] * 3)
        for x, y in ((plain.x, plain.y), plain.corners)
    )
    return Ground(plain.order, centres[0], centres[1], (corners[0], corners[1]))


def _direction(coordinate: xr.DataArray) -> str:
    """One of "X", "Y" and "Z", or empty if it is unknown."""
    attrs, name = coordinate.attrs, str(coordinate.name).lower()
    axis = _STANDARD.get(str(attrs.get("standard_name")), attrs.get("axis"))
    if axis == "X" or name in ("x", "rlon") or is_degrees(coordinate, "X"):
        return "X"
    if axis == "Z" or "positive" in attrs or runs_down(coordinate):
        return "Z"
    return "Y" if axis == "Y" or name in ("y", "rlat") or is_degrees(coordinate, "Y") else ""


def _side(coordinate: xr.DataArray) -> Side:
    (dim,), rows, units = coordinate.dims, np.arange(coordinate.size), coordinate.attrs.get("units")
    about = words.coordinate(coordinate), str(units or ""), runs_down(coordinate)
    if coordinate.dtype.kind not in "iuf":
        return Side(dim, rows, rows, *about, [*map(words.label, coordinate.values)])
    centres = coordinate.values.astype(float)
    centres = _across_the_seam(centres) if is_degrees(coordinate, "X") else centres
    return Side(dim, np.argsort(centres), np.sort(centres), *about)


def _across_the_seam(lon: np.ndarray) -> np.ndarray:
    """A region cut from both ends of a global grid must not be stretched over the rest."""
    ordered = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(ordered)
    if not gaps.size or np.ptp(ordered) > 360:
        return lon
    if gaps.max() <= max(1.5 * np.median(gaps), 360 - np.ptp(ordered)):
        return lon
    east = lon > ordered[gaps.argmax()]
    return np.where(east, lon - 360, lon) if ordered[-1] > 180 else np.where(east, lon, lon + 360)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Halfway between neighbours along the first axis, and as far beyond either end."""
    padded = np.concatenate([2 * centres[:1] - centres[1:2], centres])
    padded = np.concatenate([padded, 2 * centres[-1:] - centres[-2:-1]])
    return (padded[1:] + padded[:-1]) / 2


def _around(centres: np.ndarray) -> np.ndarray:
    return _edges(_edges(centres).swapaxes(0, 1)).swapaxes(0, 1)
