"""From averaged spectra of bins to a `Covariance` and a `Signal` of the samples."""

import numpy as np

from xsg._kernels import matrices
from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.filter.sampling import Floats
from xsg._method.noise.covariance import ar1_spectrum
from xsg._method.spectrum.hypotheses import FREQUENCIES, SCALES, widths
from xsg._method.spectrum.power import Binned

# The periods of the trend's waves, in steps.
PERIODS = np.exp2(np.arange(1, 28, dtype=np.float64))
# The time scales of all the noise's components, in bins. The first lie within a bin.
_WITHIN = 14
ALL_SCALES = np.r_[SCALES[0] / 2.5 ** np.arange(_WITHIN, 0, -1), SCALES]
# A component that is faster than so many steps is as good as white.
_FASTEST = 0.3
# In the least squares, the bins' power has this weight, and each level of swings at most one.
_OF_BINS = 30.0
# Samples that lie on no grid are taken to lie on one of at least so many steps.
_FINEST = 0.25
# Where samples lie far denser than usual, slow swings keep this share of the variance as power.
_LEAST_POWER = 0.5


def noise_components(of_bins: Floats, binned: Binned) -> tuple[Floats, Floats]:
    """For the samples: the white variance, and that at each of `ALL_SCALES`.

    `of_bins` is (white and `SCALES`, series). Each component gets the variance that makes the bins
    as alike as they were found. White noise and components within a bin then explain what is left
    of the bins' power, and as well as they can the swings within the bins.
    """
    scales, swings = binned.size * ALL_SCALES[:, None], binned.swings
    fast = np.flatnonzero(scales[:_WITHIN, 0] >= _FASTEST)
    lag1 = np.exp(-1 / ALL_SCALES)[:, None]
    variance, _ = _of_means(scales, binned.samples, binned.spacing)
    variance /= binned.samples
    # Empty bins make the others look less alike than they are.
    covariance = binned.filled * _of_means(scales, binned.samples, binned.size / binned.samples)[1]
    covariance /= binned.samples
    sizes = np.zeros((len(scales), of_bins.shape[1]))
    sizes[_WITHIN:] = slow = of_bins[1:] * lag1[_WITHIN:] / covariance[_WITHIN:]

    levels = np.exp2(np.arange(len(swings.power), dtype=np.float64))[:, None, None]
    gains = np.vstack(
        [
            np.subtract(*_of_means(scales, levels, swings.spacing[:, None])),
            binned.samples * (variance + 2 * covariance / (1 - lag1))[None],
        ]
    )
    power = np.maximum(of_bins.sum(axis=0), 1e-300) * binned.samples
    left = np.vstack(
        [
            swings.power - (gains[:-1, _WITHIN:] * slow).sum(axis=1),
            power - binned.samples * (variance[_WITHIN:] * slow).sum(axis=0),
        ]
    )
    # Each misfit is relative to its level's power, which a few pairs may put far too low by chance.
    measure = np.maximum(swings.power, power / binned.samples * 10 / (10 + swings.dof**2))
    relative = np.minimum(power / measure, 1e6)
    weights = np.vstack([relative * np.sqrt(np.minimum(swings.dof / 30, 1)), _OF_BINS + 0 * power])
    design = np.insert(gains[:, fast], 0, 1, axis=1) * weights[:, None]
    fitted = _least_squares(design, left * weights)
    sizes[fast] = fitted[1:]
    white = np.maximum(fitted[0], _least_white(sizes, binned))
    if binned.sampling.is_even:
        return white, sizes
    excess = np.minimum(sizes, 0) * _excess_of_negative(white, sizes, binned)
    sizes -= excess
    return np.maximum(white + excess.sum(axis=0), _least_white(sizes, binned)), sizes


def _least_white(sizes: Floats, binned: Binned) -> Floats:
    """The white variance that keeps the spectrum positive. The components add to that as densely
    as the samples lie."""
    turn, shapes = _spectra(binned.size)
    density = binned.samples / binned.size
    density = np.where(turn < np.pi, density * binned.filled, np.maximum(density, 1))
    return np.maximum(-1.1 * (density * product(shapes, sizes)).min(axis=0), 0)


