"""What several test modules share: the real files, small builders, and a guard on computing."""

import os
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("XSG_TEST_DATA", ROOT.parent / "shared" / "data"))
ESTIMATES = ["value", "derivative", "value_std", "derivative_std"]


def real_file(name):
    """The path of a real file. Skips the test if the folder is absent."""
    if not DATA.is_dir():
        pytest.skip(f"no real files at {DATA}: set XSG_TEST_DATA to their folder")
    return DATA / name


def monthly_co2():
    year, month, _, ppm = np.loadtxt(real_file("co2_mm_mlo.txt"), usecols=range(4)).T
    time = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    return xr.DataArray(ppm, {"time": time.astype("datetime64[s]")}, attrs={"units": "ppm"})


def annual_co2():
    """The paper's 67 values."""
    return monthly_co2().groupby("time.year").mean().sel(year=slice(1958, 2024))


def series(values, x=None):
    """A DataArray whose first dimension is `time`; any others are `a`, `b` and `c`."""
    values = np.asarray(values)
    dims = ("time", "a", "b", "c")[: values.ndim]
    return xr.DataArray(values, None if x is None else {"time": x}, dims)


@contextmanager
def no_compute():
    def refuse(*args, **kwargs):
        raise AssertionError("dask was asked to compute")

    with dask.config.set(scheduler=refuse):
        yield


# For tests that smooth real or very red data under the paper's assumptions, on purpose.
ignore_doubts = pytest.mark.filterwarnings("ignore:.* For a climate record call ")
