"""What `plot` draws. A polynomial with known sigma comes back exactly, so the truth is known."""

import subprocess
import sys

import cftime
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.dates import date2num
from scipy import signal, stats

import xsg

from plot.drawing import (
    KNOWN,
    YEARS,
    Z,
    band_at,
    drawn,
    grid,
    key,
    pieces,
    ramp_on,
    ramps,
    shaded,
    std,
    stipples,
    ticks,
    valley,
)
from support import annual_co2, ignore_doubts, no_compute, real_file

pytestmark = ignore_doubts


def test_series_shows_observations_smooth_derivative_and_bands():
    data = valley()
    top, bottom = data.sg.smooth(**KNOWN).sg.plot(data).axes
    for label in ("observations", "smooth"):
        np.testing.assert_allclose(drawn(top, label).get_data(), [YEARS, data], atol=1e-9)
    slope = drawn(bottom, "_derivative").get_ydata()
    np.testing.assert_allclose(slope, (YEARS - 1980) / 25, atol=1e-9)
    assert band_at(top, 1990) == pytest.approx((2 - Z * std(0), 2 + Z * std(0)))
    assert band_at(bottom, 1950)[1] == pytest.approx(-1.2 + Z * std(1, 0))
    assert top.get_title() == "temperature"
    assert {"smooth, window of 11 years", "95 % confidence interval, white noise"} < {
        *key(top.figure)
    }
    assert (top.get_ylabel(), bottom.get_xlabel()) == ("smoothed value [K]", "year")


def test_periods_of_significant_change_are_shaded():
    assert 4 / 25 < Z * std(1) < 5 / 25
    bottom = xsg.plot(xsg.smooth(valley(), **KNOWN)).axes[1]
    assert shaded(bottom, "significant fall") == [(1950, 1975)]
    assert shaded(bottom, "significant rise") == [(1985, 2010)]


def test_bounds_in_the_result_are_used_unless_others_are_asked_for():
    fit = xsg.interval(xsg.smooth(valley(), **KNOWN), 0.5)
    fit["value_upper"] = fit.value_upper.copy(data=np.full(61, 99.0))
    assert band_at(fit.sg.plot().axes[0], 1980, "50 % confidence interval")[1] == 99
    other = band_at(fit.sg.plot(level=0.9).axes[0], 1980, "90 % confidence interval")
    assert other[1] == pytest.approx(stats.norm.ppf(0.95) * std(0))
    whole = band_at(fit.sg.plot(simultaneous=True).axes[0], 1980, "50 % simultaneous band")
    assert stats.norm.ppf(0.75) < whole[1] / std(0) < stats.norm.ppf(1 - 0.25 / 61)


@pytest.mark.parametrize(
    ("options", "units", "label"),
    [
        ({}, "K", "rate of change [K per year]"),
        ({"per": "decade"}, "K", "rate of change [K per decade]"),
        ({"per": "century", "deriv": 2}, "K", "derivative 2 [K per century^2]"),
        ({"per": "step"}, "K", "rate of change [K per step]"),
        ({"per": "decade"}, None, "rate of change [per decade]"),
    ],
)
def test_rates_are_labelled_with_spoken_units(options, units, label):
    data = valley().drop_attrs().assign_attrs({"units": units} if units else {})
    shown = xsg.plot(xsg.smooth(data, **KNOWN, **options)).axes[1].get_ylabel()
    assert shown.replace("\n", " ") == label


def test_result_of_a_dataset_that_was_saved_reopened_lazily_and_sliced(tmp_path):
    tas = ramps([[1.0, 2.0]], level=[850], station=["a", "b"])
    source = xr.Dataset({"tas": tas, "tas_max": -tas})
    source.sg.smooth("year", **KNOWN).to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks={"year": 7}) as fit:
        part = fit.sel(station="b", year=slice(1990, 2000))
        top = part.sg.plot(source, var="tas_max").axes[0]
        with pytest.raises(ValueError, match=r"\['tas', 'tas_max'\].*var='tas'"):
            part.sg.plot()
        with pytest.raises(ValueError, match="var='pr' is unknown"):
            part.sg.plot(var="pr")
    years = np.arange(1990, 2001)
    for label in ("observations", "smooth"):
        np.testing.assert_allclose(drawn(top, label).get_data(), [years, -2 * (years - 1980)])


def test_result_that_lost_its_attributes_or_was_renamed():
    fit = xsg.smooth(valley(), **KNOWN)
    for changed in (fit.drop_attrs(), fit.rename(year="when"), fit[["value", "value_std", "dof"]]):
        line = drawn(changed.sg.plot().axes[0], "smooth")
        np.testing.assert_allclose(line.get_data(), [YEARS, valley()], atol=1e-9)


