"""The sliding loops as one object, which keeps their lanes and strips to itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xsg._kernels import adjoint, correlated, residuals, sliding
from xsg._kernels.correlated import Fits
from xsg._kernels.equations import Form, size_of
from xsg._kernels.memory import aligned_empty
from xsg._kernels.steps import Ends, most_rows, most_steps, outside_runs, plan_for
from xsg._kernels.strips import contiguous, from_lanes, in_lanes, lanes_of, room_for
from xsg._kernels.sweeps import RESIDUAL_SUMS, rate_of
from xsg._kernels.tracing import LANES

# The normal equations of more terms keep too few digits.
MAX_TERMS = 9
# By the number of terms: how far the origin may be from the centre, over m + 1, and the smallest
# pivot, as a share of the window's weight, that then leaves about ten good digits.
_TERMS, _DRIFT, _TRUSTED_PIVOT = (3, 5, 7, 9), (1.0, 0.5, 0.25, 0.1), (4e-5, 4e-5, 1e-5, 4e-6)
# On fewer series, the faster form of `sliding.fit` would take longer to compile than it saves.
_WORTH_COMPILING = 2 * LANES
_NOTHING = np.empty((0, 0, 0, 0))

Kernel = tuple[tuple[float, ...], tuple[float, ...]]


def form_of(kernel: Kernel, terms: int, fewest: int) -> Form:
    pivot = float(np.interp(terms, _TERMS, _TRUSTED_PIVOT))
    return Form(*kernel, (0.0,) * terms, float(fewest), pivot)


class SlidingWindows:
    """Polynomial fits to samples at `x` with `weights` of (time, series or 1), read at `at`.

    Where the weights are shared, the lanes take the columns of the data instead of series.
    All results are NaN where a window has too few samples, or is among the `untrusted`.
    """

    def __init__(
        self,
        x: np.ndarray,
        weights: np.ndarray,
        at: np.ndarray,
        ends: Ends,
        reach: float,
        kernel: Kernel,
        terms: int,
        fewest: int,
    ) -> None:
        """See `plan_for` for the `ends`. The kernel falls to zero at `reach`, rounded."""
        self._weights, self._ends, self._targets = weights, ends, len(at)
        width, self._shared = weights.shape[1], weights.shape[1] == 1
        drift = float(np.interp(terms, _TERMS, _DRIFT))
        drift = min(drift, 0.15) if kernel[1] else drift  # its powers are higher still
        self._form = form_of(kernel, terms, fewest)
        self._size = size_of(self._form)
        self._plan = plan_for(contiguous(x), at, width, ends, reach, drift * round(reach))
        self._kept: tuple[int, np.ndarray, list[Fits]] | None = None
        self._doubtful = np.zeros((len(self._plan.starts) - 1, len(at)), np.int64)

    def fit(
        self, y: np.ndarray, orders: tuple[int, ...], variances: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """For `y` of (time, vector, series or 1), the `estimates` and `white` of `sliding.fit`."""
        own = in_lanes(y) if self._shared else contiguous(y)
        weights = self._weights_in(own.shape[2])
        width = weights.shape[1]
        estimates = aligned_empty(len(orders), self._targets, own.shape[1], width)
        white = aligned_empty(1 + len(orders) * variances, self._targets, width)
        self._mark_outside_runs(estimates, white[:, :, None])
        self._run(weights, own, (0, width), orders, estimates, white, _NOTHING)
        if self._shared:
            return from_lanes(estimates, y.shape), white[..., :1].copy()
        return estimates, white

    def residual_sums(self, y: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Those of `sliding.residual_sums`, and the series for which they do not hold."""
        return self._totals(sliding.residual_sums, RESIDUAL_SUMS, contiguous(y), gap)

    def residual_products(
        self, one: np.ndarray, other: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for `sliding.residual_products`."""
        count, pair = one.shape[1], (contiguous(one), contiguous(other))
        rooms = tuple(aligned_empty(count * each, LANES) for each in (self._size, self._size, 1))
        return self._totals(sliding.residual_products, count, pair, rooms)

    def _totals(self, kernel: Any, count: int, *more: Any) -> tuple[np.ndarray, np.ndarray]:
        weights = contiguous(self._weights)
        out, doubtful = np.empty((count, weights.shape[1])), np.zeros(len(self._doubtful), np.int64)
        kernel(self._plan, self._form, weights, *more, out, doubtful)
        return out, lanes_of(doubtful, weights.shape[1]).nonzero()[0]

    def untrusted(self) -> tuple[np.ndarray, np.ndarray]:
        """Once anything has been fitted: the targets and series that need a sturdier method."""
        strip, target = np.divmod((self._doubtful != 0).ravel().nonzero()[0], self._targets)
        bits = self._doubtful[strip, target, None]
        step, lane = lanes_of(bits, 1 if self._shared else LANES).nonzero()
        return target[step], strip[step] * LANES + lane

    def adjoint(self, shares: np.ndarray, order: int) -> np.ndarray:
        """From (target, vector, series) to (time, vector, series). NaN fits add nothing."""
        own = in_lanes(shares) if self._shared else contiguous(shares)
        out, room = np.zeros((len(self._weights), *own.shape[1:])), self._room(own.shape[2], 1, 0)
        for fits in self._strips((order,), own.shape[2]):
            adjoint.spread(fits, own, room, out)
        out *= self._weights[:, None]
        return from_lanes(out, shares.shape) if self._shared else out

    def variances(
        self, std: np.ndarray, lag1: np.ndarray, sizes: np.ndarray, orders: tuple[int, ...]
    ) -> np.ndarray:
        """(order, target, series), for AR(1) components of (component, series) times `std`."""
        width, scaled = sizes.shape[1], contiguous(self._weights * std)
        components = contiguous(np.stack(np.broadcast_arrays(rate_of(lag1), sizes), axis=1))
        out, room = np.zeros((len(orders), self._targets, width)), self._room(width, 1, 2)
        for fits in self._strips(orders, width):
            correlated.variances(fits, scaled, components, room, out)
        return out

    def residual_variances(
        self, lag1: np.ndarray, wanted: np.ndarray, shift: int, each: bool
    ) -> np.ndarray:
        """The `terms` of `residuals.variances` if `each` is wanted, and else their sums, as if of
        one target. It may leave out the series that are not `wanted`."""
        width, rates = len(lag1), contiguous(rate_of(lag1)[None])
        if self._kept is None or self._kept[0] != width:  # a search for lag-1 comes back
            self._kept = width, contiguous(np.sqrt(self._weights)), list(self._strips((0,), width))
        _, root, strips = self._kept
        terms, sums = np.full((2, self._targets * each, width), np.nan), np.zeros((2, 1, width))
        neighbours = room_for(width, len(root) + 1, 4)
        rooms = self._room(width, 1, 2), neighbours, self._room(width, 2, 0)
        for fits in strips:
            if wanted[fits.column : fits.column + LANES].any():
                residuals.variances(fits, root, rates, shift, rooms, terms, sums)
        return terms if each else sums

    def _mark_outside_runs(self, *arrays: np.ndarray) -> None:
        """Put NaN where no step will write, in arrays of (any, target, any, series)."""
        outside = outside_runs(self._ends, self._targets, self._weights.shape[1])
        for each in arrays:
            if outside is None:
                each.fill(np.nan)
            else:
                each[:, outside[0], :, slice(None) if self._shared else outside[1]] = np.nan

    def _weights_in(self, lanes: int) -> np.ndarray:
        return contiguous(self._weights.repeat(lanes, 1) if self._shared else self._weights)

    def _run(
        self,
        weights: np.ndarray,
        y: np.ndarray,
        columns: tuple[int, int],
        orders: tuple[int, ...],
        *outs: Any,
    ) -> None:
        table = sliding.derivatives(orders, len(self._form.terms), self._plan.scale)
        is_usual = y.shape[1:] == (1, weights.shape[1]) and len(outs[1]) == 3
        is_usual &= y.shape[2] >= _WORTH_COMPILING
        room = None if is_usual else aligned_empty(y.shape[1], self._size, LANES)
        sliding.fit(self._plan, self._form, weights, y, columns, table, room, *outs, self._doubtful)

    def _strips(self, orders: tuple[int, ...], width: int) -> Iterator[Fits]:
        no_data, weights = np.empty((len(self._weights), 0, 1)), self._weights_in(min(width, LANES))
        shape, powers = (most_steps(self._plan), len(orders), self._size), (0.0,) * self._size
        for column in range(0, width, LANES):
            if not (self._shared and column):
                room = room_for(width, *shape)
                outs = _NOTHING, np.empty((0, 0, 0)), room[0].reshape(*shape, min(width, LANES))
                self._run(weights, no_data, (column, column + 1), orders, *outs)
            yield Fits(self._plan, 0 if self._shared else column // LANES, column, powers, room)

    def _room(self, width: int, sums: int, more: int) -> tuple[np.ndarray, int | None]:
        return room_for(width, most_rows(self._plan) + 1, sums * self._size + more)
