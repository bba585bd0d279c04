"""The smoother for series that each have their own coefficients."""

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.series import Batch, Fit, Floats, Indices, Sums
from xsg._numerics.uneven.correlated import correlated_forms
from xsg._numerics.uneven.filtering import combine_rows, fit_series
from xsg._numerics.uneven.patterns import memory_for
from xsg._numerics.uneven.runs import Shape


class UnevenSmoother:
    def __init__(self, batch: Batch, window: int, settings: Settings) -> None:
        self.window = window
        self._x = _by_series(batch.positions)
        self._weight = _by_series(batch.full_weights())
        self._core = (batch.core.start, batch.core.stop)
        self._shape = Shape(
            half=window // 2,
            terms=settings.degree + 1,
            kernel=settings.kernel_code,
            deriv=settings.deriv,
            min_periods=settings.min_periods,
            wrap=settings.ends == "wrap",
        )

    def fit(self, values: Floats) -> Fit:
        out = np.empty((5, *self._weight.shape))
        at_end = np.zeros(self._weight.shape, dtype=bool)
        sums = self._run(values, out, at_end)
        return Fit(out[0].T, out[1].T, out[2].T, out[3].T, out[4].T, at_end.T, sums)

    def sums(self, values: Floats) -> Sums:
        """The sums alone, for trying many windows."""
        sums = self._run(values, np.empty((0, 0, 0)), np.empty((0, 0), dtype=bool))
        sums.expected[:] = np.nan
        return sums

    def variances(self, lag1: Floats) -> tuple[Floats, Floats]:
        out = np.full((2, *self._weight.shape), np.nan)
        correlated_forms(self._x, self._weight, lag1, self._shape, False, out)
        return out[0].T, out[1].T

    def expected_sums(self, lag1: Floats, columns: Indices) -> tuple[Floats, Floats]:
        x = self._x if len(self._x) == 1 else self._x[columns]
        out = np.zeros((2, len(columns), self._weight.shape[1]))
        correlated_forms(x, self._weight[columns], lag1, self._shape, True, out)
        squares, differences = np.nansum(out, axis=2)
        return squares, differences

    def coefficients(self, mix: Floats) -> Floats:
        """H' mix: what each sample contributes to a combination of the smooth's values."""
        out = np.zeros(self._weight.shape)
        combine_rows(self._x, self._weight, self._shape, _by_series(mix), out)
        return out.T

    def _run(self, values: Floats, out: Floats, at_end: np.ndarray) -> Sums:
        y = _by_series(
            np.broadcast_to(values, self._weight.shape[::-1]) if values.shape[1] == 1 else values
        )
        sums = np.empty((len(y), len(Sums._fields)))
        memory = memory_for(self._shape)
        fit_series(self._x, y, self._weight, self._shape, memory, self._core, out, at_end, sums)
        return Sums(*sums.T)


def _by_series(array: Floats) -> Floats:
    return np.require(array.T, np.float64, ("C", "W"))
