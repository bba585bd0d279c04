"""How time grows with the data, the window and the chunks, and what importing costs."""

import subprocess
import sys
from functools import partial

import dask.array
import numpy as np
import xarray as xr

import xsg

from .measuring import best_times, check, in_fresh_process, report
from .speed import grid


def growth():
    small, wide, long = (grid(shape) for shape in ((1200, 4000), (1200, 40_000), (12_000, 4000)))
    for window in (19, "auto"):
        calls = (partial(xsg.smooth, each, window=window) for each in (small, wide, long))
        base, *larger = best_times(*calls, rounds=3)
        for what, spent in zip(("the series", "their length"), larger, strict=True):
            detail = f"{spent:.3f} / {base:.3f} s"
            report(f"window {window}, ten times {what}", spent / base, "x", most=13, detail=detail)
    for missing in (0, 0.02):
        (short, long), peak = in_fresh_process(long_windows, missing)
        what = f"100 stations × 36,500 days, {missing:.0%} missing"
        report(
            f"{what}: window 10,951 / 101",
            long / short,
            "x",
            most=5,
            detail=f"{long:.3f} / {short:.3f} s",
        )
        report(f"{what}: peak memory", peak, "GB", most=1)


def long_windows(missing):
    data = grid((36_500, 100), time_last=True)
    data = data.where(np.random.default_rng(1).random(data.shape) >= missing)
    check(data, xsg.smooth(data, window=10_951), rows=5)
    return best_times(*(partial(xsg.smooth, data, window=each) for each in (101, 10_951))).tolist()


def graph():
    layouts = {
        "in space": ((1200, 1000, 1000), (-1, 10, 10)),
        "in time": ((300_000, 90, 180), (30, -1, -1)),
        "in both": ((36_500, 400, 400), (365, 40, 40)),
    }
    for name, (shape, chunks) in layouts.items():
        data = xr.DataArray(
            dask.array.zeros(shape, chunks=chunks, dtype="float32"), dims=("time", "y", "x")
        )
        for window in (31, "auto"):
            count = partial(count_tasks, data, window)
            (spent,), tasks = best_times(count, rounds=1), count() / data.data.npartitions
            what = f"graph of 10,000 chunks {name}, window {window}"
            report(what, spent, "s", most=3, detail=f"{tasks:.0f} tasks a chunk")


def count_tasks(data, window):
    """dask leaves some layers unbuilt until their tasks are listed, so that is timed too."""
    return len(dict(xsg.smooth(data, window=window).__dask_graph__()))


def startup():
    code = (
        "import time, xarray; t = time.perf_counter(); import xsg; print(time.perf_counter() - t)"
    )
    spent = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))
    report("import xsg after xarray", spent, "s", most=0.3, detail=f"{1000 * spent:.0f} ms")
