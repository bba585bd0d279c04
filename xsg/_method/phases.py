"""Whether the samples of a series see enough of a cycle to keep it out of the trend."""

from dataclasses import replace

import numpy as np

from xsg._method.cycle import Harmonics, deseasonalise
from xsg._method.sampling import Floats, Sampling
from xsg._method.savitzky_golay import savitzky_golay
from xsg._method.series import Series
from xsg._method.settings import Settings

# A series with this share of its steps, over so many periods, sees the whole cycle.
_FILLED, _FEWEST_PERIODS = 0.8, 1.5
# A stretch of phases this long (three missing months) is unseen if it has under that share of the
# samples. At Canadian stations, harmonics fitted without the winter miss the annual mean by 1 K.
_STRETCH, _UNSEEN = 0.29, 0.01
# The root mean square by which a cycle of amplitude one may move the trend.
_MOST_LEAK = 0.1


def is_partly_seen(
    series: Series, harmonics: Floats, window: int, settings: Settings
) -> np.ndarray:
    """For each series: whether its automatic `harmonics` are extrapolated over phases without data;
    or it has none, but a cycle could not have been found and would move its trend.

    Samples from the same few months of every year are neither. Their trend is that of the season.
    """
    period, found = settings.period or settings.steps_per_year, np.zeros(series.width, bool)
    if not settings.auto_harmonics or period <= 2:
        return found
    sampling = series.sampling
    span = np.broadcast_to(np.ptp(sampling.extent(), axis=0) + 1, series.width)
    is_short, is_sparse = span < _FEWEST_PERIODS * period, sampling.count < _FILLED * span
    if len(own := np.flatnonzero(is_sparse & (harmonics > 0))):
        found[own] = _has_unseen_phases(sampling.select(own), period)
    if len(own := np.flatnonzero((is_short | is_sparse) & (harmonics == 0))):
        some, waves = series.select(own), Harmonics(sampling.positions, period, 1)
        wave = waves.combine(np.eye(2)[:, :, None])
        is_hidden = is_short[own] | ~_would_be_found(some, wave[:, 0], period, settings)
        if is_hidden.any():
            leak = savitzky_golay(some, window, settings).apply(wave).value
            variance = np.ma.masked_invalid(leak).var(axis=0).sum(axis=0).filled(0)
            found[own] = is_hidden & (variance > _MOST_LEAK**2)
    return found


def _has_unseen_phases(sampling: Sampling, period: float) -> np.ndarray:
    order = np.argsort(phase := sampling.positions / period % 1)
    twice = np.r_[phase[order], phase[order] + 1]
    so_far = np.tile(sampling.valid[order], (2, 1)).cumsum(axis=0)
    start, stop = (np.searchsorted(twice, phase + each) - 1 for each in (1e-9, _STRETCH))
    return (so_far[stop] - so_far[start]).min(axis=0) < _UNSEEN * sampling.count


def _would_be_found(series: Series, wave: Floats, period: float, settings: Settings) -> np.ndarray:
    """Whether the automatic choice finds the `wave` at the samples of each series."""
    pure = replace(series, spread=np.ones(series.width))
    pure = pure.with_values(wave.repeat(series.width, axis=1))
    cycle = deseasonalise(pure, replace(settings, harmonics=1, period=period))[1]
    assert cycle is not None
    return cycle.harmonics[0] > 0
