"""Timing, checking against the oracle, and reporting, for the benchmarks."""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version

import numpy as np
import psutil

from .. import oracle

ESTIMATES = ("value", "derivative", "value_std", "derivative_std")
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


def main(description, *parts):
    """Run the parts that the command line names. The exit status is 1 if a goal was missed."""
    parts = {each.__name__: each for each in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown parts: {sorted(unknown)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "xarray", "dask")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in names:
        parts[name]()
    return 1 if missed else 0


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


def check(data, fit, count=3, rows=40):
    """Compare some rows of some series with the oracle. Rates must be per step."""
    random = np.random.default_rng(0)
    for _ in range(count):
        cell = {dim: random.integers(size) for dim, size in data.sizes.items() if dim != "time"}
        y, own = data.isel(cell).values.astype(float), fit.isel(cell).compute()
        if np.isnan(y).all():
            assert own.value.isnull().all()
            continue
        at = np.r_[0, random.integers(len(y), size=rows), len(y) - 1]
        x, w = np.arange(float(len(y))), np.isfinite(y).astype(float)
        both = oracle.matrices(x, w, int(own.window), rows=at)
        spread = (
            both @ oracle.covariance(x, w, float(own.noise_lag1)) if "noise_lag1" in own else both
        )
        stds = float(own.noise_std) * np.sqrt((spread * both).sum(axis=2))
        for name, expected in zip(ESTIMATES, (*(both @ np.nan_to_num(y)), *stds), strict=True):
            size = np.nanmax(np.abs(expected))
            np.testing.assert_allclose(own[name][at], expected, rtol=0, atol=1e-6 * size)


def in_fresh_process(function, *args, **environment):
    """Call a function of these benchmarks. Returns its result, and the peak memory in GB."""
    code = (
        f"import json; from {function.__module__} import {function.__name__} as f; "
        f"print(json.dumps(f(*{args!r})))"
    )
    child = subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, env=os.environ | environment
    )
    # The peak that the system reports for a child would include what its parent held.
    process, peak = psutil.Process(child.pid), 0
    while child.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if child.returncode:
        raise RuntimeError(f"{function.__name__}{args} failed")
    return json.loads(child.stdout.read().splitlines()[-1]), peak / 1e9
