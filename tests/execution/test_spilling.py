"""The temporary file of an archive: where it goes, that it goes away, and doing without it."""

import errno
import gc
import os
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client, LocalCluster

from xsg._execution.dask import scratch, spilling
from xsg._execution.dask.series import map_series

from execution.cases import CALLS, DATA, Counter, assert_lazy_and_equal, set_sharing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")


def open_files(folder):
    found = []
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            found.append(os.readlink(link))
    return [each for each in found if each.startswith(str(folder))]


def copied(data):
    """The data, after it has passed through tasks of whole series. Nothing needs compiling."""
    outputs = map_series(dict, {"values": data.data}, {"values": None}, data.dtype)
    return outputs["values"]


@pytest.mark.parametrize(
    ("chunks", "files"), [({"time": 1}, 1), ({"time": 26, "a": 1, "b": 1}, 16)]
)
def test_files_are_few_have_no_name_and_are_closed(chunks, files, as_archive):
    seen = []

    def look(*_):
        seen.append(len(open_files(as_archive)))
        assert not list(as_archive.glob("*"))  # so that a kill leaves nothing

    gc.disable()
    try:
        with Callback(posttask=look):
            found = copied(DATA.chunk(chunks)).compute(scheduler="synchronous")
        assert 1 <= max(seen) <= files and not open_files(as_archive)
    finally:
        gc.enable()
    np.testing.assert_array_equal(found, DATA)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_closes_the_file(error, as_archive):
    def fail(values):
        assert open_files(as_archive)
        raise error

    outputs = map_series(fail, {"values": DATA.chunk(time=26).data}, {"x": 1}, DATA.dtype)
    with pytest.raises(error):
        outputs["x"].compute(scheduler="synchronous")
    gc.collect()
    assert not open_files(as_archive)


def test_a_second_compute_sees_changed_data(as_archive):
    values = DATA.values.copy()
    source = dask.array.zeros(DATA.shape, chunks=(26, 6, 4)).map_blocks(
        lambda _, block_id: values[26 * block_id[0] :][:26], meta=values, name="changing"
    )
    lazy, kept = copied(DATA.copy(data=source)), []
    with Callback(posttask=lambda key, result, *_: kept.append(result)):
        lazy.compute()
    values += 1
    np.testing.assert_array_equal(lazy.compute(), DATA + 1)


def test_a_single_series(as_archive):
    values = np.arange(2000.0)
    found = copied(xr.DataArray(values).chunk(300))
    assert "xsg-column" in str(list(found.dask.layers))
    np.testing.assert_array_equal(found, values)


def test_a_chunk_that_is_not_as_declared(as_archive):
    single = DATA.chunk(time=26).data.map_blocks(np.float32, meta=DATA.values)
    np.testing.assert_array_equal(copied(DATA.copy(data=single)), DATA.astype("f4"))
    short = single.map_blocks(lambda chunk: chunk[1:], meta=DATA.values)
    with pytest.raises(ValueError, match=r"shape \(25, 6, 4\).*told \(26, 6, 4\)"):
        copied(DATA.copy(data=short)).compute()


@pytest.mark.parametrize("fault", ["small", "no folder"])
def test_an_unfit_folder_is_not_used(fault, as_archive, monkeypatch, tmp_path):
    if fault == "small":
        usage = shutil.disk_usage(tmp_path)._replace(free=scratch._RESERVE_BYTES + DATA.nbytes)
        monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    else:
        as_archive.write_text("a file in its place")
    monkeypatch.setattr(scratch, "file_for", None)
    counter = Counter(tmp_path)
    np.testing.assert_array_equal(copied(counter.chunked()), DATA)
    assert 1 < counter.take() <= 5  # a sweep for each 12 kB of 50


def test_a_tmpfs_is_known_and_var_tmp_taken_instead(monkeypatch):
    assert scratch._is_in_memory("/dev/shm") and not scratch._is_in_memory("/proc")
    with dask.config.set(temporary_directory="/dev/shm/absent"):
        assert scratch.folder_with_room(1) is None
    monkeypatch.setattr(scratch, "_is_in_memory", lambda folder: folder == "/tmp")
    monkeypatch.setattr(tempfile, "gettempdir", lambda: "/tmp")
    with dask.config.set(temporary_directory=None):
        assert scratch.choose_folder() == "/var/tmp"


