"""The one straight-line rate of a period, per step.

The line is fitted to the samples, less the cycle and the covariates. Only its noise comes from the
fit of the whole record, so a bend does not pass for noise, and nor is there any smoothing bias.
"""

from typing import NamedTuple

import numpy as np

from xsg._kernels.pairs import slope_of_rank
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference.contrast import Contrast, Coverage, sampled_share, std

# A gap counts against the coverage of a period if it is this share of it.
_LONG_GAP = 0.1
# The standard deviation of Sen's slope over that of least squares, on normal noise (Sen 1968).
_SEN_OVER_LEAST_SQUARES = np.sqrt(np.pi / 3)
# Of all pairs, the share that may be equal. So many are if a third of the days are dry.
_MOST_TIED = 0.11


class Slope(NamedTuple):
    estimate: Floats
    std: Floats
    samples: Floats
    is_tied: np.ndarray | bool = False
    """Whether equal samples hold a median near zero, so that its interval tests nothing."""


def least_squares(fit: Fit, inside: np.ndarray) -> Slope:
    """Of the rows that are `inside` the period."""
    weights = fit.series.sampling.weights * inside[:, None]
    line = _line(fit, weights)
    estimate = np.einsum("t...,t...->...", line, fit.series.values)
    return _with_std(fit, estimate, line, weights)


def sen(fit: Fit, inside: np.ndarray) -> Slope:
    """The median of the slopes of all pairs of samples, whatever their weights.

    The `fit` must be robust. An outlier then weighs little in the noise, as it does in the median.
    """
    sampling = fit.series.sampling
    used = sampling.valid & inside[:, None]
    estimate, is_tied = np.full(fit.series.width, np.nan), np.zeros(fit.series.width, bool)
    for column, (y, own) in enumerate(
        zip(*np.broadcast_arrays(fit.series.values.T, used.T), strict=True)
    ):
        pairs = own.sum() * (own.sum() - 1) // 2
        equal = np.unique(fit.given.values[own, column], return_counts=True)[1]
        is_tied[column] = (equal * (equal - 1) // 2).sum() > _MOST_TIED * pairs
        ranks = {(pairs - 1) // 2, pairs // 2} if pairs else ()
        middle = [slope_of_rank(sampling.positions[own], y[own], rank) for rank in ranks]
        estimate[column] = sum(middle) / len(middle) if middle else np.nan
    unlowered = fit.given.with_weights(fit.given.sampling.weights * sampling.valid)
    found = _with_std(fit._replace(series=unlowered), estimate, _line(fit, 1.0 * used), used)
    return found._replace(std=found.std * _SEN_OVER_LEAST_SQUARES, is_tied=is_tied)


def coverage(fit: Fit, inside: np.ndarray, first: float, last: float) -> Coverage:
    """Of the period from `first` to `last`. Scattered missing samples take nothing from it."""
    part = fit.series.sampling.part(inside)
    share = np.where(part.count < 2, 0, sampled_share(part, first, last, _LONG_GAP))
    ends = np.where(part.count, part.extent(), np.nan)
    return Coverage(*(np.broadcast_to(each, (1, fit.series.width)) for each in (share, *ends)))


def _line(fit: Fit, weights: Floats) -> Floats:
    """(time, series or 1): the samples' coefficients in the slope; NaN with fewer than two."""
    x = fit.series.sampling.positions
    x = x[:, None] - np.einsum("t,ts->s", x, weights) / weights.sum(axis=0)
    line = weights * x
    line /= np.where(_count(weights) < 2, np.nan, np.einsum("ts,ts->s", line, x))
    return line


def _count(weights: np.ndarray) -> np.ndarray:
    return (weights > 0).sum(axis=0, dtype=np.int32)


def _with_std(fit: Fit, estimate: Floats, line: Floats, weights: np.ndarray) -> Slope:
    count = _count(weights)
    c = (line if (count >= 2).all() else np.nan_to_num(line))[:, None]
    for part in (fit.cycle, fit.regression):
        c = c if part is None else part.basis.coefficients(c)
    own = Contrast(estimate[None], c)
    return Slope(estimate, std(fit, own)[0], np.broadcast_to(count, estimate.shape))
