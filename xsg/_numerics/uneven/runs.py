"""Which samples each target is fitted to: the run rule and the end rule."""

from typing import NamedTuple

import numpy as np

from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.lanes import LANES
from xsg._numerics.series import Floats, Indices

# Positions are in steps. Distances that differ by less than this are equal but for rounding.
SLACK = 1e-9


class Shape(NamedTuple):
    """What is fitted."""

    half: int
    terms: int
    kernel: int
    deriv: int
    min_periods: int
    wrap: bool


class Samples(NamedTuple):
    """The valid samples of one series, in order."""

    x: Floats
    y: Floats
    weight: Floats
    row: Indices


class Targets(NamedTuple):
    """The rows of one series that get an estimate, in order."""

    row: Indices
    x: Floats
    centre: Floats
    first: Indices
    """The window holds the samples from `first` up to, but without, `last`."""
    last: Indices
    own: Indices
    """The sample on this row, or -1 in a gap."""
    run: Indices


@compiled
def make_room(length: int, wrap: bool) -> tuple[Samples, Targets]:
    """Arrays to be filled for one series after another, with some lanes' width to spare."""
    size = (5 * length if wrap else length) + 4 * LANES
    reals, counts = np.zeros((5, size)), np.zeros((6, size), np.intp)
    return (
        Samples(reals[0], reals[1], reals[2], counts[0]),
        Targets(counts[1], reals[3], reals[4], counts[2], counts[3], counts[4], counts[5]),
    )


@borrowing
def period_of(x: Floats) -> float:
    """Of periodic data, whose end is one step from its start."""
    first, last = np.inf, -np.inf
    for each in x:
        if not np.isnan(each):
            first, last = min(first, each), each
    return last - first + 1.0


@borrowing
def collect(x: Floats, y: Floats, weight: Floats, wrap: bool, samples: Samples) -> int:
    """Gather the valid samples, and return their number.

    Periodic data gets two turns on either side, since the end rule looks 1.5 windows ahead.
    """
    period = period_of(x) if wrap else 0.0
    to_x, to_y, to_weight, to_row = samples
    count = 0
    for turn in range(-2 * wrap, 2 * wrap + 1):
        for row in range(len(x)):
            # Always written and sometimes kept: random gaps would defeat branch prediction.
            to_x[count] = x[row] + turn * period
            to_y[count] = y[row]
            to_weight[count] = weight[row]
            to_row[count] = row
            count += weight[row] > 0
    return count


@borrowing
def plan(
    x: Floats, samples: Samples, count: int, shape: Shape, gaps: bool, targets: Targets
) -> tuple[int, float]:
    """List the targets, those in gaps only if asked. Returns their number and the longest run."""
    at = samples.x
    to_row, to_x, to_centre, to_first, to_last, to_own, to_run = targets
    half = float(shape.half)
    if shape.wrap and 2.0 * half + 1.0 > period_of(x) + 1e-6:
        return 0, 0.0  # the window would meet the same samples twice
    reach = half + 1.0 - SLACK
    found, row, start, longest = np.uintp(0), 0, 0, 0.0
    while start < count:
        stop = start + 1
        while stop < count and at[stop] - at[stop - 1] <= half + 1.0 + SLACK:
            stop += 1
        begin, end = at[start], at[stop - 1]
        longest = max(longest, end - begin + 1.0)
        lowest, highest = begin + half, end - half
        if highest < lowest:
            lowest = highest = (begin + end) / 2
        first = last = own = start
        while row < len(x) and not x[np.uintp(row)] > end:
            here = x[np.uintp(row)]
            if here >= begin:
                centre = min(max(here, lowest), highest)
                first = _advance(at, first, stop, centre - reach)
                last = _advance(at, last, stop, centre + reach)
                own = _advance(at, own, stop, here)
                valid = at[np.uintp(own)] == here
                to_row[found], to_x[found], to_centre[found] = row, here, centre
                to_first[found], to_last[found], to_run[found] = first, last, start
                to_own[found] = own if valid else -1
                found += np.uintp((last - first >= shape.min_periods) & (gaps | valid))
            row += 1
        start = stop
    return int(np.intp(found)), longest


@borrowing
def _advance(at: Floats, index: int, stop: int, limit: float) -> int:
    """The first sample from `index` on that is not below `limit`."""
    index += (index < stop) & (at[np.uintp(index)] < limit)  # the usual step needs no branch
    while index < stop and at[np.uintp(index)] < limit:
        index += 1
    return index
