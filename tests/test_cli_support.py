"""What the tests of the command line share."""

import os
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import xarray as xr

from xsg._cli import main

from support import real_file

_ENCODED = []


def grid(start="1950", years=60):
    time = xr.date_range(start, periods=years, freq="YS", unit="s")
    noise = np.random.default_rng(0).normal(size=(years, 2, 3))
    tas = 288 + np.sin(np.arange(years) / 9)[:, None, None] + 0.2 * noise
    return xr.Dataset(
        {
            "tas": (("time", "lat", "lon"), tas, {"units": "K", "grid_mapping": "crs"}),
            "lat_bnds": (("lat", "bnds"), [[5.0, 15], [15, 25]]),
            "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
        },
        {"time": time, "lat": ("lat", [10.0, 20], {"bounds": "lat_bnds"}), "lon": [0.0, 1, 2]},
        {"history": "made up"},
    )


def write_grid(path):
    """`grid()`, encoded only once for all tests."""
    if not _ENCODED:
        grid().to_netcdf(path)
        _ENCODED.append(Path(path).read_bytes())
    Path(path).write_bytes(_ENCODED[0])


def months(cells=4, cycle=0, red=False):
    """Twenty years of unit noise, with a yearly cycle of this amplitude."""
    noise = np.random.default_rng(0).normal(size=(240, cells))
    tas = (noise.cumsum(0) if red else noise) + cycle * np.cos(np.pi * np.arange(240) / 6)[:, None]
    time = xr.date_range("1990", periods=240, freq="MS", unit="s")
    return xr.Dataset({"tas": (("time", "cell"), tas)}, {"time": time})


def _call(line):
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        return main(shlex.split(line)), out.getvalue(), err.getvalue()


def run(line):
    """Run a command that must succeed with no more on stderr than its counts of `status`."""
    status, out, err = _call(line)
    assert (status, re.sub(r"xsg: status of .*\n", "", err)) == (0, ""), err
    return out


def said(line):
    """Run a command that must succeed. Returns its stderr."""
    status, _, err = _call(line)
    assert status == 0, err
    return err


def refused(line):
    """Run a command that must fail in one line and write nothing. Returns that line."""
    before = set(os.listdir())
    status, out, err = _call(line)
    assert status in (1, 2) and out == "", out
    assert err.startswith("xsg: error: ") and err.count("\n") == 1, err
    assert set(os.listdir()) == before
    return err


def real(name):
    return shlex.quote(str(real_file(name)))


def assert_holds(path, expected):
    saved = xr.load_dataset(path, engine="zarr" if path.endswith(".zarr") else "netcdf4")
    assert set(saved.variables) == set(expected.variables)
    for name, variable in expected.variables.items():
        if variable.dtype.kind == "f":
            xr.testing.assert_allclose(saved.variables[name], variable, rtol=1e-5, atol=1e-12)
        elif variable.dtype.kind == "M":  # pandas 2.2 finds equal times in two units unequal
            np.testing.assert_array_equal(saved.variables[name], variable)
        else:
            xr.testing.assert_equal(saved.variables[name], variable)
    return saved


def split(ds, *pieces):
    for number, rows in enumerate(pieces):
        ds.isel(time=rows).to_netcdf(f"{number}.nc")
