"""`slope` is the least-squares line or Sen's median, with the variance c'Σc."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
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
    median = xsg.slope(WALKS, "year", start, end, "sen").slope
    assert_allclose(median, [stats.theilslopes(each, part.year)[0] for each in part.T], rtol=1e-12)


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
    y[:25, 1] = y[:45, 2] = y[:, 3] = y[15:32, 5] = y[::3, 6] = np.nan
    y[:, 4] = 271.35
    with pytest.warns(UserWarning, match="only a part of a period .* 3 of 7 series") as caught:
        line = annual(y).sg.slope(start=1961, end=1990, noise="white", preset="paper", window=21)
    assert len(caught) == 1
    partly, none = "period_partly_covered", "period_not_covered"
    assert meanings(line) == ["ok", partly, none, "no_data", "constant", partly, "ok"]
    assert_array_equal(line["count"], [30, 16, 0, 0, 30, 13, 20])
    assert_array_equal(line.period_first, [1961, 1975, np.nan, np.nan, 1961, 1961, 1961])
    assert_array_equal(line.slope.isnull(), [0, 0, 1, 1, 0, 0, 0])
    assert line.slope[4] == line.slope_std[4] == 0


@pytest.mark.parametrize("absent", [False, True])
def test_a_period_inside_a_gap_has_no_slope(absent):
    data = WALKS.where((WALKS.year < 1970) | (WALKS.year > 1990), drop=absent)
    with pytest.warns(UserWarning, match="only a part"):
        line = data.sg.slope(start=1975, end=1985)
    assert (set(meanings(line)), line.slope.count()) == ({"period_not_covered"}, 0)


def test_a_period_beyond_the_axis_is_cut_and_recorded():
    with pytest.warns(UserWarning, match="covers only a part. Used is 1950 to 1990") as caught:
        line = WALKS.sg.slope(start=1900, end=1990)
    assert (len(caught), line.sg_start, line.sg_end) == (1, "1950", "1990")
    assert set(meanings(line)) == {"period_partly_covered"}
    assert_allclose(line.slope, WALKS.sg.slope(end=1990).slope)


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
        ({"start": 1960, "end": 1960}, "fewer than the two samples"),
        ({"start": slice(1960, 1970)}, "start=slice.* is not one time"),
        ({"end": WALKS.year[-2:]}, "is not one time"),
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


@pytest.mark.parametrize(("steps", "last"), [(12, 1970.958333), (1, 1970.5)])
def test_a_last_year_among_decimal_years_is_not_left_out_in_silence(steps, last):
    x = 1950 + (np.arange(30 * steps) + 0.5) / steps
    data = xr.DataArray(x, {"year": x})
    with pytest.warns(UserWarning, match=f"To take all of it, end at {last}; if not, at 1970.0"):
        data.sg.slope(start=1961, end=1970)
    counts = [data.sg.slope(start=1961, end=end)["count"] for end in (last, "1970", 1970.0)]
    assert counts == [10 * steps, 10 * steps, 9 * steps]
