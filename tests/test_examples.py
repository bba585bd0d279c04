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
    return [float(each) for each in re.findall(r"\d+\.?\d*", line.removeprefix(label))]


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


def test_keeling_downloads_without_a_path(run):
    printed = run("keeling", URL=real_file("co2_mm_mlo.txt").resolve().as_uri())
    assert numbers_after("Unbiased noise, eq. 3.4", printed) == [0.351, 0.3526]
    assert len(figures()) == 8 and "pass --population" in printed


@pytest.mark.parametrize("content", [None, "<html>Service unavailable</html>", "1958 3 0 315.7"])
def test_keeling_says_what_to_pass_after_a_failed_download(run, tmp_path, content):
    served = tmp_path / "served.txt"
    if content is not None:
        served.write_text(content)
    with pytest.raises(SystemExit, match=r"python examples/keeling\.py co2_mm_mlo\.txt"):
        run("keeling", URL=served.as_uri())
    assert not Path("output").exists()


def test_global_warming(run):
    path = real_file("series_hadcrut5_global_monthly.nc")
    printed = run("global_warming", path)
    assert figures() == ["warming.png", "white_and_red.png"]
    assert Path("output/warming.png").stat().st_size < 150_000
    tas = xr.load_dataset(path).tas_mean
    recent = tas.sel(time=slice("1992", "2021"))
    per_month, now = np.polyfit(np.arange(1 - recent.size, 1), recent, 1)
    plain = {
        "Warming from 1900 to 2021": (now - tas.sel(time=slice("1890", "1910")).mean(), 0.1),
        "Rate in 2021": (120 * per_month, 0.06),
    }
    for label, (estimate, tolerance) in plain.items():
        white, white_width, red, red_width = numbers_after(label, printed)
        assert white == red == pytest.approx(float(estimate), abs=tolerance)
        assert 1.5 * white_width < red_width < 4 * white_width


def test_stations(run):
    path = real_file("station_ahccd_daily_noleap.nc")
    printed = run("stations", path)
    assert figures() == ["stations.png"]
    tasmax, fit = xr.load_dataset(path).tasmax, xr.load_dataset("output/stations.nc")
    for name in ("Vancouver", "Kugluktuk", "Amos"):
        own = tasmax.sel(location=name)
        lengths = np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 64)
        days = np.add.reduceat(own.notnull().values.astype(int), np.cumsum(lengths) - lengths)
        months = np.flatnonzero(days >= 0.8 * lengths)
        assert numbers_after(name, printed)[:2] == [len(months), np.ptp(months) + 1 - len(months)]
        assert fit.value.sel(location=name).mean() == pytest.approx(float(own.mean()), abs=0.3)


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
    assert "first 2 of 3 stations" in printed and numbers_after("site b", printed)[:2] == [120, 0]


def test_examples_explain_a_wrong_file(run):
    with pytest.raises(SystemExit, match="HadCRUT5"):
        run("global_warming", "absent.nc")
    with pytest.raises(SystemExit, match=r"one of \['tasmax', 'pr'\]"):
        run("stations", real_file("station_ahccd_daily_noleap.nc"), "--var", "tas")
