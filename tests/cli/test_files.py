"""The files that the command line reads and writes, and what it says of bad ones."""

import os
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from test_cli_support import assert_holds, grid, real, refused, run, split, write_grid

import xsg
from xsg._cli import main
from xsg._cli.read import chunking

from support import ignore_doubts, real_file

pytestmark = ignore_doubts

HADGEM = [f"grid_cmip5_hadgem2_tas_360day_{span}.nc" for span in ("208012-209912", "209912-212411")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid("tas.nc")


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("ensemble_cmip5_tas_global_annual.nc", "out.nc"),
        (HADGEM[0], "out.nc"),
        (HADGEM[1], "out.zarr"),
        ("grid_era5_packed_int16_february_only.nc", "out.nc"),
        ("grid_era5_t2m_monthly_valid_time.nc", "out.nc"),
        ("grid_ersstv5_sst_monthly.nc", "out.nc"),
        ("series_hadcrut5_global_monthly.nc", "out.nc"),
        ("station_ahccd_daily_noleap.nc", "out.nc"),
        ("station_ascat_contiguous_ragged.nc", "out.nc"),
        ("station_boulder_yyyymm_two_time_dims.nc", "out.nc"),
        ("station_climdiv_prcp_orthogonal_char.nc", "out.nc"),
        ("station_climdiv_prcp_orthogonal_char.nc", "out.zarr"),
        ("station_imos_mooring_indexed_ragged.nc", "out.nc"),
        ("station_obspack_ch4_flask_irregular.nc", "out.nc"),
        ("station_obspack_ch4_flask_irregular.nc", "out.zarr"),
    ],
)
def test_a_real_file_gives_what_the_library_does(name, output):
    dim = "time" if "boulder" in name else None
    run(f"smooth {real(name)} {output} --window 21 {'--dim time' if dim else ''}")
    ds = xr.load_dataset(real_file(name))
    if "ascat" in name:  # its heights were never written, and netCDF4 masks them
        ds["alt"] = ds.alt.where(ds.alt != netCDF4.default_fillvals["f4"])
    assert_holds(
        output, xsg.smooth(xsg.unpack_stations(ds) if "ragged" in name else ds, dim, window=21)
    )


