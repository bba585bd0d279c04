"""Text tables, other backends, and one file for each member."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from test_cli_support import assert_holds, grid, months, real, refused, run, said, split

import xsg

YEARS = np.arange(1950, 2010)
LINE = 0.02 * (YEARS - 1950)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(line):
    run(f"{line} out.nc --overwrite")
    return xr.load_dataset("out.nc")


class TestTables:
    @pytest.mark.parametrize("name", ["a.csv", "a.TSV", "a.txt", "a.dat"])
    def test_each_ending(self, name):
        sep = {"csv": ",", "TSV": "\t"}.get(name[2:], " ")
        pd.DataFrame({"year": YEARS, "t": LINE}).to_csv(name, sep=sep, index=False)
        assert_allclose(saved(f"slope --per decade {name}").t_slope, 0.2)

    @pytest.mark.parametrize(
        ("row", "flag"), [("1960,99", "--drop-duplicates"), (",99", "--drop-missing-times")]
    )
    def test_the_flags_that_leave_out_rows(self, row, flag):
        table = pd.DataFrame({"year": YEARS, "t": LINE}).to_csv(index=False)
        Path("a.csv").write_text(table + row + "\n2010,1.2")
        message = refused("slope a.csv")
        assert "a.csv: Line" in message and flag in message
        assert_allclose(saved(f"slope {flag} a.csv").t_slope, 0.02)

    def test_netcdf_by_any_name(self):
        grid().to_netcdf("in.dat")
        assert "tas_slope" in saved("slope in.dat")

    @pytest.mark.parametrize(
        ("name", "var"),
        [
            ("gmst_igcc_annual_1850-2025.csv", "gmst"),
            ("hadcrut51_annual.csv", "'Anomaly (deg C)'"),
            ("ch4_mm_gl.csv", "average"),
            ("gistemp_monthly_to2025.csv", "monthly"),
        ],
    )
    @pytest.mark.filterwarnings("ignore:The twelve months")
    def test_real_records_rise(self, name, var):
        _, row = run(f"slope {real(name)} - --var {var} --keep slope_sign --level 0.9").splitlines()
        assert row == "1"

    def test_stations_keep_their_names(self):
        rows = [
            (name, year, k * t)
            for k, name in ((1, "007"), (2, "NA"))
            for year, t in zip(YEARS, LINE, strict=True)
        ]
        pd.DataFrame(rows, columns=["site", "when", "t"]).to_csv("in.csv", index=False)
        result = saved("slope --time when --station site --per year in.csv")
        assert_allclose(result.t_slope.sel(station=["007", "NA"]), [0.02, 0.04])

    def test_ambiguous_dates_name_their_flag(self):
        dates = pd.date_range("2000", periods=60, freq="MS").strftime("%d/%m/%Y")
        pd.DataFrame({"date": dates, "t": np.arange(60)}).to_csv("in.csv", index=False)
        assert "--date-format" in refused("slope in.csv")
        assert_allclose(saved("slope --date-format %d/%m/%Y in.csv").t_slope, 12)

    def test_a_name_that_netcdf_cannot_hold(self):
        pd.DataFrame({"year": YEARS, "flow (m3/s, mean)": LINE, "x": 1}).to_csv(
            "in.csv", index=False
        )
        result = saved("slope --var 'FLOW (m3/s, mean)' in.csv")
        assert_allclose(result["flow (m3_s, mean)_slope"], 0.02)
        assert "slope_upper" in str(list(xsg.interval(result)))

    def test_tables_are_joined_and_a_forgotten_output_costs_none(self):
        for name, rows in (("a.csv", slice(30)), ("b.csv", slice(30, None))):
            pd.DataFrame({"year": YEARS, "t": LINE})[rows].to_csv(name, index=False)
        assert saved("slope b.csv a.csv").t_count == 60
        assert "one more input" in refused("slope a.csv b.csv --overwrite")
        for flags in ("", "--keep value --overwrite", "--overwrite"):
            run(f"trend a.csv out.csv {flags}")

    def test_a_flag_of_tables_is_not_ignored(self):
        grid().to_netcdf("in.nc")
        assert "with --dim" in refused("slope in.nc - --time time")


class _Columns(xr.backends.BackendEntrypoint):
    """A backend that, like many, takes none of xarray's decoding options."""

    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def guess_can_open(self, filename_or_obj):
        return str(filename_or_obj).endswith(".columns")

    def open_dataset(self, filename_or_obj, *, drop_variables=None):
        year, t = np.loadtxt(filename_or_obj).T
        return xr.Dataset({"t": ("year", t)}, {"year": year})


