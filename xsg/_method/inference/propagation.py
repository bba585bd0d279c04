"""The variance of the value and of the derivative at every target."""

from functools import partial

import numpy as np

from xsg._kernels.products import product
from xsg._method.filter import interpolation
from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import Estimates
from xsg._method.fit import Fit
from xsg._method.inference.bias import Signal
from xsg._method.inference.contrast import Contrast, covariance, times_covariance
from xsg._method.terms.term import with_terms


def at_targets(fit: Fit, baseline: Contrast | None = None) -> tuple[Estimates, Floats]:
    """The `variances` as curves that series may share, and the factor of each series."""
    noise, ones = fit.noise.covariance, np.ones(fit.series.width)
    if noise.is_white and fit.signal is None and baseline is None:
        return fit.smoother.unit_variance(), noise.white
    if baseline is None:
        return interpolation.variances(fit, variances), ones
    return variances(fit, baseline), ones


def variances(fit: Fit, baseline: Contrast | None = None) -> Estimates:
    """c'Σc, plus the squared bias if that counts. With a `baseline`, of the value less that."""
    value, derivative = _of_noise(fit)
    if baseline is not None:
        with_baseline = fit.smoother.apply(times_covariance(fit, baseline)[:, 0]).value
        value += covariance(fit, baseline._replace(bias=None), baseline) - 2 * with_baseline
    if fit.signal is not None:
        done, size = 0, len(fit.series.values) + len(value) * fit.series.sampling.width
        for part in fit.signal.in_parts(size):
            key, errors = ("bias", part.periods.tobytes()), partial(_errors, fit, part)
            of_value, of_derivative = interpolation.recalled(fit, key, errors)
            if baseline is not None and baseline.bias is not None:
                of_value = of_value - baseline.bias[:, done : (done := done + of_value.shape[1])]
            value += part.mean_square(of_value)
            derivative += part.mean_square(of_derivative)
    return Estimates(*(np.maximum(each, 0, out=each) for each in (value, derivative)))


def _errors(fit: Fit, signal: Signal) -> Estimates:
    smoothed = fit.filter.apply(signal.waves(fit.series.sampling.positions))
    return signal.errors(smoothed, fit.filter.targets, fit.settings.deriv)


def _of_noise(fit: Fit) -> Estimates:
    """Series that share their coefficients and time scales need each component only once."""
    noise, width = fit.noise.covariance, fit.series.width
    alike = fit.series.sampling.is_shared and noise.lag1.shape[1] == 1 and not fit.regressions
    if not alike or (width <= len(noise.lag1) and not interpolation.is_recalled(fit)):
        return fit.smoother.variance(noise)
    sizes = np.vstack([noise.white, np.broadcast_to(noise.variances, (len(noise.lag1), width))])
    found = np.empty((2, len(fit.filter.targets), width))
    for columns, cycle in fit.cycle.kinds(width) if fit.cycle else [(slice(None), None)]:
        smoother = (
            with_terms(fit.filter, [cycle], fit.settings.end_rule.wraps) if cycle else fit.filter
        )
        make = partial(smoother.variance, noise.unit_components())
        tables = interpolation.recalled(fit, ("unit variances", noise.lag1.tobytes()), make)
        for out, table in zip(found, tables, strict=True):
            out[:, columns] = product(table, sizes[:, columns])
    return Estimates(*found)
