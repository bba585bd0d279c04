"""The transpose of `sliding.fit`: from weights on the targets to coefficients of the samples."""

from typing import Any

import numpy as np

from xsg._kernels.algebra import dot, powers
from xsg._kernels.correlated import Layout, empty, polynomial_of
from xsg._kernels.jit import compiled
from xsg._kernels.lanes import read, where, write
from xsg._kernels.tracing import formula


@compiled
def spread(
    x: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    polynomials: np.ndarray,
    layout: Layout,
    shares: np.ndarray,
    out: np.ndarray,
    column: int,
) -> None:
    """Add to `out` one strip's coefficients, but for the factor of the sample weights.

    `shares` is (target, vector, series) and `out` is (time, vector, series). A sample's
    coefficient is the sum of the polynomials of all windows that hold it, which is a running sum.
    """
    _, count, width = out.shape
    for vector in range(count):
        start = 0 * column
        while start < len(rows):
            origin, stop = places[start, 1], start + 1
            while stop < len(rows) and places[stop, 1] == origin:
                stop += 1
            total, entered, left = empty(layout)[0], start, start
            for row in range(rows[start, 2], rows[stop - 1, 3]):
                while True:
                    if entered < stop and rows[entered, 2] <= row:
                        step, sign, entered = entered, 1.0, entered + 1
                    elif rows[left, 3] <= row:
                        step, sign, left = left, -1.0, left + 1
                    else:
                        break
                    at = (rows[step, 0] * count + vector) * width + column
                    share = read(shares, at, rows[step, 1] & layout.bits) * sign
                    total = _add(total, share, polynomial_of(polynomials, step, layout))
                at = (row * count + vector) * width + column
                value = _evaluate(total, (x[row] - origin) * layout.scale)
                write(out, at, layout.bits, read(out, at, layout.bits) + value)
            start = stop


@formula
def _add(total: Any, share: Any, polynomial: Any) -> Any:
    """A window without a fit, whose polynomial is NaN, adds nothing."""
    return [a + share * where(b < np.inf, b, 0.0) for a, b in zip(total, polynomial, strict=True)]


@formula
def _evaluate(polynomial: Any, t: Any) -> Any:
    return dot(polynomial, powers(t, len(polynomial)))
