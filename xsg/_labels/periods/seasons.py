"""The seasons that `by` names, year by year, and the statistic that is taken of each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Line, Ruler
from xsg._labels.caller import to_assign
from xsg._labels.errors import spell
from xsg._labels.options.options import is_number
from xsg._labels.periods import periods
from xsg._labels.results import metadata
from xsg._labels.tables.times import MONTH_NUMBERS
from xsg._labels.time import decimal_years

YEAR = "year"
_LEAP_SECONDS = 30 / 86400
_INITIALS = "JFMAMJJASOND" * 2
_USUAL_SEASONS = ["DJF", "MAM", "JJA", "SON"]
_MIN_COVERAGE = 0.8


class Seasons(NamedTuple):
    by: str
    """As it is recorded: a list of seasons is joined by blanks."""
    coords: dict[str, xr.Variable]
    """The years, and then the seasons or the months. A single season is no dimension."""
    edges: np.ndarray
    """(month, station or 1): where each begins, and the last ends, in steps forward in time."""
    phases: np.ndarray
    """For each station, the fraction that the steps of its even grid share; NaN without one."""
    days: np.ndarray
    """The length of each month."""
    spans: np.ndarray
    """(year, season, 2): its first month, and the one after its last, as rows of the `edges`."""


def added_dimensions(by: Any) -> list[str]:
    """Those that `by` gives a result, beside the year."""
    return [] if by is None else [str(dim) for dim in _read_names(by)[0].dims]


def read_statistic(options: Mapping[str, Any]) -> tuple[str | float, float]:
    """The `statistic` and the `min_coverage`, or their defaults."""
    statistic: Any = options.get("statistic")
    coverage: Any = options.get("min_coverage")
    given = [name for name in ("statistic", "min_coverage") if options.get(name) is not None]
    if given and options.get("by") is None:
        raise ValueError(
            f"{spell(given[0])} applies to each year or season. Pass it with {spell(by=YEAR)} or "
            f"{spell(by='season')}, or leave it out."
        )
    statistic = "mean" if statistic is None else statistic
    coverage = _MIN_COVERAGE if coverage is None else coverage
    is_named = isinstance(statistic, str) and statistic in ("mean", "sum", "min", "max")
    if not (is_named or (is_number(statistic) and 0 <= statistic <= 1)):
        raise ValueError(
            f"{spell(statistic=statistic)} is unknown. Pass 'mean', 'sum', 'min', 'max', or a "
            f"quantile between 0 and 1, as {spell(statistic=0.9)} for the 90th percentile."
        )
    if not (is_number(coverage) and 0 <= coverage <= 1):
        raise ValueError(
            f"{spell(min_coverage=coverage)} is no share of a season. Pass a number between 0 and "
            f"1, as {spell(min_coverage=0.9)}."
        )
    for name in ("sigma", "weights"):
        if statistic != "mean" and options.get(name) is not None:
            raise ValueError(
                f"{spell(name)} weighs the samples of a mean, and has no meaning with "
                f"{spell(statistic=statistic)}. Leave one of them out."
            )
    return statistic if is_named else float(statistic), float(coverage)


def read_by(axis: Axis, by: Any) -> Seasons:
    """A season belongs to the year in which it ends."""
    (labels, spans), ruler = _read_names(by), axis.ruler
    year, month = years_and_months(axis, spell(by=by))
    months = (12 * year + month - 1).values.reshape(ruler.positions.shape)
    _check_samples_fit(ruler, by, spans)
    first = int(np.nanmin(months)) + 12 - spans[:, 1].max()  # a first December begins a winter
    years = np.arange(first // 12, int(np.nanmax(months)) // 12 + 1)
    if len(years) < 2:
        raise ValueError(
            f"{spell(by=by)} fits across the years, but {axis.name!r} holds only one. Leave it out."
        )
    begins = 12 * (years[0] - 1) + np.arange(12 * (len(years) + 1) + 1)
    assert ruler.scale is not None
    days = ruler.scale.calendar.start(begins)
    phases = np.full(len(months.T), np.nan)
    edges = np.zeros((len(begins), len(phases)))
    for series, line in ruler.lines():
        edges[:, series] = _edges(line, ruler.marks(days), begins, months[line.rows, series])
        phases[series] = np.nan if line.phase is None else line.phase
    coords = {YEAR: xr.Variable(YEAR, years.astype(np.int32))}
    coords |= (
        {}
        if labels.values.tolist() == YEAR
        else {"month" if "month" in labels.dims else "season": labels}
    )
    for name, variable in coords.items():
        variable.attrs = metadata.describe_coordinate(name)
    recorded = by if isinstance(by, str) and by.islower() else " ".join(np.ravel(labels))
    spans = spans + 12 * np.arange(1, len(years) + 1)[:, None, None]
    return Seasons(recorded, coords, edges, phases, np.diff(days), spans)


def _read_names(by: Any) -> tuple[xr.Variable, np.ndarray]:
    """The labels, and (season, 2) the months of each, counted from January of its year."""
    word = by if isinstance(by, str) else None
    if word == YEAR:
        return xr.Variable((), YEAR), np.array([[0, 12]])
    if word == "month":
        months = np.arange(1, 13, dtype=np.int32)
        return xr.Variable("month", months), np.c_[months - 1, months]
    names = _USUAL_SEASONS if word == "season" else word.split() if word else by
    names = [str(name) for name in np.ravel(names)] or [""]
    spans = []
    for name in names:
        starts = [at for at in range(12) if _INITIALS[at : at + 12].startswith(name)]
        if month := MONTH_NUMBERS.get(name.lower()):  # no such name is also a run of initials
            starts = [month - 1]
        if len(starts) != 1 or names.count(name) > 1:
            problem = "is named twice" if len(starts) == 1 else "is unknown"
            problem = "could be several months" if name and len(starts) > 1 else problem
            raise ValueError(
                f"In {spell(by=by)}, {name!r} {problem}. Pass 'year', 'season', 'month', a "
                f"month's name, or the initials of consecutive months, as {spell(by='JJAS')} or "
                f"{spell(by=['NDJFM', 'JJA'])}."
            )
        length = 1 if month else len(name)
        after = (starts[0] + length - 1) % 12 + 1
        spans.append([after - length, after])
    is_single = word is not None and len(names) == 1
    return xr.Variable(*(((), names[0]) if is_single else ("season", names))), np.array(spans)


def _check_samples_fit(ruler: Ruler, by: Any, spans: np.ndarray) -> None:
    """Samples that are means over several months must not straddle the edge of a season."""
    axis = ruler.axis
    if (step := 12 / (axis.steps_per_year or np.nan)) > 1.1 * np.diff(spans).min():
        instead = f"Pass {spell(by='season')}, or leave it out" if step < 3.3 else "Leave it out"
        raise ValueError(
            f"{spell(by=by)} needs samples in every season, but those of {axis.name!r} are "
            f"{step:.3g} months apart. {instead}."
        )
    if axis.unit != "month" or not np.diff(spans).min() / 3.9 < step < 3.3 or step < 1.5:
        return
    assert ruler.scale is not None
    # A mean of three months is stamped at its start, its middle or its end.
    months = ruler.scale.months(ruler.on_clock(ruler.centres)).ravel()
    offsets = (months[:, None] - np.unique(spans % 12)) % 1.5
    is_astride = step > 2.5 and np.nanmedian(np.minimum(offsets, 1.5 - offsets), 0).max() > 0.25
    if not is_astride and not (np.diff(spans) % round(step)).any():
        return
    stamp = float(np.nanmin(months))
    first = int(stamp + 0.25 - 1.5 * (step > 2.5 and 0.25 < stamp % 1 < 0.75))
    fitting = [_INITIALS[at:][: round(step)] for at in range(first % round(step), 12, round(step))]
    message = (
        f"The samples of {axis.name!r} are {step:.3g} months apart, and as means they are those of "
        f"{', '.join(fitting)}, so with {spell(by=by)} the seasons would be misnamed. Pass "
        f"{spell(by=fitting)}, or monthly data."
    )
    if is_astride and axis.shift is not None:
        raise ValueError(message)
    axis.warn(message)  # nothing says that they are means over so many months


def _edges(line: Line, marks: np.ndarray, begins: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Moved where rounding would put a sample on the other side from its own month."""
    edges = line.steps_at(marks)
    steps, rows = np.r_[-np.inf, line.steps, np.inf], np.searchsorted(months, begins)
    return np.clip(edges, steps[rows] + 1e-5, steps[rows + 1])


def years_and_months(axis: Axis, what: str) -> tuple[xr.Variable, xr.Variable]:
    """The year of each row, and its month from 1 to 12, shaped as the positions. NaN pads both.

    With bounds they are those of the middle of the bounds. `what` names the option for an error.
    """
    ruler = axis.ruler
    if (scale := ruler.scale) is None:
        raise _undated(axis, what)
    axis.require_known_months()
    slack = 0.0
    if axis.dates is None and scale.unit != "month":  # numbers are rounded, to either side
        slack = (
            periods.NEAR * abs(axis.step)
            + (scale.calendar.name == "utc") * _LEAP_SECONDS / scale.factor
        )
        slack = max(slack, float(np.spacing(np.nanmax(np.abs(axis.labels.values)))))
    centres = ruler.on_clock(ruler.centres)
    if axis.dates is None and axis.unit == "year":
        centres = decimal_years.unrounded(centres)
    months = np.floor(scale.months(centres + slack) + 1e-9)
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
