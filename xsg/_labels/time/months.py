"""Tell monthly, seasonal and annual dates from others. Arrays are (time, series), NaN-padded."""

import numpy as np

from xsg._labels.axis import spacing

# Stamps that keep within this share of a month of one place in the month are monthly.
_SPREAD = 0.15
_MOST = 0.9


def could_be_monthly(days: np.ndarray, year: float) -> bool:
    """A fixed interval such as 30 days drifts through the months, if too slowly to show."""
    gaps = np.abs(spacing.differences(days))
    gaps = gaps[gaps > 0]
    if not len(gaps) or np.median(gaps) <= 27:
        return False
    least = gaps.min()
    fixed = least % 1 == 0 and 27 < least < 360 and len(gaps) > 2 and not np.any(gaps % least)
    return year == 360 or not fixed


def whole(exact: np.ndarray, day: np.ndarray) -> np.ndarray | None:
    """The months in which stamps lie, or None if they keep to no place in the month.

    `exact` counts months with their fractions, and `day` the days since each began.
    """
    from_first = exact - np.take_along_axis(exact, np.isnan(exact).argmin(axis=0)[None], axis=0)
    offset = from_first - np.round(from_first)
    if np.nanmax(offset) - np.nanmin(offset) <= _SPREAD:
        return _with_extra_samples(np.round(from_first), offset)
    # Joined files may stamp their months on different days.
    months, place = np.divmod(exact, 1)
    moved = np.abs(np.diff(place, axis=0))
    steady = ((np.diff(day, axis=0) == 0) | (moved < 0.02))[np.isfinite(moved)]
    return _with_extra_samples(months, place) if len(steady) and steady.mean() >= _MOST else None


def _with_extra_samples(months: np.ndarray, place: np.ndarray) -> np.ndarray | None:
    """Of several stamps in a month, the most usual gets the whole number. None if many share."""
    for series in np.flatnonzero((spacing.differences(months) == 0).any(axis=0)):
        own, at = months[:, series], place[:, series]
        values, counts = np.unique(own[np.isfinite(own)], return_counts=True)
        if len(values) < _MOST * counts.sum():
            return None
        for rows in [np.flatnonzero(own == each) for each in values[counts > 1]]:
            usual = rows[np.abs(at[rows] - np.nanmedian(at)).argmin()]
            own[rows] += at[rows] - at[usual]
    return months


def closing(exact: np.ndarray) -> np.ndarray:
    """Which rows of one series of joined monthly files are stamped as their month ends.

    They are a run of firsts of the month that meets its neighbours only if it is a month earlier.
    """
    if exact[0] > exact[-1]:
        return closing(exact[::-1])[::-1]
    found, steps = np.zeros(len(exact), bool), np.diff(np.floor(exact))
    edges = np.flatnonzero(np.diff(exact % 1 == 0)) + 1
    runs = np.split(np.arange(len(exact)), edges)
    if not len(edges) or min(map(len, runs)) < 3 or np.median(steps) != 1:
        return found
    for rows in runs:
        follows = rows[0] == 0 or steps[rows[0] - 1] == 2
        precedes = rows[-1] == len(steps) or steps[rows[-1]] == 0
        found[rows] = exact[rows[0]] % 1 == 0 and follows and precedes
    return found
