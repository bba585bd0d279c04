"""Whether the samples of a series see enough of a cycle to keep it out of the trend."""

from dataclasses import replace

import numpy as np

from xsg._method.filter.sampling import MOST_STEPS, Floats
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms.cycle import deseasonalise
from xsg._method.terms.harmonic_basis import Harmonics

# Over fewer periods a cycle is hard to tell from a parabola.
_FEWEST_PERIODS = 1.5
# The root mean square by which a cycle of amplitude one may move the trend.
_MOST_LEAK = 0.1


def is_partly_seen(
    series: Series, harmonics: Floats, window: int, settings: Settings
) -> np.ndarray:
    """For each series: whether it has no automatic `harmonics`, although a cycle could not have
    been found and would move its trend, as when it is sampled in January and later in July."""
    period, found = settings.period or settings.steps_per_year, np.zeros(series.width, bool)
    if not settings.auto_harmonics or period <= 2:
        return found
    sampling = series.sampling
    span = np.broadcast_to(sampling.span(), series.width)
    is_short, is_sparse = span < _FEWEST_PERIODS * period, sampling.count < MOST_STEPS * span
    if len(own := np.flatnonzero((is_short | is_sparse) & (harmonics == 0))):
        some, waves = series.select(own), Harmonics(sampling.positions, period, 1)
        wave = waves.combine(np.eye(2)[:, :, None])
        is_hidden = is_short[own] | ~_would_be_found(some, wave[:, 0], period, settings)
        if is_hidden.any():
            leak = savitzky_golay(some, window, settings).apply(wave).value
            variance = np.ma.masked_invalid(leak).var(axis=0).sum(axis=0).filled(0)
            found[own] = is_hidden & (variance > _MOST_LEAK**2)
    return found


def _would_be_found(series: Series, wave: Floats, period: float, settings: Settings) -> np.ndarray:
    """Whether the automatic choice finds the `wave` at the samples of each series."""
    pure = replace(series, spread=np.ones(series.width))
    pure = pure.with_values(wave.repeat(series.width, axis=1))
    cycle = deseasonalise(pure, replace(settings, harmonics=1, period=period))[1]
    assert cycle is not None
    return cycle.harmonics[0] > 0
