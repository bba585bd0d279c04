"""The fits of a sliding window from running sums: the windows' places, in the loops' terms."""

from math import comb, perm

import numpy as np

from xsg._kernels import running_sums
from xsg._kernels.correlation import rate_of
from xsg._method.filter.ends import Placement, is_mixed
from xsg._method.filter.polynomials import KERNEL_POLYNOMIALS, kernel_weight
from xsg._method.filter.sampling import SLACK, Floats, Indices, Sampling, rows_from
from xsg._method.settings import Settings

# The normal equations of a higher degree keep too few digits.
MAX_DEGREE = 8
# By degree: how far the origin may be from a window's centre, over m + 1, and the smallest pivot,
# as a share of the weight in the sums, that then leaves about ten good digits.
_DEGREES, _DRIFT, _TRUSTED_PIVOT = (2, 4, 6, 8), (1.0, 0.5, 0.25, 0.1), (4e-5, 4e-5, 1e-5, 4e-6)
# The powers of the tricube kernel are higher still.
_TRICUBE_DRIFT = 0.15
# From so many columns on, it pays to filter them together.
_MANY_COLUMNS = 8


class SlidingFits:
    """All results are NaN where a window has too few samples, or is `untrusted`."""

    def __init__(
        self,
        sampling: Sampling,
        at: Floats,
        layout: Indices,
        placement: Placement,
        half: int,
        settings: Settings,
        orders: tuple[int, ...],
    ) -> None:
        """The `placement` is (layout, target). With one order only, there are no variances."""
        self._weights = _contiguous(sampling.weights)
        self._windows = _windows(sampling.positions, layout, placement, half, settings)
        origin, scale = self._windows.origin, self._windows.scale
        kernels = _kernels(settings.kernel, placement, origin, scale)
        t, terms = (at - origin) * scale, settings.degree + 1
        readings, power = np.zeros((len(t), len(orders), terms, len(at))), np.ones_like(t)
        for k in range(terms):
            for index, order in enumerate(orders):
                if k + order < terms:
                    readings[:, index, k + order] = perm(k + order, order) * scale**order * power
            power = power * t
        mixed = np.array([is_mixed(settings.degree, order) for order in orders])
        shares = np.where(mixed[:, None], placement.share[:, None], 1.0)

        _, sides, powers, _ = kernels.shape
        shape = len(at), sampling.width
        self._polynomials = np.empty((shape[1], len(orders), sides, terms + powers - 1, len(at)))
        self.white = np.empty((3 if len(orders) > 1 else 1, *shape))
        """(1 + order, target, series): a unit weight's leverage, then the unit variances."""
        self.untrusted = np.zeros(shape, bool)
        """Where the samples are too lopsided for normal equations."""
        pivot = float(np.interp(settings.degree, _DEGREES, _TRUSTED_PIVOT))
        equations = self._windows, self._weights, kernels, readings, _contiguous(shares)
        outputs = self._polynomials, self.white, self.untrusted
        running_sums.fit(*equations, settings.min_periods, pivot, *outputs)
        if settings.end_rule.share is None:  # else the target is at the kernel's peak
            own = kernel_weight((at - placement.peak) / placement.reach, settings.kernel)
            self.white[0] *= own.T if len(own) == 1 else own.T[:, layout]

    def apply(self, y: Floats) -> Floats:
        """From (time, vector, series or 1) to (order, target, vector, series)."""
        fits, orders, _, _, targets = self._polynomials.shape
        given, y = (self._windows, self._weights, self._polynomials), _contiguous(y)
        if y[0].size >= _MANY_COLUMNS and 1 in (fits, y.shape[2]):
            out = np.empty((fits, orders, targets, y[0].size))
            running_sums.apply_to_columns(*given, y.reshape(len(y), -1), out)
            return (
                out.reshape(orders, targets, *y.shape[1:]) if fits == 1 else np.moveaxis(out, 0, 3)
            )
        out = np.empty((orders, targets, y.shape[1], max(fits, y.shape[2])))
        running_sums.apply_to_each(*given, y, out)
        return out

    def adjoint(self, shares: Floats, derivative: bool) -> Floats:
        """From (target, vector, series or 1) to (time, vector, series). NaN fits add nothing."""
        length, fits = self._weights.shape
        out = np.zeros((length, shares.shape[1], max(fits, shares.shape[2])))
        given = self._windows, self._polynomials, int(derivative), _contiguous(shares)
        running_sums.transpose(*given, out)
        out *= self._weights[:, None]
        return out

    def variances(self, std: Floats, lag1: Floats, variances: Floats) -> Floats:
        """(order, target, series), for AR(1) components of (component, series) times `std`."""
        components = np.full(variances.shape, rate_of(lag1)), _contiguous(variances)
        out = np.zeros((2, len(self.untrusted), variances.shape[1]))
        scaled = _contiguous(self._weights * std)
        running_sums.correlated_variances(
            self._windows, self._polynomials, scaled, *components, out
        )
        return out


def _windows(
    x: Floats, layout: Indices, placement: Placement, half: int, settings: Settings
) -> running_sums.Windows:
    centre, reach = placement.centre, half + 1 - SLACK
    drift = float(np.interp(settings.degree, _DEGREES, _DRIFT))
    edges = [centre - reach, centre + reach]
    if len(KERNEL_POLYNOMIALS[settings.kernel]) > 1:
        drift, edges = min(drift, _TRICUBE_DRIFT), [edges[0], placement.peak, edges[1]]
    rows = rows_from(x, np.nan_to_num(np.stack(edges, axis=1), copy=False, nan=x[0]))
    # Each block's origin lies midway between its first and its last centre.
    low, high = (each.reduce(centre, axis=1, keepdims=True) for each in (np.fmin, np.fmax))
    size = 2 * drift * (half + 1)
    block = low + np.floor((centre - low) / size) * size
    origin = (block + np.minimum(block + size, high)) / 2
    rows = np.ascontiguousarray(rows, np.uint32)
    return running_sums.Windows(_contiguous(x), layout, rows, _contiguous(origin), 1 / (half + 1))


def _kernels(kernel: str, placement: Placement, origin: Floats, scale: float) -> Floats:
    """(layout, side, k, target): the coefficients of tᵏ, from those of u = shift + stretch t."""
    shift, stretch = (origin - placement.peak) / placement.reach, 1 / (scale * placement.reach)
    sides = KERNEL_POLYNOMIALS[kernel]
    out = np.zeros((len(origin), len(sides), len(sides[0]), origin.shape[1]))
    for side, coefficients in enumerate(sides):
        for power, coefficient in enumerate(coefficients):
            for k in range(power + 1 if coefficient else 0):
                out[:, side, k] += coefficient * comb(power, k) * shift ** (power - k) * stretch**k
    return out


def _contiguous(array: Floats) -> Floats:
    """numba would compile each loop anew for another order in memory, or for a read-only array."""
    return np.require(array, float, "CW")
