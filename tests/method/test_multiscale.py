"""Given the spectra that `trend` found, its variances are c'Σc plus the expected squared bias."""

import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import xsg
from xsg._method.spectrum.hypotheses import END_SHARE
from xsg._verbs.call import jobs

import oracle
from support import series

X, WINDOW = np.arange(180.0), 85
MONTHS = xr.date_range("1950", periods=len(X), freq="MS")
SIZES = np.exp(np.sin(X / 20))


@pytest.fixture
def fits(monkeypatch):
    found, fit = [], jobs.fit
    monkeypatch.setattr(jobs, "fit", lambda *given: found.append(fit(*given)) or found[-1])
    return found


def record(width, missing=0.0, cycle=0.0, seed=0):
    random = np.random.default_rng(seed)
    y = red_noise(random, len(X), width, 0.5) + (6 * np.sin(X / 22) + cycle)[:, None]
    y[1:-1][random.random((len(X) - 2, width)) < missing] = np.nan
    return series(y, MONTHS)


def noise_of(fit):
    """Σ of the last series."""
    noise, w = fit.noise.covariance, fit.series.weights[:, -1]
    own = w if noise.weighted else w > 0
    parts = zip(noise.variances[:, -1], noise.lag1[:, -1], strict=True)
    correlated = sum(size * oracle.covariance(X, own, lag1) for size, lag1 in parts)
    return noise.white[-1] * oracle.covariance(X, w) + correlated


def squared_bias(fit, c, truth):
    """Of the coefficients `c`, if they should make `truth(turn)` of the wave exp(turn x)."""
    turn = 2j * np.pi / fit.signal.periods
    return abs(c @ np.exp(np.outer(X, turn)) - truth(turn)) ** 2 @ fit.signal.variances[:, -1]


@pytest.mark.parametrize("width", [1, 12])
@pytest.mark.parametrize("kind", ["complete", "gaps", "weights", "sigma", "cycle", "growing cycle"])
def test_curves_and_contrasts(kind, width, fits):
    cycle = {"cycle": (1, 12), "growing cycle": (1, 12, 1)}.get(kind)
    wave = ("cycle" in kind) * (4 + ("growing" in kind) * X / 20) * np.cos(np.pi * X / 6)
    data = record(width, 0.15 * (kind == "gaps"), wave)
    options = {"preset": "climate", "window": WINDOW}
    if kind in ("weights", "sigma"):
        options[kind] = series(SIZES / 2, MONTHS)
    found = xsg.smooth(data, per="step", **options).isel(a=-1)
    (fit,) = fits
    w, noise = fit.series.weights[:, -1], noise_of(fit)
    model = oracle.Model(data.values[:, -1], WINDOW, w=w, cycle=cycle, degree=2, share=END_SHARE)
    # The bias is that of the filter alone. A cycle takes next to nothing from a slow wave.
    plain = oracle.matrices(X, w, WINDOW, degree=2, share=END_SHARE)
    for order, name in enumerate(("value", "derivative")):
        c = model.at(X, order)
        bias = squared_bias(fit, plain[order], lambda k, n=order: np.exp(np.outer(X, k)) * k**n)
        assert_allclose(found[name], c @ model.y, rtol=1e-7)
        assert_allclose(found[f"{name}_std"] ** 2, np.diag(c @ noise @ c.T) + bias, rtol=1e-7)
        assert bias[0] > 0.01 * found[f"{name}_std"][0] ** 2

    change = xsg.change(data, start=MONTHS[3], end=MONTHS[150], **options).isel(a=-1)
    (c,) = model.at(150) - model.at(3)
    bias = squared_bias(fit, c, lambda k: np.exp(150 * k) - np.exp(3 * k))
    assert_allclose(change.change_std**2, c @ noise @ c + bias, rtol=1e-7)


def test_the_weights_hold_the_errors_and_the_weather(fits):
    """The weather's variance makes the differences of neighbours as large as expected."""
    data, errors = record(1, 0.1)[:, 0], SIZES**2 / 4
    xsg.trend(data, sigma=series(errors**0.5, MONTHS), harmonics=0)
    valid = data.notnull().values
    squares, known = np.diff(data.values[valid]) ** 2, errors[valid][1:] + errors[valid][:-1]
    weather = brentq(lambda each: np.mean(squares / (known + 2 * each)) - 1, 0, 10)
    weights = fits[0].series.weights[:, 0] * fits[0].series.mean_weight
    assert_allclose(weights, valid / (errors + weather), rtol=1e-8)
