"""A series as its power in bands of frequency.

The record is cut into bins of a year, so its days, months and years give the same
bands. The bins' means are projected on waves, slowest first: a parabola, and then cosines. The
waves are orthonormal on the bins that hold data, and orthogonal to a straight line.

White noise has the variance of a bin's mean as its power in every band.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xsg._kernels.bins import into_bins, side_by_side
from xsg._kernels.compiling import contiguous
from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.lazy import lazy
from xsg._method.series import Series
from xsg._method.settings import Settings

# Shorter records get bins of less than a year, if their samples allow, and longer ones of more.
FEWEST_BINS, MOST_BINS = 32, 256
# The first wave of each band.
BAND_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 49, 64, 83, 108, 140, 190])
# The terms of a straight line, which tell nothing of noise or bends.
LINE = 2
# So many terms are fitted exactly. They hold the trend, which gaps would else scatter.
_FITTED = 20
# As a share of the weight. A wave that the data sees less of than this adds no degree of freedom.
_RIDGE = 1e-7
# So many series that share their samples are binned side by side.
_MANY_SERIES = 8


class Swings(NamedTuple):
    """Within the bins, as (level, series). Level k compares the means of 2^k successive samples."""

    power: Floats
    """In such units that white noise has its variance at every level."""
    dof: Floats
    """(level, series or 1)"""
    spacing: Floats
    """The same: of the samples, in steps."""


def by_bins(series: Series, settings: Settings) -> Iterator[tuple[Indices, "Binned"]]:
    """The series in groups whose bins have the same number and about the same size."""
    steps, year = series.sampling.span(), max(settings.steps_per_year, 1)
    bins = np.rint(np.minimum(np.clip(steps / year, FEWEST_BINS, MOST_BINS), steps)).astype(int)
    # Whole years keep a season together. The last bin takes what is left.
    sizes = np.where(np.rint(steps / year) == bins, year, steps / bins)
    # They are rounded, so that series of nearly one length share the time scales of their noise.
    rounded = year * 2 ** (np.rint(16 * np.log2(sizes / year)) / 16)
    for count, size in set(zip(bins.tolist(), rounded.tolist(), strict=True)):
        alike = (bins == count) & (rounded == size)
        if count > LINE:
            columns = np.flatnonzero(np.broadcast_to(alike, series.width))
            group = series if alike.all() else series.select(columns)
            yield columns, Binned(group, count, size, sizes[alike], settings.descending)


class Binned:
    """Series in `count` bins of about `size` steps. Vectors are (series, vector, bin or wave)."""

    def __init__(
        self, series: Series, count: int, size: float, exact_sizes: Floats, descending: bool
    ) -> None:
        self.sampling, self.count, self.size = series.sampling, count, size
        self._descending, self._levels = descending, int(size).bit_length() + 1
        begin, end = self.sampling.extent()
        per_step = (-1 if descending else 1) / exact_sizes
        self._frame = np.array([-per_step * (end + 0.5 if descending else begin - 0.5), per_step])

        is_wide = self.sampling.is_shared and series.width >= _MANY_SERIES
        sums, (pairs, squares, nearness) = self._sum_up(series.values[:, : 1 if is_wide else None])
        means, squares = self._alike(series.values, sums[0, 0]) if is_wide else (sums[2], squares)
        self.means = means[:, None]
        counted = np.maximum(pairs, 1)
        spacing = (counted / np.where(nearness, nearness, 1))[:, : self.sampling.width]
        self.swings = Swings(squares / counted, pairs, spacing)

        samples, self._roots, _, stretch = sums[:, : self.sampling.width]
        occupied, at_least_one = samples > 0, np.maximum(samples, 1)
        full = occupied.sum(axis=1).clip(1)
        # Where noise is correlated, a bin's worth hardly grows with its samples. So only bins with
        # under half of the usual number count for less.
        share = np.minimum(2 * samples * (full / samples.sum(axis=1).clip(1))[:, None], 1)
        share /= share.sum(axis=1, keepdims=True).clip(1e-300)
        self.weights = full[:, None] * share * (self._roots / at_least_one) ** 2
        self.samples = 1 / (share / at_least_one).sum(axis=1).clip(1e-300, 1)
        """In a typical bin."""
        self.fullest = at_least_one.max(axis=1)
        """The most samples in any bin."""
        stretch = (share * stretch * samples / np.maximum(samples - 1, 1)).sum(axis=1)
        self.spacing = np.maximum(stretch / self.samples, 1e-3)
        """Of those, in steps."""
        adjacent = (occupied[:, 1:] & occupied[:, :-1]).sum(axis=1) / np.maximum(full - 1, 1)
        self.filled = np.maximum(adjacent, full / count)
        """How often a bin with data has a neighbour with data."""

    def _sum_up(self, values: Floats) -> tuple[Floats, Floats]:
        width, x = values.shape[1], self.sampling.positions
        sums, swings = np.zeros((4, width, self.count)), np.zeros((3, self._levels, width))
        frame = np.ascontiguousarray(np.broadcast_to(self._frame, (2, width)))
        given = map(np.ascontiguousarray, (x, self.sampling.weights, values))
        into_bins(*given, frame, self._descending, sums, swings, np.empty((3, len(x))))  # type: ignore[call-arg,arg-type]
        return sums, swings

    def _alike(self, values: Floats, samples: Floats) -> tuple[Floats, Floats]:
        """The means and the swings' squares of series whose bins all hold those `samples`."""
        rows = np.flatnonzero(self.sampling.valid)[:: -1 if self._descending else 1].copy()
        at = self._frame[0] - self.count / 2 + self._frame[1] * self.sampling.positions[rows]
        means, squares = (np.zeros((n, values.shape[1])) for n in (self.count, self._levels))
        given = rows, at, self.sampling.weights[rows, 0], samples.astype(np.intp)
        scratch = np.empty((2 * int(samples.max()), values.shape[1]))
        side_by_side(*given, contiguous(values), means, squares, scratch)
        return means.T, squares

    def means_of(self, columns: Floats) -> Floats:
        """Of (time, column, series or 1), as if they were the series."""
        shape = len(columns), max(columns.shape[2], self.sampling.width)
        spread_out = (np.array(np.broadcast_to(column, shape)) for column in columns.swapaxes(0, 1))
        return np.stack([self._sum_up(column)[0][2] for column in spread_out], axis=1)

    def position(self, place: Floats) -> Floats:
        """In steps, of a place that is counted in bins from each record's start."""
        return (place - self._frame[0]) / self._frame[1]

    @lazy
    def _uneven(self) -> tuple[Indices | slice, Floats]:
        """The series whose bins differ in weight, and their slow waves as (series, bin, wave)."""
        uneven = np.flatnonzero(np.ptp(self.weights, axis=1) > 1e-12 * self.weights.max(axis=1))
        slow = np.sqrt(self.weights[uneven, :, None]) * waves(self.count)[:, :_FITTED]
        if not len(uneven):
            return uneven, slow
        ridge = _RIDGE * self.weights[uneven].mean(axis=1)[:, None, None] * np.eye(slow.shape[2])
        slow = slow @ np.linalg.inv(np.linalg.cholesky(slow.mT @ slow + ridge)).mT
        return slice(None) if len(uneven) == len(self.weights) else uneven, slow

    def amplitudes(self, means: Floats) -> Floats:
        """From bins to waves."""
        (uneven, slow), table = self._uneven, waves(self.count)
        scaled = np.sqrt(self.weights)[:, None] * means
        if len(slow):
            fitted = scaled[uneven] @ slow
            scaled[uneven] -= fitted @ slow.mT
        amplitudes = product(scaled.reshape(-1, self.count), table).reshape(scaled.shape)
        if len(slow):
            amplitudes[uneven, :, :_FITTED] = fitted
        return amplitudes[..., LINE:]

    def on_bins(self, factors: Floats) -> Floats:
        """The transpose of `amplitudes`: the bins' coefficients in that sum of the amplitudes."""
        (uneven, slow), factors = self._uneven, np.pad(factors, [(0, 0), (0, 0), (LINE, 0)])
        of_slow = factors[uneven, :, :_FITTED].copy()
        factors[uneven, :, :_FITTED] = 0
        scaled = product(factors.reshape(-1, self.count), waves(self.count).T).reshape(
            factors.shape
        )
        if len(slow):
            scaled[uneven] += (of_slow - scaled[uneven] @ slow) @ slow.mT
        return np.sqrt(self.weights)[:, None] * scaled

    def on_samples(self, of_bins: Floats) -> Floats:
        """(time, vector, series): the samples' coefficients in that sum of the bins' means."""
        place = self._frame[0] + self._frame[1] * self.sampling.positions[:, None]
        index = (place + 1e-9).astype(int).clip(0, self.count - 1)
        per_root = of_bins / np.where(self._roots > 0, self._roots, 1)[:, None]
        w = self.sampling.weights[:, None]
        if self.sampling.is_shared:
            c = np.ascontiguousarray(per_root.T)[index[:, 0]]
        else:
            c = np.take_along_axis(per_root.T, index[:, None], axis=0)
        c *= np.sqrt(w)
        # Samples off the centres of their bins would let a little of a straight line through.
        place = place[:, None] - (w * place[:, None]).sum(axis=0) / w.sum(axis=0)
        c -= w * place / (w * place**2).sum(axis=0) * np.einsum("t...,t...->...", c, place)
        return c

    def dof(self) -> Floats:
        """(series or 1, band)"""
        uneven, slow = self._uneven
        dof = np.ones((len(self.weights) if len(slow) else 1, self.count))
        if len(slow):
            seen = np.einsum("sbw,sbw->sw", slow, slow)
            left = np.count_nonzero(self.weights[uneven], axis=1) - seen.sum(axis=1)
            dof[uneven] = left.clip(0)[:, None] / max(self.count - _FITTED, 1)
            dof[uneven, :_FITTED] = seen
        return in_bands(dof[:, LINE:])


def in_bands(by_wave: Floats) -> Floats:
    """Sums along the last axis."""
    return np.add.reduceat(by_wave, BAND_EDGES[by_wave.shape[-1] > BAND_EDGES], axis=-1)


@remembered
def waves(bins: int) -> Floats:
    """(bin, wave): a line, a parabola and cosines, made orthonormal in that order."""
    u = (np.arange(bins) + 0.5) / bins
    cosines = np.cos(np.pi * np.outer(u, np.arange(1, bins - 2)))
    return np.linalg.qr(np.hstack([np.vander(2 * u - 1, 3, increasing=True), cosines]))[0]
