"""Polynomials on the pieces of a series. The pieces differ between series."""

from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import dot
from xsg._kernels.correlated import Layout, empty, fetch, keep, kept
from xsg._kernels.jit import compiled
from xsg._kernels.lanes import (
    bits_of,
    contiguous,
    from_lanes,
    in_lanes,
    read,
    read_row,
    strip,
    where,
    write,
    write_row,
)
from xsg._kernels.memory import aligned_empty
from xsg._kernels.tracing import LANES, formula

# A polynomial whose squares shrink to this has lost digits.
_CANCELLED = 1e-4


class Pieces(NamedTuple):
    """Arrays of (time, series or 1)."""

    number: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    """One for each term. They are orthonormal under the weights in every piece, or else zero."""


def orthonormal(
    x: np.ndarray, weights: np.ndarray, cuts: np.ndarray, terms: int, collapse: float
) -> Pieces:
    """`cuts` is (3, series): where the first piece starts, their length, and their number.

    A polynomial whose squares come to less than `collapse` is left out.
    """
    place = (x - cuts[0, :, None]) / cuts[1, :, None]
    number = np.minimum(np.floor(place), cuts[2, :, None] - 1).clip(0)
    # With each series in one stretch of memory, so is each piece.
    u, own = (2 * (place - number) - 1).ravel(), weights.T.ravel()
    is_first = np.ones(number.shape, bool)
    np.not_equal(number[:, 1:], number[:, :-1], out=is_first[:, 1:])
    starts = np.flatnonzero(is_first)
    sizes, basis = np.diff(starts, append=len(u)), np.empty((terms, len(u)))
    for k, new in enumerate(basis):  # Arnoldi's process
        new[:] = u * basis[k - 1] if k else own > 0
        again = np.ones(len(starts), bool)
        for _ in range(2):  # the second pass is for what rounding left of the first
            weighted = own * new
            for earlier in basis[:k]:
                new -= (np.add.reduceat(weighted * earlier, starts) * again).repeat(sizes) * earlier
            squares = np.add.reduceat(own * new * new, starts)
            if not (again := squares <= _CANCELLED).any():
                break
        new *= ((squares > collapse) / np.sqrt(np.maximum(squares, collapse))).repeat(sizes)
    arrays = number.T, weights, basis.reshape(terms, *number.shape).mT
    return Pieces(*map(contiguous, arrays))


def add_amplitudes(pieces: Pieces, curves: np.ndarray, start: int, out: np.ndarray) -> None:
    """Add to (series, piece, term, curve) what the basis finds in (row from `start` on, curve)."""
    _add_amplitudes(*pieces, contiguous(curves), start, out)


@compiled
def _add_amplitudes(
    number: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    curves: np.ndarray,
    start: int,
    out: np.ndarray,
) -> None:
    width, pieces, terms, count = out.shape
    for at in range(len(curves)):
        row = np.uintp(start + at)
        for first in range(0, count, LANES):
            bits = strip(count, first)
            own = read(curves, at * count + first, bits)
            for series in range(width):
                to = (series * pieces + int(number[row, series])) * terms * count + first
                for k in range(terms):
                    share = own * (weights[row, series] * basis[k, row, series])
                    write(out, to + k * count, bits, read(out, to + k * count, bits) + share)


def residuals(pieces: Pieces, vectors: np.ndarray, weighted: bool) -> np.ndarray:
    """What the basis leaves of (time, vector, series or 1); if `weighted`, times the weights."""
    terms, length, width = pieces.basis.shape
    own = in_lanes(vectors) if width == 1 else contiguous(vectors)
    columns = max(width, own.shape[2])
    out = aligned_empty(length * own.shape[1], columns).reshape(length, -1, columns)
    table = aligned_empty(length, (terms + 2) * min(columns, LANES))
    totals = aligned_empty(length, terms * min(columns, LANES))
    _residuals(*pieces, own, (0.0,) * terms, weighted, table, totals, out)
    return from_lanes(out, vectors.shape) if width == 1 else out


@compiled
def _residuals(
    number: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    vectors: np.ndarray,
    terms: tuple[float, ...],
    weighted: bool,
    table: np.ndarray,
    totals: np.ndarray,
    out: np.ndarray,
) -> None:
    (length, count, width), given = out.shape, vectors.shape[2]
    for column in range(0, width, LANES):
        lanes = width - column if width - column < LANES else LANES
        layout = Layout(terms, 1.0, lanes, (1 << lanes) - 1)
        for row in range(length):
            _gather(table, row, number, weights, basis, length, number.shape[1], column, layout)
        for vector in range(count):
            sums = empty(layout)[0]
            last, ends = sums[0], 0 * column
            for row in range(length):
                value = read_row(vectors, row * count + vector, given, column, layout.bits, count)
                if _changes(table, row, last, layout):
                    keep(totals, ends, (sums,), layout)
                    ends += 1
                sums, last = _add(sums, last, table, row, value, layout)
            for row in range(length - 1, -1, -1):
                if _changes(table, row, last, layout):
                    ends -= 1
                    sums, last = _earlier(sums, last, table, row, totals, ends, layout)
                value = read_row(vectors, row * count + vector, given, column, layout.bits, 0)
                value = _less(value, sums, table, row, layout)
                if weighted:
                    value *= fetch(table, row * (len(terms) + 2) + 1, layout)
                write_row(out, row * count + vector, width, column, layout.bits, -count, value)


@formula
def _gather(
    table: Any,
    row: Any,
    number: Any,
    weights: Any,
    basis: Any,
    length: Any,
    width: Any,
    column: Any,
    layout: Any,
) -> None:
    """Put a strip's numbers side by side, since they are read once for each vector."""
    places = [(number, row), (weights, row)]
    places += [(basis, k * length + row) for k in range(len(layout[0]))]
    keep(table, row, [[read_row(*each, width, column, layout[3], 1) for each in places]], layout)


def _row(table: Any, row: Any, layout: Any) -> tuple[Any, Any, Any]:
    piece, weight, *basis = kept(table, row, len(layout[0]) + 2, layout)
    return piece, weight, basis


@formula
def _changes(table: Any, row: Any, last: Any, layout: Any) -> Any:
    step = fetch(table, row * (len(layout[0]) + 2), layout) - last
    return bits_of(step * step > 0.0)


@formula
def _add(sums: Any, last: Any, table: Any, row: Any, value: Any, layout: Any) -> Any:
    piece, weight, basis = _row(table, row, layout)
    same = where(last < piece, 0.0, 1.0)
    value = value * weight
    return [each * same + own * value for each, own in zip(sums, basis, strict=True)], piece


@formula
def _earlier(sums: Any, last: Any, table: Any, row: Any, totals: Any, at: Any, layout: Any) -> Any:
    piece, before = _row(table, row, layout)[0], kept(totals, at, len(sums), layout)
    return [where(piece < last, *each) for each in zip(before, sums, strict=True)], piece


@formula
def _less(value: Any, sums: Any, table: Any, row: Any, layout: Any) -> Any:
    return value - dot(_row(table, row, layout)[2], sums)
