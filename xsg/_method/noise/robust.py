"""Weights that take the pull out of outliers.

A sample z robust standard deviations off is taken to have z² times the usual variance. Its
weight is then still an inverse variance, so the white noise estimate and the intervals need no
change, and no sample is ever dropped from the fit, so no gap opens.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import Filter
from xsg._method.series import Series

# Full weight up to the first distance, 1/z² from the second.
_ORDINARY, _OUTLYING = 3.0, 5.0
# Deviations below this share of the data's size are rounding.
_ROUNDING = 1e-9
# A series that changes at fewer of its steps than this is a constant with spikes.
_FEWEST_CHANGES = 0.03
# Medians are found for so many samples at a time.
_IN_THE_CACHE = 16_000


class Outliers:
    """Gives the `given` series anew, with weights lowered by how far off each sample is.

    Inside, the valid samples lie in one line, series after series, so that a gap changes nothing.
    """

    def __init__(self, given: Series) -> None:
        self._given, self._valid = given, np.ascontiguousarray(given.weights.T > 0)
        self._counts = self._valid.sum(axis=1)
        self._starts = self._counts.cumsum() - self._counts
        self._telling = np.zeros(self._valid.shape, bool)
        self._telling[self._valid] = self._tells_of_noise(given.values.T[self._valid])

    def against_neighbours(self, values: Floats) -> Series:
        """A first guess that needs no window: each sample against the median of the nearest 8."""
        line, deviations = values.T[self._valid], np.full(self._valid.shape, np.nan)
        deviations[self._valid] = line - _median_of_eight(line, self._starts, self._counts)
        return self._reweighted(deviations.T * np.sqrt(self._given.sampling.weights))

    def against_fit(self, values: Floats, smoother: Filter) -> Series:
        """Each sample against the fit without it."""
        residual, leverage = values - smoother.apply(values).value, smoother.leverage()
        variance, free = smoother.unit_variance().value, 1 - leverage
        # The variance of the fit without a sample, which a sample at an end must be allowed.
        of_others = np.maximum(variance - leverage**2 / smoother.sampling.weights, 0)
        spread = np.sqrt(free**2 / self._given.sampling.weights + of_others)
        return self._reweighted(np.where(self._valid.T & (free > 1e-6), residual / spread, np.nan))

    def _reweighted(self, deviations: Floats) -> Series:
        given, size = self._given, np.abs(deviations)
        median, high = _quantiles(size, self._telling, (0.5, 0.8))
        # The second term keeps four samples in five at full weight, however skewed they are.
        scale = np.maximum(median / 0.6745, high / _ORDINARY)
        sizes = np.abs(given.values)
        if not (scale > _ROUNDING * given.spread).all():
            # An unmasked fill value must not set the rounding, so the data's size is a quantile.
            (usual,) = _quantiles(sizes, self._valid, (0.8,))
            scale = np.maximum(scale, _ROUNDING * np.where(usual > 0, usual, given.spread))
        far = np.flatnonzero(size > _ORDINARY * scale)
        z = np.minimum(size.flat[far] / scale[far % given.width], 1e100)
        kept = z ** (-2 * np.minimum((z - _ORDINARY) / (_OUTLYING - _ORDINARY), 1))
        weights = np.array(given.weights, order="C")
        weights.flat[far] *= kept
        sizes.flat[far] *= kept
        return replace(given.with_weights(weights), spread=sizes.max(axis=0))

    def _tells_of_noise(self, line: Floats) -> np.ndarray:
        """Not the samples that equal their neighbours, as dry days, sea ice or coarse readings do.

        Counted, they would shrink the scale until every other sample was an outlier. Only where
        nearly all are such does that hold.
        """
        moves = np.ones(len(line) + 1, bool)
        moves[1:-1] = line[1:] != line[:-1]
        moves[self._starts] = True
        repeats = np.searchsorted(
            np.flatnonzero(~moves), [self._starts, self._starts + self._counts]
        )
        is_constant = self._counts - 1 - (repeats[1] - repeats[0]) < _FEWEST_CHANGES * self._counts
        return moves[1:] | moves[:-1] | is_constant.repeat(self._counts)


def without_outliers(series: Series, given: Series) -> Series:
    """`series`, with the samples missing that lost over half of their `given` weight."""
    kept = 2 * series.weights > given.weights
    return series.with_weights(series.weights * kept).with_values(series.values)


def _quantiles(values: Floats, chosen: np.ndarray, shares: tuple[float, ...]) -> list[Floats]:
    """Of the `values`, (time, series), that are finite and `chosen`, which is (series, time)."""
    ordered = np.array(values.T, order="C")
    chosen = chosen & np.isfinite(ordered)
    ordered[~chosen] = np.inf
    ordered.sort()
    count = chosen.sum(axis=1)
    found = (ordered[np.arange(len(count)), (share * count).astype(int)] for share in shares)
    return [np.where(count, each, np.nan) for each in found]


def _median_of_eight(line: Floats, starts: np.ndarray, counts: np.ndarray) -> Floats:
    """Of the four samples on either side, or at an end of a series the other eight of its nine."""
    found = np.full(len(line), np.nan)
    if len(line) < 9:
        return found
    for start in range(0, len(line) - 8, _IN_THE_CACHE):
        own = line[start : start + _IN_THE_CACHE + 8]
        found[start + 4 : start + len(own) - 4] = _median_around(own)
    found[(counts < 9).repeat(counts)] = np.nan
    others = np.array([np.delete(np.arange(9), place) for place in range(4)])
    for end, inwards in ((starts, 1), (starts + counts - 1, -1)):
        end = end[counts >= 9, None]
        found[end + inwards * np.arange(4)] = np.median(
            line[end[..., None] + inwards * others], axis=2
        )
    return found


def _median_around(line: Floats) -> Floats:
    """Every four in a row are sorted by comparing pairs. Merging two such gives their middle."""
    low, high = np.minimum(line[:-1], line[1:]), np.maximum(line[:-1], line[1:])
    inner = np.maximum(low[:-2], low[2:]), np.minimum(high[:-2], high[2:])
    fours = (
        np.minimum(low[:-2], low[2:]),
        np.minimum(*inner),
        np.maximum(*inner),
        np.maximum(high[:-2], high[2:]),
    )
    pairs = [(left[:-5], right[5:]) for left, right in zip(fours, fours[::-1], strict=True)]
    below = reduce(np.maximum, (np.minimum(*each) for each in pairs))
    return (below + reduce(np.minimum, (np.maximum(*each) for each in pairs))) / 2
