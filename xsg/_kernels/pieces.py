"""Least squares with a polynomial on each piece of a series. The pieces differ between series."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.compiling import compiled, compiled_in_any_order, contiguous, helper
from xsg._kernels.products import product

# A polynomial whose squares shrink to this share loses digits, and the next ones more. Between
# evenly spread samples they shrink to about a half.
_CANCELLED = 0.3
# So many columns that share their pieces are fitted side by side.
_MANY_COLUMNS = 16


class Pieces(NamedTuple):
    edges: np.ndarray
    """(series, piece + 1): the first row of each, and the number of rows."""
    weights: np.ndarray
    """(series, time)"""
    basis: np.ndarray
    """(series, term, time): orthonormal under the weights in every piece, or else zero.

    The loops take three terms at a time, so zeros fill up the last three."""
    counts: np.ndarray
    """(1, series): of the polynomials that are not zero."""


def orthonormal(
    x: np.ndarray, weights: np.ndarray, cuts: np.ndarray, terms: int, collapse: float
) -> Pieces:
    """`cuts` is (3, series): where the first piece starts, their length, and their number.

    A polynomial whose squares come to less than `collapse` is left out.
    """
    (start, length, count), piece = cuts[..., None], np.arange(cuts[2].max() + 1)
    limits = start + length * piece
    edges = np.searchsorted(x, np.where(piece < count, limits, np.inf))
    edges[:, 0] = 0
    basis, counts = np.zeros((len(edges), terms + -terms % 3, len(x))), np.zeros((1, len(edges)))
    pieces = Pieces(edges.astype(np.uint32), contiguous(weights.T), basis, counts)
    _orthonormalize(contiguous(x), limits, terms, collapse, *pieces)
    return pieces


def residuals(pieces: Pieces, vectors: np.ndarray, weighted: bool, share: float) -> np.ndarray:
    """That `share` of (time, vector, series or 1) less their fit; if `weighted`, times w."""
    return _fit(pieces, vectors, weighted, share, len(vectors))[0]


def lagged_sums(pieces: Pieces, vectors: np.ndarray) -> np.ndarray:
    """(2, vector, series): of √w times the residuals, the squares and neighbours' products."""
    return _fit(pieces, vectors, False, 1.0, 0)[1]


