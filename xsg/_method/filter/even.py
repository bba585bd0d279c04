"""The paper's filter on complete, evenly spaced series, at a degree too high for running sums."""

import numpy as np
from scipy.ndimage import correlate1d

from xsg._method.filter.coefficients import Coefficients, coefficients
from xsg._method.filter.sampling import Floats
from xsg._method.filter.uneven import UnevenFilter


class EvenFilter(UnevenFilter):
    """All centred windows have the same coefficients, which saves fitting each directly."""

    def _tables(self) -> list[Coefficients]:
        shape = self.window, self._settings.degree, self._settings.kernel
        return [coefficients(*shape, order) for order in self._orders]

    def _estimates(self, given: Floats) -> Floats:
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