class TestManyFiles:
    def test_they_are_put_in_order_and_static_variables_stay_static(self):
        split(grid(), slice(0, 25), slice(25, 26), slice(26, None))
        run("smooth 2.nc 0.nc 1.nc out.nc")
        assert assert_holds("out.nc", xsg.smooth(grid())).lat_bnds.dims == ("lat", "bnds")

    def test_a_descending_axis(self):
        ds = grid().isel(time=slice(None, None, -1))
        split(ds, slice(0, 30), slice(30, None))
        run("smooth 1.nc 0.nc out.nc")
        assert_holds("out.nc", xsg.smooth(ds))

    def test_split_by_variable_too(self, capfd):
        split(grid(), slice(0, 30), slice(30, None))
        grid().rename(tas="pr").to_netcdf("pr.nc")
        run("smooth 0.nc pr.nc 1.nc out.nc")
        assert_holds("out.nc", xsg.smooth(grid().assign(pr=grid().tas)))
        assert main(["smooth", "0.nc", "pr.nc", "1.nc", "one.nc", "--var", "tas"]) == 0
        assert "left out for holding no tas: pr.nc" in capfd.readouterr().err

    def test_each_file_has_its_own_packing_and_time_units(self):
        ds = grid().assign(count_flag=("time", np.arange(60.0)))
        for number, part in enumerate([ds.isel(time=slice(30)), ds.isel(time=slice(30, None))]):
            encoding = {
                "count_flag": {
                    "dtype": "i1",
                    "scale_factor": 0.25 * (1 + number),
                    "_FillValue": -1,
                },
                "time": {"dtype": "i4", "units": f"seconds since {1915 + 50 * number}-01-01"},
            }
            part.to_netcdf(f"{number}.nc", encoding=encoding)
        run("smooth 0.nc 1.nc out.nc")
        assert_holds("out.nc", xsg.smooth(ds))

    def test_dates_on_both_sides_of_2262(self):
        ds = grid("2220")
        split(ds, slice(0, 30), slice(30, None))
        run("smooth 0.nc 1.nc out.nc")
        saved = xr.load_dataset("out.nc", decode_times=xr.coders.CFDatetimeCoder(time_unit="s"))
        xr.testing.assert_allclose(saved.tas_derivative, xsg.smooth(ds).tas_derivative)

    def test_only_attributes_that_all_share_are_kept(self):
        for number in (0, 1):
            part = grid().isel(time=slice(30 * number, 30 * number + 30))
            part.assign_attrs(tracking_id=number, model="A", history=f"part {number}").to_netcdf(
                f"{number}.nc"
            )
        run("smooth 1.nc 0.nc out.nc")
        attrs = xr.load_dataset("out.nc").attrs
        assert "tracking_id" not in attrs and attrs["model"] == "A"
        assert attrs["history"].startswith("part 0\n")

    def test_a_stamp_in_two_files(self):
        line = f"smooth {real(HADGEM[1])} {real(HADGEM[0])} out.nc --window 61"
        said = refused(line)
        assert all(word in said for word in (*HADGEM, "2099-12-16", "--drop-duplicates"))
        run(f"{line} --drop-duplicates --harmonics 0")
        whole = xr.concat([xr.load_dataset(real_file(name)).tas for name in HADGEM], "time")
        expected = xsg.smooth(whole.drop_duplicates("time"), window=61).value
        xr.testing.assert_allclose(xr.load_dataset("out.nc").tas_value, expected, rtol=1e-6)

    def test_a_stamp_twice_in_one_file(self):
        split(grid(), [*range(30), *range(29, 60)])
        assert "with --drop-duplicates." in refused("smooth 0.nc out.nc")
        run("smooth 0.nc out.nc --drop-duplicates")
        assert_holds("out.nc", xsg.smooth(grid()))

    @pytest.mark.parametrize(
        ("change", "words"),
        [
            (lambda ds: ds.assign_coords(lon=ds.lon + 1), "differ in 'lon'"),
            (lambda ds: ds.isel(lon=[0, 1]), "length of 'lon'"),
            (lambda ds: ds.drop_vars("lon"), "has the coordinate 'lon'"),
            (lambda ds: ds.assign(tas=ds.tas.assign_attrs(units="degC")), "'K' and 'degC'"),
            (lambda ds: ds.convert_calendar("noleap"), "the noleap calendar"),
            (lambda ds: ds.assign(pr=ds.tas), "holds 'pr', and their times differ"),
            (lambda ds: ds.assign_coords(expver=("time", ["1"] * 60)), "-x -v expver"),
            (lambda ds: ds.drop_vars("time"), "cannot be put in order"),
            (lambda ds: grid(), "as two runs"),
            (lambda ds: ds.assign_coords(time=ds.time - np.timedelta64(4000, "D")), "overlap"),
        ],
    )
    def test_files_that_do_not_belong_together(self, change, words):
        change(grid("2010")).to_netcdf("later.nc")
        said = refused("smooth tas.nc later.nc out.nc --drop-duplicates")
        assert words in said and "later.nc" in said

    def test_ragged_files_go_one_at_a_time(self):
        path = real("station_imos_mooring_indexed_ragged.nc")
        assert "one file at a time" in refused(f"smooth {path} {path} out.nc --var TEMP")


class TestStreaming:
    @pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
    @pytest.mark.parametrize("options", [{}, {"window": 7, "degree": 1}])
    def test_an_archive_is_read_in_pieces(self, monkeypatch, output, options):
        ds = grid(years=200)
        split(ds, slice(0, 61), slice(61, 130), slice(130, None))
        monkeypatch.setattr(chunking, "CHUNK_BYTES", 2000)
        monkeypatch.setattr("xsg._execution.dask.series.BLOCK_BYTES", 2000)
        monkeypatch.setattr("xsg._execution.dask.series.HELD_BYTES", 4000)
        sizes, read = [], chunking._Reader.__getitem__

        def measured(self, key):
            assert netCDF4.get_chunk_cache()[0] <= 2**20  # or the open files hold it all
            sizes.append((block := read(self, key)).nbytes)
            return block

        monkeypatch.setattr(chunking._Reader, "__getitem__", measured)
        run(f"smooth 0.nc 1.nc 2.nc {output} " + " ".join(f"--{k} {v}" for k, v in options.items()))
        assert max(sizes) <= 2000 and sum(sizes) >= ds.tas.nbytes
        assert_holds(output, xsg.smooth(ds, **options))

    def test_progress_shows_on_a_terminal(self, capsys, monkeypatch):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        assert main(["smooth", "tas.nc", "out.nc"]) == 0
        said = capsys.readouterr()
        assert "100% Completed" in said.err and said.out == ""


