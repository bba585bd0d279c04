"""Several results in one figure, and the arguments that choose its look."""

import io
import itertools
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

import xsg

from plot.drawing import KNOWN, YEARS, drawn, key, ramps, rates, valley
from support import ignore_doubts, no_compute

pytestmark = ignore_doubts

NAMES = ["low", "mid", "high", "top"]
SLOPES = [0.0, 0.5, 1.0, 2.0]


@pytest.fixture(scope="module")
def scenarios():
    return xsg.smooth(ramps(SLOPES, scenario=NAMES).rename("tas"), "year", **KNOWN)


def test_hue_gives_each_curve_a_colour_and_a_name(scenarios):
    figure = scenarios.sg.plot(ramps(SLOPES, scenario=NAMES), hue="scenario")
    top, bottom = figure.axes
    assert key(figure)[:4] == NAMES and len(set(key(figure))) == len(key(figure))
    for name, slope in zip(NAMES, SLOPES, strict=True):
        np.testing.assert_allclose(drawn(top, name).get_ydata(), slope * (YEARS - 1980), atol=1e-9)
        assert drawn(top, name).get_color() == drawn(bottom, name).get_color()
    # As they look without the cones for red or for green, after Viénot, Brettel and Mollon.
    light = np.array([to_rgb(drawn(top, name).get_color()) for name in NAMES]) ** 2.2
    for red in (0.11238, 0.29275):
        seen = np.c_[light[:, :2] @ (red, 1 - red), light[:, 2]] ** (1 / 2.2)
        assert min(np.hypot(*(a - b)) for a, b in itertools.combinations(seen, 2)) > 0.1


def test_several_calls_get_colours_and_names_by_themselves(scenarios):
    figure, axes = plt.subplots(2)
    for name in NAMES[::-1]:
        scenarios.sel(scenario=name).sg.plot(ax=axes)
    assert len({drawn(axes[0], name).get_color() for name in NAMES}) == 4
    assert key(figure)[:6] == [*NAMES[::-1], "95 % confidence interval, white noise", "significant"]
    assert axes[0].get_title() == "tas"
    thick = [each for each in axes[1].lines if each.get_label().endswith("significant")]
    np.testing.assert_allclose([each.get_ydata()[30] for each in thick], [2, 1, 0.5])
    assert not [each for each in axes[1].collections if "rise" in each.get_label()]


def test_a_call_on_an_earlier_figure_renews_its_legend():
    figure = xsg.smooth(valley(), **KNOWN).sg.plot()
    xsg.smooth(valley(), **KNOWN | {"window": 21}).sg.plot(ax=figure.axes)
    assert key(figure)[:2] == ["window of 11 years", "window of 21 years"]


def test_colour_label_title_and_size(scenarios):
    figure = scenarios.isel(scenario=1).sg.plot(
        color=(1, 0, 0), label="CO$_2$", title="Mine", figsize=(3.5, 3)
    )
    assert to_hex(drawn(figure.axes[0], "CO$_2$").get_color()) == "#ff0000"
    assert (figure.axes[0].get_title(), *figure.get_size_inches()) == ("Mine", 3.5, 3)
    ax = scenarios.sg.plot(hue="scenario", color=[*"rgbk"], title="").axes[0]
    assert [drawn(ax, name).get_color() for name in NAMES] == [*"rgbk"] and not ax.get_title()
    assert key(scenarios.isel(scenario=[2]).sg.plot(hue="scenario"))[0] == "high"


def test_rows_and_columns_hold_the_right_series():
    slopes = np.arange(8.0).reshape(2, 2, 2)
    fit = xsg.smooth(ramps(slopes, a=["p", "q"], b=[0, 1], c=["x", "y"]), "year", **KNOWN)
    axes = (
        fit.assign_coords(town=("b", ["Rome", "Oslo"])).sg.plot(row="a", col="town", hue="c").axes
    )
    assert [ax.get_title() for ax in axes[::2]] == ["p, Rome", "p, Oslo", "q, Rome", "q, Oslo"]
    assert [ax.get_subplotspec().num1 for ax in axes[::2]] == [0, 1, 4, 5]
    found = [drawn(ax, name).get_ydata()[0] for ax in axes[1::2] for name in "xy"]
    np.testing.assert_allclose(found, slopes.ravel(), atol=1e-9)
    assert len({ax.get_ylim() for ax in axes[::2]}) == 1


def test_points_of_several_calls_keep_to_their_rows():
    ax = plt.figure().add_subplot()
    rates([1, 2], station=["a", "b"]).sg.plot(ax=ax, label="first")
    rates([3, 4], station=["c", "a"]).sg.plot(ax=ax, label="second")
    assert [each.get_text() for each in ax.get_yticklabels()] == ["a", "b", "c"]
    points = [each for each in ax.lines if each.get_label().endswith("significant")]
    found = [(each.get_transform() - ax.transData).transform(each.get_xydata()) for each in points]
    np.testing.assert_allclose(found, [[(1, -0.2), (2, 0.8)], [(3, 2.2), (4, 0.2)]])


@pytest.mark.parametrize(
    ("coords", "title"),
    [
        ({"height": 2.0, "realization": 100, "lat": 0.0, "lon": 0.0, "expver": "0001"}, ""),
        ({"lat": -40.0, "lon": 255.0, "number": 0}, ", 40°S, 105°W"),
        ({"station": "Amos", "lat": 48.0}, ", Amos"),
        ({"plev": ((), 850, {"units": "hPa"})}, ", plev = 850 hPa"),
    ],
)
def test_titles_leave_out_clutter(coords, title):
    figure = xsg.smooth(valley().assign_coords(coords), **KNOWN).sg.plot()
    assert figure.axes[0].get_title() == "temperature" + title


