"""Matrix products that keep to one thread, so that they do not compete with ours or dask's."""

import numpy as np

# Up to so many multiplications, OpenBLAS starts no threads.
_MOST = 2**18
_SIDE = 96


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
