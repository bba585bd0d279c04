"""`detrend` gives data back, and `smooth` takes the noise of months for what it is."""

import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose, assert_array_equal
from verbs.records import MONTHS, STEPS, annual, index, monthly

from support import no_compute, series

DATA = monthly(width=3, missing=0.1)


@pytest.mark.parametrize("cycle", [False, True])
@pytest.mark.parametrize("more", [{}, {"covariates": index()}], ids=["plain", "covariates"])
def test_it_is_the_data_less_the_trend(cycle, more):
    fit = DATA.sg.trend(**more)
    left = DATA.sg.detrend(cycle=cycle, **more)
    assert_allclose(left, DATA - fit.value - cycle * fit.seasonal, atol=1e-9)


def test_a_line_is_that_of_least_squares():
    walks = annual(np.random.default_rng(0).normal(size=(50, 3)).cumsum(axis=0))
    walks[[3, 4, 30], 1] = np.nan
    line = xr.polyval(walks.year, walks.polyfit("year", 1).polyfit_coefficients)
    assert_allclose(walks.sg.detrend(method="line"), walks - line, atol=1e-9)


def test_it_has_the_inputs_type_name_and_units_and_is_data():
    data = DATA.astype("f4").T.assign_attrs(valid_range=[200, 350], source="a model")
    left = data.sg.detrend()
    assert (left.name, left.dims, left.dtype, left.units) == ("tas", data.dims, "f4", "degC")
    assert left.attrs.keys() == {"long_name", "units", "units_metadata", "source"}
    assert abs(left.sg.slope().slope).max() < 0.01
    assert DATA.rename(None).sg.detrend().name is None


def test_a_dataset_and_a_tree_keep_their_shape():
    data = xr.Dataset({"area": ("a", [1, 2, 3]), "tas": DATA, "pr": 2 * DATA}, attrs={"title": "x"})
    left = data.sg.detrend()
    assert (list(left), left.attrs) == (list(data), data.attrs)
    assert_allclose(left.pr, 2 * DATA.sg.detrend(), atol=1e-9)
    tree = xr.DataTree.from_dict({"run": data, "notes": xr.Dataset({"n": 1})}).sg.detrend()
    xr.testing.assert_identical(tree["run"].to_dataset(), left)
    assert tree["notes"].n == 1


def test_it_is_lazy_and_a_marker_becomes_a_gap():
    with no_compute():
        left = DATA.fillna(-999).chunk(time=50, a=2).sg.detrend()
    with pytest.warns(UserWarning, match="-999"):
        assert_allclose(left, DATA.sg.detrend(), atol=1e-9)


@pytest.mark.parametrize("option", ["by", "members", "baseline"])
def test_options_without_a_meaning_are_refused(option):
    with pytest.raises(TypeError, match=f"no option '{option}'. It gives each sample back"):
        DATA.sg.detrend(**{option: "a"})


class TestTheNoiseOfSmooth:
    CYCLE = 5 * np.cos(np.pi * STEPS / 6)[:, None]
    RED = series(red_noise(np.random.default_rng(1), 240, 40, 0.85), MONTHS)

    def test_months_keep_the_papers_curves_and_get_the_noise_of_trend(self):
        fit, paper = (
            (self.RED + self.CYCLE).sg.smooth(),
            (self.RED + self.CYCLE).sg.smooth(preset="paper"),
        )
        for name in ("value", "derivative", "window"):
            assert_array_equal(fit[name], paper[name])
        assert_allclose(fit.noise_std, (self.RED + self.CYCLE).sg.trend().noise_std)
        assert (fit.sg_noise, paper.sg_noise) == ("multiscale", "white")

    def test_their_intervals_hold_on_red_noise(self):
        fit = self.RED.sg.smooth().sg.interval()
        assert 0.9 < ((fit.value_lower < 0) & (fit.value_upper > 0)).mean() < 0.995
        assert 0.9 < (fit.derivative_sign == 0).mean() < 0.995

    @pytest.mark.parametrize(
        ("data", "options"),
        [(RED[:23], {}), (RED[::12], {}), (RED.drop_vars("time"), {}), (RED, {"sigma": 1.0})],
        ids=["short", "annual", "no dates", "sigma"],
    )
    def test_all_else_is_the_papers(self, data, options):
        xr.testing.assert_identical(
            data.sg.smooth("time", **options), data.sg.smooth("time", preset="paper", **options)
        )
