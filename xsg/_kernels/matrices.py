"""Small symmetric matrices, one for each series, as (row, column, series).

Only the diagonal and what lies below it is read.
"""

import numpy as np

from xsg._kernels.compiling import compiled


def in_turn(
    matrix: np.ndarray, floor: np.ndarray | float = -np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """L⁻¹ and D of L D L'. For the products of some curves, that is the mixtures that are
    orthogonal to the curves before them, and their squares.

    A curve whose mixture's squares are not above the `floor` is left out of the later mixtures.
    """
    lower = np.array(matrix, float, order="C")
    pivots = np.empty(matrix.shape[1:])
    _eliminate(lower, np.full(matrix.shape[2], floor), pivots)
    return lower, pivots


def inverse(matrix: np.ndarray) -> np.ndarray:
    mixtures, pivots = in_turn(matrix)
    left, right = (np.ascontiguousarray(each.T) for each in (mixtures / pivots[:, None], mixtures))
    return np.ascontiguousarray((left @ right.mT).T)


def solve(matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For one of (row, series)."""
    mixtures, pivots = in_turn(matrix)
    return np.einsum("kls,ks->ls", mixtures, np.einsum("kls,ls->ks", mixtures, wanted) / pivots)


@compiled
def _eliminate(lower: np.ndarray, floor: np.ndarray, pivots: np.ndarray) -> None:
    """The columns that are done hold L⁻¹, and the others what is left of the matrix."""
    size, _, width = lower.shape
    column, factor = np.empty((size, width)), np.empty(width)
    for k in range(size):
        for s in range(width):
            pivots[k, s], lower[k, k, s] = lower[k, k, s], 1.0
        for j in range(size):
            for s in range(width):
                column[j, s] = lower[max(j, k), min(j, k), s]
        for i in range(k + 1, size):
            for s in range(width):
                pivot = pivots[k, s]
                factor[s] = column[i, s] / pivot if pivot > floor[s] else 0.0 * pivot
                lower[i, k, s] = lower[k, i, s] = 0.0
            for j in range(i + 1):
                for s in range(width):
                    lower[i, j, s] -= factor[s] * column[j, s]
