"""Timing, checking against the oracle, and reporting, for the benchmarks."""

import json
import subprocess
import sys
import time

import numpy as np
import psutil

from .. import oracle

missed = []


def best_times(*calls, rounds=5):
    """The least time of each call, after one warm-up. They take turns, to share the noise."""
    times = np.empty((rounds + 1, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        result = calls[index]()
        times[turn, index] = time.perf_counter() - start
        del result
    return times[1:].min(axis=0)


def verdict(what, met):
    """`met` is None where there is no goal."""
    if met is not None and not met:
        missed.append(what)
    return "" if met is None else "ok" if met else "MISSED"


def report(what, figure, unit, least=None, most=None, detail=""):
    goal = ""
    if least is not None or most is not None:
        met = figure >= least if most is None else figure <= most
        goal = f"{'>=' if most is None else '<='} {least or most:g} {verdict(what, met)}"
    print(f"{what:<62}{figure:8.2f} {unit:<3}{goal:<16}{detail}", flush=True)


def compare(what, call, other, rounds=5, **goal):
    """Report the time of `call` over that of the `other`."""
    first, second = best_times(call, other, rounds=rounds)
    report(what, first / second, "x", detail=f"{first:.3f} / {second:.3f} s", **goal)


def check(data, fit, degree, cell=0):
    """Some values of one series are the oracle's, at its window and less its cycle."""
    y, fit = (data - fit.get("seasonal", 0))[:, cell].values.astype(float), fit.isel(cell=cell)
    rows, weights = [len(y) // 2 - 1, len(y) // 2], np.isfinite(y).astype(float)
    value = oracle.matrices(np.arange(float(len(y))), weights, int(fit.window), degree, rows=rows)[
        0
    ]
    np.testing.assert_allclose(fit.value[rows], value @ np.nan_to_num(y), atol=1e-3)


def in_fresh_process(function, *args):
    """Call a function of these benchmarks. Returns its result, and the peak memory in GB."""
    code = (
        f"import json; from {function.__module__} import {function.__name__} as f; "
        f"print(json.dumps(f(*{args!r})))"
    )
    child = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE)
    # The peak that the system reports for a child would include what its parent held.
    process, peak = psutil.Process(child.pid), 0
    while child.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if child.returncode:
        raise RuntimeError(f"{function.__name__}{args} failed")
    return json.loads(child.stdout.read().splitlines()[-1]), peak / 1e9
