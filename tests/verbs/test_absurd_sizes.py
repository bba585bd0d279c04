"""Absurd numbers and sizes are refused at once, by name."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

YEARS = np.arange(1950, 1990)
TAS = xr.DataArray(np.random.default_rng(0).normal(size=40), {"year": YEARS}, name="tas")
NUMERIC = "window degree deriv min_periods harmonics period sigma start end pool dim"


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


@pytest.mark.parametrize("period", [1e-9, 1.9, "1 second", None])
def test_a_period_too_short_for_any_wave(period):
    with pytest.raises(ValueError, match=r"at least two samples.*longer period, or harmonics=0"):
        TAS.sg.smooth(harmonics=1, period=period)