class TestZarr:
    @pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
    @pytest.mark.parametrize("version", [2, 3])
    def test_a_store_as_input(self, version, output):
        ds = grid().assign_attrs(nested={"a": [1, None]}, checked=True)
        ds.chunk(time=7, lon=2).to_zarr("in.zarr", zarr_format=version, consolidated=False)
        run(f"smooth in.zarr {output}")
        assert "nested" in assert_holds(output, xsg.smooth(ds)).attrs

    def test_a_damaged_chunk(self):
        grid().to_zarr("in.zarr", zarr_format=2)
        Path("in.zarr/tas/0.0.0").write_bytes(b"short")
        assert "'tas' in in.zarr cannot be read" in refused("smooth in.zarr out.nc")


@pytest.mark.parametrize(
    ("package", "line"),
    [
        ("zarr", "smooth tas.nc out.zarr"),
        ("zarr", "smooth in.zarr out.nc"),
        ("distributed", "smooth tas.nc out.nc --scheduler unused"),
        ("matplotlib", "scan tas.nc --plot scan.png"),
    ],
)
def test_an_absent_package_is_explained(monkeypatch, package, line):
    grid().to_zarr("in.zarr", zarr_format=2)
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install {package}" in refused(line)


class TestUnmarkedGaps:
    @staticmethod
    def write(kind, stored, **attrs):
        with netCDF4.Dataset("in.nc", "w") as file:
            file.createDimension("time", None)
            file.createVariable("time", "f8", ("time",))[:] = np.arange(40)
            variable = file.createVariable("x", kind, ("time",))
            variable[: len(stored)] = stored
            variable.setncatts(attrs)

    @pytest.mark.parametrize("kind", ["f4", "f8"])
    def test_values_that_were_never_written_are_missing(self, kind):
        self.write(kind, np.arange(30))
        run("smooth in.nc out.nc --window 11")
        expected = np.r_[np.ones(30), np.full(10, np.nan)]
        np.testing.assert_allclose(xr.load_dataset("out.nc").x_derivative, expected, rtol=1e-5)

    @pytest.mark.filterwarnings("default::UserWarning")
    @pytest.mark.parametrize(
        ("kind", "attrs", "flag"),
        [
            ("f4", {"valid_range": np.float32([0, 39])}, -999),
            ("f8", {"valid_min": 0.0}, -999),
            ("i2", {"valid_max": np.int16(39)}, 255),
            ("i2", {"valid_range": np.int16([0, 39]), "scale_factor": np.float32(0.1)}, 120),
            ("i2", {"valid_range": [200.0, 203.9], "scale_factor": 0.1, "add_offset": 200.0}, 120),
        ],
    )
    def test_values_beyond_the_valid_range_are_missing(self, kind, attrs, flag):
        self.write(kind, np.arange(40), **attrs)
        run("smooth in.nc out.nc --window 11")
        self.write(kind, np.r_[:20, flag, 21:40], **attrs)
        assert main(["smooth", "in.nc", "flagged.nc", "--window", "11"]) == 0
        flagged, clean = (xr.load_dataset(name).x_value for name in ("flagged.nc", "out.nc"))
        np.testing.assert_allclose(flagged, clean, atol=1e-4)


