"""Yearly files of 365 × 180 × 192 values, 50 MB each, under threads and on a cluster."""

import os
import signal
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import xsg

from .measuring import best_times, in_fresh_process, report

ESTIMATES = ["value", "derivative", "value_std", "derivative_std"]
SHORT, LONG = 60, 180


@contextmanager
def files(years, size):
    """Gives their folder."""
    shape = (365, max(2, round(180 * size)), 192)
    cycle = 10 * np.cos(2 * np.pi * np.arange(365, dtype="f4") / 365)[:, None, None]
    with tempfile.TemporaryDirectory() as folder:
        for year in range(1850, 1850 + years):
            noise = np.random.default_rng(year).standard_normal(shape, np.float32)
            days = xr.date_range(f"{year}", periods=365, calendar="noleap", use_cftime=True)
            tas = xr.DataArray(noise + cycle + 0.01 * year, {"time": days}, ("time", "lat", "lon"))
            tas.rename("tas").assign_attrs(units="K").to_netcdf(f"{folder}/tas_{year}.nc")
        yield folder


def opened(folder, years):
    """Every chunk that is read adds a line with its share to `readings.txt`, from any process."""
    tas = xr.open_mfdataset(sorted(Path(folder).glob("tas_*.nc"))[:years]).tas
    log = Path(folder, "readings.txt")
    log.write_text("")
    return tas.copy(data=tas.data.map_blocks(counted, str(log), tas.size, meta=tas.data))


def counted(chunk, log, whole):
    with open(log, "a") as file:
        print(chunk.size / whole, file=file)
    return chunk


def readings(folder):
    return round(sum(map(float, Path(folder, "readings.txt").read_text().split())), 6)


def yearly_files(size):
    with files(40, size) as folder:
        tas = opened(folder, 40)
        calls = (lambda: xsg.slope(tas).compute(), lambda: tas.mean("time").compute())
        slope, mean = best_times(*calls, rounds=2)
        what, detail = (
            f"slope / mean, 40 files, {tas.nbytes / 1e9:.1f} GB",
            f"{slope:.1f} / {mean:.1f} s",
        )
        report(what, slope / mean, "x", most=10, detail=detail)


def summary(tas, pool=None):
    """The lazy mean over space, which needs every estimate, and one cell to check them by."""
    fit = xsg.trend(tas, pool=pool)
    return xr.concat(
        [fit[ESTIMATES].mean(["lat", "lon"]), fit[ESTIMATES].isel(lat=1, lon=99)], "part"
    )


def assert_as_in_memory(result, tas):
    expected = xsg.trend(tas.isel(lat=1, lon=99).load())
    for name in ESTIMATES:
        assert np.isfinite(result[name]).all()
        size = float(abs(expected[name]).max())
        np.testing.assert_allclose(result[name][1], expected[name], rtol=0, atol=1e-4 * size)


def on_threads(folder, years, pool):
    """The time, and how often the input was read."""
    tas = opened(folder, years)
    xsg.trend(tas[:, :2, 0].load())  # so that no compilation is timed
    tas, start = opened(folder, years), time.perf_counter()
    result = summary(tas, pool).compute()
    elapsed, count = time.perf_counter() - start, readings(folder)
    if not pool:
        assert_as_in_memory(result, tas)
    return elapsed, count, tas.nbytes / 1e9


def archive(size):
    """Needs 18 GB in the temporary folder."""
    times = {}
    with files(LONG, size) as folder:
        for years, pool in ((SHORT, None), (LONG, None), (SHORT, "lat lon"), (LONG, "lat lon")):
            (elapsed, count, gigabytes), peak = in_fresh_process(
                on_threads, folder, years, pool and pool.split()
            )
            what, times[years, pool] = (
                f"trend{' with pool' * bool(pool)}, {gigabytes:.1f} GB",
                elapsed,
            )
            report(f"{what}: peak memory", peak, "GB", most=1.2, detail=f"{elapsed:.0f} s")
            report(f"{what}: readings", count, "", most=2 if pool else 1)
    ratio = times[LONG, None] / times[SHORT, None]
    report(f"trend, {LONG} files / {SHORT} files", ratio, "x", most=3.5)


def forbid_other_disks(scratch, dask_worker):
    """As on a machine of its own, a worker can open none of the others' temporary files."""

    def hook(event, args):
        path = str(args[0]) if event == "open" else ""
        is_foreign = path.startswith(scratch) and not path.startswith(dask_worker.local_directory)
        if is_foreign and not path.endswith("lock"):
            raise PermissionError(f"{path} is on another worker's disk")

    sys.addaudithook(hook)


def on_cluster(folder, years, workers):
    """The time, the readings and the largest worker's peak, with one killed amid the fitting."""
    import dask
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as scratch,
        dask.config.set(temporary_directory=scratch),
        LocalCluster(n_workers=workers, memory_limit="1.5GB", **options) as local,
        Client(local) as client,
    ):
        client.register_worker_callbacks(
            lambda dask_worker: forbid_other_disks(scratch, dask_worker)
        )
        tas, start = opened(folder, years), time.perf_counter()
        future, peak, killed = client.compute(summary(tas)), 0, False
        while not future.done():
            time.sleep(0.05)
            for nanny in local.workers.values():
                with suppress(psutil.Error):
                    peak = max(
                        peak, psutil.Process(nanny.pid).memory_info().rss if nanny.pid else 0
                    )
            if not killed and fitted_share(local.scheduler) > 0.25:
                os.kill(local.workers[0].pid, signal.SIGKILL)
                killed = True
        result, elapsed, count = future.result(), time.perf_counter() - start, readings(folder)
    assert killed
    assert_as_in_memory(result, tas)
    return elapsed, count, peak / 1e9, tas.nbytes / 1e9


def fitted_share(scheduler):
    groups = [group for name, group in list(scheduler.task_groups.items()) if "xsg-fit" in name]
    done = sum(group.states["memory"] + group.states["released"] for group in groups)
    return done / sum(map(len, groups)) if any(group.duration for group in groups) else 0


def cluster(size):
    """Needs 55 GB in the temporary folder. What the killed worker held is read again."""
    with files(LONG, size) as folder:
        peaks = {}
        for years, workers in ((SHORT, 2), (LONG, 2), (LONG, 4)):
            (elapsed, count, peak, gigabytes), _ = in_fresh_process(
                on_cluster, folder, years, workers
            )
            what = f"trend, {gigabytes:.1f} GB, {workers} workers, one killed: a worker's peak"
            report(what, peak, "GB", most=1.5, detail=f"{elapsed:.0f} s, {count:.1f} readings")
            peaks[years, workers] = peak
    ratio = peaks[LONG, 2] / peaks[SHORT, 2]
    report(f"a worker's peak, {LONG} files / {SHORT} files", ratio, "x", most=1.25)
