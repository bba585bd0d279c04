"""Under a long window a standard deviation is within 0.5 % of the exact one."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xsg
from xsg._method.filter import interpolation

from support import ignore_doubts

pytestmark = ignore_doubts
STDS = ["value_std", "derivative_std"]


def months(length=1500, count=12, seed=0):
    random, t = np.random.default_rng(seed), np.arange(length)[:, None]
    lag1 = np.linspace(-0.2, 0.95, count)
    values = np.transpose([lfilter([1], [1, -each], random.normal(size=length)) for each in lag1])
    values += 9 * (1 + t / length) * np.cos(np.pi * t / 6) + 2 * np.sin(np.pi * t / 3)
    values += random.uniform(0, 9, count) * np.sin(random.uniform(2, 20, count) * t / length)
    time = xr.date_range("1850", periods=length, freq="MS")
    return xr.DataArray(values, {"time": time}, ("time", "x"))


def scattered(data, share=0.1):
    return data.where(np.random.default_rng(1).random(data.shape) > share)


def rows(data):
    return xr.DataArray(np.arange(data.sizes["time"]), dims="time")


def columns(data):
    return xr.DataArray(np.arange(data.sizes["x"]), dims="x")


GAPS = {
    "complete": lambda data: data,
    "scattered": scattered,
    "a quarter": lambda data: scattered(data, 0.25),
    "late starts": lambda data: data.where(rows(data) >= 37 * columns(data)),
    "holes": lambda data: data.where((rows(data) + 20 * columns(data)) % 400 > 30),
    "near the end": lambda data: data.where(abs(rows(data) - 1470 - columns(data)) > 15),
    "absent": lambda data: scattered(data[:, 0]).dropna("time"),
}
OPTIONS = [
    {"preset": "climate", "window": 301},
    {"preset": "climate", "window": 1301},
    {"preset": "climate", "window": 701, "degree": 1},
    {"noise": "ar1", "harmonics": 3, "window": 901},
    {"noise": "ar1", "window": 601, "deriv": 2, "ends": "mask"},
]


def both(monkeypatch, data, **options):
    quick = xsg.smooth(data, **options)
    monkeypatch.setattr(interpolation, "_LONG_WINDOW", np.inf)
    return quick, xsg.smooth(data, **options)


@pytest.mark.parametrize("options", OPTIONS, ids=lambda each: "-".join(map(str, each.values())))
@pytest.mark.parametrize("gaps", GAPS)
def test_it_is_near_the_exact_one(monkeypatch, gaps, options):
    quick, exact = both(monkeypatch, GAPS[gaps](months()), **options)
    xr.testing.assert_allclose(quick[STDS], exact[STDS], rtol=0.005, atol=0)
    xr.testing.assert_equal(quick[["value", "derivative"]], exact[["value", "derivative"]])
    if gaps in ("complete", "scattered"):
        assert not quick.value_std.equals(exact.value_std), "nothing was interpolated"


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda data: data, {"window": 199}),
        (lambda data: data.where(data.time.dt.month > 2), {}),
        (lambda data: data.where(abs(rows(data) - 700) > 100), {}),
        (scattered, {"kernel": "uniform"}),
    ],
    ids=["short window", "no winters", "wide gap", "uniform"],
)
def test_it_is_exact_where_it_could_be_further_off(monkeypatch, change, options):
    options = {"preset": "climate", "window": 901, "harmonics": 2} | options
    xr.testing.assert_equal(*both(monkeypatch, change(months()), **options))


def test_a_series_does_not_depend_on_its_neighbours():
    data = scattered(months())
    data[500:800, 3] = data[::12, 4] = data[1::12, 4] = np.nan
    together = xsg.trend(data, window=901)
    for column in (2, 3, 4):
        alone = xsg.trend(data[:, column], window=901)
        xr.testing.assert_allclose(alone[STDS], together[STDS].isel(x=column), rtol=1e-8, atol=0)
