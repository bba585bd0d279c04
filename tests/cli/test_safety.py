"""The command line destroys nothing and leaves nothing half written, here or on a cluster."""

import ctypes
import errno
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster

import xsg
from xsg._cli import computing, main, signals
from xsg._cli.read import chunking

OUTPUTS = ["out.nc", "out.zarr"]


def data():
    tas = np.random.default_rng(0).normal(size=(80, 200))
    return xr.Dataset({"tas": (("time", "cell"), tas)}, {"time": np.arange(80)})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data().to_netcdf("in.nc")


def smooth(line):
    return main(["smooth", *line.split()])


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def windows_in(output):
    engine = "zarr" if output.endswith(".zarr") else "netcdf4"
    return set(xr.load_dataset(output, engine=engine).tas_window.values)


@pytest.fixture
def harmless(capfd):
    """Runs `xsg smooth`, which must fail in one line and change no file. Returns that line."""

    def harmless(line, status=1):
        before = contents()
        assert smooth(line) == status
        said = capfd.readouterr().err
        assert said.count("\n") == 1
        assert contents() == before
        return said

    return harmless


@pytest.mark.parametrize("output", OUTPUTS)
def test_an_output_is_replaced_only_on_request(harmless, output):
    assert smooth(f"in.nc {output} --window 11 --level 0.9") == 0
    assert "Pass --overwrite" in harmless(f"in.nc {output} --window 21")
    assert smooth(f"in.nc {output} --window 21 --overwrite") == 0
    assert windows_in(output) == {21}
    assert set(os.listdir()) == {"in.nc", output} and not list(Path().rglob("*_lower"))
    assert os.stat(output).st_mode & 0o666 == os.stat("in.nc").st_mode & 0o666


@pytest.mark.parametrize(
    ("output", "mode"), [("out.nc", 0o600), ("out.csv", 0o440), ("out.zarr", 0o700)]
)
def test_a_private_output_stays_private(monkeypatch, output, mode):
    assert smooth(f"in.nc {output} --window 11") == 0
    os.chmod(output, mode)
    read, drafts = chunking._Reader.__getitem__, set()

    def hooked(self, key):
        drafts.update(path.stat().st_mode & 0o777 for path in Path().glob(".xsg-*.partial"))
        return read(self, key)

    monkeypatch.setattr(chunking._Reader, "__getitem__", hooked)
    assert smooth(f"in.nc {output} --window 21 --overwrite") == 0
    assert os.stat(output).st_mode & 0o777 == mode and drafts == {0o700}


def test_an_output_that_is_a_link_stays_one():
    assert smooth("in.nc real.nc --window 11") == 0
    os.symlink("real.nc", "out.nc")
    assert smooth("in.nc out.nc --window 21 --overwrite") == 0
    assert os.path.islink("out.nc") and windows_in("real.nc") == {21}


@pytest.mark.parametrize(
    "files",
    [
        "in.nc in.nc",
        "in.nc sub/../in.nc",
        "in.nc soft.nc",
        "soft.nc in.nc",
        "in.nc hard.nc",
        "in.zarr in.zarr/",
        "in.zarr soft.zarr",
        "in.zarr in.zarr/out.zarr",
        "in.zarr soft.zarr/tas/0.0",
        "in.zarr/inner.nc in.zarr",
    ],
)
def test_an_input_is_never_overwritten(harmless, files):
    data().to_zarr("in.zarr", zarr_format=2)
    os.mkdir("sub")
    os.symlink("in.nc", "soft.nc")
    os.symlink("in.zarr", "soft.zarr")
    os.link("in.nc", "hard.nc")
    shutil.copy("in.nc", "in.zarr/inner.nc")
    assert "inputs are never overwritten" in harmless(f"{files} --overwrite")


@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_a_glob_with_the_output_forgotten(harmless, flag):
    for number in range(3):
        data().assign_coords(time=80 * number + np.arange(80)).to_netcdf(f"tas_{number}.nc")
    assert "Add OUTPUT" in harmless(f"tas_0.nc tas_1.nc tas_2.nc {flag}")
    os.truncate("tas_2.nc", 5000)
    assert "Add OUTPUT" in harmless(f"tas_0.nc tas_1.nc tas_2.nc {flag}")


