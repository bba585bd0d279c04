"""No verb computes, and any chunking gives the eager answer."""

import threading

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

import xsg

from execution.cases import CALLS, DATA, WEIGHTS, assert_lazy_and_equal
from support import series


@pytest.mark.parametrize("chunks", [{"a": 4, "b": 1}, {"time": 1}, {"time": (3, 200, 57), "a": 2}])
@pytest.mark.parametrize("name", CALLS)
def test_any_chunking(name, chunks):
    assert_lazy_and_equal(CALLS[name], DATA.chunk(chunks))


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


def test_tasks_start_no_threads(monkeypatch):
    data = series(np.random.default_rng(2).normal(size=(300, 1000))).chunk()
    monkeypatch.setattr(threading.Thread, "start", lambda self: pytest.fail("a thread was started"))
    assert xsg.smooth(data, window=11).compute(scheduler="synchronous").value.notnull().all()


@pytest.mark.parametrize("window", [11, "auto"])
@pytest.mark.parametrize("chunks", [(-1, 1, 1), (1, 1, -1)])
def test_a_million_chunks_are_refused_before_any_task_is_made(window, chunks, monkeypatch):
    data = xr.DataArray(dask.array.zeros((1000,) * 3, chunks=chunks), dims=DATA.dims)
    monkeypatch.setattr(HighLevelGraph, "from_collections", None)
    with pytest.raises(ValueError, match=r"1,000,000 dask chunks.*at most 500,000.*chunks='auto'"):
        xsg.smooth(data, window=window)
