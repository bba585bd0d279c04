"""Red noise: the correlation of two samples is φ to the power of the steps between them.

Smoothing takes the slow part of the noise out of the residuals, so their own lag-1
autocorrelation is too low. φ is instead the value at which the two residual sums that are
*expected* after smoothing stand in the observed ratio.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import LinearSmoother, ResidualSums
from xsg._method.noise.covariance import Covariance
from xsg._method.noise.models import LEAST_FREEDOM, Evidence, Noise
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.window import criteria

RULE, CORRELATED, OUTPUTS = "calibrated", True, ("noise_lag1",)

# A secant step this small leaves an error far smaller still.
_TOLERANCE = 1e-7
# Under a window that takes less than this share of the samples, φ can be guessed closely.
_FEW_TAKEN = 0.05
_MAX_ITERATIONS = 60


class Statistics(NamedTuple):
    residuals: ResidualSums
    mean_weight: Floats
    smoother: LinearSmoother
    """It says what sums a given φ would lead to."""


def criterion(series: Series, windows: Sequence[int], settings: Settings) -> Floats:
    return criteria.calibrated(series, windows, settings, red=True)


def statistics(evidence: Evidence) -> Statistics:
    return Statistics(evidence.residuals(), evidence.series.mean_weight, evidence.smoother)


def estimate(statistics: Statistics, settings: Settings) -> Noise:
    sums, mean_weight, smoother = statistics

    def mismatch(lag1: Floats, wanted: np.ndarray) -> tuple[Floats, Floats]:
        squares, differences = smoother.expected_sums(lag1, wanted)
        if settings.known_sigma:  # the size of the differences then says far more than their ratio
            return (differences - sums.scaled_differences * mean_weight) / sums.pairs, squares
        return differences / squares - sums.scaled_differences / sums.squares, squares

    # A record cannot show a correlation that lasts longer than itself.
    limit = np.exp(-1 / np.maximum(sums.longest_run, 1))
    start, slope = _first_guess(sums, smoother)
    is_near = (start > 0) & (start < limit) & (slope < -0.5) & (not settings.known_sigma)
    start, slope = np.where(is_near, start, 0.0), np.where(is_near, slope, -1.0)
    lag1, expected = _falling_root(mismatch, start, slope, limit)
    variance, dof = 1 / mean_weight, np.full(len(lag1), np.inf)
    if not settings.known_sigma:
        usable = (smoother.residual_dof() > LEAST_FREEDOM) & (expected > 0)
        rho = Covariance.ar1(np.ones(len(lag1)), lag1).neighbour_correlation(smoother.sampling)
        # Half the effective sample size: the std depends on φ as well, which is itself uncertain.
        dof = (sums.samples - sums.trace - smoother.basis_dof()) * (1 - rho) / (1 + rho) / 2
        variance, dof = np.where(usable, [sums.squares / expected, np.maximum(dof, 1.0)], np.nan)
    return Noise(
        Covariance.ar1(variance, lag1),
        dof,
        {"noise_lag1": np.where(np.isnan(variance), np.nan, lag1)},
    )


def _first_guess(sums: ResidualSums, smoother: LinearSmoother) -> tuple[Floats, Floats]:
    """φ, and the slope of the ratio of the sums there, if the window is long; else NaN.

    The filter then takes its share of white noise times the spectrum at the lowest frequencies.
    """
    sampling, observed = smoother.sampling, sums.scaled_differences / sums.squares
    lag1 = np.where(sums.trace < _FEW_TAKEN * sums.samples, 1 - observed, np.nan)
    if np.isnan(lag1).all():
        return lag1, lag1
    taken = sums.samples - smoother.residual_dof() - smoother.basis_dof()
    filled = np.minimum(sampling.count / sampling.span(), 1)

    def ratio(lag1: Floats) -> Floats:
        rho = Covariance.ar1(np.ones(len(lag1)), lag1).neighbour_correlation(sampling)
        of_squares, of_differences = smoother.basis_sums(lag1)
        squares = sums.samples - taken * (1 + 2 * filled * lag1 / (1 - lag1)) - of_squares
        return (sums.pairs * (1 - rho) - of_differences) / squares

    for _ in range(2):  # Newton's steps
        here = ratio(lag1)
        slope = (ratio(lag1 + 1e-6) - here) / 1e-6
        lag1 = lag1 - (here - observed) / slope
    return lag1, slope


def _falling_root(
    function: Callable[[Floats, np.ndarray], tuple[Floats, Floats]],
    at: Floats,
    slope: Floats,
    limit: Floats,
) -> tuple[Floats, Floats]:
    """Where each series' falling function is zero, or the nearer of 0 and `limit`; and the
    function's second result there.

    Secant steps from `at`, kept inside a bracket. The first is by the guess at the `slope`.
    """
    error, other = function(at, np.ones(len(at), bool))
    active = (error > 0) | (at > 0)
    low, high = np.where(error > 0, at, 0.0), np.where(error > 0, np.inf, at)
    other_slope = np.zeros(len(at))
    for _ in range(_MAX_ITERATIONS):
        guess = np.minimum(at - error / slope, limit)
        inside = (slope < 0) & (guess >= low) & (guess <= high)
        guess = np.where(inside, guess, np.minimum((low + high) / 2, limit))
        step = np.where(active, guess - at, 0.0)
        at, other, active = at + step, other + step * other_slope, np.abs(step) > _TOLERANCE
        if not active.any():
            break
        new_error, new_other = function(at, active)
        other_slope = np.where(active, other_slope + (new_other - other) / step, 0.0)
        slope, error, other = (
            (new_error - error) / step,
            new_error,
            np.where(active, new_other, other),
        )
        low, high = np.where(error > 0, at, low), np.where(error > 0, high, at)
    return at, other
