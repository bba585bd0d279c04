"""Single passes along the series. Arrays are (time, series) or (time, vector, series)."""

from typing import Any

import numpy as np

from xsg._kernels.algebra import dot
from xsg._kernels.control import Carried, pick, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, decay, splat, sqrt, where
from xsg._kernels.strips import contiguous, strips

# So many components are swept together, which hides the wait for each one's last result.
_TOGETHER = 4
RESIDUAL_SUMS, RESIDUAL_STATE = 6, 10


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


@kernel
def _correlate(x: np.ndarray, vectors: np.ndarray, components: np.ndarray, out: np.ndarray) -> None:
    length, count, width = vectors.shape
    for strip in strips(width):
        for task in span(0, 2 * count * (components.shape[0] // _TOGETHER)):
            sign, vector, group = 1 - 2 * (task % 2), task // 2 % count, task // (2 * count)
            own = [strip.read(components, group * 2 * _TOGETHER + k) for k in range(2 * _TOGETHER)]
            nothing, zeros = splat(np.nan), [splat(0.0)] * _TOGETHER
            held = Carried(sums=zeros, factors=zeros, x=nothing, distance=nothing)
            for step in span(0, length):
                row = pick(sign > 0, step, length - 1 - step)
                here = strip.read_any(x, row, sign)
                distance, held.x = (here - held.x) * sign, here
                for _ in when(bits_of(distance != held.distance)):
                    held.distance = distance
                    held.factors = [decay(rate * distance) for rate in own[::2]]
                at, ahead = row * count + vector, sign * count
                value, pairs = (
                    strip.read(vectors, at, ahead),
                    zip(held.sums, held.factors, strict=True),
                )
                held.sums = [each * factor + value for each, factor in pairs]
                strip.write(out, at, dot(held.sums, own[1::2]) + strip.read(out, at, ahead))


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
    out = np.empty((RESIDUAL_SUMS, y.shape[1]))
    x, weights, y, value, own = map(contiguous, (x, weights, y, value, own))
    _residual_sums(x, weights, y, value, own, gap, out)
    return out


@kernel
def _residual_sums(
    x: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    value: np.ndarray,
    own: np.ndarray,
    gap: float,
    out: np.ndarray,
) -> None:
    for strip in strips(y.shape[1]):
        held = Carried(state=no_residuals())
        for row in span(0, y.shape[0]):
            residual = strip.read(y, row, 1) - strip.read(value, row, 1)
            weight, leverage = strip.read_any(weights, row, 1), strip.read_any(own, row, 1)
            held.state = with_residual(held.state, x[row], residual, weight, leverage, gap)
        strip.write_rows(out, held.state[:RESIDUAL_SUMS])


def residual_dof(weights: np.ndarray, own: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Σ (1 - 2 w `own` + w `variance`) over the samples that have those."""
    out = np.empty((1, weights.shape[1]))
    _residual_dof(*map(contiguous, (weights, own, variance)), out)
    return out[0]


@kernel
def _residual_dof(
    weights: np.ndarray, own: np.ndarray, variance: np.ndarray, out: np.ndarray
) -> None:
    for strip in strips(weights.shape[1]):
        held = Carried(total=splat(0.0))
        for row in span(0, weights.shape[0]):
            weight, leverage, spread = (
                strip.read(each, row, 1) for each in (weights, own, variance)
            )
            share = 1.0 + weight * (spread - 2.0 * leverage)
            held.total += where((weight > 0.0) & (share > 0.0), share, 0.0)
        strip.write(out, 0, held.total)


def no_residuals() -> list[Any]:
    """In a kernel: the sums of `residual_sums`, then what they need of the last valid sample."""
    return [splat(0.0 if k < RESIDUAL_SUMS else np.nan) for k in range(RESIDUAL_STATE)]


def with_residual(state: Any, x: Any, residual: Any, weight: Any, own: Any, gap: Any) -> list[Any]:
    """The same, after one more row."""
    sums, before = state[:RESIDUAL_SUMS], state[RESIDUAL_SUMS:]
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
    sums = [where(on, each + term, each) for each, (on, term) in zip(sums, terms, strict=True)]
    return sums + [where(valid, new, old) for new, old in now]
