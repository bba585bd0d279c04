"""No verb computes, and any chunking gives the eager answer."""

import threading

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof
from distributed import Client, LocalCluster

import xsg
from xsg._execution import sizes
from xsg._execution.cutting import Groups, cut

from support import no_compute, series

RANDOM = np.random.default_rng(0)
DATA = series(RANDOM.normal(size=(260, 6, 4)) + np.sin(np.arange(260) / 15)[:, None, None])
DATA[RANDOM.random(260) < 0.1, 1] = DATA[100:130, 2] = DATA[:200, 3] = DATA[:, 4, 0] = np.nan
DATA[:, 4, 1] = 7.0
WEIGHTS = series(RANDOM.uniform(0.5, 2, (260, 6)))
CALLS = {
    "fixed": lambda data: xsg.interval(xsg.smooth(data, window=11)),
    "automatic": lambda data: xsg.interval(xsg.smooth(data), simultaneous=True),
    "pooled": lambda data: xsg.smooth(data, pool="a", noise="ar1"),
    "everything": lambda data: xsg.smooth(data, window=41, harmonics=1, period=12, robust=True),
    "dataset": lambda data: xsg.smooth(xr.Dataset({"x": data, "y": data[:, 0]}), "time", pool="b"),
    "scan": lambda data: xsg.scan(data, degree=[2, 4], windows=[5, 9, 15, 31], pool="b"),
    "diagnose": lambda data: xsg.diagnose(data, window=21),
    "change": lambda data: xsg.interval(xsg.change(data, start=20, end=250, window=21)),
}


@pytest.fixture
def as_archive(monkeypatch):
    """Limits so low that `DATA` counts as too large to hold."""
    monkeypatch.setattr(sizes, "HELD_BYTES", 12_000)
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 5_000)


def assert_lazy_and_equal(call, lazy, eager=DATA):
    with no_compute():
        result = call(lazy)
    assert all(each.chunks is not None for each in result.data_vars.values() if each.ndim)
    computed, expected = result.compute(), call(eager)
    xr.testing.assert_allclose(computed, expected, rtol=1e-8, atol=1e-11)
    for name in expected.data_vars:
        assert result[name].dtype == computed[name].dtype == expected[name].dtype
    return result


@pytest.mark.parametrize("chunks", [{"a": 4, "b": 1}, {"time": 1}, {"time": (3, 200, 57), "a": 2}])
@pytest.mark.parametrize("name", CALLS)
def test_any_chunking(name, chunks):
    assert_lazy_and_equal(CALLS[name], DATA.chunk(chunks))


@pytest.mark.parametrize("name", CALLS)
def test_an_archive_split_in_time(name, as_archive):
    assert_lazy_and_equal(CALLS[name], DATA.chunk(time=37))


@pytest.mark.parametrize("chunks", [1, 29, (100, 1, 2, 157)])
@pytest.mark.parametrize(
    "options",
    [
        {"window": 13, "weights": WEIGHTS.chunk(50)},
        {"window": 13, "sigma": WEIGHTS, "ends": "mask"},
        {"window": xr.DataArray([7, 9, 11, 13, 7, np.nan], dims="a"), "kernel": "tricube"},
    ],
    ids=["weights", "sigma", "windows"],
)
@pytest.mark.parametrize("uneven", [False, True])
def test_an_archive_streams_with_a_fixed_window(chunks, options, uneven, as_archive):
    gaps = np.random.default_rng(1).choice([1, 1.5, 9], 260, p=[0.8, 0.17, 0.03])
    data = (DATA.assign_coords(time=gaps.cumsum()) if uneven else DATA).transpose("a", "time", "b")
    result = assert_lazy_and_equal(
        lambda each: xsg.smooth(each, **options), data.chunk(time=chunks), data
    )
    assert len(result.chunksizes["time"]) > 1


@pytest.mark.parametrize("window", [11, "auto"])
def test_an_archives_result_suits_zarr(window, as_archive, tmp_path):
    data = DATA.astype(np.float32)
    xsg.smooth(data.chunk(time=(66, 65, 64, 65)), window=window).to_zarr(
        tmp_path / "fit", zarr_format=2
    )
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "fit"), xsg.smooth(data, window=window))


@pytest.mark.parametrize("options", [{"window": 11}, {}, {"pool": ["a", "b"]}])
def test_an_archive_is_read_again_and_not_kept(options, as_archive):
    reads = []

    def read(year):
        reads.append(year)
        return DATA.values[26 * year : 26 * (year + 1)]

    years = [dask.array.from_delayed(dask.delayed(read)(i), (26, 6, 4), float) for i in range(10)]
    archive = DATA.copy(data=dask.array.concatenate(years))
    assert_lazy_and_equal(lambda data: xsg.smooth(data, **options), archive)
    assert np.bincount(reads).min() >= 2
    if "window" in options:  # the second pass waits for the first
        half = len(reads) // 2
        assert sorted(reads[:half]) == sorted(reads[half:])


