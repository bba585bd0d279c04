"""Copy chosen series between the user's arrays and a batch, converting on the way.

All arrays are (time, series), in either memory order. `columns` are ascending.
"""

import numpy as np

from xsg._kernels.compiling import compiled, contiguous

# Fewer numbers than this are left to numpy.
_WORTH_COMPILING = 1_000_000


def take(source: np.ndarray, columns: np.ndarray, level: np.ndarray) -> np.ndarray:
    """source[:, columns] - level, in float64 and C order."""
    if _are_neighbours(columns):
        part = source[:, columns[0] : columns[-1] + 1]
    else:
        part = source.take(columns, axis=1) if source.flags.c_contiguous else source[:, columns]
    out = part.astype(float, order="C")
    return np.subtract(out, level, out=out) if level.any() else out


def put(
    source: np.ndarray, scale: np.ndarray, offset: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """out[:, columns] = source × scale + offset, where one column of `source` may serve all."""
    if out.size < _WORTH_COMPILING or not out.flags.c_contiguous:
        out[:, columns] = source * scale + offset
    else:
        given = contiguous(source), scale, offset, columns.astype(np.uint64)
        _put(*given, _are_neighbours(columns), out)


def _are_neighbours(columns: np.ndarray) -> bool:
    return bool(columns[-1] - columns[0] == len(columns) - 1)


@compiled
def _put(
    source: np.ndarray,
    scale: np.ndarray,
    offset: np.ndarray,
    columns: np.ndarray,
    are_neighbours: bool,
    out: np.ndarray,
) -> None:
    line, first = np.empty(len(columns)), columns[0]
    for row in range(len(out)):
        if source.shape[1] == 1:
            for j in range(len(line)):
                line[j] = source[row, 0] * scale[j] + offset[j]
        else:
            for j in range(len(line)):
                line[j] = source[row, j] * scale[j] + offset[j]
        if are_neighbours:
            for j in range(len(line)):
                out[row, first + np.uint64(j)] = line[j]
        else:
            for j in range(len(line)):
                out[row, columns[j]] = line[j]
