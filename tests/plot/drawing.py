"""Data whose fit is known, and ways to read a figure."""

import numpy as np
import xarray as xr
from scipy import signal, stats

import xsg

YEARS = np.arange(1950, 2011)
KNOWN = {"window": 11, "degree": 2, "kernel": "uniform", "sigma": 1.0}
Z = stats.norm.ppf(0.975)


def std(deriv, position=None):
    return np.linalg.norm(signal.savgol_coeffs(11, 2, deriv, pos=position))


def valley():
    """Its slope is (year - 1980) / 25."""
    attrs = {"units": "K", "long_name": "temperature"}
    return xr.DataArray((YEARS - 1980) ** 2 / 50, {"year": YEARS}, name="tas", attrs=attrs)


def ramps(slopes, **coords):
    slopes = xr.DataArray(slopes, coords, tuple(coords))
    return (slopes * xr.DataArray(YEARS - 1980.0, {"year": YEARS})).assign_attrs(units="K")


def ramp_on(time):
    return xr.DataArray(np.arange(float(len(time))), {"time": time})


def drawn(ax, label):
    (artist,) = (each for each in ax.get_children() if each.get_label() == label)
    return artist


def band_at(ax, x, label="95 % confidence interval"):
    corners = np.concatenate([path.vertices for path in drawn(ax, label).get_paths()])
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def shaded(ax, label):
    return [tuple(path.get_extents().intervalx) for path in drawn(ax, label).get_paths()]


def pieces(ax):
    finite = np.isfinite(drawn(ax, "smooth").get_ydata())
    return int((np.diff(finite.astype(int), prepend=0) == 1).sum())


def stipples(ax, label="_significant"):
    return sorted(map(tuple, drawn(ax, label).get_offsets().tolist()))


def key(figure):
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return [each.get_text() for legend in legends for each in legend.get_texts()]


def rates(slopes, **coords):
    """At one time. Those above 0.19 in size are significant."""
    return xsg.smooth(ramps(slopes, **coords), "year", **KNOWN).sel(year=1990)


def grid():
    slopes = [[1.0, 0.1], [np.nan, -0.5], [0.0, 0.15]]
    return ramps(slopes, lon=[10.0, 20.0, 30.0], lat=[60.0, 50.0])


def ticks(ax):
    low, high = ax.get_xlim()
    labels = {each.get_text(): each.get_position()[0] for each in ax.get_xticklabels()}
    return {label: x for label, x in labels.items() if low <= x <= high}


def named(ax, start):
    (line,) = (line for line in ax.lines if line.get_label().startswith(start))
    return line
