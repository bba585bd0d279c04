"""The members of an ensemble: one series to choose their window by, and the mean of their fits.

Arrays are (row, member, ...). Members are taken to be independent draws.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling

_ROUNDS = 5


class Mean(NamedTuple):
    """Of the members' estimates, row by row."""

    estimate: Floats
    errors: Floats
    """Each member's share of its error. Their squares add up to its variance."""
    members: Floats

    @property
    def std(self) -> Floats:
        return np.sqrt((self.errors**2).sum(axis=1))

    @property
    def dof(self) -> Floats:
        """One row: the fewest members behind any standard deviation, less one."""
        fewest = np.fmin.reduce(np.where(np.isnan(self.std), np.nan, self.members), axis=0)
        return np.fmax(fewest - 1, np.where(self.members.any(axis=0), 0, np.nan))[None]


def mean(estimates: Floats, fitted: np.ndarray) -> Mean:
    """Members that were not `fitted` are left out. A row in which most of the others have no
    estimate is NaN, since the mean of a few would jump away from that of all."""
    present = ~np.isnan(estimates)
    count = present.sum(axis=1)
    count = np.where(2 * count >= fitted.sum(axis=1), count, 0)
    number = np.where(count, count, np.nan)
    # Members that are all the same give exactly that, and no spread.
    origin = np.fmin.reduce(estimates, axis=1).astype(float)
    errors = np.where(present, estimates - origin[:, None], 0)
    shift = errors.sum(axis=1) / number
    errors = (errors - shift[:, None]) * present / np.sqrt(number * (number - 1))[:, None]
    return Mean(origin + shift, errors, count)


def differ(present: np.ndarray, counted: np.ndarray | np.bool_) -> np.ndarray:
    """One row: whether one of the `counted` members lacks something that another has."""
    lacking = ~present & counted & present.any(axis=1, keepdims=True)
    return np.expand_dims(lacking.any(axis=(0, 1)), 0)


def mean_of_samples(values: Floats, valid: np.ndarray) -> Floats:
    """(time, 1, ...). Each member's offset is taken out, or one that joins would make a step."""
    values, count = np.where(valid, values, 0.0), valid.sum(axis=1, keepdims=True)
    found = values.sum(axis=1, keepdims=True, dtype=float) / count
    for _ in range(_ROUNDS if differ(valid, valid.any(axis=0, keepdims=True)).any() else 0):
        offsets = np.where(valid, values - found, 0).sum(axis=0) / valid.sum(axis=0)
        found = np.where(valid, values - offsets, 0).sum(axis=1, keepdims=True) / count
    return found


def shortest_reaching(sampling: Sampling, windows: Sequence[int], fewest: int) -> Floats:
    """For each series, the shortest window that gives an estimate at all samples that any does."""
    span = sampling.span() + 1e-6
    most, found = np.zeros(sampling.width), np.zeros(sampling.width)
    for window in windows:
        reached = sampling.reached(window // 2, fewest) * (window <= span)
        found[reached > most], most = window, np.maximum(reached, most)
        if ((most == sampling.count) | (window > span)).all():
            break
    return found
