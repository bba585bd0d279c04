"""`crossing` finds where the trend and the edges of its band pass a threshold."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from verbs.records import FIT, STEPS, annual, index, meanings, model, monthly

from support import series

TIMES = ["crossing_lower", "crossing", "crossing_upper"]
RAMP = 0.02 * np.arange(71)
KNOWN = {"preset": "paper", "degree": 2, "window": 11, "sigma": 0.05}


def times(result):
    return result[TIMES].to_dataarray().values


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize("more", [{}, {"covariates": index()}], ids=["plain", "covariates"])
def test_it_is_the_oracles_in_the_record_and_beyond(missing, more):
    data, options = monthly(missing=missing), {**FIT, **more, "baseline": slice(1990, 1994)}
    found = data.sg.crossing(threshold=[1.5, 5], level=0.6, extrapolate=True, **options).isel(a=3)
    dense, t = model(data[:, 3], found, **more), stats.t.ppf(0.8, float(found.dof))
    departure = dense.at(STEPS) - dense.mean(0, 59)
    value, std = dense.estimate(departure)
    rate = dense.at(239, derivative=True)[0]
    for name, side in zip(TIMES, (1, 0, -1), strict=True):
        edge = value + side * t * std
        row = np.argmax(edge >= 1.5)
        inside = np.interp(1.5, edge[row - 1 : row + 1], [row - 1, row])

        def short(steps, side=side):
            return np.dot(dense.estimate(departure[-1] + steps * rate), [1, side * t]) - 5

        expected = np.array([inside, 239 + optimize.brentq(short, 0, 1e4)])
        assert_allclose(found[name] - 1990, (expected + 0.5) / 12, rtol=1e-7)


def test_the_bounds_are_those_of_trends_band():
    data = monthly()
    found = data.sg.crossing(threshold=1, baseline=slice(1990, 1994)).isel(a=0)
    band = data.sg.trend(baseline=slice(1990, 1994)).sg.interval().isel(a=0)
    for name, edge in zip(TIMES, ("value_upper", "value", "value_lower"), strict=True):
        assert np.interp(found[name], 1990 + (STEPS + 0.5) / 12, band[edge]) == pytest.approx(1)


def test_status_gives_the_reason_for_each_threshold():
    data = annual(np.transpose([RAMP, RAMP[::-1], 0 * RAMP, np.nan * RAMP]))
    found = data.sg.crossing(threshold=[-1, 0.5, 2], **KNOWN)
    assert meanings(found) == [
        ["begins_above"] * 3 + ["no_data"],
        ["ok", "begins_above", "never_crosses", "no_data"],
        ["never_crosses"] * 3 + ["no_data"],
    ]
    assert_array_equal(found.crossing.notnull(), found.status == 0)
    assert found.crossing[1, 0] == pytest.approx(1975)
    beyond = data.sg.crossing(threshold=2, extrapolate=True, **KNOWN)
    assert_allclose(beyond.crossing, [2050, np.nan, np.nan, np.nan])


def test_only_the_first_rise_counts():
    found = annual(-np.cos(np.arange(200) * np.pi / 40)).sg.crossing(threshold=0, **KNOWN)
    assert found.crossing_lower < found.crossing == pytest.approx(1970)
    assert 1970 < found.crossing_upper < 1972


def test_a_bound_beyond_the_record_is_nan():
    late, early = times(annual(RAMP).sg.crossing(threshold=[1.39, 0.01], **KNOWN)).T
    assert late[0] < late[1] == pytest.approx(2019.5) and np.isnan(late[2])
    assert early[2] > early[1] == pytest.approx(1950.5) and np.isnan(early[0])


def test_a_rate_that_may_be_zero_has_no_upper_bound():
    found = annual(RAMP).sg.crossing(threshold=9, extrapolate=True, **KNOWN | {"sigma": 1.0})
    assert 2020 < found.crossing_lower < found.crossing == pytest.approx(2400)
    assert found.crossing_upper.isnull()


@pytest.mark.parametrize("absent", [False, True])
def test_a_passage_in_a_long_gap_may_lie_anywhere_in_it(absent):
    data = annual(RAMP)
    data = data.where((data.year < 1970) | (data.year > 2000), drop=absent)
    assert_allclose(times(data.sg.crossing(threshold=0.7, **KNOWN)), [1969, 1985, 2001])


def test_times_are_in_the_coordinates_unit_and_keep_their_digits():
    seconds = 1_700_000_000 + 10 * np.arange(71)
    data = series(RAMP.astype("f4"), ("time", seconds, {"units": "seconds since 1970-01-01"}))
    found = data.sg.crossing(threshold=0.51, **KNOWN, harmonics=0)
    assert found.crossing - 1_700_000_000 == pytest.approx(255, abs=1e-3)
    assert found.crossing.units == "seconds since 1970-01-01"


def test_thresholds_of_each_series_or_along_a_dimension_of_their_own():
    data = annual(np.transpose([RAMP] * 3))
    own = data.sg.crossing(threshold=xr.DataArray([0.2, np.nan, 1], dims="a"), **KNOWN)
    assert_allclose(own.crossing, [1960, np.nan, 2000])
    goals = xr.DataArray([0.2, 1], {"goal": ["near", "far"]})
    assert_allclose(data.sg.crossing(threshold=goals, **KNOWN).crossing.sel(goal="far"), 2000)


@pytest.mark.parametrize("members", [None, "a"])
def test_a_fall_is_the_rise_of_the_negative(members):
    data, options = monthly() - 288, {"extrapolate": True, "members": members}
    up = data.sg.crossing(threshold=[-1, 1.5, 4], **options)
    down = (-data).sg.crossing(threshold=[1, -1.5, -4], direction="down", **options)
    for name in ("crossing", "crossing_lower", "crossing_upper"):
        assert_allclose(down[name], up[name], rtol=1e-9)
    assert np.ravel(meanings(down))[0] == "begins_below"
    assert down.crossing[1:].notnull().all()


def test_a_bound_more_than_the_records_length_beyond_it_is_nan():
    data, known = annual(np.arange(50.0)), {"sigma": 3.0, "preset": "paper", "degree": 1}
    when = data.sg.crossing(threshold=[80, 98, 200], extrapolate=True, window=49, **known)
    assert_allclose(when.crossing, [2030, 2048, 2150])
    assert when.crossing_upper.isnull().values.tolist() == [False, True, True]
    assert when.crossing_lower.isnull().values.tolist() == [False, False, True]


def test_metadata():
    found = monthly().sg.crossing(threshold=[1, 2], baseline=1990, level=0.9)
    assert (found.crossing.dims, found.window.dims) == (("threshold", "a"), ("a",))
    assert (found.crossing.units, found.threshold.units, found.sg_level) == ("year", "K", 0.9)
    assert monthly().sg.crossing(threshold=289).threshold.units == "degC"
    with pytest.raises(ValueError, match=r"crossing\(\) gives its own bounds"):
        found.sg.interval()
    with pytest.raises(ValueError, match="given an estimate"):
        found.sg.slope()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"threshold": each}, "finite numbers")
            for each in (None, [], "1.5", np.nan, [[1]], True)
        ),
        ({"threshold": annual(RAMP)}, "must be a fixed level"),
        ({"direction": "in"}, "Pass one of 'up', 'down'"),
        ({"level": 95}, "as level=0.95"),
        ({"extrapolate": "yes"}, "neither True nor False"),
        ({"extrapolate": True, "ends": "wrap"}, "with ends='wrap' it has none"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        annual(RAMP).sg.crossing(**{"threshold": 1, **options})


def test_a_single_year_keeps_its_seasons():
    time = xr.date_range("2021", periods=46, freq="8D")
    year = np.arange(46) * 8 / 365
    green = 0.2 + 0.6 / (1 + np.exp(40 * (0.23 - year))) / (1 + np.exp(30 * (year - 0.8)))
    noise = np.random.default_rng(0).normal(0, 0.02, 46)
    result = xr.DataArray(green + noise, {"time": time}).sg.crossing(threshold=0.5)
    assert float(result.crossing) == pytest.approx(2021.23, abs=0.02)
