"""Every path through the code equals the dense oracle."""

import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._method.filter import savitzky_golay as filters
from xsg._method.filter import sliding
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.noise.covariance import Covariance
from xsg._method.series import series_of
from xsg._method.settings import Settings
from xsg._method.window import candidate_windows

import oracle
from support import ESTIMATES, ignore_doubts, series

KERNELS = list(oracle.KERNELS)


def assert_equals_oracle(fits, y, window, x=None, w=None, tolerance=1e-9, **options):
    """For a fit, or a list of them, with known sigma = 1/√w."""
    for name, expected in zip(ESTIMATES, oracle.smooth(y, window, x, w, **options), strict=True):
        size = np.nanmax(np.abs(expected), initial=0)
        for fit in fits if isinstance(fits, list) else [fits]:
            assert_allclose(fit[name], expected, rtol=0, atol=tolerance * size, err_msg=name)


@ignore_doubts
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32),
    degree=st.integers(0, 5),
    spare=st.integers(2, 25),
    kernel=st.sampled_from(KERNELS),
    missing=st.sampled_from([0, 0.1, 0.4]),
    weighted=st.booleans(),
    spacing=st.sampled_from(["even", "absent rows", "irregular"]),
    order=st.permutations(["time", "a", "b"]),
    chunks=st.none() | st.tuples(st.integers(1, 80), st.integers(1, 2), st.integers(1, 2)),
)
def test_any_series(seed, degree, spare, kernel, missing, weighted, spacing, order, chunks):
    random = np.random.default_rng(seed)
    window, length = (degree + spare) | 1, int(random.integers(35, 80))
    gaps = {
        "even": np.ones(length),
        "absent rows": random.choice([1.0, 2, 3, 20], length, p=[0.8, 0.1, 0.07, 0.03]),
        "irregular": random.uniform(0.5, 1.5, length),
    }[spacing]
    x = gaps.cumsum()
    step = np.median(gaps[1:]) if spacing == "irregular" else 1
    window = min(window, (int((x[-1] - x[0]) / step) - 1) | 1)
    y = random.normal(size=(length, 2, 2)).cumsum(axis=0)
    y[random.random(y.shape) < missing] = random.choice([np.nan, np.inf])
    sigma = random.uniform(0.5, 2, (length, 2)) if weighted else np.ones((length, 2))
    data, given_sigma = series(y, x), series(sigma, x)
    if chunks:
        data, given_sigma = (
            data.chunk(dict(zip(data.dims, chunks, strict=True))),
            given_sigma.chunk(7),
        )
    options = {"degree": degree, "deriv": int(random.integers(degree + 1)), "kernel": kernel}
    options["min_periods"] = int(min(degree + random.integers(2, 5), window))
    fit = xsg.smooth(
        data.transpose(*order), window=window, sigma=given_sigma, per="step", **options
    )
    assert fit.value.dims == tuple(order)
    fit = fit.compute()
    for a, b in np.ndindex(2, 2):
        own = fit.isel(a=a, b=b)
        assert_equals_oracle(own, y[:, a, b], window, x / step, sigma[:, a] ** -2, **options)


@pytest.fixture
def paths(monkeypatch):
    """The implementations that have run."""
    found = set()

    def watch(owner, name, path):
        function = getattr(owner, name)

        def watched(*arguments):
            found.add(path)
            return function(*arguments)

        monkeypatch.setattr(owner, name, watched)

    watch(filters, "coefficients", "convolution")
    watch(candidate_windows, "sums_on_ring", "ring")
    watch(sliding.SlidingFits, "apply", "running sums")
    watch(filters, "fit_directly", "direct")
    return found


