"""The Savitzky-Golay coefficients of complete, evenly spaced samples (Oxby, section 2).

A table of all of them would be window² numbers. They are kept as two factors instead.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xsg._kernels.remembered import remembered
from xsg._method.filter.polynomials import evaluate, kernel_weight, orthonormalize
from xsg._method.filter.sampling import Floats


class Coefficients(NamedTuple):
    """The target at place i of the window has `projection @ basis[i]` (eq. 2.10 and 2.14)."""

    projection: Floats
    basis: Floats
    central: Floats
    variance: Floats
    """Σc² at each place (eq. 3.6)."""
    leverage: Floats

    @property
    def window(self) -> int:
        return len(self.central)

    @property
    def residual_variance(self) -> Floats:
        return 1 - 2 * self.leverage + self.variance


@remembered
def coefficients(window: int, degree: int, kernel: str, order: int) -> Coefficients:
    """For the derivative of that order, per step."""
    half = window // 2
    u = np.arange(-half, half + 1) / (half + 1)
    (projection,), recurrence = orthonormalize(u[None], kernel_weight(u, kernel)[None], degree + 1)
    projection = np.ascontiguousarray(projection.T)
    basis = evaluate(recurrence, u, order) / (half + 1.0) ** order
    central = np.einsum("jk,k->j", projection, basis[half])
    return Coefficients(
        projection,
        basis,
        central,
        white_covariance(projection, basis, basis),
        np.einsum("ik,ik->i", projection, basis),
    )


def white_covariance(projection: Floats, left: Floats, right: Floats) -> Floats:
    """Row by row, between the estimates with two sets of basis rows, under unit white noise."""
    gram = np.einsum("jk,jl->kl", projection, projection)
    return np.einsum("il,il->i", np.einsum("ik,kl->il", left, gram), right)


# Under stationary noise every expected sum of squares is a sum over lags of the covariance at that
# lag times a number that depends on the coefficients alone. Those numbers come from one FFT.


@remembered
def sums_by_lag(window: int, degree: int, kernel: str) -> tuple[Floats, Floats]:
    """(lag, 2): both residual sums of a series one window long, and what each further row adds."""
    own = coefficients(window, degree, kernel, 0)
    projection = _spectrum(own.projection)
    step = 2 - 2 * np.cos(2 * np.pi * fft.rfftfreq(_size(window)))  # power of a first difference

    def power(alone: Floats | int, rows: Floats, spread_rows: Floats) -> np.ndarray:
        """Of the vectors e - projection @ row, summed. `spread_rows` is Σ e row'."""
        cross = np.einsum("fk,fk->f", _spectrum(spread_rows), projection.conj())
        weighted = np.einsum("fk,kl->fl", projection, np.einsum("ik,il->kl", rows, rows))
        return alone - 2 * cross + np.einsum("fl,fl->f", weighted, projection.conj())

    changes = np.diff(own.basis, axis=0)
    squares = power(window, own.basis, own.basis)
    spread_changes = -np.diff(changes, axis=0, prepend=0, append=0)
    differences = power((window - 1) * step, changes, spread_changes) / 2
    inner = np.abs(_spectrum((np.arange(window) == window // 2) - own.central)) ** 2
    return (
        _by_lag(np.stack([squares, differences], axis=1), window),
        _by_lag(np.stack([inner, inner * step / 2], axis=1), window),
    )


def _size(window: int) -> int:
    return 2 * fft.next_fast_len(window + 1, real=True)


def _spectrum(columns: Floats) -> np.ndarray:
    return fft.rfft(columns, _size(len(columns)), axis=0)


def _by_lag(power: np.ndarray, window: int) -> Floats:
    """From a cross spectrum to the weight of each lag, both signs together."""
    table = 2 * fft.irfft(power.real, _size(window), axis=0)[: window + 1]
    table[0] /= 2
    return table
