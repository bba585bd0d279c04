"""Red noise: the correlation of two samples is φ to the power of the steps between them.

Smoothing takes the slow part of the noise out of the residuals, so their own lag-1
autocorrelation is too low. φ is instead the value at which the two residual sums that are
*expected* after smoothing stand in the observed ratio.

Those are exact for a complete, evenly spaced series. Any other series is taken for such a one
with its gaps closed: as many samples in a window, and the same correlation of neighbours. That
errs towards wider intervals. A correction allows for weights that differ between neighbours.
"""

from collections.abc import Callable, Sequence

import numpy as np

from xsg._kernels.products import product
from xsg._method.filter.coefficients import sums_by_lag
from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.smoother import ResidualSums
from xsg._method.noise.covariance import Covariance
from xsg._method.noise.models import LEAST_FREEDOM, Evidence, Noise
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.window import criteria

RULE, CORRELATED, OUTPUTS = "calibrated", True, ("noise_lag1",)

# A secant step this small leaves an error far smaller still.
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 60


def criterion(series: Series, windows: Sequence[int], settings: Settings) -> Floats:
    return criteria.calibrated(series, windows, settings, red=True)


def statistics(evidence: Evidence) -> Evidence:
    return evidence


def estimate(evidence: Evidence, settings: Settings) -> Noise:
    sums, smoother, series = evidence.residuals(), evidence.smoother, evidence.series
    half, sampling = smoother.window // 2, smoother.sampling
    kept = _kept_by_filter(sums, (half + 1) * _samples_per_step(sampling, half) - 1, settings)
    rough = _roughness(sampling)
    of_white = kept(0 * sums.samples)[0]
    leverage = sums.trace / sums.samples
    counts = (smoother.residual_dof() + smoother.basis_dof()) / of_white, sums.pairs

    def neighbours(lag1: Floats, gap: float) -> Floats:
        return Covariance.ar1(np.ones(len(lag1)), lag1).neighbour_correlation(sampling, gap)

    def mismatch(lag1: Floats) -> tuple[Floats, Floats]:
        rho = neighbours(lag1, half + 1)
        squares, differences = kept(rho)
        # Under rough weights the fit follows less of the slow noise, and itself turns rough.
        slow = of_white - squares
        squares += rough * slow
        differences += rough * ((1 - rough) * slow + (2 * rho - 1) * leverage)
        squares, differences = np.multiply(counts, [squares, differences]) - smoother.basis_sums(
            lag1
        )
        if settings.known_sigma:  # the size of the differences then says far more than their ratio
            return (
                differences - sums.scaled_differences * series.mean_weight
            ) / sums.pairs, squares
        return differences / squares - sums.scaled_differences / sums.squares, squares

    # A record cannot show a correlation that lasts longer than itself.
    lag1, expected = _falling_root(mismatch, np.exp(-1 / np.maximum(sums.longest_run, 1)))
    variance, dof = 1 / series.mean_weight, np.full(len(lag1), np.inf)
    if not settings.known_sigma:
        usable = (smoother.residual_dof() > LEAST_FREEDOM) & (expected > 0)
        rho = neighbours(lag1, np.inf)
        # Half the effective sample size: the std depends on φ as well, which is itself uncertain.
        dof = (sums.samples - sums.trace - smoother.basis_dof()) * (1 - rho) / (1 + rho) / 2
        variance, dof = np.where(usable, [sums.squares / expected, np.maximum(dof, 1.0)], np.nan)
    return Noise(
        Covariance.ar1(variance, lag1),
        dof,
        {"noise_lag1": np.where(np.isnan(variance), np.nan, lag1)},
    )


def _samples_per_step(sampling: Sampling, half: int) -> Floats:
    """Within each series' runs."""
    series, begin, end = sampling.runs(half)
    runs, steps = (np.bincount(series, part, sampling.width) for part in (None, end - begin))
    return (sampling.count - runs) / steps


def _roughness(sampling: Sampling) -> Floats:
    """The share of each series' weight w that is due to changes of √w between neighbours."""
    if sampling.is_unweighted():
        return np.zeros(1)
    series, row = np.nonzero(sampling.valid.T)
    changes = np.diff(np.sqrt(sampling.weights[row, series])) ** 2 * (np.diff(series) == 0)
    return np.bincount(series[1:], changes, sampling.width) / 2 / sampling.weights.sum(axis=0)


def _kept_by_filter(
    sums: ResidualSums, half: Floats, settings: Settings
) -> Callable[[Floats], Floats]:
    """For complete series with windows of 2 `half` + 1: a function from their lag-1 to the means
    of r² and of (r - r')² / 2 under unit noise. It interpolates between whole `half`s."""
    length = np.nan_to_num(sums.samples / np.maximum(sums.samples - sums.pairs, 1))  # of a run
    half = np.fmax(np.minimum(half, (length - 1) / 2), (settings.degree + 2) // 2)
    tables = []
    for whole in np.unique([np.floor(half), np.ceil(half)]).astype(int).tolist():
        window, columns = 2 * whole + 1, np.flatnonzero(np.abs(half - whole) < 1)
        rows, share = np.maximum(length[columns], window), 1 - np.abs(half[columns] - whole)
        factors = np.array(
            [1 / rows, 1 / (rows - 1), (rows - window) / rows, 1 - (window - 1) / (rows - 1)]
        )
        factors = np.array([[0], [0], [1], [1]]) if settings.end_rule.wraps else factors
        by_lag = np.hstack(sums_by_lag(window, settings.degree, settings.kernel))
        tables.append((columns, by_lag, share * factors))

    def kept(lag1: Floats) -> Floats:
        out, rate = np.zeros((2, len(lag1))), -np.log(np.fmax(lag1, 1e-30))
        for columns, by_lag, factors in tables:
            lags = np.arange(min(len(by_lag), 46 / rate[columns].min() + 2) // 1)  # φ^lag > 1e-20
            powers = np.exp(-np.minimum(np.outer(lags, rate[columns]), 100))
            parts = product(by_lag[: len(lags)].T, powers) * factors
            out[:, columns] += parts[:2] + parts[2:]
        return out

    return kept


def _falling_root(
    function: Callable[[Floats], tuple[Floats, Floats]], limit: Floats
) -> tuple[Floats, Floats]:
    """Where each series' falling function is zero, or the nearer of 0 and `limit`; and the
    function's second result there. Secant steps from zero, kept inside a bracket."""
    at, slope = np.zeros(len(limit)), np.full(len(limit), -1.0)
    error, other = function(at)
    active, low, high = error > 0, at, np.full(len(at), np.inf)
    for _ in range(_MAX_ITERATIONS):
        if not active.any():
            break
        guess = np.minimum(at - error / slope, limit)
        inside = (slope < 0) & (guess >= low) & (guess <= high)
        guess = np.where(inside, guess, np.minimum((low + high) / 2, limit))
        step = np.where(active, guess - at, 0.0)
        at, active = at + step, np.abs(step) > _TOLERANCE
        last_error, (error, other) = error, function(at)
        slope = (error - last_error) / step
        low, high = np.where(error > 0, at, low), np.where(error > 0, high, at)
    return at, other
