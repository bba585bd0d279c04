import numpy as np
import pytest
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose

import xsg

import oracle
from support import ESTIMATES, ignore_doubts, monthly_co2, real_file, series

pytestmark = ignore_doubts

CYCLE = {"harmonics": 2, "period": 12}


def cycle(x):
    return 4 * np.cos(2 * np.pi * x / 12 + 1) + np.sin(4 * np.pi * x / 12)


@pytest.mark.parametrize("spacing", ["even", "gaps", "irregular"])
def test_a_steep_trend_does_not_leak_into_the_cycle(spacing):
    random = np.random.default_rng(0)
    x = np.arange(103.0) + (spacing == "irregular") * random.uniform(-0.3, 0.3, 103)
    trend = 300 + 5 * x + 1e-3 * x**3
    y = trend + cycle(x)
    y[1:-1][(random.random(101) < 0.15) & (spacing == "gaps")] = np.nan
    fit = xsg.smooth(series(y, x), window=25, **CYCLE)
    assert_allclose(fit.seasonal, cycle(x), atol=1e-8)
    assert_allclose(fit.value, trend, atol=1e-8)
    assert_allclose(fit.derivative, 5 + 3e-3 * x**2, atol=1e-8)


@pytest.mark.parametrize("noise", ["white", "ar1"])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_std_is_that_of_the_whole_linear_map(noise, gaps):
    """The fit of the identity matrix holds the coefficients, the cycle's share included."""
    random = np.random.default_rng(1)
    w = random.uniform(0.5, 2, 60) * (random.random(60) > 0.1) if gaps else np.ones(60)
    w[[0, -1]] = 1
    sigma = series(np.where(w > 0, w, np.nan) ** -0.5)
    options = {"window": 21, "sigma": sigma, **CYCLE}
    data = series(red_noise(random, 60, 1, 0.7)[:, 0])
    fit, rows = xsg.smooth(data, noise=noise, **options), xsg.smooth(series(np.eye(60)), **options)
    lag1 = float(fit.get("noise_lag1", 0))
    assert (lag1 > 0.2) == (noise == "ar1")
    covariance = oracle.covariance(np.arange(60.0), w, lag1)
    for name in ("value", "derivative"):
        c = rows[name].values
        assert_allclose(fit[f"{name}_std"] ** 2, np.diag(c @ covariance @ c.T), rtol=1e-8)
    c = rows.value.values[50] - rows.value.values[3]
    change = xsg.change(data, start=3, end=50, noise=noise, **options)
    assert_allclose(change.change_std**2, c @ covariance @ c, rtol=1e-8)


def test_the_noise_is_estimated_without_the_cycle():
    noise = np.random.default_rng(2).normal(size=(72, 2000))
    fit = xsg.smooth(
        series(noise + cycle(np.arange(72))[:, None]), window=49, harmonics=5, period=12
    )
    assert (fit.noise_std**2).mean() == pytest.approx(1, abs=0.03)


def test_a_series_that_misses_most_of_the_cycle_is_hopeless():
    x = np.arange(240)
    y = np.stack([cycle(x), np.where(x % 12 < 2, cycle(x), np.nan)], axis=1)
    fit = xsg.smooth(series(y), window=121, **CYCLE)
    assert fit.value.notnull().sum("time").values.tolist() == [240, 0]


def test_too_many_harmonics():
    with pytest.raises(ValueError, match=r"harmonics=6 .* Pass harmonics=5"):
        xsg.smooth(series(np.zeros(120)), harmonics=6, period=12)
    x = np.arange(240)[np.arange(240) % 12 < 3]
    with pytest.raises(ValueError, match="too few phases"):
        xsg.smooth(series(np.zeros(len(x)), x), **CYCLE)


def test_the_growth_at_mauna_loa_is_the_published_one():
    fit = xsg.smooth(monthly_co2(), harmonics=4, window=37)
    ours = fit.derivative.groupby("time.year").mean().sel(year=slice(1960, 2023))
    table = np.loadtxt(real_file("co2_growth_mlo.csv"), delimiter=",", skiprows=1, usecols=(0, 1))
    published = table[(table[:, 0] >= 1960) & (table[:, 0] <= 2023), 1]
    assert np.sqrt(np.mean((ours.values - published) ** 2)) < 0.20


