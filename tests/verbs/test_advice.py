"""Calls that look right and would mislead, variables that are no measurements, and absurd sizes."""

import itertools
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xsg

from support import no_compute

YEARS = np.arange(1950, 1990)
TAS = xr.DataArray(np.random.default_rng(0).normal(size=40), {"year": YEARS}, name="tas")
VERBS = {
    "smooth": partial(xsg.smooth, window=11),
    "scan": partial(xsg.scan, windows=[11]),
    "diagnose": partial(xsg.diagnose, window=11),
    "change": partial(xsg.change, start=1955, end=1985, window=11),
}
NUMERIC = "window degree deriv min_periods harmonics period sigma start end pool dim"
NORTH = np.tile([350.0, 10.0], 20)


def told(call, *words):
    """The result of a call that warns once, at its own line."""
    with pytest.warns(UserWarning, match=".*".join(words)) as caught:
        result = call()
    assert [each.filename for each in caught] == [__file__]
    return result


def test_a_change_asked_for_a_derivative_keeps_its_number():
    ramp = 2.0 * TAS.year
    found = told(lambda: VERBS["change"](ramp, deriv=1), "deriv=1", 'of="derivative"')
    assert_allclose(found.change, 60)
    assert_allclose(VERBS["change"](ramp, degree=1, deriv=0).change, 60)


@pytest.mark.parametrize("verb", VERBS)
def test_an_estimate_is_no_data(verb):
    fit = TAS.sg.smooth(window=15).sg.interval()
    for given in (fit.value, fit.derivative.rename("rate"), fit.value_upper, fit[["value"]]):
        told(partial(lambda each: VERBS[verb](each), given), "an estimate of xsg", "on the data")
    VERBS[verb](TAS - fit.value)


@pytest.mark.parametrize("verb", VERBS)
def test_a_result_is_no_data(verb):
    fit = TAS.to_dataset().sg.smooth(window=15)
    tree = xr.DataTree.from_dict({"a": fit, "b": fit})
    for given in (fit, fit.drop_attrs(), TAS.sg.diagnose(window=15), tree):
        if verb == "smooth":
            told(partial(lambda each: VERBS[verb](each), given), "a result", r"data.sg.smooth\(")
        else:
            with pytest.raises(TypeError, match=rf"a result of xsg.*data.sg.{verb}\("):
                VERBS[verb](given)
    told(lambda: VERBS[verb](fit.assign(tos=TAS)), "a result of xsg")


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("stamp", {"units": "YYYYMM"}),
        ("stamp", {"units": "yyyy-mm-dd"}),
        ("stamp", {"units": "day as %Y%m%d.%f"}),
        ("stamp", {"units": "hhmmss"}),
        ("stamp", {"long_name": "current date (YYYYMMDD)"}),
        ("yyyymmdd", {}),
        ("DATE", {}),
        ("datesec", {"units": "s"}),
        ("month", {}),
        ("day", {}),
    ],
)
def test_dates_as_digits_pass_through(name, attrs):
    ds = xr.Dataset({"tas": TAS, name: ("year", 100 * YEARS + 7, attrs)})
    with no_compute():
        fit = ds.chunk().sg.smooth("year", window=11)
    assert_array_equal(fit[name], ds[name])
    if name in ("stamp", "yyyymmdd", "DATE"):
        told(lambda: ds[name].sg.smooth(window=11), name, "dates written as digits")


def test_what_may_be_a_date_is_named_and_a_day_of_the_year_is_smoothed():
    ds = xr.Dataset({"launch_date": 10_000 * TAS.year + 101, "bloom_date": 100 + TAS})
    assert "bloom_date_value" in told(lambda: ds.sg.smooth(window=11), "takes 'launch_date' for")
    rain = TAS.assign_attrs(units="mm", long_name="rain on the date (YYYYMMDD)")
    assert "day_value" in rain.to_dataset(name="day").sg.smooth(window=11)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("a", NORTH, {"units": "degree", "standard_name": "wind_from_direction"}),
        ("a", NORTH, {"units": "Degree true"}),
        ("a", np.deg2rad(NORTH), {"units": "rad"}),
        ("a", np.where(YEARS % 3, NORTH, np.nan), {"long_name": "heading of the ship"}),
        ("WDIR", NORTH, {}),
    ],
)
def test_angles_are_named_in_one_warning(name, values, attrs, lazy):
    ds = xr.Dataset({"tas": TAS, name: ("year", values, attrs)})
    tree = xr.DataTree.from_dict({"a": ds, "b": ds})
    with no_compute():
        told(lambda: (tree.chunk() if lazy else tree).sg.smooth(window=11), f"takes '{name}' for")


def test_a_longitude_is_named_only_if_it_crosses_the_seam():
    ship = TAS.copy(data=(170.0 + np.arange(40) + 180) % 360 - 180).assign_attrs(
        units="degrees_east"
    )
    for data in (ship, ship.chunk(20)):
        told(partial(lambda each: each.sg.smooth(window=11).compute(), data), "'tas'", "wraps")
        data[20:].sg.smooth(window=11).compute()


def test_angles_that_do_not_wrap_are_plain_numbers():
    wind = TAS.copy(data=NORTH).assign_attrs(units="degree", standard_name="wind_from_direction")
    np.sin(np.deg2rad(wind)).sg.smooth(window=11)
    places = xr.DataArray([-170, 170], dims="station")
    (TAS + places).assign_attrs(units="degrees_east").sg.smooth(window=11)
    wind.assign_attrs(standard_name="solar_zenith_angle").chunk().sg.smooth(window=11)


@pytest.mark.parametrize(
    "huge",
    [10**400, -(10**5000), Fraction(10**400, 3), 1e308, np.inf, range(10**30)],
    ids=["int", "negative", "fraction", "float", "inf", "range"],
)
@pytest.mark.parametrize("name", NUMERIC.split())
def test_absurd_numbers_are_refused_by_name(name, huge):
    options = {"start": 1955, "end": 1985, "harmonics": 1, "period": 4, name: huge}
    with pytest.raises((ValueError, TypeError), match=name):
        TAS.sg.change(**options)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: TAS.sg.scan(windows=range(7, 10**9, 2)), "windows holds more than 10,000"),
        (lambda: TAS.sg.scan(windows=itertools.repeat(7)), "windows holds more"),
        (lambda: TAS.sg.scan(windows=iter([10**400])), "windows holds a number of about 1e400"),
        (lambda: TAS.sg.scan(degree=range(10**9)), "degree holds more"),
        (lambda: TAS.sg.scan(degree=itertools.count()), "degree holds more"),
        (lambda: TAS.sg.smooth(pool=itertools.repeat("a")), "pool holds more"),
        (lambda: TAS.sg.smooth(window="9" * 308 + " centuries"), "window="),
        (lambda: TAS.sg.smooth(sigma=1e-200), "sigma=1e-200"),
        (lambda: TAS.sg.change(start=slice(-(10**400), 1960), end=1980), "start holds"),
        (lambda: TAS.sg.smooth(window=11).sg.interval(10**5000), "level holds"),
    ],
)
def test_absurd_lists_and_lengths_are_refused_by_name(call, name):
    with pytest.raises(ValueError, match=name):
        call()


@pytest.mark.parametrize("period", [1e-9, 2, "1 second", None])
def test_a_period_too_short_for_any_wave(period):
    with pytest.raises(ValueError, match=r"more than two samples.*longer period, or harmonics=0"):
        TAS.sg.smooth(harmonics=1, period=period)
