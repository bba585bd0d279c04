"""`trend` is a Savitzky-Golay fit, takes real records, and its intervals hold on real noise."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from benchmarks import control
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._method.spectrum.hypotheses import END_SHARE

import oracle
from support import ESTIMATES, monthly_co2, no_compute, real_file, series

MONTHS = xr.date_range("1950", periods=480, freq="MS")
YEARS = np.arange(480)[:, None] / 12


def monthly(seed=0, width=12, missing=0.0, cycle=3.0):
    random = np.random.default_rng(seed)
    y = (
        288
        + (YEARS / 25) ** 3
        + cycle * np.cos(2 * np.pi * YEARS)
        + red_noise(random, 480, width, 0.5)
    )
    y[1:-1][random.random((478, width)) < missing] = np.nan
    return series(y, MONTHS)


def meanings(fit):
    return np.array(fit.status.flag_meanings.split())[fit.status.values].tolist()


def held(fit, truth, name="value"):
    bounds = xsg.interval(fit)
    inside = (bounds[f"{name}_lower"] <= truth) & (truth <= bounds[f"{name}_upper"])
    return float(inside.where(bounds[name].notnull()).mean())


class TestTheFit:
    @pytest.mark.parametrize("missing", [0, 0.1])
    def test_it_is_the_oracles(self, missing):
        data = monthly(missing=missing)
        fit = data.sg.trend(per="step").isel(a=5)
        assert fit.harmonics == 1
        expected = oracle.smooth(
            data[:, 5], int(fit.window), degree=2, cycle=(1, 12), share=END_SHARE
        )
        assert_allclose([fit.value, fit.derivative], expected[:2], rtol=1e-7)

    def test_it_is_smooth_with_a_preset_and_given_options_win(self):
        data = monthly()
        xr.testing.assert_identical(data.sg.trend(), data.sg.smooth(preset="climate"))
        paper = {"harmonics": 1, "window": 121}
        papers = (verb(data, preset="paper", **paper) for verb in (xsg.trend, xsg.smooth))
        xr.testing.assert_identical(*papers)
        own, plain = (
            verb(data, noise="white", degree=4, **paper).isel(time=slice(60, -60))
            for verb in (xsg.trend, xsg.smooth)
        )
        assert_allclose(own.value, plain.value)
        with_bias, without = (each.derivative_std / each.noise_std for each in (own, plain))
        assert (with_bias > without).all()

    @pytest.mark.parametrize("options", [{}, {"robust": True}, {"sigma": 0.3}, {"noise": "white"}])
    def test_its_windows_reproduce_it(self, options):
        data = monthly(missing=0.05)
        fit = data.sg.trend(**options)
        xr.testing.assert_equal(data.sg.trend(window=fit.window, **options), fit)

    @pytest.mark.parametrize("options", [{}, {"pool": "a"}, {"robust": True, "sigma": 0.2}])
    @pytest.mark.parametrize("chunks", [{"a": 5}, {"time": 100, "a": 1}])
    def test_any_chunking(self, chunks, options):
        data = xr.concat([monthly(width=9), monthly(1, 3, 0.1, cycle=0)], "a")
        data[:130, -1] = np.nan
        with no_compute():
            lazy = data.chunk(chunks).sg.trend(**options)
        xr.testing.assert_allclose(lazy.compute(), data.sg.trend(**options), rtol=1e-7, atol=1e-10)

    def test_any_chunking_under_a_window_whose_variances_are_interpolated(self):
        y = red_noise(np.random.default_rng(7), 1400, 3, 0.5)
        y[::9, 1] = y[:300, 2] = np.nan
        data = series(y, xr.date_range("1900", periods=1400, freq="MS"))
        fit = data.sg.trend()
        assert (fit.window > 500).all()
        xr.testing.assert_allclose(data.chunk(time=99, a=1).sg.trend().compute(), fit, rtol=1e-7)

    def test_padding_absent_rows_direction_and_scale_do_not_matter(self):
        data = monthly(width=1, missing=0.2)[:, 0]
        data[:37] = data[-50:] = data[200:230] = np.nan
        names = [*ESTIMATES, "noise_std", "dof", "window"]
        fit, absent = data.sg.trend()[names], data.dropna("time")
        expected = fit.sel(time=absent.time)
        xr.testing.assert_allclose(absent.sg.trend()[names], expected, rtol=1e-6)
        xr.testing.assert_allclose(data[::-1].sg.trend()[names].sortby("time"), fit, rtol=1e-6)
        assert_allclose((1e-20 * data).sg.trend().value_std, 1e-20 * fit.value_std, rtol=1e-6)

    def test_series_without_a_result_say_why(self):
        y = np.full((480, 5), np.nan)
        y[:, 0], y[:, 1], y[7:10, 3], y[:5, 4] = (
            monthly()[:, 0],
            -1.8,
            [1, 3, 2],
            [1, 3, 2, 5, 1],
        )
        fit = series(y, MONTHS).sg.trend()
        assert meanings(fit) == [
            "ok",
            "constant",
            "no_data",
            "too_few_samples",
            "noise_undetermined",
        ]
        assert_array_equal(fit[ESTIMATES].isel(a=1).to_dataarray().T, [[-1.8, 0, 0, 0]] * 480)
        assert fit[ESTIMATES].isel(a=[2, 3]).to_dataarray().isnull().all()

    def test_noise_that_the_record_cannot_show_is_flagged(self):
        random, month = np.random.default_rng(6), np.arange(480)
        noise = series(random.normal(size=(480, 60)), MONTHS)
        assert set(meanings(noise.sg.trend())) == {"ok"}
        assert meanings(noise.cumsum("time").sg.trend()).count("noise_undetermined") >= 6
        campaigns = noise[:, :2].where(series(month[:, None] % [150, 40] < 14))
        assert meanings(campaigns.sg.trend()) == ["noise_undetermined", "ok"]

    def test_a_pool_shares_a_window_and_scan_agrees(self):
        data = monthly()
        assert len(np.unique(data.sg.trend(pool="a").window)) == 1
        for options in ({}, {"pool": "a"}):
            scan = data.sg.scan(preset="climate", **options)
            assert_array_equal(scan.best_window, data.sg.trend(**options).window)
        assert_array_equal(scan.rate_error.min("window"), 0)


class TestHarmonics:
    @pytest.mark.parametrize("count", [0, 1, 2, 4])
    @pytest.mark.parametrize("missing", [0, 0.2])
    def test_as_many_as_there_are(self, count, missing):
        waves = sum(3 / k * np.cos(2 * np.pi * k * YEARS + k) for k in range(1, count + 1))
        fit = (monthly(width=60, missing=missing, cycle=0) + waves).sg.trend()
        assert (fit.harmonics == count).mean() > 0.95
        assert np.sqrt(((fit.seasonal - waves) ** 2).mean()) < 0.2

    def test_none_on_annual_data(self):
        fit = monthly()[::12].sg.trend()
        assert (fit.harmonics == 0).all()
        assert "seasonal" not in fit

    def test_a_cycle_that_grows(self):
        waves = (2 + YEARS / 8) * np.cos(2 * np.pi * YEARS)
        fit = (monthly(cycle=0) + waves).sg.trend()
        assert abs(fit.seasonal - waves).max() < 0.8
        assert fit.noise_std.median() == pytest.approx(1, rel=0.1)

    @pytest.mark.parametrize("window", ["auto", 121])
    def test_a_part_of_the_year_has_the_trend_of_that_part(self, window):
        month, early = np.arange(480) % 12 + 1, np.arange(480) < 240
        seasons = [month < 4, month > 7, (month > 2) & (month < 12), np.isin(month - early, [4, 5])]
        wave = series(10 * np.cos(2 * np.pi * YEARS[:, 0]) + np.sin(4 * np.pi * YEARS[:, 0]))
        kept = series(np.transpose(seasons))
        data = (0.1 * monthly(width=4, cycle=0) + wave).where(kept)
        fit = data.sg.trend(window=window)
        truth = series(28.8 + 0.1 * (YEARS[:, 0] / 25) ** 3) + wave.where(kept).mean("time")
        assert abs(fit.value - truth).max() < 0.2
        assert held(fit, truth) > 0.93
        assert (fit.value_std.median("time") < 0.1).all()
        assert meanings(fit) == ["ok"] * 4
        alone = data[:, 1].sg.trend(window=window)
        xr.testing.assert_allclose(alone[ESTIMATES], fit[ESTIMATES].isel(a=1), rtol=1e-7)

    def test_the_first_month_of_the_axis_does_not_matter(self):
        data = monthly(width=1, cycle=10)[:, 0].where(series(np.arange(480) % 12 > 7))
        fits = [data[start:].sg.trend().value[-12:] for start in (0, 2, 3, 5)]
        assert_allclose(fits, [data[::-1].sg.trend().value[11::-1]] * 4, rtol=1e-9)

    def test_a_cycle_that_is_only_partly_seen_is_flagged(self):
        month, early = np.arange(480) % 12 + 1, np.arange(480) < 240
        flagged = [month == np.where(early, 1, 7), np.arange(480) < 14]
        scattered = np.random.default_rng(0).random(480) < 0.5
        sound = [month == 7, month > 2, np.isin(month, [6, 7, 8]) | ~early, scattered]
        kept = series(np.transpose(flagged + sound))
        found = meanings(monthly(width=6, cycle=10).where(kept).sg.trend())
        assert found == ["cycle_partly_seen"] * 2 + ["ok"] * 4
        anomalies = monthly(width=2, cycle=0).where(kept[:, -2:])
        assert meanings(anomalies.sg.trend(window=25)) == ["ok"] * 2

    def test_real_cycles_and_anomalies(self):
        co2 = monthly_co2().sg.trend()
        assert co2.harmonics >= 2
        assert np.ptp(co2.seasonal.values[-12:]) > 1.05 * np.ptp(co2.seasonal.values[:12])
        anomalies = xr.load_dataset(real_file("series_hadcrut5_global_monthly.nc")).tas_mean
        assert anomalies.sg.trend().harmonics == 0


class TestSimulatedNoise:
    """On a straight line the standard deviations of `noise="multiscale"` are those of the noise."""

    @staticmethod
    def sampled(kind, random):
        x, sizes, options = np.arange(1500.0), np.ones((1500, 1)), {}
        noise = 0.8 * red_noise(random, 1500, 150, 0.7) + 0.6 * random.normal(size=(1500, 150))
        keep = {
            "gaps": random.random(1500) > 0.4,
            "a long gap": (x < 600) | (x > 700),
            "changing": (x > 1000) | (x % 10 == 0),
        }.get(kind, x >= 0)
        if kind in ("weights", "seasonal"):
            sizes = np.exp(np.sin(x / (200 if kind == "weights" else 2)))[:, None]
        if kind == "weights":
            options["weights"] = series(sizes[:, 0] ** -2)
        if kind == "outliers":
            noise, options = noise + 30 * (random.random(noise.shape) < 0.02), {"robust": True}
        if kind == "sigma":
            sigma = 3 * np.exp(-x / 400)
            noise = noise + sigma[:, None] * random.normal(size=noise.shape)
            options["sigma"] = series(sigma)
        if kind == "irregular":
            x, keep = x / 5, random.random(1500) < 0.3
        return series((noise * sizes)[keep], x[keep]), options

    @pytest.mark.parametrize(
        "kind",
        [
            "even",
            "gaps",
            "a long gap",
            "changing",
            "irregular",
            "weights",
            "seasonal",
            "outliers",
            "sigma",
        ],
    )
    def test_intervals_hold_and_are_not_wasteful(self, kind):
        data, options = self.sampled(kind, np.random.default_rng(3))
        fit = data.sg.trend(**options)
        assert held(fit, 0) > 0.93
        assert held(fit, 0, "derivative") > 0.93
        assert (fit.value_std.median("a") / fit.value.std("a")).median() < 1.8

    @pytest.mark.parametrize("window", [11, 41, 201])
    @pytest.mark.parametrize("lag1", [0, 0.8])
    def test_any_window_gets_the_noise_at_its_own_time_scale(self, window, lag1):
        noise = series(red_noise(np.random.default_rng(4), 6000, 20, lag1))
        fit = noise.sg.smooth(noise="multiscale", window=window, degree=2)
        expected = oracle.smooth(np.zeros(403), window, lag1=lag1, degree=2)
        assert fit.derivative_std[3000].median() == pytest.approx(expected[3][201], rel=0.12)
        assert fit.value_std[3000].median() == pytest.approx(expected[2][201], rel=0.2)
        assert fit.noise_std.median() == pytest.approx(1, rel=0.05)

    def test_a_series_without_any_sigma_spares_the_others(self):
        data = monthly(cycle=0)
        data = xr.concat([data] * 2, "copy")
        sigma = xr.full_like(data, 0.5).where(xr.DataArray([True, False], dims="copy"))
        fit = data.sg.trend(sigma=sigma)
        assert fit.value.isel(copy=1).isnull().all()
        assert (fit.status.isel(copy=1) > 0).all()
        assert_allclose(fit.value_std.isel(copy=0), data[0].sg.trend(sigma=0.5).value_std)
        assert data[1].sg.trend(sigma=sigma[1]).value.isnull().all()

    def test_sigma_is_a_floor_and_not_the_whole_noise(self):
        data = monthly(cycle=0)
        plain, tiny, large = (data.sg.trend(window=241, sigma=each) for each in (None, 1e-3, 5.0))
        xr.testing.assert_allclose(tiny.value_std, plain.value_std, rtol=1e-3)
        floor = 5 * oracle.smooth(np.zeros(480), 241, degree=2, share=END_SHARE)[2]
        assert (large.value_std >= floor[:, None]).all()
        assert (large.value_std**2 < floor[:, None] ** 2 + 1.01 * plain.value_std**2).all()

    def test_fifteen_samples(self):
        year = np.arange(2000, 2015)
        data = series(
            0.3 * (year[:, None] - 2000) + np.random.default_rng(5).normal(size=(15, 500)), year
        )
        fit = data.sg.trend()
        assert held(fit, 0.3, "derivative") > 0.93
        assert (fit.status == 0).mean() > 0.8
        assert fit.value_std.median() < 1

    def test_the_residuals_spectrum_follows_the_fitted_one(self):
        check = monthly(width=100, missing=0.1).sg.diagnose(preset="climate", window=241)
        ratio = check.residual_spectrum.mean("a") / check.fitted_spectrum.mean("a")
        assert_allclose(ratio.sel(frequency=slice(0.15, None)), 1, atol=0.3)
        for length in (262, 370):  # no whole number of cycles falls in their lowest band
            assert monthly()[:length].sg.diagnose(preset="climate").fitted_spectrum.notnull().all()
        assert (check.frequency.units, check.frequency[-1]) == (
            "1/year",
            pytest.approx(6 / 2**0.25),
        )


class TestControlRuns:
    @pytest.mark.parametrize("years", control.GOALS)
    def test_coverage_and_scores(self, years):
        outcome = control.pooled(control.Pieces(control.FOUR, years))
        assert (control.over_goal(outcome, years) <= 1).all(), outcome
        assert control.is_covered(outcome), outcome
        assert (outcome.coverage <= [98.5, 99.5]).all()
        rising = control.Pieces(control.FOUR, years, signal="accelerating").run()
        assert rising.last_coverage[1] >= control.LEAST_WHEN_ACCELERATING

    def test_gaps_cost_little(self):
        outcome = control.pooled(control.Pieces(control.FOUR, 70, missing=0.1))
        assert (control.over_goal(outcome, 70) <= 1.05).all(), outcome
        assert control.is_covered(outcome), outcome

    @pytest.mark.parametrize("missing", [0, 0.1])
    @pytest.mark.parametrize("pieces", control.OTHER_NOISE, ids=str)
    def test_other_noise(self, pieces, missing):
        cycle = bool(missing) and pieces.per_year > 1
        outcome = replace(pieces, missing=missing, cycle=cycle).run()
        limits = np.multiply(control.OTHER_NOISE[pieces], 1.05 if missing else 1)
        assert (np.r_[outcome.score, outcome.last_error[1]] <= limits).all(), outcome
        assert (outcome.coverage >= 92).all()

    def test_a_band_seldom_finds_a_trend_that_is_not_there(self):
        assert control.Pieces(control.FOUR, 170, signal="none").flagged() <= 9


class TestRealRecords:
    @staticmethod
    def assert_alike(records, steps_per_year):
        fixed = [each.sg.trend(window="31 years") for each in records]
        for name in ("value_std", "derivative_std"):
            sizes = np.array([each[name].median("time") for each in fixed])
            assert (sizes.max(axis=0) < 1.25 * sizes.min(axis=0)).all()
        years = np.array(
            [a.sg.trend().window / b for a, b in zip(records, steps_per_year, strict=True)]
        )
        assert (years.max(axis=0) < 1.35 * years.min(axis=0)).all()

    def test_hadcrut(self):
        months = xr.load_dataset(real_file("series_hadcrut5_global_monthly.nc")).tas_mean
        years = months.sel(time=slice("2021")).resample(time="YS").mean()
        self.assert_alike([months, years], [12, 1])
        for record in (months, years):
            now = record.sg.trend(per="decade").sg.interval().sel(time="2021")
            assert (now.derivative > 0.15).all() and (now.derivative < 0.32).all()
            assert (now.derivative_upper - now.derivative <= 0.35).all()

    @pytest.mark.parametrize("name", ["tasmax", "pr"])
    def test_daily_stations(self, name):
        days = xr.load_dataset(real_file("station_ahccd_daily_noleap.nc"))[name]
        anomalies = days.groupby("time.dayofyear") - days.groupby("time.dayofyear").mean()
        means = [anomalies.resample(time=each).mean() for each in ("MS", "YS")]
        self.assert_alike([days, *means], [365, 12, 1])

    @pytest.mark.parametrize("season", [[7], [6, 7, 8], [3, 4, 5]], ids=str)
    def test_the_months_of_a_season_are_like_their_means(self, season):
        days = xr.load_dataset(real_file("station_ahccd_daily_noleap.nc")).tasmax
        months = days.resample(time="MS").mean()
        months = months.where(months.time.dt.month.isin(season))
        anomalies = months.groupby("time.month") - months.groupby("time.month").mean()
        records = months, anomalies.resample(time="YS").mean(skipna=True)
        ours, yearly = (each.sg.trend(window="51 years").median("time") for each in records)
        for name in ("value_std", "derivative_std"):
            assert_allclose(ours[name], yearly[name], rtol=0.5)
        assert (ours.noise_std < 1.3 * months.std("time")).all()

    def test_a_decade_of_sea_temperatures_has_no_absurd_intervals(self):
        sst = xr.load_dataset(real_file("grid_ersstv5_sst_monthly.nc")).sst
        fit = sst.sg.trend().sg.interval()
        widest, extent = (fit.value_upper - fit.value_lower).max("time"), np.ptp(sst.values, axis=0)
        assert (widest > 2 * extent).sum() < 0.01 * np.isfinite(extent).sum()

    def test_ragged_stations_are_fitted_as_if_alone(self):
        stations = xsg.unpack_stations(
            xr.load_dataset(real_file("station_ascat_contiguous_ragged.nc"))
        )
        some = stations.sm.isel({stations.sm.dims[0]: slice(3)})
        fit = some.sg.trend()
        assert (fit.value.notnull() | some.isnull()).all()
        # A decade's trend is surer than a year's mean, and everywhere surer than a sample.
        yearly = some[1].groupby(some[1].time.dt.year).mean().std()
        assert (
            fit.value_std[1].median() < yearly and (fit.value_std.max("obs") < fit.noise_std).all()
        )
        alone = some[1].where(some[1].time.notnull(), drop=True).sg.trend()
        for name in ESTIMATES:  # the nodes of the interpolated variances follow the axis
            assert_allclose(alone[name], fit[name][1, : alone[name].size], rtol=0.005, atol=1e-6)
