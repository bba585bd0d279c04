"""Which rows the `start` and `end` of `change` stand for. A ramp shows them in the change."""

import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xsg

from support import series

MONTHS = {
    "datetime64": pd.date_range("1990", periods=60, freq="MS"),
    "zoned": pd.date_range("1990", periods=60, freq="MS", tz="Asia/Tokyo"),
    "periods": pd.period_range("1990", periods=60, freq="M"),
    "360_day": xr.date_range("1990", periods=60, freq="MS", calendar="360_day", use_cftime=True),
    "yyyymm": 199001 + np.arange(60) // 12 * 100 + np.arange(60) % 12,
}


def rows(axis):
    return series(np.arange(float(len(axis))), axis)


def between(data, start, end):
    return xsg.change(data, start=start, end=end, window=11, preset="paper").change.values


@pytest.mark.parametrize("axis", MONTHS)
@pytest.mark.parametrize("backwards", [1, -1])
@pytest.mark.parametrize(
    ("end", "row"),
    [
        ("1992-03", 26),
        ("1992-03-01", 26),
        ("1992", 29.5),
        (1992, 29.5),
        (np.int16(1992), 29.5),
        (slice("1991", "1992"), 23.5),
        (slice(1994, None), 53.5),
        (slice(None, "1990-03"), 1),
        (datetime.date(1992, 3, 1), 26),
        (datetime.datetime(1992, 3, 1), 26),
        (pd.Timestamp("1992-03-01"), 26),
        (pd.Period("1992-03"), 26),
        (cftime.Datetime360Day(1992, 3, 1), 26),
    ],
)
def test_dates_in_any_form_on_dates_of_any_kind(axis, backwards, end, row):
    assert_allclose(between(rows(MONTHS[axis])[::backwards], "1990-01", end), row)


@pytest.mark.parametrize("axis", MONTHS)
def test_labels_taken_from_the_axis(axis):
    data = rows(MONTHS[axis])
    assert_allclose(between(data, data.time[2], data.time[-1]), 57)
    assert_allclose(between(data, slice(data.time[0], data.time[4]), data.indexes["time"][9]), 7)


def test_the_hour_that_a_clock_shows_twice():
    time = pd.date_range("2021-10-31", periods=30, freq="h", tz="Europe/Berlin")
    data = rows(time)
    assert_allclose(between(data, time[2], time[3]), 1)
    assert_allclose(between(data, data.time[2], time[7].tz_convert("UTC")), 5)
    assert_allclose(between(data, "2021-10-31 00:00", "2021-10-31 12:00"), 13)


def test_numbers_of_yyyymm_are_its_own_labels():
    assert_allclose(between(rows(MONTHS["yyyymm"]), 199001, slice(199012, 199102)), 12)


@pytest.mark.parametrize("steps_a_year", [10, 365])
def test_float32_labels_are_found_as_typed(steps_a_year):
    years = 2050.1 + np.arange(60) / steps_a_year
    data = rows(years.astype(np.float32))
    for row in range(1, 60, 7):
        assert between(data, years[0], years[row]) == pytest.approx(row)
        assert between(data, years[0], slice(years[row - 1], years[row])) == pytest.approx(
            row - 0.5
        )


def test_of_two_close_labels_the_right_one_is_taken():
    x = np.sort(np.r_[np.arange(30.0), 10.001])
    assert_allclose(between(series(x, x), 0, 10.001), 10.001)


def test_a_slice_on_a_descending_axis_may_run_either_way():
    data = rows(np.arange(2000, 1940, -1))
    assert_allclose(between(data, slice(1990, 1980), slice(1950, 1960)), 30)


def test_timedeltas_and_bare_rows():
    lead = rows(pd.timedelta_range("0D", periods=40, freq="12h"))
    assert_allclose(between(lead, np.timedelta64(1, "D"), pd.Timedelta("10D")), 18)
    assert_allclose(between(series(np.arange(30.0)), 20, 5), -15)


def test_a_station_that_lacks_a_label_gives_nan():
    time = np.stack(
        [MONTHS["datetime64"][:30], MONTHS["datetime64"][30:], np.full(30, "NaT", "M8[us]")]
    )
    data = xr.DataArray(
        np.tile(np.arange(30.0), (3, 1)), {"time": (("station", "obs"), time)}, ("station", "obs")
    )
    assert_allclose(between(data, "1993-01", "1994-01"), [np.nan, 12, np.nan])


def test_a_period_is_recorded_as_it_was_used():
    with pytest.warns(UserWarning, match="start is 1850 to 1991, of which the record covers only"):
        result = rows(MONTHS["360_day"]).sg.change(start=slice(1850, 1991), end=1994, window=11)
    assert result.change.sg_start == "1990-01 to 1991"


def test_the_labels_are_recorded():
    data = rows(MONTHS["datetime64"])
    result = data.sg.change(start=slice(None, 1991), end=data.time[-1], window=11)
    assert result.change.sg_start == "the start to 1991"
    assert result.change.sg_end == "1994-12-01 00:00:00"


@pytest.mark.parametrize("axis", MONTHS)
@pytest.mark.parametrize(
    "end", ["2010", 1980, 5, 1995.54, "soon", "1992-13", slice("2001", "2002")]
)
def test_a_label_off_the_axis_is_refused(axis, end):
    with pytest.raises(ValueError, match=r"end=.* is not on 'time', which runs from 1990"):
        between(rows(MONTHS[axis]), "1990", end)


def test_times_between_the_labels():
    assert_allclose(between(rows(MONTHS["360_day"]), "1992-03-22", "1994"), 53.5 - 26.2)
    assert_allclose(between(rows(MONTHS["datetime64"]), "1990-01", 1992.54), 2.54 * 12 - 0.5)
    assert_allclose(between(rows(5 * np.arange(30)), 12, 20), 1.6)


def test_text_is_no_number():
    with pytest.raises(ValueError, match=r"start='10' is not on 'time'.*as a number"):
        between(rows(5 * np.arange(30)), "10", 20)


@pytest.mark.parametrize("start", [None, [1, 2], (1, 2), slice(1, 9, 2)])
def test_what_is_no_label_is_refused(start):
    with pytest.raises(TypeError, match="is no label"):
        between(rows(np.arange(30)), start, 20)
