"""How many harmonics each series' cycle needs, and whether that cycle grows.

A harmonic is needed if it explains far more than the noise at its frequency would, both over the
whole record and in a single year. The second test keeps the faint remains of a cycle in anomalies
from counting.
"""

import numpy as np

from xsg._kernels import matrices
from xsg._method.filter.sampling import Floats
from xsg._method.noise.covariance import ar1_spectrum
from xsg._method.series import Series
from xsg._method.terms.basis import LinearBasis
from xsg._method.terms.piecewise import PiecewiseTrend

# The first harmonics may change in proportion to time, as those of CO2 and of sea ice do.
MOST_GROWING = 2

# Explained squares over those of noise, of which a harmonic takes 2: in all, and for each period.
_SIGNIFICANT, _VISIBLE = 16.0, 0.6
# A complete series sees half of a wave's squares. One that sees less than this of a harmonic would
# have to guess the cycle where it has no data. One of a single season needs no such guess.
_LEAST_SEEN, _LEAST_IN_A_SEASON = 0.02, 5e-4


def needed(
    series: Series,
    basis: LinearBasis,
    projections: Floats,
    trend: PiecewiseTrend,
    orders: np.ndarray,
    period: float,
) -> Floats:
    """(2, series): the number of harmonics, and of those that grow.

    `projections` is X'My for the curves of the `basis`, and `orders` says which harmonic each is.
    """
    sampling, count = series.sampling, orders.max()
    fixed = np.arange(len(orders)) < 2 * count
    weight = sampling.weights.sum(axis=0)
    least, explained = _in_turn(basis.normal, projections)
    left = sampling.count - trend.dof()
    seasonal = sampling.misses_a_season(period)[:, None]
    floor = np.where(fixed, np.where(seasonal, _LEAST_IN_A_SEASON, _LEAST_SEEN), 1e-6)
    # The growth of a cycle within one season is that season's trend.
    seen = (least > floor * weight[:, None]) & (fixed | ~seasonal)
    seen &= np.arange(len(orders)) < left[:, None] - 2
    seen = seen.reshape(len(seen), -1, 2).all(axis=2).repeat(2, axis=1)
    seen[:, fixed] = np.logical_and.accumulate(seen[:, fixed], axis=1)
    seen[:, ~fixed] &= seen[:, : (~fixed).sum()]

    fitted = basis.curves.combine(basis.using(seen).solve(projections[:, None]))
    sums = trend.lagged_sums(np.subtract(series.values, fitted[:, 0], out=fitted[:, 0]))
    dof = np.maximum(left - seen.sum(axis=1), 1)
    span = sampling.span()
    noise = _spectrum(series, sums, dof, orders[::2, None] / period * span / sampling.count)
    ratio = (explained * seen).reshape(series.width, -1, 2).sum(axis=2).T / noise
    # With few degrees of freedom the noise is uncertain too. This is the F test's equivalent.
    is_needed = (dof * np.log1p(ratio / dof) > _SIGNIFICANT) & (ratio > _VISIBLE * span / period)
    harmonics, growing = (
        (is_needed * orders[::2, None])[each].max(axis=0, initial=0)
        for each in (slice(count), slice(count, None))
    )
    return np.array([harmonics, np.minimum(growing, harmonics)], float)


def _in_turn(normal: Floats, projections: Floats) -> tuple[Floats, Floats]:
    """(series, curve): the squares of each harmonic that those before it do not explain, at the
    phase for which they are least; and the squares of the data that each curve explains in turn."""
    mixtures, pivots = matrices.in_turn(normal, 1e-9 * normal[0, 0])
    # The smaller eigenvalue of a cosine and its sine.
    cosine, share = pivots[::2], np.einsum("kks->ks", mixtures[1::2, ::2])
    both, sine = share * cosine, pivots[1::2] + share * share * cosine
    least = ((cosine + sine - np.hypot(cosine - sine, 2 * both)) / 2).repeat(2, axis=0)
    explained = np.einsum("kl...,l...->k...", mixtures, projections) ** 2 / pivots
    return least.T, np.where(np.isfinite(explained), explained, 0).T


def _spectrum(series: Series, sums: Floats, dof: Floats, frequency: Floats) -> Floats:
    """Of AR(1) noise with those lagged `sums`, at cycles a sample. Rounding counts as noise."""
    squares, pairs = sums
    lag1 = np.clip(np.nan_to_num(pairs / squares), 0, 0.999)
    shape = ar1_spectrum(lag1, np.cos(2 * np.pi * np.minimum(frequency, 0.5)))
    return squares / dof * shape + (1e-7 * series.spread) ** 2
