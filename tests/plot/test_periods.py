"""Slopes, changes and crossings, and the options that shift the observations."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.dates import date2num
from scipy import stats

from plot.drawing import (
    KNOWN,
    YEARS,
    Z,
    band_at,
    drawn,
    key,
    named,
    ramps,
    rates,
    shaded,
    std,
    stipples,
    valley,
)
from support import ignore_doubts

pytestmark = [ignore_doubts, pytest.mark.usefixtures("without_cartopy")]

EXACT = {**KNOWN, "preset": "paper"}
MONTHS = np.arange(240)
TIME = xr.date_range("2000", periods=240, freq="MS")
CYCLE = {"window": 61, "degree": 2, "harmonics": 1, "preset": "paper"}
PLACES = {"lat": [0.0, 10.0], "lon": [0.0, 10.0, 20.0]}


def monthly():
    """Rises by 0.12 a year from 280, under a large cycle."""
    values = 280 + 0.01 * MONTHS + 5 * np.sin(MONTHS * np.pi / 6)
    return xr.DataArray(values, {"time": TIME}, attrs={"units": "K"})


def test_a_slopes_title_gives_no_time_of_day():
    data = monthly().assign_coords(
        time=TIME + np.arange(1, 241) * np.timedelta64(987_654_321_012, "ns")
    )
    (ax,) = data.sg.slope(**CYCLE | {"harmonics": 0}).sg.plot(data).axes
    assert "2000" in ax.get_title() and ":" not in ax.get_title()


@pytest.mark.parametrize(("order", "per"), [(1, "decade"), (-1, "year"), (-1, "step")])
def test_a_slope_is_the_least_squares_line_over_its_period(order, per):
    data = valley()[::order]
    (ax,) = data.sg.slope(start=1990, end=2005, per=per, **EXACT).sg.plot(data).axes
    years = np.arange(1990, 2006)
    line = np.polynomial.Polynomial.fit(years, (years - 1980) ** 2 / 50, 1)
    x, y = named(ax, "slope").get_xydata()[:-1].T
    np.testing.assert_allclose([x, y], [[1990, 1997.5, 2005], line(x)])
    half = 7.5 * Z / np.sqrt(((years - 1997.5) ** 2).sum())
    band = band_at(ax, 2005, "95 % confidence interval of the slope")
    assert band == pytest.approx((line(2005) - half, line(2005) + half))
    with pytest.raises(ValueError, match="are in 'mK'"):
        data.sg.slope(per=per, **EXACT).sg.plot((1000 * data).assign_attrs(units="mK"))
    assert shaded(ax, "period used") == [(1990, 2005)]
    assert ax.get_title() == "temperature, 1990\N{EN DASH}2005"


def test_a_slope_under_a_cycle_is_drawn_over_yearly_means():
    (ax,) = monthly().sg.slope(start=2005, per="decade", **CYCLE).sg.plot(monthly()).axes
    x, y = drawn(ax, "yearly means").get_data()
    np.testing.assert_allclose(x, date2num(TIME).reshape(20, 12).mean(axis=1), atol=17, rtol=0)
    np.testing.assert_allclose(y, 280 + (MONTHS[::12] + 5.5) / 100, atol=0.03, rtol=0)
    ends = named(ax, "slope: 1.2").get_xydata()[[0, 2]]
    np.testing.assert_allclose(ends, np.c_[date2num(TIME[[60, -1]]), [280.6, 282.39]], atol=0.01)


def test_slopes_by_season_are_a_table_with_the_period_that_each_has():
    data = xr.concat([monthly(), 2 * monthly().where(MONTHS >= 62)], "station")
    fit = data.assign_coords(station=["Amos", "Oslo"]).sg.slope(by="season", **EXACT)
    (ax,) = fit.sg.plot().axes
    assert [each.get_text() for each in ax.get_yticklabels()] == ["Amos", "Oslo"]
    assert key(ax.figure)[:4] == ["DJF", "MAM", "JJA", "SON"]
    number, _, count, period = (each.get_text() for each in ax.texts[-4:])
    assert (number[:4], count, period) == ("0.24", "n = 15", "2005\N{EN DASH}2019")


def test_a_map_keeps_the_false_discovery_rate_of_the_whole():
    p = np.array([[1e-6, 0.03, 0.04], [0.5, 0.6, 0.7]])
    fit = rates(stats.norm.isf(p / 2) * std(1), **PLACES).sg.interval(fdr=["lat", "lon"])
    figure = fit.isel(lon=[0, 1]).sg.plot()
    assert stipples(figure.axes[0]) == [(0, 0)]
    assert key(figure) == ["significant at a false discovery rate of 5 %"]
    with pytest.raises(ValueError, match=r"interval\(level, fdr=...\)"):
        fit.sg.plot(level=0.9)


@pytest.mark.parametrize("at", [None, ["2015-03-20", "2012-01-10", "2013-07-04"]])
def test_observations_lose_the_cycle_and_the_baseline(at):
    data = (monthly() + (MONTHS / 100) ** 2).assign_attrs(units="K")
    trend = MONTHS / 100 + (MONTHS / 100) ** 2
    fit = data.sg.smooth(baseline=slice(2000, 2004), at=at, **CYCLE)
    top = fit.isel(time=slice(-70, None)).sg.plot(data).axes[0]
    x, y = drawn(top, "yearly means" if at else "observations less the cycle").get_data()
    expected = np.interp(x, date2num(TIME), trend) - trend[:60].mean()
    np.testing.assert_allclose(y, expected, atol=0.05 if at else 1e-3)
    assert len(x) == (3 if at else 70) and (np.diff(drawn(top, "smooth").get_xdata()) > 0).all()
    with pytest.raises(ValueError, match="are in 'degC', but the result is in 'K'"):
        fit.sg.plot((data - 273.15).assign_attrs(units="degC"))


def test_observations_are_shifted_exactly_whatever_the_weights_and_the_part_drawn():
    data, weights = valley() + 280, valley() * 0 + 1 + 99 * (YEARS % 2)
    data = data + (YEARS % 2 == 0)  # which the weights hide from the fit
    options = {"window": 11, "degree": 2, "weights": weights}
    fit = data.sg.smooth(baseline=slice(1960, 1970), **options)
    level = data.sg.smooth(**options).value.sel(year=slice(1960, 1970)).mean()
    top = fit.sg.plot(data[-5:]).axes[0]
    np.testing.assert_allclose(drawn(top, "observations").get_ydata(), data[-5:] - level)
    with pytest.raises(ValueError, match="lost 'baseline_mean'"):
        fit.drop_vars("baseline_mean").sg.plot(data)


def test_the_baseline_that_was_used_is_shaded():
    with pytest.warns(UserWarning, match="only a part"):
        top = monthly().sg.smooth(baseline=slice(1997, 2004), **CYCLE).sg.plot().axes[0]
    np.testing.assert_allclose(shaded(top, "baseline"), [date2num(TIME[[0, 59]])], atol=31, rtol=0)
    assert "2000" in top.get_ylabel() and "1997" not in top.get_ylabel()


def test_seasons_are_drawn_over_their_means():
    top = monthly().sg.smooth(by="season", **KNOWN).sel(season="JJA").sg.plot(monthly()).axes[0]
    summers = monthly().values.reshape(20, 12)[:, 5:8].mean(axis=1)
    for label in ("seasonal means", "smooth"):
        np.testing.assert_allclose(drawn(top, label).get_data(), [np.arange(2000, 2020), summers])


def test_an_ensemble_is_drawn_over_all_of_its_members():
    data = ramps([1.0, 2, 3, 4, 5], member=[*"abcde"]) + 280
    options = {"window": 11, "degree": 2, "baseline": slice(1970, 1990)}
    biased = data + xr.DataArray([3.0, -1, 0, 2, 9], dims="member")
    top = biased.sg.smooth("year", members="member", **options).sg.plot(biased).axes[0]
    np.testing.assert_allclose(
        drawn(top, "members").get_ydata(), (data.T - 280).values.ravel(), atol=1e-6
    )
    np.testing.assert_allclose(
        drawn(top, "ensemble mean").get_ydata(), 3 * (YEARS - 1980), atol=1e-6
    )


def test_observations_lose_the_mean_effect_of_a_covariate():
    index = xr.DataArray(27.0 + (-1) ** YEARS, {"year": YEARS}, name="nino")
    data = valley() + 2 * index
    with pytest.warns(UserWarning, match="never comes near zero"):
        top = data.sg.smooth(covariates=index, **KNOWN).sg.plot(data).axes[0]
    left = named(top, "observations").get_ydata() - drawn(top, "smooth").get_ydata()
    np.testing.assert_allclose(left, 2 * (index - index.mean()), atol=1e-9)
    assert top.get_title().endswith("less nino")


def test_a_change_shows_both_periods_and_their_levels():
    change = valley().sg.change(start=slice(1975, 1985), end=2005, **KNOWN)
    (ax,) = change.sg.plot(valley()).axes
    assert shaded(ax, "periods used") + shaded(ax, "_periods used") == [(1975, 1985), (2005, 2005)]
    levels = named(ax, "change: 12.3").get_ydata()[[0, 3]]
    np.testing.assert_allclose(levels, [0.2, 12.5])


@pytest.mark.parametrize(("year", "start"), [("0001", 5), ("2000", 2004.5)])
def test_the_periods_of_a_change_are_read_back_as_they_were_meant(year, start):
    time = xr.date_range(year, periods=240, freq="MS", calendar="360_day", use_cftime=True)
    data = monthly().assign_coords(time=time)
    (ax,) = data.sg.change(start=start, end=start + 9, **CYCLE).sg.plot(data).axes
    assert shaded(ax, "periods used")[0][0] == pytest.approx(start)


@pytest.mark.parametrize("fixed", [None, "start", "end"])
def test_many_changes_lie_along_the_time(fixed):
    years = xr.DataArray(np.arange(1960, 2001, 4), dims="year")
    ends = {"start": years, "end": years + 2} | ({fixed: 1981} if fixed else {})
    (ax,) = valley().sg.change(**ends, **KNOWN).sg.plot().axes
    bars = np.array(drawn(ax, "95 % confidence interval").get_segments()).mean(axis=1)
    x = {None: years + 1, "start": years + 2, "end": years}[fixed]
    expected = ((ends["end"] - 1980) ** 2 - (ends["start"] - 1980) ** 2) / 50
    np.testing.assert_allclose(bars.T, [x, expected], atol=1e-9)


def test_a_few_changes_of_the_rate_get_a_row_each():
    starts = xr.DataArray([1960, 1980], dims="pair")
    (ax,) = valley().sg.change(start=starts, end=2000, of="derivative", **KNOWN).sg.plot().axes
    assert [each.get_text() for each in ax.get_yticklabels()] == ["from 1960", "from 1980"]
    np.testing.assert_allclose(drawn(ax, "significant").get_xdata(), [1.6, 0.8])
    assert ax.get_xlabel() == "change in the rate of change [K per year]"


def test_crossings_have_open_ends_and_say_why_one_is_missing():
    data = ramps([1.0], a=[0])[0]
    (ax,) = data.sg.crossing(threshold=[-40, 0, 29.5, 50], **EXACT).sg.plot().axes
    assert [each.get_text() for each in ax.get_yticklabels()] == ["−40 K", "0 K", "29.5 K", "50 K"]
    bars = drawn(ax, "95 % confidence interval").get_segments()
    np.testing.assert_allclose(bars[1][:, 0], [1980 - Z * std(0), 1980 + Z * std(0)])
    ((x, row),) = drawn(ax, "no upper bound").get_xydata()
    assert x > 2010 and row == 2
    first, _, late, last = (each.get_text() for each in ax.texts)
    assert (first, last) == ("begins above", "never crosses")
    assert late.startswith("2009.5 (") and late.endswith(" to open)")


def test_a_map_of_crossings_tells_never_from_always_from_missing():
    data = ramps([[1, 2, 0.51], [0.1, 0, np.nan]], **PLACES)
    data[1, 1] += 20 + 0.01 * np.arange(61)
    figure = data.sg.crossing("year", threshold=15, **EXACT).sg.plot()
    times, never, always = (each.get_array() for each in figure.axes[0].collections[:3])
    np.testing.assert_allclose(times[0], 1980 + 15 / np.array([1, 2, 0.51]))
    assert [np.flatnonzero(~each.mask).tolist() for each in (never, always)] == [[3], [4]]
    assert stipples(figure.axes[0], "_not significant") == [(20, 0)]
    assert key(figure) == [
        "open 95 % confidence interval",
        "never crosses",
        "begins above",
        "no estimate",
    ]


def test_saved_results_of_a_dataset_draw_as_they_did(tmp_path):
    source = xr.Dataset({"tas": monthly(), "tos": -monthly()})
    for result in (
        source.sg.slope(by="season", **EXACT).sg.interval(fdr="season"),
        source.sg.crossing(threshold=[1, 2], baseline=slice(2000, 2004), **CYCLE),
    ):
        result.to_netcdf(tmp_path / "result.nc")
        with xr.open_dataset(tmp_path / "result.nc", chunks={}) as saved:
            figures = [each.sg.plot(var="tas") for each in (result, saved)]
        own, again = ([each.get_text() for each in figure.axes[0].texts] for figure in figures)
        assert own == again != [] and key(figures[0]) == key(figures[1])


@pytest.mark.parametrize("figsize", [None, (3.5, 2.2)])
def test_a_long_title_above_a_table_stays_on_the_page(figsize, laid_out):
    data = valley().assign_attrs(long_name="blended anomaly over land and sea " * 4)
    figure = data.sg.slope(**KNOWN).sg.plot(figsize=figsize)
    figure.draw_without_rendering()
    (title,) = (each for each in [*figure.texts, figure.axes[0].title] if each.get_text())
    box = title.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
