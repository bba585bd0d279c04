"""A series as its power in bands of frequency.

Samples are averaged into at most `MAX_BINS` bins, so days, months and years of one record give
nearly the same bands. The bins are projected on waves, slowest first, that are orthonormal on the
bins that hold data, and orthogonal to a parabola. Faster swings are measured by the differences
between the halves of ever smaller cells within the bins.

Power is in such units that white noise has its variance in every band.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from xsg._kernels import matrices
from xsg._kernels.binning import PARABOLA, into_bins
from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.series import Series

MAX_BINS = 256
# The first wave of each band, counted from the slowest after the parabola.
BAND_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 49, 64, 83, 108, 140, 190])
# So many waves are fitted to the data exactly. They hold a trend, which gaps would else scatter.
_FITTED = 22
# As a share of the weight. A wave that the data sees less of than this adds no degree of freedom.
_RIDGE = 1e-7


class Fast(NamedTuple):
    """Arrays of (size of cell, series), from the smallest cells up to half a bin."""

    power: Floats
    dof: Floats
    samples: Floats
    """In each of the two halves that are compared."""
    spacing: Floats
    """Between those, in steps."""


class Power(NamedTuple):
    """Of series whose bins have the same `size` in steps. The last axis is that of the series."""

    size: int
    bins: Indices
    total: Floats
    """(band, series): the sum of the squared amplitudes."""
    dof: Floats
    samples: Floats
    """In a bin that is not empty."""
    filled: Floats
    """How often such a bin's neighbour is not empty either."""
    weight: Floats
    """Of all bins: the power of a trend is its variance times this."""
    fast: Fast

    def select(self, columns: Indices) -> "Power":
        fast = Fast(*(each[:, columns] for each in self.fast))
        return Power(self.size, *(each[..., columns] for each in self[1:-1]), fast)  # type: ignore[arg-type,call-arg,index]


class _Cells(NamedTuple):
    """Sums of (cell, series or 1). With √w as weights, the noise in `total` is stationary."""

    samples: Floats
    root: Floats
    total: Floats

    def mean(self) -> Floats:
        return self.total / np.where(self.root > 0, self.root, 1)

    def weight(self) -> Floats:
        return self.root**2 / np.maximum(self.samples, 1)


def power_of(series: Series, descending: bool) -> Iterator[tuple[Indices, Power]]:
    """For each size of bin, the columns of the series that have it, and their power."""
    begin, end = (np.broadcast_to(each, series.width) for each in series.sampling.extent())
    steps = np.floor(end - begin + 1.5)
    sizes = 2 ** np.ceil(np.log2(np.maximum(steps / MAX_BINS, 1)))
    # Cells need be no finer than a sparse series could fill.
    crowded = steps / np.maximum(4 * series.sampling.count, 4 * MAX_BINS)
    finest = 2 ** np.ceil(np.log2(np.maximum(crowded, 1)))
    for size, cell in np.unique([sizes, finest], axis=1).T.astype(int).tolist():
        columns = np.flatnonzero((sizes == size) & (finest == cell))
        own = series if len(columns) == series.width else series.select(columns)
        bins = np.ceil(steps[columns] / size).astype(int)
        cells, fast = _into_bins(own, cell, size, bins.max(), descending)
        yield columns, _of_bins(cells, fast, size, bins)


