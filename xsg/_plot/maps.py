"""A grid or many stations at one time: diverging colours, stippled where significant."""

import math
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from xsg._plot import canvas, places, reading, text
from xsg._plot.reading import Subject

_FEWEST_STATIONS = 31
_MOST_STIPPLES = 90
_MOST_NAMES = 25
_MISSING = "0.7"


def suits(subject: Subject) -> bool:
    field = subject.data[subject.main]
    return field.ndim == 2 or (field.size >= _FEWEST_STATIONS and bool(places.degrees(field)))


def draw(subject: Subject, given: canvas.Given) -> Figure:
    field = subject.data[subject.main]
    significant = field.copy(data=reading.sign(subject.data, subject.main) != 0)
    ax = canvas.single(given, 8, _height(field))
    columns = canvas.columns(ax)
    style, extend = _colours(field.values)
    if hasattr(ax, "coastlines"):
        mappable = _on_projection(ax, field, significant, style)
    elif field.ndim == 2:
        mappable = _grid(ax, field, significant, style)
    else:
        mappable = _stations(ax, field, significant, style)
    canvas.say_if_empty(ax, field.values)
    label = text.quantity(subject, subject.main)
    ax.figure.colorbar(mappable, ax=ax, extend=extend).set_label(label, parse_math=False)
    where = text.place(subject.data, time=subject.time)
    heading = text.joined(text.name(subject), text.moment(subject), where)
    key = f"dots where the {text.band(subject)} excludes zero"
    canvas.title(ax, text.wrapped(heading, text.method(subject), key, columns=columns))
    return canvas.figure_of([ax])


def _height(field: xr.DataArray) -> float:
    """In inches, so that a map of degrees is about in proportion at its middle latitude."""
    found = places.degrees(field)
    if found is None or any(each.ndim > 1 for each in found):
        return 5.5
    lon, lat = (each.values for each in found)
    width = min(np.ptp(lon % 360), np.ptp((lon + 180) % 360)) * np.cos(np.radians(lat.mean()))
    return float(np.clip(1.1 + 6 * np.ptp(lat) / width, 3.5, 7.5)) if width > 0 else 5.5


def _colours(values: np.ndarray) -> tuple[dict[str, Any], str]:
    """White at zero. A few wild cells must not bleach the rest, so they may leave the scale."""
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite) if finite.any() else np.ones(1)
    limit = float(np.quantile(sizes, 0.99, method="higher")) or float(sizes.max())
    beyond = int((finite < -limit).any()) + 2 * int((finite > limit).any())
    style = {
        "cmap": colormaps["RdBu_r"].with_extremes(bad=_MISSING),
        "norm": Normalize(-limit, limit),
    }
    return style, ("neither", "min", "max", "both")[beyond]


def _grid(ax: Axes, field: xr.DataArray, significant: xr.DataArray, style: dict[str, Any]) -> Any:
    x, y = places.sides(field)
    values, marked = (
        each.isel({x.dim: x.order, y.dim: y.order}).transpose(y.dim, x.dim).values
        for each in (field, significant)
    )
    across, up = np.meshgrid(x.centres, y.centres)
    mesh = _cells(ax, across, up, values, marked, style)
    for side, axis in ((x, ax.xaxis), (y, ax.yaxis)):
        axis.set_label_text(side.label, parse_math=False)
        if side.names:
            every = math.ceil(len(side.names) / _MOST_NAMES)
            turn: dict[str, Any] = {"rotation": 45, "ha": "right"} if side is x else {}
            axis.set_ticks(side.centres[::every], side.names[::every], parse_math=False, **turn)
    if places.runs_down(field[y.dim]):
        ax.yaxis.set_inverted(True)
    return mesh


def _cells(
    ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, marked: np.ndarray, style: dict
) -> Any:
    many = values.size > canvas.MANY_POINTS
    mesh = ax.pcolormesh(x, y, values, shading="nearest", rasterized=many, **style)
    # A dot in each cell of a fine grid would blot out the colours.
    stride = math.ceil(max(values.shape) / _MOST_STIPPLES)
    strides = [min(stride, math.ceil(2 * size / _MOST_STIPPLES)) for size in values.shape]
    on_lattice = np.zeros_like(marked)
    on_lattice[:: strides[0], :: strides[1]] = True
    shown = marked & on_lattice
    size = float(np.clip(150 / max(values.shape), 2, 12))
    _stipple(ax, x[shown], y[shown], values[shown], size, style)
    return mesh


def _stations(
    ax: Axes, field: xr.DataArray, significant: xr.DataArray, style: dict[str, Any]
) -> Any:
    found = places.degrees(field)
    assert found is not None
    lon, lat = found
    size = float(np.clip(30_000 / field.size, 12, 130))
    rim = {"edgecolors": "0.4", "linewidths": 0.3, "plotnonfinite": True}
    circles = ax.scatter(lon.values, lat.values, size, field.values, **rim, **style)  # type: ignore[arg-type]
    shown = significant.values
    _stipple(ax, lon.values[shown], lat.values[shown], field.values[shown], size / 12, style)
    ax.set_xlabel(text.coordinate(lon), parse_math=False)
    ax.set_ylabel(text.coordinate(lat), parse_math=False)
    return circles


def _on_projection(
    ax: Axes, field: xr.DataArray, significant: xr.DataArray, style: dict[str, Any]
) -> Any:
    """cartopy would take degrees for the projection's metres, and put the data anywhere."""
    found = places.degrees(field)
    if found is None:
        raise ValueError(
            "ax has a map projection, but the result has no longitude and latitude. Assign them "
            "as coordinates, or pass plain Axes."
        )
    style = {**style, "transform": import_module("cartopy.crs").PlateCarree()}
    if field.ndim == 1:
        return _stations(ax, field, significant, style)
    # cartopy can wrap a mesh around the globe only if its missing cells are transparent.
    style["cmap"] = style["cmap"].with_extremes(bad="none")
    ax.set_facecolor(_MISSING)
    if {each.name for each in found} == set(field.dims):
        return _grid(ax, field, significant, style)
    lon, lat = (each.broadcast_like(field).transpose(*field.dims).values for each in found)
    return _cells(ax, lon, lat, field.values, significant.values, style)


def _stipple(
    ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, size: float, style: dict[str, Any]
) -> None:
    dark = np.abs(values) > 0.7 * style["norm"].vmax
    placed = {key: style[key] for key in style.keys() & {"transform"}}
    colours = np.where(dark, "white", "black").tolist()
    ax.scatter(x, y, size, colours or None, linewidths=0, label="_significant", **placed)
