"""How often `slope` finds a trend that is not there, and how often one that is."""

import numpy as np
import xarray as xr
from scipy import ndimage, stats

import xsg

from .control import FOUR, Pieces

LEVELS = (0.05, 0.01, 0.001)
MOST_FALSE_ALARMS = (9, 3, 0.8)
# So many standard errors make a slope that least squares finds four times in five.
_CLEAR = 2.85


def _with_slope(noise, size=_CLEAR):
    """`noise` is (year, piece), and `size` in the standard errors of unit white noise."""
    years = np.arange(len(noise))[:, None] - (len(noise) - 1) / 2
    time = xr.date_range("1850", periods=len(noise), freq="YS")
    values = noise + size * years / np.sqrt((years**2).sum())
    return xr.DataArray(values, {"time": time}, ("time", "piece"))


def on_white_noise(years, count, seed=0, size=_CLEAR):
    return _with_slope(np.random.default_rng(seed).normal(size=(years, count)), size)


def on_a_map(noise, blur, size):
    """A ring of cells, each a mixture of the (year, piece) `noise` within about `blur` cells."""
    mixed = ndimage.gaussian_filter1d(noise, blur, axis=1, mode="wrap")
    return _with_slope(mixed / mixed.std(axis=0).mean(), size)


def unforced(years, names=FOUR):
    return Pieces(names, years, signal="none").cut()[0]


def ours(data, **options):
    return xsg.interval(xsg.slope(data, **options)).slope_p.values


def pooled(data):
    return ours(data, pool="piece")


def least_squares(data):
    """With the sample size reduced for the residuals' lag-1 correlation (Santer et al. 2000)."""
    x = np.vander(np.arange(len(data)) - (len(data) - 1) / 2, 2)
    fitted = np.linalg.lstsq(x, data.values)[0]
    residuals = data.values - x @ fitted
    squares = (residuals**2).sum(axis=0)
    lag1 = ((residuals[1:] * residuals[:-1]).sum(axis=0) / squares).clip(0)
    dof = np.maximum(len(x) * (1 - lag1) / (1 + lag1) - 2, 1)
    return 2 * stats.t.sf(abs(fitted[0]) / np.sqrt(squares / dof / (x[:, 0] @ x[:, 0])), dof)


def mann_kendall(data):
    return np.array([stats.kendalltau(range(len(y)), y).pvalue for y in data.values.T])


METHODS = {
    "slope": ours,
    "slope, pooled": pooled,
    "least squares with AR(1)": least_squares,
    "Mann-Kendall": mann_kendall,
}


def percent_below(p):
    return 100 * (p < np.c_[list(LEVELS)]).mean(axis=1)


def discoveries(method, noise, blur, share, maps=40, size=3 * _CLEAR):
    """The false discovery rate and the power, in per cent, of Benjamini and Hochberg's rule at
    5 %, on maps of 200 cells of which that `share` has a slope."""
    random, has_slope, rates = np.random.default_rng(2), np.arange(200) < share * 200, []
    for _ in range(maps):
        data = on_a_map(random.permutation(noise, axis=1)[:, :200], blur, size * has_slope)
        found = stats.false_discovery_control(method(data)) <= 0.05
        power = found[has_slope].mean() if share else np.nan
        rates.append([found[~has_slope].sum() / max(found.sum(), 1), power])
    return 100 * np.mean(rates, axis=0)
