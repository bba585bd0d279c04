"""The loops of `spectrum.power`: samples into cells, and pairs of cells into larger ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import factor, multiples, polynomial_at, solve
from xsg._kernels.control import Carried, as_long_as, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, chosen, clipped, floor, lowest, splat, sqrt, where, whole
from xsg._kernels.strips import Room, Strip, contiguous, room_for, strips

PARABOLA = 3
# A term of the parabola is left out if its squares are below this share of the weight.
_LEAST_SEEN = 1e-14


class Binned(NamedTuple):
    """The last axis is that of the series."""

    sums: np.ndarray
    """(3, bin, series): the number of samples, Σ √w, and Σ √w y."""
    levels: np.ndarray
    """(3, level, series): weighted squares, their number, and the occupied cells. The first level
    is of the samples about their cell's mean, and the others of the differences within pairs."""


def into_bins(
    x: np.ndarray, weights: np.ndarray, y: np.ndarray, frame: np.ndarray, halvings: int, bins: int
) -> Binned:
    """`y` less its parabola. A bin is cut into cells by so many `halvings`.

    `frame` is (4, series or 1): the start, and how a distance from that becomes a place between
    0 and 2 in the record; then the edge of the first cell, and how a distance counts in cells.
    """
    width = y.shape[1]
    found = Binned(np.empty((3, bins, width)), np.zeros((3, halvings + 1, width)))
    room = room_for(width, bins << halvings, 3)
    _into_bins(*map(contiguous, (x, weights, y, frame)), bins << halvings, room, found)
    return found


@kernel
def _into_bins(
    x: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    frame: np.ndarray,
    count: int,
    room: Any,
    out: Binned,
) -> None:
    cells, levels, bins = Room(room, 3), out.levels.shape[1], out.sums.shape[1]

    def sample(row: Any) -> tuple[Any, Any, Any]:
        place = (x[row] - start) * stretch - 1.0
        return strip.read_any(weights, row, 1), strip.read(y, row, 1), place

    def less_parabola() -> Iterator[tuple[Any, Any, Any]]:
        """Each row once for each of its cells, with zero weight in the lanes of other cells."""
        for row in span(0, x.shape[0]):
            weight, value, place = sample(row)
            value = value - polynomial_at(parabola, place)
            index = clipped(floor((x[row] - edge) * per_cell), 0.0, count - 1.0)
            left = Carried(bits=strip.bits)
            for _ in as_long_as(lambda: left.bits):  # noqa: B023
                cell = lowest(where(chosen(left.bits), index, np.inf))
                left.bits &= bits_of(index != cell)
                yield whole(cell), where(index == cell, weight, 0.0), value

    def note(level: Any, *values: Any) -> None:
        for k, each in enumerate(values):
            strip.write(out.levels, k * levels + level, each)

    for strip in strips(y.shape[1]):
        start, stretch, edge, per_cell = (strip.read_any(frame, k) for k in range(4))
        parabola, zero = _parabola(x.shape[0], sample), splat(0.0)
        for cell in span(0, count):
            cells.keep(cell, [0.0] * 3)
        held = Carried(squares=zero, number=zero, occupied=zero, count=count)
        for cell, weight, value in less_parabola():
            (samples, roots, total), root = cells.row(cell), sqrt(weight)
            cells.keep(cell, [samples + _one_if(weight), roots + root, total + root * value])
            held.number += _one_if(weight * samples)
            held.occupied += _one_if(weight) - _one_if(weight * samples)
        for _ in when(bits_of(held.number > 0.0)):
            for cell, weight, value in less_parabola():
                off = value - _mean_and_weight(*cells.row(cell))[0]
                held.squares += weight * off * off
        note(0, where(held.number > 0.0, held.squares, 0.0), held.number, held.occupied)
        for level in span(1, levels):
            held.count //= 2
            note(level, *_pair_up(cells, held.count))
        _write(strip, cells, bins, out.sums)


def _parabola(length: Any, sample: Any) -> list[Any]:
    held = Carried(moments=[splat(0.0)] * (2 * PARABOLA - 1), sums=[splat(0.0)] * PARABOLA)
    for row in span(0, length):
        weight, value, place = sample(row)
        shares = multiples(weight, place, 2 * PARABOLA - 1)
        held.moments = [each + share for each, share in zip(held.moments, shares, strict=True)]
        held.sums = [each + share * value for each, share in zip(held.sums, shares, strict=False)]
    least = held.moments[0] * _LEAST_SEEN
    lower, _, inverses = factor(held.moments, PARABOLA, lambda d: where(d > least, 1.0 / d, 0.0))
    return solve(lower, inverses, held.sums)


def _pair_up(cells: Room, count: Any) -> list[Any]:
    """Join the cells into `count` pairs, and return their level's numbers."""
    held = Carried(sums=[splat(0.0)] * 3)
    for cell in span(0, count):
        halves = cells.row(2 * cell), cells.row(2 * cell + 1)
        (mean, weight), (other, its_weight) = (_mean_and_weight(*each) for each in halves)
        both = weight * its_weight / clipped(weight + its_weight, 1e-300, np.inf)
        occupied = _one_if(halves[0][0]) + _one_if(halves[1][0])
        terms = both * (mean - other) * (mean - other), _one_if(both), occupied
        held.sums = [each + term for each, term in zip(held.sums, terms, strict=True)]
        cells.keep(cell, [one + other for one, other in zip(*halves, strict=True)])
    return held.sums


def _mean_and_weight(samples: Any, root: Any, total: Any) -> tuple[Any, Any]:
    return total / where(root > 0.0, root, 1.0), root * root / where(samples > 1.0, samples, 1.0)


def _one_if(lanes: Any) -> Any:
    return where(lanes > 0.0, 1.0, 0.0)


def _write(strip: Strip, cells: Room, bins: Any, out: Any) -> None:
    for cell in span(0, bins):
        for k, each in enumerate(cells.row(cell)):
            strip.write(out, k * bins + cell, each)
