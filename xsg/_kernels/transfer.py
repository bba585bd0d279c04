"""Copy chosen series between the user's arrays and a batch, converting on the way.

All arrays are (time, series), in either memory order. `columns` are ascending.
"""

import numpy as np

from xsg._kernels.jit import compiled, expect_byte, inner
from xsg._kernels.memory import aligned_empty
from xsg._kernels.strips import contiguous

# Between the two memory orders, this many series are walked together, to stay in the cache.
_TILE = 16
# Fewer numbers than this are left to numpy.
_WORTH_COMPILING = 1_000_000


def take(source: np.ndarray, columns: np.ndarray, level: np.ndarray) -> np.ndarray:
    """source[:, columns] - level, in float64 and C order."""
    out = aligned_empty(len(source), len(columns))
    if source.size < _WORTH_COMPILING:
        return np.subtract(source[:, columns], level, out=out)
    _take(source, columns, level, out)
    return out


def put(
    source: np.ndarray,
    scale: np.ndarray,
    offset: np.ndarray,
    columns: np.ndarray,
    holes: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[:, columns] = source × scale + offset, where one column of `source` may serve all.

    The `holes` are further columns, which get NaN.
    """
    if (out if out.base is None else out.base).size < _WORTH_COMPILING:
        out[:, columns], out[:, holes] = source * scale + offset, np.nan
    else:
        _put(contiguous(source), scale, offset, columns, holes, out)


def extremes(values: np.ndarray, span: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each series' least and greatest number, NaN if it has none, and whether it holds NaN."""
    if values.flags.f_contiguous or values.size < _WORTH_COMPILING:
        own = values[:, span]
        low, high = own.min(axis=0), own.max(axis=0)
        holds_nan = np.isnan(low)
        if holds_nan.any():
            low, high = np.fmin.reduce(own, axis=0), np.fmax.reduce(own, axis=0)
    else:
        low, high = np.full((2, span.stop - span.start), np.nan, values.dtype)
        counts = np.zeros(len(low), np.int32)
        _by_rows(values, span.start, low, high, counts)
        holds_nan = counts < len(values)
    return low.astype(float), high.astype(float), holds_nan


@compiled
def _by_rows(
    values: np.ndarray, start: int, low: np.ndarray, high: np.ndarray, counts: np.ndarray
) -> None:
    for row in range(len(values)):
        line = values[row, start : start + len(low)]
        # As one loop, these would not be vectorised.
        for j in range(len(line)):
            counts[j] += line[j] == line[j]
        for j in range(len(line)):
            low[j] = np.fmin(low[j], line[j])
        for j in range(len(line)):
            high[j] = np.fmax(high[j], line[j])


@compiled
def _take(source: np.ndarray, columns: np.ndarray, level: np.ndarray, out: np.ndarray) -> None:
    width, edges = len(columns), _long_stretches(columns)
    by_time = source.strides[0] >= source.strides[1]
    if by_time and out.strides[0] >= out.strides[1] and len(edges):
        for row in range(len(source)):
            _expect_later_row(source, row, columns)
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
                _expect_later_row(source, row, columns)
            for j in range(np.uintp(start), np.uintp(stop)):
                out[row, j] = source[row, np.uintp(columns[j])] - level[j]


@compiled
def _put(
    source: np.ndarray,
    scale: np.ndarray,
    offset: np.ndarray,
    columns: np.ndarray,
    holes: np.ndarray,
    out: np.ndarray,
) -> None:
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
        if not shared:
            _expect_later_row(out, row, columns)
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


@inner
def _expect_later_row(array: np.ndarray, row: int, columns: np.ndarray) -> None:
    """The rows of a grid lie too far apart for the processor to foresee the next."""
    first, last = columns[0] * array.strides[1], columns[-1] * array.strides[1]
    if last - first < 2048:
        start = np.intp(array.ctypes.data) + (row + 4) * array.strides[0]
        for byte in range(first, last + 64, 64):
            expect_byte(start + byte)


@compiled
def _long_stretches(columns: np.ndarray) -> np.ndarray:
    """The edges of the stretches of neighbouring columns; none if too short to copy as vectors."""
    edges, count = np.zeros(len(columns) + 1, np.intp), 1
    for j in range(1, len(columns) + 1):
        if j == len(columns) or columns[j] != columns[j - 1] + 1:
            edges[count] = j
            count += 1
    return edges[: count if _TILE * (count - 1) <= len(columns) else 0]
