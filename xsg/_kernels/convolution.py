"""Apply the coefficients that complete, evenly spaced series share, to `LANES` series at a time.

Arrays are (time, series) in C order, with a multiple of `LANES` series.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from xsg._kernels.algebra import dot
from xsg._kernels.control import Carried, least, pick, span
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import load, splat, store
from xsg._kernels.memory import aligned_empty
from xsg._kernels.strips import contiguous, in_whole_lanes
from xsg._kernels.tracing import LANES

# Running moments beat the plain convolution from this window on, and hold 1e-10 to this degree.
_SLIDING_FROM_WINDOW = 41
_SLIDING_TO_DEGREE = 10
# So many sums are made together, so that no addition waits for the one before.
# More would not fit in the registers of AVX2.
_TOGETHER = 6


class Tables(NamedTuple):
    """The target at place i of a window has the coefficients `projection @ basis[i]`."""

    projection: np.ndarray
    basis: np.ndarray
    central: np.ndarray
    terms: tuple[float, ...]
    """A zero for each column of the first two."""
    odd: tuple[float, ...]
    """Empty if `central` is symmetric, and else a zero: it then changes sign at its middle."""
    moments: "Moments | None"


class Moments(NamedTuple):
    """The convolution at a cost that does not grow with the window."""

    powers: np.ndarray
    """Chebyshev polynomials at the samples that a block of targets reaches."""
    weights: np.ndarray
    """For each target of a block, the mixture of `powers` that equals `central` on its window."""
    terms: tuple[float, ...]


def tables(
    projection: np.ndarray,
    basis: np.ndarray,
    central: np.ndarray,
    polynomial: Callable[[np.ndarray], np.ndarray],
    terms: int | None,
    order: int,
) -> Tables:
    """`polynomial`, of so many `terms` if it is one, continues `central` between its places."""
    window = len(central)
    arrays = contiguous(projection), contiguous(basis), contiguous(central)
    given = *arrays, (0.0,) * basis.shape[1], (0.0,) * (order % 2)
    if terms is None or window < _SLIDING_FROM_WINDOW or basis.shape[1] > _SLIDING_TO_DEGREE + 1:
        return Tables(*given, None)
    # The polynomial is extended past its window, where one of high degree soars.
    targets = window // max(2, terms * terms // 20)
    rows, nodes = window + targets - 1, chebyshev.chebpts1(terms)
    places = (nodes + 1) * (rows - 1) / 2 - np.arange(targets)[:, None]
    at_nodes = np.transpose([polynomial(each) for each in places.T])
    weights = np.einsum("ij,jk->ik", at_nodes, chebyshev.chebvander(nodes, terms - 1)) * 2 / terms
    weights[:, 0] /= 2
    powers = chebyshev.chebvander(np.linspace(-1, 1, rows), terms - 1)
    return Tables(*given, Moments(contiguous(powers), contiguous(weights), (0.0,) * terms))


def convolve(values: np.ndarray, one: Tables, other: Tables) -> tuple[np.ndarray, np.ndarray]:
    """(time, series) filtered with each, its ends included."""
    padded = in_whole_lanes(values)
    first, second = aligned_empty(*padded.shape), aligned_empty(*padded.shape)
    _convolve_both(padded, one, other, first, second)
    return first[:, : values.shape[1]], second[:, : values.shape[1]]


def sums_of_residuals(values: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """(2, series): Σ r² and Σ (r - r')² / 2."""
    padded = in_whole_lanes(values)
    out = np.zeros((2, padded.shape[1]))
    _sums_of_residuals(padded, in_whole_lanes(fitted), out)
    return out[:, : values.shape[1]]


class Columns(NamedTuple):
    """In a kernel: the rows of one strip, which lie `stride` apart from the index `start` on."""

    array: Any
    start: Any
    stride: Any

    def get(self, row: Any) -> Any:
        return load(self.array, self.start + row * self.stride)

    def set(self, row: Any, lanes: Any) -> None:
        store(self.array, self.start + row * self.stride, lanes)


@kernel
def _convolve_both(
    values: np.ndarray, one: Tables, other: Tables, first: np.ndarray, second: np.ndarray
) -> None:
    length, width = values.shape
    tables, count = (one, other), length - one.central.shape[0] + 1
    if one.moments is None:
        # Along the rows, which is the order in which memory is quick to read.
        for top in _tops(0, count, tables):
            for column in span(0, width, LANES):
                given, *outs = (Columns(each, column, width) for each in (values, first, second))
                _convolve(given, top, _TOGETHER // 2, tables, outs)
    for column in span(0, width, LANES):
        given, *outs = (Columns(each, column, width) for each in (values, first, second))
        if one.moments is None:
            _convolve_rest(given, 0, count, tables, outs)
        else:
            _slide(given, 0, length, tables, outs)
        for own, filtered in zip(tables, outs, strict=True):
            fit_ends(given, length, own, filtered)


@kernel
def _sums_of_residuals(values: np.ndarray, fitted: np.ndarray, out: np.ndarray) -> None:
    length, width = values.shape
    for at in span(0, length * width, width):
        before = pick(at, at - width, 0)
        for j in span(0, width, LANES):
            residual = load(values, at + j) - load(fitted, at + j)
            change = residual - (load(values, before + j) - load(fitted, before + j))
            store(out, j, load(out, j) + residual * residual)
            store(out, width + j, load(out, width + j) + change * change * 0.5)


def fit_ends(values: Columns, length: Any, own: Tables, out: Columns) -> None:
    """The outer half of the first and the last window, their centres included."""
    window, terms = own.central.shape[0], range(len(own.terms))
    for side in span(0, 2):
        start, place = side * (length - window), side * (window // 2)
        amplitudes = _projected(values, start, window, own.projection, len(terms))
        for j in span(place, place + window // 2 + 1):
            out.set(start + j, dot(amplitudes, [own.basis[j, k] for k in terms]))


def fit_centred(values: Columns, start: Any, stop: Any, own: Tables, out: Columns) -> None:
    """The centre of every window that lies within that range of rows."""
    if own.moments is not None:
        _slide(values, start, stop, [own], [out])
        return
    for top in _tops(start, end := stop - own.central.shape[0] + 1, [own]):
        _convolve(values, top, _TOGETHER, [own], [out])
    _convolve_rest(values, start, end, [own], [out])


def _projected(values: Columns, start: Any, count: Any, table: Any, terms: int) -> list[Any]:
    held = Carried(sums=[splat(0.0)] * terms)
    for j in span(0, count):
        sample = values.get(start + j)
        held.sums = [each + sample * table[j, k] for k, each in enumerate(held.sums)]
    return held.sums


def _tops(start: Any, stop: Any, tables: Sequence[Tables]) -> Iterator[Any]:
    """Of the windows that start in that range, the first of each whole group."""
    return span(start, stop - _TOGETHER // len(tables) + 1, _TOGETHER // len(tables))


def _convolve(
    values: Columns, top: Any, count: int, tables: Sequence[Tables], outs: Sequence[Columns]
) -> None:
    """So many windows, of which the first starts at `top`. Samples are taken in opposite pairs."""
    half = tables[0].central.shape[0] // 2
    middles = [values.get(top + half + k) for k in range(count)]
    held = Carried(sums=[[each * own.central[half] for each in middles] for own in tables])
    for j in span(0, half):
        pairs = [
            (values.get(top + k + j), values.get(top + k + 2 * half - j)) for k in range(count)
        ]
        held.sums = [
            [
                each + (left - right if own.odd else left + right) * own.central[j]
                for each, (left, right) in zip(sums, pairs, strict=True)
            ]
            for own, sums in zip(tables, held.sums, strict=True)
        ]
    for out, sums in zip(outs, held.sums, strict=True):
        for k, each in enumerate(sums):
            out.set(top + half + k, each)


def _convolve_rest(
    values: Columns, start: Any, stop: Any, tables: Sequence[Tables], outs: Sequence[Columns]
) -> None:
    for top in span(stop - (stop - start) % (_TOGETHER // len(tables)), stop):
        _convolve(values, top, 1, tables, outs)


def _slide(
    values: Columns, start: Any, stop: Any, tables: Sequence[Any], outs: Sequence[Columns]
) -> None:
    """All `tables` share the moments. Those start afresh with each block of targets, so rounding
    cannot build up."""
    (powers, weights, terms), window = tables[0].moments, tables[0].central.shape[0]
    for block in span(start, stop - window + 1, weights.shape[0]):
        held = Carried(sums=_projected(values, block, window - 1, powers, len(terms)))
        for i in span(0, least(weights.shape[0], stop - window + 1 - block)):
            leaving, entering = values.get(block + i), values.get(block + i + window - 1)
            sums = [each + entering * powers[i + window - 1, k] for k, each in enumerate(held.sums)]
            for own, out in zip(tables, outs, strict=True):
                mixture = [own.moments.weights[i, k] for k in range(len(terms))]
                out.set(block + i + window // 2, dot(sums, mixture))
            held.sums = [each - leaving * powers[i, k] for k, each in enumerate(sums)]
