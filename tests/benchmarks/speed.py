"""xsg against what people write around scipy today, on a grid of 1200 × 90 × 180."""

import numpy as np
import xarray as xr
from scipy.signal import savgol_coeffs, savgol_filter

import xsg

from .. import oracle
from .measuring import best_times, check, in_fresh_process, report

WINDOWS = range(7, 52, 2)


def grid(shape=(1200, 90, 180), dtype="float32", time_last=False):
    """Each cell has its own slow wave, so that the automatic windows differ."""
    random = np.random.default_rng(0)
    values = random.standard_normal(shape, dtype=np.float32).astype(dtype, copy=False)
    speed = random.uniform(0.002, 0.15, shape[1:]).astype(dtype)
    values += 288 + 2 * np.sin(np.multiply.outer(np.arange(shape[0], dtype=dtype), speed))
    data = xr.DataArray(values, {"time": np.arange(shape[0])}, ("time", "lat", "lon")[: len(shape)])
    if time_last:
        data = data.transpose(..., "time")
        data = data.copy(data=np.ascontiguousarray(data.values))
    return data


def scipy_fit(data, window):
    y, axis = data.values, data.get_axis_num("time")
    value, slope = (savgol_filter(y, window, 4, deriv, axis=axis) for deriv in (0, 1))
    noise = (y - value).std(axis=axis, keepdims=True) * (window / (window - 5)) ** 0.5
    places = np.r_[
        : window // 2, [window // 2] * (y.shape[axis] - window + 1), window // 2 + 1 : window
    ]
    stds = []
    for deriv in (0, 1):
        gains = [np.linalg.norm(savgol_coeffs(window, 4, deriv, pos=at)) for at in range(window)]
        gain = np.array(gains, y.dtype)[places]
        stds.append(noise * np.expand_dims(gain, [each for each in range(y.ndim) if each != axis]))
    return value, slope, *stds


def scipy_scan(data):
    y, axis, sums = data.values, data.get_axis_num("time"), []
    for window in WINDOWS:
        residual = y - savgol_filter(y, window, 4, axis=axis)
        sums.append([(residual**2).sum(axis), (np.diff(residual, axis=axis) ** 2).sum(axis)])
    return sums


def against_scipy(dtype="float32", time_last=False, thorough=False):
    """For each piece of work: our time, and the peer's."""
    data = grid(dtype=dtype, time_last=time_last)
    gappy = data.where(np.random.default_rng(1).random(data.shape) > 0.05)
    ours = {
        "window 19": lambda: xsg.smooth(data, window=19),
        "window 121": lambda: xsg.smooth(data, window=121),
        "scan, windows 7 to 51": lambda: xsg.scan(data, windows=WINDOWS),
        "automatic window": lambda: xsg.smooth(data),
        "window 19, 5 % missing": lambda: xsg.smooth(gappy, window=19),
    }
    for name in ("window 19", "window 121", "automatic window"):
        check(data, ours[name]())
    check(gappy, ours["window 19, 5 % missing"]())
    scan = ours["scan, windows 7 to 51"]().isel(lat=7, lon=11).sel(window=25)
    expected = oracle.scan(data.isel(lat=7, lon=11), 25)
    np.testing.assert_allclose([scan.residual_std, scan.difference_std], expected, rtol=1e-6)

    def filled():  # scipy refuses NaN at the ends, which interpolation leaves
        return scipy_fit(gappy.interpolate_na("time").fillna(288), 19)

    peers = {
        "window 19": lambda: scipy_fit(data, 19),
        "window 121": lambda: scipy_fit(data, 121),
        "scan, windows 7 to 51": lambda: scipy_scan(data),
        "automatic window": lambda: (scipy_scan(data), scipy_fit(data, 19)),
        "window 19, 5 % missing": filled,
    }
    rounds = (15, 4, 1, 1, 6) if thorough else (8, 4, 1, 0, 4)
    times = {
        name: best_times(ours[name], peers[name], rounds=count).tolist()
        for name, count in zip(ours, rounds, strict=True)
        if count
    }
    if not thorough:  # the peer is the sum of two that were just timed
        peer = times["scan, windows 7 to 51"][1] + times["window 19"][1]
        times["automatic window"] = [best_times(ours["automatic window"], rounds=2)[0], peer]
    return {name: times[name] for name in ours}


def speed():
    targets = (5, 12, 15, 8, 2)
    for (name, (ours, peer)), least in zip(
        against_scipy(thorough=True).items(), targets, strict=True
    ):
        report(f"{name}: scipy / xsg", peer / ours, "x", least, detail=f"{peer:.3f} / {ours:.3f} s")


def variants():
    results = {
        "float64": against_scipy(dtype="float64"),
        "time last": against_scipy(time_last=True),
        "one thread": in_fresh_process(against_scipy, NUMBA_NUM_THREADS="1")[0],
    }
    for variant, times in results.items():
        for name, (ours, peer) in times.items():
            report(
                f"{name}, {variant}: scipy / xsg",
                peer / ours,
                "x",
                detail=f"{peer:.3f} / {ours:.3f} s",
            )


def itself():
    data = grid()
    random = np.random.default_rng(2)
    continents = np.add.outer(np.sin(np.arange(90) / 7), np.sin(np.arange(180) / 11))
    masks = {"in continents": continents, "scattered": random.random((90, 180))}
    chunked = data.chunk(lat=15)

    def compare(what, call, peer, most):
        ours, theirs = best_times(call, peer, rounds=9)
        report(what, ours / theirs, "x", most=most, detail=f"{ours:.3f} / {theirs:.3f} s")

    def copies():
        return [data.values.copy() for _ in range(4)]

    compare("window 19 / four plain copies", lambda: xsg.smooth(data, window=19), copies, None)
    check(data, xsg.smooth(data, noise="ar1"))
    compare(
        "noise='ar1' / default", lambda: xsg.smooth(data, noise="ar1"), lambda: xsg.smooth(data), 3
    )
    for window in (19, "auto"):

        def fit(data, window=window):
            return xsg.smooth(data, window=window).compute()

        for kind, mask in masks.items():
            masked = data.where(mask > np.quantile(mask, 0.3))
            check(masked, fit(masked))
            what = f"window {window}, 30 % of cells NaN {kind} / full grid"
            compare(what, lambda masked=masked: fit(masked), lambda: fit(data), 1)
        check(data, xsg.smooth(chunked, window=window))
        compare(
            f"window {window}, dask in 6 chunks, persisted / eager",
            lambda window=window: xsg.smooth(chunked, window=window).persist(),
            lambda: fit(data),
            1.5,
        )
        compare(
            f"window {window}, dask in 6 chunks, joined / eager",
            lambda: fit(chunked),
            lambda: fit(data),
            1.5,
        )
