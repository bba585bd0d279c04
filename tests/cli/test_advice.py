"""The command advises flags and no Python, and following its advice gives the right numbers."""

import re
import shlex

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from test_cli_support import _call, grid, refused, run

pytestmark = pytest.mark.filterwarnings("default::UserWarning")

ROWS = np.arange(40.0)
DAYS = {"units": "days since 2000-01-01"}
EDGES = pd.date_range("2000", periods=41, freq="MS")
LINE = "smooth in.nc out.nc --window 11 --overwrite"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(time, v=ROWS, **attrs):
    return xr.Dataset({"v": ("time", v)}, {"time": ("time", time, attrs)})


def result(**options):
    return xr.load_dataset("out.nc", decode_timedelta=False, **options)


def follow(line):
    """Run it again with the last flag that its one error or warning names."""
    said = _call(line)[2]
    assert said.count("\n") == 1, said
    assert not re.search(r"data[.\[]|ds\.|numpy|pandas|DataArray|Dataset|\w\(", said), said
    *_, flag = re.findall(
        r"--(?:time-units|calendar|group) (?:'[^']*'|[\w/]+)|--missing \S*\d|--drop[-\w]+|--sort",
        said,
    )
    run(f"{line} {flag}")
    return shlex.split(flag)


def swapped(rows):
    return rows[np.r_[:5, 6, 5, 7:40]]


def stations(time):
    both = (("station", "obs"), np.stack([ROWS, time]))
    return xr.Dataset({"v": both}, {"time": (*both, DAYS)})


@pytest.mark.parametrize(
    ("ds", "per", "flag", "rate"),
    [
        (table(3000 + ROWS), "decade", "--time-units", 10),
        (table(ROWS).drop_vars("time").expand_dims(x=2), "decade", "--time-units", 10),
        (table(swapped(ROWS), swapped(ROWS), **DAYS), "day", "--sort", 1),
        (stations(swapped(ROWS)), "day", "--sort", 1),
        (stations(np.r_[0, ROWS[:-1]]), "day", "--drop-duplicates", 1),
        (table(np.where(ROWS == 7, np.nan, ROWS), **DAYS), "day", "--drop-missing-times", 1),
        (table(np.r_[ROWS[:-1], np.inf], units="days"), "day", "--drop-missing-times", 1),
        (
            table(np.where(ROWS == 7, np.nan, ROWS), calendar="noleap", **DAYS),
            None,
            "--drop-missing-times",
            365,
        ),
        (table(np.r_[20010201:20010231, 20010301:20010311]), "year", "--calendar", 360),
        (table(ROWS, calendar="none", **DAYS), "year", "--calendar", 365),
        (table(ROWS, calendar="martian", **DAYS), "year", "--calendar", 365),
    ],
)
def test_advice_on_the_axis_and_the_values(ds, per, flag, rate):
    ds.to_netcdf("in.nc")
    assert follow(LINE + f" --per {per}" * bool(per))[0] == flag
    found = result().v_derivative
    assert found.count() >= ds.v.size - 1
    assert_allclose(found.fillna(rate), rate)


def test_a_counter_that_looks_like_dates():
    table(190001 + 100 * np.arange(40)).to_netcdf("in.nc")
    run(f"{LINE} --time-units YYYYMM")
    assert follow(LINE) == ["--time-units", "count"]
    assert_allclose(result().v_derivative, 0.01)


def test_a_marker_that_only_the_user_knows():
    table(ROWS, np.where(ROWS == 9, 50, np.where(ROWS == 20, -1, ROWS))).to_netcdf("in.nc")
    run(f"{LINE} --missing 50 --missing=-1")
    assert_allclose(result().v_derivative, 1)


def test_a_negative_sigma():
    table(ROWS).assign(error=("time", np.where(ROWS == 3, -0.99, 1).astype("f4"))).to_netcdf(
        "in.nc"
    )
    assert follow(f"{LINE} --sigma error") == ["--missing", "-0.99"]
    assert_allclose(result().v_derivative, 1)


