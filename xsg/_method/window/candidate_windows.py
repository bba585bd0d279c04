"""The residual sums of some series at each candidate window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsg._method.filter.savitzky_golay import is_as_in_paper, savitzky_golay
from xsg._method.filter.smoother import ResidualSums
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.window.complete_series import LONGEST_WINDOW, sums_on_ring

# Residuals below this share of the data's range are rounding.
_RESOLUTION = 1e-11
# A mean leverage above this is one, but for rounding.
_ALL_TAKEN = 1 - 1e-6
# Runs that hold fewer candidates than this are too short to be smoothed on their own.
_FEWEST_IN_A_SEASON = 5


class Trials(NamedTuple):
    """Arrays of (window, series)."""

    sums: ResidualSums
    eligible: np.ndarray
    """Whether the window suits the series' runs, so that its sums tell of the noise."""
    reaching: np.ndarray
    """Whether it is eligible, and gives an estimate at every sample that any window could."""
    valid: np.ndarray
    """Each series' number of valid samples."""


def try_windows(
    series: Series, windows: Sequence[int], settings: Settings, exhaustive: bool = False
) -> Trials:
    """Unless `exhaustive`, windows that no series could choose are left out, as NaN."""
    table = np.full((len(ResidualSums._fields), len(windows), series.width), np.nan)
    sums, sampling = ResidualSums(*table), series.sampling
    valid = np.broadcast_to(sampling.count, series.width)
    longest = min(LONGEST_WINDOW, len(series.values) // 2)
    on_ring = np.array(
        [each <= longest and is_as_in_paper(series, each, settings) for each in windows]
    )
    if on_ring.any():
        short = np.array(windows)[on_ring].tolist()
        table[:, on_ring], hold = sums_on_ring(series.values, short, settings)
        on_ring[np.flatnonzero(on_ring)] = hold
    fits, eligible = np.zeros((2, *table.shape[1:]), dtype=bool)
    ended, reached, span = np.zeros(series.width, dtype=bool), 0 * valid, sampling.span()
    for index, window in enumerate(windows):
        if not exhaustive and ((window > span + 1) | (ended & (reached == valid))).all():
            table[:, index:] = np.nan
            break
        if not on_ring[index]:
            savgol = savitzky_golay(series, window, settings, value_only=True)
            table[:, index] = savgol.residual_sums(series.values)
        fits[index] = (2 * sums.samples[index] >= valid) & (
            window <= sums.longest_run[index] + 1e-6
        )
        reached = np.maximum(reached, fits[index] * sums.samples[index])
        # Once a window has outgrown the runs, a longer one would only join separate seasons.
        eligible[index] = fits[index] & ~ended
        if index:
            enough = eligible.sum(axis=0) >= _FEWEST_IN_A_SEASON
            ended |= eligible[index - 1] & ~fits[index] & enough
    # But sparse samples beside a dense stretch can be reached in no other way.
    reaching = fits & (sums.samples == reached)
    eligible = np.where((eligible & reaching).any(axis=0), eligible, reaching)
    # With the least `min_periods`, a window can pass through every sample of a sparse series.
    interpolates = sums.trace > sums.samples * _ALL_TAKEN
    eligible &= ~(interpolates & (eligible & reaching & ~interpolates).any(axis=0))
    exact = interpolates | (sums.squares <= sums.samples * (_RESOLUTION * series.spread) ** 2)
    for each in (sums.squares, sums.differences, sums.scaled_differences):
        each[exact] = 0.0
    return Trials(sums, eligible, eligible & reaching, valid)
