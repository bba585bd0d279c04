"""Other series, such as an index of El Niño, whose effect is fitted along with the trend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import LinearSmoother
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms.basis import LinearBasis, WithBasis
from xsg._method.terms.cycle import Cycle
from xsg._method.terms.piecewise import PiecewiseTrend

# Before there is a window, the trend is a parabola on each of so many pieces of the record.
_PIECES = 3


@dataclass
class _Curves:
    table: Floats
    """(time, covariate, series or 1), each over its `scale`."""
    scale: Floats
    count: int

    def combine(self, amplitudes: Floats) -> Floats:
        return np.einsum("tk...,kv...->tv...", self.table, amplitudes)

    def project(self, vectors: Floats) -> Floats:
        return np.einsum("tk...,tv...->kv...", self.table, vectors)


class Regression(NamedTuple):
    basis: LinearBasis
    curves: _Curves
    amplitudes: Floats
    """(covariate, 1, series), of the scaled curves."""

    @property
    def coefficients(self) -> Floats:
        return np.where(self.basis.determined, self.amplitudes[:, 0] / self.curves.scale, np.nan)

    @property
    def mean_effect(self) -> Floats:
        """Of all covariates together, over each series' samples."""
        total = (self.curves.table.sum(axis=0) * self.amplitudes[:, 0]).sum(axis=0)
        return np.where(self.basis.determined, total / self.basis.sampling.count, np.nan)

    def removed_from(self, series: Series, keep: bool = False) -> Series:
        """A series that does not determine the coefficients loses its samples, unless to `keep`."""
        if not keep and not self.basis.determined.all():
            series = series.with_weights(series.sampling.weights * self.basis.determined)
        return series.with_values(series.values - self.curves.combine(self.amplitudes)[:, 0])


def first_guess(series: Series, cycle: Cycle | None, settings: Settings) -> Regression:
    """With a trend that needs no window."""
    length = series.sampling.span() / (_PIECES + 0.5)
    trend = PiecewiseTrend(series.sampling, np.maximum(length, 12.0), 3, settings.descending)

    def metric(vectors: Floats) -> Floats:
        if cycle is None:
            return trend.metric(vectors)
        return cycle.basis.coefficients(trend.metric(vectors - cycle.basis.fitted(vectors)))

    return _regression(series, metric)


def regress(series: Series, smoother: LinearSmoother, cycle: Cycle | None) -> Regression:
    """Of what the `smoother` and the cycle leave of the series, on what they leave of the
    covariates (Speckman 1988). A trend in a covariate is thus not mistaken for its effect."""
    weights = series.sampling.weights[:, None]

    def metric(vectors: Floats) -> Floats:
        left = vectors if cycle is None else vectors - cycle.basis.fitted(vectors)
        left = np.nan_to_num(left - smoother.apply(vectors).value) * weights
        return (left if cycle is None else cycle.basis.coefficients(left)) - smoother.adjoint(left)

    return _regression(series, metric)


def with_covariates(
    smoother: LinearSmoother, regression: Regression, settings: Settings
) -> WithBasis:
    seen = regression.basis.metric(regression.curves.table)
    cosines = np.nan_to_num((seen[1:] * seen[:-1]).sum(axis=0) / (seen * seen).sum(axis=0))
    return WithBasis(smoother, regression.basis, cosines, settings.ends == "wrap")


def _regression(series: Series, metric: Callable[[Floats], Floats]) -> Regression:
    assert series.covariates is not None
    valid = series.sampling.valid[:, None]
    given = np.where(valid, series.covariates, np.nan)
    scale = np.nan_to_num(np.fmax.reduce(given) - np.fmin.reduce(given))
    scale = np.where(scale > 0, scale, np.inf)
    curves = _Curves(np.where(valid, given / scale, 0.0), scale, given.shape[1])

    def centred(vectors: Floats) -> Floats:
        """The metric ignores a constant anyway, but a covariate in kelvin would cost it digits."""
        vectors = vectors * valid
        return vectors - valid * (vectors.sum(axis=0) / np.maximum(series.sampling.count, 1))

    basis = LinearBasis(curves, lambda vectors: centred(metric(centred(vectors))), series.sampling)
    return Regression(basis, curves, basis.amplitudes(series.values))
