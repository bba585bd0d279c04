"""Each command gives what its verb does, and sums the result up."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from test_cli_support import assert_holds, grid, months, real, refused, run, said, split, write_grid

import xsg
from xsg._cli import flags
from xsg._cli.read import chunking

from support import real_file

EARLY, LATE = slice(1950, 1969), slice(2000, None)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid("tas.nc")


@pytest.mark.parametrize(
    ("verb", "flags", "options"),
    [
        ("trend", "", {}),
        ("trend", "--baseline 1950:1969 --per decade", {"baseline": EARLY, "per": "decade"}),
        ("trend", "--at 1960,2000-06 --members lon", {"at": [1960, "2000-06"], "members": "lon"}),
        ("trend", "--at 1960 --preset paper", {"at": 1960, "preset": "paper"}),
        ("slope", "--start 1961 --end 1990", {"start": 1961, "end": 1990}),
        ("slope", "--method sen", {"method": "sen"}),
        ("change", "--start :1969 --end 2000:", {"start": slice(None, 1969), "end": LATE}),
        (
            "change",
            "--start 1960,1970 --end 2000 --of derivative --preset climate",
            {
                "start": xr.DataArray([1960, 1970], dims="period"),
                "end": 2000,
                "of": "derivative",
                "preset": "climate",
            },
        ),
        (
            "crossing",
            "--threshold -0.5,0.1 --baseline 1950:1969 --level 0.8 --extrapolate",
            {"threshold": [-0.5, 0.1], "baseline": EARLY, "level": 0.8, "extrapolate": True},
        ),
        ("diagnose", "--preset climate", {"preset": "climate"}),
        ("acceleration", "--start 1960 --per decade", {"start": 1960, "per": "decade"}),
        ("detrend", "", {}),
        ("detrend", "--method line --cycle", {"method": "line", "cycle": True}),
        ("slope", "--percent", {"percent": True}),
        ("slope", "--percent --per decade", {"percent": True, "per": "decade"}),
        ("trend", "--percent 1950:1969", {"percent": EARLY}),
        ("trend", "--jumps 1970", {"jumps": 1970}),
        ("slope", "--jumps 1970,1990-06", {"jumps": [1970, "1990-06"]}),
        ("trend", "--jumps auto", {"jumps": "auto"}),
        ("slope", "--start 1950,1980", {"start": xr.DataArray([1950, 1980], dims="period")}),
        ("crossing", "--threshold 288 --direction down", {"threshold": 288, "direction": "down"}),
    ],
)
def test_a_command_gives_what_its_verb_does(verb, flags, options):
    assert run(f"{verb} tas.nc out.nc {flags}") == ""
    expected = getattr(xsg, verb)(grid(), **options)
    assert assert_holds("out.nc", expected).attrs.keys() == expected.attrs.keys()


@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_seasons_and_a_false_discovery_rate(output):
    months().to_netcdf("in.nc")
    run(f"slope in.nc {output} --by season --fdr cell,season --level 0.9")
    assert_holds(
        output, xsg.interval(xsg.slope(months(), by="season"), 0.9, fdr=["cell", "season"])
    )


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--by year --statistic 0.9", {"by": "year", "statistic": 0.9}),
        ("--by JJAS --statistic sum", {"by": "JJAS", "statistic": "sum"}),
        ("--by DJF,JJAS --min-coverage 0.5", {"by": ["DJF", "JJAS"], "min_coverage": 0.5}),
    ],
)
def test_statistics_of_seasons(flags, options):
    months().to_netcdf("in.nc")
    run(f"slope in.nc out.nc {flags}")
    assert_holds("out.nc", xsg.slope(months(), **options))


def test_percent_does_not_swallow_a_file():
    assert "Put --percent after the files" in refused("slope tas.nc --percent out.nc")


@pytest.mark.parametrize("word", ["forcing", "erf.csv:forcing", "erf.nc"])
@pytest.mark.parametrize(("verb", "option"), [("trend", "driver"), ("slope", "against")])
def test_another_series_from_the_input_or_a_file(verb, option, word):
    forcing = xr.DataArray((np.arange(60) / 40) ** 2, grid().time.coords, name="forcing")
    grid().assign(forcing=forcing).to_netcdf("in.nc")
    forcing.to_netcdf("erf.nc")
    rows = np.c_[1950.5 + np.arange(60), forcing, -forcing]
    np.savetxt("erf.csv", rows, delimiter=",", header="year,forcing,other", comments="")
    run(f"{verb} {'in' if word == 'forcing' else 'tas'}.nc out.nc --{option} {word}")
    saved, expected = xr.load_dataset("out.nc"), getattr(xsg, verb)(grid(), **{option: forcing})
    assert set(saved) - {"forcing"} == set(expected)
    xr.testing.assert_allclose(saved[list(expected)], expected, rtol=1e-4, atol=1e-8)
    assert "as erf.csv:forcing" in refused(f"{verb} tas.nc - --{option} erf.csv")


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
def test_what_detrend_writes_is_data(output):
    grid().isel(lat=0, lon=0).to_netcdf("in.nc")
    for _ in range(2):
        run(f"detrend in.nc {output} --method line --overwrite")
    (_, row) = run(f"slope {output} - --var tas --keep slope").splitlines()
    assert abs(float(row.split(",")[-1])) < 1e-5


def test_known_answers_on_a_line():
    grid().assign(tas=("time", 0.02 * np.arange(60))).to_netcdf("in.nc")

    def number(line, name):
        rows = run(f"{line} --keep {name}").splitlines()[1:]
        assert rows
        return [float(row.split(",")[-1]) for row in rows]

    assert_allclose(number("slope in.nc - --per decade", "slope"), 0.2)
    assert_allclose(number("trend in.nc - --baseline 1950:1960 --at 2005", "value"), 1)
    assert_allclose(number("change in.nc - --start 1950:1960,1985 --end 2005", "change"), [1, 0.4])
    assert_allclose(number("crossing in.nc - --threshold 0.2,0.5", "crossing"), [1960.5, 1975.5])


def test_four_digits_are_a_year_on_a_count_of_months():
    time = ("time", np.arange(1800, 2040), {"units": "months since 1750-01-01"})  # 1900 to 1919
    xr.Dataset({"v": ("time", np.arange(240) / 12)}, {"time": time}).to_netcdf("in.nc")
    line = "change in.nc out.nc --window 25 --overwrite --start 1901:1903,1905 --end 1912"
    run(line)
    assert_allclose(xr.load_dataset("out.nc", decode_times=False).v_change, [10, 7])
    assert "leave out --no-decode-times" in refused(f"{line} --no-decode-times")
    run("change in.nc out.nc --overwrite --start 1901.0:1903.0,1905.0 --end 1912.0 --window 25")
    assert_allclose(xr.load_dataset("out.nc", decode_times=False).v_change, [10 / 12, 7 / 12])


def test_periods_among_several_starts_are_saved_as_text():
    run("change tas.nc out.nc --start 1950:1969,1980 --end 2000:")
    saved = xr.load_dataset("out.nc")
    assert saved.start.values.tolist() == ["1950 to 1969", "1980"]
    assert_allclose(saved.tas_change[0], xsg.change(grid().tas, start=EARLY, end=LATE).change)


def test_a_threshold_for_each_series():
    ds = grid().assign(limit=("lat", [288.3, 288.6]))
    ds.to_netcdf("in.nc")
    run("crossing in.nc out.nc --threshold limit")
    assert_holds("out.nc", xsg.crossing(ds, threshold=ds.limit))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1850:1900", slice(1850, 1900)),
        ("-500:-1.5", slice(-500, -1.5)),
        ("1850-06:", slice("1850-06", None)),
        ("2000-01-01T06:30", "2000-01-01T06:30"),
        ("2000-01-01 06:30:15:2001", slice("2000-01-01 06:30:15", 2001)),
        ("2000-01-01T06:00+01:00:2001-02", slice("2000-01-01T06:00+01:00", "2001-02")),
    ],
)
def test_the_colon_of_a_period_is_told_from_a_clock(text, expected):
    assert flags.period(text) == expected


def test_ragged_stations():
    name = "station_imos_mooring_indexed_ragged.nc"
    run(f"slope {real(name)} out.nc --var TEMP --per day")
    expected = xsg.slope(xsg.unpack_stations(xr.load_dataset(real_file(name))).TEMP, per="day")
    assert_allclose(xr.load_dataset("out.nc").TEMP_slope_std, expected.slope_std, rtol=1e-5)


def test_a_result_is_no_input():
    run("smooth tas.nc out.nc")
    for verb in ("trend", "smooth"):
        assert "was given an estimate" in refused(f"{verb} out.nc again.nc")


class TestPatterns:
    def test_a_pattern_is_expanded(self):
        split(grid(), slice(0, 25), slice(25, None))
        run("smooth [01].nc out.nc")
        assert_holds("out.nc", xsg.smooth(grid()))

    def test_a_file_of_that_very_name_wins(self):
        grid().to_netcdf("[t]as.nc")
        Path("tas.nc").write_text("no netCDF")
        run("scan [t]as.nc")

    @pytest.mark.parametrize(
        ("files", "words"),
        [
            ("pr_*.nc out.nc", "No file matches pr_*.nc"),
            ("tas.nc t*.nc", "Add OUTPUT"),
            ("*.nc tas.nc --overwrite", "inputs are never overwritten"),
        ],
    )
    def test_mistakes(self, files, words):
        assert words in refused(f"trend {files}")


class TestCovariates:
    INDEX = xr.DataArray(np.random.default_rng(1).normal(size=60), grid().time.coords, name="enso")

    def expected(self, index):
        return xsg.smooth(grid().tas, covariates=index, window=21).coefficient

    def coefficient(self):
        return xr.load_dataset("out.nc").tas_coefficient

    def test_a_variable_of_the_input_is_used_and_not_fitted(self):
        grid().assign(enso=self.INDEX).to_netcdf("in.nc")
        run("smooth in.nc out.nc --covariates enso --window 21")
        assert_allclose(self.coefficient(), self.expected(self.INDEX))
        assert "enso_value" not in xr.load_dataset("out.nc")

    @pytest.mark.filterwarnings("default:.*covariates are zero")
    def test_one_that_is_no_anomaly(self):
        grid().assign(enso=300 + self.INDEX).to_netcdf("in.nc")
        assert "or --baseline." in said("smooth in.nc - --covariates enso")
        run("smooth in.nc - --covariates enso --baseline 1950:1969")

    @pytest.mark.filterwarnings("default:.*does not reach")
    def test_a_file_is_matched_by_year_whatever_its_stamps(self):
        later = self.INDEX.assign_coords(time=self.INDEX.time + np.timedelta64(182, "D"))
        later.to_dataset().assign(other=-later)[{"time": slice(None, 4, -1)}].to_netcdf("enso.nc")
        line = "smooth tas.nc out.nc --covariates enso.nc:enso --window 21"
        assert "does not reach 5 of the 60 times" in said(line)
        assert_allclose(self.coefficient(), self.expected(self.INDEX.where(np.arange(60) > 4)))

    @pytest.mark.parametrize(
        ("index", "words"),
        [
            (grid("1800").isel(lat=0, lon=0), "a series of the same times"),
            (grid(), "an index is one series"),
        ],
    )
    def test_a_file_that_does_not_suit(self, index, words):
        index.to_netcdf("index.nc")
        assert words in refused("trend tas.nc out.nc --covariates index.nc")

    def test_the_file_is_an_input(self):
        self.INDEX.to_netcdf("enso.nc")
        assert "never overwritten" in refused(
            "trend tas.nc enso.nc --covariates enso.nc --overwrite"
        )


class TestSummary:
    def test_series_are_counted_by_status(self):
        ds = months(cells=6)
        ds.tas[:, :2], ds.tas[:, 2] = np.nan, 280
        ds.to_netcdf("in.nc")
        counts = "xsg: status of tas, 6 series: 3 ok, 2 no_data, 1 constant.\n"
        assert said("trend in.nc out.nc --keep derivative") == said("slope in.nc -") == counts

    @pytest.mark.parametrize("flags", ["out.nc", "out.zarr --keep value", "out.nc --plot out.png"])
    def test_nothing_is_fitted_again_for_it(self, flags, monkeypatch):
        reads, read = [], chunking._Reader.__getitem__
        monkeypatch.setattr(
            chunking._Reader, "__getitem__", lambda *args: reads.append(args) or read(*args)
        )
        assert "6 series: " in said(f"trend tas.nc {flags}")
        assert len([key for _, key in reads if key is not ...]) == 1

    def test_each_threshold_counts(self):
        counts = "6 series at 2 thresholds: 6 never_crosses, 6 begins_above"
        assert counts in said("crossing tas.nc out.nc --threshold 0,999")

    @pytest.mark.filterwarnings("default::UserWarning")
    @pytest.mark.parametrize("flags", ["--sigma 0.2 --window 61", "--sigma 0.02 --by season"])
    def test_a_doubt_is_told_once_and_its_advice_ends_it(self, flags):
        split(months(), slice(100), slice(100, None))
        (warning,) = re.findall("warning: .*", said(f"smooth 0.nc 1.nc out.nc {flags}"))
        assert "twice as much as --sigma" in warning and "--preset climate" in warning
        run(f"smooth 0.nc 1.nc climate.nc {flags} --preset climate")

    @pytest.mark.parametrize(
        "flags", ["--sigma 1", "--sigma 1 --ends mask --at 2000", "--sigma 1 --covariates index"]
    )
    def test_no_doubt_without_cause(self, flags):
        ds = months()
        ds["index"] = np.sin(ds.time.dt.year + ds.time.dt.month**2)
        ds.assign(empty=ds.tas * np.nan).to_netcdf("in.nc")
        run(f"smooth in.nc out.nc {flags}")
