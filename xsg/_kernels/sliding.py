"""Fit every window from running sums, at a cost that does not grow with the window.

With t the position from a nearby origin, over m + 1, a kernel is a polynomial in t, or one on
either side of the centre. The normal equations are then mixtures of the sums Σ w tᵏ and Σ w y tᵏ,
which change by a sample or two from one window to the next. They start afresh at each origin, so
rounding cannot build up.

Normal equations lose digits where samples are lopsided. Such fits are marked as untrusted.
"""

from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import Terms, dot, factor, powers, product, shifted, solve
from xsg._kernels.jit import compiled
from xsg._kernels.lanes import (
    bits_of,
    load,
    number,
    read_row,
    splat,
    store,
    strip,
    where,
    write,
    write_row,
)
from xsg._kernels.remembered import remembered
from xsg._kernels.tracing import LANES, formula


class Form(NamedTuple):
    """What is fitted. The loops are compiled anew for each length of the tuples."""

    even: tuple[float, ...]
    odd: tuple[float, ...]
    """The kernel is the polynomial `even` of u, plus the sign of u times the polynomial `odd`."""
    terms: tuple[float, ...]
    """A zero for each term of the fitted polynomial."""
    scale: float
    """1 / (m + 1)"""
    fewest: float
    """Samples in a window that give an estimate."""
    least_pivot: float
    """As a share of the weight that has passed through the sums."""


