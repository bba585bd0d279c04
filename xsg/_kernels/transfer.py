"""Copy chosen series between the user's arrays and a batch, converting on the way.

All arrays are (time, series), in either memory order.
"""

import numpy as np

from xsg._kernels.compiling import compiled, contiguous

# Fewer numbers than this are left to numpy.
_WORTH_COMPILING = 400_000
# numpy is slow on rows of fewer series.
NARROW = 32


def extremes(source: np.ndarray, span: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of those series: the least and the greatest number, or NaN, and whether there is any NaN."""
    if _is_worth_compiling(source):
        found = np.full((3, span.stop - span.start), [[np.inf], [-np.inf], [0]], source.dtype)
        _extremes(source, np.uint64(span.start), *found)
        low, high = np.where(found[0] <= found[1], found[:2], np.nan).astype(float)
        return low, high, found[2] > 0
    values = source[:, span]
    values = np.asfortranarray(values) if values.shape[1] < NARROW else values
    low, high = values.min(axis=0), values.max(axis=0)
    if (holds_nan := np.isnan(low)).any():
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    return low.astype(float), high.astype(float), holds_nan


def take(source: np.ndarray, columns: np.ndarray, level: np.ndarray) -> np.ndarray:
    """source[:, columns] - level, in float64 and C order."""
    if _is_worth_compiling(source):
        out = np.empty((len(source), len(columns)))
        _take(source, columns.astype(np.uint64), _are_neighbours(columns), level, out)
        return out
    return np.subtract(source[:, columns], level, order="C")


def put(
    source: np.ndarray,
    scale: np.ndarray,
    offset: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
    root: bool = False,
) -> None:
    """out[:, columns] = the source, or its `root`, × scale + offset. One column may serve all."""
    if not _is_worth_compiling(out):
        out[:, columns] = (np.sqrt(source) if root else source) * scale + offset
    else:
        given = contiguous(source), root, scale, offset, columns.astype(np.uint64)
        _put(*given, _are_neighbours(columns), out)


def _is_worth_compiling(array: np.ndarray) -> bool:
    is_plain = array.flags.c_contiguous and array.dtype in (np.float32, np.float64)
    return is_plain and array.size >= _WORTH_COMPILING


def _are_neighbours(columns: np.ndarray) -> bool:
    return bool((np.diff(columns) == 1).all())


@compiled
def _extremes(
    source: np.ndarray, first: np.uint64, low: np.ndarray, high: np.ndarray, holds_nan: np.ndarray
) -> None:
    for row in range(len(source)):
        for j in range(len(low)):
            value = source[row, first + np.uint64(j)]
            low[j] = value if value < low[j] else low[j]
            high[j] = value if value > high[j] else high[j]
            holds_nan[j] += value != value


@compiled
def _take(
    source: np.ndarray,
    columns: np.ndarray,
    are_neighbours: bool,
    level: np.ndarray,
    out: np.ndarray,
) -> None:
    first = columns[0]
    for row in range(len(out)):
        if are_neighbours:
            for j in range(len(level)):
                out[row, j] = source[row, first + np.uint64(j)] - level[j]
        else:
            for j in range(len(level)):
                out[row, j] = source[row, columns[j]] - level[j]


@compiled
def _put(
    source: np.ndarray,
    root: bool,
    scale: np.ndarray,
    offset: np.ndarray,
    columns: np.ndarray,
    are_neighbours: bool,
    out: np.ndarray,
) -> None:
    line, first = np.empty(len(columns)), columns[0]
    for row in range(len(out)):
        if source.shape[1] == 1:
            value = np.sqrt(source[row, 0]) if root else source[row, 0]
            for j in range(len(line)):
                line[j] = value * scale[j] + offset[j]
        elif root:
            for j in range(len(line)):
                line[j] = np.sqrt(source[row, j]) * scale[j] + offset[j]
        else:
            for j in range(len(line)):
                line[j] = source[row, j] * scale[j] + offset[j]
        if are_neighbours:
            for j in range(len(line)):
                out[row, first + np.uint64(j)] = line[j]
        else:
            for j in range(len(line)):
                out[row, columns[j]] = line[j]
