"""The Savitzky-Golay filter, for samples with any gaps, weights or spacing, read at any targets.

Nearly all windows are fitted from running sums. The others are fitted directly: those whose
samples are lopsided, and all of them if the degree is too high for running sums.
"""

from collections.abc import Iterator

import numpy as np

from xsg._kernels import residual_sums
from xsg._kernels.compiling import contiguous
from xsg._method.filter.coefficients import Coefficients, coefficients
from xsg._method.filter.direct import DirectFits, fit_directly
from xsg._method.filter.ends import Placement
from xsg._method.filter.sampling import SLACK, Floats, Indices, Runs, Sampling
from xsg._method.filter.sliding import MAX_DEGREE, SlidingFits
from xsg._method.filter.smoother import Estimates, Filter, ResidualSums, as_vectors, shaped_like
from xsg._method.noise.covariance import Covariance
from xsg._method.series import Series
from xsg._method.settings import Settings

# The end rule looks 1.5 windows ahead, and a window may be as long as the period.
_TURNS = 2


def savitzky_golay(
    series: Series,
    window: int,
    settings: Settings,
    at: Floats | None = None,
    value_only: bool = False,
) -> Filter:
    """The filter of Oxby's section 2, read at the ascending positions `at` or at the samples."""
    is_even = (
        at is None and settings.degree > MAX_DEGREE and is_as_in_paper(series, window, settings)
    )
    form = _Convolution if is_even else SavitzkyGolay
    return form(series.sampling, window, settings, at, value_only)


def is_as_in_paper(series: Series, window: int, settings: Settings) -> bool:
    """Whether the table of `coefficients` holds for these series."""
    rule = settings.end_rule
    fits = series.sampling.is_even and settings.min_periods <= window <= len(series.values)
    return fits and rule.share is None and not rule.wraps


