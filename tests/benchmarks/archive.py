"""Readings and peak memory on yearly files of 365 × 180 × 192, on threads and on a cluster."""

import os
import shutil
import signal
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import dask
import dask.array
import netCDF4
import numpy as np
import xarray as xr

import xsg

from .measuring import ESTIMATES, in_fresh_process, report

VERB = xsg.trend
CALLS = {
    "automatic": VERB,
    "pooled": partial(VERB, pool=["lat", "lon"]),
    "window 31": partial(xsg.smooth, window=31),
}
NETCDF_LOCK = threading.Lock()
SHAPE = (365, 180, 192)
# Each is the number of files, how they are opened, the call, and what becomes of the result.
ROWS = [
    (60, "files", "automatic", "mean"),
    (180, "files", "automatic", "mean"),
    (180, "files", "window 31", "mean"),
    (60, "files", "window 31", "Zarr"),
]
OTHER_ROWS = [
    (60, "compressed", "automatic", "netCDF"),
    (60, "from_delayed", "automatic", "mean"),
    (60, "anomaly", "pooled", "Zarr"),
]


def write_years(folder, years, **encoding):
    Path(folder).mkdir()
    for year in range(years):
        values = 288 + np.random.default_rng(year).standard_normal(SHAPE, np.float32)
        days = xr.date_range(f"{1850 + year}", periods=365, calendar="noleap", use_cftime=True)
        tas = xr.DataArray(values, {"time": days}, ("time", "lat", "lon"), "tas", {"units": "K"})
        tas.to_netcdf(Path(folder) / f"tas_{1850 + year}.nc", encoding={"tas": encoding})


def opened(folder, years, source):
    """Every chunk that is read adds a line with its size to `readings.txt`, from any process."""
    paths = sorted(Path(folder, "compressed" if source == "compressed" else "plain").glob("*.nc"))
    tas = xr.open_mfdataset(paths[:years]).tas
    if source == "from_delayed":
        files = map(dask.delayed(read_year), paths[:years])
        tas.data = dask.array.concatenate([dask.array.from_delayed(f, SHAPE, "f4") for f in files])
    log = Path(folder, "readings.txt")
    log.write_text("")
    tas.data = tas.data.map_blocks(counted, str(log), meta=np.empty((0, 0, 0), "f4"))
    return tas - tas.mean("time") if source == "anomaly" else tas


def read_year(path):
    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        return file["tas"][:]


def counted(chunk, log):
    with open(log, "a") as file:
        print(chunk.size, file=file)
    return chunk


def readings(folder, years):
    return sum(map(int, Path(folder, "readings.txt").read_text().split())) / (
        years * np.prod(SHAPE)
    )


def run(folder, years, source, call, target):
    """The time, and how often the input was read."""
    start = time.perf_counter()
    fit = CALLS[call](opened(folder, years, source), per="step")
    if target == "Zarr":
        plain = {name: {"compressors": None} for name in fit.data_vars}
        fit.to_zarr(Path(folder, "fit.zarr"), zarr_format=2, encoding=plain)
    elif target == "netCDF":
        netCDF4.set_chunk_cache(2**20)
        tiles = {name: {"chunksizes": each.data.chunksize} for name, each in fit.items()}
        fit.to_netcdf(Path(folder, "fit.nc"), encoding=tiles)
    else:
        fit.mean(["lat", "lon"]).to_netcdf(Path(folder, f"{years} {source} {call}.nc"))
    return time.perf_counter() - start, readings(folder, years)


def check_and_remove(folder, years, source, call, target):
    """Compare two series of the saved result with the same call on data in memory."""
    path, cells = (
        Path(folder, "fit.zarr" if target == "Zarr" else "fit.nc"),
        {"lat": 1, "lon": [0, 99]},
    )
    with xr.open_dataset(path) as whole:
        saved, data = whole.isel(cells).load(), opened(folder, years, source).isel(cells).load()
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    fit = partial(VERB, window=saved.window) if call == "pooled" else CALLS[call]
    assert difference(saved, fit(data, per="step")) < 1e-4


def difference(found, expected):
    """The largest of any estimate, as a share of that estimate's largest value."""
    errors = (abs(found[name] - expected[name]) / abs(expected[name]).max() for name in ESTIMATES)
    return float(np.max([each.max(skipna=False) for each in errors]))


def on_cluster(folder, call):
    """The time, the readings and the difference from threads, with a worker killed midway."""
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, memory_limit="1.2GB", **options) as cluster,
        Client(cluster) as client,
    ):
        start = time.perf_counter()
        fit = CALLS[call](opened(folder, 60, "files"), per="step")
        future = client.compute(fit.mean(["lat", "lon"]))
        while readings(folder, 60) < 0.5 and not future.done():
            time.sleep(0.1)
        assert not future.done()
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        result, elapsed = future.result(), time.perf_counter() - start
    expected = xr.load_dataset(Path(folder, f"60 files {call}.nc"))
    return elapsed, readings(folder, 60), difference(result, expected)


def archive():
    """Needs 30 GB in the temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        write_years(f"{folder}/plain", 180)
        for row in ROWS:
            measure(folder, *row)
        measure_cluster(folder, "automatic")


def other_archives():
    """Inputs and calls that dask would otherwise hold in memory."""
    with tempfile.TemporaryDirectory() as folder:
        write_years(f"{folder}/plain", 60)
        write_years(f"{folder}/compressed", 60, zlib=True, complevel=1, chunksizes=(1, 180, 192))
        for row in OTHER_ROWS:
            measure(folder, *row)


def measure(folder, years, source, call, target):
    (elapsed, count), peak = in_fresh_process(run, folder, years, source, call, target)
    name = f"{years} years, {source}, {call}, {target}"
    report(f"{name}: peak memory", peak, "GB", most=1.2, detail=f"{elapsed:.0f} s")
    report(f"{name}: readings", count, "", most=3)
    if target != "mean":
        check_and_remove(folder, years, source, call, target)


def measure_cluster(folder, call):
    (elapsed, count, error), _ = in_fresh_process(on_cluster, folder, call)
    name = f"two workers of 1.2 GB, one killed, {call}"
    report(f"{name}: error", error * 1e6, "ppm", most=1, detail=f"{elapsed:.0f} s")
    report(f"{name}: readings", count, "", most=3)
