"""Interpolation by the cubic through the four nearest nodes."""

import numpy as np

from xsg._kernels.compiling import compiled


@compiled
def interpolate(
    nodes: np.ndarray, values: np.ndarray, x: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """From (node, column) to `out[:, columns]` at `x`. The `columns` must ascend, as `x` does.

    Fewer nodes than four give a lower degree.
    """
    count, cell, left = min(4, len(nodes)), 0, columns[0]
    weights, rows, line = np.zeros(4), np.zeros(4, np.uint32), np.empty(len(columns))
    for row in range(len(x)):
        while cell + 1 < len(nodes) and nodes[cell + 1] <= x[row]:
            cell += 1
        first = min(max(cell - 1, 0), len(nodes) - count)
        for k in range(count):  # Lagrange's formula
            above = below = 1.0
            for other in range(first, first + count):
                if other != first + k:
                    above *= x[row] - nodes[other]
                    below *= nodes[first + k] - nodes[other]
            weights[k], rows[k] = above / below, first + k
        (a, b, c, d), (p, q, r, s) = weights, rows
        for j in range(len(columns)):
            line[j] = a * values[p, j] + b * values[q, j] + c * values[r, j] + d * values[s, j]
        if columns[-1] - left == len(columns) - 1:
            for j in range(np.uint32(len(columns))):
                out[row, left + j] = line[j]
        else:
            for j in range(len(columns)):
                out[row, columns[j]] = line[j]
