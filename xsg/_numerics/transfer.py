"""Copy chosen series between the user's arrays and a batch, converting on the way.

All arrays are (time, series), in either memory order. `columns` are ascending.
"""

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.lanes import prefetch
from xsg._numerics.series import Floats, Indices

# Between the two memory orders, this many series are walked together, to stay in the cache.
_TILE = 16
_ROWS_AHEAD = 4


@compiled
def take(source: np.ndarray, columns: Indices, level: Floats, out: Floats) -> None:
    """out = source[:, columns] - level"""
    width, edges = len(columns), _long_stretches(columns)
    by_time = source.strides[0] >= source.strides[1]
    if by_time and out.strides[0] >= out.strides[1] and len(edges):
        for row in range(len(source)):
            _ask_ahead(source, row, columns[0], columns[-1])
            for at in range(len(edges) - 1):
                first, shift = np.uintp(edges[at]), np.uintp(columns[edges[at]])
                for j in range(np.uintp(edges[at + 1] - edges[at])):
                    out[row, first + j] = source[row, shift + j] - level[first + j]
        return
    tile = width if by_time and out.strides[0] >= out.strides[1] else _TILE
    for start in range(0, width, tile):
        stop = min(start + tile, width)
        for row in range(len(source)):
            if by_time:
                _ask_ahead(source, row, columns[start], columns[stop - 1])
            for j in range(np.uintp(start), np.uintp(stop)):
                out[row, j] = source[row, np.uintp(columns[j])] - level[j]


@compiled
def put(
    source: Floats, scale: Floats, offset: Floats, columns: Indices, holes: Indices, out: np.ndarray
) -> None:
    """out[:, columns] = source × scale + offset, where one column of `source` may serve all.

    The `holes` are further columns, which get NaN.
    """
    width, edges = np.uintp(len(columns)), _long_stretches(columns)
    shared = source.shape[1] == 1
    if out.strides[0] < out.strides[1]:
        for j in range(width):
            to, own = np.uintp(columns[j]), np.uintp(0) if shared else j
            factor, shift = scale[j], offset[j]
            for row in range(len(out)):
                out[row, to] = source[row, own] * factor + shift
        for hole in holes:
            out[:, hole].fill(np.nan)
        return
    for row in range(len(out)):
        _ask_ahead(out, row, columns[0], columns[-1])
        for j in range(np.uintp(len(holes))):
            out[row, np.uintp(holes[j])] = np.nan
        for j in range(np.uintp(0) if len(edges) else width):
            each = source[row, np.uintp(0) if shared else j]
            out[row, np.uintp(columns[j])] = each * scale[j] + offset[j]
        for at in range(len(edges) - 1):
            first, to = np.uintp(edges[at]), np.uintp(columns[edges[at]])
            count, common = np.uintp(edges[at + 1] - edges[at]), source[row, 0]
            if shared:
                for j in range(count):
                    out[row, to + j] = common * scale[first + j] + offset[first + j]
            else:
                for j in range(count):
                    out[row, to + j] = source[row, first + j] * scale[first + j] + offset[first + j]


@compiled
def _long_stretches(columns: Indices) -> Indices:
    """The edges of the stretches of neighbouring columns; none if too short to copy as vectors."""
    edges, count = np.zeros(len(columns) + 1, np.intp), 1
    for j in range(1, len(columns) + 1):
        if j == len(columns) or columns[j] != columns[j - 1] + 1:
            edges[count] = j
            count += 1
    return edges[: count if _TILE * (count - 1) <= len(columns) else 0]


@compiled
def _ask_ahead(array: np.ndarray, row: int, first: int, last: int) -> None:
    """The rows of a grid lie too far apart for the processor to foresee the next."""
    if (last - first) * array.itemsize < 2048:
        for column in range(first, last + 64 // array.itemsize, 64 // array.itemsize):
            prefetch(array, row + _ROWS_AHEAD, column)
