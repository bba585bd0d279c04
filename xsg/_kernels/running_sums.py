"""Local polynomial fits from running sums, at a cost that does not grow with the window.

Let t be the distance from a nearby origin, over m + 1. The kernel is a polynomial in t, so a
window's normal equations are mixtures of the sums Σ w tᵏ. A sample's coefficient in an estimate is
its weight w times one polynomial of t, so the estimate is a mixture of the sums Σ w y tᵏ.

Neighbouring targets share their origin, and form a *block*. The sums start afresh in each block,
so that rounding cannot build up. The tricube kernel is a different polynomial on either *side* of
its peak; the other kernels have a single side.
"""

from typing import NamedTuple

import numpy as np

from xsg._kernels.compiling import compiled, helper

# The normal equations of so many targets are solved together, in the processor's vector units.
_TOGETHER = 128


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


@helper
def _end_of_block(origin: np.ndarray, start: int) -> int:
    stop = start + 1
    while stop < len(origin) and origin[stop] == origin[start]:
        stop += 1
    return stop


@helper
def _window_sums(
    x: np.ndarray,
    values: np.ndarray,
    edges: np.ndarray,
    origin: np.ndarray,
    scale: float,
    so_far: np.ndarray,
    out: np.ndarray,
) -> None:
    """Σ value tᵏ as (side, k, target). `so_far` is for their running totals, as (row + 1, k)."""
    sides, powers, targets = out.shape
    start = 0
    while start < targets:
        stop = _end_of_block(origin, start)
        top = edges[0, start]
        for row in range(edges[sides, stop - 1] - top):
            term, t = values[top + row], (x[top + row] - origin[start]) * scale
            for k in range(powers):
                so_far[row + np.uint32(1), k] = so_far[row, k] + term
                term *= t
        for side in range(sides):
            for target in range(np.uint32(start), np.uint32(stop)):
                first, last = edges[side, target] - top, edges[side + 1, target] - top
                for k in range(powers):
                    out[side, k, target] = so_far[last, k] - so_far[first, k]
        start = stop


@compiled
def fit(
    windows: Windows,
    weights: np.ndarray,
    kernels: np.ndarray,
    readings: np.ndarray,
    shares: np.ndarray,
    fewest: int,
    least_pivot: float,
    polynomials: np.ndarray,
    white: np.ndarray,
    untrusted: np.ndarray,
) -> None:
    """Solve every window's normal equations, for `weights` of (time, series).

    `kernels` is (layout, side, k, target): the kernel's coefficient of tᵏ. `readings` is (layout,
    order, k, target): that derivative of tᵏ at the target. `shares` is (layout, order, target): how
    much of the highest degree counts.

    `polynomials` receives (series, order, side, k, target). `white` receives (1 + order, target,
    series): the leverage but for the weights, and then the variances under unit white noise.
    Both are NaN where a window has fewer than the `fewest` samples, or where its samples are so
    lopsided that a pivot is under that share of their weight. The latter are marked as `untrusted`.
    """
    x, layouts, all_edges, origin, scale = windows
    series_count, orders, sides, size, targets = polynomials.shape
    terms, length, n = readings.shape[2], len(x), _TOGETHER
    w, count, mass = np.empty(length), np.zeros(length + 1), np.zeros(length + 1)
    so_far = np.zeros((_most_rows(all_edges, origin) + 1, 2 * size - 1))
    sums = np.empty((sides, 2 * size - 1, targets))
    moments, lower = np.empty((2 * terms - 1, n)), np.empty((terms, terms, n))
    inverse, solution, total = np.empty((terms, n)), np.empty((terms, n)), np.empty((2, n))
    for series in range(series_count):
        layout = layouts[series]
        edges, kernel = all_edges[layout], kernels[layout]
        for row in range(length):
            w[row] = weights[row, series]
            count[row + 1], mass[row + 1] = count[row] + (w[row] > 0), mass[row] + w[row]
        _window_sums(x, w, edges, origin[layout], scale, so_far, sums)
        here, top = np.nan, edges[0, 0]
        for start in range(np.uint32(0), np.uint32(targets), np.uint32(_TOGETHER)):
            lanes = min(np.uint32(targets) - start, np.uint32(_TOGETHER))
            _moments(kernel, sums, start, lanes, moments)
            _factor(moments, lanes, lower, inverse)
            for i in range(lanes):
                target = start + i
                if origin[layout, target] != here:
                    here, top = origin[layout, target], edges[0, target]
                first, last = edges[0, target], edges[sides, target]
                floor, trusted = least_pivot * (mass[last] - mass[top]), True
                for k in range(terms):
                    trusted &= lower[k, k, i] > floor
                enough = count[last] - count[first] >= fewest
                if not (enough and trusted):
                    inverse[terms - 1, i] = np.nan
                    untrusted[target, series] = enough
            for order in range(orders):
                reading, out = readings[layout, order], polynomials[series, order]
                _solve(lower, inverse, reading, shares[layout, order], start, lanes, solution)
                _times_kernel(solution, kernel, start, lanes, out)
                if order == 0:
                    _clear(total, 0, lanes)
                    for k in range(terms):
                        for i in range(lanes):
                            total[0, i] += solution[k, i] * reading[k, start + i]
                    for i in range(lanes):
                        white[0, start + i, series] = total[0, i]
                if len(white) > 1:
                    _squares(out, sums, start, lanes, total)
                    for i in range(lanes):
                        white[1 + order, start + i, series] = total[0, i]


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