def test_fitted_cycle_is_taken_off_the_observations():
    data = ramp_on(xr.date_range("2000", periods=120, freq="MS"))
    data = data + 5 * np.sin(np.arange(120) * np.pi / 6)
    fit = xsg.smooth(data, window=37, harmonics=1).isel(time=slice(30, 50))
    points = drawn(fit.sg.plot(data).axes[0], "observations less the cycle")
    np.testing.assert_allclose(points.get_ydata(), np.arange(30, 50), atol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.assign_attrs(units="degC"), "are in 'degC'"),
        (lambda data: data.sel(station="b"), "differ from the result in 'station'"),
        (lambda data: data.sel(station=["b"]), "lack the result's labels"),
        (lambda data: data.drop_vars("station"), "have the sizes"),
        (lambda data: data.assign_coords(year=YEARS + 100), "do not overlap"),
    ],
)
def test_observations_of_something_else_are_refused(spoil, message):
    data = ramps([1.0, 2.0], station=["a", "b"])
    with pytest.raises(ValueError, match=message):
        xsg.smooth(data, "year", **KNOWN).sel(station="a").sg.plot(spoil(data))
    assert not plt.get_fignums()


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "julian", "standard"])
def test_cftime_axis_is_in_years_of_its_calendar(calendar):
    time = xr.date_range("0001", periods=800, freq="D", calendar=calendar, use_cftime=True)
    fit = xsg.smooth(ramp_on(time), **KNOWN)
    days = {"360_day": 360, "all_leap": 366}.get(calendar, 365)
    whole = fit.sg.plot().axes[0]
    x = drawn(whole, "smooth").get_xdata()
    np.testing.assert_allclose(x[:700], 1 + np.arange(700) / days)
    assert ticks(whole.figure.axes[1])["0002-01"] == pytest.approx(2)
    march = cftime.datetime(1, 3, 1, calendar=calendar).dayofyr - 1
    week = fit.isel(time=slice(march, march + 6)).sg.plot().axes[1]
    assert ticks(week)["0001-03-02"] == pytest.approx(1 + (march + 1) / days)


@pytest.mark.parametrize(
    ("time", "x", "label"),
    [
        (np.arange(24).astype("timedelta64[h]").astype("m8[ns]"), np.arange(24), "time [hours]"),
        (np.r_[199901:199913, 200001:200013], 1999 + np.arange(24) / 12, "time"),
        (np.arange(24.0)[::-1], np.arange(24)[::-1], "time"),
        (
            xr.date_range("2000", periods=24, freq="h", tz="Asia/Tokyo"),
            date2num(np.datetime64("2000")) + np.arange(24) / 24,
            "time",
        ),
    ],
)
def test_other_axes_give_one_unbroken_line(time, x, label):
    data = ramp_on(time)
    top, bottom = xsg.smooth(data, **KNOWN).sg.plot(data).axes
    assert drawn(top, "smooth").get_xdata() == pytest.approx(x, abs=0.01)
    assert (pieces(top), bottom.get_xlabel()) == (1, label)


@pytest.mark.parametrize("absent", [5, 6])
@pytest.mark.parametrize(
    "time",
    [
        np.arange(60) * 0.1,
        xr.date_range("2000-02", periods=60, freq="MS"),
        xr.date_range("2000", periods=60, freq="YS", calendar="360_day", use_cftime=True),
        xr.date_range("2000", periods=60, freq="6h"),
    ],
)
def test_line_breaks_where_absent_rows_split_the_runs(time, absent):
    # A window of 11 joins samples up to 6 steps apart.
    data = 10 * ramp_on(time).drop_isel(time=range(30, 30 + absent))
    top, bottom = xsg.smooth(data, **KNOWN).sg.plot().axes
    runs = 1 if absent == 5 else 2
    assert pieces(top) == len(shaded(bottom, "significant rise")) == runs
    assert len(drawn(top, "95 % confidence interval").get_paths()) == runs


def test_no_line_joins_one_february_to_the_next():
    source = xr.load_dataset(real_file("grid_era5_packed_int16_february_only.nc"))
    top = source.sg.smooth(window=21).sg.plot(source, var="t2m").axes[0]
    assert pieces(top) == 2023 - 1940 + 1


