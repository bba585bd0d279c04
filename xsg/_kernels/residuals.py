"""The variances of residuals, and of their differences, under AR(1) noise. See `correlated`."""

from typing import Any

import numpy as np

from xsg._kernels.algebra import dot, shifted
from xsg._kernels.correlated import (
    Layout,
    carried,
    empty,
    enter,
    fetch,
    keep,
    kept,
    leave,
    lower_form,
    polynomial_of,
    square,
    z_at,
)
from xsg._kernels.jit import compiled, inner
from xsg._kernels.lanes import bits_of, chosen, decay, splat, where, write_row
from xsg._kernels.tracing import formula


@compiled
def variances(
    x: np.ndarray,
    root: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    polynomials: np.ndarray,
    layout: Layout,
    rates: np.ndarray,
    shift: int,
    neighbours: np.ndarray,
    room: np.ndarray,
    sides: np.ndarray,
    out: np.ndarray,
    column: int,
) -> None:
    """Fill `out`, which is (2, target, series), for noise of variance 1/w. `root` is √w.

    It gets the variance of √w times a sample's residual, and that of its difference from the
    valid sample before. A target is the row `target + shift`. `neighbours` is (time + 1, 2, lane):
    where the last valid sample before a row lies, and the first from that row on. `sides` is room
    for (time + 1, 2, powers, lane).
    """
    rate, before = fetch(rates, 0, layout), _no_sample(layout)
    origin, state, first, last = np.nan, empty(layout), column, column
    for step in range(len(rows)):
        if places[step, 1] != origin:
            before = _moved(before, (places[step, 1] - origin) * layout.scale)
            origin, state, first, last = places[step, 1], empty(layout), rows[step, 2], step
            while last + 1 < len(rows) and places[last + 1, 1] == origin:
                last += 1
            _decayed_sums(
                x, root, neighbours, first, rows[last, 3], origin, rate, layout, room, sides
            )
            last = first
        while last < rows[step, 3]:
            state = enter(state, room, last, z_at(root, last, x[last] - origin, layout), layout)
            last += 1
        while first < rows[step, 2]:
            z = z_at(root, first, x[first] - origin, layout)
            state = leave(state, room, first, last, z, rate * (x[last - 1] - x[first]), layout)
            first += 1
        own = rows[step, 0] + shift
        bits = rows[step, 1] & _above(fetch(root, own, layout), 0.0)
        if not bits:
            continue
        polynomial = polynomial_of(polynomials, step, layout)
        window = _window(polynomial, rate, sides, neighbours, first, last, layout)
        paired = bits & _above(before[3], x[own] - 1.0 / layout.scale - 1e-9)
        # The covariance of this fit with the one before, whose window began and ended earlier.
        shared, row = _between(state, before[0], polynomial), first - 1
        while paired & _above(row + 0.5 - before[1], 0.0):
            z = z_at(root, row, x[row] - origin, layout)
            shared += _share(before, before[1], row, z) * _outside(window, x[row])
            row -= 1
        row = last - 1
        while paired & _above(row + 0.5 - before[2], 0.0):
            z = z_at(root, row, x[row] - origin, layout)
            inside = _around(window, sides, neighbours, row, x[row], z, layout)[1]
            shared -= _share(before, before[2], row, z) * inside
            row -= 1
        z = z_at(root, own, x[own] - origin, layout)
        around = _around(window, sides, neighbours, own, x[own], z, layout)
        now = (polynomial, splat(first), splat(last), splat(x[own]), z[0])
        variance = square(state, polynomial)
        before, single, difference = _residual(before, now, variance, shared, around, rate, bits)
        write_row(out, rows[step, 0], out.shape[2], column, bits, 1, single)
        write_row(out, out.shape[1] + rows[step, 0], out.shape[2], column, paired, 1, difference)


