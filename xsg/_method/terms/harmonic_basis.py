"""The cosines and sines that a cycle is made of."""

from collections.abc import Iterator

import numpy as np

from xsg._kernels.products import product
from xsg._method.filter.sampling import Floats

# The table of the waves is kept up to so many numbers, and else made anew in parts of that size.
_TABLE_NUMBERS = 1_000_000


class Harmonics:
    """The `Curves` of a cycle: a cosine and a sine for each harmonic.

    Then come those of the first `growing` harmonics times the time, which goes from -1 to 1 over
    the `extent`. The `means`, (curve, series or 1), are subtracted from the curves.
    """

    def __init__(
        self,
        positions: Floats,
        period: float,
        harmonics: int,
        growing: int = 0,
        extent: tuple[float, float] = (0.0, 1.0),
        means: Floats | None = None,
        turn: np.ndarray | None = None,
    ) -> None:
        """`turn` is the `first_harmonic`, if that is at hand."""
        self.means = means
        self._turn = first_harmonic(positions, period) if turn is None else turn
        self.orders = np.r_[1 : harmonics + 1, 1 : growing + 1].repeat(2)
        self.count, self._x, self._period = len(self.orders), positions, period
        self._harmonics, self._growing, self._extent = harmonics, growing, extent
        small = len(positions) * self.count <= _TABLE_NUMBERS
        self._table = self._tabulate(slice(None)) if small else None

    def at(self, positions: Floats) -> "Harmonics":
        if positions is self._x:
            return self
        shape = self._period, self._harmonics, self._growing, self._extent
        return Harmonics(positions, *shape, self.means)

    def combine(self, amplitudes: Floats) -> Floats:
        flat = amplitudes.reshape(self.count, -1)
        parts = [product(table, flat) for _, table in self.parts()]
        found = parts[0] if len(parts) == 1 else np.concatenate(parts)
        found = found.reshape(-1, *amplitudes.shape[1:])
        return found if self.means is None else found - (self.means[:, None] * amplitudes).sum(0)

    def project(self, vectors: Floats) -> Floats:
        flat = vectors.reshape(len(vectors), -1)
        total = sum(product(table.T, flat[rows]) for rows, table in self.parts())
        found = np.reshape(total, (self.count, *vectors.shape[1:]))
        return found if self.means is None else found - self.means[:, None] * vectors.sum(axis=0)

    def parts(self) -> Iterator[tuple[slice, Floats]]:
        """X, some rows at a time."""
        size = _TABLE_NUMBERS // self.count
        for start in range(0, len(self._x), size):
            rows = slice(start, start + size)
            yield rows, self._tabulate(rows) if self._table is None else self._table

    def _tabulate(self, rows: slice) -> Floats:
        x, turn = self._x[rows], self._turn[rows]
        table, wave, fixed = np.empty((self.count, len(x))), turn, 2 * self._harmonics
        for k in range(0, fixed, 2):
            table[k], table[k + 1], wave = wave.real, wave.imag, wave * turn
        time = 2 * (x - self._extent[0]) / (self._extent[1] - self._extent[0]) - 1
        np.multiply(table[: 2 * self._growing], time, out=table[fixed:])
        return table.T


def first_harmonic(x: Floats, period: float) -> np.ndarray:
    """As complex numbers."""
    return np.exp(2j * np.pi * (x % period / period))
