"""The mean of each season, or month, in each year.

Days that are missing at one end of spring would shift its mean. So the cycle is taken out first,
and its mean over the whole season is added back. A complete season gets its plain mean.
"""

from typing import Any, NamedTuple

import numpy as np

from xsg._method.filter.sampling import SLACK, Floats
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms.cycle import Cycle, deseasonalise

# Evenly spaced data needs this share of a season's samples. Other data needs one in each month.
_LEAST_PRESENT = 0.8
# Off an even grid, the cycle's mean over a season is taken at so many times.
_POINTS = 45


class Months(NamedTuple):
    """For one axis. Times are positions, negated if the axis descends."""

    edges: Floats
    """Where each month begins, and the last ends."""
    phase: float
    """The fraction that the times of an even grid share; NaN without one."""
    together: int
    """How many make a season."""


class Means(NamedTuple):
    values: Floats
    """(season, series); NaN with too few samples."""
    weights: Floats
    """One over their variance, if the samples' weights are one over theirs."""
    covariates: Floats
    """(season, covariate, series)"""


def means(given: Series, months: Months, settings: Settings) -> Means:
    """The seasons of all years, in the order of time."""
    sign, sampling = -1 if settings.descending else 1, given.sampling
    edges = months.edges[:: months.together]
    x, valid = sign * sampling.positions[::sign], sampling.valid[::sign]
    weights, vectors = sampling.weights[::sign], _vectors(given)

    def totals(array: np.ndarray, edges: Floats = edges) -> Floats:
        return _totals(array, np.searchsorted(x, edges - SLACK))

    shares: Any
    first: Any
    enough: Any
    if np.isnan(months.phase):
        shares, sizes = _durations(x, valid, edges), np.full(len(edges) - 1, _POINTS)
        filled = totals(valid, months.edges) > 0
        enough = filled.reshape(len(sizes), months.together, -1).all(axis=1)
        first, step = edges[:-1] + np.diff(edges) / (2 * _POINTS), np.diff(edges) / _POINTS
    else:
        first = np.ceil(edges - months.phase - SLACK) + months.phase
        shares, sizes = 1.0 * valid, np.rint(np.diff(first)).astype(int)
        enough = totals(valid) >= np.maximum(_LEAST_PRESENT * sizes[:, None] - SLACK, 1)
        first, step = first[:-1], np.ones(len(sizes))
    # Errors of measurement are small beside the weather, in which all samples are alike.
    shares = shares if settings.sigma_is_error else shares * weights
    total = np.where(enough, totals(shares), np.nan)
    is_plain = np.isin(shares, (0, 1)).all() and ((total == sizes[:, None]) | ~enough).all()
    cycle = None if is_plain else _cycle(given, settings)
    seasonal = np.zeros((len(sizes), 1, 1))
    if cycle is not None:
        amplitudes = cycle.basis.amplitudes(vectors)
        vectors = vectors - cycle.waves.combine(amplitudes)
        sizes = sizes * enough.any(axis=1)
        starts = np.r_[0, sizes.cumsum()]
        within = np.arange(starts[-1]) - starts[:-1].repeat(sizes)
        points = np.r_[first.repeat(sizes) + within * step.repeat(sizes), 0]
        whole = _totals(cycle.waves.at(sign * points).combine(amplitudes), starts)
        seasonal = whole / sizes[:, None, None]
    found = totals(vectors[::sign] * shares[:, None]) / total[:, None] + seasonal
    precision = total**2 / totals(shares**2 / (weights + ~valid)) * given.mean_weight
    return Means(found[:, 0] + given.level, precision, found[:, 1:])


def _cycle(series: Series, settings: Settings) -> Cycle | None:
    """An automatic choice takes no harmonics where only a month or two are ever sampled. One is
    taken all the same, since it is read only within those months."""
    cycle = deseasonalise(series, settings)[1]
    if cycle is None or cycle.harmonics[0].all():
        return cycle
    return deseasonalise(series, settings, np.maximum(cycle.harmonics, [[1], [0]]))[1]


def _vectors(series: Series) -> Floats:
    """(time, 1 + covariate, series)"""
    values = series.values[:, None]
    if series.covariates is None:
        return values
    shape = (*series.covariates.shape[:2], series.width)
    return np.hstack([values, np.broadcast_to(series.covariates, shape)])


def _totals(array: np.ndarray, rows: np.ndarray) -> Floats:
    """Over the rows from each of the `rows` to the next."""
    found, used = np.zeros((len(rows) - 1, *array.shape[1:])), np.diff(rows) > 0
    found[used] = np.add.reduceat(array[: rows[-1]], rows[:-1][used], dtype=float)
    return found


def _durations(x: Floats, valid: np.ndarray, edges: Floats) -> Floats:
    """The time for which each valid sample is the nearest of its season."""
    season = np.clip(np.searchsorted(edges - SLACK, x, side="right") - 1, 0, len(edges) - 2)
    x, ends = np.where(valid, x[:, None], np.nan), []
    for edge, step, nearest in ((edges[season], 1, np.fmax), (edges[season + 1], -1, np.fmin)):
        other = np.insert(nearest.accumulate(x[::step])[:-1], 0, np.nan, axis=0)[::step]
        is_inside = other >= edge[:, None] - SLACK if step > 0 else other < edge[:, None] - SLACK
        ends.append(np.where(is_inside, (x + other) / 2, edge[:, None]))
    return np.where(valid, ends[1] - ends[0], 0.0)
