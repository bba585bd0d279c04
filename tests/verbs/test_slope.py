"""`slope` is the least-squares line or Sen's median, with the variance c'Σc."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from verbs.records import FIT, MONTHS, STEPS, annual, index, meanings, model, monthly

import xsg

from support import series

WALKS = annual(np.random.default_rng(0).normal(size=(64, 3)).cumsum(axis=0))


@pytest.mark.parametrize(("start", "end"), [(None, None), (1961, 1990), (1961, 1991), (2012, None)])
def test_it_agrees_with_numpy_and_scipy(start, end):
    part = WALKS.sel(year=slice(start, end))
    line = xsg.slope(WALKS, "year", start, end, per="decade")
    assert_allclose(line.slope, 10 * np.polyfit(part.year, part, 1)[0])
    assert_array_equal(line["count"], len(part))
    assert_array_equal([line.period_first[0], line.period_last[0]], part.year[[0, -1]])
    assert [line.sg_start, line.sg_end] == [str(each) for each in part.year.values[[0, -1]]]
    assert_allclose(line["mean"], part.mean("year"))
    median = xsg.slope(WALKS, "year", start, end, "sen")
    expected = [stats.theilslopes(y, part.year - part.year.mean(), method="joint") for y in part.T]
    assert_allclose([median.slope, median["mean"]], np.array(expected).T[:2], rtol=1e-11)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("more", [None, "weights", "covariates"])
def test_it_is_the_oracles(missing, more):
    data = monthly(missing=missing)
    own = {more: {"weights": np.exp(index()), "covariates": index()}[more]} if more else {}
    line = data.sg.slope(start="1993-04", end=2005, per="step", **FIT, **own).isel(a=4)
    dense = model(data[:, 4], line, **own)
    assert_allclose([line.slope, line.slope_std], dense.estimate(dense.slope(39, 191)), rtol=1e-7)
    assert line["count"] == data[39:192, 4].count()


@pytest.mark.parametrize("method", ["least_squares", "sen"])
def test_a_cycle_does_not_leak_through_gaps(method):
    noise = np.random.default_rng(1).normal(0, 1e-3, 240)
    data = series(0.01 * STEPS + 10 * np.sin(np.pi * STEPS / 6) + noise, MONTHS)
    data = data.where((data.time.dt.year < 2000) | (data.time.dt.month > 4))
    line = data.sg.slope(start="1996-07", end=2003, method=method)
    assert line.slope == pytest.approx(0.12, abs=3e-4)


def test_a_bend_does_not_pass_for_noise():
    x, noise = np.arange(120)[:, None], np.random.default_rng(2).normal(size=(120, 40))
    line = annual(noise + 30 * (x / 120) ** 2).sg.slope()
    of_white_noise = 1 / np.sqrt(((x - x.mean()) ** 2).sum())
    assert of_white_noise < line.slope_std.median() < 2.5 * of_white_noise


def test_status_says_what_a_series_covers():
    y = np.random.default_rng(3).normal(size=(60, 7))
    y[:25, 1] = y[:45, 2] = y[:, 3] = y[15:27, 5] = y[::3, 6] = np.nan
    y[:, 4] = 271.35
    with pytest.warns(UserWarning, match="only a part of a period") as caught:
        line = annual(y).sg.slope(start=1961, end=1990, noise="white", preset="paper", window=21)
    assert len(caught) == 1
    partly, none = "period_partly_covered", "period_not_covered"
    assert meanings(line) == ["ok", partly, none, "no_data", "constant", partly, "ok"]
    assert_array_equal(line["count"], [30, 16, 0, 0, 30, 18, 20])
    assert_array_equal(line.period_first, [1961, 1975, np.nan, np.nan, 1961, 1961, 1961])
    assert_array_equal(line.slope.isnull(), [0, 0, 1, 1, 0, 0, 0])
    assert line.slope[4] == line.slope_std[4] == 0


@pytest.mark.parametrize("absent", [False, True])
def test_a_period_inside_a_gap_has_no_slope(absent):
    data = WALKS.where((WALKS.year < 1970) | (WALKS.year > 1990), drop=absent)
    for end in (1985, 2000):  # of which ten of 26 years are there
        line = data.sg.slope(start=1975, end=end)
        assert (set(meanings(line)), line.slope.count()) == ({"period_not_covered"}, 0)
    with pytest.warns(UserWarning, match="only a part"):
        assert data.sg.slope(start=1975, end=2010).slope.count() == 3


def test_a_period_beyond_the_axis_is_cut_and_recorded():
    with pytest.warns(UserWarning, match="covers only a part. Used is 1950 to 1990") as caught:
        line = WALKS.sg.slope(start=1930, end=1990)
    assert (len(caught), line.sg_start, line.sg_end) == (1, "1950", "1990")
    assert set(meanings(line)) == {"period_partly_covered"}
    assert_allclose(line.slope, WALKS.sg.slope(end=1990).slope)
    with pytest.warns(UserWarning, match="less than half, which gives NaN. Name 1950 to 1990"):
        assert set(meanings(WALKS.sg.slope(start=1900, end=1990))) == {"period_not_covered"}


def test_a_sample_at_midnight_after_the_period_is_not_in_it():
    hours = np.unique(np.r_[np.random.default_rng(4).integers(-12000, 9000, 80), 0])
    data = series(hours / 24, np.datetime64("2001-01-01T00", "s") + hours * np.timedelta64(1, "h"))
    line = data.sg.slope(start=2000, end=2000, per="day", harmonics=0)
    assert line["count"] == data.sel(time="2000").size
    assert line.slope == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 2000, "end": 1960}, "start=2000 is after end=1960"),
        ({"start": 2050}, "is not on 'year', which runs from 1950 to 2013"),
        ({"end": "soon"}, "end='soon' is not on 'year'"),
        ({"start": 1960, "end": 1960}, "fewer than the 2 samples"),
        ({"start": slice(1960, 1970)}, "start=slice.* is not one time"),
        ({"end": [2000, 2001]}, "is not one time.* several as DataArrays"),
        ({"against": WALKS.year, "per": "decade"}, "does not go with per"),
        ({"percent": "soon"}, "percent='soon' is not on 'year'"),
        ({"method": "ols"}, "method='ols' is unknown"),
        ({"degree": 0}, "degree=0 has no rate"),
        ({"ends": "mask"}, "ends='mask' has no effect"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        WALKS.sg.slope(**options)


class TestSen:
    @pytest.mark.parametrize("size", [11, 150])
    def test_ties_outliers_and_uneven_times(self, size):
        random = np.random.default_rng(size)
        x = np.cumsum(random.uniform(0.5, 1.5, size))
        dry = random.exponential(size=size) * (random.random(size) > 0.6)
        kinds = [dry, random.integers(0, 3, size), random.standard_cauchy(size), 1e-9 * x**2]
        y = np.transpose([*kinds, x + (random.random(size) > 0.9)])
        y[3, :2] = np.nan
        expected = [stats.theilslopes(each[each == each], x[each == each])[0] for each in y.T]
        assert_allclose(series(y, x).sg.slope(method="sen").slope, expected, rtol=1e-11)

    def test_a_median_that_ties_hold_at_zero_is_flagged(self):
        random = np.random.default_rng(0)
        counts = random.poisson(np.linspace(0.1, 1, 120))
        data = annual(np.c_[counts, counts + random.normal(0, 0.3, 120)])
        line = data.sg.slope(method="sen")
        assert (line.slope[0], meanings(line)) == (0, ["noise_undetermined", "ok"])

    def test_its_variance_is_pi_thirds_of_that_of_least_squares(self):
        """Sen (1968). With known noise nothing is estimated."""
        x = np.arange(64)
        line = WALKS.sg.slope(method="sen", sigma=2.0, preset="paper")
        assert_allclose(line.slope_std, 2 * np.sqrt(np.pi / 3 / (64 * x.var())))

    def test_its_standard_deviation_is_that_of_its_slopes(self):
        noise = annual(np.random.default_rng(7).normal(size=(50, 1500)))
        line = noise.sg.slope(method="sen", noise="white", window=49)
        assert np.sqrt((line.slope_std**2).mean()) == pytest.approx(
            float(line.slope.std()), rel=0.06
        )

    @pytest.mark.parametrize("order", [1, -1])
    def test_mann_kendall_with_ties(self, order):
        random = np.random.default_rng(8)
        y = np.round(random.normal(size=(40, 4)) + np.arange(40)[:, None] * [0, 0.03, -0.04, 0.1])
        y[7, 1] = np.nan
        line = annual(y)[::order].sg.slope(method="sen", noise="white").sg.interval()
        for series_, tested in zip(y.T, line.a.values, strict=True):
            values, test = series_[np.isfinite(series_)], line.isel(a=tested)
            n, ties = len(values), np.unique(values, return_counts=True)[1]
            score = np.triu(np.sign(values - values[:, None])).sum()
            variance = (n * (n - 1) * (2 * n + 5) - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
            assert_allclose(test.slope_p, 2 * stats.norm.sf((abs(score) - 1) / np.sqrt(variance)))
            assert_allclose(test.kendall_tau, stats.kendalltau(np.arange(n), values).statistic)
            assert test.slope_sign == np.sign(test.slope) * (test.slope_p < 0.05)

    def test_by_default_the_test_allows_for_red_noise(self):
        red = annual(red_noise(np.random.default_rng(9), 70, 200, 0.6))
        plain, allowing = (red.sg.slope(method="sen", noise=each) for each in ("white", None))
        assert (allowing.slope_p < 0.05).mean() < 0.1 < 0.2 < (plain.slope_p < 0.05).mean()

    def test_whole_numbers_give_no_confident_zero(self):
        x, noise = np.arange(1000)[:, None], np.random.default_rng(10).normal(0, 3, (1000, 30))
        line = series(np.round(x / 1000 + noise)).sg.slope(method="sen").sg.interval()
        assert (line.slope == 0).mean() > 0.5
        assert ((line.slope_lower < 1e-3) & (line.slope_upper > 1e-3)).mean() > 0.9

    def test_its_memory_is_bounded_on_a_daily_record(self):
        x = np.arange(30_000)
        data = series(1e-4 * x + np.random.default_rng(5).standard_t(2, len(x)))
        data[:100].sg.slope(method="sen")  # compiles
        tracemalloc.start()
        line = data.sg.slope(method="sen")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6  # the pairs alone would take 3,600 MB
        assert line.slope == pytest.approx(1e-4, rel=0.05)

    @pytest.mark.parametrize("kind", ["normal", "red", "heavy", "skewed", "outliers"])
    def test_its_intervals_hold(self, kind):
        random, shape = np.random.default_rng(6), (70, 300)
        noise = random.normal(size=shape)
        for row in range(1, 70) if kind == "red" else ():
            noise[row] += 0.5 * noise[row - 1]
        noise = {
            "heavy": random.standard_t(2, shape),
            "skewed": random.gamma(1.5, size=shape),
            "outliers": noise + 30 * (random.random(shape) < 0.05),
        }.get(kind, noise)
        line = annual(noise).sg.slope(start=1975, method="sen").sg.interval()
        assert (line.slope_sign == 0).mean() > 0.93
        assert line.slope_std.median() < 1.8 * line.slope.std()


def test_metadata():
    line = monthly().astype("f4").sg.slope(per="decade").sg.interval()
    assert line.slope.units == line.slope_lower.units == line.slope_std.units == "degC/dekayear"
    assert line.slope.units_metadata == "temperature: difference"
    assert "standard_name" not in line.slope.attrs
    assert (line.slope.dtype, line.slope_p.dtype, line["count"].dtype) == ("f4", "f4", "i4")
    assert (line.sg_method, line.sg_preset) == ("least_squares", "climate")
    xr.testing.assert_equal(line.window, monthly().astype("f4").sg.trend().window)


@pytest.mark.parametrize(("units", "per"), [("ka", "ka"), ("ka", "kyr"), ("Ma", "Ma")])
def test_with_per_it_runs_forward_on_ages_also_in_their_own_unit(units, per):
    cooler = xr.DataArray(-np.arange(30.0), {"age": ("age", np.arange(30.0), {"units": units})})
    assert cooler.sg.slope(per=per).slope == pytest.approx(1)


@pytest.mark.parametrize(
    ("units", "rate"),
    [
        ("ka", "K/kyr"),
        ("ka BP", "K/kyr"),
        ("Ma", "K/Myr"),
        ("yr BP", "K/year"),
        ("cal kyr BP", "K/kyr"),
    ],
)
def test_rates_along_ages_are_per_a_unit_of_time(units, rate):
    age = ("age", np.arange(30.0), {"units": units})
    assert (
        xr.DataArray(np.arange(30.0), {"age": age}, attrs={"units": "K"}).sg.slope().slope.units
        == rate
    )


@pytest.mark.parametrize("steps", [12, 1])
def test_a_whole_number_among_decimal_years_takes_all_of_its_year(steps):
    x = 1950 + (np.arange(30 * steps) + 0.5) / steps
    data = xr.DataArray(x, {"year": x})
    counts = [data.sg.slope(start=1961, end=end)["count"] for end in (1970, "1970", 1970.0)]
    assert counts == [10 * steps, 10 * steps, 9 * steps]
    fit = data.sg.trend(at=[1960, 1979])
    assert_allclose([fit.value, fit.year], [[1960.5, 1979.5]] * 2)
    assert data.sg.trend(at=1960).value == pytest.approx(1960.5)
    assert data.sg.change(start=1960.0, end=1979).change == pytest.approx(19.5)
