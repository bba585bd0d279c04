"""The definition of the fit with dense matrices: slow, plain, and independent of xsg."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

KERNELS = {
    "quadratic": lambda u: 1 - u**2,
    "uniform": lambda u: np.ones_like(u),
    "tricube": lambda u: (1 - np.abs(u) ** 3) ** 3,
}


def runs(x, valid, m):
    index = np.flatnonzero(valid)
    return (
        np.split(index, np.flatnonzero(np.diff(x[index]) > m + 1 + 1e-9) + 1) if len(index) else []
    )


def matrices(
    x,
    w,
    window,
    degree=4,
    deriv=1,
    kernel="quadratic",
    min_periods=None,
    rows=None,
    at=None,
    share=None,
):
    """The coefficients of value and derivative per step, one row a target; NaN without a fit.

    `x` is in steps and a weight `w` of zero marks a missing sample. The targets are the
    positions `at`, or else those of the `rows`. Without a `share` the ends are the paper's. With
    one, the kernel stays on the target, and at the end of a run the estimate is that share of the
    polynomial and the rest of the fit of one degree less.
    """
    m = window // 2
    targets = x[slice(None) if rows is None else np.asarray(rows)] if at is None else np.asarray(at)
    out = np.full((2, len(targets), len(x)), np.nan)
    derivatives = {order: legendre.legder(np.eye(degree + 1), order) for order in (0, deriv)}
    for run in runs(x, w > 0, m):
        begin, end = x[run[0]], x[run[-1]]
        for row in np.flatnonzero((targets >= begin) & (targets <= end)):
            target = targets[row]
            short = end - begin < 2 * m
            centre = (begin + end) / 2 if short else np.clip(target, begin + m, end - m)
            near = run[np.abs(x[run] - centre) < m + 1 - 1e-9]
            if len(near) < (min_periods or degree + 2):
                continue
            peak = centre if share is None else target
            reach = max(peak - (centre - m - 1), centre + m + 1 - peak)
            root = np.sqrt(w[near] * KERNELS[kernel]((x[near] - peak) / reach))
            middle, half = (x[near[0]] + x[near[-1]]) / 2, (x[near[-1]] - x[near[0]]) / 2 or 1
            table = legendre.legvander((np.append(x[near], target) - middle) / half, degree)
            solve = _least_squares(table[:-1], root)
            for which, order in enumerate((0, deriv)):
                terms = derivatives[order] / half**order
                basis = table[-1, : len(terms)] @ terms
                c = basis @ solve
                if share is not None and degree > max(order, 1):
                    lower = basis[:-1] @ _least_squares(table[:-1, :-1], root)
                    way = (target - centre) / max(min(m, (end - begin) / 2), 0.5)
                    c += (1 - share) * abs(way) * (lower - c)
                out[which, row] = 0
                out[which, row, near] = c
    return out


def _least_squares(table, root):
    q, r = np.linalg.qr(table * root[:, None])
    return np.linalg.solve(r, q.T) * root


def covariance(x, w, lag1=0.0):
    """Of noise with variance 1/w. Missing samples get zeros."""
    std = np.where(w > 0, 1 / np.sqrt(np.where(w > 0, w, 1)), 0)
    return np.outer(std, std) * lag1 ** np.abs(np.nan_to_num(x[:, None] - x))


def without_cycle(x, w, harmonics, period, growing=0, degree=4):
    """The matrix that takes a cycle out, when that is fitted along with a piecewise polynomial.

    The first `growing` harmonics change in proportion to time.
    """
    terms, valid = max(degree, 2) + 1, np.flatnonzero(w > 0)
    span = x[valid[-1]] - x[valid[0]] + 1
    count = max(1, span // max(0.8 * terms * period, 4 * terms))
    place = (x - x[valid[0]] + 0.5 + 1e-6) / span * count
    trend = []
    for piece in np.unique(place[valid] // 1):
        own = (place // 1 == piece) & (w > 0)
        u = own * (x - x[own].mean()) / max(np.ptp(x[own]) / 2, 1)
        trend.append(own[:, None] * legendre.legvander(u, min(terms, own.sum()) - 1))
    angles = 2 * np.pi * np.outer(x, np.arange(1, harmonics + 1)) / period
    waves = np.exp(1j * angles).view(float)
    waves = np.hstack([waves, waves[:, : 2 * growing] * (x / span)[:, None]])
    solve = np.linalg.pinv(np.hstack([waves, *trend]) * np.sqrt(w)[:, None]) * np.sqrt(w)
    return np.eye(len(x)) - waves @ solve[: waves.shape[1]]


def _before(x, w, cycle, options):
    if cycle is None:
        return np.eye(len(x))
    return without_cycle(x, w, *cycle, degree=options.get("degree", 4))


def smooth(y, window, x=None, w=None, lag1=0.0, cycle=None, **options):
    """value, derivative, and the std of each for noise of variance 1/w.

    `cycle` is its number of harmonics and its period.
    """
    x, w, y = _complete(y, x, w)
    both = matrices(x, w, window, **options) @ _before(x, w, cycle, options)
    stds = np.sqrt(np.einsum("kij,kij->ki", both @ covariance(x, w, lag1), both))
    return (*(both @ y), *stds)


class Model:
    """One series' fit as coefficients of its samples, with a cycle and the covariates `z`."""

    def __init__(self, y, window, x=None, w=None, cycle=None, z=None, lag1=0.0, **options):
        z = np.empty((len(y), 0)) if z is None else np.asarray(z, float).reshape(len(y), -1)
        self.x, self.w, self.y = _complete(y + 0 * z.sum(axis=1), x, w)
        self.noise, z = covariance(self.x, self.w, lag1), np.nan_to_num(z)
        self._matrices = lambda at: matrices(self.x, self.w, window, at=at, **options)
        before = _before(self.x, self.w, cycle, options)
        # Speckman's estimate: regress what the fit leaves of y on what it leaves of z.
        left = residual_maps(self.x, self.w, window, **options)[0] if z.size else 0 * before
        left = np.sqrt(self.w)[:, None] * left @ before
        self.coefficients = np.linalg.pinv(left @ z) @ left
        self.cleaned = before @ (np.eye(len(self.x)) - z @ self.coefficients)

    def at(self, positions, derivative=False):
        return self._matrices(np.atleast_1d(positions))[int(derivative)] @ self.cleaned

    def mean(self, first, last, derivative=False):
        """Over each step from the first to the last that has an estimate."""
        return np.nanmean(self.at(np.arange(first, last + 1), derivative), axis=0)

    def slope(self, first, last, weighted=True):
        root = np.sqrt(self.w if weighted else self.w > 0) * ((self.x >= first) & (self.x <= last))
        return (np.linalg.pinv(np.vander(self.x, 2) * root[:, None]) * root)[0] @ self.cleaned

    def estimate(self, c):
        """With its std, for noise of variance 1/w."""
        return c @ self.y, np.sqrt(np.einsum("...i,...i->...", c @ self.noise, c))


