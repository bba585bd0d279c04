"""The automatic windows and the noise level, with gaps, weights and pools."""

import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._method.settings import Settings

import oracle
from support import ignore_doubts, series

pytestmark = ignore_doubts


def waves(periods, length=240, seed=0):
    noise = np.random.default_rng(seed).normal(size=(length, *np.shape(periods)))
    return series(noise + 5 * np.sin(2 * np.pi * np.divide.outer(np.arange(length), periods)))


@pytest.mark.parametrize("missing", [0, 0.1, 0.3])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_noise_level_is_unbiased_by_gaps_and_weights(missing, weighted):
    random = np.random.default_rng(0)
    weights = np.exp(random.uniform(-2, 2, 300) * weighted)
    noise = random.normal(size=(300, 200)) / np.sqrt(weights / weights.mean())[:, None]
    noise[random.random(noise.shape) < missing] = np.nan
    options = {"weights": series(weights)}
    for window in (15, 61):
        # Eq. 3.4 errs a little high on complete data. Gaps and weights must add nothing to that.
        to_residual = oracle.residual_maps(np.arange(300.0), np.ones(300), window)[0]
        expected = np.sum(to_residual**2) / (300 * (1 - 5 / window))
        fit = xsg.smooth(series(noise), window=window, **options)
        assert float((fit.noise_std**2).mean()) == pytest.approx(expected, abs=0.02)
    assert xsg.smooth(series(noise), **options).noise_std.mean() == pytest.approx(1, abs=0.03)
    scan = xsg.scan(series(noise), **options)
    assert scan.noise_level.mean() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("rule", ["scan", "calibrated"])
def test_faster_signals_get_shorter_windows(rule):
    windows = xsg.smooth(waves(np.tile([[15], [45], [135]], 30)), window=rule).window.median("b")
    assert windows[0] < 0.6 * windows[1] < 0.36 * windows[2]


@pytest.mark.parametrize("red", [False, True])
def test_the_calibrated_window_is_the_shortest_within_six_of_the_best(red):
    data = waves(np.array([25.0, 40, 70, 150]), 100) + red * red_noise(
        np.random.default_rng(6), 100, 4, 0.7
    )
    found = xsg.smooth(data, window="calibrated", noise="ar1" if red else "white").window
    windows = np.array(Settings(rule="calibrated").candidates(100))
    criterion = np.array([oracle.calibrated(data.values, each, red) for each in windows])
    assert_array_equal(found, windows[(criterion <= criterion.min(axis=0) + 6).argmax(axis=0)])


@pytest.mark.parametrize("rule", ["scan", "calibrated"])
def test_a_window_fits_its_own_series(rule):
    data = np.random.default_rng(1).normal(size=(300, 50))
    lengths = np.arange(50) * 5 + 7
    data[np.arange(300)[:, None] >= lengths] = np.nan
    windows = xsg.smooth(series(data), window=rule).window
    assert ((windows >= 7) & (windows <= lengths)).all()


def test_the_sparse_part_of_a_record_is_not_dropped_for_a_better_score():
    x = np.r_[0:750:6, 750:876]
    noise = red_noise(np.random.default_rng(3), 876, 300, 0.9)[x]
    result = xsg.interval(xsg.smooth(series(noise, x), noise="ar1"))
    assert result.value.notnull().all()
    assert ((result.value_lower < 0) & (result.value_upper > 0)).mean() > 0.92


def test_a_strong_fast_wave_is_not_taken_for_white_noise():
    result = xsg.interval(xsg.smooth(waves(np.full(200, 8.5)), window="calibrated"))
    truth = series(5 * np.sin(2 * np.pi * np.arange(240) / 8.5))
    assert ((result.value_lower < truth) & (truth < result.value_upper)).mean() > 0.93


def test_scan_and_smooth_agree():
    data = waves(np.tile([[20], [60]], 8))
    data[50:55, 0] = np.nan
    for options in ({}, {"pool": "b"}, {"robust": True, "harmonics": 1, "period": 12}):
        assert_array_equal(
            xsg.scan(data, **options).best_window, xsg.smooth(data, **options).window
        )


@pytest.mark.parametrize("options", [{}, {"window": "calibrated"}, {"noise": "ar1"}])
def test_a_pool_shares_one_typical_window(options):
    data = waves(np.tile([[20], [80]], 40))
    data[:, :, 0], data[:, :, 1], data[100:, :, 2] = np.nan, 3.0, np.nan
    own, pooled = (xsg.smooth(data, pool=pool, **options) for pool in (None, "b"))
    assert pooled.window[:, 0].isnull().all()
    assert (pooled.window[:, 1:] == pooled.window[:, 1]).all()
    assert_allclose(pooled.window[:, 1], own.window.median("b"), rtol=0.25)
    xr.testing.assert_equal(pooled, xsg.smooth(data, **{**options, "window": pooled.window}))
    assert len(np.unique(xsg.smooth(data, pool=["a", "b"], **options).window[:, 1:])) == 1


@pytest.mark.parametrize("rule", ["scan", "calibrated"])
def test_a_pool_of_one_changes_nothing(rule):
    data = waves(np.arange(10.0, 100)[:, None])
    xr.testing.assert_equal(xsg.smooth(data, window=rule, pool="b"), xsg.smooth(data, window=rule))


def test_replicates_do_not_set_the_step():
    weeks = 7 * np.arange(100) + np.random.default_rng(2).uniform(-1, 1, 100)
    days = np.add.outer(weeks, [0, 0.01]).ravel()
    fit = xsg.smooth(series(2 * days, days), window=31)
    assert fit.attrs["sg_step"] == pytest.approx(7, rel=0.05)
    assert_allclose(fit.derivative, 2)


def test_a_ring_shorter_than_the_window_has_no_fit():
    time = np.where(np.arange(100) < [[100], [20]], np.arange(100.0), np.nan)
    data = xr.DataArray(np.sin(time), {"time": (("station", "obs"), time)}, ("station", "obs"))
    fit = xsg.smooth(data, window=31, ends="wrap")
    assert fit.value.notnull().sum("obs").values.tolist() == [100, 0]


@pytest.mark.parametrize("rule", ["scan", "calibrated"])
@pytest.mark.parametrize(("months", "degree"), [(3, 1), (5, 2), (6, 4), (7, 4), (9, 4)])
def test_a_few_months_of_each_year_are_smoothed_across_the_years(months, degree, rule):
    noise = np.random.default_rng(4).normal(size=(480, 30))
    noise[np.arange(480) % 12 >= months] = np.nan
    fit = xsg.smooth(series(noise), window=rule, degree=degree)
    assert fit.window.median() > 24
    assert fit.noise_std.median() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("options", [{}, {"noise": "ar1"}, {"window": "calibrated"}])
@pytest.mark.parametrize(
    "x",
    [np.r_[0:3000:14, 3000:3600], np.r_[0:500, 500:2000:30, 2000:2500], np.r_[0:200, 200:9000:200]],
    ids=["sparse at first", "sparse in the middle", "dense for a moment"],
)
def test_the_automatic_window_reaches_every_sample(x, options):
    y = 5 * np.sin(x / 4) + np.random.default_rng(5).normal(size=len(x))
    assert xsg.smooth(series(y, x), **options).value.notnull().all()


@pytest.mark.parametrize("rule", ["scan", "calibrated"])
def test_a_pooled_window_reaches_the_samples_of_most_series(rule):
    y = waves(np.full(12, 15.0), 600)
    y[:300, :9] = y[:300, :9].where(series(np.arange(300) % 10 == 0))
    assert xsg.smooth(y, window=rule, pool="a").value.notnull().all()
