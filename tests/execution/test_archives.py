"""An input that is too large to hold is read once, and never held."""

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof

import xsg
from xsg._execution.dask import series
from xsg._method.settings import Settings

from execution.cases import CALLS, DATA, WEIGHTS, Counter, assert_lazy_and_equal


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


MORE_CALLS = {**CALLS, "trend": lambda data: xsg.trend(data, period=12, pool=...)}


@pytest.mark.parametrize("name", [name for name in MORE_CALLS if name != "dataset"])
def test_every_verb_takes_one_reading(name, as_archive, tmp_path):
    counter = Counter(tmp_path)
    assert_lazy_and_equal(MORE_CALLS[name], counter.chunked(time=37))
    assert counter.take() == 1


@pytest.mark.parametrize("seed", range(6))
def test_an_anomaly_in_any_chunks(seed, as_archive, tmp_path):
    random, counter = np.random.default_rng(seed), Counter(tmp_path)
    edges = {dim: random.integers(1, n, min(n // 2, 9)) for dim, n in DATA.sizes.items()}
    chunks = {dim: tuple(np.diff(np.unique([0, *edges[dim], DATA.sizes[dim]]))) for dim in edges}
    chunks["time"] = tuple(np.diff([*range(0, 260, random.integers(5, 40)), 260]))
    order = random.permutation(DATA.dims)

    def call(data):
        return xsg.smooth((data - data.fillna(0).mean("time")).transpose(*order), pool="a")

    assert_lazy_and_equal(call, counter.chunked(**chunks))
    assert counter.take() == 1


@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS * DATA.notnull()], ids=["small", "large"])
def test_lazy_weights_in_other_chunks(weights, as_archive):
    lazy = xr.Dataset({"x": DATA.chunk(time=37, b=3), "w": weights.chunk(time=50, a=4)})
    eager = xr.Dataset({"x": DATA, "w": weights})
    assert_lazy_and_equal(lambda ds: xsg.smooth(ds.x, weights=ds.w, pool="b"), lazy, eager)


def test_a_selection_reads_only_its_own_chunks(as_archive, tmp_path):
    counter = Counter(tmp_path, DATA.fillna(0))
    data = counter.chunked(time=26, a=2)
    xsg.smooth(data).isel(a=0).compute()
    assert counter.take() == pytest.approx(1 / 3)


@pytest.mark.parametrize("window", [11, "auto"])
def test_an_archives_result_suits_zarr(window, as_archive, tmp_path):
    data = DATA.astype(np.float32)
    xsg.smooth(data.chunk(time=(66, 65, 64, 65)), window=window).to_zarr(
        tmp_path / "fit", zarr_format=2
    )
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "fit"), xsg.smooth(data, window=window))


@pytest.mark.parametrize(
    ("chunks", "pool"), [((100, -1, -1), None), ((8, -1, -1), "a"), ((-1, 1, 1), "a")], ids=str
)
@pytest.mark.usefixtures("two_candidates")
def test_an_archive_is_never_held_whole(chunks, pool, as_archive, monkeypatch):
    monkeypatch.setattr(series, "BLOCK_BYTES", 100_000)
    noise = dask.array.random.default_rng(0).normal(size=(4000, 40, 3), chunks=chunks)
    data = xr.DataArray(noise, dims=DATA.dims)
    fit = xsg.smooth(data, pool=pool, weights=1 + abs(data))
    assert most_held(fit.value.max()) < data.nbytes / 4


@pytest.mark.parametrize("window", [9, "auto"])
@pytest.mark.usefixtures("two_candidates")
def test_results_do_not_pile_up_behind_small_lazy_operands(window, as_archive, monkeypatch):
    monkeypatch.setattr(series, "HELD_BYTES", 150_000)
    monkeypatch.setattr(series, "BLOCK_BYTES", 40_000)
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


@pytest.mark.parametrize("options", [{"window": 11}, {"pool": "a"}], ids=str)
def test_annotations_reach_every_task(options, as_archive):
    source = DATA.chunk(time=26)
    with dask.annotate(resources={"cores": 1}):
        layers = xsg.smooth(source, **options).value.data.dask.layers
    ours = [layer.annotations for name, layer in layers.items() if name.startswith("xsg-")]
    assert ours and ours == [{"resources": {"cores": 1}}] * len(ours)


def test_files_that_were_read_and_closed_can_be_appended_to(as_archive, tmp_path):
    paths = [tmp_path / f"{year}.nc" for year in range(10)]
    for year, path in enumerate(paths):
        DATA[26 * year : 26 * (year + 1)].rename("x").to_netcdf(
            path, encoding={"x": {"zlib": True}}
        )
    with xr.open_mfdataset(paths, combine="nested", concat_dim="time") as ds:
        assert_lazy_and_equal(CALLS["fixed"], ds.x)
    CALLS["fixed"](DATA.chunk(time=26)).compute()
    for path in paths:
        xr.Dataset({"more": 1}).to_netcdf(path, mode="a")
