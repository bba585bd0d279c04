"""What must not matter: padding, scale, precision, and the company of hopeless series."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xsg

from support import ESTIMATES, series

RANDOM = np.random.default_rng(0)
DATA = 3 * np.sin(np.arange(120) / 9)[:, None] + RANDOM.normal(size=(120, 4))
DATA[RANDOM.random(DATA.shape) < [0, 0, 0.1, 0.1]] = np.nan
OPTIONS = [
    {"window": 21},
    {},
    {"noise": "ar1"},
    {"robust": True},
    {"harmonics": 2, "period": 12, "noise": "ar1", "robust": True},
]


@pytest.mark.parametrize("options", OPTIONS)
def test_a_padded_series_equals_the_trimmed_one(options):
    padded = np.pad(DATA, [(37, 200), (0, 0)], constant_values=np.nan)
    fit = xsg.smooth(series(padded), **options)
    xr.testing.assert_allclose(
        fit.isel(time=slice(37, 157)), xsg.smooth(series(DATA), **options), rtol=1e-7
    )
    assert fit[ESTIMATES].drop_isel(time=np.arange(37, 157)).to_dataarray().isnull().all()


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_scaling_the_data_scales_the_result(factor, options):
    fit, scaled = (xsg.smooth(series(DATA * each), **options) for each in (1, factor))
    for name in (*ESTIMATES, "noise_std"):
        assert_allclose(scaled[name] / factor, fit[name], rtol=1e-7)
    assert_array_equal(scaled.window, fit.window)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_chosen_windows_reproduce_the_fit(options):
    fit = xsg.smooth(series(DATA), **options)
    xr.testing.assert_equal(xsg.smooth(series(DATA), **{**options, "window": fit.window}), fit)


@pytest.mark.parametrize("options", OPTIONS)
def test_the_scale_of_the_weights_has_no_effect_and_zero_is_missing(options):
    weights = series(np.random.default_rng(1).uniform(0.5, 2, 120))
    weights[50:53] = [0, np.nan, 0]
    fit = xsg.smooth(series(DATA), weights=weights * 1e20, **options)
    same = xsg.smooth(
        series(DATA).where(weights > 0), weights=weights.where(weights > 0, 1), **options
    )
    xr.testing.assert_allclose(fit, same, rtol=1e-7)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_constant_and_hopeless_series(options, dtype):
    data = np.full((120, 5), np.nan, dtype)
    data[:, :2], data[5:9, 1], data[3:6, 2], data[:, 3] = -1.8, np.nan, [1, 2, 3], np.inf
    fit = xsg.smooth(series(data), **options)
    constant = fit.isel(a=[0, 1]).drop_isel(time=range(5, 9))
    assert_array_equal(constant.value, dtype(-1.8))
    assert_array_equal(constant[["derivative", "value_std", "derivative_std"]].to_dataarray(), 0)
    hopeless = fit.isel(a=[2, 3, 4])
    assert hopeless.to_dataarray().isnull().all()


@pytest.mark.parametrize("missing", [0, 0.05])
def test_float32_is_as_good_as_rounded_float64(missing):
    random = np.random.default_rng(2)
    data = (288 + 1e-4 * np.arange(1200) + random.normal(0, 0.01, 1200)).astype(np.float32)
    data[random.random(1200) < missing] = np.nan
    single, double = (xsg.smooth(series(each), window=121) for each in (data, data.astype(float)))
    for name in ESTIMATES:
        assert single[name].dtype == np.float32
        assert_array_equal(single[name], double[name].astype(np.float32))


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int64, bool])
def test_whole_numbers_are_converted(dtype):
    data = np.random.default_rng(3).integers(0, 100, 50).astype(dtype)
    xr.testing.assert_identical(xsg.smooth(series(data)), xsg.smooth(series(data.astype(float))))


@pytest.mark.parametrize("options", OPTIONS)
def test_a_read_only_input_with_odd_strides(options):
    data = np.repeat(DATA, 2, axis=1)[::-1, ::2]
    data.flags.writeable = False
    xr.testing.assert_equal(
        xsg.smooth(series(data), **options), xsg.smooth(series(DATA[::-1].copy()), **options)
    )


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("partly_written", ["ramp", "weights"])
def test_what_netcdf_never_wrote_is_missing(dtype, partly_written, tmp_path):
    ramp = np.outer(np.arange(60.0), [1, 2])
    with netCDF4.Dataset(tmp_path / "part.nc", "w") as file:
        file.createDimension("time", 60)
        file.createDimension("a", 2)
        for name, values in {"ramp": ramp, "weights": np.ones_like(ramp)}.items():
            rows, columns = (40, 1) if name == partly_written else (60, 2)
            variable = file.createVariable(name, dtype, ("time", "a"))
            variable[:rows, :columns] = values[:rows, :columns]
    given = xr.load_dataset(tmp_path / "part.nc")
    fit = xsg.smooth(given.ramp, weights=given.weights, window=11)
    ramp[40:] = ramp[:, 1] = np.nan
    assert_allclose(fit.value, ramp, atol=1e-5)


def test_numbers_whose_squares_overflow_give_no_trend():
    y = -1e200 * np.random.default_rng(0).uniform(1, 2, 1200)
    assert xsg.trend(series(y), period=12).value.isnull().all()
