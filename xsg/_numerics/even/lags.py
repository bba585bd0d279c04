"""A stencil's quadratic forms under correlated noise.

Every form c'Σc is a sum over lags of the correlation at that lag times a number that depends
on the stencil alone. Those numbers come from one FFT, and serve every series.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from xsg._numerics.even.stencil import Stencil
from xsg._numerics.jit import compiled
from xsg._numerics.lanes import LANES, load, splat, store
from xsg._numerics.series import Floats


def _spectrum(columns: Floats, window: int) -> np.ndarray:
    return fft.rfft(columns, _size(window), axis=0)


def _size(window: int) -> int:
    return 2 * fft.next_fast_len(window + 1, real=True)


def _by_lag(power: np.ndarray, window: int) -> Floats:
    """From a cross spectrum to the weight of each lag, both signs together."""
    table = 2 * fft.irfft(power.real, _size(window), axis=0)[: window + 1]
    table[0] /= 2
    return np.ascontiguousarray(table)


@lru_cache(maxsize=64)
def gram_by_lag(stencil: Stencil) -> Floats:
    """(lag, term × term): the covariance of a window's fitted terms."""
    spectrum = _spectrum(stencil.analysis, stencil.window)
    power = np.einsum("fk,fl->fkl", spectrum, spectrum.conj())
    return _by_lag(power.reshape(len(power), -1), stencil.window)


@lru_cache(maxsize=64)
def sums_by_lag(stencil: Stencil) -> tuple[Floats, Floats]:
    """(lag, 2): both residual sums of a series one window long, and what each further row adds."""
    window, synthesis = stencil.window, stencil.synthesis
    analysis = _spectrum(stencil.analysis, window)
    step = 2 - 2 * np.cos(2 * np.pi * fft.rfftfreq(_size(window)))  # power of a first difference

    def power(own: Floats | int, rows: Floats, spread_rows: Floats) -> np.ndarray:
        """Of the rows e - analysis @ row, summed. `spread_rows` is Σ e row'."""
        cross = np.einsum("fk,fk->f", _spectrum(spread_rows, window), analysis.conj())
        weighted = np.einsum("fk,kl->fl", analysis, np.einsum("ik,il->kl", rows, rows))
        return own - 2 * cross + np.einsum("fl,fl->f", weighted, analysis.conj())

    changes = np.diff(synthesis, axis=0)
    spread_changes = -np.diff(changes, axis=0, prepend=0, append=0)
    squares = power(window, synthesis, synthesis)
    differences = power((window - 1) * step, changes, spread_changes) / 2
    residual = (np.arange(window) == stencil.half) - stencil.central
    inner = np.abs(_spectrum(residual, window)) ** 2
    return (
        _by_lag(np.stack([squares, differences], axis=1), window),
        _by_lag(np.stack([inner, inner * step / 2], axis=1), window),
    )


@compiled
def at_lag1(table: Floats, lag1: Floats) -> Floats:
    """Σ table[lag] φ^lag, as (column of the table, series). Series come in whole lanes."""
    out = np.zeros((table.shape[1], len(lag1)))
    for column in range(0, len(lag1), LANES):
        largest = 1e-3
        for lane in range(LANES):
            largest = max(largest, lag1[column + lane])
        lags = min(len(table), int(-46.0 / np.log(largest)) + 2)  # beyond, φ^lag < 1e-20
        factor = load(lag1, column)
        for lag in range(lags - 1, -1, -1):
            for k in range(table.shape[1]):
                at = k * len(lag1) + column
                store(out, at, load(out, at) * factor + table[lag, k])
    return out


@compiled
def variance_by_place(synthesis: Floats, gram: Floats) -> Floats:
    """(place, series), from each series' covariance of the terms as (term × term, series)."""
    terms, width = synthesis.shape[1], gram.shape[1]
    out = np.empty((len(synthesis), width))
    for place in range(len(synthesis)):
        for column in range(0, width, LANES):
            total = splat(0.0)
            for k in range(terms):
                row = load(gram, (k * terms + k) * width + column) * (0.5 * synthesis[place, k])
                for other in range(k):
                    row += (
                        load(gram, (k * terms + other) * width + column) * synthesis[place, other]
                    )
                total += row * (2.0 * synthesis[place, k])
            store(out, place * width + column, total)
    return out
