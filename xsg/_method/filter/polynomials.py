"""Polynomials that are orthonormal on the weighted samples of a window.

In such a basis the least-squares fit of eq. 2.6 is a set of dot products, and no system has to be
solved. It keeps its digits at window lengths where the normal equations lose them all.
"""

import numpy as np

from xsg._method.filter.sampling import Floats

# Each kernel's coefficients of 1, u, u² ...; those of the tricube differ before and after its peak.
KERNEL_POLYNOMIALS = {
    "uniform": [[1]],
    "quadratic": [[1, 0, -1]],
    "tricube": [[1, 0, 0, 3, 0, 0, 3, 0, 0, 1], [1, 0, 0, -3, 0, 0, 3, 0, 0, -1]],
}
# A new polynomial that shrinks by more than this, squared, is rounding error.
COLLAPSE = 1e-26


def kernel_weight(u: Floats, kernel: str) -> Floats:
    """The weight at `u`, the distance from the kernel's peak over its reach, for |u| < 1 (eq.
    2.16)."""
    if kernel == "uniform":
        return np.ones_like(u)
    return 1 - u * u if kernel == "quadratic" else (1 - np.abs(u) ** 3) ** 3


def orthonormalize(u: Floats, weights: Floats, terms: int) -> tuple[Floats, Floats]:
    """For arrays of (window, sample): the projection, and the recurrence for `evaluate`.

    The projection is (window, term, sample), and takes samples to the amplitudes of the terms.
    This is Arnoldi's process: each polynomial is u times the last, less its parts along the
    earlier ones. A window whose samples determine too few polynomials gets NaN.
    """
    root = np.sqrt(weights)
    basis, recurrence = np.empty((len(u), terms, u.shape[1])), np.zeros((len(u), terms, terms))
    for k in range(terms):
        new = u * basis[:, k - 1] if k else root
        before = np.einsum("wj,wj->w", new, new)
        for _ in range(2 * bool(k)):  # the second pass removes what rounding left of the first
            parts = np.einsum("wkj,wj->wk", basis[:, :k], new)
            new = new - np.einsum("wk,wkj->wj", parts, basis[:, :k])
            recurrence[:, k, :k] += parts
        after = np.einsum("wj,wj->w", new, new)
        recurrence[:, k, k] = np.where(after > COLLAPSE * before, np.sqrt(after), np.nan)
        basis[:, k] = new / recurrence[:, k, k, None]
    return basis * root[:, None], recurrence


def evaluate(recurrence: Floats, u: Floats, order: int) -> Floats:
    """(point, term): the derivative of that order of each polynomial at each `u`.

    `recurrence` is (point or 1, term, term).
    """
    found = np.zeros((len(u), recurrence.shape[1]))
    for each in range(order + 1):
        lower, found = found, np.zeros_like(found)
        found[:, 0] = (each == 0) / recurrence[:, 0, 0]
        for k in range(1, found.shape[1]):
            earlier = (recurrence[:, k, :k] * found[:, :k]).sum(axis=1)
            total = u * found[:, k - 1] + each * lower[:, k - 1] - earlier
            found[:, k] = total / recurrence[:, k, k]
    return found
