"""An axis of cftime dates, counted in decimal years of their own calendar."""

import datetime
import math
import warnings
from typing import Any

import cftime
import numpy as np
from matplotlib import ticker

# In hours. Longer steps are months and years, whose length varies.
_STEPS = (1 / 3600, 1 / 360, 1 / 60, 1 / 12, 1 / 4, 1, 3, 6, 12, 24, 48, 120, 240)


def decimal_years(dates: np.ndarray) -> np.ndarray:
    """1990.5 is halfway through 1990."""
    years = {each.year: each for each in dates}
    years = {year: _year(each, year) for year, each in years.items()}
    return np.array(
        [each.year + (each - years[each.year][0]) / years[each.year][1] for each in dates]
    )


def _before_year_one() -> warnings.catch_warnings:
    """cftime warns of such dates, which the margin of a run that starts in year 1 holds."""
    return warnings.catch_warnings(action="ignore", category=cftime.CFWarning)


def _year(like: Any, year: int) -> tuple[Any, datetime.timedelta]:
    """Its first instant and its length, in the calendar of `like`."""
    with _before_year_one():
        start = like.replace(year=year, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        december = start.replace(month=12)
    return start, december - start + datetime.timedelta(december.daysinmonth)


class Ticks(ticker.Locator):
    """On whole years, months, days or hours, whichever suits the stretch in view."""

    def __init__(self, like: Any) -> None:
        self._like = like
        self._form = ""

    def __call__(self) -> Any:
        assert self.axis is not None
        with _before_year_one():
            return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        most = int(np.clip(self.axis.get_tick_space() if self.axis else 6, 2, 8))  # type: ignore[union-attr]
        if vmax - vmin >= 2.5:
            self._form = ""
            years = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=True)
            return years.tick_values(vmin, vmax)
        step = (vmax - vmin) / max(most * 0.7, 2.5)  # dates are wider than years
        starts = [_year(self._like, year) for year in range(math.floor(vmin), math.floor(vmax) + 1)]
        hours = next((each for each in _STEPS if each >= step * 365 * 24), None)
        if hours is None:
            months = next((each for each in (1, 2, 3, 6) if each >= step * 12), 12)
            self._form = "%Y-%m"
            dates = [start.replace(month=m) for start, _ in starts for m in range(1, 13, months)]
        else:
            self._form = "%Y-%m-%d" + "\n%H:%M" * (hours < 24) + ":%S" * (hours < 1 / 60)
            first, stride = self._date(vmin), datetime.timedelta(hours=hours)
            first -= (first - first.replace(day=1, hour=0, minute=0, second=0)) % stride
            dates = [first + count * stride for count in range(most + 2)]
        ticks = decimal_years(np.array(dates))
        return ticks[(ticks >= vmin) & (ticks <= vmax)]

    def label(self, x: float, position: float | None = None) -> str:
        return self._date(x).strftime(self._form) if self._form else f"{x:.0f}"

    def _date(self, x: float) -> Any:
        start, length = _year(self._like, math.floor(x))
        return start + datetime.timedelta(seconds=round(x % 1 * length.total_seconds()))
