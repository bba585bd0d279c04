"""Take from each piece of a series its projection on some curves. Pieces differ between series."""

from typing import Any

import numpy as np

from xsg._kernels.algebra import dot
from xsg._kernels.correlated import Layout, empty, fetch, keep, kept
from xsg._kernels.jit import compiled
from xsg._kernels.lanes import bits_of, contiguous, from_lanes, in_lanes, read_row, where, write_row
from xsg._kernels.memory import aligned_empty
from xsg._kernels.tracing import LANES, formula


def less_piecewise(
    pieces: np.ndarray, left: np.ndarray, right: np.ndarray, vectors: np.ndarray, factor: np.ndarray
) -> np.ndarray:
    """`factor` × (vector - Σₖ left[k] × the total of right[k] × vector over the row's piece).

    `pieces` numbers the piece of each row. It is (time, series or 1), as are `factor`, `left[k]`
    and `right[k]`. The `vectors` are (time, vector, series or 1).
    """
    (length, width), terms = pieces.shape, len(left)
    own = in_lanes(vectors) if width == 1 else contiguous(vectors)
    columns = max(width, own.shape[2])
    out = aligned_empty(length * own.shape[1], columns).reshape(length, -1, columns)
    table = aligned_empty(length, (2 * terms + 2) * min(columns, LANES))
    totals = aligned_empty(length, terms * min(columns, LANES))
    pieces, factor, left, right = map(contiguous, (pieces, factor, left, right))
    _less_piecewise(pieces, factor, left, right, own, (0.0,) * terms, table, totals, out)
    return from_lanes(out, vectors.shape) if width == 1 else out


@compiled
def _less_piecewise(
    pieces: np.ndarray,
    factor: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    vectors: np.ndarray,
    terms: tuple[float, ...],
    table: np.ndarray,
    totals: np.ndarray,
    out: np.ndarray,
) -> None:
    (length, count, width), given = out.shape, vectors.shape[2]
    for column in range(0, width, LANES):
        lanes = width - column if width - column < LANES else LANES
        layout = Layout(terms, 1.0, lanes, (1 << lanes) - 1)
        for row in range(length):
            _gather(
                table, row, pieces, factor, left, right, length, pieces.shape[1], column, layout
            )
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
                write_row(out, row * count + vector, width, column, layout.bits, -count, value)


@formula
def _gather(
    table: Any,
    row: Any,
    pieces: Any,
    factor: Any,
    left: Any,
    right: Any,
    length: Any,
    width: Any,
    column: Any,
    layout: Any,
) -> None:
    """Put a strip's numbers side by side, since they are read once for each vector."""
    places = [(pieces, row), (factor, row)]
    places += [(each, k * length + row) for each in (left, right) for k in range(len(layout[0]))]
    keep(table, row, [[read_row(*each, width, column, layout[3], 1) for each in places]], layout)


def _row(table: Any, row: Any, layout: Any) -> tuple[Any, Any, Any, Any]:
    piece, factor, *both = kept(table, row, 2 * len(layout[0]) + 2, layout)
    return piece, factor, both[: len(layout[0])], both[len(layout[0]) :]


@formula
def _changes(table: Any, row: Any, last: Any, layout: Any) -> Any:
    step = fetch(table, row * (2 * len(layout[0]) + 2), layout) - last
    return bits_of(step * step > 0.0)


@formula
def _add(sums: Any, last: Any, table: Any, row: Any, value: Any, layout: Any) -> Any:
    piece, _, _, right = _row(table, row, layout)
    same = where(last < piece, 0.0, 1.0)
    return [each * same + own * value for each, own in zip(sums, right, strict=True)], piece


@formula
def _earlier(sums: Any, last: Any, table: Any, row: Any, totals: Any, at: Any, layout: Any) -> Any:
    piece, before = _row(table, row, layout)[0], kept(totals, at, len(sums), layout)
    return [where(piece < last, *each) for each in zip(before, sums, strict=True)], piece


@formula
def _less(value: Any, sums: Any, table: Any, row: Any, layout: Any) -> Any:
    _, factor, left, _ = _row(table, row, layout)
    return factor * (value - dot(left, sums))
