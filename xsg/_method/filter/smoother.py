"""What every estimate has in common: it is a linear combination c of samples."""

from abc import abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.noise.covariance import Covariance


class Estimates(NamedTuple):
    """Something of the value and the same of the derivative per step, at every target."""

    value: Floats
    derivative: Floats


class ResidualSums(NamedTuple):
    """Sums over each series' residuals r, with sample weights w."""

    samples: Floats
    """Number of residuals."""
    pairs: Floats
    """Number of neighbouring residuals within a run."""
    squares: Floats
    """Σ w r², the sum of eq. 3.2."""
    differences: Floats
    """Σ (r - r')² / (1/w + 1/w') over pairs, the sum of eq. 3.3. A smooth misfit cancels in it."""
    scaled_differences: Floats
    """Σ (√w r - √w' r')² / 2. Unequal weights do not dilute the correlation in it."""
    trace: Floats
    """Sum of the leverages, the diagonal of the filter's matrix."""
    longest_run: Floats
    """In steps, both ends included."""


class LinearSmoother(Protocol):
    """A matrix H from samples to estimates: the filter, alone or with a cycle or covariates.

    Data is (time, series), or (time, vector, series) to treat several vectors alike. Results have
    targets in place of time, and are NaN at targets without an estimate.
    """

    sampling: Sampling
    window: int

    def apply(self, y: Floats) -> Estimates:
        """H y (eq. 2.11 and 2.15)."""

    def adjoint(self, a: Floats, derivative: bool = False) -> Floats:
        """H'a: the samples' coefficients in the contrast with the weights `a` on the targets.

        Targets without an estimate add nothing.
        """

    def variance(self, covariance: Covariance) -> Estimates:
        """The diagonal of H Σ H' (eq. 3.6 for white noise)."""

    def unit_variance(self) -> Estimates:
        """The same under unit white noise. It must not be changed."""
        return self.variance(Covariance(np.ones(1)))

    def residual_dof(self) -> Floats:
        """The mean of Σ w r² under unit white noise."""

    def basis_dof(self) -> Floats:
        """What a cycle and covariates take from `residual_dof`."""

    def basis_sums(self, lag1: Floats) -> Floats:
        """(2, series): what they take from `squares` and `scaled_differences` of unit AR(1)
        noise."""

    def residual_products(self, one: Floats, other: Floats) -> Floats:
        """(vector, series): Σ w r r' of the residuals of two of (time, vector, series or 1)."""
        left, right = (each - self.apply(each).value for each in (one, other))
        return np.nansum(left * right * self.sampling.weights[:, None], axis=0)

    def with_filter(self, other: "Filter") -> "LinearSmoother":
        """For the residuals of the `other` filter, from which a basis takes what it takes here."""


class Filter(LinearSmoother):
    """The Savitzky-Golay filter of one window."""

    targets: Floats
    """Their positions."""

    def basis_dof(self) -> Floats:
        return np.zeros(1)

    def basis_sums(self, lag1: Floats) -> Floats:
        return np.zeros((2, 1))

    def with_filter(self, other: "Filter") -> "Filter":
        return other

    @abstractmethod
    def residual_sums(self, y: Floats, value: Floats | None = None) -> ResidualSums:
        """`value` saves applying the filter again."""

    @abstractmethod
    def leverage(self) -> Floats:
        """(time, series or 1): the diagonal of H."""


def as_vectors(y: Floats) -> Floats:
    """(time, vector, series)"""
    return y[:, None] if y.ndim == 2 else y


def shaped_like(result: Floats, y: Floats) -> Floats:
    """Undo `as_vectors(y)`."""
    return result[..., 0, :] if y.ndim == 2 else result
