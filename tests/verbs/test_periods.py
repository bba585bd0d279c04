"""A period's own mean, slope and acceleration, and per cent of a mean."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from verbs.records import FIT, STEPS, annual, index, meanings, model, monthly, polynomial

from support import no_compute, series

RANDOM = np.random.default_rng(0)
WALKS = annual(50 + RANDOM.normal(size=(64, 3)).cumsum(axis=0))
KELVIN = monthly(width=3, missing=0.15).assign_attrs(units="K")
MORE = {"weights": np.exp(index()), "covariates": index(10)}


def in_percent(dense, c, mean):
    """By the delta method, with the derivative of the ratio in each sample."""
    top, bottom = c @ dense.y, mean @ dense.y
    return 100 * top / bottom, 100 * dense.estimate(
        c / bottom - np.multiply.outer(top, mean) / bottom**2
    )[1]


class TestAgainstTheOracle:
    def answer(self, verb, data=KELVIN, **options):
        result = getattr(data.sg, verb)(**options, **FIT, **MORE).isel(a=1)
        return result, model(data[:, 1], result, **MORE)

    def test_an_acceleration(self):
        result, dense = self.answer("acceleration", start=1992, end=2007, per="decade")
        expected = dense.estimate(120**2 * polynomial(dense, 24, 215, 2))
        assert_allclose([result.acceleration, result.acceleration_std], expected, rtol=1e-6)
        assert result.acceleration.units == "K/dekayear^2"

    @pytest.mark.parametrize(("of", "order"), [("value", 0), ("derivative", 1), ("derivative", 2)])
    def test_a_change_between_slices(self, of, order):
        periods = {"start": slice(1990, 1999), "end": slice(1998, 2009)}
        result, dense = self.answer("change", **periods, of=of, deriv=order, per="step")
        before, after = polynomial(dense, 0, 119, order), polynomial(dense, 96, 239, order)
        assert_allclose([result.change, result.change_std], dense.estimate(after - before), 1e-6)
        assert_allclose(result.start_mean, before @ dense.y, rtol=1e-6)

    def test_a_change_from_a_slice_to_a_label(self):
        result, dense = self.answer("change", start=slice(1990, 1999), end="2009-12")
        expected = dense.estimate(dense.at(239)[0] - polynomial(dense, 0, 119, 0))
        assert_allclose([result.change, result.change_std], expected, rtol=1e-6)

    def test_a_slope_against_another_series(self):
        warming = index().copy(data=(STEPS / 100) ** 2).rename("warming").assign_attrs(units="degC")
        result, dense = self.answer("slope", against=warming, start=1991)
        c = polynomial(dense, 12, 239, 1, warming.values)
        expected = dense.estimate(c / (c @ warming.values))
        assert_allclose([result.slope, result.slope_std], expected, rtol=1e-6)
        assert (result.slope.units, result.sg_against) == ("K/K", "warming")

    @pytest.mark.parametrize(("percent", "ends"), [(True, (24, 239)), (slice(1990, 1994), (0, 59))])
    def test_a_slope_in_per_cent(self, percent, ends):
        result, dense = self.answer("slope", KELVIN - 286, start=1992, percent=percent)
        mean = polynomial(dense, *ends, 0)
        expected = in_percent(dense, 12 * polynomial(dense, 24, 239, 1), mean)
        assert_allclose([result.slope, result.slope_std], expected, rtol=1e-6)
        assert_allclose(result.reference_mean, mean @ dense.y)

    def test_rates_in_per_cent(self):
        result, dense = self.answer("smooth", KELVIN - 286, percent=slice(1990, 1994))
        expected = in_percent(dense, 12 * dense.at(STEPS, True), polynomial(dense, 0, 59, 0))
        assert_allclose([result.derivative, result.derivative_std], expected, rtol=1e-6)
        assert_allclose(result.value, dense.at(STEPS) @ dense.y)

    def test_a_change_in_per_cent(self):
        start = slice(1990, 1994)
        result, dense = self.answer("change", KELVIN - 286, start=start, end=2009, percent=start)
        mean = polynomial(dense, 0, 59, 0)
        expected = in_percent(dense, dense.mean(228, 239) - mean, mean)
        assert_allclose([result.change, result.change_std], expected, rtol=1e-6)


class TestPercent:
    def test_a_mean_near_zero_gives_nan_and_a_negative_one_keeps_the_sign(self):
        rise = np.linspace(-1, 1, 60)[:, None] + RANDOM.normal(0, 0.2, (60, 1))
        line = annual(rise + np.array([10, 0, -10])).sg.slope(percent=True)
        assert meanings(line) == ["ok", "mean_near_zero", "ok"]
        assert_allclose(line.slope, np.array([1, np.nan, 1]) * 10 * 2 / 59, rtol=0.1)
        assert_array_equal(line.slope_std.isnull(), [0, 1, 0])

    def test_a_mean_of_a_period_that_is_mostly_absent(self):
        fit = WALKS.where(WALKS.year > 1970).sg.trend(percent=slice(1951, 1980))
        assert (set(meanings(fit)), fit.derivative.count()) == ({"period_not_covered"}, 0)

    @pytest.mark.parametrize("units", ["degC", "degrees_Celsius", "°F", "C", "ºC", "farenheit"])
    def test_a_scale_without_a_true_zero_is_refused(self, units):
        with pytest.raises(ValueError, match=r"true zero.* kelvin"):
            WALKS.assign_attrs(units=units).sg.slope(percent=True)

    def test_units(self):
        assert (
            WALKS.sg.slope(percent=True, per="decade").sg.interval().slope_lower.units
            == "%/dekayear"
        )
        assert WALKS.sg.acceleration(percent=True).acceleration_std.units == "%/year^2"
        change = WALKS.sg.change(start=1960, end=2000, percent=True)
        assert (change.change.units, change.start_mean.units) == ("%", "K")
        xr.testing.assert_identical(WALKS.sg.slope(percent=False), WALKS.sg.slope())


class TestWeighingTime:
    DAYS = pd.date_range("2000", "2015-12-31")
    YEARS = np.arange(DAYS.size) / 365.2425
    BENT = series(np.where(YEARS < 12, -0.05 * YEARS, 0.1 * YEARS - 1.8), DAYS)

    @pytest.mark.parametrize("absent", [False, True])
    @pytest.mark.parametrize("early", [DAYS.day == 14, np.arange(DAYS.size) % 2 == 0, DAYS.day < 3])
    def test_a_late_logger_does_not_outvote_the_years_before(self, early, absent):
        data = self.BENT.where(series(early | (self.YEARS >= 12)), drop=absent)
        parabola, line = (np.polyfit(self.YEARS, self.BENT, degree)[0] for degree in (2, 1))
        assert data.sg.slope(harmonics=0).slope == pytest.approx(line, abs=5e-4)
        assert data.sg.acceleration(harmonics=0).acceleration == pytest.approx(2 * parabola, 0.03)
        mean = data.sg.change(start=slice(None), end=slice(2013, 2015), harmonics=0).start_mean
        assert mean == pytest.approx(float(self.BENT.mean()), abs=0.002)

    def test_nor_sens_median(self):
        data = self.BENT.where((self.DAYS.day == 14) | (self.YEARS >= 12))
        expected = stats.theilslopes(self.BENT[13::30], self.YEARS[13::30])[0]
        assert data.sg.slope(method="sen", harmonics=0).slope == pytest.approx(expected, abs=0.002)

    def test_holes_and_scattered_gaps_leave_plain_least_squares(self):
        y = RANDOM.normal(size=(300, 40)).cumsum(axis=0)
        y[RANDOM.random(y.shape) < 0.3] = y[5:60, ::2] = y[200:230, ::3] = np.nan
        expected = series(y, np.arange(300)).polyfit("time", 1).polyfit_coefficients[0]
        assert_allclose(series(y).sg.slope().slope, expected)

    def test_a_series_of_one_month_a_year_covers_its_periods(self):
        line = self.BENT[self.DAYS.month == 2].sg.slope(start=2003, end=2008)
        assert line.slope == pytest.approx(-0.05)
        assert "period" not in meanings(line)


@pytest.mark.parametrize("verb", ["slope", "acceleration"])
def test_without_a_period_a_late_station_is_fitted_as_if_it_stood_alone(verb):
    late = getattr(WALKS.where(WALKS.year >= 1990).sg, verb)(percent=True)
    xr.testing.assert_allclose(late, getattr(WALKS[40:].sg, verb)(percent=True))


@pytest.mark.parametrize("method", ["least_squares", "sen"])
class TestAgainst:
    rise = index().copy(data=STEPS / 100 + np.random.default_rng(1).normal(0, 0.1, len(STEPS)))
    cycle = index().copy(data=8 * np.cos(2 * np.pi * STEPS / 12))

    def test_a_constant_gives_no_slope(self, method):
        line = WALKS.sg.slope(against=WALKS * [1, 0, 2] + 0.3, method=method)
        assert_allclose(line.slope, [1, np.nan, 0.5])
        assert meanings(line)[1] == "covariates_undetermined"

    @pytest.mark.parametrize("data_has_cycle", [True, False])
    def test_its_cycle_does_not_flatten_the_slope(self, method, data_has_cycle):
        data = 2 * (self.rise + data_has_cycle * self.cycle)
        line = data.sg.slope(against=self.rise + self.cycle, method=method)
        assert_allclose(line.slope, 2, rtol=0.01)

    def test_a_mere_cycle_gives_no_slope(self, method):
        line = (self.rise + self.cycle).sg.slope(against=self.cycle, method=method)
        assert line.slope.isnull() and meanings(line) == "covariates_undetermined"

    def test_a_covariate_that_it_holds_too_does_not_flatten_the_slope(self, method):
        nino = index().copy(data=np.random.default_rng(2).normal(0, 0.5, len(STEPS)))
        warming = self.rise + nino
        line = (2 * warming + nino).sg.slope(against=warming, covariates=nino, method=method)
        # The allowance is that of least squares. Without any the slope is below 1.5.
        assert_allclose(line.slope, 2, rtol=0.05 if method == "sen" else 1e-3)


def test_sens_slope_against_another_series_is_scipys():
    x, y = WALKS[:, 0], WALKS[:, 1]
    line = y.sg.slope(against=x, method="sen", noise="white")
    assert_allclose(line.slope, stats.theilslopes(y, x).slope)
    assert_allclose(line.kendall_tau, stats.kendalltau(x, y).statistic)
    medians = y.groupby(x.round().rename("x")).median()
    line = y.sg.slope(against=x.round(), method="sen", noise="white")
    assert_allclose(line.slope, stats.theilslopes(medians, medians.x).slope)


def test_yearly_maxima_against_our_own_estimate_of_the_warming():
    warming = annual(0.02 * np.arange(60), 1960).sg.trend().value
    rain = KELVIN.fillna(0).copy(data=np.tile(5 + 0.1 * (STEPS // 12)[:, None], 3))
    line = rain.sg.slope(by="year", statistic="max", against=warming, percent=True)
    assert_allclose(line.slope, 100 * (0.1 / 0.02) / 5.95)
    assert line.slope.units == "%/K"


def test_the_lines_mean_lies_at_the_middle_whatever_is_missing():
    ramp = annual(np.arange(41.0))
    assert ramp.where((ramp.year < 1955) | (ramp.year > 1958)).sg.slope()["mean"] == pytest.approx(
        20
    )


@pytest.mark.parametrize("method", ["least_squares", "sen"])
def test_every_pair_of_starts_and_ends(method):
    start, end = xr.DataArray([1950, 1980], dims="i"), xr.DataArray([1975, 2013], dims="j")
    with no_compute():
        lines = WALKS.chunk(a=2).sg.slope("year", start, end, method, percent=True).sg.interval()
    lines = lines.compute()
    for i, j in [(0, 0), (0, 1), (1, 1)]:
        alone = WALKS.sg.slope("year", start[i], end[j], method, percent=True).sg.interval()
        names = list(alone) if (i, j) == (0, 1) else ["slope", "mean", "count", "period_last"]
        xr.testing.assert_allclose(lines.isel(i=i, j=j, drop=True)[names], alone[names])
    assert meanings(lines.isel(i=1, j=0)) == ["period_not_covered"] * 3
    assert lines.slope.isel(i=1, j=0).isnull().all()


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("count", [3, 4])
def test_a_line_through_three_or_four_samples_is_the_textbooks(count, padded):
    data = annual([0.1, 0.32, 0.49, 0.71][:count])
    expected = stats.linregress(data.year, data)
    line = (data.reindex(year=range(1940, 1970)) if padded else data).sg.slope().sg.interval()
    assert_allclose([line.slope, line.slope_std, line.slope_p], np.array(expected)[[0, 4, 3]])
    assert (line.dof, line["count"]) == (count - 2, count)
    if padded:
        assert data.reindex(year=range(1940, 1970)).sg.slope(min_periods=8).slope.isnull()


def test_on_white_noise_an_acceleration_is_at_most_twice_as_wide_as_least_squares():
    x = np.arange(40)
    noise = annual(RANDOM.normal(size=(40, 200)) + 0.002 * x[:, None] ** 2)
    result = noise.sg.acceleration().sg.interval()
    exact = 2 * np.sqrt(np.linalg.inv(np.vander(x, 3).T @ np.vander(x, 3))[0, 0])
    assert (result.acceleration_upper - result.acceleration).median() < 2 * 2.03 * exact


def test_acceleration_needs_a_curve():
    with pytest.raises(ValueError, match="degree=1 has no curvature"):
        WALKS.sg.acceleration(degree=1)


def test_series_with_different_harmonics_each_get_the_variance_that_they_have_alone():
    waves = np.cos(np.pi * STEPS[:, None] / 6 * [1, 2, 3]).cumsum(axis=1)
    data = monthly(width=4).copy(data=RANDOM.normal(size=(240, 4)) + np.c_[0 * STEPS, 3 * waves])
    periods = {"start": slice("1990-03", "1992-07"), "end": slice("2001-01", "2003-04")}
    together = data.sg.change(**periods, of="derivative")
    assert len(set(together.harmonics.values)) > 2
    alone = [each.sg.change(**periods, of="derivative").change_std for each in data.T]
    assert_allclose(together.change_std, alone, rtol=1e-6)
