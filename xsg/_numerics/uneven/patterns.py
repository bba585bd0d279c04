"""Fit short windows with few gaps from coefficients that are remembered by their pattern.

Where positions are whole steps and weights are equal, the coefficients depend only on which
places of the window are filled. With few gaps the same patterns occur again and again.
"""

import threading
from typing import NamedTuple

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.lanes import LANES, load, total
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
    make_window,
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
        entries = np.empty((room and room + 1, 2 * (window + -window % LANES) + 8))
        _per_thread.memory = Memory(slots, entries)
        _per_thread.shape = shape
    return _per_thread.memory


@compiled
def suits(samples: Samples, count: int, shape: Shape, memory: Memory) -> bool:
    if not count or not len(memory.entries):
        return False
    x, weight = samples.x, samples.weight
    gaps = odd = 0
    for j in range(1, count):
        step = x[j] - x[j - 1]
        gaps += step > 1.0
        odd += (step != np.floor(step)) | (weight[j] != 1.0)
    return odd == 0 and weight[0] == 1.0 and gaps * (2 * shape.half + 1) <= _MOST_GAPS * count


@compiled
def recall_all(
    samples: Samples,
    valid: int,
    targets: Targets,
    count: int,
    shape: Shape,
    memory: Memory,
    estimates: Floats,
    done: Floats,
) -> None:
    """Fill `estimates`, and mark as `done`, the targets at the centre of their window."""
    x, y, slots, entries = samples.x, samples.y, memory.slots, memory.entries
    centres, places, firsts, lasts = targets.centre, targets.x, targets.first, targets.last
    size, half = entries.shape[1], shape.half
    padded, window = (size - 8) // 2, make_window(2 * half + 1, shape)
    if slots[-1, 0] > _OVERDRAWN * _CAPACITY:
        slots.fill(0)
    # Bit k of filled[j] tells whether there is a sample k steps before sample j.
    filled = np.ones(valid, np.intp)
    for j in range(1, valid):
        filled[j] = filled[j - 1] << min(np.intp(x[j] - x[j - 1]), 63) | 1
    for target in range(count):
        first, newest = firsts[target], np.uintp(lasts[target] - 1)
        lag = centres[target] + half - x[newest]
        done[target] = centres[target] == places[target] and lag == np.floor(lag)
        if not done[target]:
            continue
        key = (filled[newest] << np.intp(lag)) & ((2 << 2 * half) - 1)
        slot = (np.uint64(key) * _GOLDEN) >> np.uint64(64 - _SLOT_BITS)
        while slots[slot, 0] != key and slots[slot, 0] != 0:
            slot = (slot + np.uint64(1)) & np.uint64(2 * _CAPACITY - 1)
        entry = slots[slot, 1]
        if slots[slot, 0] == 0:
            # Once the table is full, a new pattern is used from the spare entry and forgotten.
            entry = min(slots[-1, 0], _CAPACITY)
            slots[-1, 0] += 1
            if entry < _CAPACITY:
                slots[slot, 0], slots[slot, 1] = key, entry
            _learn(samples, targets, target, shape, window, entries[entry])
        at = entry * size
        sample = load(y, first)
        value, derivative = sample * load(entries, at), sample * load(entries, at + padded)
        for lane in range(LANES, padded, LANES):
            sample = load(y, first + lane)
            value += sample * load(entries, at + lane)
            derivative += sample * load(entries, at + padded + lane)
        estimates[VALUE, target], estimates[DERIVATIVE, target] = total(value), total(derivative)
        for which in range(VALUE_VARIANCE, LEVERAGE + 1):
            estimates[which, target] = entries[np.uintp(entry), np.uintp(2 * padded + which)]


@compiled
def _learn(
    samples: Samples, targets: Targets, target: int, shape: Shape, window: Window, entry: Floats
) -> None:
    first, padded = targets.first[target], (len(entry) - 8) // 2
    entry.fill(0.0)
    aim(window, samples, targets, target, shape)
    for j in range(targets.last[target] - first):
        entry[j] = coefficient(window, 0, j)
        entry[padded + j] = coefficient(window, shape.deriv, j)
    column = entry[2 * padded :].reshape((8, 1))
    estimate(window, targets.own[target] - first, shape.deriv, column, 0)
