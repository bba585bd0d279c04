"""The labels between which the first release's `change` measures, as a mix of rows."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Ruler
from xsg._labels.periods import periods
from xsg._labels.periods.periods import Period

# Rows that lie within this share of a period of an even spread give much the same mean as time.
_EVEN_ENOUGH = 0.02


class Rows(NamedTuple):
    mix: xr.Variable
    """Weights that give the mean over them; NaN for a station with its own times that has none."""
    are_even: bool
    """Whether that is the mean over the period's time as well."""


def rows_of(axis: Axis, role: str, label: Any, period: Period) -> Rows | None:
    """Those that `sel` would give. None if the label lies between them."""
    ruler, are_even = Ruler(axis), True
    mix = np.full(ruler.positions.shape, np.nan)
    first, last, _ = periods.table([period])[:, 0]
    for series, line, extent in periods.extents(ruler, role, label):
        inside = np.flatnonzero(extent.holds(line.centres))
        if len(inside) > 1 and extent.includes_high and not isinstance(label, slice):
            middle = (extent.low + extent.high) / 2  # of two close labels, the one that was meant
            inside = inside[[np.abs(line.centres[inside] - middle).argmin()]]
        if len(inside):
            mix[:, series] = 0
            mix[line.rows[inside], series] = 1 / len(inside)
            x = np.sort(ruler.positions[line.rows[inside], series])
            are_even &= _are_even(x, first[series], last[series])
    if np.isnan(mix).all():
        return None
    return Rows(xr.Variable(axis.labels.dims, mix.reshape(axis.labels.shape)), are_even)


def _are_even(x: np.ndarray, first: float, last: float) -> bool:
    length = last - first + 1
    even = first - 0.5 + length * (np.arange(len(x)) + 0.5) / len(x)
    return bool(np.abs(x - even).max() <= max(_EVEN_ENOUGH * length, 0.25))