def residual_maps(x, w, window, **options):
    """Matrices from the samples to the residuals and, for pairs in a run, their row numbers."""
    hat = matrices(x, w, window, **options)[0]
    has = (w > 0) & np.isfinite(hat[:, 0])
    pairs = [
        (i, j) for run in runs(x, w > 0, window // 2) for i, j in pairwise(run) if has[i] and has[j]
    ]
    return (
        np.where(has[:, None], np.eye(len(x)) - hat, 0),
        has,
        np.array(pairs, int).reshape(-1, 2).T,
    )


def scan(y, window, x=None, w=None, **options):
    """Eq. 3.2 and 3.3, for a sample of mean weight."""
    x, w, y = _complete(y, x, w)
    w = w / w[w > 0].mean()
    to_residual, has, (i, j) = residual_maps(x, w, window, **options)
    r = to_residual @ y
    return np.sqrt(np.mean((w * r**2)[has])), np.sqrt(
        np.mean((r[j] - r[i]) ** 2 / (1 / w[i] + 1 / w[j]))
    )


def calibrated(y, window, red, degree=4):
    """The information criterion of complete (time, series), for a polynomial two degrees lower."""
    hat = matrices(np.arange(float(len(y))), np.ones(len(y)), window, degree - 2)[0]
    r, taken = y - hat @ y, np.trace(hat) / len(y)
    variance = np.mean(r**2, axis=0)
    lag1 = red * np.maximum(1 - np.mean(np.diff(r, axis=0) ** 2, axis=0) / 2 / variance, 0)
    penalty = 4 * taken / max(1 - (1 + red) * taken, 0.01)
    return len(y) * (np.log(variance * (1 - lag1**2)) + penalty)


def ar1(y, window, x=None, w=None, sigma=None, cycle=None, **options):
    """The lag-1 and std at which both residual sums equal their expected values.

    With a known `sigma`, only that of the differences does.
    """
    x, w, y = _complete(y, x, w)
    w = w / w[w > 0].mean()
    to_residual, _, (i, j) = residual_maps(x, w, window, **options)
    scaled = np.sqrt(w)[:, None] * to_residual @ _before(x, w, cycle, options)
    steps = scaled[j] - scaled[i]

    def variance(rows, lag1):
        return np.sum((rows @ y) ** 2) / np.sum(rows @ covariance(x, w, lag1) * rows)

    def mismatch(lag1):
        return variance(steps, lag1) - (sigma**2 if sigma else variance(scaled, lag1))

    past = next(lag1 for lag1 in np.arange(1, 20) / 20 if mismatch(lag1) > 0)
    lag1 = brentq(mismatch, 0, past, xtol=1e-13)
    return lag1, np.sqrt(variance(scaled, lag1))


def _complete(y, x, w):
    y = np.asarray(y, float)
    x = np.arange(len(y), dtype=float) if x is None else np.asarray(x, float)
    w = np.ones(len(y)) if w is None else np.asarray(w, float)
    valid = np.isfinite(y) & np.isfinite(x) & (w > 0)
    return x, np.where(valid, w, 0), np.where(valid, y, 0)