@pytest.mark.parametrize("output", ["papers", "papers.zarr"])
def test_a_folder_that_is_no_store_stays(harmless, output):
    os.mkdir(output)
    Path(output, "thesis.tex").write_text("years of work")
    assert "so it stays" in harmless(f"in.nc {output} --overwrite")


def test_an_absent_folder(harmless):
    assert "Create it first" in harmless("in.nc absent/out.nc")


def while_reading(monkeypatch, action):
    """`action` runs in a task, when the output has been begun."""
    read = chunking._Reader.__getitem__

    def hooked(self, key):
        assert list(Path().glob(".xsg-*.partial/*"))
        action()
        return read(self, key)

    monkeypatch.setattr(chunking._Reader, "__getitem__", hooked)


def test_an_output_that_appears_meanwhile_stays(monkeypatch):
    while_reading(monkeypatch, lambda: Path("out.nc").write_text("another run's"))
    assert smooth("in.nc out.nc") == 1
    assert Path("out.nc").read_text() == "another run's" and len(os.listdir()) == 2


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_output(harmless, monkeypatch, output, number):
    assert smooth(f"in.nc {output} --window 11") == 0
    earlier = signal.signal(number, lambda *_: None)  # a background job starts with SIGINT ignored
    try:
        while_reading(monkeypatch, lambda: os.kill(os.getpid(), number))
        assert number.name in harmless(f"in.nc {output} --overwrite", 128 + number)
    finally:
        signal.signal(number, earlier)


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_signal_does_not_wait_for_the_running_task(harmless, monkeypatch, output):
    released, finished = threading.Event(), threading.Event()

    def long_task():
        os.kill(os.getpid(), signal.SIGTERM)
        released.wait(30)
        finished.set()
        raise RuntimeError("the command has long returned")

    while_reading(monkeypatch, long_task)
    try:
        assert "SIGTERM" in harmless(f"in.nc {output}", 128 + signal.SIGTERM)
        assert not finished.is_set()
    finally:
        released.set()


@pytest.mark.parametrize(
    "line",
    [
        "trend in.nc out.nc --plot out.png",
        "slope in.nc out.csv",
        "change in.nc - --start 5 --end 70",
        "crossing in.nc out.zarr --threshold 1",
        "diagnose in.nc --plot out.png",
    ],
)
def test_a_signal_stops_every_command_in_a_task(monkeypatch, capfd, line):
    for name in ("out.nc", "out.csv", "out.png"):
        Path(name).write_text("earlier")
    before, released, finished = contents(), threading.Event(), threading.Event()

    def long_task(*_):
        os.kill(os.getpid(), signal.SIGTERM)
        released.wait(30)
        finished.set()
        raise RuntimeError("the command has long returned")

    monkeypatch.setattr(chunking._Reader, "__getitem__", long_task)
    monkeypatch.setattr(computing, "_SECONDS_AFTER_SIGNAL", 0.01)
    try:
        assert main([*line.split(), "--overwrite"]) == 128 + signal.SIGTERM
        assert not finished.is_set()
    finally:
        released.set()
    assert capfd.readouterr() == ("", "xsg: stopped by SIGTERM.\n") and contents() == before


@pytest.mark.parametrize("step", ["write.summary.statuses", "write.figure.draw"])
def test_a_signal_after_the_fit_leaves_both_earlier_outputs(harmless, monkeypatch, step):
    for name in ("out.nc", "out.png"):
        Path(name).write_text("earlier")
    released = threading.Event()

    def long_step(*_):
        os.kill(os.getpid(), signal.SIGTERM)
        released.wait(30)

    monkeypatch.setattr(f"xsg._cli.{step}", long_step)
    try:
        harmless("in.nc out.nc --window 11 --plot out.png --overwrite", 128 + signal.SIGTERM)
    finally:
        released.set()


def test_a_signal_that_lands_in_a_callback_is_not_lost():
    with pytest.raises(signals.Stopped), signals.raising():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
        time.sleep(30)


def test_a_signal_between_the_two_renames_of_a_store_waits(monkeypatch):
    assert smooth("in.nc out.zarr --window 11") == 0
    replace = os.replace

    def hooked(source, target):
        replace(source, target)
        if Path(source).name == "out.zarr":
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "replace", hooked)
    assert smooth("in.nc out.zarr --window 21 --overwrite") == 128 + signal.SIGTERM
    assert windows_in("out.zarr") == {21} and len(os.listdir()) == 2


