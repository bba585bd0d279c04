"""Every verb on Datasets and trees, and what it takes to add a verb or an output."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._labels.results import outputs
from xsg._labels.results.outputs import Output
from xsg._verbs.call.mapping import map_variables

from support import no_compute

YEARS = np.arange(1950, 1990)
VERBS = {
    "smooth": partial(xsg.smooth, window=11),
    "scan": partial(xsg.scan, windows=[9, 15], degree=[2, 4]),
    "diagnose": partial(xsg.diagnose, window=11),
    "change": partial(xsg.change, start=1955, end=1985, window=11),
}


def climate():
    noise = np.random.default_rng(0).normal(size=(3, 40))
    variables = {
        "tas": (("lat", "year"), noise[:2], {"units": "K", "grid_mapping": "crs"}),
        "soi": ("year", noise[2]),
        "orog": ("lat", [10.0, 20.0]),
        "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
    }
    return xr.Dataset(variables, {"year": YEARS, "lat": [0.0, 5.0]}, {"title": "A run"})


def tree():
    ds = climate()
    months = xr.date_range("1950", periods=480, freq="MS")
    nodes = {
        "/": ds[["crs"]].assign_coords(year=YEARS),
        "/model": None,
        "/model/air": ds[["tas"]].drop_vars("year"),
        "/model/static": ds[["orog"]],
        "/model/empty": None,
        "/index": ds[["soi"]].drop_vars("year"),
        "/monthly": xr.Dataset({"ramp": ("time", np.arange(480) / 12)}, {"time": months}),
    }
    return xr.DataTree.from_dict(nodes, name="runs")


def assert_holds(result, name, expected):
    for output in expected:
        xr.testing.assert_allclose(result[f"{name}_{output}"].variable, expected[output].variable)


@pytest.mark.parametrize("verb", VERBS)
def test_a_dataset_gives_what_its_variables_give(verb):
    ds = climate()
    result = VERBS[verb](ds)
    for name in ("tas", "soi"):
        assert_holds(result, name, VERBS[verb](ds[name]))
    xr.testing.assert_identical(result.orog, ds.orog)
    assert result.title == "A run"
    assert ("year" in result.dims) == (verb in ("smooth", "diagnose"))
    plt.switch_backend("agg")
    figure = result.isel(lat=0).sg.plot(var="soi")
    assert "soi" in figure.get_suptitle() + figure.axes[0].get_title()
    plt.close(figure)


@pytest.mark.parametrize("verb", VERBS)
def test_a_tree_gives_what_its_nodes_give(verb, tmp_path):
    given, ds = tree(), climate()
    with no_compute():
        result = VERBS[verb](given.chunk())
    result.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as back:
        assert back.isomorphic(given)
        assert_holds(back["model/air"], "tas", VERBS[verb](ds.tas))
        assert_holds(back["index"], "soi", VERBS[verb](ds.soi))
        assert_holds(
            back["monthly"], "ramp", VERBS[verb](given["monthly/ramp"].reset_coords()["ramp"])
        )
        assert_array_equal(back["model/static/orog"], [10, 20])
    assert result.name == "runs"
    assert result["model/empty"].is_empty
    assert ("year" in result.coords) == (verb in ("smooth", "diagnose"))
    air = result["model/air"].to_dataset(inherit=False)
    assert not {"year", "crs"} & air.variables.keys()
    assert next(iter(air.values())).grid_mapping == "crs"
    xr.testing.assert_identical(given, tree())


def test_a_tree_along_one_dimension_with_intervals_and_a_plot():
    fit = tree().sg.smooth("year", window=11).sg.interval(0.9)
    assert list(fit["monthly"].data_vars) == ["ramp"]
    assert_holds(fit["index"], "soi", climate().soi.sg.smooth(window=11).sg.interval(0.9))
    plt.switch_backend("agg")
    figure = fit["index"].sg.plot(tree()["index"])
    assert_array_equal(figure.axes[0].lines[0].get_xdata(), YEARS)
    plt.close(figure)
    with pytest.raises(ValueError, match=r"result\['index'\].sg.plot"):
        fit.sg.plot()


@pytest.mark.parametrize("branch", ["/", "/site", "/site/well"])
def test_a_time_that_is_no_index_is_inherited_too(branch):
    days = np.cumsum(np.tile([1, 2], 20))
    time = np.datetime64("2000-01-01") + days.astype("m8[D]")
    nodes = {"/": xr.Dataset(coords={"time": ("obs", time)})}
    nodes["/site/well"] = xr.Dataset({"head": ("obs", 3.0 * days)})
    fit = xr.DataTree.from_dict(nodes)[branch].sg.smooth(window=15, degree=1, per="day")
    assert_allclose(fit.leaves[0]["head_derivative"], 3)
    assert_array_equal(fit["time"], time)


def test_a_pool_may_name_a_dimension_that_only_some_nodes_have():
    fit = tree().sg.smooth("year", pool=iter(["lat"]))
    assert_holds(fit["model/air"], "tas", climate().tas.sg.smooth(pool="lat"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tree().sg.smooth("depth"), r"No node .* dim='depth'.*'year'"),
        (lambda: xr.DataTree().sg.scan(), "No node"),
        (lambda: tree().sg.smooth(window=41), "(?s)longer than the axis.*node 'index'"),
        (lambda: tree().sg.smooth(pool="lon"), "pool names 'lon'"),
        (lambda: tree().sg.interval(), "needs a result"),
    ],
)
def test_mistakes_with_a_tree(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_new_output_takes_one_row(monkeypatch):
    rows = {
        "state": Output("state of {what}", None, flags={0: "good", 2: "empty"}),
        "passed": Output("when {what} passed", "{position}", "limit"),
        "gain": Output("gain of {what}", "{rate}", "pair", estimate=True, signed=True),
        "gain_std": Output("standard deviation of the gain of {what}", "{rate}", "pair"),
    }
    monkeypatch.setattr(outputs, "OUTPUTS", outputs.OUTPUTS | rows)
    pairs = xr.DataArray([1, 2, 3], {"epoch": list("abc")})

    def step(request):
        counts = request.rows([*rows, "dof"], pair=3)
        shape = request.arrays["values"].shape[1:]
        found = {name: np.full((count, *shape), 2.0) for name, count in counts.items()}
        return request.label(found, pair=pairs)

    result = map_variables("new", step, climate(), None, {"per": "decade"}).sg.interval()
    assert (result.tas_state.dtype, result.tas_state.flag_meanings) == (np.int8, "good empty")
    assert (result.tas_passed.dims, result.tas_passed.units) == (("lat",), "year")
    assert (result.tas_gain_sign.dims, result.tas_gain.units) == (("lat", "epoch"), "K/dekayear")
    assert result.epoch.values.tolist() == ["a", "b", "c"]
