"""A fit as the outputs that users see, by their names."""

from typing import Any

import numpy as np

from xsg._method.filter.sampling import SLACK, Floats, Sampling
from xsg._method.fit import Fit
from xsg._method.inference.contrast import (
    Contrast,
    Coverage,
    masked,
    std,
)
from xsg._method.inference.regressions import sizes_of, variances_with_terms
from xsg._method.inference.status import Status, first_that_holds
from xsg._method.series import Scaled
from xsg._method.terms.cycle import is_partly_seen
from xsg._method.terms.regression import COVARIATES, JUMPS

Report = dict[str, Any]
"""Each is `Scaled`, or an array whose last axis is the series."""

# A mean over less of its period than this is flagged.
WELL_COVERED = 0.9
# With fewer degrees of freedom, Student's t is above 2.8 and rests on little.
FEWEST_DOF = 4.0
# Samples that leave half of so many equal parts of their record empty show little of slow noise.
_PARTS = 16


def curves(fit: Fit, baseline: Contrast | None = None) -> dict[str, Scaled]:
    """The estimates at every target, with their standard deviations."""
    level, scale = fit.given.level, fit.settings.derivative_scale
    curve, factor = variances_with_terms(fit, baseline)
    origin = level if baseline is None else -baseline.estimate[0]
    scaled = {
        "value": Scaled(fit.estimates.value, 1.0, origin),
        "derivative": Scaled(fit.estimates.derivative, scale, 0.0 if fit.settings.deriv else level),
        "value_std": Scaled(curve.value, np.sqrt(factor) + 0 * origin, is_variance=True),
        "derivative_std": Scaled(curve.derivative, np.sqrt(factor) * abs(scale), is_variance=True),
    }
    report = {name: part._replace(source=masked(part.source, fit)) for name, part in scaled.items()}
    if fit.settings.harmonics:
        seasonal = fit.cycle.at(fit.filter.targets) if fit.cycle else np.zeros(fit.is_missing.shape)
        if fit.is_missing.any():
            np.copyto(seasonal, np.nan, where=fit.is_missing)
        report["seasonal"] = Scaled(seasonal)
    return report


def summary(fit: Fit, with_status: bool = True) -> dict[str, Floats]:
    """What holds for each series as a whole."""
    hopeless = is_hopeless(fit)
    numbers = {
        "window": fit.window,
        "noise_std": np.sqrt(fit.noise.covariance.variance),
        "dof": fit.noise.dof,
        "harmonics": _harmonics(fit),
        **fit.noise.parameters,
        **_of_terms(fit),
    }
    report = {name: np.where(hopeless, np.nan, row) for name, row in numbers.items()}
    return report | {"status": status(fit)} if with_status else report


def period(fit: Fit, coverage: Coverage, on_axis: Floats) -> dict[str, Floats]:
    """What was used of periods, of which the axis itself holds the shares `on_axis`."""
    hopeless = is_hopeless(fit)
    share, *ends = (np.where(hopeless, np.nan, part) for part in coverage)
    first, last = ends[:: -1 if fit.settings.descending else 1]
    flags = status(fit, share * on_axis[:, None])
    return {"period_first": first, "period_last": last, "status": flags}


def is_hopeless(fit: Fit) -> np.ndarray:
    """Whether each series is without any estimate."""
    if not fit.has_curve:
        return np.isnan(fit.window) | (fit.series.sampling.count < fit.settings.min_periods)
    value = fit.estimates.value
    hopeless = np.isnan(value[len(value) // 2])
    hopeless[hopeless] = np.isnan(value[:, hopeless]).all(axis=0)
    return hopeless


def scatter(fit: Fit) -> Report:
    """The residuals' standard deviation, over what the noise leads to expect."""
    noise, squares = fit.noise.covariance, fit.evidence.residuals().squares
    expected = fit.evidence.filter.residual_dof()
    return {
        "scatter": np.sqrt(squares / np.where(expected >= 5, expected, np.nan) / noise.variance)
    }


def _harmonics(fit: Fit) -> Floats:
    return fit.cycle.harmonics[0] if fit.cycle else np.zeros(fit.series.width)


def _of_terms(fit: Fit) -> dict[str, Floats]:
    report: dict[str, Floats] = {}
    if fit.settings.finds_jumps:
        report = dict.fromkeys(("jump_time", JUMPS, f"{JUMPS}_std"), np.full(1, np.nan))
    for term in fit.regressions:
        sizes = sizes_of(fit, term)
        report |= {term.name: sizes.estimate, f"{term.name}_std": std(fit, sizes), **term.outputs()}
    return report


def status(fit: Fit, covered: Floats | float = 1.0) -> Floats:
    """For each series, or for each of the periods of which they have `covered` a share."""
    analysis, hopeless = fit.analysis, is_hopeless(fit)
    # The `dof` of multiscale noise also allows for its shape, which `is_doubtful` judges.
    dof = analysis.data_dof if analysis and fit.settings.noise == "multiscale" else fit.noise.dof
    doubtful = too_few_dof = ~(dof >= FEWEST_DOF - SLACK)
    if analysis is not None:
        doubtful = doubtful | analysis.is_doubtful() | _is_in_few_clusters(fit.given.sampling)
    unknown = {t.name: ~t.determined & (t.sampling.count > 0) for t in fit.regressions}
    reasons = {
        # Either takes a series' samples away, which leaves the other undetermined too.
        Status.COVARIATES_UNDETERMINED: unknown.get(COVARIATES, False),
        Status.JUMP_UNDETERMINED: unknown.get(JUMPS, False),
        Status.CYCLE_UNDETERMINED: fit.cycle is not None and ~fit.cycle.determined,
        Status.TOO_FEW_SAMPLES: hopeless,
        Status.PERIOD_NOT_COVERED: covered <= 0,
        Status.CONSTANT: fit.given.spread == 0,
        Status.PERIOD_PARTLY_COVERED: covered < WELL_COVERED - SLACK,
        Status.CYCLE_PARTLY_SEEN: is_partly_seen(fit.given, fit.cycle, fit.window, fit.settings)
        & ~too_few_dof,
        Status.NOISE_UNDETERMINED: doubtful,
    }
    few = hopeless & (fit.given.sampling.count < fit.settings.min_periods)
    return np.where(few, Status.TOO_FEW_SAMPLES, first_that_holds(reasons))


def _is_in_few_clusters(sampling: Sampling) -> np.ndarray:
    """As after a few campaigns. A trend then passes through whatever noise each of them shares."""
    begin, end = sampling.extent()
    is_clustered = sampling.widest_gap() > np.maximum((end - begin) / _PARTS, 2)
    for series in np.flatnonzero(is_clustered):
        x = sampling.positions[sampling.valid[:, series]]
        filled = np.count_nonzero(np.histogram(x, _PARTS)[0])
        is_clustered[series] = 2 * filled <= min(_PARTS, len(x))
    return is_clustered