def _into_bins(
    series: Series, cell: int, size: int, bins: int, descending: bool
) -> tuple[_Cells, Fast]:
    sampling, (begin, end) = series.sampling, series.sampling.extent()
    start, sign = (end, -1) if descending else (begin, 1)
    frame = np.broadcast_arrays(start, 2 * sign / (end - begin + 1), start - sign / 2, sign / cell)
    samples, halvings = (sampling.positions, sampling.weights), (size // cell).bit_length() - 1
    # The parabola comes out, or a steep trend would pass for noise where samples are off-centre.
    sums, (squares, dof, occupied) = into_bins(
        *samples, series.values, np.array(frame), halvings, bins
    )
    crowding = sampling.count / np.maximum(occupied, 1)
    spacing = cell * 2.0 ** np.arange(-1, halvings)[:, None] / crowding
    # Samples that share even the finest cell are a third of it apart, on average.
    crowding[0], spacing[0] = 1.0, cell / 3
    cells = _Cells(*sums[:2, :, : sampling.width], sums[2])  # type: ignore[call-arg]
    return cells, Fast(squares / np.maximum(dof, 1), dof, crowding, spacing)


def _of_bins(cells: _Cells, fast: Fast, size: int, bins: Indices) -> Power:
    # Where noise is correlated, a bin's weight grows more slowly than its number of samples.
    counted = fast.dof >= 10
    first, last = counted.argmax(axis=0), len(counted) - 1 - counted[::-1].argmax(axis=0)
    (least, most), (few, many) = (
        each[[first, last], np.arange(len(bins))] for each in (fast.power, fast.samples)
    )
    growth = np.where(
        counted.any(axis=0) & (many > few) & (least > 0), (most / least - 1) / (many - few), 0
    )
    # It is rounded, so that series that are sampled alike come to few kinds of weights.
    growth = 4 ** np.round(np.log2(np.clip(np.nan_to_num(growth), 4.0**-8, 10)) / 2)
    occupied = cells.samples > 0
    share = occupied / (1 + growth * cells.samples)
    count = np.maximum(occupied.sum(axis=0), 1)
    share *= count / np.maximum(share.sum(axis=0), 1e-300)
    weights, means = cells.weight() * share, cells.mean()
    total, dof = np.zeros((2, len(BAND_EDGES), len(bins)))
    alike = cells.samples.shape[1] == 1
    kinds = growth if alike else bins
    for kind in np.unique(kinds[bins > PARABOLA]):
        own = np.flatnonzero(kinds == kind)
        each = int(bins[own[0]])
        own_weights = weights[:each, own[:1] if alike else own]
        edges = BAND_EDGES[each - PARABOLA > BAND_EDGES]
        for out, by_wave in zip(
            (total, dof), _amplitudes(means[:each, own], own_weights), strict=True
        ):
            out[: len(edges), own] = np.add.reduceat(by_wave, edges)
    samples = (cells.samples * share).sum(axis=0) / count
    filled = (occupied[1:] & occupied[:-1]).sum(axis=0) / np.maximum(count - 1, 1)
    # Bins of one season have no neighbours, yet slow noise joins them as it does scattered ones.
    filled = np.maximum(filled, count / bins)
    summary = (np.broadcast_to(each, len(bins)) for each in (samples, filled, weights.sum(axis=0)))
    return Power(size, bins, total, dof, *summary, fast)  # type: ignore[arg-type,call-arg]


def _amplitudes(means: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """(wave, series or 1): the squared amplitudes, and their degrees of freedom."""
    waves, pairs, unfitted = _tables(len(means))
    size, occupied = waves.shape[1], np.count_nonzero(weights, axis=0)
    ridge, gram = _RIDGE * (weights.sum(axis=0) + 1e-300), np.empty((size, size, len(occupied)))
    gram[np.tri(size, dtype=bool)] = product(pairs, weights)
    np.einsum("kks->ks", gram)[:] += ridge
    mixtures, squares = matrices.in_turn(gram)
    slow = np.einsum("kl...,l...->k...", mixtures, product(waves.T, weights * means))
    seen = 1 - ridge * np.einsum("kls,kls->ks", mixtures, mixtures) / squares
    residual = means - product(waves, np.einsum("kl...,k...->l...", mixtures, slow / squares))
    fast = fft.dct(np.sqrt(weights) * residual, norm="ortho", axis=0)[size - PARABOLA + 1 :] ** 2
    # The faster waves are not quite orthogonal to the fitted ones, which leave them two too many.
    left = np.maximum(occupied - seen.sum(axis=0), 0)
    dof = np.vstack([seen[PARABOLA:], unfitted[:, None] * left])
    return np.vstack([(slow**2 / squares)[PARABOLA:], fast[: len(unfitted)]]), dof


def waves_on(bins: int, count: int) -> Floats:
    """(bin, `count`): a parabola's terms and then cosines, before they are made orthonormal."""
    u = (np.arange(bins) + 0.5) / bins
    cosines = np.cos(np.pi * np.outer(u, np.arange(1, count - PARABOLA + 1)))
    return np.hstack([np.vander(2 * u - 1, PARABOLA, increasing=True), cosines])


@remembered
def _tables(bins: int) -> tuple[Floats, Floats, Floats]:
    """The fitted waves, the products of their pairs, and each faster wave's share of the rest."""
    waves = np.linalg.qr(waves_on(bins, min(bins, PARABOLA + _FITTED)))[0]
    size = waves.shape[1]
    unfitted = 1 - (fft.dct(waves, norm="ortho", axis=0)[size - PARABOLA + 1 :] ** 2).sum(axis=1)
    unfitted = unfitted[: bins - size] / max(bins - size, 1)
    waves = waves * np.sqrt(bins)
    return waves, (waves.T[:, None] * waves.T)[np.tri(size, dtype=bool)], unfitted
