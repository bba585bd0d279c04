"""Each verb with each option, on each kind of input: it works, or it is refused by name."""

from functools import cache

import numpy as np
import pint_xarray  # noqa: F401
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from verbs.records import MONTHS, STEPS, index, monthly

import xsg

from support import no_compute

PAIRS = xr.DataArray([2000, 2008], dims="k")
VERBS = {
    "trend": {},
    "smooth": {"degree": 2, "harmonics": 1},
    "slope": {"start": 1992, "end": 2008},
    "change": {"start": 1992, "end": PAIRS, "preset": "climate"},
    "crossing": {"threshold": [1.0, 289.0, 295.0], "extrapolate": True},
    "diagnose": {"preset": "climate"},
    "scan": {"preset": "climate"},
}
MAIN = {"trend": "value", "smooth": "value", "diagnose": "residual", "scan": "residual_std"}
OPTIONS = {
    "baseline": slice(1992, 1996),
    "at": [2003, 1995],
    "by": "season",
    "covariates": index(),
    "members": "a",
    "jumps": 2003,
    "driver": xr.DataArray(np.exp(np.arange(40) / 12), {"year": np.arange(1980, 2020)}),
}
REFUSED = {
    "slope": {"baseline", "at"},
    "change": {"baseline", "at"},
    "crossing": {"at"},
    "diagnose": {"baseline", "at", "members"},
    "scan": {"baseline", "at", "members", "jumps", "driver"},
}
ESTIMATING = ["trend", "slope", "change", "crossing"]


@cache
def data():
    """Three members in two places. One has gaps, and the second place lacks one."""
    found = xr.concat([monthly(3), monthly(3, seed=1)], "b").transpose("a", "time", "b").copy()
    found[1, 50:52, 0] = found[0, :, 1] = np.nan
    return found


def call(verb, given, names=(), **more):
    options = {name: OPTIONS[name] for name in names if name not in REFUSED.get(verb, ())}
    return getattr(xsg, verb)(given, **{**VERBS[verb], **options, **more})


@cache
def usual(verb, names=()):
    return call(verb, data(), names)


def assert_same(found, expected, verb):
    names = [name for name in expected.data_vars if name.startswith(MAIN.get(verb, verb))]
    for name in (*names, "status"):
        assert_allclose(found[name], expected[name], rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("verb", VERBS)
def test_each_option(verb, option):
    if option in REFUSED.get(verb, ()):
        with pytest.raises(
            TypeError, match=rf"{verb}\(\) has no option '{option}'. (?!Its options|Did)"
        ):
            call(verb, data(), **{option: OPTIONS[option]})
        return
    result = usual(verb, (option,))
    assert result[MAIN.get(verb, verb)].count()
    assert f"sg_{option}" in result.attrs


@pytest.mark.parametrize("names", [("baseline", "at", "covariates"), tuple(OPTIONS)], ids=len)
@pytest.mark.parametrize("verb", ESTIMATING)
class TestTogether:
    def test_any_chunking(self, verb, names):
        with no_compute():
            lazy = call(verb, data().chunk(time=100, a=2, b=1), names, pool="b")
        assert all(each.chunks is not None for each in lazy.data_vars.values())
        eager = call(verb, data(), names, pool="b")
        xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-6, atol=1e-9)

    def test_a_descending_axis(self, verb, names):
        backwards = {"time": slice(None, None, -1)}
        found = call(verb, data()[backwards], names, covariates=index()[backwards])
        assert_same(found, usual(verb, names), verb)

    def test_trees_and_saving(self, verb, names, tmp_path):
        own = data().to_dataset().assign(size=("a", [1, 2, 3])).drop_vars("time")
        tree = xr.DataTree.from_dict({"/": xr.Dataset(coords={"time": MONTHS}), "run": own})
        call(verb, tree, names).to_netcdf(tmp_path / "result.nc")
        with xr.open_datatree(tmp_path / "result.nc") as saved:
            found = saved.sg.interval(fdr="b")["run"].to_dataset().load()
        expected = usual(verb, names).sg.interval(fdr="b")
        for name, each in expected.data_vars.items():
            xr.testing.assert_allclose(found[f"tas_{name}"], each)
            assert found[f"tas_{name}"].attrs.get("units") == each.attrs.get("units")
        assert ("size" in found) == ("members" not in names)

    def test_arithmetic_is_refused(self, verb, names):
        with pytest.raises(ValueError, match="arithmetic or averaging"):
            (usual(verb, names) * 2).sg.interval()


