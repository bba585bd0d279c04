import numpy as np
import pytest
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose

import xsg

import oracle
from support import ESTIMATES, ignore_doubts, series

pytestmark = ignore_doubts


@pytest.mark.parametrize("kind", ["complete", "gaps", "weights", "irregular"])
@pytest.mark.parametrize(("window", "kernel"), [(31, "quadratic"), (61, "tricube")])
def test_against_the_oracle(kind, window, kernel):
    random = np.random.default_rng(5)
    y, x, w = red_noise(random, 150, 1, 0.6)[:, 0], np.arange(150.0), np.ones(150)
    if kind == "gaps":
        w[random.random(150) < 0.15] = w[60:95] = 0
    elif kind == "weights":
        w = random.uniform(0.5, 2, 150)
    elif kind == "irregular":
        x = random.uniform(0.5, 1.5, 150).cumsum()
        x /= np.median(np.diff(x))
    fit = xsg.smooth(series(y, x), window=window, kernel=kernel, weights=series(w, x), noise="ar1")
    lag1, std = oracle.ar1(y, window, x, w, kernel=kernel)
    # With gaps or weights the expected sums are near the oracle's. φ itself is uncertain by 0.1.
    assert_allclose(
        [fit.noise_lag1, fit.noise_std], [lag1, std], atol=1e-7 if kind == "complete" else 0.04
    )
    lag1, std = fit.noise_lag1.item(), fit.noise_std.item()
    sample_weights = w / w[w > 0].mean() / std**2
    expected = oracle.smooth(y, window, x, sample_weights, lag1, kernel=kernel)
    assert_allclose(fit[ESTIMATES].to_dataarray(), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_coefficient_lacks_the_bias_of_the_residuals(missing):
    random = np.random.default_rng(0)
    noise = red_noise(random, 500, 200, 0.6)
    noise[random.random(noise.shape) < missing] = np.nan
    check = xsg.diagnose(series(noise), window=41, noise="ar1")
    assert check.residual_lag1.median() < 0.45
    assert check.noise_lag1.median() == pytest.approx(0.6, abs=0.02)
    assert check.noise_std.median() == pytest.approx(1, abs=0.03)


def test_a_negative_correlation_counts_as_none():
    noise = series(red_noise(np.random.default_rng(1), 300, 5, -0.5))
    assert (xsg.smooth(noise, window=31, noise="ar1").noise_lag1 == 0).all()


def test_a_random_walk_gives_finite_and_wide_intervals():
    walk = series(np.random.default_rng(2).normal(size=(200, 50)).cumsum(axis=0))
    red, white = (xsg.smooth(walk, window=41, noise=noise) for noise in ("ar1", "white"))
    assert np.isfinite(xsg.interval(red).to_dataarray()).all()
    assert (red.noise_lag1 < 1).all()
    assert (red.value_std > 2 * white.value_std).all()


def test_with_known_sigma_only_the_correlation_is_estimated():
    y = 2 * red_noise(np.random.default_rng(3), 200, 1, 0.5)[:, 0]
    fit = xsg.smooth(series(y), window=41, noise="ar1", sigma=2.0)
    assert (fit.noise_std, fit.dof) == (2, np.inf)
    expected = oracle.smooth(y, 41, w=np.full(200, 0.25), lag1=oracle.ar1(y, 41, sigma=2)[0])
    assert_allclose(fit.value_std, expected[2], rtol=1e-6)


@pytest.mark.parametrize("window", [15, 21])
def test_known_sigma_pins_the_correlation_even_at_short_windows(window):
    noise = series(red_noise(np.random.default_rng(4), 170, 600, 0.6))
    result = xsg.interval(xsg.smooth(noise, window=window, noise="ar1", sigma=1))
    assert result.noise_lag1.mean() == pytest.approx(0.6, abs=0.02)
    assert 0.035 < (result.derivative_sign != 0).mean() < 0.065


@pytest.mark.parametrize(("lag1", "every"), [(0.3, 1), (0.6, 1), (0.95, 12)])
def test_the_degrees_of_freedom_tell_how_much_the_variance_scatters(lag1, every):
    """The logarithm of a variance on so many degrees of freedom has the variance 2 / dof.

    The released formula is a rule of thumb, which is good to a factor of two.
    """
    x = np.arange(300 * every)
    y = red_noise(np.random.default_rng(5), len(x), 400, lag1)
    fit = xsg.smooth(series(y).where(series(x % every == 0)), window=100 * every + 1, noise="ar1")
    scatter = np.log(fit.value_std[len(x) // 2] ** 2).var()
    assert 0.5 < scatter * fit.dof.median() / 2 < 2


def test_on_a_ring_every_stretch_is_alike():
    y = series(red_noise(np.random.default_rng(6), 100, 1, 0.7)[:, 0])
    options = {"window": 31, "noise": "ar1", "ends": "wrap"}
    one, other = (xsg.change(y, start=start, end=start + 50, **options) for start in (0, 25))
    assert one.noise_lag1 > 0.3
    assert_allclose(one.change_std, other.change_std, rtol=1e-6)


def test_rough_weights_do_not_hide_the_correlation():
    random = np.random.default_rng(7)
    sigma = np.exp(random.uniform(-1, 1, 300))
    y = red_noise(random, 300, 4, 0.7) * sigma[:, None]
    fit = xsg.smooth(series(y), window=101, noise="ar1", weights=series(sigma**-2))
    expected = [oracle.ar1(column, 101, w=sigma**-2)[0] for column in y.T]
    assert_allclose(fit.noise_lag1, expected, atol=0.02)
