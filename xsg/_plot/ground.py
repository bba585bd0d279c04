"""The cells or stations of a map, as the coordinates of their centres and corners."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from xsg._plot import places
from xsg._plot.places import Side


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
        x = places.across_the_seam(x) if self.is_curvilinear else x
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())


def of(field: xr.DataArray, projected: bool) -> Ground:
    """`projected` says that cartopy is there to draw it, which can cut a grid at any meridian."""
    found = places.degrees(field)
    order: dict[Hashable, Any] = dict.fromkeys(field.dims, slice(None))
    if found is None:
        from_mapping = _from_grid_mapping(field) if projected else None
        return from_mapping or _by_its_dimensions(field)
    lon, lat = (each.variable.set_dims(field.sizes).values.astype(float) for each in found)
    known = (np.abs(lat) <= 90.001) & (np.abs(lon) <= 720)  # the rest are fill values
    lon, lat = np.where(known, lon, np.nan), np.where(known, lat.clip(-90, 90), np.nan)
    if field.ndim == 1:
        return Ground(order, places.across_the_seam(lon), lat)
    if all(each.ndim == 1 for each in found) and known.all():
        return _by_its_dimensions(field, found)
    if projected:
        return Ground(order, lon, lat, _corners(lon, lat))
    lon = places.across_the_seam(lon)
    is_torn = not all((np.abs(np.diff(lon, axis=axis)) < 90).all() for axis in (0, 1))
    if is_torn or all(dim in field.coords and "units" in field[dim].attrs for dim in field.dims):
        return _by_its_dimensions(field)
    return Ground(order, lon, lat, (_around(lon), _around(lat).clip(-90, 90)))


def _by_its_dimensions(
    field: xr.DataArray, degrees: tuple[xr.DataArray, xr.DataArray] | None = None
) -> Ground:
    x, y = places.sides(field) if degrees is None else map(places.side, degrees)
    across, up = np.meshgrid(x.centres, y.centres)
    west, south = np.meshgrid(_edges(x.centres), _edges(y.centres))
    corners = west, south if degrees is None else south.clip(-90, 90)
    order = {y.dim: y.order, x.dim: x.order}
    return Ground(order, across, up, corners, (x, y), degrees is not None)


def _from_grid_mapping(field: xr.DataArray) -> Ground | None:
    """A rotated or projected grid that comes without longitudes and latitudes."""
    import pyproj

    mappings = [each.attrs for each in field.coords.values() if "grid_mapping_name" in each.attrs]
    if len(mappings) != 1 or field.ndim != 2 or not all(dim in field.coords for dim in field.dims):
        return None
    own = _by_its_dimensions(field)
    assert own.sides is not None and own.corners is not None
    x, y = (field[side.dim] for side in own.sides)
    scales = [places.scale_of(x, "X"), places.scale_of(y, "Y")]
    if None in scales:
        return None
    try:
        crs = pyproj.CRS.from_cf(mappings[0])
        to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError):  # the mapping is incomplete
        return None
    centres, corners = (
        np.nan_to_num(to_degrees.transform(x * scales[0], y * scales[1]), True, *[np.nan] * 3)
        for x, y in ((own.x, own.y), own.corners)
    )
    return Ground(own.order, centres[0], centres[1], (corners[0], corners[1]))


def _edges(centres: np.ndarray) -> np.ndarray:
    """Halfway between neighbours along the first axis, and as far beyond either end."""
    padded = np.concatenate([2 * centres[:1] - centres[1:2], centres])
    padded = np.concatenate([padded, 2 * centres[-1:] - centres[-2:-1]])
    return (padded[1:] + padded[:-1]) / 2


def _around(centres: np.ndarray) -> np.ndarray:
    return _edges(_edges(centres).swapaxes(0, 1)).swapaxes(0, 1)


def _corners(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Averaged on the sphere, which has neither a date line nor poles."""
    return places.from_vectors(_around(places.vectors(lon, lat)))


def mended(ground: Ground) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Corners that are all finite, as a mesh needs, and whether each cell keeps its own."""
    assert ground.corners is not None
    x, y = ground.corners
    known = np.isfinite(x + y)
    whole = known[1:, 1:] & known[:-1, 1:] & known[1:, :-1] & known[:-1, :-1]
    if known.all():
        return x, y, whole
    nearest = tuple(ndimage.distance_transform_edt(~known, return_indices=True)[1])
    return x[nearest], y[nearest], whole
