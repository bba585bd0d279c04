"""`interval` and `plot` refuse a result that arithmetic has made impossible, and no other."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from xarray.namedarray.parallelcompat import list_chunkmanagers

from support import no_compute

TIME = xr.date_range("1950", periods=45, freq="YS")
LAND = xr.DataArray([True, True, True, False, False], dims="lat")
OUTPUTS = ["value", "derivative", "value_std", "derivative_std", "window", "noise_std", "dof"]
KINDS = {
    "white": {},
    "known sigma": {"sigma": 0.1},
}


def data(seed=0):
    values = 288 + np.random.default_rng(seed).normal(0, 0.1, (45, 5))
    return xr.DataArray(values, {"time": TIME, "lat": np.arange(5.0)}, name="tas")


def fits(kind, dtype=float):
    return [data(seed).astype(dtype).sg.smooth(window=15, **KINDS[kind]) for seed in (0, 1)]


ARITHMETIC = {
    "scaled": lambda a, b: a * 0.01,
    "doubled": lambda a, b: a * 2,
    "shifted": lambda a, b: a - 273.15,
    "less a baseline": lambda a, b: a - a.isel(time=slice(10)).mean("time"),
    "negated": lambda a, b: -a,
    "difference": lambda a, b: a - b,
    "less itself": lambda a, b: a - a,
    "sum": lambda a, b: a + b,
}
HARMLESS = {
    "sliced": lambda a, b: a.isel(time=slice(None, None, -3), lat=[3, 3, 1]),
    "one number": lambda a, b: a.isel(time=4, lat=2, drop=True),
    "masked": lambda a, b: a.where(LAND),
    "masked by value": lambda a, b: a.where(a.derivative > 0, np.nan),
    "masked by a factor": lambda a, b: a * xr.where(LAND, 1, np.nan),
    "filled": lambda a, b: a.where(LAND).fillna(0),
    "patched": lambda a, b: a.where(LAND, b),
    "members": lambda a, b: xr.concat([a, b], "m", data_vars="all"),
    "spliced": lambda a, b: xr.concat(
        [a.isel(time=slice(9)), b.isel(time=slice(9, None))], "time", data_vars="all"
    ),
    "reindexed": lambda a, b: a.reindex(lat=[4.0, 7.0]),
    "renamed": lambda a, b: a.rename(time="when", lat="y"),
    "relabelled": lambda a, b: a.convert_calendar("noleap").assign_coords(lat=-a.lat),
    "stacked": lambda a, b: a.transpose("lat", "time").stack(cell=["lat"]),
    "single": lambda a, b: a.astype("f4"),
    "single and back": lambda a, b: a.astype("f4").astype("f8"),
    "rounded": lambda a, b: a.round(6),
    "bare": lambda a, b: a.drop_attrs(),
    "value shifted": lambda a, b: a.assign(value=a.value - 288),
    "rate converted": lambda a, b: a.assign(
        derivative=10 * a.derivative, derivative_std=10 * a.derivative_std
    ),
}


@pytest.fixture(scope="module", params=[("white", "f4"), ("known sigma", "f8")], ids=str)
def pair(request):
    return fits(*request.param)


@pytest.mark.parametrize("keep_attrs", [False, True])
@pytest.mark.parametrize("name", ARITHMETIC)
def test_arithmetic_is_refused(name, keep_attrs, pair):
    with xr.set_options(keep_attrs=keep_attrs), np.errstate(invalid="ignore"):
        changed = ARITHMETIC[name](*pair)
    for call in (changed.sg.interval, changed.sg.plot):
        with pytest.raises(ValueError, match=r"arithmetic.*\(a - b\).sg.smooth\(\)"):
            call()
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", HARMLESS)
def test_what_only_moves_numbers_keeps_working(name, pair):
    moved = HARMLESS[name](*pair)
    half = moved.derivative_std * xr.apply_ufunc(stats.t.ppf, 0.975, moved.dof)
    found = moved.sg.interval().derivative_upper
    assert found.count()
    assert_allclose(found - moved.derivative, half, rtol=1e-5)


@pytest.mark.parametrize("name", ["scaled", "negated"])
def test_a_lazy_result_is_refused_when_it_is_computed(name):
    with no_compute():
        fit = data().chunk(lat=2).sg.smooth(window=15)
        good, bad = fit.sg.interval(), ARITHMETIC[name](fit, fit).sg.interval()
    xr.testing.assert_allclose(good.compute(), data().sg.smooth(window=15).sg.interval())
    with pytest.raises(ValueError, match="arithmetic"):
        bad.value_upper.compute()


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "zarr"])
def test_saving_neither_hides_arithmetic_nor_passes_for_it(form, pair, tmp_path):
    def reopened(result, path):
        if form == "zarr":
            result.to_zarr(path, consolidated=False)
            return xr.open_zarr(path, consolidated=False).load()
        result.to_netcdf(path, format=form)
        return xr.load_dataset(path)

    back = reopened(pair[0], tmp_path / "fit")
    assert_array_equal(back.sg.interval().value_upper, pair[0].sg.interval().value_upper)
    with pytest.raises(ValueError, match="arithmetic"):
        reopened(back * 0.01, tmp_path / "scaled").sg.interval()


def test_a_result_that_was_packed_for_storage(tmp_path):
    fit = data().sg.smooth(window=15)
    packing = {
        name: {"dtype": "i4", "scale_factor": float(abs(each).max()) / 1e9, "_FillValue": -(2**31)}
        for name, each in fit.items()
    }
    fit.to_netcdf(tmp_path / "fit.nc", encoding=packing)
    back = xr.load_dataset(tmp_path / "fit.nc")
    assert_allclose(back.sg.interval().value_upper, fit.sg.interval().value_upper)


def test_results_of_other_places_periods_and_verbs_can_be_merged():
    west, east = (
        data().isel(lat=lat, time=time).sg.smooth(window=15)
        for lat, time in (([0, 1], slice(30)), ([2], slice(10, None)))
    )
    both = xr.merge([west, east], join="outer", compat="no_conflicts").sg.interval()
    assert both.value_upper.count() == 2 * 30 + 35
    verbs = [
        data().sg.smooth(window=15),
        data().sg.change(start=1960, end=1990, window=15, preset="paper"),
    ]
    assert "change_upper" in xr.merge(verbs, compat="no_conflicts").sg.interval()


def test_each_variable_of_a_dataset_is_judged_alone():
    fit = xr.Dataset({"tas": data(), "tos": data(1)}).sg.smooth(window=15).isel(lat=0)
    fit = fit.assign({name: 2 * fit[name] for name in fit if name.startswith("tos")})
    plt.switch_backend("agg")
    plt.close(fit.sg.plot(var="tas"))
    with pytest.raises(ValueError, match="arithmetic"):
        fit.sg.plot(var="tos")


@pytest.mark.parametrize(
    "verb",
    [
        lambda tas: tas.sg.smooth(window=15).sg.interval(),
        lambda tas: tas.sg.change(start=1960, end=1990, window=15),
        lambda tas: tas.sg.scan(windows=[15]),
        lambda tas: tas.sg.diagnose(window=15),
    ],
)
def test_no_verbs_scaled_result_is_drawn(verb):
    with pytest.raises(ValueError, match="arithmetic"):
        (verb(data()[:, 0]) * 0.01).sg.plot()


def test_a_result_holds_nothing_that_gets_in_xarrays_way():
    fit = data().where(LAND).sg.smooth(window=15, ends="mask")
    assert fit.dropna("time", how="all").dropna("lat", how="all").value.shape == (45 - 14, 3)
    renamed = [
        data(seed).sg.smooth(window=15).rename({name: f"{name}_{seed}" for name in OUTPUTS})
        for seed in (0, 1)
    ]
    assert len(xr.merge(renamed, compat="no_conflicts")) == 2 * len(OUTPUTS)
    trend, weights = data().sg.trend(), np.cos(np.deg2rad(data().lat))
    expected = np.average(trend.value, axis=1, weights=weights)
    assert_allclose(trend.weighted(weights).mean("lat").value, expected)


def test_a_missing_cell_differs_from_one_that_is_not_significant():
    flat = xr.zeros_like(data()).where(LAND).sg.smooth(window=15, sigma=1).sg.interval()
    assert not flat.derivative_sign.any()
    assert_array_equal(
        flat.derivative_tested, LAND.broadcast_like(flat.value).transpose(*flat.value.dims)
    )


def test_bounds_need_no_broadcasting_by_operators():
    expected = data().sg.smooth(window=15).sg.interval(simultaneous=True)
    with xr.set_options(arithmetic_broadcast=False):
        xr.testing.assert_identical(data().sg.smooth(window=15).sg.interval(0.95, True), expected)


@pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)
def test_no_variable_of_a_lazy_result_is_the_source_of_another(options):
    """A cluster's `client.compute(result)` would lose it."""
    fit = data().chunk(lat=2).sg.smooth(window=15, **options)
    for result in (fit, fit.sg.interval()):
        used = set().union(*result.__dask_graph__().dependencies.values())
        assert not used & {each.data.name for each in result.values()}


def test_bounds_with_dask_array(monkeypatch):
    monkeypatch.setitem(list_chunkmanagers(), "dask", list_chunkmanagers()["dask"])
    pytest.importorskip("dask_array.xarray").register()
    with no_compute():
        bounded = data().chunk(lat=2).sg.smooth(window=15).sg.interval(simultaneous=True)
    assert {type(each.data).__module__.split(".")[0] for each in bounded.values()} == {"dask_array"}
    expected = data().sg.smooth(window=15).sg.interval(simultaneous=True)
    xr.testing.assert_allclose(bounded.compute(), expected)