def _fit(
    pieces: Pieces, vectors: np.ndarray, weighted: bool, share: float, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals, or with no `rows` for them their sums."""
    (edges, weights, basis, _), vectors = pieces, contiguous(vectors)
    shape = vectors.shape[1], max(len(edges), vectors.shape[2])
    out, sums, columns = np.empty((rows, *shape)), np.zeros((2, *shape)), shape[0] * shape[1]
    if len(edges) > 1 or columns < _MANY_COLUMNS:
        _one_by_one(edges, weights, basis, vectors, weighted, share, out, sums)
    else:
        given, *flat = (each.reshape(len(each), columns) for each in (vectors, out, sums))
        _side_by_side(edges[0], weights[0], basis[0], given, weighted, share, *flat)
    return out, sums


def products(
    pieces: Pieces, w: np.ndarray, parts: Iterable[tuple[slice, np.ndarray]], count: int
) -> np.ndarray:
    """(curve, curve, series): the weighted products of what the basis leaves of `count` curves.

    Those come as (row, curve), in `parts` of rows. `w` holds the weights as (time, series).
    """
    (edges, weights, basis, _), (left, right) = pieces, np.nonzero(np.tri(count))
    amplitudes = np.zeros((len(edges), edges.shape[1] - 1, basis.shape[1], count))
    whole = np.zeros((len(edges), len(left)))
    # Where most weights are one, only the other rows are summed for each series.
    usual = 1.0 * (2 * (w == 1).view(np.uint8).sum(axis=0, dtype=np.uint32) > len(w))
    for rows, table in parts:
        curves = contiguous(table)
        whole += usual[:, None] * product(table.T, curves)[left, right]
        _project(edges, weights, basis, contiguous(w), usual, curves, rows.start, amplitudes, whole)
    amplitudes = amplitudes.reshape(len(edges), -1, count)
    found = contiguous((amplitudes.mT @ amplitudes).T)
    found[left, right] = found[right, left] = whole.T - found[left, right]
    return found


@compiled_in_any_order
def _orthonormalize(
    x: np.ndarray,
    limits: np.ndarray,
    terms: int,
    collapse: float,
    edges: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Arnoldi's process: each polynomial is u times the last, less its parts along the earlier."""
    new = np.empty(len(x))
    for series in range(len(edges)):
        w, q = weights[series], basis[series]
        for piece in range(edges.shape[1] - 1):
            start, stop = edges[series, piece], edges[series, piece + 1]
            low, high = limits[series, piece], limits[series, piece + 1]
            middle, scale = (low + high) / 2, 2 / (high - low)
            for term in range(terms):
                squares = part = 0.0
                for row in range(start, stop):
                    value = (x[row] - middle) * scale * q[term - 1, row] if term else w[row] > 0
                    new[row] = value
                    squares += w[row] * value * value
                    part += w[row] * value * q[0, row]
                for _ in range(2):  # a second turn takes out what rounding left of the first
                    before = squares
                    for k in range(term):
                        taken, following = part, k + 1 if k + 1 < term else 0
                        squares = part = 0.0
                        for row in range(start, stop):
                            new[row] = value = new[row] - taken * q[k, row]
                            squares += w[row] * value * value
                            part += w[row] * value * q[following, row]
                    if squares >= _CANCELLED * before:
                        break
                if squares > collapse:
                    counts[0, series] += 1
                    factor = 1 / np.sqrt(squares)
                    for row in range(start, stop):
                        q[term, row] = new[row] * factor


@compiled_in_any_order
def _one_by_one(
    edges: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    vectors: np.ndarray,
    weighted: bool,
    share: float,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `out`, or `sums` if that is empty."""
    y, left = np.empty(len(vectors)), np.empty(len(vectors))
    for vector in range(out.shape[1]):
        for series in range(out.shape[2]):
            own, column = series % len(edges), np.uint64(series % vectors.shape[2])
            w, q = weights[own], basis[own]
            for row in range(len(y)):
                value = vectors[row, vector, column]
                y[row], left[row] = w[row] * value, share * value
            for k in range(0, len(q), 3):
                first, second, third = q[k], q[k + 1], q[k + 2]
                for piece in range(edges.shape[1] - 1):
                    start, stop = edges[own, piece], edges[own, piece + 1]
                    a = b = c = 0.0
                    for row in range(start, stop):
                        a += y[row] * first[row]
                        b += y[row] * second[row]
                        c += y[row] * third[row]
                    for row in range(start, stop):
                        left[row] -= a * first[row] + b * second[row] + c * third[row]
            for row in range(len(out)):
                out[row, vector, series] = left[row] * (w[row] if weighted else 1.0)
            squares = pairs = last = 0.0
            for row in range(len(y) - len(out)):
                scaled = left[row] * (w[row] if w[row] == w[row] ** 2 else np.sqrt(w[row]))
                squares, pairs = squares + scaled * scaled, pairs + scaled * last
                last = scaled if w[row] > 0 else last
            sums[0, vector, series], sums[1, vector, series] = squares, pairs


@compiled
def _side_by_side(
    edges: np.ndarray,
    w: np.ndarray,
    q: np.ndarray,
    columns: np.ndarray,
    weighted: bool,
    share: float,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """As `_one_by_one`, for (time, column) with the same pieces."""
    width = columns.shape[1]
    sizes, line, last = np.empty((len(q), width)), np.empty(width), np.zeros(width)
    for piece in range(len(edges) - 1):
        sizes.fill(0.0)
        for row in range(edges[piece], edges[piece + 1]):
            for k in range(0, len(q), 3):
                a, b, c = w[row] * q[k, row], w[row] * q[k + 1, row], w[row] * q[k + 2, row]
                for j in range(width):
                    value = columns[row, j]
                    sizes[k, j] += a * value
                    sizes[k + 1, j] += b * value
                    sizes[k + 2, j] += c * value
        for row in range(edges[piece], edges[piece + 1]):
            factor = w[row] if weighted else 1.0 if len(out) else np.sqrt(w[row])
            left = out[row] if len(out) else line
            for k in range(0, len(q), 3):
                a, b, c = factor * q[k, row], factor * q[k + 1, row], factor * q[k + 2, row]
                for j in range(width):
                    value = left[j] if k else factor * share * columns[row, j]
                    left[j] = value - a * sizes[k, j] - b * sizes[k + 1, j] - c * sizes[k + 2, j]
            for j in range(width if w[row] > 0 and not len(out) else 0):
                value = line[j]
                sums[0, j] += value * value
                sums[1, j] += value * last[j]
                last[j] = value


@compiled
def _project(
    edges: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    by_time: np.ndarray,
    usual: np.ndarray,
    curves: np.ndarray,
    top: int,
    out: np.ndarray,
    whole: np.ndarray,
) -> None:
    """Add the `curves`, which begin at the row `top`, to (series, piece, term, curve). Add their
    products to the `whole`, (series, pair), times what each weight has above the `usual`."""
    count = curves.shape[1]
    for series in range(len(edges)):
        w, q = weights[series, top:], basis[series, :, top:]
        for piece in range(edges.shape[1] - 1):
            start = max(edges[series, piece] - top, 0)
            stop = min(edges[series, piece + 1] - top, len(curves))
            for k in range(0, len(q), 3):
                sums = out[series, piece, k : k + 3]
                for row in range(start, stop, 4):  # four at a time save trips to the sums
                    r0, a0, b0, c0 = _row(w, q, k, row, stop)
                    r1, a1, b1, c1 = _row(w, q, k, row + 1, stop)
                    r2, a2, b2, c2 = _row(w, q, k, row + 2, stop)
                    r3, a3, b3, c3 = _row(w, q, k, row + 3, stop)
                    for j in range(count):
                        x0, x1, x2, x3 = curves[r0, j], curves[r1, j], curves[r2, j], curves[r3, j]
                        sums[0, j] += a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
                        sums[1, j] += b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3
                        sums[2, j] += c0 * x0 + c1 * x1 + c2 * x2 + c3 * x3
    pairs = np.empty(whole.shape[1])
    for row in range(len(curves)):
        is_made = False
        for series in range(len(edges)):
            factor = by_time[top + row, series] - usual[series]
            if factor and not is_made:
                _pairs(curves[row], pairs)
                is_made = True
            for j in range(len(pairs) if factor else 0):
                whole[series, j] += factor * pairs[j]


@helper
def _pairs(numbers: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(numbers)):
        for j in range(i + 1):
            out[np.uint64(i * (i + 1) // 2 + j)] = numbers[i] * numbers[j]


@helper
def _row(w: np.ndarray, q: np.ndarray, k: int, row: int, stop: int) -> tuple[Any, ...]:
    """With its weight times three polynomials, which is zero from the `stop` on."""
    at = np.uint64(min(row, stop - 1))
    weight = w[at] if row < stop else 0.0
    return at, weight * q[k, at], weight * q[k + 1, at], weight * q[k + 2, at]
