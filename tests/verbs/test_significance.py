"""The p-values of `interval`, and its signs under a false discovery rate."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from verbs.records import annual

from support import no_compute

FIT = {"preset": "paper", "window": 21, "degree": 2}


@pytest.fixture(scope="module")
def grid():
    """With land, and with ice that never changes."""
    random = np.random.default_rng(0)
    y = random.normal(size=(41, 12, 15)) + np.arange(41)[:, None, None] * np.linspace(
        -0.05, 0.05, 15
    )
    y[:, :3], y[:, 3:6] = np.nan, -1.8
    return annual(y)


def discoveries(p, estimate, rate):
    p, found = np.asarray(p), np.zeros(p.shape)
    found[p == p] = stats.false_discovery_control(p[p == p]) <= rate if (p == p).any() else 0
    return found * np.sign(np.nan_to_num(estimate))


@pytest.mark.parametrize("sigma", [None, 1.0])
@pytest.mark.parametrize("name", ["slope", "change", "derivative"])
def test_p_is_students(grid, name, sigma):
    data, options = grid[:, 6:], {**FIT, "sigma": sigma}
    result = {
        "slope": lambda: data.sg.slope(**options),
        "change": lambda: data.sg.change(start=1955, end=1985, **options),
        "derivative": lambda: data.sg.smooth(**options),
    }[name]()
    assert (f"{name}_p" in result.sg.interval()) == (name != "derivative")
    found = result.sg.interval(0.9, p_values=True)
    p = found[f"{name}_p"]
    assert_allclose(p, 2 * stats.t.sf(abs(found[name] / found[f"{name}_std"]), found.dof))
    assert_array_equal(found[f"{name}_sign"], (p < 0.1) * np.sign(found[name]))
    assert f"{name}_p" in found[name].ancillary_variables.split()


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_a_map_counts_only_cells_with_a_test(grid, level):
    line = grid.sg.slope(**FIT)
    found = line.sg.interval(level, fdr=["a", "b"])
    assert_array_equal(found.slope_sign, discoveries(found.slope_p, found.slope, 1 - level))
    assert 0 < abs(found.slope_sign).sum() < abs(line.sg.interval(level).slope_sign).sum()
    assert found.slope_p[:6].isnull().all() and found.slope_tested.sum() == 90
    sea = line.isel(a=slice(6, None)).sg.interval(level, fdr=...)
    assert_array_equal(sea.slope_sign, found.slope_sign[6:])
    xr.testing.assert_equal(found.slope_upper, line.sg.interval(level).slope_upper)
    assert found.slope_sign.sg_fdr == "a b"
    assert "sg_fdr" not in found.sg.interval().slope_sign.attrs


@pytest.mark.parametrize("options", [{"of": "value"}, {"of": "derivative"}, {"preset": "climate"}])
def test_a_constant_has_no_change_to_test(grid, options):
    found = grid.sg.change(start=slice(1950, 1956), end=slice(1980, 1990), **FIT | options)
    ice = found.sg.interval(fdr=["a", "b"]).isel(a=slice(3, 6))
    assert ice.change_p.isnull().all() and not ice.change_sign.any()


def test_a_rate_may_be_tested_at_each_time_or_over_all(grid):
    fit = grid.sg.smooth(**FIT)
    each = fit.sg.interval(0.7, fdr=["b", "a"], p_values=True)
    p, rate = each.derivative_p, each.derivative
    expected = [discoveries(*pair, 0.3) for pair in zip(p, rate, strict=True)]
    assert_array_equal(each.derivative_sign, expected)
    whole = fit.sg.interval(0.7, fdr=["year", "a", "b"])
    assert_array_equal(whole.derivative_sign, discoveries(p, rate, 0.3))
    assert whole.derivative_sign.any() and "derivative_p" not in whole


@pytest.mark.parametrize("fdr", ["b", ["a", "b"]])
def test_it_is_lazy(grid, fdr):
    with no_compute():
        lazy = grid.chunk(a=5, b=4).sg.slope(**FIT).sg.interval(fdr=fdr)
    assert lazy.slope_sign.chunks == lazy.slope.chunks
    xr.testing.assert_allclose(lazy.compute(), grid.sg.slope(**FIT).sg.interval(fdr=fdr))


def test_each_variable_is_tested_over_the_dimensions_that_it_has(grid):
    data = xr.Dataset({"map": grid, "row": grid[:, -1], "one": grid[:, -1, 0]})
    found = xr.DataTree.from_dict({"x": data}).sg.slope(**FIT).sg.interval(fdr=["a", "b"])["x"]
    assert_array_equal(found.row_slope_sign, discoveries(found.row_slope_p, found.row_slope, 0.05))
    assert found.one_slope_sign == -1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"fdr": each}, r"Pass some of \['a', 'b'\]") for each in (True, 0.05, [], "year")),
        ({"fdr": "a", "simultaneous": True}, "two ways to allow for many tests"),
        ({"p_values": "yes"}, "neither True nor False"),
    ],
)
def test_mistakes(grid, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        grid.sg.slope(**FIT).sg.interval(**options)