@pytest.mark.parametrize("length", [119, 120, 130, 147])
def test_the_direction_of_the_axis_does_not_matter(length):
    random = np.random.default_rng(3)
    y = np.where(random.random((length, 9)) < 0.2, np.nan, random.normal(size=(length, 9)))
    data = series(y, np.arange(length))
    forward, backward = (xsg.smooth(each, window=37, **CYCLE) for each in (data, data[::-1]))
    for name in ("seasonal", "derivative", "value_std"):
        assert_allclose(backward[name][::-1], forward[name], atol=1e-9)


@pytest.mark.parametrize(("length", "window"), [(13, 13), (24, 23), (36, 13)])
def test_a_short_records_noise_is_not_lost_to_the_cycle(length, window):
    noise = series(np.random.default_rng(4).normal(size=(length, 4000)))
    plain, fit = (
        xsg.smooth(noise, window=window, **each) for each in ({}, {"harmonics": 3, "period": 12})
    )
    assert float((fit.noise_std**2).mean()) == pytest.approx(
        float((plain.noise_std**2).mean()), rel=0.05
    )


@pytest.mark.parametrize("width", [1, 9])
@pytest.mark.parametrize("missing", [0, 0.15])
def test_against_the_oracle(missing, width):
    random = np.random.default_rng(5)
    y = random.normal(size=(150, width)) + cycle(np.arange(150))[:, None]
    y[random.random(y.shape) < missing] = np.nan
    fit = xsg.smooth(series(y), window=41, sigma=1, **CYCLE).isel(a=-1)
    expected = oracle.smooth(y[:, -1], 41, cycle=(2, 12))
    assert_allclose(fit[ESTIMATES].to_dataarray(), expected, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize("chunks", [None, {"time": 50, "a": 2}])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_red_noise_is_credited_with_what_the_cycle_took(missing, chunks):
    """xsg takes that share from the spectrum at each harmonic, and the oracle works it out."""
    random = np.random.default_rng(6)
    y = red_noise(random, 120, 5, 0.6) + cycle(np.arange(120))[:, None]
    y[1:-1][random.random((118, 5)) < missing] = np.nan
    data = series(y).chunk(chunks) if chunks else series(y)
    fit = xsg.smooth(data, window=61, noise="ar1", harmonics=3, period=12).compute()
    for a in range(5):
        lag1, std = oracle.ar1(y[:, a], 61, cycle=(3, 12))
        expected = oracle.smooth(y[:, a], 61, lag1=lag1, cycle=(3, 12))[2] * std
        assert_allclose(fit.value_std[:, a], expected, rtol=0.025)


def test_each_curve_costs_red_noise_a_sample():
    """Without correlation, the degrees of freedom are half the samples that the fit leaves."""
    noise = series(red_noise(np.random.default_rng(7), 120, 1, -0.6)[:, 0])
    fit = xsg.smooth(noise, window=61, noise="ar1", **CYCLE)
    trace = np.trace(oracle.matrices(np.arange(120.0), np.ones(120), 61)[0])
    assert fit.noise_lag1 == 0
    assert 2 * fit.dof == pytest.approx(120 - trace - 4, abs=0.5)


@pytest.mark.parametrize("degree", [6, 8])
@pytest.mark.parametrize("start", [111, 123])
def test_a_gap_that_leaves_one_end_of_a_piece_costs_the_cycle_no_digits(start, degree):
    x = np.arange(480.0)
    valid = (x < start) | (x >= start + 82)
    y = np.random.default_rng(0).normal(size=480) + np.sin(np.pi * x / 6)
    options = {"degree": degree, "window": 61, "harmonics": 1, "period": 12}
    fit = xsg.smooth(series(np.where(valid, y, np.nan)), **options)
    rest = oracle.without_cycle(x, 1.0 * valid, 1, 12, degree=degree) @ (y * valid)
    assert_allclose(fit.seasonal[:start], (y - rest)[:start], atol=1e-8, rtol=0)
