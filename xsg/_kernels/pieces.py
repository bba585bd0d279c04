"""Least squares with a polynomial on each piece of a series. The pieces differ between series."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xsg._kernels.compiling import compiled, contiguous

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
    """(series, time, term): orthonormal under the weights in every piece, or else zero.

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
    basis, counts = np.zeros((len(edges), len(x), terms + -terms % 3)), np.zeros((1, len(edges)))
    pieces = Pieces(edges.astype(np.uint32), contiguous(weights.T), basis, counts)
    _orthonormalize(contiguous(x), limits, terms, collapse, *pieces)
    return pieces


def residuals(pieces: Pieces, vectors: np.ndarray, weighted: bool, share: float) -> np.ndarray:
    """That `share` of (time, vector, series or 1) less their fit; if `weighted`, times w."""
    edges, weights, basis, _ = pieces
    if len(edges) > 1 or vectors[0].size < _MANY_COLUMNS:
        out = np.empty((max(len(edges), vectors.shape[2]), vectors.shape[1], len(vectors)))
        _residuals(edges, weights, basis, contiguous(vectors.T), weighted, share, out)
        return contiguous(out.T)
    columns = contiguous(vectors.reshape(len(vectors), -1))
    amplitudes = _amplitudes(pieces, [(slice(0, None), columns)], columns.shape[1])[0]
    left = np.empty(columns.shape)
    _subtract(edges[0], weights[0], basis[0], amplitudes, columns, weighted, share, left)
    return left.reshape(vectors.shape)


def lagged_sums(pieces: Pieces, vectors: np.ndarray) -> np.ndarray:
    """(2, vector, series): of √w times the residuals, the squares and neighbours' products."""
    left = residuals(pieces, vectors, False, 1.0)
    if (pieces.weights == 1).all():
        pairs = (left, left), (left[1:], left[:-1])
        return np.array([np.einsum("t...,t...->...", *pair) for pair in pairs])
    out = np.zeros((2, *left.shape[1:]))
    _lagged_sums(contiguous(pieces.weights.T), left, out)
    return out


def explained(pieces: Pieces, parts: Iterable[tuple[slice, np.ndarray]], count: int) -> np.ndarray:
    """(curve, curve, series): the products of what the basis finds in `count` curves.

    Those come as (row, curve), in `parts` of rows.
    """
    amplitudes = _amplitudes(pieces, parts, count).reshape(len(pieces.edges), -1, count)
    return contiguous((amplitudes.mT @ amplitudes).T)


def _amplitudes(
    pieces: Pieces, parts: Iterable[tuple[slice, np.ndarray]], count: int
) -> np.ndarray:
    """(series, piece, term, curve)"""
    edges, weights, basis, _ = pieces
    amplitudes = np.zeros((len(edges), edges.shape[1] - 1, basis.shape[2], count))
    for rows, curves in parts:
        _project(edges, weights, basis, contiguous(curves), rows.start, amplitudes)
    return amplitudes


@compiled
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
                    value = (x[row] - middle) * scale * q[row, term - 1] if term else w[row] > 0
                    new[row] = value
                    squares += w[row] * value * value
                    part += w[row] * value * q[row, 0]
                for _ in range(2):  # a second turn takes out what rounding left of the first
                    before = squares
                    for k in range(term):
                        taken, following = part, k + 1 if k + 1 < term else 0
                        squares = part = 0.0
                        for row in range(start, stop):
                            new[row] = value = new[row] - taken * q[row, k]
                            squares += w[row] * value * value
                            part += w[row] * value * q[row, following]
                    if squares >= _CANCELLED * before:
                        break
                if squares > collapse:
                    counts[0, series] += 1
                    factor = 1 / np.sqrt(squares)
                    for row in range(start, stop):
                        q[row, term] = new[row] * factor


@compiled
def _residuals(
    edges: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    vectors: np.ndarray,
    weighted: bool,
    share: float,
    out: np.ndarray,
) -> None:
    """`vectors` and `out` are (series, vector, time)."""
    for series in range(len(out)):
        own = series % len(edges)
        for vector in range(out.shape[1]):
            w, q = weights[own], basis[own]
            y, left = vectors[series % len(vectors), vector], out[series, vector]
            for row in range(len(y)):
                left[row] = share * y[row]
            for piece in range(edges.shape[1] - 1):
                start, stop = edges[own, piece], edges[own, piece + 1]
                for k in range(0, q.shape[1], 3):
                    three, a, b, c = q[:, k:], 0.0, 0.0, 0.0
                    for row in range(start, stop):
                        wy = w[row] * y[row]
                        a += wy * three[row, 0]
                        b += wy * three[row, 1]
                        c += wy * three[row, 2]
                    for row in range(start, stop):
                        left[row] -= a * three[row, 0] + b * three[row, 1] + c * three[row, 2]
            for row in range(len(y) if weighted else 0):
                left[row] *= w[row]


@compiled
def _subtract(
    edges: np.ndarray,
    w: np.ndarray,
    q: np.ndarray,
    amplitudes: np.ndarray,
    columns: np.ndarray,
    weighted: bool,
    share: float,
    out: np.ndarray,
) -> None:
    """As `_residuals`, for (time, column) with the same pieces and known `amplitudes`."""
    for piece in range(len(amplitudes)):
        sizes = amplitudes[piece]
        for row in range(edges[piece], edges[piece + 1]):
            factor = w[row] if weighted else 1.0
            for j in range(out.shape[1]):
                out[row, j] = factor * share * columns[row, j]
            for k in range(0, q.shape[1], 3):
                a, b, c = factor * q[row, k], factor * q[row, k + 1], factor * q[row, k + 2]
                for j in range(out.shape[1]):
                    out[row, j] -= a * sizes[k, j] + b * sizes[k + 1, j] + c * sizes[k + 2, j]


@compiled
def _lagged_sums(weights: np.ndarray, residuals: np.ndarray, out: np.ndarray) -> None:
    last = np.zeros(residuals.shape[1:])
    for row in range(len(residuals)):
        for vector in range(residuals.shape[1]):
            for j in range(residuals.shape[2]):
                w = weights[row, j if weights.shape[1] > 1 else 0]
                if w > 0:
                    scaled = residuals[row, vector, j] * (1.0 if w == 1 else np.sqrt(w))
                    out[0, vector, j] += scaled * scaled
                    out[1, vector, j] += scaled * last[vector, j]
                    last[vector, j] = scaled


@compiled
def _project(
    edges: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
    curves: np.ndarray,
    top: int,
    out: np.ndarray,
) -> None:
    """Add the `curves`, which begin at the row `top`, to (series, piece, term, curve)."""
    for series in range(len(edges)):
        w, q = weights[series, top:], basis[series, top:]
        for piece in range(edges.shape[1] - 1):
            start = np.uint64(max(edges[series, piece] - top, 0))
            stop = np.uint64(min(max(edges[series, piece + 1] - top, 0), len(curves)))
            for k in range(0, q.shape[1], 3):
                first, second, third = (
                    out[series, piece, k],
                    out[series, piece, k + 1],
                    out[series, piece, k + 2],
                )
                for row in range(start, stop):
                    a, b, c = w[row] * q[row, k], w[row] * q[row, k + 1], w[row] * q[row, k + 2]
                    for j in range(curves.shape[1]):
                        value = curves[row, j]
                        first[j] += a * value
                        second[j] += b * value
                        third[j] += c * value
