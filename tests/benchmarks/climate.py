"""The calls that climate records need, against the route that people write by hand."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import lfilter, savgol_filter

import xsg

from .. import oracle
from ..support import real_file
from .measuring import best_times, in_fresh_process, report
from .speed import grid


def record(length, count, freq="MS", missing=0.0):
    """Red noise, a cycle of two harmonics and a warming, which differ between the series."""
    random = np.random.default_rng(0)
    years = np.arange(length)[:, None] / (12 if freq == "MS" else 365.25)
    first, phase, second, warming = random.uniform(0, [[10], [6], [1], [3]], (4, count))
    values = lfilter([0.6], [1, -0.6], random.normal(size=(length, count)), axis=0)
    values += (1 + first) * np.cos(2 * np.pi * years + phase) + second * np.cos(4 * np.pi * years)
    values += 288 + warming * (years / years.max()) ** 3
    values[random.random(values.shape) < missing] = np.nan
    dates = xr.date_range("1900", periods=length, freq=freq)
    return xr.DataArray(values.astype("float32"), {"time": dates}, ("time", "cell"))


def by_hand(data, daily=False):
    """Anomalies, filled gaps, scipy's filter over 30 years, and a lag-1 allowance in the noise."""
    groups = data.groupby("time.dayofyear" if daily else "time.month")
    anomaly, window = groups - groups.mean(), 10_957 if daily else 361
    if anomaly.isnull().any():  # scipy refuses NaN at the ends, which interpolation leaves
        anomaly = anomaly.interpolate_na("time").fillna(0)
    value, rate = (savgol_filter(anomaly.values, window, 2, deriv, axis=0) for deriv in (0, 1))
    residual = anomaly.values - value
    lag1 = (residual[1:] * residual[:-1]).mean(axis=0) / residual.var(axis=0)
    return value, rate, residual.std(axis=0) * np.sqrt((1 + lag1) / (1 - lag1))


def _check(data, fit, degree):
    """Some values of one series are the oracle's, given the cycle that was taken out."""
    y, rows = (data - fit.seasonal)[:, 3].values.astype(float), [0, 700, len(data) - 1]
    weights, window = np.isfinite(y).astype(float), int(fit.window[3])
    value = oracle.matrices(np.arange(len(y), dtype=float), weights, window, degree, rows=rows)[0]
    np.testing.assert_allclose(fit.value[rows, 3], value @ np.nan_to_num(y), atol=1e-3)


def _ratio(what, call, peer, rounds=3, **goal):
    first, second = best_times(call, peer, rounds=rounds)
    report(what, first / second, "x", detail=f"{first:.3f} / {second:.3f} s", **goal)


def climate():
    warnings.filterwarnings("ignore", ".* For a climate record call ")
    red = partial(xsg.smooth, noise="ar1", harmonics=3)
    gappy = record(1200, 4000, missing=0.05)
    for name, data, goal in (
        ("1,200 months × 4,000", record(1200, 4000), 4),
        ("the same, 5 % missing", gappy, 2),
        ("25,000 days × 20, 2 % missing", record(25_000, 20, "D", 0.02), 10),
    ):
        peer = partial(by_hand, data, len(data) > 1200)
        _check(data, xsg.trend(data), 2)
        _ratio(f"{name}: by hand / trend", peer, partial(xsg.trend, data), 5, least=goal)
        if data.isnull().any():
            _check(data, red(data), 4)
            _ratio(f"{name}: by hand / smooth, AR(1)", peer, partial(red, data), 2, least=1)
    _ratio(
        "slope with fdr / trend",
        lambda: xsg.interval(xsg.slope(gappy), fdr="cell"),
        partial(xsg.trend, gappy),
        most=1,
    )


def options():
    """What the options without a shared filter cost, on a tenth of the grid."""
    data = grid((1200, 9, 180))
    gappy = data.where(np.random.default_rng(1).random(data.shape) > 0.05)
    plain = partial(xsg.smooth, data)
    _ratio("robust=True / plain", partial(plain, robust=True), plain, most=6)
    _ratio("shared weights / plain", partial(plain, weights=1.5 + np.sin(data.time)), plain, most=6)
    _ratio("5 % missing / plain", partial(xsg.smooth, gappy), plain)
    _ratio("5 % missing, noise='ar1' / plain", partial(xsg.smooth, gappy, noise="ar1"), plain)
    scans = (partial(xsg.scan, each, windows=range(7, 52, 2)) for each in (gappy, data))
    _ratio("scan, 5 % missing / complete", *scans)
    for option in ({"noise": "ar1"}, {"kernel": "tricube"}):
        calls = (partial(xsg.smooth, _with_one_gap(each), **option) for each in (100_000, 10_000))
        _ratio(f"ten times the length, one NaN, {option}", *calls, most=15)


def _with_one_gap(length):
    random = np.random.default_rng(0)
    values = random.normal(size=length) + 3 * np.sin(8 * np.arange(length) / length)
    values[length // 3] = np.nan
    return xr.DataArray(values, dims="time")


def memory():
    for name, arguments in {
        "300,000 steps, smooth": ("smooth", False, False),
        "300,000 steps, one NaN, smooth": ("smooth", True, False),
        "300,000 steps, one NaN, trend": ("trend", True, False),
        "2 MB with gaps, 30 harmonics": ("smooth", True, True),
    }.items():
        (peak, kept), _ = in_fresh_process(allocated, *arguments)
        report(f"{name}: peak", peak, "MB", most=150, detail=f"{kept:.0f} MB kept")


def allocated(verb, gaps, harmonics):
    """The most that a call holds at once, and what it leaves behind, in MB."""
    data = record(25_000, 20, "D", 0.02) if harmonics else _with_one_gap(300_000)
    data = data if gaps else data.fillna(0)
    call = partial(getattr(xsg, verb), **({"harmonics": 30} if harmonics else {}))
    call(data[:3000])  # compiles
    tracemalloc.start()
    call(data)
    return [each / 1e6 for each in tracemalloc.get_traced_memory()[::-1]]


def first_call():
    stations = f"import xarray; data = xarray.load_dataset({str(real_file(_STATIONS))!r}).tasmax"
    first = "; import xsg; xsg.trend(data)"
    times = [[_seconds(stations + more) for more in (first, "")] for _ in range(3)]
    ours, peer = np.min(times, axis=0)
    what = "first trend of stations, empty cache / opening them"
    report(what, ours / peer, "x", most=4, detail=f"{ours:.1f} / {peer:.1f} s")
    large = "from tests.benchmarks.climate import *; data = record(1200, 4000, missing=0.05)"
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (_seconds(large + first, cache) for _ in range(2))
    report("all compilation for trend on a large grid", cold - warm, "s", most=20)


_STATIONS = "station_ahccd_daily_noleap.nc"


def _seconds(code, cache=None):
    with tempfile.TemporaryDirectory() as empty:
        start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)
        return time.perf_counter() - start
