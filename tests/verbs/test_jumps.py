"""The option `jumps`, and the search for one in `diagnose`."""

import numpy as np
import pytest
import xarray as xr
from benchmarks import jumps
from numpy.testing import assert_allclose
from statsmodels.datasets import nile
from verbs.records import MONTHS, STEPS, annual, meanings

import xsg

import oracle
from support import monthly_co2, no_compute, real_file, series

YEARS = np.arange(1920, 2020)
WARMING = 2 * np.exp((YEARS - 2020) / 40)
EXACT = {"window": 21, "degree": 2}


def station(*jumps, width=1, std=1.0, seed=0):
    """Each jump is a year and a size."""
    level = WARMING + sum(size * (year <= YEARS) for year, size in jumps)
    noise = np.random.default_rng(seed).normal(0, std, (100, width))
    return annual(level[:, None] + noise, 1920)


class TestAtGivenTimes:
    @pytest.mark.parametrize("order", [1, -1])
    def test_the_value_is_at_the_last_level(self, order):
        parabola = (YEARS - 1950) ** 2 / 1000
        data = annual(parabola + 2 * (YEARS >= 1950) - 5 * (YEARS >= 1987), 1920)[::order]
        fit = data.sg.smooth(jumps=[1987, 1950], **EXACT)
        assert fit.jump_time.values.tolist() == [1950, 1987]
        assert_allclose(fit.jump_size, [2, -5])
        assert_allclose(fit.value[::order], parabola - 3, atol=1e-9)

    def test_against_the_oracle(self):
        data = station((1960, 3))[:, 0].where(YEARS % 7 != 0)
        model = oracle.Model(data.values, 21, z=-1.0 * (YEARS < 1960), degree=2)
        fit = data.sg.smooth(jumps=1960, sigma=1, **EXACT)
        assert fit.jump_time == 1961  # the first sample of the new level
        assert_allclose([fit.jump_size, fit.jump_size_std], model.estimate(model.coefficients))
        assert_allclose([fit.value, fit.value_std], model.estimate(model.at(model.x)))

    @pytest.mark.parametrize(
        ("time", "month"), [(2000, 120), ("2000-07", 126), (MONTHS[126], 126), (2000.5, 126)]
    )
    def test_a_year_or_a_month_stands_for_its_start(self, time, month):
        data = series(5 * np.cos(np.pi * STEPS / 6) + STEPS / 100 + (month <= STEPS), MONTHS)
        fit = data.sg.trend(jumps=time)
        assert_allclose(fit.value, STEPS / 100 + 1, atol=1e-6)
        assert_allclose(data.sg.trend(jumps=fit.jump_time).value, fit.value, atol=1e-6)

    def test_ages_jump_forward_in_time(self):
        ages = ("age", np.arange(100.0), {"units": "yr BP"})
        fit = xr.DataArray(2.0 * (np.arange(100) <= 30), {"age": ages}).sg.smooth(jumps=30, **EXACT)
        assert_allclose([*fit.jump_time, *fit.jump_size, *fit.value], [30, *[2] * 101])

    def test_a_jump_outside_a_series_is_not_fitted(self):
        data = station((1940, 3), width=2)
        data[:30, 1] = np.nan
        fit = data.sg.trend(jumps=1940)
        assert fit.jump_size[0].notnull().values.tolist() == [True, False]
        assert_allclose(fit.value[:, 1], data[:, 1].sg.trend().value)

    def test_a_jump_in_a_gap_that_the_window_does_not_bridge(self):
        data = station((1960, 3))[:, 0].where((YEARS < 1950) | (YEARS > 1970))
        fit = data.sg.smooth(jumps=1960, **EXACT)
        assert meanings(fit) == "jump_undetermined" and not fit.value.count()

    @pytest.mark.parametrize("lazy", [False, True])
    @pytest.mark.parametrize(
        ("by", "first_years", "count"),
        [
            ("year", 2001, 19),
            ("SON", 2000, 20),
            (["MAM", "JJA", "SON"], [2001, 2001, 2000], [20, 19, 20]),
        ],
    )
    def test_a_date_falls_in_each_season_differently(self, by, first_years, count, lazy):
        time = xr.date_range("1990", periods=240, freq="MS")
        level = STEPS / 120 + 3 * (time >= "2000-07") + 2 * (time.year >= 2005)
        data = xr.DataArray(level, {"time": time})[:: -1 if lazy else 1]
        line = (data.chunk(50) if lazy else data).sg.slope(by=by, jumps=[2005, "2000-07"])
        assert_allclose(line.slope, 0.1)
        assert_allclose(line.jump_time.sel(jump=1), first_years)
        assert_allclose(line["count"], count)

    def test_a_move_is_no_trend(self):
        data = station((1970, 3), width=100) - WARMING[:, None]
        assert (data.sg.slope().slope > 0.03).all()
        line = data.sg.slope(jumps=1970).sg.interval()
        assert (line.slope_sign != 0).mean() < 0.1
        assert ((line.jump_size_lower < 3) & (line.jump_size_upper > 3)).mean() > 0.9

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"jumps": 1920}, "samples on both sides, and 'year' runs from 1920 to 2019"),
            ({"jumps": [1950, 2050]}, "holds 2050"),
            ({"jumps": "all"}, "or jumps='auto'"),
            ({"jumps": True}, "one list of times"),
            ({"jumps": range(1930, 2000)}, "the limit is 50"),
            ({"jumps": "auto", "members": "a"}, "no mean of them"),
        ],
    )
    def test_mistakes(self, options, message):
        with pytest.raises((ValueError, TypeError), match=message):
            station(width=3).sg.trend(**options)


