"""Independent noise, as in Oxby's section 3."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsg._method.filter.coefficients import coefficients
from xsg._method.filter.sampling import Floats
from xsg._method.noise.covariance import Covariance
from xsg._method.noise.models import LEAST_FREEDOM, Evidence, Noise
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.window import criteria
from xsg._method.window.candidate_windows import try_windows

RULE, CORRELATED, OUTPUTS = "scan", False, ()


class Statistics(NamedTuple):
    """For each series. All but the window can be added up over time chunks."""

    squares: Floats
    """Σ w r², with the weights as they were given."""
    residual_dof: Floats
    residuals: Floats
    weight: Floats
    samples: Floats
    window: Floats


def criterion(series: Series, windows: Sequence[int], settings: Settings) -> Floats:
    return criteria.scan(try_windows(series, windows, settings)).criterion


def statistics(evidence: Evidence) -> Statistics:
    series, smoother, residuals = evidence.series, evidence.smoother, evidence.residuals()
    zeros = np.zeros(series.width)
    samples = zeros + series.sampling.count
    return Statistics(
        residuals.squares * series.mean_weight,
        zeros + smoother.residual_dof(),
        residuals.samples,
        samples * series.mean_weight,
        samples,
        zeros + smoother.window,
    )


def estimate(statistics: Statistics, settings: Settings) -> Noise:
    """Eq. 3.2 and 3.4, for a sample of mean weight."""
    squares, residual_dof, residuals, weight, samples, window = statistics
    if settings.known_sigma:
        return Noise(Covariance(samples / weight), np.full(len(window), np.inf), {})
    dof = np.full(len(window), np.nan)
    for each in np.unique(window[np.isfinite(window)]):
        own = (window == each) & (residual_dof > LEAST_FREEDOM)
        dof[own] = residual_dof[own] * _paper_over_exact(residuals[own], int(each), settings)
    return Noise(Covariance(squares / dof * samples / weight), dof, {})


def _paper_over_exact(count: Floats, window: int, settings: Settings) -> Floats:
    """Eq. 3.4 divides by q (1 - n / window). This is that, over the true mean of the sum.

    Gaps and weights change the sum that is to be expected, and the divisor follows in proportion.
    """
    complete = coefficients(window, settings.degree, settings.kernel, 0).residual_variance
    length, inner = np.maximum(count, window), complete[window // 2]
    mean = (complete.sum() + (length - window) * inner) / length
    return (1 - (settings.degree + 1) / window) / (inner if settings.ends == "wrap" else mean)
