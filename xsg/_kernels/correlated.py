"""c'Σc at every target, for noise whose correlation decays exponentially with distance.

A window's coefficients are a polynomial p of t times the sample weights. With z = w std tᵏ, c'Σc is
thus p'Gp, where G sums z z' times the correlation over all pairs of samples in the window. When a
sample enters or leaves, G changes by that sample's z times a decayed sum of the others. Such sums
follow from one another, so the cost does not grow with the window.

The functions take one strip, and the last axis of their arrays is as long as that is wide.
`scaled` is w std, `polynomials` is from `sliding.fit`, and a `rate` is -ln φ.
"""

from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import Terms, dot, powers
from xsg._kernels.jit import compiled
from xsg._kernels.lanes import decay, read, read_row, splat, write
from xsg._kernels.tracing import formula


class Layout(NamedTuple):
    powers: tuple[float, ...]
    """A zero for each power of t."""
    scale: float
    """1 / (m + 1)"""
    lanes: int
    bits: int


@compiled
def variances(
    x: np.ndarray,
    scaled: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    polynomials: np.ndarray,
    layout: Layout,
    components: np.ndarray,
    room: np.ndarray,
    out: np.ndarray,
    column: int,
) -> None:
    """Add to `out`, which is (order, target, series), the variances under the `components`.

    Those are (component, 2, lane): a rate and a variance. `room` is (time + 1, powers + 1, lane).
    """
    orders = polynomials.shape[1]
    for component in range(len(components)):
        rate = fetch(components, 2 * component, layout)
        variance = fetch(components, 2 * component + 1, layout)
        origin, state, first, last = np.nan, empty(layout), column, column
        for step in range(len(rows)):
            if places[step, 1] != origin:
                origin, state, first, last = places[step, 1], empty(layout), step, step
                while last + 1 < len(rows) and places[last + 1, 1] == origin:
                    last += 1
                ahead, elapsed, factor = state[0], 0.0, rate
                keep(room, rows[last, 3], (ahead, (ahead[0],)), layout)
                for row in range(rows[last, 3] - 1, rows[step, 2] - 1, -1):
                    ahead = carried(ahead, factor, z_at(scaled, row, x[row] - origin, layout))
                    if row and x[row] - x[row - 1] != elapsed:
                        elapsed = x[row] - x[row - 1]
                        factor = decay(rate * elapsed)
                    keep(room, row, (ahead, (factor,)), layout)
                first = last = rows[step, 2]
            while last < rows[step, 3]:
                state = enter(
                    state, room, last, z_at(scaled, last, x[last] - origin, layout), layout
                )
                last += 1
            while first < rows[step, 2]:
                z = z_at(scaled, first, x[first] - origin, layout)
                state = leave(state, room, first, last, z, rate * (x[last - 1] - x[first]), layout)
                first += 1
            bits = rows[step, 1] & layout.bits
            for order in range(orders):
                own = polynomial_of(polynomials, step * orders + order, layout)
                at = order * out.shape[1] + rows[step, 0]
                total = read_row(out, at, out.shape[2], column, bits, 1)
                write(out, at * out.shape[2] + column, bits, total + variance * square(state, own))


@formula
def fetch(array: Any, index: Any, layout: Any) -> Any:
    return read(array, index * layout[2], layout[3])


def kept(array: Any, row: Any, count: int, layout: Any) -> list[Any]:
    return [fetch(array, row * count + k, layout) for k in range(count)]


@formula
def keep(array: Any, row: Any, parts: Any, layout: Any) -> None:
    flat = [each for part in parts for each in part]
    for k, each in enumerate(flat):
        write(array, (row * len(flat) + k) * layout[2], layout[3], each)


@formula
def empty(layout: Any) -> Any:
    """The state: the decayed sum of z at the window's last row, and the lower half of G."""
    zero, count = splat(layout[1] * 0.0), len(layout[0])
    return [zero] * count, [zero] * (count * (count + 1) // 2)


@formula
def z_at(scaled: Any, row: Any, from_origin: Any, layout: Any) -> Any:
    own = fetch(scaled, row, layout)
    return [own * power for power in powers(from_origin * layout[1], len(layout[0]))]


@formula
def carried(sums: Any, factor: Any, z: Any) -> Any:
    return [each * factor + own for each, own in zip(sums, z, strict=True)]


def _with_pairs(gram: Terms, z: Terms, others: Terms) -> list[Any]:
    """G + z others' + others z', with half its diagonal."""
    pairs = ((i, j) for i in range(len(z)) for j in range(i + 1))
    return [
        each + z[i] * others[j] if i == j else each + z[i] * others[j] + z[j] * others[i]
        for each, (i, j) in zip(gram, pairs, strict=True)
    ]


@formula
def enter(state: Any, room: Any, row: Any, z: Any, layout: Any) -> Any:
    """`room` holds the decayed sum of z from each row on, and the decay from the row before."""
    behind = carried(state[0], kept(room, row, len(z) + 1, layout)[-1], z)
    return behind, _with_pairs(state[1], z, [a - 0.5 * b for a, b in zip(behind, z, strict=True)])


@formula
def leave(state: Any, room: Any, row: Any, last: Any, z: Any, exponent: Any, layout: Any) -> Any:
    (*ahead, _), (*beyond, factor) = (kept(room, each, len(z) + 1, layout) for each in (row, last))
    across = decay(exponent)
    far = across * factor
    others = [far * b + (0.5 * own - a) for a, b, own in zip(ahead, beyond, z, strict=True)]
    behind = [each - across * own for each, own in zip(state[0], z, strict=True)]
    return behind, _with_pairs(state[1], z, others)


@formula
def polynomial_of(polynomials: Any, index: Any, layout: Any) -> Any:
    return kept(polynomials, index, len(layout[0]), layout)


def lower_form(state: Any, left: Terms, right: Terms) -> Any:
    lower = (state[1][k * (k + 1) // 2 :][: k + 1] for k in range(len(left)))
    return dot(left, [dot(row, right) for row in lower])


@formula
def square(state: Any, polynomial: Any) -> Any:
    """p'Gp"""
    return 2.0 * lower_form(state, polynomial, polynomial)
