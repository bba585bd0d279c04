"""c'Σc at every target, for noise whose correlation decays exponentially with distance.

A window's coefficients are a polynomial p of t times the sample weights. With z = w std tᵏ, c'Σc is
thus p'Gp, where G sums z z' times the correlation over all pairs of samples in the window. When a
sample enters or leaves, G changes by that sample's z times a decayed sum of the others. Such sums
follow from one another, so the cost does not grow with the window.

The kernels take one strip. A `rate` is -ln φ.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import Terms, dot, multiples
from xsg._kernels.control import Carried, least, pick, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, decay, splat
from xsg._kernels.steps import Plan, Step, steps
from xsg._kernels.strips import Room, Strip


class Fits(NamedTuple):
    """The windows of one strip."""

    plan: Plan
    strip: int
    """Whose steps it takes."""
    column: int
    powers: tuple[float, ...]
    """A zero for each power of t."""
    polynomials: tuple[np.ndarray, int | None]
    """Rows of (step, order), from `sliding.fit`."""


@kernel
def variances(
    fits: Fits, scaled: np.ndarray, components: np.ndarray, room: Any, out: np.ndarray
) -> None:
    """Add to `out`, which is (order, target, series), the variances under the `components`.

    Those are (component, 2, series): a rate and a variance. `scaled` is w std, as (time, series or
    1), and `room` is for `Pairs`.
    """
    (orders, targets, width), polynomials = out.shape, Room(fits.polynomials, len(fits.powers))
    strip = Strip(fits.column, width)
    for component in span(0, components.shape[0]):
        rate, variance = (strip.read(components, 2 * component + k) for k in range(2))
        # The first component is always taken, so that a target without a fit gets NaN.
        for _ in when(bits_of(variance != 0.0) | pick(component, 0, 1)):
            pairs = Pairs(fits, strip, scaled, rate, room)
            for step in steps(fits.plan, fits.strip):
                for _ in pairs.new_block(step):
                    pass
                pairs.move(step)
                for order in span(0, orders):
                    own, at = polynomials.row(step.number * orders + order), order * targets
                    total = strip.read(out, at + step.target, 1) + variance * pairs.square(own)
                    strip.write(out, at + step.target, total, step.bits & strip.bits)


class Decay:
    """The correlation over some distance, which on a regular axis is mostly that of last time."""

    def __init__(self, rate: Any) -> None:
        self._rate, self._last = rate, Carried(distance=np.nan, factor=rate)

    def over(self, distance: Any) -> Any:
        for _ in when(distance != self._last.distance):
            self._last.distance, self._last.factor = distance, decay(self._rate * distance)
        return self._last.factor


class Pairs:
    """G, as a window slides.

    The `room` gets a row for each of a block's, and one more: the decayed sum of z from that row
    on, the decay from the row before, and z's factor.
    """

    def __init__(self, fits: Fits, strip: Strip, scaled: Any, rate: Any, room: Any) -> None:
        self._plan, self._strip, self._scaled, self.size = (
            fits.plan,
            strip,
            scaled,
            len(fits.powers),
        )
        self._room, self._next, self._across = Room(room, self.size + 2), Decay(rate), Decay(rate)
        self._nothing = [splat(0.0)] * self.size
        self.place = Carried(origin=np.nan, top=0, first=0, last=0)
        # The decayed sum of z at the window's last row, and the lower half of G.
        self._sums = Carried(behind=self._nothing, gram=self._no_gram())

    def _no_gram(self) -> list[Any]:
        return [self._nothing[: k + 1] for k in range(self.size)]

    def new_block(self, step: Step) -> Iterator[Any]:
        """If the step starts one: prepare for it, and yield how far t's origin has moved."""
        place, x = self.place, self._plan.x
        for _ in when(step.origin != place.origin):
            moved = (step.origin - place.origin) * self._plan.scale
            place.origin = step.origin
            place.top = place.first = place.last = step.first
            self._sums.behind, self._sums.gram = self._nothing, self._no_gram()
            held = Carried(ahead=self._nothing, factor=splat(0.0))
            self._room.keep(step.block_last - step.first, [0.0] * (self.size + 2))
            for row in span(step.block_last - 1, step.first - 1, -1):
                own = self._strip.read_any(self._scaled, row, -1)
                held.ahead = carried(held.ahead, held.factor, self._powers(own, row))
                held.factor = self._next.over(x[row] - x[row - least(row, 1)])
                self._room.keep(row - step.first, [*held.ahead, held.factor, own])
            yield moved

    def move(self, step: Step) -> None:
        place, sums, x = self.place, self._sums, self._plan.x
        for row in span(place.last, step.last):
            z = self.z(row)
            sums.behind = carried(sums.behind, self._room.get(row - place.top, self.size), z)
            self._add(z, [each - 0.5 * own for each, own in zip(sums.behind, z, strict=True)])
        for row in span(place.first, step.first):
            ahead, beyond = (self._room.row(each - place.top) for each in (row, step.last))
            z, across = self.z(row), self._across.over(x[step.last - 1] - x[row])
            far = across * beyond[self.size]
            triples = zip(z, ahead, beyond, strict=False)
            self._add(z, [far * b + (0.5 * own - a) for own, a, b in triples])
            sums.behind = [each - across * own for each, own in zip(sums.behind, z, strict=True)]
        place.first, place.last = step.first, step.last

    def z(self, row: Any) -> list[Any]:
        """At a row of the block."""
        return self._powers(self._room.get(row - self.place.top, self.size + 1), row)

    def z_anywhere(self, row: Any) -> list[Any]:
        return self._powers(self._strip.read_any(self._scaled, row), row)

    def _powers(self, own: Any, row: Any) -> list[Any]:
        t = (self._plan.x[row] - self.place.origin) * self._plan.scale
        return multiples(own, splat(t), self.size)

    def _add(self, z: Terms, others: Terms) -> None:
        """G + z others' + others z', with half its diagonal."""
        self._sums.gram = [
            [
                each + z[i] * others[j] + (z[j] * others[i] if j < i else 0)
                for j, each in enumerate(row)
            ]
            for i, row in enumerate(self._sums.gram)
        ]

    def lower_form(self, left: Terms, right: Terms) -> Any:
        return dot(left, [dot(row, right) for row in self._sums.gram])

    def square(self, polynomial: Terms) -> Any:
        """p'Gp"""
        return 2.0 * self.lower_form(polynomial, polynomial)


def carried(sums: Terms, factor: Any, z: Terms) -> list[Any]:
    return [each * factor + own for each, own in zip(sums, z, strict=True)]
