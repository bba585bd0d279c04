"""Local polynomial fits from running sums, at a cost that does not grow with the window.

Let t be the distance from a nearby origin, over m + 1. The kernel is a polynomial in t, so a
window's normal equations are mixtures of the sums Σ w tᵏ. A sample's coefficient in an estimate is
its weight w times one polynomial of t, so the estimate is a mixture of the sums Σ w y tᵏ.

Neighbouring targets share their origin, and form a *block*. The sums start afresh in each block,
so that rounding cannot build up. The tricube kernel is a different polynomial on either *side* of
its peak; the other kernels have a single side.

Up to `_LANES` series are fitted together. A scratch array holds its k-th number for the i-th of
them at k × `_LANES` + i, which lets the compiler use vector instructions.
"""

from collections.abc import Sized
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.compiling import compiled, helper, inlined

_LANES = 64
# So many columns are filtered together, at the same spacing in their scratch array.
_COLUMNS = 264
# The components of noise are updated a group at a time. Each has four numbers in a scratch array.
MOST_COMPONENTS, _GROUP = 60, 5
_RATE, _VARIANCE, _DECAY, _CARRIED = range(0, 4 * _LANES, _LANES)


class Windows(NamedTuple):
    """Where the windows lie. Series whose runs begin and end alike have the same *layout*."""

    x: np.ndarray
    """The positions of the samples."""
    layout: np.ndarray
    """For each series."""
    edges: np.ndarray
    """(layout, side + 1, target): the first row of each side, and the first beyond the window."""
    origin: np.ndarray
    """(layout, target); NaN outside the runs."""
    scale: float
    """1 / (m + 1)"""
    terms: Sized
    """A dummy of length degree + 1. As a tuple, it fixes that length at compile time."""
    powers: Sized
    """The same for the kernel's polynomial."""


@helper
def _end_of_block(origin: np.ndarray, start: int) -> int:
    stop = start + 1
    while stop < len(origin) and origin[stop] == origin[start]:
        stop += 1
    return stop