def test_stations_get_a_pair_of_panels_each():
    data = ramps([1.0, np.nan, -2.0], station=["Amos", "Empty", "Oslo"])
    axes = xsg.smooth(data, "year", **KNOWN).sg.plot(data).axes
    assert [ax.get_title() for ax in axes[::2]] == ["Amos", "Empty", "Oslo"]
    np.testing.assert_allclose(drawn(axes[5], "_derivative").get_ydata(), -2)
    assert [each.get_text() for each in axes[2].texts] == ["no estimate"]


def test_unpacked_stations_are_drawn_at_their_own_times():
    days = np.r_[np.arange(20), 100 + np.arange(30)]
    time = np.datetime64("2000-01-01", "ns") + days.astype("timedelta64[D]")
    ragged = xr.Dataset(
        {
            "tas": ("obs", days.astype(float)),
            "row_size": ("station", [20, 30], {"sample_dimension": "obs"}),
            "name": ("station", [b"early", b"late"], {"cf_role": "timeseries_id"}),
        },
        {"time": ("obs", time)},
    )
    source = xsg.unpack_stations(ragged)
    early, _, late, _ = source.sg.smooth(**KNOWN).sg.plot(source).axes
    for ax, name, rows in ((early, "early", slice(20)), (late, "late", slice(20, None))):
        assert ax.get_title().startswith(name)
        for label in ("observations", "smooth"):
            expected = [date2num(time[rows]), days[rows]]
            np.testing.assert_allclose(drawn(ax, label).get_data(), expected, atol=1e-9)


def test_one_sample_of_stations_with_their_own_times_is_not_passed_off_as_one_time():
    days = (100 * np.arange(13)[:, None] + np.arange(20)).astype("timedelta64[D]")
    time = (("station", "obs"), np.datetime64("2000-01-01", "ns") + days)
    fit = xsg.smooth(xr.DataArray(np.ones((13, 20)), {"time": time}, time[0]), "obs", **KNOWN)
    title = fit.isel(station=[0, 1], obs=0).sg.plot().axes[0].get_title()
    assert "each at its own time, from 2000-01-01 to 2000-04-10" in title
    with pytest.raises(ValueError, match=r"isel\(\{'station': 0\}\)\.$"):
        fit.sg.plot()


def test_given_axes_are_drawn_on_and_their_figure_returned():
    fit = xsg.smooth(valley(), **KNOWN)
    figure = plt.figure()
    first, second, third = figure.subfigures(1, 2)[0].subplots(3)
    assert fit.sg.plot(ax=first) is fit.sg.plot(ax=[None, second]) is figure
    assert drawn(first, "smooth") and drawn(second, "_derivative") and not third.lines
    with pytest.raises(ValueError, match="Pass a pair"):
        fit.sg.plot(ax=[first, second, third])
    with pytest.raises(TypeError, match="neither a matplotlib Axes"):
        fit.sg.plot(ax=figure)
    assert len(plt.get_fignums()) == 1


def test_stations_at_one_time_are_points_with_intervals_and_many_are_a_map():
    data = ramps(np.r_[0.5, np.zeros(39)], station=[f"s{i}" for i in range(40)])
    data = data.assign_coords(lon=("station", np.arange(40.0)), lat=("station", np.ones(40)))
    fit = xsg.smooth(data, "year", **KNOWN).sel(year=1990)
    assert stipples(fit.sg.plot().axes[0]) == [(0, 1)]
    (ax,) = fit.isel(station=[1, 0]).sg.plot().axes
    assert [each.get_text() for each in ax.get_yticklabels()] == ["s1", "s0"]
    np.testing.assert_allclose(drawn(ax, "significant").get_xydata(), [[0.5, 1]])
    whisker = drawn(ax, "95 % confidence interval").get_segments()[1][:, 0]
    np.testing.assert_allclose(whisker, [0.5 - Z * std(1), 0.5 + Z * std(1)])


def test_scan_shows_the_papers_plateau_and_windows():
    (ax,) = annual_co2().sg.scan().sg.plot().axes
    residuals, differences, plateau, chosen = ax.lines
    assert dict(residuals.get_xydata())[19] == pytest.approx(0.3027, abs=1e-4)
    assert dict(differences.get_xydata())[37] == pytest.approx(0.30, abs=0.01)
    assert 0.300 <= plateau.get_ydata()[0] <= 0.304 and chosen.get_xdata()[0] == 19
    assert ax.get_ylabel() == "root mean square [ppm]"
    (ax,) = annual_co2().sg.scan(degree=[2, 4, 6]).sg.plot().axes
    assert [line.get_xdata()[0] for line in ax.lines[3::4]] == [13, 19, 27]


