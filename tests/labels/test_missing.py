"""What netCDF4 would mask is missing, and a marker that nothing declares gets a warning."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._execution.dask import backends
from xsg._labels.inputs import missing

from support import ignore_doubts, no_compute, real_file, series

RAMP = np.arange(10, 70)
OPENINGS = [
    {},
    {"mask_and_scale": False},
    {"chunks": {"time": 21}},
    {"decode_cf": False, "chunks": 56},
]
PACKED = {"scale_factor": 0.1, "add_offset": 280.0}
SINGLE = {"scale_factor": np.float32(0.01), "add_offset": np.float32(273.15)}

# xarray says this as it opens the file.
pytestmark = [
    ignore_doubts,
    pytest.mark.filterwarnings("ignore:variable .* has multiple fill values"),
]


def write(path, dtype, stored, **attrs):
    """60 rows, of which the first len(stored) are written."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 60)
        file.createVariable("time", "f8", ("time",))[:] = np.arange(60)
        variable = file.createVariable("v", dtype, "time", fill_value=attrs.pop("_FillValue", None))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[: len(stored)] = np.asarray(stored).astype(dtype)
    return path


def with_marks(*marks):
    stored = RAMP.astype(float)
    stored[20 : 20 + len(marks)] = marks
    return stored


def residuals(data, **options):
    """NaN at just the samples that are missing."""
    return xsg.diagnose(data, window=11, degree=1, **options or {"sigma": 1.0}).residual


def assert_missing(path, rows, slope):
    for opening in OPENINGS:
        with xr.open_dataset(path, **opening) as ds:
            with no_compute():
                found, fit = residuals(ds.v), ds.v.sg.smooth(window=11, degree=1)
            assert np.flatnonzero(found.isnull()).tolist() == list(rows), opening
            assert_allclose(fit.derivative[:50], slope, rtol=2e-3)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize("attrs", [{}, PACKED, SINGLE | {"missing_value": np.int8(5)}])
def test_records_that_were_never_written(dtype, attrs, tmp_path):
    path = write(tmp_path / "a.nc", dtype, RAMP[:55], **attrs)
    assert_missing(path, range(55, 60), attrs.get("scale_factor", 1))


@pytest.mark.parametrize(
    ("dtype", "marks", "attrs"),
    [
        ("f4", [-999.9], {"missing_value": np.float64(-999.9)}),
        ("f4", [1e20], {"missing_value": np.float64(1e20), "_FillValue": np.float32(np.nan)}),
        ("f8", [-999.9, np.float32(-999.9)], {"missing_value": np.float32(-999.9)}),
        ("f4", [-999.9, -888.8], {"missing_value": [-999.9, -888.8]}),
        ("f4", [-9999], {"missing_value": "-9999."}),
        ("f4", [-999.9], {"missing_value": -999.9, **PACKED}),
        ("i2", [-999], {"missing_value": -999.9}),
        ("i2", [-1, -2], {"missing_value": np.int16(-1), "_FillValue": -2, **PACKED}),
        ("i2", [-9999], {"missing_value": -999.9, "scale_factor": 0.1}),
        ("i1", [-1, -2], {"missing_value": np.int8([-1, -2]), "_Unsigned": "true"}),
        ("i1", [-1], {"missing_value": np.int16(255), "_Unsigned": "true", **PACKED}),
        ("f4", [9.9, 69.1], {"valid_range": np.float32([10, 69])}),
        ("f8", [-5], {"valid_min": 10.0}),
        ("i4", [70], {"valid_max": 69}),
        ("i2", [9, 70], {"valid_range": np.int16([10, 69]), **SINGLE}),
        (
            "i2",
            [9, 70],
            {"valid_min": np.int16(10), "valid_max": np.int16(69), "scale_factor": -2.0},
        ),
        ("i2", [9, 70], {"valid_range": np.float32([281, 286.9]), **PACKED}),
        ("i2", [-1, 10001], {"valid_range": [0.0, 10000.0], "scale_factor": 1e-4}),
        ("i2", [101], {"valid_range": "0, 100"}),
        ("i1", [-5, -4], {"valid_range": np.int8([0, -6]), "_Unsigned": "true", **PACKED}),
    ],
)
def test_declared_markers_and_limits(dtype, marks, attrs, tmp_path):
    path = write(tmp_path / "a.nc", dtype, with_marks(*marks), **attrs)
    assert_missing(path, range(20, 20 + len(marks)), attrs.get("scale_factor", 1))


@pytest.mark.parametrize(
    ("dtype", "start", "attrs"),
    [
        ("i2", -32768, {"_FillValue": 0}),
        ("i1", 100, {"_Unsigned": "true"}),
        ("i2", -30, {"missing_value": 1e20}),
        ("i2", -30, {"missing_value": 40.0, "add_offset": 20.0}),
        ("i2", 0, {"valid_range": np.int16([59, 0])}),
    ],
)
def test_what_is_no_marker_stays(dtype, start, attrs, tmp_path):
    assert_missing(write(tmp_path / "a.nc", dtype, start + np.arange(60), **attrs), [], 1)


def test_255_is_data_outside_netcdf(tmp_path):
    bright = series(np.arange(196, 256).astype("u1")).rename("v")
    bright.to_dataset().to_zarr(tmp_path / "a.zarr", consolidated=False, zarr_format=3)
    for data in (bright, xr.open_zarr(tmp_path / "a.zarr", consolidated=False).v):
        assert residuals(data).notnull().all()


