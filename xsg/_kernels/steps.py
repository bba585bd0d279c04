"""The order in which the sliding loops visit the windows of a strip.

The series of a strip share their positions, and so their centred windows. At the ends of its runs
each series has windows of its own, and the other lanes then idle.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.control import Carried, pick, span
from xsg._kernels.strips import count_strips
from xsg._kernels.tracing import LANES

Ends = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Plan(NamedTuple):
    """The windows are one centred on each target, and then those at the ends of runs."""

    x: np.ndarray
    """The positions of the samples."""
    places: np.ndarray
    """(2, window): the centre, and the origin that it shares with a *block* of its neighbours."""
    rows: np.ndarray
    """(4, window): the first row; the first from the centre on; the first beyond the window; and
    the first beyond all windows of the block."""
    legs: np.ndarray
    """(6, leg): an end window's bits, and the range of targets that it serves; then the same for
    the centred windows that follow it."""
    starts: np.ndarray
    """The first leg of each strip, and the number of legs."""
    scale: float
    """1 / (m + 1)"""


class Step(NamedTuple):
    """One window, read at one target."""

    number: Any
    """Within the strip."""
    target: Any
    at: Any
    bits: Any
    centre: Any
    origin: Any
    first: Any
    middle: Any
    last: Any
    block_last: Any


def steps(plan: Plan, strip: Any) -> Iterator[Step]:
    """In a kernel. Centres ascend, and so do each lane's targets."""
    legs, done = plan.legs, Carried(steps=0)
    centred = plan.places.shape[1] - legs.shape[1]
    for leg in span(plan.starts[strip], plan.starts[strip + 1]):
        stop, beyond = legs[2, leg], legs[5, leg] - legs[4, leg]
        for at in span(legs[1, leg], stop + beyond):
            is_end = at < stop
            target = pick(is_end, at, at - stop + legs[4, leg])
            window, bits = pick(is_end, centred + leg, target), legs[pick(is_end, 0, 3), leg]
            places = (plan.places[k, window] for k in range(2))
            rows = (plan.rows[k, window] for k in range(4))
            yield Step(done.steps, target, plan.places[0, target], bits, *places, *rows)
            done.steps += 1


def most_steps(plan: Plan) -> int:
    """In any strip."""
    so_far = np.append(0, (plan.legs[2] - plan.legs[1] + plan.legs[5] - plan.legs[4]).cumsum())
    return int(np.diff(so_far[plan.starts]).max())


def most_rows(plan: Plan) -> int:
    """In any block."""
    return int((plan.rows[3] - plan.rows[0]).max(initial=0))


def outside_runs(ends: Ends, targets: int, width: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The targets and series that no step serves, or None if they are many."""
    series, _, start, stop = ends
    # With the series in one line: from each run's end to the start of the next.
    begins = np.append(0, series[1::2] * targets + stop[1::2])
    counts = np.maximum(np.append(series[::2] * targets + start[::2], targets * width) - begins, 0)
    if 8 * counts.sum() >= targets * width:
        return None
    line = np.arange(counts.sum()) + (begins + counts - counts.cumsum()).repeat(counts)
    return line % targets, line // targets


def plan_for(
    x: np.ndarray, at: np.ndarray, width: int, ends: Ends, reach: float, drift: float
) -> Plan:
    """For samples at `x` and targets at `at`, both ascending.

    `ends` lists two windows for each run, in order: their series, their centre, and the range of
    targets that they serve. The targets between a run's two ranges are centred. A window holds the
    samples within `reach` of its centre, which is at most `drift` from its origin.
    """
    strip, bits, centre, start, stop = _shared_ends(*ends)
    # A run's first window lets its lane join the centred ones, and its last window ends that.
    centred, beyond = np.bitwise_xor.accumulate(bits), at.searchsorted(centre, side="right")
    until = np.where(centred, np.append(beyond[1:], 0)[: len(beyond)], beyond)
    legs = np.array([bits, start, stop, centred, beyond, until], np.int64)
    if width == 1:  # its windows serve every lane
        legs[[0, 3]] *= 2**LANES - 1

    centres = np.concatenate([at, centre])
    low, high = (centre.min(), centre.max()) if len(centre) else (0.0, 0.0)
    block = low + np.floor((centres - low) / (2 * drift)) * (2 * drift)
    end = np.minimum(block + 2 * drift, high)
    edges = np.array(
        [centres - reach, centres, centres + reach, np.maximum(end + 1e-3, centres) + reach]
    )
    rows, starts = _rows_from(x, edges), strip.searchsorted(np.arange(count_strips(width) + 1))
    return Plan(x, np.array([centres, (block + end) / 2]), rows, legs, starts, 1 / round(reach))


def are_consecutive(x: np.ndarray) -> bool:
    """Whether the positions are whole numbers in a row."""
    return not (x[0] % 1 or (x[1:] - x[:-1] != 1).any())


def _rows_from(x: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The first at or after each position."""
    if not are_consecutive(x):
        return x.searchsorted(positions)
    return np.minimum(np.maximum(np.ceil(positions) - x[0], 0), len(x)).astype(np.int64)


def _shared_ends(
    series: np.ndarray, centre: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The same in the order of the steps, with a strip and the bits of the lanes that end alike."""
    table = np.array([stop, start, centre, series // LANES])
    order = np.lexsort(table)
    table, is_new = table[:, order], np.ones(len(order), bool)
    is_new[1:] = (table[:, 1:] != table[:, :-1]).any(axis=0)
    firsts = is_new.nonzero()[0]
    bits = np.bitwise_xor.reduceat(1 << series[order] % LANES, firsts)
    own = order[firsts]
    return series[own] // LANES, bits, centre[own], start[own], stop[own]
