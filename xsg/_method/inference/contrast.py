"""An estimate as a weighted sum c of the samples, and its variance c'Σc."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from xsg._kernels.products import product
from xsg._kernels.remembered import digest
from xsg._method.filter.sampling import SLACK, Floats
from xsg._method.fit import Fit, read_at
from xsg._method.terms.cycle import Cycle

# A mean takes every step of its period, unless those are so many times the rows, and so many.
_MOST_TIMES, _ALWAYS = 20, 10_000


class Contrast(NamedTuple):
    """Several for each series, as (contrast, series)."""

    estimate: Floats
    """Of the series less their `level`, which cancels in every difference."""
    weights: Floats
    """Of the samples, as (time, contrast, series or 1)."""
    bias: Floats | None = None
    """In each wave of the fit's `signal`, as (contrast, wave, series or 1). None if it has none."""
    to_given: Callable[[Floats], Floats] | None = None
    """`Fit.coefficients`, if those are the adjusted samples. Complete series then share weights."""

    @property
    def coefficients(self) -> Floats:
        """c, those of the given samples."""
        return self.to_given(self.weights) if self.to_given else self.weights

    def __sub__(self, other: "Contrast") -> "Contrast":
        bias, estimate = self.bias, self.estimate - other.estimate
        if other.bias is not None:
            bias = -other.bias if bias is None else bias - other.bias
        if self.to_given == other.to_given:
            return Contrast(estimate, self.weights - other.weights, bias, self.to_given)
        return Contrast(estimate, self.coefficients - other.coefficients, bias)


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
    result, known = _estimate(fit, weights, derivative), np.nan_to_num(weights)
    c = fit.smoother.adjoint(known, derivative)
    if fit.signal is None:
        return Contrast(result, c)
    waves = fit.signal.waves(fit.filter.targets, derivative * fit.settings.deriv)
    return Contrast(result, c, response(fit, c) - np.einsum("tc...,tw...->cw...", known, waves))


def of_samples(fit: Fit, weights: Floats, rows: slice) -> Contrast:
    """A sum over those rows of the samples, less the cycle and the covariates.

    `weights` is (row, series or 1), and NaN for a series that has no such estimate.
    """
    values = fit.adjusted.values
    is_known, c = np.isfinite(weights.sum(axis=0)) & (len(weights) > 0), weights[:, None]
    if len(weights) < len(values) or not is_known.all():
        c = np.zeros((len(values), 1, weights.shape[1]))
        np.copyto(c[rows, 0], weights, where=is_known)
    total = np.where(is_known, _weighted(c[rows], values[rows]), np.nan)
    return Contrast(total, c, to_given=fit.coefficients)


def _estimate(fit: Fit, weights: Floats, derivative: bool = False) -> Floats:
    estimates = masked(fit.estimates[derivative], fit)
    result = _weighted(np.nan_to_num(weights), np.nan_to_num(estimates))
    lacking = _weighted(1.0 * (weights != 0), 1.0 * np.isnan(estimates)) > 0
    result[lacking | np.isnan(weights).any(axis=0)] = np.nan
    return result


def response(fit: Fit, c: Floats) -> Floats:
    """(contrast, wave, series or 1): what the coefficients make of each wave of the `signal`."""
    assert fit.signal is not None
    waves = fit.signal.waves(fit.series.sampling.positions)[..., 0]
    return (
        product(waves.T, c.reshape(len(c), -1)).reshape(waves.shape[1], *c.shape[1:]).swapaxes(0, 1)
    )


def covariance(fit: Fit, one: Contrast, other: Contrast) -> Floats:
    """c'Σc of each pair, plus the expected product of their biases."""
    noise, is_shared = fit.noise.covariance, fit.series.sampling.is_shared
    is_shared &= one.weights.shape[2] == noise.lag1.shape[1] == 1 and not fit.regressions
    if one is other and one.to_given and is_shared:
        total = _shared_variance(fit, one.weights)
    elif one is other:
        total = noise.of_sums(one.coefficients, fit.series.sampling, fit.settings.end_rule.wraps)
    else:
        total = np.einsum("tc...,tc...->c...", one.coefficients, times_covariance(fit, other))
    if one.bias is not None and other.bias is not None and fit.signal:
        total = total + (one.bias * other.bias * fit.signal.variances.repeat(2, axis=0)).sum(axis=1)
    return total


def _shared_variance(fit: Fit, weights: Floats) -> Floats:
    """Series with the same samples and harmonics differ only in the sizes of the components of
    their noise, so c'Σc is needed once for each component."""
    noise, width = fit.noise.covariance, fit.series.width
    sizes = np.vstack([noise.white, np.broadcast_to(noise.variances, (len(noise.lag1), width))])

    def of_components(cycle: Cycle | None) -> Floats:
        c = cycle.coefficients(weights) if cycle else weights
        return noise.unit_components().of_sums(c, fit.series.sampling, fit.settings.end_rule.wraps)

    variance = np.empty((weights.shape[1], width))
    key = "c'Σc", digest(weights), noise.lag1.tobytes(), noise.weighted, fit.settings
    for columns, cycle in fit.cycle.kinds(width) if fit.cycle else [(slice(None), None)]:
        kind = cycle and cycle.harmonics.tobytes()
        table = fit.series.sampling.recall((*key, kind), partial(of_components, cycle))
        variance[:, columns] = product(table, sizes[:, columns])
    return variance


def std(fit: Fit, contrast: Contrast) -> Floats:
    variance = np.maximum(covariance(fit, contrast, contrast), 0)
    return np.where(np.isnan(contrast.estimate), np.nan, np.sqrt(variance))


def times_covariance(fit: Fit, contrast: Contrast) -> Floats:
    """Σc"""
    c, periodic = contrast.coefficients, fit.settings.end_rule.wraps
    return fit.noise.covariance.matvec(c, fit.series.sampling, periodic)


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
    at_targets = read_at(fit, targets)
    known = ~np.isnan(masked(at_targets.estimates[derivative], at_targets))
    used = inside & (known[:, :1] if (known == known[:, :1]).all() else known)[:, None]
    count = used.sum(axis=0)
    result = contrast(at_targets, used / count, derivative)
    rows = used.argmax(axis=0), -1 - used[::-1].argmax(axis=0)
    coverage = count / sizes[:, None], *(np.where(count, targets[each], np.nan) for each in rows)
    return result, Coverage(*(np.broadcast_to(each, result.estimate.shape) for each in coverage))


def masked(curve: Floats, fit: Fit) -> Floats:
    """With `ends="mask"`, NaN where the window is not centred on its target."""
    if not fit.settings.end_rule.masks:
        return curve
    sampling, half, at = fit.series.sampling, fit.filter.window // 2, fit.filter.targets
    centres = sampling.runs(half).centres(half, at, sampling.width)
    return np.where(np.abs(centres - at[:, None]) > SLACK, np.nan, curve)


def _weighted(weights: Floats, curve: Floats) -> Floats:
    return np.einsum("tc...,t...->c...", weights, curve)
