"""Any weighted sum of a fit's values or derivatives, such as a change, and its variance c'Σc."""

import numpy as np

from xsg._method.fit import Fit
from xsg._method.reports import masked
from xsg._method.sampling import Floats
from xsg._method.settings import Settings


def contrast(
    fit: Fit, weights: Floats, settings: Settings, derivative: bool = False
) -> tuple[Floats, Floats]:
    """The estimate and its standard deviation, as (contrast, series).

    `weights` is (target, contrast, series or 1), and need not sum to zero. A contrast is NaN if any
    estimate that it needs is.
    """
    estimates = masked(fit.estimates[derivative], fit, settings)[:, None]
    found = np.where(weights != 0, weights * estimates, 0.0).sum(axis=0)
    if not (derivative and settings.deriv):
        found += weights.sum(axis=0) * fit.given.level * (np.abs(weights.sum(axis=0)) > 1e-12)
    c = fit.smoother.adjoint(np.nan_to_num(weights), derivative)
    shared = fit.noise.covariance.matvec(c, fit.series.sampling, settings.ends == "wrap")
    variance = np.einsum("tc...,tc...->c...", c, shared)
    return found, np.where(np.isnan(found), np.nan, np.sqrt(np.maximum(variance, 0)))
