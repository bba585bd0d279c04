"""A driver: a slow series, such as forcing, of which the trend is a multiple plus a remainder."""

from collections.abc import Callable

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.series import series_of
from xsg._method.settings import Settings

# Its yearly means are smoothed over so many years, which takes out the solar cycle.
_YEARS = 11
# Off an axis of time, a record counts as so many years.
_USUAL_YEARS = 170
# A year's mean is taken at so many times.
_POINTS = 12

Curve = Callable[[Floats, int], Floats]
"""From positions and the order of a derivative to (position, series or 1)."""


def smoothed(driver: Floats, positions: Floats, settings: Settings) -> Curve:
    """Of (time, series or 1). Gaps are bridged, and a driver without any number is zero."""
    from scipy.interpolate import CubicSpline  # which is slow to import

    span = positions[-1] - positions[0] + 1
    year = max(min(settings.steps_per_year or span / _USUAL_YEARS, span / _YEARS), 1)
    count, points = max(round(span / year), 3), min(round(year), _POINTS)
    times = positions[0] - 0.5 + span * (np.arange(count * points) + 0.5) / (count * points)
    means = np.zeros((count, driver.shape[1]))
    for column in np.flatnonzero(np.isfinite(driver).any(axis=0)):
        known = np.isfinite(driver[:, column])
        filled = np.interp(times, positions[known], driver[known, column])
        means[:, column] = filled.reshape(count, points).mean(axis=1)
    # A straight driver says nothing that the filter does not know.
    is_bent = np.abs(np.diff(means, 2, axis=0)).max(axis=0) > 1e-6 * np.ptp(means, axis=0)
    yearly = series_of((means - means[0]) * is_bent, np.arange(float(count)))
    savgol = savitzky_golay(yearly, min(_YEARS, count - 1 | 1), Settings(degree=1, min_periods=2))
    middles = times.reshape(count, points).mean(axis=1)
    return CubicSpline(middles, savgol.apply(yearly.values).value, bc_type="natural")
