"""Fit every window of a series from running sums, at a cost that does not grow with the window.

With t the position from a nearby origin, over m + 1, the uniform and quadratic kernels are
polynomials in t. The normal equations are then mixtures of the sums Σ w tᵏ and Σ w y tᵏ, which
change by a sample or two from one target to the next. `LANES` targets are solved at once.

Normal equations lose digits where samples are lopsided. Such targets are marked as untrusted
and left to `direct`.
"""

from typing import Any, NamedTuple

import numpy as np

from xsg._method.settings import QUADRATIC, TRICUBE
from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.lanes import LANES, load, powers, splat, store, where_less
from xsg._numerics.series import Floats
from xsg._numerics.uneven.direct import LEVERAGE, VALUE, VALUE_VARIANCE
from xsg._numerics.uneven.runs import Samples, Shape, Targets

_MAX_TERMS = 9
# A smallest pivot of this share of the window's weight leaves about ten good digits.
_TRUSTED_PIVOT = 4e-6

# Rows of the scratch array. Each holds one number for each of `LANES` targets.
_SUMS, _DATA = 0, 2 * LANES
_MASS = _DATA + LANES
_NORMAL = _MASS + 1
_SQUARED = _NORMAL + 2 * _MAX_TERMS + 2
_LOWER = _SQUARED + 2 * _MAX_TERMS
_SCALED = _LOWER + _MAX_TERMS * _MAX_TERMS
_INVERSE = _SCALED + _MAX_TERMS
_POWERS = _INVERSE + _MAX_TERMS
_SOLUTION = _POWERS + _MAX_TERMS
_BY_TARGET = _SOLUTION + _MAX_TERMS
_ROWS = _BY_TARGET + 3 * LANES


class Solution(NamedTuple):
    """Sample j has the coefficient w K Σ polynomial[value or derivative, k, target] tᵏ."""

    estimates: Floats
    origin: Floats
    polynomial: Floats
    trusted: Floats
    scratch: Floats


@compiled
def make_solution(length: int, shape: Shape) -> Solution:
    size = length + LANES
    return Solution(
        np.zeros((5, size)),
        np.zeros(size),
        np.zeros((2, shape.terms, size)),
        np.zeros(size),
        np.zeros(_ROWS * LANES),
    )


@compiled
def solve_all(
    samples: Samples, targets: Targets, count: int, shape: Shape, full: bool, solution: Solution
) -> None:
    """Fill `solution`: all of it if `full`, else the value and its leverage."""
    if shape.kernel == TRICUBE or shape.terms > _MAX_TERMS:
        return
    x, y, weight = samples.x, samples.y, samples.weight
    centre, firsts, lasts = targets.centre, targets.first, targets.last
    scratch, origins = solution.scratch, solution.origin
    scale = 1.0 / (shape.half + 1.0)
    # How far a centre may be from the origin. Higher powers need a nearer one.
    reach = (0.5 if shape.terms <= 5 else 0.25 if shape.terms <= 7 else 0.1) / scale
    origin, first, last, mass = -np.inf, 0, 0, 0.0
    needed = 2 * shape.terms + (3 if full else 1)
    # The sums of the higher powers are seldom needed, and would not fit in the registers.
    low, data, high = splat(0.0), splat(0.0), np.zeros(LANES)
    for start in range(0, count, LANES):
        for lane in range(min(LANES, count - start)):
            target = start + lane
            if centre[target] > origin + reach or firsts[target] >= last:
                origin = min(centre[target] + reach, (centre[target] + centre[count - 1]) / 2)
                first = last = firsts[target]
                low = data = splat(0.0)
                store(high, 0, low)
                mass = 0.0
            while last < lasts[target]:
                t = (x[np.uintp(last)] - origin) * scale
                term = powers(weight[np.uintp(last)], t)
                low, data = low + term, data + term * y[np.uintp(last)]
                if needed > LANES:
                    store(high, 0, load(high, 0) + term * t**LANES)
                mass += weight[last]
                last += 1
            while first < firsts[target]:
                t = (x[np.uintp(first)] - origin) * scale
                term = powers(weight[np.uintp(first)], t)
                low, data = low - term, data - term * y[np.uintp(first)]
                if needed > LANES:
                    store(high, 0, load(high, 0) - term * t**LANES)
                first += 1
            origins[target] = origin
            scratch[_MASS * LANES + lane] = mass
            at = (_BY_TARGET + 3 * lane) * LANES
            store(scratch, at, low)
            if needed > LANES:
                store(scratch, at + LANES, load(high, 0))
            store(scratch, at + 2 * LANES, data)
        _transpose(scratch, _SUMS, needed)
        _transpose(scratch, _DATA, shape.terms + 2)
        _solve(targets.x, centre, start, shape, full, solution)
    leverage, owns = solution.estimates[LEVERAGE], targets.own
    for target in range(count):
        leverage[target] *= weight[max(owns[target], 0)] * (owns[target] >= 0)


@borrowing
def _transpose(scratch: Floats, row: int, count: int) -> None:
    for k in range(row, row + count):
        for lane in range(LANES):
            scratch[np.uintp(k * LANES + lane)] = scratch[
                np.uintp((_BY_TARGET + 3 * lane) * LANES + k)
            ]


