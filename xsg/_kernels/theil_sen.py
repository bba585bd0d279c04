"""The slope of a given rank among those of all pairs of samples, without listing the pairs.

A pair's slope is below s exactly if y - s x falls from its first sample to its second. A merge
sort counts those inversions in n log n steps, so a bracket around the rank can be narrowed until
it holds few enough pairs to list (after Dillencourt, Mount and Netanyahu 1992).
"""

import numpy as np

from xsg._kernels.compiling import compiled, helper

# y - s x cannot tell slopes apart that are closer than this share of the data's range.
_RESOLUTION = 2.0**-50


@compiled
def slope_of_rank(x: np.ndarray, y: np.ndarray, rank: int) -> float:
    """Rank zero is the least. `x` must ascend strictly."""
    n = len(x)
    keys, orders = np.empty(n), np.empty((3, n), np.int64)
    low, high, size = np.inf, -np.inf, 0.0
    for i in range(1, n):  # the extreme slopes are those of neighbours
        slope = (y[i] - y[i - 1]) / (x[i] - x[i - 1])
        low, high, size = min(low, slope), max(high, slope), max(size, abs(y[i]))
    if low == high:
        return low
    # Pairs that are half the record apart nearly always lie on either side of the median.
    least, most = high, low
    for i in range(n - n // 2):
        slope = (y[i + n // 2] - y[i]) / (x[i + n // 2] - x[i])
        least, most = min(least, slope), max(most, slope)
    low, high = 2 * low - high, 2 * high - low
    below, above, before, turn = 0, n * (n - 1) // 2, np.inf, 0
    while above - below > n and high - low > _RESOLUTION * max(size, -low, high):
        if turn < 2:
            trial = most if turn else least
        elif 2 * (above - below) > before:
            trial, before = (low + high) / 2, np.inf
        else:  # aim a little past the rank, on the side where the bracket is looser
            aim = rank + (0.3 if above - rank > rank - below else -0.3) * n
            trial, before = low + (high - low) * (aim - below) / (above - below), above - below
        turn += 1
        if low < trial < high:
            count = _inversions(x, y, trial, keys, orders[0], orders[2])
            if count <= rank:
                low, below = trial, count
            else:
                high, above = trial, count
    _inversions(x, y, low, keys, orders[0], orders[2])
    _inversions(x, y, high, keys, orders[1], orders[2])
    slopes = np.empty(n)
    count = _exchanged(x, y, orders[0], orders[1], orders[2], slopes)
    if count == 0:
        return (low + high) / 2
    _sort(slopes[:count], orders[0], orders[2])
    # More pairs than were listed are all tied.
    return slopes[orders[0, min(rank - below, count - 1) if above - below <= n else count // 2]]


@helper
def _inversions(
    x: np.ndarray,
    y: np.ndarray,
    slope: float,
    keys: np.ndarray,
    order: np.ndarray,
    spare: np.ndarray,
) -> int:
    """How many pairs have a lesser slope. `order` receives the order of y - slope x."""
    for i in range(len(x)):
        keys[i] = y[i] - slope * (x[i] - x[0])
    return _sort(keys, order, spare)


@helper
def _sort(keys: np.ndarray, order: np.ndarray, spare: np.ndarray) -> int:
    """Put the stable order of the keys in `order`, and return the number of inversions."""
    n, count, width = len(keys), 0, 1
    for i in range(n):
        order[i] = i
    while width < n:
        for start in range(0, n, 2 * width):
            middle, stop = min(start + width, n), min(start + 2 * width, n)
            left, right = start, middle
            for at in range(start, stop):
                if right == stop or (left < middle and keys[order[left]] <= keys[order[right]]):
                    spare[at] = order[left]
                    left += 1
                else:
                    spare[at] = order[right]
                    right += 1
                    count += middle - left
        for i in range(n):
            order[i] = spare[i]
        width *= 2
    return count


@helper
def _exchanged(
    x: np.ndarray,
    y: np.ndarray,
    order: np.ndarray,
    other: np.ndarray,
    places: np.ndarray,
    slopes: np.ndarray,
) -> int:
    """List the slopes of the pairs on which two orders differ, by an insertion sort of one into
    the other, until `slopes` is full. Returns how many."""
    count = 0
    for i in range(len(x)):
        places[other[i]] = i
    for i in range(1, len(x)):
        at, one = i, order[i]
        while at and places[order[at - 1]] > places[one]:
            if count == len(slopes):
                return count
            two = order[at - 1]
            slopes[count] = (y[one] - y[two]) / (x[one] - x[two])
            order[at - 1], order[at] = one, two
            at, count = at - 1, count + 1
    return count
