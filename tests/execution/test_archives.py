"""An input that is too large to hold is read a few times at most, and never held."""

import sys
import types
from itertools import product

import dask
import dask.array
import netCDF4
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof

import xsg
from xsg._execution.dask import sizes
from xsg._execution.dask.rereading import Groups, reread
from xsg._method.settings import Settings

from execution.cases import CALLS, DATA, WEIGHTS, Counter, assert_lazy_and_equal

ROUTES = ["as_archive", "without_disk"]


@pytest.fixture
def two_candidates(monkeypatch):
    """Less arithmetic in the same graph."""
    monkeypatch.setattr(Settings, "candidates", lambda self, span: [9, 21])


def most_held(lazy):
    """The most bytes that dask holds between two tasks while it computes this."""
    held = []

    def measure(key, result, graph, state, worker):
        held.append(sum(sizeof(each) for each in state["cache"].values()))

    with Callback(posttask=measure):
        lazy.compute(scheduler="synchronous")
    return max(held)


@pytest.mark.parametrize("name", ["automatic", "pooled", "everything", "scan", "diagnose"])
def test_whole_series_take_one_reading(name, as_archive, tmp_path):
    counter = Counter(tmp_path)
    assert_lazy_and_equal(CALLS[name], counter.chunked(time=37))
    assert counter.take() == 1


@pytest.mark.parametrize("options", [{}, {"window": 13, "noise": "white"}], ids=str)
def test_a_trend_takes_whole_series_in_one_reading(options, as_archive, tmp_path):
    counter = Counter(tmp_path)
    assert_lazy_and_equal(
        lambda data: xsg.trend(data, period=12, **options), counter.chunked(time=37)
    )
    assert counter.take() == 1


@pytest.mark.parametrize("name", ["fixed", "dataset", "change"])
def test_other_calls(name, as_archive):
    assert_lazy_and_equal(CALLS[name], DATA.chunk(time=37))


@pytest.mark.parametrize("name", CALLS)
def test_sweeps_where_there_is_no_disk(name, without_disk):
    assert_lazy_and_equal(CALLS[name], DATA.chunk(time=37))


@pytest.mark.parametrize("seed", range(6))
def test_an_anomaly_in_any_chunks_takes_two_readings(seed, as_archive, tmp_path):
    random, counter = np.random.default_rng(seed), Counter(tmp_path)
    edges = {dim: random.integers(1, n, min(n // 2, 9)) for dim, n in DATA.sizes.items()}
    chunks = {dim: tuple(np.diff(np.unique([0, *edges[dim], DATA.sizes[dim]]))) for dim in edges}
    chunks["time"] = tuple(np.diff([*range(0, 260, random.integers(5, 40)), 260]))
    order = random.permutation(DATA.dims)

    def call(data):
        return xsg.smooth((data - data.fillna(0).mean("time")).transpose(*order), pool="a")

    assert_lazy_and_equal(call, counter.chunked(**chunks))
    assert counter.take() == 2


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS * DATA.notnull()], ids=["small", "large"])
def test_lazy_weights_in_other_chunks(weights, route, request):
    request.getfixturevalue(route)
    lazy = xr.Dataset({"x": DATA.chunk(time=37, b=3), "w": weights.chunk(time=50, a=4)})
    eager = xr.Dataset({"x": DATA, "w": weights})
    assert_lazy_and_equal(lambda ds: xsg.smooth(ds.x, weights=ds.w, pool="b"), lazy, eager)


@pytest.mark.parametrize(("anomaly", "readings"), [(False, 1), (True, 2)])
def test_a_selection_reads_only_its_own_chunks(anomaly, readings, as_archive, tmp_path):
    counter = Counter(tmp_path, DATA.fillna(0))
    data = counter.chunked(time=26, a=2)
    xsg.smooth(data - data.mean("time") if anomaly else data).isel(a=0).compute()
    assert counter.take() == pytest.approx(readings / 3)


STREAMED = {
    "weights": {"window": 13, "weights": WEIGHTS.chunk(50)},
    "sigma": {"window": 13, "sigma": WEIGHTS, "ends": "mask"},
    "windows": {"window": xr.DataArray([7, 9, 11, 13, 7, np.nan], dims="a"), "kernel": "tricube"},
}


@pytest.mark.parametrize(
    ("chunks", "name"), [(1, "weights"), *product([29, (100, 1, 2, 157)], STREAMED)], ids=str
)
@pytest.mark.parametrize("uneven", [False, True])
def test_an_archive_streams_with_a_fixed_window(chunks, name, uneven, as_archive):
    gaps = np.random.default_rng(1).choice([1, 1.5, 9], 260, p=[0.8, 0.17, 0.03])
    data = (DATA.assign_coords(time=gaps.cumsum()) if uneven else DATA).transpose("a", "time", "b")
    result = assert_lazy_and_equal(
        lambda each: xsg.smooth(each, **STREAMED[name]), data.chunk(time=chunks), data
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
def test_an_archive_is_read_again_and_not_kept(options, without_disk):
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
    blocks = reread(dask.array.concatenate(years), ranges, Groups(0, 3, together=together))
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


@pytest.mark.parametrize(
    ("route", "rows", "options"),
    [
        ("as_archive", 100, {"window": 9}),
        ("as_archive", 100, {}),
        ("as_archive", 8, {"pool": "a"}),
        ("without_disk", 100, {}),
        ("without_disk", 100, {"pool": "a"}),
    ],
    ids=str,
)
@pytest.mark.usefixtures("two_candidates")
def test_an_archive_is_never_held_whole(route, rows, options, monkeypatch, request):
    request.getfixturevalue(route)
    monkeypatch.setattr(sizes, "HELD_BYTES", 300_000)
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 40_000)
    noise = dask.array.random.default_rng(0).normal(size=(4000, 40, 3), chunks=(rows, -1, -1))
    anomaly = xr.DataArray(noise - noise.mean(axis=0), dims=("time", "a", "b"))
    assert most_held(xsg.smooth(anomaly, **options).value.max()) < anomaly.nbytes / (
        4 if route == "as_archive" else 2
    )


@pytest.mark.parametrize("window", [9, "auto"])
@pytest.mark.usefixtures("two_candidates")
def test_results_do_not_pile_up_behind_small_lazy_operands(window, as_archive, monkeypatch):
    monkeypatch.setattr(sizes, "HELD_BYTES", 150_000)
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 40_000)
    noise = dask.array.random.default_rng(0).normal(size=(1000, 40, 3), chunks=(100, -1, -1))
    mask = xr.DataArray(dask.array.ones((40, 3)), dims=("a", "b")) > 0
    fit = xsg.interval(xsg.smooth(xr.DataArray(noise, dims=DATA.dims), window=window))
    assert most_held(fit[["value_lower", "derivative_sign"]].where(mask).max()) < noise.nbytes


