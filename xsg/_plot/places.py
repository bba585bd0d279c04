"""Where the cells or stations of a map lie."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xsg._plot import text

_NAMES = {"X": ("lon", "longitude", "nav_lon"), "Y": ("lat", "latitude", "nav_lat")}
_DEGREES = {"X": ("degrees_east", "degree_east"), "Y": ("degrees_north", "degree_north")}


class Side(NamedTuple):
    """One dimension of a grid, in the order in which it is drawn."""

    dim: Hashable
    order: np.ndarray
    centres: np.ndarray
    label: str
    names: list[str] | None = None
    """For labels that are no numbers."""


def is_degrees(array: xr.DataArray, axis: str) -> bool:
    """Whether it is true longitude, for the axis "X", or true latitude, for "Y"."""
    standard = array.attrs.get("standard_name")
    named = standard == _NAMES[axis][1] if standard else str(array.name).lower() in _NAMES[axis]
    return array.dtype.kind in "iuf" and (named or array.attrs.get("units") in _DEGREES[axis])


def degrees(field: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The longitude and latitude that vary over the field, if it has both."""
    lon, lat = (
        next((each for each in field.coords.values() if each.ndim and is_degrees(each, axis)), None)
        for axis in "XY"
    )
    return None if lon is None or lat is None else (lon, lat)


def sides(field: xr.DataArray) -> tuple[Side, Side]:
    """The horizontal and the vertical one."""
    y, x = sorted(field.dims, key=lambda dim: _how_horizontal(field[dim]))
    return _side(field[x]), _side(field[y])


def runs_down(coordinate: xr.DataArray) -> bool:
    """Depth and pressure grow downwards."""
    attrs = coordinate.attrs
    return attrs.get("positive") == "down" or attrs.get("units") in ("Pa", "hPa", "millibars")


def _how_horizontal(coordinate: xr.DataArray) -> int:
    axis, name = coordinate.attrs.get("axis"), str(coordinate.name).lower()
    if axis == "X" or name in ("x", "rlon") or is_degrees(coordinate, "X"):
        return 2
    if axis == "Z" or "positive" in coordinate.attrs or runs_down(coordinate):
        return -2
    return -1 if axis == "Y" or name in ("y", "rlat") or is_degrees(coordinate, "Y") else 0


def _side(coordinate: xr.DataArray) -> Side:
    rows, label = np.arange(coordinate.size), text.coordinate(coordinate)
    if coordinate.dtype.kind not in "iuf":
        return Side(coordinate.name, rows, rows, label, [*map(text.label, coordinate.values)])
    centres = coordinate.values.astype(float)
    if is_degrees(coordinate, "X"):
        centres = _across_the_seam(centres)
    order = np.argsort(centres)
    return Side(coordinate.name, order, centres[order], label)


def _across_the_seam(lon: np.ndarray) -> np.ndarray:
    """A region cut from both ends of a global grid must not be stretched over the rest."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered)
    if gaps.max() <= max(1.5 * np.median(gaps), 360 - np.ptp(lon)) or np.ptp(lon) >= 360:
        return lon
    east = lon > ordered[gaps.argmax()]
    return np.where(east, lon - 360, lon) if lon.max() > 180 else np.where(east, lon, lon + 360)
