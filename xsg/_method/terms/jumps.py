"""Jumps of the level, as when a station moves. Each lies at the first position of the new level."""

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.settings import Settings

# A sample this share of a step before a jump's time counts as at that time.
_NEAR = 0.01


def steps(jumps: Floats, sampling: Sampling, settings: Settings) -> Floats:
    """(time, jump, series or 1): -1 before each of the `jumps`, which are in the order of time.

    A column is zero unless the series has samples both before its jump and from there to the next.
    """
    sign, valid = -1 if settings.descending else 1, sampling.valid[:, None]
    before = (sign * (sampling.positions[:, None, None] - jumps) < -_NEAR) & valid
    count = before.sum(axis=0)
    total = np.broadcast_to(sampling.count, (1, count.shape[1]))
    following = np.vstack([np.where(np.isnan(jumps), total, count)[1:], total])
    return np.where(before & (count < following), -1.0, 0.0)


def times(steps: Floats, sampling: Sampling, settings: Settings) -> Floats:
    """(jump, series or 1): the position of the first sample after each jump, or NaN."""
    sign = -1 if settings.descending else 1
    after = sampling.valid[:, None] & (steps == 0)
    first = sampling.positions[::sign][after[::sign].argmax(axis=0)]
    return np.where(steps.any(axis=0), first, np.nan)
