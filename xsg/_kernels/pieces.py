"""Polynomials on the pieces of a series. The pieces differ between series."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import Terms, dot
from xsg._kernels.control import Carried, as_long_as, pick, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, clipped, floor, splat, sqrt, where
from xsg._kernels.memory import aligned_empty
from xsg._kernels.strips import (
    Room,
    Strip,
    contiguous,
    count_strips,
    from_lanes,
    in_lanes,
    room_for,
    strips,
)
from xsg._kernels.tracing import LANES

# A polynomial whose squares shrink to this share loses digits, and the next ones more. Between
# evenly spread samples they shrink to about a half.
_CANCELLED = 0.3


class Pieces(NamedTuple):
    table: tuple[np.ndarray, int | None]
    """Room for (strip, time + 1, 2 + term): the piece's number, the weight, and the polynomials.
    Those are orthonormal under the weights in every piece, or else zero. The last row ends it."""
    terms: tuple[float, ...]
    length: int
    width: int
    most_ends: int
    """The number of rows at which some piece of a strip may end."""
    counts: np.ndarray
    """(1, series): of the polynomials that are not zero."""


def orthonormal(
    x: np.ndarray, weights: np.ndarray, cuts: np.ndarray, terms: int, collapse: float
) -> Pieces:
    """`cuts` is (3, series): where the first piece starts, their length, and their number.

    A polynomial whose squares come to less than `collapse` is left out.
    """
    length, width = weights.shape
    table = room_for(width, count_strips(width), length + 1, terms + 2)
    most_ends = min(length, min(width, LANES) * int(cuts[2].max()))
    found = Pieces(table, (0.0,) * terms, length, width, most_ends, np.empty((1, width)))
    rooms = _totals(found, width), room_for(width, length, 2)
    _orthonormal(found, rooms, *map(contiguous, (x, weights, cuts)), collapse)
    return found


def residuals(pieces: Pieces, vectors: np.ndarray, weighted: bool, share: float) -> np.ndarray:
    """That `share` of (time, vector, series or 1) less their fit; if `weighted`, times w."""
    return _run(pieces, vectors, weighted, share, pieces.length)[0]


def lagged_sums(pieces: Pieces, vectors: np.ndarray) -> np.ndarray:
    """(2, vector, series): of √w times the residuals, the squares and neighbours' products."""
    return _run(pieces, vectors, False, 1.0, 0)[1]


def _run(
    pieces: Pieces, vectors: np.ndarray, weighted: bool, share: float, rows: int
) -> list[np.ndarray]:
    own = in_lanes(vectors) if pieces.width == 1 else contiguous(vectors)
    outs = [
        aligned_empty(each, own.shape[1], max(pieces.width, own.shape[2])) for each in (rows, 2)
    ]
    _residuals(pieces, _totals(pieces, LANES), own, int(weighted), share, *outs)
    return [from_lanes(each, vectors.shape) for each in outs] if pieces.width == 1 else outs


def explained(pieces: Pieces, parts: Iterable[tuple[slice, np.ndarray]], count: int) -> np.ndarray:
    """(curve, curve, series), below the diagonal and on it: the products of what the basis finds in
    `count` curves. Those come as (row, curve), in `parts` of rows."""
    out = np.zeros((count, count, pieces.width))
    sums = room_for(pieces.width, count_strips(pieces.width), count, len(pieces.terms))
    sums[0].fill(0.0)
    for rows, curves in parts:
        _explained(pieces, contiguous(curves), rows.start, sums, out)
    return out


def _totals(pieces: Pieces, width: int) -> tuple[np.ndarray, int | None]:
    return room_for(width, pieces.most_ends + 1, len(pieces.terms) + 1)


def _table(pieces: Pieces, strip: Strip) -> Room:
    first = pick(pieces.width > 1, strip.index, 0) * (pieces.length + 1)
    return Room(pieces.table, len(pieces.terms) + 2, first)


def _by_piece(
    table: Room, length: Any, room: Any, count: int, terms: Callable[[Any], Terms]
) -> Iterator[tuple[Any, list[Any], Any]]:
    """Add up `count` `terms` of each row over its piece. Then yield the rows, last first, with the
    sums of their pieces, and with the lanes in which they are the last of that."""
    totals = Room(room, count)
    held = Carried(sums=[splat(0.0)] * count, ends=0)

    def is_last(row: Any) -> Any:
        return table.get(row, 0, spread=True) < table.get(row + 1, 0, spread=True)

    for row in span(0, length):
        held.sums = [each + term for each, term in zip(held.sums, terms(row), strict=True)]
        for _ in when(bits_of(ended := is_last(row))):
            totals.keep(held.ends, held.sums)
            held.sums, held.ends = [where(ended, 0.0, each) for each in held.sums], held.ends + 1
    for row in span(length - 1, -1, -1):
        for _ in when(bits_of(ended := is_last(row))):
            held.ends -= 1
            held.sums = [
                where(ended, *each) for each in zip(totals.row(held.ends), held.sums, strict=True)
            ]
        yield row, held.sums, ended


