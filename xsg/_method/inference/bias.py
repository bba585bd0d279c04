"""The smoothing bias that is to be expected of a trend with a given spectrum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xsg._kernels.products import product
from xsg._kernels.remembered import digest, recall
from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import Estimates

# Waves are taken a few at a time, so that no array holds many more numbers than this.
_NUMBERS = 1_000_000


class Signal(NamedTuple):
    """A trend as a sum of waves with random phases."""

    periods: Floats
    """In steps."""
    variances: Floats
    """(period, series)"""

    def on_ring(self, period: float) -> "Signal":
        """With periods that fit a whole number of times."""
        return self._replace(periods=period / np.maximum(np.round(period / self.periods), 1))

    def in_parts(self, numbers: int) -> Iterator["Signal"]:
        """For arrays that hold so many `numbers` for each wave."""
        size = max(1, _NUMBERS // (2 * numbers))
        for at in range(0, len(self.periods), size):
            yield Signal(self.periods[at : at + size], self.variances[at : at + size])

    def waves(self, x: Floats, order: int = 0) -> Floats:
        """(position, wave, 1): that derivative of a cosine and a sine for each period."""
        key = "waves", self.periods.tobytes(), digest(x), order
        return recall(key, lambda: self._waves(x, order))

    def _waves(self, x: Floats, order: int) -> Floats:
        turn = 2j * np.pi / self.periods
        waves = np.empty((len(turn), len(x)), complex)
        for k in reversed(range(len(turn))):  # squaring halves a period, in a tenth of the time
            is_half = k + 1 < len(turn) and self.periods[k + 1] == 2 * self.periods[k]
            waves[k] = waves[k + 1] ** 2 if is_half else np.exp(turn[k] * x)
        return np.multiply(waves.T, turn**order, order="C").view(float)[..., None]

    def errors(self, smoothed: Estimates, at: Floats, order: int) -> Estimates:
        """What the filter makes of the `waves`, less what it should. `smoothed` is overwritten."""
        return Estimates(
            *(
                np.subtract(each, self.waves(at, k), out=each)
                for each, k in zip(smoothed, (0, order), strict=True)
            )
        )

    def mean_square(self, errors: Floats) -> Floats:
        """(any, series), from the error in each wave as (any, wave, series or 1)."""
        variances = self.variances.repeat(2, axis=0)
        if errors.shape[2] == 1:
            return product(errors[..., 0] ** 2, variances)
        return np.einsum("tws,tws,ws->ts", errors, errors, variances)