@pytest.mark.parametrize("words", ["in.columns", "--engine columns download"])
def test_an_installed_backend(words, monkeypatch):
    monkeypatch.setitem(xr.backends.list_engines(), "columns", _Columns())
    np.savetxt(words.split()[-1], np.c_[YEARS, LINE])
    assert_allclose(saved(f"slope {words}").t_slope, 0.02)


class TestMembers:
    @staticmethod
    def write(ds, change=lambda number, member: member):
        for number in range(ds.sizes["cell"]):
            change(number, ds.isel(cell=number)).to_netcdf(f"r{number}.nc")

    @pytest.mark.parametrize(
        "change",
        [
            lambda number, member: member,
            lambda number, member: member.assign_coords(cell=10 + number),
            lambda number, member: member.expand_dims(cell=[number]),
            lambda number, member: member.assign_coords(realization=number, height=2),
        ],
    )
    def test_one_file_each(self, change):
        self.write(months(), change)
        result, expected = (
            saved("trend --members cell 'r*.nc'"),
            xsg.trend(months(), members="cell"),
        )
        for name in ("tas_value", "tas_value_std", "tas_member_count"):
            assert_allclose(result[name], expected[name])

    @pytest.mark.parametrize("calendar", ["standard", "360_day"])
    def test_the_first_ends_early(self, calendar):
        edges = xr.date_range("1990", periods=241, freq="MS", calendar=calendar)
        ds = months().assign_coords(time=("time", edges[:-1], {"bounds": "edges"}))
        ds["edges"] = ("time", "nb"), np.c_[edges[:-1], edges[1:]]
        ds.time.encoding["units"] = "days since 1990-01-01"
        self.write(ds, lambda number, member: member.isel(time=slice(None if number else 200)))
        ds.tas[200:, 0] = np.nan
        said("trend 'r*.nc' out.nc --members cell")
        result = xr.load_dataset("out.nc")
        assert_allclose(result.tas_value, xsg.trend(ds, members="cell").tas_value)
        assert (result.edges == ds.edges).all()

    def test_parts_of_one_run_are_no_ensemble(self):
        split(grid(), slice(30), slice(30, None))
        assert "not two members" in refused("trend 0.nc 1.nc out.nc --members run")
        assert "twice" in refused("trend 0.nc 0.nc out.nc --members run")
        run("trend 0.nc 1.nc out.nc --members lon")
        assert_holds("out.nc", xsg.trend(grid(), members="lon"))

    def test_members_in_other_units(self):
        self.write(months(), lambda n, ds: ds.assign(tas=ds.tas.assign_attrs(units="KC"[n % 2])))
        assert "different units" in refused("trend 'r*.nc' out.nc --members cell")


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_stale_range_deletes_nothing_in_one_file_or_two():
    ds = grid()
    ds.tas.attrs["valid_range"] = [-3.0, 45.0]
    split(ds, slice(30), slice(30, None))
    with xr.open_dataset("1.nc") as later:
        later.load().to_netcdf("2.nc", encoding={"tas": {"_FillValue": -1.0}})
    for files in ("0.nc 1.nc", "0.nc 2.nc"):
        said(f"slope {files} out.nc --overwrite")
        assert_allclose(xr.load_dataset("out.nc").tas_slope, xsg.slope(grid()).tas_slope)