@kernel
def _orthonormal(
    pieces: Pieces,
    rooms: tuple[Any, Any],
    x: np.ndarray,
    weights: np.ndarray,
    cuts: np.ndarray,
    collapse: float,
) -> None:
    """Arnoldi's process. The second room holds u and the next polynomial, for each row."""
    size, length, work = len(pieces.terms), pieces.length, Room(rooms[1], 2)

    def products(row: Any) -> Terms:
        u, new = work.row(row)
        new = pick(held.is_new, u * table.get(row, 1 + held.term), new)
        work.set(row, 1, new)
        table.set(row, 2 + held.term, 0.0)
        _, weight, *basis = table.row(row)
        return [weight * new * each for each in (*basis, new)]

    for strip in strips(pieces.width):
        table, zero = _table(pieces, strip), splat(0.0)
        start, each, count = (strip.read_any(cuts, k) for k in range(3))
        for row in span(0, length):
            place, weight = (x[row] - start) / each, strip.read(weights, row, 1)
            piece = clipped(floor(place), 0.0, count - 1.0)
            table.keep(row, [piece, weight, *[0.0] * size])
            work.keep(row, [2.0 * (place - piece) - 1.0, where(weight > 0.0, 1.0, 0.0)])
        table.set(length, 0, np.inf)
        held = Carried(term=0, is_new=0, cancelled=0, found=zero, count=zero)
        for _ in as_long_as(lambda: held.term < size):  # noqa: B023
            held.cancelled, held.found = 0, zero
            for row, sums, ended in _by_piece(table, length, rooms[0], size + 1, products):
                work.set(row, 1, new := work.get(row, 1) - dot(sums, table.row(row)[2:]))
                left = sums[-1] - dot(sums[:-1], sums)
                table.set(row, 2 + held.term, where(left > collapse, new / sqrt(left), 0.0))
                held.found += where(ended & (left > collapse), 1.0, 0.0)
                held.cancelled |= bits_of(left < _CANCELLED * sums[-1])
            # If so, a second turn takes out what rounding left of the first.
            held.is_new = pick(held.is_new * held.cancelled, 0, 1)
            held.term, held.count = held.term + held.is_new, held.count + held.is_new * held.found
        strip.write(pieces.counts, 0, held.count)


@kernel
def _residuals(
    pieces: Pieces,
    room: Any,
    vectors: np.ndarray,
    weighted: int,
    share: float,
    out: np.ndarray,
    lagged: np.ndarray,
) -> None:
    """Fill `out`, or if that has no rows, `lagged`."""
    (_, count, width), size = out.shape, len(pieces.terms)

    def products(row: Any) -> Terms:
        _, weight, *basis = table.row(row, spread=True)
        value = weight * strip.read_any(vectors, row * count + vector, count)
        return [value * each for each in basis]

    for strip in strips(width):
        table = _table(pieces, strip)
        for vector in span(0, count):
            held = Carried(squares=splat(0.0), pairs=splat(0.0), last=splat(0.0))
            for row, sums, _ in _by_piece(table, pieces.length, room, size, products):
                (_, weight, *basis), at = table.row(row, spread=True), row * count + vector
                left = strip.read_any(vectors, at) * share - dot(basis, sums)
                for _ in when(out.shape[0]):
                    strip.write(out, at, pick(weighted, left * weight, left), ahead=-1 * count)
                for _ in when(out.shape[0] == 0):
                    own = sqrt(weight) * left
                    held.squares, held.pairs = (
                        held.squares + own * own,
                        held.pairs + own * held.last,
                    )
                    held.last = where(weight > 0.0, own, held.last)
            for k, each in enumerate((held.squares, held.pairs)):
                strip.write(lagged, k * count + vector, each)


@kernel
def _explained(pieces: Pieces, curves: np.ndarray, start: int, room: Any, out: np.ndarray) -> None:
    """The `room` holds the sums of the pieces that have begun."""
    count = curves.shape[1]
    for strip in strips(pieces.width):
        table, sums = _table(pieces, strip), Room(room, len(pieces.terms), strip.index * count)
        for at in span(0, curves.shape[0]):
            piece, weight, *basis = table.row(start + at)
            shares = [weight * each for each in basis]
            for curve in span(0, count):
                pairs = zip(sums.row(curve), shares, strict=True)
                sums.keep(curve, [each + share * curves[at, curve] for each, share in pairs])
            for _ in when(bits_of(ended := piece < table.get(start + at + 1))):
                for curve in span(count - 1, -1, -1):
                    own = [where(ended, each, 0.0) for each in sums.row(curve)]
                    for other in span(0, curve + 1):
                        place = curve * count + other
                        strip.write(out, place, strip.read(out, place) + dot(own, sums.row(other)))
                    sums.keep(curve, [where(ended, 0.0, each) for each in sums.row(curve)])
