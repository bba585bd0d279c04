"""A series as its power in bands of frequency.

Samples are averaged into at most `MAX_BINS` bins, so days, months and years of one record give
nearly the same bands. The bins are projected on waves, slowest first, that are orthonormal on the
bins that hold data, and orthogonal to a parabola. Faster swings are measured by the differences
between the halves of ever smaller cells within the bins.

Power is in such units that white noise has its variance in every band.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.sampling import Floats, Indices
from xsg._method.series import Series

MAX_BINS = 256
PARABOLA = 3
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
    x, root = sampling.positions[:, None], np.sqrt(sampling.weights)
    elapsed = end - x if descending else x - begin
    values = _less_parabola(series.values, sampling.weights, 2 * elapsed / (end - begin + 1) - 1)
    count = bins * size // cell
    index = np.clip((elapsed + 0.5) * (1 / cell), 0, count - 1).astype(np.intp)
    cells = _Cells(*_add_up(index, count, sampling.valid, root, root * values))

    def crowding(cells: _Cells) -> tuple[Floats, Floats]:
        occupied = np.count_nonzero(cells.samples, axis=0)
        return occupied, sampling.count / np.maximum(occupied, 1)

    # Samples that share even the finest cell are a third of it apart, on average.
    dof, squares = sampling.count - crowding(cells)[0], np.zeros(series.width)
    if dof.any():
        own = np.take_along_axis(cells.mean(), np.broadcast_to(index, values.shape), 0)
        squares = (sampling.weights * (values - own) ** 2).sum(axis=0)
    levels: list[tuple[Any, ...]] = [(squares, dof, 1.0, cell / 3)]
    while cell < size:
        weight, mean, samples = cells.weight(), cells.mean(), crowding(cells)[1]
        both = weight[::2] * weight[1::2] / np.maximum(weight[::2] + weight[1::2], 1e-300)
        squares = (both * (mean[::2] - mean[1::2]) ** 2).sum(axis=0)
        levels.append((squares, np.count_nonzero(both, axis=0), samples, cell / samples))
        cells, cell = _Cells(*(each[::2] + each[1::2] for each in cells)), 2 * cell
    table = np.array([np.broadcast_arrays(*level) for level in levels]).swapaxes(0, 1)
    return cells, Fast(table[0] / np.maximum(table[1], 1), *table[1:])


def _less_parabola(values: Floats, weights: Floats, u: Floats) -> Floats:
    """Or a steep trend would pass for noise wherever a bin's samples are off its middle."""
    moments, projections, term = [], [], weights
    for k in range(2 * PARABOLA - 1):
        moments.append(term.sum(axis=0))
        if k < PARABOLA:
            projections.append(np.einsum("t...,t...->...", term, values))
        term = term * u
    normal = np.array(moments).T[:, np.add.outer(range(PARABOLA), range(PARABOLA))]
    normal += np.eye(PARABOLA) * 1e-15 * (moments[0][:, None, None] + 1)
    a, b, c = np.linalg.solve(normal, np.array(projections).T[..., None])[..., 0].T
    return values - (a + u * (b + u * c))


def _add_up(index: Indices, count: int, *arrays: np.ndarray) -> Iterator[Floats]:
    """The totals of each array in `count` cells."""
    one_each = index.shape[1] == 1 and (np.diff(index[:, 0]) == 1).all()
    flat = np.empty(0, np.intp)
    for values in arrays:
        width = values.shape[1]
        if one_each:
            found = np.zeros((count, width))
            found[index[0, 0] : index[-1, 0] + 1] = values
        else:
            flat = flat if flat.size == values.size else (index * width + np.arange(width)).ravel()
            found = np.bincount(flat, values.ravel(), count * width).astype(float, copy=False)
        yield found.reshape(count, width)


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
    growth = 4 ** np.round(np.log2(np.clip(growth, 4.0**-8, 10)) / 2)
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
            out[: len(edges), own] = np.add.reduceat(by_wave, edges, axis=1).T
    samples = (cells.samples * share).sum(axis=0) / count
    filled = (occupied[1:] & occupied[:-1]).sum(axis=0) / np.maximum(count - 1, 1)
    # Bins of one season have no neighbours, yet slow noise joins them as it does scattered ones.
    filled = np.maximum(filled, count / bins)
    summary = (np.broadcast_to(each, len(bins)) for each in (samples, filled, weights.sum(axis=0)))
    return Power(size, bins, total, dof, *summary, fast)  # type: ignore[arg-type,call-arg]


def _amplitudes(means: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """(series or 1, wave): the squared amplitudes, and their degrees of freedom."""
    waves, pairs, unfitted = _tables(len(means))
    size, occupied = waves.shape[1], np.count_nonzero(weights, axis=0)
    ridge = _RIDGE * (weights.sum(axis=0)[:, None] + 1e-300)
    gram = product(weights.T, pairs).reshape(-1, size, size) + ridge[..., None] * np.eye(size)
    inverse = np.linalg.inv(np.linalg.cholesky(gram))
    slow = (inverse @ product((weights * means).T, waves)[..., None])[..., 0]
    seen = 1 - ridge * np.einsum("skl,skl->sk", inverse, inverse)
    residual = means - product(waves, (slow[:, None] @ inverse)[:, 0].T)
    fast = fft.dct(np.sqrt(weights) * residual, norm="ortho", axis=0)[size - PARABOLA + 1 :].T ** 2
    # The faster waves are not quite orthogonal to the fitted ones, which leave them two too many.
    left = np.maximum(occupied - seen.sum(axis=1), 0)[:, None]
    dof = np.hstack([seen[:, PARABOLA:], left * unfitted])
    return np.hstack([slow[:, PARABOLA:] ** 2, fast[:, : len(unfitted)]]), dof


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
    return waves, (waves[:, None] * waves[:, :, None]).reshape(bins, -1), unfitted
