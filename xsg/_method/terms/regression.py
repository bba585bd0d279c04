"""The terms whose columns are given: covariates, such as an index of El Niño."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from xsg._kernels import matrices
from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.smoother import Filter
from xsg._method.lazy import lazy
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms.cycle import Cycle
from xsg._method.terms.piecewise import PiecewiseTrend
from xsg._method.terms.term import LEAST_SEEN, Term

# Before there is a window, the trend is a parabola on each of so many pieces of the record.
_PIECES = 3
# The smooth may have absorbed a covariate of whose variance it leaves less than this share.
_LEAST_LEFT = 0.05

Metric = Callable[[Floats], Floats]
"""M v, for a symmetric M that takes out a trend and holds the weights."""


@dataclass
class Regression(Term):
    name: str
    """Of the output that holds the amplitudes."""
    sampling: Sampling
    columns: Floats
    """X, as (time, column, series or 1); zero where a sample is missing."""
    rows: Floats
    """G', in the same form."""
    amplitudes: Floats
    determined: np.ndarray
    metric: Metric
    outputs: dict[str, Floats] = field(default_factory=dict)
    """What else there is to report."""

    @property
    def count(self) -> int:
        return self.columns.shape[1]

    @lazy
    def lag1(self) -> Floats:  # type: ignore[override]
        seen = self.metric(self.columns)
        return np.nan_to_num((seen[1:] * seen[:-1]).sum(axis=0) / (seen * seen).sum(axis=0))

    def combine(self, amplitudes: Floats) -> Floats:
        return np.einsum("tk...,kv...->tv...", self.columns, amplitudes)

    def project(self, vectors: Floats) -> Floats:
        return _products(self.columns, vectors)

    def estimate(self, vectors: Floats) -> Floats:
        return _products(self.rows, vectors)

    def weights(self, amplitudes: Floats) -> Floats:
        return np.einsum("tk...,kv...->tv...", self.rows, amplitudes)


def without(series: Series, terms: Sequence[Regression]) -> Series:
    """The series less those terms."""
    for term in terms:
        series = series.with_values(series.values - term.combine(term.amplitudes)[:, 0])
    return series


def first_guess(series: Series, cycle: Cycle | None, settings: Settings) -> list[Regression]:
    """With a trend that needs no window."""
    length = series.sampling.span() / (_PIECES + 0.5)
    trend = PiecewiseTrend(series.sampling, np.maximum(length, 12.0), 3, settings.descending)

    def metric(vectors: Floats) -> Floats:
        if cycle is None:
            return trend.metric(vectors)
        return cycle.coefficients(trend.metric(vectors - cycle.fitted(vectors)))

    return _regress(series, metric)


def regress(series: Series, savgol: Filter, cycle: Cycle | None) -> list[Regression]:
    """Of what the filter and the cycle leave of the series, on what they leave of the columns
    (Speckman 1988). A trend in a covariate is thus not mistaken for its effect."""
    weights = series.sampling.weights[:, None]

    def residuals(vectors: Floats) -> Floats:
        left = vectors if cycle is None else vectors - cycle.fitted(vectors)
        return np.nan_to_num(left - savgol.apply(left).value) * (weights > 0)

    def metric(vectors: Floats) -> Floats:
        left = residuals(vectors) * weights
        left = left - savgol.adjoint(left)
        return left if cycle is None else cycle.coefficients(left)

    terms = _regress(series, metric)
    for term in terms:
        columns = _centred(term.columns, series.sampling)
        term.determined = term.determined & ~_is_absorbed(
            columns, residuals(columns), term.sampling
        )
    return terms


def _regress(series: Series, metric: Metric) -> list[Regression]:
    assert series.covariates is not None
    sampling = series.sampling
    columns = series.covariates * sampling.valid[:, None]
    # The metric ignores a constant anyway, but a covariate in kelvin would cost it digits.
    scaled = _centred(columns, sampling)
    scale = np.abs(scaled).max(axis=0)
    scale = np.where(scale > 1e-12 * np.abs(columns).max(axis=0), 2 * scale, np.inf)
    scaled /= scale
    rows = _centred(metric(scaled), sampling)
    normal, total = _products(rows, scaled), sampling.weights.sum(axis=0)
    # No eigenvalue is below one over the inverse's trace. The ridge lets that be found.
    np.einsum("kks->ks", normal)[:] += (total + 1e-200) * 1e-15
    inverse = matrices.inverse(normal)
    determined = np.abs(np.einsum("kks->ks", inverse)).sum(axis=0) * LEAST_SEEN * total < 1
    determined &= total > 0
    rows = np.einsum("tl...,kl...->tk...", rows, np.where(determined, inverse, 0.0)) / scale
    amplitudes = _products(rows, series.values[:, None])
    effect = (columns.sum(axis=0) * amplitudes[:, 0]).sum(axis=0) / sampling.count
    outputs = {"covariate_effect": effect}
    return [
        Regression("coefficient", sampling, columns, rows, amplitudes, determined, metric, outputs)
    ]


def _is_absorbed(columns: Floats, left: Floats, sampling: Sampling) -> np.ndarray:
    """For each series: whether the smooth leaves of some covariate only a few faint wiggles.

    Its coefficient would rest on those, and then be applied to its whole rise. What is `left` of a
    step or of a noisy index may be as faint, but it is sharp.
    """
    squares, valid = (columns**2).sum(axis=0), sampling.valid[:, None]
    changes = (np.diff(left, axis=0) ** 2 * (valid[1:] & valid[:-1])).sum(axis=0)
    is_faint = (left**2).sum(axis=0) < _LEAST_LEFT * squares
    return np.any(is_faint & (changes < squares / sampling.count), axis=0)


def _centred(vectors: Floats, sampling: Sampling) -> Floats:
    valid = sampling.valid[:, None]
    vectors = vectors * valid
    return vectors - valid * (vectors.sum(axis=0) / np.maximum(sampling.count, 1))


def _products(one: Floats, other: Floats) -> Floats:
    return np.einsum("tk...,tv...->kv...", one, other)