@pytest.mark.parametrize("part", [{"lat": 0, "lon": 0}, {"year": 9}, {"year": 9, "lon": 0}])
def test_all_lettering_fits_a_single_column(part, laid_out):
    data = ramps(np.eye(2), lat=[0.0, 9], lon=[0.0, 9])
    data.attrs["long_name"] = "blended air temperature\nanomaly over land " * 4
    before = dict(plt.rcParams)
    figure = xsg.smooth(data, "year", **KNOWN).isel(part).sg.plot(figsize=(3.4, 3))
    figure.draw_without_rendering()
    box = figure.get_tightbbox(bbox_extra_artists=[figure.axes[0].title, *figure.legends])
    assert min(box.min) >= 0 and box.x1 <= 3.4 and box.y1 <= 3
    assert "\n" not in figure.axes[0].get_title() and dict(plt.rcParams) == before


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        ({}, {"hue": "model"}, "hue='model' is neither.*hue='scenario'"),
        ({}, {"hue": "scenario", "col": "scenario"}, "one dimension"),
        ({}, {"hue": "scenario", "color": ["r", "g"]}, "2 colours for 4"),
        ({}, {"color": "reddish"}, "color='reddish' is no colour"),
        ({}, {"cmap": "viridis"}, "cmap has no effect"),
        ({}, {"figsize": 3}, "figsize=3 is no width"),
        ({}, {"col": "year"}, "61 panels"),
        ({"year": 0}, {"vmin": 1, "vmax": 0}, "not below"),
        ({"year": 0}, {"vmax": 1}, "vmax has no effect"),
    ],
)
def test_mistakes_are_found_before_computing(part, options, message, scenarios):
    with no_compute(), pytest.raises(ValueError, match=message):
        scenarios.chunk().isel(part).sg.plot(**options)
    assert not plt.get_fignums()


class TestClimatePreset:
    @pytest.fixture
    def data(self):
        months = np.arange(480)
        values = np.random.default_rng(0).normal(size=480) + 9 * np.sin(months * np.pi / 6)
        return xr.DataArray(values, {"time": xr.date_range("1980", periods=480, freq="MS")})

    def test_scan_shows_the_error_that_chose_the_window(self, data):
        scan = data.sg.scan(preset="climate")
        curve, chosen = scan.sg.plot().axes[0].lines
        np.testing.assert_allclose(curve.get_data(), [scan.window, 100 * scan.rate_error])
        assert dict(curve.get_xydata())[chosen.get_xdata()[0]] == 0

    def test_diagnostics_show_both_spectra(self, data):
        check = data.sg.diagnose(preset="climate")
        ax = check.sg.plot().axes[2]
        for label, name in (("residuals", "residual"), ("fitted noise", "fitted")):
            expected = [check.frequency, check[f"{name}_spectrum"]]
            np.testing.assert_allclose(drawn(ax, label).get_data(), expected)
        assert (ax.get_xlabel(), ax.get_yscale()) == ("frequency [cycles per year]", "log")

    def test_a_series_without_a_trend_says_why(self, data):
        (data * np.nan).sg.scan(preset="climate").sg.plot().draw_without_rendering()
        ax = data.where(data.time < data.time[2]).sg.trend().sg.plot().axes[0]
        assert [each.get_text() for each in ax.texts] == ["no estimate:\ntoo few samples"]


@pytest.mark.parametrize("part", [{"x": 0}, {"year": 5}, {"year": 5, "x": 0}])
def test_control_characters_and_band_names_stay_out_of_the_svg(part):
    bad = "a\x1b[31m\x00\x07\u202eb"
    data = ramps(np.ones((2, 2)), x=[0.0, 1.0], name=[bad, "c"]).rename(name=bad)
    data.attrs = {"long_name": tuple(f"band{at}" for at in range(400)), "units": bad}
    data.x.attrs = data.year.attrs = {"long_name": bad}
    fit = data.sg.smooth("year", **KNOWN).isel(part)
    figure = fit.sg.plot(data.isel(x=0)) if "year" in fit.dims else fit.sg.plot(title=bad)
    figure.savefig(svg := io.StringIO(), format="svg")
    ElementTree.fromstring(svg.getvalue())
    assert "a b" in svg.getvalue() and "band30" not in svg.getvalue()


@pytest.mark.parametrize(
    ("text", "is_formula"), [("CO$_2$", True), ("$5 to $9", False), ("a $^_$", False)]
)
def test_a_title_or_label_is_mathematics_only_if_it_is_a_formula(text, is_formula, scenarios):
    figure = scenarios.isel(scenario=0).sg.plot(title=text, label=text)
    for artist in (figure.axes[0].title, figure.legends[0].get_texts()[0]):
        assert (artist.get_text(), artist.get_parse_math()) == (text, is_formula)


def test_the_title_takes_the_recorded_name_and_not_the_long_name(scenarios):
    fit = scenarios.isel(scenario=0, drop=True).copy()
    fit.value.attrs["long_name"] = "smoothed something else"
    assert fit.sg.plot().axes[0].get_title() == "tas"
