"""Each series as its means over equal bins of time, and its swings within those bins."""

import numpy as np
from numpy.typing import NDArray

from xsg._kernels.compiling import compiled, helper

Floats = NDArray[np.float64]

# Samples that are closer than this many steps count as being so far apart.
_CLOSEST = 0.25


@compiled
def into_bins(
    x: Floats,
    weights: Floats,
    values: Floats,
    frame: Floats,
    backwards: bool,
    sums: Floats,
    swings: Floats,
    scratch: Floats,
) -> None:
    """Fill `sums` and `swings`, which start as zeros. `scratch` is (3, time).

    `frame` is (2, series): x times the second row, plus the first, counts bins from the record's
    start. The samples are taken `backwards` if time runs that way.

    `sums` is (4, series, bin): the number of samples, the sum of their √w, their mean, and the
    steps that they stretch over. `swings` is (3, level, series). At level k the mean of 2^k
    samples is compared with that of the next 2^k, which gives a number of pairs, the sum of their
    squared differences times 2^k / 2, and the sum of one over the samples' spacing.

    Each series' parabola is taken out first, or a steep trend would pass for noise wherever
    samples are off the centre of their bin. Its bend is put back into the means, but not its line.
    """
    length, bins, one = np.uint64(len(x)), sums.shape[2], np.uint64(1)
    at, root, z = scratch[0], scratch[1], scratch[2]
    # Indices are unsigned, which spares a test for negative ones at every sample.
    for series in range(values.shape[1]):
        w_of, y_of = weights[:, series if weights.shape[1] > 1 else 0], values[:, series]
        origin, per_step, count = frame[0, series] - bins / 2, frame[1, series], np.uint64(0)
        m0, m1, m2, m3, m4, y0, y1, y2 = 1e-300, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for index in range(length):
            row = length - one - index if backwards else index
            w, y, u = w_of[row], y_of[row], origin + per_step * x[row]
            at[count], root[count], z[count] = u, w, y
            count += np.uint64(w > 0)
            wu, wuu = w * u, w * u * u
            m0, m1, m2, m3, m4 = m0 + w, m1 + wu, m2 + wuu, m3 + wuu * u, m4 + wuu * u * u
            y0, y1, y2 = y0 + w * y, y1 + wu * y, y2 + wuu * y
        level, slope, bend = _parabola(m0, m1, m2, m3, m4, y0, y1, y2)
        for k in range(count):
            root[k] = np.sqrt(root[k])
            z[k] = root[k] * (z[k] - level - at[k] * (slope + at[k] * bend))

        start, pace = np.uint64(0), abs(per_step)
        while start < count:
            index = min(max(int(at[start] + bins / 2 + 1e-9), 0), bins - 1)
            edge = index + 1 - bins / 2 - 1e-9 if index < bins - 1 else np.inf
            stop, roots, total = start + one, root[start], z[start]
            while stop < count and at[stop] < edge:
                roots, total, stop = roots + root[stop], total + z[stop], stop + one
            size = stop - start
            sums[0, series, index], sums[1, series, index] = size, roots
            sums[2, series, index] = total / roots + bend * (index + 0.5 - bins / 2) ** 2
            sums[3, series, index] = (at[stop - one] - at[start]) / pace
            # Each level's sums of two take the place of the level before.
            samples, depth = 1.0, 0
            while size > one and depth < swings.shape[1]:
                size, squares, nearness, unit = size >> one, 0.0, 0.0, pace * samples**2
                for pair in range(size):
                    into, first = start + pair, start + pair + pair
                    squares += (z[first + one] - z[first]) ** 2
                    z[into] = z[first] + z[first + one]
                    nearness += 1 / max(at[first + one] - at[first], _CLOSEST * unit)
                    at[into] = at[first] + at[first + one]
                swings[0, depth, series] += size
                swings[1, depth, series] += squares / (2 * samples)
                swings[2, depth, series] += nearness * unit
                samples, depth = 2 * samples, depth + 1
            start = stop


@compiled
def side_by_side(
    rows: NDArray[np.intp],
    at: Floats,
    weights: Floats,
    sizes: NDArray[np.intp],
    values: Floats,
    means: Floats,
    squares: Floats,
    z: Floats,
) -> None:
    """The means and the squared differences of `into_bins`, for series with the same samples.

    Those lie in the `rows`, `at` so many bins from the record's middle, and the bins hold `sizes`
    of them. `means` is (bin, series) and `squares` (level, series). Both start as zeros. `z` is
    scratch, with twice as many rows as the fullest bin.
    """
    width, m0, m1, m2, m3, m4 = values.shape[1], 1e-300, 0.0, 0.0, 0.0, 0.0
    p = np.zeros((3, width))
    for k in range(len(rows)):
        y, w, u = values[rows[k]], weights[k], at[k]
        wu, wuu = w * u, w * u * u
        m0, m1, m2, m3, m4 = m0 + w, m1 + wu, m2 + wuu, m3 + wuu * u, m4 + wuu * u * u
        for j in range(width):
            p[0, j], p[1, j], p[2, j] = (
                p[0, j] + w * y[j],
                p[1, j] + wu * y[j],
                p[2, j] + wuu * y[j],
            )
    for j in range(width):
        p[0, j], p[1, j], p[2, j] = _parabola(m0, m1, m2, m3, m4, p[0, j], p[1, j], p[2, j])

    start = 0
    for index in range(len(sizes)):
        size, roots, mean = sizes[index], 0.0, means[index]
        for k in range(size):
            y, root, u = values[rows[start + k]], np.sqrt(weights[start + k]), at[start + k]
            roots += root
            for j in range(width):
                z[k, j] = left = root * (y[j] - p[0, j] - u * (p[1, j] + u * p[2, j]))
                mean[j] += left
        for j in range(width if size else 0):
            mean[j] = mean[j] / roots + p[2, j] * (index + 0.5 - len(sizes) / 2) ** 2
        # Each level's sums of two follow the level before.
        start, top, factor = start + size, 0, 0.5
        for depth in range(len(squares)):
            for pair in range(size // 2):
                one, other, both = z[top + 2 * pair], z[top + 2 * pair + 1], z[top + size + pair]
                for j in range(width):
                    squares[depth, j] += factor * (other[j] - one[j]) ** 2
                    both[j] = one[j] + other[j]
            top, size, factor = top + size, size // 2, factor / 2


@helper
def _parabola(
    m0: float, m1: float, m2: float, m3: float, m4: float, y0: float, y1: float, y2: float
) -> tuple[float, float, float]:
    """Its level, slope and bend from Σ w uᵏ and Σ w y uᵏ, with a ridge for under three samples."""
    ridge = 1e-14 * (m0 + m4)
    uu, uv, vv = m2 - m1 * m1 / m0 + ridge, m3 - m1 * m2 / m0, m4 - m2 * m2 / m0 + ridge
    yu, yv = y1 - m1 * y0 / m0, y2 - m2 * y0 / m0
    bend = (yv - uv * yu / uu) / max(vv - uv * uv / uu, ridge)
    slope = (yu - uv * bend) / uu
    return (y0 - m1 * slope - m2 * bend) / m0, slope, bend
