"""From averaged spectra to the components of a `Covariance` and of a `Signal`."""

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.noise.covariance import ar1_spectrum
from xsg._method.spectrum.hypotheses import FREQUENCIES, widths
from xsg._method.spectrum.power import Power

# The time scales of the noise's components, and the periods of the trend's waves, in steps.
SCALES = 0.5 * 3.0 ** np.arange(16)
PERIODS = np.exp2(np.arange(2, 26, dtype=np.float64))
LAG1 = np.exp(-1 / SCALES)[:, None]

# The spectrum is matched best at the frequencies that a window passes, in cycles over the window.
# Others, and swings within a bin, decide only how the noise acts across gaps.
_PASSED, _OTHERS = (0.3, 3.0), 0.15


def noise_components(
    spectrum: Floats, share: Floats, power: Power, bins: int
) -> tuple[Floats, Floats]:
    """The white variance, and that at each of the `SCALES`, of the noise that has this power.

    `share` is the window over the record.
    """
    count = max(1, np.sum(0.9 * bins * power.size >= SCALES))
    scales, resolved = SCALES[:count, None], widths(bins) > 0
    frequency, spectrum = FREQUENCIES[resolved, None], spectrum[resolved]
    cosine = np.cos(2 * np.pi * np.minimum(frequency / bins, 0.5))[:, None]
    variance, covariance = _of_means(scales, power.samples, power.size / power.samples)
    lag1 = np.exp(-power.size / scales)
    slow = variance + 2 * power.filled * covariance * (
        (cosine - lag1) / (1 - 2 * lag1 * cosine + lag1**2)
    )
    fast = np.subtract(*_of_means(scales, power.fast.samples[:, None], power.fast.spacing[:, None]))
    # Least squares of the relative misfit: at every other frequency, in all, and within the bins.
    unit, total = (
        spectrum.min(axis=0),
        np.einsum("f,fs->s", widths(bins)[resolved], spectrum) / (bins / 2),
    )
    wanted = np.vstack([spectrum[::2], total, np.maximum(power.fast.power, 1e-6 * unit)]) / unit
    cycles = frequency[::2] * share
    passed = np.minimum(np.sqrt(cycles / _PASSED[0]), _PASSED[1] / cycles).clip(_OTHERS, 1)
    weights = np.vstack(
        [passed, np.ones(len(unit)), 4 * _OTHERS * np.minimum(power.fast.dof / 30, 1)]
    )
    gains = np.insert(np.vstack([slow[::2], variance[None], fast]), 0, 1, axis=1).transpose(2, 0, 1)
    design = np.nan_to_num(gains * (weights / wanted).T[..., None])
    found = _least_squares(design, weights.T)
    # White noise, unlike the rest, cannot be negative wherever samples lie.
    design[found[:, 0] < 0, :, 0] = 0
    found = _least_squares(design, weights.T).T * unit
    # Nor may the spectrum, between the frequencies at which it was matched.
    cosine = np.cos(np.r_[0, np.geomspace(0.1 / scales[-1, 0], np.pi, 60)])[:, None]
    shapes = ar1_spectrum(LAG1[:count].T, cosine)
    variances = np.zeros((len(SCALES), len(unit)))
    variances[:count] = found[1:]
    return np.maximum(
        found[0], -1.1 * np.einsum("fk,ks->fs", shapes, found[1:]).min(axis=0)
    ), variances


def _of_means(scales: Floats, samples: Floats, spacing: Floats) -> tuple[Floats, Floats]:
    """For means over so many samples of unit AR(1) noise: their variance, and the covariance of
    two in a row, both times that number."""
    step, whole = -np.expm1(-spacing / scales), -np.expm1(-samples * spacing / scales)
    unit = samples * step**2
    return (samples * step * (2 - step) - 2 * (1 - step) * whole) / unit, (
        1 - step
    ) * whole**2 / unit


def _least_squares(design: Floats, wanted: Floats) -> Floats:
    """With a little ridge, for components that the equations cannot tell apart."""
    sizes = np.sqrt(np.einsum("sek,sek->sk", design, design)) + 1e-300
    scaled = design / sizes[:, None]
    normal = scaled.mT @ scaled + 1e-4 * np.eye(design.shape[2])
    return np.linalg.solve(normal, scaled.mT @ wanted[..., None])[..., 0] / sizes


def trend_components(spectrum: Floats, power: Power, bins: int, degree: int) -> Floats:
    """(period, series): the variance of a wave at each of the `PERIODS`.

    A frequency is shared between the two nearest, in the way that the filter's error grows.
    """
    cycles = bins * power.size / PERIODS
    used = np.flatnonzero((cycles > 0.3) & (cycles < min(bins / 2, 32)))
    found = np.zeros((len(PERIODS), len(power.weight)))
    if not len(used):
        return found
    nodes = cycles[used][::-1]
    shares = np.array([np.interp(FREQUENCIES**4, nodes**4, each) for each in np.eye(len(nodes))])
    shares[0] *= np.minimum(FREQUENCIES / nodes[0], 1) ** (2 * degree + 2)
    shares[-1] *= np.maximum(FREQUENCIES / nodes[-1], 1) ** 2
    found[used[::-1]] = np.einsum("pf,fs->ps", shares * 2 * widths(bins), spectrum) / power.weight
    return found
