"""The attributes and encoding of results, and results that were sliced or saved."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xsg

from support import ESTIMATES, ignore_doubts, series

pytestmark = ignore_doubts

SOURCE = {
    "long_name": "air temperature",
    "standard_name": "air_temperature",
    "units": "K",
    "cell_methods": "time: mean",
    "valid_range": [150.0, 350.0],
    "actual_range": [280.0, 300.0],
    "ancillary_variables": "tas_count",
    "grid_mapping": "crs",
    "comment": "raw",
}
VERBS = {
    "smooth": lambda data: data.sg.smooth(noise="ar1", harmonics=2).sg.interval(),
    "known sigma": lambda data: data.sg.smooth(sigma=0.5).sg.interval(simultaneous=True),
    "scan": lambda data: data.sg.scan(degree=[4, 2], pool="a"),
    "diagnose": lambda data: data.sg.diagnose(window=25),
    "change": lambda data: data.sg.change(start=2001, end=slice("2006", None)).sg.interval(),
}


def tas(**attrs):
    values = 288 + np.random.default_rng(0).normal(size=(96, 3)) + np.arange(96)[:, None] / 10
    values[:, 2] = np.nan
    time = pd.date_range("2000", periods=96, freq="MS")
    data = series(values.astype(np.float32), time).rename("tas").assign_attrs(SOURCE | attrs)
    data.encoding = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 290.0, "_FillValue": -1}
    return data


def described(variable):
    return {key: value for key, value in variable.attrs.items() if not key.startswith("sg_")}


def test_the_attributes_of_the_estimates():
    fit = tas().sg.smooth(window=25)
    difference = {"units_metadata": "temperature: difference"}
    assert described(fit.value) == {
        "long_name": "smoothed air temperature",
        "standard_name": "air_temperature",
        "units": "K",
        "cell_methods": "time: mean",
        "ancillary_variables": "value_std",
    }
    assert described(fit.value_std) == difference | {
        "long_name": "standard deviation of smoothed air temperature",
        "standard_name": "air_temperature standard_error",
        "units": "K",
    }
    assert described(fit.derivative) == difference | {
        "long_name": "rate of change of air temperature per year",
        "units": "K/year",
        "ancillary_variables": "derivative_std",
    }


def test_interval_links_what_it_adds_and_can_be_repeated():
    once = tas().sg.smooth(window=25).sg.interval(0.5, simultaneous=True)
    twice = once.sg.interval(0.9)
    xr.testing.assert_identical(twice, tas().sg.smooth(window=25).sg.interval(0.9))
    listed = "derivative_std derivative_lower derivative_upper derivative_sign derivative_tested"
    assert twice.derivative.ancillary_variables == listed
    assert (twice.derivative_lower.units, twice.derivative_lower.sg_level) == ("K/year", 0.9)


@pytest.mark.parametrize(
    ("units", "options", "expected", "per_year"),
    [
        ("K", {}, "K/year", 1),
        ("K", {"per": "decade"}, "K/dekayear", 0.1),
        ("K", {"per": "century"}, "K/hectoyear", 0.01),
        ("K", {"per": "month"}, "K/month", 12),
        ("m/s", {"per": "day"}, "m/s/day", 365.25),
        ("m", {"deriv": 2, "per": "decade"}, "m/dekayear^2", 0.01),
        ("1", {}, "1/year", 1),
    ],
)
def test_udunits_and_pint_read_the_rates(units, options, expected, per_year):
    fit = tas(units=units).sg.smooth(window=25, **options)
    assert fit.derivative.units == fit.derivative_std.units == expected
    base = f"{units}/year^{options.get('deriv', 1)}"
    udunits, pint = pytest.importorskip("cf_units"), pytest.importorskip("pint")
    assert udunits.Unit(expected).convert(1.0, base) == pytest.approx(per_year, rel=1e-4)
    assert pint.Quantity(1.0, expected).to(base).magnitude == pytest.approx(per_year, rel=1e-4)


@pytest.mark.parametrize(
    ("units", "is_temperature"),
    [("degC", True), ("degrees_Celsius", True), ("°F", True), ("kg m-2", False), ("Kg", False)],
)
def test_only_temperatures_are_marked_as_differences(units, is_temperature):
    fit = tas(units=units).sg.smooth(window=25)
    assert ("units_metadata" in fit.noise_std.attrs) == is_temperature


def test_differences_of_dates_have_no_origin():
    fit = tas(units="days since 2000-01-01").sg.smooth(window=25)
    assert (fit.value_std.units, fit.derivative.units) == ("days", "days/year")


@pytest.mark.parametrize(("units", "expected"), [("m", "K/m"), ("kg m-3", "K/(kg m-3)"), ("", "K")])
def test_the_rate_along_other_coordinates(units, expected):
    data = tas().assign_coords(time=("time", np.arange(96.0), {"units": units}))
    assert data.sg.smooth(window=25).derivative.units == expected


def test_the_options_are_recorded():
    fit = tas().sg.smooth(window="2 years", degree=2, per="decade", kernel="tricube", sigma=1)
    expected = {
        "sg_format": 1,
        "sg_dim": "time",
        "sg_coordinate": "time",
        "sg_step": 1,
        "sg_step_unit": "month",
        "sg_span": 96,
        "sg_days_per_year": 365.2425,
        "sg_window": "25",
        "sg_degree": 2,
        "sg_deriv": 1,
        "sg_per": "decade",
        "sg_kernel": "tricube",
        "sg_ends": "fit",
        "sg_min_periods": 4,
        "sg_noise": "white",
        "sg_harmonics": 0,
        "sg_robust": 0,
        "sg_weighting": "sigma",
    }
    assert fit.attrs == expected | {"Conventions": "CF-1.11"}
    assert fit.derivative.attrs.items() >= expected.items()


@pytest.mark.parametrize("mapping", ["crs", "crs: time a"])
@pytest.mark.parametrize("name", ["tas", "air temperature"])
def test_no_attribute_names_an_absent_variable(mapping, name):
    data = tas(grid_mapping=mapping, cell_measures="area: areacella").assign_coords(a=[1, 2, 3])
    data.time.attrs["bounds"] = "time_bnds"
    fit = data.to_dataset(name=name).sg.smooth(window=25).sg.interval()
    for variable in fit.variables.values():
        assert not {"grid_mapping", "cell_measures", "bounds"} & variable.attrs.keys()
        assert set(variable.attrs.get("ancillary_variables", "").split()) <= set(fit)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "zarr"])
def test_every_result_is_saved_intact(verb, form, tmp_path):
    result, path = VERBS[verb](tas()), tmp_path / "result"
    if form == "zarr":
        result.to_zarr(path, consolidated=False)
        xr.testing.assert_equal(xr.open_zarr(path, consolidated=False).load(), result)
        return
    result.to_netcdf(path, format=form)
    xr.testing.assert_identical(xr.load_dataset(path), result)
    with netCDF4.Dataset(path) as file:
        for name, variable in result.items():
            number = np.float64 if name.startswith(("period_", "jump_time")) else np.float32
            is_flag = name.endswith(("_sign", "_tested", "status"))
            assert variable.dtype == (np.int8 if is_flag else number)
            assert_allclose(np.ma.filled(file[name][:].astype(float), np.nan), variable)
            assert file[name].long_name
            assert not {"comment", "valid_range", "scale_factor"} & set(file[name].ncattrs())
        assert not any("_FillValue" in file[dim].ncattrs() for dim in result.indexes)


def test_scan_sorts_its_coordinates_and_leaves_short_windows_empty():
    scan = tas()[:, 0].sg.scan(windows=["2 years", 5, 11], degree=[4, 2, 4])
    assert (scan.degree.values.tolist(), scan.window.values.tolist()) == ([2, 4], [5, 11, 25])
    assert scan.residual_std.isnull().values.tolist() == [[False] * 3, [True, False, False]]
    assert (scan.window.units, scan.noise_level.units) == ("1", "K")


@pytest.mark.parametrize("simultaneous", [False, True])
@pytest.mark.parametrize("chunks", [None, {"time": 30}])
@pytest.mark.parametrize(
    "select",
    [
        lambda fit: fit,
        lambda fit: fit.isel(time=slice(10, 20)),
        lambda fit: fit.isel(time=-1, a=0),
        lambda fit: fit.isel(a=[1]).transpose(),
    ],
)
def test_interval_on_a_reopened_and_sliced_result(simultaneous, chunks, select, tmp_path):
    fit = tas().sg.smooth(window=25, kernel="tricube", deriv=2)
    fit.to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks=chunks) as back:
        late = select(back).sg.interval(0.9, simultaneous).compute()
    xr.testing.assert_identical(late, select(fit.sg.interval(0.9, simultaneous)))


def test_interval_is_students_t_on_whichever_estimates_are_left():
    fit = tas().astype(float).sg.smooth(window=25)
    bounded = fit[["derivative", "derivative_std", "dof"]].drop_attrs().sg.interval(0.8)
    half = stats.t.ppf(0.9, fit.dof) * fit.derivative_std.values
    assert_allclose(bounded.derivative_upper, fit.derivative + half)
    assert_allclose(bounded.derivative_lower, fit.derivative - half)
    sign = np.where(abs(fit.derivative) > half, np.sign(fit.derivative), 0)
    assert_allclose(bounded.derivative_sign, sign)


def test_merged_results_keep_their_own_options():
    one = tas().to_dataset(name="one").sg.smooth(window=25, degree=1)
    two = tas().to_dataset(name="two").sg.smooth(window=25, degree=6)
    both = one.assign(two.data_vars).sg.interval(simultaneous=True)
    xr.testing.assert_equal(both.two_value_upper, two.sg.interval(0.95, True).two_value_upper)


def test_a_change_has_no_band_to_widen():
    change = tas().sg.change(start=2001, end=2006)
    xr.testing.assert_identical(change.sg.interval(simultaneous=True), change.sg.interval())


def test_a_saved_window_reproduces_the_fit(tmp_path):
    tas().sg.smooth().to_netcdf(tmp_path / "fit.nc")
    back = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_allclose(xsg.smooth(tas(), window=back.window)[ESTIMATES], back[ESTIMATES])


HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"


def hybrid():
    formula = {"formula_terms": "ap: ap b: b ps: ps", "standard_name": HYBRID}
    ds = xr.Dataset({"ta": tas(cell_measures="volume: volume"), "ps": tas(), "volume": tas()})
    ds = ds.assign(ap=("a", [0.0, 1, 2]), b=("a", [1, 0.5, 0]))
    return ds.assign_coords(a=("a", [1, 0.5, 0.1], formula))


def test_a_formula_names_the_smoothed_term_or_keeps_the_given_one():
    fit, check = hybrid().sg.smooth(window=25), hybrid().sg.diagnose(window=25)
    assert fit.a.formula_terms == "ap: ap b: b ps: ps_value"
    assert fit.ta_value.cell_measures == "volume: volume_value"
    assert check.a.formula_terms == "ap: ap b: b ps: ps"
    xr.testing.assert_equal(check.ps, hybrid().ps)
    assert hybrid().sg.change(start=2001, end=2006).a.attrs == {"long_name": HYBRID, "units": "1"}


def test_a_mesh_and_its_location_go_together():
    ds = tas(mesh="topology", location="face").to_dataset()
    ds["topology"] = ((), 0, {"cf_role": "mesh_topology"})
    fit = ds.sg.smooth(window=25).sg.interval()
    for name in (each for each in fit if each.startswith("tas")):
        assert (fit[name].mesh, fit[name].location) == ("topology", "face")
    assert not {"mesh", "location"} & ds.tas.sg.smooth(window=25).value.attrs.keys()


def test_a_cell_measure_in_another_file_is_kept_and_declared():
    array = tas(cell_measures="area: areacella")
    for data in (array, array.to_dataset().assign_attrs(external_variables="areacella")):
        fit = data.sg.smooth(window=25).sg.interval()
        assert fit.external_variables == "areacella"
        assert {each.cell_measures for each in fit.values() if "a" in each.dims} == {
            "area: areacella"
        }


def test_stations_keep_their_feature_type():
    array = tas().assign_coords(name=("a", list("xyz"), {"cf_role": "timeseries_id"}))
    for data in (array, array.to_dataset().assign_attrs(featureType="timeSeries")):
        assert data.sg.smooth(window=25).featureType == "timeSeries"
        assert "featureType" not in data.sg.change(start=2001, end=2006, window=25).attrs


def test_a_method_that_sets_the_units_goes_with_them():
    fit = tas(units="K2", cell_methods="time: variance").sg.smooth(window=25).sg.interval()
    for name in (*ESTIMATES, "value_lower", "derivative_upper"):
        assert fit[name].cell_methods == "time: variance"


@pytest.mark.parametrize(
    "stored", [np.array(["air", "temperature"]), ["air", "temperature"], b"air temperature"]
)
def test_attributes_that_are_not_stored_as_text(stored):
    data = tas(long_name=stored, units=np.array(["K"]), standard_name=np.array([1, 2]))
    fit = data.to_dataset().sg.smooth(window=25)
    assert fit.tas_value.long_name == "smoothed air temperature"
    assert fit.tas_derivative.units == "K/year"