def _excess_of_negative(white: Floats, sizes: Floats, binned: Binned) -> Floats:
    """The share of the negative components that would cancel more noise than there is.

    They are sized for the usual spacing, and cancel more where samples lie denser. If those fill a
    share of a grid, their spectrum is that share of the grid's, and the rest of white noise's.
    """
    sampling = binned.sampling
    step = float(np.clip(np.diff(sampling.positions).min(), _FINEST, 1))
    usual = np.minimum(step * sampling.count / sampling.span(), 1)
    densest = np.clip(step * binned.fullest / binned.size, usual, 1)
    turn, shapes = _spectra(binned.size / step)
    # Fast swings show between neighbours, which may be next to each other on the grid.
    fill = np.where(turn < np.pi, densest, 1)
    least = _LEAST_POWER * (turn < np.pi) * (1 - usual / densest)
    spare = (1 - least) * (white + sizes.sum(axis=0)) + fill * product(shapes - 1, sizes)
    negative = fill * product(shapes - 1, np.minimum(sizes, 0))
    return (spare / np.where(negative < 0, negative, np.inf) * (spare < 0)).max(axis=0).clip(0, 1)


@remembered
def _spectra(size: float) -> tuple[Floats, Floats]:
    """For bins of so many steps: frequencies in radians a bin, and each component's spectrum."""
    turn = np.r_[0, np.geomspace(0.1 / size / ALL_SCALES[-2], np.pi, 40)][:, None]
    return turn * size, ar1_spectrum(np.exp(-1 / size / ALL_SCALES), np.cos(turn))


def _of_means(scales: Floats, samples: Floats, spacing: Floats) -> tuple[Floats, Floats]:
    """For means over so many samples of unit AR(1) noise: their variance, and the covariance of
    two in a row, both times that number."""
    step, whole = -np.expm1(-spacing / scales), -np.expm1(-samples * spacing / scales)
    unit = samples * step**2
    variance = (samples * step * (2 - step) - 2 * (1 - step) * whole) / unit
    return variance, (1 - step) * whole**2 / unit


def _least_squares(design: Floats, wanted: Floats) -> Floats:
    """(component, series), with a little ridge for those that the equations cannot tell apart.

    The first is white noise, which unlike the rest cannot be negative.
    """
    normal, sums = np.einsum("eks,els->kls", design, design), (design * wanted[:, None]).sum(axis=0)
    np.einsum("kks->ks", normal)[1:] += 1e-2
    fitted = matrices.solve(normal, sums)
    if (is_negative := fitted[0] < 0).any():
        fitted[0, is_negative] = 0
        fitted[1:, is_negative] = matrices.solve(normal[1:, 1:, is_negative], sums[1:, is_negative])
    return fitted


def trend_components(spectrum: Floats, binned: Binned, share: Floats, degree: int) -> Floats:
    """(period, series): the variance of a wave at each of the `PERIODS`.

    `spectrum` is (series, frequency), and `share` the window over the record. Each frequency goes
    to the two nearest waves, in the way that the filter's error grows with it. Few waves are
    needed: one that is slower than the record, and none much faster than the window.
    """
    variances = spectrum * 2 * widths(binned.count) / binned.weights.sum(axis=1, keepdims=True)
    steps = binned.count * binned.size
    slowest = min(int(np.log2(steps / 0.3 / PERIODS[0])), len(PERIODS) - 1)
    fastest = np.ceil(np.log2(np.maximum(share * steps / 6, 2 * binned.size) / PERIODS[0]) - 1e-9)
    cycles, of_waves = steps / PERIODS, np.zeros((len(PERIODS), len(spectrum)))
    for first in np.unique(fastest).astype(int).tolist():
        used = np.arange(slowest, min(first, slowest) - 1, -1)
        nodes = cycles[used]
        shares = np.array([np.interp(FREQUENCIES**4, nodes**4, row) for row in np.eye(len(used))])
        shares[0] *= np.minimum(FREQUENCIES / nodes[0], 1) ** (2 * max(degree, 2))
        shares[-1] *= np.maximum(FREQUENCIES / nodes[-1], 1) ** 2
        of_waves[np.ix_(used, fastest == first)] = product(shares, variances[fastest == first].T)
    return of_waves
