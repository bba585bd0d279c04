"""The windows that are tried, and the residual sums of a batch at each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.even.scanning import scan_sums
from xsg._numerics.series import Batch, Floats, Sums
from xsg._numerics.smoothers import shares_coefficients
from xsg._numerics.uneven.smoother import UnevenSmoother

# Residuals below this share of the data's range are rounding.
_RESOLUTION = 1e-11
# Runs that hold fewer candidates than this are too short to be smoothed on their own.
_FEWEST_IN_A_SEASON = 5


class Trials(NamedTuple):
    """Arrays of (window, series)."""

    sums: Sums
    eligible: np.ndarray
    """Whether the window is a candidate for the series."""
    valid: Floats
    """Each series' number of valid samples."""


def try_windows(
    batch: Batch, windows: Sequence[int], settings: Settings, exhaustive: bool = False
) -> Trials:
    """Unless `exhaustive`, windows that no series could choose are left out, as NaN."""
    table = np.full((len(Sums._fields), len(windows), batch.width), np.nan)
    sums = Sums(*table)
    valid = np.full(batch.width, float(len(batch.values)))
    if batch.weights is not None:
        valid = (batch.weights > 0).sum(axis=0)
    shared = tuple(each for each in windows if shares_coefficients(batch, each, settings))
    if shared:
        table[:, : len(shared)] = scan_sums(batch.values, shared, settings)
    eligible = np.zeros(table.shape[1:], dtype=bool)
    eligible[: len(shared)] = True
    ended = np.zeros(batch.width, dtype=bool)
    span = np.fmax.reduce(batch.positions, None) - np.fmin.reduce(batch.positions, None) + 1
    for index, window in enumerate(windows[len(shared) :], len(shared)):
        if not exhaustive and (window > span + 1 or ended.all()):
            break
        table[:, index] = UnevenSmoother(batch, window, settings).sums(batch.values)
        fits = (2 * sums.samples[index] >= valid) & (window <= sums.longest_run[index] + 1e-6)
        # Once a window has outgrown the runs, a longer one would only join separate seasons.
        eligible[index] = fits & ~ended
        if index:
            ended |= eligible[index - 1] & ~fits & (eligible.sum(axis=0) >= _FEWEST_IN_A_SEASON)
    exact = sums.squares <= sums.samples * (_RESOLUTION * batch.spread) ** 2
    for each in (sums.squares, sums.differences, sums.scaled_differences):
        each[exact] = 0.0
    return Trials(sums, eligible, valid)
