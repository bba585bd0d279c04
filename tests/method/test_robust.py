import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import SIGNALS, red_noise

import xsg

from support import ESTIMATES, ignore_doubts, real_file, series

pytestmark = ignore_doubts


def error(fit, truth):
    return float(np.sqrt(((fit.value - series(truth)) ** 2).mean()))


def coverage(fit, truth):
    return float(
        (abs(fit.value - series(truth)) <= xsg.interval(fit).value_upper - fit.value).mean()
    )


@pytest.mark.parametrize("signal", ["parabola", "four cycles"])
@pytest.mark.parametrize("options", [{"window": 31}, {}, {"noise": "ar1"}])
def test_outliers_cost_little(signal, options):
    random = np.random.default_rng(0)
    truth = SIGNALS[signal](np.linspace(0, 1, 170))
    clean = truth[:, None] + random.normal(size=(170, 300))
    spoilt = series(clean + 25 * (random.random(clean.shape) < 0.02))
    plain, robust = xsg.smooth(series(clean), **options), xsg.smooth(spoilt, robust=True, **options)
    best = error(plain, truth)
    assert error(robust, truth) <= 1.25 * best < error(xsg.smooth(spoilt, **options), truth)
    assert coverage(robust, truth) >= coverage(plain, truth) - 0.015


@pytest.mark.parametrize("window", [201, "auto"])
def test_outliers_do_not_distort_red_noise(window):
    random = np.random.default_rng(8)
    noise = red_noise(random, 800, 150, 0.9)
    spoilt = series(noise + 25 * (random.random(noise.shape) < 0.02))
    fit = xsg.smooth(spoilt, window=window, noise="ar1", robust=True)
    assert fit.noise_lag1.median() == pytest.approx(0.9, abs=0.015)
    assert coverage(fit, np.zeros(800)) > 0.92


def test_a_steep_clean_trend_keeps_its_ends():
    y = 50.0 * np.arange(60) + np.random.default_rng(1).normal(size=(200, 60))
    plain, robust = (xsg.smooth(series(y.T), window=21, robust=each) for each in (False, True))
    assert (robust.value_std[[0, -1]] / plain.value_std[[0, -1]]).median() == pytest.approx(
        1, abs=0.02
    )


def test_an_outlier_is_shown_at_its_full_size():
    y = np.random.default_rng(2).normal(size=2000)
    y[700] = 25
    assert xsg.diagnose(series(y), window=201, robust=True).residual[700] == pytest.approx(
        25, rel=0.1
    )


@pytest.mark.parametrize("wet", [0.002, 0.1, 0.4])
@pytest.mark.parametrize("options", [{"window": 31}, {}, {"noise": "ar1"}])
def test_mostly_zeros_stay_finite(wet, options):
    random = np.random.default_rng(3)
    rain = random.exponential(5, (730, 5)) * (random.random((730, 5)) < wet)
    assert np.isfinite(xsg.smooth(series(rain), robust=True, **options).to_dataarray()).all()


def test_real_rain_stays_finite():
    with xr.open_dataset(real_file("station_ahccd_daily_noleap.nc")) as stations:
        rain = stations.pr.load()
    plain, robust = (xsg.smooth(rain, window=365, robust=each) for each in (False, True))
    xr.testing.assert_equal(np.isfinite(robust[ESTIMATES]), np.isfinite(plain[ESTIMATES]))


def test_coarse_readings_are_no_outliers():
    readings = series(np.round(0.3 * np.random.default_rng(4).normal(size=(300, 200)) + 0.1))
    fit = xsg.smooth(readings, window=31, robust=True)
    assert fit.noise_std.median() == pytest.approx(float(readings.std()), rel=0.1)
    assert coverage(fit, np.full(300, float(readings.mean()))) > 0.9


@pytest.mark.parametrize("truth", [np.full(200, 5.0), np.arange(200.0) ** 2])
def test_a_spike_on_a_noise_free_curve(truth):
    spiked = truth + 1e4 * (np.arange(200) == 77)
    assert error(xsg.smooth(series(spiked), window=31, robust=True), truth) < 1e-6


@pytest.mark.parametrize("window", [101, "auto"])
@pytest.mark.parametrize(
    ("level", "noise", "fill"), [(288, 1, 3.7e20), (288, 1, 4.2e29), (3e-8, 1e-9, -8765)]
)
def test_a_fill_value_that_was_not_masked(level, noise, fill, window):
    y = level + noise * np.random.default_rng(5).normal(size=600)
    y[300] = fill
    fit = xsg.smooth(series(y), window=window, robust=True)
    assert fit.noise_std / noise == pytest.approx(1, abs=0.1)
    assert error(fit, np.full(600, level)) < 0.4 * noise


@pytest.mark.parametrize("fill", [3.7e20, 4.2e29])
@pytest.mark.parametrize("window", [61, "auto"])
def test_a_fill_value_does_not_hide_in_the_cycle(fill, window):
    x = np.arange(360)
    y = 5 * np.cos(np.pi * x / 6) + np.random.default_rng(7).normal(size=360)
    filled, masked = (
        xsg.smooth(
            series(np.where(x == 100, each, y)), window=window, robust=True, harmonics=2, period=12
        )
        for each in (fill, np.nan)
    )
    assert filled.noise_std == pytest.approx(float(masked.noise_std), rel=0.02)
    assert abs(filled.value - masked.value).max() < 0.1


def test_outliers_do_not_look_like_a_change_of_variance():
    y = np.random.default_rng(6).normal(size=(300, 300))
    y[40] = 25
    assert (xsg.diagnose(series(y), window=61, robust=True).variance_p < 0.05).mean() < 0.1


@pytest.mark.parametrize("options", [{"window": 21}, {"noise": "ar1"}])
def test_absent_rows_equal_nan_rows_on_tied_data(options):
    random, day = np.random.default_rng(9), np.arange(400)
    snow = series(np.maximum(0, 5 * np.cos(day / 15) - 2 + random.normal(size=400)), day)
    snow = snow.where((random.random(400) > 0.25) | (day % 399 == 0))
    absent, padded = (
        xsg.smooth(each, robust=True, **options) for each in (snow.dropna("time"), snow)
    )
    xr.testing.assert_allclose(padded.sel(time=absent.time), absent, rtol=1e-8, atol=1e-10)
