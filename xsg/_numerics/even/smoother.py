"""The smoother for series that all have the paper's coefficients."""

from functools import lru_cache

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.even import lags
from xsg._numerics.even.filtering import apply_stencils
from xsg._numerics.even.stencil import Stencil, stencil
from xsg._numerics.lanes import in_whole_lanes
from xsg._numerics.memory import aligned_empty
from xsg._numerics.series import Batch, Fit, Floats, Indices, Sums


class EvenSmoother:
    def __init__(self, batch: Batch, window: int, settings: Settings) -> None:
        self.window = window
        self._length = len(batch.values)
        self._core = (batch.core.start, batch.core.stop)
        self._value, self._slope = (
            stencil(window, settings.degree, settings.kernel_code, order)
            for order in (0, settings.deriv)
        )

    def fit(self, values: Floats) -> Fit:
        width = values.shape[1]
        padded = in_whole_lanes(values)
        value, derivative = aligned_empty(*padded.shape), aligned_empty(*padded.shape)
        both = np.empty((2, padded.shape[1]))
        tables = (self._value.tables, self._slope.tables)
        apply_stencils(padded, *tables, value, derivative, self._core, both)
        shared, common = _shared(self._value, self._slope, self._length, self._core)
        sums = Sums(*common.repeat(width, axis=1))
        sums.squares[:], sums.differences[:] = both[:, :width]
        sums.scaled_differences[:] = sums.differences
        return Fit(value[:, :width], derivative[:, :width], *shared, sums)

    def variances(self, lag1: Floats) -> tuple[Floats, Floats]:
        gram = lags.at_lag1(lags.gram_by_lag(self._value), in_whole_lanes(lag1))
        value, derivative = (
            each.along(lags.variance_by_place(each.synthesis, gram), self._length)[:, : len(lag1)]
            for each in (self._value, self._slope)
        )
        return value, derivative

    def expected_sums(self, lag1: Floats, columns: Indices) -> tuple[Floats, Floats]:
        one_window, further_row = lags.sums_by_lag(self._value)
        table = one_window + (self._length - self.window) * further_row
        squares, differences = lags.at_lag1(table, in_whole_lanes(lag1))[:, : len(lag1)]
        return squares, differences


@lru_cache(maxsize=8)
def _shared(
    value: Stencil, slope: Stencil, length: int, core: tuple[int, int]
) -> tuple[tuple[Floats, Floats, Floats, np.ndarray], np.ndarray]:
    """The parts of a `Fit`, and of its sums, that do not depend on the data."""
    off_centre = np.arange(value.window, dtype=np.float64) - value.half
    tables = (value.variance, slope.variance, value.leverage, value.residual_variance, off_centre)
    variance, slope_variance, leverage, expected, off_centre = (
        value.along(table, length)[:, None] for table in tables
    )
    rows, count = slice(*core), core[1] - core[0]
    sums = [count, count - 1, 0, 0, 0, leverage[rows].sum(), expected[rows].sum(), length]
    return (variance, slope_variance, leverage, off_centre != 0), np.array(sums)[:, None]
