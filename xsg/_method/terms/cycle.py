"""A periodic cycle, fitted by least squares together with a smooth trend.

The trend is a polynomial on each piece of a few periods. It follows anything that a window longer
than the period could, so no trend leaks into the cycle, and it needs no window, so the cycle can
come out before one is chosen.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Indices, Sampling
from xsg._method.filter.smoother import LinearSmoother
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms import choose_harmonics
from xsg._method.terms.basis import LinearBasis, WithBasis
from xsg._method.terms.harmonic_basis import Harmonics, first_harmonic
from xsg._method.terms.piecewise import PiecewiseTrend

# On fewer periods than this for each of its terms, a polynomial could mimic the cycle.
_PERIODS_PER_TERM = 0.8


class Cycle(NamedTuple):
    """The basis of a cycle, and its fit to some series."""

    basis: LinearBasis
    waves: Harmonics
    trend: PiecewiseTrend
    amplitudes: Floats
    harmonics: Floats
    """(2, series): how many each has, and how many of those grow."""
    determined: np.ndarray

    def table(self) -> Floats:
        """(curve, series): the amplitudes, or NaN if they are not determined."""
        return np.where(self.determined, self.amplitudes[:, 0], np.nan)

    def at(self, positions: Floats) -> Floats:
        """(position, series)"""
        return self.waves.at(positions).combine(self.amplitudes)[:, 0]

    def kinds(self, width: int) -> Iterator[tuple[Indices, "Cycle | None"]]:
        """The series that use the same waves, each with a cycle that has only one such basis."""
        kinds, index = np.unique(self.basis.used, axis=0, return_inverse=True)
        for kind, used in enumerate(kinds):
            own = self._replace(basis=self.basis.using(used[None])) if used.any() else None
            yield np.flatnonzero(np.broadcast_to(index.ravel() == kind, width)), own


class _WithCycle(WithBasis):
    def __init__(self, smoother: LinearSmoother, cycle: Cycle, settings: Settings) -> None:
        cosines = np.cos(2 * np.pi * cycle.waves.orders / settings.period)[:, None]
        super().__init__(smoother, cycle.basis, cosines, settings.ends == "wrap")
        self._trend = cycle.trend

    def taken(self) -> Floats:
        """How a cosine and its sine divide their share depends on where the axis starts."""
        each = super().taken()
        return ((each[::2] + each[1::2]) / 2).repeat(2, axis=0)

    def _of_white(self, group: slice) -> Floats:
        """The trend is a projection, so with Y = X (X'MX)⁻¹ that is Y / 2 less Y's trend."""
        return self._trend.residuals(self.basis.curves.combine(self.basis.inverse[:, group]), 0.5)


def with_cycle(smoother: LinearSmoother, cycle: Cycle, settings: Settings) -> WithBasis:
    return _WithCycle(smoother, cycle, settings)


def is_resolved(positions: Floats, settings: Settings) -> bool:
    """Whether a complete series at these positions determines the cycle."""
    positions = positions[~np.isnan(positions)]
    sampling = Sampling(positions, np.ones((len(positions), 1)))
    return bool(_basis(sampling, settings, settings.harmonics, 0)[0].determined[0])


def deseasonalise(
    series: Series, settings: Settings, chosen: Floats | None = None, known: Floats | None = None
) -> tuple[Series, Cycle | None]:
    """The series less their cycle. One that does not determine the cycle loses all its samples.

    Automatic harmonics are found here, unless they were `chosen` before, as `Cycle.harmonics`.
    The amplitudes may then be `known` too, as `Cycle.table`.
    """
    most = searched = _most(settings)
    if settings.auto_harmonics and chosen is not None:
        most = chosen.max(axis=1).astype(int).tolist()
    if not most[0]:
        return series, None
    basis, waves, trend = _basis(series.sampling, settings, *most)
    if known is None:
        projections = waves.project(trend.metric(series.values[:, None]))
    if not settings.auto_harmonics:
        chosen = np.array(most, float)[:, None].repeat(series.width, axis=1)
    elif chosen is None:
        chosen = choose_harmonics.needed(
            series, basis, projections[:, 0], trend, waves.orders, settings.period
        )
    if settings.auto_harmonics:
        basis = basis.using(waves.orders <= chosen[1 * (np.arange(waves.count) >= 2 * most[0])].T)
    if known is None:
        amplitudes, determined = basis.solve(projections), basis.determined
    else:
        own = known[np.r_[: 2 * most[0], 2 * searched[0] : 2 * (searched[0] + most[1])], None]
        amplitudes, determined = np.nan_to_num(own), ~np.isnan(known[0])
    if not determined.all():
        series = series.with_weights(series.sampling.weights * determined)
    values = waves.combine(amplitudes)[:, 0]
    np.subtract(series.values, values, out=values)
    if not series.sampling.valid.all():
        values *= series.sampling.valid
    cycle = Cycle(basis, waves, trend, amplitudes, chosen, determined)
    return replace(series, values=values), cycle


def _most(settings: Settings) -> list[int]:
    """How many harmonics a series may have, and how many of those may grow."""
    growing = min(settings.harmonics, choose_harmonics.MOST_GROWING) * settings.auto_harmonics
    return [settings.harmonics, growing]


def _basis(
    sampling: Sampling, settings: Settings, count: int, growing: int
) -> tuple[LinearBasis, Harmonics, PiecewiseTrend]:
    x, terms = sampling.positions, max(settings.degree, 2) + 1
    turn = sampling.recall(("turn", settings.period), lambda: first_harmonic(x, settings.period))
    waves = Harmonics(x, settings.period, count, growing, (x[0], x[-1] + 1), turn=turn)
    if settings.auto_harmonics and (seasonal := sampling.misses_a_season(settings.period)).any():
        # The annual mean of such a series would be a guess. Its trend is that of its own season.
        sums = waves.project(sampling.valid[:, None].astype(float))[:, 0]
        waves.means = seasonal * sums / np.maximum(sampling.count, 1)
    length = max(terms * _PERIODS_PER_TERM * settings.period, 4.0 * terms)
    shape = length, terms, settings.descending
    trend = sampling.recall(("pieces", shape), lambda: PiecewiseTrend(sampling, *shape))

    def normal() -> Floats:
        key = "normal", settings, count, growing
        return sampling.recall(key, lambda: trend.normal(waves.parts(), waves.count))

    return LinearBasis(waves, trend.metric, sampling, normal), waves, trend
