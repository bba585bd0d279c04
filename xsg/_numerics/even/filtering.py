"""Apply a stencil to `LANES` series at a time.

`values` and `out` are (time, series) in C order, with a multiple of `LANES` series. `column` and
`to` are the first series in each. `moments` is scratch space from `make_moments`.
"""

from typing import Any, NamedTuple

import numpy as np

from xsg._method.settings import MAX_DEGREE
from xsg._numerics.jit import borrowing, compiled
from xsg._numerics.lanes import LANES, load, splat, store
from xsg._numerics.series import Floats


class Tables(NamedTuple):
    """A `Stencil`, for compiled code."""

    analysis: Floats
    synthesis: Floats
    central: Floats
    powers: Floats
    mix: Floats


@compiled
def apply_stencils(
    values: Floats,
    smooth: Tables,
    slope: Tables,
    value: Floats,
    derivative: Floats,
    core: tuple[int, int],
    sums: Floats,
) -> None:
    """Filter with both, and put the two residual sums over the `core` rows into `sums`."""
    length, width = values.shape
    moments, first = make_moments(), int(np.intp(0))
    for column in range(0, width, LANES):
        if len(smooth.mix):
            _slide(
                values,
                column,
                (first, length),
                smooth,
                slope.mix,
                moments,
                (value, derivative),
                column,
            )
        else:
            _convolve(values, column, first, length, smooth.central, value, column)
            _convolve(values, column, first, length, slope.central, derivative, column)
        fit_ends(values, column, length, smooth, moments, value, column)
        fit_ends(values, column, length, slope, moments, derivative, column)
        squares, differences = residual_sums(values, column, core[0], core[1], value, column)
        store(sums, column, squares)
        store(sums, width + column, differences)


@compiled
def make_moments() -> Floats:
    return np.empty((MAX_DEGREE + 3) * LANES)


@borrowing
def fit_ends(
    values: Floats, column: int, length: int, tables: Tables, moments: Floats, out: Floats, to: int
) -> None:
    """The outer half of the first and the last window, their centres included."""
    window = len(tables.central)
    half = window // 2
    _project(values, column, 0, window, tables.analysis, moments)
    _expand(moments, tables.synthesis, 0, half + 1, out, to, 0)
    _project(values, column, length - window, window, tables.analysis, moments)
    _expand(moments, tables.synthesis, half, half + 1, out, to, length - half - 1)


@borrowing
def fit_centred(
    values: Floats,
    column: int,
    start: int,
    stop: int,
    tables: Tables,
    moments: Floats,
    out: Floats,
    to: int,
) -> None:
    """The centre of every window that lies within the rows from `start` to `stop`."""
    if len(tables.mix):
        _slide(values, column, (start, stop), tables, tables.mix, moments, (out, out), to)
    else:
        _convolve(values, column, start, stop, tables.central, out, to)


@borrowing
def residual_sums(
    values: Floats, column: int, start: int, stop: int, out: Floats, to: int
) -> tuple[Any, Any]:
    """Σ r² and Σ (r - r')² / 2 over the rows from `start` to `stop`."""
    width, stride = values.shape[1], out.shape[1]
    previous = load(values, start * width + column) - load(out, start * stride + to)
    squares, differences = previous * previous, splat(0.0)
    for i in range(start + 1, stop):
        residual = load(values, i * width + column) - load(out, i * stride + to)
        change = residual - previous
        squares += residual * residual
        differences += change * change
        previous = residual
    return squares, differences * 0.5


@borrowing
def _project(
    values: Floats, column: int, start: int, count: int, table: Floats, moments: Floats
) -> None:
    width, terms = values.shape[1], table.shape[1]
    for k in range(terms):
        store(moments, k * LANES, splat(0.0))
    for rows in range(0, count, 64):  # few enough to stay in the nearest cache for all terms
        for k in range(0, terms, 2):
            other = min(k + 1, terms - 1)
            first, second = load(moments, k * LANES), load(moments, other * LANES)
            for j in range(rows, min(rows + 64, count)):
                sample = load(values, (start + j) * width + column)
                first += sample * table[np.uintp(j), np.uintp(k)]
                second += sample * table[np.uintp(j), np.uintp(other)]
            store(moments, k * LANES, first)
            store(moments, other * LANES, second)


@borrowing
def _expand(
    moments: Floats, synthesis: Floats, place: int, count: int, out: Floats, to: int, start: int
) -> None:
    for j in range(count):
        total = splat(0.0)
        for k in range(synthesis.shape[1]):
            total += load(moments, k * LANES) * synthesis[np.uintp(place + j), k]
        store(out, (start + j) * out.shape[1] + to, total)


@borrowing
def _convolve(
    values: Floats, column: int, start: int, stop: int, central: Floats, out: Floats, to: int
) -> None:
    width, window, stride = values.shape[1], len(central), out.shape[1]
    last = stop - window
    # Two targets share each load and hide each other's latency. More would not fit in AVX2.
    for i in range(start, last, 2):
        at = i * width + column
        first = load(values, at) * central[0]
        second = load(values, at + window * width) * central[window - 1]
        for j in range(1, window):
            sample = load(values, at + j * width)
            first += sample * central[np.uintp(j)]
            second += sample * central[np.uintp(j - 1)]
        store(out, (i + window // 2) * stride + to, first)
        store(out, (i + window // 2 + 1) * stride + to, second)
    if (last - start) % 2 == 0:
        first = splat(0.0)
        for j in range(window):
            first += load(values, (last + j) * width + column) * central[j]
        store(out, (last + window // 2) * stride + to, first)


@borrowing
def _slide(
    values: Floats,
    column: int,
    rows: tuple[int, int],
    tables: Tables,
    other_mix: Floats,
    moments: Floats,
    outs: tuple[Floats, Floats],
    to: int,
) -> None:
    """The convolution at a cost that does not grow with the window.

    A second stencil shares the moments. Those start afresh with each block of targets, so
    rounding cannot build up.
    """
    (out, other_out), powers, mix = outs, tables.powers, tables.mix
    width, stride, window = values.shape[1], out.shape[1], len(tables.central)
    stop = rows[1] - window + 1
    for block in range(rows[0], stop, len(mix)):
        _project(values, column, block, window - 1, powers, moments)
        for i in range(min(len(mix), stop - block)):
            leaving = (block + i) * width + column
            entering = leaving + (window - 1) * width
            first = second = splat(0.0)
            for k in range(powers.shape[1]):
                moment = load(moments, k * LANES)
                moment += load(values, entering) * powers[np.uintp(i + window - 1), k]
                first += moment * mix[i, k]
                second += moment * other_mix[i, k]
                store(moments, k * LANES, moment - load(values, leaving) * powers[i, k])
            store(out, (block + i + window // 2) * stride + to, first)
            store(other_out, (block + i + window // 2) * stride + to, second)
