"""Find the range and the missing samples of series. Arrays are (time, series)."""

from typing import Any

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.series import Floats


@compiled
def count_numbers(values: np.ndarray, start: int, counts: np.ndarray) -> None:
    """Add to `counts` the samples other than NaN of the series from `start` on."""
    width, first = np.uintp(len(counts)), np.uintp(start)
    if values.strides[0] >= values.strides[1]:
        for row in range(len(values)):
            for j in range(width):
                counts[j] += values[row, first + j] == values[row, first + j]
    else:
        for j in range(width):
            count = 0
            for row in range(len(values)):
                count += values[row, first + j] == values[row, first + j]
            counts[j] = count


@compiled
def level_of(low: Any, high: Any) -> Any:
    """The number in the data's range nearest zero. A constant series becomes exactly zero."""
    return np.minimum(np.maximum(low, 0.0), high)


@compiled
def settle(values: Floats, weights: Floats, found: Floats) -> None:
    """Bring both into the form of a `Batch`. `found` gets its level, spread and mean weight."""
    length = len(values)
    for series in range(values.shape[1]):
        low, high, total, count = np.inf, -np.inf, 0.0, 0
        for row in range(length):
            value, weight = values[row, series], weights[row, series]
            valid = (abs(value) < np.inf) & (weight > 0)
            weights[row, series] = weight if valid else 0.0
            low, high = min(low, value if valid else low), max(high, value if valid else high)
            total, count = total + (weight if valid else 0.0), count + valid
        level, mean = level_of(low, high), total / count
        for row in range(length):
            valid = weights[row, series] > 0
            values[row, series] = values[row, series] - level if valid else 0.0
        for row in range(length if count and mean != 1 else 0):
            weights[row, series] /= mean
        found[0, series], found[1, series], found[2, series] = (
            (level if count else 0.0),
            high - low,
            mean,
        )
