"""What is missing, and what is not: the same in memory and in any chunks."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._labels.axis.axis import read_axis
from xsg._labels.inputs.arrays import read_values

from support import ignore_doubts, no_compute, real_file, series

RAMP = np.arange(10, 70)
OPENINGS = [{}, {"mask_and_scale": False}, {"chunks": {"time": 21}}]
NOISE = np.random.default_rng(0).normal(size=240)
YEARS = np.arange(240) / 12
PACKED = {"scale_factor": 0.1, "add_offset": 280.0}
SINGLE = {"scale_factor": np.float32(0.01), "add_offset": np.float32(273.15)}

# xarray says this as it opens the file.
pytestmark = [
    ignore_doubts,
    pytest.mark.filterwarnings("ignore:variable .* has multiple fill values"),
    pytest.mark.filterwarnings("ignore:.* masked.$"),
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
        ("f4", [-160.5, 240.5], {"valid_range": np.float32([10, 69])}),
        ("f8", [-155], {"valid_min": 10.0}),
        ("i4", [270], {"valid_max": 69}),
        ("i2", [-170, 270], {"valid_range": np.int16([10, 69]), **SINGLE}),
        (
            "i2",
            [-170, 270],
            {"valid_min": np.int16(10), "valid_max": np.int16(69), "scale_factor": -2.0},
        ),
        ("i2", [-170, 270], {"valid_range": np.float32([281, 286.9]), **PACKED}),
        ("i2", [-1000, 10001], {"valid_range": [0.0, 10000.0], "scale_factor": 1e-4}),
        ("i2", [201], {"valid_range": "0, 100"}),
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
    attrs = {"scale_factor": 0.1, "valid_min": np.int16(0)}
    path = write(tmp_path / "a.nc", "i2", with_marks(-1)[:58], **attrs)
    with xr.open_dataset(path, **opening) as ds:
        found = residuals(series(RAMP % 7, ds.time.values), **{option: ds.v})
        assert np.flatnonzero(found.isnull()).tolist() == [20, 58, 59]


def assert_masks(data, expected, said=None):
    """Just these samples, in memory and in chunks of time, with one warning if there are any."""
    given = data.copy(deep=True)
    for form in (data, data.chunk(time=7)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with no_compute():
                fit = xsg.diagnose(form, window=41, degree=1)
            residual = fit.compute()["v_residual" if isinstance(data, xr.Dataset) else "residual"]
        assert_array_equal(residual.isnull(), expected)
        assert [each.filename for each in caught] == [__file__] * bool(np.any(expected))
        assert not said or said in str(caught[0].message)
    xr.testing.assert_identical(data, given)


def assert_kept(data):
    assert_array_equal(read_values(data, read_axis(data, "time")), data)


def replaced(values, where, by, dtype="f8", **attrs):
    is_marked = np.isin(np.arange(len(values)), where)
    return series(np.where(is_marked, by, values).astype(dtype)).assign_attrs(attrs), is_marked


RAIN = np.round(np.exp(1.2 * NOISE) * 3 * (np.roll(NOISE, 7) > 0.3), 1)


class TestUndeclared:
    @pytest.mark.parametrize("dtype", ["f4", "f8"])
    @pytest.mark.parametrize(
        "marker", [-1e30, 1e20, -999, -99.99, -9.99, 9999.9, 99, -8888, -32767, 65535, -9998]
    )
    def test_a_marker_is_masked_and_quoted(self, marker, dtype):
        assert_masks(*replaced(10 + NOISE, [30], marker, dtype), said=f"holds {marker:g},")

    @pytest.mark.parametrize(
        ("values", "where", "marker"),
        [
            (RAIN, [5], -99.9),
            (RAIN, [5, 90], -9),
            (RAIN, [5], 999.9),
            (5 + 20 * np.cos(2 * np.pi * YEARS) + NOISE, [5], 99.9),
            (7000 + 90 * NOISE, [5], -999),
            (320 + YEARS, [5], -99.99),
            (NOISE, [5], -9.99e8),
            (NOISE, [5], 9.999e20),
            (NOISE, [5], -1e10),
            (1e-9 * NOISE, range(200), -999),
        ],
    )
    def test_beside_real_records(self, values, where, marker):
        assert_masks(*replaced(values, where, marker))

    def test_the_same_lazy_call_is_the_same_work(self):
        data = replaced(NOISE, [30], -999)[0].chunk(50)
        first = data.sg.slope().slope
        first.compute()
        assert first.data.name == data.sg.slope().slope.data.name

    def test_one_marker_behind_another(self):
        data, is_marked = replaced(NOISE, [3], -99.9)
        data[8:11], is_marked[8:11] = [-9999, np.inf, 1e20], True
        assert_array_equal(residuals(data).isnull(), is_marked)

    def test_each_series_is_judged_by_itself(self):
        cells = np.c_[NOISE, 1000 + 8 * NOISE, np.full(240, -999.0), 1000 + 8 * NOISE]
        cells[7, :2] = 999
        expected = np.zeros(cells.shape, bool)
        expected[7, 0] = expected[:, 2] = True
        for grid in (series(cells), series(cells).T, series(cells).chunk(time=5, a=1)):
            assert_array_equal(residuals(grid).isnull().transpose("time", "a"), expected)

    def test_one_in_a_large_grid(self):
        grid = series(np.ones((127, 130, 127), np.float32) * NOISE[:127, None, None].astype("f4"))
        grid[40, 5, 6] = -999
        assert read_values(grid, read_axis(grid, None)).isnull().sum() == 1

    def test_behind_packing(self, tmp_path):
        assert_missing(write(tmp_path / "a.nc", "i2", with_marks(32767), **PACKED), [20], 0.1)

    def test_in_weights(self):
        weights, is_marked = replaced(np.exp(NOISE / 4), [30], 9999)
        for given in (weights, weights.chunk(7)):
            assert_array_equal(residuals(series(NOISE), weights=given).isnull(), is_marked)

    def test_in_a_covariate(self):
        index, _ = replaced(NOISE, [30], -99.9)
        for covariates in (index, index.chunk(7)):
            line = series(3 * NOISE + YEARS).sg.slope(covariates=covariates)
            assert_allclose([line["count"], line.coefficient[0]], [239, 3], rtol=1e-3)

    @pytest.mark.parametrize(
        "values",
        [
            np.linspace(-999, 999, 60),
            np.r_[np.zeros(57), 20, 55, 99.9],
            np.r_[np.zeros(59), 99],
            np.r_[np.zeros(30), np.full(30, 255)],
            np.minimum(np.round(80 + 15 * NOISE), 99),
            np.r_[np.round(30 * NOISE).clip(-80), -99],
            np.r_[np.round(5 + 4 * NOISE, 1), -9.9],
            1e19 * np.exp(NOISE),
            np.r_[1005 + NOISE.clip(0), 999],
            np.r_[NOISE, 500],
        ],
    )
    def test_real_data_stays(self, values):
        assert_kept(series(values))

    def test_what_the_valid_range_holds_is_no_marker(self):
        assert_kept(replaced(10 + NOISE, [30], 99, valid_range=[0, 100])[0])


class TestValidRange:
    @pytest.mark.parametrize(
        ("values", "attrs"),
        [
            (15 + 0.1 * YEARS + 0.3 * NOISE, {"valid_range": [-5, 17]}),
            (15 + 0.1 * YEARS + 0.3 * NOISE, {"valid_max": 17.4}),
            (np.round(15 + 0.15 * YEARS + 0.3 * NOISE), {"valid_range": [-5, 17]}),
            (np.round(288 + 0.5 * NOISE), {"valid_range": [-5, 45]}),
            (np.full(240, 271.35), {"valid_range": [-1.8, 45]}),
            (NOISE, {"valid_min": 0}),
            (RAIN, {"valid_range": [0, 1]}),
            (RAIN, {"valid_range": [0, 20]}),
            (np.tile([10, 60, 400, 90], 60) + NOISE, {"valid_max": 300}),
        ],
    )
    def test_a_stale_one_deletes_nothing(self, values, attrs):
        data = series(values).assign_attrs(attrs)
        data.encoding["dtype"] = data.dtype
        assert_kept(data)

    @pytest.mark.parametrize("step", [1, 0.1])
    def test_the_next_of_rounded_values_does_not_stand_apart(self, step):
        values = step * np.repeat([15.0, 16, 17, 18], [30, 90, 90, 30])
        assert_kept(series(values).assign_attrs(valid_max=16.01 * step))

    def test_the_sea_in_kelvin_comes_back_whole_in_any_chunks(self):
        with xr.open_dataset(real_file("grid_ersstv5_sst_monthly.nc")) as ds:
            sst = ds.sst[:, ::8, ::30].load()
        kelvin = sst.copy(data=sst.values + 273.15)
        for data in (kelvin, kelvin.chunk(time=64), sst.copy(data=sst.values - 10)):
            assert_array_equal(residuals(data).isnull(), sst.isnull())

    @pytest.mark.parametrize(
        ("values", "where", "code", "dtype"),
        [
            (np.round(50 + 20 * NOISE).clip(0, 100), [3, 9, 50], 120, "u1"),
            (np.round(50 + 5 * NOISE), [3], 254, "u1"),
            (np.round(RAIN).clip(0, 100), [3, 4], -1, "i2"),
            (np.round(50 + 5 * NOISE), range(240), 254, "u1"),
            (5 * YEARS, [100], 200.5, "f4"),
            (20 + NOISE, range(0, 240, 20), 500 + 50 * NOISE, "f4"),
        ],
    )
    def test_codes_and_faults_beyond_it_are_masked(self, values, where, code, dtype):
        assert_masks(*replaced(values, where, code, dtype, valid_range=[0, 100]), "valid range")

    def test_the_first_files_packing_masks_nothing_of_the_next(self, tmp_path):
        attrs = {"valid_range": np.int16([0, 100]), "scale_factor": 1e-3}
        paths = [
            write(tmp_path / f"{n}.nc", "i2", RAMP, add_offset=100.0 * n, **attrs) for n in (0, 1)
        ]
        both = xr.concat([xr.load_dataset(each).v for each in paths], "run")
        assert residuals(both).notnull().all()


class TestDeclared:
    COVER = np.round(50 + 5 * NOISE)

    @pytest.mark.parametrize(
        "attrs", [{"nodata": 0}, {"nodatavals": (0.0, 0.0)}, {"NODATA_value": "0"}]
    )
    def test_the_nodata_of_a_raster(self, attrs):
        assert_masks(*replaced(self.COVER, [3, 100], 0, "u2", **attrs), "nodata")

    @pytest.mark.parametrize("units", [{"units": "percent"}, {"units": "1"}, {}])
    def test_a_measurement_with_special_codes(self, units):
        codes = {"flag_values": np.uint8([101, 253]), "flag_meanings": "water steep"}
        data, is_coded = replaced(self.COVER, [3, 100], 101, "u1", **codes, **units)
        assert_masks(data.to_dataset(name="v"), is_coded, "flag_values")

    def test_codes_of_packed_bytes_even_after_where(self, tmp_path):
        attrs = {"_Unsigned": "true", "scale_factor": 0.01, "flag_values": np.int8([-5, -2])}
        path = write(tmp_path / "a.nc", "i1", with_marks(-5, -2), **attrs)
        assert_missing(path, [20, 21], 0.01)
        assert residuals(xr.load_dataset(path).v.where(True).drop_encoding()).count() == 58

    def test_zero_snow_is_measured_and_a_pure_flag_can_be_smoothed(self):
        snow = {"units": "cm", "flag_values": [0, 255], "flag_meanings": "no_snow water"}
        assert_kept(series(RAIN).assign_attrs(snow))
        assert_kept(series(RAMP % 2).assign_attrs(flag_values=[0, 1], flag_meanings="dry wet"))

    @pytest.mark.parametrize(
        ("flags", "attrs", "meanings", "bad"),
        [
            ([1, 2, 3, 4], {"flag_values": [1, 2, 3, 4]}, "PASS NOT_EVALUATED SUSPECT FAIL", [3]),
            ([1, 2, 3, np.nan], {"flag_values": "1, 2, 3"}, "good probably_bad bad_data", [1, 2]),
            ([0, 1, 2, 3], {"flag_masks": [1, 2]}, "low_battery range_test_failed", [2, 3]),
            ([0, 1, 2, 7], {"flag_masks": [3, 3], "flag_values": [1, 3]}, "fair bad", [3]),
            (list("ABAC"), {"flag_values": "A B C"}, "good rejected bad_but_replaced", [1]),
            ([0, 1, 2, 0], {"flag_values": [0, 1, 2]}, "NotBad BadValue QCFailed", [1, 2]),
            ([0, 1, 2, 2], {"flag_values": [0, 1, 2]}, "no_failure not_bad badlands", []),
        ],
    )
    def test_samples_that_their_flag_calls_bad(self, flags, attrs, meanings, bad):
        ds = xr.Dataset({"v": ("time", NOISE, {"ancillary_variables": "v_std quality"})})
        ds["quality"] = ("time", np.tile(flags, 60), {**attrs, "flag_meanings": meanings})
        expected = np.isin(np.arange(240) % 4, bad)
        assert_masks(ds, expected)
        assert_masks(ds.set_coords("quality").v, expected)

    def test_a_flag_masks_only_its_own_variable_and_is_missed_when_lost(self):
        flag = {"flag_values": [0, 1], "flag_meanings": "good bad"}
        ds = xr.Dataset({"v": ("time", NOISE, {"ancillary_variables": "v_qc"})})
        ds = ds.assign(w=("time", NOISE), v_qc=("time", 1 * (YEARS >= 19), flag))
        line = ds.sg.slope()
        assert (line.v_count, line.w_count) == (228, 240)
        with pytest.warns(UserWarning, match=r"does not carry.*ds\[\['v', 'v_qc'\]\]"):
            ds.v.sg.slope()
