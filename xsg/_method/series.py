"""The data as the method takes it, and the form in which it hands results back."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Indices, Sampling
from xsg._method.settings import UNWRITTEN


@dataclass(frozen=True)
class Series:
    """Several series on one axis, in float64."""

    values: Floats
    """(time, series), less `level`; zero where a sample is missing."""
    sampling: Sampling
    """Its weights are over `mean_weight`."""
    level: Floats
    """What was subtracted from each series, so that a large mean costs no digits."""
    spread: Floats
    """Each series' largest less its smallest value."""
    mean_weight: Floats
    covariates: Floats | None = None
    """(time, covariate, series or 1)"""
    jumps: Floats | None = None
    """(jump, series or 1): their positions in the order of time, and then NaN."""
    driver: Floats | None = None
    """(time, series or 1)"""
    noise_odds: Floats | None = None
    """(shape, series or 1): the log odds of the noise's shapes that a series' pool adds."""
    natural_variance: Floats | None = None
    """What was added to known errors of measurement to make the weights."""

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def has_columns(self) -> bool:
        """Whether there is any term to fit besides a cycle."""
        return not (self.covariates is None and self.jumps is None and self.driver is None)

    @property
    def weights(self) -> Floats:
        """(time, series), as a view."""
        return np.broadcast_to(self.sampling.weights, self.values.shape)

    def with_values(self, values: Floats) -> "Series":
        valid = self.sampling.valid
        return replace(self, values=values if valid.all() else np.where(valid, values, 0.0))

    def with_weights(self, weights: Floats) -> "Series":
        return replace(self, sampling=self.sampling.with_weights(weights))

    def select(self, columns: Indices) -> "Series":
        """Without the covariates, jumps and driver."""
        odds = self.noise_odds
        return Series(
            self.values.take(columns, axis=1),
            self.sampling.select(columns),
            self.level[columns],
            self.spread[columns],
            self.mean_weight[columns],
            noise_odds=odds if odds is None else odds[:, columns % odds.shape[1]],
        )


def series_of(
    values: Floats,
    positions: Floats,
    weights: Floats | None = None,
    overwrite: bool = False,
    extremes: tuple[Floats, Floats] | None = None,
) -> Series:
    """From raw (time, series) values, in which NaN, infinity and zero weights mark the missing.

    The `extremes` are each series' least and greatest number, if those are at hand.
    """
    values = values if overwrite else np.array(values, float, order="C")
    if weights is not None:
        np.copyto(values, np.nan, where=~(weights > 0) | (weights == UNWRITTEN))
    if extremes is None or weights is not None:
        extremes = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    low, high = extremes
    if (low == -np.inf).any() or (high >= UNWRITTEN).any():
        values[np.isinf(values) | (values == UNWRITTEN)] = np.nan
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    level, mean, valid = np.nan_to_num(level_of(low, high)), np.ones(len(low)), values == values
    relative = valid.astype(float)
    if weights is not None:
        count, relative = relative.sum(axis=0), np.where(valid, weights, 0.0)
        most = relative.max(axis=0)
        relative /= np.where(count, most, 1)  # equal weights become exactly one
        mean = relative.sum(axis=0) / count
        relative /= np.where(count, mean, 1)
        mean *= most
    if (relative[:, -1] == relative[:, 0]).all() and (relative == relative[:, :1]).all():
        relative = relative[:, :1].copy()
    values -= level
    bits = values.view(np.int64)
    bits *= valid  # unlike floats, the bits of NaN times zero are zero
    return Series(values, Sampling(positions, relative), level, high - low, mean)


def level_of(low: Any, high: Any) -> Any:
    """The number in the data's range nearest zero. A constant series becomes exactly zero."""
    return np.minimum(np.maximum(low, 0.0), high)


class Scaled(NamedTuple):
    """source × scale + offset, worked out only as it is written to the output.

    `source` is (time, series or 1); `scale` and `offset` hold one number for each series.
    """

    source: Floats
    scale: Floats | float = 1.0
    offset: Floats | float = 0.0
    is_variance: bool = False
    """Then the root of the `source` takes its place."""

    def worked_out(self) -> Floats:
        return (
            np.sqrt(self.source) if self.is_variance else self.source
        ) * self.scale + self.offset
