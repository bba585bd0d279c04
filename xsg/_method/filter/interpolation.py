"""Under a long window, variances change slowly along a series, and can be interpolated.

A standard deviation then differs from the exact one by under 0.5 %. Whether that holds is decided
for each series from its own samples, so that its result does not depend on its neighbours.
"""

from collections.abc import Callable, Hashable
from itertools import pairwise

import numpy as np

from xsg._kernels.products import product
from xsg._kernels.remembered import recall
from xsg._method.filter.sampling import Floats, T
from xsg._method.filter.smoother import Estimates
from xsg._method.filter.uneven import UnevenFilter
from xsg._method.fit import Fit
from xsg._method.terms.cycle import Cycle

_LONG_WINDOW = 500
_NODES_PER_TERM = 16
_CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3)))
# A series' samples must fill this share of its steps, with no gap above that share of the window,
# and no weight above so many times the mean.
_LEAST_FILLED, _WIDEST_GAP, _MOST_WEIGHT = 0.7, 1 / 16, 2.0
# The share of a variance that is due to the errors of the cycle's amplitudes, and may be left out.
_NEGLIGIBLE = 0.004
# Fourth differences, over the variance. A cubic is off by a fortieth of them, or a tenth at a kink.
_ROUGHEST = 0.06


def at_nodes(fit: Fit) -> tuple[Fit, np.ndarray] | None:
    """The fit without its cycle, read at some tens of nodes for each window's length, and for which
    series that will do. None if for none. The `estimates` remain those of the samples."""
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
    nodes = x[0] + step * np.arange(-1, (x[-1] - x[0]) // step + 3)
    savgol = UnevenFilter(sampling, window, settings, nodes, beyond=2 * step)
    coarse = fit.replace(filter=savgol, smoother=savgol, terms=())
    if fit.cycle is not None:
        suits = suits & (_share_of_cycle(fit.cycle, coarse) < _NEGLIGIBLE)
    return (coarse, suits) if suits.any() else None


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


def is_smooth(variances: Floats) -> np.ndarray:
    """For each series: whether a cubic can follow them between the nodes."""
    least = np.minimum(np.minimum(variances[1:-3], variances[2:-2]), variances[3:-1])
    return np.logical_not((np.abs(np.diff(variances, 4, axis=0)) > _ROUGHEST * least).any(axis=0))


def interpolate(values: Floats, nodes: Floats, x: Floats) -> Floats:
    """(position, series): the cubic through the four nearest of the evenly spaced `nodes`."""
    place = (x - nodes[1]) / (nodes[1] - nodes[0])
    cell = np.clip(place.astype(int), 0, len(nodes) - 4)
    weights = product(np.vander(place - cell, 4), _CUBIC)
    found = np.empty((len(x), values.shape[1]))
    for first, (start, stop) in enumerate(pairwise(np.searchsorted(cell, range(len(nodes) - 2)))):
        product(weights[start:stop], values[first : first + 4], found[start:stop])
    return found
