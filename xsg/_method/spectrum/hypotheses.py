"""What the spectra of noise and trend could be, and how likely each is beforehand.

This is all the tuning of `trend`. The odds were chosen on control runs of climate models and on
simulated signals; docs/coverage.md has how they do on other noise and other signals.

A spectrum is its values at `FREQUENCIES`, in cycles over the whole record, up to a factor. Odds are
natural logarithms.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from xsg._method.filter.sampling import Floats

EDGES = np.r_[0, 2.0 ** np.linspace(-3, 7, 51)]
FREQUENCIES = (EDGES[1:] + EDGES[:-1]) / 2

# Noise has a fast part: white; AR(1) with a time scale in bins; or a resonance like El Niño, with
# some power at low frequencies, and some white noise.
_AR1_SCALES, _AR1_ODDS = 0.6 * 1.9 ** np.arange(6), -1.4
_RESONANCES, _RESONANCE_ODDS = ((1, 0.3), (0.7, 0.02), (0.15, 0.1), (0.15, 0.005)), -2.4
_EL_NINO_YEARS = 4.0
# It may rise further towards low frequencies: by what power, from which frequency, at what odds.
_TAILS = ((0.5, 8, 0.7), (0.5, 128, -2.9), (1, 12, -0.0), (2, 2, 3.5), (2, 5, 2.1))
_TAIL_ODDS = {"white": 0.3, "ar1": 0.7, "resonance": -2.8}
# Noise that is mostly slower than the record cannot be seen in it, and is taken to be unlikely.
_UNSEEN_FROM, _UNSEEN_ODDS = 0.4, 4.5
_TAIL_ENDS = 0.77

# A trend's spectrum falls below the noise at some frequency, its reach. It falls as a power; or is
# flat up to there, as after a step or a bump; or is one wave. Each kind has its odds, and they
# fall with the reach c by (a + b log c) log c.
_REACHES = 2.0 ** np.arange(-0.5, 5, 0.5)
_FALLING, _FLAT, _WAVE = (0.0, -0.95, 0.38), (-3.6, 0.4, 0.0), (0.9, 2.55, 0.0)
_FALL, _FALL_FROM = 7.2, 0.2
# How far a flat spectrum or a wave stands above the noise, and the odds.
_FLAT_STRENGTHS, _WAVE_STRENGTHS = ((13.5, 0.0), (265.0, -1.5)), ((10.0, 0.0), (270.0, -0.45))
# Swings faster than so many years are weather and not climate, by odds that go as this power.
_CLIMATE_YEARS, _CLIMATE_POWER = 100.0, 4.1
# And swings of so many years are El Niño and the like, by that further power.
_INTERANNUAL, _INTERANNUAL_POWER = (1.5, 10.0), 5.0

# A band counts for no more degrees of freedom than this, as no hypothesis fits real noise closely.
MOST_DOF = 48.0
# The window minimises the mean of this power of the rate's squared error, with the bias at this
# weight. A low power keeps unlikely hypotheses with large errors from deciding.
# The weight rises with the trend's reach: a slow swing may be noise, a fast one is plain to see.
RISK_POWER, _BIAS_IN_RISK = 0.12, ((2.0, 5.0), (0.5, 1.0))
# Student's t allows for the spread of the variance over the hypotheses. So as not to count that
# twice, the average weighs each by its variance to minus this power. It has at least so many dof.
TILT, LEAST_DOF = 0.44, 7.3


class Hypotheses(NamedTuple):
    noises: Floats
    """(noise, frequency)"""
    trends: Floats
    """(trend, frequency)"""
    strengths: Floats
    """(noise, trend): the factor of the trend, which makes it reach as far as it should."""
    odds: Floats
    """(noise, trend)"""
    bias_in_risk: Floats
    """For each trend."""


Weighed = list[tuple[Floats, float]]


def hypotheses(bins: int, bins_per_year: float, noise: str) -> Hypotheses:
    """`bins_per_year` is zero off an axis of time. `noise` names the model to keep to."""
    noises, noise_odds = map(np.array, zip(*_noises(bins, bins_per_year, noise), strict=True))
    noise_odds -= _UNSEEN_ODDS * np.maximum(unseen_share(noises.T, bins) - _UNSEEN_FROM, 0)
    trends, reaches, trend_odds = _trends(bins)
    # Without a unit of time, a bin stands for a year.
    years = bins / (bins_per_year or 1) / reaches
    trend_odds -= _CLIMATE_POWER * np.maximum(np.log(_CLIMATE_YEARS / years), 0)
    if bins_per_year:
        trend_odds += _INTERANNUAL_POWER * np.log(np.clip(years, *_INTERANNUAL))
    strengths = noises.take(np.searchsorted(FREQUENCIES, reaches), axis=1)
    return Hypotheses(
        noises,
        trends,
        strengths,
        noise_odds[:, None] + trend_odds,
        np.interp(reaches, *_BIAS_IN_RISK),
    )


def widths(bins: int) -> Floats:
    """Of the cell of each frequency, as far as the bins resolve it."""
    return np.diff(np.minimum(EDGES, bins / 2))


def unseen_share(spectra: Floats, bins: int) -> Floats:
    """Of the variance of (frequency, any) spectra: what has less than one cycle in the record."""
    variances = widths(bins)[:, None] * spectra
    return variances[FREQUENCIES < 1].sum(axis=0) / (variances.sum(axis=0) + 1e-300)


def _noises(bins: int, bins_per_year: float, noise: str) -> Weighed:
    def squared(cycles: Floats | float) -> Floats:
        """What the square of a frequency becomes on a grid."""
        return 4 * np.sin(np.pi * np.minimum(cycles / bins, 0.5)) ** 2

    s, white = squared(FREQUENCIES), np.ones(len(FREQUENCIES))
    lag1 = np.exp(-1 / _AR1_SCALES[bins / 8 >= _AR1_SCALES])
    fast = {
        "white": [(white, 0.0)],
        "ar1": _shared([((1 - r) ** 2 / ((1 - r) ** 2 + r * s), 0.0) for r in lag1], _AR1_ODDS),
    }
    if noise in fast:
        return fast["white"] + (fast["ar1"] if noise == "ar1" else [])
    peaks = [each for each in (bins / 4, bins / 12) if each >= 8]
    if bins_per_year:
        peak = bins / bins_per_year / _EL_NINO_YEARS
        peaks = [peak] if 1.5 < peak < bins / 1.9 else []
    resonances = [
        (
            (low + r) / np.sqrt(1 + r) / ((1 - r) ** 2 + 0.7 * r)
            + floor * np.sqrt(low if floor > 0.1 else 1),
            0.0,
        )
        for r in (s / squared(each) for each in peaks)
        for low, floor in _RESONANCES
    ]
    fast["resonance"] = _shared(resonances, _RESONANCE_ODDS)
    f2, end = FREQUENCIES**2, _TAIL_ENDS**2
    tails = [(1 + ((k**2 + end) / (f2 + end)) ** (power / 2), odds) for power, k, odds in _TAILS]
    return [
        (spectrum * tail, odds)
        for kind, own in fast.items()
        for spectrum, its_odds in own
        for tail, odds in _shared([(white, 0.0), *_shared(tails, _TAIL_ODDS[kind])], its_odds)
    ]


def _trends(bins: int) -> tuple[Floats, Floats, Floats]:
    f, reaches = FREQUENCIES, _REACHES[: max(1, np.sum(bins / 4 >= _REACHES))]
    waves = 2 * 2 ** (np.arange(8) / 3)
    kinds = {
        _FALLING: [(c, (c / np.hypot(f, _FALL_FROM)) ** _FALL, 0.0) for c in reaches],
        _FLAT: [
            (c, strength / (1 + (f / c) ** 16), odds)
            for c in reaches[(reaches > 1.9) & (reaches < 12)]
            for strength, odds in _FLAT_STRENGTHS
        ],
        _WAVE: [
            (c, strength * np.exp(-0.5 * ((f - c) / (0.08 * c + 0.15)) ** 2), odds)
            for c in waves[waves <= bins / 5]
            for strength, odds in _WAVE_STRENGTHS
        ],
    }
    found = [
        each
        for (together, a, b), own in kinds.items()
        for each in _shared(
            [(spectrum, odds - (a + b * np.log(c)) * np.log(c)) for c, spectrum, odds in own],
            together,
        )
    ]
    spectra, odds = map(np.array, zip(*found, strict=True))
    return spectra, np.array([c for own in kinds.values() for c, _, _ in own]), odds


def _shared(spectra: Weighed, odds: float) -> Weighed:
    """The same, with odds that come to `odds` together."""
    total = logsumexp([each for _, each in spectra]) if spectra else 0.0
    return [(spectrum, each - total + odds) for spectrum, each in spectra]
