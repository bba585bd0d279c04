"""A series' result does not depend on which shortcuts its neighbours allow."""

import gc
import weakref
from functools import partial

import numpy as np
import pytest
import xarray as xr

import xsg
from xsg._execution.batches import batches
from xsg._method.filter.sampling import Sampling

from support import ignore_doubts

pytestmark = ignore_doubts


@pytest.fixture
def data(monkeypatch):
    """Several batches of series, with windows short and long, and cycles of several kinds."""
    monkeypatch.setattr(batches, "_BATCH_POINTS", 6000)
    random, t = np.random.default_rng(0), np.arange(1400)[:, None]
    values = random.normal(size=(1400, 50)) + np.sin(t * random.uniform(0, 0.15, 50) ** 2)
    values += random.choice([0, 9], 50) * np.cos(np.pi * t / 6 * random.choice([1, 2], 50))
    time = xr.date_range("1900", periods=1400, freq="MS")
    return xr.DataArray(values, {"time": time}, ("time", "x"))


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    "options",
    [
        {"preset": "climate"},
        {"preset": "climate", "window": 801},
        {"noise": "ar1", "harmonics": 2},
        {"robust": True},
    ],
)
def test_together_and_alone(data, monkeypatch, missing, options):
    if missing:
        monkeypatch.setattr(batches, "_BATCH_POINTS", 40_000)
        data = data.where(np.random.default_rng(1).random(data.shape) > missing)
    together = xsg.smooth(data, **options)
    for x in (0, 17, 30, 41, 49):
        for name, alone in xsg.smooth(data.isel(x=x), **options).items():
            size = abs(alone).max().item()
            np.testing.assert_allclose(together.isel(x=x)[name], alone, 0, 1e-8 * size, True, name)


@pytest.mark.parametrize("verb", [xsg.trend, xsg.slope])
def test_stations_that_begin_and_end_apart_keep_their_places(data, verb):
    """They are sorted by their ends before they are fitted."""
    random, row = np.random.default_rng(2), np.arange(len(data))[:, None]
    data = xr.concat([data, 2 * data], "x")
    first, last = random.choice([0, 1, 40, 500], 100), random.choice([900, 1398, 1399], 100)
    data = data.where((row >= first) & (row <= last) & (random.random(data.shape) > 0.03))
    together = verb(data)
    for x in (0, 17, 30, 68, 99):
        for name, alone in verb(data.isel(x=x)).items():
            size = abs(alone).max().item()
            np.testing.assert_allclose(together.isel(x=x)[name], alone, 0, 1e-8 * size, True, name)


@pytest.mark.filterwarnings("ignore:The data covers only a part")
def test_a_result_does_not_depend_on_the_calls_before_it(data, monkeypatch):
    """Tables are kept between calls by their sampling, which these share or nearly do."""
    data, ramp = data[:240], data[:240, 0].copy(data=np.linspace(1, 2, 240) ** 3)
    calls = [
        partial(xsg.slope, each, **options)
        for each in (data, data[::-1], data.where(ramp < 7), data[:, 0])
        for options in (
            {},
            {"degree": 4},
            {"harmonics": 2},
            {"harmonics": 2, "period": 10},
            {"ends": "wrap"},
            {"start": "1905"},
            {"weights": ramp},
            {"sigma": ramp},
            {"driver": ramp},
            {"driver": ramp**2},
        )
        if each.time[0] == ramp.time[0] or not options
    ]
    in_turn = [call() for call in calls]
    monkeypatch.setattr(Sampling, "recall", lambda self, key, make: make())
    for call, found in zip(calls, in_turn, strict=True):
        xr.testing.assert_allclose(found, call(), rtol=1e-9)


def test_a_series_that_overflows_spares_its_neighbours(data):
    data[50:60, 0] = np.linspace(-1.7e308, -1.1e308, 10)
    fit = xsg.smooth(data, window=61, harmonics=2, preset="paper")
    assert fit.seasonal[:, 1:].notnull().all()


def test_what_is_remembered_keeps_no_sampling_alive(data, monkeypatch):
    samplings, recall = [], Sampling.recall

    def watched(self, *arguments):
        samplings.append(weakref.ref(self))
        return recall(self, *arguments)

    xsg.trend(data)  # compiles, which leaves garbage
    monkeypatch.setattr(Sampling, "recall", watched)
    gc.disable()
    try:
        xsg.trend(data)
        assert samplings
        assert not any(each() for each in samplings)
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "uniform"},
        {"min_periods": 5},
        {"min_periods": 3, "degree": 2, "kernel": "uniform"},
        {"min_periods": 1, "degree": 0, "deriv": 0, "window": "calibrated"},
    ],
)
def test_rounding_does_not_choose_the_window_of_a_sparse_series(options):
    """There two windows can give the same fit, and one can pass through every sample. Other units
    and a reversed order change the rounding and nothing else."""
    random = np.random.default_rng(0)
    values = random.normal(size=(20, 4000))
    values[random.random(values.shape) < 0.45] = np.nan
    data = xr.DataArray(values, dims=("time", "x"))
    one, other = (xsg.smooth(each, **options).window for each in (data, 1.8 * data[::-1] + 32))
    assert one.notnull().mean() > 0.9
    np.testing.assert_array_equal(one, other)


def test_a_window_through_every_sample_tells_nothing_of_the_noise():
    """Windows of 7 and 9 hold only three samples, which a parabola meets."""
    values = np.random.default_rng(0).normal(size=(46, 200))
    values[np.arange(46) % 3 > 0] = np.nan
    scan = partial(xsg.scan, xr.DataArray(values, dims=("time", "x")), degree=2, min_periods=3)
    with_them, without = (scan(windows=range(shortest, 21, 2)) for shortest in (7, 11))
    assert (with_them.residual_std.sel(window=[7, 9]) == 0).all()
    assert (without.noise_level > 0).all()
    for name in ("noise_level", "best_window"):
        xr.testing.assert_allclose(with_them[name], without[name])
