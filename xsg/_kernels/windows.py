"""The sliding loops as one object, which keeps their lanes and strips to itself."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels import adjoint, correlated, residuals, sliding, steps
from xsg._kernels.lanes import contiguous, from_lanes, in_lanes
from xsg._kernels.memory import aligned_empty
from xsg._kernels.sweeps import rate_of
from xsg._kernels.tracing import LANES

# The normal equations of more terms keep too few digits.
MAX_TERMS = 9
# By the number of terms: how far the origin may be from the centre, over m + 1, and the smallest
# pivot, as a share of the window's weight, that then leaves about ten good digits.
_TERMS, _DRIFT, _TRUSTED_PIVOT = (3, 5, 7, 9), (1.0, 0.5, 0.25, 0.1), (4e-5, 4e-5, 1e-5, 4e-6)
_NOTHING = np.empty((0, 0, 0, 0))

Ends = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
Kernel = tuple[tuple[float, ...], tuple[float, ...]]


class _Strip(NamedTuple):
    rows: np.ndarray
    places: np.ndarray
    polynomials: np.ndarray
    layout: correlated.Layout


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
        """See `steps.plan` for the `ends`. The kernel falls to zero at `reach`, rounded."""
        self._x, self._weights, self._targets = contiguous(x), weights, len(at)
        self._shared, scale = weights.shape[1] == 1, 1 / round(reach)
        drift, pivot = (float(np.interp(terms, _TERMS, each)) for each in (_DRIFT, _TRUSTED_PIVOT))
        drift = min(drift, 0.15) if kernel[1] else drift  # its powers are higher still
        self._form = sliding.Form(*kernel, (0.0,) * terms, scale, float(fewest), pivot)
        self._size = sliding.size_of(self._form)
        width = weights.shape[1]
        self._steps = steps.plan(self._x, contiguous(at), width, ends, reach, drift / scale)
        if self._shared:
            self._steps.rows[:, 1] = 2**LANES - 1
        self._kept: list[tuple[slice, _Strip, np.ndarray, np.ndarray]] = []
        self._doubtful = np.zeros(self._steps.starts[-1], np.int64)

    def fit(
        self, y: np.ndarray, orders: tuple[int, ...], variances: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """For `y` of (time, vector, series or 1), the `estimates` and `white` of `sliding.fit`."""
        own = in_lanes(y) if self._shared else contiguous(y)
        weights = self._weights_in(own.shape[2])
        estimates = _nothing_yet(len(orders), self._targets, own.shape[1], weights.shape[1])
        white = _nothing_yet(1 + len(orders) * variances, self._targets, weights.shape[1])
        self._run(weights, own, self._steps.starts, 0, orders, estimates, white, _NOTHING)
        if self._shared:
            return from_lanes(estimates, y.shape), white[..., :1].copy()
        return estimates, white

    def untrusted(self) -> tuple[np.ndarray, np.ndarray]:
        """Once anything has been computed: the targets and series that need a sturdier method."""
        marked = np.flatnonzero(self._doubtful)
        lanes = np.arange(1 if self._shared else LANES)
        step, lane = np.nonzero(self._doubtful[marked, None] >> lanes & 1)
        strip = np.searchsorted(self._steps.starts, marked[step], side="right") - 1
        return self._steps.rows[marked[step], 0], strip * LANES + lane

    def adjoint(self, shares: np.ndarray, order: int) -> np.ndarray:
        """From (target, vector, series) to (time, vector, series). NaN fits add nothing."""
        own = in_lanes(shares) if self._shared else contiguous(shares)
        out = np.zeros((len(self._x), *own.shape[1:]))
        for columns, strip in self._strips((order,), own.shape[2]):
            adjoint.spread(self._x, *strip, own, out, columns.start)
        out *= self._weights[:, None]
        return from_lanes(out, shares.shape) if self._shared else out

    def variances(
        self, std: np.ndarray, lag1: np.ndarray, sizes: np.ndarray, orders: tuple[int, ...]
    ) -> np.ndarray:
        """(order, target, series), for AR(1) components of (component, series) times `std`."""
        width, scaled = sizes.shape[1], self._weights * std
        components = np.stack(np.broadcast_arrays(rate_of(lag1), sizes), axis=1)
        out, room = np.zeros((len(orders), self._targets, width)), self._room(1, 1, width)
        for columns, strip in self._strips(orders, width):
            own = components[..., columns]
            own = contiguous(own[(own[:, 1].any(axis=1)) | (np.arange(len(own)) == 0)])
            arrays = self._x, _columns(scaled, columns), *strip
            correlated.variances(*arrays, own, room, out, columns.start)
        return out

    def residual_variances(self, lag1: np.ndarray, wanted: np.ndarray, shift: int) -> np.ndarray:
        """As `residuals.variances`. It may leave out the series that are not `wanted`."""
        width = len(lag1)
        out, rates = np.full((2, self._targets, width), np.nan), rate_of(lag1)
        rooms = self._room(1, 1, width), self._room(2, 0, width)
        for columns, strip, root, neighbours in self._for_residuals(width):
            if wanted[columns].any():
                more = contiguous(rates[columns]), shift, neighbours, *rooms
                residuals.variances(*(self._x, root, *strip, *more, out, columns.start))
        return out

    def _for_residuals(self, width: int) -> list[tuple[slice, _Strip, np.ndarray, np.ndarray]]:
        """It is kept, since a search for lag-1 comes back several times."""
        if not self._kept or self._kept[-1][0].stop != width:
            self._kept, roots = [], np.sqrt(self._weights)
            for columns, strip in self._strips((0,), width):
                root = _columns(roots, columns)
                self._kept.append((columns, strip, root, _neighbours(self._x, root > 0)))
        return self._kept

    def _weights_in(self, lanes: int) -> np.ndarray:
        return contiguous(self._weights.repeat(lanes, 1) if self._shared else self._weights)

    def _run(
        self,
        weights: np.ndarray,
        y: np.ndarray,
        starts: np.ndarray,
        column: int,
        orders: tuple[int, ...],
        *outs: Any,
    ) -> None:
        count, (rows, places, _) = y.shape[1], self._steps
        table = sliding.derivatives(orders, self._form)
        sums = aligned_empty(count * self._size, LANES).reshape(count, self._size, LANES)
        arrays = self._x, weights, y, rows, places, starts
        sliding.fit(*arrays, column, self._form, table, sums, *(*outs, self._doubtful))

    def _strips(self, orders: tuple[int, ...], width: int) -> Iterator[tuple[slice, _Strip]]:
        """Each strip with its windows' polynomials."""
        rows, places, starts = self._steps
        no_data, polynomials = np.empty((len(self._x), 0, 1)), _NOTHING
        for column in range(0, width, LANES):
            lanes = min(LANES, width - column)
            columns, index = slice(column, column + lanes), 0 if self._shared else column // LANES
            own = slice(*starts[index : index + 2])
            if not self._shared or polynomials.shape[3] != lanes:
                weights = self._weights_in(lanes)
                polynomials = np.empty((own.stop - own.start, len(orders), self._size, lanes))
                outs = _NOTHING, np.empty((0, 0, 0)), polynomials
                self._run(weights, no_data, starts[index : index + 2], index * LANES, orders, *outs)
            layout = correlated.Layout((0.0,) * self._size, self._form.scale, lanes, 2**lanes - 1)
            yield columns, _Strip(rows[own], places[own], polynomials, layout)

    def _room(self, sums: int, more: int, width: int) -> np.ndarray:
        return aligned_empty(len(self._x) + 1, (sums * self._size + more) * min(width, LANES))


def _nothing_yet(*shape: int) -> np.ndarray:
    found = aligned_empty(math.prod(shape[:-1]), shape[-1]).reshape(shape)
    found.fill(np.nan)
    return found


def _columns(array: np.ndarray, columns: slice) -> np.ndarray:
    shared = array.shape[1] == 1
    return contiguous(
        array.repeat(columns.stop - columns.start, 1) if shared else array[:, columns]
    )


def _neighbours(x: np.ndarray, valid: np.ndarray) -> np.ndarray:
    found = np.empty((len(x) + 1, 2, valid.shape[1]))
    found[0, 0], found[-1, 1] = x[0] - 1, x[-1] + 1
    np.maximum.accumulate(np.where(valid, x[:, None], x[0] - 1), out=found[1:, 0])
    np.minimum.accumulate(np.where(valid, x[:, None], x[-1] + 1)[::-1], out=found[-2::-1, 1])
    return found
