"""Datasets as real files give them: what is smoothed, what passes through, and what is kept."""

import copy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xsg

import oracle
from support import ESTIMATES, no_compute

OUTPUTS = [*ESTIMATES, "window", "noise_std", "dof"]
PASSED = ["time_bnds", "rlat_bnds", "rotated_pole", "orog", "tas_quality", "source", "is_night"]


def regional():
    """A small CORDEX-like file."""
    rng = np.random.default_rng(0)
    edges = xr.date_range("1950", periods=41, freq="YS", calendar="noleap", use_cftime=True).values
    grid, field = ("rlat", "rlon"), ("time", "rlat", "rlon")
    located = {"grid_mapping": "rotated_pole", "cell_measures": "area: areacella"}
    tas = {"units": "K", "ancillary_variables": "tas_quality", **located}
    ds = xr.Dataset(
        {
            "tas": (field, rng.normal(288, 1, (40, 2, 3)).astype(np.float32), tas),
            "days": (("rlat", "time"), rng.integers(0, 99, (2, 40))),
            "time_bnds": (("time", "nv"), np.stack([edges[:-1], edges[1:]], axis=1)),
            "rlat_bnds": (("rlat", "nv"), [[0.0, 1.0], [1.0, 2.0]]),
            "rotated_pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}),
            "orog": (grid, rng.random((2, 3)), {"grid_mapping": "rotated_pole"}),
            "tas_quality": ("time", np.zeros(40, np.int8), {"flag_values": np.int8([0, 1])}),
            "source": ("time", ["model"] * 40),
            "is_night": ("time", np.zeros(40, bool)),
        },
        {
            "time": ("time", edges[:-1], {"bounds": "time_bnds"}),
            "rlat": ("rlat", [0.5, 1.5], {"bounds": "rlat_bnds"}),
            "lat": (grid, rng.random((2, 3))),
            "areacella": (grid, np.ones((2, 3))),
            "height": 2.0,
        },
        {"title": "A run", "Conventions": "CF-1.8"},
    )
    ds.time.encoding = {"units": "days since 1950-01-01", "calendar": "noleap"}
    return ds


def test_each_numeric_variable_is_smoothed_and_the_rest_passes_through():
    ds = regional()
    fit = ds.sg.smooth(window=11)
    assert set(fit) == {
        *PASSED,
        *(f"{name}_{each}" for name in ("tas", "days") for each in OUTPUTS),
    }
    for name in PASSED:
        xr.testing.assert_identical(fit[name], ds[name])
    assert fit.title == "A run"
    assert (fit.tas_value.dtype, fit.days_value.dtype) == (np.float32, np.float64)
    assert fit.days_value.dims == ds.days.dims
    assert_allclose(fit.days_value[1], oracle.smooth(ds.days[1], 11)[0])


@pytest.mark.parametrize("options", [{}, {"pool": "rlat"}, {"noise": "ar1"}])
def test_a_dataset_gives_what_its_variables_give(options):
    ds = regional()
    fit = ds.sg.smooth(**options).sg.interval(0.9, simultaneous=True)
    for name in ("tas", "days"):
        for output, expected in ds[name].sg.smooth(**options).sg.interval(0.9, True).items():
            own = output if output.startswith("time") else f"{name}_{output}"
            xr.testing.assert_equal(fit[own], expected)


def test_a_pool_may_name_a_dimension_that_only_some_variables_have():
    fit = regional().sg.smooth(pool=["rlat", "rlon"])
    assert len(np.unique(fit.tas_window)) == len(np.unique(fit.days_window)) == 1


