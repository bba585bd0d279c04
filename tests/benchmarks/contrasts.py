"""How often the intervals of single numbers, such as slopes and changes, hold on real noise.

The noise is that of the control runs in `control`. Widths are medians of the whole 95 % interval,
in standard deviations of the annual noise, per decade for rates, and in years for crossings.
Power is the share of intervals that exclude zero on the side of the truth.
"""

import math
from typing import NamedTuple

import numpy as np

import xsg

from .control import FOUR, Pieces

QUESTIONS = [
    *("slope", "slope, last 30", "slope, last 15", "change", "change of rate", "baseline"),
    *("change of means", "change of slopes", "acceleration", "crossing", "crossing, last year"),
]
ANNUAL = [Pieces(FOUR, years) for years in (40, 70, 170)]
OTHERS = [
    *(Pieces(FOUR, 170, signal=name) for name in ("none", "accelerating", "pause")),
    Pieces(FOUR, 70, missing=0.1),
    Pieces(("nino34",), 70),
    Pieces(("south_asia_tas",), 70, "control_monthly_pmip.nc", missing=0.1, cycle=True),
]


class Outcome(NamedTuple):
    coverage: float
    width: float
    power: float = np.nan

    def __str__(self):
        return f"{self.coverage:5.1f} {self.width:5.2f} {self.power:3.0f}"


def judged(lower, upper, truth):
    lower, upper = np.asarray(lower), np.asarray(upper)
    held = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    finds = np.where(
        np.isnan(lower), np.nan, ((lower > 0) & (truth > 0)) | ((upper < 0) & (truth < 0))
    )
    width = np.median((upper - lower)[lower == lower])
    return Outcome(100 * np.nanmean(held), width, 100 * np.nanmean(finds))


def run(pieces, sen=False):
    """The outcome of each question. The baseline is the first quarter of the record."""
    data, (value, rate) = pieces.cut()
    year, time = data.time.dt.year.values, 1850 + np.arange(len(value)) / pieces.per_year
    baseline, last = slice(1850, 1849 + pieces.years // 4), int(year[-1])
    departure = value - value[year <= baseline.stop].mean()
    found = {}

    def add(label, result, name, truth):
        bounds = xsg.interval(result)
        found[label] = judged(bounds[f"{name}_lower"], bounds[f"{name}_upper"], truth)

    def own(first, final, order):
        """That derivative of the signal's polynomial over those years, per decade."""
        rows = (year >= first) & (year <= final)
        return math.factorial(order) * np.polyfit((time[rows] - first) / 10, value[rows], order)[0]

    periods = {"slope": 1850, "slope, last 30": last - 29, "slope, last 15": last - 14}
    for label, start in periods.items():
        add(label, xsg.slope(data, start=start, per="decade"), "slope", own(start, last, 1))
    if sen:  # on the last 30 years, where the signal is nearly straight
        median = xsg.slope(data, start=last - 29, method="sen", per="decade")
        add("Sen, last 30", median, "slope", own(last - 29, last, 1))
    add("acceleration", xsg.acceleration(data, per="decade"), "acceleration", own(1850, last, 2))
    early, late = (max(last - 55, 1850), last - 15), (last - 14, last)
    now, then = year == last, year == last - 30
    changes = {
        "change": (baseline, last, "value", departure[now].mean()),
        "change of rate": (last - 30, last, "derivative", rate[now].mean() - rate[then].mean()),
        "change of means": (slice(*early), slice(*late), "value", own(*late, 0) - own(*early, 0)),
        "change of slopes": (
            slice(*early),
            slice(*late),
            "derivative",
            own(*late, 1) - own(*early, 1),
        ),
    }
    for label, (start, end, of, truth) in changes.items():
        add(label, xsg.change(data, start=start, end=end, of=of, per="decade"), "change", truth)
    add("baseline", xsg.trend(data, baseline=baseline), "value", departure[:, None])
    if pieces.signal == "none":
        return found
    for label, at in (("crossing", last - 10), ("crossing, last year", last)):
        row = np.searchsorted(year, at)
        when = xsg.crossing(data, threshold=departure[row], baseline=baseline, extrapolate=True)
        # A missing bound leaves that side open. With neither, the trend never comes near.
        lower, upper = when.crossing_lower.fillna(-np.inf), when.crossing_upper.fillna(np.inf)
        lower = lower.where(when.crossing.notnull() | when.crossing_lower.notnull(), upper)
        with np.errstate(invalid="ignore"):
            widths = np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf)
            found[label] = Outcome(judged(lower, upper, time[row]).coverage, np.median(widths))
    return found
