"""Arrays as kernels see them: `LANES` neighbouring series, a *strip*, at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from xsg._kernels.control import pick, span
from xsg._kernels.lanes import expect, first_lanes, load, number, read, store, write
from xsg._kernels.memory import aligned_empty
from xsg._kernels.tracing import LANES

_ROWS_AHEAD = 12


class Strip:
    """The series from `column` on, of arrays of (..., series) that are `width` wide.

    A `row` counts over all the other axes.
    """

    def __init__(self, column: Any, width: Any) -> None:
        self.column, self.index, self.bits = column, column // LANES, first_lanes(width - column)

    def read(self, array: Any, row: Any, ahead: Any = None) -> Any:
        """Lanes beyond the width get zero. The row to be read next may be so many `ahead`."""
        return read(array, self._index(array, row, ahead), self.bits)

    def read_any(self, array: Any, row: Any, ahead: Any = None) -> Any:
        """The same, where a single column may serve all series."""
        bits = pick(array.shape[-1] > 1, self.bits, 0)
        first = number(array, row * array.shape[-1] + pick(bits, self.column, 0))
        return read(array, self._index(array, row, ahead), bits, first)

    def write(self, array: Any, row: Any, lanes: Any, bits: Any = None, ahead: Any = None) -> None:
        own = self.bits if bits is None else bits
        write(array, self._index(array, row, ahead), own, lanes)

    def write_rows(self, array: Any, vectors: Sequence[Any], first: Any = 0) -> None:
        for k, each in enumerate(vectors):
            self.write(array, first + k, each)

    def _index(self, array: Any, row: Any, ahead: Any) -> Any:
        index = row * array.shape[-1] + self.column
        if ahead is not None:  # the rows lie too far apart for the processor to foresee the next
            expect(array, index + (ahead * _ROWS_AHEAD * array.shape[-1] + (LANES - 1)))
        return index


def strips(width: Any) -> Iterator[Strip]:
    for column in span(0, width, LANES):
        yield Strip(column, width)


def count_strips(width: int) -> int:
    return -(-width // LANES)


class Room:
    """Rows of `count` vectors that lie side by side, in an array from `room_for`."""

    def __init__(self, room: tuple[Any, Any], count: Any = 1, first_row: Any = 0) -> None:
        (self._array, self._narrow), self._count, self._first = room, count, first_row
        self._lanes = LANES if self._narrow is None else self._narrow
        self._bits = None if self._narrow is None else first_lanes(self._narrow)

    def get(self, row: Any, k: Any = 0, spread: bool = False) -> Any:
        """To `spread` is to give the lanes beyond the room's the first number, and not zero."""
        index = self.index(row, k)
        if self._narrow is None:
            return load(self._array, index)
        return read(self._array, index, self._bits, number(self._array, index) if spread else 0.0)

    def set(self, row: Any, k: Any, lanes: Any) -> None:
        if self._narrow is None:
            store(self._array, self.index(row, k), lanes)
        else:
            write(self._array, self.index(row, k), self._bits, lanes)

    def row(self, row: Any, spread: bool = False) -> list[Any]:
        return [self.get(row, k, spread) for k in range(self._count)]

    def keep(self, row: Any, vectors: Sequence[Any]) -> None:
        for k, each in enumerate(vectors):
            self.set(row, k, each)

    def index(self, row: Any, k: Any = 0) -> Any:
        return ((self._first + row) * self._count + k) * self._lanes


def room_for(width: int, *shape: int) -> tuple[np.ndarray, int | None]:
    """Room for so many vectors. For fewer series than `LANES` it is only as wide as they are."""
    array = aligned_empty(math.prod(shape), min(width, LANES))
    return array, width if width < LANES else None


def lanes_of(bits: np.ndarray, width: int) -> np.ndarray:
    """From the bits of (..., strip) to booleans of (..., series)."""
    found = bits[..., None] >> np.arange(LANES) & 1 == 1
    return found.reshape(*bits.shape[:-1], bits.shape[-1] * LANES)[..., :width]


def contiguous(array: np.ndarray) -> np.ndarray:
    """In the one form for which the loops are compiled: float64, writable, and in C order."""
    if array.flags.carray and array.dtype == np.float64:
        return array
    return np.array(array, np.float64, order="C")


def in_whole_lanes(values: np.ndarray) -> np.ndarray:
    """In C order, with zeros that fill the last axis up to a multiple of `LANES`."""
    width = values.shape[-1]
    if width % LANES == 0:
        return contiguous(values)
    padded = np.zeros((*values.shape[:-1], width + -width % LANES))
    padded[..., :width] = values
    return padded


def in_lanes(array: np.ndarray) -> np.ndarray:
    """(time, vector, series) as (time, any, lane), for columns that are all treated alike."""
    flat = array.reshape(len(array), -1)
    if flat.shape[1] <= LANES:
        return contiguous(flat[:, None])
    return in_whole_lanes(flat).reshape(len(array), -1, LANES)


def from_lanes(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The reverse of `in_lanes`, on the last two axes, for an array of the `shape`."""
    flat = array.reshape(*array.shape[:-2], math.prod(array.shape[-2:]))[..., : shape[1] * shape[2]]
    return flat.reshape(*array.shape[:-2], *shape[1:])
