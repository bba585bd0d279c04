"""Weigh the hypotheses by Whittle's likelihood of the band powers, and average over them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.coefficients import coefficients
from xsg._method.sampling import Floats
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
    """The hypotheses are the columns."""

    prior: Hypotheses
    inverse: Floats
    """(band, hypothesis): one over the expected power."""
    penalty: Floats
    """(band + 1, hypothesis): half the logarithm of that power, and below it minus the odds."""
    log_error: Floats
    """(window, hypothesis): of the rate, squared and averaged over the record."""
    risk: Floats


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
        counted = np.minimum(dof, prior.MOST_DOF).T
        total = total.T * counted / np.maximum(dof.T, 1e-300)
        self._unit = np.maximum(total.sum(axis=1), np.finfo(float).tiny)[:, None]
        self._dof = np.maximum(counted.sum(axis=1), 1e-3)[:, None]
        # Each hypothesis has the factor that fits best.
        self._factor = product(total / self._unit + 1e-30, self._tables.inverse)
        self._log_factor = np.log(self._factor)
        own = counted[:1] if (counted == counted[0]).all() else counted
        log = self._log_factor * (-self._dof / 2)
        log -= product(np.hstack([own, np.ones((len(own), 1))]), self._tables.penalty)
        log -= log.max(axis=1, keepdims=True)
        self._log, self._weights = log, _weights(log, np.empty_like(log))

    def risk(self) -> Floats:
        """(window, series): the expected error of the rate at each of the `SHARES`, scaled."""
        return product(self._weights, self._tables.risk).T

    def spectra(self, share: Floats) -> Spectra:
        """As they matter for a window of that share of each record."""
        nearest = np.abs(np.log(SHARES / share[:, None])).argmin(axis=1)
        error, total = self._tables.log_error[nearest], self._weights.sum(axis=1)
        error += self._log_factor
        error -= (np.einsum("sh,sh->s", self._weights, error) / total)[:, None]
        spread = np.einsum("sh,sh,sh->s", self._weights, error, error) / total
        error *= -prior.TILT
        error += self._log
        tilted = _weights(error, error)
        total = tilted.sum(axis=1)[:, None]
        tilted *= self._factor
        hypotheses, dof = self._tables.prior, self._dof[:, 0]
        factors = tilted.reshape(-1, *hypotheses.strengths.shape)
        unit = self._unit / total / np.maximum(self._dof - 2, self._dof / 2)
        noise = product(factors.sum(axis=2), hypotheses.noises)
        trend = product(np.einsum("snt,nt->st", factors, hypotheses.strengths), hypotheses.trends)
        # The logarithm of a variance on so many degrees of freedom has the variance 2 / dof.
        dof = np.minimum(prior.LEAST_DOF + 2 / (spread + 2 / dof), dof)
        return Spectra((noise * unit).T, (trend * unit).T, dof, np.sqrt(spread))


def _weights(log: Floats, out: Floats) -> Floats:
    """Six digits are plenty for a weight, and take a third of the time."""
    short = log.astype(np.float32).clip(-80, 80)
    out[...] = np.exp(short, out=short)
    return out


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
    return _Tables(own, 1 / power, penalty, np.log(error), error.T**prior.RISK_POWER)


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
