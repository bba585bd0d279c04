"""Matrix products that keep to one thread, so that they do not compete with ours or dask's."""

import numpy as np

from xsg._kernels.compiling import compiled, contiguous

# Up to so many multiplications, OpenBLAS starts no threads.
_MOST = 2**18
_SIDE = 96
# On so many columns a compiled loop is worth its start on each row.
_WIDE = 64
# So many columns of a small matrix stay in the nearest cache.
_STRIP = 256


def product(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`left @ right` for two matrices, in tiles."""
    (rows, inner), columns = left.shape, right.shape[1]
    if rows * inner * columns <= _MOST:
        return np.matmul(left, right, out=out)
    across = min(columns, _SIDE)
    depth = min(inner, _MOST // (across * min(rows, _SIDE // 4)))
    down = min(rows, _MOST // (across * depth))
    out = np.empty((rows, columns)) if out is None else out
    if rest := columns % across:
        for part in (slice(-rest), slice(-rest, None)):
            product(left, right[:, part], out[:, part])
    elif rest := rows % down:
        for part in (slice(-rest), slice(-rest, None)):
            product(left[part], right, out[part])
    elif rest := inner % depth:
        product(left[:, :-rest], right[:-rest], out)
        out += product(left[:, -rest:], right[-rest:])
    else:
        one, other = _tiles(left, down, depth), _tiles(right, depth, across)
        if depth == inner:
            np.matmul(one, other, out=_tiles(out, down, across))
        else:
            np.matmul(one[:, :, None], other).sum(axis=1, out=_tiles(out, down, across))
    return out


def _tiles(matrix: np.ndarray, height: int, width: int) -> np.ndarray:
    """A view as (row of tiles, column of tiles, row, column)."""
    return matrix.reshape(-1, height, matrix.shape[1] // width, width).swapaxes(1, 2)


def less_product(given: np.ndarray, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = given - left @ right, in one pass. `left` has an even number of columns."""
    if given.shape[1] < _WIDE:
        np.subtract(given, product(left, right, out), out=out)
    else:
        _less_product(contiguous(given), contiguous(left), contiguous(right), out)


@compiled
def _less_product(given: np.ndarray, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    last = len(right) - 1
    for start in range(0, out.shape[1], _STRIP):
        first, count = np.uint32(start), np.uint32(min(_STRIP, out.shape[1] - start))
        for row in range(len(out)):
            for k in range(0, last, 4):
                a, b = left[row, k], left[row, k + 1]
                c, d = (left[row, k + 2], left[row, k + 3]) if k + 3 <= last else (0.0, 0.0)
                m, n = min(k + 2, last), min(k + 3, last)
                for j in range(first, first + count):
                    value = (out[row, j] if k else given[row, j]) - a * right[k, j]
                    out[row, j] = value - b * right[k + 1, j] - c * right[m, j] - d * right[n, j]
