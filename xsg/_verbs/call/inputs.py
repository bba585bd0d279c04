"""A block of series with what else they have: covariates, and tables for each station."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from xsg._execution.batches.batches import Batch, Block, Section
from xsg._method.filter.sampling import Floats
from xsg._method.settings import UNWRITTEN

COVARIATE = "covariate_"
"""With a number, the name of each covariate's array."""


class Inputs(Block):
    """A block, with what else its series have."""

    covariates: Sequence[np.ndarray] = ()
    stations: Floats | None = None

    def batches(self, section: Section, wanted: np.ndarray | bool = True) -> Iterator[Batch]:
        batches = section.batches(wanted)
        return map(self._with_covariates, batches) if self.covariates else batches

    def _with_covariates(self, batch: Batch) -> Batch:
        own = np.broadcast_arrays(*map(batch.along_time, self.covariates))
        table = np.stack(own, axis=1, dtype=float)
        table[~are_present(table)] = 0
        return batch._replace(series=replace(batch.series, covariates=table))

    def of_station(self, table: Floats, batch: Batch) -> Floats:
        """The batch's part of a table whose last axis is the stations with times of their own.

        Such a table cannot be one of a block's arrays, whose first axis dask cuts as time.
        """
        return table[..., 0 if self.stations is None else int(self.stations[batch.columns[0]])]


def are_present(*arrays: np.ndarray) -> np.ndarray:
    """Where all of them hold a number."""
    return reduce(np.logical_and, (np.isfinite(each) & (each != UNWRITTEN) for each in arrays))
