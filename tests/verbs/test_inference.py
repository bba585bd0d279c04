"""Intervals, changes and diagnostics against the oracle and their distributions."""

import numpy as np
import pytest
from benchmarks.cases import TARGETS, red_noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import xsg

import oracle
from support import series

QUICK = [case for case in TARGETS if case.group not in ("automatic", "gaps") or case.lag1 == 0.6]


@pytest.mark.parametrize("case", QUICK, ids=str)
def test_intervals_hold_at_their_rate(case):
    outcome = case.run(1000)
    assert case.meets(outcome), outcome


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_bounds_are_students(level):
    fit = xsg.smooth(series(np.sin(np.arange(40) / 5) + np.tile([0.1, -0.1], 20)), window=15)
    result = xsg.interval(fit, level)
    for name in ("value", "derivative"):
        expected = stats.t.interval(level, 40 * (1 - 5 / 15), fit[name], fit[f"{name}_std"])
        assert_allclose([result[f"{name}_lower"], result[f"{name}_upper"]], expected)
    lower, upper = expected
    assert_array_equal(result.derivative_sign, np.select([lower > 0, upper < 0], [1, -1]))
    assert set(result.derivative_sign.values) >= {-1, 1}


@pytest.mark.parametrize(
    "options",
    [
        {"window": 15, "sigma": 1},
        {"window": 61, "degree": 2, "sigma": 1},
        {"window": 31, "ends": "wrap"},
        {"window": 31, "ends": "mask"},
    ],
)
def test_a_band_finds_change_in_few_flat_series(options):
    noise = series(np.random.default_rng(0).normal(size=(200, 3000)))
    band = xsg.interval(xsg.smooth(noise, **options), 0.9, simultaneous=True)
    assert 0.06 < (band.derivative_sign != 0).any("time").mean() < 0.12
    assert 0.06 < ((band.value_lower > 0) | (band.value_upper < 0)).any("time").mean() < 0.12


@pytest.mark.filterwarnings("ignore:.*covers only a part")
@pytest.mark.parametrize("noise", ["white", "ar1"])
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize(("start", "end"), [(40, 42), (0, 119), (slice(0, 29), slice(100, None))])
def test_change_counts_the_covariance(noise, missing, start, end):
    random = np.random.default_rng(1)
    x, y, w = np.arange(120.0), red_noise(random, 120, 1, 0.6)[:, 0], np.ones(120)
    w[1:-1] = random.random(118) >= missing
    options = {"window": 31, "noise": noise, "preset": "paper"}
    result = xsg.change(series(np.where(w, y, np.nan), x), start=start, end=end, **options)
    hat = series(oracle.matrices(x, w, 31)[0], x)
    if isinstance(start, slice):  # which stands for its own samples
        hat = series(np.eye(120), x)[w > 0]
    first, last = (hat.sel(time=each).values.reshape(-1, 120).mean(axis=0) for each in (start, end))
    c, covariance = last - first, oracle.covariance(x, w, float(result.get("noise_lag1", 0)))
    assert_allclose(result.change, c @ y)
    assert_allclose(result.change_std, result.noise_std * np.sqrt(c @ covariance @ c))


def test_change_is_nan_where_the_smooth_is():
    y = np.random.default_rng(2).normal(size=(80, 2))
    y[:30, 1] = np.nan
    result = xsg.change(series(y), start=10, end=60, window=15)
    assert_array_equal(
        result[["change", "change_std"]].to_dataarray().isnull(), [[False, True]] * 2
    )
    assert xsg.change(series(y), start=3, end=60, window=15, ends="mask").change.isnull().all()


def test_residuals_are_in_units_of_each_samples_noise():
    random = np.random.default_rng(3)
    y, w = random.normal(size=90), random.uniform(0.5, 2, 90)
    y[20] = np.nan
    check = xsg.diagnose(series(y), window=21, sigma=series(w**-0.5))
    residual = (y - oracle.smooth(y, 21, w=w)[0]) * np.sqrt(w)
    assert_allclose(check.residual, residual, atol=1e-9)
    assert_allclose(check.normality_p, stats.normaltest(np.delete(residual, 20)).pvalue)


@pytest.mark.parametrize(("lag1", "noise"), [(0, "white"), (0.6, "ar1")])
def test_the_checks_reject_good_noise_at_their_level(lag1, noise):
    good = series(red_noise(np.random.default_rng(4), 300, 2000, lag1))
    check = xsg.diagnose(good, window=61, noise=noise)
    for name in ("variance_p", "normality_p"):
        assert 0.03 < (check[name] < 0.05).mean() < 0.075


@pytest.mark.parametrize("uneven", ["times", "weights"])
def test_uneven_samples_do_not_make_red_noise_look_abnormal(uneven):
    random = np.random.default_rng(6)
    x = np.flatnonzero(random.random(1000) < 0.25) if uneven == "times" else np.arange(300)
    sigma = series(np.exp(random.uniform(-1, 1, len(x)) * (uneven == "weights")), x)
    good = sigma * series(red_noise(random, 1000, 1000, 0.85)[x], x)
    check = xsg.diagnose(good, window=101, noise="ar1", weights=sigma**-2)
    assert 0.025 < (check.normality_p < 0.05).mean() < 0.085


def test_the_checks_reject_bad_noise():
    random = np.random.default_rng(5)
    skewed = random.exponential(size=300)
    growing = random.normal(size=300) * np.linspace(1, 4, 300)
    check = xsg.diagnose(series(np.stack([skewed, growing], axis=1)), window=61)
    assert check.normality_p[0] < 1e-4
    assert check.variance_p[1] < 1e-4
    assert check.variance_ratio[1] < 0.5
