"""What the spectra of noise and trend could be, and how likely each is beforehand.

This is all the tuning of `trend` and `slope`. `python -m tests.benchmarks.tuning` fits it.

Time is counted in bins, which are years on most climate records. A spectrum is its values at
`FREQUENCIES`, in cycles over the whole record, up to a factor. Odds are natural logarithms.
"""

from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Indices
from xsg._method.noise.covariance import ar1_spectrum

EDGES = np.r_[0, 2.0 ** np.linspace(-3, 7, 41)]
FREQUENCIES = (EDGES[1:] + EDGES[:-1]) / 2
# Noise is white noise plus AR(1) components with these time scales. The last only shifts a record.
SCALES = np.r_[0.6 * 2.5 ** np.arange(6), 3000]

# Its fast part is white, or one of the three fastest components, or like El Niño, whose swings
# undo each other within a few years. The columns are the variances of those four.
_FAST = np.vstack([np.eye(4), [0.25, 2.2, -1.1, 0]])
# Each goes with no tail of slower components, or with one of three.
_TAILS = 4
NOISE_SHAPES = len(_FAST) * _TAILS
# How far each counts as slow noise. The lightest tail can hardly be told from none.
SLOWNESS = np.maximum.outer([0, 0, 1, 1, 0], [0, 0.5, 1, 1]).ravel()
# A trend's reach is the period at which its spectrum falls below the noise's.
_REACHES = 4 * 2 ** (np.arange(12) / 2)
# A trend may also be one wave, of so many cycles, that stands so far above the noise.
_CYCLES, _STRENGTHS = 2 ** (np.arange(3, 13) / 3), (25, 160)


class Tuning(NamedTuple):
    redder: float = -1.02
    """The odds of a fast AR(1) part, against the next faster one."""
    el_nino: float = -0.3
    no_tail: float = 0.328
    heavier_tail: float = -0.632
    """The odds of a tail, against the next lighter one."""
    tail_size: float = 0.224
    tail_growth: float = 1.07
    """From the variance of one component of the middle tail to that of the next slower one."""
    tail_spread: float = 2.55
    """The other two tails grow so many times less, and more."""
    slowest: float = 1.3
    """A tail fades out at time scales of this share of the record."""
    shift: float = 0.105
    """The variance by which still slower noise shifts the whole record, over that of the tail."""
    reach: float = 85.8
    """The likeliest."""
    shorter_reach: float = -10.1
    """The odds of a reach, against one that is e times as long."""
    longer_reach: float = -9.97
    shortest_reach: float = -10.0
    """The odds fall no lower, so that a plain fast trend is not taken for noise."""
    smooth_trend: float = 0.843
    """The odds of a trend whose spectrum falls as the 8th power, against the 4th."""
    smooth_from: float = 241.0
    """The period below which it does so."""
    wave: float = -5.84
    redder_off_time: float = 0.2
    """The odds above are the climate's, so a curve along another axis has these."""
    shorter_reach_off_time: float = -2.0
    no_tail_off_time: float = -0.7
    wave_off_time: float = -4.5
    bias_in_risk: float = 5.51
    """The weight of the squared bias, when a window is chosen."""
    risk_power: float = 0.47
    """A low power of the error keeps unlikely hypotheses with large errors from deciding."""
    tilt: float = 0.541
    """Student's t allows for the spread of a variance over the hypotheses. So as not to count
    that twice, their average weighs each by its variance to minus this power."""
    extra_dof: float = 7.28
    contrast_tilt: float = 0.276
    """For a single number such as a slope, whose small p-values must hold too."""
    contrast_extra_dof: float = 2.3


TUNING = Tuning()
# `EndRule.share`. With less, a sharp bend at the end is missed; with more, short records are noisy.
END_SHARE = 2 / 3
# A jump is expected to be about so many times the fast noise of a bin's mean.
JUMP_SIZE = 5.0
# When one is sought, its slow waves must not pass for a very smooth trend or a heavy tail.
JUMP_TUNING = TUNING._replace(smooth_trend=-30.0, heavier_tail=-2.0, reach=60.0)
# In a pool, the odds of the noise's shapes count for as much as so many independent series.
POOL_PRIOR = 5.0
# There bends count as slow noise, unless they are plain: the odds go as this power of the
# reach. Else the trends would take the slow noise of all series, and the pool would find none.
POOL_REACH = 10.0
# Slow noise goes on beyond what a record can show. So a pool in which this share of the series
# have some is not trusted at all, and each of them keeps the odds that it would have alone.
MOST_SLOW = 0.25


class Hypotheses(NamedTuple):
    """The first axis is that of the hypotheses, which are sorted by their `shape`."""

    shape: Indices
    """Which of the `NOISE_SHAPES`."""
    noise: Floats
    """The variance of white noise, and of the component at each of the `SCALES`."""
    trend: Floats
    """The spectrum."""
    reach: Floats
    """Of the trend, or the period of its one wave."""
    odds: Floats


