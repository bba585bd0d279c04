"""The option `driver`, and how a series with times of its own is matched to the data."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from verbs.records import FIT, annual, index, meanings, monthly

import xsg

from support import no_compute, real_file, series

YEARS = np.arange(120)
FORCING = annual(np.exp(YEARS / 50) + np.tanh((YEARS - 70) / 8) / 2, 1900)


def following(size, width=1, std=0.1):
    noise = np.random.default_rng(0).normal(0, std, (len(YEARS), width))
    return annual(size * FORCING.values[:, None] + noise, 1900)


class TestMatching:
    """A covariate's coefficient is exact only if each sample meets the right value."""

    @pytest.mark.parametrize("stamp", ["middle", "decimal", "noleap", "backwards"])
    def test_a_month_is_the_same_wherever_it_is_stamped(self, stamp):
        nino = index()
        times = {
            "middle": nino.time.values + np.timedelta64(14, "D"),
            "decimal": ("time", np.round(1990 + (np.arange(240) + 0.5) / 12, 2), {"units": "year"}),
            "noleap": xr.date_range("1990", periods=240, freq="ME", calendar="noleap"),
            "backwards": nino.time,
        }
        other = nino.assign_coords(time=times[stamp]).rename(time="date")
        other = other[::-1] if stamp == "backwards" else other
        fit = (2 * nino[5:-7]).sg.smooth(covariates=other.to_dataset(), **FIT)
        assert_allclose(fit.coefficient, 2)

    def test_months_are_averaged_to_years(self):
        years = 3 * index().groupby("time.year").mean()
        assert_allclose(years.sg.smooth(covariates=index(), window=11).coefficient, 3)

    def test_a_marker_is_masked_under_dask_too(self):
        nino = index().assign_coords(time=index().time + np.timedelta64(14, "D")).copy()
        nino[100] = -999
        with pytest.warns(UserWarning, match="-999"):
            fit = (2 * index()).sg.smooth(covariates=nino.chunk(50), **FIT).compute()
        assert_allclose(fit.coefficient, 2)

    def test_samples_beyond_a_covariate_are_missing(self):
        with pytest.warns(UserWarning, match="does not reach 12 of the 240 times"):
            fit = monthly(1).sg.smooth(covariates=index()[12:], **FIT)
        assert fit.value.count() == 228


def test_the_std_is_that_of_the_whole_linear_map():
    """The fit of the identity matrix holds the coefficients."""
    options = {"window": 41, "degree": 2, "sigma": 0.1, "driver": FORCING, "jumps": 1940}
    rows = xsg.smooth(annual(np.eye(120), 1900), "year", **options | {"sigma": 1})
    data = following(1)[:, 0]
    fit = xsg.smooth(data, **options)
    for name in ("value", "derivative", "driver_coefficient", "jump_size"):
        c = rows[name].transpose(..., "a").values
        assert_allclose(fit[name], c @ data.values, atol=1e-10)
        assert_allclose(fit[f"{name}_std"], 0.1 * np.linalg.norm(c, axis=-1))
    change = xsg.change(data, start=1905, end=2019, preset="paper", **options)
    assert_allclose(change.change_std, 0.1 * np.linalg.norm(rows.value[119] - rows.value[5]))


@pytest.mark.parametrize("width", [1, 9])
def test_the_curves_errors_are_those_of_the_same_contrast(width):
    """`change` works out c'Σc and the bias from the coefficients, and `trend` from the terms."""
    data = following(2, width, std=0.3) + annual(np.sin(YEARS / 12), 1900)
    wiggles = annual(np.random.default_rng(2).normal(size=120), 1900)
    options = {"driver": FORCING, "jumps": [1930, 1990], "covariates": wiggles}
    fit = data.sg.trend(baseline=1910, **options)
    change = data.sg.change(start=1910, end=data.year.rename(year="end")[20::9], **options)
    assert_allclose(fit.value_std[20::9], change.change_std, rtol=1e-6)


