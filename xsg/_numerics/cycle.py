"""A periodic cycle, fitted by least squares together with a smooth trend.

The trend is a polynomial on each stretch of a few periods. It follows anything that a window
longer than the period could, so no trend leaks into the cycle, and it needs no window, so the
cycle can come out before one is chosen. The amplitudes are a linear map G of the samples.
"""

from dataclasses import dataclass

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.jit import compiled
from xsg._numerics.polynomials import dot, orthonormalize
from xsg._numerics.series import Floats

# On fewer periods than this for each of its terms, a polynomial could mimic the cycle.
_PERIODS_PER_TERM = 0.8
# Samples that see less than this share of some mix of the waves do not determine it.
_LEAST_SEEN = 1e-9


@dataclass(frozen=True)
class Cycle:
    frequencies: Floats
    """In radians a step, for each wave: a cosine and a sine for every harmonic."""
    waves: Floats
    """X, as (wave, time, series or 1)."""
    gains: Floats
    """G, as (wave, time, series or 1). Zero for a series that does not determine the cycle."""
    determined: np.ndarray

    def curve(self, values: Floats) -> Floats:
        amplitudes = np.einsum("kt...,t...->k...", self.gains, values)
        return np.einsum("kt...,k...->t...", self.waves, amplitudes)

    def before_removal(self, coefficients: Floats) -> Floats:
        """Coefficients of the samples, from those of the samples less the cycle."""
        taken = np.einsum("kt...,t...->k...", self.waves, coefficients)
        return coefficients - np.einsum("kt...,k...->t...", self.gains, taken)


def design(positions: Floats, weights: Floats | None, settings: Settings) -> Cycle:
    """The cycle's linear maps for samples at `positions`."""
    weights = np.ones_like(positions) if weights is None else weights
    frequencies = np.repeat(np.arange(1, settings.harmonics + 1) * 2 * np.pi / settings.period, 2)
    quarter_turns = np.tile([0, np.pi / 2], settings.harmonics)
    phases = frequencies[:, None, None] * np.nan_to_num(positions) - quarter_turns[:, None, None]
    waves = np.cos(phases)
    terms = max(settings.degree, 2) + 1
    stretch = max(terms * _PERIODS_PER_TERM * settings.period, 4.0 * terms)
    free = np.zeros((weights.shape[1], len(waves), len(weights)))
    # A sample on the edge of two stretches joins the later, whichever way the axis runs.
    edge = 0.5 + (-1e-6 if settings.descending else 1e-6)
    _less_trend(waves, positions, weights, stretch, edge, terms, free)
    normal = np.einsum("skt,slt->skl", free, free)
    determined = np.linalg.eigvalsh(normal)[:, 0] > _LEAST_SEEN * weights.sum(axis=0)
    normal[~determined] = np.eye(len(waves))
    inverse = np.linalg.inv(normal) * determined[:, None, None]
    gains = np.einsum("skl,slt->kts", inverse, free) * np.sqrt(weights)
    return Cycle(frequencies, waves, gains, determined)


@compiled
def _less_trend(
    waves: Floats,
    positions: Floats,
    weights: Floats,
    stretch: float,
    edge: float,
    terms: int,
    out: Floats,
) -> None:
    """Fill `out[series, wave]` with √w times what no piecewise polynomial explains of the wave."""
    length = len(weights)
    u, root, wave = np.empty(length), np.empty(length), np.empty(length)
    basis, recurrence = np.empty((terms, length)), np.empty((terms, terms))
    for series in range(weights.shape[1]):
        own = series % positions.shape[1]
        rows = np.flatnonzero(weights[:, series] > 0)
        if not len(rows):
            continue
        begin = positions[rows[0], own]
        span = positions[rows[-1], own] - begin + 1.0
        size = span / max(1.0, np.floor(span / stretch))
        start = 0
        while start < len(rows):
            piece, count = np.floor((positions[rows[start], own] - begin + edge) / size), 0
            for row in rows[start:]:
                place = (positions[row, own] - begin + edge) / size
                if place >= piece + 1:
                    break
                u[count], root[count] = 2 * (place - piece) - 1, np.sqrt(weights[row, series])
                count += 1
            found = orthonormalize(u, root, count, basis, recurrence)
            for k in range(len(waves)):
                for j in range(count):
                    wave[j] = waves[k, rows[start + j], own] * root[j]
                for term in range(found):
                    part = dot(wave, basis[term], count)
                    for j in range(count):
                        wave[j] -= part * basis[term, j]
                for j in range(count):
                    out[series, k, rows[start + j]] = wave[j]
            start += count
