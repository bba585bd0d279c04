"""The residual sums of complete, evenly spaced series at many windows.

If the series is closed into a ring, every window is centred, and by Parseval's theorem both
sums are weighted sums of one power spectrum. Only the residuals around the ring's seam are then
worked out, to be swapped for those of the true ends.
"""

from typing import Any

import numpy as np
from scipy import fft

from xsg._kernels.control import Carried, pick, span, when
from xsg._kernels.convolution import Columns, Tables, fit_centred, fit_ends
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, joined, load, number, splat, store
from xsg._kernels.memory import aligned_empty
from xsg._kernels.strips import in_whole_lanes
from xsg._kernels.tracing import LANES

# If less than this share of the ring's sum is left after the swap, too many digits are lost.
_LEAST_LEFT = 1e-4


class Ring:
    """(time, series), ready to be tried with one window after another."""

    def __init__(self, values: np.ndarray) -> None:
        (self._length, self._width), padded = values.shape, in_whole_lanes(values)
        self.size = size = fft.next_fast_len(self._length, real=True)
        # Strip by strip: the series, zeros up to the ring's size, and its start once more.
        strips, rows = padded.shape[1] // LANES, size + self._length // 2
        self._series, self._room = aligned_empty(strips, rows, LANES), aligned_empty(rows, LANES)
        _close(padded, size, self._series)
        spectrum = np.ascontiguousarray(fft.rfft(self._series[:, :size], axis=1))
        self._power = aligned_empty(*spectrum.shape)
        _squares(spectrum.view(float), self._power)

    def sums(self, own: Tables, gains: np.ndarray) -> np.ndarray:
        """(2, series): Σ r² and Σ (r - r')² / 2. `gains` is from `gains_of`."""
        out = np.empty((2, len(self._series) * LANES))
        _sums(self._series, self._power, self._length, self.size, own, gains, self._room, out)
        return out[:, : self._width]


def gains_of(central: np.ndarray, length: int) -> np.ndarray:
    """(frequency, 2): what each sum keeps of the power, or nothing if the ring would not pay."""
    if 2 * len(central) >= length:  # around the seam lie as many rows as the window has
        return np.empty((0, 2))
    size = fft.next_fast_len(length, real=True)
    kept = np.abs(fft.rfft((np.arange(len(central)) == len(central) // 2) - central, size)) ** 2
    kept *= np.where(2 * np.arange(len(kept)) % size == 0, 1, 2) / size
    return np.stack([kept, kept * 2 * np.sin(np.pi * fft.rfftfreq(size)) ** 2], axis=1)


@kernel
def _close(values: np.ndarray, size: int, out: np.ndarray) -> None:
    (length, width), (strips, rows, _) = values.shape, out.shape
    for strip in span(0, strips):
        for row in span(0, rows):
            source, at = pick(row < size, row, row - size), (strip * rows + row) * LANES
            store(out, at, 0.0)
            for _ in when(source < length):
                store(out, at, load(values, source * width + strip * LANES))


@kernel
def _squares(amplitudes: np.ndarray, out: np.ndarray) -> None:
    """The `amplitudes` are real and imaginary parts in turn."""
    for at in span(0, out.shape[0] * out.shape[1] * LANES, LANES):
        real, imaginary = (
            joined([number(amplitudes, 2 * (at + k) + part) for k in range(LANES)])
            for part in range(2)
        )
        store(out, at, real * real + imaginary * imaginary)


@kernel
def _sums(
    strips: np.ndarray,
    power: np.ndarray,
    length: int,
    size: int,
    own: Tables,
    gains: np.ndarray,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    window, fitted = own.central.shape[0], Columns(room, 0, LANES)
    half = window // 2
    for strip in span(0, strips.shape[0]):
        series, spectrum = (
            Columns(each, strip * each.shape[1] * LANES, LANES) for each in (strips, power)
        )
        held = Carried(sums=[splat(0.0)] * 2, is_lost=1)
        for _ in when(gains.shape[0]):
            whole = _weighted(spectrum, gains)
            fit_centred(series, length - window, size + window, own, fitted)
            seam = _residual_sums(series, length - half - 1, size + half + 1, fitted)
            fit_ends(series, length, own, fitted)
            first = _residual_sums(series, 0, half + 1, fitted)
            last = _residual_sums(series, length - half - 1, length, fitted)
            held.sums = [a - b + c + d for a, b, c, d in zip(whole, seam, first, last, strict=True)]
            lost = [left < each * _LEAST_LEFT for left, each in zip(held.sums, whole, strict=True)]
            held.is_lost = bits_of(lost[0] | lost[1])
        for _ in when(held.is_lost):
            fit_ends(series, length, own, fitted)
            fit_centred(series, 0, length, own, fitted)
            held.sums = _residual_sums(series, 0, length, fitted)
        for k, each in enumerate(held.sums):
            store(out, k * out.shape[1] + strip * LANES, each)


def _residual_sums(values: Columns, start: Any, stop: Any, fitted: Columns) -> tuple[Any, Any]:
    """Σ r² and Σ (r - r')² / 2 over that range of rows."""
    first = values.get(start) - fitted.get(start)
    held = Carried(last=first, squares=first * first, differences=splat(0.0))
    for row in span(start + 1, stop):
        residual = values.get(row) - fitted.get(row)
        change, held.last = residual - held.last, residual
        held.squares += residual * residual
        held.differences += change * change
    return held.squares, held.differences * 0.5


def _weighted(power: Columns, gains: Any) -> list[Any]:
    """Odd and even rows are added up apart, so that no addition waits for the one before."""
    odd = gains.shape[0] % 2
    held = Carried(sums=[[power.get(0) * (odd * gains[0, k]), splat(0.0)] for k in range(2)])
    for row in span(odd, gains.shape[0], 2):
        held.sums = [
            [each + power.get(row + j) * gains[row + j, k] for j, each in enumerate(pair)]
            for k, pair in enumerate(held.sums)
        ]
    return [one + other for one, other in held.sums]
