"""Sen's slope, the median of the slopes of all pairs of samples, and the Mann-Kendall test."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xsg._kernels.theil_sen import slope_of_rank
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import critical_values
from xsg._method.inference.against import Abscissa
from xsg._method.inference.contrast import Contrast, std
from xsg._method.inference.period import Period, Samples, changing_spacings, derivative

# The standard deviation of Sen's slope over that of least squares, on normal noise (Sen 1968).
_OVER_LEAST_SQUARES = np.sqrt(np.pi / 3)
# Of all pairs, the share that may be equal. So many are if a third of the days are dry.
_MOST_TIED = 0.11


class Sen(NamedTuple):
    """For each series."""

    fit: Fit
    """With the weights that the noise goes by."""
    samples: Samples
    slope: Contrast
    """With the coefficients of a line that has the same variance."""
    stuck: Floats
    """How far equal samples hold the median from where it would lie, had they not been rounded."""
    median: Floats
    """Of the samples less the line through `x` = 0."""
    tau: Floats
    p: Floats
    is_tied: np.ndarray
    """Whether so many samples are equal that the median says little."""


def sen(fit: Fit, samples: Samples, period: Period, against: Abscissa | None = None) -> Sen:
    """The `fit` must be robust. An outlier then weighs little in the noise, as it does in the
    median. Weights do not count, but where samples become denser they are thinned out."""
    sampling, values = fit.series.sampling.part(samples.rows), fit.adjusted.values[samples.rows]
    used = samples.weights > 0
    for series, spacing in changing_spacings(sampling, period):
        bins = np.floor(np.cumsum(spacing) / spacing.max())
        used[sampling.valid[:, series], series] &= np.diff(bins, prepend=-1) > 0
    samples = samples._replace(weights=used.astype(float), number=used.sum(axis=0))
    along = against.varying(samples) if against else fit.series.sampling.positions[:, None]
    abscissae = np.broadcast_to(along[samples.rows], values.shape)
    given, table = fit.given.values[samples.rows], np.full((6, fit.series.width), np.nan)
    for series, kept in enumerate(np.broadcast_to(used, values.shape).T):
        if kept.any() and np.isfinite(abscissae[0, series]):
            one = abscissae[kept, series], values[kept, series], given[kept, series]
            table[:, series] = _of_one(*(_ascending(*one) if against else one))
    slope, unrounded, median, tau, z, tied = table
    unlowered = fit.given.sampling.weights * fit.series.sampling.valid
    fit = fit.replace(series=fit.series.with_weights(unlowered))
    line = derivative(fit, samples, 1, along)._replace(estimate=np.array([slope, unrounded]))
    line = against.unbiased(line) if against else line
    slope, unrounded = line.estimate
    line = Contrast(slope[None], line.coefficients * _OVER_LEAST_SQUARES)
    if fit.settings.noise == "white":
        p = 2 * special.ndtr(-np.abs(z))
    else:  # Sen's interval is the test's inverse, so the test takes the interval's noise
        p = critical_values.p_value(unrounded, std(fit, line)[0], fit.noise.dof)
    return Sen(fit, samples, line, np.abs(slope - unrounded), median, tau, p, tied > _MOST_TIED)


def _ascending(x: Floats, *values: Floats) -> tuple[Floats, ...]:
    """In the order of `x`. Samples with the same `x` count as one, their median."""
    levels, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    middle = np.cumsum(counts) - 1 - np.array([counts // 2, (counts - 1) // 2])
    return levels, *(y[np.lexsort((y, group))][middle].mean(axis=0) for y in values)


def _of_one(x: Floats, y: Floats, given: Floats) -> tuple[float, ...]:
    slope = unrounded = _median_slope(x, y)
    levels, counts = np.unique(given, return_counts=True)
    if 1 < len(levels) < len(y):
        rounding = np.diff(levels).min() * np.random.default_rng(0).uniform(-0.5, 0.5, len(y))
        unrounded = _median_slope(x, y + rounding)
    tied = _pairs(counts) / _pairs(len(y))
    return slope, unrounded, np.median(y - slope * x), *_mann_kendall(x, y), tied


def _median_slope(x: Floats, y: Floats) -> float:
    pairs = int(_pairs(len(x)))
    return float(np.mean([slope_of_rank(x, y, rank) for rank in {(pairs - 1) // 2, pairs // 2}]))


def _mann_kendall(x: Floats, y: Floats) -> tuple[float, float]:
    """Kendall's tau-b, and the test's z with the corrections for ties and continuity."""
    from scipy import stats  # which is slow to import

    tau, ties = stats.kendalltau(x, y).statistic, np.unique(y, return_counts=True)[1]
    score = np.rint(tau * np.sqrt(_pairs(len(y)) * (_pairs(len(y)) - _pairs(ties))))
    variance = (_pairs(len(y)) * (2 * len(y) + 5) - np.sum(ties * (ties - 1.0) * (ties + 2.5))) / 9
    return tau, (score - np.sign(score)) / np.sqrt(variance)


def _pairs(counts: np.ndarray | int) -> float:
    """Within groups of these sizes."""
    return float(np.sum(counts * (counts - 1.0)) / 2)
