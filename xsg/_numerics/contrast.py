"""A difference between values of the smooth, and its standard deviation."""

from dataclasses import replace

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.model import Model
from xsg._numerics.series import Floats
from xsg._numerics.uneven.smoother import UnevenSmoother


def contrast(model: Model, mix: Floats, settings: Settings) -> dict[str, Floats]:
    """`mix` is (time, series or 1) and sums to zero. NaN if any value that it needs is."""
    batch, fit, cycle = model.cleaned.batch, model.fit, model.cleaned.cycle
    value = np.where(fit.at_end, np.nan, fit.value) if settings.ends == "mask" else fit.value
    change = np.where(mix != 0, mix * value, 0.0).sum(axis=0)
    if batch.weights is None and mix.shape[1] == 1:
        batch = replace(batch, values=batch.values[:, :1])  # all share their coefficients
    smoother = UnevenSmoother(batch, model.smoother.window, settings)
    coefficients = smoother.coefficients(np.nan_to_num(mix))
    if cycle is not None:
        coefficients = cycle.before_removal(coefficients)
    unit_variance = (coefficients * model.covariance_with(coefficients)).sum(axis=0)
    std = np.sqrt(np.maximum(unit_variance, 0) * model.noise.variance)
    return {"change": change, "change_std": np.where(np.isnan(change), np.nan, std)}
