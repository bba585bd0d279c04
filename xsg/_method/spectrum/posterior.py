"""Weigh the hypotheses by Whittle's likelihood of the band powers, and average over them."""

from typing import NamedTuple

import numpy as np

from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum.hypotheses import (
    EDGES,
    FREQUENCIES,
    NOISE_SHAPES,
    POOL_REACH,
    TUNING,
    Hypotheses,
    Tuning,
    component_spectra,
    hypotheses,
    widths,
)
from xsg._method.spectrum.power import BAND_EDGES, LINE, MOST_BINS, in_bands, waves

# Windows as shares of the record, each counted with one step more, as its kernel is.
SHARES = 1.15 ** -np.arange(27.0)[::-1]
# The filter's response is worked out at a few targets on so many steps, and holds for any.
_STEPS, _TARGETS = 383, 24
# The variance allowed to the amplitude of a column of which nothing is known, over the noise's.
_UNKNOWN = 1e10
# An acceleration feels the same frequencies of noise as a slope over this share of its period.
_OF_A_BEND = 0.6


class Spectra(NamedTuple):
    """In the units of the power. The first axis is that of the series."""

    noise: Floats
    """The variance of white noise, and of the component at each of the `SCALES`."""
    trend: Floats
    """At the `FREQUENCIES`."""
    dof: Floats
    doubt: Floats
    """The standard deviation over the hypotheses of the logarithm of the squared error."""


class _Tables(NamedTuple):
    prior: Hypotheses
    inverse: Floats
    """(band, hypothesis): one over the expected power."""
    log_power: Floats
    risk: Floats
    """(hypothesis, window)"""
    log_error: Floats
    """(window, hypothesis): of the rate, squared; or of a slope over that period."""


class Posterior:
    """The probability of each hypothesis, for series with one number of bins.

    `amplitudes` is (series, vector, wave). The last vector is the data, and any before it are
    columns that may be in the data at any size. Only the last column may have a `size` to expect.
    `dof` is (series or 1, band), and `odds` of (series, noise's shape) are added to the prior's.
    """

    def __init__(
        self,
        amplitudes: Floats,
        dof: Floats,
        settings: Settings,
        odds: Floats | None = None,
        size: float | None = None,
        tuning: Tuning = TUNING,
    ) -> None:
        self._tuning, self._settings = tuning, settings
        self._waves = amplitudes.shape[2]
        filtered = settings.degree, settings.kernel, settings.end_share
        kind = amplitudes.shape[2] + LINE, settings.is_climate, settings.noise
        self._tables = tables = _tables(kind, filtered, tuning, settings.contrast_steps > 0)

        scaled, squares = unit_length(amplitudes)
        count = scaled.shape[1]
        # A column is often the same for all series.
        *columns, data = scaled.swapaxes(0, 1)
        vectors = [*(each[:1] if (each == each[0]).all() else each for each in columns), data]
        sums = {
            (i, j): product(in_bands(vectors[i] * vectors[j]) + 1e-200, tables.inverse)
            for i in range(count)
            for j in range(i, count)
        }
        logs = tables.prior.odds - product(dof / 2, tables.log_power)
        self._dof = np.broadcast_to(dof.sum(axis=1), len(scaled))
        # Generalised least squares takes out one column after the other, under each hypothesis.
        for k in range(count - 1):
            is_sized = size is not None and k == count - 2
            variance = size**2 * squares[:, k, None] if size and is_sized else _UNKNOWN
            pivot = sums[k, k].clip(0, np.inf) * variance
            pivot += 1
            logs = logs - np.log(pivot) / 2
            self._dof = self._dof - (squares[:, k] > 0) * (not is_sized)
            for i, j in sums:
                if i > k:
                    sums[i, j] = sums[i, j] - sums[k, i] * (variance / pivot) * sums[k, j]
        self._dof, self._unit = np.maximum(self._dof, 1e-3), squares[:, -1]

        # Each hypothesis is known only up to a factor, which is integrated out.
        self._sizes = sums[count - 1, count - 1]
        if count > 1:  # the columns may have left nothing
            self._sizes.clip(1e-300, np.inf, out=self._sizes)
        weights = np.log(self._sizes)
        weights *= -(self._dof[:, None] if np.ptp(self._dof) else self._dof[0]) / 2
        weights += logs if odds is None else logs + odds[:, tables.prior.shape]
        most = weights.max(axis=1, keepdims=True)
        weights -= most
        self._weights = np.exp(weights.clip(-60, 0, out=weights), out=weights)
        self._total = weights.sum(axis=1)
        self.log_evidence = most[:, 0] + np.log(self._total)
        """The likelihood of the data under all hypotheses together, up to a constant."""

    def risk(self) -> Floats:
        """(window, series): the expected error of value and rate at each of the `SHARES`."""
        return product(self._weights, self._tables.risk).T / self._total

    def of_shapes(self) -> Floats:
        """(series, shape): the probability of each shape of the noise, as a pool counts it."""
        prior = self._tables.prior
        shapes = np.eye(NOISE_SHAPES)[prior.shape] * prior.reach[:, None] ** POOL_REACH
        sums = product(self._weights, shapes)
        return sums / sums.sum(axis=1, keepdims=True)

    def precision(self) -> Floats:
        """(series, wave): one over the power of noise and trend, for data of length one."""
        by_band = product(self._weights / self._sizes, self._tables.inverse.T)
        by_band *= (self._dof / self._total)[:, None]
        count = np.arange(self._waves)
        return by_band[:, np.searchsorted(BAND_EDGES, count, side="right") - 1]

    def spectra(self, share: Floats, with_trend: bool = True) -> Spectra:
        """As they matter for a window, or a contrast's period, of that share of each record."""
        tables, tuning, dof = self._tables, self._tuning, self._dof
        is_contrast = self._settings.contrast_steps > 0
        share = np.minimum(share, 1) * (_OF_A_BEND if self._settings.contrast_bends else 1)
        row = np.abs(np.log(SHARES / share[:, None])).argmin(axis=1)
        tilt = tuning.contrast_tilt if is_contrast else tuning.tilt
        spectra = np.hstack([tables.prior.noise, *[tables.prior.trend] * with_trend])
        moments, sums = np.empty((len(row), 3)), np.empty((len(row), spectra.shape[1]))
        for each in (rows := np.unique(row)):
            some = row == each if len(rows) > 1 else slice(None)
            weights, log_error = self._weights[some], tables.log_error[each]
            errors = np.array([log_error, log_error**2, np.exp(-tilt * log_error)])
            moments[some] = np.vecdot(weights[:, None], errors) / self._total[some, None]
            sums[some] = product(weights * self._sizes[some], spectra * errors[2, :, None])
        mean, square, tilted = moments.T
        spread = np.maximum(square - mean**2, 0)
        sums *= (self._unit / np.maximum(dof - 2, dof / 2) / (tilted * self._total))[:, None]
        noise, trend = np.hsplit(sums, tables.prior.noise.shape[1:])
        # The logarithm of a variance on so many degrees of freedom has the variance 2 / dof.
        extra = tuning.contrast_extra_dof if is_contrast else tuning.extra_dof
        return Spectra(noise, trend, np.minimum(extra + 2 / (spread + 2 / dof), dof), spread**0.5)


