"""The spectrum of the residuals, beside what the fitted noise leads to expect of it."""

import numpy as np
from scipy import fft

from xsg._method.filter.coefficients import coefficients
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit

# Beyond this many steps a record is averaged in cells, to bound the memory.
_MOST_STEPS = 2**20


def band_edges(span: float) -> Floats:
    """In cycles a step: two bands an octave, from about two cycles in the record up."""
    highest = 0.5 / np.ceil(span / _MOST_STEPS)
    count = max(int(2 * np.log2(span * highest / 2)), 1)
    return highest * 2.0 ** (np.arange(-count, 1) / 2)


def spectra(fit: Fit, scaled: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """(band, series): the power of the `scaled` residuals, and that which is expected.

    The residuals are over the noise's standard deviation, so white noise has power one, but for
    the slow swings that the filter took. Samples count at their nearest step.
    """
    cell, powers = round(0.5 / edges[-1]), np.full((2, len(edges) - 1, fit.series.width), np.nan)
    steps = np.rint(fit.series.sampling.positions / cell).astype(int)
    least = int(2.5 / edges[0] / cell) + 1  # so that even the lowest band holds a frequency
    size = fft.next_fast_len(max(steps[-1] - steps[0] + 1, least), real=True)
    frequency = fft.rfftfreq(size, cell)
    band = np.searchsorted(edges, frequency) - 1
    inside = (band >= 0) & (band < len(edges) - 1)
    central = coefficients(fit.filter.window, fit.settings.degree, fit.settings.kernel, 0).central
    places = np.rint((np.arange(len(central)) - len(central) // 2) / cell).astype(int)
    left = np.abs(1 - fft.rfft(np.bincount(places % size, central, size))) ** 2
    noise = fit.noise.covariance
    for series, residuals in enumerate(scaled.T):
        valid = np.isfinite(residuals)
        if not valid.any():
            continue
        total, count = (
            np.bincount(steps[valid] - steps[0], summed, size)
            for summed in (residuals[valid], None)
        )
        # The samples see the noise's covariance at each lag as often as two lie so far apart.
        pairs = fft.irfft(np.abs(fft.rfft(count)) ** 2, size)
        lags = np.minimum(np.arange(size), size - np.arange(size)) * cell
        seen = fft.rfft(pairs * noise.correlated_part(series, lags)).real
        expected = left * (noise.white[series] * valid.sum() + seen) / noise.variance[series]
        for out, power in zip(powers, (np.abs(fft.rfft(total)) ** 2, expected), strict=True):
            sums, counts = (
                np.bincount(band[inside], summed, len(out)) for summed in (power[inside], None)
            )
            out[:, series] = sums / counts / valid.sum()
    return powers[0], powers[1]
