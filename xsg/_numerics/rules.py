"""The two rules that choose a window. Each scores the candidates; the score nearest zero wins."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xsg._numerics.ladder import Trials, try_windows
from xsg._numerics.series import Batch, Floats
from xsg._numerics.settings import Settings

_PLATEAU_WINDOWS = 5
_PLATEAU_RISE = 1.25
# The calibrated window suits a polynomial this much lower. The spare degrees absorb the bias.
_SPARE_DEGREES = 2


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
    """Schwarz's criterion for each sample, above its least value."""
    sums = trials.sums
    variance = sums.squares / sums.samples
    if settings.noise != "white":
        lag1 = np.clip(1 - sums.scaled_differences / sums.pairs / variance, 0, 1 - 1e-9)
        variance = variance * (1 - np.nan_to_num(lag1) ** 2)
    misfit = np.log(np.maximum(variance, np.finfo(float).tiny))
    scores = misfit + np.log(trials.valid) * sums.trace / sums.samples
    scores = np.where(trials.eligible, scores, np.nan)
    return scores - np.fmin.reduce(scores, axis=0)


def best(scores: Floats, windows: Sequence[int]) -> Floats:
    """The longest of the windows whose score is nearest zero, along the first axis."""
    distance = np.where(np.isnan(scores), np.inf, np.abs(scores))[::-1]
    chosen = np.asarray(windows, dtype=float)[::-1][distance.argmin(axis=0)]
    return np.where(np.isfinite(distance.min(axis=0)), chosen, np.nan)


def votes(scores: Floats) -> Floats:
    """Scores to average over a pool. Beyond its candidates a series repeats its nearest score,
    so that every window is judged by the same series; the average is bounded for each."""
    scores = np.minimum(scores, 10.0)  # a noise-free series must not outvote a whole map
    for rows in (scores, scores[::-1]):
        for index in range(1, len(rows)):
            np.copyto(rows[index], rows[index - 1], where=np.isnan(rows[index]))
    return scores


def _median(values: Floats, chosen: np.ndarray) -> Floats:
    ordered, count = np.sort(np.where(chosen, values, np.nan), axis=0), chosen.sum(axis=0)
    series = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, series] + ordered[count // 2, series]) / 2
