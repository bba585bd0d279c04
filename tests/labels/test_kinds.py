"""Variables that are no plain measurements: angles, dates, text, and estimates of xsg."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from support import no_compute

YEARS = np.arange(1960, 2020)
NOISE = np.random.default_rng(0).normal(size=60)
TAS = xr.DataArray(0.02 * (YEARS - 1960) + NOISE / 10, {"year": YEARS}, name="tas")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "turn", "attrs"),
    [
        ("a", 360, {"units": "degree", "standard_name": "wind_from_direction"}),
        ("a", 360, {"units": "degrees_east"}),
        ("a", 2 * np.pi, {"units": "rad"}),
        ("WDIR", 360, {}),
        ("a", 365, {"units": "day of year"}),
        ("a", 365, {"units": "1", "is_dayofyear": 1}),
        ("freeze_doy", 365, {}),
        ("a", 24, {"units": "hour", "long_name": "time of day of the heaviest rain"}),
    ],
)
def test_what_wraps_around_has_the_slope_of_its_unwrapped_values(name, turn, attrs, lazy):
    true = turn * (0.97 + (YEARS - 1960) / 1000 + NOISE / 50)
    data = xr.DataArray(true % turn, {"year": YEARS}, name=name, attrs=attrs)
    with pytest.warns(UserWarning, match="is unwrapped") as caught:
        line = (data.chunk(7) if lazy else data).sg.slope().compute()
    assert len(caught) == 1
    assert line.slope == pytest.approx(np.polyfit(YEARS, true, 1)[0])


def test_angles_that_scatter_widely_turn_right_round_or_have_no_direction():
    cells = np.c_[355 + 45 * NOISE, 20.0 * np.arange(60), 137.5 * np.arange(60), 180 + NOISE]
    data = xr.DataArray(cells % 360, {"year": YEARS}, ("year", "cell"), attrs={"units": "degree"})
    with pytest.warns(UserWarning, match="wraps around"):
        line = data.sg.slope()
    assert_allclose(line.slope, np.polyfit(YEARS, cells, 1)[0] * [1, 1, np.nan, 1])
    assert line.status[2] != 0


@pytest.mark.parametrize(
    ("scale", "attrs"),
    [
        (100, {"units": "days", "long_name": "number of dry days"}),
        (100, {"units": "degree", "long_name": "temperature sum"}),
        (3, {"units": "rad", "long_name": "unwrapped phase"}),
    ],
)
def test_what_cannot_wrap_is_left_alone(scale, attrs):
    data = TAS.copy(data=scale * NOISE).assign_attrs(attrs)
    assert data.sg.slope().slope == pytest.approx(scale * np.polyfit(YEARS, NOISE, 1)[0])


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("stamp", {"units": "YYYYMM"}),
        ("stamp", {"units": "day as %Y%m%d.%f"}),
        ("stamp", {"long_name": "current date (YYYYMMDD)"}),
        ("DATE", {}),
        ("datesec", {"units": "s"}),
        ("month", {}),
    ],
)
def test_dates_as_digits_pass_through_and_are_not_fitted(name, attrs):
    ds = xr.Dataset({"tas": TAS, name: ("year", 10_000 * YEARS + 701, attrs)})
    with no_compute():
        fit = ds.chunk().sg.smooth("year", window=11)
    assert_array_equal(fit[name], ds[name])
    if name in ("stamp", "DATE"):
        with pytest.raises(ValueError, match="dates written as digits"):
            ds[name].sg.smooth(window=11)


@pytest.mark.parametrize("dtype", [object, "string", str, bytes])
@pytest.mark.parametrize("entry", ["<0.05", "n.d.", "T"])
def test_a_column_of_numbers_as_text_is_named(entry, dtype):
    column = np.r_[[entry], np.round(2 + NOISE[1:], 2)]
    column = pd.array(column, dtype) if dtype == "string" else column.astype(dtype)
    ds = xr.Dataset({"tas": TAS, "nitrate": ("year", column), "site": ("year", ["Thames 1"] * 60)})
    with pytest.warns(UserWarning, match="^'nitrate': not fitted"):
        assert "tas_slope" in ds.sg.slope()


def test_an_estimate_is_refused_as_data_but_residuals_are_data():
    fit = TAS.sg.trend().sg.interval()
    tree = xr.DataTree.from_dict({"fit": fit})
    for given in (fit, fit.value, fit.derivative.chunk(), fit.value_lower, fit.assign(t=TAS), tree):
        with pytest.raises(ValueError, match="an estimate of xsg"):
            given.sg.slope()
    assert abs((TAS - fit.value).sg.slope().slope) < 0.002


def test_days_between_two_dates_do_not_wrap_around():
    attrs = {"units": "days", "long_name": "length of season from onset date"}
    days = TAS.copy(data=180 + 160 * np.cos(YEARS * 2.0)).assign_attrs(attrs)
    assert days.sg.slope().slope == pytest.approx(np.polyfit(YEARS, days, 1)[0])
