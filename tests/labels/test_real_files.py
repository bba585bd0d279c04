"""Public files as their users have them, from opening to a saved result."""

import re
import socket
from copy import copy
from functools import cache
from typing import NamedTuple

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xsg

import oracle
from support import ESTIMATES, ignore_doubts, monthly_co2, no_compute, real_file

# xarray says this of the inputs too. To prevent it, a verb would have to compute.
pytestmark = [
    ignore_doubts,
    pytest.mark.filterwarnings("ignore:variable .* dask array with dtype=object"),
]

HADGEM = [
    "grid_cmip5_hadgem2_tas_360day_208012-209912.nc",
    "grid_cmip5_hadgem2_tas_360day_209912-212411.nc",
]
ERSST = "grid_ersstv5_sst_monthly.nc"
FEBRUARIES = "grid_era5_packed_int16_february_only.nc"
ASCAT = "station_ascat_contiguous_ragged.nc"
IMOS = "station_imos_mooring_indexed_ragged.nc"
FLASKS = "station_obspack_ch4_flask_irregular.nc"
BOULDER = "station_boulder_yyyymm_two_time_dims.nc"


class Case(NamedTuple):
    variable: str
    dim: str | None = None
    part: dict | None = None
    """A part of a large file that is tricky in the same ways."""


NETCDF = {
    ERSST: Case("sst", part={"lat": slice(0, None, 6), "lon": slice(0, None, 6)}),
    HADGEM[0]: Case("tas"),
    "grid_era5_t2m_monthly_valid_time.nc": Case("t2m", part={"latitude": slice(5)}),
    FEBRUARIES: Case("t2m"),
    "ensemble_cmip5_tas_global_annual.nc": Case("tas", part={"model": slice(6)}),
    "series_hadcrut5_global_monthly.nc": Case("tas_mean"),
    "station_ahccd_daily_noleap.nc": Case("tasmax", part={"time": slice(5000)}),
    "station_climdiv_prcp_orthogonal_char.nc": Case(
        "climdiv_prcp_inches", part={"time": slice(-120, None)}
    ),
    ASCAT: Case("sm", part={"locations": slice(2)}),
    IMOS: Case("TEMP"),
    FLASKS: Case("value"),
    BOULDER: Case("TEMP", "time"),
}


def prepared(ds, file):
    ds = xsg.unpack_stations(ds) if "ragged" in file else ds
    return ds.set_coords("time") if file == FLASKS else ds.isel(NETCDF[file].part)


def with_one_variable(ds, name):
    """And with all that describes it. Twenty more of its kind would only take time."""
    others = {key for key in ds if set(ds[name].dims) <= set(ds[key].dims)}
    return ds.drop_vars(others - {name, "time", "instrument_index", "conf_flag"})


def assert_survives_saving(result, path):
    result.to_netcdf(path)
    result, back = result.compute(), xr.load_dataset(path)
    with netCDF4.Dataset(path) as file:
        for name, variable in result.variables.items():
            if variable.dtype.kind in "fi":
                assert_array_equal(back[name], variable, err_msg=name)
            if "long_name" in variable.attrs and name.endswith((*ESTIMATES, "_upper", "dof")):
                assert_array_equal(file[name][...].filled(np.nan), variable, err_msg=name)
            linked = getattr(file[name], "ancillary_variables", "").split()
            assert set(linked) <= set(file.variables)
    return back


@pytest.mark.parametrize("file", NETCDF)
@pytest.mark.parametrize("chunks", [None, {}])
def test_from_opening_to_reopening(file, chunks, tmp_path):
    name, dim, _ = NETCDF[file]
    with xr.open_dataset(real_file(file), chunks=chunks) as ds:
        data = prepared(ds if chunks is None else with_one_variable(ds, name), file)
        given = data[name].compute()
        for prefix, each in ((f"{name}_", data), ("", data[name])):
            result = each.sg.smooth(dim, window=25).sg.interval()
            assert bool(result.chunksizes) == (chunks is not None)
            value = assert_survives_saving(result, tmp_path / f"{prefix}fit.nc")[f"{prefix}value"]
            assert value.dims == given.dims
            assert value.count() >= 0.9 * given.count()
            assert abs(value - given).mean() < given.std()


@pytest.mark.filterwarnings("ignore:The rows of 'time' are spread unevenly")
@pytest.mark.parametrize("file", [HADGEM[0], IMOS, FLASKS, BOULDER])
def test_the_other_verbs_are_saved(file, tmp_path):
    name, dim, _ = NETCDF[file]
    data = prepared(xr.load_dataset(real_file(file)), file)[name]
    start, end = {HADGEM[0]: (2085, 2095), IMOS: ("2019-01", "2019-02")}.get(file, (1995, 2000))
    results = {
        "noise_level": data.sg.scan(dim, windows=[11, 21, 31], degree=[2, 4]),
        "residual": data.sg.diagnose(dim, window=25),
        "change_upper": data.sg.change(dim, start=start, end=end, window=25).sg.interval(),
    }
    for output, result in results.items():
        assert assert_survives_saving(result, tmp_path / f"{output}.nc")[output].count()