class TestBadFiles:
    def test_missing(self):
        assert "absent.nc does not exist" in refused("smooth tas.nc absent.nc out.nc")

    @pytest.mark.parametrize("flags", ["", "--var tas", "--dim time"])
    def test_a_time_that_is_no_dimension(self, flags):
        split(grid(), 0, 1)
        assert "'time' is a single date" in refused(f"smooth 0.nc 1.nc out.nc {flags}")

    def test_variables_in_groups(self):
        grid().to_netcdf("in.nc", group="model")
        assert "--group model" in refused("smooth in.nc out.nc")

    def test_a_plain_folder(self):
        os.mkdir("data")
        assert "data/*.nc" in refused("smooth data out.nc")

    @pytest.mark.parametrize(
        ("content", "words"),
        [
            (b"", "is empty"),
            (b"year,tas\n1950,288\n" * 50, "is not a netCDF file"),
            (b"<html>404</html>", "failed download"),
            (b"GRIB" + bytes(100), "pip install cfgrib"),
            (b"CDF\x01" + b"\xff" * 100, "truncated, damaged"),
        ],
        ids=["empty", "text", "html", "grib", "header"],
    )
    def test_not_netcdf(self, content, words, monkeypatch):
        monkeypatch.setitem(sys.modules, "cfgrib", None)
        Path("in.nc").write_bytes(content)
        assert words in refused("smooth in.nc out.nc")

    @pytest.mark.parametrize("unlimited", [[], ["time"]])
    @pytest.mark.parametrize(
        "kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
    )
    def test_truncated_anywhere(self, kind, unlimited):
        grid().drop_vars("crs").to_netcdf(
            "in.nc", format=kind, engine="netcdf4", unlimited_dims=unlimited
        )
        run("scan in.nc")
        whole = Path("in.nc").read_bytes()
        for length in (40, len(whole) // 2, len(whole) - 1):
            Path("cut.nc").write_bytes(whole[:length])
            assert "cut.nc is truncated" in refused("smooth cut.nc out.nc")

    @pytest.mark.parametrize("attribute", ["notes", "variables", "dimensions"])
    @pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
    def test_a_sound_file_with_a_long_header_opens(self, kind, attribute):
        ds = xr.Dataset({"v": ("time", np.arange(30.0) % 7)}, attrs={attribute: "x" * 5000})
        ds.to_netcdf("in.nc", format=kind, engine="netcdf4")
        run("scan in.nc")

    @pytest.mark.parametrize("names", ["a", "ab"])
    def test_the_padding_of_short_records_is_not_mistaken(self, names):
        with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
            file.createDimension("time", None)
            for name in names:
                file.createVariable(name, "i2", ("time",))[:] = np.arange(31) % 7
        run("smooth in.nc out.nc")
        Path("cut.nc").write_bytes(Path("in.nc").read_bytes()[:-3])
        assert "truncated" in refused("smooth cut.nc cut_out.nc")

    def test_damaged_values_are_blamed_on_the_input(self):
        ds = grid()
        ds.to_netcdf("in.nc", encoding={"tas": {"fletcher32": True}})
        whole = Path("in.nc").read_bytes()
        Path("in.nc").write_bytes(whole.replace(ds.tas.values[5].tobytes(), bytes(48)))
        assert "'tas' in in.nc cannot be read" in refused("smooth in.nc out.nc")

    @pytest.mark.parametrize(
        "attrs",
        [
            {"units": "days since the flood"},
            {"units": "days since 1950-01-01", "calendar": "martian"},
        ],
    )
    def test_undecodable_dates(self, attrs):
        grid().assign_coords(time=("time", np.arange(60.0), attrs)).to_netcdf("in.nc")
        said = refused("smooth in.nc out.nc")
        assert "dates of 'time' in in.nc" in said and attrs["units"] in said
        assert "--no-decode-times" in said

    def test_the_fix_for_undecodable_dates(self):
        for name, start in (("0.nc", 1950), ("1.nc", 1955)):
            time = ("time", np.arange(60.0), {"units": f"months since {start}-01-01"})
            xr.Dataset({"x": ("time", np.arange(60.0))}, {"time": time}).to_netcdf(name)
        run("smooth 0.nc out.nc --no-decode-times --per year")
        np.testing.assert_allclose(xr.load_dataset("out.nc", decode_times=False).x_derivative, 12)
        assert "months since 1955" in refused("smooth 0.nc 1.nc both.nc --no-decode-times")
