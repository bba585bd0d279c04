"""Peak memory on yearly netCDF files of 365 × 180 × 192, on threads and on a cluster."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import xsg

from .measuring import ESTIMATES, check, in_fresh_process, report


def write_years(folder, years):
    for year in range(years):
        values = 288 + np.random.default_rng(year).standard_normal((365, 180, 192), np.float32)
        days = xr.date_range(f"{1850 + year}", periods=365, calendar="noleap", use_cftime=True)
        tas = xr.DataArray(values, {"time": days}, ("time", "lat", "lon"), "tas", {"units": "K"})
        tas.to_netcdf(Path(folder) / f"tas_{1850 + year}.nc")


def opened(folder, years):
    return xr.open_mfdataset(sorted(Path(folder).glob("*.nc"))[:years]).tas


def mean_over_space(folder, years, window):
    return xsg.smooth(opened(folder, years), window=window, per="step").mean(["lat", "lon"])


def reduce(folder, years, window):
    start = time.perf_counter()
    mean_over_space(folder, years, window).to_netcdf(Path(folder) / f"mean_{years}_{window}.out")
    return time.perf_counter() - start


def write(folder, years, window):
    start = time.perf_counter()
    fit = xsg.smooth(opened(folder, years), window=window, per="step")
    fit.to_zarr(
        Path(folder) / "fit.zarr",
        zarr_format=2,
        encoding={name: {"compressors": None} for name in ESTIMATES},
    )
    return time.perf_counter() - start


def on_cluster(folder, restart_after):
    """The time, and the largest difference from the result on threads."""
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, memory_limit="2GB", **options) as cluster,
        Client(cluster) as client,
    ):
        start = time.perf_counter()
        future = client.compute(mean_over_space(folder, 60, 31))
        if restart_after:
            time.sleep(restart_after)
            assert not future.done()
            client.restart_workers([next(iter(client.nthreads()))])
        result, elapsed = future.result(), time.perf_counter() - start
    expected = xr.load_dataset(Path(folder) / "mean_60_31.out")
    return elapsed, max(
        float(abs(result[name] - expected[name]).max() / abs(expected[name]).max())
        for name in ESTIMATES
    )


def archive():
    """Needs 45 GB in the temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        write_years(folder, 180)
        for job, what in ((reduce, "mean over space"), (write, "to Zarr")):
            peaks = {}
            for years, window, most in ((60, 31, 1.5), (180, 31, None), (60, "auto", 2.5)):
                elapsed, peaks[years] = in_fresh_process(job, folder, years, window)
                name = f"{years} files, window {window}, {what}"
                report(
                    f"{name}: peak memory", peaks[years], "GB", most=most, detail=f"{elapsed:.0f} s"
                )
                if years == 180:
                    report(f"{name}: over the peak of 60", peaks[180] / peaks[60], "x", most=1.25)
                if job is write:
                    if years == 60:
                        corner = {"lat": slice(2), "lon": slice(2)}
                        check(
                            opened(folder, years).isel(corner),
                            xr.open_zarr(f"{folder}/fit.zarr", chunks=None).isel(corner),
                            1,
                            5,
                        )
                    shutil.rmtree(f"{folder}/fit.zarr")
        elapsed = 0
        for what in ("", ", one restarted"):
            (elapsed, error), _ = in_fresh_process(on_cluster, folder, elapsed / 2)
            name = f"two workers of 2 GB{what}: difference from threads"
            report(name, error * 1e6, "ppm", most=1, detail=f"{elapsed:.0f} s")
