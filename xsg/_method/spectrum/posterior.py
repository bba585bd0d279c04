"""Weigh the hypotheses by Whittle's likelihood of the band powers, and average over them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._kernels.weighing import tilted, weigh
from xsg._method.filter.coefficients import coefficients
from xsg._method.filter.sampling import Floats
from xsg._method.settings import Settings
from xsg._method.spectrum import hypotheses as prior
from xsg._method.spectrum.hypotheses import EDGES, FREQUENCIES, Hypotheses, widths
from xsg._method.spectrum.power import BAND_EDGES, PARABOLA, waves_on

# Windows as shares of the record, each counted with one step more, as its kernel is.
SHARES = 1.15 ** -np.arange(27.0)[::-1]
# The filter's response is worked out on a record of this many steps, and holds for any.
_STEPS = 767


class Spectra(NamedTuple):
    """(frequency, series), in the units of the power."""

    noise: Floats
    trend: Floats
    dof: Floats
    doubt: Floats
    """The standard deviation over the hypotheses of the logarithm of the rate's squared error."""


class _Tables(NamedTuple):
    prior: Hypotheses
    inverse: Floats
    """(hypothesis, band): one over the expected power."""
    penalty: Floats
    """(hypothesis, band + 1): half the logarithm of that power, and then minus the odds."""
    log_error: Floats
    """(window, hypothesis): of the rate, squared and averaged over the record."""
    risk: Floats
    """(hypothesis, window)"""


def table_bins(bins: np.ndarray) -> np.ndarray:
    """Records whose lengths differ by a few per cent share their tables."""
    return np.where(
        bins <= 32, bins, np.ceil(2 ** (np.ceil(np.log2(np.maximum(bins, 1)) * 12) / 12))
    ).astype(int)


class Posterior:
    """For series whose `table_bins` agree."""

    def __init__(
        self, total: Floats, dof: Floats, size: int, bins: int, settings: Settings
    ) -> None:
        """The first three are those of their `Power`."""
        shape = settings.degree, settings.kernel, settings.noise
        self._tables = _tables(bins, settings.steps_per_year / size, *shape)
        counted = np.minimum(dof, prior.MOST_DOF)
        total = total * counted / np.maximum(dof, 1e-300)
        self._unit = np.maximum(total.sum(axis=0), np.finfo(float).tiny)
        self._dof = np.maximum(counted.sum(axis=0), 1e-3)
        # Each hypothesis has the factor that fits best: the sum of the power over its own. Its
        # log-likelihood is then -dof / 2 times the logarithm of that, less the penalty.
        own = total / self._unit + 1e-30, np.vstack([self._dof, counted])
        self._weights = weigh(*own, self._tables.inverse, self._tables.penalty, self._tables.risk)

    def risk(self) -> Floats:
        """(window, series): the expected error of the rate at each of the `SHARES`, scaled."""
        return self._weights.means

    def spectra(self, share: Floats) -> Spectra:
        """As they matter for a window of that share of each record."""
        nearest = np.abs(np.log(SHARES / share[:, None])).argmin(axis=1)
        hypotheses, dof = self._tables.prior, self._dof
        spread, of_noises, of_trends = tilted(
            self._weights, self._tables.log_error, nearest, prior.TILT, hypotheses.strengths
        )
        unit = self._unit / np.maximum(dof - 2, dof / 2)
        noise = product(hypotheses.noises.T, of_noises) * unit
        trend = product(hypotheses.trends.T, of_trends) * unit
        # The logarithm of a variance on so many degrees of freedom has the variance 2 / dof.
        dof = np.minimum(prior.LEAST_DOF + 2 / (spread + 2 / dof), dof)
        return Spectra(noise, trend, dof, np.sqrt(spread))


@remembered
def _tables(bins: int, bins_per_year: float, degree: int, kernel: str, noise: str) -> _Tables:
    own = prior.hypotheses(bins, bins_per_year, noise)

    def through(of_noise: Floats, of_trend: Floats, factors: Floats | float = 1.0) -> Floats:
        """Gains of (any, frequency) times the hypotheses."""
        noises, trends = product(of_noise, own.noises.T), product(of_trend, own.trends.T) * factors
        return (noises[:, :, None] + own.strengths * trends[:, None]).reshape(len(noises), -1)

    gains = _band_gains(bins)
    power = through(gains, gains)
    noise_gain, bias_gain = _rate_gains(degree, kernel)
    error = through(noise_gain * np.diff(EDGES), bias_gain * widths(bins), own.bias_in_risk)
    penalty = np.vstack([np.log(power) / 2, -own.odds.ravel()])
    tables = 1 / power.T, penalty.T, np.log(error), error.T**prior.RISK_POWER
    return _Tables(own, *map(np.ascontiguousarray, tables))


def _band_gains(bins: int) -> Floats:
    """(band, frequency): how much of each cell's spectrum a wave of the band has for its power."""
    gains = np.zeros((len(BAND_EDGES), len(FREQUENCIES)))
    gains[
        np.arange(len(gains)),
        np.searchsorted(EDGES, np.minimum(BAND_EDGES, bins - 1) / 2 + 0.1) - 1,
    ] = 1
    edges = BAND_EDGES[bins - PARABOLA > BAND_EDGES]
    if len(edges):
        waves, fine = np.linalg.qr(waves_on(bins, bins))[0][:, PARABOLA:], 16
        power = np.abs(fft.rfft(waves, 2 * fine * bins, axis=0)[1::2]) ** 2
        power = np.add.reduceat(power / power.sum(axis=0), edges, axis=1) / np.diff(
            edges, append=waves.shape[1]
        )
        cell = np.searchsorted(EDGES, (np.arange(len(power)) + 0.5) / fine) - 1
        gains[: len(edges)] = [np.bincount(cell, each, len(FREQUENCIES)) for each in power.T]
    return gains


@remembered
def _rate_gains(degree: int, kernel: str) -> tuple[Floats, Floats]:
    """(window, frequency): the squared rate that the filter makes of a unit wave, and the squared
    error in that rate, averaged over the record."""
    order, gains = min(degree, 1), np.empty((2, len(SHARES), len(FREQUENCIES)))
    cycles = EDGES[:-1, None] + np.diff(EDGES)[:, None] * (np.arange(3) + 0.5) / 3
    turn = 2j * np.pi * cycles.ravel() / (_STEPS + 1)
    waves = np.exp(np.outer(np.arange(_STEPS), turn))
    for index, share in enumerate(SHARES):
        window = max(int(share * (_STEPS + 1) - 1), degree + 1) | 1
        own, half = coefficients(window, degree, kernel, order), window // 2
        amplitudes = product(own.projection.T, waves[:window].view(float))
        found = product(own.basis[: half + 1], amplitudes).view(complex)
        places = np.r_[[2.0] * half, _STEPS - 2 * half] / _STEPS
        for gain, each in zip(gains, (found, found - waves[: half + 1] * turn**order), strict=True):
            gain[index] = (
                np.einsum("p,pf->f", places, np.abs(each) ** 2).reshape(-1, 3).mean(axis=1)
            )
    return gains[0], gains[1]
