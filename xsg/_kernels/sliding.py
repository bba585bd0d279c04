"""Fit every window from running sums, at a cost that does not grow with the window.

With t the position from a nearby origin, over m + 1, a kernel is a polynomial in t, or one on
either side of the centre. The normal equations are then mixtures of the sums Σ w tᵏ and Σ w y tᵏ,
which change by a sample or two from one window to the next. They start afresh at each origin, so
rounding cannot build up.

Normal equations lose digits where samples are lopsided. Such fits are marked as untrusted.
"""

from collections.abc import Iterable, Iterator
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
        sums = _SumsOfY(strip, y, size, room)
        window = _Window(plan, form, strip, weights, [sums], _squared(form.even, form.odd))
        held, count = Carried(squares=[splat(0.0)] * (2 * len(form.terms) - 1)), sums.count
        for step in steps(plan, strip.index):
            for _ in window.moved(step):
                for _ in when(parts > 1):
                    held.squares = window.weighed(_squared(*window.kernel), len(held.squares))
            bits, t = step.bits & strip.bits, (step.at - step.origin) * plan.scale
            for _ in when(doubtful := window.doubtful & bits):
                untrusted[strip.index, step.target] |= doubtful
            for order in each_order(0, 2 if room is None else orders.shape[0]):
                solution, polynomial = window.solve(_derivative(form, t, orders, order))
                for vector in sums.vectors():
                    at = (order * targets + step.target) * count + vector
                    strip.write(estimates, at, dot(polynomial, sums.of(vector)), bits, count)
                for _ in when((order == 0) & (parts > 0)):
                    own = dot(solution, powers(t, len(solution))) * _weight(plan, form, step)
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
        sums, found = _SumsOfY(strip, y, size_of(form), None), ResidualSums(gap)
        window = _Window(plan, form, strip, weights, [sums], form[:2])
        held = Carried(amplitudes=[splat(0.0)] * terms)
        for step in steps(plan, strip.index):
            for _ in window.moved(step):
                right = _weighed(window.kernel, (sums.of(0)[:split], sums.of(0)[split:]), terms)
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
        both = [_SumsOfY(strip, pair[k], size_of(form), rooms[k]) for k in range(2)]
        window = _Window(plan, form, strip, weights, both, form[:2])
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


class _SumsOfY:
    """Σ w y tᵏ of each vector. Without a `room` there is one vector, whose sums are variables."""

    def __init__(self, strip: Strip, y: Any, size: int, room: Any) -> None:
        self._strip, self._y, self._nothing = strip, y, [splat(0.0)] * size
        self._room = None if room is None else Room((room, None), size)
        self._held, self.count = Carried(sums=self._nothing), 1 if room is None else y.shape[1]

    def vectors(self) -> Iterable[Any]:
        return span(0, self.count) if self._room else [0]

    def value(self, row: Any, vector: Any, is_new: bool = False) -> Any:
        read = self._strip.read_any if self._room else self._strip.read
        return read(self._y, row * self.count + vector, self.count if is_new else None)

    def of(self, vector: Any) -> list[Any]:
        return self._room.row(vector) if self._room else self._held.sums

    def restart(self) -> None:
        for vector in self.vectors():
            self._keep(vector, self._nothing)

    def add(self, row: Any, shares: Terms, is_new: bool) -> None:
        for vector in self.vectors():
            value, pairs = (
                self.value(row, vector, is_new),
                zip(self.of(vector), shares, strict=True),
            )
            self._keep(vector, [each + share * value for each, share in pairs])

    def _keep(self, vector: Any, sums: Terms) -> None:
        if self._room:
            self._room.keep(vector, sums)
        else:
            self._held.sums = sums


class _Window:
    """The normal equations of a strip's window, as that slides."""

    def __init__(
        self, plan: Plan, form: Form, strip: Strip, weights: Any, of_y: list[_SumsOfY], widest: Any
    ) -> None:
        """`widest` is as long as the longest polynomials by which the sums will be `weighed`."""
        self._plan, self._form, self._strip, self._weights = plan, form, strip, weights
        self._of_y, zero, terms = of_y, splat(0.0), len(form.terms)
        self._nothing = [[zero] * (len(each) and len(each) + 2 * terms - 2) for each in widest]
        # The second sums are signed by the side of the centre. `mass` is all that has entered.
        self._sums = Carried(count=zero, mass=zero, parts=self._nothing)
        self._place = Carried(centre=np.nan, origin=np.nan, rows=(0, 0, 0))
        factors = [[zero] * k for k in range(terms)], [zero] * terms
        self._found = Carried(kernel=form[:2], factors=factors, doubtful=0)

    kernel: Any = property(lambda self: self._found.kernel, doc="Its two parts, in t.")
    factors: Any = property(lambda self: self._found.factors, doc="L and 1/D; NaN if no estimate.")
    doubtful: Any = property(lambda self: self._found.doubtful, doc="The untrusted bits.")

    def moved(self, step: Step) -> Iterator[None]:
        """If the step has another window than the last: move there, and yield."""
        place, sums = self._place, self._sums
        for _ in when(step.centre != place.centre):
            for _ in when(step.origin != place.origin):
                place.origin, place.rows = step.origin, [step.first] * 3
                sums.count, sums.mass, sums.parts = 0.0, 0.0, self._nothing
                for each in self._of_y:
                    each.restart()
            first, middle, last = place.rows
            for row in span(last, step.last):
                self._add(row, 1, 1)
            for row in span(middle, step.middle) if self._form.odd else ():
                self._add(row, 0, -2)
            for row in span(first, step.first):
                self._add(row, -1, 1)
            place.centre, place.rows = step.centre, (step.first, step.middle, step.last)
            self._factor((step.origin - step.centre) * self._plan.scale)
            yield

    def solve(self, right: Terms) -> tuple[list[Any], list[Any]]:
        """The polynomial that gives the samples' coefficients, without and with the kernel."""
        solution = algebra.solve(self.factors[0], self.factors[1], right)
        return solution, [each for part in self.kernel for each in product(solution, part)]

    def weighed(self, kernel: Any, count: int) -> list[Any]:
        """Σ w K tᵏ"""
        return _weighed(kernel, self._sums.parts, count)

    def _add(self, row: Any, even: int, odd: int) -> None:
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
        for each in self._of_y:
            each.add(row, shares, even > 0)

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
    """Each pair of terms is taken once, and counts twice."""
    halves = [
        dot([0.5 * each, *solution[k + 1 :]], moments[2 * k :]) for k, each in enumerate(solution)
    ]
    return 2.0 * dot(solution, halves)
