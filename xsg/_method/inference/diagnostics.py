"""Checks of the residuals against what the intervals assume."""

import numpy as np
from scipy import special, stats

from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference.contrast import masked
from xsg._method.inference.periodogram import spectra
from xsg._method.inference.reports import Report
from xsg._method.series import Scaled
from xsg._method.terms import jumps
from xsg._method.terms.regression import slow_columns

# The approximation behind D'Agostino and Pearson's test holds from this many samples on.
_FEWEST_FOR_NORMALITY = 20


def diagnose(fit: Fit, bands: Floats | None = None) -> Report:
    """With the edges of `bands` of frequency, the spectra too."""
    weights, sums, covariance = (
        fit.series.weights,
        fit.filter.residual_sums(fit.series.values, fit.smoothed.value),
        fit.noise.covariance,
    )
    # An outlier is shown at its full size, not at the size its robust weight leaves it.
    given = fit.given.weights
    scaled = np.where(
        weights > 0, (fit.series.values - fit.smoothed.value) * np.sqrt(given), np.nan
    )
    std = np.sqrt(covariance.variance)
    residual = np.where((scaled == 0) & (std == 0), 0.0, scaled / std)
    lag1 = 1 - sums.scaled_differences / sums.pairs / (sums.squares / sums.samples)

    valid = np.isfinite(scaled)
    count = valid.sum(axis=0)
    order = np.argsort(~valid, axis=0, kind="stable")
    packed, kept = (
        np.take_along_axis(array, order, 0) for array in (scaled, np.sqrt(weights / given))
    )
    rho = covariance.neighbour_correlation(fit.evidence.series.sampling)
    ratio, normality = np.full((2, fit.series.width), np.nan)
    for length in np.unique(count[count >= 4]):
        group = np.flatnonzero((count == length) & (sums.squares > 0))
        series, half = packed[:length, group], (length + 1) // 2
        weighed = series * kept[:length, group]
        weighed = weighed[::-1] if fit.settings.descending else weighed  # early over late
        ratio[group] = weighed[:half].var(axis=0) / weighed[-half:].var(axis=0)
        if length >= _FEWEST_FOR_NORMALITY and len(group):
            normality[group] = _normality(series, rho[group])
    dof = fit.filter.residual_dof() / 2 * (1 - rho**2) / (1 + rho**2)
    below = special.fdtr(dof, dof, np.minimum(ratio, 1 / ratio))
    report: Report = {
        "residual": Scaled(masked(residual, fit)),
        "variance_ratio": ratio,
        "variance_p": np.minimum(2 * below, 1),
        "normality_p": normality,
        "residual_lag1": lag1,
    }
    trend = fit.evidence.series
    position, evidence = jumps.likeliest(trend, fit.settings, slow_columns(trend, fit.settings))
    step = jumps.steps(position[None], trend.sampling, fit.settings)
    report["jump_time"] = jumps.times(step, trend.sampling, fit.settings)
    report["jump_p"] = jumps.p_value(evidence)
    if bands is not None:
        ordinary = np.where(fit.evidence.series.weights > 0, residual, np.nan)
        report["residual_spectrum"], report["fitted_spectrum"] = spectra(fit, ordinary, bands)
    return report


def _normality(series: Floats, rho: Floats) -> Floats:
    """D'Agostino and Pearson's test, for samples whose neighbours correlate by `rho`.

    Correlation multiplies the variance of the k-th moment by the sum over lags of its k-th power.
    To whiten the samples instead would fail wherever times or weights are uneven.
    """
    series = series / np.abs(series).max(axis=0)
    total = sum(
        test(series, axis=0).statistic ** 2 * (1 - rho**k) / (1 + rho**k)
        for k, test in ((3, stats.skewtest), (4, stats.kurtosistest))
    )
    return special.chdtrc(2, total)
