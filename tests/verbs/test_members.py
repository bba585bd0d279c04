"""With `members`, a result is the mean of the members' own, with the error of their spread."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from verbs.records import annual, index, meanings, monthly

from xsg._labels.results import results

X = np.arange(90)[:, None]
RUNS = annual((X / 60) ** 2 + np.sin(X / 9) / 9 + np.random.default_rng(0).normal(0, 0.1, (90, 12)))


def assert_is_the_mean(found, each, name):
    assert_allclose(found[name], each[name].mean("a"), rtol=1e-9, atol=1e-12)
    assert_allclose(
        found[f"{name}_std"], each[name].std("a", ddof=1) / np.sqrt(each[name].count("a"))
    )


@pytest.mark.parametrize(
    ("verb", "options", "names"),
    [
        ("trend", {"baseline": slice(1990, 1994)}, ["value", "derivative"]),
        (
            "trend",
            {"covariates": index() + monthly(seed=1) - 288, "at": [1999.3]},
            ["value", "coefficient"],
        ),
        ("smooth", {"harmonics": 1, "weights": np.exp(index())}, ["value", "derivative"]),
        ("trend", {"jumps": "2000-01"}, ["value", "jump_size"]),
        ("trend", {"driver": index().cumsum("time")}, ["value", "driver_coefficient"]),
        ("slope", {"start": 1995}, ["slope"]),
        ("slope", {"method": "sen"}, ["slope"]),
        ("acceleration", {}, ["acceleration"]),
        ("change", {"start": 1991, "end": 2005, "of": "derivative", "harmonics": 1}, ["change"]),
    ],
)
def test_it_is_the_mean_of_the_members_at_one_window(verb, options, names):
    data = monthly(missing=0.1)
    found = getattr(data.sg, verb)(members="a", **options)
    each = getattr(data.sg, verb)(window=int(found.window), **options)
    for name in names:
        assert_is_the_mean(found, each, name)
    assert (found.dof, found.status, found.sg_members) == (8, 0, "a")
    assert "a" not in found.dims


def test_sens_p_value_is_that_of_the_members_mean():
    line = (
        (RUNS - RUNS.mean("a") + 1e-4 * RUNS.year).sg.slope(method="sen", members="a").sg.interval()
    )
    assert_allclose(line.slope_p, 2 * stats.t.sf(abs(line.slope / line.slope_std), 11))


def test_the_window_is_that_of_the_members_mean():
    assert RUNS.sg.trend(members="a").window == RUNS.mean("a").sg.trend().window
    assert RUNS.sg.trend(members="a").window < RUNS.sg.trend().window.median()


def test_the_window_reaches_the_samples_of_a_sparse_member():
    data = RUNS.where((RUNS.a > 0) | (RUNS.year % 11 == 1950 % 11))[:89]
    fit = data.sg.trend(members="a")
    assert fit.window > 44 > RUNS.sg.trend(members="a").window
    assert_array_equal(fit.member_count, 12)


def test_empty_members_are_left_out():
    padded = RUNS.pad(a=(3, 30))
    names = ["value", "value_std", "window", "dof", "status", "member_count"]
    xr.testing.assert_allclose(
        padded.sg.trend(members="a")[names], RUNS.sg.trend(members="a")[names]
    )
    none, one = (padded[:, :count].sg.trend(members="a") for count in (3, 4))
    assert (meanings(none), meanings(one)) == ("no_data", "noise_undetermined")
    assert (none.value.count(), one.value.count(), one.sg.interval().value_upper.count()) == (
        0,
        90,
        0,
    )


def test_members_that_begin_late_or_end_early_make_no_step():
    """The models differ in their level and in their rate."""
    rates = np.linspace(0, 0.1, 12)
    data = annual(
        3 * np.arange(12) + rates * X + np.random.default_rng(1).normal(0, 1e-6, (90, 12))
    )
    data[:30, :2] = data[60:, 9:] = data[80:, :4] = np.nan
    fit = data.sg.trend(members="a", window=21)
    assert (meanings(fit), fit.dof) == ("members_differ", 8)
    assert_array_equal(fit.member_count, np.repeat([10, 12, 9, 0], [30, 30, 20, 10]))
    assert_allclose(fit.value[30:60], data[30:60].mean("a"), atol=1e-5)
    expected = np.repeat([rates[2:].mean(), rates.mean(), rates[:9].mean()], [30, 29, 20])
    assert_allclose(np.diff(fit.value[:80]), expected, atol=1e-5)
    assert fit.value[80:].isnull().all()
    for given in (data, data.chunk(year=20, a=5)):
        at = given.sg.trend(members="a", window=21, at=[2020, 1960])
        assert_allclose(at.value, fit.value[[70, 10]])
        assert_allclose(at.value_std, fit.value_std[[70, 10]])


def test_a_member_with_a_long_gap_makes_no_step_and_leaves_the_rest_alone():
    data = (RUNS + 3 * np.arange(12)).where((RUNS.a > 0) | (abs(RUNS.year - 1995) > 20))
    fit, each = data.sg.trend(members="a", window=21), data.sg.trend(window=21)
    assert abs(fit.value.diff("year")).max() < 0.1
    complete = {"year": fit.member_count.values == 12}
    assert complete["year"].sum() > 30
    assert_is_the_mean(fit[complete], each[complete], "value")


def test_the_offsets_of_members_that_end_do_not_shorten_the_window():
    data = RUNS + 3 * np.arange(12)
    data[:30, :2] = data[80:, :5] = np.nan
    assert data.sg.trend(members="a").window >= RUNS.sg.trend(members="a").window - 8


def ensembles(seed):
    """Of white noise, so that every truth is zero."""
    noise = np.random.default_rng(seed).normal(size=(90, 8, 600))
    return xr.DataArray(noise, {"year": RUNS.year}, ("year", "a", "trial"))


def test_the_interval_holds_after_members_have_ended():
    data = ensembles(2) + 5 * ensembles(3)[0].drop_vars("year")
    data[50:, 5:] = np.nan
    fit = data.sg.trend(members="a", window=31).isel(year=75)
    assert np.sqrt((fit.value_std**2).mean()) == pytest.approx(fit.value.std().item(), rel=0.1)


@pytest.mark.parametrize(("twins", "until"), [(8, 90), (8, 60), (4, 90), (2, 90)])
def test_members_that_share_their_history_prove_no_more_than_one(twins, until):
    data = ensembles(4)
    data[:until, :twins] = data[:until, :1].values
    line = data.sg.slope(members="a", end=2005, noise="white").sg.interval()
    assert meanings(line.isel(trial=0)) == "members_share_history"
    assert (line.slope_sign != 0).mean() < 0.07
    assert np.sqrt((line.slope_std**2).mean()) == pytest.approx(line.slope.std().item(), rel=0.15)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_shared_history_shows_in_anomalies_from_each_members_own_mean(dtype):
    data = ensembles(4).isel(trial=slice(20)).astype(dtype)
    data[:60] = data[:60, :1].values
    raw, anomalies = (
        runs.sg.slope(members="a", end=2005) for runs in (data, data - data.mean(data.dims[0]))
    )
    assert set(meanings(anomalies)) == {"members_share_history"}
    assert_allclose(anomalies.slope_std, raw.slope_std, rtol=1e-3)


def test_a_shared_history_is_judged_for_each_series_alone():
    data = ensembles(5).isel(trial=slice(4))
    data[:40, :, 1] = data[:40, :1, 1].values
    data[..., 2] = np.round(data[..., 2])
    data[..., 3] = data[..., 3].clip(min=1)
    fit = data.sg.trend(members="a")
    assert [meanings(fit.isel(trial=at)) for at in range(4)] == [
        "ok",
        "members_share_history",
        "ok",
        "ok",
    ]
    xr.testing.assert_allclose(data.chunk(trial=1).sg.trend(members="a").compute(), fit)


def test_the_crossing_of_identical_members_is_no_surer_than_that_of_one():
    one = RUNS[:, 0].sg.crossing(threshold=1, window=41)
    copies = RUNS[:, [0] * 12].sg.crossing(threshold=1, window=41, members="a")
    assert copies.crossing_upper - copies.crossing_lower >= 0.999 * (
        one.crossing_upper - one.crossing_lower
    )


@pytest.mark.parametrize("order", [1, -1])
def test_a_member_that_lacks_what_was_asked_for_is_flagged(order):
    data = RUNS.where((RUNS.a > 0) | (RUNS.year >= 1980))[::order].chunk()
    options = {"members": "a", "window": 21}
    for fit in (
        data.sg.trend(at=[1960], **options),
        data.sg.trend(baseline=slice(1950, 1970), **options),
        data.sg.change(start=1960, end=2000, **options),
    ):
        assert (meanings(fit.compute()), fit.dof) == ("members_differ", 10)
    line = data.sg.slope(**options).compute()
    assert (line.period_first, line.period_last) == (1950, 2039)
    few = RUNS.where((RUNS.a > 7) | (RUNS.year >= 1980)).chunk()
    assert few.sg.trend(at=[1960], **options).value.isnull()  # as on the whole curve


def test_a_crossing_is_that_of_the_mean():
    found = RUNS.sg.crossing(threshold=[1, 4], members="a", extrapolate=True, window=41)
    each, t = RUNS.sg.trend(window=41), stats.t.ppf(0.975, 11)
    for name, side in (("crossing_lower", 1), ("crossing", 0), ("crossing_upper", -1)):

        def edge(values, side=side):
            return values.mean(axis=-1) + side * t * stats.sem(values, axis=-1)

        def short(years):
            return edge(each.value.values[-1] + years * each.derivative.values[-1]) - 4

        inside = np.interp(1, edge(each.value.values)[40:], RUNS.year[40:])
        assert_allclose(found[name], [inside, 2039 + optimize.brentq(short, 0, 500)], rtol=1e-10)


def test_a_pool_of_ensembles_shares_a_window():
    data = xr.concat(
        [RUNS, RUNS[::-1].assign_coords(year=RUNS.year) * 1e-3 + RUNS[:, ::-1] ** 3], "b"
    )
    assert np.ptp(data.sg.trend(members="a").window.values) > 0
    assert np.ptp(data.sg.trend(members="a", pool=...).window.values) == 0


def test_a_variable_without_members_is_fitted_as_usual():
    fit = xr.Dataset({"model": RUNS, "seen": RUNS[:, 0]}).sg.trend(members="a")
    assert_allclose(fit.seen_value_std, RUNS[:, 0].sg.trend().value_std)
    assert fit.model_dof == 11
    assert "members" not in results.recorded(fit, "seen_value")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"members": each}, r"Pass one of \['a'\]") for each in ("year", "run", ["a"], True)),
        ({"members": "a", "weights": 1 + RUNS.a}, "does not weigh the members"),
        ({"members": "a", "window": xr.full_like(RUNS[0], 21)}, "window varies along 'a'"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        RUNS.sg.trend(**options)
