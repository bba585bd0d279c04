"""The fits of a sliding window from running sums: the windows' places, in the loops' terms."""

from math import comb, perm

import numpy as np

from xsg._kernels import running_sums
from xsg._kernels.compiling import contiguous
from xsg._kernels.correlation import rate_of
from xsg._kernels.remembered import digest, recall
from xsg._method.filter.ends import Placement, is_mixed
from xsg._method.filter.polynomials import KERNEL_POLYNOMIALS, kernel_weight
from xsg._method.filter.sampling import SLACK, Floats, Indices, Sampling, rows_from
from xsg._method.lazy import lazy
from xsg._method.settings import Settings

# The normal equations of a higher degree keep too few digits.
MAX_DEGREE = 8
# By degree: how far the origin may be from a window's centre, over m + 1, and the smallest pivot,
# as a share of the weight in the sums, that then leaves about ten good digits.
_DEGREES, _DRIFT, _TRUSTED_PIVOT = (2, 4, 6, 8), (1.0, 0.5, 0.25, 0.1), (4e-5, 4e-5, 1e-5, 4e-6)
# The powers of the tricube kernel are higher still.
_TRICUBE_DRIFT = 0.15
# From so many columns on, it pays to filter them together, unless there are many series to fit.
_MANY_COLUMNS, _MANY_SERIES = 8, 16
# The noise's components are taken a few at a time, so that their sums hold about so many numbers.
_NUMBERS = 2_000_000
# The degrees and the kernel of the presets get loops of their own, which are several times as fast.
_COMPILED_APART = {(2, "quadratic"), (4, "quadratic")}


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
        self._weights = contiguous(sampling.weights)
        self._windows = _windows(sampling.positions, layout, placement, half, settings)
        origin, scale = self._windows.origin, self._windows.scale
        self._kernels = _kernels(settings.kernel, placement, origin, scale)
        self._readings = _readings((at - origin) * scale, scale, placement, settings.degree, orders)
        self._shape, (strips, common) = (len(orders), len(at)), running_sums.strips_of(layout)
        is_wanted = (placement.centre != placement.centre[common]) | (
            placement.share != placement.share[common]
        )
        is_wanted[common] = True
        is_outside = np.isnan(placement.centre)
        self._strips = strips, is_wanted & ~is_outside
        some = np.flatnonzero(np.take(is_outside.any(axis=1), layout))
        series, target = np.nonzero(is_outside[layout[some]])
        self._outside = target, some[series]
        pivot = float(np.interp(settings.degree, _DEGREES, _TRUSTED_PIVOT))
        self._limits = settings.min_periods, pivot
        # Multiscale noise comes from the spectrum, and not from the residuals.
        self._needs_white = settings.noise != "multiscale"
        self._key = None  # by which the tiles of a complete archive share their polynomials
        if sampling.is_even and not self._needs_white:
            self._key = digest(sampling.positions), digest(at), half, settings, orders
        self._at_target = None  # the kernel's weight, unless the target is at its peak
        if settings.end_rule.share is None:
            self._at_target = kernel_weight(
                (at - placement.peak) / placement.reach, settings.kernel
            )

    @lazy
    def white(self) -> Floats:
        """(1 + order, target, series): a unit weight's leverage, then the unit variances."""
        self._fit()
        return self.white

    @lazy
    def untrusted(self) -> np.ndarray:
        """(target, series): where the samples are too lopsided for normal equations."""
        self._fit()
        return self.untrusted

    @lazy
    def _polynomials(self) -> Floats:
        def make() -> tuple[Floats, np.ndarray]:
            self._fit()
            return self._polynomials, self.untrusted

        polynomials, self.untrusted = recall(self._key, make) if self._key else make()
        return polynomials

    def apply(self, y: Floats) -> Floats:
        """From (time, vector, series or 1) to (order, target, vector, series)."""
        (orders, targets), fits = self._shape, self._weights.shape[1]
        if fits >= _MANY_SERIES or (fits > 1 and y.shape[2] > 1):
            return self._fit(contiguous(y))
        columns = contiguous(y).reshape(len(y), -1)
        if columns.shape[1] < _MANY_COLUMNS and targets >= len(y):
            out = self._fit(columns[..., None])
        else:
            out = np.empty((fits, orders, targets, columns.shape[1]))
            given = self._windows, self._weights, self._polynomials
            running_sums.apply_to_columns(*given, columns, out)
            out = np.moveaxis(out, 0, 3)
        return out.reshape(orders, targets, *y.shape[1:]) if fits == 1 else out

    def _fit(self, y: Floats | None = None) -> Floats:
        """The estimates of `y`; without it the polynomials are kept."""
        (length, fits), windows = self._weights.shape, self._windows
        (orders, targets), sides = self._shape, self._kernels.shape[2]
        size = len(windows.terms) + len(windows.powers) - 1
        polynomials = np.empty((fits if y is None else 0, targets, orders, sides, size))
        has_white = y is None or self._needs_white
        y = np.empty((length, 0, 1)) if y is None else y
        estimates = np.empty((orders, targets, y.shape[1], fits))
        white = np.empty(((2 * orders - 1) * has_white, targets, fits))
        untrusted = np.zeros((targets, fits), bool)
        given = (
            windows,
            *self._strips,
            self._weights,
            y,
            self._kernels,
            self._readings,
            *self._limits,
        )
        running_sums.fit(*given, estimates, white, polynomials, untrusted)
        target, series = self._outside
        estimates[:, target, :, series] = white[:, target, series] = np.nan
        untrusted[target, series], self.untrusted = False, untrusted
        if has_white and "white" not in vars(self):  # the caller fills in its untrusted places
            if self._at_target is not None:
                moved = np.flatnonzero((self._at_target < 1).any(axis=0))
                white[0, moved] *= self._at_target.T[moved][:, windows.layout]
            self.white = white
        if len(polynomials):
            polynomials[series, target] = np.nan
            self._polynomials = polynomials
        return estimates

    def adjoint(self, shares: Floats, derivative: bool) -> Floats:
        """From (target, vector, series or 1) to (time, vector, series). NaN fits add nothing."""
        length, fits = self._weights.shape
        out = np.zeros((length, shares.shape[1], max(fits, shares.shape[2])))
        given = self._windows, self._polynomials, int(derivative), contiguous(shares)
        running_sums.transpose(*given, out)
        out *= self._weights[:, None]
        return out

    def variances(self, std: Floats, lag1: Floats, variances: Floats) -> Floats:
        """(order, target, series), for AR(1) components of (component, series) times `std`."""
        rates, variances = np.full(variances.shape, rate_of(lag1)), contiguous(variances)
        out = np.zeros((*self._shape, variances.shape[1]))
        given = self._windows, self._polynomials, contiguous((self._weights * std).T)
        size = min(_NUMBERS // max(self._polynomials[0].size, 1) + 1, running_sums.MOST_COMPONENTS)
        for at in range(0, len(rates), size):
            some = slice(at, at + size)
            running_sums.correlated_variances(*given, rates[some], variances[some], out)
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
    # An origin follows from the centre alone, and lies midway in its block of a complete series.
    low, high, size = x[0] + half, x[-1] - half, 2 * drift * (half + 1)
    block = low + np.floor((centre - low) / size) * size
    origin = (block + np.minimum(block + size, high)) / 2
    origin = np.where((centre >= low) & (centre <= high), origin, centre)
    rows = np.ascontiguousarray(rows, np.uint32)
    lengths = settings.degree + 1, len(KERNEL_POLYNOMIALS[settings.kernel][0])
    is_apart = (settings.degree, settings.kernel) in _COMPILED_APART
    sizes = [(0,) * length if is_apart else np.zeros(length) for length in lengths]
    return running_sums.Windows(
        contiguous(x), layout, rows, contiguous(origin), 1 / (half + 1), *sizes
    )


def _readings(
    t: Floats, scale: float, placement: Placement, degree: int, orders: tuple[int, ...]
) -> Floats:
    """(layout, target, order, k + 1): that derivative of tᵏ, and then the `Placement.share`."""
    out = np.zeros((*t.shape, len(orders), degree + 2))
    for index, order in enumerate(orders):
        power = np.full(t.shape, scale**order)
        for k in range(order, degree + 1):
            out[..., index, k] = perm(k, order) * power
            power *= t
        out[..., index, -1] = placement.share if is_mixed(degree, order) else 1.0
    return out


def _kernels(kernel: str, placement: Placement, origin: Floats, scale: float) -> Floats:
    """(layout, target, side, k): the coefficients of tᵏ, from those of u = shift + stretch t."""
    shift, stretch = (origin - placement.peak) / placement.reach, 1 / (scale * placement.reach)
    sides = KERNEL_POLYNOMIALS[kernel]
    out = np.zeros((*origin.shape, len(sides), len(sides[0])))
    for side, coefficients in enumerate(sides):
        for power, coefficient in enumerate(coefficients):
            for k in range(power + 1 if coefficient else 0):
                out[..., side, k] += (
                    coefficient * comb(power, k) * shift ** (power - k) * stretch**k
                )
    return out