def test_turns_are_few_when_chunks_are_many():
    """dask's ordering takes memory for their product: 3.5 GB on 180 years in daily chunks."""
    days = dask.array.zeros((10_000, 180, 720), chunks=(1, -1, -1), dtype="f4")
    fit = xsg.smooth(xr.DataArray(days, dims=DATA.dims))
    turns = [key for key in fit.value.data.dask if key[0].startswith("xsg-turn")]
    assert len(turns) <= 50 < fit.value.data.npartitions


@pytest.mark.parametrize("route", [None, *ROUTES])
@pytest.mark.parametrize("options", [{"window": 11}, {"pool": "a"}], ids=str)
def test_annotations_reach_every_task(route, options, request):
    if route:
        request.getfixturevalue(route)
    with dask.annotate(retries=3, priority=lambda key: 100 + key[1]):
        source = DATA.fillna(0).chunk(time=26)
        source = source.copy(data=source.data.map_blocks(np.positive, name="reading"))
    anomaly = source - source.mean("time")
    with dask.annotate(resources={"cores": 1}):
        fit = xsg.smooth(anomaly, **options)
    xr.testing.assert_allclose(fit.compute(), xsg.smooth(anomaly.compute(), **options))
    layers = fit.value.data.dask.layers
    readings = [layer for name, layer in layers.items() if name.startswith("reading")]
    assert len(readings) > 1 if route else readings
    for layer in readings:
        assert layer.annotations.keys() == {"retries", "priority"}
        assert all(layer.annotations["priority"](key) == 100 + key[1] for key in layer)
    ours = [layer.annotations for name, layer in layers.items() if name.startswith("xsg-")]
    assert ours and ours == [{"resources": {"cores": 1}}] * len(ours)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", ["fixed", "pooled"])
def test_without_dasks_private_interface(name, route, request, monkeypatch, tmp_path):
    request.getfixturevalue(route)
    monkeypatch.delitem(sys.modules, "xsg._execution.dask.copying", raising=False)
    changed = types.ModuleType("dask._task_spec")
    vars(changed).update(vars(dask._task_spec))
    del changed.convert_legacy_graph
    monkeypatch.setitem(sys.modules, "dask._task_spec", changed)
    counter = Counter(tmp_path)
    assert_lazy_and_equal(
        lambda data: CALLS[name](data - data.fillna(0).mean("time")), counter.chunked()
    )
    assert counter.take() == 1  # with the interface, an anomaly is read again


def test_ordinary_input_needs_no_private_interface(monkeypatch):
    monkeypatch.delitem(sys.modules, "xsg._execution.dask.copying", raising=False)
    for call in CALLS.values():
        call(DATA.chunk(time=37, a=4))
    assert "xsg._execution.dask.copying" not in sys.modules


@pytest.mark.parametrize("window", [11, "auto"])
def test_the_caches_of_compressed_files_are_emptied(window, as_archive, tmp_path, monkeypatch):
    paths, emptied = [tmp_path / f"{year}.nc" for year in range(10)], set()
    for year, path in enumerate(paths):
        part = DATA[26 * year : 26 * (year + 1)].rename("x")
        part.to_netcdf(path, encoding={"x": {"zlib": True}})

    class Watched:
        def __init__(self, variable):
            self.variable = variable

        def __getitem__(self, key):
            return self.variable[key]

        def __getattr__(self, name):
            return getattr(self.variable, name)

        def set_var_chunk_cache(self, *sizes):
            assert sizes[:2] == netCDF4.get_chunk_cache()[:2]
            emptied.add(self.variable.group().filepath())
            self.variable.set_var_chunk_cache(*sizes)

    with xr.open_mfdataset(paths, combine="nested", concat_dim="time") as ds:
        backend = xr.backends.netCDF4_.NetCDF4ArrayWrapper
        get = backend.get_array
        monkeypatch.setattr(backend, "get_array", lambda *a, **k: Watched(get(*a, **k)))
        # The first map brings the input's own graph back in, with its plain readers.
        assert_lazy_and_equal(lambda x: xsg.smooth(x, window=window) - x[0], ds.x)
    assert len(emptied) >= len(paths) - (0 if window == "auto" else 2)
