"""Stations with their own times, and the CF ragged arrays that hold them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xsg

import oracle
from support import no_compute, real_file

SIZES = [40, 0, 25, 3]
SLOPES = np.array([1.0, 9.0, -2.0, 5.0])
STATION = np.repeat(np.arange(4), SIZES)
# The stations follow one another, so no jump back in time gives the layout away.
DAYS = np.arange(68) + np.array([0, 0, 3, 7])[STATION]
NOISE = np.random.default_rng(0).normal(size=68)
PROFILES = {"levels": ("obs", np.ones(68, int), {"sample_dimension": "z"}), "salt": ("z", NOISE)}


def ragged(layout, calendar="standard"):
    """As it is in a file, with the times in days."""
    attrs = {"units": "days since 2000-01-01", "calendar": calendar}
    flags = {"flag_masks": np.int8([1, -128]), "flag_meanings": "old bad"}
    ds = xr.Dataset(
        {
            "ramp": ("obs", SLOPES[STATION] * DAYS, {"coordinates": "time lat"}),
            "noise": ("obs", NOISE),
            "quality": ("obs", np.full(68, -127, np.int8), flags),
            "observer": ("obs", np.array(["ab", "c"] * 34, object)),
            "time": ("obs", DAYS, attrs),
            "lat": ("station", [10.0, 20.0, 30.0, 40.0]),
        }
    )
    if layout == "contiguous":
        return ds.assign(row_size=("station", SIZES, {"sample_dimension": "obs"}))
    ds = ds.assign(index=("obs", STATION, {"instance_dimension": "station"}))
    return ds.isel(obs=np.random.default_rng(1).permutation(68)) if layout == "shuffled" else ds


def opened(ds, tmp_path, **options):
    ds.to_netcdf(tmp_path / "ragged.nc")
    return xr.open_dataset(tmp_path / "ragged.nc", **options)


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "shuffled"])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("chunks", [None, {"obs": 20}])
def test_each_station_is_fitted_alone_and_saved(layout, calendar, chunks, tmp_path):
    with opened(ragged(layout, calendar), tmp_path, chunks=chunks) as ds:
        stations = xsg.unpack_stations(ds)
        with no_compute():
            fit = stations.sg.smooth(window=11, per="day").sg.interval()
        assert (fit.ramp_value.chunks is None) == (chunks is None)
        fit.to_netcdf(tmp_path / "fit.nc")
    back = xr.load_dataset(tmp_path / "fit.nc", decode_times=False)
    assert back.ramp_value.dims == ("station", "obs")
    assert back.time.units.startswith("days since 2000-01-01")
    for station, size in enumerate(SIZES):
        own = back.isel(station=station, obs=slice(size))
        assert_array_equal(own.time, DAYS[station == STATION])
        assert_array_equal(own.quality, -127)
        assert back.time[station, size:].isnull().all()
        assert back.ramp_value[station, size if size > 3 else 0 :].isnull().all()
        if size > 3:
            assert_allclose(own.ramp_derivative, SLOPES[station])
            assert_allclose(own.noise_value, oracle.smooth(NOISE[station == STATION], 11)[0])
    assert back.observer[2, [0, 1, -1]].values.tolist() == ["ab", "c", ""]
    with netCDF4.Dataset(tmp_path / "fit.nc") as file:
        assert file["quality"].dtype.kind == "i"
        assert file["quality"].flag_masks.dtype == file["quality"].dtype


def test_a_first_station_without_samples_in_a_model_calendar(tmp_path):
    ds = ragged("indexed", "360_day")
    ds["index"] = ds["index"].copy(data=np.where(STATION == 0, 1, STATION))
    fit = xsg.unpack_stations(xr.decode_cf(ds)).ramp.chunk().sg.smooth(window=11)
    fit.to_netcdf(tmp_path / "fit.nc")
    back = xr.load_dataset(tmp_path / "fit.nc", decode_times=False)
    assert_allclose(back.derivative[1], 360)
    assert (back.time.calendar, back.time[0].count(), back.time[1, 30]) == ("360_day", 0, 30)


def test_unpacking_leaves_its_input_and_reads_no_lazy_numbers():
    ds = xr.decode_cf(ragged("shuffled"))
    ds["ramp"] = ds.ramp.variable.chunk(10)
    before = ds.copy(deep=True)
    with no_compute():
        stations = xsg.unpack_stations(ds)
    stations.lat.attrs["touched"] = stations.time.attrs["touched"] = 1
    xr.testing.assert_identical(ds, before)
    assert_array_equal(stations.ramp[2, :25], -2 * DAYS[STATION == 2])


@pytest.mark.parametrize("name", ["time", "obs"])
def test_a_sample_dimension_with_its_own_coordinate(name):
    ds = xr.decode_cf(ragged("shuffled"))
    ds = ds.swap_dims(obs="time") if name == "time" else ds.assign_coords(obs=np.arange(68))
    fit = xsg.unpack_stations(ds).ramp.sg.smooth(window=11, per="day")
    assert_allclose(fit.derivative[2, :25], -2)


def test_space_reserved_at_the_end_of_a_file_is_left_out():
    ds = xr.decode_cf(ragged("contiguous"))[["ramp", "row_size"]]
    xr.testing.assert_equal(xsg.unpack_stations(ds.pad(obs=(0, 5))), xsg.unpack_stations(ds))


def test_samples_with_a_further_dimension():
    ds = xr.decode_cf(ragged("shuffled"))
    ds["profile"] = xr.DataArray([1, 10], dims="depth") * ds.ramp
    fit = xsg.unpack_stations(ds).profile.sg.smooth(window=11, per="day")
    assert fit.value.dims == ("depth", "station", "obs")
    assert_allclose(fit.derivative[:, 2, 0], [-2, -20])


@pytest.mark.parametrize("layout", ["contiguous", "indexed"])
@pytest.mark.parametrize("chunks", [None, {}])
def test_a_ragged_file_is_never_smoothed_directly(layout, chunks, tmp_path):
    with opened(ragged(layout), tmp_path, chunks=chunks) as ds:
        for data in (ds, ds.ramp, ds.isel(station=0), ds.isel(station=[0])):
            with pytest.raises(ValueError, match="unpack_stations"):
                data.sg.smooth("time", window=11)
        for verb in (xsg.scan, xsg.diagnose, lambda data: xsg.change(data, start=0, end=1)):
            with pytest.raises(ValueError, match="unpack_stations"):
                verb(ds.ramp)


def test_a_ragged_variable_from_zarr_is_refused(tmp_path):
    xr.decode_cf(ragged("contiguous")).to_zarr(tmp_path / "z", zarr_format=2)
    with pytest.raises(ValueError, match="unpack_stations"):
        xr.open_zarr(tmp_path / "z").ramp.sg.smooth(window=11)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("station_ascat_contiguous_ragged.nc", "sm"),
        ("station_imos_mooring_indexed_ragged.nc", "TEMP"),
    ],
)
def test_real_ragged_files_are_refused(file, name):
    with xr.open_dataset(real_file(file)) as ds:
        for data in (ds, ds[name], ds[name] * 2):
            with pytest.raises(ValueError, match="unpack_stations"):
                data.sg.smooth(window=11)


@pytest.mark.parametrize("chunks", [None, {}])
def test_one_station_cut_out_of_a_ragged_file_is_smoothed(chunks, tmp_path):
    with opened(ragged("indexed"), tmp_path, chunks=chunks) as ds:
        one = ds.isel(obs=slice(40))
        assert_allclose(one.sg.smooth(window=11, per="day").ramp_derivative, 1)
        assert_allclose(one.ramp.sg.smooth(window=11, per="day").derivative, 1)


def test_a_flat_table_of_stations_is_refused():
    ds = xr.decode_cf(ragged("indexed"))[["ramp"]].drop_encoding()
    ds["id"] = ("obs", np.array(list("abcd"))[STATION], {"cf_role": "timeseries_id"})
    with pytest.raises(ValueError, match=r"data.isel\({'obs': data\['id'\].values == 'a'}\)"):
        ds.sg.smooth(window=11)
    one = ds.isel({"obs": ds["id"].values == "a"})
    assert_allclose(one.sg.smooth(window=11, per="day").ramp_derivative, 1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: ragged("contiguous").isel(station=[0, 1]), "counts 40 samples, but there are 68"),
        (lambda: ragged("contiguous").isel(station=0), "only one station"),
        (lambda: ragged("indexed").isel(station=[0, 1]), "is 2 at index 40"),
        (lambda: ragged("indexed").drop_vars("index"), "no CF ragged array"),
        (lambda: ragged("indexed").assign(PROFILES), "only one such dimension"),
    ],
)
def test_what_cannot_be_unpacked(spoil, message):
    with pytest.raises(ValueError, match=message):
        xsg.unpack_stations(spoil())


def test_only_a_dataset_can_be_unpacked():
    with pytest.raises(TypeError, match="whole Dataset"):
        xsg.unpack_stations(ragged("indexed").ramp)


def own_months(dims):
    """Two ramps of one a year: mid-month from 1950, and at month ends from 1990 with a hole."""
    months = np.stack([np.arange(30) - 240, np.arange(30) + 241]).astype("datetime64[M]")
    time = months.astype("datetime64[ns]") + np.array([[14], [-1]], "timedelta64[D]")
    time[1, [0, 12, 28, 29]] = np.datetime64("NaT", "ns")
    return xr.DataArray(np.tile(np.arange(30) / 12, (2, 1)), {"time": (dims, time)}, dims)


@pytest.mark.parametrize(
    ("dims", "dim"),
    [
        (("station", "obs"), None),
        (("station", "obs"), "obs"),
        (("station", "obs"), "time"),
        (("record", "n"), "n"),
    ],
)
@pytest.mark.parametrize("arrange", [lambda x: x, lambda x: x.T, lambda x: x.chunk(1)])
def test_a_time_of_two_dimensions(dims, dim, arrange):
    data = arrange(own_months(dims))
    fit = data.sg.smooth(dim, window="1 year")
    assert fit.derivative.dims == data.dims
    assert_allclose(fit.derivative, np.where(data.time.isnull(), np.nan, 1))


def test_stations_that_share_a_time_axis_keep_their_own_ends():
    values = np.tile(NOISE, (2, 1))
    values[1, :20] = values[1, 60:] = np.nan
    fit = xr.DataArray(values, dims=("station", "time")).sg.smooth(window=11)
    assert_allclose(fit.value[1, 20:60], oracle.smooth(NOISE[20:60], 11)[0])
    assert fit.value[1].count() == 40