def test_a_disk_that_fills_midway_costs_only_time(as_archive, monkeypatch, caplog):
    append, calls = scratch.File.append, []

    def filling(self, arrays, *rest):
        calls.append(self)
        if len(calls) > 7:
            append(self, [next(arrays)], *rest)
            raise OSError(errno.ENOSPC, "No space left on device")
        return append(self, arrays, *rest)

    monkeypatch.setattr(scratch.File, "append", filling)
    np.testing.assert_array_equal(copied(DATA.chunk(time=26)), DATA)
    assert "No space left" in caplog.text and "temporary-directory" in caplog.text


def test_a_file_of_another_process_is_not_mistaken_for_ours(tmp_path):
    with open(tmp_path / "other", "w+b", buffering=0) as other:
        other.write(b"x" * 100)
        path, inode = f"/proc/self/fd/{other.fileno()}", os.fstat(other.fileno()).st_ino
        assert scratch._reopen(path, inode, b"y" * 16) is None
        assert scratch._reopen(path, inode, b"x" * 16) is not None
    assert scratch._reopen(path, inode, b"y" * 16) is None


def test_a_pool_of_processes_reads_once(as_archive, tmp_path):
    counter = Counter(tmp_path)
    found = copied(counter.chunked()).compute(scheduler="processes", num_workers=2)
    np.testing.assert_array_equal(found, DATA)
    assert counter.take() == 1


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster, as_archive):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


class TestCluster:
    @pytest.fixture
    def counter(self, tmp_path, monkeypatch):
        monkeypatch.setattr(spilling, "_carries_data", lambda array: False)  # as if from files
        return Counter(tmp_path)

    def test_each_route(self, client, counter):
        assert_lazy_and_equal(CALLS["pooled"], counter.chunked())
        assert counter.take() == 1
        assert_lazy_and_equal(CALLS["fixed"], DATA.chunk(time=37))
        for name in ("fixed", "automatic"):
            assert_lazy_and_equal(CALLS[name], DATA.chunk(time=37).persist())

    def test_annotations_are_obeyed(self, client):
        chosen = min(client.nthreads())

        def read(chunk):
            assert sys.modules["distributed"].get_worker().address == chosen
            return chunk

        with dask.annotate(workers=[chosen]):
            source = dask.array.ones(DATA.shape, chunks=(26, 6, 4)).map_blocks(read, dtype=float)
        with dask.config.set({"optimization.fuse.active": False}):  # as dask asks for annotations
            assert not copied(DATA.copy(data=source - source.mean(0))).compute().any()

    def test_sweeps_serve_several_machines_and_large_graphs(self, client, monkeypatch):
        def spills(data):
            return "xsg-column" in str(list(copied(data).dask.layers))

        data = DATA.copy(data=dask.array.ones(DATA.shape, chunks=(26, 6, 4)))
        assert spills(data) and not spills(DATA.chunk(time=26))
        monkeypatch.setattr(client, "nthreads", lambda: {"tcp://one:1": 1, "tcp://two:1": 1})
        assert not spills(data)

    def test_workers_that_turn_out_not_to_share_files(self, client, counter):
        client.run(set_sharing, False)
        try:
            np.testing.assert_array_equal(copied(counter.chunked()), DATA)
        finally:
            client.run(set_sharing, True)
        assert counter.take() > 1

    def test_workers_are_killed_while_writing_and_while_reading(self, client, counter, tmp_path):
        def kill_once(name):
            with suppress(FileExistsError):
                (tmp_path / name).mkdir()
                os.kill(os.getpid(), signal.SIGKILL)

        def read(chunk, block_id):
            if block_id[0] == 5:
                kill_once("writing")
            return chunk

        def use(values):
            kill_once("reading")
            return {"x": values}

        source = counter.chunked().data.map_blocks(read, meta=DATA.values)
        found = map_series(use, {"values": source}, {"x": None}, DATA.dtype)["x"]
        np.testing.assert_array_equal(found, DATA)
        assert (tmp_path / "writing").exists() and (tmp_path / "reading").exists()
        assert counter.take() <= 3
