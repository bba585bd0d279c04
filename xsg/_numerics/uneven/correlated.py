"""Quadratic forms c'Σc under noise whose correlation is φ to the power of the elapsed steps.

Such a Σ needs no matrix: one sweep along the samples carries the decayed sum of those before.
The coefficients of `LANES` targets are written side by side and swept together.
"""

from typing import Any

import numpy as np

from xsg._method.settings import QUADRATIC
from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.lanes import LANES, load, splat, store, where_less
from xsg._numerics.series import Floats
from xsg._numerics.uneven.direct import Window, aim, coefficient, make_window
from xsg._numerics.uneven.moments import Solution, make_solution, solve_all
from xsg._numerics.uneven.runs import SLACK, Samples, Shape, Targets, collect, make_room, plan


@compiled
def correlated_forms(
    x: Floats, weight: Floats, lag1: Floats, shape: Shape, residuals: bool, out: Floats
) -> None:
    """Fill `out`, which is (2, series, time), at every target.

    It gets the variances of value and derivative or, for `residuals`, the expected terms of
    `Sums.squares` and `Sums.scaled_differences`.
    """
    length = weight.shape[1]
    samples, targets = make_room(length, shape.wrap)
    solution = make_solution(length, shape)
    size = len(samples.x)
    window = make_window(size, shape)
    root, decay = np.empty(size), np.zeros(size)
    one, other, forms = np.zeros((size + 1, LANES)), np.zeros((size, LANES)), np.empty((2, LANES))
    for series in range(len(weight)):
        at = x[series % len(x)]
        valid = collect(at, weight[series], weight[series], shape.wrap, samples)
        count, _ = plan(at, samples, valid, shape, not residuals, targets)
        # Not the literal True, for which numba would compile the function a second time.
        solve_all(samples, targets, count, shape, valid > 0, solution)
        window.centre[0] = np.nan
        for j in range(valid):
            root[j] = np.sqrt(samples.weight[j])
            elapsed = samples.x[j] - samples.x[j - 1] if j else 1.0
            decay[j] = lag1[series] if elapsed == 1.0 else lag1[series] ** elapsed
        # Residuals pair each lane with the next, so the last lane is done again as the first.
        stride = LANES - residuals
        for start in range(0, count, stride):
            stop = min(start + LANES, count)
            first, last = targets.first[start], targets.last[stop - 1]
            for which in range(2 - residuals):
                rows = other if which else one
                _write_rows(
                    samples, targets, solution, window, root, shape, start, stop, which, rows
                )
            if residuals:
                _to_residuals(targets, root, start, stop, one, other)
            first_form, second_form = _sweep(one, other, decay, first, last)
            store(forms, 0, first_form)
            store(forms, LANES, second_form)
            for target in range(start, min(start + stride, count)):
                share = 0.5 * _is_paired(targets, target, count) if residuals else 1.0
                out[0, series, targets.row[target]] = forms[0, target - start]
                if share:
                    out[1, series, targets.row[target]] = share * forms[1, target - start]


@borrowing
def _is_paired(targets: Targets, target: int, count: int) -> bool:
    return (
        target + 1 < count
        and targets.own[target + 1] == targets.own[target] + 1
        and targets.run[target + 1] == targets.run[target]
    )


@borrowing
def _write_rows(
    samples: Samples,
    targets: Targets,
    solution: Solution,
    window: Window,
    root: Floats,
    shape: Shape,
    start: int,
    stop: int,
    which: int,
    rows: Floats,
) -> None:
    """Write c / √w of the value (`which` 0) or derivative (1), as (sample, target)."""
    first, last = targets.first[start], targets.last[stop - 1]
    x, polynomial, terms = samples.x, solution.polynomial, shape.terms
    size, scale = polynomial.shape[2], 1.0 / (shape.half + 1.0)
    origin, centre = load(solution.origin, start) * scale, load(targets.centre, start) * scale
    curve, edge = 1.0 if shape.kernel == QUADRATIC else 0.0, (1.0 - SLACK * scale) ** 2
    for j in range(first, last):
        t, u = x[j] * scale - origin, x[j] * scale - centre
        total = splat(0.0)
        for k in range(terms - 1, -1, -1):
            total = total * t + load(polynomial, (which * terms + k) * size + start)
        total *= (1.0 - u * u * curve) * root[j]
        store(rows, (j - first) * LANES, where_less(u * u, edge, total, 0.0))
    for target in range(start, stop):
        if not solution.trusted[target]:
            aim(window, samples, targets, target, shape)
            begin, end = targets.first[target], targets.last[target]
            for j in range(first, last):
                rows[j - first, target - start] = 0.0
            for j in range(begin, end):
                part = coefficient(window, which * shape.deriv, j - begin)
                rows[j - first, target - start] = part / root[j]


@borrowing
def _to_residuals(
    targets: Targets, root: Floats, start: int, stop: int, one: Floats, other: Floats
) -> None:
    """Turn the value's rows in `one` into the scaled residual's, and put their steps in `other`."""
    first, last = targets.first[start], targets.last[stop - 1]
    for lane in range(LANES):
        other[0, lane] = -root[targets.own[min(start + lane, stop - 1)]]
    factor = load(other, 0)
    for j in range(last - first):
        store(one, j * LANES, load(one, j * LANES) * factor)
    for target in range(start, stop):
        one[targets.own[target] - first, target - start] += 1.0
    for j in range(last - first):
        store(other, j * LANES, load(one, j * LANES + 1) - load(one, j * LANES))


@borrowing
def _sweep(one: Floats, other: Floats, decay: Floats, first: int, last: int) -> tuple[Any, Any]:
    carried = other_carried = form = other_form = splat(0.0)
    for j in range(first, last):
        a, b = load(one, (j - first) * LANES), load(other, (j - first) * LANES)
        carried = carried * decay[j] + a
        other_carried = other_carried * decay[j] + b
        form += a * (carried * 2.0 - a)
        other_form += b * (other_carried * 2.0 - b)
    return form, other_form
