"""Each example runs, and what it prints and writes agrees with the paper or a plain estimate."""

import re
import runpy
from pathlib import Path

import iris_sample_data
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import kendalltau
from statsmodels.datasets import nile

from support import ESTIMATES, ROOT, real_file

matplotlib.use("Agg")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example in an empty folder, with some of its constants replaced."""
    monkeypatch.chdir(tmp_path)

    def example(name, *arguments, **constants):
        main = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]
        main.__globals__.update(constants)
        main([str(each) for each in arguments])
        return capsys.readouterr().out

    yield example
    plt.close("all")


def numbers_after(label, printed):
    (line,) = (line for line in printed.splitlines() if line.startswith(label))
    return [float(each) for each in re.findall(r"(?<!\w)-?\d+\.?\d*", line.removeprefix(label))]


def figures():
    """The names of those that were written and are not blank."""
    return sorted(
        each.name for each in Path("output").glob("*.png") if plt.imread(each).std() > 0.05
    )


def test_warming_map(run):
    printed = run("warming_map")
    assert figures() == ["warming_map.png"]
    fit = xr.load_dataset("output/warming.nc", decode_timedelta=False)
    for name in ESTIMATES:
        assert fit[name].shape == (240, 37, 49) and np.isfinite(fit[name]).all()
    path = Path(iris_sample_data.path) / "A1B_north_america.nc"
    tas = xr.load_dataset(path, decode_timedelta=False).air_temperature
    mean = tas.weighted(np.cos(np.deg2rad(tas.latitude))).mean(["latitude", "longitude"])
    per_decade = 10 * np.polyfit(np.arange(51), mean.sel(time=slice("2005", "2055")), 1)[0]
    assert numbers_after("Mean warming in 2030:", printed)[0] == pytest.approx(per_decade, rel=0.15)
    per_decade = 10 * np.polyfit(np.arange(30), mean.sel(time=slice("1991", "2020")), 1)[0]
    assert numbers_after("From 1991 to 2020:", printed)[0] == pytest.approx(per_decade, abs=0.006)


def test_keeling_reproduces_the_paper(run):
    population = real_file("world_population_unwpp_1950-2024.csv")
    printed = run("keeling", real_file("co2_mm_mlo.txt"), "--population", population)
    assert figures() == [f"keeling_{number}.png" for number in range(1, 10)]
    # The paper's number, then what a dense-matrix prototype gave on this revision of the data.
    expected = {
        "Windows for degree 2, 4, 6": [13, 19, 27, 13, 19, 27],
        "Eq. 3.2 at degree 4 and its window": [0.301, 0.3027],
        "Unbiased noise, eq. 3.4": [0.351, 0.3526],
        "Variance ratio of the halves": [0.64, 0.631],
        "Least residual std of global polynomials": [0.358, 0.3588],
        "Mean rate of ln(CO2 - 280)": [2.1, 2.13],
        "Its doubling time": [33, 32.5],
        "Its peak": [2.6, 2.65],
        "Year of that peak": [1980, 1979],
        "Year in which the trend of population growth is zero": [2080, 2079],
        "1958": [315.1566, 1.0667, 0.3414, 0.2781],
        "1991": [355.4157, 1.3141, 0.1553, 0.0396],
        "2024": [423.7830, 2.3883, 0.3414, 0.2781],
    }
    assert {label: numbers_after(label, printed) for label in expected} == expected
    assert 0.300 <= numbers_after("Plateau of eq. 3.3", printed)[1] <= 0.304
    assert numbers_after("Noise from detrended", printed)[1] == pytest.approx(0.32, abs=0.01)
    # The standard deviation of 1,000 trials is itself uncertain by 2.2 %.
    assert numbers_after("Monte Carlo", printed)[-2:] == pytest.approx([1, 1], abs=0.08)


def test_keeling_downloads_without_a_path(run, monkeypatch):
    saved = []  # the test above has rendered them
    monkeypatch.setattr(plt.Figure, "savefig", lambda figure, path, dpi: saved.append(path))
    printed = run("keeling", URL=real_file("co2_mm_mlo.txt").resolve().as_uri())
    assert numbers_after("Unbiased noise, eq. 3.4", printed) == [0.351, 0.3526]
    assert len(set(saved)) == 8 and "pass --population" in printed


@pytest.mark.parametrize("content", [None, "<html>Service unavailable</html>", "1958 3 0 315.7"])
def test_keeling_says_what_to_pass_after_a_failed_download(run, tmp_path, content):
    served = tmp_path / "served.txt"
    if content is not None:
        served.write_text(content)
    with pytest.raises(SystemExit, match=r"python examples/keeling\.py co2_mm_mlo\.txt"):
        run("keeling", URL=served.as_uri())
    assert not Path("output").exists()


def line_through(data):
    """The slope a year by least squares, of yearly values."""
    data = data.dropna("year")
    return np.polyfit(data.year, data, 1)[0]


def test_global_warming(run):
    files = "gmst_igcc_annual_1850-2025.csv", "erf_igcc_aggregates_1750-2025.csv"
    files += "gistemp_monthly_to2025.csv", "enso_oni_1950-2026.csv"
    path, forcing, months, enso = map(real_file, files)
    printed = run("global_warming", path, "--forcing", forcing, "--months", months, "--enso", enso)
    assert figures() == ["warming.png"]
    assert Path("output/warming.png").stat().st_size < 150_000
    tas = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    per_year, now = np.polyfit(np.arange(-29, 1), tas[-30:] - tas[:51].mean(), 1)
    plain = {
        "Warming from 1850-1900 to 2025 [K]": (now, 0.1),
        "Rate in 2025 [K/decade]": (10 * per_year, 0.1),
        "Slope of 1996-2025 [K/decade]": (10 * per_year, 0.006),
        "Year of 1.0 K": (2025.5 + (1 - now) / per_year, 3),
        "Year of 1.5 K": (2025.5 + (1.5 - now) / per_year, 6),
    }
    for label, (estimate, tolerance) in plain.items():
        assert numbers_after(label, printed)[0] == pytest.approx(estimate, abs=tolerance)

    # One regression with a line for each period, and the index of three months before.
    tas = np.genfromtxt(months, delimiter=",", skip_header=92, usecols=range(1, 13)).ravel()[:-4]
    index = np.loadtxt(enso, delimiter=",", skiprows=1, usecols=3)[237:][: len(tas)]
    decades, late = np.arange(len(tas)) / 120, np.arange(len(tas)) >= 45 * 12
    columns = np.c_[decades * late, decades, late, ~late, index]
    change, lower, upper = numbers_after("Slope of 2015-2025 less 1970-2014 [K/decade]", printed)
    assert change == pytest.approx(np.linalg.lstsq(columns, tas)[0][0], abs=0.02)
    assert (numbers_after("p of that difference", printed)[0] > 0.05) == (lower < 0 < upper)


def test_sea_level(run):
    path, gauges = map(real_file, ("igcc_altimetry_annual.csv", "tide_gauges_psmsl_us_monthly.nc"))
    printed = run("sea_level", path, "--gauges", gauges)
    assert figures() == ["tide_gauges.png"]
    year, height = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 3)).T
    acceleration, lower, _ = numbers_after("Acceleration [mm/year²]", printed)
    assert 0 < lower < acceleration == pytest.approx(2 * np.polyfit(year, height, 2)[0], abs=0.001)
    assert numbers_after("Difference from NOAA's slope", printed)[0] < 0.05
    (ar1,) = numbers_after("Interval over NOAA's, with its AR(1) noise", printed)
    assert ar1 == pytest.approx(1, abs=0.1)
    assert 1.5 < numbers_after("Interval over NOAA's, by default", printed)[0] < 3.2  # Hector's


def test_sea_ice(run):
    printed = run("sea_ice", real_file("N_seaice_extent_daily_v4.0.csv"))
    assert figures() == ["sea_ice.png"]
    slope, _, upper, years = numbers_after("September", printed)
    assert (slope, upper < 0, years) == (pytest.approx(-12, abs=0.5), True, 2025 - 1978)


def test_extremes(run):
    path, warming = map(
        real_file, ("station_ahccd_daily_noleap.nc", "gmst_igcc_annual_1850-2025.csv")
    )
    printed = run("extremes", path, warming)
    assert figures() == ["hottest_day.png"]
    station = xr.load_dataset(path).sel(location="Kugluktuk")
    years = station.tasmax.groupby("time.year")
    complete = years.count() >= 0.8 * 365
    rain = 92 * station.pr.where(station.time.dt.season == "JJA").groupby("time.year").mean()
    expected = {
        "Hottest day [K]": years.max().where(complete),
        "90th percentile [K]": years.quantile(0.9).where(complete),
        "Summer's rain [%]": 100 * rain / rain.mean(),
    }
    tas = np.loadtxt(warming, delimiter=",", skiprows=1)[100:164, 1]
    smooth = np.polynomial.Polynomial.fit(rain.year, tas, 3)(rain.year.values)
    for label, yearly in expected.items():
        slope, *_, count = numbers_after(f"{label} a decade, Kugluktuk", printed)
        assert slope == pytest.approx(10 * line_through(yearly), rel=0.02)
        assert count == yearly.count()
        slope = numbers_after(f"{label} per kelvin, Kugluktuk", printed)[0]
        assert slope == pytest.approx(line_through(yearly.assign_coords(year=smooth)), rel=0.15)


def test_nile(run):
    printed = run("nile")
    assert figures() == ["nile.png"]
    year, flow = nile.load().data.to_numpy().T
    test = kendalltau(year, flow)
    tau, p = numbers_after("Mann-Kendall", printed)
    assert (tau, p) == (pytest.approx(test.statistic, abs=0.002), pytest.approx(test.pvalue, 0.05))
    slope, size, _ = np.linalg.lstsq(np.c_[year, year >= 1899, year**0], flow)[0]
    when, jump, _, upper = numbers_after("Jump in", printed)
    assert (when in (1898, 1899), jump, upper < 0) == (True, pytest.approx(size, rel=0.1), True)
    left, lower, upper = numbers_after("Slope that is left", printed)
    assert lower < 0 < upper and left == pytest.approx(slope, abs=0.5)


def test_stations(run):
    path = real_file("station_ahccd_daily_noleap.nc")
    printed = run("stations", path)
    assert figures() == ["stations.png"]
    tasmax, fit = xr.load_dataset(path).tasmax, xr.load_dataset("output/stations.nc")
    assert_allclose(fit.value.mean("time"), tasmax.mean("time"), atol=0.3)
    summers = tasmax.sel(location="Vancouver").values.reshape(64, 365)[:, 151:243]
    slope, lower, upper, _, years = numbers_after("Vancouver JJA", printed)
    expected = 10 * np.polyfit(np.arange(64), np.nanmean(summers, axis=1), 1)[0]
    assert lower < slope == pytest.approx(expected, abs=0.002)
    assert (upper > slope, years) == (True, 64)


def test_sea_surface(run):
    sst = xr.load_dataset(real_file("grid_ersstv5_sst_monthly.nc"))[["sst"]].drop_encoding()
    sst = sst.isel(lat=slice(2, None, 3), lon=slice(None, None, 5))
    sst.to_netcdf("sst.nc")
    printed = run("sea_surface", "sst.nc")
    assert len(figures()) == 3
    assert numbers_after("Cells that were tested:", printed) == [
        (np.ptp(sst.sst.values, 0) > 0).sum()
    ]
    assert numbers_after("Without El Niño", printed)[0] < 70
    pacific = sst.sst.where((abs(sst.lat) <= 10) & (abs(sst.lon - 220) <= 60))
    anomalies = pacific.groupby("time.month") - pacific.groupby("time.month").mean()
    (spread,) = numbers_after("Standard deviation there", printed)
    assert 0.7 < spread / anomalies.std("time", skipna=False).mean() < 1.02


def test_growth(run):
    files = "co2_weekly_mlo.csv", "co2_growth_mlo.csv", "station_obspack_ch4_flask_irregular.nc"
    weeks, table, flasks = map(real_file, files)
    printed = run("growth", weeks, "--table", table, "--flasks", flasks)
    assert figures() == ["methane.png"]
    ours, std, noaa, _ = numbers_after("1998", printed)
    assert abs(ours - noaa) < 2 * std < 0.5


def test_ensemble(run):
    path = real_file("ensemble_annual_mpi_ssp245.nc")
    printed = run("ensemble", path)
    assert figures() == ["ensemble.png"]
    mean = xr.load_dataset(path).tas.mean("member")
    first = (mean - mean.sel(time=slice(1850, 1900)).mean() > 2).idxmax()
    assert numbers_after("It passes the threshold", printed)[0] == pytest.approx(first, abs=3)
    assert numbers_after("Members that pass it:", printed)[:2] == [50, 50]


def test_stations_are_listed_by_name_and_those_left_out_are_counted(run):
    names = (
        "station",
        [f"site {letter}".encode() for letter in "abc"],
        {"cf_role": "timeseries_id"},
    )
    tasmax = (("station", "time"), np.random.default_rng(0).normal(size=(3, 120)))
    time = xr.date_range("2000", periods=120, freq="MS")
    xr.Dataset({"tasmax": tasmax, "name": names}, {"time": time}).to_netcdf("in.nc")
    printed = run("stations", "in.nc", "--window", "5 years", MOST_STATIONS=2)
    assert "first 2 of 3 stations" in printed and numbers_after("site b DJF", printed)[-1] == 9


def test_examples_explain_a_wrong_file(run):
    for name in ("global_warming", "sea_level", "sea_ice", "sea_surface", "growth", "ensemble"):
        with pytest.raises(SystemExit, match="Cannot"):
            run(name, "absent.nc")
    with pytest.raises(SystemExit, match=r"one of \['tasmax', 'pr'\]"):
        run("stations", real_file("station_ahccd_daily_noleap.nc"), "--var", "tas")
