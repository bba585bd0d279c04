"""A term: known columns whose amplitudes are fitted along with the smooth.

The cycle, the covariates, the jumps and a driver are each a term. With its columns as X, a term's
amplitudes are G y. The filter H then sees y - X G y, so the whole smoother is H (I - X G), and the
amplitudes' errors count in every variance. A driver is put back afterwards, which adds D G, with D
its column at the targets.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.smoother import Estimates, Filter, LinearSmoother, as_vectors, shaped_like
from xsg._method.lazy import lazy
from xsg._method.noise.covariance import Covariance, ar1_spectrum

# Columns are taken a few at a time, so that no array holds many more numbers than this.
_NUMBERS = 790_000
# Samples that see less than this share of some mixture of the columns do not determine it.
LEAST_SEEN = 1e-9


class Term(ABC):
    """Vectors are (time, vector, series or 1), and amplitudes (column, vector, series or 1)."""

    sampling: Sampling
    amplitudes: Floats
    """Those of the data, as one vector."""
    determined: np.ndarray
    """For each series: whether its samples determine the amplitudes."""

    @property
    @abstractmethod
    def count(self) -> int:
        """Of the columns."""

    @property
    @abstractmethod
    def lag1(self) -> Floats:
        """(column, series or 1): the autocorrelation of each column over one step."""

    @abstractmethod
    def combine(self, amplitudes: Floats) -> Floats:
        """X a"""

    @abstractmethod
    def project(self, vectors: Floats) -> Floats:
        """X'v"""

    @abstractmethod
    def estimate(self, vectors: Floats) -> Floats:
        """G v"""

    @abstractmethod
    def weights(self, amplitudes: Floats) -> Floats:
        """G'a: the samples' coefficients in that sum of the amplitudes."""

    def put_back(self, targets: Floats) -> Estimates | None:
        """D as (target, column, series or 1), if the term is a part of the trend."""
        return None

    def unit(self, group: slice = slice(None)) -> Floats:
        """The amplitudes that pick out each of those columns."""
        return np.eye(self.count)[:, group, None]

    def groups(self, width: int) -> Iterator[slice]:
        size = max(1, _NUMBERS // (len(self.sampling.positions) * width))
        return (slice(at, at + size) for at in range(0, self.count, size))

    def fitted(self, y: Floats) -> Floats:
        """X G y"""
        return shaped_like(self.combine(self.estimate(as_vectors(y))), y)

    def coefficients(self, c: Floats) -> Floats:
        """(I - X G)'c: the samples' coefficients in an estimate c'(y - X G y)."""
        vectors = as_vectors(c)
        return shaped_like(vectors - self.weights(self.project(vectors)), c)

    def dof_taken(self, smoother: LinearSmoother) -> Floats:
        """(column, series or 1): the residual degrees of freedom that each column uses.

        That is about 1, but less where the `smoother` would have followed the column anyway.
        """
        parts = []
        for group in self.groups(self.sampling.width):
            columns = self.combine(self.unit(group))
            parts.append(2 * smoother.residual_products(columns, self.white_cross_term(group)))
        return np.concatenate(parts)

    def white_cross_term(self, group: slice) -> Floats:
        """(I - X G / 2) Σ G' for unit white noise."""
        weights = self.sampling.weights[:, None]
        cross = self.weights(self.unit(group)) / (weights + (weights == 0))
        return cross - self.fitted(cross) / 2


def with_terms(savgol: Filter, terms: Iterable[Term], periodic: bool = False) -> LinearSmoother:
    """The filter, after the terms have been taken out, the last one first."""
    smoother: LinearSmoother = savgol
    for term in terms:
        smoother = _WithTerm(smoother, term, savgol.targets, periodic)
    return smoother


class _WithTerm(LinearSmoother):
    """H (I - X G) + D G"""

    def __init__(self, inner: LinearSmoother, term: Term, targets: Floats, periodic: bool) -> None:
        self._inner, self._term, self._targets, self._periodic = inner, term, targets, periodic
        self.sampling, self.window = inner.sampling, inner.window
        self._put_back = term.put_back(targets)

    def apply(self, y: Floats) -> Estimates:
        vectors = as_vectors(y)
        estimates = self._apply(vectors, self._term.estimate(vectors))
        return Estimates(*(shaped_like(part, y) for part in estimates))

    def _apply(self, vectors: Floats, amplitudes: Floats) -> Estimates:
        estimates = self._inner.apply(vectors - self._term.combine(amplitudes))
        return plus(estimates, self._put_back, amplitudes)

    def adjoint(self, a: Floats, derivative: bool = False) -> Floats:
        c = self._term.coefficients(self._inner.adjoint(a, derivative))
        if self._put_back is None:
            return c
        sums = np.einsum("tk...,tv...->kv...", self._put_back[derivative], as_vectors(a))
        return c + shaped_like(self._term.weights(sums), a)

    def variance(self, covariance: Covariance) -> Estimates:
        """With E = H X - D, the filter's own falls by 2 diag(E (H Σ G' - E G Σ G' / 2)')."""
        term, variances = self._term, self._inner.variance(covariance)
        for group in term.groups(max(len(covariance.white), self.sampling.width)):
            unit = term.unit(group)
            leaks = plus(self._inner.apply(term.combine(unit)), self._put_back, -unit)
            cross = covariance.matvec(term.weights(unit), term.sampling, self._periodic)
            pairs = zip(leaks, self._apply(cross, term.estimate(cross) / 2), strict=True)
            taken = (2 * np.einsum("tv...,tv...->t...", *pair) for pair in pairs)
            variances = Estimates(*map(np.subtract, variances, taken))
        return Estimates(*(np.maximum(part, 0, out=part) for part in variances))

    @lazy
    def dof_taken(self) -> Floats:
        return self._term.dof_taken(self._inner)

    def residual_dof(self) -> Floats:
        return self._inner.residual_dof() - self.dof_taken.sum(axis=0)

    def basis_dof(self) -> Floats:
        return self._inner.basis_dof() + self.dof_taken.sum(axis=0)

    def basis_sums(self, lag1: Floats) -> Floats:
        """Each column takes its share of white noise times the spectrum at its frequency."""
        lost = self.dof_taken * ar1_spectrum(lag1, self._term.lag1)
        sums = lost.sum(axis=0), (lost * (1 - self._term.lag1)).sum(axis=0)
        return self._inner.basis_sums(lag1) + np.array(sums)

    def with_filter(self, other: Filter) -> "_WithTerm":
        twin = _WithTerm(self._inner.with_filter(other), self._term, self._targets, self._periodic)
        twin.dof_taken = self.dof_taken
        return twin


def plus(estimates: Estimates, columns: Estimates | None, amplitudes: Floats) -> Estimates:
    """The `estimates` of some vectors, plus D a if there are such `columns`."""
    if columns is None:
        return estimates
    added = (np.einsum("tk...,kv...->tv...", part, amplitudes) for part in columns)
    return Estimates(*map(np.add, estimates, added))
