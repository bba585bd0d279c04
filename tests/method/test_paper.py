"""The figures of Oxby's paper, on today's release of the same data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xsg

from support import ESTIMATES, annual_co2, series


def test_the_plateau_and_the_windows():
    scan = annual_co2().sg.scan(degree=[2, 4, 6])
    assert scan.best_window.values.tolist() == [13, 19, 27]
    assert ((scan.noise_level.round(3) >= 0.300) & (scan.noise_level.round(3) <= 0.304)).all()
    assert scan.residual_std.sel(degree=4, window=19) == pytest.approx(0.3027, abs=5e-5)


@pytest.mark.parametrize(("degree", "window"), [(2, 13), (4, 19), (6, 27)])
def test_smooth_finds_the_same_windows(degree, window):
    assert annual_co2().sg.smooth(degree=degree).window == window


def test_the_estimates():
    fit = annual_co2().sg.smooth()
    assert fit.noise_std == pytest.approx(0.3526, abs=5e-5)
    assert fit.dof == pytest.approx(67 * (1 - 5 / 19))
    table = [
        [315.1566, 1.0667, 0.3414, 0.2781],
        [355.4157, 1.3141, 0.1553, 0.0396],
        [423.7830, 2.3883, 0.3414, 0.2781],
    ]
    assert_allclose(fit[ESTIMATES].sel(year=[1958, 1991, 2024]).to_dataarray().T, table, atol=5e-5)


def test_the_residuals_pass_the_papers_checks():
    check = annual_co2().sg.diagnose()
    assert check.variance_ratio == pytest.approx(0.631, abs=5e-4)
    assert check.variance_p > 0.05
    assert check.normality_p > 0.05


def test_a_strongly_curved_signal_is_not_taken_for_noise():
    signal = 5 * np.sin(12 * np.pi * np.linspace(0, 1, 67))
    noise = np.random.default_rng(1).normal(size=(67, 1000))
    assert 0.9 < xsg.smooth(series(signal[:, None] + noise)).noise_std.median() < 1.35


@pytest.mark.parametrize("length", [67, 500])
def test_pure_noise_is_measured_within_five_percent(length):
    noise = np.random.default_rng(2).normal(size=(length, 1000))
    assert xsg.smooth(series(noise)).noise_std.median() == pytest.approx(1, abs=0.05)


def test_the_standard_deviations_are_those_of_repeated_experiments():
    noise = np.random.default_rng(3).normal(0, 0.35, size=(67, 20_000))
    fit = xsg.smooth(series(noise), window=19, sigma=0.35)
    for name in ("value", "derivative"):  # 2 % is four standard errors
        assert_allclose(fit[name].std("a"), fit[f"{name}_std"].isel(a=0), rtol=0.02)