def test_a_failed_rename_puts_the_earlier_store_back(harmless, monkeypatch):
    assert smooth("in.nc out.zarr --window 11") == 0
    replace = os.replace

    def hooked(source, target):
        if Path(source).name == "new.zarr":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(source, target)

    monkeypatch.setattr(os, "replace", hooked)
    assert "could not be written" in harmless("in.nc out.zarr --overwrite")


def test_a_full_disk_leaves_the_earlier_store(harmless):
    assert smooth("in.nc out.zarr --window 11") == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
    try:
        said = harmless("in.nc out.zarr --window 11 --overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "out.zarr could not be written" in said and "full" in said


def test_a_full_disk_leaves_the_earlier_file():
    """In a process of its own, since HDF5 may crash or complain as late as the exit."""
    output = "out.nc"
    assert smooth(f"in.nc {output} --window 11") == 0
    before = contents()
    limit = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))"
    script = f"{limit}; from xsg._cli import main; sys.exit(main())"
    command = [
        sys.executable,
        "-Bc",
        script,
        "smooth",
        "in.nc",
        output,
        "--window=11",
        "--overwrite",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert f"{output} could not be written" in done.stderr and "full" in done.stderr
    assert contents() == before


def test_the_process_dies_of_its_signal_once_it_has_cleaned_up():
    command = [sys.executable, "-m", "xsg", "smooth", "in.nc", "out.zarr"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not list(Path().glob(".xsg-*.partial/*")) and process.poll() is None:
            time.sleep(0.005)
        process.terminate()
        said = process.communicate(timeout=120)[1]
    assert (process.returncode, said) == (-signal.SIGTERM, "xsg: stopped by SIGTERM.\n")
    assert os.listdir() == ["in.nc"]


def test_the_list_of_commands_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "xsg", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "crossing" in done.stdout and "xarray" in imported
    assert not imported & {"numba", "dask", "scipy", "netCDF4", "matplotlib"}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster


class TestCluster:
    @pytest.mark.parametrize("output", OUTPUTS)
    def test_it_does_the_work(self, cluster, capsys, monkeypatch, output):
        monkeypatch.setattr(chunking, "CHUNK_BYTES", 40_000)
        done = cluster.scheduler.n_tasks
        assert smooth(f"in.nc {output} --scheduler {cluster.scheduler_address}") == 0
        assert cluster.scheduler.n_tasks > done and capsys.readouterr() == ("", "")
        saved = xr.load_dataset(output, engine="zarr" if "zarr" in output else "netcdf4")
        xr.testing.assert_allclose(saved, xsg.smooth(data()))

    def test_a_table_and_its_summary(self, cluster, capsys):
        line = ["change", "in.nc", "-", "--start", "5:20,30", "--end", "70", "--window", "11"]
        assert main(line) == 0
        local, done = capsys.readouterr(), cluster.scheduler.n_tasks
        assert main([*line, "--scheduler", cluster.scheduler_address]) == 0
        assert capsys.readouterr() == local and cluster.scheduler.n_tasks > done

    def test_scan_with_progress(self, cluster, capsys, monkeypatch):
        assert main(["scan", "in.nc"]) == 0
        local = capsys.readouterr().out
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        assert main(["scan", "in.nc", "--scheduler", cluster.scheduler_address]) == 0
        said = capsys.readouterr()
        assert said.out == local and "% Completed" in said.err

    def test_a_failed_task_leaves_nothing(self, cluster, capsys):
        data().assign(error=data().tas).to_netcdf("both.nc")
        assert (
            smooth(f"both.nc out.zarr --sigma error --scheduler {cluster.scheduler_address}") == 1
        )
        assert "sigma must be positive" in capsys.readouterr().err
        assert set(os.listdir()) == {"in.nc", "both.nc"}

    def test_workers_must_see_the_files(self, cluster):
        with (
            pytest.raises(ValueError, match=r"cannot find .*elsewhere"),
            computing.scheduler(cluster.scheduler_address, [Path("elsewhere")]),
        ):
            pass

    def test_no_scheduler_there(self, harmless):
        with (
            socket.socket() as ours,
            dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}),
        ):
            ours.bind(("127.0.0.1", 0))  # held, and not listening
            address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
            assert "No dask scheduler answers" in harmless(f"in.nc out.nc --scheduler {address}")
