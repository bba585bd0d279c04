"""Ten times the length of the series, or their number, takes at most 13 times the time."""

from functools import partial

import xsg

from .measuring import best_times, report
from .speed import record

VERBS = {
    "trend": {},
    "slope": {},
    "acceleration": {},
    "change": {"start": slice(1701, 1720), "end": slice(1730, 1749)},
    "crossing": {"threshold": 288.5},
    "detrend": {},
    "smooth": {},
    "scan": {},
    "diagnose": {},
}


def growth(size):
    shapes = (600, 4000), (600, 40_000), (6000, 4000)
    grids = [record(length, count * size) for length, count in shapes]
    for verb, options in VERBS.items():
        calls = (partial(getattr(xsg, verb), data, **options) for data in grids)
        base, *larger = best_times(*calls, rounds=2)
        for what, spent in zip(("the series", "their length"), larger, strict=True):
            detail = f"{spent:.3f} / {base:.3f} s"
            report(f"{verb}, ten times {what}", spent / base, "x", most=13, detail=detail)
