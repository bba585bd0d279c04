"""The cosines and sines that a cycle is made of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xsg._kernels.products import product
from xsg._kernels.remembered import digest, recall
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.lazy import lazy

# The table of the waves is kept up to so many numbers, and else made anew in parts of that size.
_TABLE_NUMBERS = 2_000_000

# The kinds of wave, in the order of their columns.
FIXED, GROWING, DAILY = range(3)


@dataclass
class Harmonics:
    """A cosine and a sine for each harmonic of each kind.

    The fixed ones are those of the `period`. The growing ones are the same times the time, which
    goes from -1 to 1 along the `axis`. The daily ones are those of a `day`.
    """

    axis: Floats
    """The positions of the samples."""
    period: float
    day: float
    counts: tuple[int, int, int]
    """Of the harmonics of each kind."""
    positions: Floats
    """Where the waves are read."""
    means: Floats | None = None
    """(column, series or 1): what is subtracted from the waves."""

    def __post_init__(self) -> None:
        self.kinds = np.arange(3).repeat(self.counts).repeat(2)
        self.orders = np.concatenate([np.arange(1, count + 1) for count in self.counts]).repeat(2)
        self.count = len(self.orders)
        self.periods = np.where(self.kinds == DAILY, self.day, self.period)
        self.is_fastest = np.abs(2 * self.orders - self.periods) < 1e-5
        """Whether a wave has two samples a turn. They see its cosine, and nothing of its sine."""
        self.is_seen = ~self.is_fastest | (np.arange(self.count) % 2 == 0)

    def at(self, positions: Floats) -> "Harmonics":
        return self if positions is self.positions else replace(self, positions=positions)

    def less(self, means: Floats) -> "Harmonics":
        return replace(self, means=means)

    def only(self, columns: Indices) -> "Harmonics":
        """Those must be the first harmonics of each kind."""
        counts = tuple(np.bincount(self.kinds[columns[::2]], minlength=3).tolist())
        means = None if self.means is None else self.means[columns]
        return replace(self, counts=counts, means=means)

    def combine(self, amplitudes: Floats) -> Floats:
        flat = amplitudes.reshape(self.count, -1)
        total = np.empty((len(self.positions), flat.shape[1]))
        for rows, table in self.parts():
            product(table, flat, total[rows])
        total = total.reshape(-1, *amplitudes.shape[1:])
        return total if self.means is None else total - (self.means[:, None] * amplitudes).sum(0)

    def project(self, vectors: Floats) -> Floats:
        flat = vectors.reshape(len(vectors), -1)
        total = sum(product(table.T, flat[rows]) for rows, table in self.parts())
        sums = np.reshape(total, (self.count, *vectors.shape[1:]))
        return sums if self.means is None else sums - self.means[:, None] * vectors.sum(axis=0)

    def parts(self) -> Iterator[tuple[slice, Floats]]:
        """The columns without their `means`, some rows at a time."""
        size = _TABLE_NUMBERS // self.count
        for start in range(0, len(self.positions), size):
            rows = slice(start, start + size)
            yield rows, self._table if len(self.positions) <= size else self._tabulate(rows)

    @lazy
    def _table(self) -> Floats:
        key = "harmonics", digest(self.axis), self.period, self.day, self.counts
        make = partial(self._tabulate, slice(None))
        return recall(key, make) if self.positions is self.axis else make()

    @lazy
    def _first_harmonics(self) -> dict[float, np.ndarray]:
        """For each period, as complex numbers. Their phase is zero on the samples' grid.

        It must not depend on the `counts`, as amplitudes are handed on to fewer waves.
        """
        x = self.positions - np.angle(grid_phase(self.axis)) / (2 * np.pi)
        return {period: np.exp(2j * np.pi * (x % period / period)) for period in set(self.periods)}

    def _tabulate(self, rows: slice) -> Floats:
        x = self.positions[rows]
        time = 2 * (x - self.axis[0]) / (self.axis[-1] + 1 - self.axis[0]) - 1
        table, wave = np.empty((self.count, len(x))), time
        for column in range(0, self.count, 2):
            turn = self._first_harmonics[self.periods[column]][rows]
            if self.orders[column] == 1:
                wave = time if self.kinds[column] == GROWING else np.ones(1)
            wave = wave * turn
            table[column], table[column + 1] = wave.real, wave.imag
        table[~self.is_seen] = 0
        return table.T


def grid_phase(positions: Floats) -> complex:
    """Its angle is the fraction of a step that positions share, and its size is 1 if all do."""
    fractions = positions - np.rint(positions)
    return complex(np.exp(2j * np.pi * fractions).mean()) if fractions.any() else 1.0
