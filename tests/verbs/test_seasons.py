"""With `by`, a verb works on the yearly means of each season or month."""

from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from verbs.records import index, meanings, monthly

from support import ESTIMATES, series

SEASONS = ["DJF", "MAM", "JJA", "SON"]
DAYS = xr.date_range("1990", "2005-12-31", freq="D")
PLAIN = {"degree": 2, "window": 7}


def daily(time=DAYS, noise=0.01):
    year = np.arange(len(time)) / len(time) * 16
    y = 0.1 * year - 20 * np.cos(2 * np.pi * year) + 3 * np.sin(4 * np.pi * year)
    return series(y + np.random.default_rng(0).normal(0, noise, len(time)), time)


def means(data, by):
    """By xarray, with NaN for the first winter."""
    time = data.time.dt
    year = (time.year + (by == "season") * (time.month == 12)).rename("year")
    found = data.assign_coords(year=year, **{by: getattr(time, by)}).groupby(["year", by]).mean()
    found = found.sel(year=slice(None, int(time.year.max())))
    if by == "month":
        return found
    return found.sel(season=SEASONS).where(lambda x: (x.year > x.year[0]) | (x.season != "DJF"))


def assert_alike(found, expected, names=ESTIMATES, **tolerance):
    for name in names:
        assert_allclose(found[name], expected[name].transpose(*found[name].dims), **tolerance)


@pytest.mark.parametrize("by", ["season", "month"])
@pytest.mark.parametrize("calendar", [None, "noleap", "360_day"])
def test_complete_seasons_get_their_plain_means(by, calendar):
    time = xr.date_range("1990", "2006", calendar=calendar or "standard", use_cftime=bool(calendar))
    data = daily(time[:-1], noise=1)
    fit = data.sg.trend(by=by)
    assert_alike(fit, means(data, by).sg.trend("year"), rtol=1e-6)
    assert (fit.value.dims, fit.sg_by, fit.sg_dim) == (("year", by), by, "year")


@pytest.mark.parametrize("backwards", [1, -1])
def test_every_verb_on_months(backwards):
    data = monthly(width=2)
    own, expected = data[::backwards].sg, means(data, "season").sg
    assert_alike(
        own.slope(by="season", start=1995), expected.slope("year", 1995), ["slope", "count"]
    )
    options = {"start": 1992, "end": 2005, "preset": "climate"}
    assert_alike(own.change(by="season", **options), expected.change("year", **options), ["change"])
    options = {"threshold": 1, "baseline": slice("1991", "1995")}
    assert_alike(
        own.crossing(by="season", **options), expected.crossing("year", **options), ["crossing"]
    )
    assert own.slope(by="season").season.values.tolist() == SEASONS


@pytest.mark.parametrize("only_spring", [False, True])
@pytest.mark.parametrize("preset", ["paper", "climate"])
def test_days_missing_at_one_end_of_spring_do_not_leak(preset, only_spring):
    data = daily()
    data = data.where(data.time.dt.season == "MAM") if only_spring else data
    time = data.time.dt
    gappy = data.where(~((time.year > 1997) & (time.month == 3) & (time.day < 18)))
    options = {"by": "season", "preset": preset, **PLAIN}
    fit = gappy.sg.smooth(**options)
    assert (means(gappy, "season") - means(data, "season")).max() > 2
    assert_alike(fit, data.sg.smooth(**options), ["value"], atol=0.1 if only_spring else 0.02)
    assert_alike(gappy.dropna("time").sg.smooth(**options), fit, atol=1e-6)


def test_a_season_needs_four_fifths_of_its_samples():
    data = daily()
    day = data.time.dt.dayofyear
    summer = data.where((data.time.dt.year != 1993) | (day < 170) | (day >= 170 + 18))
    assert summer.sg.slope(by="season")["count"].values.tolist() == [15, 16, 16, 16]
    summer = data.where((data.time.dt.year != 1993) | (day < 170) | (day >= 170 + 19))
    assert summer.sg.slope(by="season")["count"].values.tolist() == [15, 16, 15, 16]
    months = monthly(width=1)[:, 0]
    assert months.drop_isel(time=30).sg.slope(by="season")["count"].values.tolist() == [
        19,
        20,
        19,
        20,
    ]
    february = data.sel(time=data.time.dt.month == 2)
    assert meanings(february.sg.slope(by="season")) == ["no_data"] * 4
    assert_array_equal(february.sg.slope(by="month")["count"], 16 * (np.arange(12) == 1))


