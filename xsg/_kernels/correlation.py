"""The covariance matrix of AR(1) components times some vectors, in two sweeps along the series."""

import numpy as np

from xsg._kernels.compiling import compiled, contiguous


def correlate(
    x: np.ndarray,
    vectors: np.ndarray,
    lag1: np.ndarray,
    variances: np.ndarray,
    white: np.ndarray | float = 0.0,
    *,
    sweeps: int = 2,
) -> np.ndarray:
    """R times (time, vector, series), where R sums `variances` × `lag1` to the power of the
    distance, and `white` at no distance.

    Those two are (component, series or 1), and the positions `x` are (time, series or 1).
    With one sweep, each pair of samples counts twice at the later one, which does for c'Rc.
    """
    shape = len(lag1), vectors.shape[2]
    rates, variances = (np.full(shape, each) for each in (rate_of(lag1), variances))
    # Both sweeps count a sample itself.
    out = np.multiply(vectors, white - variances.sum(axis=0), order="C")
    _sweep(contiguous(x), contiguous(vectors), rates, variances * 2 / sweeps, sweeps, out)
    return out


def rate_of(lag1: np.ndarray) -> np.ndarray:
    """-ln φ, but finite, so that it can be multiplied by zero."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log(lag1), 1e100)


@compiled
def _sweep(
    x: np.ndarray,
    vectors: np.ndarray,
    rates: np.ndarray,
    variances: np.ndarray,
    sweeps: int,
    out: np.ndarray,
) -> None:
    (length, count, width), components = vectors.shape, len(rates)
    sums, decay = np.empty((count, components, width)), np.ones((components, width))
    distances = np.zeros(x.shape[1])
    for is_back in range(sweeps):
        sums.fill(0.0)
        last = (length - 1) * is_back
        for step in range(length):
            row = length - 1 - step if is_back else step
            for own in range(x.shape[1]):
                distance = abs(x[row, own] - x[last, own])
                if distance != distances[own]:
                    distances[own] = distance
                    for c in range(components):
                        for j in range(own, width, x.shape[1]):
                            is_same = j > own and rates[c, j] == rates[c, j - 1]
                            decay[c, j] = (
                                decay[c, j - 1] if is_same else np.exp(-rates[c, j] * distance)
                            )
            last = row
            for v in range(count):
                for c in range(components):
                    for j in range(width):
                        sums[v, c, j] = sums[v, c, j] * decay[c, j] + vectors[row, v, j]
                        out[row, v, j] += variances[c, j] * sums[v, c, j]
