"""Dates of every calendar, unit and spelling give the positions and rates that they mean."""

import datetime
from functools import cache

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xsg

import oracle
from support import series

YEARS = {
    "standard": 365.2425,
    "proleptic_gregorian": 365.2425,
    "julian": 365.25,
    "noleap": 365,
    "all_leap": 366,
    "360_day": 360,
}
NOISE = np.random.default_rng(0).normal(size=400)


@cache
def on_even_steps(size):
    return oracle.smooth(NOISE[:size], 11)[:2]


def assert_even(time, steps_a_year, **options):
    """The fit is the oracle's on evenly spaced samples."""
    y = NOISE[: len(time)]
    fit = xsg.smooth(series(y, time), window=11, **options)
    value, derivative = on_even_steps(len(y))
    assert_allclose(fit.value, value, atol=1e-9)
    assert_allclose(fit.derivative / steps_a_year, derivative, atol=1e-9)
    return fit


@pytest.mark.parametrize("calendar", [*YEARS, "datetime64"])
@pytest.mark.parametrize("freq", ["D", "MS", "ME", "QS-DEC", "QE", "YS", "YE"])
def test_a_ramp_of_one_a_year_has_derivative_one(calendar, freq):
    kind = {"calendar": calendar, "use_cftime": True} if calendar in YEARS else {}
    time, year = xr.date_range("1890", periods=40, freq=freq, **kind), YEARS.get(calendar, 365.2425)
    steps_a_year = {"D": year, "M": 12, "Q": 4, "Y": 1}[freq[0]]
    fit = series(np.arange(40) / steps_a_year, time).sg.smooth(window=11)
    assert_allclose(fit.derivative, 1, rtol=1e-9)
    assert fit.attrs["sg_days_per_year"] == year


@pytest.mark.parametrize("calendar", YEARS)
@pytest.mark.parametrize(("freq", "steps_a_year"), [("MS", 12), ("QS-DEC", 4), ("YS", 1)])
def test_stamps_in_the_middle_of_their_interval_are_even(calendar, freq, steps_a_year):
    edges = xr.date_range("1890", periods=41, freq=freq, calendar=calendar, use_cftime=True).values
    assert_even(edges[:-1] + (edges[1:] - edges[:-1]) / 2, steps_a_year)


def test_joined_files_may_stamp_their_months_on_different_days():
    months = pd.date_range("2000", periods=60, freq="MS")
    assert_even(months[:30].append(months[30:] + pd.Timedelta("15D")), 12)


def test_months_stamped_at_a_mean_month_apart_are_months():
    assert_even(pd.date_range("2000-01-16", periods=60, freq=pd.Timedelta(days=30.4375)), 12)


