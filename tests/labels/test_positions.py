"""Times as positions and back, periods, and each row's month, on every kind of axis."""

import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose, assert_array_equal

from xsg._labels.axis.axis import read_axis
from xsg._labels.axis.positions import positions_of, times_at
from xsg._labels.periods.periods import read_period
from xsg._labels.periods.seasons import years_and_months

from support import no_compute

ROWS = np.arange(60)
FIRSTS = pd.date_range("1990", periods=61, freq="MS")
ZONED = FIRSTS[:60].tz_localize("Europe/Berlin")


def dataset(time, edges=None, **attrs):
    ds = xr.Dataset({"v": ("time", np.zeros(len(time)))}, {"time": ("time", time, attrs)})
    if edges is not None:
        ds["edges"], ds.time.attrs["bounds"] = (
            (("time", "nb"), np.c_[edges[:-1], edges[1:]]),
            "edges",
        )
    return ds


def model(freq, calendar):
    return xr.date_range("1990", periods=60, freq=freq, calendar=calendar, use_cftime=True)


# January 1990 to December 1994. However it is stamped, each mean lies in the middle of its month.
DATED = {
    "datetime64": dataset(FIRSTS[:60]),
    "zoned": dataset(ZONED),
    "offsets": dataset(np.array([pd.Timestamp(each.isoformat()) for each in ZONED], object)),
    "periods": dataset(FIRSTS[:60].to_period("M")),
    "360_day": dataset(model("MS", "360_day") + datetime.timedelta(15)),
    "julian": dataset(model("MS", "julian")),
    "digits": dataset(FIRSTS[:60].strftime("%Y%m").astype(int)),
    "text": dataset(FIRSTS[:60].strftime("%Y-%m").to_numpy(str)),
    "bounds": dataset(FIRSTS[1:], FIRSTS),
    "month ends": dataset(FIRSTS[1:] - pd.Timedelta("1s")),
}
MONTHLY = DATED | {
    "mean months": dataset(pd.date_range("1990", periods=60, freq=pd.Timedelta(days=30.45))),
    "float32 years": dataset((1990 + ROWS / 12).astype("f4"), units="years"),
    "middle years": dataset(1990 + (ROWS + 0.5) / 12, units="year"),
    "months since": dataset(ROWS + 360.5, units="months since 1960-01-01"),
}
OTHERS = {
    "hours": dataset(pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin")),
    "noleap days": dataset(model("D", "noleap")),
    "uneven": dataset(np.cumsum(np.random.default_rng(0).uniform(1, 3, 60))),
    "ages": dataset(11 + ROWS / 10, units="ka BP"),
    "timedeltas": dataset(pd.to_timedelta(6 * ROWS, "h")),
    "days since": dataset((FIRSTS[:60] - FIRSTS[0]).days, units="days since 1990-01-01"),
}
KEPT = np.r_[0, 1, 2, 5:10, 14:22, 26:60]


def axis_of(ds, rows=slice(None)):
    return read_axis(ds.isel(time=rows), None)


def at(axis, times):
    return positions_of(axis, "at", times).values


def ends(axis, label):
    period = read_period(axis, "baseline", label)
    return [period.first.values.tolist(), period.last.values.tolist()]


@pytest.mark.parametrize("name", MONTHLY | OTHERS)
@pytest.mark.parametrize("rows", [KEPT, KEPT[::-1]])
def test_a_label_is_exactly_its_position(name, rows):
    ds = (MONTHLY | OTHERS)[name].isel(time=rows)
    axis = read_axis(ds, None)
    for times in (ds.time, ds.indexes["time"], list(ds.indexes["time"]), list(ds.time)):
        assert_array_equal(at(axis, times), axis.positions)
    assert at(axis, ds.time[7]) == axis.positions[7]
    assert ends(axis, slice(ds.time[3], ds.time[9])) == pytest.approx(axis.positions.values[[3, 9]])


@pytest.mark.parametrize("name", DATED)
@pytest.mark.parametrize("rows", [ROWS, KEPT, KEPT[::-1]])
def test_times_between_and_beyond_the_months(name, rows):
    axis = axis_of(DATED[name], rows)

    def months(times):
        return at(axis, times) if rows[0] == 0 else 59 - at(axis, times)

    years = np.array([1985.0, 1990.3, 1991.0001, 1994.99, 2010.5])
    assert_allclose(months(years), 12 * (years - 1990) - 0.5, atol=1e-9)
    assert_allclose(times_at(axis, xr.Variable("k", at(axis, years))), years, rtol=1e-14)
    assert_allclose(months([1991, 2000]), [17.5, 125.5])
    assert_allclose(months(["1991", "1990-12", "April 1990", "1989-12"]), [17.5, 11, 3, -1])
    for day in (
        "1993-04-07",
        datetime.date(1993, 4, 7),
        datetime.datetime(1993, 4, 7),
        cftime.DatetimeNoLeap(1993, 4, 7),
    ):
        assert_allclose(months(day), 39.2 - 0.5)


@pytest.mark.parametrize("freq", ["YS", "YE", "YS-JUL"])
def test_a_year_on_annual_dates_is_its_sample(freq):
    axis = axis_of(dataset(pd.date_range("1990", periods=60, freq=freq)), KEPT)
    assert_allclose(at(axis, [1990, 1993, 2007, 2060]), [0, 3, 17, 70])
    assert ends(axis, slice(1993, 2001)) == [3, 11]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("freq", ["YS", "YE", "QS", "QS-DEC", "QE", "MS", "ME"])
def test_means_cross_a_threshold_when_their_days_do(freq, calendar):
    days = xr.date_range("1999-12", "2020-12-30", calendar=calendar)
    years = xr.DataArray(days, {"time": days}).dt.decimal_year
    means = years.resample(time=freq).mean()[2:-2]
    found = means.sg.crossing(threshold=2010.3, window=7, preset="paper").crossing
    assert found == pytest.approx(2010.3, abs=0.01)


def test_a_water_year_of_pandas_lies_at_its_middle():
    axis = axis_of(dataset(pd.period_range("1990", periods=60, freq="Y-SEP")))
    assert times_at(axis, xr.Variable((), 0.0)) == pytest.approx(1990.25, abs=0.01)


def test_instants_lie_at_their_stamps_even_beside_means():
    ds = dataset(pd.date_range("1990", periods=60, freq="YS")).assign(v=("time", 1990.0 + ROWS))
    ds["snapshot"] = ds.v.assign_attrs(cell_methods="area: mean time: point")
    found = ds.sg.crossing(threshold=2010.25, window=7, preset="paper")
    assert_allclose([found.snapshot_crossing, found.v_crossing], [2010.25, 2010.75])


@pytest.mark.parametrize(("freq", "first"), [("YS-JUL", 6 / 12), ("YS-SEP", 8.5 / 12)])
def test_one_month_of_each_year_stays_in_that_month(freq, first):
    axis = axis_of(dataset(pd.date_range("1990", periods=60, freq=freq)))
    assert times_at(axis, xr.Variable((), 0.0)) == pytest.approx(1990 + first)


def test_decimal_years_and_days_on_daily_dates():
    axis = axis_of(dataset(pd.date_range("2000-01-01 12:00", periods=800)), np.r_[:100, 200:800])
    assert_allclose(at(axis, [2000.5, 2001.2]), [182.5, 366 + 72.5])
    assert_allclose(
        times_at(axis, xr.Variable("k", [182.5, 438.5, np.nan])), [2000.5, 2001.2, np.nan]
    )
    assert_allclose(at(axis, ["2000-01-03", "2000-05-01", "2000-01-03 18:00"]), [2, 121, 2.25])


def test_clock_times_across_daylight_saving():
    axis = axis_of(OTHERS["hours"])
    assert_allclose(
        at(axis, ["2021-10-31 12:30", "2021-10-31T12:30Z", "2021-10-31"]),
        [37.5, 38.5, 24],
        atol=1e-6,
    )
    assert ends(axis, "2021-10-31") == [24, 48]
    noon = 2021 + (303 + 12 / 24) / 365
    assert_allclose(times_at(axis, xr.Variable((), 37.0)), noon, rtol=1e-13)


@pytest.mark.parametrize(
    ("ds", "time", "position", "back"),
    [
        (OTHERS["ages"], 10.75, -2.5, 10.75),
        (OTHERS["ages"].isel(time=slice(None, None, -1)), 16.85, 0.5, 16.85),
        (OTHERS["timedeltas"], np.timedelta64(27, "h"), 4.5, 1.125),
        (MONTHLY["months since"], "1990-04-07", 2.7, 363.2),
        (dataset(1850 + ROWS, 1850 + np.arange(61), units="year"), 1860.25, 10.25, 1860.25),
        (xr.Dataset({"v": ("time", ROWS)}), 70.5, 70.5, 70.5),
    ],
)
def test_numbers_and_durations(ds, time, position, back):
    axis = read_axis(ds, None)
    assert_allclose(at(axis, time), position)
    assert_allclose(times_at(axis, xr.Variable((), position)), back)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("datetime64", "soon"),
        ("datetime64", ["1991", None]),
        ("datetime64", [1991.5, np.nan]),
        ("julian", "1991-02-30"),
        ("digits", 199113),
        ("uneven", "1991"),
        ("timedeltas", 3),
    ],
)
def test_what_is_no_time(name, time):
    with pytest.raises(ValueError, match=r"at holds .* which is no time of 'time'. Pass a"):
        at(axis_of((MONTHLY | OTHERS)[name]), time)


