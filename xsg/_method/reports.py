"""A fit as the outputs that users see, by their names."""

import numpy as np

from xsg._method.fit import Fit, variances
from xsg._method.sampling import SLACK, Floats
from xsg._method.series import Scaled
from xsg._method.settings import Settings

Report = dict[str, Scaled | Floats]


def curves(fit: Fit, settings: Settings) -> Report:
    """The estimates at every target, with their standard deviations."""
    level, scale = fit.given.level, settings.derivative_scale
    variance, factor = variances(fit)
    found = {
        "value": Scaled(fit.estimates.value, 1.0, level),
        "derivative": Scaled(fit.estimates.derivative, scale, 0.0 if settings.deriv else level),
        "value_std": Scaled(np.sqrt(variance.value), np.sqrt(factor)),
        "derivative_std": Scaled(np.sqrt(variance.derivative), np.sqrt(factor) * abs(scale)),
    }
    report: Report = {
        name: each._replace(source=masked(each.source, fit, settings))
        for name, each in found.items()
    }
    if fit.cycle:
        report["seasonal"] = Scaled(
            np.where(np.isnan(fit.estimates.value), np.nan, fit.cycle.seasonal)
        )
    return report


def summary(fit: Fit) -> Report:
    """What holds for each series as a whole."""
    found = {
        "window": np.full(fit.series.width, float(fit.smoother.window)),
        "noise_std": np.sqrt(fit.noise.covariance.variance),
        "dof": fit.noise.dof,
        **fit.noise.parameters,
    }
    hopeless = fit.residuals.samples == 0
    if hopeless.any():
        hopeless &= np.isnan(fit.estimates.value).all(axis=0)
    return {name: np.where(hopeless, np.nan, each) for name, each in found.items()}


def masked(curve: Floats, fit: Fit, settings: Settings) -> Floats:
    """With `ends="mask"`, NaN where the window is not centred on its target."""
    if settings.ends != "mask":
        return curve
    sampling, half = fit.series.sampling, fit.smoother.window // 2
    centres = sampling.runs(half).centres(half, sampling.positions, sampling.width)
    return np.where(np.abs(centres - sampling.positions[:, None]) > SLACK, np.nan, curve)