@helper
def _clear(array: np.ndarray, row: int, lanes: int) -> None:
    for i in range(lanes):
        array[row, i] = 0.0


@helper
def _moments(kernel: np.ndarray, sums: np.ndarray, start: int, lanes: int, out: np.ndarray) -> None:
    """Σ w K tᵏ"""
    for k in range(len(out)):
        _clear(out, k, lanes)
        for side in range(len(kernel)):
            for j in range(kernel.shape[1]):
                for i in range(lanes):
                    out[k, i] += kernel[side, j, start + i] * sums[side, k + j, start + i]


@helper
def _factor(moments: np.ndarray, lanes: int, lower: np.ndarray, inverse: np.ndarray) -> None:
    """The normal equations as L D L'. `lower` receives L D, and `inverse` 1 / D."""
    for column in range(len(lower)):
        for row in range(column, len(lower)):
            for i in range(lanes):
                lower[row, column, i] = moments[row + column, i]
            for k in range(column):
                for i in range(lanes):
                    lower[row, column, i] -= lower[row, k, i] * lower[column, k, i] * inverse[k, i]
        for i in range(lanes):
            inverse[column, i] = 1 / lower[column, column, i]


@helper
def _solve(
    lower: np.ndarray,
    inverse: np.ndarray,
    reading: np.ndarray,
    share: np.ndarray,
    start: int,
    lanes: int,
    out: np.ndarray,
) -> None:
    """Between the two sweeps the terms are orthogonal. Without the last, one degree is lost."""
    terms = len(lower)
    for row in range(terms):
        for i in range(lanes):
            out[row, i] = reading[row, start + i] * inverse[row, i]
        for k in range(row):
            for i in range(lanes):
                out[row, i] -= lower[row, k, i] * out[k, i] * inverse[row, i]
    for i in range(lanes):
        out[terms - 1, i] *= share[start + i]
    for row in range(terms - 2, -1, -1):
        for k in range(row + 1, terms):
            for i in range(lanes):
                out[row, i] -= lower[k, row, i] * out[k, i] * inverse[row, i]


@helper
def _times_kernel(
    solution: np.ndarray, kernel: np.ndarray, start: int, lanes: int, out: np.ndarray
) -> None:
    for side in range(len(kernel)):
        for k in range(out.shape[1]):
            for i in range(lanes):
                out[side, k, start + i] = 0.0
        for k in range(len(solution)):
            for j in range(kernel.shape[1]):
                for i in range(lanes):
                    out[side, k + j, start + i] += solution[k, i] * kernel[side, j, start + i]


@helper
def _squares(
    polynomial: np.ndarray, sums: np.ndarray, start: int, lanes: int, total: np.ndarray
) -> None:
    """Σ w p(t)², in the first row of `total`."""
    _clear(total, 0, lanes)
    for side in range(len(polynomial)):
        for k in range(polynomial.shape[1]):
            for i in range(lanes):
                total[1, i] = 0.5 * polynomial[side, k, start + i] * sums[side, 2 * k, start + i]
            for j in range(k):
                for i in range(lanes):
                    total[1, i] += polynomial[side, j, start + i] * sums[side, k + j, start + i]
            for i in range(lanes):
                total[0, i] += 2 * polynomial[side, k, start + i] * total[1, i]


