"""Gather what is computed from a block's batches."""

from collections.abc import Mapping

import numpy as np

from xsg._execution.batches.batches import Batch, Block
from xsg._kernels.transfer import put
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.series import Scaled


class Outputs:
    """Arrays of (rows, series), in the memory order of the block's values.

    `rows` gives each output's number of rows; None stands for one at each time.
    """

    def __init__(self, block: Block, rows: Mapping[str, int | None], dtype: np.dtype) -> None:
        self._others, self._rows = block.others, rows
        order = "C" if block.values.flags.c_contiguous else "F"
        self._arrays = {
            name: np.empty((count or block.length, block.width), dtype, order)  # type: ignore[call-overload]
            for name, count in rows.items()
        }

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def write(self, batch: Batch, results: Mapping[str, Scaled | Floats]) -> None:
        factors = np.empty((2, len(batch.columns)))
        for name, out in self._arrays.items():
            result = results[name]
            if not isinstance(result, Scaled):
                out[:, batch.columns] = result
                continue
            source, factors[0], factors[1], is_variance = result
            if self._rows[name] is None and batch.rows is not None:
                source = np.full((len(out), 1), np.nan)
                source[batch.rows] = result.source
            put(source, factors[0], factors[1], batch.columns, out, is_variance)

    def write_nothing(self, columns: Indices, **instead: float) -> None:
        """NaN, but for the outputs that are to have a number `instead`."""
        zeros = np.zeros(len(columns))
        for name, out in self._arrays.items() if len(columns) else ():
            put(np.full((len(out), 1), instead.get(name, np.nan)), zeros + 1, zeros, columns, out)

    def finish(self) -> dict[str, np.ndarray]:
        return {name: out.reshape(len(out), *self._others) for name, out in self._arrays.items()}
