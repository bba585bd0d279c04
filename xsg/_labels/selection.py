"""The labels between which `change` measures, as a mix of rows."""

from typing import Any

import numpy as np
import xarray as xr

from xsg._labels import periods, spans
from xsg._labels.axis import Axis
from xsg._labels.dates import show
from xsg._labels.ruler import Ruler


def difference_between(axis: Axis, start: Any, end: Any) -> xr.Variable:
    """Weights that give the mean over the rows of `end` less the mean over those of `start`."""
    ruler = Ruler(axis)
    at_start, at_end = _mean_over(ruler, "start", start), _mean_over(ruler, "end", end)
    return xr.Variable(axis.labels.dims, (at_end - at_start).reshape(axis.labels.shape))


def _mean_over(ruler: Ruler, role: str, label: Any) -> np.ndarray:
    """(time, series); NaN for a series with its own times that lacks the label."""
    mix = np.full(ruler.positions.shape, np.nan)
    for series, line, extent in periods.extents(ruler, role, label):
        inside = np.flatnonzero(extent.holds(line.centres))
        if len(inside) > 1 and extent.includes_high and not isinstance(label, slice):
            middle = (extent.low + extent.high) / 2  # of two close labels, the one that was meant
            inside = inside[[np.abs(line.centres[inside] - middle).argmin()]]
        if len(inside):
            mix[:, series] = 0
            mix[line.rows[inside], series] = 1 / len(inside)
    if np.isnan(mix).all():
        raise periods.off_axis(ruler, role, label, _nearest(ruler, label))
    return mix


def _nearest(ruler: Ruler, label: Any) -> str:
    span = None if isinstance(label, slice) else spans.read(ruler, label)
    stamps, labels = ruler.stamps.ravel(), ruler.axis.labels.values.ravel()
    if span is None or not np.nanmin(stamps) < span.low < np.nanmax(stamps):
        return ""
    before = labels[np.where(stamps < span.low, stamps, -np.inf).argmax()]
    after = labels[np.where(stamps >= span.low, stamps, np.inf).argmin()]
    zone = ruler.axis.zone
    return f" The nearest are {show(before, zone)} and {show(after, zone)}."
