"""A fit records its doubts, and says the same of them in memory and under dask."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xsg

from support import no_compute

RANDOM = np.random.default_rng(0)
NOISE = xr.DataArray(
    RANDOM.normal(size=(240, 30)), {"year": np.arange(1780, 2020)}, ("year", "cell"), "tas"
)
INDEX = NOISE[:, 0].copy(data=RANDOM.normal(size=240)).rename("index")
LAST = NOISE.cell == 29


def said(call, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with no_compute():
            result = call(data)
        result.compute()
    assert {warning.filename for warning in caught} <= {__file__}
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("data", "call", "words"),
    [
        (NOISE * (1 + 4 * LAST), lambda x: xsg.smooth(x, sigma=1, window=61), "scatters more"),
        (NOISE, lambda x: xsg.diagnose(x, sigma=0.2, window=61), "scatters more"),
        (
            NOISE.where(~LAST | (NOISE.year > 1970)),
            lambda x: xsg.slope(x, start=1961, end=1990),
            "covers only a part",
        ),
        (NOISE, lambda x: xsg.trend(x, covariates=INDEX + 20), "'index' never comes near zero"),
        (NOISE, lambda x: xsg.trend(x, covariates=0 * INDEX), "do not determine"),
    ],
)
def test_one_warning_whatever_the_chunks(data, call, words):
    (message,) = said(call, data)
    assert words in message
    assert said(call, data.chunk(year=50, cell=7)) == [message]


@pytest.mark.parametrize("chunks", [None, {"cell": 7}])
def test_the_scatter_about_a_known_sigma_is_recorded(chunks):
    data = NOISE.chunk(chunks) if chunks else NOISE
    assert_allclose(xsg.smooth(data, sigma=0.8, window=61).scatter.mean(), 1 / 0.8, rtol=0.03)
    assert "scatter" not in xsg.smooth(data, window=61)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: xsg.trend(x, sigma=0.01),
        lambda x: xsg.slope(x.where(x.year > 1900)),
        lambda x: xsg.trend(x, covariates=INDEX + 20, baseline=slice(1961, 1990)),
    ],
)
def test_a_sound_call_is_silent(call):
    assert said(call, NOISE) == []