@inner
def _decayed_sums(
    x: np.ndarray,
    root: np.ndarray,
    neighbours: np.ndarray,
    start: int,
    stop: int,
    origin: float,
    rate: Any,
    layout: Layout,
    room: np.ndarray,
    sides: np.ndarray,
) -> None:
    """Fill `room` for `enter`, and `sides` with the decayed sums of z before each row and from it
    on, as they stand at its `neighbours`."""
    behind = ahead = at_row = empty(layout)[0]
    keep(sides, 2 * start, (behind,), layout)
    keep(sides, 2 * stop + 1, (ahead,), layout)
    keep(room, stop, (ahead, (ahead[0],)), layout)
    for row in range(start, stop):
        z = z_at(root, row, x[row] - origin, layout)
        behind = _passed(behind, rate * (x[row] - fetch(neighbours, 2 * row, layout)), z)
        keep(sides, 2 * row + 2, (behind,), layout)
    factor, elapsed = ahead[0], 0.0
    for row in range(stop - 1, start - 1, -1):
        z = z_at(root, row, x[row] - origin, layout)
        ahead = _passed(ahead, rate * (fetch(neighbours, 2 * row + 3, layout) - x[row]), z)
        keep(sides, 2 * row + 1, (ahead,), layout)
        at_row = carried(at_row, factor, z)
        if row and x[row] - x[row - 1] != elapsed:
            elapsed = x[row] - x[row - 1]
            factor = decay(rate * elapsed)
        keep(room, row, (at_row, (factor,)), layout)


@formula
def _passed(sums: Any, exponent: Any, z: Any) -> Any:
    return carried(sums, where(z[0] > 0.0, decay(exponent), 1.0), z)


@formula
def _above(lanes: Any, limit: Any) -> Any:
    return bits_of(lanes > limit)


@formula
def _between(state: Any, left: Any, right: Any) -> Any:
    return lower_form(state, left, right) + lower_form(state, right, left)


@formula
def _no_sample(layout: Any) -> Any:
    """Of each lane's last valid sample: its fit's polynomial, first and last row; its position;
    its √w; its residual's variance; the covariance of its fit with the next sample's noise."""
    nothing = splat(layout[1] * np.nan)
    return [nothing] * len(layout[0]), *[nothing] * 6


@formula
def _moved(before: Any, by: Any) -> Any:
    return shifted(before[0], by), *before[1:]


@formula
def _share(before: Any, start: Any, row: Any, z: Any) -> Any:
    """What the polynomial of the fit before gives a row, if that is from `start` on."""
    return where(start - 0.5 < row, dot(before[0], z), 0.0)


def _side(polynomial: Any, sides: Any, neighbours: Any, at: Any, layout: Any) -> tuple[Any, Any]:
    return dot(polynomial, kept(sides, at, len(polynomial), layout)), fetch(neighbours, at, layout)


@formula
def _window(
    polynomial: Any, rate: Any, sides: Any, neighbours: Any, first: Any, last: Any, layout: Any
) -> Any:
    """What the decayed sums hold from left and right of the window, and from within, and where."""
    left, right, (own, start) = (
        _side(polynomial, sides, neighbours, at, layout)
        for at in (2 * first, 2 * last + 1, 2 * first + 1)
    )
    return polynomial, rate, left, right, (own - right[0] * decay(rate * (right[1] - start)), start)


@formula
def _outside(window: Any, x: Any) -> Any:
    """The covariance of the fit with the noise at `x`, before its window."""
    inside, start = window[4]
    return inside * decay(window[1] * (start - x))


@formula
def _around(window: Any, sides: Any, neighbours: Any, row: Any, x: Any, z: Any, layout: Any) -> Any:
    """The covariance of the fit with the noise at the valid sample before `row`, at `row`, and at
    the valid sample after it."""
    polynomial, rate, left, right, _ = window
    behind, earlier = _side(polynomial, sides, neighbours, 2 * row, layout)
    ahead, later = _side(polynomial, sides, neighbours, 2 * row + 3, layout)
    behind = behind - left[0] * decay(rate * (earlier - left[1]))
    ahead = ahead - right[0] * decay(rate * (right[1] - later))
    back, on, own = decay(rate * (x - earlier)), decay(rate * (later - x)), dot(polynomial, z)
    return (
        behind + back * (own + on * ahead),
        back * behind + own + on * ahead,
        on * (back * behind + own) + ahead,
    )


@formula
def _residual(
    before: Any, now: Any, variance: Any, shared: Any, around: Any, rate: Any, bits: Any
) -> Any:
    """The new `before`, the variance of the scaled residual, and that of its difference."""
    (x, root), (earlier, its_root, its_single, its_next) = now[3:], before[3:]
    single = 1.0 - 2.0 * root * around[1] + root * root * variance
    covariance = decay(rate * (x - earlier)) - root * around[0]
    covariance = covariance + its_root * (root * shared - its_next)
    own = chosen(bits)
    polynomial = [where(own, new, old) for new, old in zip(now[0], before[0], strict=True)]
    rest = zip((*now[1:], single, around[2]), before[1:], strict=True)
    after = polynomial, *(where(own, new, old) for new, old in rest)
    return after, single, single + its_single - 2.0 * covariance
