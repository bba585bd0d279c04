"""Known curves, such as a cycle's harmonics, whose amplitudes are fitted along with the trend.

With the curves as the columns of X, the amplitudes are G y. The filter H then sees y - X G y, so
the whole smoother is H (I - X G), and the amplitudes' errors count in every variance.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Protocol

import numpy as np

from xsg._kernels import matrices
from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.smoother import Estimates, Filter, LinearSmoother, as_vectors, shaped_like
from xsg._method.noise.covariance import Covariance, ar1_spectrum

# Curves are taken a few at a time, so that no array holds many more numbers than this.
_NUMBERS = 790_000
# Samples that see less than this share of some mixture of the curves do not determine it.
_LEAST_SEEN = 1e-9


class Curves(Protocol):
    """X. Arrays are (time, vector, series or 1), and amplitudes (curve, vector, series or 1)."""

    count: int

    def combine(self, amplitudes: Floats) -> Floats:
        """X a"""

    def project(self, vectors: Floats) -> Floats:
        """X'v"""


class LinearBasis:
    """Least squares of the `curves` on what a trend leaves of the data: G = (X'MX)⁻¹ X'M.

    `metric` applies M, which is symmetric, takes out the trend, and holds the weights.
    """

    def __init__(
        self,
        curves: Curves,
        metric: Callable[[Floats], Floats],
        sampling: Sampling,
        normal: Callable[[], Floats] | None = None,
    ) -> None:
        """`normal` is a quicker way to the property of that name. Nothing is worked out yet."""
        self.curves, self.metric, self.sampling = curves, metric, sampling
        self.used = np.ones((1, curves.count), bool)
        """(series or 1, curve): which are fitted."""
        self._identity, self._find_normal = np.eye(curves.count)[:, :, None], normal
        self._normal: Floats | None = None
        self._solution: tuple[Floats, np.ndarray] | None = None

    def using(self, used: np.ndarray) -> "LinearBasis":
        twin = copy(self)
        twin.used, twin._solution = used, None
        return twin

    @property
    def normal(self) -> Floats:
        """X'MX, as (curve, curve, series or 1)."""
        if self._normal is None and self._find_normal:
            self._normal = self._find_normal()
        if self._normal is None:
            columns = map(self.columns, self.groups(self.sampling.width))
            parts = [self.curves.project(self.metric(each)) for each in columns]
            self._normal = np.concatenate(parts, axis=1)
        return self._normal

    @property
    def inverse(self) -> Floats:
        """Of the part of `normal` that is used; zero unless `determined`."""
        return self._solved()[0]

    @property
    def determined(self) -> np.ndarray:
        return self._solved()[1]

    def _solved(self) -> tuple[Floats, np.ndarray]:
        if self._solution is not None:
            return self._solution
        used, index = kinds_of(self.used) if self.normal.shape[2] == 1 else (self.used, slice(None))
        both, total = used.T[:, None] & used.T, self.sampling.weights.sum(axis=0)
        normal = np.where(both, self.normal, 0.0)
        # No eigenvalue is below one over the inverse's trace. The ridge lets that be found.
        np.einsum("kks->ks", normal)[:] += (total + 1e-200) * np.where(used.T, 1e-15, 1)
        inverse = matrices.inverse(normal)
        determined = np.abs(np.einsum("kks->ks", inverse)).sum(axis=0) * _LEAST_SEEN * total < 1
        determined &= total > 0
        self._solution = np.where(both & determined, inverse, 0.0)[..., index], determined[index]
        return self._solution

    def groups(self, width: int) -> Iterator[slice]:
        size = max(1, _NUMBERS // (len(self.sampling.positions) * width))
        return (slice(at, at + size) for at in range(0, self.curves.count, size))

    def columns(self, group: slice) -> Floats:
        """Some columns of X."""
        return self.curves.combine(self._identity[:, group])

    def rows(self, group: slice) -> Floats:
        """The same rows of G: the samples' coefficients in those amplitudes."""
        return self.metric(self.curves.combine(self.inverse[:, group]))

    def solve(self, projections: Floats) -> Floats:
        return np.einsum("kl...,lv...->kv...", self.inverse, projections)

    def amplitudes(self, y: Floats) -> Floats:
        """G y, as (curve, vector, series)."""
        return self.solve(self.curves.project(self.metric(as_vectors(y))))

    def fitted(self, y: Floats) -> Floats:
        """X G y"""
        return shaped_like(self.curves.combine(self.amplitudes(y)), y)

    def coefficients(self, c: Floats) -> Floats:
        """(I - X G)'c: the samples' coefficients in an estimate c'(y - X G y)."""
        vectors = as_vectors(c)
        taken = self.metric(self.curves.combine(self.solve(self.curves.project(vectors))))
        return shaped_like(vectors - taken, c)


def kinds_of(used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and which of them each row is."""
    _, first, index = np.unique(
        np.ascontiguousarray(np.packbits(used, axis=1)).view(f"V{-(-used.shape[1] // 8)}")[:, 0],
        return_index=True,
        return_inverse=True,
    )
    return used[first], index


class WithBasis(LinearSmoother):
    """The `LinearSmoother` H (I - X G)."""

    def __init__(
        self, smoother: LinearSmoother, basis: LinearBasis, cosines: Floats, periodic: bool
    ) -> None:
        """`cosines` is (curve, series or 1): the lag-1 autocorrelation of each curve."""
        self.inner, self.basis, self._cosines, self._periodic = smoother, basis, cosines, periodic
        self.sampling, self.window = smoother.sampling, smoother.window
        self._taken: Floats | None = None
        self._kept: dict[tuple[int, int], tuple[Estimates, Floats]] = {}

    def apply(self, y: Floats) -> Estimates:
        return self.inner.apply(y - self.basis.fitted(y))

    def adjoint(self, a: Floats, derivative: bool = False) -> Floats:
        return self.basis.coefficients(self.inner.adjoint(a, derivative))

    def variance(self, covariance: Covariance) -> Estimates:
        found = self.inner.variance(covariance)
        for group in self.basis.groups(max(len(covariance.white), self.sampling.width)):
            found = Estimates(*map(np.subtract, found, self._variance_taken(group, covariance)))
        return Estimates(*(np.maximum(each, 0, out=each) for each in found))

    def _variance_taken(self, group: slice, covariance: Covariance) -> Iterator[Floats]:
        """From the filter's own variance of the value, and then of the derivative."""
        smoothed, rows = self._smoothed_and_rows(group)
        shared = covariance.matvec(rows, self.basis.sampling, self._periodic)
        for pair in zip(smoothed, self.inner.apply(self._less_half(shared)), strict=True):
            yield 2 * np.einsum("tv...,tv...->t...", *pair)

    def residual_dof(self) -> Floats:
        return self.inner.residual_dof() - self.taken().sum(axis=0)

    def basis_dof(self) -> Floats:
        return self.inner.basis_dof() + self.taken().sum(axis=0)

    def expected_sums(self, lag1: Floats, wanted: np.ndarray) -> Floats:
        return self.inner.expected_sums(lag1, wanted) - self._sums_taken(lag1)

    def basis_sums(self, lag1: Floats) -> Floats:
        return self.inner.basis_sums(lag1) + self._sums_taken(lag1)

    def _sums_taken(self, lag1: Floats) -> Floats:
        """Each curve takes its share of white noise times the spectrum at its frequency."""
        lost = self.taken() * ar1_spectrum(lag1, self._cosines)
        return np.array([lost.sum(axis=0), (lost * (1 - self._cosines)).sum(axis=0)])

    def taken(self) -> Floats:
        """(curve, series or 1): the residual degrees of freedom that each curve uses.

        That is about 1, but less where the filter would have followed the curve anyway.
        """
        if self._taken is None:
            groups = self.basis.groups(self.sampling.width)
            self._taken = np.concatenate([self._taken_by(each) for each in groups])
        return self._taken

    def _taken_by(self, group: slice) -> Floats:
        return 2 * self.inner.residual_products(self.basis.columns(group), self._of_white(group))

    def _of_white(self, group: slice) -> Floats:
        """`_less_half` for unit white noise."""
        weights = self.basis.sampling.weights[:, None]
        return self._less_half(self.basis.rows(group) / (weights + (weights == 0)))

    def with_filter(self, other: Filter) -> "WithBasis":
        twin = WithBasis(self.inner.with_filter(other), self.basis, self._cosines, self._periodic)
        twin._taken = self.taken()
        return twin

    def _less_half(self, shared: Floats) -> Floats:
        """(I - X G / 2) Σ G', from Σ G'. With it as S, the variance falls by 2 diag(H X (H S)')."""
        shared -= self.basis.curves.combine(self.basis.amplitudes(shared) / 2)
        return shared

    def _smoothed_and_rows(self, group: slice) -> tuple[Estimates, Floats]:
        """H X and G for those curves. The last ones asked for are kept."""
        key = group.start, min(group.stop, self.basis.curves.count)
        if key not in self._kept:
            self._kept.clear()
            self._kept[key] = self.inner.apply(self.basis.columns(group)), self.basis.rows(group)
        return self._kept[key]
