"""The residual sums of complete, evenly spaced series at many windows.

If the series is closed into a ring, every window is centred, and by Parseval's theorem both
sums are weighted sums of one power spectrum. Only the residuals around the ring's seam are then
worked out, to be swapped for those of the true ends.
"""

from typing import Any

import numpy as np
from scipy import fft

from xsg._kernels.convolution import Tables, fit_centred, fit_ends, make_moments, residual_sums
from xsg._kernels.jit import compiled, inner
from xsg._kernels.lanes import bits_of, in_whole_lanes, load, splat, store
from xsg._kernels.memory import aligned_empty
from xsg._kernels.tracing import LANES, formula

# If less than this share of the ring's sum is left after the swap, too many digits are lost.
_LEAST_LEFT = 1e-4


class Ring:
    """(time, series), ready to be tried with one window after another."""

    def __init__(self, values: np.ndarray) -> None:
        (self._length, self._width), padded = values.shape, in_whole_lanes(values)
        self.size = size = fft.next_fast_len(self._length, real=True)
        # Strip by strip: the series, zeros up to the ring's size, and its start once more.
        strips, rows = padded.shape[1] // LANES, size + self._length // 2
        self._series = aligned_empty(strips * rows, LANES).reshape(strips, rows, LANES)
        _close(padded, size, self._series)
        spectrum = fft.rfft(self._series[:, :size], axis=1)
        self._power = aligned_empty(strips * spectrum.shape[1], LANES).reshape(spectrum.shape)
        _squares(np.ascontiguousarray(spectrum).ravel(), self._power.ravel())
        self._rooms = aligned_empty(rows, LANES), make_moments()

    def sums(self, own: Tables, gains: np.ndarray) -> np.ndarray:
        """(2, series): Σ r² and Σ (r - r')² / 2. `gains` is from `gains_of`."""
        out = np.empty((2, len(self._series) * LANES))
        _sums(self._series, self._power, self._length, self.size, own, gains, *self._rooms, out)
        return out[:, : self._width]


def gains_of(central: np.ndarray, length: int) -> np.ndarray:
    """(frequency, 2): what each sum keeps of the power, or nothing if the ring would not pay."""
    if 2 * len(central) >= length:  # around the seam lie as many rows as the window has
        return np.empty((0, 2))
    size = fft.next_fast_len(length, real=True)
    kept = np.abs(fft.rfft((np.arange(len(central)) == len(central) // 2) - central, size)) ** 2
    kept *= np.where(2 * np.arange(len(kept)) % size == 0, 1, 2) / size
    return np.stack([kept, kept * 2 * np.sin(np.pi * fft.rfftfreq(size)) ** 2], axis=1)


@compiled
def _close(values: np.ndarray, size: int, out: np.ndarray) -> None:
    (length, width), rows = values.shape, out.shape[1]
    for strip in range(len(out)):
        for row in range(rows):
            source = row if row < size else row - size
            own = load(values, source * width + strip * LANES) if source < length else splat(0.0)
            store(out, (strip * rows + row) * LANES, own)


@compiled
def _squares(amplitudes: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(out)):
        out[j] = amplitudes[j].real ** 2 + amplitudes[j].imag ** 2


@compiled
def _sums(
    strips: np.ndarray,
    power: np.ndarray,
    length: int,
    size: int,
    own: Tables,
    gains: np.ndarray,
    fitted: np.ndarray,
    moments: np.ndarray,
    out: np.ndarray,
) -> None:
    window, zero = len(own.central), 0 * length  # a literal would be compiled for once more
    half = window // 2
    for strip in range(len(strips)):
        series, on_ring = strips[strip], len(gains) > 0
        squares = differences = splat(0.0)
        if on_ring:
            whole, whole_differences = _weighted(power[strip], gains)
            fit_centred(series, (length - window, size + window), own, moments, fitted)
            a, b = residual_sums(series, zero, length - half - 1, size + half + 1, fitted)
            fit_ends(series, zero, length, own, moments, fitted)
            c, d = residual_sums(series, zero, zero, half + 1, fitted)
            e, f = residual_sums(series, zero, length - half - 1, length, fitted)
            squares, differences = whole - a + c + e, whole_differences - b + d + f
            on_ring = not _lost(squares, whole) | _lost(differences, whole_differences)
        if not on_ring:
            fit_ends(series, zero, length, own, moments, fitted)
            fit_centred(series, (zero, length), own, moments, fitted)
            squares, differences = residual_sums(series, zero, zero, length, fitted)
        store(out, strip * LANES, squares)
        store(out, out.shape[1] + strip * LANES, differences)


@formula
def _lost(left: Any, whole: Any) -> Any:
    return bits_of(left < whole * _LEAST_LEFT)


@inner
def _weighted(power: np.ndarray, gains: np.ndarray) -> tuple[Any, Any]:
    a = b = c = d = splat(0.0)
    for row in range(len(gains) % 2, len(gains), 2):
        one, other = load(power, row * LANES), load(power, (row + 1) * LANES)
        a, b = a + one * gains[row, 0], b + one * gains[row, 1]
        c, d = c + other * gains[row + 1, 0], d + other * gains[row + 1, 1]
    first = load(power, 0) * float(len(gains) % 2)
    return a + c + first * gains[0, 0], b + d + first * gains[0, 1]
