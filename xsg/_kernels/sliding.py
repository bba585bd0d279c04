"""The kernels that fit every window of a strip in turn, from the running sums of `equations`."""

from typing import Any

import numpy as np

from xsg._kernels import algebra
from xsg._kernels.algebra import Terms, dot, powers
from xsg._kernels.control import Carried, span, when
from xsg._kernels.equations import Form, SumsOfY, Window, size_of, squared, weighed, weight_at
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import chosen, first_lanes, splat, where, write
from xsg._kernels.remembered import remembered
from xsg._kernels.steps import Plan, steps
from xsg._kernels.strips import Room, Strip, strips
from xsg._kernels.sweeps import RESIDUAL_SUMS, no_residuals, with_residual
from xsg._kernels.tracing import LANES


@kernel
def fit(
    plan: Plan,
    form: Form,
    weights: np.ndarray,
    y: np.ndarray,
    columns: tuple[int, int],
    orders: np.ndarray,
    room: np.ndarray | None,
    estimates: np.ndarray,
    white: np.ndarray,
    polynomials: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """Take the steps of the strips in the range of `columns`, and fill the last four arrays.

    `weights` is (time, series) and `y` is (time, vector, series or 1). `orders` is from
    `derivatives`, and `room` is for (vector, sum, lane).

    `estimates` is (order, target, vector, series). `white` is (1 + order, target, series): the
    coefficient of a sample of unit weight at the target, then the variances under unit white
    noise. It may stop short. `polynomials` is empty, or (step, order, power, lane): a sample's
    coefficient is its weight times that polynomial of t. `untrusted` is bits of (strip, target).

    Without a `room`, it is compiled for the usual case alone, and is faster: one vector, two
    orders, all of `white`, and no polynomials.
    """
    size, targets = size_of(form), untrusted.shape[1]
    each_order, parts, lanes = range, 3, 0
    if room is not None:
        each_order, parts, lanes = span, white.shape[0], polynomials.shape[3]  # type: ignore[assignment]
    for column in span(*columns, LANES):
        strip = Strip(column, weights.shape[1])
        sums = SumsOfY(strip, y, size, room)
        window = Window(plan, form, strip, weights, [sums], squared(form.even, form.odd))
        held, count = Carried(squares=[splat(0.0)] * (2 * len(form.terms) - 1)), sums.count
        for step in steps(plan, strip.index):
            for _ in window.moved(step):
                for _ in when(parts > 1):
                    held.squares = window.weighed(squared(*window.kernel), len(held.squares))
            bits, t = step.bits & strip.bits, (step.at - step.origin) * plan.scale
            for _ in when(doubtful := window.doubtful & bits):
                untrusted[strip.index, step.target] |= doubtful
            for order in each_order(0, 2 if room is None else orders.shape[0]):
                solution, polynomial = window.solve(_derivative(form, t, orders, order))
                for vector in sums.vectors():
                    at = (order * targets + step.target) * count + vector
                    strip.write(estimates, at, dot(polynomial, sums.of(vector)), bits, count)
                for _ in when((order == 0) & (parts > 0)):
                    own = dot(solution, powers(t, len(solution))) * weight_at(plan, form, step)
                    strip.write(white, step.target, own, bits, 1)
                for _ in when(parts > 1):
                    variance = _quadratic(solution, held.squares)
                    strip.write(white, (1 + order) * targets + step.target, variance, bits, 1)
                for _ in when(lanes):
                    at = (step.number * orders.shape[0] + order) * size
                    for k, each in enumerate(polynomial):
                        write(polynomials, (at + k) * lanes, first_lanes(lanes), each)


@kernel
def residual_sums(
    plan: Plan,
    form: Form,
    weights: np.ndarray,
    y: np.ndarray,
    gap: float,
    out: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """As `sweeps.residual_sums` of the fit at the samples, without keeping that.

    Both `weights` and `y` are (time, series). `untrusted` is the bits of each strip.
    """
    terms, split = len(form.terms), len(form.terms) + len(form.even) - 1
    for strip in strips(y.shape[1]):
        sums = SumsOfY(strip, y, size_of(form), None)
        window = Window(plan, form, strip, weights, [sums], form[:2])
        held = Carried(amplitudes=[splat(0.0)] * terms, state=no_residuals())
        for step in steps(plan, strip.index):
            for _ in window.moved(step):
                right = weighed(window.kernel, (sums.of(0)[:split], sums.of(0)[split:]), terms)
                held.amplitudes = algebra.forward(window.factors[0], right)
            for _ in when(doubtful := window.doubtful & step.bits):
                untrusted[strip.index] |= doubtful
            lower, inverses = window.factors
            basis = algebra.forward(lower, powers((step.at - step.origin) * plan.scale, terms))
            scaled = [each * inverse for each, inverse in zip(basis, inverses, strict=True)]
            residual = strip.read(y, step.target) - dot(scaled, held.amplitudes)
            weight = where(chosen(step.bits), strip.read(weights, step.target), 0.0)
            own = dot(scaled, basis) * weight_at(plan, form, step)
            held.state = with_residual(held.state, step.at, residual, weight, own, gap)
        strip.write_rows(out, held.state[:RESIDUAL_SUMS])


@kernel
def residual_products(
    plan: Plan,
    form: Form,
    weights: np.ndarray,
    pair: tuple[np.ndarray, ...],
    rooms: tuple[np.ndarray, ...],
    out: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """Σ w r r' as (vector, series), for the residuals of a `pair` of (time, vector, series or 1).

    Each has one of the `rooms`, as in `fit`, and the third is for (vector, lane).
    """
    totals = Room((rooms[2], None))
    for strip in strips(out.shape[1]):
        both = [SumsOfY(strip, pair[k], size_of(form), rooms[k]) for k in range(2)]
        window = Window(plan, form, strip, weights, both, form[:2])
        for vector in both[0].vectors():
            totals.set(vector, 0, 0.0)
        for step in steps(plan, strip.index):
            for _ in window.moved(step):
                pass
            for _ in when(doubtful := window.doubtful & step.bits):
                untrusted[strip.index] |= doubtful
            t, weight = (step.at - step.origin) * plan.scale, strip.read(weights, step.target)
            solution, polynomial = window.solve(powers(t, len(form.terms)))
            counts = chosen(step.bits) & (solution[0] < np.inf)
            for vector in both[0].vectors():
                one, other = (
                    each.value(step.target, vector) - dot(polynomial, each.of(vector))
                    for each in both
                )
                totals.set(vector, 0, totals.get(vector) + where(counts, weight * one * other, 0.0))
        for vector in both[0].vectors():
            strip.write(out, vector, totals.get(vector))


@remembered
def derivatives(orders: tuple[int, ...], terms: int, scale: float) -> np.ndarray:
    """(order, power, 2): the derivative of tᵏ per step is that of tᵏ⁻¹ times t a, plus b."""
    table = np.zeros((len(orders), terms, 2))
    for row, order in zip(table, orders, strict=True):
        higher = np.arange(order + 1, len(row))
        row[higher, 0] = higher / (higher - order)
        row[order : order + 1, 1] = np.prod(np.arange(1, order + 1) * scale)
    return table


def _derivative(form: Form, t: Any, orders: Any, order: Any) -> list[Any]:
    """Of each power of t."""
    found = [orders[order, 0, 1]]
    for k in range(1, len(form.terms)):
        found.append(found[-1] * (t * orders[order, k, 0]) + orders[order, k, 1])
    return found


def _quadratic(solution: Terms, moments: Terms) -> Any:
    """Each pair of terms is taken once, and counts twice."""
    halves = [
        dot([0.5 * each, *solution[k + 1 :]], moments[2 * k :]) for k, each in enumerate(solution)
    ]
    return 2.0 * dot(solution, halves)