@borrowing
def _solve(
    x: Floats, centre: Floats, start: int, shape: Shape, full: bool, solution: Solution
) -> None:
    scratch, estimates, polynomial = solution.scratch, solution.estimates, solution.polynomial
    terms, size, scale = shape.terms, estimates.shape[1], 1.0 / (shape.half + 1.0)
    origin = load(solution.origin, start)
    t, middle = (load(x, start) - origin) * scale, (load(centre, start) - origin) * scale
    curve = 1.0 if shape.kernel == QUADRATIC else 0.0
    constant, linear = 1.0 - middle * middle * curve, middle * (2.0 * curve)

    _weigh(scratch, _SUMS, _NORMAL, 2 * terms + (1 if full else -1), constant, linear, curve)
    _weigh(scratch, _DATA, _DATA, terms, constant, linear, curve)
    if full:
        _weigh(scratch, _NORMAL, _SQUARED, 2 * terms - 1, constant, linear, curve)
    store(solution.trusted, start, _factor(scratch, terms))

    for which in range(1 + full):
        _differentiate(scratch, terms, t, which * shape.deriv, scale)
        _substitute(scratch, terms)
        store(estimates, (VALUE + which) * size + start, _mix(scratch, _DATA, terms))
        if which == 0:
            kernel = constant + t * (linear - t * curve)
            store(estimates, LEVERAGE * size + start, _mix(scratch, _POWERS, terms) * kernel)
        if full:
            variance = splat(0.0)
            for k in range(terms):
                part = load(scratch, (_SOLUTION + k) * LANES)
                variance += part * _mix(scratch, _SQUARED + k, terms)
                store(polynomial, (which * terms + k) * size + start, part)
            store(estimates, (VALUE_VARIANCE + which) * size + start, variance)


@borrowing
def _weigh(
    scratch: Floats, source: int, to: int, count: int, constant: Any, linear: Any, curve: float
) -> None:
    """Turn sums of tᵏ into sums of K tᵏ, for K = constant + linear t - curve t²."""
    a, b = load(scratch, source * LANES), load(scratch, (source + 1) * LANES)
    for k in range(count):
        c = load(scratch, (source + k + 2) * LANES)
        store(scratch, (to + k) * LANES, a * constant + b * linear - c * curve)
        a, b = b, c


@borrowing
def _factor(scratch: Floats, terms: int) -> Any:
    """Factor the normal equations as L D L'. Returns 1 in the lanes that can be trusted."""
    trusted = splat(1.0)
    floor = load(scratch, _MASS * LANES) * _TRUSTED_PIVOT
    for i in range(terms):
        pivot = load(scratch, (_NORMAL + 2 * i) * LANES)
        for j in range(i):
            entry = load(scratch, (_NORMAL + i + j) * LANES)
            for k in range(j):
                lower = load(scratch, (_LOWER + j * terms + k) * LANES)
                entry -= load(scratch, (_SCALED + k) * LANES) * lower
            lower = entry * load(scratch, (_INVERSE + j) * LANES)
            store(scratch, (_SCALED + j) * LANES, entry)
            store(scratch, (_LOWER + i * terms + j) * LANES, lower)
            pivot -= entry * lower
        store(scratch, (_INVERSE + i) * LANES, 1.0 / pivot)
        trusted = where_less(floor, pivot, trusted, 0.0)
    return trusted


@borrowing
def _differentiate(scratch: Floats, terms: int, t: Any, order: int, scale: float) -> None:
    """The derivative per step, of the given order, of each power of t."""
    factor = 1.0
    for k in range(order):
        store(scratch, (_POWERS + k) * LANES, splat(0.0))
        factor *= (k + 1) * scale
    power = splat(1.0)
    for k in range(order, terms):
        store(scratch, (_POWERS + k) * LANES, power * factor)
        power *= t
        factor *= (k + 1) / (k + 1 - order)


@borrowing
def _substitute(scratch: Floats, terms: int) -> None:
    """Solve the factored equations with the powers on the right."""
    for i in range(terms):
        entry = load(scratch, (_POWERS + i) * LANES)
        for k in range(i):
            lower = load(scratch, (_LOWER + i * terms + k) * LANES)
            entry -= lower * load(scratch, (_SOLUTION + k) * LANES)
        store(scratch, (_SOLUTION + i) * LANES, entry)
    for i in range(terms - 1, -1, -1):
        entry = load(scratch, (_SOLUTION + i) * LANES) * load(scratch, (_INVERSE + i) * LANES)
        for k in range(terms - 1, i, -1):
            lower = load(scratch, (_LOWER + k * terms + i) * LANES)
            entry -= lower * load(scratch, (_SOLUTION + k) * LANES)
        store(scratch, (_SOLUTION + i) * LANES, entry)


@borrowing
def _mix(scratch: Floats, row: int, terms: int) -> Any:
    """The solution's dot product with the rows from `row` on."""
    total = splat(0.0)
    for k in range(terms):
        total += load(scratch, (_SOLUTION + k) * LANES) * load(scratch, (row + k) * LANES)
    return total
