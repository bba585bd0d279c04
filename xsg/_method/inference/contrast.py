"""An estimate as a weighted sum c of the samples, and its variance c'Σc."""

from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import SLACK, Floats
from xsg._method.fit import Fit, read_at

# A mean takes every step of its period, unless those are so many times the rows, and so many.
_MOST_TIMES, _ALWAYS = 20, 10_000


class Contrast(NamedTuple):
    """Several for each series, as (contrast, series)."""

    estimate: Floats
    """Of the series less their `level`, which cancels in every difference."""
    coefficients: Floats
    """c, as (time, contrast, series or 1)."""
    bias: Floats | None = None
    """In each wave of the fit's `signal`, as (contrast, wave, series or 1). None if it has none."""

    def __sub__(self, other: "Contrast") -> "Contrast":
        bias = self.bias
        if other.bias is not None:
            bias = -other.bias if bias is None else bias - other.bias
        return Contrast(
            self.estimate - other.estimate, self.coefficients - other.coefficients, bias
        )


class Coverage(NamedTuple):
    """How much of each period a series has, as (period, series)."""

    share: Floats
    first: Floats
    """The least position that was used."""
    last: Floats

    def __or__(self, other: "Coverage") -> "Coverage":
        return Coverage(
            np.minimum(self.share, other.share),
            np.minimum(self.first, other.first),
            np.maximum(self.last, other.last),
        )


def contrast(fit: Fit, weights: Floats, derivative: bool = False) -> Contrast:
    """`weights` is (target, contrast, series or 1), and need not sum to zero.

    A contrast is NaN if any estimate that it needs is.
    """
    found, known = _estimate(fit, weights, derivative), np.nan_to_num(weights)
    c = fit.smoother.adjoint(known, derivative)
    if fit.signal is None:
        return Contrast(found, c)
    waves = fit.signal.waves(fit.filter.targets, derivative * fit.settings.deriv)
    return Contrast(found, c, response(fit, c) - np.einsum("tc...,tw...->cw...", known, waves))


def of_samples(fit: Fit, weights: Floats, rows: slice) -> Contrast:
    """A sum over those rows of the samples, less the cycle and the covariates.

    `weights` is (row, series or 1), and NaN for a series that has no such estimate.
    """
    values = fit.adjusted.values
    c = np.zeros((len(values), 1, weights.shape[1]))
    is_known = np.isfinite(weights.sum(axis=0)) & (len(weights) > 0)
    np.copyto(c[rows, 0], weights, where=is_known)
    total = np.where(is_known, _weighted(c[rows], values[rows]), np.nan)
    return Contrast(total, fit.coefficients(c))


def _estimate(fit: Fit, weights: Floats, derivative: bool = False) -> Floats:
    estimates = masked(fit.estimates[derivative], fit)
    found = _weighted(np.nan_to_num(weights), np.nan_to_num(estimates))
    lacking = _weighted(1.0 * (weights != 0), 1.0 * np.isnan(estimates)) > 0
    found[lacking | np.isnan(weights).any(axis=0)] = np.nan
    return found


def response(fit: Fit, c: Floats) -> Floats:
    """(contrast, wave, series or 1): what the coefficients make of each wave of the `signal`."""
    assert fit.signal is not None
    return np.einsum("tc...,tw...->cw...", c, fit.signal.waves(fit.series.sampling.positions))


def covariance(fit: Fit, one: Contrast, other: Contrast) -> Floats:
    """c'Σc of each pair, plus the expected product of their biases."""
    found = np.einsum("tc...,tc...->c...", one.coefficients, times_covariance(fit, other))
    if one.bias is not None and other.bias is not None and fit.signal:
        found = found + (one.bias * other.bias * fit.signal.variances.repeat(2, axis=0)).sum(axis=1)
    return found


def std(fit: Fit, own: Contrast) -> Floats:
    return np.where(
        np.isnan(own.estimate), np.nan, np.sqrt(np.maximum(covariance(fit, own, own), 0))
    )


def times_covariance(fit: Fit, own: Contrast) -> Floats:
    """Σc"""
    periodic = fit.settings.end_rule.wraps
    return fit.noise.covariance.matvec(own.coefficients, fit.series.sampling, periodic)


def trend_means(
    fit: Fit, first: Floats, last: Floats, derivative: bool = False
) -> tuple[Contrast, Coverage]:
    """The trend's mean over each period from the position `first` to `last`.

    These may be the same, or NaN. Time is weighed, and where a series has no trend is left out.
    """
    ends = np.nan_to_num([first, last]).T
    most = max(_MOST_TIMES * len(fit.series.values), _ALWAYS)
    points = [np.linspace(a, b, min(int(np.ceil(b - a - SLACK)) + 1, most)) for a, b in ends]
    sizes = np.array([len(each) for each in points])
    targets, index = np.unique(np.concatenate(points), return_inverse=True)
    inside = np.zeros((len(targets), len(points), 1), bool)
    inside[index, np.arange(len(points)).repeat(sizes), 0] = ~np.isnan(first).repeat(sizes)
    own = read_at(fit, targets)
    known = ~np.isnan(masked(own.estimates[derivative], own))
    used = inside & (known[:, :1] if (known == known[:, :1]).all() else known)[:, None]
    count = used.sum(axis=0)
    found = contrast(own, used / count, derivative)
    rows = used.argmax(axis=0), -1 - used[::-1].argmax(axis=0)
    coverage = count / sizes[:, None], *(np.where(count, targets[each], np.nan) for each in rows)
    return found, Coverage(*(np.broadcast_to(each, found.estimate.shape) for each in coverage))


def masked(curve: Floats, fit: Fit) -> Floats:
    """With `ends="mask"`, NaN where the window is not centred on its target."""
    if not fit.settings.end_rule.masks:
        return curve
    sampling, half, at = fit.series.sampling, fit.filter.window // 2, fit.filter.targets
    centres = sampling.runs(half).centres(half, at, sampling.width)
    return np.where(np.abs(centres - at[:, None]) > SLACK, np.nan, curve)


def _weighted(weights: Floats, curve: Floats) -> Floats:
    return np.einsum("tc...,t...->c...", weights, curve)
