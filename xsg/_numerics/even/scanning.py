"""The residual sums of many windows at once.

If the series is closed into a ring, every window is centred, and by Parseval's theorem both
sums are weighted sums of one power spectrum. Only the residuals around the ring's seam are then
worked out, to be swapped for those of the true ends.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from xsg._method.settings import Settings
from xsg._numerics.even.filtering import (
    Tables,
    fit_centred,
    fit_ends,
    make_moments,
    residual_sums,
)
from xsg._numerics.even.stencil import stencil
from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.lanes import LANES, in_whole_lanes, load, splat, store, where_less
from xsg._numerics.series import Floats, Indices, Sums

# If less than this share of the ring's sum is left after the swap, too many digits are lost.
_LEAST_LEFT = 1e-4


class _Plan(NamedTuple):
    numbers: Floats
    """The `Tables` of all windows, end to end."""
    layout: Indices
    """(window, table, 3): where in `numbers` it starts, and its rows and columns."""
    gains: Floats
    """(window, frequency): what the residuals keep of the power, for the windows on the ring."""
    step_gain: Floats
    """The same for half the squared difference of neighbours."""
    ring: int
    trace: Floats


def scan_sums(values: Floats, windows: tuple[int, ...], settings: Settings) -> Sums:
    """Arrays of (window, series), for ascending windows no longer than the series."""
    length, width = values.shape
    plan = _plan(length, windows, settings.degree, settings.kernel_code)
    values = in_whole_lanes(values)
    spectrum = fft.rfft(values, plan.ring, axis=0)
    both = np.empty((2, len(windows), values.shape[1]))
    _scan(values, np.ascontiguousarray(spectrum), plan, both)
    squares, differences = both[:, :, :width]
    count, trace = np.float64(length), plan.trace[:, None]
    fields = (count, count - 1, squares, differences, differences, trace, np.nan, count)
    return Sums(*np.broadcast_arrays(*fields))


@lru_cache(maxsize=8)
def _plan(length: int, windows: tuple[int, ...], degree: int, kernel: int) -> _Plan:
    stencils = [stencil(window, degree, kernel, 0) for window in windows]
    tables = [np.atleast_2d(table) for each in stencils for table in each.tables]
    starts = np.cumsum([0, *(table.size for table in tables)])
    layout = [(start, *table.shape) for start, table in zip(starts, tables, strict=False)]
    ring = fft.next_fast_len(length, real=True)
    # Around the seam lie as many rows as the window has. Past half the length that saves nothing.
    kept = [(np.arange(each.window) == each.half) - each.central for each in stencils]
    gains = [np.abs(fft.rfft(each, ring)) ** 2 for each in kept if 2 * len(each) < length]
    angles = 2 * np.pi * fft.rfftfreq(ring)
    both_signs = np.where(2 * np.arange(len(angles)) % ring == 0, 1, 2) / ring
    return _Plan(
        np.concatenate([table.ravel() for table in tables]),
        np.array(layout, dtype=np.intp).reshape(len(windows), -1, 3),
        np.reshape(gains, (len(gains), len(angles))) * both_signs,
        2 * np.sin(angles / 2) ** 2,
        ring,
        np.array([each.along(each.leverage, length).sum() for each in stencils]),
    )


@compiled
def _scan(values: Floats, spectrum: np.ndarray, plan: _Plan, out: Floats) -> None:
    length, width = values.shape
    ring, count = plan.ring, len(plan.layout)
    # The series, zeros up to the ring's length, and its start once more.
    series = np.zeros((ring + length // 2, LANES))
    fitted, power = np.empty_like(series), np.empty((len(spectrum), LANES))
    moments, lost = make_moments(), np.empty(LANES)
    for column in range(0, width, LANES):
        for row in range(length):
            store(series, row * LANES, load(values, row * width + column))
        for row in range(length // 2):
            store(series, (ring + row) * LANES, load(series, row * LANES))
        for row in range(len(spectrum)):
            for lane in range(LANES):
                amplitude = spectrum[row, np.uintp(column + lane)]
                power[row, lane] = amplitude.real**2 + amplitude.imag**2
        first = int(np.intp(0))  # a literal would have each function compiled once more
        for index in range(count):
            tables = _tables(plan, index)
            window, on_ring = len(tables.central), index < len(plan.gains)
            half = window // 2
            squares = differences = splat(0.0)
            if on_ring:
                whole, whole_differences = _weighted(power, plan.gains[index], plan.step_gain)
                fit_centred(
                    series, first, length - window, ring + window, tables, moments, fitted, first
                )
                a, b = residual_sums(
                    series, first, length - half - 1, ring + half + 1, fitted, first
                )
                fit_ends(series, first, length, tables, moments, fitted, first)
                c, d = residual_sums(series, first, first, half + 1, fitted, first)
                e, f = residual_sums(series, first, length - half - 1, length, fitted, first)
                squares, differences = whole - a + c + e, whole_differences - b + d + f
                short = where_less(squares, whole * _LEAST_LEFT, 1.0, 0.0)
                store(lost, 0, where_less(differences, whole_differences * _LEAST_LEFT, 1.0, short))
                on_ring = lost.sum() == 0
            if not on_ring:
                fit_ends(series, first, length, tables, moments, fitted, first)
                fit_centred(series, first, first, length, tables, moments, fitted, first)
                squares, differences = residual_sums(series, first, first, length, fitted, first)
            store(out, index * width + column, squares)
            store(out, (count + index) * width + column, differences)


@compiled
def _tables(plan: _Plan, index: int) -> Tables:
    numbers, at = plan.numbers, plan.layout[index]
    return Tables(
        _table(numbers, at[0]),
        _table(numbers, at[1]),
        _table(numbers, at[2])[0],
        _table(numbers, at[3]),
        _table(numbers, at[4]),
    )


@compiled
def _table(numbers: Floats, at: Indices) -> Floats:
    return numbers[at[0] : at[0] + at[1] * at[2]].reshape((at[1], at[2]))


@borrowing
def _weighted(power: Floats, gain: Floats, step_gain: Floats) -> tuple[Any, Any]:
    squares = differences = splat(0.0)
    for row in range(len(gain)):
        each = load(power, row * LANES)
        squares += each * gain[row]
        differences += each * (gain[row] * step_gain[row])
    return squares, differences
