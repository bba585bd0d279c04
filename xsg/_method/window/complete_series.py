"""The residual sums of complete, evenly spaced series at many short windows at once.

If a series is closed into a ring, every window is centred, and by Parseval's theorem both sums are
weighted sums of one power spectrum. Only the residuals around the ring's seam are then worked out,
to be swapped for those of the true ends.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.filter.coefficients import coefficients
from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import ResidualSums
from xsg._method.settings import Settings

# The seam costs the square of the window. From here on the filter itself is quicker.
LONGEST_WINDOW = 151
# If less than this share of the ring's sum is left after the swap, too many digits are lost.
_LEAST_LEFT = 1e-4


def sums_on_ring(
    y: Floats, windows: Sequence[int], settings: Settings
) -> tuple[Floats, np.ndarray]:
    """The `ResidualSums` as (sum, window, series), and for each window whether they hold.

    No window may be longer than half the series.
    """
    length, shape = len(y), (settings.degree, settings.kernel)
    spectrum = fft.rfft(y, axis=0)
    gains = np.hstack([_gains(window, length, *shape) for window in windows])
    ring = product(gains.T, spectrum.real**2 + spectrum.imag**2).reshape(len(windows), 2, -1)
    table = np.empty((len(ResidualSums._fields), len(windows), y.shape[1]))
    sums = ResidualSums(*table)
    for index, window in enumerate(windows):
        half, fit = window // 2, coefficients(window, *shape, 0)
        seam = product(_seam(window, *shape), np.vstack([y[-window:], y[:window]]))
        first = y[: half + 1] - product(
            fit.basis[: half + 1], product(fit.projection.T, y[:window])
        )
        last = y[-half - 1 :] - product(fit.basis[half:], product(fit.projection.T, y[-window:]))
        table[2:4, index] = ring[index] - _both_sums(seam) + _both_sums(first) + _both_sums(last)
        sums.trace[index] = fit.leverage.sum() + (length - window) * fit.leverage[half]
    sums.samples[:], sums.pairs[:], sums.longest_run[:] = length, length - 1, length
    sums.scaled_differences[:] = sums.differences
    return table, (table[2:4] >= _LEAST_LEFT * ring.swapaxes(0, 1)).all(axis=(0, 2))


def _both_sums(residuals: Floats) -> Floats:
    steps = residuals[1:] - residuals[:-1]
    return np.array([np.einsum("ts,ts->s", each, each) for each in (residuals, steps)]) * [
        [1],
        [0.5],
    ]


def _residual_filter(window: int, degree: int, kernel: str) -> Floats:
    return (np.arange(window) == window // 2) - coefficients(window, degree, kernel, 0).central


@remembered
def _gains(window: int, length: int, degree: int, kernel: str) -> Floats:
    """(frequency, 2): what each sum keeps of the power."""
    kept = np.abs(fft.rfft(_residual_filter(window, degree, kernel), length)) ** 2
    kept *= np.where(2 * np.arange(len(kept)) % length == 0, 1, 2) / length
    return np.stack([kept, kept * 2 * np.sin(np.pi * fft.rfftfreq(length)) ** 2], axis=1)


@remembered
def _seam(window: int, degree: int, kernel: str) -> Floats:
    """From the last and the first window of samples to the centred residuals among them."""
    return linalg.convolution_matrix(_residual_filter(window, degree, kernel), 2 * window, "valid")
