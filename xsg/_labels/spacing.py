"""From numbers along an axis to positions in steps. Arrays are (time, series), NaN-padded."""

import numpy as np

# An offset from even spacing below this share of a step is rounding, whatever the dtype.
_EVEN_WITHIN = 1e-6


def differences(numbers: np.ndarray) -> np.ndarray:
    """Each number less the last one before it that is not NaN."""
    rows = np.arange(len(numbers))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(numbers), 0, rows), axis=0)
    return numbers[1:] - np.take_along_axis(numbers, latest, axis=0)[:-1]


def rounding_of(numbers: np.ndarray) -> float:
    """How far storage may have moved each number. Numbers that fit float32 may once have been."""
    numbers = numbers[np.isfinite(numbers)]
    if not np.any(numbers % 1):
        return 0.0
    largest = np.abs(numbers).max()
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
    for guess in (known.min(), np.median(known)):
        tolerance = min(max(rounding, _EVEN_WITHIN * guess), guess / 8)
        near = np.abs(known - guess) <= 4 * tolerance
        if not near.any():
            continue
        multiples = np.round(gaps / known[near].mean())
        sizes, counts = np.unique(multiples[np.isfinite(gaps)], return_counts=True)
        # Irregular times in whole minutes are on a lattice too, but hardly any a minute apart.
        if sizes[0] != 1 or 2 * counts[0] < counts.max() or (counts[0] == 1 and len(known) > 8):
            continue
        whole = np.where(np.isnan(numbers), np.nan, 0.0)
        whole[1:] += np.nancumsum(multiples, axis=0)
        step, error = _line(whole, elapsed)
        if error <= tolerance:
            return whole, step
    step = float(np.median(known))
    positions = elapsed / step
    whole = np.round(positions)
    return np.where(np.abs(positions - whole) < 1e-10, whole, positions), step


def _line(whole: np.ndarray, elapsed: np.ndarray) -> tuple[float, float]:
    """The least-squares step, with an origin for each series, and the largest misfit."""
    count = np.maximum(np.isfinite(whole).sum(axis=0), 1)
    x, y = (each - np.nansum(each, axis=0) / count for each in (whole, elapsed))
    step = np.nansum(x * y) / np.nansum(x * x)
    return float(step), float(np.nanmax(np.abs(y - step * x)))