def table(file):
    if file == "co2_mm_mlo.txt":
        return monthly_co2().to_dataset(name="co2")
    frame = pd.read_csv(real_file(file), comment="#", na_values=-999.99)
    if "day" in frame:
        frame.insert(0, "time", pd.to_datetime(frame[["year", "month", "day"]]))
    return frame.set_index(frame.columns[0]).to_xarray()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("file", "name", "steps_a_year"),
    [
        ("co2_mm_mlo.txt", "co2", 12),
        ("co2_weekly_mlo.csv", "average", 365.2425 / 7),
        ("co2_growth_mlo.csv", "Annual Increase", 1),
        ("world_population_unwpp_1950-2024.csv", "population", 1),
    ],
)
def test_text_files(file, name, steps_a_year, lazy, tmp_path):
    ds = table(file).chunk(300) if lazy else table(file)
    derivative = oracle.smooth(ds[name][:200], 25)[1][:150] * steps_a_year
    for prefix, data in ((f"{name}_", ds), ("", ds[name])):
        result = data.sg.smooth(window=25, per="year").sg.interval()
        back = assert_survives_saving(result, tmp_path / f"{prefix}fit.nc")
        assert_allclose(back[f"{prefix}derivative"][:150], derivative, rtol=1e-8, atol=1e-8)


def test_noaas_negative_uncertainties_are_refused_and_its_decimal_years_agree_with_dates():
    year, ppm, sigma = np.loadtxt(real_file("co2_mm_mlo.txt"), usecols=(2, 3, 7)).T
    co2 = xr.DataArray(ppm, {"year": year})
    with pytest.raises(ValueError, match=r"is -0.99 at index \(year=0\)"):
        co2.sg.smooth(sigma=co2.copy(data=sigma))
    by_year, by_date = (each.sg.smooth(window=121, degree=2) for each in (co2, monthly_co2()))
    assert_allclose(by_year.derivative, by_date.derivative, atol=0.01)


def test_through_zarr(tmp_path):
    with xr.open_dataset(real_file(HADGEM[0]), chunks={"time": 50}) as ds:
        with no_compute():
            result = ds.sg.smooth(window="10 years", noise="ar1", harmonics=2).sg.interval()
        result.to_zarr(tmp_path / "fit.zarr", consolidated=False)
        back = xr.open_zarr(tmp_path / "fit.zarr", consolidated=False)
        xr.testing.assert_equal(back, result.compute())
    band = back.sg.interval(simultaneous=True)
    assert (band.tas_value_upper > back.tas_value_upper).all()


def test_one_february_is_not_mixed_with_the_next():
    t2m = xr.load_dataset(real_file(FEBRUARIES)).t2m.squeeze()
    fit = t2m.sg.smooth(window="10 days", per="day").sel(time="1990")
    value, derivative, *_ = oracle.smooth(t2m.sel(time="1990"), 21)
    assert_allclose(fit.value, value)
    assert_allclose(fit.derivative, 2 * derivative, atol=1e-9)
    assert t2m.sg.smooth().window <= 58


def test_ersst_land_is_nan_and_ice_has_no_spread(tmp_path):
    sst = xr.load_dataset(real_file(ERSST)).sst
    fit = assert_survives_saving(sst.sg.smooth(window=25), tmp_path / "fit.nc")
    land, constant = sst.isnull().all("time").values, (sst == sst[0]).all("time").values
    assert (land.sum(), constant.sum()) == (5032, 194)
    for name in ESTIMATES:
        assert_array_equal(fit[name].isnull(), sst.isnull())
        assert_array_equal(
            fit[name].values[:, constant], sst.values[:, constant] * (name == "value")
        )


def test_the_two_hadgem_files_repeat_a_month():
    with xr.open_mfdataset(
        [real_file(each) for each in HADGEM], combine="nested", concat_dim="time", data_vars="all"
    ) as ds:
        with pytest.raises(ValueError, match=r"repeats 2099-12-16.*drop_duplicates\('time'\)"):
            ds.sg.smooth()
        fit = ds.drop_duplicates("time").sg.smooth(window=25)
        expected = oracle.smooth(ds.tas.drop_duplicates("time")[:, 0, 0], 25)[1] * 12
        assert_allclose(fit.tas_derivative[:, 0, 0], expected, atol=1e-4)


def test_boulders_yyyymm_is_monthly_and_its_two_times_are_told_apart():
    ds = xr.load_dataset(real_file(BOULDER))
    with pytest.raises(ValueError, match="ambiguous"):
        ds.sg.smooth()
    for dim, name, steps_a_year in (("time", "TEMP", 12), ("TIME", "TEMP_ANNUAL", 1)):
        derivative = ds.isel({dim: slice(100)}).sg.smooth(dim, window=25)[f"{name}_derivative"]
        assert_allclose(derivative, oracle.smooth(ds[name][:100], 25)[1] * steps_a_year, atol=1e-4)
        assert derivative.units == "degC/year"


