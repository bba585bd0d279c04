"""Each mistake raises at the call, names the offender, and suggests a call that works."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose

import xsg

from support import ignore_doubts, no_compute, series

pytestmark = ignore_doubts

TIME = pd.date_range("2000", periods=40, freq="MS")
VALUES = np.random.default_rng(0).normal(size=(40, 2))
DATA = series(VALUES, TIME)
ONES = xr.ones_like(DATA)
VERBS = [
    xsg.smooth,
    xsg.scan,
    xsg.diagnose,
    lambda data, *dim, **options: xsg.change(data, *dim, start=2000, end=2002, **options),
]


@pytest.mark.parametrize(
    ("options", "message", "fix"),
    [
        ({"window": 12}, "window=12 is even.* 11 and 13", {"window": 11}),
        ({"window": 6}, "5 and 7. Pass window=7.$", {"window": 7}),
        ({"window": 40}, "39 and 41. Pass window=39.$", {"window": 39}),
        ({"window": 41}, "window=41 is longer than the axis", {"window": 39}),
        ({"window": "5 years"}, r"\(61 steps\) is longer", {"window": 39}),
        ({"window": 5}, "window=5 is too short for degree=4", {"window": 7}),
        ({"window": -3}, "window=-3 is too short", {"window": 7}),
        ({"window": "30D"}, r"\(1 step\) is too short", {"window": 7}),
        ({"window": 9, "min_periods": 12}, "min_periods=12", {"window": 13}),
        ({"window": 2_000_001}, "above the limit", {}),
        ({"window": 10.5}, "window=10.5 is unknown", {}),
        ({"window": "3M"}, "window='3M' is unknown", {}),
        ({"window": None}, "window=None is unknown", {}),
        ({"window": True}, "window=True is unknown", {}),
        ({"window": np.timedelta64("NaT", "D")}, "is unknown", {}),
        ({"window": ONES}, "window varies along 'time'", {}),
        ({"window": xr.DataArray([11, 12], dims="a")}, r"12 at index \(a=1\) is even", {}),
        ({"window": xr.DataArray([11.5, 13], dims="a")}, "not a whole number", {}),
        ({"deriv": 5}, "deriv=5 is above degree=4", {"degree": 5}),
        ({"degree": 0}, "deriv=1 is above degree=0", {"deriv": 0}),
        ({"deriv": -1}, "deriv=-1 is out of range", {"deriv": 0}),
        ({"degree": 21}, "degree=21 is out of range", {"degree": 20}),
        ({"degree": 2.5}, "degree=2.5 is not a whole number", {"degree": 2}),
        ({"min_periods": 4}, "min_periods=4 is out of range", {"min_periods": 5}),
        ({"kernel": "gauss"}, "kernel='gauss' is unknown.*'tricube'", {}),
        ({"ends": "mirror"}, "ends='mirror' is unknown.*'wrap'", {}),
        ({"noise": "red"}, "noise='red' is unknown.*'ar1'", {}),
        ({"per": "eon"}, "per='eon' is unknown.*'decade'", {}),
        ({"per": 10}, "per=10 is unknown", {}),
        ({"robust": "no"}, "robust='no' is neither", {"robust": True}),
        ({"pool": "time"}, r"pool names 'time'.*\['a'\]", {}),
        ({"harmonics": 7}, "harmonics=7 is more than 12 samples", {"harmonics": 6}),
        ({"period": 12}, "no effect without harmonics", {"harmonics": 2}),
        ({"harmonics": 1, "period": -1}, "period=-1 is not positive", {"period": "1 year"}),
        ({"harmonics": 1, "period": "11 years"}, "longer than 'time'", {}),
        ({"window_length": 11}, "no option 'window_length'. Did you mean 'window'", {}),
        ({"sigma": 0}, "sigma is 0, but must be positive", {"sigma": 0.1}),
        ({"sigma": np.nan}, "sigma is nan, but must be positive", {"sigma": 0.1}),
        ({"sigma": 1, "weights": ONES}, "sigma and weights were both given", {}),
        ({"weights": ONES.rename(a="b")}, "has the dimension 'b'", {}),
        ({"weights": ONES[:, :1]}, "1 entries along 'a', but the data has 2", {}),
    ],
)
def test_bad_options(options, message, fix):
    with no_compute(), pytest.raises((ValueError, TypeError), match=message) as error:
        DATA.chunk().sg.smooth(**options)
    for name, value in fix.items():
        assert f"{name}={value!r}" in str(error.value)
        assert np.isfinite(DATA.sg.smooth(**options | fix).value).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": []}, "windows is empty"),
        ({"windows": [11, 12]}, "window=12 is even"),
        ({"windows": [5, 7], "degree": [2, 6]}, "too short for degree=6"),
        ({"degree": [2, "3"]}, "degree='3' is not a whole number"),
        ({"window": 11}, "Did you mean 'windows'"),
    ],
)
def test_bad_options_of_scan(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DATA.sg.scan(**options)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("data", "dim", "message"),
    [
        (DATA, "tiem", r"dim='tiem' is neither .*\['time', 'a'\]"),
        (DATA, 11, "window=11"),
        (DATA, DATA.time, "Pass dim='time'"),
        (DATA, ["time", "a"], "is neither"),
        (DATA[0], "time", "single label"),
        (DATA[0, 0], None, "single number"),
        (xr.DataArray(VALUES), None, "ambiguous.*dim='dim_0'"),
        (DATA.rename(a="year"), None, r"ambiguous.*\['time', 'year'\]"),
        (DATA[:0], None, "empty"),
        (DATA[:, :0], None, "empty"),
        (DATA.astype(str), None, "dtype <U"),
        (DATA.astype(complex), None, "dtype complex128"),
        (
            series(VALUES[:4], pd.date_range("2000", periods=4, freq="YS")),
            None,
            "needs a window of [57]",
        ),
        (DATA.stack(z=["time", "a"]), "z", r"MultiIndex.*data.unstack\('z'\)"),
        (VALUES, None, "takes a DataArray, but got a ndarray"),
    ],
)
def test_bad_data_or_dim(verb, data, dim, message):
    with pytest.raises((ValueError, TypeError), match=message):
        verb(data, dim)


def spoiled(axis, row, label):
    axis = np.array(axis)
    axis[row] = label
    return series(VALUES, axis)


def off_index(data):
    return data.swap_dims(time="obs").drop_indexes("time", errors="ignore")


def own_times(data):
    times = np.stack([TIME.values, data.time.values])
    return xr.DataArray(VALUES.T, {"time": (("station", "obs"), times)}, ("station", "obs"))


SWAPPED = DATA[np.r_[:5, 6, 5, 7:40]]
REPEATED = spoiled(TIME, 9, TIME[8])
NOLEAP = xr.date_range("2000", periods=40, calendar="noleap", use_cftime=True)
FEBRUARY = np.r_[20010201:20010231, 20010301:20010311]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SWAPPED, "not sorted: 2000-06-01 00:00:00 at index 6 follows 2000-07-01"),
        (off_index(SWAPPED), "not sorted: 2000-06-01"),
        (own_times(SWAPPED), "not sorted: 2000-06-01 00:00:00 at index 6, station 1"),
        (own_times(SWAPPED).T, "not sorted"),
        (REPEATED, "repeats 2000-09-01 00:00:00 at index 9"),
        (off_index(REPEATED), "repeats 2000-09-01"),
        (own_times(REPEATED), "repeats 2000-09-01 00:00:00 at index 9, station 1"),
        (spoiled(NOLEAP, 9, NOLEAP[8]), "repeats 2000-01-09"),
        (DATA[np.r_[:25, 20:40]], "repeats 2001-09-01 00:00:00 at index 25"),
        (spoiled(np.arange(40.0), 39, 9.969209968386869e36), "missing .* at index 39"),
        (spoiled(TIME.strftime("%Y-%m"), 7, ""), "missing .* at index 7"),
        (spoiled(TIME.strftime("%Y-%m"), 7, "n/a"), "'n/a' is none"),
        (spoiled(TIME, 7, "NaT"), r"missing \(NaT or NaN\) at index 7"),
        (off_index(spoiled(TIME, 7, "NaT")).chunk(), "missing .* at index 7"),
        (spoiled(np.arange(40.0), 7, np.nan), "missing .* at index 7"),
        (spoiled(np.arange(40.0), 39, np.inf), "infinite at index 39"),
        (series(VALUES, TIME.strftime("%d/%m/%y").tolist()), "holds '01/01/00', which is neither"),
        (series(VALUES, FEBRUARY), "20010229 is no date"),
        (DATA.assign_coords(window=3), "needs the name 'window'"),
        (DATA.rename(a="dof"), "needs the name 'dof'"),
        (DATA.rename(a="window"), "needs the name 'window'"),
    ],
)
def test_a_bad_axis_and_its_fix(data, message):
    with pytest.raises((ValueError, TypeError), match=message) as error:
        data.sg.smooth(window=11)
    assert follow(error, "data", data=data).sg.smooth(window=11).value.count() >= 78


def test_yyyymmdd_in_float32_has_lost_its_days():
    days = pd.date_range("2001-01-01", periods=40, freq="MS").strftime("%Y%m%d")
    with pytest.raises(ValueError, match="float32 has too few digits"):
        series(VALUES, days.to_numpy(np.float32)).sg.smooth()


@pytest.mark.parametrize("axis", [None, np.arange(40.0)])
@pytest.mark.parametrize("options", [{"window": "11 years"}, {"per": "decade"}])
def test_time_is_needed_for_durations_and_per(axis, options):
    data = series(np.arange(40.0), axis)
    with pytest.raises(ValueError, match="needs an axis of time") as error:
        data.sg.smooth(**options)
    fit = follow(error, "data", data=data).sg.smooth(**options)
    assert_allclose(fit.derivative, 10 if "per" in options else 1)


def with_one(value):
    array = ONES.copy()
    array[25, 1] = array[30, 0] = value
    return array


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("weights", with_one(-2), r"but is -2 at index \(time=25, a=1\)"),
        ("weights", with_one(np.inf), r"but is inf at index \(time=25, a=1\)"),
        ("sigma", with_one(0), r"but is 0 at index \(time=25, a=1\)"),
        ("sigma", with_one(-9.99).T, r"but is -9.99 at index \(a=0, time=30\)"),
        ("weights", ONES[:-1], "39 entries along 'time'"),
        ("weights", ONES[::-1], "at index 0 its 'time' is 2003-04-01"),
        ("sigma", ONES[SWAPPED.time.argsort().values], "at index 5 its 'time' is 2000-07-01"),
    ],
)
def test_bad_weights_and_their_fix(verb, name, given, message):
    with pytest.raises(ValueError, match=message) as error:
        verb(DATA, **{name: given})
    fixed = verb(DATA, **{name: follow(error, name, data=DATA, **{name: given})})
    assert all(each.count() for each in fixed.values())


def test_weights_must_be_sorted_with_a_time_that_is_no_index():
    data = off_index(SWAPPED)
    with pytest.raises(ValueError, match="weights is not aligned with the data: their 'time'"):
        data.sortby("time").sg.smooth(weights=abs(data))


@pytest.mark.parametrize("weights", [np.ones(40), [1] * 40, np.ones((40, 2))])
def test_weights_need_dimension_names(weights):
    with pytest.raises(TypeError, match="matched to the data by dimension name") as error:
        DATA.sg.smooth(weights=weights)
    wrapped = follow(error, "xarray", weights=weights)
    xr.testing.assert_allclose(DATA.sg.smooth(weights=wrapped), DATA.sg.smooth())


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("weights", with_one(-1)[:, 1].chunk(10), r"-1 at index \(time=25\)"),
        ("sigma", with_one(0)[:, 0].chunk(7), r"0 at index \(time=30\)"),
        ("window", xr.DataArray([11, 12], dims="a").chunk(1), r"12 at index \(a=1\) is even"),
    ],
)
@pytest.mark.parametrize("data", [DATA, DATA.chunk(time=9)])
def test_lazy_values_are_checked_inside_the_blocks(name, given, message, data):
    with no_compute():
        fit = data.sg.smooth(**{"window": 11, name: given})
    with pytest.raises(ValueError, match=message):
        fit.value.compute()


@pytest.mark.parametrize("level", [0, 1, 95, -0.5, np.nan, "0.95", None, True])
def test_a_level_is_a_share(level):
    with pytest.raises(ValueError, match=r"is not between 0 and 1.*level=0.95"):
        DATA.sg.smooth().sg.interval(level)


def test_interval_needs_a_whole_result_that_it_can_read():
    fit = DATA.sg.smooth()
    for given in (DATA, fit.value, fit.drop_vars("dof"), DATA.sg.scan()):
        with pytest.raises(ValueError, match="needs a result of smooth"):
            given.sg.interval()
    for given in (fit.drop_vars("window"), fit.drop_attrs()):
        with pytest.raises(ValueError, match="simultaneous band needs"):
            given.sg.interval(simultaneous=True)
    with pytest.raises(ValueError, match="needs the name 'value_lower'"):
        fit.assign_coords(value_lower=0).sg.interval()
    fit.value.attrs["sg_format"] = 2
    with pytest.raises(ValueError, match=r"format 2.*newer xsg"):
        fit.sg.interval()


@pytest.mark.parametrize("stored", ["i2", "f4"])
def test_data_unpacked_by_hand_is_not_unpacked_twice(stored, tmp_path):
    tas = series(280 + np.arange(40.0), TIME)
    tas.encoding = {"dtype": stored, "scale_factor": 0.5, "add_offset": 290.0, "_FillValue": -99}
    tas.to_netcdf(tmp_path / "tas.nc")
    raw = xr.load_dataarray(tmp_path / "tas.nc", mask_and_scale=False)
    assert_allclose(raw.sg.smooth(window=11).value, tas)
    by_hand = (raw * 0.5 + 290).assign_attrs(raw.attrs)
    with pytest.raises(ValueError, match=r"scale_factor=0.5.*unpacked already") as error:
        by_hand.sg.smooth(window=11)
    assert_allclose(follow(error, "data", data=by_hand).sg.smooth(window=11).value, tas)


def test_a_scale_of_one_leaves_float32_as_it_is():
    raster = DATA.astype(np.float32).assign_attrs(scale_factor=1.0, add_offset=0.0)
    assert raster.sg.smooth(window=11).value.dtype == np.float32


def test_months_labelled_by_their_year_are_averaged_and_not_dropped():
    year = np.repeat(np.arange(2000, 2020), 12)
    data = xr.DataArray(np.arange(240.0), {"year": year})
    with pytest.raises(ValueError, match="repeats 2000 at index 1") as error:
        data.sg.smooth()
    fit = follow(error, "data", data=data).sg.smooth(window=11)
    assert_allclose(fit.value, 5.5 + 12 * np.arange(20))


def test_durations_as_data_need_a_unit():
    with pytest.raises(TypeError, match=r"data / numpy.timedelta64\(1, 'D'\)"):
        series(pd.to_timedelta(np.arange(40), "D"), TIME).sg.smooth()
