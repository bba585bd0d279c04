"""Find values such as -999 or 1e20 that stand for missing data though nothing declares them."""

import re
from collections.abc import Callable

import numpy as np

# What netCDF gives for a float that was never written. The fit takes it for missing.
UNWRITTEN = 9.969209968386869e36

_HUGE = 1e15
_ENDS_OF_INTEGERS = {
    *(2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1, 2)),
    *(127.0, 128.0, 255.0),
}
_REPEATED_DIGITS = re.compile(r"9{2,}[80]?|8{3,}|7{3,}|6{4,}")
# Above this many values only a sample is searched, as a whole pass would add a quarter to a fit.
_SEARCHED_WHOLE = 2**21
_STRIDES = (127, 131, 137)
_FEWEST_OTHERS = 5


def stride_for(shape: tuple[int, ...]) -> int:
    """Every how many values to look. A prime that divides no size meets every time and place."""
    if np.prod(shape, dtype=float) <= _SEARCHED_WHOLE:
        return 1
    return next((each for each in _STRIDES if all(size % each for size in shape)), _STRIDES[0])


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest, or NaN if all are."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def looks_like_one(value: float) -> bool:
    size = abs(value)
    if size >= _HUGE or size in _ENDS_OF_INTEGERS:
        return True
    digits = f"{size:.6e}".partition("e")[0].replace(".", "").rstrip("0")
    if digits == "1":  # also what float32 makes of eight nines
        return value <= -1e8
    return bool(_REPEATED_DIGITS.fullmatch(digits)) and (size >= 99 or -10 < value < -9.98)


def find(block: np.ndarray, stride: int, suspects: Callable[[float], bool]) -> float | None:
    """The least or greatest value, if it is one of the `suspects` and far from all the others."""
    rest = block
    if stride > 1:
        rest = block.ravel("K")[::stride].copy() if block.flags.forc else block.flat[::stride]
    found: list[float] = []
    for _ in range(4):  # a file may have several markers, one behind the other
        if rest.size < _FEWEST_OTHERS or np.isnan(ends := extremes(rest)).any():
            return None
        peeled = [each for each in ends if np.isinf(each) or suspects(each)]
        if not peeled:
            break
        found += [each for each in peeled if np.isfinite(each) and each != UNWRITTEN]
        rest = rest[(rest != peeled[0]) & (rest != peeled[-1])]
    return next((each for each in found if _stands_apart(each, *ends)), None)


def _stands_apart(value: float, low: float, high: float) -> bool:
    gap, spread = max(low - value, value - high), high - low
    if abs(value) >= _HUGE:  # columns of molecules are as large, but have neighbours
        return gap > 1000 * max(abs(low), abs(high))
    if gap < abs(value) / 10:  # a pressure of 999 hPa
        return False
    if value <= -99 and looks_like_one(value):
        return low >= 0 or gap > spread / 2
    if abs(value) > 900:
        return gap > spread
    return gap > 2.5 * spread > 0  # a storm may bring 99.9 mm, and twice as much as the next
