"""Fit chosen windows from their samples. Slow, and accurate however those are spread."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xsg._kernels.sweeps import correlate
from xsg._method.filter.polynomials import evaluate, kernel_weight, orthonormalize
from xsg._method.filter.sampling import SLACK, Floats, Indices, Sampling
from xsg._method.settings import Settings

# Windows are fitted together until they hold so many numbers.
_NUMBERS = 400_000


class Targets(NamedTuple):
    """Places at which a fit is wanted, ordered by series and position."""

    series: Indices
    centre: Floats
    """(target, window): the centre of each window that the target needs."""


class Windows(NamedTuple):
    """The fits for some of the `Targets`. Those that need the same windows share them."""

    targets: slice
    own: Indices
    """Each target's index among the groups below."""
    series: Indices
    rows: Indices
    """(group, sample), padded with samples that count for nothing."""
    x: Floats
    projection: Floats
    """(group, window × term, sample)"""
    recurrence: Floats
    """(group, window, term, term)"""
    centre: Floats
    reach: float
    kernel: str

    def basis(self, position: Floats, order: int, window: int = 0) -> Floats:
        """(target, window × term): the coefficients are this times the target's `projection`."""
        terms, u = self.recurrence.shape[2], (position - self.centre[self.own, window]) / self.reach
        found = np.zeros((len(u), self.recurrence.shape[1], terms))
        found[:, window] = evaluate(self.recurrence[self.own, window], u, order) / self.reach**order
        return found.reshape(len(u), -1)

    def own_coefficient(self, position: Floats, basis: Floats) -> Floats:
        """The leverage of a sample of weight one at each target, whose value has the `basis`."""
        u = (position - self.centre[self.own, 0]) / self.reach
        return (basis * basis).sum(axis=1) * kernel_weight(u, self.kernel)

    def of(self, array: Floats) -> Floats:
        """(time, ..., series or 1) at the samples, as (group, sample, ...)."""
        return array[self.rows, ..., self.series[:, None] % array.shape[-1]]

    def correlated(self, std: Floats, lag1: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The covariance of the amplitudes with one another, and with each sample's unit noise."""
        scaled = self.projection * self.of(std)[:, None]
        own = (each[:, self.series % each.shape[1]] for each in (lag1, variances))
        with_samples = correlate(self.x.T, scaled.T, *own).T
        return np.einsum("gkj,glj->gkl", scaled, with_samples), with_samples

    def form(self, gram: Floats, basis: Floats) -> Floats:
        return np.einsum("tk,tkl,tl->t", basis, gram[self.own], basis)


def fit_directly(
    sampling: Sampling, targets: Targets, half: int, settings: Settings
) -> Iterator[Windows]:
    """The fits are NaN where a window has too few samples."""
    x, reach, terms = sampling.positions, half + 1.0, settings.degree + 1
    new = np.ones(len(targets.series), bool)
    new[1:] = (np.diff(targets.series) != 0) | (np.diff(targets.centre, axis=0) != 0).any(axis=1)
    starts = np.append(np.flatnonzero(new), len(new))
    series, centre = targets.series[new], targets.centre[new]
    first = np.searchsorted(x, centre.min(axis=1) - (reach - SLACK))
    counts = np.searchsorted(x, centre.max(axis=1) + (reach - SLACK)) - first
    together = max(1, _NUMBERS // (terms * counts.max(initial=1)))
    for start in range(0, len(series), together):
        part = slice(start, min(start + together, len(series)))
        places = np.arange(max(counts[part].max(), 1))
        rows = np.minimum(first[part, None] + places, len(x) - 1)
        weights = sampling.weights[rows, series[part, None] % sampling.width]
        weights *= places < counts[part, None]
        projections, recurrences = [], []
        for own in centre[part].T[:, :, None]:
            inside = (x[rows] >= own - (reach - SLACK)) & (x[rows] < own + (reach - SLACK))
            inside &= ((weights > 0) & inside).sum(axis=1, keepdims=True) >= settings.min_periods
            u = np.where(inside, (x[rows] - own) / reach, 0.0)
            fitted = orthonormalize(u, inside * weights * kernel_weight(u, settings.kernel), terms)
            projections.append(fitted[0])
            recurrences.append(fitted[1])
        served = slice(starts[part.start], starts[part.stop])
        yield Windows(
            served,
            np.cumsum(new[served]) - 1,
            series[part],
            rows,
            x[rows],
            np.concatenate(projections, axis=1),
            np.stack(recurrences, axis=1),
            centre[part],
            reach,
            settings.kernel,
        )
