"""Calls as users of the first release wrote them.

`release_1.json.gz` holds what commit f9dc9a7 saved for each. Running this file in a checkout of
that commit writes it again. Neither may be edited to suit a later release.
"""

import gzip
import json
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import xsg

SAVED = Path(__file__).with_name("release_1.json.gz")


def temperature():
    """Ten years of months at four places: complete, with gaps, opened late, and empty."""
    random = np.random.RandomState(0)  # the one generator whose stream numpy never changes
    month = np.arange(120)[:, None]
    noise = random.normal(size=(120, 4))
    for row in range(1, 120):
        noise[row] += 0.5 * noise[row - 1]
    values = 288 + 3 * np.sin(month / 25) + 4 * np.cos(np.pi * month / 6) + 0.5 * noise
    values[random.uniform(size=120) < 0.15, 1] = values[:40, 2] = values[:, 3] = np.nan
    values[70, 0] += 9
    coords = {"time": xr.date_range("1990", periods=120, freq="MS"), "place": np.arange(4)}
    attrs = {"units": "K", "standard_name": "air_temperature"}
    return xr.DataArray(values, coords, ("time", "place"), "tas", attrs)


def uneven(tas):
    days = np.random.RandomState(1).uniform(0.4, 1.6, 120).cumsum()
    return tas.assign_coords(time=("time", days, {"units": "days"}))


def sizes(tas):
    return 1.5 + xr.DataArray(np.sin(np.arange(120.0)), {"time": tas.time})


CALLS = {
    "default": lambda tas: tas.sg.smooth(),
    "bounds": lambda tas: xsg.interval(xsg.smooth(tas, "time", window=31, per="decade"), 0.9),
    "band": lambda tas: tas.sg.smooth(window="3 years").sg.interval(simultaneous=True),
    "red": lambda tas: tas.sg.smooth(noise="ar1", harmonics=2),
    "red, fixed": lambda tas: tas.sg.smooth(noise="ar1", harmonics=3, window=61, degree=2),
    "red, uneven": lambda tas: uneven(tas).sg.smooth(noise="ar1", weights=uneven(sizes(tas))),
    "known": lambda tas: tas.sg.smooth(sigma=2 * sizes(tas), window=21, deriv=2, ends="mask"),
    "robust": lambda tas: tas.sg.smooth(robust=True, harmonics=1, period="12 months"),
    "robust, red": lambda tas: tas.sg.smooth(robust=True, harmonics=1, noise="ar1", window=41),
    "ring": lambda tas: tas.sg.smooth(ends="wrap", kernel="tricube", window=25, noise="ar1"),
    "pooled": lambda tas: tas.sg.smooth(
        window="calibrated", pool="place", kernel="uniform", min_periods=9, harmonics=1
    ),
    "dataset": lambda tas: tas.astype("f4").to_dataset().sg.smooth(window=15).sg.interval(),
    "scan": lambda tas: tas.sg.scan(windows=[9, 21, 61], degree=[2, 4]),
    "diagnose": lambda tas: tas.sg.diagnose(window=41, harmonics=1, noise="ar1"),
    "change": lambda tas: tas.sg.change(
        start=slice(1994, 1995), end="1999-06", window=41, harmonics=1, noise="ar1"
    ).sg.interval(),
}


def _plain(value):
    value = np.asarray(value)
    return [value.dtype.str, value.tolist()]


def dump(path):
    """Everything in a netCDF file, with its stored types."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return {
            "sizes": {name: len(each) for name, each in file.dimensions.items()},
            "attrs": {key: _plain(value) for key, value in vars(file).items()},
            "variables": {
                name: [each.dimensions, _plain(each[...]), {k: _plain(v) for k, v in own.items()}]
                for name, each in file.variables.items()
                for own in [vars(each)]
            },
        }


def restore(saved, path):
    def typed(attrs):
        return {key: np.array(value, kind)[()] for key, (kind, value) in attrs.items()}

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(typed(saved["attrs"]))
        for name, size in saved["sizes"].items():
            file.createDimension(name, size)
        for name, (dims, (kind, values), attrs) in saved["variables"].items():
            attrs = typed(attrs)
            variable = file.createVariable(
                name, kind, dims, fill_value=attrs.pop("_FillValue", None)
            )
            variable.setncatts(attrs)
            variable[...] = np.array(values, kind)


if __name__ == "__main__":
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, call in CALLS.items():
            call(temperature()).to_netcdf(f"{folder}/result.nc")
            files[name] = dump(f"{folder}/result.nc")
    SAVED.write_bytes(gzip.compress(json.dumps(files).encode(), mtime=0))
