"""When a trend, and each edge of its band, first rises through a threshold.

A fall is the rise of the trend's negative.

The bounds hold each time at which the trend cannot be told from the threshold, up to the first at
which it surely lies above (Fieller 1954). Curves are (time, series).
"""

from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Indices
from xsg._method.fit import Fit
from xsg._method.inference import critical_values, reports
from xsg._method.inference.contrast import Contrast, contrast, covariance
from xsg._method.inference.ensemble import Mean
from xsg._method.inference.status import Status, first_that_holds


class Question(NamedTuple):
    thresholds: Floats
    level: float
    extrapolate: bool
    descending: bool
    counts_back: bool
    """Whether earlier times have greater labels, so that the lower bound is the later one."""
    falling: bool


class Ending(NamedTuple):
    """Each series' last rate per step, and what it adds to the variance of the value."""

    rate: Floats
    covariance: Floats
    variance: Floats


class Trend(NamedTuple):
    """Forward in time: on a descending axis the rows are reversed and the positions negated."""

    x: Floats
    value: Floats
    std: Floats
    ending: Ending | None


def of_fit(fit: Fit, baseline: Contrast | None, question: Question) -> Trend:
    sign, curves = -1 if question.descending else 1, reports.curves(fit, baseline)
    value, std = (curves[name].worked_out()[::sign] for name in ("value", "value_std"))
    x = np.broadcast_to(sign * fit.filter.targets[::sign, None], value.shape)
    if not question.extrapolate:
        return Trend(x, value, std, None)
    rows = _last_rows(value)
    last = 1.0 * (np.arange(len(x))[::sign, None] == (rows if np.ptp(rows) else rows[:1]))[:, None]
    now, rate = contrast(fit, last), contrast(fit, sign * last, derivative=True)
    now = now if baseline is None else now - baseline
    parts = rate.estimate, covariance(fit, now, rate), covariance(fit, rate, rate)
    return Trend(x, value, std, Ending(*(each[0] for each in parts)))


def of_ensemble(x: Floats, value: Mean, rate: Mean, question: Question) -> Trend:
    sign = -1 if question.descending else 1
    rows = _last_rows(value.estimate[::sign])
    parts = sign * rate.estimate, sign * (value.errors * rate.errors).sum(axis=1), rate.std**2
    ending = Ending(*(_at(each[::sign], rows) for each in parts)) if question.extrapolate else None
    return Trend(sign * x[::sign], value.estimate[::sign], value.std[::sign], ending)


def report(
    trend: Trend, offset: Floats | float, dof: Floats, status: Floats, question: Question
) -> dict[str, Floats]:
    """(threshold, series): positions, and `status` with the reasons that a crossing adds.

    Each series' thresholds are those of the `question` plus its `offset`.
    """
    factor = critical_values.pointwise(dof, question.level)
    thresholds = question.thresholds[:, None] + offset + np.zeros(len(factor))
    if question.falling:
        ending = trend.ending and trend.ending._replace(rate=-trend.ending.rate)
        trend, thresholds = trend._replace(value=-trend.value, ending=ending), -thresholds
    time, lower, upper = (
        np.array([_rise(trend, factor, each, side) for each in thresholds]) for side in (0, 1, -1)
    )
    # An edge that began above the threshold may rise through it only after the trend has.
    lower[lower > time] = np.nan
    first_rows = np.isfinite(trend.value).argmax(axis=0)
    first, begin, end = (
        _at(trend.value, first_rows),
        _at(trend.x, first_rows),
        _at(trend.x, _last_rows(trend.value)),
    )
    # So far beyond the record, a bound would only say that the rate may be zero.
    lower, upper = (np.where(each > 2 * end - begin + 1, np.nan, each) for each in (lower, upper))
    reasons = {
        Status.NO_DATA: np.isnan(thresholds),
        Status.BEGINS_BELOW if question.falling else Status.BEGINS_ABOVE: first >= thresholds,
        Status.NEVER_CROSSES: np.isnan(time),
    }
    own, sign = first_that_holds(reasons), -1 if question.descending else 1
    if question.counts_back:
        lower, upper = upper, lower
    times = {"crossing": time, "crossing_lower": lower, "crossing_upper": upper}
    found = {
        name: np.where(first >= thresholds, np.nan, sign * each) for name, each in times.items()
    }
    return found | {"status": np.where((own == Status.OK) | np.isnan(first), status, own)}


def _rise(trend: Trend, factor: Floats, threshold: Floats, side: int) -> Floats:
    """Of the trend itself, or of its upper or lower edge for a `side` of 1 or -1."""
    x, value, std, ending = trend
    found = _first_rise(x, value + side * factor * std if side else value, threshold, side)
    if ending is None:
        return found
    x, value, std = (_at(each, _last_rows(value)) for each in (x, value, std))
    beyond = x + _steps_to_rise(threshold - value, std, ending, factor, side)
    return np.where(np.isnan(found), beyond, found)


def _first_rise(x: Floats, curve: Floats, threshold: Floats, side: int) -> Floats:
    """Interpolated. Where that is across missing estimates, an edge takes their whole stretch."""
    if len(curve) < 2:
        return np.full(curve.shape[1], np.nan)
    rows = np.where(np.isnan(curve), 0, np.arange(len(curve))[:, None])
    previous = np.maximum.accumulate(rows[:-1], axis=0)
    rises = (curve[1:] >= threshold) & np.take_along_axis(curve < threshold, previous, axis=0)
    row = rises.argmax(axis=0)
    before, after = _at(previous, row), row + 1
    low, high = _at(curve, before), _at(curve, after)
    share = (threshold - low) / (high - low)
    share = np.where((after - before > 1) & (side != 0), float(side < 0), share)
    found = _at(x, before) + share * (_at(x, after) - _at(x, before))
    return np.where(rises.any(axis=0), found, np.nan)


def _steps_to_rise(left: Floats, std: Floats, ending: Ending, factor: Floats, side: int) -> Floats:
    """The least h > 0 at which h rate, plus `side` half-widths, makes up what is `left`."""
    rate = ending.rate
    if not side:
        return np.where((left > 0) & (rate > 0), left / rate, np.nan)
    of_value, both, of_rate = (factor**2 * each for each in (std**2, *ending[1:]))
    # Both edges solve (left - h rate)² = of_value + 2 h both + h² of_rate.
    squares = left**2 * of_rate + 2 * left * rate * both + rate**2 * of_value
    half = left * rate + both
    q = half + np.copysign(np.sqrt(squares - (of_value * of_rate - both**2)), half)
    roots = np.stack([q / (rate**2 - of_rate), (left**2 - of_value) / q])
    is_own = side * (left - roots * rate) >= -1e-9 * np.abs(left)
    found = np.fmin.reduce(np.where(is_own & (roots > 0) & (roots < np.inf), roots, np.nan))
    return np.where(left > side * np.sqrt(of_value), found, np.nan)


def _last_rows(value: Floats) -> Indices:
    """Of each series, the last that holds an estimate."""
    return len(value) - 1 - np.isfinite(value[::-1]).argmax(axis=0)


def _at(curve: np.ndarray, rows: Indices) -> np.ndarray:
    return np.take_along_axis(curve, rows[None], axis=0)[0]
