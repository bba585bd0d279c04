"""Times as text, as digits and as numbers with units, in every calendar or with a clear refusal."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._labels.axis.axis import read_axis
from xsg._labels.time import calendars, time_units

from support import series

HOURS = pd.date_range("1999-12-29", periods=48, freq="3h").delete(range(20, 24))
DAYS = pd.date_range("1999-11-01", periods=150)
MONTHS = pd.date_range("1998", periods=40, freq="MS")


def elapsed(time):
    return np.asarray((time - time[0]) / pd.Timedelta(days=1))


def counting(values, name="time", **attrs):
    values = np.asarray(values)
    return xr.DataArray(np.arange(float(len(values))), {name: (name, values, attrs)})


def rate(data, per):
    return xsg.smooth(data, window=11, degree=1, per=per).derivative


class TestCalendars:
    @pytest.mark.parametrize(
        "name", ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
    )
    def test_the_arithmetic_is_cftimes(self, name):
        days = np.r_[np.random.default_rng(0).integers(0, 900_000, 300), 577_700:577_800] + 0.25
        dates, calendar = (
            cftime.num2date(days, "days since 0001-01-01", name),
            calendars.named(name),
        )
        own = calendars.days_of(dates)
        assert_allclose(own - own[0], days - days[0], rtol=0, atol=1e-8)
        months = [12 * each.year + each.month - 1 for each in dates]
        assert_array_equal(np.floor(calendar.count(own)), months)
        assert_array_equal(np.floor(calendar.count(own, 12)), [each.year for each in dates])
        assert_allclose(calendar.days(calendar.count(own)), own, rtol=0, atol=1e-8)

    @pytest.mark.parametrize(
        ("attrs", "year"),
        [
            ({"calendar": "utc"}, 365.2425),
            ({"calendar": "TAI"}, 365.2425),
            ({"calendar": "365_days"}, 365),
            ({"calendar": "126 kyr B.P.", "month_lengths": [34, 31, 32, *[29] * 9]}, 358),
            ({"month_lengths": [55] * 12, "leap_year": 2}, 660.25),
        ],
    )
    def test_the_year_of_undecoded_times(self, attrs, year):
        assert_allclose(
            rate(counting(range(30), units="days since 2000-1-1", **attrs), "year"), year
        )

    @pytest.mark.parametrize("name", ["none", "martian"])
    def test_a_calendar_without_years(self, name):
        data = counting(range(30), units="days since 1-7-15", calendar=name)
        assert_allclose(data.sg.smooth(window="2 weeks", per="hour").derivative, 1 / 24)
        assert read_axis(data, None).steps_per_year is None
        with pytest.raises(ValueError, match=f"calendar '{name}'") as error:
            rate(data, "year")
        assert_allclose(rate(follow(error, "data", data=data), "year"), 365)

    def test_month_lengths_that_xarray_ignored(self):
        raw = counting(range(30), units="days since 2000-1-1", month_lengths=[30] * 12)
        with pytest.raises(ValueError, match=r"month_lengths.*decode_times=False"):
            rate(xr.decode_cf(raw.to_dataset(name="v")).v, "year")
        raw.time.attrs["calendar"] = "360_day"
        assert_allclose(rate(xr.decode_cf(raw.to_dataset(name="v")).v, "year"), 360)

    @pytest.mark.parametrize("freq", ["5D", "ME"])
    @pytest.mark.parametrize(
        "pair", [("noleap", "julian"), ("360_day", "standard"), (None, "noleap")]
    )
    def test_mixed_calendars_are_refused_and_their_fix_drops_nothing(self, pair, freq):
        parts = []
        for year, name in zip((2008, 2012), pair, strict=True):
            kind = {"calendar": name, "use_cftime": True} if name else {}
            time = xr.date_range(
                f"{year}-01-01", f"{year + 4}-01-01", freq=freq, inclusive="left", **kind
            )
            days = 360 if name == "360_day" else 365.25
            parts.append(
                series(
                    time.year + np.array([each.timetuple().tm_yday for each in time]) / days, time
                )
            )
        times = np.array([each for part in parts for each in part.indexes["time"]], object)
        with pytest.raises(ValueError, match=r"mixes the calendars.*convert_calendar") as error:
            rate(series(np.concatenate(parts), times), "year")
        joined = follow(error, "xarray", parts=parts)
        assert len(joined) == len(times)
        assert_allclose(xsg.smooth(joined, window="3 years", degree=1).derivative, 1, rtol=0.01)

    def test_the_standard_calendar_joins_datetime64(self):
        later = xr.date_range("2000-01-21", periods=20, calendar="standard", use_cftime=True)
        time = np.array([*pd.date_range("2000", periods=20), *later], object)
        assert_allclose(rate(counting(time), "day"), 1)


class TestText:
    @pytest.mark.parametrize("dtype", ["U", "S", "O"])
    @pytest.mark.parametrize(
        "form",
        [
            "%Y-%m-%d_%H:%M:%S",
            "%Y-%m-%dT%H:%MZ",
            "%Y/%m/%d %H",
            "%Y%m%dT%H%M",
            "%Y%m%d%H",
            "%d %b %Y %H:%M",
        ],
    )
    def test_forms(self, form, dtype):
        data = series(elapsed(HOURS), np.array(list(HOURS.strftime(form)), dtype))
        assert_allclose(rate(data, "day"), 1)
        assert_allclose(
            data.sg.change(start="1999-12-29 06", end="2000-01-01", window=11).change, 3.1875
        )

    @pytest.mark.parametrize("lazy", [False, True])
    def test_wrfs_times_are_found_and_saved(self, lazy, tmp_path):
        text = np.array(HOURS.strftime("%Y-%m-%d_%H:%M:%S"), "S19")
        wrf = xr.Dataset({"Times": ("Time", text), "T2": ("Time", elapsed(HOURS))})
        (wrf.chunk(9) if lazy else wrf).sg.smooth(window=11, per="day").to_netcdf(tmp_path / "a.nc")
        back = xr.load_dataset(tmp_path / "a.nc")
        assert_allclose(back.T2_derivative, 1)
        assert_array_equal(back.Times, text)

    def test_a_models_calendar(self):
        time = xr.date_range("0001-02-01", periods=60, calendar="360_day", use_cftime=True)
        data = counting([each.isoformat() for each in time])
        with pytest.raises(ValueError, match=r"0001-02-29.* is no date") as error:
            rate(data, "year")
        assert_allclose(rate(follow(error, "data", data=data), "year"), 360)

    @pytest.mark.parametrize("kind", [str, pd.Timestamp])
    @pytest.mark.parametrize(("freq", "per"), [("h", "hour"), ("D", "day"), ("MS", "month")])
    def test_offsets_that_change(self, kind, freq, per):
        zoned = pd.date_range("2021-10-30", periods=60, freq=freq, tz="Europe/Berlin")
        data = counting(np.array([kind(each.isoformat()) for each in zoned], object))
        assert_allclose(rate(data, per), 1)
        start, end = (each.strftime("%Y-%m-%d %H:%M") for each in zoned[[0, 53]])
        assert_allclose(data.sg.change(start=start, end=end, window=11).change, 53)

    def test_an_offset_on_only_some(self):
        with pytest.raises(ValueError, match="2000-01-02 00:00:00 without one"):
            rate(counting(["2000-01-01T00:00+01:00", "2000-01-02"]), "day")


class TestDigits:
    @pytest.mark.parametrize(
        ("time", "form", "attrs"),
        [
            (DAYS, "%Y%j", {"units": "YYYYDDD"}),
            (DAYS, "%Y%j", {"units": "<YYYYJJJ>"}),
            (DAYS, "%y%m%d", {"units": "yymmdd"}),
            (DAYS, "%d%m%Y", {"units": "DDMMYYYY"}),
            (DAYS[:25], "%Y%m%d", {"units": "%Y%m%d"}),
            (DAYS[:25], "%Y%m%d", {"units": "date as CCYYMMDD (UTC)"}),
            (DAYS[:25], "%Y%m%d", {"long_name": "current date (YYYYMMDD)"}),
            (HOURS, "%Y%m%d.%H%M", {"units": "YYYYMMDD.HHMM"}),
            (HOURS, "%Y%m%d%H%M%S", {"units": "yyyy-mm-ddThh:mm:ss"}),
            (HOURS, "%Y%j%H", {"units": "%Y%j%H"}),
        ],
    )
    def test_forms_that_are_announced(self, time, form, attrs):
        digits = time.strftime(form).to_numpy(float)
        ds = xr.Dataset({"v": ("row", elapsed(time)), "when": ("row", digits, attrs)})
        assert_allclose(ds.sg.smooth(window=11, per="day").v_derivative, 1)
        assert ds.sg.change(start=digits[2], end=digits[12], window=11).v_change == pytest.approx(
            elapsed(time)[10]
        )

    def test_day_366_of_a_common_year(self):
        with pytest.raises(ValueError, match="2001366 is no date"):
            rate(counting(range(2001350, 2001367), units="YYYYDDD"), "day")

    @pytest.mark.parametrize(
        ("numbers", "form", "steps_a_year"),
        [
            (np.arange(190007, 193007, 100), "YYYYMM", 1),
            (np.arange(20010101, 20010131), "YYYYMMDD", 365.2425),
        ],
    )
    def test_what_might_be_a_counter(self, numbers, form, steps_a_year):
        data = counting(numbers)
        with pytest.warns(UserWarning, match=f"taken for dates as {form},") as caught:
            assert_allclose(rate(data, None), steps_a_year)
        counter = follow(caught[0].message, "data", data=data)
        assert_allclose(rate(counter, None), 1 / np.diff(numbers)[0])
        assert_allclose(rate(counting(numbers, units=form), None), steps_a_year)


class TestUnits:
    @pytest.mark.parametrize(
        "unit",
        [
            "s",
            "sec",
            "msec",
            "ms",
            "Ms",
            "us",
            "microseconds",
            "kiloseconds",
            "min",
            "h",
            "hr",
            "HOURS",
            "d",
            "Days",
            "weeks",
            "fortnights",
            "sidereal_day",
            "lunar_months",
            "Julian_year",
            "leap_years",
            "3hours",
            "0.25*day",
            "(s/1000)",
            "1e3s",
        ],
    )
    def test_what_udunits_takes(self, unit):
        cf_units = pytest.importorskip("cf_units")
        days = cf_units.Unit(unit).convert(1.0, "day")
        for word in (" since ", " SINCE ", " after ", " from ", " ref ", " @ ", "@"):
            data = counting(range(30), units=f"{unit}{word}2000-1-1 0:0:0 -6:00")
            assert_allclose(rate(data, "day"), 1 / days, rtol=1e-6)

    @pytest.mark.parametrize(
        "unit", ["S", "H", "W", "mS", "a", "ha", "cd", "Pa", "mA", "kA", "m", "myr", "K @ 273"]
    )
    def test_what_is_no_time(self, unit):
        assert time_units.read(unit) is None
        assert_allclose(rate(counting(range(30), "x", units=unit), None), 1)

    @pytest.mark.parametrize(
        ("name", "attrs", "years"),
        [
            *[
                ("t", {"units": each}, 1)
                for each in (
                    "yr BP",
                    "cal. years B.P.",
                    "yrBP",
                    "yr b2k",
                    "a BP",
                    "BP",
                    "years before 1950",
                    "yr_BP",
                    "years BC",
                )
            ],
            *[
                ("t", {"units": each}, 1e3)
                for each in (
                    "ka",
                    "ka BP",
                    "kyr BP",
                    "kyBP",
                    "kya",
                    "10^3 yr BP",
                    "thousands of years ago",
                )
            ],
            *[("t", {"units": each}, 1e6) for each in ("Ma", "Myr ago", "Mya")],
            ("age", {"units": "kyr"}, 1e3),
            ("t", {"units": "years", "long_name": "time before present"}, 1),
        ],
    )
    def test_with_per_the_rate_of_an_age_runs_forward(self, name, attrs, years):
        for order in (1, -1):
            axis = read_axis(counting(np.arange(10, 70, 2)[::order], name, **attrs), None)
            assert axis.steps_per("century") == pytest.approx(-order * 50 / years)
            assert axis.steps_per("year") == pytest.approx(-order * 0.5 / years)
            assert axis.steps_per(axis.unit) == order * 0.5
            assert axis.steps_per_year == pytest.approx(0.5 / years)
            assert axis.runs_forward == (order < 0)

    def test_the_rate_of_an_age_with_and_without_per(self):
        data = counting(np.arange(11e3, 13e3, 50), "age", units="yr BP")
        assert_allclose(rate(data, "century"), -2)
        assert_allclose(rate(data, None), 0.02)

    def test_negative_ages_and_plain_multiples_count_forward(self):
        for data in (
            counting(np.arange(-22, 0.1, 0.5), units="ka BP"),
            counting(np.arange(0, 22, 0.5), units="kyr"),
        ):
            assert_allclose(rate(data, "century"), 0.2)
            assert data.sg.smooth(window="5.5 ka").window == 11
        assert not read_axis(counting(range(-65, 20), units="yr BP"), None).runs_forward

    def test_an_age_in_bare_years_must_say_which_way_it_runs(self):
        data = counting(range(30), "age", units="yr")
        with pytest.raises(ValueError, match=r"sign of a rate.*'years since 0'") as error:
            read_axis(data, None).steps_per("decade")
        assert read_axis(follow(error, "data", data=data), None).steps_per("decade") == -10
        forward = counting(range(30), "age", units="years since 0")
        assert read_axis(forward, None).steps_per("decade") == 10

    @pytest.mark.parametrize(
        ("data", "per_century"),
        [
            (counting(range(3000, 3030)), 100),
            (counting(range(30), long_name="months from a January"), 1200),
            (counting(range(11000, 14000, 100), "age"), -1),
            (counting(np.arange(11, 14, 0.1), "gas_age"), -1),
            (counting(np.arange(11, 14, 0.1), "x", units="kiloannum BP"), -1),
        ],
    )
    def test_the_advice_on_a_bare_axis(self, data, per_century):
        with pytest.raises(ValueError, match="needs an axis of time") as error:
            read_axis(data, None).require_time("per='century'", "Leave it out")
        axis = read_axis(follow(error, "data", data=data), None)
        assert axis.steps_per("century") == pytest.approx(per_century)

    def test_metres_are_not_called_years(self):
        with pytest.raises(ValueError, match=r"Leave it out\.$"):
            read_axis(counting(range(30), "depth", units="m"), None).require_time(
                "it", "Leave it out"
            )


@pytest.mark.parametrize(
    ("unit", "calendar"),
    [
        ("months", "360_day"),
        ("common_years", "noleap"),
        ("hrs", "standard"),
        ("d", "julian"),
        ("msec", "standard"),
    ],
)
def test_dates_that_xarray_reads_can_be_written(unit, calendar, tmp_path):
    raw = counting(np.arange(0, 200, 10, "i2"), units=f"{unit} since 2000-01-16", calendar=calendar)
    ds = xr.decode_cf(raw.to_dataset(name="v"))
    ds.sg.smooth(window=11).to_netcdf(tmp_path / "a.nc")
    assert_array_equal(xr.load_dataset(tmp_path / "a.nc").time, ds.time)