def test_uneven_samples_weigh_by_time():
    random = np.random.default_rng(1)
    days = np.sort(random.uniform(0, 16 * 365, 3000))
    days = days[(days % 365 < 180) | (random.random(3000) < 0.4)]
    time = ("time", days, {"units": "days since 1990-01-01", "calendar": "noleap"})
    fit = series(days, time).sg.smooth(by="season", harmonics=0, **PLAIN).sel(season="JJA")
    assert_allclose(fit.value, 365 * np.arange(16) + (151 + 243) / 2, atol=2)  # rows would give -13


def test_sigma_weights_and_covariates_are_averaged_alike():
    data, sigma = monthly(width=2), np.exp(index() / 3)
    options = {"harmonics": 0, **PLAIN}
    weight = means(sigma**-2, "season")
    expected = (means(data * sigma**-2, "season") / weight).sg
    found = data.sg.smooth(by="season", sigma=9 * sigma, **options)
    assert_alike(found, expected.smooth("year", sigma=9 * (3 * weight) ** -0.5, **options))
    found = data.sg.smooth(by="season", weights=sigma**-2, **options)
    assert_alike(found, expected.smooth("year", weights=weight, **options))
    expected = means(data, "season").sg
    found = data.sg.trend(by="season", sigma=sigma, **options)
    errors = (means(sigma**2, "season") / 3) ** 0.5
    assert_alike(found, expected.trend("year", sigma=errors, **options), rtol=1e-6)
    found = data.sg.trend(by="season", covariates=index(), **options)
    alike = expected.trend("year", covariates=means(index(), "season"), **options)
    assert_alike(found, alike, [*ESTIMATES, "coefficient"], rtol=1e-6)


@pytest.mark.parametrize("freq", ["QS-JAN", "QE-DEC", "2MS", "QS-DEC", "QE-NOV"])
def test_calendar_quarters_do_not_become_seasons_in_silence(freq):
    data = series(np.arange(60.0), xr.date_range("1990", periods=60, freq=freq))
    are_seasons = freq in ("QS-DEC", "QE-NOV")
    with nullcontext() if are_seasons else pytest.warns(UserWarning, match="misnamed"):
        data.sg.smooth(by="season", sigma=1, **PLAIN)


def test_no_attribute_names_the_time_that_is_gone():
    data = monthly(1).assign_attrs(cell_methods="area: time: mean").to_dataset()
    fit = data.assign_attrs(featureType="timeSeries").sg.trend(by="season")
    assert (fit.tas_value.cell_methods, "featureType" in fit.attrs) == ("area: year: mean", False)


def test_seasons_may_share_a_window_and_be_given_one():
    data = monthly(width=2)
    assert (data.sg.trend(by="season", pool="season").window.std("season") == 0).all()
    fit = data.sg.trend(by="month")
    assert_alike(data.sg.trend(by="month", window=fit.window), fit)
    assert_array_equal(data.sg.trend(by="month", window="15 years").window, 15)


@pytest.mark.parametrize(
    ("data", "by", "message"),
    [
        (monthly()[::12], "season", "are 12 months apart. Leave it out"),
        (monthly()[::3], "month", "Pass by='season'"),
        (monthly()[:12], "month", "holds only one"),
        (monthly().drop_vars("time"), "month", "holds no dates"),
        (monthly(), "year", "by='year' is unknown"),
        (monthly().rename(a="season"), "season", "needs the name 'season'"),
    ],
)
def test_mistakes(data, by, message):
    with pytest.raises(ValueError, match=message):
        data.sg.trend("time", by=by)


def test_a_period_that_splits_a_year_is_not_rounded_in_silence():
    data = monthly(1)
    with pytest.warns(UserWarning, match="ends at 2005-02, .* taken in full"):
        cut = data.sg.slope(by="season", start=1995, end="2005-02")
    with pytest.warns(UserWarning, match="begins at 1994-03, .* left out in full"):
        late = data.sg.slope(by="season", start="1994-03", end=2005)
    whole = data.sg.slope(by="season", start="1995-01-01", end=np.datetime64("2005-12-31"))
    assert all((each["count"] == 11).all() for each in (cut, late, whole))
