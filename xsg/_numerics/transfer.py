"""Copy chosen series between the user's arrays and a batch, converting on the way.

All arrays are (time, series), in either memory order.
"""

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.lanes import prefetch
from xsg._numerics.series import Floats, Indices

# Where time is the fast axis, this many series are walked together: few enough to stay in cache.
_TILE = 16
_ROWS_AHEAD = 4


@compiled
def take(source: np.ndarray, columns: Indices, level: Floats, out: Floats) -> None:
    """out = source[:, columns] - level"""
    width, first = len(columns), np.uintp(columns[0])
    by_time = source.strides[0] >= source.strides[1] and out.strides[0] >= out.strides[1]
    if by_time and columns[-1] - columns[0] == width - 1:
        for row in range(len(source)):
            _ask_ahead(source, row, columns[0], columns[-1])
            for j in range(np.uintp(width)):
                out[row, j] = source[row, first + j] - level[j]
        return
    tile = width if by_time else _TILE
    for start in range(0, width, tile):
        for row in range(len(source)):
            if source.strides[0] >= source.strides[1]:
                _ask_ahead(source, row, columns[start], columns[min(start + tile, width) - 1])
            for j in range(np.uintp(start), np.uintp(min(start + tile, width))):
                out[row, j] = source[row, np.uintp(columns[j])] - level[j]


@compiled
def put(source: Floats, scale: Floats, offset: Floats, columns: Indices, out: np.ndarray) -> None:
    """out[:, columns] = source × scale + offset, where one column of `source` may serve all."""
    width, first = len(columns), np.uintp(columns[0])
    shared = source.shape[1] == 1
    by_time = out.strides[0] >= out.strides[1]
    if by_time and columns[-1] - columns[0] == width - 1:
        for row in range(len(out)):
            _ask_ahead(out, row, columns[0], columns[-1])
            if shared:
                each = source[row, 0]
                for j in range(np.uintp(width)):
                    out[row, first + j] = each * scale[j] + offset[j]
            else:
                for j in range(np.uintp(width)):
                    out[row, first + j] = source[row, j] * scale[j] + offset[j]
    elif by_time:
        for row in range(len(out)):
            _ask_ahead(out, row, columns[0], columns[-1])
            for j in range(np.uintp(width)):
                each = source[row, np.uintp(0) if shared else j]
                out[row, np.uintp(columns[j])] = each * scale[j] + offset[j]
    else:
        for j in range(np.uintp(width)):
            to, at = np.uintp(columns[j]), np.uintp(0) if shared else j
            factor, shift = scale[j], offset[j]
            for row in range(len(out)):
                out[row, to] = source[row, at] * factor + shift


@compiled
def _ask_ahead(array: np.ndarray, row: int, first: int, last: int) -> None:
    """The rows of a grid lie too far apart for the processor to foresee the next."""
    if (last - first) * array.itemsize < 2048:
        for column in range(first, last + 64 // array.itemsize, 64 // array.itemsize):
            prefetch(array, row + _ROWS_AHEAD, column)
