"""The members of an ensemble: one series to choose their window by, and the mean of their fits.

Arrays are (row, member, ...). The error of the mean comes from the members' spread, which cannot
show any noise that they have in common: see `share_of_twins`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling

_ROUNDS = 5
# Members that change alike for so many samples on end were one run at that time.
_TWIN_SAMPLES, _TWIN_STRIDE = 12, 4
_ROUNDING = 3e-7  # of float32


class Mean(NamedTuple):
    """Of the members' estimates, row by row."""

    estimate: Floats
    errors: Floats
    """Each member's share of its error. Their squares add up to its variance."""
    members: Floats

    @property
    def std(self) -> Floats:
        return np.sqrt((self.errors**2).sum(axis=1))

    def with_common_noise(self, std: Floats) -> "Mean":
        """With one more error, of (row, 1, ...), that the members' spread does not show."""
        return self._replace(errors=np.concatenate([self.errors, std], axis=1))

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


def continuous_mean(curves: Floats, fitted: np.ndarray) -> Mean:
    """As `mean`, but without a step where a member begins or ends.

    It is the plain mean where the most members are present. From there it moves as do the members
    that go on, as in the first-difference method for stations.
    """
    result, present = mean(curves, fitted), ~np.isnan(curves)
    for series in map(tuple, np.argwhere(differ(present, fitted)[0])):
        at: Any = (..., *series)
        has = present[at]
        plain = np.column_stack([result.estimate[at], result.errors[at]])
        steps = np.zeros(plain.shape)
        for row in np.flatnonzero((has[1:] != has[:-1]).any(axis=1)):
            pair, staying = slice(row, row + 2), has[row] & has[row + 1]
            theirs = mean(np.where(staying, curves[at][pair], np.nan), staying[None])
            excess = plain[pair] - np.column_stack([theirs.estimate, theirs.errors])
            steps[row + 1] = np.nan_to_num(excess[1] - excess[0])
        steps, rows = steps.cumsum(axis=0), np.arange(len(has))
        fullest = rows[(has == has[has.sum(axis=1).argmax()]).all(axis=1)]
        steps -= np.transpose([np.interp(rows, fullest, column[fullest]) for column in steps.T])
        result.estimate[at] -= steps[:, 0]
        result.errors[at] -= steps[:, 1:]
    return result


def share_of_twins(values: Floats) -> Floats:
    """(1, 1, ...): the share of all pairs of members that are one run, when it is greatest.

    Scenarios branch from one historical run, and so have the same noise until then. With this
    share s, and a variance v of one member's estimate, their mean has up to s v more variance than
    their spread shows.
    """
    length = min(_TWIN_SAMPLES, len(values))
    starts = np.arange(0, len(values) - length + 1, _TWIN_STRIDE)
    shape = (len(starts), *values.shape[1:])
    # A fingerprint has two parts, lest it match by chance. It is of the changes from sample to
    # sample, since each member may have lost its own mean.
    fingerprints, sizes, changes = np.zeros(shape, complex), np.zeros(shape), np.zeros(shape, int)
    for lag in range(1, length):
        change = values[starts + lag].astype(float) - values[starts + lag - 1]
        change[~np.isfinite(change)] = 0
        fingerprints += change * (np.log(lag + np.pi) + 1j * np.cos(lag**2))
        sizes += np.abs(change)
        changes += change != 0
    ranked = np.sort(np.where(3 * changes >= 2 * length, fingerprints, np.nan), axis=1)
    are_equal = np.abs(np.diff(ranked, axis=1)) <= _ROUNDING * sizes.max(axis=1, keepdims=True)
    earlier_twins, pairs = np.zeros((2, len(starts), *shape[2:]))
    for member in range(1, shape[1]):
        earlier_twins = (earlier_twins + 1) * are_equal[:, member - 1]
        pairs += earlier_twins
    count = (~np.isnan(ranked)).sum(axis=1)
    return (2 * pairs / np.maximum(count * (count - 1), 1)).max(axis=0)[None, None]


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