class TestPeriods:
    @pytest.mark.parametrize("name", MONTHLY)
    @pytest.mark.parametrize(
        ("label", "first", "last"),
        [
            ("1991", 12, 23),
            ("1990-04", 3, 3),
            (slice("1990-05", "1991"), 4, 23),
            (slice(None, "1990"), 0, 11),
            (slice("1992", None), 24, 59),
        ],
    )
    def test_absent_rows_do_not_move_the_ends(self, name, label, first, last):
        for rows in (ROWS, KEPT):
            assert ends(axis_of(MONTHLY[name], rows), label) == [first, last]
            assert ends(axis_of(MONTHLY[name], rows[::-1]), label) == [59 - last, 59 - first]

    def test_uneven_samples_give_the_very_ends(self):
        axis = axis_of(OTHERS["uneven"])
        found = times_at(axis, xr.Variable("k", ends(axis, slice(20, 70))))
        assert_allclose(found, [20, 70])

    def test_a_sample_before_the_even_grid(self):
        axis = axis_of(dataset((FIRSTS + pd.Timedelta("14D")).insert(0, FIRSTS[0])))
        assert ends(axis, slice(None, "1990-01-05")) == [0, 0]

    def test_ages_in_either_order(self):
        axis = axis_of(OTHERS["ages"])
        assert ends(axis, slice(12, 13)) == ends(axis, slice(13, 12)) == [10, 20]

    @pytest.mark.parametrize(
        ("ds", "label", "text", "used"),
        [
            (dataset(1895 + ROWS, units="year"), slice(1850, 1900), "1895 to 1900", [0, 5]),
            (dataset(1954 - ROWS, units="year"), slice(1900, 1850), "1900 to 1895", [54, 59]),
            (dataset(model("YE", "noleap")), slice(1850, 2100), "1990 to 2049", [0, 59]),
            (MONTHLY["bounds"].isel(time=slice(52)), 1994, "1994-01 to 1994-04", [48, 51]),
            (OTHERS["noleap days"], slice("1990-02", "1990-03"), "1990-02 to 1990-03-01", [31, 59]),
        ],
    )
    def test_a_period_that_is_covered_in_part(self, ds, label, text, used):
        axis = read_axis(ds, None)
        with pytest.warns(
            UserWarning, match=f"baseline is .* only a part.* (Used is|Name) {text}( instead)?.$"
        ):
            period = read_period(axis, "baseline", label)
        read_period(axis, "baseline", label)  # as for a second variable, without a second warning
        assert (period.is_partial, period.text) == (True, text)
        assert [period.first, period.last] == used

    @pytest.mark.parametrize("name", [*MONTHLY, "days since"])
    def test_the_whole_record_is_not_partial(self, name):
        period = read_period(axis_of((MONTHLY | OTHERS)[name]), "baseline", slice("1990", "1994"))
        assert (period.is_partial, period.text) == (False, "1990 to 1994")

    @pytest.mark.parametrize("label", [1989, slice(1995, None), slice(1993, 1991), "soon"])
    def test_a_period_off_the_record(self, label):
        with pytest.raises(ValueError, match=r"baseline=.* is not on 'time', which runs from 1990"):
            ends(axis_of(MONTHLY["datetime64"]), label)