@pytest.mark.parametrize("options", [{}, {"decode_times": False}, {"chunks": {}}])
def test_flasks_are_fitted_at_their_times(options):
    with xr.open_dataset(real_file(FLASKS), **options) as ds:
        fit = ds.sg.smooth("obs", window=25).compute()
    raw = xr.load_dataset(real_file(FLASKS), decode_times=False)
    x = (raw.time - raw.time[0]).values / np.median(np.diff(raw.time))
    assert_allclose(fit.value_value, oracle.smooth(raw.value, 25, x)[0], rtol=1e-6)


def test_a_moorings_instruments_are_fitted_alone():
    ds = xr.load_dataset(real_file(IMOS))
    fit = xsg.unpack_stations(ds).TEMP.sg.smooth(window="1 day")
    first = ds.TEMP.values[ds.instrument_index == 0]
    assert_allclose(fit.value[0, :43], oracle.smooth(first, 25)[0], rtol=1e-6)
    assert fit.value[0].count() == 43


def remembered(function):
    cached = cache(function)
    return lambda *args, **kwargs: copy(cached(*args, **kwargs))


@pytest.fixture
def cf_errors(monkeypatch):
    """The high-priority findings of the IOOS checker, with the table of names that it ships."""
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    from compliance_checker.cf import util
    from compliance_checker.cf.cf_base import CFBaseCheck

    def refuse(*args, **kwargs):
        pytest.fail("the checker reached for the network")

    # It would download whichever table a file's standard_name_vocabulary names.
    monkeypatch.setattr(CFBaseCheck, "_find_cf_standard_name_table", lambda self, ds: False)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    suite.load_all_available_checkers()
    # It lists a file's coordinates anew for each variable, which takes most of its time.
    for name in filter(re.compile(r"get_\w+_variables?|coordinate_dim\w+").fullmatch, dir(util)):
        monkeypatch.setattr(util, name, remembered(getattr(util, name)))

    def failures(results):
        failed = [each for each in results if each.value[0] < each.value[1]]
        return {text for each in failed for text in (*each.msgs, *failures(each.children))}

    def errors(path):
        with netCDF4.Dataset(path) as file:
            results, crashes = suite.run_all(file, ["cf:1.11"], skip_checks=[])["cf:1.11"]
        return failures(each for each in results if each.weight == 3) | set(crashes)

    return errors


def as_of_the_input(error, name):
    """A fault such as unknown units passes from a variable to its outputs, under their names."""
    output = r"(value|derivative|noise|window|dof)(_std|_lower|_upper|_sign)?"
    error = re.sub(rf"\b({name}_)?{output}\b", name, error)
    return error.replace("/dekayear", "")


@pytest.mark.filterwarnings("ignore:::compliance_checker", "ignore:The ioos_sos checker")
@pytest.mark.parametrize("file", NETCDF)
def test_the_cf_checker_finds_no_new_error(file, cf_errors, tmp_path):
    name, dim, part = NETCDF[file]
    ds = xr.load_dataset(real_file(file))
    ds, found = with_one_variable(ds, name), set()
    ds = xsg.unpack_stations(ds) if "ragged" in file else ds
    ds = ds.isel(part) if file != ERSST else ds[{"lat": [0, 44, -1], "lon": [0, 90, -1]}]
    for data in (ds, ds[name]) if file in (HADGEM[0], ASCAT) else (ds,):
        fit = data.sg.smooth(dim, window=25, per="decade").sg.interval()
        fit.to_netcdf(tmp_path / "fit.nc")
        found |= {as_of_the_input(each, name) for each in cf_errors(tmp_path / "fit.nc")}
    if found:
        assert found <= {as_of_the_input(each, name) for each in cf_errors(real_file(file))}


@pytest.mark.filterwarnings("ignore:::compliance_checker", "ignore:The ioos_sos checker")
def test_the_cf_checker_passes_the_other_verbs_and_can_fail(cf_errors, tmp_path):
    tas = xr.load_dataset(real_file(HADGEM[0])).tas
    results = {
        "scan": tas.sg.scan(degree=[2, 4]),
        "diagnose": tas.sg.diagnose(),
        "change": tas.sg.change(start=2085, end=2095).sg.interval(),
        "trend": tas.sg.trend(by="season", baseline=slice(2082, 2090), per="decade").sg.interval(),
        "slope": tas.sg.slope(covariates=tas[:, 0, 0].rename("x")).sg.interval(fdr="lat"),
        "crossing": tas.sg.crossing(threshold=[1, 2], baseline=2085, members="lon"),
        "spoiled": tas.sg.smooth().derivative.assign_attrs(units="K/decade"),
    }
    for name, result in results.items():
        text = {dim: {"dtype": "S1"} for dim in ("season", "covariate") if dim in result.dims}
        result.to_netcdf(tmp_path / f"{name}.nc", encoding=text)
        errors = cf_errors(tmp_path / f"{name}.nc")
        errors = {each for each in errors if name != "spoiled" or "K/decade" in each}
        assert bool(errors) == (name == "spoiled"), errors
