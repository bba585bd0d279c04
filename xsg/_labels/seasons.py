"""The seasons or the months of an axis, year by year."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels import metadata, periods
from xsg._labels.axis import Axis
from xsg._labels.options import one_of
from xsg._labels.ruler import Line, Ruler

YEAR = "year"
_LABELS = {
    "season": np.array(["DJF", "MAM", "JJA", "SON"]),
    "month": np.arange(1, 13, dtype=np.int32),
}


class Seasons(NamedTuple):
    coords: dict[str, xr.Variable]
    """The years, and then the seasons or the months."""
    edges: np.ndarray
    """(month, station or 1): where each begins, and the last ends, in steps forward in time."""
    phases: np.ndarray
    """For each station, the fraction that the steps of its even grid share; NaN without one."""
    together: int
    """How many months make a season."""


def read_by(axis: Axis, by: Any) -> Seasons:
    labels = _LABELS[one_of("by", by, _LABELS)]
    together, ruler = 12 // len(labels), Ruler(axis)
    year, month = periods.years_and_months(axis, f"by={by!r}")
    if (step := 12 / (axis.steps_per_year or np.nan)) > 1.1 * together:
        instead = "Pass by='season', or leave it out" if step < 3.3 else "Leave it out"
        raise ValueError(
            f"by={by!r} needs samples in every {by}, but those of {axis.name!r} are {step:.3g} "
            f"months apart. {instead}."
        )
    months, early = (12 * year + month - 1).values.reshape(ruler.positions.shape), together > 1
    # A last December alone is no winter.
    years = np.arange((np.nanmin(months) + early) // 12, np.nanmax(months) // 12 + 1)
    if len(years) < 2:
        raise ValueError(
            f"by={by!r} fits across the years, but {axis.name!r} holds only one. Leave it out."
        )
    begins = 12 * years[0] - early + np.arange(12 * len(years) + 1)
    phases = np.full(len(months.T), np.nan)
    edges = np.zeros((len(begins), len(phases)))
    for series, line in ruler.lines():
        edges[:, series] = _edges(ruler, line, begins, months[line.rows, series])
        phases[series] = np.nan if line.phase is None else line.phase
    coords = {
        name: xr.Variable(name, values, metadata.describe_coordinate(name))
        for name, values in ((YEAR, years.astype(np.int32)), (by, labels))
    }
    return Seasons(coords, edges, phases, together)


def _edges(ruler: Ruler, line: Line, begins: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Moved where rounding would put a sample on the other side from its own month."""
    assert ruler.scale is not None
    edges = line.steps_at(ruler.marks(ruler.scale.calendar.start(begins)))
    steps, rows = np.r_[-np.inf, line.steps, np.inf], np.searchsorted(months, begins)
    return np.clip(edges, steps[rows] + 1e-5, steps[rows + 1])
