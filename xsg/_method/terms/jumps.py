"""Jumps of the level, as when a station moves. Each lies at the first position of the new level."""

from dataclasses import replace

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.series import Series
from xsg._method.settings import MOST_FOUND_JUMPS, Settings
from xsg._method.spectrum.analysis import likeliest_jump

# A sample this share of a step before a jump's time counts as at that time.
_NEAR = 0.01
# The evidence that these shares of 100-year control pieces exceed, with a warming added. Beyond,
# the share falls as the likelihood rises. `tests/benchmarks/jumps.py` checks the outcome.
_SHARES, _EVIDENCE = (1, 0.5, 0.2, 0.1, 0.05, 0.01), (-1.6, -0.66, -0.12, 0.25, 0.62, 2.4)
_SIGNIFICANT, _NEARLY = _EVIDENCE[4], 0.8
# A shorter record gives more evidence by chance: so much for each factor of e in its length.
_CENTURY, _BY_CHANCE = 100, 0.7
# Fewer samples show too little of their noise to tell a jump from it.
_FEWEST_SAMPLES = 10
# A jump is dated by the samples within so many bins of it.
_BINS_AROUND = 3


def steps(jumps: Floats, sampling: Sampling, settings: Settings) -> Floats:
    """(time, jump, series or 1): -1 before each of the `jumps`, which are in the order of time.

    A column is zero unless the series has samples both before its jump and from there to the next.
    """
    sign, valid = -1 if settings.descending else 1, sampling.valid[:, None]
    before = (sign * (sampling.positions[:, None, None] - jumps) < -_NEAR) & valid
    count = before.sum(axis=0)
    total = np.broadcast_to(sampling.count, (1, count.shape[1]))
    following = np.vstack([np.where(np.isnan(jumps), total, count), total])[1:]
    return np.where(before & (count < following), -1.0, 0.0)


def times(steps: Floats, sampling: Sampling, settings: Settings) -> Floats:
    """(jump, series or 1): the position of the first sample after each jump, or NaN."""
    sign = -1 if settings.descending else 1
    after = sampling.valid[:, None] & (steps == 0)
    first = sampling.positions[::sign][after[::sign].argmax(axis=0)]
    return np.where(steps.any(axis=0), first, np.nan)


def likeliest(series: Series, settings: Settings, columns: Floats | None) -> tuple[Floats, Floats]:
    """The position of each series' likeliest jump besides the `columns`, and the evidence for it:
    the logarithm of the likelihood with a jump at any time, over that with none."""
    settings = replace(settings, noise="multiscale")
    evidence, position, bin_size = likeliest_jump(series, settings, columns)
    coarse = np.flatnonzero(bin_size > 1.01)
    if len(coarse):
        position[coarse] = _sharpened(series.select(coarse), position[coarse], bin_size[coarse])
    evidence -= _BY_CHANCE * np.log(np.maximum(_CENTURY * bin_size / series.sampling.span(), 1))
    is_possible = (series.spread > 0) & (series.sampling.count >= _FEWEST_SAMPLES)
    return np.where(is_possible, position, np.nan), np.where(is_possible, evidence, np.nan)


def p_value(evidence: Floats) -> Floats:
    """How often climate noise and a smooth trend give so much evidence for a jump."""
    beyond = np.maximum(evidence - _EVIDENCE[-1], 0)
    return np.exp(np.interp(evidence, _EVIDENCE, np.log(_SHARES)) - beyond)


def search(series: Series, settings: Settings, others: Floats | None) -> Floats:
    """The `Series.jumps` that the data calls for, besides the columns of `others` terms.

    Each is the likeliest, given those before it. One jump hides another by passing for noise, so
    the search goes on while the evidence is nearly enough, and keeps the jumps that are together.
    """
    found, gain = np.full((2, MOST_FOUND_JUMPS, series.width), np.nan)
    active, some = np.arange(series.width), series
    for count in range(MOST_FOUND_JUMPS):
        columns = [steps(_in_order(found[:count, active], settings), some.sampling, settings)]
        if others is not None:
            rest = others[..., active % others.shape[2]]
            columns.append(np.broadcast_to(rest, (*rest.shape[:2], len(active))))
        table = np.hstack(columns)
        found[count, active], evidence = likeliest(some, settings, table if table.size else None)
        if count:  # one that is found again, as beside a gap, is no more evidence
            so_far = steps(_in_order(found[: count + 1, active], settings), some.sampling, settings)
            evidence = np.where(so_far.any(axis=0).all(axis=0), evidence, np.nan)
        gain[count, active] = evidence - _SIGNIFICANT + (gain[count - 1, active] if count else 0)
        if not len(active := active[gain[count, active] > -_NEARLY]):
            break
        some = series.select(active)
    kept = np.nanargmax(np.vstack([np.zeros(series.width), gain]), axis=0)
    return _in_order(np.where(np.arange(len(found))[:, None] < kept, found, np.nan), settings)


def _in_order(jumps: Floats, settings: Settings) -> Floats:
    sign = -1 if settings.descending else 1
    return sign * np.sort(sign * jumps, axis=0)


def _sharpened(series: Series, position: Floats, bin_size: Floats) -> Floats:
    """Within a bin of the `position`: where a step on a straight line fits the samples best."""
    positions = series.sampling.positions
    start, stop = (positions.searchsorted(position + k * _BINS_AROUND * bin_size) for k in (-1, 1))
    rows = start + np.arange(max((stop - start).max(), 1) + 1)[:, None]
    is_near, rows = rows < stop, np.minimum(rows, len(positions) - 1)
    x, columns = positions[rows], np.arange(series.width)
    distance, values = (x - position) / bin_size, series.values[rows, columns]
    weights = series.weights[rows, columns] * (is_near & (np.abs(distance) < _BINS_AROUND))
    total = weights.sum(axis=0)
    line = distance - (weights * distance).sum(axis=0) / total
    line /= np.sqrt((weights * line**2).sum(axis=0))
    # The products of a step after each row with the mean, with the line and with the data.
    mean, slope, data = ((weights * each).cumsum(axis=0) for each in (1, line, values))
    data -= mean * data[-1] / total + slope * (weights * line * values).sum(axis=0)
    squares = mean - mean**2 / total - slope**2
    is_candidate = (np.abs(distance) <= 1) & (squares > 1e-9 * total)
    row = np.where(is_candidate, data**2 / squares, 0)[:-1].argmax(axis=0)
    return np.where(is_candidate.any(axis=0), (x[row, columns] + x[row + 1, columns]) / 2, position)
