"""The end of a record, jumps, parabolas, per cent, many periods and yearly statistics."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.dates import date2num

from plot.drawing import KNOWN, YEARS, Z, drawn, key, named, ramps, shaded, std, valley
from support import ignore_doubts

pytestmark = [ignore_doubts, pytest.mark.usefixtures("without_cartopy")]

EXACT = {**KNOWN, "preset": "paper"}


def line(slope):
    return ramps([slope], a=[0]).squeeze(drop=True)


class TestWideningBand:
    @pytest.mark.parametrize(("slope", "word"), [(0.25, "rise"), (-0.25, "fall")])
    def test_a_steady_rate_is_hatched_to_both_ends(self, slope, word):
        clear = [at for at in range(6) if Z * std(1, at) < 0.25]
        assert clear == [4, 5]
        bottom = line(slope).sg.smooth(**KNOWN).sg.plot().axes[1]
        assert shaded(bottom, f"significant {word}") == [(1954, 2006)]
        assert shaded(bottom, f"{word} unconfirmed: band widens") == [(1950, 1954), (2006, 2010)]

    def test_a_real_pause_is_left_blank(self):
        data = line(2).clip(max=20)
        assert not [text for text in key(data.sg.smooth(**KNOWN).sg.plot()) if "widens" in text]

    def test_curves_that_share_axes_go_on_dotted(self):
        fit = ramps([0.25, 0], case=["a", "b"]).sg.smooth("year", **KNOWN)
        dotted = drawn(fit.sg.plot(hue="case").axes[1], "unconfirmed: band widens")
        x, y = dotted.get_data()
        assert x[np.isfinite(y)].tolist() == [*range(1950, 1954), *range(2007, 2011)]


class TestJumps:
    @pytest.mark.parametrize("freq", [None, "YS", "YE", "MS"])
    def test_the_observations_keep_their_jumps_and_the_curve_steps_with_them(self, freq):
        time = YEARS if freq is None else xr.date_range("1950", periods=61, freq=freq)
        rows = np.arange(61)
        data = xr.DataArray(0.1 * rows + 5 * (rows >= 20) - 2 * (rows >= 45), {"year": time})
        fit = data.sg.smooth(jumps=[time[20], time[45]], **EXACT)
        top = fit.sg.plot(data).axes[0]
        np.testing.assert_allclose(drawn(top, "smooth").get_ydata(), 0.1 * rows + 3, atol=1e-6)
        for label in ("observations", "at the level observed"):
            np.testing.assert_allclose(drawn(top, label).get_ydata(), data, atol=1e-6)
        x = time if freq is None else date2num(time)
        assert x[19] < drawn(top, "jump").get_xdata()[0] < x[20]
        assert x[44] < drawn(top, "_jump").get_xdata()[0] < x[45]

    def test_a_slope_steps_too(self):
        data = line(0.1) + 5 * (YEARS >= 1970)
        (ax,) = data.sg.slope(jumps=[1970], **EXACT).sg.plot(data).axes
        x, y = drawn(ax, "at the level observed").get_data()
        np.testing.assert_allclose(y, 0.1 * (x - 1980) + 5 * (x >= 1969.5), atol=1e-6)


def test_an_acceleration_is_the_least_squares_parabola():
    data = (valley() + 0.5 * (-1) ** (YEARS // 3)).assign_attrs(units="K")
    (ax,) = data.sg.acceleration(start=1970, per="decade", **EXACT).sg.plot(data).axes
    parabola = np.polynomial.Polynomial.fit(YEARS[20:], data[20:], 2)
    curve = named(ax, "acceleration: ")
    x, y = curve.get_xydata()[:-1].T
    np.testing.assert_allclose(y, parabola(x))
    assert (x[0], x[-1]) == (1970, 2010) and curve.get_label().endswith("K per decade^2")


def test_accelerations_are_a_map_or_a_table():
    curvatures = [[2.0, 4], [6, 8]]
    data = ramps(curvatures, lat=[0.0, 9], lon=[0.0, 9]) * line(0.5)
    fit = data.assign_attrs(units="mm").sg.acceleration("year", **EXACT)
    ax, bar = fit.sg.plot().axes
    np.testing.assert_allclose(ax.collections[0].get_array(), curvatures)
    assert bar.get_ylabel() == "acceleration [mm per year^2]"
    cells = [text.get_text() for text in fit.isel(lat=0, lon=0).sg.plot().axes[0].texts]
    assert cells[0].startswith("2.00") and cells[1:] == ["p < 0.001", "n = 61"]


@pytest.mark.parametrize(("percent", "mean"), [(True, 100), (slice(1950, 1970), 90)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_slope_in_per_cent_is_drawn_in_the_units_of_the_data(percent, mean, sign):
    data = (sign * (100 + line(0.5))).assign_attrs(units="mm")
    (ax,) = data.sg.slope(percent=percent, per="decade", **EXACT).sg.plot(data).axes
    curve = named(ax, "slope: ")
    np.testing.assert_allclose(curve.get_ydata()[:3], sign * np.array([85, 100, 115]))
    assert float(curve.get_label().split()[1].replace("−", "-")) == pytest.approx(
        sign * 500 / mean, abs=0.01
    )
    assert curve.get_label().endswith("% per decade")


def test_the_line_goes_through_the_mean_that_the_weights_gave():
    data, weights = line(1) + 9 * (YEARS % 2), line(0) + (YEARS % 2 == 0)
    (ax,) = data.sg.slope(weights=weights, window=11).sg.plot(data).axes
    np.testing.assert_allclose(named(ax, "slope").get_ydata()[:3], [-30, 0, 30], atol=1e-9)


def test_a_slope_against_a_series_is_drawn_over_that_series():
    warming = valley().rename("warming").assign_attrs(long_name="warming")
    data = (7 + 3 * warming).rename("rain").assign_attrs(units="mm")
    fit = data.sg.slope(start=1980, against=warming, **EXACT)
    (ax,) = fit.sg.plot(data, against=warming).axes
    np.testing.assert_allclose(drawn(ax, "observations").get_data(), [warming[30:], data[30:]])
    x, y = named(ax, "slope").get_xydata()[:-1].T
    np.testing.assert_allclose(y, 7 + 3 * x)
    assert ax.get_xlabel() == "warming [K]" and "against warming" in ax.get_title()
    assert fit.sg.plot().axes[0].get_xlabel() == "slope [mm per K]"
    with pytest.raises(ValueError, match="against=series"):
        fit.sg.plot(data)
    with pytest.raises(ValueError, match="against has no effect"):
        fit.sg.plot(against=warming)


def test_a_few_periods_share_the_observations_and_many_lie_along_the_time():
    starts = xr.DataArray(np.arange(1950, 2000, 5), dims="period")
    fit = valley().sg.slope(start=starts, end=starts + 10, **EXACT)
    (ax,) = fit.sg.plot().axes
    bars = np.array(drawn(ax, "95 % confidence interval").get_segments()).mean(axis=1)
    np.testing.assert_allclose(bars.T, [starts + 5, (starts + 5 - 1980) / 25], atol=1e-9)
    (ax,) = fit.isel(period=[0, 8]).sg.plot(valley()).axes
    assert named(ax, "1950 to 1960: −1.0").get_xdata()[:3].tolist() == [1950, 1955, 1960]
    assert named(ax, "1990 to 2000: 0.6").get_xdata()[:3].tolist() == [1990, 1995, 2000]
    assert sum(curve.get_label().endswith("observations") for curve in ax.lines) == 1
    with pytest.raises(ValueError, match="more than 7 periods"):
        fit.sg.plot(valley())


@pytest.mark.parametrize(
    ("by", "statistic", "label", "expected"),
    [
        ("year", "max", "yearly maxima", lambda months: months.max(axis=1)),
        ("JJAS", "sum", "seasonal totals", lambda months: months[:, 5:9].sum(axis=1)),
    ],
)
def test_observations_are_the_statistic_that_was_fitted(by, statistic, label, expected):
    months = np.random.default_rng(0).gamma(4, size=(20, 12))
    time = xr.date_range("2000", periods=240, freq="MS", calendar="360_day", use_cftime=True)
    data = xr.DataArray(months.ravel(), {"time": time}, attrs={"units": "mm"})
    (ax,) = data.sg.slope(by=by, statistic=statistic).sg.plot(data).axes
    np.testing.assert_allclose(drawn(ax, label).get_data(), [range(2000, 2020), expected(months)])


def test_a_marker_that_the_fit_masked_is_not_drawn():
    data = valley().where(YEARS != 1970, -999)
    with pytest.warns(UserWarning, match="-999"):
        fit = data.sg.smooth(**KNOWN)
    y = drawn(fit.sg.plot(data).axes[0], "observations").get_ydata()
    np.testing.assert_allclose(y, valley().where(YEARS != 1970))


def test_falling_crossings_say_so():
    fit = line(-1).sg.crossing(threshold=[-10, 40], direction="down", **EXACT)
    (ax,) = fit.sg.plot().axes
    assert ax.texts[0].get_text().startswith("1990.0") and ax.texts[1].get_text() == "begins below"
    assert fit.isel(threshold=0).sg.plot().axes[0].get_title() == "falling to −10 K"


def test_a_driver_is_named_and_tells_two_curves_apart():
    data, ax = valley() + (-1) ** YEARS, plt.figure().add_subplot()
    data.sg.trend().sg.plot(ax=ax)
    data.sg.trend(driver=valley().rename("forcing")).sg.plot(ax=ax)
    assert "following forcing" in key(ax.figure)


@pytest.mark.parametrize(("by", "label"), [(None, "yearly means"), ("JJA", "seasonal means")])
def test_months_that_are_stamped_at_their_end_are_placed_by_their_bounds(by, label):
    edges = xr.date_range("2000", periods=121, freq="MS", calendar="360_day", use_cftime=True)
    months = np.arange(120.0) + 30 * np.cos((np.arange(120) - 6) * np.pi / 6)
    source = xr.Dataset(
        {"tas": ("time", months), "bounds": (("time", "side"), np.c_[edges[:-1], edges[1:]])},
        {"time": ("time", edges[1:], {"bounds": "bounds"})},
    )
    (ax,) = source.sg.slope(by=by).sg.plot(source).axes
    expected = months.reshape(10, 12)[:, slice(5, 8) if by else slice(12)].mean(axis=1)
    np.testing.assert_allclose(drawn(ax, label).get_ydata(), expected)


def test_a_jump_that_was_found_is_marked_under_the_trend_and_among_the_residuals():
    data = line(0) + np.random.default_rng(0).normal(size=61) + 8 * (YEARS >= 1975)
    top = data.sg.trend(jumps="auto").sg.plot(data).axes[0]
    np.testing.assert_allclose(drawn(top, "observations").get_ydata(), data)
    assert 1974.5 in [mark.get_xdata()[0] for mark in top.lines if "jump" in mark.get_label()]
    residuals = data.sg.diagnose(preset="climate").sg.plot().axes[0]
    assert drawn(residuals, "likeliest jump").get_xdata()[0] == 1975
