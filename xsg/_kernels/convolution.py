"""Apply the coefficients that complete, evenly spaced series share, to `LANES` series at a time.

`values` and `out` are (time, series) in C order, with a multiple of `LANES` series. `column` is the
first series of a strip in both. `moments` is room from `make_moments`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from xsg._kernels.jit import compiled, inner
from xsg._kernels.lanes import contiguous, in_whole_lanes, load, splat, store
from xsg._kernels.memory import aligned_empty
from xsg._kernels.tracing import LANES, formula

# Running moments beat the plain convolution from this window on, and hold 1e-10 to this degree.
_SLIDING_FROM_WINDOW = 41
_SLIDING_TO_DEGREE = 10
_MAX_TERMS = 32
# So many targets are convolved together, so that no addition waits for the one before.
# The sums of more would not fit in the registers of AVX2.
_TOGETHER = 6


class Tables(NamedTuple):
    """The target at place i of a window has the coefficients `projection @ basis[i]`."""

    projection: np.ndarray
    basis: np.ndarray
    central: np.ndarray
    powers: np.ndarray
    """Chebyshev polynomials at the samples that a block of targets reaches, or nothing."""
    weights: np.ndarray
    """For each target of a block, the mixture of `powers` that equals `central` on its window."""


def tables(
    projection: np.ndarray,
    basis: np.ndarray,
    central: np.ndarray,
    polynomial: Callable[[np.ndarray], np.ndarray],
    terms: int | None,
) -> Tables:
    """`polynomial`, of so many `terms` if it is one, continues `central` between its places."""
    window, given = len(central), map(contiguous, (projection, basis, central))
    if terms is None or window < _SLIDING_FROM_WINDOW or basis.shape[1] > _SLIDING_TO_DEGREE + 1:
        return Tables(*given, np.empty((0, 0)), np.empty((0, 0)))  # type: ignore[call-arg]
    # The polynomial is extended past its window, where one of high degree soars.
    targets = window // max(2, terms * terms // 20)
    rows, nodes = window + targets - 1, chebyshev.chebpts1(terms)
    places = (nodes + 1) * (rows - 1) / 2 - np.arange(targets)[:, None]
    at_nodes = np.transpose([polynomial(each) for each in places.T])
    weights = np.einsum("ij,jk->ik", at_nodes, chebyshev.chebvander(nodes, terms - 1)) * 2 / terms
    weights[:, 0] /= 2
    powers = chebyshev.chebvander(np.linspace(-1, 1, rows), terms - 1)
    return Tables(*given, contiguous(powers), contiguous(weights))  # type: ignore[call-arg]


def convolve(values: np.ndarray, one: Tables, other: Tables) -> tuple[np.ndarray, np.ndarray]:
    """(time, series) filtered with each, its ends included."""
    padded = in_whole_lanes(values)
    first, second = aligned_empty(*padded.shape), aligned_empty(*padded.shape)
    _convolve_both(padded, one, other, make_moments(), first, second)
    return first[:, : values.shape[1]], second[:, : values.shape[1]]


def sums_of_residuals(values: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """(2, series): Σ r² and Σ (r - r')² / 2."""
    padded = in_whole_lanes(values)
    out = np.zeros((2, padded.shape[1]))
    _sums_of_residuals(padded, in_whole_lanes(fitted), out)
    return out[:, : values.shape[1]]


def make_moments() -> np.ndarray:
    return aligned_empty(_MAX_TERMS, LANES)


@compiled
def _convolve_both(
    values: np.ndarray,
    one: Tables,
    other: Tables,
    moments: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> None:
    length, width = values.shape
    rows = (0 * length, length)  # a literal would have each function compiled once more
    if not len(one.weights):
        _convolve(values, rows, one.central, first)
        _convolve(values, rows, other.central, second)
    for column in range(0, width, LANES):
        if len(one.weights):
            _slide(values, column, rows, one, other.weights, moments, (first, second))
        fit_ends(values, column, length, one, moments, first)
        fit_ends(values, column, length, other, moments, second)


@compiled
def _sums_of_residuals(values: np.ndarray, fitted: np.ndarray, out: np.ndarray) -> None:
    length, width = values.shape
    for at in range(0, length * width, width):
        before = max(at - width, 0)
        for j in range(0, width, LANES):
            residual = load(values, at + j) - load(fitted, at + j)
            change = residual - (load(values, before + j) - load(fitted, before + j))
            store(out, j, load(out, j) + residual * residual)
            store(out, width + j, load(out, width + j) + change * change * 0.5)


@inner
def fit_ends(
    values: np.ndarray, column: int, length: int, own: Tables, moments: np.ndarray, out: np.ndarray
) -> None:
    """The outer half of the first and the last window, their centres included."""
    window, terms = own.projection.shape
    for side in range(2):
        start, place = side * (length - window), side * (window // 2)
        _project(values, column, start, window, own.projection, moments)
        for j in range(place, place + window // 2 + 1):
            total = splat(0.0)
            for k in range(terms):
                total += load(moments, k * LANES) * own.basis[np.uintp(j), np.uintp(k)]
            store(out, (start + j) * out.shape[1] + column, total)


@inner
def fit_centred(
    values: np.ndarray, rows: tuple[int, int], own: Tables, moments: np.ndarray, out: np.ndarray
) -> None:
    """For a single strip: the centre of every window that lies within the range of `rows`."""
    if len(own.weights):
        _slide(values, 0 * rows[0], rows, own, own.weights, moments, (out, out))
    else:
        _convolve(values, rows, own.central, out)


@inner
def residual_sums(
    values: np.ndarray, column: int, start: int, stop: int, fitted: np.ndarray
) -> tuple[Any, Any]:
    """Σ r² and Σ (r - r')² / 2 over the rows from `start` to `stop`."""
    width = values.shape[1]
    previous = load(values, start * width + column) - load(fitted, start * width + column)
    squares, differences = previous * previous, splat(0.0)
    for i in range(start + 1, stop):
        residual = load(values, i * width + column) - load(fitted, i * width + column)
        change = residual - previous
        squares += residual * residual
        differences += change * change
        previous = residual
    return squares, differences * 0.5


@inner
def _project(
    values: np.ndarray, column: int, start: int, count: int, table: np.ndarray, moments: np.ndarray
) -> None:
    width, terms = values.shape[1], table.shape[1]
    for k in range(0, terms, 4):
        b, c, d = min(k + 1, terms - 1), min(k + 2, terms - 1), min(k + 3, terms - 1)
        first = second = third = fourth = splat(0.0)
        for j in range(np.uintp(count)):
            sample = load(values, (start + np.intp(j)) * width + column)
            first += sample * table[j, np.uintp(k)]
            second += sample * table[j, np.uintp(b)]
            third += sample * table[j, np.uintp(c)]
            fourth += sample * table[j, np.uintp(d)]
        store(moments, k * LANES, first)
        store(moments, b * LANES, second)
        store(moments, c * LANES, third)
        store(moments, d * LANES, fourth)


@inner
def _convolve(
    values: np.ndarray, rows: tuple[int, int], central: np.ndarray, out: np.ndarray
) -> None:
    """All strips, along the rows, which is the order in which memory is quick to read."""
    width, window = values.shape[1], len(central)
    start, stop = rows[0], rows[1] - window + 1
    whole, centre = stop - (stop - start) % _TOGETHER, window // 2 * width
    for i in range(start, whole, _TOGETHER):
        for at in range(i * width, (i + 1) * width, LANES):
            totals = _several_zeros(central[0])
            for j in range(window):
                totals = _add_several(totals, values, at + j * width, width, central[j])
            _store_several(out, at + centre, width, totals)
    for at in range(whole * width, stop * width, LANES):
        total = splat(0.0)
        for j in range(window):
            total += load(values, at + j * width) * central[j]
        store(out, at + centre, total)


@formula
def _several_zeros(number: Any) -> Any:
    return [splat(number * 0.0)] * _TOGETHER


@formula
def _add_several(totals: Any, values: Any, at: Any, width: Any, coefficient: Any) -> Any:
    return [each + load(values, at + k * width) * coefficient for k, each in enumerate(totals)]


@formula
def _store_several(out: Any, at: Any, width: Any, totals: Any) -> None:
    for k, each in enumerate(totals):
        store(out, at + k * width, each)


@inner
def _slide(
    values: np.ndarray,
    column: int,
    rows: tuple[int, int],
    own: Tables,
    other_weights: np.ndarray,
    moments: np.ndarray,
    outs: tuple[np.ndarray, np.ndarray],
) -> None:
    """The convolution at a cost that does not grow with the window.

    A second set of coefficients shares the moments. Those start afresh with each block of targets,
    so rounding cannot build up.
    """
    (out, other_out), powers, weights = outs, own.powers, own.weights
    width, window = values.shape[1], len(own.central)
    stop = rows[1] - window + 1
    for block in range(rows[0], stop, len(weights)):
        _project(values, column, block, window - 1, powers, moments)
        for i in range(min(len(weights), stop - block)):
            at = (block + i) * width + column
            leaving, entering = load(values, at), load(values, at + (window - 1) * width)
            first = second = splat(0.0)
            for k in range(powers.shape[1]):
                moment = load(moments, k * LANES) + entering * powers[np.uintp(i + window - 1), k]
                first += moment * weights[i, k]
                second += moment * other_weights[i, k]
                store(moments, k * LANES, moment - leaving * powers[i, k])
            store(out, at + window // 2 * width, first)
            store(other_out, at + window // 2 * width, second)
