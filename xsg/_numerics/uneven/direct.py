"""Fit one window from its samples. Slow, and accurate however they are spread."""

from typing import NamedTuple

import numpy as np

from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.polynomials import dot, evaluate, kernel_weight, orthonormalize
from xsg._numerics.series import Floats
from xsg._numerics.uneven.runs import Samples, Shape, Targets

# Rows of the estimates of one series, which are (estimate, target).
VALUE, DERIVATIVE, VALUE_VARIANCE, DERIVATIVE_VARIANCE, LEVERAGE = range(5)


class Window(NamedTuple):
    """The window fitted last. Targets at the end of a run all share one."""

    centre: Floats
    u: Floats
    root: Floats
    scratch: Floats
    basis: Floats
    recurrence: Floats
    projection: Floats
    gram: Floats
    at_target: Floats


@compiled
def make_window(size: int, shape: Shape) -> Window:
    terms = shape.terms
    return Window(
        np.full(1, np.nan),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((terms, size)),
        np.empty((terms, terms)),
        np.empty(terms),
        np.empty((terms, terms)),
        np.empty((shape.deriv + 1, terms)),
    )


@borrowing
def aim(window: Window, samples: Samples, targets: Targets, target: int, shape: Shape) -> None:
    """Make `window` that of the target, and evaluate its polynomials there."""
    centre, scale = targets.centre[target], 1.0 / (shape.half + 1.0)
    if centre != window.centre[0]:
        window.centre[0] = centre
        _fit(window, samples, targets.first[target], targets.last[target], shape)
    evaluate(window.recurrence, (targets.x[target] - centre) * scale, window.at_target)
    if shape.deriv:
        for k in range(shape.terms):
            window.at_target[shape.deriv, k] *= scale**shape.deriv


@borrowing
def _fit(window: Window, samples: Samples, first: int, last: int, shape: Shape) -> None:
    count, basis, scratch = last - first, window.basis, window.scratch
    for j in range(count):
        window.u[j] = (samples.x[first + j] - window.centre[0]) / (shape.half + 1.0)
        window.root[j] = np.sqrt(
            samples.weight[first + j] * kernel_weight(window.u[j], shape.kernel)
        )
    if orthonormalize(window.u, window.root, count, basis, window.recurrence) < shape.terms:
        window.recurrence[0, 0] = np.nan
    for j in range(count):
        scratch[j] = window.root[j] * samples.y[first + j]
    for k in range(shape.terms):
        window.projection[k] = dot(basis[k], scratch, count)
    for k in range(shape.terms):
        for j in range(count):
            scratch[j] = basis[k, j] * kernel_weight(window.u[j], shape.kernel)
        for other in range(k + 1):
            window.gram[k, other] = window.gram[other, k] = dot(basis[other], scratch, count)


@borrowing
def coefficient(window: Window, order: int, j: int) -> float:
    """What sample j of the window contributes to the derivative of that order."""
    total = 0.0
    for k in range(len(window.basis)):
        total += window.at_target[order, k] * window.basis[k, j]
    return total * window.root[j]


@borrowing
def estimate(window: Window, own: int, deriv: int, estimates: Floats, target: int) -> None:
    """Write the target's estimates. `own` is its place in the window, negative in a gap."""
    terms = len(window.basis)
    for which in range(2):
        at = window.at_target[which * deriv]
        variance = 0.0
        for k in range(terms):
            variance += at[k] * dot(window.gram[k], at, terms)
        estimates[VALUE + which, target] = dot(at, window.projection, terms)
        estimates[VALUE_VARIANCE + which, target] = variance
    estimates[LEVERAGE, target] = coefficient(window, 0, own) if own >= 0 else 0.0
