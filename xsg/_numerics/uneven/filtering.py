"""Fit a batch series by series, and add up the residuals."""

import numpy as np

from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.series import Floats
from xsg._numerics.uneven.direct import (
    LEVERAGE,
    VALUE,
    VALUE_VARIANCE,
    aim,
    coefficient,
    estimate,
    make_window,
)
from xsg._numerics.uneven.moments import make_solution, solve_all
from xsg._numerics.uneven.patterns import Memory, add_residuals, only_run, recall_run
from xsg._numerics.uneven.runs import (
    SLACK,
    Samples,
    Shape,
    Targets,
    collect,
    make_room,
    period_of,
    plan,
)


@compiled
def fit_series(
    x: Floats,
    y: Floats,
    weight: Floats,
    shape: Shape,
    memory: Memory,
    core: tuple[int, int],
    out: Floats,
    at_end: np.ndarray,
    sums: Floats,
) -> None:
    """Fill `out` as (estimate, series, time), unless it is empty, and `sums` as (series, sum).

    The inputs are (series, time); one row of `x` may serve all series.
    """
    length, full = y.shape[1], len(out) > 0
    samples, targets = make_room(length, shape.wrap)
    solution = make_solution(length, shape)
    window = make_window(len(samples.x), shape)
    estimates, trusted, rows = solution.estimates, solution.trusted, targets.row
    centres, places, padded = targets.centre, targets.x, np.zeros(len(samples.x))
    for series in range(len(y)):
        at = x[series % len(x)]
        start, stop = only_run(at, weight[series], shape.half, memory)
        if stop:
            for row in range(length):
                padded[row] = y[series, row]
            recall_run(
                padded,
                weight[series],
                (start, stop),
                shape,
                memory,
                (samples, targets, window),
                estimates,
            )
            first, last = max(start, core[0]), min(stop, core[1])
            add_residuals(padded, weight[series], first, last, estimates, sums[series])
            sums[series, -1] = stop - start
            _write_run(estimates, start, stop, shape.half, out, at_end, series)
            continue
        valid = collect(at, y[series], weight[series], shape.wrap, samples)
        count, longest = plan(at, samples, valid, shape, full, targets)
        window.centre[0] = np.nan
        solve_all(samples, targets, count, shape, full, solution)
        for target in range(count):
            if not trusted[target]:
                aim(window, samples, targets, target, shape)
                own = targets.own[target] - targets.first[target]
                estimate(window, own, shape.deriv, estimates, target)
        _add_residuals(samples, targets, count, estimates, core, sums[series])
        sums[series, -1] = min(longest, period_of(at)) if shape.wrap else longest
        for which in range(len(out)):
            source, to = estimates[which], out[which, series]
            if count == length:
                for row in range(length):
                    to[row] = source[row]
            else:
                to.fill(np.nan)
                for target in range(count):
                    to[np.uintp(rows[target])] = source[target]
        for target in range(count if full else 0):
            if abs(centres[target] - places[target]) > SLACK:
                at_end[series, rows[target]] = True


@borrowing
def _write_run(
    estimates: Floats,
    start: int,
    stop: int,
    half: int,
    out: Floats,
    at_end: np.ndarray,
    series: int,
) -> None:
    for which in range(len(out)):
        source, to = estimates[which], out[which, series]
        to[:start], to[stop:] = np.nan, np.nan
        for row in range(np.uintp(start), np.uintp(stop)):
            to[row] = source[row]
    for row in range(half if len(out) else 0):
        at_end[series, start + row] = at_end[series, stop - 1 - row] = True


@borrowing
def _add_residuals(
    samples: Samples,
    targets: Targets,
    count: int,
    estimates: Floats,
    core: tuple[int, int],
    out: Floats,
) -> None:
    """Write the sums in the order of `Sums`."""
    y, weights, owns, rows, runs = samples.y, samples.weight, targets.own, targets.row, targets.run
    number = pairs = squares = differences = scaled = trace = expected = 0.0
    before, run, last_residual, last_weight = -2, -1, 0.0, 1.0
    for target in range(count):
        own, value = owns[target], estimates[VALUE, target]
        if own < 0 or np.isnan(value) or not core[0] <= rows[target] < core[1]:
            continue
        residual, weight = y[np.uintp(own)] - value, weights[np.uintp(own)]
        number += 1.0
        squares += weight * residual * residual
        trace += estimates[LEVERAGE, target]
        expected += weight * estimates[VALUE_VARIANCE, target]
        if own == before + 1 and runs[target] == run:
            pairs += 1.0
            change = residual - last_residual
            if weight == last_weight:
                differences += 0.5 * weight * change * change
                scaled += 0.5 * weight * change * change
            else:
                differences += change * change / (1.0 / weight + 1.0 / last_weight)
                change = np.sqrt(weight) * residual - np.sqrt(last_weight) * last_residual
                scaled += 0.5 * change * change
        before, run, last_residual, last_weight = own, runs[target], residual, weight
    out[0], out[1], out[2], out[3], out[4] = number, pairs, squares, differences, scaled
    out[5], out[6] = trace, number - 2.0 * trace + expected


@compiled
def combine_rows(x: Floats, weight: Floats, shape: Shape, mix: Floats, out: Floats) -> None:
    """Add to `out` the coefficients of Σ mix × value. Targets without an estimate add nothing."""
    samples, targets = make_room(weight.shape[1], shape.wrap)
    window = make_window(len(samples.x), shape)
    for series in range(len(weight)):
        at, shares = x[series % len(x)], mix[series % len(mix)]
        valid = collect(at, weight[series], weight[series], shape.wrap, samples)
        count, _ = plan(at, samples, valid, shape, valid > 0, targets)  # see `correlated_forms`
        window.centre[0] = np.nan
        for target in range(count):
            share, first = shares[targets.row[target]], targets.first[target]
            if share != 0:
                aim(window, samples, targets, target, shape)
                for j in range(targets.last[target] - first):
                    out[series, samples.row[first + j]] += share * coefficient(window, 0, j)
