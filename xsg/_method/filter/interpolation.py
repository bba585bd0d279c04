"""Under a long window, variances change slowly along a series, and can be interpolated.

A standard deviation then differs from the exact one by under 0.5 %. Whether that holds is decided
for each series from its own samples, so that its result does not depend on its neighbours.
"""

from collections.abc import Callable, Hashable
from itertools import pairwise

import numpy as np

from xsg._kernels import cubics
from xsg._kernels.compiling import contiguous
from xsg._kernels.remembered import recall
from xsg._method.filter.sampling import SLACK, Floats, Indices, T
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.filter.smoother import Estimates
from xsg._method.fit import Fit
from xsg._method.terms.cycle import Cycle, deseasonalise

_LONG_WINDOW = 200
_NODES_PER_TERM = 16
# A series' samples must fill this share of its steps, with no gap above that share of the window,
# and no weight above so many times the mean.
_LEAST_FILLED, _WIDEST_GAP, _MOST_WEIGHT = 0.7, 1 / 16, 2.0
# The share of a variance that is due to the errors of the cycle's amplitudes, and may be left out.
_NEGLIGIBLE = 0.008
# Fourth differences, over the variance. A cubic is off by a fortieth of them, or a tenth at a kink.
_ROUGHEST = 0.06


def variances(fit: Fit, exact: Callable[[Fit], Estimates]) -> Estimates:
    """The `exact` variances of a fit, or for the series that allow it their interpolation."""
    if (shortcut := _interpolated(fit, exact)) is None:
        return exact(fit)
    curves, suits = shortcut
    if len(rest := np.flatnonzero(~suits)):
        for curve, values in zip(curves, exact(_of_some(fit, rest)), strict=True):
            curve[:, rest] = values
    return curves


def _of_some(fit: Fit, columns: Indices) -> Fit:
    """The fit of those series, for their variances."""
    series, cycle, signal = fit.series.select(columns), fit.cycle, fit.signal
    if cycle is not None:
        harmonics = cycle.harmonics[:, columns % cycle.harmonics.shape[1]]
        cycle = deseasonalise(series, fit.settings, harmonics)[1]
    some = Fit(series, series, [cycle] if cycle else [], fit.window[:1], None, fit.settings)
    some.noise = fit.noise._replace(covariance=fit.noise.covariance.select(columns))
    some.signal = signal and signal._replace(variances=signal.variances[:, columns])
    return some


