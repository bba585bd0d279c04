"""A fit as the outputs that users see, by their names."""

import numpy as np

from xsg._method.contrast import LEAST_COVERED, Contrast, masked, response, std
from xsg._method.fit import Fit
from xsg._method.propagation import variances
from xsg._method.sampling import Floats
from xsg._method.series import Scaled
from xsg._method.status import Status

Report = dict[str, Scaled | Floats]

# A mean over less of its period than this is flagged.
_WELL_COVERED = 0.9
# With fewer degrees of freedom, Student's t is above 2.8 and rests on little.
_FEWEST_DOF = 4.0


def curves(fit: Fit, baseline: Contrast | None = None) -> Report:
    """The estimates at every target, with their standard deviations."""
    level, scale = fit.given.level, fit.settings.derivative_scale
    variance, factor = variances(fit, baseline)
    origin = np.zeros(len(level)) if baseline is None else baseline.estimate[0]
    found = {
        "value": Scaled(fit.estimates.value, 1.0, level - origin),
        "derivative": Scaled(fit.estimates.derivative, scale, 0.0 if fit.settings.deriv else level),
        "value_std": Scaled(np.sqrt(variance.value), np.sqrt(factor) + 0 * origin),
        "derivative_std": Scaled(np.sqrt(variance.derivative), np.sqrt(factor) * abs(scale)),
    }
    report: Report = {
        name: each._replace(source=masked(each.source, fit)) for name, each in found.items()
    }
    if fit.settings.harmonics:
        seasonal = fit.cycle.at(fit.filter.targets) if fit.cycle else 0.0
        report["seasonal"] = Scaled(np.where(np.isnan(fit.estimates.value), np.nan, seasonal))
    return report


def summary(fit: Fit, covered: Floats | None = None) -> Report:
    """What holds for each series as a whole. `covered` is from `contrast.means`."""
    width, value = fit.series.width, fit.estimates.value
    hopeless = np.isnan(value[len(value) // 2])
    hopeless[hopeless] = np.isnan(value[:, hopeless]).all(axis=0)
    found = {
        "window": np.full(width, float(fit.filter.window)),
        "noise_std": np.sqrt(fit.noise.covariance.variance),
        "dof": fit.noise.dof,
        "harmonics": fit.cycle.harmonics[0] if fit.cycle else np.zeros(width),
        **fit.noise.parameters,
        **_coefficients(fit),
    }
    report: Report = {name: np.where(hopeless, np.nan, each) for name, each in found.items()}
    return report | {"status": _status(fit, hopeless, covered)}


def scatter(fit: Fit) -> Report:
    """The residuals' standard deviation, over what the noise leads to expect."""
    noise, squares = fit.noise.covariance, fit.evidence.residuals().squares
    expected = fit.evidence.filter.residual_dof()
    return {
        "scatter": np.sqrt(squares / np.where(expected >= 5, expected, np.nan) / noise.variance)
    }


def _coefficients(fit: Fit) -> dict[str, Floats]:
    if fit.regression is None:
        return {}
    c = fit.regression.basis.rows(slice(None)) / fit.regression.curves.scale
    own = Contrast(fit.regression.coefficients, c, response(fit, c) if fit.signal else None)
    return {"coefficient": own.estimate, "coefficient_std": std(fit, own)}


def _status(fit: Fit, hopeless: np.ndarray, covered: Floats | None) -> Floats:
    least = np.ones(1) if covered is None else covered.min(axis=0)
    analysis = fit.evidence.analysis
    doubtful = ~(fit.noise.dof >= _FEWEST_DOF) | (analysis is not None and analysis.is_doubtful())
    reasons = {
        Status.CYCLE_UNDETERMINED: fit.cycle is not None and ~fit.cycle.basis.determined,
        Status.COVARIATES_UNDETERMINED: fit.regression is not None
        and ~fit.regression.basis.determined,
        Status.TOO_FEW_SAMPLES: hopeless,
        Status.PERIOD_NOT_COVERED: least < LEAST_COVERED,
        Status.CONSTANT: fit.given.spread == 0,
        Status.NOISE_UNDETERMINED: doubtful,
        Status.PERIOD_PARTLY_COVERED: least < _WELL_COVERED,
    }
    few = hopeless & (fit.given.sampling.count < fit.settings.min_periods)
    found = np.zeros(len(hopeless))
    for status, holds in reversed(reasons.items()):
        found[np.broadcast_to(holds, len(found))] = status
    return np.where(few, Status.TOO_FEW_SAMPLES, found)
