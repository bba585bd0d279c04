"""Tables, figures, --keep, compression, and what CDO needs of a file."""

import csv
import io
import os
import re
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from test_cli_support import grid, months, refused, run, said, write_grid

import xsg
from xsg._cli import main, steps
from xsg._cli.write import figure as drawing

from support import ignore_doubts

pytestmark = ignore_doubts


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid("tas.nc")


def table(line):
    return pd.read_csv(io.StringIO(run(line)))


class TestTables:
    def test_a_column_for_each_variable_and_a_row_for_each_place(self):
        printed = run("trend tas.nc - --level 0.9")
        run("trend tas.nc out.CSV --level 0.9")
        assert Path("out.CSV").read_text() == printed
        found = pd.read_csv("out.CSV", parse_dates=["time"]).set_index(["time", "lat", "lon"])
        expected = xsg.interval(xsg.trend(grid()), 0.9)
        names = {name for name in expected if name.startswith("tas_")}
        assert set(found) == {*names, "tas_status_meaning"} and len(found) == 360
        assert_array_equal(found.index.levels[0], expected.time)
        for name in names:
            whole = expected[name].broadcast_like(expected.tas_value)
            assert_allclose(found[name].to_xarray(), whole, rtol=1e-9)

    def test_keep_gives_the_columns_in_its_order(self):
        found = table("slope tas.nc - --keep slope_std,tas_slope")
        assert list(found) == ["lat", "lon", "tas_slope_std", "tas_slope"]

    def test_names_stay_text(self):
        names = ["=1+1", "+a", "-b", "@c", " =d", "\t=e", 'Zürich, "old"\nsite', "007"]
        ds = months(cells=8).rename(tas="=v").assign_coords(cell=names)
        ds.to_zarr("in.zarr", zarr_format=2)
        run("slope in.zarr out.csv --keep slope")
        text = Path("out.csv").read_text(encoding="utf-8")
        header, *rows = csv.reader(io.StringIO(text))
        assert header == ["cell", "'=v_slope"] and '\n"007",' in text
        assert [row[0] for row in rows] == ["'" + each for each in names[:6]] + names[6:]
        assert min(float(row[1]) for row in rows) < 0  # a negative number is left a number

    @pytest.mark.parametrize(
        ("units", "calendar", "second"),
        [
            ("days since 2001-02-29", "360_day", "2001-02-30"),
            ("hours since 0850-12-31 23:00", "noleap", "0851-01-01 00:00:00"),
            ("days since 1582-10-04", "standard", "1582-10-15"),
            ("months since 1950-01-01", "standard", "1950-02-01"),
        ],
    )
    def test_dates(self, units, calendar, second):
        time = ("time", np.arange(20), {"units": units, "calendar": calendar})
        xr.Dataset({"v": ("time", np.arange(20.0))}, {"time": time}).to_netcdf("in.nc")
        assert table("smooth in.nc - --window 7").time[1] == second

    def test_a_single_time_and_an_empty_series(self):
        grid().where(grid().lon > 0).to_netcdf("in.nc")
        first = run("trend in.nc - --at 2000 --keep value,status").splitlines()[1]
        assert first == "10.0,0.0,2000-01-01,,1,no_data"

    def test_a_coordinate_that_was_never_written_is_empty(self):
        ds = months(cells=2).assign_coords(height=("cell", [2, netCDF4.default_fillvals["f8"]]))
        ds.to_netcdf("in.nc", encoding={"height": {"_FillValue": None}})
        assert_array_equal(table("smooth in.nc - --keep dof").height, [2, np.nan])

    def test_the_padding_of_short_stations_gets_no_rows(self):
        time = np.where([[True], [False]] | (np.arange(30) < 20), np.arange(30.0), np.nan)
        coords = {"time": (("station", "obs"), time, {"units": "days since 2000-01-01"})}
        xr.Dataset({"v": (("station", "obs"), time)}, coords).to_netcdf("in.nc")
        assert table("smooth in.nc - --window 7").groupby("station").size().tolist() == [30, 20]

    def test_residuals_and_their_spectrum_get_rows_of_their_own(self):
        found = table("diagnose tas.nc - --preset climate")
        expected = xsg.diagnose(grid().tas, preset="climate")
        assert_allclose(found.tas_residual.dropna(), expected.residual.values.ravel(), atol=1e-9)
        assert len(found) == 6 * (60 + expected.sizes["frequency"])

    def test_one_too_large_is_refused_before_the_fit(self, monkeypatch):
        monkeypatch.setattr(steps, "HELD_BYTES", 5000)
        assert "--keep" in refused("trend tas.nc out.csv")
        run("trend tas.nc out.csv --keep window")

    def test_a_reader_that_has_gone(self, monkeypatch, capsys):
        def write(text):
            raise BrokenPipeError

        months(cells=6).to_netcdf("in.nc")
        monkeypatch.setattr(sys.stdout, "write", write)
        assert main(["slope", "in.nc", "-"]) == 141
        assert capsys.readouterr().err == "xsg: status of tas, 6 series: 6 ok.\n"


