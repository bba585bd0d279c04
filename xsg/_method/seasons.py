"""The mean, sum, extreme or quantile of each season in each year.

A sample stands for the time around it, as far as its series' spacing reaches there. So a record
of every other day, or of working days, is complete, and a season counts if enough is covered.

Days that are missing at one end of spring would shift its mean. So the cycle is taken out first,
and its mean over the whole season is added back. A complete season gets its plain mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from xsg._method.filter.sampling import SLACK, Floats, Indices
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms.cycle import deseasonalise

# The spacing is the median over so many sampled months, so that one bad year does not set it.
_MONTHS_OF_SPACING = 31
# A pause of more months is an interruption, though it come every year: twice a year is a spacing.
_WIDEST_SPACING = 7.5
# Visits stray from their schedule. A gap of up to so many spacings misses none.
_LATE = 1.5
# An amount given at fewer steps than this may be that of its day, or all since the last one.
_LEAST_STEPS_OF_A_SUM = 0.4
# The highest of more samples is higher, so extremes do not compare if samples are this much denser.
_UNLIKE_DENSITY = 3.0
# Off an even grid, the cycle's mean over a season is taken at so many times.
_POINTS = 45


class Months(NamedTuple):
    """For one axis. Times are positions, negated if the axis descends."""

    edges: Floats
    """Where each month of some whole years begins, and the last ends."""
    phase: float
    """The fraction that the times of an even grid share; NaN without one."""
    spans: Indices
    """(year, season, 2): its first month, and the one after its last."""
    durations: Floats | None = None
    """To sum a rate: the length of each month, in the rate's unit of time."""


class Statistics(NamedTuple):
    values: Floats
    """(year and season, series); NaN where too little is covered."""
    weights: Floats
    """One over the variance of a mean, if the samples' weights are one over theirs."""
    covariates: Floats
    """(year and season, covariate, series): their means."""


class _Groups:
    """The rows of each season, one season after the other. Seasons may overlap."""

    def __init__(self, first: Indices, after: Indices) -> None:
        self.sizes = after - first
        self.starts = np.r_[0, self.sizes.cumsum()]
        self.rows = np.arange(self.starts[-1]) + self.repeat(first - self.starts[:-1])

    def repeat(self, array: np.ndarray) -> np.ndarray:
        """From one entry for each season to one for each of its rows."""
        return array.repeat(self.sizes, axis=0)

    def totals(self, array: np.ndarray) -> Floats:
        return _reduce(np.add, array, self.starts)


def statistics(
    given: Series, months: Months, statistic: str | float, min_coverage: float, settings: Settings
) -> Statistics:
    """`statistic` is "mean", "sum" or a quantile, of which 0 and 1 are the extremes."""
    sign = -1 if settings.descending else 1
    x, all_valid = sign * given.sampling.positions[::sign], given.sampling.valid[::sign]
    spans, is_even = months.spans.reshape(-1, 2).T, not np.isnan(months.phase)
    month_rows = np.searchsorted(x, months.edges - SLACK)
    edges = months.edges
    if is_even:  # a month is then the steps of its samples
        edges = np.ceil(edges - months.phase - SLACK) + months.phase - 0.5
    seasons, (begins, ends) = _Groups(*month_rows[spans]), edges[spans]
    valid, lengths = all_valid[seasons.rows], (ends - begins)[:, None]
    month = np.searchsorted(month_rows, seasons.rows, side="right") - 1
    gaps = _gaps(x, all_valid)
    month_length = np.diff(months.edges).mean()
    planned = _planned(gaps[1], x, month_rows, month_length) if is_even else gaps[1]
    spacing = _spacing(planned, month_rows, month_length)[month]
    gaps = gaps[:, seasons.rows]
    rooms = x[seasons.rows] - seasons.repeat(begins), seasons.repeat(ends) - x[seasons.rows]
    shares = _time_covered(gaps, rooms, spacing) * valid
    counts, coverage = seasons.totals(valid), seasons.totals(shares) / lengths
    enough = (counts > 0) & (coverage >= min_coverage - SLACK)

    # Errors of measurement are small beside the weather, in which all samples are alike.
    weights = given.sampling.weights[::sign][seasons.rows]
    weighed = shares if is_even else _time_covered(gaps, rooms, np.inf) * valid
    weighed = weighed if settings.sigma_is_error else weighed * weights
    total = np.where(enough, seasons.totals(weighed), np.nan)
    precision = total**2 / seasons.totals(weighed**2 / (weights + ~valid)) * given.mean_weight

    vectors, seasonal = _vectors(given), np.zeros((1, 1, 1))
    is_whole = np.isin(weighed, (0, 1)).all() and ((counts == lengths) | ~enough).all()
    needs_means = isinstance(statistic, str) or given.covariates is not None
    # One harmonic is safe even if a month is all there is, since it is read only in that month.
    cycle = deseasonalise(given, settings, fewest=1)[1] if needs_means and not is_whole else None
    if cycle is not None:
        amplitudes = cycle.estimate(vectors)
        vectors = vectors - cycle.waves.combine(amplitudes)
        sizes = (np.rint(lengths[:, 0]).astype(int) if is_even else _POINTS) * enough.any(axis=1)
        points = _Groups(0 * sizes, sizes)
        times = points.repeat(begins) + (points.rows + 0.5) * points.repeat(lengths[:, 0] / sizes)
        waves = cycle.waves.at(sign * np.r_[times, 0]).combine(amplitudes)
        seasonal = points.totals(waves) / sizes[:, None, None]
    means = seasons.totals(vectors[::sign][seasons.rows] * weighed[:, None]) / total[:, None]
    means = means + seasonal

    values = means[:, 0] + given.level
    if statistic != "mean":
        samples = np.where(valid, given.values[::sign][seasons.rows] + given.level, np.nan)
    if statistic == "sum":
        expected = lengths if is_even else _expected_counts(counts, coverage, len(months.spans))
        values = _sums(samples, values, expected, seasons, month, edges, months)
        if is_even and months.durations is None:
            values = np.where(counts < _LEAST_STEPS_OF_A_SUM * coverage * lengths, np.nan, values)
    elif not isinstance(statistic, str):
        values = np.where(enough, _quantiles(samples, statistic, seasons), np.nan)
        is_beyond = (samples - seasons.repeat(values)) * np.sign(statistic - 0.5) >= 0
        shares = shares / np.diff(edges)[month, None]
        seen = _seen_of_extremes(is_beyond, shares, month_rows, months.spans)
        values[seen < min(0.5, min_coverage) - SLACK] = np.nan
        if statistic in (0, 1):
            density = np.where(np.isnan(values), np.nan, counts / coverage)
            values[_is_unlike_most_years(density, len(months.spans))] = np.nan
    return Statistics(values, precision, means[:, 1:])


