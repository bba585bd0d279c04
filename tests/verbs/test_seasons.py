"""With `by`, a verb works on the mean, or another statistic, of each season in each year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from verbs.records import index, meanings, monthly

from xsg import read_table
from xsg._verbs.call.seasonal import statistics

from support import ESTIMATES, no_compute, real_file, series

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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("freq", ["QS-JAN", "QE-DEC", "2MS", "QS-DEC", "QE-NOV"])
def test_calendar_quarters_do_not_become_seasons_in_silence(freq):
    data = series(np.arange(60.0), xr.date_range("1990", periods=60, freq=freq))
    if freq in ("QS-DEC", "QE-NOV"):
        assert_allclose(data.sg.smooth(by="season", sigma=1, **PLAIN).derivative.mean(), 4)
        return
    names = ["JF", "MA", "MJ", "JA", "SO", "ND"] if freq == "2MS" else ["JFM", "AMJ", "JAS", "OND"]
    with pytest.raises((ValueError, UserWarning), match=f"{', '.join(names)}, .* misnamed"):
        data.sg.smooth(by="season", sigma=1, **PLAIN)
    assert_array_equal(statistics(data, None, names).values.ravel(), data)


def test_no_attribute_names_the_time_that_is_gone():
    data = monthly(1).assign_attrs(cell_methods="area: time: mean").to_dataset()
    fit = data.assign_attrs(featureType="timeSeries").sg.trend(by="season")
    assert (fit.tas_value.cell_methods, "featureType" in fit.attrs) == (
        "area: mean year: mean",
        False,
    )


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
        (monthly(), "summer", "'summer' is unknown"),
        (monthly(), "JJS", "'JJS' is unknown"),
        (monthly(), "M", "could be several months"),
        (monthly(), ["JJA", "JJA"], "is named twice"),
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


REDUCE = {"mean": np.mean, "sum": np.sum, "min": np.min, "max": np.max}


@pytest.mark.parametrize("statistic", [*REDUCE, 0.9, 0.5])
def test_statistics_of_any_seasons(statistic):
    """A season belongs to the year in which it ends. They may overlap."""
    data, reduce = daily(noise=1), REDUCE.get(statistic, lambda x: np.quantile(x, statistic))
    periods = {"ONDJFMAMJJAS": (-1, 10, 9), "JJAS": (0, 6, 9), "NDJ": (-1, 11, 1), "S": (0, 9, 9)}
    table = statistics(data[::-1], None, list(periods), statistic=statistic)
    for name, (earlier, first, last) in periods.items():
        expected = [
            reduce(data.sel(time=slice(f"{year + earlier}-{first}", f"{year}-{last}")).values)
            for year in range(1991, 2006)
        ]
        assert_allclose(table.sel(season=name, year=slice(1991, None)), expected, atol=1e-9)
    assert table.sel(year=1990).isnull().values.tolist() == [True, False, True, False]
    expected = data.groupby("time.year").map(lambda year: xr.DataArray(reduce(year.values)))
    with no_compute():
        line = data.chunk(time=1000).sg.slope(by="year", statistic=statistic)
    assert_allclose(line.slope, np.polyfit(expected.year, expected, 1)[0])


@pytest.mark.parametrize("statistic", ["mean", "sum", "max", 0.25])
@pytest.mark.parametrize("days", [range(1, 32), range(3, 32), [1, 11, 21]])
def test_each_of_many_series_gets_what_it_gets_alone(statistic, days):
    one = daily(noise=1)[DAYS.day.isin(days)]
    for other in (2 * one + 50, one.where(one.time.dt.dayofyear % 40 > 2)):
        together = statistics(xr.concat([one, other], "cell"), "time", "JJAS", statistic=statistic)
        alone = [statistics(data, None, "JJAS", statistic=statistic) for data in (one, other)]
        assert together[0].notnull().all()
        assert_allclose(together, alone)


def test_a_single_season_is_no_dimension():
    data = monthly(width=1)[:, 0]
    assert data.sg.trend(by="year").value.dims == data.sg.trend(by="JJAS").value.dims == ("year",)
    assert data.sg.slope(by="JJAS").season.item() == "JJAS"
    assert data.sg.slope(by=["JJAS"]).slope.dims == ("season",)


def visits(days_apart, stray=0):
    days = np.arange(0, len(DAYS), days_apart)
    days = days + np.random.default_rng(2).integers(-stray, stray + 1, len(days))
    return np.isin(np.arange(len(DAYS)), days)


SAMPLINGS = {
    "every other day at first": (DAYS.year >= 1995) | visits(2),
    "working days": (DAYS.day_of_week < 5) & ~((DAYS.month == 12) & DAYS.day.isin([24, 25, 26])),
    "fortnightly": visits(14, stray=3),
    "monthly, then a logger": (DAYS >= "2001-07-20") | (DAYS.day == 14),
    "a logger, then quarterly": (DAYS.year < 1996) | ((DAYS.day == 9) & (DAYS.month % 3 == 1)),
    "monthly in winter": np.where(DAYS.month.isin([11, 12, 1, 2, 3]), DAYS.day == 15, visits(7)),
}


@pytest.mark.parametrize("how", SAMPLINGS)
def test_a_season_is_judged_by_its_own_series_spacing_at_that_time(how):
    data = daily()
    sparse, expected = data.where(SAMPLINGS[how]), means(data, "season")[1:]
    beside_a_daily_one = statistics(xr.concat([data, sparse], "well"), "time", "season")[1]
    for table in (beside_a_daily_one, statistics(sparse.dropna("time"), None, "season")):
        # Four samples a year leave the cycle between them unknown.
        errors = table[1:] - expected
        errors = errors.sel(year=slice(1997, None)) if "quarterly" in how else errors
        assert table[1:].notnull().all()
        assert abs(errors - errors.mean("year")).max() < 0.1
    lacking = sparse.where((DAYS < "1993-05-20") | (DAYS > "1993-08-10"))
    assert statistics(lacking, None, "season").sel(year=1993).isnull().values.tolist()[2:] == [1, 0]


def test_interruptions_and_one_bad_year_are_no_spacing():
    data = daily()
    for months in ([2], [6, 7, 8], range(4, 11)):
        assert statistics(data.where(DAYS.month.isin(months)), None, "year").isnull().all()
    assert statistics(monthly(1)[:, 0][8::12], None, "year").notnull().all()
    bad = statistics(data.where((DAYS.year != 1999) | visits(2)), None, "year")
    assert bad.year[bad.isnull()].values.tolist() == [1999]


def test_days_lost_at_random_are_no_spacing_however_long_that_lasts():
    lost = np.random.default_rng(4).random(len(DAYS)) < np.linspace(0, 0.4, len(DAYS))
    data = daily().where(~lost)
    is_complete = data.notnull().groupby("time.year").mean() >= 0.8
    assert_array_equal(statistics(data, None, "year").notnull(), is_complete)


def test_the_first_years_of_the_sea_ice_count():
    ice = read_table(real_file("N_seaice_extent_daily_v4.0.csv")).Extent
    september = ice.sel(time=ice.time.dt.month == 9).groupby("time.year").mean()
    table = statistics(ice, None, "month")
    assert_allclose(table.sel(month=9, year=september.year), september, atol=0.03)
    assert table.sel(year=1987, month=12).isnull()  # the satellite was off


@pytest.mark.parametrize(("min_coverage", "count"), [(0, 16), (0.75, 16), (None, 15), (1, 14)])
def test_min_coverage(min_coverage, count):
    data = daily().drop_sel(time=[*pd.date_range("1993-06-01", periods=23), DAYS[2013]])
    assert data.sg.slope(by="JJA", min_coverage=min_coverage)["count"] == count


@pytest.mark.parametrize("dekads", [False, True])
def test_a_sum_with_missing_days_is_scaled_up(dekads):
    rain = series(3 + 2 * np.cos(2 * np.pi * np.arange(len(DAYS)) / 365.25), DAYS)
    rain = rain[DAYS.day.isin([1, 11, 21])] if dekads else rain
    whole = rain.groupby("time.year").sum()
    assert_allclose(statistics(rain, None, "year", statistic="sum"), whole)
    wettest = (rain.time.dt.year % 3 == 0) & (rain.time.dt.dayofyear < 50)
    scaled = statistics(rain.where(~wettest), None, "year", statistic="sum")
    assert_allclose(scaled, whole, rtol=0.03 if dekads else 1e-3)


def test_sparse_amounts_on_a_daily_axis_have_a_sum_only_as_rates():
    rain = series(np.ones(len(DAYS)), DAYS)
    assert_allclose(statistics(rain.where(visits(2)), None, "JJA", statistic="sum"), 92)
    weekly = rain.where(visits(7))
    assert statistics(weekly, None, "JJA", statistic="sum").isnull().all()
    assert_allclose(statistics(weekly.assign_attrs(units="mm/d"), None, "JJA", statistic="sum"), 92)


def test_a_sum_is_never_less_than_what_fell():
    random = np.random.default_rng(3)
    rain = series(random.exponential(9, len(DAYS)) * DAYS.month.isin([6, 7, 8]), DAYS)
    rain = rain.where(random.random(len(DAYS)) > 0.1)
    fell = rain.resample(time="MS").sum().values
    assert not (statistics(rain, None, "month", statistic="sum").values.ravel() < fell - 1e-9).any()


@pytest.mark.parametrize(
    ("change", "counted"), [(1996, range(1996, 2006)), (2002, range(1990, 2002))]
)
def test_the_maximum_of_monthly_visits_is_not_set_beside_that_of_days(change, counted):
    data = series(np.random.default_rng(0).normal(size=len(DAYS)), DAYS)
    data = data.where((DAYS.year >= change) | (DAYS.day == 15))
    highest = statistics(data, "time", "year", statistic="max").dropna("year")
    assert_allclose(highest, data.groupby("time.year").max().sel(year=list(counted)))


@pytest.mark.parametrize("decimals", [2, 4])
@pytest.mark.parametrize("stamp", [0, 0.5])
def test_months_as_rounded_decimal_years(decimals, stamp):
    years = np.round(2000 + (np.arange(120) + stamp) / 12, decimals)
    data = xr.DataArray(np.arange(120.0) % 12, {"time": ("time", years, {"units": "years"})})
    assert_allclose(statistics(data, "time", "month"), data.values.reshape(10, 12), atol=1e-9)


def test_a_month_by_its_name():
    data = daily()
    expected = means(data, "month")
    assert_allclose(statistics(data, "time", "September"), expected.sel(month=9))
    assert_allclose(statistics(data, "time", ["jan", "MAY"]), expected.sel(month=[1, 5]))


def test_a_year_without_its_summer_has_no_hottest_day():
    data = daily(noise=2).where((DAYS < "1993-06-25") | (DAYS > "1993-08-31"))
    is_known = {
        statistic: bool(
            statistics(data, None, "year", statistic=statistic).sel(year=1993).notnull()
        )
        for statistic in ("mean", "min", "max", 0.95)
    }
    assert is_known == {"mean": True, "min": True, "max": False, 0.95: False}


@pytest.mark.parametrize(
    ("units", "freq", "amount", "total"),
    [
        ("mm", "MS", "mm", 3),
        ("mm/month", "MS", "mm", 3),
        ("mm day-1", "D", "mm", 92),
        ("mm/d", "MS", "mm", 92),
        ("kg m-2 s-1", "6h", "kg m-2", 92 * 86400),
        ("m3/s", "D", "m3", 92 * 86400),
        ("mol kg-1", "D", "mol kg-1", 92),
    ],
)
def test_the_sum_of_a_rate_is_an_amount(units, freq, amount, total):
    time = xr.date_range("1990", "1994", freq=freq)
    data = series(np.ones(len(time)), time).assign_attrs(units=units, standard_name="flux")
    summer = statistics(data, None, "JJA", statistic="sum")
    assert_allclose(summer[:4], total)
    assert (summer.units, "standard_name" in summer.attrs) == (amount, amount == units)


@pytest.mark.parametrize(
    ("given", "statistic", "expected"),
    [
        ("time: sum", None, "year: mean"),
        (None, "sum", "year: sum"),
        (
            "area: mean where sea time: mean (interval: 1 h)",
            "max",
            "area: mean where sea year: maximum",
        ),
        ("time: minimum within days time: mean over days", 0.5, "year: median"),
        ("time: variance", "mean", "year: variance year: mean"),
        (None, 0.9, "year: point (comment: 0.9 quantile)"),
    ],
)
def test_cell_methods_say_what_was_done(given, statistic, expected):
    data = monthly(1).assign_attrs({"cell_methods": given} if given else {})
    assert data.sg.trend(by="year", statistic=statistic).value.cell_methods == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "max"}, "Pass it with by='year'"),
        ({"by": "year", "statistic": 90}, "statistic=0.9 for the 90th"),
        ({"by": "year", "statistic": "total"}, "statistic='total' is unknown"),
        ({"by": "year", "min_coverage": 80}, "min_coverage=80 is no share"),
        ({"by": "year", "statistic": "max", "sigma": 1}, "sigma weighs the samples of a mean"),
    ],
)
def test_mistakes_with_a_statistic(options, message):
    with pytest.raises(ValueError, match=message):
        monthly().sg.slope(**options)
