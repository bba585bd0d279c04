"""Sums over the residuals r of (time, series), whose weights are w."""

import numpy as np

from xsg._kernels.compiling import compiled

# So many series are summed together. Their state lies in one array, which lets the compiler use
# vector instructions.
_LANES = 256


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
    """
    width = y.shape[1]
    out, state = np.empty((6, width)), np.empty(9 * _LANES)
    last_x, last_root, last_r = 6 * _LANES, 7 * _LANES, 8 * _LANES
    for start in range(0, width, _LANES):
        first, count = np.uint32(start), np.uint32(min(_LANES, width - start))
        for i in range(len(state)):
            state[i] = 0.0 if i < last_x else np.nan
        for row in range(len(y)):
            here = x[row]
            for i in range(count):
                w, r = weights[row, first + i], y[row, first + i] - value[row, first + i]
                there, other_root, other = (
                    state[last_x + i],
                    state[last_root + i],
                    state[last_r + i],
                )
                root, trace, counts = np.sqrt(w), w * leverage[row, first + i], (w > 0) & (r == r)
                is_pair = counts & (here - there <= gap) & (other == other)
                change, scaled, other_w = (
                    r - other,
                    root * r - other_root * other,
                    other_root * other_root,
                )
                plain = change * change * w * other_w / (w + other_w)
                state[i] += 1.0 if counts else 0.0
                state[_LANES + i] += 1.0 if is_pair else 0.0
                state[2 * _LANES + i] += w * r * r if counts else 0.0
                state[3 * _LANES + i] += plain if is_pair else 0.0
                state[4 * _LANES + i] += scaled * scaled / 2 if is_pair else 0.0
                state[5 * _LANES + i] += trace if counts else 0.0
                state[last_x + i] = here if w > 0 else there
                state[last_root + i] = root if w > 0 else other_root
                state[last_r + i] = r if w > 0 else other
        for k in range(6):
            for i in range(count):
                out[k, first + i] = state[k * _LANES + i]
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
