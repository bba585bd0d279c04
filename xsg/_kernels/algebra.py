"""Polynomials and small systems as lists, for kernels. Coefficients ascend in power."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

Terms = Sequence[Any]


def dot(left: Terms, right: Terms) -> Any:
    """Over the length of the shorter."""
    return sum(a * b for a, b in zip(left, right, strict=False))


def powers(t: Any, count: int) -> list[Any]:
    """1, t, t², ..., each a product of two halves so that none waits for all before it."""
    found = [1, t]
    for k in range(2, count):
        found.append(found[k // 2] * found[k - k // 2])
    return found[:count]


def multiples(first: Any, t: Any, count: int) -> list[Any]:
    """`first` times each of the `powers`."""
    found, square = [first, first * t], t * t
    for k in range(2, count):
        found.append(found[k - 2] * square)
    return found[:count]


def polynomial_at(polynomial: Terms, t: Any) -> Any:
    """By Horner's rule, for the even and the odd powers at once."""
    square, parts = t * t, [list(polynomial[::2]), list(polynomial[1::2]) or [0]]
    even, odd = (reduce(lambda total, each: total * square + each, part[::-1]) for part in parts)
    return odd * t + even


def product(left: Terms, right: Terms) -> list[Any]:
    found: list[Any] = [0] * (len(left) + len(right) - 1 if left and right else 0)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            found[i + j] = found[i + j] + a * b
    return found


def shifted(polynomial: Terms, by: Any) -> list[Any]:
    """p(t + by) as a polynomial in t."""
    found = list(polynomial)
    for done in range(len(found) - 1):
        for k in range(len(found) - 2, done - 1, -1):
            found[k] = found[k] + by * found[k + 1]
    return found


def factor(
    moments: Terms, size: int, inverse_of: Callable[[Any], Any] = lambda pivot: 1.0 / pivot
) -> tuple[list[list[Any]], list[Any], list[Any]]:
    """L, D and 1/D of the matrix L D L' whose element (i, j) is `moments[i + j]`."""
    lower: list[list[Any]] = []
    pivots, inverses = [], list[Any]()
    for i in range(size):
        scaled: list[Any] = []
        for j in range(i):
            scaled.append(_less(moments[i + j], scaled, lower[j]))
        lower.append([each * inverse for each, inverse in zip(scaled, inverses, strict=True)])
        pivots.append(_less(moments[2 * i], scaled, lower[i]))
        inverses.append(inverse_of(pivots[i]))
    return lower, pivots, inverses


def forward(lower: Sequence[Terms], right: Terms) -> list[Any]:
    """The solution of L x = `right`."""
    found: list[Any] = []
    for row, each in zip(lower, right, strict=True):
        found.append(_less(each, row, found))
    return found


def solve(lower: Sequence[Terms], inverses: Terms, right: Terms) -> list[Any]:
    """The solution of L D L' x = `right`."""
    found = forward(lower, right)
    for i in reversed(range(len(found))):
        found[i] = _less(found[i] * inverses[i], [row[i] for row in lower[i + 1 :]], found[i + 1 :])
    return found


def _less(start: Any, left: Terms, right: Terms) -> Any:
    for a, b in zip(left, right, strict=True):
        start = start - a * b
    return start