@pytest.mark.parametrize(
    ("path", "window", "degree", "kernel", "missing"),
    [
        ("running sums", 19, 4, "quadratic", 0),
        ("running sums", 121, 4, "tricube", 0),
        ("convolution", 121, 12, "quadratic", 0),
        ("running sums", 121, 4, "quadratic", 0),
        ("convolution", 121, 10, "uniform", 0),
        ("running sums", 401, 4, "quadratic", 0),
        ("running sums", 19, 4, "quadratic", 0.05),
        ("running sums", 31, 4, "quadratic", 0.2),
        ("running sums", 301, 2, "quadratic", 0.2),
        ("running sums", 121, 4, "tricube", 0.1),
        ("running sums", 121, 8, "uniform", 0.3),
        ("running sums, direct", 15, 4, "quadratic", 0.6),
        ("direct", 61, 12, "tricube", 0.01),
        ("direct", 121, 12, "quadratic", 0.1),
    ],
)
def test_each_path(path, window, degree, kernel, missing, paths):
    random = np.random.default_rng(window + degree)
    y = 288 + random.normal(size=(401, 35))
    y[random.random(y.shape) < missing] = np.nan
    y[:, 7] = np.nan  # the other series are then no single stretch of columns
    if path == "direct":
        y = y[:, ::17]
    options, fits = {"window": window, "degree": degree, "kernel": kernel}, []
    for order in "CF":
        paths.clear()
        fits.append(xsg.smooth(series(np.asarray(y, order=order)), sigma=1, **options)[ESTIMATES])
        assert paths == set(path.split(", "))
    for a in (0, y.shape[1] // 2, -1):
        assert_equals_oracle([fit.isel(a=a) for fit in fits], y[:, a], **options)


@pytest.mark.parametrize(
    ("path", "window", "kernel", "missing"),
    [
        ("running sums", 31, "quadratic", 0),
        ("running sums", 31, "quadratic", 0.1),
        ("running sums", 121, "uniform", 0.3),
        ("running sums, direct", 15, "quadratic", 0.5),
        ("running sums", 41, "tricube", 0.1),
    ],
)
def test_each_path_under_red_noise(path, window, kernel, missing, paths):
    random = np.random.default_rng(window)
    y = red_noise(random, 200, 11, 0.7)
    y[random.random(y.shape) < missing] = np.nan
    options = {"window": window, "kernel": kernel}
    fit = xsg.smooth(series(y), noise="ar1", sigma=1, **options)
    change = xsg.change(
        series(y), noise="ar1", sigma=1, start=60, end=130, preset="paper", **options
    )
    assert paths >= set(path.split(", "))
    assert ("direct" in paths) == ("direct" in path)
    for a in (0, 9):
        lag1 = fit.noise_lag1[a].item()
        assert_equals_oracle(fit.isel(a=a), y[:, a], lag1=lag1, tolerance=1e-8, **options)
        x, w = np.arange(200.0), np.isfinite(y[:, a])
        hat = oracle.matrices(x, w, **options)[0]
        c = hat[130] - hat[60]
        assert_allclose(change.change_std[a] ** 2, c @ oracle.covariance(x, w, lag1) @ c, rtol=1e-7)


@pytest.mark.parametrize("share", [None, 0.0, 0.6])
@pytest.mark.parametrize("sampling", ["complete", "gaps", "irregular"])
@pytest.mark.parametrize(
    ("degree", "deriv", "kernel"),
    [
        (2, 1, "quadratic"),
        (2, 2, "uniform"),
        (1, 1, "quadratic"),
        (3, 2, "tricube"),
        (9, 1, "quadratic"),
    ],
)
def test_the_end_rules(degree, deriv, kernel, sampling, share):
    """The filter, its transpose and its variances, at the samples and between them."""
    random = np.random.default_rng(degree)
    y, x, w = random.normal(size=(130, 9)), np.arange(130.0), np.ones((130, 9))
    if sampling == "gaps":
        w = random.uniform(0.5, 2, y.shape) * (random.random(y.shape) > 0.1)
        w[:9, 0] = w[50:70, 0] = w[90:110, 0] = 0  # three runs, two of them under a window long
    if sampling == "irregular":
        x = random.uniform(0.5, 1.5, 130).cumsum()
    data = series_of(y, x, w)
    options = {"degree": degree, "deriv": deriv, "kernel": kernel, "min_periods": degree + 2}
    noise = Covariance(np.full(9, 0.5), np.outer([1, 2], np.ones(9)), np.array([[0.3], [0.95]]))
    for at in (None, np.linspace(-2, 131, 57)):
        savgol = savitzky_golay(data, 31, Settings(end_share=share, **options), at)
        shares = random.normal(size=(len(savgol.targets), 9))
        estimates, variances = savgol.apply(data.values), savgol.variance(noise)
        adjoints = [savgol.adjoint(shares, derivative) for derivative in (False, True)]
        for a in (0, 8):
            weights = data.weights[:, a]
            both = oracle.matrices(x, weights, 31, at=at, share=share, **options)
            parts = [(0.5, 0), (1, 0.3), (2, 0.95)]
            sigma = sum(size * oracle.covariance(x, weights, lag1) for size, lag1 in parts)
            for k, c in enumerate(both):
                for ours, expected in [
                    (estimates[k], c @ data.values[:, a]),
                    (variances[k], np.sum(c @ sigma * c, axis=1)),
                    (adjoints[k], shares[:, a] @ np.nan_to_num(c)),
                ]:
                    assert_allclose(ours[:, a], expected, 0, 1e-8 * np.nanmax(np.abs(expected)))
            if at is None:
                assert_allclose(savgol.leverage()[:, -bool(a)], np.diag(both[0]), 0, 1e-8)


@pytest.mark.parametrize("options", [{"window": 19}, {}, {"noise": "ar1"}])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_series_in_a_large_grid_equals_that_series_alone(options, order):
    random = np.random.default_rng(0)
    y = random.normal(size=(90, 3000)) + np.sin(np.outer(np.arange(90), random.random(3000)))
    y[:, random.random(3000) < 0.2] = np.nan
    y[random.random(y.shape) < 0.002] = np.nan
    data = series(np.asarray(y, order=order))
    whole = xsg.smooth(data, **options)
    for a in range(0, 3000, 111):
        xr.testing.assert_allclose(
            whole.isel(a=a), xsg.smooth(data.isel(a=a), **options), rtol=1e-8
        )


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_scan(missing):
    random = np.random.default_rng(1)
    y = random.normal(size=90).cumsum()
    w = random.uniform(0.2, 5, 90) * (random.random(90) > missing) if missing else np.ones(90)
    scan = xsg.scan(series(y), windows=[9, 21, 61], weights=series(w))
    expected = np.array([oracle.scan(y, window, w=w) for window in (9, 21, 61)]).T
    assert_allclose([scan.residual_std, scan.difference_std], expected, rtol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.15])
