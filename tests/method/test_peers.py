"""Agreement with other libraries, and with mathematics where they give out."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose
from scipy.signal import savgol_filter
from statsmodels.nonparametric.smoothers_lowess import lowess

import xsg

from support import series

WALK = np.random.default_rng(0).normal(size=200).cumsum()


@pytest.mark.parametrize(("ends", "mode"), [("fit", "interp"), ("wrap", "wrap")])
@pytest.mark.parametrize(
    ("window", "degree", "deriv"), [(5, 2, 1), (19, 4, 2), (31, 3, 3), (3, 0, 0)]
)
def test_scipy(window, degree, deriv, ends, mode):
    data = series(WALK, np.arange(200) / 4)
    fit = xsg.smooth(data, window=window, degree=degree, deriv=deriv, kernel="uniform", ends=ends)
    assert_allclose(fit.value, savgol_filter(WALK, window, degree, mode=mode), atol=1e-9)
    slope = savgol_filter(WALK, window, degree, deriv, delta=0.25, mode=mode)
    assert_allclose(fit.derivative, slope, atol=1e-9)


def test_lowess():
    fit = xsg.smooth(series(WALK), window=41, degree=1, kernel="tricube")
    expected = lowess(WALK, np.arange(200.0), frac=42 / 200, it=0, return_sorted=False)
    assert_allclose(fit.value[21:-21], expected[21:-21], rtol=0, atol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize(("window", "degree"), [(361, 6), (3651, 4), (10951, 4), (101, 20)])
def test_a_polynomial_comes_back(window, degree, missing):
    random = np.random.default_rng(window)
    x = np.arange(3.0 * window)
    truth = Chebyshev(random.normal(size=degree + 1), domain=(0, x[-1]))
    data = np.where(random.random(len(x)) < missing, np.nan, truth(x))
    data[[0, -1]] = truth(x[[0, -1]])
    fit = xsg.smooth(series(data), window=window, degree=degree)
    for found, expected in ((fit.value, truth(x)), (fit.derivative, truth.deriv()(x))):
        assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
