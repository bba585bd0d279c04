"""pint's quantities go in and come out, and units written as text convert rightly."""

from contextlib import nullcontext

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, stats

from support import no_compute

ureg = pytest.importorskip("pint_xarray").unit_registry

YEARS = np.arange(1950, 1990)
KNOWN = {"window": 11, "degree": 1, "kernel": "uniform"}
SPREAD = np.linalg.norm(signal.savgol_coeffs(11, 1))


def ramp(units):
    return xr.DataArray(0.5 * (YEARS - 1950), {"year": YEARS}, name="tas", attrs={"units": units})


def magnitude(array, units):
    return array.pint.to(units).pint.dequantify().values


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "sigma",
    [
        0.5,
        ureg.Quantity(500, "mK"),
        ureg.Quantity(0.9, "degF"),
        xr.full_like(ramp("K"), 0.5).pint.quantify(),
        xr.full_like(ramp("degF"), 0.9).chunk(9).pint.quantify(),
    ],
    ids=["plain", "mK", "degF", "array", "lazy array"],
)
def test_quantities_come_back_as_quantities(sigma, lazy):
    tas = (ramp("degC").chunk(20) if lazy else ramp("degC")).pint.quantify()
    with no_compute():
        fit = tas.sg.smooth(sigma=sigma, per="decade", **KNOWN).sg.interval()
    assert_allclose(magnitude(fit.value, "K")[20], 283.15)
    assert_allclose(magnitude(fit.derivative, "K/year"), 0.5)
    assert_allclose(magnitude(fit.value_std, "K")[20], 0.5 * SPREAD)
    upper = 283.15 + stats.norm.ppf(0.975) * 0.5 * SPREAD
    assert_allclose(magnitude(fit.value_upper, "K")[20], upper)
    assert_allclose(magnitude(fit.value + fit.value_std, "degC")[20], 10 + 0.5 * SPREAD)
    assert fit.dof.pint.units is None


def test_bounds_and_plots_follow_a_conversion_of_one_variable():
    tas = ramp("degC").pint.quantify()
    fit = tas.sg.smooth(sigma=0.5, **KNOWN).pint.to(value="degF")
    upper = 50 + 1.8 * stats.norm.ppf(0.975) * 0.5 * SPREAD
    assert_allclose(magnitude(fit.sg.interval().value_upper, "degF")[20], upper)
    plt.switch_backend("agg")
    figure = fit.sg.plot(tas)
    assert_allclose(figure.axes[0].lines[0].get_ydata()[20], 50)
    assert_allclose(figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].max(), 67.6, 0.01)
    plt.close(figure)


def test_a_dataset_with_units_on_its_axis_weights_and_window():
    depth = ("depth", 2.0 * np.arange(40), {"units": "m"})
    tas = ("depth", np.arange(40.0), {"units": "K"})
    ds = xr.Dataset({"tas": tas, "floor": ((), 99.0, {"units": "m"})}, {"depth": depth})
    ds = ds.pint.quantify()
    fit = ds.sg.smooth(weights=ds.tas + 1 * ureg.K, **KNOWN)
    assert_allclose(magnitude(fit.tas_derivative, "K/km"), 500)
    assert (fit.depth.pint.units, fit.floor.pint.units) == (ureg.m, ureg.m)
    assert fit.sg.interval().depth.pint.units == ureg.m
    change = ramp("m").pint.quantify().sg.change(start=1960, end=1980, window=11 * ureg.year)
    assert_allclose(magnitude(change.change, "cm"), 1000)


def test_a_sigma_in_other_units_than_plain_data():
    fit = ramp("m").sg.smooth(sigma=50 * ureg.cm, **KNOWN)
    assert_allclose(fit.value_std[20], 0.5 * SPREAD)
    for data in (ramp("K"), ramp("m").drop_attrs()):
        with pytest.raises(ValueError, match="sigma is in centimeter"):
            data.sg.smooth(sigma=50 * ureg.cm)


@pytest.mark.parametrize(
    ("units", "kelvins"),
    [("degC", 1), ("degrees_Celsius", 1), ("°C", 1), ("degF", 5 / 9), ("K @ 273.15", 1)],
)
def test_a_spread_converts_without_an_offset(units, kelvins):
    udunits = pytest.importorskip("cf_units")
    fit = ramp(units).sg.smooth(per="step", harmonics=1, period=4, **KNOWN)
    change = ramp(units).sg.change(start=1960, end=1980, **KNOWN)
    assert fit.value.units == units
    for each in (fit.value_std, fit.noise_std, fit.seasonal, fit.derivative, change.change):
        assert udunits.Unit(each.units).convert(1.0, "K") == pytest.approx(kelvins)
        assert ureg.Quantity(1.0, each.units).m_as("K") == pytest.approx(kelvins)


@pytest.mark.parametrize(
    "units", ["dBZ", "dBm", "0.1 lg(re 1 mW)", "hours after 2000-01-01", "℃", "m2 ", "unknown", "%"]
)
@pytest.mark.parametrize("along", ["year", "dBZ", "m2", "1e-3", "degC"])
def test_udunits_reads_what_is_written(units, along):
    udunits = pytest.importorskip("cf_units")
    data = ramp(units).assign_coords(year=("year", YEARS, {"units": along}))
    for each in data.sg.smooth(window=11, deriv=2).sg.interval().values():
        udunits.Unit(each.attrs.get("units", "1"))


def test_a_rate_of_decibels_names_them():
    fit = ramp("dBZ").sg.smooth(per="decade", **KNOWN)
    assert fit.derivative.units == "1/dekayear"
    assert fit.derivative.long_name == "rate of change of tas in dBZ per decade"
    plt.switch_backend("agg")
    figure = fit.sg.plot()
    assert "[dBZ per decade]" in figure.axes[1].get_ylabel()
    plt.close(figure)


@pytest.mark.parametrize(
    ("option", "units", "differs"),
    [
        ("threshold", "K", True),
        ("threshold", "degF", True),
        ("threshold", "degrees_Celsius", False),
        ("sigma", "mK", True),
        ("sigma", "%", True),
        ("sigma", "kelvin", False),
    ],
)
def test_an_attribute_of_other_units_is_refused(option, units, differs):
    data = xr.DataArray(np.arange(30.0), dims="time", attrs={"units": "degC"})
    options = {"threshold": 5, "sigma": 1, option: xr.DataArray(5.0, attrs={"units": units})}
    raises = pytest.raises(ValueError, match=f"{option} has the units '{units}'")
    with raises if differs else nullcontext():
        assert data.sg.crossing(window=11, preset="paper", **options).crossing == pytest.approx(5)


@pytest.mark.parametrize(
    ("first", "second", "differ"),
    [
        ("mm/day", "mm d-1", False),
        ("W/m^2", "W m**-2", False),
        ("kg/m2/s", "kg m-2 s-1", False),
        ("metres", "m", False),
        ("millibars", "hPa", False),
        ("percent", "%", False),
        ("degrees K", "K", False),
        ("mm", "m", True),
        ("mm/day", "mm/month", True),
        ("1e-6", "1e-9", True),
        ("1", "%", True),
        ("10^6 km2", "km2", True),
    ],
)
def test_a_unit_may_be_spelled_otherwise(first, second, differ):
    data = xr.DataArray(np.arange(30.0), dims="time", attrs={"units": first})
    with pytest.raises(ValueError, match="has the units") if differ else nullcontext():
        data.sg.smooth(window=11, sigma=xr.DataArray(1.0, attrs={"units": second}))
