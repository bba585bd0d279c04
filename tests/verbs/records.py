"""Small records for the tests of slopes, changes and crossings, and their dense models."""

import math

import numpy as np
import xarray as xr
from benchmarks.cases import red_noise

import oracle

MONTHS = xr.date_range("1990", periods=240, freq="MS")
STEPS = np.arange(240.0)
FIT = {"window": 61, "degree": 2, "harmonics": 1, "noise": "ar1", "preset": "paper"}


def index(seed=9):
    values = red_noise(np.random.default_rng(seed), 240, 1, 0.7)[:, 0] + STEPS / 200
    return xr.DataArray(values, {"time": MONTHS}, name="nino")


def monthly(width=9, missing=0.0, seed=0):
    """Twenty years that warm ever faster, with a cycle, an El Niño and red noise."""
    random, x = np.random.default_rng(seed), STEPS[:, None]
    y = 288 + (x / 130) ** 2 + 3 * np.cos(np.pi * x / 6) + 0.2 * index().values[:, None]
    y = y + 0.3 * red_noise(random, 240, width, 0.4)
    y[1:-1][random.random((238, width)) < missing] = np.nan
    attrs = {"units": "degC", "standard_name": "air_temperature"}
    return xr.DataArray(y, {"time": MONTHS}, ("time", "a"), "tas", attrs)


def annual(values, first=1950):
    """Any further dimensions are `a` and `b`."""
    values = np.asarray(values, float)
    coords = {"year": first + np.arange(len(values))}
    return xr.DataArray(values, coords, ("year", "a", "b")[: values.ndim], attrs={"units": "K"})


def model(series, result, weights=None, covariates=None):
    """Of one series under `FIT`, with the noise that its `result` reports."""
    w = np.ones(240) if weights is None else np.asarray(weights)
    found = oracle.Model(
        series.values, 61, w=w, cycle=(1, 12), z=covariates, lag1=float(result.noise_lag1), degree=2
    )
    found.noise *= float(result.noise_std) ** 2 * found.w[found.w > 0].mean()
    return found


def polynomial(dense, first, last, order, x=None):
    """The coefficients in that derivative of the period's least-squares polynomial."""
    root = np.sqrt(dense.w) * ((dense.x >= first) & (dense.x <= last))
    design = np.vander(dense.x - first if x is None else x, order + 1) * root[:, None]
    return math.factorial(order) * (np.linalg.pinv(design) * root)[0] @ dense.cleaned


def meanings(result, name="status"):
    return np.array(result[name].flag_meanings.split())[result[name].values].tolist()
