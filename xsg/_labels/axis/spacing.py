"""From numbers along an axis to positions in steps. Arrays are (time, series), NaN-padded."""

import numpy as np

# An offset from even spacing below this share of a step is rounding, whatever the dtype.
_EVEN_WITHIN = 1e-6
_REPLICATE_RATIO = 50
_FEWEST_BURSTS = 7
# A station sampled this much more often than most cannot do with their step.
_FINER = 4
_FEWEST_GAPS = 7


def differences(numbers: np.ndarray) -> np.ndarray:
    """Each number less the last one before it that is not NaN."""
    rows = np.arange(len(numbers))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(numbers), 0, rows), axis=0)
    return numbers[1:] - np.take_along_axis(numbers, latest, axis=0)[:-1]


def rounding_of(stored: np.ndarray) -> float:
    """How far storage may have moved each number. Numbers that fit float32 may once have been."""
    numbers = stored[np.isfinite(stored)].astype(float)
    largest = np.abs(numbers).max()
    if not np.any(numbers % 1) and not (stored.dtype == np.float32 and largest > 2**24):
        return 0.0
    single = largest < 1e38 and np.all(numbers.astype(np.float32) == numbers)
    return 1.5 * float(np.spacing(np.float32(largest) if single else largest))


def in_steps(numbers: np.ndarray, rounding: float, finest: bool) -> tuple[np.ndarray, float]:
    """Ascending numbers as steps from each series' first, and the step.

    Positions are whole numbers wherever the axis is even but for absent rows. With `finest`,
    series whose sampling is far finer than the commonest set the step.
    """
    first = np.take_along_axis(numbers, np.isnan(numbers).argmin(axis=0)[None], axis=0)
    elapsed, gaps = numbers - first, differences(numbers)
    known = gaps.T[np.isfinite(gaps.T)]
    if not len(known):
        return elapsed, 1.0
    # Nearly every axis is exactly even, and is spared the search.
    if known.min() == known.max():
        return np.round(elapsed / known[0]), float(known[0])
    known = _without_replicates(known)
    if finest and gaps.shape[1] > 1:
        known = _of_the_finest(gaps, known)
    for guess in (known.min(), np.median(known)):
        tolerance = min(max(rounding, _EVEN_WITHIN * guess), guess / 8)
        whole = _count_steps(numbers, gaps, known[np.abs(known - guess) <= 4 * tolerance])
        if whole is not None:
            step, error = _line(whole, elapsed)
            if error <= tolerance:
                return whole, step
    step = float(np.median(known))
    positions = elapsed / step
    whole = np.round(positions)
    return np.where(np.abs(positions - whole) < 1e-10, whole, positions), step


def _without_replicates(gaps: np.ndarray) -> np.ndarray:
    """Flasks filled in pairs, or scenes of one pass, can be most of the gaps and are no step."""
    least = np.quantile(gaps, 0.9, method="lower") / _REPLICATE_RATIO
    if np.median(gaps) < least:
        return gaps[gaps >= least]
    long, elapsed = gaps, np.r_[0, np.cumsum(gaps)]
    while True:
        starts = 1 + np.flatnonzero(gaps > _REPLICATE_RATIO * np.median(long))
        if len(starts) < _FEWEST_BURSTS:
            return gaps
        long = gaps[starts - 1]
        lengths = elapsed[np.r_[starts - 1, -1]] - elapsed[np.r_[0, starts]]
        # A burst is brief. With hundreds of samples it may be a season's record, unless very brief.
        ratio = max(_REPLICATE_RATIO, len(elapsed) / len(lengths))
        if max(ratio * lengths.mean(), lengths.max()) < np.median(long):
            return _without_replicates(np.diff(elapsed[np.r_[0, starts]]))


def _of_the_finest(gaps: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """The gaps of the series that are sampled far more often than most, or else `pooled`."""
    by_series = [series[np.isfinite(series)] for series in gaps.T]
    by_series = [_without_replicates(series) for series in by_series if len(series) >= _FEWEST_GAPS]
    steps = np.array([np.median(series) for series in by_series])
    if not len(by_series) or _FINER * steps.min() > np.median(pooled):
        return pooled
    return np.concatenate([by_series[at] for at in np.flatnonzero(steps <= 1.5 * steps.min())])


def _count_steps(numbers: np.ndarray, gaps: np.ndarray, single: np.ndarray) -> np.ndarray | None:
    """Whole positions if the gaps in `single` are one step, or None if they cannot be."""
    if not len(single):
        return None
    multiples = np.round(gaps / single.mean())
    sizes, counts = np.unique(multiples[np.isfinite(gaps)], return_counts=True)
    # Irregular times in whole minutes are on a lattice too, but hardly any are a minute apart.
    is_rare = 2 * counts[0] < counts.max() or (counts[0] == 1 and counts.sum() > 8)
    if sizes[0] != 1 or is_rare:
        return None
    whole = np.where(np.isnan(numbers), np.nan, 0.0)
    whole[1:] += np.nancumsum(multiples, axis=0)
    return whole


def _line(whole: np.ndarray, elapsed: np.ndarray) -> tuple[float, float]:
    """The least-squares step, with an origin for each series, and the largest misfit."""
    count = np.maximum(np.isfinite(whole).sum(axis=0), 1)
    x, y = (values - np.nansum(values, axis=0) / count for values in (whole, elapsed))
    step = np.nansum(x * y) / np.nansum(x * x)
    return float(step), float(np.nanmax(np.abs(y - step * x)))
