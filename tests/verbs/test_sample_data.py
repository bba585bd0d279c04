"""`trend` and `slope` on the real files of iris-sample-data, which need no download."""

from pathlib import Path

import iris_sample_data
import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import xsg
from xsg._method.spectrum.hypotheses import END_SHARE

import oracle


def load(file, name):
    return xr.load_dataset(Path(iris_sample_data.path) / file, decode_timedelta=False)[name]


def test_annual_means_of_a_model():
    tas = load("E1_north_america.nc", "air_temperature")
    fit, line = xsg.trend(tas), xsg.slope(tas, start=1961, end=2040)
    assert (fit.harmonics == 0).all() and fit.value_std.notnull().all()
    cell = fit.isel(latitude=20, longitude=30)
    expected = oracle.smooth(
        tas[:, 20, 30].astype(float), int(cell.window), degree=2, share=END_SHARE
    )
    assert_allclose(cell.value, expected[0], rtol=1e-6)
    assert_allclose(cell.derivative, expected[1], atol=1e-6)
    period = tas.sel(time=slice("1961", "2040")).values.reshape(80, -1).astype(float)
    assert_allclose(line.slope.values.ravel(), np.polyfit(range(80), period, 1)[0], atol=1e-7)


def test_months_of_sea_temperature_with_a_cycle_and_land():
    sst = load("ostia_monthly.nc", "surface_temperature")[:, :, ::4]
    fit, sea = xsg.trend(sst), sst.notnull().all("time")
    assert (fit.value.notnull() == sea).all()
    assert (fit.harmonics > 0).sum() > 0.5 * sea.sum()
    lines = xsg.interval(xsg.slope(sst), fdr=["latitude", "longitude"])
    assert lines.slope_tested.sum() == sea.sum()
    # In these 54 months El Niño and La Niña take turns, which must not pass for a trend.
    assert abs(lines.slope_sign).sum() < 0.05 * sea.sum()