def test_scan_of_many_series_shows_their_median():
    scales = xr.DataArray([[1, 2], [50, np.nan]], dims=("y", "x"))
    (ax,) = (annual_co2() * scales).chunk(x=1).sg.scan("year").sg.plot().axes
    assert dict(drawn(ax, "residuals").get_xydata())[19] == pytest.approx(2 * 0.3027, abs=2e-4)
    assert drawn(ax, "median chosen window 19") and "medians of 3 series" in ax.get_title()


def test_diagnostics_show_residuals_and_their_probability_plot():
    values = np.random.default_rng(0).normal(size=61)
    left, right = xr.DataArray(values, {"year": YEARS}).sg.diagnose(**KNOWN).sg.plot().axes
    residuals = values - signal.savgol_filter(values, 11, 2)
    np.testing.assert_allclose(drawn(left, "residuals").get_data(), [YEARS, residuals])
    quantiles, ordered = stats.probplot(residuals, fit=False)
    x, y = drawn(right, "ordered residuals").get_data()
    np.testing.assert_allclose(y, ordered)
    np.testing.assert_allclose(x, quantiles, atol=0.04)
    assert right.get_title() == f"normality: p = {stats.normaltest(residuals).pvalue:.2g}"


@pytest.mark.parametrize("fill", [np.nan, 3.0])
def test_empty_and_constant_series_draw_without_warnings(fill):
    data = xr.full_like(grid(), fill)
    one, fit = data[0, 0], data.sg.smooth("year", window=11)
    for result in (fit.sel(year=1990), fit.isel(lat=0), one.sg.scan(), one.sg.diagnose(window=11)):
        result.sg.plot().draw_without_rendering()


def test_too_many_dimensions_are_refused_before_computing():
    fit = xsg.smooth(grid().expand_dims(member=2).chunk(), "year", **KNOWN)
    with no_compute():
        with pytest.raises(ValueError, match=r"isel\(\{'year': -1, 'member': 0\}\) for one time"):
            fit.sg.plot()
        with pytest.raises(ValueError, match=r"two dimensions.*isel\(\{'member': 0\}\)"):
            fit.isel(year=0).sg.plot()
    with pytest.raises(ValueError, match=r"one series.*isel\(\{'lon': 0, 'lat': 0\}\)"):
        xsg.diagnose(grid(), "year", **KNOWN).sg.plot()


def test_other_mistakes_in_the_call():
    fit = xsg.smooth(valley(), **KNOWN)
    for call, message in (
        (lambda: valley().sg.plot(), r"data.sg.smooth\(\).sg.plot"),
        (lambda: fit.sg.plot(level=95), "level=0.95"),
        (lambda: fit.sel(year=slice(0, 1)).sg.plot(), "is empty"),
        (lambda: fit.sel(year=1990).sg.plot(valley()), "observations has no effect"),
        (lambda: valley().sg.scan().sg.plot(level=0.9), "level has no effect"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_without_matplotlib_it_is_explained_and_without_cartopy_a_map_is_plain():
    code = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["matplotlib", "cartopy", "pyproj", "shapely"]))
        import xarray as xr
        from xsg import plot
        one = xr.DataArray([[1.0, 2], [3, 4]], {"lat": [0, 9], "lon": [0, 9]})
        result = xr.Dataset({"change": one, "change_std": one, "dof": one})
        try:
            plot(result)
        except ImportError as error:
            print(error)
        del sys.modules["matplotlib"]
        import matplotlib
        matplotlib.use("agg")
        print(type(plot(result).axes[0]).__name__)"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout.endswith('pip install ".[plot]"\nAxes\n'), run.stderr


@pytest.mark.parametrize("words", ["US$ per ^_k$", np.array(["US$ per", "^_k$"])])
def test_text_is_never_taken_for_mathematics(words):
    attrs = {"units": words, "long_name": words}
    data = ramps(np.ones((2, 2)), x=[0.0, 1.0], name=["a$^_$", "b"]).assign_attrs(attrs)
    data.x.attrs = data.year.attrs = attrs
    fit, one = data.sg.smooth("year", **KNOWN), data[0, 0]
    parts = [{"x": 0}, {"year": 5}, {"year": 5, "x": 0}, {"year": 5, "name": 0}]
    for result in (*map(fit.isel, parts), one.sg.scan(), one.sg.diagnose(**KNOWN)):
        figure = result.sg.plot()
        figure.draw_without_rendering()
        assert any("US$ per ^_k$" in ax.get_xlabel() + ax.get_ylabel() for ax in figure.axes)
