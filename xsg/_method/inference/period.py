"""What a period's own samples say: their mean, their slope and their acceleration.

These are fitted to the samples, less the cycle and the covariates. Only their noise comes from the
fit of the whole record, so a bend does not pass for noise, and nor is there any smoothing bias.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import SLACK, Floats, Sampling
from xsg._method.fit import Fit
from xsg._method.inference.contrast import Contrast, Coverage, of_samples, trend_means

# A period of which a series covers less than this share gives NaN.
LEAST_COVERED = 0.5
# A gap counts against the coverage of a period if it is this share of it, and so many steps.
_LONG_GAP, _FEWEST_STEPS = 0.1, 3
# A gap that recurs so often is how the series is sampled. A longer one is a hole in it.
_RECURRING = 5
# Samples that fill this share of a grid of steps are even enough to count alike.
_FILLED = 0.9
# Gaps in a random order leave the cumulative sum of their deviations within so many √n σ.
_BY_CHANCE = 2.0


class Period(NamedTuple):
    """A column of `periods.table`. Positions are NaN for a station that has none of the period."""

    first: float
    last: float
    on_axis: float
    """The share of the period that the axis holds."""
    first_row: float
    """The position of the first row in it."""
    last_row: float
    is_named: float
    """Then a series must cover half of it. If not, it is each series' own record."""


class Samples(NamedTuple):
    """Those of one period."""

    rows: slice
    weights: Floats
    """(row, series or 1), which weigh time. Zero for a series that covers too little."""
    number: np.ndarray
    coverage: Coverage

    def mean(self, values: Floats) -> Floats:
        """Of (time, series or 1)."""
        return _dot(self.weights, values[self.rows]) / self.weights.sum(axis=0)


def samples_in(fit: Fit, period: Period, fewest: int, known: np.ndarray | None = None) -> Samples:
    """Of the series that have the `fewest`, and only where they are `known`."""
    sampling = fit.series.sampling
    if known is not None:
        sampling = sampling.with_weights(sampling.weights * known)
    rows = _rows(sampling, period)
    part = sampling.part(rows)
    share = _covered(sampling, part, period) * (part.count >= fewest)
    weights = part.weights * (share > 0) if (share <= 0).any() else part.weights
    if spacings := dict(changing_spacings(part, period)):
        weights = weights.copy()
        for series, spacing in spacings.items():
            weights[part.valid[:, series], series] *= spacing
    ends = np.where(share > 0, part.extent(), np.nan)
    coverage = Coverage(*(np.broadcast_to(each, (1, fit.series.width)) for each in (share, *ends)))
    return Samples(rows, weights, part.count * (share > 0), coverage)


def derivative(fit: Fit, samples: Samples, order: int, x: Floats | None = None) -> Contrast:
    """That derivative of the least-squares polynomial of that degree: the mean, the slope or the
    acceleration. It is per step, or per unit of `x`, which is (time, series or 1)."""
    x = fit.series.sampling.positions[:, None] if x is None else x
    x, weights = x[samples.rows], samples.weights
    # The last of the polynomials that are orthogonal on the samples carries that derivative.
    lower: list[tuple[Floats, Floats, Floats]] = []
    polynomial, weighted = np.ones((len(x), 1)), weights
    for _ in range(order):
        lower.append((polynomial, weighted, _dot(weighted, polynomial)))
        polynomial = x * polynomial
        for other, its_weighted, squares in lower:
            size = _dot(its_weighted, polynomial) / squares
            polynomial = polynomial - (size if other is lower[0][0] else other * size)
        weighted = weights * polynomial
    return of_samples(
        fit, weighted * (math.factorial(order) / _dot(weighted, polynomial)), samples.rows
    )


def mean(fit: Fit, period: Period) -> tuple[Contrast, Coverage]:
    """Unlike other estimates, with the series' level."""
    samples = samples_in(fit, period, 1)
    departure = derivative(fit, samples, 0)
    return departure._replace(estimate=departure.estimate + fit.given.level), samples.coverage


def baseline(fit: Fit, period: Period) -> tuple[Contrast, Coverage]:
    """The mean of the trend, and not of the samples, so that the departures average to zero."""
    origin, coverage = trend_means(fit, np.array([period.first]), np.array([period.last]))
    sampling = fit.series.sampling
    share = np.minimum(
        _covered(sampling, sampling.part(_rows(sampling, period)), period),
        _enough(coverage.share, period),
    )
    estimate, first, last = (
        np.where(share > 0, each, np.nan) for each in (origin.estimate, *coverage[1:])
    )
    return origin._replace(estimate=estimate), Coverage(share, first, last)


