"""A block of series with what else they have: the columns of terms, and tables for each station."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from xsg._execution.batches.batches import Batch, Block, Section
from xsg._method.filter.sampling import Floats
from xsg._method.settings import UNWRITTEN

# The names of the terms' arrays. Those of covariates and jumps end in a number.
COVARIATE, JUMP, DRIVER = "covariate_", "jump_", "driver"


class Inputs(Block):
    """A block, with what else its series have."""

    covariates: Sequence[np.ndarray] = ()
    jumps: Sequence[np.ndarray] = ()
    driver: np.ndarray | None = None
    noise_odds: Floats | None = None
    stations: Floats | None = None

    @property
    def has_columns(self) -> bool:
        return bool(self.covariates or self.jumps) or self.driver is not None

    def batches(
        self, section: Section, wanted: np.ndarray | bool = True, **how: bool
    ) -> Iterator[Batch]:
        return map(self._completed, section.batches(wanted, **how))

    def _completed(self, batch: Batch) -> Batch:
        series = batch.series
        if self.covariates:
            columns = np.broadcast_arrays(*map(batch.along_time, self.covariates))
            table = np.stack(columns, axis=1, dtype=float)
            series = replace(series, covariates=np.where(are_present(table), table, 0.0))
        if self.jumps:
            series = replace(series, jumps=np.vstack([batch.of(row) for row in self.jumps]))
        if self.driver is not None:
            driver = batch.along_time(self.driver).astype(float)
            series = replace(series, driver=np.where(are_present(driver), driver, np.nan))
        if self.noise_odds is not None:
            series = replace(series, noise_odds=batch.of(self.noise_odds))
        return batch._replace(series=series)

    def of_station(self, table: Floats, batch: Batch) -> Floats:
        """The batch's part of a table whose last axis is the stations with times of their own.

        Such a table cannot be one of a block's arrays, whose first axis dask cuts as time.
        """
        return table[..., 0 if self.stations is None else int(self.stations[batch.columns[0]])]


def are_present(*arrays: np.ndarray) -> np.ndarray:
    """Where all of them hold a number."""
    return reduce(np.logical_and, (np.isfinite(each) & (each != UNWRITTEN) for each in arrays))
