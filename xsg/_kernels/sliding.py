"""Fit every window from running sums, at a cost that does not grow with the window.

With t the position from a nearby origin, over m + 1, a kernel is a polynomial in t, or one on
either side of the centre. The normal equations are then mixtures of the sums Σ w tᵏ and Σ w y tᵏ,
which change by a sample or two from one window to the next. They start afresh at each origin, so
rounding cannot build up.

Normal equations lose digits where samples are lopsided. Such fits are marked as untrusted.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels import algebra
from xsg._kernels.algebra import Terms, dot, multiples, polynomial_at, powers, product, shifted
from xsg._kernels.control import Carried, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, chosen, first_lanes, splat, where, write
from xsg._kernels.remembered import remembered
from xsg._kernels.steps import Plan, Step, steps
from xsg._kernels.strips import Room, Strip, strips
from xsg._kernels.sweeps import ResidualSums
from xsg._kernels.tracing import LANES


class Form(NamedTuple):
    """What is fitted. The loops are compiled anew for each length of the tuples."""

    even: tuple[float, ...]
    odd: tuple[float, ...]
    """The kernel is the polynomial `even` of u, plus the sign of u times the polynomial `odd`."""
    terms: tuple[float, ...]
    """A zero for each term of the fitted polynomial."""
    fewest: float
    """Samples in a window that give an estimate."""
    least_pivot: float
    """As a share of the weight that has passed through the sums."""


@kernel
def fit(
    plan: Plan,
    form: Form,
    weights: np.ndarray,
    y: np.ndarray,
    columns: tuple[int, int],
    orders: np.ndarray,
    room: np.ndarray,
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
    """
    count, size, targets = y.shape[1], size_of(form), untrusted.shape[1]
    sums_of_y, lanes = Room((room, None), size), polynomials.shape[3]

    def restart() -> None:
        for vector in span(0, count):
            sums_of_y.keep(vector, [0.0] * size)

    def add(row: Any, shares: Terms, is_new: bool) -> None:
        for vector in span(0, count):
            value = strip.read_any(y, row * count + vector, count if is_new else None)
            pairs = zip(sums_of_y.row(vector), shares, strict=True)
            sums_of_y.keep(vector, [each + share * value for each, share in pairs])

    for column in span(*columns, LANES):
        strip = Strip(column, weights.shape[1])
        window = _Window(plan, form, strip, weights, _squared(form.even, form.odd))
        held = Carried(squares=[splat(0.0)] * (2 * len(form.terms) - 1))
        for step in steps(plan, strip.index):
            for _ in when(step.centre != window.centre):
                window.move(step, restart, add)
                for _ in when(white.shape[0] > 1):
                    held.squares = window.weighed(_squared(*window.kernel), len(held.squares))
            bits, t = step.bits & strip.bits, (step.at - step.origin) * plan.scale
            for _ in when(doubtful := window.doubtful & bits):
                untrusted[strip.index, step.target] |= doubtful
            for order in span(0, orders.shape[0]):
                solution = algebra.solve(*window.factors, _derivative(form, t, orders, order))
                polynomial = [each for part in window.kernel for each in product(solution, part)]
                for vector in span(0, count):
                    at = (order * targets + step.target) * count + vector
                    strip.write(estimates, at, dot(polynomial, sums_of_y.row(vector)), bits, count)
                for _ in when((order == 0) & (white.shape[0] > 0)):
                    own = dot(solution, powers(t, len(solution))) * _weight(plan, form, step)
                    strip.write(white, step.target, own, bits, 1)
                for _ in when(white.shape[0] > 1):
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
    size, terms = size_of(form), len(form.terms)
    held = Carried(sums=[splat(0.0)] * size, amplitudes=[splat(0.0)] * terms)

    def restart() -> None:
        held.sums = [splat(0.0)] * size

    def add(row: Any, shares: Terms, is_new: bool) -> None:
        value = strip.read(y, row, 1 if is_new else None)
        held.sums = [each + share * value for each, share in zip(held.sums, shares, strict=True)]

    for strip in strips(y.shape[1]):
        window, found = _Window(plan, form, strip, weights, form[:2]), ResidualSums(gap)
        for step in steps(plan, strip.index):
            for _ in when(step.centre != window.centre):
                window.move(step, restart, add)
                split = terms + len(form.even) - 1
                right = _weighed(window.kernel, (held.sums[:split], held.sums[split:]), terms)
                held.amplitudes = algebra.forward(window.factors[0], right)
            for _ in when(doubtful := window.doubtful & step.bits):
                untrusted[strip.index] |= doubtful
            lower, inverses = window.factors
            basis = algebra.forward(lower, powers((step.at - step.origin) * plan.scale, terms))
            scaled = [each * inverse for each, inverse in zip(basis, inverses, strict=True)]
            residual = strip.read(y, step.target) - dot(scaled, held.amplitudes)
            weight = where(chosen(step.bits), strip.read(weights, step.target), 0.0)
            found.add(step.at, residual, weight, dot(scaled, basis) * _weight(plan, form, step))
        found.write(strip, out)