@pytest.mark.parametrize("output", ["a.txt", "a.XLSX", "a.csv.gz", "a.grib2", "a.json", "a.png"])
def test_the_ending_of_another_format_is_refused(output):
    assert "End it in .nc, .zarr or .csv." in refused(f"smooth tas.nc {output}")


def test_nc3_is_netcdf():
    run("slope tas.nc out.nc3")
    assert "tas_slope" in xr.load_dataset("out.nc3")


@pytest.mark.parametrize(
    "line", ["slope in.zarr", "slope in.zarr -", "scan in.zarr", "slope in.zarr --var x"]
)
def test_control_characters_stay_out_of_the_terminal(line, capsys):
    ds = months(cells=2).assign_coords(cell=["a\x1b[2J", "b\x9b\r\u202e"])
    ds.tas.attrs["units"] = "K\x07"
    ds.rename(tas="t\x1b[31m").to_zarr("in.zarr", zarr_format=2)
    main(line.split())
    printed = "".join(capsys.readouterr())
    assert "t?[31m" in printed and printed.replace("\n", "").isprintable()


class TestReport:
    @staticmethod
    def numbers(line):
        return [float(word) for word in re.findall(r"-?\d+\.?\d*", line.partition(": ")[2])[:3]]

    def test_the_last_value_and_rate_with_their_intervals(self):
        ds = grid().isel(lat=0, lon=0).where(grid().time.dt.year < 2008)
        ds.to_netcdf("in.nc")
        heading, value, rate = run("trend in.nc --per decade --level 0.9").splitlines()
        assert heading == "tas, with 90 % intervals" and "K/decade" in rate
        assert value.startswith("  trend at 2007: ") and rate.startswith("  rate at 2007: ")
        fit = xsg.interval(xsg.trend(ds.tas, per="decade"), 0.9).sel(time="2007").squeeze()
        for line, name in ((value, "value"), (rate, "derivative")):
            expected = [fit[name + part] for part in ("", "_lower", "_upper")]
            assert_allclose(self.numbers(line), expected, atol=(expected[2] - expected[1]) / 20)

    def test_an_age_ends_at_the_present(self):
        age = ("time", np.arange(40.0), {"units": "ka BP"})
        xr.Dataset({"v": ("time", np.arange(40.0))}, {"time": age}).to_netcdf("in.nc")
        assert "trend at 0: " in run("trend in.nc")

    def test_each_series_is_named_and_a_status_is_told(self):
        grid().where(grid().lon > 0).to_netcdf("in.nc")
        assert "  lat 20, lon 0\n    slope: none\n    status: no_data\n" in run("slope in.nc")

    def test_a_crossing(self):
        grid().assign(tas=("time", 0.02 * np.arange(60))).to_netcdf("in.nc")
        printed = run("crossing in.nc --threshold 0.5,9")
        assert "crossing (threshold 0.5): 1975" in printed
        assert "status (threshold 9): never_crosses" in printed


