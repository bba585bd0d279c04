"""A window's normal equations from running sums, at a cost that does not grow with the window.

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
from xsg._kernels.algebra import Terms, dot, multiples, polynomial_at, product, shifted
from xsg._kernels.control import Carried, span, when
from xsg._kernels.lanes import bits_of, splat, where
from xsg._kernels.steps import Plan, Step
from xsg._kernels.strips import Room, Strip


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


class SumsOfY:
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


class Window:
    """The normal equations of a strip's window, as that slides."""

    def __init__(
        self, plan: Plan, form: Form, strip: Strip, weights: Any, of_y: list[SumsOfY], widest: Any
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
        return weighed(kernel, self._sums.parts, count)

    def _add(self, row: Any, even: int, odd: int) -> None:
        """Count a sample so often in either part."""
        sums, form = self._sums, self._form
        weight = self._strip.read(self._weights, row, 1 if even > 0 else None)
        t = splat((self._plan.x[row] - self._place.origin) * self._plan.scale)
        sums.count = where(weight > 0.0, sums.count + even, sums.count)
        sums.mass += weight if even > 0 else 0
        parts, shares = [], list[Any]()
        for part, times, polynomial in zip(sums.parts, (even, odd), form[:2], strict=True):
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
        checked, doubtful = judged(form, pivots, inverses, self._sums.count, self._sums.mass)
        found.factors, found.doubtful = (lower, checked), doubtful


def judged(form: Form, pivots: Terms, inverses: Terms, count: Any, mass: Any) -> tuple[Terms, Any]:
    """1/D, which ends in NaN where there is no estimate; and the untrusted bits."""
    trusted = enough = count > form.fewest - 0.5
    for pivot in pivots:
        trusted = trusted & (pivot > mass * form.least_pivot)
    doubtful = bits_of(enough) - bits_of(trusted)
    return [*inverses[:-1], where(trusted, inverses[-1], np.nan)], doubtful


def size_of(form: Form) -> int:
    """The number of coefficients in a window's polynomial."""
    return sum(len(part) and len(part) + len(form.terms) - 1 for part in (form.even, form.odd))


def weight_at(plan: Plan, form: Form, step: Step) -> Any:
    """The kernel's, at the target."""
    u = (step.at - step.centre) * plan.scale
    even = polynomial_at(form.even, u)
    if not form.odd:
        return even
    odd = polynomial_at(form.odd, u)
    return where(splat(u) < 0.0, even - odd, even + odd)


def squared(even: Terms, odd: Terms) -> tuple[list[Any], list[Any]]:
    """The two parts of the kernel's square."""
    own, other = product(even, even), product(odd, odd)
    both = [a + b for a, b in zip(own, other, strict=False)]
    return both + own[len(both) :] + other[len(both) :], [2 * each for each in product(even, odd)]


def weighed(kernel: Any, sums: Any, count: int) -> list[Any]:
    return [dot(kernel[0], sums[0][k:]) + dot(kernel[1], sums[1][k:]) for k in range(count)]
