"""Months that were written as decimal years, with few digits."""

import numpy as np

_ROUNDING = 0.0051  # of two decimals


def unrounded(years: np.ndarray) -> np.ndarray:
    """1850.08, 1850.17 and so on as exact twelfths, if all are starts or all middles of months."""
    halves = np.round(24 * years.astype(float))
    known = np.isfinite(years)
    is_near = (np.abs(halves / 24 - years)[known] <= _ROUNDING).all()
    months = np.unique(halves[known])
    is_monthly = len(months) > 12 and len(months) == len(np.unique(years[known]))
    return halves / 24 if is_near and is_monthly and not (np.diff(months) % 2).any() else years
