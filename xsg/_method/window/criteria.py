"""Selection criteria for the window. Each is (window, series), with zero as the ideal.

A criterion is NaN where the window is no candidate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.window.candidate_windows import Trials, try_windows

_PLATEAU_WINDOWS = 5
_PLATEAU_RISE = 1.25
# Two windows that give the same fit, as uniform ones can between gaps, are this close in a scan.
_ROUNDING = 1e-11
# The calibrated window suits a polynomial this much lower. The spare degrees absorb the bias.
_SPARE_DEGREES = 2
# The data cannot tell windows apart whose criteria are this close. Of those the shortest is
# taken: too short a window only widens an interval, while too long a one misplaces it.
_AS_GOOD = 6.0
# A series without noise must not outweigh a whole pool.
_MOST_FOR_A_SAMPLE = 10.0


class Scan(NamedTuple):
    residual_std: Floats
    difference_std: Floats
    noise_level: Floats
    criterion: Floats


def scan(trials: Trials) -> Scan:
    """Oxby's rule (section 4): the window at which eq. 3.2 meets the plateau of eq. 3.3."""
    sums = trials.sums
    residual = np.sqrt(sums.squares / sums.samples)
    difference = np.sqrt(sums.differences / sums.pairs)
    eligible = trials.eligible & np.isfinite(difference)
    # What white noise leaves of eq. 3.3, if the smooth takes the lowest frequencies whole.
    taken = sums.trace / sums.samples
    left = 1 - taken + np.sin(np.pi * taken) / np.pi
    height = np.where(difference == 0, 0.0, difference / np.sqrt(left))
    level = _median(height, eligible & (eligible.cumsum(axis=0) <= _PLATEAU_WINDOWS))
    plateau = _median(difference, eligible & (height <= _PLATEAU_RISE * level))
    distance = np.where(residual == plateau, 0.0, (residual - plateau) / (residual + plateau))
    return Scan(
        residual, difference, plateau, np.where(eligible & trials.reaching, distance, np.nan)
    )


def calibrated(series: Series, windows: Sequence[int], settings: Settings, red: bool) -> Floats:
    """An information criterion, above its least value: q ln(unexplained variance) + penalty."""
    pilot = replace(settings, degree=max(settings.degree - _SPARE_DEGREES, 0), deriv=0)
    trials = try_windows(series, windows, pilot)
    sums = trials.sums
    variance = sums.squares / sums.samples
    if red:
        lag1 = np.clip(1 - sums.scaled_differences / sums.pairs / variance, 0, 1 - 1e-9)
        variance = variance * (1 - np.nan_to_num(lag1) ** 2)
    misfit = np.log(np.maximum(variance, np.finfo(float).tiny))
    # Twice Akaike's penalty, and growing without bound as the fit takes all the samples. With red
    # noise it does so at half of them, or a short window would pass that noise off as signal.
    taken = sums.trace / sums.samples
    left = np.maximum(1 - (2 if red else 1) * taken, 0.01)
    found = np.where(trials.reaching, misfit + 4 * taken / left, np.nan)
    return trials.valid * np.minimum(found - np.fmin.reduce(found, axis=0), _MOST_FOR_A_SAMPLE)


def best(criterion: Floats, windows: Sequence[int], rule: str) -> Floats:
    """The window that the criterion picks along its first axis; NaN if there is no candidate."""
    distance = np.where(np.isnan(criterion), np.inf, np.abs(criterion))
    least = distance.min(axis=0)
    if rule == "calibrated":
        index = (distance <= least + _AS_GOOD).argmax(axis=0)
    else:
        equals = distance <= least + (_ROUNDING if rule == "scan" else 0.0)
        index = len(windows) - 1 - equals[::-1].argmax(axis=0)  # the longest
    return np.where(np.isfinite(least), np.asarray(windows, dtype=float)[index], np.nan)


def for_pooling(criterion: Floats) -> Floats:
    """What a pool averages: the criterion, and below it whether each window is too short.

    Beyond its candidates a series repeats its nearest value, so that every window is judged by
    the same series.
    """
    criterion, too_short = criterion.copy(), np.isfinite(criterion).cumsum(axis=0) == 0
    for rows in (criterion, criterion[::-1]):
        for index in range(1, len(rows)):
            np.copyto(rows[index], rows[index - 1], where=np.isnan(rows[index]))
    return np.concatenate([criterion, too_short + 0 * criterion])


def best_for_pool(mean: Floats, windows: Sequence[int], rule: str) -> Floats:
    """From the mean of `for_pooling`. A window too short for most of the series is not chosen."""
    criterion, too_short = np.split(mean, 2)
    return best(np.where(too_short > 0.5, np.nan, criterion), windows, rule)


def _median(values: Floats, chosen: np.ndarray) -> Floats:
    ordered, count = np.sort(np.where(chosen, values, np.nan), axis=0), chosen.sum(axis=0)
    series = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, series] + ordered[count // 2, series]) / 2
