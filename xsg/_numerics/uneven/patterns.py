"""Fit short windows with few gaps from coefficients that are remembered by their pattern.

On an even axis with equal weights, the coefficients depend only on which places of the window
are filled. With few gaps the same patterns occur again and again. Arrays here are of one
series, with a row for every step, and zeros where it has no sample.
"""

import threading
from typing import NamedTuple

import numpy as np

from xsg._numerics.jit import borrowing
from xsg._numerics.lanes import LANES, load, total
from xsg._numerics.memory import aligned_empty
from xsg._numerics.series import Floats, Indices
from xsg._numerics.uneven.direct import (
    DERIVATIVE,
    LEVERAGE,
    VALUE,
    VALUE_VARIANCE,
    Window,
    aim,
    coefficient,
    estimate,
)
from xsg._numerics.uneven.runs import Samples, Shape, Targets

# A key has a bit for each place of the window.
_LONGEST_WINDOW = 61
# With more gaps than this in the mean window, too many patterns are new.
_MOST_GAPS = 1.5
_SLOT_BITS = 14
_CAPACITY = 1 << (_SLOT_BITS - 1)
# After this many tables' worth of new patterns, those remembered are of other data.
_OVERDRAWN = 4
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

_per_thread = threading.local()


class Memory(NamedTuple):
    slots: Indices
    """A hash table of (key, entry). Key 0 marks a free slot; the last row counts new patterns."""
    entries: Floats
    """The coefficients of value and derivative in whole lanes, then a column of estimates."""


def memory_for(shape: Shape) -> Memory:
    """This thread's memory, which lasts while the shape stays the same."""
    if getattr(_per_thread, "shape", None) != shape:
        window = 2 * shape.half + 1
        room = _CAPACITY if window <= _LONGEST_WINDOW and not shape.wrap else 0
        slots = np.zeros((2 * room + 1, 2), np.intp)
        entries = aligned_empty(room and room + 1, 2 * (window + -window % LANES) + 8)
        _per_thread.memory = Memory(slots, entries)
        _per_thread.shape = shape
    return _per_thread.memory


@borrowing
def only_run(x: Floats, weight: Floats, half: int, memory: Memory) -> tuple[int, int]:
    """The rows of a series that suits: one run, as long as the window. Else no rows."""
    start, stop, odd, gaps = 0, len(x) if len(memory.entries) else 0, 0, 0
    while start < stop and weight[start] == 0:
        start += 1
    while start < stop and weight[stop - 1] == 0:
        stop -= 1
    if stop - start <= 2 * half or weight[start] != 1.0:
        return 0, 0
    for row in range(np.uintp(start + 1), np.uintp(stop)):
        own, before = weight[row], weight[row - np.uintp(1)]
        odd += (x[row] - x[row - np.uintp(1)] != 1.0) | ((own != 0.0) & (own != 1.0))
        gaps += own < before
    gap = 0
    for row in range(np.uintp(start), np.uintp(stop)):
        gap = (gap + 1) * int(weight[row] == 0)
        odd += gap > half
    suits = odd == 0 and gaps * (2 * half + 1) <= _MOST_GAPS * (stop - start)
    return (start, stop) if suits else (0, 0)


