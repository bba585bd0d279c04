"""A periodic cycle, fitted by least squares together with a smooth trend.

The trend is a polynomial on each piece of a few periods. It follows anything that a window longer
than the period could, so no trend leaks into the cycle, and it needs no window, so the cycle can
come out before one is chosen.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from xsg._kernels import matrices
from xsg._kernels.products import product
from xsg._kernels.remembered import digest, recall
from xsg._method.filter.sampling import MOST_STEPS, Floats, Indices, Sampling
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.filter.smoother import LinearSmoother
from xsg._method.lazy import lazy
from xsg._method.noise.covariance import ar1_spectrum
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms.harmonic_basis import DAILY, FIXED, GROWING, Harmonics, grid_phase
from xsg._method.terms.piecewise import PiecewiseTrend
from xsg._method.terms.term import LEAST_SEEN, Term

# On fewer periods than this for each of its terms, a polynomial could mimic the cycle.
_PERIODS_PER_TERM = 0.8
# So many harmonics may change in proportion to time, as those of CO2 and of sea ice do.
_MOST_GROWING = 2
_MOST_DAILY = 4

# Explained squares over those of noise, of which a harmonic takes 2: in all, and for each period.
_SIGNIFICANT, _VISIBLE = 16.0, 0.6
# A complete series sees half of a wave's squares. One that sees less than this of a harmonic would
# have to guess the cycle where it has no data. One of a single season needs no such guess.
_LEAST_SEEN, _LEAST_IN_A_SEASON = 0.02, 5e-4
# The same for its growth, of which a complete series sees a sixth. A season that is sampled only in
# the last fifth of the record falls below this.
_LEAST_OF_GROWTH = 2e-3
# Sampling is uneven if a wave of amplitude one moves a straight line's ends by about this much.
_MOST_UNEVEN = 0.03
# A harmonic that is taken without a test needs so many samples.
_SAMPLES_PER_HARMONIC = 16

# Over fewer periods a cycle is hard to tell from a parabola.
_FEWEST_PERIODS = 1.5
# The root mean square by which an unseen cycle of amplitude one may move the trend.
_MOST_LEAK = 0.1


@dataclass
class Cycle(Term):
    """G = (X'MX)⁻¹ X'M, where M takes out the piecewise trend and holds the weights."""

    sampling: Sampling
    waves: Harmonics
    trend: PiecewiseTrend
    harmonics: Floats
    """(kind, series or 1): how many fixed, growing and daily harmonics are fitted."""
    amplitudes: Floats = field(default_factory=lambda: np.empty((0, 1, 1)))
    determined: np.ndarray = field(default_factory=lambda: np.ones(1, bool))
    known: dict[str, np.ndarray] = field(default_factory=dict)
    """What follows from the sampling and the waves, kept for the cycles made from this one."""

    @property
    def count(self) -> int:
        return self.waves.count

    @property
    def lag1(self) -> Floats:
        return np.cos(2 * np.pi * self.waves.orders / self.waves.periods)[:, None]

    def combine(self, amplitudes: Floats) -> Floats:
        return self.waves.combine(amplitudes)

    def taken_from(self, values: Floats, amplitudes: Floats) -> Floats:
        """y - X a, as (time, series)."""
        fitted = self.combine(amplitudes)[:, 0]
        return np.subtract(values, fitted, out=fitted)

    def project(self, vectors: Floats) -> Floats:
        return self.waves.project(vectors)

    def estimate(self, vectors: Floats) -> Floats:
        return self.solve(self.projections(vectors))

    def projections(self, vectors: Floats) -> Floats:
        """X'Mv, with M applied to whichever has fewer columns."""
        if not self.sampling.is_shared or vectors[0].size < self.count:
            return self.project(self.trend.metric(vectors))
        table = self._recall("MX", lambda: self.trend.metric(self.combine(self.unit())))[..., 0]
        return product(table.T, vectors.reshape(len(vectors), -1)).reshape(-1, *vectors.shape[1:])

    def weights(self, amplitudes: Floats) -> Floats:
        return self.trend.metric(self.combine(self.solve(amplitudes)))

    def solve(self, projections: Floats) -> Floats:
        return np.einsum("kl...,lv...->kv...", self.solution[0], projections)

    def products(self) -> Floats:
        """X'MX, as (column, column, series or 1)."""
        if "normal" not in self.known:
            make = partial(self.trend.normal, self.waves.parts(), self.count)
            self.known["normal"] = self._recall("normal", make)
        return self.known["normal"]

    def _recall(self, name: str, make: Callable[[], Floats]) -> Floats:
        """M takes out any constant, so the waves' `means` do not matter."""
        waves = self.waves
        return self.sampling.recall(
            (name, self.trend.key, waves.period, waves.day, waves.counts), make
        )

    @lazy
    def solution(self) -> tuple[Floats, np.ndarray]:
        """The inverse of X'MX for the waves in use, or zero; and which series determine it."""
        normal, waves = self.products(), self.waves
        harmonics, index = self.harmonics, np.arange(normal.shape[2])
        if normal.shape[2] == 1:
            harmonics, index = _distinct(harmonics)
        used = (waves.orders[:, None] <= harmonics[waves.kinds]) & waves.is_seen[:, None]
        both, total = used[:, None] & used, self.sampling.weights.sum(axis=0)
        normal = np.where(both, normal, 0.0)
        # No eigenvalue is below one over the inverse's trace. The ridge lets that be found.
        np.einsum("kks->ks", normal)[:] += (total + 1e-200) * np.where(used, 1e-15, 1)
        inverse = matrices.inverse(normal)
        determined = np.abs(np.einsum("kks->ks", inverse)).sum(axis=0) * LEAST_SEEN * total < 1
        determined &= total > 0
        return np.where(both & determined, inverse, 0.0)[..., index], determined[index]

    def dof_taken(self, smoother: LinearSmoother) -> Floats:
        """How a cosine and its sine divide their share depends on where the axis starts."""
        taken = super().dof_taken(smoother)
        return ((taken[::2] + taken[1::2]) / 2).repeat(2, axis=0)

    def white_cross_term(self, group: slice) -> Floats:
        """The trend is a projection, so with Y = X (X'MX)⁻¹ that is Y / 2 less Y's trend."""
        return self.trend.residuals(self.combine(self.solution[0][:, group]), 0.5)

    def at(self, positions: Floats) -> Floats:
        """(position, series)"""
        return self.waves.at(positions).combine(self.amplitudes)[:, 0]

    def narrowed(self, harmonics: Floats) -> tuple["Cycle", Indices]:
        """With only the waves that those `harmonics` need, and which of the columns those are."""
        most = np.maximum(harmonics.max(axis=1), [1, 0, 0])
        rows = np.flatnonzero(self.waves.orders <= most[self.waves.kinds])
        known = self.known | {"normal": self.products()[np.ix_(rows, rows)]}
        return replace(self, waves=self.waves.only(rows), harmonics=harmonics, known=known), rows

    def kinds(self, width: int) -> Iterator[tuple[Indices, "Cycle | None"]]:
        """The series that use the same waves, each with a cycle that has only one such G."""
        distinct, index = _distinct(self.harmonics)
        for kind, harmonics in enumerate(distinct.T):
            cycle = replace(self, harmonics=harmonics[:, None]) if harmonics.any() else None
            yield np.flatnonzero(np.broadcast_to(index == kind, width)), cycle

    def table(self, settings: Settings) -> Floats:
        """(wave, series): the amplitudes among all that the `settings` allow; NaN if unknown."""
        rows = _rows_in_table(self.waves, settings)
        table = np.zeros((2 * sum(_most(settings)), self.amplitudes.shape[2]))
        table[rows] = self.amplitudes[:, 0]
        return np.where(self.determined, table, np.nan)


def deseasonalise(
    series: Series,
    settings: Settings,
    harmonics: Floats | None = None,
    table: Floats | None = None,
    fewest: int = 0,
) -> tuple[Series, Cycle | None]:
    """The series less their cycle. One that does not determine the cycle loses all its samples.

    An automatic choice takes at least the `fewest` harmonics. The `harmonics` and the `table` of
    an earlier cycle save choosing and fitting again.
    """
    if not settings.harmonics or (harmonics is not None and not harmonics.any()):
        return series, None
    if harmonics is None and settings.auto_harmonics:
        cycle, projections = _choose(series, settings)
        cycle, rows = cycle.narrowed(np.maximum(cycle.harmonics, [[fewest], [0], [0]]))
        projections = projections[rows]
    else:
        if harmonics is None:
            harmonics = np.c_[list(_most(settings))].repeat(series.width, axis=1).astype(float)
        cycle = _unfitted(series.sampling, settings, harmonics)
        if table is None:
            projections = cycle.projections(series.values[:, None])
    if table is None:
        cycle.amplitudes, cycle.determined = cycle.solve(projections), cycle.solution[1]
    else:
        cycle.amplitudes = np.nan_to_num(table[_rows_in_table(cycle.waves, settings), None])
        cycle.determined = ~np.isnan(table[0])
    if not cycle.determined.all():
        series = series.with_weights(series.sampling.weights * cycle.determined)
    values = cycle.taken_from(series.values, cycle.amplitudes)
    if not series.sampling.valid.all():
        values *= series.sampling.valid
    return replace(series, values=values), cycle


def is_resolved(positions: Floats, settings: Settings) -> bool:
    """Whether a complete series at these positions determines the cycle."""
    positions = positions[~np.isnan(positions)]
    sampling = Sampling(positions, np.ones((len(positions), 1)))
    return bool(_unfitted(sampling, settings, np.c_[list(_most(settings))]).solution[1][0])


def _most(settings: Settings) -> tuple[int, int, int]:
    """How many harmonics of each kind a series may have."""
    if not settings.auto_harmonics:
        return settings.harmonics, 0, 0
    has_both = settings.period > settings.steps_per_day
    daily = min(int(settings.steps_per_day / 2 + 1e-6), _MOST_DAILY) * has_both
    return settings.harmonics, settings.harmonics, daily


def _rows_in_table(waves: Harmonics, settings: Settings) -> Indices:
    starts = np.cumsum([0, *_most(settings)])
    return 2 * (starts[waves.kinds] + waves.orders - 1) + np.arange(waves.count) % 2


def _distinct(harmonics: Floats) -> tuple[Floats, Indices]:
    """The distinct columns, and which of them each column is."""
    if harmonics.shape[1] == 1:
        return harmonics, np.zeros(1, np.intp)
    keys = harmonics[FIXED] + 1e3 * harmonics[GROWING] + 1e6 * harmonics[DAILY]
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return harmonics[:, first], index


def _unfitted(sampling: Sampling, settings: Settings, harmonics: Floats) -> Cycle:
    x, counts = sampling.positions, tuple(harmonics.max(axis=1).astype(int).tolist())
    waves = Harmonics(x, settings.period, settings.steps_per_day, counts, x)
    if settings.auto_harmonics and (seasonal := _misses_a_season(sampling, waves)).any():
        # The annual mean of such a series would be a guess. Its trend is that of its own season.
        sums = waves.project(sampling.valid[:, None].astype(float))[:, 0]
        waves = waves.less(seasonal * sums / np.maximum(sampling.count, 1))
    terms = max(settings.degree, 2) + 1
    length = max(terms * _PERIODS_PER_TERM * settings.period, 4.0 * terms)
    trend = PiecewiseTrend(sampling, length, terms, settings.descending)
    return Cycle(sampling, waves, trend, harmonics)


def _misses_a_season(sampling: Sampling, waves: Harmonics) -> np.ndarray:
    """(column, series or 1): whether the same part of that wave's period is always missing."""
    found = {period: sampling.misses_a_season(period) for period in set(waves.periods.tolist())}
    return np.array([found[period] for period in waves.periods.tolist()])


def _choose(series: Series, settings: Settings) -> tuple[Cycle, Floats]:
    """The cycle with the harmonics that each series needs, and X'My.

    A harmonic is needed if it explains far more than the noise at its frequency would, both over
    the whole record and in a single period. The second test keeps the faint remains of a cycle in
    anomalies from counting. But where the sampling is uneven, even a faint cycle would pass for a
    trend, and so would the seasons' own trends. Such a series takes all the waves that it sees.
    """
    sampling, (fixed, _, daily) = series.sampling, _most(settings)
    uneven = _is_uneven(sampling, settings.period)
    growing = np.where(uneven, fixed, min(fixed, _MOST_GROWING))
    allowed = np.array(np.broadcast_arrays(fixed, growing, daily))
    cycle = _unfitted(sampling, settings, allowed)
    cycle.known["uneven"] = uneven
    projections = cycle.projections(series.values[:, None])
    waves, span, left = cycle.waves, sampling.span(), sampling.count - cycle.trend.dof()
    kinds, orders, periods = waves.kinds[::2], waves.orders[::2, None], waves.periods[::2, None]

    least, explained = _in_turn(cycle, projections[:, 0], allowed)
    share, seasonal = least / sampling.weights.sum(axis=0), _misses_a_season(sampling, waves)[::2]
    is_seen = share > np.where(seasonal, _LEAST_IN_A_SEASON, _LEAST_SEEN)
    # The growth of a cycle within one season is that season's trend.
    is_seen[kinds == GROWING] = ((share > 1e-6) & ~seasonal)[kinds == GROWING]
    is_allowed = orders <= allowed[kinds]
    is_seen &= is_allowed & (2 * is_allowed.cumsum(axis=0) - waves.is_fastest[::2, None] < left - 1)
    seen = _leading(is_seen, kinds)

    amplitudes = replace(cycle, harmonics=seen).solve(projections)
    squares, pairs = cycle.trend.lagged_sums(cycle.taken_from(series.values, amplitudes))
    dof = np.maximum(left - 2 * seen.sum(axis=0), 1)
    # The noise is taken to be AR(1), and rounding counts as noise.
    cosine = np.cos(2 * np.pi * np.minimum(orders / periods * span / sampling.count, 0.5))
    shape = ar1_spectrum(np.clip(np.nan_to_num(pairs / squares), 0, 0.999), cosine)
    noise = squares / dof * shape + (1e-7 * series.spread) ** 2
    ratio = explained * (orders <= seen[kinds]) / noise
    # With few degrees of freedom the noise is uncertain too. This is the F test's equivalent.
    is_needed = (dof * np.log1p(ratio / dof) > _SIGNIFICANT) & (ratio > _VISIBLE * span / periods)
    needed = np.array([(is_needed * orders)[kinds == k].max(axis=0, initial=0) for k in range(3)])

    of_the_day = _is_uneven(sampling, settings.steps_per_day) if daily else 0 * uneven
    extent = span / (sampling.positions[-1] + 1 - sampling.positions[0])
    is_seen &= (kinds != GROWING)[:, None] | (share > _LEAST_OF_GROWTH * extent**2)
    untested = np.minimum(_leading(is_seen, kinds), left // _SAMPLES_PER_HARMONIC)
    needed = np.maximum(needed, untested * [uneven, uneven, of_the_day])
    needed[GROWING] = np.minimum(needed[GROWING], needed[FIXED])
    return replace(cycle, harmonics=needed.astype(float)), projections


def _leading(is_seen: np.ndarray, kinds: Indices) -> Floats:
    """(kind, series or 1): how many harmonics are seen before the first that is not."""
    counts = np.array([is_seen[kinds == k].cumprod(axis=0).sum(axis=0) for k in range(3)])
    counts[GROWING] = np.minimum(counts[GROWING], counts[FIXED])
    return counts


def _in_turn(cycle: Cycle, projections: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """(harmonic, series): the squares of each that those before it do not explain, at the phase
    for which they are least; and the squares of the data that each explains in turn."""
    waves, normal = cycle.waves, cycle.products()
    if not (used := waves.orders[:, None] <= allowed[waves.kinds]).all():
        normal = normal * (used[:, None] & used)
    mixtures, pivots = matrices.in_turn(normal, 1e-9 * normal[0, 0])
    # The smaller eigenvalue of a cosine and its sine.
    cosine, share = pivots[::2], np.einsum("kks->ks", mixtures[1::2, ::2])
    both, sine = share * cosine, pivots[1::2] + share * share * cosine
    least = (cosine + sine - np.hypot(cosine - sine, 2 * both)) / 2
    explained = np.einsum("kl...,l...->k...", mixtures, projections) ** 2 / pivots
    explained = np.where(np.isfinite(explained), explained, 0)
    return np.where(waves.is_fastest[::2, None], cosine, least), explained[::2] + explained[1::2]


def _is_uneven(sampling: Sampling, period: float) -> np.ndarray:
    """For each series or all: whether some seasons weigh more in its straight line than others, or
    weigh more at one end, beyond what chance and the record's ends account for."""
    x, count, span = sampling.positions, np.maximum(sampling.count, 1), sampling.span()
    if sampling.is_even:
        return np.zeros(1, bool)

    def tabulate() -> Floats:
        time, angle = x - x.mean(), x % period * (2 * np.pi / period)
        table = np.zeros((3, 6, len(x)))  # (power of time, cosine and sine of harmonics 0 to 2)
        table[0, 0], table[0, 2], table[0, 3] = 1, (cos := np.cos(angle)), (sin := np.sin(angle))
        if period > 4 - 1e-6:
            table[0, 4], table[0, 5] = cos * cos - sin * sin, 2 * cos * sin
        for power in (1, 2):
            np.multiply(table[power - 1], time, out=table[power])
        return table.reshape(-1, len(x))

    def test() -> np.ndarray:
        valid = sampling.weights if sampling.is_unweighted() else sampling.valid.astype(float)
        sums = product(recall(("seasons", digest(x), period), tabulate), valid)
        plain, first, second = (sums[::2] + 1j * sums[1::2]).reshape(3, 3, -1)
        middle = first[0].real / count
        tilt, growth = first - middle * plain, second - 2 * middle * first + middle**2 * plain
        squares = growth[0].real
        # Both are scaled so that by chance they are as large as the mean of the wave.
        leaks = tilt[1:] / np.sqrt(count * squares), growth[1:] / (np.sqrt(1.8) * squares)
        leak = np.abs(np.vstack(leaks)).max(axis=0)
        scattered = 1 - np.minimum(count / span, 1) * abs(grid_phase(x)) ** 2
        usual = np.maximum(2.8 * np.sqrt(scattered / count), 1.2 * period / span)
        return (leak > np.maximum(usual, _MOST_UNEVEN)) & ~sampling.misses_a_season(period)

    return sampling.recall(("uneven", period), test)


def is_partly_seen(
    series: Series, cycle: Cycle | None, window: Floats, settings: Settings
) -> np.ndarray:
    """For each series: whether a part of a cycle that could not be fitted would move its trend.

    So it is with samples in January and later in July, or with summers only in the last years.
    """
    year, sampling = settings.steps_per_year, series.sampling
    period = year if settings.steps_per_day or not settings.period else settings.period
    flagged = np.zeros(series.width, bool)
    if not settings.auto_harmonics or period < 2:
        return flagged
    harmonics = np.zeros((3, series.width))
    if cycle is not None and period == settings.period:
        harmonics = cycle.harmonics
        uneven = cycle.known["uneven"] if "uneven" in cycle.known else _is_uneven(sampling, period)
        flagged |= uneven & (harmonics[GROWING] < harmonics[FIXED])
    span = np.broadcast_to(sampling.span(), series.width)
    is_short, is_sparse = span < _FEWEST_PERIODS * period, sampling.count < MOST_STEPS * span
    suspect = (is_short | is_sparse) & (harmonics[FIXED] == 0) & np.isfinite(window)
    for width in np.unique(window[suspect]):
        columns = np.flatnonzero(suspect & (window == width))
        some, x = series.select(columns), sampling.positions
        wave = Harmonics(x, period, 0, (1, 0, 0), x).combine(np.eye(2)[:, :, None])
        is_hidden = is_short[columns] | ~_would_be_found(some, wave[:, 0], period, settings)
        if is_hidden.any():
            leak = savitzky_golay(some, int(width), settings).apply(wave).value
            variance = np.ma.masked_invalid(leak).var(axis=0).sum(axis=0).filled(0)
            flagged[columns] = is_hidden & (variance > _MOST_LEAK**2)
    return flagged


def _would_be_found(series: Series, wave: Floats, period: float, settings: Settings) -> np.ndarray:
    """Whether the automatic choice finds the `wave` at the samples of each series."""
    pure = replace(series, spread=np.ones(series.width))
    pure = pure.with_values(wave.repeat(series.width, axis=1))
    search = replace(settings, harmonics=1, period=period, steps_per_day=0.0)
    return _choose(pure, search)[0].harmonics[FIXED] > 0
