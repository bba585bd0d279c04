"""What a map says of each cell: its colour, its marks, and the key."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb

import xsg

from plot.drawing import KNOWN, Z, drawn, grid, key, ramps, rates, std, stipples, ticks
from support import ignore_doubts

pytestmark = [ignore_doubts, pytest.mark.usefixtures("without_cartopy")]

PLACES = {"lat": [0.0, 10.0], "lon": [0.0, 10.0, 20.0]}


def test_map_of_the_derivative_is_stippled_where_significant():
    assert 0.15 < Z * std(1) < 0.19
    ax, bar = xsg.smooth(grid(), "year", **KNOWN).sel(year=[1990]).sg.plot().axes
    mesh = ax.collections[0]
    south_first = [[0.1, -0.5, 0.15], [1.0, np.nan, 0.0]]
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), south_first, atol=1e-9)
    assert mesh.get_clim() == pytest.approx((-1, 1))
    assert stipples(ax) == [(10, 60), (20, 50)]
    assert key(ax.figure) == ["significant at the 5 % level", "no estimate"]
    assert (ticks(ax)["20°E"], bar.get_ylabel()) == (20, "rate of change [K per year]")
    assert ax.get_title() == "1990"


def test_map_of_a_change():
    # The windows share no sample, so 0.1 K/year over 12 years is just short of significant.
    assert 1.2 < Z * np.sqrt(2) * std(0) < 1.8
    ax, bar = (
        xsg.change(grid(), "year", start=1970, end=1982, preset="paper", **KNOWN).sg.plot().axes
    )
    np.testing.assert_allclose(ax.collections[0].get_array()[0], [1.2, -6, 1.8])
    assert stipples(ax, "_not significant") == [(10, 50)] and "flagged: constant" in key(ax.figure)
    assert bar.get_ylabel() == "change [K]" and "from 1970 to 1982" in ax.get_title()


@pytest.mark.parametrize(
    ("last", "marked", "words"),
    [(0.0, [(20, 10)], "not significant"), (1.0, [], "significant everywhere")],
)
def test_the_rarer_class_is_marked(last, marked, words):
    figure = rates([[1, 1, 1], [1, 1, last]], **PLACES).sg.plot()
    assert stipples(figure.axes[0], "_not significant") == marked
    assert key(figure) == [f"{words} at the 5 % level"]


@pytest.mark.parametrize("dropped", [[], ["derivative_lower", "derivative_upper"]])
def test_the_results_own_signs_are_drawn(dropped):
    fit = rates(np.ones((2, 3)), **PLACES).sg.interval(0.9).drop_vars(dropped)
    fit.derivative_sign.values[:] = [[0, 1, 0], [0, 0, 0]]
    for options in ({}, {"level": 0.9}):
        figure = fit.sg.plot(**options)
        assert stipples(figure.axes[0]) == [(10, 0)]
        assert key(figure) == ["significant at the 10 % level"]
    assert key(fit.sg.plot(level=0.5)) == ["significant everywhere at the 50 % level"]


def test_distrusted_missing_and_trendless_cells_all_look_different():
    fit = rates([[0, 0, 0], [0, 1, 1]], **PLACES).sg.interval()
    fit["status"] = ("lat", "lon"), [[0, 5, 0], [0, 5, 0]]
    fit.derivative_tested.values[0, 2] = 0
    figure = fit.sg.plot()
    ax = figure.axes[0]
    assert stipples(ax) == [(20, 10)]
    assert drawn(ax, "flagged: noise undetermined").get_path().get_extents().bounds == (
        5,
        -5,
        10,
        20,
    )
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3]
    centres = ax.transData.transform([(0, 0), (10, 0), (20, 0)]).astype(int)
    plain, hatched, missing = (pixels[y - 9 : y + 9, x - 9 : x + 9] for x, y in centres)
    assert plain.min() > 240 and np.ptp(hatched) > 60 and np.ptp(missing) == 0
    assert missing.max() < 200


def test_noise_that_the_data_does_not_determine_is_flagged():
    noise = np.random.default_rng(0).normal(size=(2, 240))
    noise[1] = 0.1 * noise[1] + 10 * np.sin(np.arange(240) * np.pi / 6)
    fit = xsg.smooth(xr.DataArray(noise, dims=("x", "time")), "time", window=13, noise="ar1")
    assert fit.dof[0] > fit.dof[1] == 1
    for part, is_flagged in (({"x": 0}, False), ({"x": 1}, True), ({"time": 99}, True)):
        assert ("flagged: noise undetermined" in key(fit.isel(part).sg.plot())) == is_flagged


def test_a_fine_grid_is_stippled_thinly_and_only_where_it_should_be(laid_out):
    lon = np.arange(600) * 0.1
    slopes = np.broadcast_to(1.0 * (lon < 20), (40, 600))
    ax = rates(slopes, lat=np.arange(40.0), lon=lon).sg.plot(figsize=(3.5, 2.5)).axes[0]
    x = np.unique(np.array(stipples(ax))[:, 0])
    assert x.min() < 1 and 19 < x.max() < 20
    assert np.diff(ax.transData.transform(np.c_[x, x])[:, 0]).min() * 72 / ax.figure.dpi > 1.5


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"vmax": 3}, (-3, 3)),
        ({"vmin": -2}, (-2, 2)),
        ({"vmin": 0}, (0, 1)),
        ({"vmin": -1, "vmax": 4}, (-1, 4)),
    ],
)
def test_limits_of_the_colours_keep_white_at_zero(limits, expected):
    mesh = rates([[0, 0, 0], [0, 1, 1]], **PLACES).sg.plot(**limits).axes[0].collections[0]
    assert mesh.get_clim() == pytest.approx(expected)
    assert min(mesh.to_rgba(0.0)[:3]) > 0.94


def test_a_colour_map_of_the_users_is_used_and_not_changed():
    cmap = plt.get_cmap("cividis").with_extremes(bad="red")
    mesh = rates(np.eye(2, 3), **PLACES).sg.plot(cmap=cmap).axes[0].collections[0]
    assert mesh.to_rgba(1.0) == cmap(1.0) and to_rgb(cmap.get_bad()) == (1, 0, 0)


def test_panels_share_one_bar_and_mark_one_class():
    slopes = np.stack([np.eye(2, 3), np.full((2, 3), 4), np.eye(2, 3), np.zeros((2, 3))])
    fit = rates(slopes.reshape(2, 2, 2, 3), model=["a", "b"], run=[1, 2], **PLACES)
    *panels, _ = fit.sg.plot(row="model", col="run").axes
    assert [ax.get_title() for ax in panels] == [f"{m}, run = {r}" for m in "ab" for r in (1, 2)]
    assert [len(stipples(ax)) for ax in panels] == [2, 6, 2, 0]
    np.testing.assert_allclose([ax.collections[0].get_clim() for ax in panels], [(-4, 4)] * 4)
    figure, given = plt.subplots(1, 2)
    fit.sel(model="a").sg.plot(col="run", ax=given)
    assert len(figure.axes) == 3 and key(figure) == ["not significant at the 5 % level"]


def test_times_as_panels():
    data = ramps(np.ones((2, 3)), **PLACES) ** 2 / 2
    fit = xsg.smooth(data, "year", **KNOWN).sel(year=[1970, 2000])
    for ax, year in zip(fit.sg.plot(col="year").axes, (1970, 2000), strict=False):
        assert ax.get_title() == str(year)
        np.testing.assert_allclose(ax.collections[0].get_array(), year - 1980)


def test_region_across_the_seam_of_a_global_grid_stays_in_one_piece():
    fit = rates([[1.0, 0.0, 0.0, 2.0]] * 2, lat=[0.0, 5.0], lon=[0.0, 5.0, 350.0, 355.0])
    ax = fit.sg.plot().axes[0]
    assert ax.get_xlim() == (-12.5, 7.5)
    assert stipples(ax) == [(-5, 0), (-5, 5), (0, 0), (0, 5)]


def test_a_curvilinear_region_is_drawn_in_degrees_across_the_date_line():
    fit = rates([[0, 0, 1], [0, 0, 0]], y=[0, 1], x=[0, 1, 2]).drop_vars(["x", "y"])
    lon, lat = [[170, 180, -170], [172, -178, -168]], [[0, 1, 2], [10, 11, 12]]
    ax = fit.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat)).sg.plot().axes[0]
    assert stipples(ax) == [(190, 2)]