@pytest.mark.parametrize("days", [28, 30, 91])
def test_a_fixed_interval_is_not_taken_for_months_even_with_rows_absent(days):
    steps = np.array([0, 1, 2, 4, 5, 6, 7])
    time = np.datetime64("2001-03-20", "s") + steps * np.timedelta64(days, "D")
    fit = series(days * steps, time).sg.smooth(window=7, degree=1, per="day")
    assert_allclose(fit.derivative, 1, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
def test_the_missing_year_zero_is_no_gap():
    years = [year for year in range(-10, 11) if year]
    assert_even([cftime.DatetimeJulian(year, 7, 1) for year in years], 1)


def test_the_days_dropped_in_1582_are_no_gap():
    time = xr.date_range("1582-09-20", periods=40, calendar="standard", use_cftime=True)
    assert_even(time, 365.2425)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin"])
@pytest.mark.parametrize(
    ("freq", "steps_a_year"), [("h", 24 * 365.2425), ("D", 365.2425), ("MS", 12)]
)
def test_datetime64_in_any_unit_and_zone_across_daylight_saving(unit, zone, freq, steps_a_year):
    time = pd.date_range("2021-10-30", periods=60, freq=freq, tz=zone, unit=unit)
    assert assert_even(time, steps_a_year).indexes["time"].equals(time)


def test_days_in_utc_stay_even_in_another_zone():
    time = pd.date_range("2021-10-01", periods=60, tz="UTC").tz_convert("America/New_York")
    assert_even(time, 365.2425)


def test_a_zone_on_a_coordinate_that_is_no_index():
    time = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin")
    data = xr.DataArray(np.arange(60.0), {"time": ("obs", time)}, "obs")
    assert_allclose(data.sg.smooth("obs", window=11, per="hour").derivative, 1)


@pytest.mark.parametrize("backwards", [1, -1])
def test_nanoseconds_over_more_than_292_years(backwards):
    days = np.arange(0, 200_000, 500)[::backwards]
    time = (np.datetime64("1700-01-01") + days).astype("datetime64[ns]")
    assert_allclose(series(days, time).sg.smooth(window=11, per="day").derivative, 1, rtol=1e-9)


def test_a_step_of_milliseconds():
    assert_even(pd.date_range("2020", periods=50, freq="50ms"), 20, per="second")


def test_python_dates_and_periods():
    assert_even([datetime.date(2000 + year, 7, 1) for year in range(30)], 1)
    assert_even(pd.period_range("2000-01", periods=40, freq="M"), 12)


def test_a_timedelta_axis_counts_in_days():
    lead = pd.timedelta_range("0h", periods=40, freq="6h")
    assert_even(lead, 4)
    assert_even(lead, 1 / 6, per="hour")
    assert series(NOISE[:40], lead).sg.smooth(window="3 days").window == 13


@pytest.mark.parametrize("steps_a_year", [12, 365])
@pytest.mark.parametrize("widened", [np.float32, np.float64])
def test_decimal_years_stored_as_float32_are_even(steps_a_year, widened):
    year = (2000 + (np.arange(400) + 0.5) / steps_a_year).astype(np.float32).astype(widened)
    fit = series(NOISE, year).sg.smooth(window=11)
    value, derivative, *_ = oracle.smooth(NOISE, 11)
    assert_allclose(fit.value, value, atol=1e-9)
    assert_allclose(fit.derivative / steps_a_year, derivative, rtol=1e-4)


def test_seconds_stored_as_float32_are_even():
    seconds = (1.6e9 + 3600 * np.arange(400)).astype(np.float32)
    assert_allclose(
        series(NOISE, seconds).sg.smooth(window=11).value, oracle.smooth(NOISE, 11)[0], atol=1e-9
    )


def digits(form, freq, start="1999-11-01", calendar="standard"):
    time = xr.date_range(start, periods=100, freq=freq, calendar=calendar, use_cftime=True)
    return np.array([int(each.strftime(form)) for each in time])


@pytest.mark.parametrize(
    ("form", "freq", "start", "steps_a_year"),
    [
        ("%Y%m", "MS", "1999-11-01", 12),
        ("%Y%m", "MS", "0001-01-01", 12),
        ("%Y%m%d", "D", "1999-11-01", 365.2425),
        ("%Y%m%d", "D", "2001-02-01", 365.2425),
        ("%Y%m%d", "ME", "1999-11-01", 12),
        ("%Y%m%d", "MS", "0010-02-01", 12),
        ("%Y%m%d%H", "6h", "1999-12-20", 4 * 365.2425),
        ("%Y%m%d%H%M", "30min", "1999-12-31", 48 * 365.2425),
        ("%Y%m%d%H%M%S", "h", "2005-06-30", 24 * 365.2425),
    ],
)
def test_dates_written_as_numbers_have_no_gaps(form, freq, start, steps_a_year):
    written = digits(form, freq, start)
    assert_even(written, steps_a_year)
    backwards = series(np.arange(100)[::-1] / steps_a_year, written[::-1].astype(float))
    assert_allclose(backwards.sg.smooth(window=11).derivative, 1, rtol=1e-9)


@pytest.mark.parametrize("units", ["YYYYMM", "yyyy-mm", "month", "month as %Y%m.%f"])
def test_yyyymm_under_any_units(units):
    assert_even(xr.Variable("time", digits("%Y%m", "MS"), {"units": units}), 12)


def test_yyyymmdd_follows_the_calendar_attribute_and_a_fraction_of_the_day():
    days = digits("%Y%m%d", "D", "2001-02-01", "360_day")
    attrs = {"units": "day as %Y%m%d.%f", "calendar": "360_day"}
    assert_even(xr.Variable("time", (days[:, None] + [0, 0.5]).ravel(), attrs), 720)


def test_hour_24_is_the_next_midnight():
    days = digits("%Y%m%d", "D")[:, None]
    assert_even((100 * days + [6, 12, 18, 24]).ravel(), 4 * 365.2425)


@pytest.mark.parametrize("first", [0, 101, 2001, 100_001, 19_500_101])
def test_a_plain_count_is_not_taken_for_dates(first):
    assert_even(first + np.arange(200), 1)


def test_twelve_years_are_not_taken_for_the_months_of_one():
    assert_even(np.arange(2001, 2013), 1)


@pytest.mark.parametrize(
    ("per", "days"),
    [
        ("second", 1 / 86400),
        ("minute", 1 / 1440),
        ("hours", 1 / 24),
        ("day", 1),
        ("week", 7),
        ("month", 30),
        ("year", 360),
        ("decade", 3600),
        ("century", 36000),
        ("step", 5),
    ],
)
def test_each_unit_of_the_derivative(per, days):
    time = xr.date_range("2000", periods=30, freq="5D", calendar="360_day", use_cftime=True)
    parabola = series((5.0 * np.arange(30)) ** 2, time)
    fit = parabola.sg.smooth(window=11, deriv=2, per=per)
    assert_allclose(fit.derivative, 2 * days**2, rtol=1e-8)


@pytest.mark.parametrize(
    ("freq", "window", "steps"),
    [
        ("YS", "30 years", 31),
        ("YS", "31 yr", 31),
        ("YS", "3 decades", 31),
        ("MS", "30 years", 361),
        ("MS", "2.5 years", 31),
        ("MS", np.timedelta64(2, "Y"), 25),
        ("MS", "365D", 11),
        ("D", "90D", 91),
        ("D", "1 year", 365),
        ("D", "9.9 days", 9),
        ("D", datetime.timedelta(weeks=3), 21),
        ("h", pd.Timedelta("1D"), 25),
        ("h", np.timedelta64(900, "m"), 15),
    ],
)
def test_a_duration_is_the_nearest_odd_number_of_steps(freq, window, steps):
    time = xr.date_range("1800", periods=400, freq=freq)
    assert series(NOISE, time).sg.smooth(window=window).window == steps


def test_numbers_with_a_unit_of_time_take_durations_and_per():
    years = xr.DataArray(np.arange(50.0), {"year": np.arange(1950, 2000)})
    fit = years.sg.smooth(window="2 decades", per="century")
    assert fit.window == 21
    assert_allclose(fit.derivative, 100)
    attrs = {"units": "days since 1850-01-01", "calendar": "360_day"}
    undecoded = series(np.arange(50.0), xr.Variable("time", 15 + 30 * np.arange(50), attrs))
    assert_allclose(undecoded.sg.smooth(window="1 year").derivative, 1 / 30)
    assert_allclose(undecoded.sg.smooth(window="1 year", per="year").derivative, 12)


@pytest.mark.parametrize(
    ("group", "unit", "freq"),
    [("month", "month", "MS"), ("dayofyear", "day", "D"), ("hour", "hour", "h")],
)
def test_a_climatology_counts_in_the_unit_of_its_groups(group, unit, freq):
    time = xr.DataArray(xr.date_range("2001", periods=400, freq=freq), dims="time")
    ramp = getattr(time.dt, group).assign_coords(time=time)
    climatology = (2.0 * ramp).rename("tas").groupby(f"time.{group}").mean()
    fit = climatology.assign_attrs(units="K").sg.smooth(window=f"9 {unit}s")
    assert fit.window == 9
    assert fit.derivative.units == f"K/{unit}"
    assert_allclose(fit.derivative, 2)
