"""The temporary file of an archive: that it goes away, a full disk, and other processes."""

import errno
import gc
import os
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

from xsg._execution.dask.series import map_series

from execution.cases import CALLS, DATA, Counter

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


@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 26, "a": 4, "b": 1}], ids=str)
def test_the_file_has_no_name_and_is_closed(chunks, as_archive):
    seen = []

    def look(*_):
        seen.append(len(open_files(as_archive)))
        assert not list(as_archive.glob("*"))  # so that a kill leaves nothing

    gc.disable()
    try:
        with Callback(posttask=look):
            found = copied(DATA.chunk(chunks)).compute(scheduler="synchronous")
        assert max(seen) == 1 and not open_files(as_archive)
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
    assert "xsg-spilled" in str(list(found.dask.layers))
    np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("dtype", [">f4", "f2", bool])
def test_any_type_of_number(dtype, as_archive):
    data = xr.concat([DATA.fillna(0)] * 2, "a").astype(dtype)
    np.testing.assert_array_equal(copied(data.chunk(time=26)), data)


def test_a_chunk_that_is_not_as_declared(as_archive):
    single = DATA.chunk(time=26).data.map_blocks(np.float32, meta=DATA.values)
    np.testing.assert_array_equal(copied(DATA.copy(data=single)), DATA.astype("f4"))
    short = single.map_blocks(lambda chunk: chunk[1:], meta=DATA.values)
    with pytest.raises(ValueError, match=r"shape \(25, 6, 4\).*told \(26, 6, 4\)"):
        copied(DATA.copy(data=short)).compute()


def test_a_full_disk_names_the_setting(as_archive, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: open("/dev/full", "r+b", 0))  # noqa: SIM115
    with pytest.raises(OSError, match=r"scratch.*No space left.*temporary-directory") as caught:
        copied(DATA.chunk(time=26)).compute()
    assert caught.value.errno == errno.ENOSPC


def test_a_folder_that_cannot_be_made_names_the_setting(as_archive):
    as_archive.write_text("")
    with pytest.raises(OSError, match="temporary-directory"):
        copied(DATA.chunk(time=26)).compute()


def test_a_pool_of_processes(as_archive):
    for_threads = copied(DATA.chunk(time=130))
    with dask.config.set(scheduler="processes", num_workers=1):
        np.testing.assert_array_equal(copied(DATA.chunk(time=130)), DATA)
        with pytest.raises(RuntimeError, match="set the scheduler, before you call xsg"):
            for_threads.compute()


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
    def test_one_reading(self, client, tmp_path):
        counter = Counter(tmp_path)
        fit = CALLS["pooled"](counter.chunked())
        assert "p2p" in str(list(fit.value.data.dask.layers))
        xr.testing.assert_allclose(client.compute(fit).result(), CALLS["pooled"](DATA))
        assert counter.take() == 1

    def test_persisted_input(self, client):
        np.testing.assert_array_equal(copied(DATA.chunk(time=37).persist()), DATA)

    def test_a_result_that_was_set_up_for_threads(self, cluster, as_archive):
        lazy = copied(DATA.chunk(time=26))
        with Client(cluster), pytest.raises(RuntimeError, match="Create the Client"):
            lazy.compute()

    def test_workers_are_killed_while_reading_and_while_fitting(self, client, tmp_path):
        def kill_once(name):
            with suppress(FileExistsError):
                (tmp_path / name).mkdir()
                os.kill(os.getpid(), signal.SIGKILL)

        def read(chunk, block_id):
            if block_id[0] == 5:
                kill_once("reading")
            return chunk

        def use(values):
            kill_once("fitting")
            return {"x": values}

        source = DATA.chunk(time=26).data.map_blocks(read, meta=DATA.values)
        result = map_series(use, {"values": source}, {"x": None}, DATA.dtype)["x"]
        np.testing.assert_array_equal(result, DATA)
        assert (tmp_path / "reading").exists() and (tmp_path / "fitting").exists()
