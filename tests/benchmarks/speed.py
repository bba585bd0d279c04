"""Data in memory: xsg against what its users would otherwise write."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import lfilter, savgol_coeffs, savgol_filter

import xsg

from .. import oracle
from .measuring import check, compare

WINDOWS = range(7, 52, 2)


def record(length, count, freq="MS", missing=0.0):
    """Red noise, a cycle of two harmonics and a warming, which differ between the series."""
    count = max(1, round(count))
    random = np.random.default_rng(0)
    years = np.arange(length)[:, None] / (12 if freq == "MS" else 365.25)
    first, phase, second, warming = random.uniform(0, [[10], [6], [1], [3]], (4, count))
    values = lfilter([0.6], [1, -0.6], random.normal(size=(length, count)), axis=0)
    values += (1 + first) * np.cos(2 * np.pi * years + phase) + second * np.cos(4 * np.pi * years)
    values += 288 + warming * (years / years.max()) ** 3
    values[random.random(values.shape) < missing] = np.nan
    dates = xr.date_range("1700", periods=length, freq=freq)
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


def trend(size):
    for name, data, goal in (
        ("1,200 months × 4,000", record(1200, 4000 * size), 8),
        ("the same, 5 % missing", record(1200, 4000 * size, missing=0.05), 3),
        ("25,000 days × 20, 2 % missing", record(25_000, 20 * size, "D", 0.02), 20),
    ):
        # The middle of a record that is shorter than two windows may follow the rule for its ends.
        check(data, xsg.trend(data, window=361), 2)
        peer = partial(by_hand, data, daily=len(data) > 1200)
        compare(f"by hand / trend, {name}", peer, partial(xsg.trend, data), least=goal)


def slope(size):
    for name, data, goal, rounds in (
        ("1,200 months × 4,000", record(1200, 4000 * size), 1, 5),
        ("the same, 5 % missing", record(1200, 4000 * size, missing=0.05), 1, 5),
        ("14,600 days × 1,000", record(14_600, 1000 * size, "D"), 1, 3),
        ("one series of 1,200 months", record(1200, 1)[:, 0], 0.25, 50),
    ):
        peer = partial(data.polyfit, "time", 1, cov=True)
        # They differ by what the cycle leaves in a plain line, which is within the error.
        line, plain = xsg.slope(data), peer().polyfit_coefficients.sel(degree=1)
        per_year = plain * (np.timedelta64(31_556_952, "s") / np.timedelta64(1, "ns"))
        assert (abs(line.slope - per_year) / line.slope_std).median() < 2
        compare(f"polyfit / slope, {name}", peer, partial(xsg.slope, data), rounds, least=goal)


def options(size):
    data = record(1200, 4000 * size)
    forcing = data[:, 0].copy(data=np.linspace(0, 1, 1200) ** 3).rename("forcing")
    plain = partial(xsg.trend, data)
    for name, option, goal in (
        ("pool", {"pool": "cell"}, 1.5),
        ("driver", {"driver": forcing}, 1.5),
        ("jumps='auto'", {"jumps": "auto"}, 4),
    ):
        compare(f"trend with {name} / plain", partial(plain, **option), plain, 3, most=goal)


def scipy_fit(y, window):
    """The paper's four outputs."""
    value, rate = (savgol_filter(y, window, 4, deriv, axis=0) for deriv in (0, 1))
    noise = (y - value).std(axis=0) * (window / (window - 5)) ** 0.5
    places = np.r_[: window // 2, [window // 2] * (len(y) - window + 1), window // 2 + 1 : window]
    stds = []
    for deriv in (0, 1):
        gains = [np.linalg.norm(savgol_coeffs(window, 4, deriv, pos=at)) for at in range(window)]
        stds.append(np.array(gains, y.dtype)[places, None] * noise)
    return value, rate, *stds


def scipy_scan(y):
    sums = []
    for window in WINDOWS:
        residual = y - savgol_filter(y, window, 4, axis=0)
        sums.append([(residual**2).sum(axis=0), (np.diff(residual, axis=0) ** 2).sum(axis=0)])
    return sums


def smooth(size):
    """scipy's route takes the noise to be white, as the paper does."""
    data, gappy = (record(1200, 16_200 * size, missing=missing) for missing in (0, 0.05))

    def filled(window):  # scipy refuses NaN at the ends, which interpolation leaves
        return scipy_fit(gappy.interpolate_na("time").fillna(288).values, window)

    for name, given, window, peer, goal in (
        ("window 19", data, 19, partial(scipy_fit, data.values), 3),
        ("window 19, 5 % missing", gappy, 19, filled, 1.5),
        ("window 121", data, 121, partial(scipy_fit, data.values), 12),
    ):
        ours = partial(xsg.smooth, given, window=window, preset="paper")
        check(given, ours(), 4)
        compare(f"scipy / smooth, {name}", partial(peer, window), ours, least=goal)
    scan = partial(xsg.scan, data, windows=WINDOWS)
    one = scan().isel(cell=0).sel(window=25)
    expected = oracle.scan(data[:, 0], 25)
    np.testing.assert_allclose([one.residual_std, one.difference_std], expected, rtol=1e-5)
    compare("scipy / scan, windows 7 to 51", partial(scipy_scan, data.values), scan, 1, least=30)
