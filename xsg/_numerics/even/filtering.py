"""Apply a stencil to `LANES` series at a time.

`values` and `out` are (time, series) in C order, with a multiple of `LANES` series.
"""

import numpy as np

from xsg._numerics.jit import compiled
from xsg._numerics.lanes import LANES, load, splat, store
from xsg._numerics.series import Floats


@compiled
def apply_stencil(
    values: Floats,
    analysis: Floats,
    synthesis: Floats,
    central: Floats,
    table: Floats,
    mix: Floats,
    out: Floats,
    core: tuple[int, int],
    sums: Floats,
) -> None:
    """Filter into `out`, and put the two residual sums over the `core` rows into `sums`.

    An `out` of `LANES` columns is reused for all series, for callers that want only the sums.
    """
    length, width = values.shape
    window = len(central)
    half = window // 2
    moments = np.empty(max(analysis.shape[1], table.shape[1]) * LANES)
    for column in range(0, width, LANES):
        to = column % out.shape[1]
        _project(values, column, 0, window, analysis, moments)
        _expand(moments, synthesis, 0, half, out, to, 0)
        if len(mix):
            _slide(values, column, window, table, mix, moments, out, to)
        else:
            _convolve(values, column, central, out, to)
        _project(values, column, length - window, window, analysis, moments)
        _expand(moments, synthesis, half + 1, half, out, to, length - half)
        if core[0] < core[1]:
            _add_residuals(values, column, out, to, core, sums)


@compiled
def _project(
    values: Floats, column: int, start: int, count: int, table: Floats, moments: Floats
) -> None:
    width, terms = values.shape[1], table.shape[1]
    for k in range(terms):
        store(moments, k * LANES, splat(0.0))
    for j in range(0, count - 3, 4):
        at = (start + j) * width + column
        a, b = load(values, at), load(values, at + width)
        c, d = load(values, at + 2 * width), load(values, at + 3 * width)
        for k in range(terms):
            part = a * table[j, k] + b * table[j + 1, k] + c * table[j + 2, k] + d * table[j + 3, k]
            store(moments, k * LANES, load(moments, k * LANES) + part)
    for j in range(count - count % 4, count):
        a = load(values, (start + j) * width + column)
        for k in range(terms):
            store(moments, k * LANES, load(moments, k * LANES) + a * table[j, k])


@compiled
def _expand(
    moments: Floats, synthesis: Floats, place: int, count: int, out: Floats, to: int, start: int
) -> None:
    for j in range(count):
        total = splat(0.0)
        for k in range(synthesis.shape[1]):
            total += load(moments, k * LANES) * synthesis[place + j, k]
        store(out, (start + j) * out.shape[1] + to, total)


@compiled
def _convolve(values: Floats, column: int, central: Floats, out: Floats, to: int) -> None:
    length, width = values.shape
    window, stride = len(central), out.shape[1]
    count = length - window + 1
    # Four targets share each load and hide each other's latency.
    for i in range(0, count - 3, 4):
        at = i * width + column
        a, b, c = load(values, at), load(values, at + width), load(values, at + 2 * width)
        first = second = third = fourth = splat(0.0)
        for j in range(window):
            d = load(values, at + (j + 3) * width)
            first += a * central[j]
            second += b * central[j]
            third += c * central[j]
            fourth += d * central[j]
            a, b, c = b, c, d
        at = (i + window // 2) * stride + to
        store(out, at, first)
        store(out, at + stride, second)
        store(out, at + 2 * stride, third)
        store(out, at + 3 * stride, fourth)
    for i in range(count - count % 4, count):
        first = splat(0.0)
        for j in range(window):
            first += load(values, (i + j) * width + column) * central[j]
        store(out, (i + window // 2) * stride + to, first)


@compiled
def _slide(
    values: Floats,
    column: int,
    window: int,
    table: Floats,
    mix: Floats,
    moments: Floats,
    out: Floats,
    to: int,
) -> None:
    """The convolution at a cost that does not grow with the window.

    The moments start afresh with each block of targets, so rounding cannot build up.
    """
    length, width = values.shape
    count = length - window + 1
    for start in range(0, count, len(mix)):
        _project(values, column, start, window - 1, table, moments)
        for i in range(min(len(mix), count - start)):
            leaving = load(values, (start + i) * width + column)
            entering = load(values, (start + i + window - 1) * width + column)
            total = splat(0.0)
            for k in range(table.shape[1]):
                moment = load(moments, k * LANES) + entering * table[i + window - 1, k]
                total += moment * mix[i, k]
                store(moments, k * LANES, moment - leaving * table[i, k])
            store(out, (start + i + window // 2) * out.shape[1] + to, total)


@compiled
def _add_residuals(
    values: Floats, column: int, out: Floats, to: int, core: tuple[int, int], sums: Floats
) -> None:
    width, stride = values.shape[1], out.shape[1]
    previous = load(values, core[0] * width + column) - load(out, core[0] * stride + to)
    squares, differences = previous * previous, splat(0.0)
    for i in range(core[0] + 1, core[1]):
        residual = load(values, i * width + column) - load(out, i * stride + to)
        change = residual - previous
        squares += residual * residual
        differences += change * change
        previous = residual
    store(sums, column, squares)
    store(sums, width + column, differences * 0.5)
