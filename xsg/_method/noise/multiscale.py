"""Noise that is correlated on several time scales at once, as the climate's is.

It is white noise plus AR(1) components with time scales a factor of 2.5 apart. Their variances
come from the spectrum of the series, and not from the residuals of a window: see `spectrum`.
"""

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.noise.models import Evidence, Noise
from xsg._method.settings import Settings
from xsg._method.spectrum.analysis import Analysis

RULE, CORRELATED, OUTPUTS = "rate", True, ()


def statistics(evidence: Evidence) -> tuple[Analysis, Floats]:
    assert evidence.analysis is not None
    return evidence.analysis, evidence.series.mean_weight


def estimate(statistics: tuple[Analysis, Floats], settings: Settings) -> Noise:
    analysis, mean_weight = statistics
    covariance = analysis.covariance()
    if settings.known_sigma:  # which leaves the shape of the spectrum to be estimated
        covariance = covariance.with_variance(1 / mean_weight)
    return Noise(covariance, np.where(np.isnan(analysis.white), np.nan, analysis.dof), {})
