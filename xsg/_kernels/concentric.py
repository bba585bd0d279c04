"""The residual sums of many short windows at once, on a regular axis with gaps or weights.

The windows around one target are nested, so the sums Σ w jᵏ and Σ w y jᵏ of each, over the offsets
j, follow from those of the next shorter one. With the powers in descending order, the fit at the
centre is then the last step of the elimination.
"""

from typing import Any

import numpy as np

from xsg._kernels.algebra import Terms, dot, factor, forward, powers
from xsg._kernels.control import Carried, pick, span, when
from xsg._kernels.equations import Form, judged
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, splat, where
from xsg._kernels.strips import Room, Strip, contiguous, count_strips, lanes_of, room_for, strips
from xsg._kernels.sweeps import RESIDUAL_STATE, RESIDUAL_SUMS, no_residuals, with_residual


def residual_sums(
    weights: np.ndarray, y: np.ndarray, runs: np.ndarray, halves: np.ndarray, form: Form
) -> tuple[np.ndarray, np.ndarray]:
    """(window, sum, series) as `sweeps.residual_sums`; and (window, series): which are untrusted.

    `runs` is (2, series): the first and the last row of each series. The sums hold only where that
    is one run, no shorter than the window. The `halves` ascend. The kernel has only even powers.
    """
    (length, width), most, terms = y.shape, halves[-1], len(form.terms)
    exponents = np.arange(2 * terms + len(form.even))
    table = np.arange(most + 1.0)[:, None] ** exponents
    scales = (halves[:, None] + 1.0) ** -exponents
    rooms = room_for(width, length + 2 * most + 1, 3), room_for(width, len(halves), RESIDUAL_STATE)
    out = np.empty((len(halves), RESIDUAL_SUMS, width))
    untrusted = np.zeros((len(halves), count_strips(width)), np.int64)
    arrays = map(contiguous, (weights, y, runs, table, scales))
    _residual_sums(*arrays, halves, form, rooms, out, untrusted)
    return out, lanes_of(untrusted, width)


@kernel
def _residual_sums(
    weights: np.ndarray,
    y: np.ndarray,
    runs: np.ndarray,
    table: np.ndarray,
    scales: np.ndarray,
    halves: np.ndarray,
    form: Form,
    rooms: tuple[Any, Any],
    out: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """`table` is (offset, power): jᵏ. `scales` is (window, power): one over (m + 1)ᵏ."""
    terms, most, states = len(form.terms), table.shape[0] - 1, Room(rooms[1], RESIDUAL_STATE)
    samples = Room(rooms[0], 3, most + 1)
    # How many of the sums Σ w jᵏ and Σ w y jᵏ a fit needs.
    sizes = 2 * terms + len(form.even) - 2, terms + len(form.even) - 1

    def add(offset: Any, lanes: Any, value: Any, leverage: Any) -> None:
        """The residual at an offset from the loops' `row`, into the sums of their `window`."""
        at, gap = row + offset, half + 1.5
        weight, residual = where(lanes, samples.get(at), 0.0), strip.read(y, at) - value
        states.keep(window, with_residual(states.row(window), at, residual, weight, leverage, gap))

    for strip in strips(y.shape[1]):
        _gather(strip, weights, y, most, samples)
        begin, end = (strip.read(runs, k) for k in range(2))
        for window in span(0, halves.shape[0]):
            states.keep(window, no_residuals())
        for row in span(0, y.shape[0]):
            centre = [[samples.get(row, k), *[splat(0.0)] * (sizes[k] - 1)] for k in range(2)]
            held = Carried(sums=centre, reached=0)
            for window in span(0, halves.shape[0]):
                half = halves[window]
                for j in span(held.reached + 1, half + 1):
                    held.sums = _widened(held.sums, samples, row, j, table)
                held.reached = half
                centred = (begin <= row - half) & (end >= row + half)
                count = samples.get(row + half, 2) - samples.get(row - half - 1, 2)
                inverse_reach = [scales[window, k] for k in range(sizes[0] + 1)]
                lower, inverses, right, doubtful = _fitted(held.sums, count, inverse_reach, form)
                for _ in when(doubtful := doubtful & bits_of(centred) & strip.bits):
                    untrusted[window, strip.index] |= doubtful
                first, last = centred & (begin == row - half), centred & (end == row + half)
                for _ in when(bits_of(first | last) == 0):
                    add(0, centred, right[-1] * inverses[-1], inverses[-1])
                for _ in when(bits_of(first | last)):
                    start, stop = pick(bits_of(first), 0 - half, 0), pick(bits_of(last), half, 0)
                    for j in span(start, stop + 1):
                        basis = forward(lower, powers(splat(j), terms)[::-1])
                        scaled = [a * b for a, b in zip(basis, inverses, strict=True)]
                        weight = dot(form.even, powers(j * inverse_reach[1], len(form.even)))
                        lanes = centred & (first | (splat(j) >= 0)) & (last | (splat(j) <= 0))
                        add(j, lanes, dot(scaled, right), dot(scaled, basis) * weight)
        for window in span(0, halves.shape[0]):
            strip.write_rows(out, states.row(window)[:RESIDUAL_SUMS], window * RESIDUAL_SUMS)


def _gather(strip: Strip, weights: Any, y: Any, margin: Any, samples: Room) -> None:
    """w, w y, and the number of samples so far, with empty rows on either side."""
    held = Carried(count=splat(0.0))
    for row in span(-1 - margin, y.shape[0] + margin):
        samples.keep(row, [0.0, 0.0, held.count])
        for _ in when((row >= 0) & (row < y.shape[0])):
            weight = strip.read(weights, row, 1)
            held.count += where(weight > 0.0, 1.0, 0.0)
            samples.keep(row, [weight, weight * strip.read(y, row, 1), held.count])


def _widened(both: Any, samples: Room, row: Any, j: Any, table: Any) -> list[list[Any]]:
    """With the two samples at that offset."""
    found = []
    for which, sums in enumerate(both):
        after, before = samples.get(row + j, which), samples.get(row - j, which)
        pair = after + before, after - before
        found.append([each + pair[k % 2] * table[j, k] for k, each in enumerate(sums)])
    return found


def _fitted(both: Any, count: Any, scales: Terms, form: Form) -> tuple[Any, Any, Any, Any]:
    """L; 1/D, NaN without an estimate; L⁻¹ times the sums of y; and the untrusted bits."""
    terms, kernel = len(form.terms), [a * b for a, b in zip(form.even, scales, strict=False)][::2]
    moments, right = (
        [dot(kernel, sums[k::2]) for k in range(size)][::-1]
        for sums, size in zip(both, (2 * terms - 1, terms), strict=True)
    )
    lower, pivots, inverses = factor(moments, terms)
    pivots = [pivot * scales[2 * k] for k, pivot in enumerate(pivots[::-1])]
    checked, doubtful = judged(form, pivots, inverses, count, both[0][0])
    return lower, checked, forward(lower, right), doubtful
