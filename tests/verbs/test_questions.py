"""The questions of a paper on real records, and the coverage of their answers on real noise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from benchmarks import contrasts
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from verbs.records import meanings

import xsg
from xsg._method.spectrum.hypotheses import END_SHARE

import oracle
from support import real_file

BASELINE = slice(1850, 1900)
OUT_OF_RANGE = {(40, "change of slopes"), (70, "change of rate")}


def load(file, name):
    return xr.load_dataset(real_file(file))[name]


@pytest.fixture(scope="module")
def sst():
    return load("grid_ersstv5_sst_monthly.nc", "sst")


@pytest.fixture(scope="module", params=contrasts.ANNUAL, ids=str)
def outcomes(request):
    return request.param.years, contrasts.run(request.param)


@pytest.mark.parametrize("question", contrasts.QUESTIONS)
def test_coverage_on_control_runs(outcomes, question, request):
    years, found = outcomes
    if (years, question) in OUT_OF_RANGE:
        request.applymarker(pytest.mark.xfail(reason="within a point of the range", strict=True))
    assert 90 <= found[question].coverage <= 99


def test_global_warming():
    tas = load("series_hadcrut5_global_monthly.nc", "tas_mean")
    fit = tas.sg.trend(baseline=BASELINE, per="decade")
    assert fit.harmonics == 0
    value, rate = oracle.matrices(
        np.arange(tas.size, dtype=float), np.ones(tas.size), int(fit.window), 2, share=END_SHARE
    )
    value, rate = (value - value[:612].mean(axis=0)) @ tas.values, 120 * rate @ tas.values
    assert_allclose(fit.value, value, atol=1e-9)
    assert 1.1 < value[-10] < 1.35

    line = tas.sg.slope(start=1992, end=2021, per="decade").sg.interval()
    assert_allclose(line.slope, np.polyfit(np.arange(360) / 120, tas[-364:-4], 1)[0])
    assert line.slope_lower > 0.05

    faster = tas.sg.change(start=1990, end=2020, of="derivative", per="decade")
    assert_allclose(faster.change, rate[2040:2052].mean() - rate[1680:1692].mean())

    when = tas.sg.crossing(threshold=[1.0, 1.5], baseline=BASELINE, extrapolate=True)
    year = 1850 + (np.arange(tas.size) + 0.5) / 12
    expected = np.interp(1, value[-360:], year[-360:]), year[-1] + 10 * (1.5 - value[-1]) / rate[-1]
    assert_allclose(when.crossing, expected, rtol=0, atol=0.01)
    assert 2000 < when.crossing_lower[0] < when.crossing[0]

    # The bounds are where the band's edges pass. One that never does leaves its side open.
    band, when = fit.sg.interval(), tas.sg.crossing(threshold=[0.8, 1.0], baseline=BASELINE)
    for bound, edge in (("lower", band.value_upper), ("upper", band.value_lower)):
        above = edge.values[:, None] >= [0.8, 1.0]
        expected = np.where(above.any(axis=0), year[above.argmax(axis=0)], np.nan)
        assert_allclose(when[f"crossing_{bound}"], expected, rtol=0, atol=1 / 12)
    assert when.crossing_upper[0] < 2022


@pytest.mark.parametrize(("noise", "fewest"), [("multiscale", 0), ("ar1", 1)])
def test_a_map_of_the_sea(sst, noise, fewest):
    line = sst[:, ::3, ::3].sg.slope(noise=noise).sg.interval(fdr=["lat", "lon"])
    varies = np.ptp(sst.values[:, ::3, ::3], axis=0) > 0
    assert_array_equal(line.slope_tested, varies)
    significant = stats.false_discovery_control(line.slope_p.values[varies]) <= 0.05
    assert_array_equal(line.slope_sign.values[varies] != 0, significant)
    assert fewest <= significant.sum() == abs(line.slope_sign).sum() < (line.slope_p < 0.05).sum()


def test_el_nino_taken_out(sst):
    box = sst.sel(lat=slice(5, -5), lon=slice(190, 240)).mean(["lat", "lon"]).astype(float)
    nino = box.groupby("time.month") - box.groupby("time.month").mean()
    row = sst.sel(lat=0, lon=slice(180, 260)).astype(float)
    fit = row.sg.trend(covariates=nino, harmonics=2)
    assert (fit.derivative_std / row.sg.trend().derivative_std).median() < 0.5
    one = fit.isel(lon=25)
    dense = oracle.Model(
        row.values[:, 25], int(one.window), cycle=(2, 12), z=nino, degree=2, share=END_SHARE
    )
    assert_allclose(one.coefficient, dense.coefficients @ dense.y, rtol=1e-6)
    assert_allclose(one.value, dense.at(np.arange(128)) @ dense.y, rtol=1e-6)


def test_a_table_of_stations():
    tasmax = load("station_ahccd_daily_noleap.nc", "tasmax")
    table = tasmax.sg.slope(by="season", per="decade").sg.interval()
    days = np.pad(tasmax.values, [(0, 0), (31, 0)], constant_values=np.nan)[:, :-31].reshape(
        3, 64, 365
    )
    anomalies = days - np.nanmean(days, axis=1, keepdims=True)
    for season, own in enumerate(np.split(anomalies, [90, 182, 274], axis=2)):
        for station, years in enumerate(own):
            kept = np.flatnonzero(np.isfinite(years).mean(axis=1) >= 0.8)
            line = table.isel(location=station, season=season)
            assert line["count"] == len(kept)
            expected = np.polyfit(kept / 10, np.nanmean(years[kept], axis=1), 1)[0]
            assert line.slope == pytest.approx(expected, abs=0.01)
    assert table.slope_p.sel(location="Kugluktuk", season="DJF") < 0.05


def test_the_yearly_rise_of_co2():
    weeks = pd.read_csv(real_file("co2_weekly_mlo.csv"), comment="#", na_values=-999.99)
    time = pd.to_datetime(weeks[["year", "month", "day"]]).to_numpy()
    new_year = xr.DataArray(pd.date_range("1975", "2022", freq="YS"), dims="year")
    rise = xr.DataArray(weeks.average.to_numpy(), {"time": time}).sg.change(
        start=new_year[:-1],
        end=new_year[1:],
        window="1 year",
        degree=2,
        harmonics=4,
        noise="ar1",
        preset="paper",
    )
    noaa = pd.read_csv(real_file("co2_growth_mlo.csv"), index_col=0).iloc[:, 0].loc[1975:2021]
    miss = rise.change.values - noaa.to_numpy()
    assert np.sqrt(np.mean(miss**2)) < 0.11  # NOAA's own uncertainty
    assert (np.abs(miss) < 2 * rise.change_std).all() and rise.change_std.median() < 0.25


def test_methane_on_a_monthly_axis():
    flasks = xr.load_dataset(real_file("station_obspack_ch4_flask_irregular.nc")).set_coords("time")
    months = xr.date_range("1994", "2001-12", freq="MS")
    fit = flasks.value.astype(float).sg.trend(at=months, harmonics=2)
    x, at = (
        (each - flasks.time.values[0]) / np.timedelta64(1, "D") / fit.sg_step
        for each in (flasks.time.values, months.values)
    )
    year = 365.2425 / fit.sg_step
    dense = oracle.Model(
        flasks.value.values, int(fit.window), x, cycle=(2, year), degree=2, share=END_SHARE
    )
    assert_allclose(fit.derivative, year * dense.at(at, derivative=True) @ dense.y, rtol=1e-5)
    assert fit.indexes["time"].equals(months)


@pytest.mark.parametrize("name", ["canesm5", "mpi_ssp245"])
def test_the_forced_warming_of_a_large_ensemble(name):
    tas = load(f"ensemble_annual_{name}.nc", "tas").astype(float)
    forced = tas.sg.trend(members="member", baseline=BASELINE)
    hat = oracle.matrices(
        np.arange(float(tas.time.size)),
        np.ones(tas.time.size),
        int(forced.window),
        2,
        share=END_SHARE,
    )[0]
    each = tas.values @ (hat - hat[:51].mean(axis=0)).T
    assert_allclose(
        [forced.value, forced.value_std], [each.mean(axis=0), stats.sem(each)], atol=1e-9
    )
    when = tas.sg.crossing(threshold=2, baseline=BASELINE, window=int(forced.window)).crossing
    passes = (each >= 2).any(axis=1)
    assert_array_equal(np.ceil(when), np.where(passes, 1850 + (each >= 2).argmax(axis=1), np.nan))


def test_an_ensemble_that_is_mostly_empty():
    tas = load("ensemble_cmip5_tas_global_annual.nc", "tas").sel(run="run1")
    joined = tas.sel(scen="historical").fillna(tas.sel(scen="rcp85"))
    joined = joined.where(joined[-1].notnull() & joined[11].notnull())[11:]
    baseline = slice(1861, 1900)
    forced = joined.sg.trend(members="model", baseline=baseline)
    assert (forced.dof + 1, forced.status) == (joined[-1].count(), 0)
    mean = (joined - joined[:40].mean("time")).mean("model")
    assert abs(forced.value - mean)[-80:].max() < 0.1
    when = joined.sg.crossing(threshold=2, members="model", baseline=baseline)
    assert when.crossing_lower < 1862 + np.argmax(mean.values > 2) < when.crossing_upper
    every = tas.sg.trend(members="model")
    assert_array_equal(every.member_count.isel(time=-1), tas.isel(time=-1).count("model"))


def test_sea_level_is_accelerating():
    level = xsg.read_table(real_file("igcc_altimetry_annual.csv"))["mean"]
    faster = level.sg.acceleration().sg.interval()
    assert_allclose(faster.acceleration, 2 * np.polyfit(level.time - 2000, level, 2)[0])
    assert 0 < faster.acceleration_lower < 0.1 < faster.acceleration_upper


def test_septembers_ice_in_per_cent():
    days = xsg.read_table(real_file("N_seaice_extent_daily_v4.0.csv")).Extent
    line = days.sg.slope(by="month", percent=slice(1981, 2010), per="decade").sel(month=9)
    means = days[days.time.dt.month == 9].groupby("time.year").mean()
    expected = 1000 * np.polyfit(means.year, means, 1)[0] / means.sel(year=slice(1981, 2010)).mean()
    assert_allclose(line.slope, expected, rtol=0.002)


def test_tide_gauges_beside_noaas_table():
    gauges = xr.load_dataset(real_file("tide_gauges_psmsl_us_monthly.nc")).isel(
        station=slice(0, None, 3)
    )
    line = gauges.height.sg.slope()
    assert (abs(line.slope - gauges.noaa_trend) < gauges.noaa_ci95).all()
    assert abs(line.slope - gauges.noaa_trend).median() < 0.03
    # Nearly all opened after the axis begins, which is no reason to flag them.
    assert meanings(line).count("period_partly_covered") < 0.3 * line.station.size