def test_bounds_that_open_mfdataset_broadcast_pass_through(tmp_path):
    ds = regional().drop_vars("source")
    for part, rows in enumerate((slice(25), slice(25, None))):
        ds.isel(time=rows).to_netcdf(tmp_path / f"part{part}.nc")
    with xr.open_mfdataset(f"{tmp_path}/part*.nc", data_vars="all") as joined:
        assert "time" in joined.rlat_bnds.dims
        with no_compute():
            fit = joined.sg.smooth(window=11).sg.interval()
        fit.to_netcdf(tmp_path / "fit.nc")
    back = xr.load_dataset(tmp_path / "fit.nc")
    assert {"rlat_bnds", "time_bnds", "rotated_pole"} <= set(back)
    assert_allclose(back.tas_value[:, 1, 2], oracle.smooth(ds.tas[:, 1, 2], 11)[0], rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"decode_coords": "all"},
        {"decode_coords": False},
        {"decode_times": False},
        {"decode_cf": False},
    ],
)
def test_however_it_is_decoded_the_file_comes_out_the_same(options, tmp_path):
    ds = regional().drop_vars("is_night")
    ds.tas[7, 0, 0] = np.nan
    ds.tas.encoding = {
        "dtype": "i2",
        "scale_factor": 0.001,
        "add_offset": 288.0,
        "_FillValue": -32768,
    }
    ds.to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc", **options) as given:
        given.sg.smooth(window=11, per="year").sg.interval().to_netcdf(tmp_path / "fit.nc")
    raw = xr.load_dataset(tmp_path / "fit.nc", decode_cf=False)
    assert_allclose(raw.tas_derivative[:, 0, 0], oracle.smooth(ds.tas[:, 0, 0], 11)[1], atol=2e-3)
    assert raw.time.bounds == "time_bnds"
    for name in ("tas_value", "tas_dof", "tas_value_upper", "tas_derivative_sign"):
        assert raw[name].grid_mapping == "rotated_pole"
        assert raw[name].cell_measures == "area: areacella"
        assert "rotated_pole" not in raw[name].attrs.get("coordinates", "")
        assert {"lat", "height"} <= set(raw[name].coordinates.split())


def test_a_zarr_store_split_in_time_gives_one_set_of_chunks(tmp_path):
    ds = regional().drop_vars("source")
    ds.chunk(time=7).to_zarr(tmp_path / "in", consolidated=False)
    fit = xr.open_zarr(tmp_path / "in", consolidated=False).sg.smooth()
    assert fit.chunks["time"] == fit.tas_value.chunksizes["time"]
    fit.to_zarr(tmp_path / "out", consolidated=False)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "out", consolidated=False), ds.sg.smooth())


def test_a_dataset_with_nothing_to_smooth():
    with pytest.raises(ValueError, match="no numeric variable along 'time'"):
        regional()[PASSED].sg.smooth()


def test_a_name_that_is_taken_is_never_overwritten():
    ds = regional().rename(orog="tas_window")
    with pytest.raises(ValueError, match="needs the name 'tas_window'"):
        ds.sg.smooth()


def test_nullable_numbers_from_pandas():
    counts = pd.array([*range(10), None, *range(11, 20)], dtype="Int64")
    fit = pd.DataFrame({"n": counts}).to_xarray().sg.smooth(window=7)
    assert_allclose(fit.n_value, np.arange(20), atol=1e-9)


def snapshot(data):
    ds = data if isinstance(data, xr.Dataset) else data.to_dataset()
    parts = {name: (each.values, each.attrs, each.encoding) for name, each in ds.variables.items()}
    return copy.deepcopy((parts, data.attrs, data.encoding))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "verb",
    [
        lambda ds: xsg.smooth(ds, robust=True),
        lambda ds: xsg.smooth(ds.tas, weights=ds.days),
        lambda ds: xsg.scan(ds.tas, degree=[2, 3]),
        lambda ds: xsg.diagnose(ds.tas),
        lambda ds: xsg.change(ds.tas, start=1955, end=1980),
    ],
)
def test_the_input_is_never_changed(verb, lazy):
    ds = regional().chunk(time=10) if lazy else regional()
    ds.orog.encoding = {"_FillValue": -1.0, "missing_value": -2.0}
    ds.lat.attrs["ancillary_variables"] = "tas"
    before = snapshot(ds)
    result = verb(ds).compute()
    for each in (result, *result.variables.values()):
        each.attrs["touched"] = each.encoding["touched"] = 1
    np.testing.assert_equal(snapshot(ds), before)


def test_interval_leaves_its_input():
    fit = regional().sg.smooth()
    before = snapshot(fit)
    fit.sg.interval()
    np.testing.assert_equal(snapshot(fit), before)
