"""`baseline`, `at`, `covariates` and the changes that weigh time, against the dense oracle."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose, assert_array_equal
from verbs.records import FIT, MONTHS, STEPS, annual, index, meanings, model, monthly

import xsg
from xsg._verbs import change

import oracle
from support import ESTIMATES, series

TWO = xr.Dataset({"nino": index(), "sun": index(10) * 1e-6 + 1e-3})
MORE = {"plain": {}, "weights": {"weights": np.exp(index())}, "covariates": {"covariates": TWO}}
pytestmark = pytest.mark.filterwarnings("ignore:.*'sun' never comes near zero")
KNOWN = {"preset": "paper", "degree": 2, "window": 21, "sigma": 1.0}


def dense_of(data, result, more):
    own = {
        name: each.to_dataarray().T if each is TWO else each for name, each in MORE[more].items()
    }
    return model(data, result, **own)


@pytest.mark.parametrize(("missing", "more"), [(0, "plain"), (0.2, "weights"), (0.2, "covariates")])
class TestAgainstTheOracle:
    def test_a_baseline(self, missing, more):
        data = monthly(missing=missing)
        fit = data.sg.smooth(baseline=slice(1991, 1997), per="step", **FIT, **MORE[more]).isel(a=3)
        dense = dense_of(data[:, 3], fit, more)
        expected = dense.estimate(dense.at(STEPS) - dense.mean(12, 95))
        assert_allclose([fit.value, fit.value_std], expected, rtol=1e-6)
        assert_allclose(fit.baseline_mean, dense.mean(12, 95) @ dense.y, rtol=1e-9)
        expected = dense.estimate(dense.at(STEPS, derivative=True))
        assert_allclose([fit.derivative, fit.derivative_std], expected, rtol=1e-6)

    @pytest.mark.parametrize("baseline", [None, 1992])
    def test_any_times(self, missing, more, baseline):
        data, at = monthly(missing=missing), np.array([200.25, 0, 17.75, 239, 17.75, 260])
        options = {**FIT, **MORE[more], "baseline": baseline, "per": "step"}
        fit = data.sg.smooth(at=1990 + (at + 0.5) / 12, **options).isel(a=3)
        dense = dense_of(data[:, 3], fit, more)
        expected = dense.estimate(dense.at(at) - (dense.mean(24, 35) if baseline else 0))
        assert_allclose([fit.value, fit.value_std], expected, rtol=1e-6)
        expected = dense.estimate(dense.at(at, derivative=True))
        assert_allclose([fit.derivative, fit.derivative_std], expected, rtol=1e-6)
        assert_allclose(fit.seasonal[1], data.sg.smooth(**options).seasonal[0, 3])

    @pytest.mark.parametrize("of", ["value", "derivative"])
    def test_changes(self, missing, more, of):
        data, ends = monthly(missing=missing), np.array([100.25, 239, 3])
        end = xr.DataArray(1990 + (ends + 0.5) / 12, dims="k")
        found = data.sg.change(start=1992, end=end, of=of, per="step", **FIT, **MORE[more]).isel(
            a=3
        )
        dense, rate = dense_of(data[:, 3], found, more), of == "derivative"
        expected = dense.estimate(dense.at(ends, rate) - dense.mean(24, 35, rate))
        assert_allclose([found.change, found.change_std], expected, rtol=1e-6)
        assert_allclose(found.start_mean, dense.mean(24, 35, rate) @ dense.y, rtol=1e-6)


def test_changes_and_baselines_count_the_same_smoothing_bias():
    data = monthly(missing=0.02) + 5 * np.sin(STEPS / 25)[:, None]
    options = {"window": 121, "harmonics": 0}
    data = data - data.sg.trend().seasonal
    fit = data.sg.trend(baseline=1992, **options)
    found = data.sg.change(start=1992, end=data.time[::40], **options)
    assert_allclose([found.change, found.change_std], [fit.value[::40], fit.value_std[::40]], 1e-6)
    plain = data.sg.smooth(noise="multiscale", degree=2, **options)
    centred = slice(60, 180)  # nearer the ends the presets' fits differ
    assert (data.sg.trend(**options).value_std > 1.05 * plain.value_std)[centred].all()


class TestPeriods:
    X = np.r_[0:50:5, 50:101]
    RAMP = series(1.0 * X, X)

    @pytest.mark.parametrize("data", [RAMP, RAMP.reindex(time=np.arange(101)), RAMP[::-1]])
    def test_a_mean_weighs_time(self, data):
        found = data.sg.change(start=0, end=slice(0, 100), window=31)
        assert found.change == pytest.approx(50, abs=0.05)
        assert_allclose(
            data.sg.trend(baseline=slice(0, 100), window=31).value, data.time - 50, atol=1e-9
        )

    @pytest.mark.parametrize("absent", [False, True])
    def test_a_period_in_a_gap_that_the_window_bridges_is_flagged(self, absent):
        data = annual(np.arange(100), 1900)
        data = data.where((data.year < 1930) | (data.year > 1955), drop=absent)
        with pytest.warns(UserWarning, match="only a part"):
            fit = data.sg.trend(baseline=slice(1901, 1990), window=61)
        assert (meanings(fit), fit.baseline_mean) == ("period_partly_covered", pytest.approx(45.5))
        fit = data.sg.trend(baseline=slice(1931, 1960), window=61)
        assert (meanings(fit), fit.value.count()) == ("period_not_covered", 0)
        assert data.sg.change(start=1910, end=1940, window=61).change == pytest.approx(30)

    @pytest.mark.parametrize("text", ["1991-2000", "1991 2000", "1991/2000", "1991:2000"])
    @pytest.mark.parametrize("data", [monthly(1), annual(np.arange(60))], ids=["dates", "years"])
    def test_two_years_in_one_text_are_not_the_first(self, data, text):
        with pytest.raises(ValueError, match=r"A period is written slice\(1991, 2000\)"):
            data.sg.trend(baseline=text)

    @pytest.mark.parametrize("option", ["baseline", "at"])
    def test_a_year_on_undecoded_days_is_not_a_day_in_silence(self, option):
        attrs = {"units": "days since 1980-01-01", "calendar": "360_day"}
        data = xr.DataArray(STEPS, {"time": ("time", 15 + 30 * STEPS, attrs)})
        with pytest.raises(ValueError, match="pass it as text: '1990'"):
            data.sg.smooth(**{option: 1990}, **KNOWN)
        fit = data.sg.smooth(**{option: "1990"}, **KNOWN)
        assert fit.get("baseline_mean", fit.value) == pytest.approx(125.5)

    @pytest.mark.parametrize("absent", [False, True])
    def test_a_late_record_takes_what_it_has_of_a_baseline(self, absent):
        data = annual(np.arange(100), 1850)
        with pytest.warns(UserWarning, match="only a part") as caught:
            fit = data.where(data.year >= 1870, drop=absent).sg.trend(baseline=slice(1850, 1900))
        assert (len(caught), fit.period_first, fit.period_last) == (1, 1870, 1900)
        assert meanings(fit) == "period_partly_covered"
        assert fit.value[-1] == pytest.approx(1949 - 1885)

    @pytest.mark.parametrize("first", [1901, 1876])
    def test_a_series_without_half_the_baseline_keeps_its_rate(self, first):
        data = annual(np.arange(100), 1850)
        fit = data.where(data.year >= first).sg.smooth(baseline=slice(1850, 1900), **KNOWN)
        assert meanings(fit) == "period_not_covered"
        assert (fit.value.count(), fit.value_std.count(), fit.derivative.count()) == (
            0,
            0,
            1950 - first,
        )

    def test_a_departure_is_a_difference(self):
        fit = monthly().sg.trend(baseline=slice(1990, 1999)).sg.interval()
        for name in ("value", "value_std", "value_upper"):
            assert (fit[name].units, fit[name].units_metadata) == ("K", "temperature: difference")
            assert "standard_name" not in fit[name].attrs
        assert fit.value.sg_baseline == "1990 to 1999"


class TestPairs:
    @pytest.mark.parametrize("labels", [[1991, 1995], ["1991-03", "1995"], MONTHS[[4, 70]]])
    def test_each_means_what_it_does_alone(self, labels):
        data, start = monthly(missing=0.1), xr.DataArray(labels, {"k": ["x", "y"]})
        found = data.sg.change(start=start, end=slice(2005, 2009), **FIT)
        for at, label in enumerate(labels):
            alone = data.sg.change(start=label, end=slice(2005, 2009), **FIT)
            assert_allclose(found.change[at], alone.change)
            assert_allclose(found.change_std[at], alone.change_std)
        assert (found.change.dims, found.k.values.tolist()) == (("k", "a"), ["x", "y"])

    def test_successive_times_of_the_axis_in_groups(self, monkeypatch):
        monkeypatch.setattr(change, "_NUMBERS", 700)
        data = annual(np.arange(100) ** 2)
        found = data.sg.change(start=data.year[:-1], end=data.year[1:], **KNOWN).sg.interval()
        assert_allclose(found.change, 2 * np.arange(99) + 1)
        assert_array_equal([found.year, found.start, found.end - 1], [data.year[:-1]] * 3)

    def test_two_dimensions_give_every_pair(self):
        start, end = (
            xr.DataArray([1950, 1960], dims="i"),
            xr.DataArray([1970, 1980, 1999], dims="j"),
        )
        found = annual(np.arange(50)).sg.change(start=start, end=end, **KNOWN)
        assert_allclose(found.change, (end - start).transpose("i", "j"))

    def test_a_change_of_the_rate_has_its_units(self):
        data = annual(np.arange(50) ** 2)
        found = data.sg.change(
            start=1960, end=1990, of="derivative", per="decade", deriv=1, **KNOWN
        )
        assert (found.change, found.change.units) == (pytest.approx(600), "K/dekayear")

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            (
                {"start": xr.DataArray([1991, 1992, 1993], dims="k")},
                "3 times along 'k', but end has 2",
            ),
            ({"start": xr.DataArray([1991] * 9, dims="a")}, "the data's dimension 'a'"),
            ({"start": xr.DataArray([1991, 2050], dims="k")}, "2050.* is not on 'time'"),
            ({"start": xr.DataArray(np.zeros(20_000), dims="j")}, "1 to 10,000 pairs"),
            ({"of": "rate"}, "of='rate' is unknown"),
            ({"deriv": 1}, "pass of='derivative'"),
        ],
    )
    def test_mistakes(self, options, message):
        with pytest.raises(ValueError, match=message):
            monthly().sg.change(
                **{"start": 1991, "end": xr.DataArray([2000, 2001], dims="k"), **options}
            )


class TestAt:
    def test_the_samples_own_times_give_the_usual_result(self):
        data = monthly(missing=0.1)
        usual = data.sg.trend(window=121).sg.interval(simultaneous=True)
        found = data.sg.trend(at=data.time[::-7], window=121).sg.interval(simultaneous=True)
        xr.testing.assert_allclose(found, usual.isel(time=slice(None, None, -7)), rtol=1e-7)

    @pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard"])
    @pytest.mark.parametrize(
        "at", [["2000-02-03", "2000-01-10"], pd.to_datetime(["2000-02-03", "2000-01-10"])]
    )
    def test_times_become_dates_of_the_axis(self, calendar, at):
        time = xr.date_range("2000", periods=30, freq="2D", calendar=calendar, use_cftime=True)
        fit = series(2.0 * np.arange(30), time).sg.smooth(at=at, **KNOWN)
        dates = [cftime.datetime(2000, *each, calendar=calendar) for each in ((2, 3), (1, 10))]
        assert fit.time.values.tolist() == dates
        assert_allclose(fit.value, [(each - time[0]).days for each in dates])

    @pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
    def test_text_on_datetimes(self, zone):
        time = pd.date_range("2000", periods=30, freq="MS", tz=zone)
        fit = series(np.arange(30.0), time).sg.smooth(at=["2000-04", "2000-04-16"], **KNOWN)
        assert list(fit.indexes["time"]) == list(
            pd.DatetimeIndex(["2000-04-01", "2000-04-16"], tz=zone)
        )
        assert_allclose(fit.value, [3, 3])

    def test_one_time_or_a_dimension_of_their_own(self):
        data = annual(np.arange(30))
        one = data.sg.smooth(at=1960.5, **KNOWN).sg.interval()
        assert (one.value.dims, one.year, one.value) == ((), 1960.5, pytest.approx(10.5))
        own = data.sg.smooth(at=xr.DataArray([1955, 1951], {"event": ["x", "y"]}), **KNOWN)
        assert own.sg.interval().value.sel(event="y") == pytest.approx(1)
        assert own.year.dims == ("event",)

    def test_days_run_smoothly_past_the_stamps_of_monthly_means(self):
        edges = xr.date_range("2000", periods=31, freq="MS", calendar="360_day", use_cftime=True)
        variables = {
            "v": ("time", STEPS[:30]),
            "edges": (("time", "n"), np.c_[edges[:-1], edges[1:]]),
        }
        data = xr.Dataset(variables, {"time": ("time", edges[1:], {"bounds": "edges"})})
        days = xr.date_range("2001", periods=90, calendar="360_day", use_cftime=True)
        assert_allclose(data.sg.smooth(at=days, **KNOWN).v_value, 11.5 + np.arange(90) / 30)
        assert_allclose(data.sg.smooth(at=days[::30], **KNOWN).v_value, [11, 12, 13])

    def test_the_unfinished_year_is_read_where_the_record_ends(self):
        data = monthly(1)[:-9, 0]
        fit, whole = data.sg.trend(at=["2008", "2009"]), data.sg.trend()
        assert (fit.time[1], fit.value[1]) == (data.time[-1], pytest.approx(whole.value[-1]))
        assert data.sg.trend(at=2009).value == pytest.approx(whole.value[-1])

    def test_a_ring_has_no_outside(self):
        data = series(np.random.default_rng(0).normal(size=40), np.arange(40))
        fit = data.sg.smooth(at=[-0.5, 39.5, 403], ends="wrap", **KNOWN)
        dense = oracle.Model(np.tile(data, 2), 21, degree=2)
        assert_allclose(fit.value, dense.at([39.5, 39.5, 43]) @ dense.y)

    @pytest.mark.parametrize(
        "at", [[1800, 1801], [], slice(1991, 1992), ["soon"], [np.nan], [[1991]]]
    )
    def test_mistakes(self, at):
        with pytest.raises((ValueError, TypeError), match=r"^at"):
            monthly().sg.trend(at=at)


class TestCovariates:
    @pytest.mark.parametrize("kind", ["shared", "own", "missing"])
    def test_the_coefficients_are_the_oracles(self, kind):
        data, z = monthly(), index()
        z = {"own": z + 0.1 * (monthly(seed=1) - 288), "missing": z.where(abs(z) > 0.2)}.get(
            kind, z
        )
        fit = data.sg.smooth(covariates=z, **FIT).isel(a=3)
        dense = model(data[:, 3], fit, covariates=z.isel(a=3, missing_dims="ignore"))
        assert_allclose([fit.coefficient, fit.coefficient_std], dense.estimate(dense.coefficients))
        assert_allclose([fit.value, fit.value_std], dense.estimate(dense.at(STEPS)), rtol=1e-6)

    def test_they_narrow_a_trend_and_their_intervals_hold(self):
        data = monthly(width=150) + index()
        plain, fit = data.sg.trend(), data.sg.trend(covariates=TWO).sg.interval()
        assert fit.covariate.values.tolist() == ["nino", "sun"]
        assert fit.derivative_std.median() < 0.6 * plain.derivative_std.median()
        truth = xr.DataArray([1.2, 0], dims="covariate")
        assert (
            0.9 < ((fit.coefficient_lower < truth) & (truth < fit.coefficient_upper)).mean() < 0.995
        )

    def test_one_far_from_zero_is_named_where_that_moves_the_value(self):
        data, nino = monthly(width=1), index() + 27
        with pytest.warns(UserWarning, match="'nino' never comes near zero") as caught:
            far = data.sg.trend(covariates=nino)
        mean = follow(caught[0].message, "covariates", covariates=nino)
        near = data.sg.trend(covariates=nino - mean)
        assert_allclose(far.covariate_effect, far.coefficient[0] * nino.mean())
        assert_allclose(far.value + far.covariate_effect, near.value, rtol=1e-9)
        data.sg.trend(covariates=nino, baseline=1995)
        data.sg.slope(covariates=nino)

    def test_a_boolean_in_a_dataset_is_one(self):
        moved = index().copy(data=STEPS > 100)
        data = 1e-3 * monthly(width=1) + 2 * moved + 3 * index()
        fit = data.sg.slope(covariates=xr.Dataset({"moved": moved, "nino": index()}), **FIT)
        assert_allclose(fit.coefficient.squeeze(), [2, 3], atol=1e-3)

    def test_along_a_dimension_of_that_name(self):
        data = monthly()
        stacked = data.sg.slope(covariates=TWO.to_dataarray("covariate"), **FIT)
        xr.testing.assert_identical(stacked, data.sg.slope(covariates=TWO, **FIT))
        unnamed = data.sg.slope(covariates=xr.concat(TWO.values(), "covariate"), **FIT)
        assert_array_equal(unnamed.coefficient, stacked.coefficient)

    @pytest.mark.parametrize(
        "z",
        [0 * index(), index().copy(data=STEPS), TWO.assign(sun=2 * index())],
        ids=["constant", "a ramp", "twice the same"],
    )
    def test_those_that_cannot_be_told_from_the_trend_or_each_other(self, z):
        with pytest.warns(UserWarning, match="as slow as the trend"):
            fit = monthly(width=2).sg.trend(covariates=z)
        assert meanings(fit) == ["covariates_undetermined"] * 2
        assert not any(fit[name].count() for name in (*ESTIMATES, "coefficient"))

    @pytest.mark.parametrize(
        ("z", "message"),
        [
            (index().values, "Wrap it"),
            ([index(), index(10)], "several as a Dataset"),
            (TWO.to_dataarray("covariate")[[0, 0]], "each needs its own"),
            (index().mean(), "must vary along 'time'"),
            (xr.Dataset(), "holds 0 numeric series"),
        ],
    )
    def test_mistakes(self, z, message):
        with pytest.raises((ValueError, TypeError), match=message):
            xsg.trend(monthly(), covariates=z)