def test_on_hadcrut_in_real_time():
    """Each year's warming from the data up to it, against the 20-year mean around it."""
    tas = next(iter(xsg.read_table(real_file("hadcrut51_annual.csv")).values()))
    forcing = xsg.read_table(real_file("erf_igcc_aggregates_1750-2025.csv")).anthro
    tas, ends = annual(tas.values, 1850), xr.DataArray(np.arange(1950, 2016), dims="end")
    last = tas.where(tas.year <= ends).sg.trend(driver=forcing).value.sel(year=ends)
    means = tas.rolling(year=20, center=True).mean()
    truth = (means + means.shift(year=-1)).sel(year=ends) / 2
    assert np.sqrt(((last - truth) ** 2).mean()) <= 0.045


def test_the_driver_stays_in_the_value_and_sharpens_it():
    data = following(2, 40)
    plain, fit = data.sg.trend(), data.sg.trend(driver=FORCING)
    errors = [float(np.sqrt(((each.value - 2 * FORCING) ** 2).mean())) for each in (plain, fit)]
    assert errors[1] < 0.9 * errors[0]
    assert fit.driver_coefficient.mean() == pytest.approx(2, abs=0.15)


def test_its_units_and_its_direction_do_not_matter():
    data = following(2)[:, 0]
    fit = data.sg.trend(driver=FORCING)
    other = data[::-1].sg.trend(driver=(280 - 1e-3 * FORCING))
    assert_allclose(other.value[::-1], fit.value, atol=1e-6)
    assert_allclose(other.driver_coefficient, -1e3 * fit.driver_coefficient, rtol=1e-6)


def test_a_straight_driver_changes_nothing():
    data = following(2)
    fit = data.sg.trend(driver=annual(YEARS, 1900))
    assert_allclose(fit.value_std, data.sg.trend().value_std)
    assert fit.driver_coefficient.isnull() and meanings(fit) == ["ok"]


def test_a_slope_keeps_the_drivers_part():
    data = following(2)
    assert_allclose(data.sg.slope(driver=FORCING).slope, np.polyfit(YEARS, data.values, 1)[0])


def test_each_cell_may_have_its_own_and_stays_lazy():
    data, own = following(2, 3), xr.concat([FORCING, FORCING**2, np.nan * FORCING], "a")
    own = own.assign_coords(year=own.year + 0.5)
    with no_compute():
        lazy = data.chunk(year=50, a=2).sg.trend(driver=own.chunk(year=70))
    assert_allclose(lazy.value[:, 1], data[:, 1].sg.trend(driver=FORCING**2).value)
    assert_allclose(lazy.value[:, 2], data[:, 2].sg.trend().value)


def test_forcing_as_a_covariate_is_undetermined():
    (gmst,) = xsg.read_table(real_file("gmst_igcc_annual_1850-2025.csv")).values()
    forcing = xsg.read_table(real_file("erf_igcc_aggregates_1750-2025.csv")).anthro
    with pytest.warns(UserWarning, match="as driver"):
        fit = gmst.sg.trend(covariates=forcing)
    assert meanings(fit) == "covariates_undetermined" and not fit.value.count()


def test_a_covariate_with_a_steep_trend_and_sharp_wiggles_is_determined():
    random = np.random.default_rng(1)
    z = series(0.05 * np.arange(600) + random.normal(size=600) - 15)
    fit = (2 * z + random.normal(size=600)).sg.trend(covariates=z)
    assert float(fit.coefficient[0]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"driver": FORCING[:100]}, "covers only 83% of 'year'"),
        ({"driver": FORCING.assign_coords(year=YEARS + 2100)}, "runs from 2100.5 to 2219.5"),
        ({"driver": FORCING.to_dataset(name="erf")}, r"driver=ds\['erf'\]"),
        ({"driver": FORCING.values}, "Wrap it"),
        ({"driver": FORCING.mean()}, "must vary along"),
        ({"driver": FORCING, "ends": "wrap"}, "periodic"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        following(1).sg.trend(**options)
