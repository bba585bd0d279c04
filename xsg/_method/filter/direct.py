"""Fit chosen windows from their samples. Slow, and accurate however those are spread."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xsg._kernels.correlation import correlate
from xsg._method.filter.ends import Placement, is_mixed
from xsg._method.filter.polynomials import evaluate, kernel_weight, orthonormalize
from xsg._method.filter.sampling import SLACK, Floats, Indices, Sampling
from xsg._method.settings import Settings

# Windows are fitted together until they hold so many numbers.
_NUMBERS = 400_000


class DirectFits(NamedTuple):
    """A target's coefficients are its `basis` times the `projection` of its window."""

    targets: slice
    """Among those that were asked for."""
    window: Indices
    """For each target. Under the paper's rule those at an end share one."""
    basis: Floats
    """(value or derivative, target, term)"""
    leverage: Floats
    """Of a sample of weight one at each target."""
    series: Indices
    """For each window."""
    rows: Indices
    """(window, sample), padded with samples that count for nothing."""
    x: Floats
    projection: Floats
    """(window, term, sample)"""

    def of(self, array: Floats) -> Floats:
        """(time, ..., series or 1) at the samples, as (window, sample, ...)."""
        return array[self.rows, ..., self.series[:, None] % array.shape[-1]]

    def apply(self, y: Floats) -> Floats:
        """From (time, vector, series or 1) to (value or derivative, target, vector)."""
        return np.einsum("otk,tkv->otv", self.basis, (self.projection @ self.of(y))[self.window])

    def adjoint(self, shares: Floats, derivative: bool) -> Floats:
        """From (target, vector) to (window, sample, vector)."""
        parts = np.nan_to_num(self.basis[int(derivative), :, None] * shares[..., None])
        totals = np.add.reduceat(parts, np.flatnonzero(np.diff(self.window, prepend=-1)))
        return np.einsum("wvk,wkj->wjv", totals, np.nan_to_num(self.projection))

    def white_variances(self, weights: Floats) -> Floats:
        weights = self.of(weights)[:, None]
        return self._form(self.projection / np.where(weights > 0, weights, 1) @ self.projection.mT)

    def variances(self, std: Floats, lag1: Floats, variances: Floats) -> Floats:
        scaled = self.projection * self.of(std)[:, None]
        components = (each[:, self.series % each.shape[1]] for each in (lag1, variances))
        return self._form(scaled @ correlate(self.x.T, scaled.T, *components).transpose(2, 0, 1))

    def _form(self, gram: Floats) -> Floats:
        return np.einsum("otk,tkl,otl->ot", self.basis, gram[self.window], self.basis)


def fit_directly(
    sampling: Sampling,
    series: Indices,
    at: Floats,
    placement: Placement,
    half: int,
    settings: Settings,
    columns: int,
) -> Iterator[DirectFits]:
    """For targets in the order of series and position. NaN where a window has too few samples.

    Each fit is to be applied to so many `columns`.
    """
    x, scale, terms = sampling.positions, 1 / (half + 1), settings.degree + 1
    is_new = np.r_[True, (np.diff([series, placement.centre, placement.peak]) != 0).any(axis=0)]
    starts = np.append(np.flatnonzero(is_new), len(is_new))
    series, (centre, peak, reach) = series[is_new], (part[is_new] for part in placement[:3])
    first = np.searchsorted(x, centre - (half + 1 - SLACK))
    counts = np.searchsorted(x, centre + (half + 1 - SLACK)) - first
    together = max(1, _NUMBERS // (max(terms, columns // 8) * counts.max(initial=1)))
    for start in range(0, len(series), together):
        part = slice(start, min(start + together, len(series)))
        places = np.arange(max(counts[part].max(), 1))
        rows = np.minimum(first[part, None] + places, len(x) - 1)
        weights = sampling.weights[rows, series[part, None] % sampling.width]
        inside = (places < counts[part, None]) & (weights > 0)
        inside &= inside.sum(axis=1, keepdims=True) >= settings.min_periods
        u = inside * (x[rows] - peak[part, None]) / reach[part, None]
        t = inside * (x[rows] - centre[part, None]) * scale
        weights = inside * weights * kernel_weight(u, settings.kernel)
        projection, recurrence = orthonormalize(t, weights, terms)

        targets = slice(starts[part.start], starts[part.stop])
        window, t = (
            np.cumsum(is_new[targets]) - 1,
            (at[targets] - placement.centre[targets]) * scale,
        )
        orders = 0, settings.deriv
        basis = np.array([evaluate(recurrence[window], t, k) * scale**k for k in orders])
        u = (at[targets] - placement.peak[targets]) / placement.reach[targets]
        at_target = basis[0] * kernel_weight(u, settings.kernel)[:, None]
        basis[[is_mixed(settings.degree, k) for k in orders], :, -1] *= placement.share[targets]
        leverage = (basis[0] * at_target).sum(axis=1)
        yield DirectFits(targets, window, basis, leverage, series[part], rows, x[rows], projection)