@pytest.mark.parametrize("verb", ESTIMATING)
def test_pint(verb):
    given = data().assign_attrs(units="degC").pint.quantify()
    more = {"threshold": given.data._REGISTRY.Quantity([1e3, 289e3, 295e3], "mK")}
    found = call(verb, given, tuple(OPTIONS), **more if verb == "crossing" else {})
    assert_same(found.pint.dequantify(), usual(verb, tuple(OPTIONS)), verb)
    units = {"slope": "delta_degree_Celsius / year", "crossing": "None"}
    assert f"{found[MAIN.get(verb, verb)].pint.units}" == units.get(verb, "delta_degree_Celsius")


@pytest.mark.parametrize("names", [("baseline",), ("baseline", "by", "members")], ids=len)
@pytest.mark.parametrize("verb", ESTIMATING)
def test_stations_with_their_own_times_and_absent_rows(verb, names):
    rows = [np.delete(np.arange(240), [70, 71, 130]), np.arange(7, 240)]
    alone = [monthly(3, seed=at)[own] for at, own in enumerate(rows)]
    padded = [
        xr.DataArray(each.values, {"time": ("obs", each.time.values)}, ("obs", "a"), "tas")
        for each in alone
    ]
    padded = [each.pad(obs=(0, 240 - len(each))) for each in padded]
    stations = xr.concat(padded, "station", coords="all")
    options = {"at": [1993.5, 1995.95]} if verb == "trend" and "by" not in names else {}
    found = call(verb, stations.chunk(station=1, obs=100), names, dim="obs", **options).compute()
    assert_same(call(verb, stations, names, dim="obs", **options), found, verb)
    for at, each in enumerate(alone):
        expected = call(verb, each.reindex(time=MONTHS), names, **options)
        assert_same(found.isel(station=at), expected, verb)


@pytest.mark.parametrize(("order", "members"), [(1, None), (-1, None), (-1, "a")])
def test_an_axis_of_ages_runs_forward_in_time(order, members):
    years = (data() - data().sg.trend().seasonal).assign_coords(
        time=("time", STEPS, {"units": "years"})
    )
    ages = years.assign_coords(time=("time", 1000 - STEPS, {"units": "yr BP"}))[:, ::order]
    own = {"members": members}
    found = ages.sg.slope(start=990, end=800, per="year", **own)
    assert_same(found, years.sg.slope(start=10, end=200, per="year", **own), "slope")
    assert (found.period_first.max(), found.period_last.max()) == (990, 800)
    found = ages.sg.slope(end=800, per="year", **own)
    assert_same(found, years.sg.slope(end=200, per="year", **own), "slope")
    assert (float(found.sg_start), found.sg_end) == (1000, "800")
    own |= {"of": "derivative", "per": "year", "preset": "climate"}
    assert_same(
        ages.sg.change(start=990, end=800.5, **own),
        years.sg.change(start=10, end=199.5, **own),
        "change",
    )
    own = {"members": members, "threshold": [1, 9], "extrapolate": True}
    found = ages.sg.crossing(baseline=slice(1000, 950), **own)
    expected = years.sg.crossing(baseline=slice(0, 50), **own)
    assert_allclose(1000 - found.crossing, expected.crossing)
    assert_allclose(1000 - found.crossing_upper, expected.crossing_lower)
    with pytest.raises(ValueError, match="by='season' needs the month of each sample"):
        ages.sg.trend(by="season")


@pytest.mark.parametrize("verb", ESTIMATING)
def test_float32_stays_float32_but_for_times(verb):
    found = call(verb, data().astype("f4"), tuple(OPTIONS), window=15)
    expected = call(verb, data(), tuple(OPTIONS), window=15)
    for name, each in found.data_vars.items():
        is_time = name.startswith(("crossing", "period", "jump_time"))
        assert each.dtype == ("f8" if is_time else "f4") or each.dtype.kind == "i"
    main = MAIN.get(verb, verb)
    assert_allclose(found[main], expected[main], rtol=1e-4, atol=1e-4)
