import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose
from verbs.records import meanings

import xsg
from xsg._method.filter.sampling import Sampling
from xsg._method.terms import harmonic_basis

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
    change = xsg.change(data, start=3, end=50, noise=noise, preset="paper", **options)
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
    with pytest.raises(ValueError, match=r"harmonics=7 .* Pass harmonics=6"):
        xsg.smooth(series(np.zeros(120)), harmonics=7, period=12)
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


def noisy(signal, time, std, width=1):
    noise = np.random.default_rng(8).normal(0, std, (len(time), width))
    return series(np.asarray(signal)[:, None] + noise, time)


def share_covered(line, truth):
    line = line.sg.interval()
    return float(((line.slope_lower < truth) & (truth < line.slope_upper)).mean())


@pytest.mark.parametrize("offset", [0, 0.5])
@pytest.mark.parametrize("period", [2, 4, 12])
def test_all_harmonics_give_each_phase_its_own_mean(period, offset):
    means = np.random.default_rng(9).normal(size=period)
    x = np.arange(30 * period)
    data = series(means[x % period] + 0.1 * x, x + offset).where(
        (x > 9 * period) | (x % period != 1)
    )
    fit = xsg.smooth(data, window=25, degree=2, harmonics=period // 2, period=period)
    assert_allclose(fit.seasonal.dropna("time"), (means - means.mean())[x % period], atol=1e-9)
    assert_allclose(fit.derivative, 0.1, atol=1e-9)


@pytest.mark.parametrize("early", [0.08, 1 / 3])
@pytest.mark.parametrize("hours", [3, 6, 12])
def test_an_odd_first_stamp_does_not_shift_the_cycle(hours, early):
    """The other samples then share a fraction of a step, which sets the phase of the waves."""
    day = np.arange(4 * 365 * 24 // hours) * hours / 24
    day[0] -= early * hours / 24
    time = np.datetime64("2001", "ns") + np.rint(day * 86_400).astype("m8[s]")
    cycle = 5 * np.cos(2 * np.pi * (day - 0.1)) + 8 * np.cos(2 * np.pi * day / 365.2425)
    data = series(cycle + np.random.default_rng(0).normal(0, 0.3, len(day)), time)
    fit = data.sg.trend()
    assert (fit.seasonal - cycle)[1:].std() < 0.03
    for result in (fit, data.sg.slope()):
        assert result.noise_std == pytest.approx(0.3, rel=0.05)


def test_an_odd_first_position_does_not_shift_the_cycle():
    x = np.r_[-0.4, 1:360]
    cycle = 10 * np.sin(2 * np.pi * x / 12)
    data = series(cycle + np.random.default_rng(0).normal(0, 0.3, len(x)), x)
    assert (data.sg.trend(period=12, harmonics="auto").seasonal - cycle).std() < 0.06


@pytest.mark.parametrize("missing", [0, 0.1])
def test_waves_that_are_tabulated_in_parts_give_the_same(missing, monkeypatch):
    x = np.arange(600.0)
    data = noisy(9 * np.cos(np.pi * x / 6), xr.date_range("1960", periods=600, freq="MS"), 1, 20)
    data = data.where(np.random.default_rng(0).random(data.shape) > missing)
    whole = data.sg.trend()
    monkeypatch.setattr(harmonic_basis, "_TABLE_NUMBERS", 700)
    monkeypatch.setattr(Sampling, "recall", lambda self, key, make: make())
    xr.testing.assert_allclose(data.sg.trend(), whole, rtol=1e-7)


class TestSamplingThatChanges:
    MONTHS = xr.date_range("1960", periods=600, freq="MS")
    YEARS = np.arange(600) / 12

    def test_a_season_of_seasonal_means_starts_late(self):
        time = xr.date_range("1950-03", periods=160, freq="QS-MAR")
        rain = noisy(np.tile([300.0, 20, 120, 40], 40), time, 10, 60)
        rain = rain.where((rain.time.dt.year > 1962) | (rain.time.dt.month != 6))
        assert share_covered(rain.sg.slope(), 0) > 0.88
        assert_allclose(rain.sg.trend().seasonal[-4:].mean("a"), [180, -100, 0, -80], atol=2)

    @pytest.mark.parametrize(("step", "days"), [("12h", 1500), ("3h", 1500), ("1h", 40)])
    def test_nights_are_missing_at_first(self, step, days):
        time = xr.date_range("2001", periods=days * 24 // int(step[:-1]), freq=step)
        day = np.arange(len(time)) * int(step[:-1]) / 24
        daily = 4 * np.cos(2 * np.pi * (day - 0.55)) + np.cos(4 * np.pi * day) * (step != "12h")
        data = noisy(daily + 9 * np.cos(2 * np.pi * day / 365.2425) * (days > 365), time, 0.5)
        data = data[(day > days / 3) | ((time.hour >= 8) & (time.hour <= 17)), 0]
        assert abs(data.sg.slope(per="day").slope) * days < 0.25
        fit = data.sg.trend()
        assert (data - fit.value - fit.seasonal).std() == pytest.approx(0.5, rel=0.05)

    @pytest.mark.parametrize("cycle", [0, 10])
    @pytest.mark.parametrize(
        ("warming", "absent", "years"),
        [([12, 1, 2], [6, 7, 8], (0, 20)), ([9], [9, 10], (30, 50)), ([1, 2, 3], [1, 2], (12, 38))],
    )
    def test_seasons_have_trends_of_their_own(self, warming, absent, years, cycle):
        rate, month = 0.1 * self.MONTHS.month.isin(warming), self.MONTHS.month
        signal = rate * self.YEARS + cycle * np.cos(2 * np.pi * self.YEARS)
        data = noisy(signal, self.MONTHS, 0.3, 40)
        data[month.isin(absent) & (years[0] <= self.YEARS) & (years[1] > self.YEARS)] = np.nan
        line = data.sg.slope()
        assert share_covered(line, np.polyfit(self.YEARS, rate * self.YEARS, 1)[0]) > 0.85
        assert line.slope_std.median() < 0.003
        assert meanings(line).count("ok") > 35

    def test_a_season_whose_trend_is_unknown_is_flagged(self):
        data = noisy(10 * np.cos(2 * np.pi * self.YEARS), self.MONTHS, 0.3, 2)
        data[self.MONTHS.month.isin([6, 7, 8]) & (self.YEARS < 48), 0] = np.nan
        assert meanings(data.sg.slope()) == ["cycle_partly_seen", "ok"]

    def test_samples_missing_at_random_need_no_cycle(self):
        data = noisy(0.01 * self.YEARS, self.MONTHS, 0.3, 200)
        line = data.where(np.random.default_rng(1).random(data.shape) > 0.3).sg.slope()
        assert (line.harmonics > 0).mean() < 0.03

    def test_a_series_does_not_depend_on_its_neighbours(self):
        data = noisy(self.YEARS * np.cos(6 * np.pi * self.YEARS), self.MONTHS, 0.3, 2)
        data[self.MONTHS.month.isin([6, 7, 8]) & (self.YEARS < 20), 0] = data[5, 1] = np.nan
        xr.testing.assert_allclose(data.sg.trend().isel(a=1), data[:, 1].sg.trend())


@pytest.mark.parametrize("verb", ["trend", "slope"])
def test_a_cycle_that_the_samples_do_not_determine_is_named_as_the_cause(verb):
    time = xr.date_range("1970", periods=240, freq="MS")
    values = np.random.default_rng(0).normal(size=(240, 3))
    values[time.month > 2, 0], values[3:, 1] = np.nan, np.nan
    data = xr.DataArray(values, {"time": time}, ("time", "cell"))
    assert getattr(data.sg, verb)(harmonics=1).status.values.tolist() == [3, 2, 0]