def test_wrapping_equals_the_middle_of_a_repeated_series(missing):
    random = np.random.default_rng(2)
    y = np.where(random.random(40) < missing, np.nan, random.normal(size=40))
    y[[0, -1]] = np.nan if missing else 1.0
    fit = xsg.smooth(series(y), window=15, ends="wrap", sigma=1)
    for name, expected in zip(ESTIMATES, oracle.smooth(np.tile(y, 3), 15), strict=True):
        assert_allclose(fit[name], expected[40:80], atol=1e-9)


def test_masking_hides_the_ends_of_each_run_and_nothing_else():
    y = np.random.default_rng(3).normal(size=100)
    y[40:60] = np.nan
    fitted, masked = (xsg.smooth(series(y), window=11, ends=ends) for ends in ("fit", "mask"))
    centred = series(np.isin(np.arange(100), np.r_[5:35, 65:95]))
    xr.testing.assert_equal(masked[ESTIMATES], fitted[ESTIMATES].where(centred))
    assert masked.noise_std == fitted.noise_std


@pytest.mark.parametrize(("gap", "bridged"), [(5, True), (6, False)])
def test_a_gap_is_bridged_up_to_half_a_window(gap, bridged):
    y = np.arange(60.0)
    y[30 : 30 + gap] = np.nan
    fit = xsg.smooth(series(y), window=11, degree=1, sigma=1)
    inside = slice(30, 30 + gap)
    assert_allclose(fit.value[inside], np.arange(60.0)[inside] if bridged else np.nan)
    assert_array_equal(fit.value_std[inside] > fit.value_std[15], bridged)


@pytest.mark.parametrize("length", [200, 211])
@pytest.mark.parametrize("trend", [0, 1e5], ids=["on the ring", "too steep for the ring"])
def test_the_scan_of_complete_series(length, trend, paths):
    y = (
        np.random.default_rng(4).normal(size=(length, 20))
        + trend * np.linspace(0, 1, length)[:, None]
    )
    windows = [7, 19, 41, 99, 101, 199]
    scan = xsg.scan(series(y), windows=windows).isel(a=18)
    assert paths == {"ring", "running sums"}
    expected = np.array([oracle.scan(y[:, 18], window) for window in windows]).T
    assert_allclose([scan.residual_std, scan.difference_std], expected, rtol=1e-9)


@pytest.mark.parametrize(("degree", "kernel"), [(0, "uniform"), (2, "quadratic"), (4, "quadratic")])
def test_the_scan_of_series_with_gaps_and_weights(degree, kernel):
    random = np.random.default_rng(4)
    y, w = random.normal(size=(90, 11)).cumsum(axis=0), random.uniform(0.2, 3, (90, 11))
    y[random.random(y.shape) < 0.1] = np.nan
    y[:7, 1] = y[60:, 1] = y[40:47, 2] = y[:30, 9] = y[45:, 9] = y[21:, 10] = np.nan
    windows, options = [9, 11, 15, 21, 61], {"degree": degree, "kernel": kernel}
    scan = xsg.scan(series(y), windows=windows, weights=series(w), **options)
    for a in (0, 1, 2, 9, 10):
        expected = np.array([oracle.scan(y[:, a], each, w=w[:, a], **options) for each in windows])
        found = scan[["residual_std", "difference_std"]].isel(a=a).to_dataarray().T
        assert_allclose(found, expected, rtol=1e-8)


def test_many_batches_of_series_with_gaps():
    random = np.random.default_rng(5)
    y = np.where(random.random((400, 700)) < 0.02, np.nan, random.normal(size=(400, 700)))
    fit = xsg.smooth(series(y).chunk(), window=61, sigma=1).compute(scheduler="synchronous")
    for a in range(0, 700, 69):
        assert_equals_oracle(fit.isel(a=a), y[:, a], 61)