class TestKeep:
    @pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
    def test_what_is_kept_still_gives_intervals(self, output):
        run(f"trend tas.nc {output} --keep derivative,derivative_std")
        saved = xr.load_dataset(output, engine="zarr" if "zarr" in output else "netcdf4")
        ours = {"derivative", "derivative_std", "dof", "window", "status"}
        names = set(saved)
        assert names == {"lat_bnds", "crs", *(f"tas_{each}" for each in ours)}
        for variable in saved.values():
            assert set(variable.attrs.get("ancillary_variables", "").split()) <= names
        expected = xsg.interval(xsg.trend(grid())).tas_derivative_lower
        assert_allclose(xsg.interval(saved).tas_derivative_lower, expected)
        with pytest.raises(ValueError, match="arithmetic"):
            xsg.interval(saved * 10)

    def test_a_kept_departure_is_still_drawn_over_its_observations(self):
        ds = grid().isel(lat=0, lon=0).assign(enso=("time", 0.5 + np.sin(np.arange(60.0))))
        ds.to_netcdf("in.nc")
        run("trend in.nc out.nc --baseline 1950:1969 --covariates enso --keep value,value_std")
        whole = xsg.trend(ds[["tas"]], baseline=slice(1950, 1969), covariates=ds.enso)
        saved = xr.load_dataset("out.nc")
        for name in ("tas_baseline_mean", "tas_covariate_effect"):
            assert_allclose(saved[name], whole[name])
        ax = Figure().add_subplot()
        xsg.plot(saved, ds.tas, ax=ax)
        assert max(np.abs(ax.get_ylim())) < 5  # and not 288

    def test_a_short_name_stands_for_every_variable(self):
        grid().assign(pr=grid().tas).to_netcdf("in.nc")
        found = table("smooth in.nc - --keep dof,pr_window")
        assert list(found)[2:] == ["tas_dof", "pr_dof", "pr_window"]

    @pytest.mark.parametrize(
        ("name", "flag"), [("value_lower", "--level 0.95"), ("derivative_p", "--p-values")]
    )
    def test_an_output_that_needs_a_flag(self, name, flag):
        assert refused(f"trend tas.nc - --keep {name}").endswith(f"Add {flag}.\n")
        assert table(f"trend tas.nc - --keep {name} {flag}")[f"tas_{name}"].notna().all()

    def test_an_unknown_output(self):
        assert "It has slope, slope_std" in refused("slope tas.nc out.nc --keep derivative")


class TestFiles:
    def test_compression_loses_nothing(self):
        ds = months(cells=100).astype("f4")
        ds.where(np.arange(100) % 2 == xr.zeros_like(ds.tas)).to_netcdf("in.nc")
        run("smooth in.nc small.nc --window 21")
        run("smooth in.nc large.nc --window 21 --no-compress")
        xr.testing.assert_equal(xr.load_dataset("small.nc"), xr.load_dataset("large.nc"))
        assert os.path.getsize("small.nc") < 0.8 * os.path.getsize("large.nc")
        with netCDF4.Dataset("large.nc") as file:
            assert not any(each.filters()["zlib"] for each in file.variables.values())

    def test_what_cdo_needs(self):
        """Found with CDO 2: it stops at strings as labels, and reads four dimensions only if the
        first is time or the record's."""
        ds = months(cells=1).squeeze().expand_dims(lat=[10.0, 20], lon=[0.0, 1], axis=[1, 2])
        ds = ds.assign(lat_bnds=grid().lat_bnds).assign_coords(lat=grid().lat, height=2.0)
        ds.to_netcdf("in.nc")
        run("trend in.nc trend.nc --by season")
        run("crossing in.nc when.nc --by season --threshold 0,1")
        with netCDF4.Dataset("trend.nc") as file:
            assert file["tas_value"].dimensions == ("year", "season", "lat", "lon")
            assert file["season"].dtype == "S1"
            assert file["season"].cdi == "ignore"
            assert "coordinates" not in file["lat_bnds"].ncattrs()
        with netCDF4.Dataset("when.nc") as file:
            first, *others = file["tas_crossing"].get_dims()
            assert first.isunlimited() and [each.name for each in others[1:]] == ["lat", "lon"]

    def test_labels_come_back_as_text(self):
        months(cells=3).assign_coords(cell=["Zürich", "東京", ""]).to_netcdf("in.nc")
        run("smooth in.nc out.nc --window 21")
        assert xr.load_dataset("out.nc").cell.values.tolist() == ["Zürich", "東京", ""]


