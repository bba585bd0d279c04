"""The seasons or the months of an axis, year by year."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Line, Ruler
from xsg._labels.caller import to_assign
from xsg._labels.options.options import one_of
from xsg._labels.periods import periods
from xsg._labels.results import metadata

YEAR = "year"
_LEAP_SECONDS = 30 / 86400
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
    year, month = years_and_months(axis, f"by={by!r}")
    if (step := 12 / (axis.steps_per_year or np.nan)) > 1.1 * together:
        instead = "Pass by='season', or leave it out" if step < 3.3 else "Leave it out"
        raise ValueError(
            f"by={by!r} needs samples in every {by}, but those of {axis.name!r} are {step:.3g} "
            f"months apart. {instead}."
        )
    if 1.5 < step < 3.3 and ruler.scale is not None:
        _warn_of_other_seasons(axis, ruler.scale.months(ruler.on_clock(ruler.centres)), step)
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


def _warn_of_other_seasons(axis: Axis, months: np.ndarray, step: float) -> None:
    """A mean from December to February is stamped at its start, its middle or its end."""
    place = np.nanmedian(np.abs((months + 1) % 3 - 1.5))
    if axis.unit == "month" and (step < 2.5 or 0.25 < place < 1.25):
        axis.warn(
            f"by='season' gives each sample to the season of its date, but those of {axis.name!r} "
            f"are {step:.3g} months apart and do not mark DJF, MAM, JJA and SON. If they are means "
            f"over other months, such as calendar quarters, the seasons are misnamed: pass the "
            f"monthly data instead."
        )


def _edges(ruler: Ruler, line: Line, begins: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Moved where rounding would put a sample on the other side from its own month."""
    assert ruler.scale is not None
    edges = line.steps_at(ruler.marks(ruler.scale.calendar.start(begins)))
    steps, rows = np.r_[-np.inf, line.steps, np.inf], np.searchsorted(months, begins)
    return np.clip(edges, steps[rows] + 1e-5, steps[rows + 1])


def years_and_months(axis: Axis, what: str) -> tuple[xr.Variable, xr.Variable]:
    """The year of each row, and its month from 1 to 12, shaped as the positions. NaN pads both.

    With bounds they are those of the middle of the bounds. `what` names the option for an error.
    """
    ruler = Ruler(axis)
    if (scale := ruler.scale) is None:
        raise _undated(axis, what)
    periods.warn_if_bounds_were_lost(ruler)
    slack = 0.0
    if axis.dates is None and scale.unit != "month":  # numbers are rounded, to either side
        slack = (
            periods.NEAR * abs(axis.step)
            + (scale.calendar.name == "utc") * _LEAP_SECONDS / scale.factor
        )
        slack = max(slack, float(np.spacing(np.nanmax(np.abs(axis.labels.values)))))
    months = np.floor(scale.months(ruler.on_clock(ruler.centres) + slack) + 1e-9)
    year, month = np.divmod(months.reshape(axis.positions.shape), 12)
    return xr.Variable(axis.positions.dims, year), xr.Variable(axis.positions.dims, month + 1)


def _undated(axis: Axis, what: str) -> ValueError:
    problem = f"{what} needs the month of each sample, but {axis.name!r} holds no dates"
    counted = axis.counted
    if (counted is None and axis.unit not in (None, "step")) or axis.is_age:
        return ValueError(f"{problem}: it counts in {axis.unit!r}. Leave that option out.")
    if counted is not None and counted.origin is not None:
        return ValueError(
            f"{problem}: its calendar has no months, or {counted.origin!r} is no date in it. "
            f"Correct its units or its calendar."
        )
    units = f"{counted.name if counted else 'month'}s since 2000-01-01".replace("ss ", "s ")
    return ValueError(
        f"{problem}. Say what it counts and from when, as {to_assign(axis.name, units=units)}, "
        f"or give decimal years the units 'years'."
    )