def unit_length(vectors: Floats) -> tuple[Floats, Floats]:
    """So that no unit can overflow: the vectors scaled, and their squared lengths."""
    squares = np.vecdot(vectors, vectors)
    return vectors / np.sqrt(np.where(squares > 0, squares, 1))[..., None], squares


@remembered
def _tables(
    kind: tuple[int, bool, str],
    filtered: tuple[int, str, float | None],
    tuning: Tuning,
    is_contrast: bool,
) -> _Tables:
    bins, prior = kind[0], hypotheses(*kind, tuning)
    noise = component_spectra(FREQUENCIES, bins)
    bands = _band_gains()[bins - LINE > BAND_EDGES]
    power = bands @ noise.T @ prior.noise.T + product(bands, prior.trend.T)

    passed, missed = _filter_gains(*filtered)
    variance = passed * np.diff(EDGES) @ noise.T @ prior.noise.T
    bias = np.array([product(each * widths(bins), prior.trend.T) for each in missed])
    risk = (variance + tuning.bias_in_risk * bias).prod(axis=0) ** tuning.risk_power

    turn = np.pi * SHARES[:, None] * FREQUENCIES
    slope = ((np.sin(turn) - turn * np.cos(turn)) / turn**2) ** 2 * np.diff(EDGES)
    log_error = np.log(slope @ noise.T @ prior.noise.T if is_contrast else variance[1] + bias[1])
    log_error -= log_error.mean(axis=1, keepdims=True)
    return _Tables(prior, 1 / power, np.log(power), risk.T.copy(), log_error)


@remembered
def _band_gains() -> Floats:
    """(band, frequency): how much of each cell's spectrum a wave of the band has for its power.

    In cycles over the record, this hardly depends on the number of bins.
    """
    fine = 16
    power = np.abs(np.fft.rfft(waves(MOST_BINS)[:, LINE:], 2 * fine * MOST_BINS, axis=0)[1::2]) ** 2
    power = in_bands(power / power.sum(axis=0))
    cell = np.searchsorted(EDGES, (np.arange(len(power)) + 0.5) / fine) - 1
    return np.array([np.bincount(cell, band, len(FREQUENCIES)) / band.sum() for band in power.T])


@remembered
def _filter_gains(degree: int, kernel: str, end_share: float | None) -> tuple[Floats, Floats]:
    """(value or rate, window, frequency): the square of what the filter makes of a unit wave, and
    of its error in that wave, averaged over the record."""
    order, x = min(degree, 1), np.arange(float(_STEPS))
    settings = Settings(degree, order, kernel, min_periods=degree + 1, end_share=end_share)
    at = np.floor((np.arange(_TARGETS) + 0.5) / _TARGETS * _STEPS / 2)
    cycles = EDGES[:-1, None] + np.diff(EDGES)[:, None] * (np.arange(3) + 0.5) / 3
    turn = 2j * np.pi * cycles.ravel() / _STEPS
    given, truth = np.exp(np.outer(x, turn)).view(float), np.exp(np.outer(at, turn))
    truth = np.array([truth, truth * turn**order])
    series = Series(given, Sampling(x, np.ones((_STEPS, 1))), *np.ones((3, given.shape[1])))
    made = []
    for share in SHARES:
        window = max(int(share * (_STEPS + 1) - 1), degree + 2) | 1
        made.append(savitzky_golay(series, window, settings, at).apply(given))
    of_waves = np.ascontiguousarray(made).view(complex)
    gains = np.abs([of_waves, of_waves - truth]).swapaxes(1, 2) ** 2
    passed, missed = gains.reshape(*gains.shape[:4], -1, 3).mean(axis=(3, 5))
    return passed, missed
