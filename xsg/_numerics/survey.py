"""Find the range and the missing samples of series. Arrays are (time, series)."""

from typing import Any

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.series import Floats

# What netCDF gives for a float that was never written. xarray reads it as a number.
UNWRITTEN = 9.969209968386869e36


def extremes(values: np.ndarray, span: slice) -> tuple[Floats, Floats, np.ndarray]:
    """Each series' least and greatest number, NaN if it has none, and whether it holds NaN."""
    if values.flags.f_contiguous:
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
            valid &= (value != UNWRITTEN) & (weight != UNWRITTEN)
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
