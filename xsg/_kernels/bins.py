"""Each series as its means over equal bins of time, and its swings within those bins."""

import numpy as np
from numpy.typing import NDArray

from xsg._kernels.compiling import compiled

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
    squared differences times 2^k / 2, and the sum of one over the samples' spacing. Of
    series that share their `weights`, only the first gets that last sum.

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
        # The normal equations by elimination, with a ridge for fewer than three samples.
        ridge = 1e-14 * (m0 + m4)
        uu, uv, vv = m2 - m1 * m1 / m0 + ridge, m3 - m1 * m2 / m0, m4 - m2 * m2 / m0 + ridge
        yu, yv = y1 - m1 * y0 / m0, y2 - m2 * y0 / m0
        bend = (yv - uv * yu / uu) / max(vv - uv * uv / uu, ridge)
        slope = (yu - uv * bend) / uu
        level = (y0 - m1 * slope - m2 * bend) / m0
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
                    if series < weights.shape[1]:
                        nearness += 1 / max(at[first + one] - at[first], _CLOSEST * unit)
                        at[into] = at[first] + at[first + one]
                swings[0, depth, series] += size
                swings[1, depth, series] += squares / (2 * samples)
                swings[2, depth, series] += nearness * unit
                samples, depth = 2 * samples, depth + 1
            start = stop