class TestStations:
    TIME = np.stack([FIRSTS[:30], FIRSTS[30:60], FIRSTS[:30]])
    TIME[1, 20:] = TIME[2] = np.datetime64("NaT", "s")
    AXIS = read_axis(xr.Dataset(coords={"time": (("station", "obs"), TIME)}), "obs")

    def test_positions_and_back_lazily(self):
        found = positions_of(self.AXIS, "at", xr.DataArray([1991.1, 1993.6], dims="pair"))
        assert found.dims == ("pair", "station")
        assert_allclose(found, [[12.7, -17.3, np.nan], [42.7, 12.7, np.nan]])
        with no_compute():
            years = times_at(self.AXIS, found.chunk(1))
        assert years.chunks is not None
        assert_allclose(years, [[1991.1, 1991.1, np.nan], [1993.6, 1993.6, np.nan]])

    def test_periods(self):
        assert_allclose(ends(self.AXIS, 1993), [[np.nan, 6, np.nan], [np.nan, 17, np.nan]])
        with pytest.warns(UserWarning, match="some stations"):
            assert_allclose(ends(self.AXIS, 1992), [[24, 0, np.nan], [29, 5, np.nan]])

    def test_months(self):
        year, month = years_and_months(self.AXIS, "by")
        assert_array_equal(
            year[[0, 19, 20]], [[1990, 1992, np.nan], [1991, 1994, np.nan], [1991, np.nan, np.nan]]
        )
        assert_array_equal(month[0], [1, 7, np.nan])


