"""The variances of residuals, and of their differences, under AR(1) noise. See `correlated`."""

from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import Terms, dot, shifted
from xsg._kernels.control import Carried, as_long_as, span, when
from xsg._kernels.correlated import Fits, Pairs, carried
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, chosen, decay, splat, where
from xsg._kernels.steps import Step, steps
from xsg._kernels.strips import Room, Strip


class _Sample(NamedTuple):
    """What a residual's difference from the next one needs."""

    first: Any
    last: Any
    """The range of rows in its window."""
    x: Any
    root: Any
    single: Any
    """The variance of its scaled residual."""
    with_next: Any
    """The covariance of its fit with the next valid sample's noise."""


@kernel
def variances(
    fits: Fits,
    root: np.ndarray,
    rates: np.ndarray,
    shift: int,
    rooms: tuple[Any, Any, Any],
    terms: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For noise of variance 1/w, whose `root` is √w: the variance of √w times a sample's residual,
    and that of its difference from the valid sample before.

    They go to `terms`, which is (2, target or 0, series), and are added up in `sums`.
    A target is the row `target + shift`. The first of the `rooms` is for
    `Pairs`, and the others are for `_Sides`.
    """
    x, strip, nothing = fits.plan.x, Strip(fits.column, terms.shape[2]), splat(np.nan)
    rate, polynomials = strip.read(rates, 0), Room(fits.polynomials, len(fits.powers))
    pairs = Pairs(fits, strip, root, rate, rooms[0])
    sides = _Sides(x, strip, root, rate, pairs, *rooms[1:])
    before = Carried(polynomial=[nothing] * pairs.size, sample=_Sample(*[nothing] * 6))
    held = Carried(sums=[splat(0.0)] * 2)
    for step in steps(fits.plan, fits.strip):
        for moved in pairs.new_block(step):
            before.polynomial = shifted(before.polynomial, moved)
            sides.fill(step)
        pairs.move(step)
        own = step.target + shift
        for _ in when(bits := step.bits & strip.bits & bits_of(pairs.z(own)[0] > 0.0)):
            polynomial, earlier = polynomials.row(step.number), before.polynomial
            its = _Sample(*before.sample)
            paired = bits & bits_of(its.x > x[own] - 1.0 / fits.plan.scale - 1e-9)
            window = _Window(sides, step, polynomial)
            shared = _with_earlier_fit(window, earlier, its.first, its.last, paired)
            with_before, with_own, with_next = window.around(own)
            scale = pairs.z(own)[0]
            single = 1.0 - 2.0 * scale * with_own + scale * scale * pairs.square(polynomial)
            covariance = sides.back(own) - scale * with_before
            covariance = covariance + its.root * (scale * shared - its.with_next)
            difference = single + its.single - 2.0 * covariance
            found = list(zip((single, difference), (bits, paired), strict=True))
            held.sums = [
                total + where(chosen(lanes) & (each < np.inf), each, 0.0)
                for total, (each, lanes) in zip(held.sums, found, strict=True)
            ]
            for _ in when(terms.shape[1]):
                for k, (each, lanes) in enumerate(found):
                    strip.write(terms, k * terms.shape[1] + step.target, each, lanes, 1)
            now = _Sample(step.first, step.last, x[own], scale, single, with_next)
            before.polynomial = _in_lanes(bits, polynomial, earlier)
            before.sample = _in_lanes(bits, now, its)
    strip.write_rows(sums, held.sums)


class _Sides:
    """The decayed sums of z before each row of a block and from it on, as they stand at the
    nearest valid sample on that side.

    `neighbours` is room for (time + 1, 4): where those two samples lie, and the correlation of each
    with the row that it is seen from. `sums` is room for (row of a block + 1, 2, power).
    """

    def __init__(
        self, x: Any, strip: Strip, root: Any, rate: Any, pairs: Pairs, neighbours: Any, sums: Any
    ) -> None:
        self.x, self.rate, self.pairs = x, rate, pairs
        self._neighbours, self._sums = Room(neighbours, 2), Room(sums, pairs.size)
        length = x.shape[0]
        last = Carried(before=splat(x[0] - 1), after=splat(x[length - 1] + 1))
        for row in span(0, length):
            self._neighbours.keep(2 * row, [last.before, decay(rate * (x[row] - last.before))])
            last.before = where(strip.read_any(root, row, 1) > 0.0, x[row], last.before)
            other = length - 1 - row
            self._neighbours.keep(
                2 * other + 3, [last.after, decay(rate * (last.after - x[other]))]
            )
            last.after = where(strip.read_any(root, other, -1) > 0.0, x[other], last.after)
        self._neighbours.keep(2 * length, [last.before, 0.0])
        self._neighbours.keep(1, [last.after, 0.0])

    def back(self, row: Any) -> Any:
        """The row's correlation with the valid sample before it."""
        return self._neighbours.get(2 * row, 1)

    def on(self, row: Any) -> Any:
        return self._neighbours.get(2 * row + 3, 1)

    def fill(self, step: Step) -> None:
        nothing, count = [splat(0.0)] * self.pairs.size, step.block_last - step.first
        held = Carried(behind=nothing, ahead=nothing)
        self._sums.keep(0, nothing)
        self._sums.keep(2 * count + 1, nothing)
        for at in span(0, count):
            z = self.pairs.z(step.first + at)
            factor = where(z[0] > 0.0, self.back(step.first + at), 1.0)
            held.behind = carried(held.behind, factor, z)
            self._sums.keep(2 * at + 2, held.behind)
        for at in span(count - 1, -1, -1):
            z = self.pairs.z(step.first + at)
            held.ahead = carried(held.ahead, where(z[0] > 0.0, self.on(step.first + at), 1.0), z)
            self._sums.keep(2 * at + 1, held.ahead)

    def of(self, polynomial: Terms, row: Any, side: int) -> tuple[Any, Any]:
        """What the polynomial makes of the sum before the row (0) or from it on (1), and where."""
        sums = self._sums.row(2 * (row - self.pairs.place.top) + side)
        return dot(polynomial, sums), self._neighbours.get(2 * row + side)


class _Window:
    """The covariance of one fit with the noise at single samples."""

    def __init__(self, sides: _Sides, step: Step, polynomial: Terms) -> None:
        self.sides, self.step, self.polynomial = sides, step, polynomial
        # What the sums hold from left and right of the window.
        self._left = sides.of(polynomial, step.first, 0)
        self._right = sides.of(polynomial, step.last, 1)

    def outside(self, row: Any) -> Any:
        """At a row before the window."""
        sides, (right, end) = self.sides, self._right
        own, start = sides.of(self.polynomial, self.step.first, 1)
        inside = own - right * decay(sides.rate * (end - start))
        return inside * decay(sides.rate * (start - sides.x[row]))

    def around(self, row: Any) -> tuple[Any, Any, Any]:
        """At the valid sample before a row of the window, at that row, and at the one after it."""
        sides, left, right = self.sides, self._left, self._right
        behind, earlier = sides.of(self.polynomial, row, 0)
        ahead, later = sides.of(self.polynomial, row + 1, 1)
        behind = behind - left[0] * decay(sides.rate * (earlier - left[1]))
        ahead = ahead - right[0] * decay(sides.rate * (right[1] - later))
        back, on, own = sides.back(row), sides.on(row), dot(self.polynomial, sides.pairs.z(row))
        return (
            behind + back * (own + on * ahead),
            back * behind + own + on * ahead,
            on * (back * behind + own) + ahead,
        )


def _with_earlier_fit(window: _Window, earlier: Terms, first: Any, last: Any, bits: Any) -> Any:
    """The covariance of two fits, of which one has a window that began and ended earlier."""
    pairs, step, own = window.sides.pairs, window.step, window.polynomial
    both = pairs.lower_form(earlier, own) + pairs.lower_form(own, earlier)
    held = Carried(total=both, row=step.first - 1)
    for _ in as_long_as(lambda: bits & bits_of(first - 0.5 < held.row)):
        share = where(first - 0.5 < held.row, dot(earlier, pairs.z_anywhere(held.row)), 0.0)
        held.total += share * window.outside(held.row)
        held.row -= 1
    held.row = step.last - 1
    for _ in as_long_as(lambda: bits & bits_of(last - 0.5 < held.row)):
        share = where(last - 0.5 < held.row, dot(earlier, pairs.z(held.row)), 0.0)
        held.total -= share * window.around(held.row)[1]
        held.row -= 1
    return held.total


def _in_lanes(bits: Any, new: Terms, old: Terms) -> list[Any]:
    return [where(chosen(bits), *pair) for pair in zip(new, old, strict=True)]
