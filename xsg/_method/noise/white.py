"""Independent noise, as in Oxby's section 3."""

from collections.abc import Sequence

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


def criterion(series: Series, windows: Sequence[int], settings: Settings) -> Floats:
    return criteria.scan(try_windows(series, windows, settings)).criterion


def statistics(evidence: Evidence) -> Evidence:
    return evidence


def estimate(evidence: Evidence, settings: Settings) -> Noise:
    """Eq. 3.2 and 3.4, for a sample of mean weight."""
    series = evidence.series
    if settings.known_sigma:
        return Noise(Covariance(1 / series.mean_weight), np.full(series.width, np.inf), {})
    sums, smoother = evidence.residuals(), evidence.smoother
    expected = smoother.residual_dof()
    dof = expected * _paper_over_exact(sums.samples, smoother.window, settings)
    dof = np.where(expected > LEAST_FREEDOM, dof, np.nan)
    return Noise(Covariance(sums.squares / dof), dof, {})


def _paper_over_exact(count: Floats, window: int, settings: Settings) -> Floats:
    """Eq. 3.4 divides by q (1 - n / window). This is that, over the true mean of the sum.

    Gaps and weights change the sum that is to be expected, and the divisor follows in proportion.
    """
    complete = coefficients(window, settings.degree, settings.kernel, 0).residual_variance
    length, inner = np.maximum(count, window), complete[window // 2]
    mean = (complete.sum() + (length - window) * inner) / length
    return (1 - (settings.degree + 1) / window) / (
        inner + 0 * count if settings.end_rule.wraps else mean
    )
