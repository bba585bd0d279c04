"""Sums over the residuals r of (time, series), whose weights are w."""

import numpy as np

from xsg._kernels.compiling import compiled


@compiled
def with_gaps(
    x: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    value: np.ndarray,
    leverage: np.ndarray,
    gap: float,
) -> np.ndarray:
    """(6, series): over the samples that have a `value`, their number, that of the neighbours at
    most `gap` apart, Σ w r², Σ (r - r')² / (1/w + 1/w'), Σ (√w r - √w' r')² / 2, and Σ w
    `leverage`.

    `weights` and `leverage` may have one column for all series.
    """
    out, last = np.zeros((6, y.shape[1])), np.full((3, y.shape[1]), np.nan)
    for row in range(len(y)):
        for j in range(y.shape[1]):
            own = j if weights.shape[1] > 1 else 0
            w, r = weights[row, own], y[row, j] - value[row, j]
            if not w > 0:
                continue
            last_x, last_w, last_r = last[0, j], last[1, j], last[2, j]
            last[0, j], last[1, j], last[2, j] = x[row], w, r
            if np.isnan(r):
                continue
            out[0, j] += 1
            out[2, j] += w * r * r
            out[5, j] += w * leverage[row, own]
            if x[row] - last_x <= gap and not np.isnan(last_r):
                plain = scaled = 0.5 * w * (r - last_r) ** 2
                if w != last_w:
                    plain *= 2 * last_w / (w + last_w)
                    scaled = 0.5 * (np.sqrt(w) * r - np.sqrt(last_w) * last_r) ** 2
                out[1, j] += 1
                out[3, j] += plain
                out[4, j] += scaled
    return out


@compiled
def complete(y: np.ndarray, value: np.ndarray) -> np.ndarray:
    """(2, series): Σ r² and Σ (r - r')² / 2, where no sample is missing and all weigh one."""
    out = np.zeros((2, y.shape[1]))
    for row in range(len(y)):
        before = max(row - 1, 0)
        for j in range(y.shape[1]):
            r = y[row, j] - value[row, j]
            out[0, j] += r * r
            out[1, j] += 0.5 * (r - (y[before, j] - value[before, j])) ** 2
    return out


@compiled
def expected_squares(weights: np.ndarray, leverage: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The mean of Σ w r² under unit white noise, from a unit weight's leverage and the variance."""
    out = np.zeros(weights.shape[1])
    for row in range(len(weights)):
        for j in range(len(out)):
            share = 1 + weights[row, j] * (variance[row, j] - 2 * leverage[row, j])
            out[j] += share if (weights[row, j] > 0) & (share > 0) else 0.0
    return out
