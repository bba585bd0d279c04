"""Single passes along the series. Arrays are (time, series) or (time, vector, series)."""

from typing import Any

import numpy as np

from xsg._kernels.jit import compiled
from xsg._kernels.lanes import (
    bits_of,
    contiguous,
    decay,
    read,
    read_row,
    splat,
    sqrt,
    strip,
    where,
    write,
)
from xsg._kernels.tracing import LANES, formula

# So many components are swept together, which hides the wait for each one's last result.
_TOGETHER = 4


def correlate(
    x: np.ndarray, vectors: np.ndarray, lag1: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """R times the `vectors`, where R sums `sizes` × `lag1` to the power of the distance.

    Those two are (component, series or 1), and the positions `x` are (time, series or 1).
    """
    components = np.zeros((len(lag1) + -len(lag1) % _TOGETHER, 2, vectors.shape[2]))
    components[: len(lag1), 0], components[: len(lag1), 1] = rate_of(lag1), sizes
    vectors = contiguous(vectors)
    out = vectors * -components[:, 1].sum(axis=0)  # both directions count the sample itself
    _correlate(contiguous(x), vectors, components, out)
    return out


def rate_of(lag1: np.ndarray) -> np.ndarray:
    """-ln φ, but finite, so that it can be multiplied by zero."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log(lag1), 1e100)


@compiled
def _correlate(x: np.ndarray, vectors: np.ndarray, components: np.ndarray, out: np.ndarray) -> None:
    length, count, width = vectors.shape
    for column in range(0, width, LANES):
        present = strip(width, column)
        for task in range(2 * count * (len(components) // _TOGETHER)):
            backward, vector, group = task % 2, task // 2 % count, task // (2 * count)
            rates, sizes = _components(components, group * _TOGETHER * 2, width, column, present)
            carried = factors = _scaled(sizes, 0.0)
            last = elapsed = splat(np.nan)
            for step in range(length):
                row = length - 1 - step if backward else step
                here = read_row(x, row, x.shape[1], column, present, 1 - 2 * backward)
                distance, last = (last - here if backward else here - last), here
                if _differs(distance, elapsed):
                    elapsed, factors = distance, _decays(rates, distance)
                at, ahead = row * count + vector, count * (1 - 2 * backward)
                value = read_row(vectors, at, width, column, present, ahead)
                carried, total = _carry(carried, factors, sizes, value)
                total += read_row(out, at, width, column, present, ahead)
                write(out, at * width + column, present, total)


@formula
def _components(components: Any, first: Any, width: Any, column: Any, bits: Any) -> Any:
    found = [read(components, (first + k) * width + column, bits) for k in range(2 * _TOGETHER)]
    return found[::2], found[1::2]


@formula
def _scaled(terms: Any, factor: Any) -> Any:
    return [each * factor for each in terms]


@formula
def _differs(left: Any, right: Any) -> Any:
    gap = left - right
    return 2**LANES - 1 - bits_of(gap * gap < 1e-300)


@formula
def _decays(rates: Any, distance: Any) -> Any:
    return [decay(rate * distance) for rate in rates]


@formula
def _carry(carried: Any, factors: Any, sizes: Any, value: Any) -> Any:
    carried = [each * factor + value for each, factor in zip(carried, factors, strict=True)]
    return carried, sum(each * size for each, size in zip(carried, sizes, strict=True))


def residual_sums(
    x: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    value: np.ndarray,
    own: np.ndarray,
    gap: float,
) -> np.ndarray:
    """(6, series): over the samples that have a `value`, their number, that of the neighbours at
    most `gap` apart, Σ w r², Σ (r - r')² / (1/w + 1/w'), Σ (√w r - √w' r')² / 2, and Σ w `own`."""
    out = np.empty((6, y.shape[1]))
    x, weights, y, value, own = map(contiguous, (x, weights, y, value, own))
    _residual_sums(x, weights, y, value, own, gap, out)
    return out


@compiled
def _residual_sums(
    x: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    value: np.ndarray,
    own: np.ndarray,
    gap: float,
    out: np.ndarray,
) -> None:
    length, width = y.shape
    for column in range(0, width, LANES):
        present, zero, nothing = strip(width, column), splat(0.0), splat(np.nan)
        sums, before = (zero, zero, zero, zero, zero, zero), (nothing, nothing, nothing, nothing)
        for row in range(length):
            residual = read_row(y, row, width, column, present, 1)
            residual -= read_row(value, row, width, column, present, 1)
            weight = read_row(weights, row, weights.shape[1], column, present, 1)
            leverage = read_row(own, row, own.shape[1], column, present, 1)
            sums, before = _add_residual(sums, before, x[row], residual, weight, leverage, gap)
        for k in range(len(sums)):
            write(out, k * width + column, present, sums[k])


@formula
def _add_residual(
    sums: Any, before: Any, x: Any, residual: Any, weight: Any, own: Any, gap: Any
) -> Any:
    earlier, its_residual, its_weight, its_scaled = before
    valid, scaled = weight > 0.0, sqrt(weight) * residual
    change, scaled_change = residual - its_residual, scaled - its_scaled
    counted = valid & (residual < np.inf)
    paired = valid & (change < np.inf) & (x - earlier < gap)
    terms = (
        (counted, 1.0),
        (paired, 1.0),
        (counted, scaled * scaled),
        (paired, change * change * (weight * its_weight / (weight + its_weight))),
        (paired, 0.5 * scaled_change * scaled_change),
        (counted, weight * own),
    )
    now = zip((x, residual, weight, scaled), before, strict=True)
    return (
        [where(on, each + term, each) for each, (on, term) in zip(sums, terms, strict=True)],
        [where(valid, new, old) for new, old in now],
    )