@compiled
def fit(
    x: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    offset: int,
    form: Form,
    orders: np.ndarray,
    sums_of_y: np.ndarray,
    estimates: np.ndarray,
    white: np.ndarray,
    polynomials: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """Take the steps of the strips from column `offset` on, and fill the last four arrays.

    `weights` is (time, series) and `y` is (time, vector, series or 1). `orders` is from
    `derivatives`, and `sums_of_y` is room for (vector, sum, lane).

    `estimates` is (order, target, vector, series). `white` is (1 + order, target, series): the
    coefficient of a sample of unit weight at the target, then the variances under unit white
    noise. It may stop short. `polynomials` is empty, or (step, order, power, lane): a sample's
    coefficient is its weight times that polynomial of t. `untrusted` gets each step's bits.
    """
    width, (_, count, columns), targets = weights.shape[1], y.shape, white.shape[1]
    size, lanes = sums_of_y.shape[1], polynomials.shape[3]
    for index in range(len(starts) - 1):
        column = offset + index * LANES
        present, origin, sums = strip(width, column), np.nan, _no_sums(form)
        first = middle = last = offset
        for step in range(starts[index], starts[index + 1]):
            target, bits, centre = rows[step, 0], rows[step, 1] & present, places[step, 0]
            if places[step, 1] != origin:
                origin, sums = places[step, 1], _no_sums(form)
                first = middle = last = rows[step, 2]
                for at in range(count * size):
                    store(sums_of_y, at * LANES, 0.0)
            while True:
                if last < rows[step, 3]:
                    row, even, odd, last = last, 1.0, 1.0, last + 1
                elif len(form.odd) and middle < last and x[middle] < centre:
                    row, even, odd, middle = middle, 0.0, -2.0, middle + 1
                elif first < rows[step, 2]:
                    row, even, odd, first = first, -1.0, 1.0, first + 1
                else:
                    break
                weight = read_row(weights, row, width, column, present, 1)
                sums, shares = _add(sums, weight, (x[row] - origin) * form.scale, even, odd, form)
                for vector in range(count):
                    value = read_row(y, row * count + vector, columns, column, present, count)
                    _add_value(sums_of_y, vector * size, shares, value)
            t = (places[step, 2] - origin) * form.scale
            kernel, factors, doubtful = _factor(sums, (origin - centre) * form.scale, form)
            untrusted[step] = doubtful & bits
            for order in range(len(orders)):
                solution, polynomial = _solve(factors, kernel, t, orders, order)
                for vector in range(count):
                    at, value = (
                        (order * targets + target) * count + vector,
                        _estimate(polynomial, sums_of_y, vector * size),
                    )
                    write_row(estimates, at, width, column, bits, count, value)
                if order == 0 and len(white):
                    own = _own(solution, t, (places[step, 2] - centre) * form.scale, form)
                    write_row(white, target, width, column, bits, 1, own)
                if len(white) > 1:
                    at, value = (1 + order) * targets + target, _variance(solution, sums, kernel)
                    write_row(white, at, width, column, bits, 1, value)
                if lanes:
                    at = ((step - starts[0]) * len(orders) + order) * size
                    _keep(polynomials, at, lanes, (1 << lanes) - 1, polynomial)


@remembered
def derivatives(orders: tuple[int, ...], form: Form) -> np.ndarray:
    """(order, power, 2): the derivative of tᵏ per step is that of tᵏ⁻¹ times t a, plus b."""
    table = np.zeros((len(orders), len(form.terms), 2))
    for row, order in zip(table, orders, strict=True):
        higher = np.arange(order + 1, len(row))
        row[higher, 0] = higher / (higher - order)
        row[order : order + 1, 1] = np.prod(np.arange(1, order + 1) * form.scale)
    return table


def size_of(form: Form) -> int:
    """The number of coefficients in a window's polynomial."""
    return sum(len(product(form.terms, part)) for part in (form.even, form.odd))


def _squared(even: Terms, odd: Terms) -> tuple[list[Any], list[Any]]:
    """The two parts of the kernel's square."""
    own, other = product(even, even), product(odd, odd)
    both = [a + b for a, b in zip(own, other, strict=False)]
    return both + own[len(both) :] + other[len(both) :], [2 * each for each in product(even, odd)]


@formula
def _no_sums(form: Any) -> Any:
    """The count of samples, the weight that has entered, Σ w tᵏ, and the same signed by side."""
    even, odd, terms, scale = form[:4]
    zero, spare = splat(scale * 0.0), 2 * len(terms) - 2
    return zero, zero, *([zero] * (len(each) and len(each) + spare) for each in _squared(even, odd))


@formula
def _add(sums: Any, weight: Any, t: Any, even: Any, odd: Any, form: Any) -> Any:
    """The sums after a sample has counted so often, and its shares in the sums of y."""
    count, mass, *parts = sums
    table = powers(t, max(len(parts[0]), 2))
    count = count + where(weight > 0.0, even, 0.0)
    mass = mass + where(weight * even > 0.0, weight, 0.0)
    added, shares = [], []
    for part, signed, kernel in zip(parts, (weight * even, weight * odd), form, strict=False):
        added.append([each + signed * power for each, power in zip(part, table, strict=False)])
        shares.append((signed, [1.0, *table[1:]][: len(product(form[2], kernel))]))
    return (count, mass, *added), shares


@formula
def _add_value(sums: Any, at: Any, shares: Any, value: Any) -> None:
    for weight, table in shares:
        weighted = weight * value
        for power in table:
            store(sums, at * LANES, load(sums, at * LANES) + weighted * power)
            at = at + 1


def _weighed(sums: Any, kernel: Any, count: int) -> list[Any]:
    """Σ w K tᵏ"""
    return [dot(kernel[0], sums[2][k:]) + dot(kernel[1], sums[3][k:]) for k in range(count)]


@formula
def _factor(sums: Any, offset: Any, form: Any) -> Any:
    """The kernel in t; the factors, NaN where they give no estimate; the untrusted bits."""
    even, odd, terms, _, fewest, least_pivot = form
    kernel = shifted(even, offset), shifted(odd, offset)
    lower, pivots, inverses = factor(_weighed(sums, kernel, 2 * len(terms) - 1), len(terms))
    floor, enough = sums[1] * least_pivot, sums[0] > fewest - 0.5
    trusted = enough
    for pivot in pivots:
        trusted = trusted & (pivot > floor)
    inverses[-1] = where(trusted, inverses[-1], np.nan)
    return kernel, (lower, inverses), bits_of(enough) - bits_of(trusted)


@formula
def _solve(factors: Any, kernel: Any, t: Any, orders: Any, order: Any) -> Any:
    """The polynomial that gives the samples' coefficients, without and with the kernel."""
    right, at = list[Any](), order * (2 * len(factors[1]))
    for k in range(len(factors[1])):
        carried = right[-1] * t * number(orders, at + 2 * k) if k else 0
        right.append(carried + number(orders, at + 2 * k + 1))
    solution = solve(factors[0], factors[1], right)
    return solution, product(solution, kernel[0]) + product(solution, kernel[1])


@formula
def _estimate(polynomial: Any, sums: Any, at: Any) -> Any:
    return dot(polynomial, [load(sums, (at + k) * LANES) for k in range(len(polynomial))])


@formula
def _own(solution: Any, t: Any, u: Any, form: Any) -> Any:
    even, odd = (dot(part, powers(u, len(part))) for part in form[:2])
    kernel = where(splat(u) < 0.0, even - odd, even + odd) if form[1] else even
    return dot(solution, powers(t, len(solution))) * kernel


@formula
def _variance(solution: Any, sums: Any, kernel: Any) -> Any:
    moments = _weighed(sums, _squared(*kernel), 2 * len(solution) - 1)
    return dot(solution, [dot(solution, moments[k:]) for k in range(len(solution))])


@formula
def _keep(polynomials: Any, at: Any, lanes: Any, bits: Any, polynomial: Any) -> None:
    for k, each in enumerate(polynomial):
        write(polynomials, (at + k) * lanes, bits, each)
