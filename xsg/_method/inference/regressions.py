"""The errors of the fitted covariates, jumps and driver, and what they add to the trend's."""

import numpy as np

from xsg._kernels.products import product
from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import Estimates
from xsg._method.fit import Fit
from xsg._method.inference.contrast import Contrast, covariance, response, times_covariance
from xsg._method.inference.propagation import at_targets
from xsg._method.terms.regression import Regression, joined
from xsg._method.terms.term import plus, with_terms


def sizes_of(fit: Fit, term: Regression) -> Contrast:
    """The amplitudes; NaN for a column that was not fitted."""
    sizes = np.where(term.rows.any(axis=0), term.amplitudes[:, 0], np.nan)
    return Contrast(sizes, term.rows, response(fit, term.rows) if fit.signal else None)


def variances_with_terms(fit: Fit, baseline: Contrast | None) -> tuple[Estimates, Floats]:
    """`at_targets`, with the bias that gets into the trend through covariates, jumps and a driver.

    An estimate is that without these terms less E a, where a holds their amplitudes and E is what
    the smoother makes of their columns. Its variance differs by E var(a) E' - 2 E cov(a, estimate).
    """
    if not fit.regressions or fit.signal is None:
        return at_targets(fit, baseline)
    terms, signal = [fit.cycle] if fit.cycle else [], fit.signal
    smoother = with_terms(fit.filter, terms, fit.settings.end_rule.wraps)
    variances = list(at_targets(fit.replace(terms=terms, smoother=smoother), baseline)[0])
    x, targets = fit.series.sampling.positions, fit.filter.targets
    sizes = [sizes_of(fit, term) for term in fit.regressions]
    rows = np.hstack([size.weights for size in sizes])
    leaks = [
        plus(smoother.apply(term.columns.table), term.put_back(targets), -term.unit())
        for term in fit.regressions
    ]
    # The covariance of the amplitudes with the trend's waves, and with the samples.
    of_waves = response(fit, rows) * signal.variances.repeat(2, axis=0)
    of_samples = times_covariance(fit, Contrast(rows[0], rows))
    of_samples += _summed(signal.waves(x), of_waves)
    if not fit.series.sampling.valid.all():
        of_samples *= fit.series.sampling.valid[:, None]
    of_amplitudes = np.einsum("tks,tls->kls", *np.broadcast_arrays(rows, of_samples))
    for derivative, cross in enumerate(smoother.apply(of_samples)):
        cross -= _summed(signal.waves(targets, derivative * fit.settings.deriv), of_waves)
        if baseline is not None and not derivative:
            cross -= np.vstack([covariance(fit, size, baseline) for size in sizes])
        leak = joined([part[derivative] for part in leaks])
        cross -= np.einsum("tl...,kl...->tk...", leak, of_amplitudes / 2)
        variances[derivative] -= 2 * np.einsum("tk...,tk...->t...", leak, cross)
    return Estimates(*(part.clip(0, np.inf, out=part) for part in variances)), np.ones(1)


def _summed(waves: Floats, factors: Floats) -> Floats:
    """(position, column, series), from (position, wave, 1) and (column, wave, series)."""
    return product(waves[..., 0], np.hstack(list(factors))).reshape(len(waves), len(factors), -1)
