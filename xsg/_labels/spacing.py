"""From numbers along an axis to positions in steps. Arrays are (time, series), NaN-padded."""

import numpy as np

# An offset from even spacing below this share of a step is rounding, whatever the dtype.
_EVEN_WITHIN = 1e-6
_REPLICATE_RATIO = 50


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


def in_steps(numbers: np.ndarray, rounding: float = 0.0) -> tuple[np.ndarray, float]:
    """Ascending numbers as steps from each series' first, and the step.

    Positions are whole numbers wherever the axis is even but for absent rows.
    """
    first = np.take_along_axis(numbers, np.isnan(numbers).argmin(axis=0)[None], axis=0)
    elapsed, gaps = numbers - first, differences(numbers)
    known = gaps[np.isfinite(gaps)]
    if not len(known):
        return elapsed, 1.0
    # Nearly every axis is exactly even, and is spared the search.
    if known.min() == known.max():
        return np.round(elapsed / known[0]), float(known[0])
    # Replicates, such as flasks filled in pairs, can be most of the gaps and yet are no step.
    least = np.quantile(known, 0.9, method="lower") / _REPLICATE_RATIO
    known = known[known >= least] if np.median(known) < least else known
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
    x, y = (each - np.nansum(each, axis=0) / count for each in (whole, elapsed))
    step = np.nansum(x * y) / np.nansum(x * x)
    return float(step), float(np.nanmax(np.abs(y - step * x)))