class TestFound:
    def test_the_nile_dropped_in_1899(self):
        table = nile.load_pandas().data
        flow = xr.DataArray(table.volume.values, {"year": table.year.values.astype(int)})
        check, line = flow.sg.diagnose(), flow.sg.slope(jumps="auto").sg.interval()
        assert check.jump_time == 1899 and check.jump_p < 0.05
        assert_allclose(line.jump_time, [1899, np.nan, np.nan])
        assert (
            line.jump_size_lower[0] < flow[28:].mean() - flow[:28].mean() < line.jump_size_upper[0]
        )
        assert line.slope_sign == 0
        assert flow.sg.diagnose(jumps=1899).jump_p > 0.2

    @pytest.mark.parametrize("verb", [xsg.trend, xsg.smooth])
    @pytest.mark.parametrize("order", [1, -1])
    def test_up_to_three_in_the_order_of_time(self, order, verb):
        data = station((1945, 6), (1970, -9), (1995, 7))[::order, 0]
        fit, given = verb(data, jumps="auto"), verb(data, jumps=[1945, 1970, 1995])
        assert fit.jump_time.values.tolist() == [1945, 1970, 1995]
        assert_allclose(fit.jump_size, [6, -9, 7], atol=2)
        assert_allclose(fit.value, given.value, atol=0.05)

    def test_a_series_without_any_is_fitted_as_usual_in_any_chunks(self):
        data = xr.concat([station((1960, 6)), station(), np.nan * station(), 0 * station()], "a")
        with no_compute():
            lazy = data.chunk(year=30, a=3).sg.trend(jumps="auto")
        xr.testing.assert_allclose(lazy.compute(), data.sg.trend(jumps="auto"))
        assert lazy.jump_time.count("jump").values.tolist() == [1, 0, 0, 0]
        assert_allclose(lazy.value_std[:, 1], data[:, 1].sg.trend().value_std)

    @pytest.mark.parametrize("step", ["MS", "D"])
    def test_it_is_dated_within_the_year(self, step):
        time = xr.date_range("1980", "2019-12", freq=step)
        noise = np.random.default_rng(1).normal(size=len(time))
        cycle = 10 * np.cos(2 * np.pi * time.day_of_year.values / 365.25)
        data = series(noise + cycle + 4 * (time >= "2003-09"), time)
        fit = data.where(noise > -2.5).sg.trend(jumps="auto")
        assert_allclose(fit.jump_time, [2003.69, np.nan, np.nan], atol=0.03)
        assert float(fit.noise_std) == pytest.approx(noise[noise > -2.5].std(), rel=0.1)

    @pytest.mark.parametrize("size", [0, 1])
    @pytest.mark.parametrize("trend", [0 * YEARS, YEARS / 7, WARMING, np.sin(YEARS / 15)])
    def test_without_noise_only_a_true_jump_is_found(self, trend, size):
        fit = annual(trend + size * (YEARS >= 1970), 1920).sg.trend(jumps="auto")
        assert fit.jump_time.dropna("jump").values.tolist() == [1970] * size

    def test_mauna_loa_has_none(self):
        assert not monthly_co2().sg.trend(jumps="auto").jump_time.count()

    def test_on_real_noise(self):
        assert jumps.false_alarms(jumps.CENTURY)[0] <= 7
        outcome = jumps.with_found_jump(jumps.CENTURY, 3)
        assert outcome.found >= 85 and 90 <= outcome.size_covered <= 99


def test_a_jump_beside_a_gap_is_not_found_twice():
    gauges = xr.load_dataset(real_file("tide_gauges_psmsl_us_monthly.nc")).height
    times = gauges.sg.slope(jumps="auto").jump_time
    assert times.count() and (times.notnull().astype(int).diff("jump") <= 0).all()
