"""The smoother for series that all have the paper's coefficients."""

import numpy as np

from xsg._numerics.even import lags
from xsg._numerics.even.filtering import apply_stencil
from xsg._numerics.even.stencil import Stencil, stencil
from xsg._numerics.lanes import LANES
from xsg._numerics.series import Batch, Fit, Floats, Indices, Sums
from xsg._numerics.settings import Settings


class EvenSmoother:
    def __init__(self, batch: Batch, window: int, settings: Settings) -> None:
        self.window = window
        self._settings = settings
        self._length = len(batch.values)
        self._core = batch.core
        self._value = self._stencil(0)

    def fit(self, values: Floats) -> Fit:
        width = values.shape[1]
        padded = _in_whole_lanes(values)
        slope = self._stencil(self._settings.deriv)
        value, derivative = np.empty_like(padded), np.empty_like(padded)
        sums = self._sums(_apply(self._value, padded, value, self._core)[:, :width])
        _apply(slope, padded, derivative, slice(0, 0))
        expected = self._along(self._value.residual_variance)[self._core].sum()
        return Fit(
            value[:, :width],
            derivative[:, :width],
            self._along(self._value.variance),
            self._along(slope.variance),
            self._along(self._value.leverage),
            self._along(np.arange(self.window, dtype=np.float64) - self.window // 2) != 0,
            sums._replace(expected=np.full(width, expected)),
        )

    def sums(self, values: Floats) -> Sums:
        scratch = np.empty((self._length, LANES))
        both = _apply(self._value, _in_whole_lanes(values), scratch, self._core)
        return self._sums(both[:, : values.shape[1]])

    def variances(self, lag1: Floats) -> tuple[Floats, Floats]:
        gram = lags.at_lag1(lags.gram_by_lag(self._value), _in_whole_lanes(lag1))
        value, derivative = (
            each.along(lags.variance_by_place(each.synthesis, gram), self._length)[:, : len(lag1)]
            for each in (self._value, self._stencil(self._settings.deriv))
        )
        return value, derivative

    def expected_sums(self, lag1: Floats, columns: Indices) -> tuple[Floats, Floats]:
        one_window, further_row = lags.sums_by_lag(self._value)
        table = one_window + (self._length - self.window) * further_row
        squares, differences = lags.at_lag1(table, _in_whole_lanes(lag1))[:, : len(lag1)]
        return squares, differences

    def _stencil(self, order: int) -> Stencil:
        return stencil(self.window, self._settings.degree, self._settings.kernel_code, order)

    def _along(self, table: Floats) -> Floats:
        return self._value.along(table, self._length)[:, None]

    def _sums(self, both: Floats) -> Sums:
        out = np.empty((len(Sums._fields), both.shape[1]))
        sums = Sums(*out)
        sums.samples[:] = self._core.stop - self._core.start
        sums.pairs[:] = sums.samples - 1
        sums.squares[:], sums.differences[:] = both
        sums.scaled_differences[:] = sums.differences
        sums.trace[:] = self._along(self._value.leverage)[self._core].sum()
        sums.expected[:] = np.nan
        sums.longest_run[:] = self._length
        return sums


def _apply(each: Stencil, values: Floats, out: Floats, core: slice) -> Floats:
    sums = np.zeros((2, values.shape[1]))
    rows = (core.start, core.stop)
    apply_stencil(
        values, each.analysis, each.synthesis, each.central, *each.sliding, out, rows, sums
    )
    return sums


def _in_whole_lanes(values: Floats) -> Floats:
    width = values.shape[-1]
    if width % LANES == 0:
        return np.require(values, requirements=("C", "W"))
    padded = np.zeros((*values.shape[:-1], width + -width % LANES))
    padded[..., :width] = values
    return padded
