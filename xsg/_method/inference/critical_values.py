"""How many standard deviations wide an interval must be, and the tests that go with one."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from xsg._method.filter.coefficients import coefficients, white_covariance
from xsg._method.filter.sampling import Floats
from xsg._method.settings import Settings

# Student's t at this many degrees of freedom is the normal distribution, to float64.
_INFINITE = 1e17


def pointwise(dof: Floats, level: float) -> Floats:
    dof = np.asarray(dof, dtype=float)
    tail = (1 - level) / 2
    return -np.where(np.isinf(dof), special.ndtri(tail), special.stdtrit(dof, tail))


def p_value(estimate: Floats, std: Floats, dof: Floats) -> Floats:
    """Two-sided, against zero. NaN for a series without variance, which nothing has tested."""
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.abs(np.divide(estimate, std, dtype=float))
    return 2 * np.where(np.isinf(dof), special.ndtr(-t), special.stdtr(np.asarray(dof, float), -t))


def largest_discovery(p: Floats, axes: tuple[int, ...], rate: float) -> Floats:
    """The largest p that is significant at that false discovery `rate` over the `axes`, which get
    length one; -1 if none is (Benjamini and Hochberg 1995). NaN is no test."""
    shape = [1 if axis in axes else size for axis, size in enumerate(p.shape)]
    size = math.prod(p.shape[axis] for axis in axes)
    ordered = np.sort(np.moveaxis(p, axes, range(-len(axes), 0)).reshape(math.prod(shape), size))
    tests = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True), 1)
    passing = ordered <= np.arange(1, size + 1) / tests * rate
    return ordered.max(axis=1, where=passing, initial=-1).reshape(shape)


def simultaneous(
    dof: Floats, window: Floats, level: float, span: float, settings: Settings
) -> Floats:
    """For the whole curve of the derivative of order `settings.deriv`, over `span` steps.

    By the tube formula (Sun and Loader 1994), the error leaves a band of c standard deviations
    with probability 2 P(t > c) + (κ/π) (1 + c²/dof)^(-dof/2). κ is the length of the path that
    the normalised coefficients trace on the unit sphere as the target moves along the axis.
    """
    dof, window = np.broadcast_arrays(np.asarray(dof, dtype=float), window)
    length = np.full(window.shape, np.nan)
    for each in np.unique(window[np.isfinite(window)]):
        length[window == each] = _path_length(int(each), span, settings)
    low = pointwise(dof, level)
    high = pointwise(dof, 1 - (1 - level) / max(span, 1))  # Bonferroni's bound is never short
    dof = np.minimum(dof, _INFINITE)
    for _ in range(45):
        c = np.sqrt(low * high)
        tube = length / np.pi * np.exp(-dof / 2 * np.log1p(c * c / dof))
        short = 2 * special.stdtr(dof, -c) + tube > 1 - level
        low, high = np.where(short, c, low), np.where(short, high, c)
    return np.where(np.isnan(length), np.nan, high)


@lru_cache(maxsize=256)
def _path_length(window: int, span: float, settings: Settings) -> float:
    """Under the paper's end rule. That of `trend` gives a length within a tenth of this."""
    each = coefficients(window, settings.degree, settings.kernel, settings.deriv)
    central, variance = each.central, each.variance
    inner = _angle(np.sum(central[1:] * central[:-1]) / variance[window // 2])
    if settings.end_rule.wraps:
        return float(inner * span)
    length = inner * max(span - window, 0)
    if not settings.end_rule.masks:
        neighbours = white_covariance(each.projection, each.basis[1:], each.basis[:-1])
        length += _angle(neighbours / np.sqrt(variance[1:] * variance[:-1])).sum()
    return float(length)


def _angle(correlation: Floats) -> Floats:
    return np.arccos(np.clip(correlation, -1, 1))
