"""Local polynomial fits from running sums, at a cost that does not grow with the window.

Let t be the distance from a nearby origin, over m + 1. The kernel is a polynomial in t, so a
window's normal equations are mixtures of the sums Σ w tᵏ. A sample's coefficient in an estimate is
its weight w times one polynomial of t, so the estimate is a mixture of the sums Σ w y tᵏ.

Neighbouring targets share their origin, and form a *block*. The sums start afresh in each block,
so that rounding cannot build up. The tricube kernel is a different polynomial on either *side* of
its peak; the other kernels have a single side.

The normal equations of `LANES` targets are solved together. An array *in lanes* holds its k-th
number for the i-th of them at k × `LANES` + i, which lets the compiler use vector instructions.
"""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from xsg._kernels.compiling import compiled, helper, inlined

LANES = 64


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
    """As long as the fitted polynomial. A tuple fixes that at compile time, and an array does
    not."""
    powers: Sized
    """The same for the kernel's polynomial."""


@helper
def _end_of_block(origin: np.ndarray, start: int) -> int:
    stop = start + 1
    while stop < len(origin) and origin[stop] == origin[start]:
        stop += 1
    return stop


@compiled
def fit(
    windows: Windows,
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
    """Fit every window, for `weights` of (time, series) and `y` of (time, vector, series or 1).

    `kernels` is (layout, chunk of targets, side), and holds in lanes the kernel's coefficients of
    tᵏ. `readings` is (layout, chunk, order): that derivative of each tᵏ at the target, and last the
    share of the highest degree that counts.

    It fills `estimates`, (order, target, vector, series); `white`, (1 + order, target, series),
    with the leverage but for the weights, and the variances under unit white noise; and
    `polynomials`, (series, target, order, side, k), unless that is empty. All are NaN where a
    window has fewer than the `fewest` samples, or where a pivot is under that share of their
    weight, as it is if they are lopsided. The latter are marked as `untrusted`.
    """
    x, layouts, edges, origin, scale, terms, powers = windows
    (orders, targets, vectors, width), sides = estimates.shape, kernels.shape[2]
    size = len(terms) + len(powers) - 1
    # Those of the weights come first, and then those of each vector.
    running = np.empty((width, 1 + vectors, sides, 2 * size))
    sums = np.zeros((1 + vectors, sides, 2 * size * LANES))
    lower, solution = np.empty(len(terms) * (len(terms) + 2) * LANES), np.empty(size * LANES)
    p, total = np.empty((sides, size * LANES)), np.empty(LANES)
    tallies, limits = np.empty((width, 2)), np.empty((2, LANES))
    for chunk in range(kernels.shape[1]):
        start, lanes = np.uint32(chunk * LANES), np.uint32(min(LANES, targets - chunk * LANES))
        for series in range(width):
            layout, column = np.uint32(layouts[series]), np.uint32(series % y.shape[2])
            count, mass = tallies[series, 0], tallies[series, 1]
            for i in range(lanes):
                target, before = start + i, np.uint32(max(chunk * LANES + np.int64(i) - 1, 0))
                here = origin[layout, target]
                is_new = target == 0 or here != origin[layout, before]
                if is_new:
                    count, mass = 0.0, 0.0
                for side in range(sides):
                    for v in range(1 + vectors if is_new else 0):
                        for k in range(2 * size):
                            running[series, v, side, k] = 0.0
                    leaves = np.int64(edges[layout, side, target if is_new else before])
                    enters = leaves if is_new else np.int64(edges[layout, side + 1, before])
                    leaving = edges[layout, side, target] - leaves
                    moves = leaving + edges[layout, side + 1, target] - enters
                    for move in range(0, moves, 2):
                        a, of_a, b, of_b = _two_rows(leaves, leaving, enters, moves, move)
                        of_a, of_b = of_a * weights[a, series], of_b * weights[b, series]
                        count += (of_a > 0) - (of_a < 0) + (of_b > 0) - (of_b < 0)
                        mass += max(of_a, 0.0) + max(of_b, 0.0)
                        one, two, t_a, t_b = (
                            of_a,
                            of_b,
                            (x[a] - here) * scale,
                            (x[b] - here) * scale,
                        )
                        for k in range(2 * size - 1):
                            running[series, 0, side, k] += one + two
                            one, two = one * t_a, two * t_b
                        for v in range(vectors):
                            one, two = of_a * y[a, v, column], of_b * y[b, v, column]
                            for k in range(size):
                                running[series, 1 + v, side, k] += one + two
                                one, two = one * t_a, two * t_b
                    for k in range(2 * size - 1):
                        sums[0, side, k * LANES + i] = running[series, 0, side, k]
                    for v in range(1, 1 + vectors):
                        for k in range(size):
                            sums[v, side, k * LANES + i] = running[series, v, side, k]
                limits[0, i], limits[1, i] = count, least_pivot * mass
            tallies[series, 0], tallies[series, 1] = count, mass

            kernel, reading = kernels[layout, chunk], readings[layout, chunk]
            _factor(terms, powers, kernel, sums, lower, total)
            for i in range(lanes):
                if limits[0, i] < fewest or not total[i] > limits[1, i]:
                    lower[i], untrusted[start + i, series] = np.nan, limits[0, i] >= fewest
            for o in range(orders):
                _solve(terms, lower, reading[o], solution)
                _times_kernel(terms, powers, solution, kernel, p)
                for v in range(vectors):
                    _dot(size, p, sums[1 + v], total)
                    for i in range(lanes):
                        estimates[o, start + i, v, series] = total[i]
                for i in range(lanes if o == 0 else np.uint32(0)):
                    leverage = 0.0
                    for k in range(len(terms)):
                        leverage += solution[k * LANES + i] * reading[0, k * LANES + i]
                    white[0, start + i, series] = leverage
                if len(white) > 1:
                    _squares(size, p, sums, total)
                    for i in range(lanes):
                        white[1 + o, start + i, series] = total[i]
                for side in range(sides if len(polynomials) else 0):
                    for i in range(lanes):
                        for k in range(size):
                            polynomials[series, start + i, o, side, k] = p[side, k * LANES + i]


@helper
def _two_rows(leaves: int, leaving: int, enters: int, moves: int, move: int) -> tuple:
    """Of the rows that leave a window and then those that enter it: two in turn, each with its
    sign.

    Taking two at a time halves the traffic to the sums.
    """
    other = min(move + 1, moves - 1)
    a, of_a = (leaves + move, -1.0) if move < leaving else (enters + move - leaving, 1.0)
    b, of_b = (leaves + other, -1.0) if other < leaving else (enters + other - leaving, 1.0)
    return np.uint64(a), of_a, np.uint64(b), of_b * (other - move)


@helper
def _factor(
    terms: Sized,
    powers: Sized,
    kernel: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
    least: np.ndarray,
) -> None:
    """The normal equations as L D L', with the `least` of D. `out` is (row, column), and gets L D
    below its diagonal and 1 / D on it. Its last rows are for the moments Σ w K tᵏ."""
    n = len(terms)
    for side in range(len(kernel)):
        for i in range(LANES):
            for k in range(2 * n - 1):
                total = out[(n * n + k) * LANES + i] if side else 0.0
                for j in range(len(powers)):
                    total += kernel[side, j * LANES + i] * sums[0, side, (k + j) * LANES + i]
                out[(n * n + k) * LANES + i] = total
    least.fill(np.inf)
    for column in range(n):
        for row in range(column, n):
            for i in range(LANES):
                total = out[(n * n + row + column) * LANES + i]
                for k in range(column):
                    both = out[(row * n + k) * LANES + i] * out[(column * n + k) * LANES + i]
                    total -= both * out[(k * n + k) * LANES + i]
                out[(row * n + column) * LANES + i] = total
        for i in range(LANES):
            pivot = out[(column * n + column) * LANES + i]
            out[(column * n + column) * LANES + i] = 1 / pivot
            least[i] = pivot if pivot < least[i] else least[i]


@helper
def _solve(terms: Sized, lower: np.ndarray, reading: np.ndarray, out: np.ndarray) -> None:
    """Between the two sweeps the terms are orthogonal, so without the last one degree is lost."""
    n = len(terms)
    for i in range(LANES):
        for row in range(n):
            total = reading[row * LANES + i]
            for k in range(row):
                total -= lower[(row * n + k) * LANES + i] * out[k * LANES + i]
            out[row * LANES + i] = total * lower[(row * n + row) * LANES + i]
        out[(n - 1) * LANES + i] *= reading[n * LANES + i]
        for back in range(1, n):
            row, total = n - 1 - back, 0.0
            for k in range(row + 1, n):
                total += lower[(k * n + row) * LANES + i] * out[k * LANES + i]
            out[row * LANES + i] -= total * lower[(row * n + row) * LANES + i]


@helper
def _times_kernel(
    terms: Sized, powers: Sized, solution: np.ndarray, kernel: np.ndarray, out: np.ndarray
) -> None:
    for side in range(len(kernel)):
        for i in range(LANES):
            for k in range(len(terms) + len(powers) - 1):
                total = 0.0
                for j in range(len(powers)):
                    if 0 <= k - j < len(terms):
                        total += kernel[side, j * LANES + i] * solution[(k - j) * LANES + i]
                out[side, k * LANES + i] = total


@inlined
def _dot(size: int, p: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    for side in range(len(p)):
        for i in range(LANES):
            total = out[i] if side else 0.0
            for k in range(size):
                total += p[side, k * LANES + i] * sums[side, k * LANES + i]
            out[i] = total


@inlined
def _squares(size: int, p: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """Σ w p(t)²"""
    for side in range(len(p)):
        for i in range(LANES):
            total = out[i] if side else 0.0
            for k in range(size):
                inner = 0.0
                for j in range(size):
                    inner += p[side, j * LANES + i] * sums[0, side, (k + j) * LANES + i]
                total += inner * p[side, k * LANES + i]
            out[i] = total


@helper
def _most_rows(edges: np.ndarray, origin: np.ndarray) -> int:
    """In any block."""
    most = 0
    for layout in range(len(edges)):
        start = 0
        while start < origin.shape[1]:
            stop = _end_of_block(origin[layout], start)
            most = max(most, np.int64(edges[layout, -1, stop - 1] - edges[layout, 0, start]))
            start = stop
    return most


@compiled
def apply_to_columns(
    windows: Windows, weights: np.ndarray, polynomials: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """Each series' fits to all of (time, column), as (series, order, target, column).

    On many columns this is several times as fast as `fit`.
    """
    x, layouts, edges, origin, scale, terms, powers = windows
    fits, targets, orders, sides, _ = polynomials.shape
    columns, size = y.shape[1], len(terms) + len(powers) - 1
    sums, held = np.empty((sides, size, columns)), np.empty(sides + 1, np.int64)
    for series in range(fits):
        layout = layouts[series]
        for target in range(targets):
            here = origin[layout, target]
            if target == 0 or here != origin[layout, target - 1]:
                sums.fill(0.0)
                held.fill(edges[layout, 0, target])
            for side in range(sides):
                leaving = edges[layout, side, target] - held[side]
                moves = leaving + edges[layout, side + 1, target] - held[side + 1]
                for move in range(0, moves, 2):
                    a, of_a, b, of_b = _two_rows(held[side], leaving, held[side + 1], moves, move)
                    of_a, of_b = of_a * weights[a, series], of_b * weights[b, series]
                    t_a, t_b = (x[a] - here) * scale, (x[b] - here) * scale
                    for k in range(size):
                        for j in range(columns):
                            sums[side, k, j] += of_a * y[a, j] + of_b * y[b, j]
                        of_a, of_b = of_a * t_a, of_b * t_b
            for side in range(sides + 1):
                held[side] = edges[layout, side, target]
            for order in range(orders):
                for side in range(sides):
                    for j in range(columns):
                        total = out[series, order, target, j] if side else 0.0
                        for k in range(size):
                            total += polynomials[series, target, order, side, k] * sums[side, k, j]
                        out[series, order, target, j] = total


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
    changes = np.zeros((_most_rows(all_edges, origin) + 2, size))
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
                    t, total = (x[min(top + row, len(x) - 1)] - here) * scale, 0.0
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

    A rate is -ln φ, and `scaled` is each sample's weight times its standard deviation. With z as
    that times tᵏ, c'Σc sums z z' times the correlation over all pairs of samples in the window.
    That is each sample's z times the decayed sum of all z before it, less what came before the
    window.
    """
    x, layouts, all_edges, origin, scale, terms, powers = windows
    fits, targets, orders, sides, _ = polynomials.shape
    size, most = len(terms) + len(powers) - 1, _most_rows(all_edges, origin) + 1
    z, paired, decay = np.empty((most, size)), np.empty((most, size)), np.empty(most)
    before, after = np.zeros((most, size)), np.empty((most, size))
    gram = np.empty((size, size))
    for series in range(out.shape[2]):
        own = series % fits
        edges, p, start = all_edges[layouts[own]], polynomials[own], 0
        while start < targets:
            stop = _end_of_block(origin[layouts[own]], start)
            top = edges[0, start]
            rows = np.int64(edges[sides, stop - 1] - top)
            at, whole = x[top : top + rows], 0.0
            for component in range(len(rates)):
                whole += variances[component, series]
            for row in range(rows):
                term, t = scaled[top + row, own], (at[row] - origin[layouts[own], start]) * scale
                for k in range(size):
                    z[row, k], paired[row, k] = term, 0.5 * whole * term
                    term *= t
            for component in range(len(rates) if rows else 0):
                rate, variance = rates[component, series], variances[component, series]
                if variance == 0:
                    continue
                _decayed_sums(size, at, z, rate, variance, decay, before, after, paired)
                distance, across = 0.0, 1.0
                for order in range(orders):
                    for target in range(np.uint32(start), np.uint32(stop)):
                        carried = 0.0
                        for side in range(sides):
                            a, b = edges[side, target] - top, edges[side + 1, target] - top
                            step = at[min(np.int64(b), rows - 1)] - at[min(np.int64(a), rows - 1)]
                            if step != distance:
                                distance, across = step, np.exp(-rate * step)
                            excess, inside, passed_on = -carried, 0.0, 0.0
                            for k in range(size):
                                factor = p[target, order, side, k]
                                excess += factor * before[a, k]
                                inside += factor * (after[a, k] - across * after[b, k])
                                passed_on += factor * before[b, k]
                            carried = passed_on - across * excess
                            out[order, target, series] -= 2 * variance * excess * inside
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
                                inner += gram[k, j] * p[target, order, side, j]
                            total += inner * p[target, order, side, k]
                        out[order, target, series] += total
            start = stop


@inlined
def _decayed_sums(
    size: int,
    x: np.ndarray,
    z: np.ndarray,
    rate: float,
    variance: float,
    decay: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    paired: np.ndarray,
) -> None:
    """Of the z `before` each row, and of those from it on. The former are added to `paired`."""
    rows, distance, factor = len(x), 0.0, 1.0
    for row in range(rows):
        step = x[min(row + 1, rows - 1)] - x[row]
        if step != distance:
            distance, factor = step, np.exp(-rate * step)
        decay[row] = factor
    for k in range(size):
        after[rows, k] = 0.0
    for row in range(rows):
        back, one = np.uint32(rows - 1 - row), np.uint32(1)
        forward, backward = decay[row], decay[back]
        for k in range(size):
            paired[row, k] += variance * before[row, k]
            before[row + 1, k] = (before[row, k] + z[row, k]) * forward
            after[back, k] = after[back + one, k] * backward + z[back, k]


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
        for k in range(size):
            term = factor * z[row, k]
            for j in range(size):
                gram[k, j] += term * paired[row, j]