@compiled
def apply_to_each(
    windows: Windows, weights: np.ndarray, polynomials: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """From `y` of (time, vector, series) to (order, target, vector, series).

    Here and below, a single series of `weights` and `polynomials` serves all series of the data.
    """
    x, layouts, edges, origin, scale = windows
    fits, orders, sides, size, targets = polynomials.shape
    values, total = np.empty(len(x)), np.empty(targets)
    so_far, sums = np.zeros((_most_rows(edges, origin) + 1, size)), np.empty((sides, size, targets))
    for series in range(out.shape[3]):
        own, column = series % fits, series % y.shape[2]
        for vector in range(y.shape[1]):
            for row in range(len(x)):
                values[row] = weights[row, own] * y[row, vector, column]
            _window_sums(x, values, edges[layouts[own]], origin[layouts[own]], scale, so_far, sums)
            for order in range(orders):
                for i in range(targets):
                    total[i] = 0.0
                for side in range(sides):
                    for k in range(size):
                        for i in range(targets):
                            total[i] += polynomials[own, order, side, k, i] * sums[side, k, i]
                for i in range(targets):
                    out[order, i, vector, series] = total[i]


@compiled
def apply_to_columns(
    windows: Windows, weights: np.ndarray, polynomials: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """Each series' fits to all of (time, column), as (series, order, target, column).

    On many columns this is several times as fast as `apply_to_each`.
    """
    x, layouts, edges, origin, scale = windows
    fits, orders, sides, size, targets = polynomials.shape
    columns = y.shape[1]
    sums, held = np.empty((sides, size, columns)), np.empty(sides + 1, np.int64)
    for series in range(fits):
        layout = layouts[series]
        for target in range(targets):
            here = origin[layout, target]
            if target == 0 or here != origin[layout, target - 1]:
                sums.fill(0.0)
                held.fill(edges[layout, 0, target])
            for side in range(sides):
                leaves, enters = held[side], held[side + 1]
                leaving = edges[layout, side, target] - leaves
                moves = leaving + edges[layout, side + 1, target] - enters
                # Rows are taken two at a time, which halves the traffic to the sums.
                for move in range(0, moves, 2):
                    other = min(move + 1, moves - 1)
                    a = leaves + move if move < leaving else enters + move - leaving
                    b = leaves + other if other < leaving else enters + other - leaving
                    of_a = weights[a, series] * (-1.0 if move < leaving else 1.0)
                    of_b = weights[b, series] * (-1.0 if other < leaving else 1.0) * (other - move)
                    t_a, t_b = (x[a] - here) * scale, (x[b] - here) * scale
                    for k in range(size):
                        for j in range(columns):
                            sums[side, k, j] += of_a * y[a, j] + of_b * y[b, j]
                        of_a, of_b = of_a * t_a, of_b * t_b
            for side in range(sides + 1):
                held[side] = edges[layout, side, target]
            for order in range(orders):
                for j in range(columns):
                    out[series, order, target, j] = 0.0
                for side in range(sides):
                    for k in range(size):
                        factor = polynomials[series, order, side, k, target]
                        for j in range(columns):
                            out[series, order, target, j] += factor * sums[side, k, j]


@compiled
def transpose(
    windows: Windows, polynomials: np.ndarray, order: int, shares: np.ndarray, out: np.ndarray
) -> None:
    """From (target, vector, series), add to (time, vector, series), but for the sample weights.

    A sample gets the sum of the polynomials of all windows that hold it, which changes only at
    their edges. A window without a fit adds nothing.
    """
    x, layouts, all_edges, origin, scale = windows
    fits, _, sides, size, targets = polynomials.shape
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
                    if share == 0 or np.isnan(polynomials[own, order, 0, 0, target]):
                        continue
                    is_used = True
                    for side in range(sides):
                        for k in range(size):
                            term = share * polynomials[own, order, side, k, target]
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
    that times tᵏ, c'Σc sums z z' times the correlation over all pairs of samples in the window. That
    is each sample's z times the decayed sum of all z before it, less what came before the window.
    """
    x, layouts, all_edges, origin, scale = windows
    fits, orders, sides, size, targets = polynomials.shape
    most = _most_rows(all_edges, origin) + 1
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
                _decayed_sums(at, z, rate, variance, decay, before, after, paired)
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
                                factor = p[order, side, k, target]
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
                    _add_pairs(z, paired, last, b, 2.0, gram)
                    _add_pairs(z, paired, first, a, -2.0, gram)
                    first, last = a, b
                    for order in range(orders):
                        total = 0.0
                        for k in range(size):
                            inner = 0.0
                            for j in range(size):
                                inner += gram[k, j] * p[order, side, j, target]
                            total += inner * p[order, side, k, target]
                        out[order, target, series] += total
            start = stop


@helper
def _decayed_sums(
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
    for k in range(z.shape[1]):
        forward = backward = after[rows, k] = 0.0
        for row in range(rows):
            back = np.uint32(rows - 1 - row)
            paired[row, k] += variance * forward
            forward = forward * decay[row] + z[row, k] * decay[row]
            backward = backward * decay[back] + z[back, k]
            before[row + 1, k], after[back, k] = forward, backward


@helper
def _add_pairs(
    z: np.ndarray, paired: np.ndarray, start: int, stop: int, factor: float, gram: np.ndarray
) -> None:
    for row in range(start, stop):
        for k in range(len(gram)):
            term = factor * z[row, k]
            for j in range(len(gram)):
                gram[k, j] += term * paired[row, j]
