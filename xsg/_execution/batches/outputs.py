"""Gather what is computed from a block's batches."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from xsg._execution.batches.batches import Batch, Block
from xsg._kernels.transfer import put
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.series import Scaled

# Whole rows are written this many numbers at a time, so that they stay in the cache.
_BAND_POINTS = 500_000
_NO_COLUMNS = np.empty(0, np.intp)


class Outputs:
    """Arrays of (rows, series), in the memory order of the block's values.

    `rows` gives each output's number of rows; None stands for one at each time.

    A batch is a narrow strip of a grid, and strips are slow to write. So a curve that many series
    share but for a factor, as they do their standard deviations, waits to be written in whole rows.
    """

    def __init__(self, block: Block, rows: Mapping[str, int | None], dtype: np.dtype) -> None:
        self._block = block
        self._by_time = block.values.flags.c_contiguous
        times = block.core.stop - block.core.start
        self._arrays = {name: self._empty(count or times, dtype) for name, count in rows.items()}
        along = [name for name, count in rows.items() if count is None]
        self._factors = {name: np.full((2, block.width), np.nan) for name in along}
        self._waiting: dict[str, dict[bytes, list[Indices]]] = {name: {} for name in along}
        self._nothing = {name: np.zeros(block.width, dtype=bool) for name in rows}

    def _empty(self, rows: int, dtype: np.dtype) -> np.ndarray:
        return np.empty((rows, self._block.width), dtype, "C" if self._by_time else "F")

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def write(self, batch: Batch, results: Mapping[str, Scaled | Floats]) -> None:
        columns, factors = batch.columns, np.empty((2, len(batch.columns)))
        for name, out in self._arrays.items():
            result = results[name]
            if not isinstance(result, Scaled):
                out[:, columns] = result
                continue
            source, factors[0], factors[1] = result
            along_time = name in self._waiting
            if along_time and batch.rows is not None:
                source = np.full((len(out), 1), np.nan)
                source[batch.rows] = result.source
            elif along_time:
                source = source[self._block.core]
            if along_time and self._by_time and source.shape[1] < len(columns):
                self._factors[name][:, columns] = factors
                self._waiting[name].setdefault(source.tobytes(), []).append(columns)
            else:
                put(source, factors[0], factors[1], columns, self._claim_holes(name, columns), out)

    def write_nothing(self, columns: Indices, **instead: float) -> None:
        """NaN, but for the outputs that are to have a number `instead`."""
        for name, each in self._nothing.items():
            if name in instead:
                self._arrays[name][:, columns] = instead[name]
            else:
                each[columns] = True

    def _claim_holes(self, name: str, columns: Indices) -> Indices:
        """The empty series among a batch's, which are best written while that memory is at hand."""
        between = self._nothing[name][columns[0] : columns[-1]]
        holes = between.nonzero()[0] + columns[0]
        between[:] = False
        return holes

    def finish(self) -> dict[str, np.ndarray]:
        for name, out in self._arrays.items():
            nothing = np.flatnonzero(self._nothing[name])
            if name in self._waiting:
                self._write_waiting(name, nothing)
            else:
                out[:, nothing] = np.nan
        others = self._block.others
        return {name: out.reshape(len(out), *others) for name, out in self._arrays.items()}

    def _write_waiting(self, name: str, nothing: Indices) -> None:
        out, waiting = self._arrays[name], self._waiting[name]
        if len(nothing):  # their factors are NaN, so any curve will do
            waiting.setdefault(next(iter(waiting), np.zeros(len(out)).tobytes()), []).append(
                nothing
            )
        curves = []
        for curve, parts in waiting.items():
            columns = np.sort(np.concatenate(parts))
            scale, offset = np.take(self._factors[name], columns, axis=1)
            curves.append((np.frombuffer(curve).reshape(-1, 1).copy(), scale, offset, columns))

        band = max(1, _BAND_POINTS // self._block.width) if self._by_time else len(out)

        def write(share: slice) -> None:
            for top in range(share.start, share.stop, band):
                rows = slice(top, min(top + band, share.stop))
                for curve, scale, offset, columns in curves:
                    put(curve[rows], scale, offset, columns, _NO_COLUMNS, out[rows])

        if curves:
            # Threads on neighbouring rows would both have the system clear the same new pages.
            edges = np.linspace(0, len(out), self._block.threads + 1, dtype=int)
            self._block.for_each(write, [slice(*each) for each in pairwise(edges)])
