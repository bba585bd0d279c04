"""Weights that take the pull out of outliers.

A sample z robust standard deviations off is taken to have z² times the usual variance. Its
weight is then still an inverse variance, so the white noise estimate and the intervals need no
change, and no sample is ever dropped from the fit, so no gap opens.
"""

from dataclasses import replace

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.series import Batch, Fit, Floats

# Full weight up to the first distance, 1/z² from the second.
_ORDINARY, _OUTLYING = 3.0, 5.0
_NEIGHBOURS = 4
# Deviations below this share of the data's size are rounding.
_ROUNDING = 1e-9
# A series that changes at fewer of its steps than this is a constant with spikes.
_FEWEST_CHANGES = 0.03


def against_neighbours(batch: Batch, values: Floats) -> Batch:
    """A first guess that needs no window: each sample against the median of those around it."""
    weights = batch.full_weights()
    deviations = np.full(values.shape, np.nan)
    _less_local_median(values, weights, deviations)
    return _reweighted(batch, deviations * np.sqrt(weights))


def against_fit(batch: Batch, values: Floats, fit: Fit, used: Floats) -> Batch:
    """Each sample against the fit without it. `fit` was made with the weights `used`."""
    weights, free = batch.full_weights(), 1 - fit.leverage
    # The variance of the fit without a sample, which a sample at an end must be allowed.
    of_others = np.maximum(fit.value_variance - fit.leverage**2 / used, 0) / free**2
    deviations = (values - fit.value) / free / np.sqrt(1 / weights + of_others)
    return _reweighted(batch, np.where((weights > 0) & (free > 1e-6), deviations, np.nan))


def without_outliers(batch: Batch, given: Batch) -> Batch:
    """`batch`, with the samples missing that lost over half of their `given` weight."""
    weights = batch.full_weights()
    kept = 2 * weights > given.full_weights()
    return replace(batch, values=batch.values * kept, weights=weights * kept)


def _reweighted(batch: Batch, deviations: Floats) -> Batch:
    size, weights = np.abs(deviations), batch.full_weights()
    telling = np.isfinite(size) & _tells_of_noise(batch.values, weights)
    median, high = _quantiles(size, telling, (0.5, 0.8))
    # An unmasked fill value must not set the rounding, so the data's size is a quantile too.
    (usual,) = _quantiles(np.abs(batch.values), weights > 0, (0.8,))
    rounding = _ROUNDING * np.where(usual > 0, usual, batch.spread)
    # The second term keeps four samples in five at full weight, however skewed they are.
    scale = np.maximum(np.maximum(median / 0.6745, high / _ORDINARY), rounding)
    z = np.clip(np.nan_to_num(size / scale), _ORDINARY, 1e100)
    kept = z ** (-2 * np.minimum((z - _ORDINARY) / (_OUTLYING - _ORDINARY), 1))
    return replace(batch, weights=weights * kept, spread=np.abs(batch.values * kept).max(axis=0))


def _tells_of_noise(values: Floats, weights: Floats) -> np.ndarray:
    """Not the samples that equal their neighbours, as dry days, sea ice or coarse readings do.

    Counted, they would shrink the scale until every other sample was an outlier. Only where
    nearly all are such does that hold.
    """
    valid = weights > 0
    moves = (values[1:] != values[:-1]) | ~(valid[1:] & valid[:-1])
    moving = valid & (
        np.insert(moves, 0, True, axis=0) | np.insert(moves, len(moves), True, axis=0)
    )
    changes = (moves & valid[1:] & valid[:-1]).sum(axis=0)
    return moving | (changes < _FEWEST_CHANGES * valid.sum(axis=0))


def _quantiles(values: Floats, chosen: np.ndarray, shares: tuple[float, ...]) -> list[Floats]:
    ordered, count = np.sort(np.where(chosen, values, np.nan), axis=0), chosen.sum(axis=0)
    return [ordered[(share * count).astype(int), np.arange(len(count))] for share in shares]


@compiled
def _less_local_median(values: Floats, weights: Floats, out: Floats) -> None:
    near = np.empty(2 * _NEIGHBOURS)
    for series in range(values.shape[1]):
        rows = np.flatnonzero(weights[:, series] > 0)
        if len(rows) <= len(near):
            continue
        for i in range(len(rows)):
            first, count = min(max(i - _NEIGHBOURS, 0), len(rows) - len(near) - 1), 0
            for j in range(first, first + len(near) + 1):
                if j != i:
                    value, place = values[rows[j], series], count
                    while place and near[place - 1] > value:
                        near[place] = near[place - 1]
                        place -= 1
                    near[place] = value
                    count += 1
            median = (near[_NEIGHBOURS - 1] + near[_NEIGHBOURS]) / 2
            out[rows[i], series] = values[rows[i], series] - median