@helper
def _scratch(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector spans two."""
    room = np.zeros(count + 8)
    skipped = -np.int64(room.ctypes.data) % 64 // 8
    return room[skipped : skipped + count]


def strips_of(layout: np.ndarray) -> tuple[np.ndarray, int]:
    """The `strips` for `fit`, and the commonest layout.

    All series are fitted by that one. Then each run of neighbours that share another layout is
    fitted again.
    """
    common = int(np.bincount(layout).argmax())
    edges = [0, *np.flatnonzero(np.diff(layout)) + 1, len(layout)]
    spans = [(*span, layout[span[0]]) for span in pairwise(edges) if layout[span[0]] != common]
    strips = [
        (first, min(_LANES, stop - first), own)
        for start, stop, own in [(0, len(layout), common), *spans]
        for first in range(start, stop, _LANES)
    ]
    return np.array(strips, np.uint32), common


@compiled
def fit(
    windows: Windows,
    strips: np.ndarray,
    is_wanted: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    kernels: np.ndarray,
    readings: np.ndarray,
    fewest: int,
    least_pivot: float,
    estimates: np.ndarray,
    white: np.ndarray,
    polynomials: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """Fit the windows, for `weights` of (time, series) and `y` of (time, vector, series or 1).

    Each of the `strips` is a first series, a number of series, and the layout to fit them by, at
    the targets that `is_wanted` marks for that layout. `kernels` is (layout, target, side, k): the
    kernel's coefficient of tᵏ. `readings` is (layout, target, order, k + 1): that derivative of tᵏ
    at the target, and last the share of the highest degree that counts.

    It fills `estimates`, (order, target, vector, series); `white`, (1 + order, target, series),
    with the leverage but for the weights, and the variances under unit white noise; and
    `polynomials`, (series, target, order, side, k). The last two may be empty. All are NaN where a
    window has fewer than the `fewest` samples, or where a pivot is under that share of their
    weight, as it is if they are lopsided. The latter are marked as `untrusted`.
    """
    x, _, edges, origin, scale, terms, powers = windows
    (orders, targets, vectors, _), sides = estimates.shape, kernels.shape[2]
    n, size = len(terms), len(terms) + len(powers) - 1
    # Those of the weights come first, and then those of each vector.
    sums = _scratch((1 + vectors) * sides * 2 * size * _LANES).reshape(1 + vectors, sides, -1)
    lower, solution = _scratch(n * (n + 2) * _LANES), _scratch(n * _LANES)
    tally, pivot, p = _scratch(2 * _LANES), _scratch(_LANES), _scratch(size * _LANES)
    kernel, reading = np.empty((sides, len(powers))), np.empty(n + 1)
    for strip in range(len(strips)):
        first, count, layout = strips[strip, 0], strips[strip, 1], strips[strip, 2]
        here = np.nan
        for target in range(targets):
            if not is_wanted[layout, target]:
                here = np.nan
                continue
            is_new, here = origin[layout, target] != here, origin[layout, target]
            if is_new:
                sums.fill(0.0)
                tally.fill(0.0)
            for side in range(sides):
                leaves, leaving, enters, moves = _moves(edges, layout, side, target, is_new)
                for move in range(0, moves, 2):
                    a, of_a, b, of_b = _two_rows(leaves, leaving, enters, moves, move)
                    one, two = (a, of_a, (x[a] - here) * scale), (b, of_b, (x[b] - here) * scale)
                    _add_weights(size, count, first, weights, one, two, sums, side, tally)
                    _add_vectors(size, count, first, weights, y, one, two, sums, side)
                for j in range(len(powers)):
                    kernel[side, j] = kernels[layout, target, side, j]
                _add_moments(n, len(powers), count, kernel, sums, side, lower)

            _factor(terms, count, lower, pivot)
            for i in range(count):
                is_enough, is_firm = tally[i] >= fewest, pivot[i] > least_pivot * tally[_LANES + i]
                lower[i] = lower[i] if is_enough & is_firm else np.nan
                untrusted[target, first + i] = is_enough & (not is_firm)
            for o in range(orders):
                for k in range(n + 1):
                    reading[k] = readings[layout, target, o, k]
                _solve(terms, count, lower, reading, solution)
                for i in range(count if o == 0 and len(white) else np.uint32(0)):
                    leverage = 0.0
                    for k in range(n):
                        leverage += solution[k * _LANES + i] * reading[k]
                    white[0, target, first + i] = leverage
                for side in range(sides):
                    _times_kernel(n, len(powers), count, solution, kernel, side, p)
                    _add_estimates(size, count, first, p, sums, side, estimates, o, target)
                    if len(white) > 1:
                        _add_squares(size, count, first, p, sums, side, white, 1 + o, target)
                    for k in range(size if len(polynomials) else 0):
                        for i in range(count):
                            polynomials[first + i, target, o, side, k] = p[k * _LANES + i]


@inlined
def _moves(edges: np.ndarray, layout: int, side: int, target: int, is_new: bool) -> tuple[Any, ...]:
    """On the way from the target before, or from an empty window if the block `is_new`: the first
    row that leaves, how many do, the first that enters, and how many leave or enter."""
    leaves = np.int64(edges[layout, side, target if is_new else target - 1])
    enters = leaves if is_new else np.int64(edges[layout, side + 1, target - 1])
    leaving = edges[layout, side, target] - leaves
    return leaves, leaving, enters, leaving + edges[layout, side + 1, target] - enters


@helper
def _two_rows(leaves: int, leaving: int, enters: int, moves: int, move: int) -> tuple[Any, ...]:
    """Two of the `_moves`, each with its sign. Taking two halves the traffic to the sums."""
    other = min(move + 1, moves - 1)
    a, of_a = (leaves + move, -1.0) if move < leaving else (enters + move - leaving, 1.0)
    b, of_b = (leaves + other, -1.0) if other < leaving else (enters + other - leaving, 1.0)
    return np.uint64(a), of_a, np.uint64(b), of_b * (other - move)


@inlined
def _add_weights(
    size: int,
    count: int,
    first: int,
    weights: Any,
    one: Any,
    two: Any,
    sums: Any,
    side: int,
    tally: Any,
) -> None:
    """Add two rows to Σ w tᵏ. The `tally` is of the samples, and of all weight that has entered."""
    (a, of_a, t_a), (b, of_b, t_b) = one, two
    for i in range(count):
        w_a, w_b = weights[a, first + i], weights[b, first + i]
        tally[i] += (of_a if w_a > 0 else 0.0) + (of_b if w_b > 0 else 0.0)
        tally[_LANES + i] += max(of_a, 0.0) * w_a + max(of_b, 0.0) * w_b
        p_a, p_b = of_a, of_b
        for k in range(2 * size - 1):
            at = k * _LANES + i
            sums[0, side, at] = sums[0, side, at] + w_a * p_a + w_b * p_b
            p_a, p_b = p_a * t_a, p_b * t_b


@inlined
def _add_vectors(
    size: int,
    count: int,
    first: int,
    weights: Any,
    y: Any,
    one: Any,
    two: Any,
    sums: Any,
    side: int,
) -> None:
    """The same for Σ w y tᵏ."""
    (a, of_a, t_a), (b, of_b, t_b) = one, two
    for v in range(y.shape[1]):
        for i in range(count):
            if y.shape[2] == 1:
                y_a, y_b = y[a, v, 0], y[b, v, 0]
            else:
                y_a, y_b = y[a, v, first + i], y[b, v, first + i]
            y_a, y_b = weights[a, first + i] * y_a, weights[b, first + i] * y_b
            p_a, p_b = of_a, of_b
            for k in range(size):
                at = k * _LANES + i
                sums[1 + v, side, at] = sums[1 + v, side, at] + y_a * p_a + y_b * p_b
                p_a, p_b = p_a * t_a, p_b * t_b


@inlined
def _add_moments(
    n: int, powers: int, count: int, kernel: Any, sums: Any, side: int, out: Any
) -> None:
    """Σ w K tᵏ, in the last rows of what `_factor` takes."""
    for i in range(count):
        for k in range(2 * n - 1):
            total = out[(n * n + k) * _LANES + i] if side else 0.0
            for j in range(powers):
                total += kernel[side, j] * sums[0, side, (k + j) * _LANES + i]
            out[(n * n + k) * _LANES + i] = total


@inlined
def _times_kernel(
    n: int, powers: int, count: int, solution: Any, kernel: Any, side: int, out: Any
) -> None:
    for i in range(count):
        for k in range(n + powers - 1):
            total = 0.0
            for j in range(powers):
                if 0 <= k - j < n:
                    total += kernel[side, j] * solution[(k - j) * _LANES + i]
            out[k * _LANES + i] = total


@inlined
def _add_estimates(
    size: int, count: int, first: int, p: Any, sums: Any, side: int, out: Any, o: int, target: int
) -> None:
    """Σ w y p(t)"""
    for v in range(out.shape[2]):
        for i in range(count):
            total = out[o, target, v, first + i] if side else 0.0
            for k in range(size):
                total += p[k * _LANES + i] * sums[1 + v, side, k * _LANES + i]
            out[o, target, v, first + i] = total


@inlined
def _add_squares(
    size: int, count: int, first: int, p: Any, sums: Any, side: int, out: Any, o: int, target: int
) -> None:
    """Σ w p(t)²"""
    for i in range(count):
        total = out[o, target, first + i] if side else 0.0
        for k in range(size):
            inner = 0.0
            for j in range(size):
                inner += p[j * _LANES + i] * sums[0, side, (k + j) * _LANES + i]
            total += inner * p[k * _LANES + i]
        out[o, target, first + i] = total


@helper
def _factor(terms: Sized, count: int, out: np.ndarray, least: np.ndarray) -> None:
    """The normal equations as L D L', with the `least` of D.

    `out` is (row, column) and then the moments. It gets L D below its diagonal, and 1 / D on it.
    """
    n = len(terms)
    for i in range(count):
        for row in range(n):
            for column in range(n):
                if column <= row:
                    out[(row * n + column) * _LANES + i] = out[(n * n + row + column) * _LANES + i]
        least[i] = np.inf
    for k in range(n):
        for i in range(count):
            pivot = out[(k * n + k) * _LANES + i]
            out[(k * n + k) * _LANES + i] = 1 / pivot
            least[i] = pivot if pivot < least[i] else least[i]
        for row in range(k + 1, n):
            for column in range(k + 1, row + 1):
                for i in range(count):
                    both = out[(row * n + k) * _LANES + i] * out[(column * n + k) * _LANES + i]
                    out[(row * n + column) * _LANES + i] -= both * out[(k * n + k) * _LANES + i]


@helper
def _solve(
    terms: Sized, count: int, lower: np.ndarray, reading: np.ndarray, out: np.ndarray
) -> None:
    """Between the two sweeps the terms are orthogonal, so without the last one degree is lost."""
    n = len(terms)
    for i in range(count):
        for row in range(n):
            total = reading[row]
            for k in range(row):
                total -= lower[(row * n + k) * _LANES + i] * out[k * _LANES + i]
            out[row * _LANES + i] = total * lower[(row * n + row) * _LANES + i]
        out[(n - 1) * _LANES + i] *= reading[n]
        for back in range(1, n):
            row, total = n - 1 - back, 0.0
            for k in range(row + 1, n):
                total += lower[(k * n + row) * _LANES + i] * out[k * _LANES + i]
            out[row * _LANES + i] -= total * lower[(row * n + row) * _LANES + i]


@compiled
def apply_to_columns(
    windows: Windows, weights: np.ndarray, polynomials: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """Each series' fits to all of (time, column), as (series, order, target, column).

    On many columns and few series this is several times as fast as `fit`.
    """
    x, layouts, edges, origin, scale, terms, powers = windows
    fits, targets, orders, sides, _ = polynomials.shape
    size = len(terms) + len(powers) - 1
    sums = _scratch(sides * size * _COLUMNS).reshape(sides, -1)
    for series, strip in np.ndindex(fits, -(-y.shape[1] // _COLUMNS)):
        layout, here, first = layouts[series], np.nan, np.uint32(strip * _COLUMNS)
        count = np.uint32(min(_COLUMNS, y.shape[1] - strip * _COLUMNS))
        for target in range(targets):
            is_new, here = origin[layout, target] != here, origin[layout, target]
            if is_new:
                sums.fill(0.0)
            for side in range(sides):
                leaves, leaving, enters, moves = _moves(edges, layout, side, target, is_new)
                for move in range(0, moves, 2):
                    a, of_a, b, of_b = _two_rows(leaves, leaving, enters, moves, move)
                    of_a, of_b = of_a * weights[a, series], of_b * weights[b, series]
                    t_a, t_b = (x[a] - here) * scale, (x[b] - here) * scale
                    for j in range(count):
                        y_a, y_b, p_a, p_b = y[a, first + j], y[b, first + j], of_a, of_b
                        for k in range(size):
                            at = k * _COLUMNS + j
                            sums[side, at] = sums[side, at] + y_a * p_a + y_b * p_b
                            p_a, p_b = p_a * t_a, p_b * t_b
            for order in range(orders):
                for side in range(sides):
                    for j in range(count):
                        total = out[series, order, target, first + j] if side else 0.0
                        for k in range(size):
                            factor = polynomials[series, target, order, side, k]
                            total += factor * sums[side, k * _COLUMNS + j]
                        out[series, order, target, first + j] = total


@compiled
def transpose(
    windows: Windows, polynomials: np.ndarray, order: int, shares: np.ndarray, out: np.ndarray
) -> None:
    """From (target, vector, series), add to (time, vector, series), but for the sample weights.

    A sample gets the sum of the polynomials of all windows that hold it, which changes only at
    their edges. A window without a fit adds nothing.
    """
    x, layouts, all_edges, origin, scale, _, _ = windows
    fits, targets, _, sides, size = polynomials.shape
    changes = np.zeros((len(x) + 2, size))
    for series in range(out.shape[2]):
        own, column = series % fits, series % shares.shape[2]
        edges, start = all_edges[layouts[own]], 0
        while start < targets:
            stop = _end_of_block(origin[layouts[own]], start)
            top, here = np.int64(edges[0, start]), origin[layouts[own], start]
            rows = edges[sides, stop - 1] - top
            for vector in range(out.shape[1]):
                is_used = False
                for target in range(start, stop):
                    share = shares[target, vector, column]
                    if share == 0 or np.isnan(polynomials[own, target, order, 0, 0]):
                        continue
                    is_used = True
                    for side in range(sides):
                        for k in range(size):
                            term = share * polynomials[own, target, order, side, k]
                            changes[edges[side, target] - top, k] += term
                            changes[edges[side + 1, target] - top, k] -= term
                for row in range(rows + 1 if is_used else 0):
                    t, total = (x[top + row - (row == rows)] - here) * scale, 0.0
                    for k in range(size - 1, -1, -1):
                        total = total * t + changes[row, k]
                        changes[row + 1, k] += changes[row, k] * (row < rows)
                        changes[row, k] = 0.0
                    if row < rows:
                        out[top + row, vector, series] += total
            start = stop


@compiled
def correlated_variances(
    windows: Windows,
    polynomials: np.ndarray,
    scaled: np.ndarray,
    rates: np.ndarray,
    variances: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add c'Σc to (order, target, series), for AR(1) components of (component, series).

    A rate is -ln φ, and `scaled` is (series, time): the weight times the standard deviation. With
    z as that times tᵏ, c'Σc sums z z' times the correlation over all pairs of samples in the
    window. That is each sample's z times the decayed sum of all z before it, less what came before
    the window.
    """
    x, layouts, all_edges, origin, scale, terms, powers = windows
    fits, targets, orders, sides, _ = polynomials.shape
    size, most = len(terms) + len(powers) - 1, len(x) + 1
    # Here the lanes hold the powers of t, and zeros up to a whole vector.
    width, slots = -(-polynomials.shape[4] // 8) * 8, np.empty(most, np.uint32)
    z = _scratch(most * width).reshape(most, -1)
    paired = _scratch(most * width).reshape(most, -1)
    # The decayed sums are kept only at the windows' edges, each of which has a slot.
    count: Any = np.uint32(len(rates))
    kept = np.empty((2, min(most, (sides + 1) * targets) + 1, count, size))
    gram, noise = _scratch(size * _LANES), _scratch(4 * _LANES)
    state = _scratch((count + _GROUP) * _LANES)
    for series in range(out.shape[2]):
        own, whole = series % fits, 0.0
        edges, p, start = all_edges[layouts[own]], polynomials[own], 0
        for c in range(count):
            noise[_RATE + c] = rates[c, series] if variances[c, series] else 0.0
            noise[_VARIANCE + c] = variances[c, series]
            whole += variances[c, series]
        while start < targets:
            stop = _end_of_block(origin[layouts[own]], start)
            top = edges[0, start]
            rows = np.int64(edges[sides, stop - 1] - top)
            at, used = x[top : top + rows], 0
            for row in range(np.uint32(rows)):
                term, t = scaled[own, top + row], (at[row] - origin[layouts[own], start]) * scale
                for k in range(size):
                    z[row, k], paired[row, k] = term, 0.5 * whole * term
                    term *= t
            slots[: rows + 1].fill(0)
            for side in range(sides + 1):
                for target in range(start, stop):
                    if not slots[edges[side, target] - top]:
                        slots[edges[side, target] - top] = used = used + 1
            for is_back in range(2):
                _decayed_sums(size, count, at, z, noise, is_back, slots, state, kept, paired)
            distance = np.nan
            for order in range(orders if rows else 0):
                for target in range(np.uint32(start), np.uint32(stop)):
                    total = 0.0
                    for side in range(sides):
                        a, b = edges[side, target] - top, edges[side + 1, target] - top
                        step = at[min(np.int64(b), rows - 1)] - at[min(np.int64(a), rows - 1)]
                        for c in range(count if step != distance else np.uint32(0)):
                            noise[_DECAY + c] = np.exp(-noise[_RATE + c] * step)
                        distance, a, b = step, slots[a], slots[b]
                        for c in range(count):
                            across = noise[_DECAY + c]
                            excess = -noise[_CARRIED + c] if side else 0.0
                            inside = passed_on = 0.0
                            for k in range(size):
                                factor = p[target, order, side, k]
                                excess += factor * kept[0, a, c, k]
                                inside += factor * (kept[1, a, c, k] - across * kept[1, b, c, k])
                                passed_on += factor * kept[0, b, c, k]
                            noise[_CARRIED + c] = passed_on - across * excess
                            total += noise[_VARIANCE + c] * excess * inside
                    out[order, target, series] -= 2 * total
            for side in range(sides):
                gram.fill(0.0)
                first = last = edges[side, start] - top
                for target in range(np.uint32(start), np.uint32(stop)):
                    a, b = edges[side, target] - top, edges[side + 1, target] - top
                    _add_pairs(size, z, paired, last, b, 2.0, gram)
                    _add_pairs(size, z, paired, first, a, -2.0, gram)
                    first, last = a, b
                    for order in range(orders):
                        total = 0.0
                        for k in range(size):
                            inner = 0.0
                            for j in range(size):
                                inner += gram[k * _LANES + j] * p[target, order, side, j]
                            total += inner * p[target, order, side, k]
                        out[order, target, series] += total
            start = stop


@inlined
def _decayed_sums(
    size: int,
    count: Any,
    x: np.ndarray,
    z: np.ndarray,
    noise: np.ndarray,
    is_back: int,
    slots: np.ndarray,
    state: np.ndarray,
    kept: np.ndarray,
    paired: np.ndarray,
) -> None:
    """For each component, of the z before each row, or going back of those from it on. The former
    are added to `paired`."""
    rows, distance, groups = len(x), np.nan, np.uint32((count + _GROUP - 1) // _GROUP)
    state.fill(0.0)
    for turn in range(rows + 1):
        edge = np.uint32(rows - turn if is_back else turn)
        slot = slots[edge]
        for c in range(count if slot else np.uint32(0)):
            for k in range(size):
                kept[is_back, slot, c, k] = state[c * _LANES + k]
        if turn == rows:
            break
        row: Any = np.uint32(edge - is_back)
        step = x[row + 1] - x[row] if row + 1 < rows else 0.0
        for c in range(count if step != distance else np.uint32(0)):
            noise[_DECAY + c] = np.exp(-noise[_RATE + c] * step)
        distance = step
        for group in range(groups):
            for k in range(np.uint32(z.shape[1])):
                term, total = z[row, k], 0.0
                for member in range(_GROUP):
                    c = int(np.int64(np.uint32(group))) * _GROUP + member
                    so_far, decay = state[c * _LANES + k], noise[_DECAY + c]
                    if is_back:
                        state[c * _LANES + k] = so_far * decay + term
                    else:
                        state[c * _LANES + k] = (so_far + term) * decay
                        total += noise[_VARIANCE + c] * so_far
                if not is_back:
                    paired[row, k] += total


@inlined
def _add_pairs(
    size: int,
    z: np.ndarray,
    paired: np.ndarray,
    start: int,
    stop: int,
    factor: float,
    gram: np.ndarray,
) -> None:
    for row in range(start, stop):
        for j in range(np.uint32(z.shape[1])):
            term = factor * paired[row, j]
            for k in range(size):
                gram[k * _LANES + j] += term * z[row, k]
