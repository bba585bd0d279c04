"""Polynomials that are orthonormal on the weighted samples of one window.

In such a basis a least-squares fit is a set of dot products, and no system has to be solved.
It keeps its digits at window lengths where the normal equations lose them all.
"""

import numpy as np

from xsg._method.settings import QUADRATIC, UNIFORM
from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.series import Floats

# A new polynomial that shrinks by more than this, squared, is rounding error.
_COLLAPSE = 1e-26


@compiled
def kernel_weight(u: float, kernel: int) -> float:
    """The weight at `u`, the distance from the centre over m + 1, for |u| < 1."""
    if kernel == UNIFORM:
        return 1.0
    if kernel == QUADRATIC:
        return 1.0 - u * u
    inner = 1.0 - abs(u) * u * u
    return inner * inner * inner


@borrowing
def dot(left: Floats, right: Floats, count: int) -> float:
    """Four running sums, so that each addition need not wait for the one before."""
    a = b = c = d = 0.0
    for j in range(0, count - 3, 4):
        a += left[j] * right[j]
        b += left[j + 1] * right[j + 1]
        c += left[j + 2] * right[j + 2]
        d += left[j + 3] * right[j + 3]
    for j in range(count - count % 4, count):
        a += left[j] * right[j]
    return (a + b) + (c + d)


@borrowing
def orthonormalize(u: Floats, root: Floats, count: int, basis: Floats, recurrence: Floats) -> int:
    """Fill `basis[k, :count]` with polynomial k at `u` times `root`, the root of the weights.

    This is Arnoldi's process: each polynomial is u times the last, less its parts along the
    earlier ones. `recurrence[k]` records those parts. Returns how many polynomials the samples
    determine.
    """
    for k in range(len(basis)):
        row = basis[k]
        for j in range(count):
            row[j] = root[j] if k == 0 else u[j] * basis[k - 1, j]
        before = dot(row, row, count)
        for earlier in range(k):
            recurrence[k, earlier] = 0.0
        for _ in range(2):  # the second pass removes what rounding left of the first
            for earlier in range(k):
                other = basis[earlier]
                part = dot(row, other, count)
                recurrence[k, earlier] += part
                for j in range(count):
                    row[j] -= part * other[j]
        after = dot(row, row, count)
        if not after > _COLLAPSE * before:
            return k
        recurrence[k, k] = np.sqrt(after)
        shrink = 1.0 / recurrence[k, k]
        for j in range(count):
            row[j] *= shrink
    return len(basis)


@borrowing
def evaluate(recurrence: Floats, u: float, out: Floats) -> None:
    """Fill `out[order, k]` with the derivative of that order of polynomial k at `u`."""
    for order in range(len(out)):
        out[order, 0] = 1.0 / recurrence[0, 0] if order == 0 else 0.0
        for k in range(1, len(recurrence)):
            total = u * out[order, k - 1]
            if order:
                total += order * out[order - 1, k - 1]
            for earlier in range(k):
                total -= recurrence[k, earlier] * out[order, earlier]
            out[order, k] = total / recurrence[k, k]


@compiled
def tabulate(recurrence: Floats, u: Floats, order: int) -> Floats:
    """The derivative of the given order of every polynomial, as (u, polynomial)."""
    table = np.empty((len(u), len(recurrence)))
    scratch = np.empty((order + 1, len(recurrence)))
    for j in range(len(u)):
        evaluate(recurrence, u[j], scratch)
        for k in range(len(recurrence)):
            table[j, k] = scratch[order, k]
    return table
