"""Red noise: the correlation of two samples is φ to the power of the steps between them.

Smoothing takes the slow part of the noise out of the residuals, so their own lag-1
autocorrelation is too low. φ is instead the value at which the two residual sums that are
*expected* after smoothing stand in the observed ratio.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.noise.interface import Evidence
from xsg._numerics.noise.white import LEAST_FREEDOM
from xsg._numerics.series import Fit, Floats, Indices, Smoother

# A secant step this small leaves an error far smaller still.
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 60


@dataclass(frozen=True)
class Red:
    variance: Floats
    dof: Floats
    lag1: Floats
    memory: Floats
    evidence: Evidence

    @property
    def parameters(self) -> dict[str, Floats]:
        return {"noise_lag1": np.where(np.isnan(self.variance), np.nan, self.lag1)}

    def unit_variances(self, smoother: Smoother, fit: Fit) -> tuple[Floats, Floats]:
        return smoother.variances(self.lag1)

    def correlate(self, vectors: Floats) -> Floats:
        out = np.empty((len(vectors), len(self.lag1)))
        wrap = self.evidence.settings.ends == "wrap"
        _sweep_both_ways(vectors, self.evidence.batch.positions, self.lag1, wrap, out)
        return out


def estimate(evidence: Evidence) -> Red:
    batch, sums, known = evidence.batch, evidence.fit.sums, evidence.settings.known_sigma

    def mismatch(lag1: Floats, columns: Indices) -> Floats:
        squares, differences = _expected_sums(evidence, lag1, columns)
        if known:  # the size of the differences then says far more than their ratio
            observed = (sums.scaled_differences * batch.mean_weight)[columns]
            return (differences - observed) / sums.pairs[columns]
        return differences / squares - (sums.scaled_differences / sums.squares)[columns]

    # A record cannot show a memory longer than itself.
    lag1 = _falling_root(mismatch, np.exp(-1 / np.maximum(sums.longest_run, 1)))
    memory = lag1 if batch.weights is None else _mean_memory(batch.positions, batch.weights, lag1)
    if known:
        return Red(1 / batch.mean_weight, np.full(batch.width, np.inf), lag1, memory, evidence)
    expected = _expected_sums(evidence, lag1, np.arange(batch.width))[0]
    removed = evidence.removed.sum(axis=0)
    usable = (sums.expected - removed > LEAST_FREEDOM) & (expected > 0)
    # Half the effective sample size: the std depends on φ as well, which is itself uncertain.
    dof = np.maximum((sums.samples - sums.trace - removed) * (1 - memory) / (1 + memory) / 2, 1.0)
    variance, dof = np.where(usable, [sums.squares / expected, dof], np.nan)
    return Red(variance, dof, lag1, memory, evidence)


def _expected_sums(evidence: Evidence, lag1: Floats, columns: Indices) -> tuple[Floats, Floats]:
    squares, differences = evidence.smoother.expected_sums(lag1, columns)
    if not len(evidence.frequencies):
        return squares, differences
    cosine = np.cos(evidence.frequencies)[:, None]
    lost = evidence.removed[:, columns] * (1 - lag1**2) / (1 - 2 * lag1 * cosine + lag1**2)
    return squares - lost.sum(axis=0), differences - (lost * (1 - cosine)).sum(axis=0)


def _falling_root(function: Callable[[Floats, Indices], Floats], limit: Floats) -> Floats:
    """Where each series' falling function is zero, or the nearer of 0 and `limit`.

    Secant steps, kept inside a bracket. The slope is near -1, which gives the first step.
    """
    root = np.zeros(len(limit))
    error = function(root, np.arange(len(limit)))
    active = np.flatnonzero(error > 0)
    at, error, limit = root[active], error[active], limit[active]
    low, high, slope = at, np.full(len(at), np.inf), np.full(len(at), -1.0)
    for _ in range(_MAX_ITERATIONS):
        guess = np.minimum(at - error / slope, limit)
        inside = (slope < 0) & (guess >= low) & (guess <= high)
        guess = np.where(inside, guess, np.minimum((low + high) / 2, limit))
        root[active] = guess
        moving = np.abs(guess - at) > _TOLERANCE
        if not moving.any():
            break
        active, at, error, limit, low, high, guess = (
            each[moving] for each in (active, at, error, limit, low, high, guess)
        )
        new_error = function(guess, active)
        slope, at, error = (new_error - error) / (guess - at), guess, new_error
        low, high = np.where(error > 0, at, low), np.where(error > 0, high, at)
    return root


@compiled
def _mean_memory(positions: Floats, weights: Floats, lag1: Floats) -> Floats:
    memory = np.zeros(len(lag1))
    for series in range(len(lag1)):
        x, last, pairs = positions[:, series % positions.shape[1]], np.nan, -1
        for row in range(len(x)):
            if weights[row, series] > 0:
                if pairs >= 0:
                    memory[series] += _decay(lag1[series], x[row] - last)
                last, pairs = x[row], pairs + 1
        memory[series] /= max(pairs, 1)
    return memory


@compiled
def _sweep_both_ways(
    vectors: Floats, positions: Floats, lag1: Floats, wrap: bool, out: Floats
) -> None:
    """On a ring, a first turn gathers what reaches across the seam."""
    length = len(vectors)
    for series in range(len(lag1)):
        vector, x = vectors[:, series % vectors.shape[1]], positions[:, series % positions.shape[1]]
        for row in range(length):
            out[row, series] = -vector[row]  # both sweeps count the sample itself
        for backward in range(2):
            carried = 0.0
            for turn in range(1 - wrap, 2):
                last = np.nan
                for step in range(length):
                    row = length - 1 - step if backward else step
                    if not np.isnan(x[row]):
                        elapsed = 1.0 if np.isnan(last) else abs(x[row] - last)
                        carried = carried * _decay(lag1[series], elapsed) + vector[row]
                        out[row, series] += carried * turn
                        last = x[row]


@compiled
def _decay(lag1: float, elapsed: float) -> float:
    return lag1 if elapsed == 1.0 else lag1**elapsed