class TestMonths:
    @pytest.mark.parametrize(
        "ds",
        [
            *MONTHLY.values(),
            OTHERS["days since"],
            dataset(np.round(1990 + ROWS / 12, 2), units="year"),
            dataset(1990 + ROWS // 12 + (FIRSTS[:60].day_of_year - 1) / 365, units="year"),
            dataset(
                25.0 * ROWS + 25,
                25.0 * np.arange(61),
                units="d after 1990-1-1",
                month_lengths=[25] * 12,
            ),
        ],
    )
    def test_of_monthly_rows(self, ds):
        for rows in (KEPT, KEPT[::-1]):
            year, month = years_and_months(axis_of(ds, rows), "by")
            assert_array_equal(12 * (year - 1990) + month - 1, rows)
            assert_array_equal(month, rows % 12 + 1)

    def test_of_days_and_hours(self):
        days = pd.date_range("1999-12", periods=500)
        decimal = days.year + (days.day_of_year - 1) / (365 + days.is_leap_year)
        hours = pd.date_range("2021-10-30", periods=99, freq="h", tz="Asia/Tokyo")
        for ds, time in (
            (dataset(days), days),
            (dataset(decimal.to_numpy("f4"), units="yr"), days),
            (dataset(hours), hours),
        ):
            assert_array_equal(years_and_months(read_axis(ds, None), "by"), [time.year, time.month])

    @pytest.mark.parametrize("attrs", [{}, {"units": "months"}])
    def test_a_count_of_months_needs_an_origin(self, attrs):
        ds = dataset(ROWS, **attrs)
        with pytest.raises(ValueError, match="by='month' needs the month") as error:
            years_and_months(read_axis(ds, None), "by='month'")
        _, month = years_and_months(read_axis(follow(error, "data", data=ds), None), "by")
        assert_array_equal(month, ROWS % 12 + 1)

    @pytest.mark.parametrize(
        "ds",
        [
            OTHERS["ages"],
            OTHERS["timedeltas"],
            dataset(ROWS, units="days since 1-1-1", calendar="none"),
        ],
    )
    def test_axes_without_months(self, ds):
        with pytest.raises(ValueError, match="holds no dates"):
            years_and_months(read_axis(ds, None), "by")


@pytest.mark.parametrize(
    ("ds", "steps"),
    [
        *[(ds, 12) for ds in DATED.values()],
        (MONTHLY["months since"], 12),
        (dataset(ROWS, units="year"), 1),
        (OTHERS["noleap days"], 365),
        (OTHERS["timedeltas"], 4 * 365.2425),
        (OTHERS["uneven"], None),
    ],
)
def test_steps_per_year(ds, steps):
    forward, backward = axis_of(ds), axis_of(ds, ROWS[::-1])
    assert forward.steps_per_year == backward.steps_per_year == pytest.approx(steps)
    assert (forward.runs_forward, backward.runs_forward) == (True, False)