class TestFigures:
    @pytest.fixture
    def drawn(self, monkeypatch):
        """The results and the options from which figures were made."""
        calls, plot = [], xsg.plot

        def recorded(result, **options):
            figure = plot(result, **options)
            calls.append((result.compute(), options, figure))
            return figure

        monkeypatch.setattr(xsg, "plot", recorded)
        monkeypatch.setattr(drawing, "_DOTS_PER_INCH", 20)
        return calls

    @pytest.mark.parametrize(
        "line",
        [
            "trend --baseline 1950:1969",
            "slope",
            "slope --var tas --against forcing",
            "acceleration",
            "change --start 1950:1969 --end 2000",
            "crossing --threshold 288.5",
            "diagnose",
        ],
    )
    def test_one_series_and_no_other_output(self, line, drawn):
        ds = grid().isel(lat=0, lon=0)
        ds.assign({"forcing": ds.time.dt.year**2} if "against" in line else {}).to_netcdf("in.nc")
        run(f"{line} in.nc --plot out.png")
        assert Path("out.png").read_bytes().startswith(b"\x89PNG")
        assert set(os.listdir()) == {"tas.nc", "in.nc", "out.png"}
        assert ("observations" in drawn[-1][1]) != line.startswith(("crossing", "diagnose"))

    @pytest.mark.parametrize("flags", ["", "--keep window"])
    def test_a_grid_is_mapped_at_its_last_time_with_data(self, flags, drawn):
        ds = grid().where(grid().time.dt.year < 2007)
        ds.to_netcdf("in.nc")
        run(f"trend in.nc out.nc --plot out.pdf {flags}")
        assert Path("out.pdf").read_bytes().startswith(b"%PDF")
        assert_allclose(
            drawn[-1][0].tas_derivative, xsg.trend(ds).tas_derivative.sel(time="2006")[0]
        )
        assert ("tas_value" in xr.load_dataset("out.nc")) == (not flags)

    def test_many_stations_with_times_of_their_own_need_a_time(self, drawn):
        time = np.arange(30.0) + np.arange(13)[:, None] / 20
        coords = {"time": (("station", "obs"), time, {"units": "days since 2000-01-01"})}
        xr.Dataset({"v": (("station", "obs"), np.sin(time))}, coords).to_netcdf("in.nc")
        line = "smooth in.nc --window 7 --plot out.png"
        assert "pass --at with one time" in (error := refused(line)) and "(" not in error
        run(f"{line} --at 2000-01-15")
        assert drawn[-1][0].v_derivative.dims == ("station",)

    def test_the_look(self, drawn):
        grid().isel(lon=0).to_netcdf("in.nc")
        run("smooth in.nc --plot a.svg --hue lat --color red,k --figsize 4,3 --title 'Two $'")
        figure = drawn[-1][2]
        assert figure.get_size_inches().tolist() == [4, 3] and "Two $" in Path("a.svg").read_text()
        assert {"red", "k"} <= {line.get_color() for line in figure.axes[0].lines}

    def test_of_many_series_the_typical_one_is_diagnosed(self, drawn):
        ds = grid().isel(lat=[0, 1], lon=[0, 1, 2])
        ds.assign(
            tas=ds.tas * xr.DataArray([[1, 2, 4], [8, 16, 32]], dims=["lat", "lon"])
        ).to_netcdf("in.nc")
        assert "median noise" in said("diagnose in.nc --plot out.png")
        assert (drawn[-1][0].lat, drawn[-1][0].lon) == (20, 0)

    @pytest.mark.parametrize(
        ("flags", "words"),
        [
            ("--plot out.png --hue depth", "Pass one, as --hue lat."),
            ("--plot out.png --figsize 3", "Pass one, as --figsize 3.5,2.5."),
            ("--plot out.nc", "no image format"),
            ("--title T", "no effect without --plot"),
        ],
    )
    def test_a_mistake_is_found_before_the_fit(self, flags, words, monkeypatch):
        monkeypatch.delattr(steps, "_computed")
        assert words in refused(f"trend tas.nc out.nc {flags}")

    def test_a_figure_that_fails_does_not_cost_the_result(self, monkeypatch, capsys):
        def draw(*_):
            raise ValueError("Nothing to draw.")

        monkeypatch.setattr(drawing, "plan", lambda *_: drawing.View())
        monkeypatch.setattr(drawing, "draw", draw)
        assert main(["slope", "tas.nc", "out.nc", "--plot", "out.png"]) == 1
        assert "out.nc is written, but not out.png" in capsys.readouterr().err
        assert set(os.listdir()) == {"tas.nc", "out.nc"}
