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
    squared differences times 2^k / 2, and the sum of one over the samples' spacing.

    Each series' parabola is taken out first, or a steep trend would pass for noise wherever
    samples are off the centre of their bin. Its bend is put back into the means, but not its line.
    """
    length, bins = len(x), sums.shape[2]
    at, root, z = scratch[0], scratch[1], scratch[2]
    for series in range(values.shape[1]):
        own = series if weights.shape[1] > 1 else 0
        origin, per_step = frame[0, series], frame[1, series]
        count, m0, m1, m2, m3, m4, y0, y1, y2 = 0, 1e-300, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for index in range(length):
            row = length - 1 - index if backwards else index
            w = weights[row, own]
            if w > 0:
                y, place = values[row, series], origin + per_step * x[row]
                at[count], root[count], z[count] = place, w, y
                count += 1
                u = place - bins / 2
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

        start = 0
        while start < count:
            index = min(max(int(at[start] + 1e-9), 0), bins - 1)
            edge = index + 1 - 1e-9 if index < bins - 1 else np.inf
            stop, roots, total = start, 0.0, 0.0
            while stop < count and (at[stop] < edge or stop == start):
                u, scale = at[stop] - bins / 2, 1.0 if root[stop] == 1 else np.sqrt(root[stop])
                z[stop] = scale * (z[stop] - level - u * (slope + u * bend))
                roots, total, stop = roots + scale, total + z[stop], stop + 1
            size = stop - start
            sums[0, series, index], sums[1, series, index] = size, roots
            sums[2, series, index] = total / roots + bend * (index + 0.5 - bins / 2) ** 2
            sums[3, series, index] = (at[stop - 1] - at[start]) / abs(per_step)
            for k in range(swings.shape[1]):
                size //= 2
                if not size:
                    break
                squares, nearness = 0.0, 0.0
                closest = _CLOSEST * abs(per_step) * 4**k
                for pair in range(size):
                    first, into = start + 2 * pair, start + pair
                    squares += (z[first + 1] - z[first]) ** 2
                    nearness += 1 / max(at[first + 1] - at[first], closest)
                    z[into], at[into] = z[first] + z[first + 1], at[first] + at[first + 1]
                swings[0, k, series] += size
                swings[1, k, series] += squares / 2 ** (k + 1)
                swings[2, k, series] += nearness * abs(per_step) * 4**k
            start = stop