class SavitzkyGolay(Filter):
    """Its targets are the ascending positions `at`, by default the samples' own."""

    def __init__(
        self,
        sampling: Sampling,
        window: int,
        settings: Settings,
        at: Floats | None = None,
        value_only: bool = False,
    ) -> None:
        """A filter that is `value_only` gives nothing but `residual_sums`, in less time."""
        self.sampling, self.window, self._settings = sampling, window, settings
        self.targets = sampling.positions if at is None else at
        rule, self._half = settings.end_rule, window // 2
        self._turns = _TURNS * rule.wraps
        self._samples = sampling.repeated(self._turns) if self._turns else sampling
        self._runs = self._samples.runs(self._half)
        if rule.wraps and window > sampling.period() + 1e-6:  # it would meet samples twice
            self._runs = Runs(np.empty(0, np.intp), np.empty(0), np.empty(0))
        self._layout, begin, end = self._runs.around(self.targets, sampling.width)
        self._placement = rule.place(self.targets, begin, end, self._half)
        self._orders = (0,) if value_only else (0, settings.deriv)
        self._sliding: SlidingFits | None = None
        self._white: Floats | None = None
        if settings.degree <= MAX_DEGREE:
            places = self.targets, self._layout, self._placement, self._half
            self._sliding = SlidingFits(self._samples, *places, settings, self._orders)

    def apply(self, y: Floats) -> Estimates:
        return Estimates(*self._estimates(y))

    def adjoint(self, a: Floats, derivative: bool = False) -> Floats:
        shares = as_vectors(a)
        width = max(shares.shape[2], self.sampling.width)
        shares = np.broadcast_to(shares, (*shares.shape[:2], width))
        if self._sliding is None:
            c = np.zeros((len(self._samples.positions), *shares.shape[1:]))
        else:
            c = self._sliding.adjoint(as_vectors(a), derivative)
        for fits, target, series in self._direct(width, (shares != 0).any(axis=1), shares.shape[1]):
            part = fits.adjoint(shares[target, :, series], derivative)
            np.add.at(c.swapaxes(1, 2), (fits.rows, fits.series[:, None]), part)
        if self._turns:
            c = c.reshape(-1, len(self.sampling.positions), *c.shape[1:]).sum(axis=0)
        return shaped_like(c, a)

    def variance(self, covariance: Covariance) -> Estimates:
        total = self._white_parts()[1:] * covariance.white
        if covariance.is_white:
            return Estimates(*total)
        variances = np.broadcast_to(covariance.variances, (len(covariance.lag1), total.shape[2]))
        components = covariance.std(self._samples), covariance.lag1, variances
        red = self._sliding.variances(*components) if self._sliding else np.zeros(total.shape)
        for fits, target, series in self._direct(total.shape[2]):
            red[:, target, series] = fits.variances(*components)
        return Estimates(*np.add(total, red, out=total))

    def unit_variance(self) -> Estimates:
        return Estimates(*self._white_parts()[1:])

    def leverage(self) -> Floats:
        return self._white_parts()[0] * self.sampling.weights

    def residual_dof(self) -> Floats:
        weights = contiguous(self.sampling.weights)
        return residual_sums.expected_squares(weights, *self._white_parts()[:2])

    def residual_sums(self, y: Floats, value: Floats | None = None) -> ResidualSums:
        value = self._estimates(y)[0] if value is None else value
        sampling, leverage = self.sampling, self._white_parts()[0]
        if sampling.is_even and not np.isnan(leverage).any():
            squares, differences = residual_sums.complete(contiguous(y), contiguous(value))
            sums = [len(y), len(y) - 1, squares, differences, differences, leverage.sum()]
        else:
            weights, y, value, leverage = (
                contiguous(part if part.shape == y.shape else np.broadcast_to(part, y.shape))
                for part in (sampling.weights, y, value, leverage)
            )
            x, gap = contiguous(sampling.positions), self._half + 1 + SLACK
            sums = [*residual_sums.with_gaps(x, weights, y, value, leverage, gap)]
        longest = np.minimum(self._runs.longest(sampling.width), sampling.period())
        return ResidualSums(*(np.full(y.shape[1], each, float) for each in (*sums, longest)))

    def _estimates(self, given: Floats) -> Floats:
        """For each order."""
        y, width = as_vectors(given), self.sampling.width
        y = np.tile(y, (2 * self._turns + 1, 1, 1)) if self._turns else y
        if self._sliding is None:
            shape = len(self._orders), len(self.targets), y.shape[1], max(width, y.shape[2])
            out = np.full(shape, np.nan)
        else:
            out = self._sliding.apply(y)
        for fits, target, series in self._direct(width, columns=out[0, :1].size // width):
            if self.sampling.is_shared:
                part = fits.apply(y.reshape(len(y), -1, 1))[: len(out)]
                out[:, target] = part.reshape(*part.shape[:2], *y.shape[1:])
            else:
                out.swapaxes(2, 3)[:, target, series] = fits.apply(y)[: len(out)]
        return shaped_like(out, given)

    def _white_parts(self) -> Floats:
        """(3, target, series or 1): a unit weight's leverage, and both unit variances."""
        if self._white is None:
            shape = 3, len(self.targets), self.sampling.width
            white = self._sliding.white if self._sliding else np.full(shape, np.nan)
            for fits, target, series in self._direct(self.sampling.width):
                parts = [fits.leverage, *fits.white_variances(self._samples.weights)]
                white[:, target, series] = parts[: len(white)]
            self._white = white
        return self._white

    def _direct(
        self, width: int, wanted: np.ndarray | bool = True, columns: int = 1
    ) -> Iterator[tuple[DirectFits, Indices, Indices]]:
        """The fits that running sums have left undone, with their targets and series."""
        if self._sliding is None:
            left = ~np.isnan(self._placement.centre[self._layout].T)
        else:
            left = self._sliding.untrusted
        if not left.any():
            return
        series, target = np.nonzero(np.broadcast_to(left & wanted, (len(left), width)).T)
        if not len(target):
            return
        layout = self._layout[series % self.sampling.width]
        placement = Placement(*(each[layout, target] for each in self._placement))
        places = series, self.targets[target], placement, self._half
        for fits in fit_directly(self._samples, *places, self._settings, columns):
            yield fits, target[fits.targets], series[fits.targets]


class _Convolution(SavitzkyGolay):
    """For a degree too high for running sums, where all centred windows have the same
    coefficients."""

    def _tables(self) -> list[Coefficients]:
        shape = self.window, self._settings.degree, self._settings.kernel
        return [coefficients(*shape, order) for order in self._orders]

    def _estimates(self, given: Floats) -> Floats:
        from scipy.ndimage import correlate1d  # which is slow to import

        y, window, half = given.reshape(len(given), -1), self.window, self.window // 2
        out = np.empty((len(self._orders), *y.shape))
        for estimate, table in zip(out, self._tables(), strict=True):
            correlate1d(y, table.central, axis=0, output=estimate)
            estimate[:half] = table.basis[:half] @ (table.projection.T @ y[:window])
            estimate[-half:] = table.basis[-half:] @ (table.projection.T @ y[-window:])
        return out.reshape(len(out), *given.shape)

    def _white_parts(self) -> Floats:
        tables, half, length = self._tables(), self.window // 2, len(self.targets)
        centre = np.clip(np.arange(length), half, length - 1 - half)
        place = np.arange(length) - centre + half
        parts = [tables[0].leverage, *(table.variance for table in tables)]
        return np.array([part[place, None] for part in parts])
