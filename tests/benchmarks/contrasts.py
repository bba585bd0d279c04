"""How often the intervals of slopes, changes, baselines and crossings hold on real noise.

The noise is that of the control runs in `control`. Widths are medians of the whole 95 % interval,
in standard deviations of the annual noise, per decade for rates, and in years for crossings.
"""

from typing import NamedTuple

import numpy as np

import xsg

from .control import FOUR, Pieces

QUESTIONS = [
    *("slope", "slope, last 30", "slope, last 15", "change", "change of rate", "baseline"),
    *("crossing", "crossing, last year"),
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

    def __str__(self):
        return f"{self.coverage:5.1f} {self.width:5.2f}"


def judged(lower, upper, truth):
    lower, upper = np.asarray(lower), np.asarray(upper)
    held = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    return Outcome(100 * np.nanmean(held), np.median((upper - lower)[lower == lower]))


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

    periods = {"slope": 1850, "slope, last 30": last - 29, "slope, last 15": last - 14}
    for label, start in periods.items():
        truth = 10 * np.polyfit(time[year >= start], value[year >= start], 1)[0]
        add(label, xsg.slope(data, start=start, per="decade"), "slope", truth)
        if sen and label == "slope, last 30":  # on which the signal is nearly straight
            add(
                "Sen, last 30",
                xsg.slope(data, None, start, None, "sen", per="decade"),
                "slope",
                truth,
            )
    options = {"end": last, "preset": "climate", "per": "decade"}
    add(
        "change",
        xsg.change(data, start=baseline, **options),
        "change",
        departure[year == last].mean(),
    )
    faster = rate[year == last].mean() - rate[year == last - 30].mean()
    add(
        "change of rate",
        xsg.change(data, start=last - 30, of="derivative", **options),
        "change",
        faster,
    )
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
