"""Small symmetric matrices, one for each series, as (row, column, series).

Only the diagonal and what lies below it is read.
"""

from typing import Any

import numpy as np

from xsg._kernels.control import Carried, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import where
from xsg._kernels.strips import Room, contiguous, room_for, strips


def in_turn(
    matrix: np.ndarray, floor: np.ndarray | float = -np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """L⁻¹ and D of L D L'. For the products of some curves, that is the mixtures that are
    orthogonal to the curves before them, and their squares.

    A curve whose mixture's squares are not above the `floor` is left out of the later mixtures.
    """
    return _run(matrix, floor, inverted=False)


def inverse(matrix: np.ndarray) -> np.ndarray:
    return _run(matrix, -np.inf, inverted=True)[0]


def _run(matrix: np.ndarray, floor: Any, inverted: bool) -> tuple[np.ndarray, np.ndarray]:
    size, _, width = matrix.shape
    out, pivots = np.zeros(matrix.shape), np.empty((size, width))
    arrays = contiguous(matrix), np.full((1, width), floor)
    _eliminate(*arrays, room_for(width, size + 1, size), int(inverted), out, pivots)
    return out, pivots


@kernel
def _eliminate(
    matrix: np.ndarray,
    floors: np.ndarray,
    room: Any,
    inverted: int,
    out: np.ndarray,
    pivots: np.ndarray,
) -> None:
    """The last row of the `room` gets 1 / D."""
    size = matrix.shape[0]
    own = Room(room, size)
    for strip in strips(matrix.shape[2]):
        floor = strip.read(floors, 0)
        for i in span(0, size):
            for j in span(0, i + 1):
                own.set(i, j, strip.read(matrix, i * size + j))
        # Columns that are done hold L⁻¹, and the others what is left of the matrix.
        for k in span(0, size):
            strip.write(pivots, k, pivot := own.get(k, k))
            own.set(size, k, scale := where(pivot > floor, 1.0 / pivot, 0.0 * pivot))
            own.set(k, k, 1.0)
            for i in span(size - 1, k, -1):
                factor = own.get(i, k) * scale
                for j in span(k + 1, i + 1):
                    own.set(i, j, own.get(i, j) - factor * own.get(j, k))
                own.set(i, k, 0.0)
                for j in span(0, k + 1):
                    own.set(i, j, own.get(i, j) - factor * own.get(k, j))
        for i in span(0, size):
            for j in span(0, i + 1):
                held = Carried(total=own.get(i, j))
                for _ in when(inverted):
                    held.total *= own.get(size, i)
                    for k in span(i + 1, size):
                        held.total += own.get(k, i) * own.get(size, k) * own.get(k, j)
                    strip.write(out, j * size + i, held.total)
                strip.write(out, i * size + j, held.total)
