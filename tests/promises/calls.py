"""Calls as users of each release wrote them.

`release_1.json.gz` holds what commit f9dc9a7 saved for its calls, and `release_2.json.gz` what
c6e7674 saved for its own. ``python calls.py 2``, with that commit installed, writes the second
again. No call and no saved result may be edited to suit a later release.
"""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import xsg


def saved_by(release):
    return Path(__file__).with_name(f"release_{release}.json.gz")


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


def anomalies(tas):
    """Forty years of seasonal means that warm, at the same places."""
    noise = np.random.RandomState(2).normal(size=(160, 4))
    values = np.linspace(0, 2, 160)[:, None] + 0.3 * noise
    values[:50, 2] = values[:, 3] = np.nan
    coords = {"time": xr.date_range("1979-12", periods=160, freq="QS-DEC"), "place": tas.place}
    return xr.DataArray(values, coords, tas.dims, "anomaly", {"units": "K"})


def ensemble(tas):
    noise = np.random.RandomState(3).normal(size=(5, 160, 4))
    return anomalies(tas).expand_dims(member=5).copy(data=anomalies(tas).values + 0.3 * noise)


def index(tas):
    values = np.random.RandomState(4).normal(size=120)
    return xr.DataArray(values, {"time": tas.time}, name="nino", attrs={"units": "K"})


FIRST = {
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
SECOND = {
    "trend": lambda tas: tas.sg.trend(per="decade"),
    "trend, bounds": lambda tas: tas.sg.trend(pool="place").sg.interval(0.9, p_values=True),
    "trend, band": lambda tas: anomalies(tas).sg.trend().sg.interval(simultaneous=True),
    "trend, dataset": lambda tas: tas.astype("f4").to_dataset().sg.trend().sg.interval(),
    "baseline": lambda tas: anomalies(tas).sg.trend(baseline=slice(1995, 2005)),
    "at": lambda tas: anomalies(tas).sg.trend(at=["2000-01-01", "2010-01-01"]),
    "by": lambda tas: anomalies(tas).sg.trend(by="season"),
    "covariates": lambda tas: tas.sg.trend(covariates=index(tas)),
    "members": lambda tas: ensemble(tas).sg.trend(members="member"),
    "slope": lambda tas: tas.sg.slope(start=1994, end=1998).sg.interval(fdr="place"),
    "slope, Sen": lambda tas: anomalies(tas).sg.slope(method="sen", per="century"),
    "change of rate": lambda tas: anomalies(tas).sg.change(
        start=2000, end=2015, of="derivative", preset="climate"
    ),
    "crossing": lambda tas: anomalies(tas).sg.crossing(
        threshold=[1.0, 2.2], level=0.9, extrapolate=True
    ),
    "smooth, climate": lambda tas: tas.sg.smooth(preset="climate", window=61),
    "scan, climate": lambda tas: tas.sg.scan(preset="climate"),
    "diagnose, climate": lambda tas: tas.sg.diagnose(preset="climate"),
}
CALLS = {1: FIRST, 2: SECOND}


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
                name, str if kind == "|O" else kind, dims, fill_value=attrs.pop("_FillValue", None)
            )
            variable.setncatts(attrs)
            variable[...] = np.array(values, kind)


if __name__ == "__main__":
    release, files = int(sys.argv[1]), {}
    with tempfile.TemporaryDirectory() as folder:
        for name, call in CALLS[release].items():
            call(temperature()).to_netcdf(f"{folder}/result.nc")
            files[name] = dump(f"{folder}/result.nc")
    saved_by(release).write_bytes(gzip.compress(json.dumps(files).encode(), mtime=0))
