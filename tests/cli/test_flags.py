"""The commands and their flags."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from test_cli_support import assert_holds, grid, months, real, refused, run, write_grid

import xsg
from xsg._cli import main

from support import ignore_doubts, real_file

pytestmark = ignore_doubts

VERBS = sorted({*xsg.__all__} - {"interval", "plot", "read_table", "unpack_stations"})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid("tas.nc")


class TestFlags:
    @pytest.mark.parametrize("verb", [*VERBS, "interval", "plot"])
    def test_every_option_of_the_library_has_a_flag(self, verb):
        options = list(inspect.signature(getattr(xsg, verb)).parameters)[1:]
        # The command passes its input as the observations, and draws on axes of its own.
        options = set(options) - ({"observations", "against", "ax"} if verb == "plot" else set())
        listed = re.findall(r"^  --([\w-]+)", run(f"{verb if verb in VERBS else 'trend'} -h"), re.M)
        assert options and {each.replace("_", "-") for each in options} <= set(listed)

    @pytest.mark.parametrize(
        ("flags", "options"),
        [
            ("", {}),
            ("--window 25 --dim time", {"window": 25}),
            ("--window '30 years' --per decade", {"window": "30 years", "per": "decade"}),
            ("--window calibrated --noise ar1", {"window": "calibrated", "noise": "ar1"}),
            (
                "--degree 3 --deriv 2 --kernel uniform",
                {"degree": 3, "deriv": 2, "kernel": "uniform"},
            ),
            ("--ends mask --min-periods 15", {"ends": "mask", "min_periods": 15}),
            ("--harmonics 1 --period '5 years'", {"harmonics": 1, "period": "5 years"}),
            ("--window 21 --robust", {"window": 21, "robust": True}),
            ("--sigma 0.5", {"sigma": 0.5}),
            ("--pool lat,lon", {"pool": ["lat", "lon"]}),
            ("--pool lat --pool lon", {"pool": ["lat", "lon"]}),
        ],
    )
    def test_flags_mean_what_the_options_do(self, flags, options):
        assert run(f"smooth tas.nc out.nc {flags}") == ""
        expected = xsg.smooth(grid(), **options)
        assert assert_holds("out.nc", expected).attrs.keys() == expected.attrs.keys()

    @pytest.mark.parametrize(
        ("flags", "how"),
        [
            ("--level 0.9", (0.9, False)),
            ("--simultaneous", (0.95, True)),
            ("--level 0.8 --simultaneous", (0.8, True)),
        ],
    )
    def test_intervals(self, flags, how):
        run(f"smooth tas.nc --window 21 out.nc {flags}")
        assert_holds("out.nc", xsg.interval(xsg.smooth(grid(), window=21), *how))

    @pytest.mark.parametrize("var", ["", "--var tas"])
    @pytest.mark.parametrize("option", ["sigma", "weights", "window"])
    def test_a_variable_as_an_option_is_used_and_not_smoothed(self, option, var):
        ds = grid()
        ds["aid"] = ("lat", [11, 21]) if option == "window" else ("time", np.linspace(1, 3, 60))
        ds.to_netcdf("in.nc")
        run(f"smooth in.nc out.nc --{option} aid {var}")
        assert_holds("out.nc", xsg.smooth(grid(), **{option: ds.aid}).assign(aid=ds.aid))

    def test_a_sigma_variable_needs_its_owner_named(self):
        grid().assign(pr=grid().tas, error=grid().tas).to_netcdf("in.nc")
        assert "Say whose it is with --var" in refused("smooth in.nc out.nc --sigma error")

    def test_history_is_appended(self):
        run("smooth tas.nc out.nc --window '30 years'")
        earlier, ours = xr.load_dataset("out.nc").history.splitlines()
        assert earlier == "made up"
        assert ours.endswith(
            f"Z: xsg smooth tas.nc out.nc --window '30 years' (xsg {xsg.__version__})"
        )

    @pytest.mark.parametrize(
        ("flags", "words"),
        [
            ("--window 24", "--window 24 is even"),
            ("--window 101", "Pass --window 59 or less"),
            ("--noise pink", "--noise pink is unknown"),
            ("--level 95", "as --level 0.95"),
            ("--level 0", "not between 0 and 1"),
            ("--min-periods 1", "--min-periods 1 is out of range"),
            ("--dim depth", "--dim depth is neither"),
            ("--var tass", "Did you mean tas?"),
            ("--var tas,lat_bnds", "--var lat_bnds: only numbers along 'time'"),
            ("--weights area", "--weights area: the input has no such variable"),
            ("--win 11", "See 'xsg smooth --help'"),
        ],
    )
    def test_a_bad_flag(self, flags, words):
        assert words in refused(f"smooth tas.nc out.nc {flags}")

    @pytest.mark.parametrize("flags", ["--window 31 years", "--pool lat lon", "--var tas pr"])
    def test_the_second_word_of_a_value_is_not_taken_for_the_output(self, flags):
        assert "takes one word" in refused(f"smooth tas.nc out.nc {flags}")
        run("smooth tas.nc out.nc")
        assert "takes one word" in refused(f"smooth tas.nc out.nc {flags} --overwrite")

    def test_an_output_needs_no_suffix(self):
        grid("2010").to_netcdf("later.nc")
        run("smooth tas.nc --window 11 one")
        run("smooth tas.nc later.nc --window 11 ./two")
        run("smooth tas.nc --robust later.nc three --window 11")
        assert all(Path(name).exists() for name in ("one", "two", "three"))

    def test_an_error_inside_a_block(self):
        grid().assign(error=-grid().tas).to_netcdf("in.nc")
        assert "sigma must be positive" in refused("smooth in.nc out.nc --sigma error")

    def test_no_command_or_no_output(self):
        assert "Missing command" in refused("")
        months(cells=60).to_netcdf("many.nc")
        assert "Add an OUTPUT" in refused("smooth many.nc")

    def test_traceback_on_request(self):
        with pytest.raises(ValueError, match="24 is even"):
            main(["smooth", "tas.nc", "out.nc", "--window", "24", "--traceback"])


class TestVariables:
    def test_var_keeps_what_describes_the_variable_and_no_more(self):
        ds = grid()
        ds["tas"].attrs["cell_measures"] = "area: area"
        ds["time_bnds"] = (("time", "bnds"), np.stack([ds.time, ds.time], axis=1))
        ds["time"].attrs["bounds"], ds["time"].encoding["units"] = (
            "time_bnds",
            "days since 1950-1-1",
        )
        ds["area"] = (("lat", "lon"), np.ones((2, 3)))
        ds["pr"] = 2 * ds.tas
        ds.assign(huss=ds.tas, orog=ds.area).to_netcdf("in.nc")
        run("smooth in.nc out.nc --var tas --var pr --window 21")
        saved = assert_holds("out.nc", xsg.smooth(ds, window=21))
        assert (saved.tas_value.grid_mapping, saved.time.bounds) == ("crs", "time_bnds")

    def test_what_a_coordinate_refers_to_passes_unsmoothed(self):
        ds = grid().assign(ps=grid().tas + 1)
        ds["lon"].attrs["formula_terms"] = "ps: ps"
        ds.to_netcdf("in.nc")
        run("smooth in.nc out.nc --var tas --window 21")
        assert_holds("out.nc", xsg.smooth(grid(), window=21).assign(ps=ds.ps))

    def test_var_keeps_a_time_that_is_no_coordinate(self):
        name = "station_obspack_ch4_flask_irregular.nc"
        run(f"smooth {real(name)} out.nc --var value --window '2 years'")
        expected = xsg.smooth(xr.load_dataset(real_file(name)), window="2 years")
        saved = xr.load_dataset("out.nc")
        xr.testing.assert_allclose(saved.value_derivative, expected.value_derivative, atol=0)
        assert "latitude" in saved and "nvalue_value" not in saved

    def test_var_keeps_stations_and_their_geometry(self):
        name = "station_climdiv_prcp_orthogonal_char.nc"
        run(f"smooth {real(name)} out.nc --var climdiv_prcp_inches --window 61")
        kept = set(xr.load_dataset(real_file(name)).variables) - {"climdiv_prcp_inches"}
        assert kept < set(xr.load_dataset("out.nc").variables)

    def test_var_settles_which_time_is_meant(self):
        path = real("station_boulder_yyyymm_two_time_dims.nc")
        assert "as --dim time" in refused(f"smooth {path} out.nc").lower()
        run(f"smooth {path} out.nc --var temp_annual")
        assert set(xr.load_dataset("out.nc").dims) == {"TIME"}

    def test_a_count_of_days_is_smoothed(self):
        grid().assign(frost=grid().tas.assign_attrs(units="days")).to_netcdf("in.nc")
        run("smooth in.nc out.nc --var frost")
        assert (
            xr.load_dataset("out.nc", decode_timedelta=False).frost_derivative.units == "days/year"
        )


class TestScan:
    def test_one_series(self):
        ds = grid().isel(lat=0, lon=0)
        ds.to_netcdf("in.nc")
        expected = xsg.scan(ds.tas)
        assert run("scan in.nc --var tas").splitlines()[1:] == [
            f"noise level: {expected.noise_level:.4g} K",
            f"window: {expected.best_window:.0f} steps",
        ]

    def test_a_grid_is_summarised_without_its_empty_cells(self):
        ds = grid()
        ds.tas[:, 0, 0] = np.nan
        ds.to_netcdf("in.nc")
        _, count, _, noise, window = run("scan in.nc --windows 9,15,25 --degree 2").splitlines()
        expected = xsg.scan(ds.tas, windows=[9, 15, 25], degree=2)
        assert count == "5 series, and 1 with too few valid samples"
        for line, values in ((noise, expected.noise_level), (window, expected.best_window)):
            printed = [float(word) for word in line.split()[-5:]]
            np.testing.assert_allclose(printed, np.sort(values, axis=None)[:5], rtol=1e-3)

    def test_the_medians_are_those_of_the_figure(self):
        ds = grid().isel(lat=0, lon=[0, 1])
        ds.tas[:, 1] += 9 * np.sin(np.arange(60) / 2)
        ds.to_netcdf("in.nc")
        *_, noise, window = run("scan in.nc --windows 9,31").splitlines()
        scan = xsg.scan(ds.tas, windows=[9, 31])
        assert set(scan.best_window.values) == {9, 31}
        ax = Figure().add_subplot()
        xsg.plot(scan, ax=ax)
        plateau, chosen = ax.lines[2:]
        assert float(noise.split()[-3]) == pytest.approx(plateau.get_ydata()[0], rel=1e-3)
        assert int(window.split()[-3]) == chosen.get_xdata()[0]

    @pytest.mark.parametrize(("freq", "step"), [("YS", "1 year"), ("h", "1 hour")])
    def test_the_step_is_given_in_a_natural_unit(self, freq, step):
        grid().assign_coords(time=xr.date_range("2000", periods=60, freq=freq)).to_netcdf("in.nc")
        assert run("scan in.nc").startswith(f"tas along time, in steps of {step}\n")

    def test_several_degrees(self):
        said = run("scan tas.nc --degree 2,4 --pool lat,lon")
        assert "degree 2" in said and "degree 4" in said and said.count("window (steps)") == 2

    def test_ragged_stations(self):
        said = run(f"scan {real('station_imos_mooring_indexed_ragged.nc')} --var TEMP")
        assert "TEMP along TIME" in said and "3 series" in said

    def test_a_time_that_is_no_coordinate(self):
        said = run(f"scan {real('station_obspack_ch4_flask_irregular.nc')} --var value")
        assert "value along time" in said

    def test_several_variables_or_no_data(self):
        grid().assign(pr=grid().tas * np.nan).to_netcdf("in.nc")
        assert "Pick one of tas, pr with --var" in refused("scan in.nc")
        assert "No series of pr" in refused("scan in.nc --var pr")

    @pytest.mark.parametrize("cell", [{}, {"lat": 0, "lon": 0}])
    def test_plot(self, cell):
        grid().isel(cell).to_netcdf("in.nc")
        assert "noise level" in run("scan in.nc --var tas --plot scan.png")
        assert Path("scan.png").read_bytes().startswith(b"\x89PNG")
        assert "--overwrite" in refused("scan in.nc --plot scan.png")
        assert "no image format" in refused("scan in.nc --plot in.nc --overwrite")
        assert "no image format" in refused("scan in.nc --plot scan.pgf")
