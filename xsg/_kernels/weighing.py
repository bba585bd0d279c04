"""The loops over the hypotheses of `spectrum.posterior`, which says what they mean.

Tables have a row for each hypothesis, and the other arrays a column for each series.
"""

from typing import Any, NamedTuple

import numpy as np

from xsg._kernels.algebra import Terms, dot
from xsg._kernels.control import Carried, span, when
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import bits_of, exp, joined, log, number, splat, where, whole
from xsg._kernels.strips import Room, contiguous, count_strips, room_for, strips
from xsg._kernels.tracing import LANES

# A hypothesis whose log-likelihood is this far below the best has no weight.
_NEGLIGIBLE = -30.0


class Weights(NamedTuple):
    room: tuple[np.ndarray, int | None]
    """For (strip, hypothesis, 2): the logarithm of the factor, and the weight."""
    means: np.ndarray
    """Not divided by the sum of the weights."""


def weigh(
    power: np.ndarray, dof: np.ndarray, inverse: np.ndarray, penalty: np.ndarray, table: np.ndarray
) -> Weights:
    """With the factor f = `inverse` · `power`, the weight is exp(-`dof`[0] ln(f) / 2 - `penalty` ·
    (`dof`[1:], 1)), over the largest. The `means` are those of the columns of the `table`."""
    width, sizes = power.shape[1], [(0.0,) * each.shape[1] for each in (inverse, table)]
    room = room_for(width, count_strips(width), len(table), 2)
    found = Weights(room, np.empty((table.shape[1], width)))
    _weigh(contiguous(power), contiguous(dof), inverse, penalty, table, *sizes, found)
    return found


def tilted(
    weights: Weights, errors: np.ndarray, rows: np.ndarray, tilt: float, strengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With e as ln(f) plus each series' row of `errors`: the variance of e; and the mean of f under
    the weights times exp(-`tilt` e), by row of the hypotheses, and times `strengths` by column."""
    sums, by_row, by_column = (np.zeros((each, len(rows))) for each in (4, *strengths.shape))
    starts = np.zeros(count_strips(len(rows)) * LANES)
    starts[: len(rows)] = rows * errors.shape[1]
    _tilted(weights.room, errors, starts, tilt, strengths, sums, by_row, by_column)
    variance = np.maximum(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2, 0)
    return variance, by_row / sums[3], by_column / sums[3]


@kernel
def _weigh(
    power: np.ndarray,
    dof: np.ndarray,
    inverse: np.ndarray,
    penalty: np.ndarray,
    table: np.ndarray,
    bands: tuple[float, ...],
    columns: tuple[float, ...],
    out: Weights,
) -> None:
    count, size = table.shape[0], len(bands)
    for strip in strips(power.shape[1]):
        room = Room(out.room, 2, strip.index * count)
        own = [strip.read_any(power, k) for k in range(size)]
        for h in span(0, count):
            room.set(h, 0, log(_mixed(own, inverse, h)))
        total, *own = (strip.read_any(dof, k) for k in range(size + 1))
        held = Carried(best=splat(-np.inf), sums=[splat(0.0)] * len(columns))
        for h in span(0, count):
            likelihood = room.get(h) * (total * -0.5) - _mixed([*own, 1], penalty, h)
            room.set(h, 1, likelihood)
            held.best = where(likelihood > held.best, likelihood, held.best)
        for h in span(0, count):
            below = room.get(h, 1) - held.best
            room.set(h, 1, 0.0)
            for _ in when((bits_of(below < _NEGLIGIBLE) & strip.bits) != strip.bits):
                room.set(h, 1, weight := where(below < _NEGLIGIBLE, 0.0, exp(below)))
                held.sums = [each + weight * table[h, k] for k, each in enumerate(held.sums)]
        strip.write_rows(out.means, held.sums)


def _mixed(vectors: Terms, table: Any, row: Any) -> Any:
    """In four parts, so that no addition waits for the one before."""
    numbers = [table[row, k] for k in range(len(vectors))]
    return sum(dot(vectors[k::4], numbers[k::4]) for k in range(4))


@kernel
def _tilted(
    weights: Any,
    errors: np.ndarray,
    starts: np.ndarray,
    tilt: float,
    strengths: np.ndarray,
    sums: np.ndarray,
    by_row: np.ndarray,
    by_column: np.ndarray,
) -> None:
    rows, columns = strengths.shape
    for strip in strips(sums.shape[1]):
        room = Room(weights, 2, strip.index * rows * columns)
        firsts = [whole(starts[strip.column + k]) for k in range(LANES)]
        held = Carried(sums=[splat(0.0)] * 4, row=splat(0.0))
        for row in span(0, rows):
            held.row = splat(0.0)
            for column in span(0, columns):
                log_factor, weight = room.row(h := row * columns + column)
                for _ in when(bits_of(weight != 0.0) & strip.bits):
                    error = log_factor + joined([number(errors, each + h) for each in firsts])
                    own = weight * exp(error * (-1 * tilt))
                    terms = weight, weight * error, weight * error * error, own
                    held.sums = [a + b for a, b in zip(held.sums, terms, strict=True)]
                    held.row += (own := own * exp(log_factor))
                    total = strip.read(by_column, column) + own * strengths[row, column]
                    strip.write(by_column, column, total)
            strip.write(by_row, row, held.row)
        strip.write_rows(sums, held.sums)
