"""The filter for complete, evenly spaced, equally weighted series, which share coefficients."""

from collections.abc import Sequence

import numpy as np

from xsg._kernels import convolution, ring
from xsg._kernels.products import product
from xsg._kernels.remembered import remembered
from xsg._method.filter.coefficients import coefficients, gram_by_lag, sums_by_lag
from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.smoother import Estimates, Filter, ResidualSums
from xsg._method.filter.uneven import UnevenFilter
from xsg._method.noise.covariance import Covariance
from xsg._method.settings import Settings


class EvenFilter(Filter):
    """The paper's, to the letter."""

    def __init__(self, sampling: Sampling, window: int, settings: Settings) -> None:
        self.sampling, self.window, self._settings = sampling, window, settings
        self._length, self._shape = (
            len(sampling.positions),
            (window, settings.degree, settings.kernel),
        )
        self.targets = sampling.positions
        self._value, self._derivative = (coefficients(*self._shape, k) for k in (0, settings.deriv))

    def apply(self, y: Floats) -> Estimates:
        both = convolution.convolve(
            y.reshape(len(y), -1), self._value.tables, self._derivative.tables
        )
        return Estimates(*(each.reshape(y.shape) for each in both))

    def adjoint(self, a: Floats, derivative: bool = False) -> Floats:
        return UnevenFilter(self.sampling, self.window, self._settings).adjoint(a, derivative)

    def variance(self, covariance: Covariance) -> Estimates:
        found, gram = [], None
        for variances, lag1 in zip(covariance.variances, covariance.lag1, strict=True):
            own = _over_lags(gram_by_lag(*self._shape), lag1) * variances
            gram = own if gram is None else gram + own
        for each in (self._value, self._derivative):
            by_place = each.variance[:, None] * covariance.white
            if gram is not None:
                pairs = np.einsum("ik,il->ikl", each.basis, each.basis).reshape(self.window, -1)
                by_place += product(pairs, gram)
            found.append(each.along(by_place, self._length))
        return Estimates(*found)

    def leverage(self) -> Floats:
        return self._value.along(self._value.leverage, self._length)[:, None]

    def residual_dof(self) -> Floats:
        return self._total(self._value.residual_variance)

    def residual_sums(self, y: Floats, value: Floats | None = None) -> ResidualSums:
        value, core = self.apply(y).value if value is None else value, self.sampling.core
        both = convolution.sums_of_residuals(y[core], value[core])
        return _sums(both, core.stop - core.start, self._total(self._value.leverage), self._length)

    def expected_sums(self, lag1: Floats, wanted: np.ndarray) -> Floats:
        one_window, further_row = sums_by_lag(*self._shape)
        return _over_lags(one_window + (self._length - self.window) * further_row, lag1)

    def _total(self, by_place: Floats) -> Floats:
        return self._value.along(by_place, self._length)[self.sampling.core].sum(keepdims=True)


def sums_at_each(y: Floats, windows: Sequence[int], settings: Settings) -> ResidualSums:
    """Arrays of (window, series), for windows no longer than the series."""
    closed, shape = ring.Ring(y), (len(y), settings.degree, settings.kernel)
    plans = [_plan(window, *shape) for window in windows]
    both = np.stack([closed.sums(tables, gains) for tables, gains, _ in plans], axis=1)
    return _sums(both, len(y), np.array([[trace] for _, _, trace in plans]), len(y))


@remembered
def _plan(
    window: int, length: int, degree: int, kernel: str
) -> tuple[convolution.Tables, Floats, float]:
    own = coefficients(window, degree, kernel, 0)
    trace = own.leverage.sum() + (length - window) * own.leverage[window // 2]
    return own.tables, ring.gains_of(own.central, length), trace


def _sums(both: Floats, count: int, trace: Floats, length: int) -> ResidualSums:
    table = np.empty((len(ResidualSums._fields), *both.shape[1:]))
    for row, each in zip(table, (count, count - 1, *both, both[1], trace, length), strict=True):
        row[...] = each
    return ResidualSums(*table)


def _over_lags(table: Floats, lag1: Floats) -> Floats:
    """Σ table[lag] φ^lag, as (column of the table, series)."""
    rate = -np.log(np.maximum(np.nan_to_num(lag1), 1e-30))
    lags = np.arange(min(len(table), 46 / rate.min() + 2) // 1)  # beyond, φ^lag < 1e-20
    return product(table[: len(lags)].T, np.exp(-np.minimum(np.outer(lags, rate), 100)))