@pytest.mark.parametrize(("together", "expected"), [(False, [3]), (True, [3, 4, 5])])
def test_a_block_can_wait_for_its_whole_group(together, expected):
    reads = []

    def read(year):
        reads.append(year)
        return np.full(4, float(year))

    years = [dask.array.from_delayed(dask.delayed(read)(i), (4,), float) for i in range(9)]
    ranges = [[(4 * year, 4 * year + 4) for year in range(9)]]
    blocks = cut(dask.array.concatenate(years), ranges, Groups(0, 3, together=together))
    assert blocks.blocks[3].compute().tolist() == [3] * 4
    assert sorted(reads) == expected


@pytest.mark.parametrize("window", [11, "auto"])
def test_the_climatology_of_an_anomaly_is_computed_once(window, as_archive):
    calls = []

    def counted(block):
        calls.append(block.shape)
        return block

    archive = DATA.fillna(0).chunk(time=26)
    mean = (archive + 0).mean("time")
    mean = mean.copy(data=mean.data.map_blocks(counted, meta=np.empty((0, 0))))
    eager = DATA.fillna(0) - DATA.fillna(0).mean("time")
    assert_lazy_and_equal(lambda data: xsg.smooth(data, window=window), archive - mean, eager)
    assert len(calls) == 1


@pytest.mark.parametrize("archive", [False, True])
@pytest.mark.parametrize("name", ["fixed", "automatic", "pooled"])
def test_empty_chunks_and_masks_that_dask_does_not_know_of(name, archive, request):
    if archive:
        request.getfixturevalue("as_archive")
    filled = DATA.fillna(-999).chunk(time=(0, 100, 0, 60, 100, 0), a=(3, 0, 3))
    masked = filled.data.map_blocks(np.ma.masked_equal, -999, meta=np.empty((0, 0, 0)))
    assert_lazy_and_equal(CALLS[name], DATA.copy(data=masked))


def test_a_single_series():
    assert_lazy_and_equal(CALLS["automatic"], DATA[:, 0, 0].chunk(7), DATA[:, 0, 0])


def test_lazy_options_make_a_lazy_result():
    window = xsg.smooth(DATA).window
    assert_lazy_and_equal(lambda each: xsg.smooth(DATA, window=each), window.chunk(2), window)
    assert_lazy_and_equal(lambda each: xsg.smooth(DATA, weights=each), WEIGHTS.chunk(50), WEIGHTS)


def test_different_options_do_not_share_tasks():
    calls = [
        {"window": 11},
        {"window": 13},
        {"window": 11, "degree": 2},
        {"window": 11, "sigma": 2},
    ]
    together = dask.compute(*(xsg.smooth(DATA.chunk(a=2), **each) for each in calls))
    for found, options in zip(together, calls, strict=True):
        xr.testing.assert_allclose(found, xsg.smooth(DATA, **options))


def test_a_selection_reads_only_its_own_series():
    def refuse_others(block, block_id=None):
        assert block_id[1] == 0
        return block

    guarded = DATA.chunk(a=2).data.map_blocks(refuse_others, meta=np.empty((0, 0, 0)))
    fit = xsg.smooth(series(DATA).copy(data=guarded))
    xr.testing.assert_allclose(fit.isel(a=0).compute(), xsg.smooth(DATA.isel(a=0)))


@pytest.mark.parametrize("window", [31, "auto"])
@pytest.mark.parametrize("dim", ["time", "x"])
def test_tasks_grow_no_faster_than_chunks(window, dim):
    def tasks(count):
        chunks = {"time": 20_000, "y": 100, "x": 1000}
        chunks[dim] //= count
        data = dask.array.zeros((20_000, 100, 1000), chunks=tuple(chunks.values()), dtype="f4")
        return len(
            xsg.smooth(xr.DataArray(data, dims=list(chunks)), window=window).__dask_graph__()
        )

    assert tasks(1000) <= 10 * tasks(100)


@pytest.mark.parametrize(
    "options", [{"window": 9}, {"noise": "ar1"}, {"noise": "ar1", "pool": "a"}], ids=str
)
def test_an_archive_is_never_held_whole(options, monkeypatch):
    monkeypatch.setattr(sizes, "HELD_BYTES", 300_000)
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 40_000)
    noise = dask.array.random.default_rng(0).normal(size=(4000, 40, 3), chunks=(100, -1, -1))
    anomaly = xr.DataArray(noise - noise.mean(axis=0), dims=("time", "a", "b"))
    held = []

    def measure(key, result, graph, state, worker):
        held.append(sum(sizeof(each) for each in state["cache"].values()))

    with Callback(posttask=measure):
        xsg.smooth(anomaly, **options).value.max().compute(scheduler="synchronous")
    assert max(held) < anomaly.nbytes / 2


def test_tasks_start_no_threads(monkeypatch):
    data = series(np.random.default_rng(2).normal(size=(300, 1000))).chunk()
    monkeypatch.setattr(threading.Thread, "start", lambda self: pytest.fail("a thread was started"))
    assert xsg.smooth(data, window=11).compute(scheduler="synchronous").value.notnull().all()


def test_on_a_cluster(as_archive):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        for name in ("fixed", "automatic", "pooled"):
            assert_lazy_and_equal(CALLS[name], DATA.chunk(time=37))
        assert_lazy_and_equal(CALLS["fixed"], DATA.chunk(time=37).persist())