@borrowing
def recall_run(
    y: Floats,
    weight: Floats,
    rows: tuple[int, int],
    shape: Shape,
    memory: Memory,
    room: tuple[Samples, Targets, Window],
    out: Floats,
) -> None:
    """Fill `out`, which is (estimate, row), at the `rows`. `y` has some lanes to spare."""
    slots, entries, (start, stop) = memory.slots, memory.entries, rows
    size, half = entries.shape[1], shape.half
    padded, places = (size - 8) // 2, (2 << 2 * half) - 1
    if slots[-1, 0] > _OVERDRAWN * _CAPACITY:
        slots.fill(0)
    filled = 0
    for row in range(start, start + 2 * half):
        filled = filled << 1 | (weight[row] > 0)
    for first in range(start, stop - 2 * half):
        filled = (filled << 1 | (weight[np.uintp(first + 2 * half)] > 0)) & places
        slot = (np.uint64(filled) * _GOLDEN) >> np.uint64(64 - _SLOT_BITS)
        while slots[slot, 0] != filled and slots[slot, 0] != 0:
            slot = (slot + np.uint64(1)) & np.uint64(2 * _CAPACITY - 1)
        entry = slots[slot, 1]
        if slots[slot, 0] == 0:
            # Once the table is full, a new pattern is used from the spare entry and forgotten.
            entry = min(slots[-1, 0], _CAPACITY)
            slots[-1, 0] += 1
            if entry < _CAPACITY:
                slots[slot, 0], slots[slot, 1] = filled, entry
            _learn(y, weight, first, shape, room, entries[entry])
        at, centre = entry * size, np.uintp(first + half)
        sample = load(y, first)
        value, derivative = sample * load(entries, at), sample * load(entries, at + padded)
        for lane in range(LANES, padded, LANES):
            sample = load(y, first + lane)
            value += sample * load(entries, at + lane)
            derivative += sample * load(entries, at + padded + lane)
        out[VALUE, centre], out[DERIVATIVE, centre] = total(value), total(derivative)
        for which in range(VALUE_VARIANCE, LEVERAGE + 1):
            out[which, centre] = entries[np.uintp(entry), np.uintp(2 * padded + which)]
    _fit_end(y, weight, start, int(np.intp(0)), shape, room, out)
    _fit_end(y, weight, stop - 2 * half - 1, half + 1, shape, room, out)


@borrowing
def _gather(
    y: Floats, weight: Floats, first: int, shape: Shape, room: tuple[Samples, Targets, Window]
) -> bool:
    """Make the window from row `first` on the only one in `room`. Are its samples enough?"""
    (samples, targets, window), count = room, 0
    for place in range(2 * shape.half + 1):
        if weight[first + place] > 0:
            samples.x[count], samples.y[count] = place, y[first + place]
            samples.weight[count], samples.row[count] = 1.0, place
            count += 1
    targets.centre[0], targets.first[0], targets.last[0] = shape.half, 0, count
    window.centre[0] = np.nan
    return count >= shape.min_periods


@borrowing
def _learn(
    y: Floats,
    weight: Floats,
    first: int,
    shape: Shape,
    room: tuple[Samples, Targets, Window],
    entry: Floats,
) -> None:
    (samples, targets, window), padded, own = room, (len(entry) - 8) // 2, -1
    if not _gather(y, weight, first, shape, room):
        entry.fill(np.nan)
        return
    entry.fill(0.0)
    targets.x[0], only = shape.half, int(np.intp(0))
    aim(window, samples, targets, only, shape)
    for j in range(targets.last[0]):
        place = samples.row[j]
        entry[place], entry[padded + place] = (
            coefficient(window, only, j),
            coefficient(window, shape.deriv, j),
        )
        own = j if place == shape.half else own
    estimate(window, own, shape.deriv, entry[2 * padded :].reshape((8, 1)), only)


@borrowing
def _fit_end(
    y: Floats,
    weight: Floats,
    first: int,
    place: int,
    shape: Shape,
    room: tuple[Samples, Targets, Window],
    out: Floats,
) -> None:
    """The targets from `place` on in the window from row `first` on, up to its centre or end."""
    (samples, targets, window), own = room, 0
    enough = _gather(y, weight, first, shape, room)
    for at in range(place + shape.half):
        valid = weight[first + at] > 0
        if at >= place and enough:
            targets.x[0] = at
            aim(window, samples, targets, int(np.intp(0)), shape)
            estimate(window, own if valid else -1, shape.deriv, out, first + at)
        elif at >= place:
            for which in range(len(out)):
                out[which, first + at] = np.nan
        own += valid


@borrowing
def add_residuals(
    y: Floats, weight: Floats, start: int, stop: int, estimates: Floats, out: Floats
) -> None:
    """Write the sums over the rows from `start` to `stop`, in the order of `Sums`."""
    number = pairs = squares = differences = trace = expected = 0.0
    last = np.nan
    for row in range(np.uintp(start), np.uintp(max(start, stop))):
        if weight[row] > 0:
            residual = y[row] - estimates[VALUE, row]
            change, last = residual - last, residual
            if residual == residual:
                number, squares = number + 1.0, squares + residual * residual
                trace += estimates[LEVERAGE, row]
                expected += estimates[VALUE_VARIANCE, row]
            if change == change:
                pairs, differences = pairs + 1.0, differences + 0.5 * change * change
    out[0], out[1], out[2], out[3], out[4] = number, pairs, squares, differences, differences
    out[5], out[6] = trace, number - 2.0 * trace + expected
