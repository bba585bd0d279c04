"""The package dask-array works as dask does, and other backends are refused by name."""

import os
import subprocess
import sys

import dask.array
import dask_array.xarray
import numpy as np
import pytest
import xarray as xr
from xarray.namedarray.parallelcompat import list_chunkmanagers

import xsg
from xsg._execution.dask.backends import elementwise

from execution.cases import CALLS, Counter, assert_lazy_and_equal
from support import ROOT, no_compute

MORE_CALLS = {
    **CALLS,
    "weights": lambda data: xsg.smooth(data.T, window=11, sigma=1 + abs(data.T)),
    "reduced": lambda data: xsg.smooth(data - data.fillna(0).mean("time"))[["value"]].sum("b"),
}


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setitem(list_chunkmanagers(), "dask", list_chunkmanagers()["dask"])
    return dask_array.xarray.register


@pytest.mark.parametrize(
    ("name", "archive"),
    [*((name, False) for name in MORE_CALLS), ("fixed", True), ("pooled", True), ("reduced", True)],
)
def test_dask_array_reads_no_more_than_dask(name, archive, register, request, tmp_path):
    if archive:
        request.getfixturevalue("as_archive")
    counter = Counter(tmp_path)
    MORE_CALLS[name](counter.chunked(time=37)).compute()
    plain = counter.take()
    register()
    result = assert_lazy_and_equal(MORE_CALLS[name], counter.chunked(time=37))
    assert all(isinstance(each.data, dask_array.Array) for each in result.data_vars.values())
    assert counter.take() <= plain


def test_stations_are_unpacked_with_dask_array(register):
    count = ("station", [3, 2], {"sample_dimension": "obs"})
    ragged = xr.Dataset(
        {"x": ("obs", np.arange(5.0)), "count": count},
        {"time": ("obs", xr.date_range("2000", periods=5))},
    )
    register()
    found = xsg.unpack_stations(ragged.assign(x=ragged.x.variable.chunk(2)))
    assert isinstance(found.x.data, dask_array.Array)
    np.testing.assert_array_equal(found.x, [[0, 1, 2], [3, 4, np.nan]])


@pytest.mark.parametrize("module", [np, dask.array, dask_array])
@pytest.mark.parametrize("shape", [(), (5, 1)])
def test_elementwise_keeps_the_backend(module, shape):
    first, second = np.full(shape, 3.0), np.array([4.0, 0, -4])
    given = module.asarray(first)
    with no_compute():
        found = elementwise(np.hypot, given, second)
    assert type(found) is type(given)
    np.testing.assert_array_equal(found, np.broadcast_to([5, 3, 5], (*shape[:1], 3)))


class Cubed:
    """As much of a chunked array as xarray needs."""

    __module__ = "cubed.array_api.array_object"
    shape, ndim, dtype, chunks = (50,), 1, np.dtype(float), ((25, 25),)

    def __array_namespace__(self):
        return self

    def astype(self, *args, **options):
        return self

    __getitem__ = astype


@pytest.mark.parametrize("window", [11, "auto"])
def test_another_chunk_manager_is_refused(window):
    with pytest.raises(TypeError, match=r"array of cubed.*chunked_array_type='dask'"):
        xsg.smooth(xr.DataArray(Cubed(), dims="time"), window=window)


def test_query_planning_is_refused():
    data = "data = xarray.DataArray([0.0] * 50, dims='time').chunk(9)"
    code = f"import xarray, xsg; {data}; print('chunked'); xsg.smooth(data)"
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=ROOT, capture_output=True, text=True
    )
    if not done.stdout:
        pytest.skip("With this dask, xarray itself cannot chunk under query planning.")
    assert "TypeError: dask's experimental option array.query-planning is on" in done.stderr