@pytest.mark.parametrize("option", ["sigma", "weights"])
@pytest.mark.parametrize("opening", OPENINGS)
def test_sigma_and_weights_are_masked_too(option, opening, tmp_path):
    attrs = {"scale_factor": 0.1, "valid_max": np.int16(100)}
    with xr.open_dataset(
        write(tmp_path / "a.nc", "i2", with_marks(101)[:58], **attrs), **opening
    ) as ds:
        found = residuals(series(RAMP % 7, ds.time.values), **{option: ds.v})
        assert np.flatnonzero(found.isnull()).tolist() == [20, 58, 59]


def test_all_that_can_be_smoothed_is_masked():
    assert missing.MAX_CHUNKS >= backends.MAX_CHUNKS


def test_the_input_is_not_changed(tmp_path):
    data = xr.load_dataset(write(tmp_path / "a.nc", "f8", with_marks(-5), valid_min=0.0)).v
    residuals(data)
    assert_array_equal(data, with_marks(-5))


class TestStaleLimits:
    @pytest.fixture
    def sst(self):
        with xr.open_dataset(real_file("grid_ersstv5_sst_monthly.nc")) as ds:
            return ds.sst[:, ::8, ::30].load()

    def test_they_mask_nothing_after_arithmetic(self, sst):
        for data in (sst, sst + 273.15, sst - sst.mean("time"), sst.chunk(time=9) * 1.8 + 32):
            assert_array_equal(residuals(data.assign_attrs(sst.attrs)).isnull(), sst.isnull())

    def test_data_wholly_beyond_them_is_used(self, sst):
        sst += 273.15
        with pytest.warns(UserWarning, match="wholly beyond its valid_range, -1.8 to 45") as caught:
            assert_array_equal(residuals(sst).isnull(), sst.isnull())
        residuals(follow(caught[0].message, "data", data=sst))

    def test_data_partly_beyond_them_is_masked_with_a_warning(self, sst):
        sst -= 10
        with pytest.warns(UserWarning, match="many different values beyond") as caught:
            assert residuals(sst).count() <= (sst >= -1.8).sum() < sst.count()
        assert residuals(follow(caught[0].message, "data", data=sst)).count() == sst.count()

    def test_the_first_files_packing_masks_nothing_of_the_next(self, tmp_path):
        attrs = {"valid_range": np.int16([0, 100]), "scale_factor": 1e-3}
        paths = [
            write(tmp_path / f"{n}.nc", "i2", RAMP, add_offset=100.0 * n, **attrs) for n in (0, 1)
        ]
        both = xr.concat([xr.load_dataset(each).v for each in paths], "run")
        assert residuals(both).notnull().all()


class TestUndeclared:
    NOISE = np.random.default_rng(0).normal(size=60)

    @pytest.mark.parametrize("dtype", ["f4", "f8"])
    @pytest.mark.parametrize(
        ("marker", "shown"),
        [
            (-1e30, r"-1e\+30"),
            (1e20, r"1e\+20"),
            (-999, "-999"),
            (-99.99, "-99.99"),
            (-9.99, "-9.99"),
            (9999.9, "9999.9"),
            (99, "99"),
            (-8888, "-8888"),
            (-32767, "-32767"),
            (65535, "65535"),
        ],
    )
    def test_it_is_quoted_once_at_the_callers_line(self, marker, shown, dtype):
        data = series(np.where(RAMP % 25, 10 + self.NOISE, marker).astype(dtype))
        data[3:5] = [np.nan, np.inf]
        with pytest.warns(UserWarning, match=f"holds {shown}") as caught:
            data.sg.smooth(window=11)
        assert [each.filename for each in caught] == [__file__]
        fit = follow(caught[0].message, "data", data=data).sg.smooth(window=21, degree=1)
        assert_allclose(fit.value, 10, atol=1.5)

    def test_lazy_data_is_searched_when_it_is_computed(self):
        data = series(np.where(RAMP % 5, self.NOISE, -999)).chunk(10)
        with no_compute():
            fit, again = (data.sg.smooth(window=11) for _ in range(2))
        assert fit.value.data.name == again.value.data.name
        with pytest.warns(UserWarning, match="holds -999") as caught:
            fit.compute()
        assert [each.filename for each in caught] == [__file__]

    def test_one_missing_map_shows_in_a_large_grid(self):
        grid = np.zeros((127, 130, 127), np.float32)
        grid[40] = -999
        with pytest.warns(UserWarning, match="holds -999"):
            series(grid).sg.smooth(window=11)

    def test_in_sigma_behind_packing_and_beyond_limits_of_unknown_age(self, tmp_path):
        packed = xr.load_dataset(write(tmp_path / "a.nc", "i2", with_marks(32767), **PACKED)).v
        with pytest.warns(UserWarning, match="holds 3556.7"):
            residuals(packed)
        with pytest.warns(UserWarning, match=r"sigma.where\(sigma != 999.9\)"):
            residuals(series(RAMP), sigma=series(with_marks(999.9)))
        with pytest.warns(UserWarning, match="holds 254"):
            residuals(series(with_marks(254)).assign_attrs(valid_range=[0, 100]))

    @pytest.mark.parametrize(
        "values",
        [
            np.linspace(-999, 999, 60),
            np.r_[np.zeros(57), 20, 55, 99.9],
            np.r_[np.zeros(59), 99],
            np.full(60, -999.0),
            1e19 * np.exp(NOISE),
            np.r_[1000 + 5 * NOISE[1:].clip(0), 999],
            np.r_[NOISE[1:], 500],
        ],
    )
    def test_real_data_gets_no_warning(self, values):
        assert series(values).sg.smooth(window=11).value.notnull().all()