def with_few_samples(fit: Fit) -> Fit:
    """Three or four samples are too few for a curve, and show nothing of the noise's memory.
    Theirs is taken to be white, and is measured about their straight line."""
    series = fit.adjusted
    count = np.broadcast_to(series.sampling.count, series.width)
    is_few = (count == 3) | (count == 4)
    if not is_few.any() or fit.settings.known_sigma or fit.settings.min_periods > 4:
        return fit
    white, variances = fit.noise.covariance.white.copy(), fit.noise.covariance.variances
    for column in np.flatnonzero(is_few):
        valid = series.weights[:, column] > 0
        x, y = series.sampling.positions[valid], series.values[valid, column]
        root = np.sqrt(fit.given.weights[valid, column])
        residuals = root * (y - np.polynomial.Polynomial.fit(x, y, 1, w=root)(x))
        white[column] = residuals @ residuals / (len(x) - 2)
    variances = np.where(is_few, 0.0, variances) if len(variances) else variances
    noise = fit.noise._replace(
        covariance=replace(fit.noise.covariance, white=white, variances=variances),
        dof=np.where(is_few, count - 2, fit.noise.dof),
    )
    window = np.where(is_few & np.isnan(fit.window), 3, fit.window)
    return fit.replace(noise=noise, window=window, settings=replace(fit.settings, min_periods=3))


def changing_spacings(part: Sampling, period: Period) -> list[tuple[int, Floats]]:
    """The series that are sampled more densely at some times than at others, each with the time
    that its samples stand for. Holes and scattered missing samples do not make a series such."""
    is_grid = np.diff(part.positions).min(initial=1) >= 1 - SLACK
    is_even = is_grid & (part.count >= _FILLED * part.span())
    changing = []
    for series in np.flatnonzero(~is_even & (part.count > _RECURRING)):
        x = part.positions[part.valid[:, series]]
        gaps = np.minimum(np.diff(x), _usual_gap(x))
        drift = np.abs(np.cumsum(gaps - gaps.mean())).max()
        # The second bound spares a series whose gaps differ only as the months' lengths do.
        if drift > max(_BY_CHANCE * gaps.std() * np.sqrt(len(gaps)), 0.02 * gaps.sum()):
            room = np.array([x[0] - period.first, period.last - x[-1]]) * period.is_named
            edges = np.minimum(gaps[[0, -1]], 2 * room + 1)
            changing.append(
                (int(series), (np.r_[edges[0], gaps] + np.r_[gaps, edges[1]]).clip(0) / 2)
            )
    return changing


def _usual_gap(x: Floats) -> float:
    """The longest that recurs."""
    return np.partition(np.diff(x), -_RECURRING)[-_RECURRING] if len(x) > _RECURRING else 1.0


def _rows(sampling: Sampling, period: Period) -> slice:
    return slice(*np.searchsorted(sampling.positions, [period.first_row, period.last_row + SLACK]))


def _covered(whole: Sampling, part: Sampling, period: Period) -> Floats:
    """The share of the period, whose rows are the `part`, that lies outside long gaps."""
    first, last = period[:2] if period.is_named else part.extent()
    length = np.broadcast_to(last - first + 1, part.width)
    series, starts, stops = part.runs(1)
    within = series[1:] == series[:-1]
    begin, end = np.where(part.count, part.extent(), last + 1)
    at_ends = np.array([begin - (first - 1), last + 1 - end])
    gaps = np.r_[(starts[1:] - stops[:-1])[within], at_ends.ravel()]
    whose = np.r_[series[1:][within], : part.width, : part.width]
    is_long = gaps > np.maximum(_LONG_GAP * length[whose], _FEWEST_STEPS) - SLACK
    usual = np.zeros(part.width)
    for each in np.unique(whose[is_long]):
        usual[each] = _usual_gap(whole.positions[whole.valid[:, each]])
    is_long &= gaps > 1.1 * usual[whose]
    return _enough(1 - np.bincount(whose, is_long * (gaps - 1)) / length, period)


def _enough(share: Floats, period: Period) -> Floats:
    """The share, or zero if it is too little."""
    least = LEAST_COVERED * period.is_named
    return np.where(share * period.on_axis >= least - SLACK, share, 0.0)


def _dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("t...,t...->...", one, other)
