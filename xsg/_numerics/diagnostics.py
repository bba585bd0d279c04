"""Checks of the residuals against what the intervals assume."""

import numpy as np
from scipy import special, stats

from xsg._method.settings import Settings
from xsg._numerics.model import Model
from xsg._numerics.series import Floats, Scaled

# The approximation behind D'Agostino and Pearson's test holds from this many samples on.
_FEWEST_FOR_NORMALITY = 20


def diagnose(model: Model, settings: Settings) -> dict[str, Scaled | Floats]:
    batch, fit = model.cleaned.batch, model.fit
    weights = batch.full_weights()
    # An outlier is shown at its full size, not at the size its robust weight leaves it.
    own = model.given.full_weights()
    scaled = np.where(weights > 0, (batch.values - fit.value) * np.sqrt(own), np.nan)
    std = np.sqrt(model.noise.variance)
    residual = np.where((scaled == 0) & (std == 0), 0.0, scaled / std)
    lag1 = 1 - fit.sums.scaled_differences / fit.sums.pairs / (fit.sums.squares / fit.sums.samples)

    valid = np.isfinite(scaled)
    count = valid.sum(axis=0)
    order = np.argsort(~valid, axis=0, kind="stable")
    packed, kept = (np.take_along_axis(each, order, 0) for each in (scaled, np.sqrt(weights / own)))
    memory = model.noise.memory
    ratio, normality = np.full((2, batch.width), np.nan)
    for length in np.unique(count[count >= 4]):
        group = np.flatnonzero((count == length) & (fit.sums.squares > 0))
        series, half = packed[:length, group], (length + 1) // 2
        weighed = series * kept[:length, group]
        ratio[group] = weighed[:half].var(axis=0) / weighed[-half:].var(axis=0)
        if length >= _FEWEST_FOR_NORMALITY and len(group):
            normality[group] = _normality(series, memory[group])
    dof = fit.sums.expected / 2 * (1 - memory**2) / (1 + memory**2)
    below = special.fdtr(dof, dof, np.minimum(ratio, 1 / ratio))
    if settings.ends == "mask":
        residual = np.where(fit.at_end, np.nan, residual)
    return {
        "residual": Scaled(residual),
        "variance_ratio": ratio,
        "variance_p": np.minimum(2 * below, 1),
        "normality_p": normality,
        "residual_lag1": lag1,
    }


def _normality(series: Floats, memory: Floats) -> Floats:
    """D'Agostino and Pearson's test, for samples whose neighbours correlate by `memory`.

    Correlation multiplies the variance of the k-th moment by the sum over lags of its k-th power.
    To whiten the samples instead would fail wherever times or weights are uneven.
    """
    series = series / np.abs(series).max(axis=0)
    total = sum(
        test(series, axis=0).statistic ** 2 * (1 - memory**k) / (1 + memory**k)
        for k, test in ((3, stats.skewtest), (4, stats.kurtosistest))
    )
    return special.chdtrc(2, total)
