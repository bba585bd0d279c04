"""The two rules that choose a window. Each scores the candidates, with zero as the ideal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.ladder import Trials, try_windows
from xsg._numerics.series import Batch, Floats

_PLATEAU_WINDOWS = 5
_PLATEAU_RISE = 1.25
# The calibrated window suits a polynomial this much lower. The spare degrees absorb the bias.
_SPARE_DEGREES = 2
# The data cannot tell windows apart whose criteria are this close. Of those the shortest is
# taken: too short a window only widens an interval, while too long a one misplaces it.
_AS_GOOD = 6.0
# A series without noise must not outvote a whole pool.
_MOST_FOR_A_SAMPLE = 10.0


class Scan(NamedTuple):
    residual_std: Floats
    difference_std: Floats
    noise_level: Floats
    scores: Floats


def score(batch: Batch, windows: Sequence[int], settings: Settings) -> Floats:
    """(window, series); NaN where the window is no candidate."""
    if settings.rule == "scan":
        return scan(try_windows(batch, windows, settings)).scores
    pilot = replace(settings, degree=max(settings.degree - _SPARE_DEGREES, 0), deriv=0)
    return _calibrated(try_windows(batch, windows, pilot), settings)


def scan(trials: Trials) -> Scan:
    """The paper's rule: the window at which eq. 3.2 meets the plateau of eq. 3.3."""
    sums = trials.sums
    residual = np.sqrt(sums.squares / sums.samples)
    difference = np.sqrt(sums.differences / sums.pairs)
    eligible = trials.eligible & np.isfinite(difference)
    # What white noise leaves of eq. 3.3, if the smooth takes the lowest frequencies whole.
    taken = sums.trace / sums.samples
    height = difference / np.sqrt(1 - taken + np.sin(np.pi * taken) / np.pi)
    level = _median(height, eligible & (eligible.cumsum(axis=0) <= _PLATEAU_WINDOWS))
    plateau = _median(difference, eligible & (height <= _PLATEAU_RISE * level))
    scores = np.where(residual == plateau, 0.0, (residual - plateau) / (residual + plateau))
    return Scan(residual, difference, plateau, np.where(eligible, scores, np.nan))


def _calibrated(trials: Trials, settings: Settings) -> Floats:
    """An information criterion, above its least value: q ln(unexplained variance) + penalty."""
    sums = trials.sums
    variance, red = sums.squares / sums.samples, settings.noise != "white"
    if red:
        lag1 = np.clip(1 - sums.scaled_differences / sums.pairs / variance, 0, 1 - 1e-9)
        variance = variance * (1 - np.nan_to_num(lag1) ** 2)
    misfit = np.log(np.maximum(variance, np.finfo(float).tiny))
    # A sample that is left without an estimate costs as much as one that is fitted exactly.
    # Else a short window would win by dropping the sparse part of a record.
    reached = np.where(trials.eligible, sums.samples, 0).max(axis=0)
    taken = (sums.trace + reached - sums.samples) / reached
    # Twice Akaike's penalty, and growing without bound as the fit takes all the samples. With red
    # noise it does so at half of them, or a short window would pass that noise off as signal.
    left = np.maximum(1 - (2 if red else 1) * taken, 0.01)
    scores = np.where(trials.eligible, misfit + 4 * taken / left, np.nan)
    return trials.valid * np.minimum(scores - np.fmin.reduce(scores, axis=0), _MOST_FOR_A_SAMPLE)


def best(scores: Floats, windows: Sequence[int], rule: str) -> Floats:
    """The window that the scores, along their first axis, stand for; NaN if there are none."""
    distance = np.where(np.isnan(scores), np.inf, np.abs(scores))
    least = distance.min(axis=0)
    if rule == "scan":
        index = len(windows) - 1 - distance[::-1].argmin(axis=0)  # of equals, the longest
    else:
        index = (distance <= least + _AS_GOOD).argmax(axis=0)
    return np.where(np.isfinite(least), np.asarray(windows, dtype=float)[index], np.nan)


def votes(scores: Floats) -> Floats:
    """Scores to average over a pool.

    Beyond its candidates a series repeats its nearest score, so that every window is judged by
    the same series.
    """
    scores = scores.copy()
    for rows in (scores, scores[::-1]):
        for index in range(1, len(rows)):
            np.copyto(rows[index], rows[index - 1], where=np.isnan(rows[index]))
    return scores


def _median(values: Floats, chosen: np.ndarray) -> Floats:
    ordered, count = np.sort(np.where(chosen, values, np.nan), axis=0), chosen.sum(axis=0)
    series = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, series] + ordered[count // 2, series]) / 2