def _interpolated(
    fit: Fit, exact: Callable[[Fit], Estimates]
) -> tuple[Estimates, np.ndarray] | None:
    """The variances without the cycle, from some tens of nodes for each window's length; and for
    which series that will do. None if for none."""
    sampling, settings, window = fit.series.sampling, fit.settings, fit.filter.window
    x = sampling.positions
    # With equal kernel weights a variance jumps whenever a sample enters the window.
    is_tapered = settings.kernel != "uniform" and not settings.end_rule.wraps
    if window <= _LONG_WINDOW or not is_tapered or fit.regressions or fit.filter.targets is not x:
        return None
    span = sampling.span()
    suits = (span > window - 1) & (sampling.count >= _LEAST_FILLED * span)
    suits &= sampling.widest_gap() <= _WIDEST_GAP * window
    suits &= sampling.is_unweighted() or sampling.weights.max(axis=0) <= _MOST_WEIGHT
    if not suits.any() or np.diff(x).min() < 0.5:
        return None
    step = window / (_NODES_PER_TERM * max(settings.degree + 1, 3))
    grid = np.arange(x[0], x[-1], step)
    # A variance has a kink where the window stops moving, so each series has nodes there too.
    begin, end = sampling.extent()
    knots = np.array([begin, begin + window // 2, end - window // 2, end])
    nodes = np.union1d(grid, knots[:, suits])
    savgol = savitzky_golay(fit.series, window, settings, nodes)
    coarse = fit.replace(filter=savgol, smoother=savgol, terms=())
    on_nodes = exact(coarse)
    if fit.cycle is not None:
        suits = suits & (_share_of_cycle(fit.cycle, coarse) < _NEGLIGIBLE)
    for values in on_nodes:
        suits = suits & _is_smooth(values[nodes.searchsorted(grid)], grid, knots)
    if not suits.any():
        return None

    out = np.empty((2, len(x), fit.series.width))
    knots = np.broadcast_to(knots, (4, fit.series.width))
    ends = knots[0] + 1j * knots[3]
    for each in np.unique(ends[np.broadcast_to(suits, ends.shape)]):
        columns = np.flatnonzero(ends == each).astype(np.uint32)
        own, tables = knots[:, columns[0]], [values.take(columns, axis=1) for values in on_nodes]
        edges = np.searchsorted(x, own + SLACK * np.array([-1, 0, 0, 1]))
        for (low, high), (top, bottom) in zip(pairwise(own), pairwise(edges), strict=True):
            inner = grid[(grid > low + step / 3) & (grid < high - step / 3)]
            rows = nodes.searchsorted(np.hstack([low, inner, high]) if low < high else [low])
            for table, curve in zip(tables, out, strict=True):
                given = nodes[rows], table[rows], contiguous(x[top:bottom])
                cubics.interpolate(*given, columns, curve[top:bottom])
    if fit.is_missing.any():
        np.copyto(out, np.nan, where=fit.is_missing)
    return Estimates(*out), suits


def is_recalled(fit: Fit) -> bool:
    """Whether it is at the nodes of complete, even series, whose small tables are worth keeping."""
    return (
        fit.series.sampling.is_even
        and fit.at is None
        and fit.filter.targets is not fit.series.sampling.positions
    )


def recalled(fit: Fit, key: Hashable, make: Callable[[], T]) -> T:
    """A table that follows from the fit's filter and the `key`."""
    x = fit.series.sampling.positions
    shape = x[0], len(x), len(fit.filter.targets), fit.filter.window, fit.settings
    return recall((*shape, key), make) if is_recalled(fit) else make()


def _share_of_cycle(cycle: Cycle, coarse: Fit) -> Floats:
    """At most, under white noise. It is large where some phase of the cycle is often missing."""
    count, savgol = int(cycle.harmonics[0].max()), coarse.filter
    if not count:
        return np.zeros(1)

    def smooth_waves() -> tuple[Estimates, Estimates]:
        return savgol.apply(cycle.combine(cycle.unit(slice(2 * count)))), savgol.unit_variance()

    smoothed, unit_variance = recalled(coarse, ("cycle", count), smooth_waves)
    orders = cycle.waves.orders[: 2 * count, None]
    # An amplitude has the variance 2 / Σw, and its growth adds three times that at the ends.
    sizes = (orders <= cycle.harmonics[0]) * 2 + (orders <= cycle.harmonics[1]) * 6
    sizes = sizes / savgol.sampling.weights.sum(axis=0)
    pairs = zip(smoothed, unit_variance, strict=True)
    shares = [np.einsum("tv...,v...->t...", each**2, sizes) / white for each, white in pairs]
    return np.fmax.reduce(np.concatenate(shares), axis=0)


def _is_smooth(variances: Floats, grid: Floats, knots: Floats) -> np.ndarray:
    """For each series: whether a cubic can follow them along the `grid` between its `knots`."""
    piece = (grid[:, None, None] > knots).sum(axis=1)
    least = np.minimum(np.minimum(variances[1:-3], variances[2:-2]), variances[3:-1])
    is_rough = np.abs(np.diff(variances, 4, axis=0)) > _ROUGHEST * least
    is_unknown = np.isnan(variances) & (piece > 0) & (piece < 4)
    return ~(is_rough & (piece[:-4] == piece[4:])).any(axis=0) & ~is_unknown.any(axis=0)