@pytest.mark.parametrize(
    "ds",
    [
        table(ROWS).assign(v_value=1),
        table(np.repeat(ROWS[:10], 4)),
        table(EDGES[:40].strftime("%d/%m/%y").to_numpy(object)),
        table(ROWS).assign(id=("time", ROWS // 20, {"cf_role": "timeseries_id"})),
        table(ROWS).drop_vars("time").rename(time="obs"),
    ],
)
def test_where_no_flag_helps_there_is_still_no_python(ds):
    ds.to_netcdf("in.nc")
    said = _call(LINE)[2]
    assert said.count("\n") == 1 and ". " in said
    assert not re.search(r"data[.\[]|ds\.|numpy|pandas|DataArray|Dataset|\w\(", said), said


@pytest.mark.parametrize("kind", ["i4", "f8"])
def test_records_that_were_never_written(kind):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("time", 45)
        time, v = file.createVariable("time", kind, "time"), file.createVariable("v", "i2", "time")
        time.setncatts(DAYS)
        v.setncatts({"scale_factor": 0.1, "add_offset": 280.0})
        time[:43], v[:40] = np.arange(43), 280 + ROWS
    assert follow(LINE) == ["--drop-missing-times"]
    assert_allclose(result().v_derivative, [365.2425] * 40 + [np.nan] * 3)


def test_each_file_is_masked_by_its_own_packing():
    for number in (0, 1):
        with netCDF4.Dataset(f"{number}.nc", "w") as file:
            file.createDimension("time", 20)
            file.createVariable("time", "f8", "time")[:] = ROWS[:20] + 20 * number
            v = file.createVariable("v", "i2", "time")
            v.setncatts({"scale_factor": 0.1 / (1 + number), "add_offset": 9.0 * number})
            v[:18] = ROWS[:18] + 20 * number
    run("smooth 0.nc 1.nc out.nc --window 11")
    assert_allclose(result().v_value, [*range(38), np.nan, np.nan], atol=1e-9)


@pytest.mark.parametrize(
    ("attrs", "rate"),
    [
        ({"units": "months since 1950-01-01"}, 12),
        ({"units": "months since 1950-01-16", "calendar": "360_day"}, 12),
        ({"units": "hrs since 1950-01-01"}, 24 * 365.2425),
        ({"units": "3 days after 1950-01-01"}, 365.2425 / 3),
        ({**DAYS, "calendar": "utc"}, 365.2425),
        ({**DAYS, "month_lengths": [25] * 12}, 300),
    ],
)
def test_times_that_xarray_cannot_read_or_write(attrs, rate):
    table(ROWS, **attrs).to_netcdf("in.nc")
    run(f"{LINE} --per year")
    assert_allclose(result(decode_times=False).v_derivative, rate)


@pytest.mark.parametrize("overlap", [0, 1])
def test_files_are_joined_by_their_bounds(overlap):
    ds = table(EDGES[:40], bounds="edges").assign(
        edges=(("time", "nb"), np.c_[EDGES[:-1], EDGES[1:]])
    )
    ds.time.encoding["units"] = DAYS["units"]
    closing = ds.assign_coords(time=ds.time.copy(data=EDGES[1:]))
    closing.isel(time=slice(20 + overlap)).to_netcdf("0.nc")
    ds.isel(time=slice(20, None)).to_netcdf("1.nc")
    (follow if overlap else run)("smooth 1.nc 0.nc out.nc --window 11")
    assert_allclose(result().v_value, ROWS, atol=1e-9)
    assert_allclose(result().v_derivative, 12)


@pytest.mark.parametrize(
    ("line", "advice", "followed"),
    [
        ("trend --baseline 1950-1960", "as 1950:1960", "trend --baseline 1950:1960"),
        ("trend --baseline 1850:1900", "from 1950-01-01 to 2009-01-01", "trend --baseline 1950:"),
        ("trend --at 2050", "--at 2050 is not on", "trend --at 2009"),
        ("trend --at soon", "--at holds 'soon'", "trend --at 1990-06-15"),
        ("trend --members run", "'lat', 'lon'", "trend --members lat"),
        ("trend --fdr x", "--fdr x does not name", "trend --fdr lat,lon"),
        ("trend --fdr lat --simultaneous", "--fdr may name the time", "trend --fdr lat,time"),
        ("trend --degree 0", "or --deriv 0", "trend --degree 0 --deriv 0"),
        ("trend --var tas --window tas", "a variable without that", "trend --window 21"),
        ("trend --harmonics 2", "or --harmonics 0", "trend --harmonics 0"),
        ("slope --start 1900 --end 1940", "The period 1900 to 1940 is not", "slope --end 1960"),
        ("slope --start 2000 --end 1960", "Exchange them", "slope --start 1960 --end 2000"),
        ("slope --period 1960:2000", "as --start 1991 --end 2020", "slope --start 1991"),
        ("slope --at 1960", "or that option to xsg trend.", "trend --at 1960"),
        (
            "slope --deriv 2",
            "xsg change --of derivative.",
            "change --of derivative --start 1960 --end 2000",
        ),
        (
            "change --start 1960 --end 2000 --baseline 1950:1960",
            "pass it as --start.",
            "change --start 1950:1960 --end 2000",
        ),
        (
            "change --start 1960,1970 --end 1980,1990,2000",
            "but --end has 3. Pass as many of each.",
            "change --start 1960,1970 --end 1980,1990",
        ),
        ("crossing --threshold 1,hot", "or --threshold 1.5,2.0.", "crossing --threshold 1.5,2.0"),
        ("diagnose --members lon", "Pass that option to xsg trend.", "trend --members lon"),
    ],
)
def test_advice_on_the_questions(line, advice, followed):
    grid().to_netcdf("in.nc")
    said = refused(f"{line} in.nc -")
    assert advice in said and not re.search(r"\w[(=\[]|DataArray|Dataset|slice", said), said
    assert run(f"{followed} in.nc -").count("\n") > 1


class TestGroups:
    @pytest.fixture(autouse=True)
    def grouped(self, folder):
        ds = table(ROWS, **DAYS)
        nodes = {
            "/": ds.drop_vars("v").assign_attrs(title="all"),
            "ocean/top": ds.drop_vars("time"),
        }
        self.tree = xr.DataTree.from_dict(nodes)
        self.tree.to_netcdf("in.nc")

    def test_a_group_inherits_its_time(self):
        assert follow(f"{LINE} --per day") == ["--group", "ocean/top"]
        assert_allclose(result().v_derivative, 1)
        assert result().title == "all"
        self.tree.to_zarr("in.zarr", zarr_format=2)
        assert "window" in run("scan in.zarr --group /ocean/top/")

    def test_an_unknown_group(self):
        assert "Its groups are ocean/top." in refused(f"{LINE} --group land")

    def test_a_forgotten_output_does_not_cost_the_last_input(self):
        for name in ("0.nc", "1.nc"):
            table(ROWS).to_netcdf(name, group="a")
        assert "one more input" in refused("smooth 0.nc 1.nc --group a --overwrite")
