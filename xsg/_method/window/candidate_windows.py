"""The residual sums of some series at each candidate window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsg._kernels import concentric
from xsg._kernels.steps import are_consecutive
from xsg._kernels.windows import MAX_TERMS, form_of
from xsg._method.filter.even import sums_at_each
from xsg._method.filter.polynomials import KERNEL_POLYNOMIALS
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.filter.savitzky_golay import shares_coefficients
from xsg._method.filter.smoother import ResidualSums
from xsg._method.filter.uneven import UnevenFilter
from xsg._method.series import Series
from xsg._method.settings import Settings

# Residuals below this share of the data's range are rounding.
_RESOLUTION = 1e-11
# A mean leverage above this is one, but for rounding.
_ALL_TAKEN = 1 - 1e-6
# Runs that hold fewer candidates than this are too short to be smoothed on their own.
_FEWEST_IN_A_SEASON = 5
# A window is quicker to find from the one before while it adds at most so many steps to each side.
_WIDEST_RING = 7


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
    shared = [each for each in windows if shares_coefficients(series, each, settings)]
    if shared:
        table[:, : len(shared)] = sums_at_each(series.values, shared, settings)
    fits, eligible = np.zeros((2, *table.shape[1:]), dtype=bool)
    fits[: len(shared)] = eligible[: len(shared)] = True
    ended, reached = np.zeros(series.width, dtype=bool), valid * bool(shared)
    span, everything = sampling.span(), np.arange(series.width)
    nested = _nested(series, windows[len(shared) :], settings)
    for index, window in enumerate(windows[len(shared) :], len(shared)):
        if not exhaustive and ((window > span + 1) | (ended & (reached == valid))).all():
            break
        table[:, index], left = nested.get(window, (np.nan, everything))
        if len(left):
            own = series if len(left) == series.width else series.select(left)
            savgol = UnevenFilter(own.sampling, window, settings)
            table[:, index, left] = savgol.residual_sums(own.values)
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


def _nested(
    series: Series, windows: Sequence[int], settings: Settings
) -> dict[int, tuple[Floats, Indices]]:
    """For the windows that can be tried together: the sums, and the series that are left to do."""
    sampling, kernel = series.sampling, KERNEL_POLYNOMIALS[settings.kernel]
    x, terms = sampling.positions, settings.degree + 1
    is_plain = sampling.weighs_each(series.values) and are_consecutive(x)
    is_plain &= settings.ends != "wrap"
    if not is_plain or kernel[1] or terms > MAX_TERMS:
        return {}
    halves = np.array(windows, np.int64) // 2
    halves = halves[np.logical_and.accumulate(np.diff(halves, prepend=halves[:1]) <= _WIDEST_RING)]
    span = sampling.span()
    is_one_run = (sampling.widest_gap() <= halves[:, None] + 1) & (span > 2 * halves[:, None])
    # Most series must gain, and the shortest window is built ring by ring too.
    pays = (2 * is_one_run.sum(axis=1) > series.width) & (halves <= _WIDEST_RING * len(halves))
    if not pays.any():
        return {}
    runs, form = np.array(sampling.extent()) - x[0], form_of(kernel, terms, settings.min_periods)
    sums, untrusted = concentric.residual_sums(
        sampling.weights, series.values, runs, halves[pays], form
    )
    return {
        2 * half + 1: (np.vstack([own, span]), left.nonzero()[0])
        for half, own, left in zip(halves[pays], sums, untrusted | ~is_one_run[pays], strict=True)
    }
