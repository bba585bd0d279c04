"""Which axis is smoothed, and where its samples lie."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose

import xsg

import oracle
from support import ESTIMATES, no_compute, series

RNG = np.random.default_rng(1)
NOISE = RNG.normal(size=120)
KEPT = np.r_[True, RNG.random(118) > 0.25, True] & (abs(np.arange(120) - 60) > 8)
AXES = {
    "integers": np.arange(120) * 5,
    "tenths": np.arange(120) * 0.1,
    "float32 years": (1990 + np.arange(120) / 12).astype(np.float32),
    "hours": pd.date_range("2000", periods=120, freq="h"),
    "months": pd.date_range("2000", periods=120, freq="ME"),
    "seasons": xr.date_range("2000", periods=120, freq="QS", calendar="noleap", use_cftime=True),
    "yyyymm": 199001 + np.arange(120) // 12 * 100 + np.arange(120) % 12,
}
DAYS = np.cumsum(RNG.integers(4, 9, 120))
DATES = np.datetime64("2000-01-01", "ns") + DAYS * np.timedelta64(1, "D")


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("options", [{"window": 13}, {}, {"noise": "ar1", "window": 21}])
def test_absent_rows_equal_nan_rows(axis, options):
    data = series(np.where(KEPT, NOISE, np.nan), AXES[axis])
    with_nan = data.sg.smooth(**options).isel(time=KEPT)
    xr.testing.assert_allclose(data[KEPT].sg.smooth(**options), with_nan, rtol=1e-5)


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("options", [{}, {"deriv": 2}, {"per": "step"}])
def test_a_descending_axis_gives_the_same_fit(axis, options):
    data = series(NOISE, AXES[axis])[KEPT]
    backwards = data[::-1].sg.smooth(window=13, **options)
    forwards = data.sg.smooth(window=13, **options)
    xr.testing.assert_allclose(backwards.isel(time=slice(None, None, -1)), forwards)


def test_an_uneven_axis_is_fitted_at_its_true_positions_in_median_steps():
    x = np.cumsum(np.random.default_rng(2).uniform(0.5, 3, 120))
    step = np.median(np.diff(x))
    fit = series(NOISE, x).sg.smooth(window=15, sigma=1.0)
    expected = oracle.smooth(NOISE, 15, x / step)
    for name, each, scale in zip(ESTIMATES, expected, [1, step, 1, step], strict=True):
        assert_allclose(fit[name] * scale, each, atol=1e-9)
    assert fit.attrs["sg_step"] == pytest.approx(step)


def test_summers_alone_keep_a_step_of_one_month():
    time = pd.date_range("2000", periods=120, freq="MS")
    summers = series(np.arange(120) / 12, time).sel(time=time.month.isin([6, 7, 8]))
    fit = summers.sg.smooth(window="5 years", degree=1)
    assert fit.window == 61
    assert_allclose(fit.derivative, 1)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u8", "i8"])
def test_integer_axes_neither_wrap_nor_lose_digits(dtype):
    largest = np.iinfo(dtype).max
    x = np.array([largest - 2 * at for at in range(120)], dtype)
    assert_allclose(series(np.arange(120), x).sg.smooth(window=11).derivative, -0.5)


def test_without_a_coordinate_the_rate_is_per_step():
    fit = series(3.0 * np.arange(20)).assign_attrs(units="K").sg.smooth(window=7)
    assert_allclose(fit.derivative, 3)
    assert (fit.derivative.units, fit.attrs["sg_per"]) == ("K", "step")


@pytest.mark.parametrize(
    ("name", "coordinate"),
    [
        ("time", np.arange(120)),
        ("year", np.arange(120)),
        ("when", AXES["months"]),
        ("when", AXES["seasons"]),
        ("when", xr.Variable("when", np.arange(120), {"axis": "T"})),
        ("when", xr.Variable("when", np.arange(120), {"units": "days since 2000-01-01"})),
    ],
)
def test_the_only_time_like_dimension_is_the_default(name, coordinate):
    data = xr.DataArray(np.zeros((15, 120)), {name: coordinate}, ("lat", name))
    assert data.sg.smooth(window=11).window.dims == ("lat",)


def observations(time):
    return xr.Dataset({"ramp": ("obs", DAYS.astype(float)), "time": time})


CFTIME = xr.date_range("2000", periods=1000, calendar="noleap", use_cftime=True).values[DAYS]
TIMES = {
    "datetime64": xr.Variable("obs", DATES),
    "cftime": xr.Variable("obs", CFTIME),
    "undecoded": xr.Variable("obs", DAYS, {"units": "days since 2000-01-01"}),
    "days": xr.Variable("obs", DAYS, {"units": "days"}),
}


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("dim", [None, "obs", "time"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_time_that_is_no_index_gives_the_positions(time, dim, lazy):
    ds = observations(TIMES[time])
    ds = ds.chunk(obs=50) if lazy else ds
    fit = ds.sg.smooth(dim, window=15, per="day")
    assert_allclose(fit.ramp_derivative, 1)
    assert "time" in fit.coords
    assert_allclose(ds.set_coords("time").ramp.sg.smooth(dim, window=15, per="day").derivative, 1)


def test_rows_that_lost_their_time_are_refused(tmp_path):
    ds = observations(TIMES["datetime64"])
    ds.rename(obs="row").to_netcdf(tmp_path / "table.nc")
    column = xr.load_dataset(tmp_path / "table.nc").ramp
    for data in (2 * ds.ramp, column, ds[["ramp"]]):
        with pytest.raises(ValueError, match=r"set_coords\('time'\)") as error:
            data.sg.slope()
        xsg.smooth(follow(error, "data", data=data), window=11)
    assert column.sg.smooth("row", window=11).attrs["sg_per"] == "step"


@pytest.mark.parametrize(
    ("name", "years", "are_years"),
    [
        ("time", 1990 + np.arange(120) / 12, True),
        ("x", np.round(1990.04 + np.arange(120) / 12, 2), True),
        ("t", 850 + np.arange(120) / 12, True),
        ("decimal_date", 1990 + DAYS / 365, True),
        ("wavelength", 1990 + np.arange(120) / 4, False),
        ("time", np.arange(120) / 10, False),
    ],
)
def test_decimal_years_need_no_unit(name, years, are_years):
    data = xr.DataArray(years + np.cos(2 * np.pi * years) + NOISE / 100, {name: years})
    line = data.assign_attrs(units="K").sg.slope()
    assert line.slope.units == ("K/year" if are_years else "K")
    assert not are_years or line.slope == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("dtype", ["Int64", "UInt16", "Float64", "category", "string", object])
def test_the_axes_of_pandas(dtype):
    years = pd.Index(np.arange(1900, 2020), name="year").astype(dtype)
    data = pd.Series(pd.array(0.5 * np.arange(120), "Float64"), years).to_xarray()
    assert data.sg.slope(start=1950, per="decade").slope == pytest.approx(5)
    assert_allclose(data.sg.smooth(window=11).derivative, 0.5)


def test_a_nullable_axis_with_a_missing_label():
    years = pd.Index([*range(1900, 2019), None], "Int64", name="year")
    with pytest.raises(ValueError, match=r"missing .* at index 119"):
        pd.Series(NOISE, years).to_xarray().sg.slope()


def test_bins_lie_at_their_middles():
    bins = series(np.arange(120.0), np.arange(120)).groupby_bins("time", range(-1, 120, 4)).mean()
    assert_allclose(bins.sg.smooth(window=11).derivative, 1)


@pytest.mark.parametrize("form", ["{}-{:02}", "{}/{:02}", "{}{:02}", "{}/20{:02}"])
@pytest.mark.parametrize("count", [11, 30])
def test_winters_named_by_two_years_do_not_pass_for_months(form, count):
    labels = [form.format(2000 + year, year + 1) for year in range(count)]
    labels = [int(label) if label.isdigit() else label for label in labels]
    data = xr.DataArray(np.arange(float(count)), {"winter": labels})
    with pytest.raises(ValueError, match="by two years") as error:
        data.sg.slope()
    line = follow(error, "data", data=data).sg.slope()
    assert (line.slope, line.period_first) == (pytest.approx(1), 2001)


def test_a_forecast_by_starts_and_steps_needs_its_dimension_named():
    coords = {"time": pd.date_range("2000", periods=20), "step": [6, 12, 18]}
    drift = xr.DataArray(np.outer(np.arange(20.0), [1, 2, 3]), coords)
    with pytest.raises(ValueError, match=r"forecasts.*dim='time'"):
        drift.sg.slope()
    assert_allclose(drift.sg.slope("time", per="day").slope, [1, 2, 3])
    assert_allclose(drift[:, :1].sg.slope(per="day").slope, 1)


def test_a_forecasts_valid_time_could_run_along_its_start_or_its_lead():
    coords = {"time": pd.date_range("2000", periods=20), "step": pd.to_timedelta(range(15), "D")}
    drift = xr.DataArray(np.tile(np.arange(15.0), (20, 1)), coords)
    drift = drift.assign_coords(valid_time=drift.time + drift.step)
    with pytest.raises(ValueError, match=r"ambiguous.*dim='step'"):
        drift.sg.smooth("valid_time", window=11)
    assert_allclose(drift.sg.smooth("step", window=11).derivative, 1)


def test_dates_outrank_a_year_beside_them_and_a_time_elsewhere():
    coords = {"sampled": ("obs", DATES), "year": ("obs", 2000 + DAYS // 365), "time": DATES[:3]}
    ds = xr.Dataset({"ramp": ("obs", DAYS.astype(float))}, coords)
    assert_allclose(ds.sg.smooth("obs", window=15, per="day").ramp_derivative, 1)


def test_a_temperature_called_t_is_not_the_time():
    fit = xr.Dataset({"t": ("row", 2.0 * np.arange(20))}).sg.smooth(window=7)
    assert_allclose(fit.t_derivative, 2)


def test_an_index_serves_when_its_dimension_is_named():
    ds = observations(TIMES["datetime64"]).assign_coords(obs=DAYS * 2)
    assert_allclose(ds.sg.smooth("obs", window=15).ramp_derivative, 0.5)
    assert_allclose(ds.sg.smooth(window=15, per="day").ramp_derivative, 1)


def test_a_stacked_dimension_survives_every_verb():
    grid = series(np.random.default_rng(3).normal(size=(40, 2, 3)), np.arange(40))
    grid = grid.assign_coords(a=[1, 2], b=list("xyz"))
    for verb in (
        lambda data: data.sg.smooth(window=11, weights=1 + data**2).sg.interval(),
        lambda data: data.to_dataset(name="v").sg.smooth(window=11),
        lambda data: data.sg.scan(degree=[2, 4]),
        lambda data: data.sg.change(start=3, end=30),
        xsg.diagnose,
    ):
        xr.testing.assert_allclose(verb(grid.stack(cell=["a", "b"])).unstack(), verb(grid))


def test_names_need_not_be_strings():
    data = xr.DataArray(np.outer([1, 2], np.arange(20.0)), dims=(0, 1), name=7)
    data = data.assign_coords({2: ((1,), np.arange(20) / 2)})
    assert_allclose(data.sg.smooth(2, window=7).sg.interval().derivative[:, 0], [2, 4])
    assert_allclose(data.to_dataset().sg.smooth(1, pool=0)["7_derivative"][:, 0], [1, 2])
    assert_allclose(data.sg.change(2, start=0, end=1, window=7).change, [2, 4])
    assert data.sg.scan(1).best_window.dims == (0,)


@pytest.mark.parametrize("axis", ["months", "seasons", "yyyymm"])
def test_no_verb_computes(axis):
    data = series(np.outer(NOISE, [1, 2]), AXES[axis]).chunk(time=50, a=1)
    data = data.assign_coords(lat=("a", [1, 2])).chunk()
    with no_compute():
        fit = data.sg.smooth(weights=abs(data), pool="a")
        results = [
            fit.sg.interval(simultaneous=True),
            data.sg.smooth(window=fit.window, sigma=abs(data)),
            data.to_dataset(name="v").sg.smooth(window="5 years").sg.interval(),
            data.sg.scan(degree=[2, 4], pool="a"),
            data.sg.diagnose(),
            data.sg.change(start=data.time[3], end=data.time[90]).sg.interval(),
        ]
    assert all(result.chunks for result in results)
    assert all(each.chunks is not None for result in results for each in result.values())
