"""Any weighted sum of a fit's values or derivatives, such as a change or a period's mean."""

from typing import NamedTuple

import numpy as np

from xsg._method.fit import Fit, read_at
from xsg._method.sampling import SLACK, Floats

# A series must have estimates over this share of a period to be given a mean over it.
LEAST_COVERED = 0.5


class Contrast(NamedTuple):
    """Several for each series, as (contrast, series)."""

    estimate: Floats
    coefficients: Floats
    """c, as (time, contrast, series or 1)."""
    bias: Floats | None = None
    """In each wave of the fit's `signal`, as (contrast, wave, series or 1)."""

    def __sub__(self, other: "Contrast") -> "Contrast":
        bias = None if self.bias is None or other.bias is None else self.bias - other.bias
        return Contrast(
            self.estimate - other.estimate, self.coefficients - other.coefficients, bias
        )


def contrast(fit: Fit, weights: Floats, derivative: bool = False) -> Contrast:
    """`weights` is (target, contrast, series or 1), and need not sum to zero.

    A contrast is NaN if any estimate that it needs is.
    """
    estimates, order = masked(fit.estimates[derivative], fit), derivative * fit.settings.deriv
    known = np.nan_to_num(weights)
    found = _weighted(known, np.nan_to_num(estimates))
    found[_weighted(1.0 * (weights != 0), 1.0 * np.isnan(estimates + 0 * weights[:, 0])) > 0] = (
        np.nan
    )
    total = known.sum(axis=0)
    if not order:
        found += np.where(np.abs(total) > 1e-12, total, 0) * fit.given.level
    c = fit.smoother.adjoint(known, derivative)
    if fit.signal is None:
        return Contrast(found, c)
    waves = fit.signal.waves(fit.filter.targets, order)
    return Contrast(found, c, response(fit, c) - np.einsum("tc...,tw...->cw...", known, waves))


def response(fit: Fit, c: Floats) -> Floats:
    """(contrast, wave, series or 1): what the coefficients make of each wave of the `signal`."""
    assert fit.signal is not None
    return np.einsum("tc...,tw...->cw...", c, fit.signal.waves(fit.series.sampling.positions))


def covariance(fit: Fit, one: Contrast, other: Contrast) -> Floats:
    """c'Σc of each pair, plus the expected product of their biases."""
    found = np.einsum("tc...,tc...->c...", one.coefficients, times_covariance(fit, other))
    if fit.signal and one.bias is not None and other.bias is not None:
        found = found + (one.bias * other.bias * fit.signal.variances.repeat(2, axis=0)).sum(axis=1)
    return found


def std(fit: Fit, own: Contrast) -> Floats:
    return np.where(
        np.isnan(own.estimate), np.nan, np.sqrt(np.maximum(covariance(fit, own, own), 0))
    )


def times_covariance(fit: Fit, own: Contrast) -> Floats:
    """Σc"""
    periodic = fit.settings.ends == "wrap"
    return fit.noise.covariance.matvec(own.coefficients, fit.series.sampling, periodic)


def means(
    fit: Fit, first: Floats, last: Floats, derivative: bool = False
) -> tuple[Contrast, Floats]:
    """The mean over each period from the position `first` to `last`, which may be the same.

    Time is weighed, and not rows. Where a series has no estimate is left out, and the share of
    each period that it does cover is returned as well.
    """
    ends = np.nan_to_num([first, last], nan=-2.0 * fit.series.sampling.period()).T
    points = [np.linspace(a, b, int(np.ceil(b - a - SLACK)) + 1) for a, b in ends]
    targets, index = np.unique(np.concatenate(points), return_inverse=True)
    inside = np.zeros((len(targets), len(points), 1))
    inside[index, np.arange(len(points)).repeat(list(map(len, points)))] = 1
    own = read_at(fit, targets)
    known = ~np.isnan(masked(own.estimates[derivative], own))
    weights = inside * (known[:, :1] if (known == known[:, :1]).all() else known)[:, None]
    covered = weights.sum(axis=0) / inside.sum(axis=0)
    found = contrast(own, weights / np.maximum(weights.sum(axis=0), 1), derivative)
    estimate = np.where(covered < LEAST_COVERED, np.nan, found.estimate)
    return found._replace(estimate=estimate), np.broadcast_to(covered, estimate.shape)


def masked(curve: Floats, fit: Fit) -> Floats:
    """With `ends="mask"`, NaN where the window is not centred on its target."""
    if fit.settings.ends != "mask":
        return curve
    sampling, half, at = fit.series.sampling, fit.filter.window // 2, fit.filter.targets
    centres = sampling.runs(half).centres(half, at, sampling.width)
    return np.where(np.abs(centres - at[:, None]) > SLACK, np.nan, curve)


def _weighted(weights: Floats, curve: Floats) -> Floats:
    return np.einsum("tc...,t...->c...", weights, curve)