def _gaps(x: Floats, valid: np.ndarray) -> Floats:
    """(2, time, series): from each sample back to the last, and ahead to the next."""
    times = np.where(valid, x[:, None], np.nan)
    gaps = np.full((2, *times.shape), np.nan)
    gaps[0, 1:] = times[1:] - np.fmax.accumulate(times)[:-1]
    gaps[1, :-1] = np.fmin.accumulate(times[::-1])[::-1][1:] - times[:-1]
    return gaps


def _time_covered(gaps: Floats, rooms: tuple[Floats, Floats], spacing: Floats | float) -> Floats:
    """The time for which each sample stands. It has so much room to each edge of its season."""
    shares = np.zeros(gaps.shape[1:])
    for gap, room in zip(gaps, np.array(rooms)[..., None], strict=True):
        is_bridged = gap <= _LATE * spacing + SLACK
        # The first and the last reach the season's edge unless a sample was due in between.
        reaches_edge = ~(gap <= room) & (is_bridged | (room <= spacing - 0.5 + SLACK))
        reach = np.minimum(np.where(is_bridged, gap, spacing) / 2, room)
        shares += np.where(reaches_edge, room, reach)
    return shares


def _planned(gaps: Floats, x: Floats, month_rows: Indices, month_length: float) -> Floats:
    """Where a series often has samples at neighbouring steps, a longer gap is a loss and is given
    as one step, unless it comes a week before and after too, as a weekend does."""
    week = round(7 * month_length / 30.44)
    if not week or not (gaps > 1 + SLACK).any():
        return gaps
    is_weekly = np.ones(gaps.shape, bool)
    for times in (x - week, x + week):
        rows = np.minimum(np.searchsorted(x, times - SLACK), len(x) - 1)
        is_weekly &= (np.abs(x[rows] - times) < SLACK)[:, None] & (gaps[rows] == gaps)
    adjacent, count = (_reduce(np.add, gaps < most, month_rows) for most in (1 + SLACK, np.inf))
    month = np.searchsorted(month_rows, np.arange(len(x)), side="right") - 1
    return np.where((3 * adjacent > count)[month] & ~is_weekly, np.minimum(gaps, 1), gaps)