@kernel
def residual_products(
    plan: Plan,
    form: Form,
    weights: np.ndarray,
    pair: tuple[np.ndarray, np.ndarray],
    room: np.ndarray,
    out: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """Σ w r r' as (vector, series), for the residuals of a `pair` of (time, vector, series or 1).

    The `room` is for (vector, 2, sum, lane), and then for (vector, lane).
    """
    count, size = out.shape[0], size_of(form)
    sums, totals = Room((room, None), size), Room((room, None), 1, 2 * count * size)

    def restart() -> None:
        for vector in span(0, 2 * count):
            sums.keep(vector, [0.0] * size)

    def add(row: Any, shares: Terms, is_new: bool) -> None:
        for vector in span(0, count):
            for side, y in enumerate(pair):
                value = strip.read_any(y, row * count + vector, count if is_new else None)
                own = zip(sums.row(2 * vector + side), shares, strict=True)
                sums.keep(2 * vector + side, [each + share * value for each, share in own])

    for strip in strips(out.shape[1]):
        window = _Window(plan, form, strip, weights, form[:2])
        for vector in span(0, count):
            totals.set(vector, 0, 0.0)
        for step in steps(plan, strip.index):
            for _ in when(step.centre != window.centre):
                window.move(step, restart, add)
            for _ in when(doubtful := window.doubtful & step.bits):
                untrusted[strip.index] |= doubtful
            t, weight = (step.at - step.origin) * plan.scale, strip.read(weights, step.target)
            solution = algebra.solve(*window.factors, powers(t, len(form.terms)))
            polynomial = [each for part in window.kernel for each in product(solution, part)]
            counts = chosen(step.bits) & (solution[0] < np.inf)
            for vector in span(0, count):
                one, other = (
                    strip.read_any(y, step.target * count + vector)
                    - dot(polynomial, sums.row(2 * vector + side))
                    for side, y in enumerate(pair)
                )
                totals.set(vector, 0, totals.get(vector) + where(counts, weight * one * other, 0.0))
        for vector in span(0, count):
            strip.write(out, vector, totals.get(vector))


class _Window:
    """The normal equations of a strip's window, as that slides."""

    def __init__(self, plan: Plan, form: Form, strip: Strip, weights: Any, widest: Any) -> None:
        """`widest` is as long as the longest polynomials by which the sums will be `weighed`."""
        self._plan, self._form, self._strip, self._weights = plan, form, strip, weights
        zero, terms = splat(0.0), len(form.terms)
        self._nothing = [[zero] * (len(each) and len(each) + 2 * terms - 2) for each in widest]
        # The second sums are signed by the side of the centre. `mass` is all that has entered.
        self._sums = Carried(count=zero, mass=zero, parts=self._nothing)
        self._place = Carried(centre=np.nan, origin=np.nan, rows=(0, 0, 0))
        factors = [[zero] * k for k in range(terms)], [zero] * terms
        self._found = Carried(kernel=form[:2], factors=factors, doubtful=0)

    centre: Any = property(lambda self: self._place.centre)
    kernel: Any = property(lambda self: self._found.kernel, doc="Its two parts, in t.")
    factors: Any = property(lambda self: self._found.factors, doc="L and 1/D; NaN if no estimate.")
    doubtful: Any = property(lambda self: self._found.doubtful, doc="The untrusted bits.")

    def move(self, step: Step, restart: Callable[[], None], add: Callable[..., None]) -> None:
        """The caller keeps the sums of y, and is told each sample's shares in those."""
        place, sums = self._place, self._sums
        for _ in when(step.origin != place.origin):
            place.origin, place.rows = step.origin, [step.first] * 3
            sums.count, sums.mass, sums.parts = 0.0, 0.0, self._nothing
            restart()
        first, middle, last = place.rows
        for row in span(last, step.last):
            add(row, self._add(row, 1, 1), True)
        for row in span(middle, step.middle) if self._form.odd else ():
            add(row, self._add(row, 0, -2), False)
        for row in span(first, step.first):
            add(row, self._add(row, -1, 1), False)
        place.centre, place.rows = step.centre, (step.first, step.middle, step.last)
        self._factor((step.origin - step.centre) * self._plan.scale)

    def weighed(self, kernel: Any, count: int) -> list[Any]:
        """Σ w K tᵏ"""
        return _weighed(kernel, self._sums.parts, count)

    def _add(self, row: Any, even: int, odd: int) -> list[Any]:
        """Count a sample so often in either part."""
        sums, form = self._sums, self._form
        weight = self._strip.read(self._weights, row, 1 if even > 0 else None)
        t = splat((self._plan.x[row] - self._place.origin) * self._plan.scale)
        sums.count = where(weight > 0.0, sums.count + even, sums.count)
        sums.mass += weight if even > 0 else 0
        parts, shares = [], list[Any]()
        for part, times, polynomial in zip(sums.parts, (even, odd), form, strict=False):
            own = multiples(weight * times, t, len(part))
            parts.append([each + share for each, share in zip(part, own, strict=True)])
            shares += own[: len(form.terms) + len(polynomial) - 1]
        sums.parts = parts
        return shares

    def _factor(self, offset: Any) -> None:
        form, found, terms = self._form, self._found, len(self._form.terms)
        found.kernel = shifted(form.even, offset), shifted(form.odd, offset)
        lower, pivots, inverses = algebra.factor(self.weighed(found.kernel, 2 * terms - 1), terms)
        floor = self._sums.mass * form.least_pivot
        trusted = enough = self._sums.count > form.fewest - 0.5
        for pivot in pivots:
            trusted = trusted & (pivot > floor)
        inverses[-1] = where(trusted, inverses[-1], np.nan)
        found.factors, found.doubtful = (lower, inverses), bits_of(enough) - bits_of(trusted)


@remembered
def derivatives(orders: tuple[int, ...], terms: int, scale: float) -> np.ndarray:
    """(order, power, 2): the derivative of tᵏ per step is that of tᵏ⁻¹ times t a, plus b."""
    table = np.zeros((len(orders), terms, 2))
    for row, order in zip(table, orders, strict=True):
        higher = np.arange(order + 1, len(row))
        row[higher, 0] = higher / (higher - order)
        row[order : order + 1, 1] = np.prod(np.arange(1, order + 1) * scale)
    return table


def size_of(form: Form) -> int:
    """The number of coefficients in a window's polynomial."""
    return sum(len(part) and len(part) + len(form.terms) - 1 for part in (form.even, form.odd))


def _derivative(form: Form, t: Any, orders: Any, order: Any) -> list[Any]:
    """Of each power of t."""
    found = [orders[order, 0, 1]]
    for k in range(1, len(form.terms)):
        found.append(found[-1] * (t * orders[order, k, 0]) + orders[order, k, 1])
    return found


def _weight(plan: Plan, form: Form, step: Step) -> Any:
    """The kernel's, at the target."""
    u = (step.at - step.centre) * plan.scale
    even = polynomial_at(form.even, u)
    if not form.odd:
        return even
    odd = polynomial_at(form.odd, u)
    return where(splat(u) < 0.0, even - odd, even + odd)


def _squared(even: Terms, odd: Terms) -> tuple[list[Any], list[Any]]:
    """The two parts of the kernel's square."""
    own, other = product(even, even), product(odd, odd)
    both = [a + b for a, b in zip(own, other, strict=False)]
    return both + own[len(both) :] + other[len(both) :], [2 * each for each in product(even, odd)]


def _weighed(kernel: Any, sums: Any, count: int) -> list[Any]:
    return [dot(kernel[0], sums[0][k:]) + dot(kernel[1], sums[1][k:]) for k in range(count)]


def _quadratic(solution: Terms, moments: Terms) -> Any:
    return dot(solution, [dot(solution, moments[k:]) for k in range(len(solution))])
