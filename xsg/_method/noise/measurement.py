"""Known errors of measurement, on top of which the climate has noise of its own."""

from dataclasses import replace

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.noise.covariance import Covariance
from xsg._method.series import Series

_ITERATIONS = 12


def with_natural_variance(given: Series, deseasonalised: Floats) -> Series:
    """The series, whose weights were 1/σ², with 1/(σ² + s²). Else its best samples would count for
    all, though the weather scatters them as much as the others.

    s² makes the differences of neighbouring samples as large as expected (Paule and Mandel 1982).
    """
    valid = np.ascontiguousarray(given.weights.T > 0)
    errors = 1 / (given.weights * given.mean_weight)
    series, line, own = np.nonzero(valid)[0], deseasonalised.T[valid], errors.T[valid]
    same = series[1:] == series[:-1]
    series, squares, known = series[1:][same], np.diff(line)[same] ** 2, (own[1:] + own[:-1])[same]
    pairs, natural = np.bincount(series, minlength=given.width), np.zeros(given.width)
    for _ in range(_ITERATIONS):  # Newton's method, on the reciprocal, which is nearly straight
        expected = known + 2 * natural[series]
        total, slope = (np.bincount(series, squares / expected**k, given.width) for k in (1, 2))
        natural = np.fmax(natural + (total / pairs - 1) * total / (2 * slope), 0)
    weights = 1 / (errors + natural)
    mean = weights.sum(axis=0) / np.maximum(valid.sum(axis=1), 1)
    if (
        given.sampling.is_shared
        and len(np.unique(given.sampling.weights[given.sampling.valid])) < 2
    ):
        return replace(given, mean_weight=mean, natural_variance=natural)
    weighted = given.with_weights(np.nan_to_num(weights / mean))
    return replace(weighted, mean_weight=mean, natural_variance=natural)


def with_errors(covariance: Covariance, series: Series) -> Covariance:
    """The errors plus what else the estimated `covariance` holds, which has no weights."""
    assert series.natural_variance is not None
    white, natural = 1 / series.mean_weight, series.natural_variance
    # The estimate includes the errors. As much of them as its spectrum allows is taken out again.
    lowest = covariance.spectrum(np.r_[0, np.geomspace(1e-6, 0.5, 60)]).min(axis=0)
    rest = covariance.white - np.minimum(white - natural, lowest)
    lag1 = np.vstack([np.zeros((1, covariance.lag1.shape[1])), covariance.lag1])
    variances = np.vstack(
        [rest - natural, np.broadcast_to(covariance.variances, (len(lag1) - 1, len(rest)))]
    )
    return Covariance(white + 0 * rest, variances, lag1, weighted=False)