def hypotheses(bins: int, is_climate: bool, model: str, tuning: Tuning) -> Hypotheses:
    """For a record of so many bins. `model` names the model of the noise to keep to."""
    tuning = tuning if is_climate else _off_time(tuning)
    noises, noise_odds = _noises(bins, tuning)
    trends, cycles, trend_odds, is_wave = _trends(bins, tuning)
    allowed, tail = _allowed(model), np.arange(NOISE_SHAPES) % _TAILS
    # A wave hides the shape of a tail, so it goes only with none or the middle one.
    shape, trend = np.nonzero(allowed[:, None] & ((tail % 2 == 0)[:, None] | ~is_wave))
    levels = noises @ component_spectra(cycles, bins)
    return Hypotheses(
        shape,
        noises[shape],
        levels[shape, trend, None] * trends[trend],
        bins / cycles[trend],
        noise_odds[shape] + trend_odds[trend],
    )


def component_spectra(cycles: Floats, bins: int) -> Floats:
    """(component, frequency), white noise first. Beyond what the bins resolve they are flat."""
    lag1 = np.r_[0, np.exp(-1 / SCALES)][:, None]
    return ar1_spectrum(lag1, np.cos(2 * np.pi * np.minimum(cycles / bins, 0.5)))


def widths(bins: int) -> Floats:
    """Of the cell of each frequency, as far as the bins resolve it."""
    return np.diff(np.minimum(EDGES, bins / 2))


def _off_time(tuning: Tuning) -> Tuning:
    changed = ("redder", "shorter_reach", "no_tail", "wave")
    return tuning._replace(**{name: getattr(tuning, f"{name}_off_time") for name in changed})


def _allowed(model: str) -> np.ndarray:
    """Which of the `NOISE_SHAPES` that model of the noise has."""
    fast, tail = np.divmod(np.arange(NOISE_SHAPES), _TAILS)
    most = {"white": 0, "ar1": 3}.get(model)
    return (fast >= 0) if most is None else (fast <= most) & (tail == 0)


def _noises(bins: int, tuning: Tuning) -> tuple[Floats, Floats]:
    fast = np.pad(_FAST, [(0, 0), (0, 1 + len(SCALES) - _FAST.shape[1])])
    fast_odds = np.r_[tuning.redder * np.arange(4), tuning.el_nino]
    weight = np.arange(-1, 2)
    growth = tuning.tail_growth * tuning.tail_spread ** weight[:, None]
    fading = np.maximum(1 - SCALES[2:-1] / (tuning.slowest * bins), 0) ** 2
    tails = tuning.tail_size * growth ** np.arange(1, len(fading) + 1) * fading
    tails = np.pad(np.c_[tails, tuning.shift * tails.sum(axis=1)], [(1, 0), (3, 0)])
    tail_odds = np.r_[tuning.no_tail, tuning.heavier_tail * weight]
    odds = fast_odds[:, None] + tail_odds
    return (fast[:, None] + tails).reshape(NOISE_SHAPES, -1), odds.ravel()


def _trends(bins: int, tuning: Tuning) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """Spectra, the frequency at which each is in units of the noise, odds, and which are waves."""

    def odds_of(cycles: Floats) -> Floats:
        """Level for a while above the likeliest reach, with rounded corners."""
        above = np.log(bins / cycles / tuning.reach) / 0.4
        shorter = np.logaddexp(
            0.4 * tuning.shorter_reach * np.logaddexp(0, -above), tuning.shortest_reach
        )
        return shorter + 0.4 * tuning.longer_reach * np.logaddexp(0, above - 1)

    f, reaches, corner = FREQUENCIES, bins / _REACHES, bins / tuning.smooth_from
    rough = (reaches[:, None] / f) ** 4  # the rate wanders like a random walk
    smooth = ((reaches[:, None] ** 2 + corner**2) / (f**2 + corner**2)) ** 4
    cycles = _CYCLES[bins / 5 >= _CYCLES]
    peaks = np.exp(-0.5 * ((f - cycles[:, None]) / (0.1 * cycles[:, None] + 0.15)) ** 2)
    spectra = np.vstack([rough, smooth, *(strength * peaks for strength in _STRENGTHS)])
    cycles = np.r_[reaches, reaches, np.tile(cycles, len(_STRENGTHS))]
    kind = np.minimum(np.arange(len(cycles)) // len(reaches), 2)
    return (
        spectra,
        cycles,
        odds_of(cycles) + np.array([0, tuning.smooth_trend, tuning.wave])[kind],
        kind == 2,
    )


def shape_probabilities(is_climate: bool, model: str) -> Floats:
    """Of each of the `NOISE_SHAPES`, beforehand."""
    odds = np.exp(_noises(1, TUNING if is_climate else _off_time(TUNING))[1]) * _allowed(model)
    return odds / odds.sum()