def _spacing(gaps: Floats, month_rows: Indices, month_length: float) -> Floats:
    """(month, series): the longest gap that is usual there, such as a weekend, or else one step.

    It is usual in the months around, or in the same part of the years around.
    """
    gaps = np.where(gaps <= _WIDEST_SPACING * month_length, gaps, np.nan)
    longest = _reduce(np.fmax, gaps, month_rows, empty=np.nan)
    yearly = _running_median(_running_median(longest, 3).reshape(len(longest) // 12, -1), 7)
    usual = np.fmax(_running_median(longest, _MONTHS_OF_SPACING), yearly.reshape(longest.shape))
    # The last month before an interruption has the spacing of the one before it.
    latest = np.maximum.accumulate(np.arange(len(usual))[:, None] * ~np.isnan(usual))
    usual = np.nan_to_num(np.take_along_axis(usual, latest, axis=0), nan=1.0)
    return np.maximum(usual, np.r_[usual[:1], usual[:-1]])  # a gap may have begun a month earlier


def _running_median(array: Floats, size: int) -> Floats:
    """Down each column, over the numbers that it has, mirrored at its ends. NaN stays NaN."""
    present, half = ~np.isnan(array.T), size // 2
    numbers, counts = array.T[present], present.sum(axis=1)
    if not numbers.size or numbers.min() == numbers.max():
        return array
    # All columns are filtered as one, with their mirror images between them.
    counts = counts[counts > 0, None]
    starts = counts.cumsum()[:, None] - counts
    beyond = np.c_[np.arange(-half, 0) + 0 * counts, np.arange(half) + counts]
    mirrored = counts - 1 - np.abs(beyond % np.maximum(2 * counts - 2, 1) - counts + 1)
    places = (starts + np.clip(beyond, 0, counts)).ravel()
    medians = median_filter(np.insert(numbers, places, numbers[starts + mirrored].ravel()), size)
    result = np.full(array.shape, np.nan)
    result.T[present] = np.delete(medians, places + np.arange(len(places)))
    return result


def _expected_counts(counts: Floats, coverage: Floats, years: int) -> Floats:
    """How many samples each season would have without its gaps, on an uneven axis."""
    usual = _running_median(np.where(counts, counts, np.nan).reshape(years, -1), 5)
    by_time = np.floor(counts / coverage + 0.4)
    return np.where(coverage < 1 - SLACK, np.fmax(by_time, usual.reshape(counts.shape)), counts)


def _sums(
    samples: Floats,
    means: Floats,
    expected: Floats,
    seasons: _Groups,
    month: Indices,
    edges: Floats,
    months: Months,
) -> Floats:
    """What was measured, plus what the `expected` number of samples would add at these `means`."""
    present = np.nan_to_num(samples)
    measured = seasons.totals(present)
    unmeasured = means * expected - measured
    is_amount = ~(samples < 0).any(axis=0)  # such as rain, of which a missing day takes none away
    unmeasured = np.where(is_amount, np.maximum(unmeasured, 0), unmeasured)
    if months.durations is None:
        return measured + unmeasured
    first, after = months.spans.reshape(-1, 2).T
    elapsed = np.r_[0, months.durations.cumsum()]
    durations = (elapsed[after] - elapsed[first])[:, None]
    if np.isnan(months.phase) or np.diff(edges).min() < 0.5:
        return (measured + unmeasured) * durations / expected
    step_lengths = (months.durations / np.diff(edges))[
        month, None
    ]  # February's mean counts 28 days
    return seasons.totals(present * step_lengths) + unmeasured * durations / expected


def _quantiles(samples: Floats, share: float, seasons: _Groups) -> Floats:
    """Interpolated between the sorted samples, as numpy does."""
    if share in (0, 1):
        return _reduce(np.fmax if share else np.fmin, samples, seasons.starts)
    result = np.full((len(seasons.sizes), samples.shape[1]), np.nan)
    for season in np.flatnonzero(seasons.sizes):
        ordered = np.sort(samples[seasons.starts[season] : seasons.starts[season + 1]], axis=0)
        rank = share * np.maximum((ordered == ordered).sum(axis=0, keepdims=True) - 1, 0)
        below, above = (
            np.take_along_axis(ordered, to_whole(rank).astype(int), axis=0)
            for to_whole in (np.floor, np.ceil)
        )
        result[season] = below + rank % 1 * (above - below)
    return result


def _seen_of_extremes(
    is_beyond: np.ndarray, shares: Floats, month_rows: Indices, spans: Indices
) -> Floats:
    """The coverage of the months in which a season's extremes fall, over all years.

    A year without July and August is five sixths complete, but its hottest day is unknown.
    """
    parts = _Groups(*spans.reshape(-1, 2).T)
    by_month = _Groups(month_rows[parts.rows], month_rows[parts.rows + 1])
    years, width = len(spans), is_beyond.shape[1]
    usual = np.tile(by_month.totals(is_beyond).reshape(years, -1, width).sum(axis=0), (years, 1))
    return parts.totals(usual * by_month.totals(shares)) / parts.totals(usual)


def _is_unlike_most_years(density: Floats, years: int) -> np.ndarray:
    """As are monthly visits in a record that is mostly daily, or the reverse."""
    by_year = density.reshape(years, -1)
    middle = np.isfinite(by_year).sum(axis=0, keepdims=True) // 2
    ratio = by_year / np.take_along_axis(np.sort(by_year, axis=0), middle, axis=0)
    return (np.maximum(ratio, 1 / ratio) > _UNLIKE_DENSITY).reshape(density.shape)


def _vectors(series: Series) -> Floats:
    """(time, 1 + covariate, series)"""
    values = series.values[:, None]
    if series.covariates is None:
        return values
    shape = (*series.covariates.shape[:2], series.width)
    return np.hstack([values, np.broadcast_to(series.covariates, shape)])


def _reduce(how: np.ufunc, array: np.ndarray, rows: Indices, empty: float = 0.0) -> Floats:
    """Over the rows from each of the `rows` to the next."""
    result, used = np.full((len(rows) - 1, *array.shape[1:]), empty), np.diff(rows) > 0
    result[used] = how.reduceat(array[: rows[-1]], rows[:-1][used], dtype=float)
    return result
