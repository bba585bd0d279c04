"""Tell numbers that stand for missing data from measurements, by the rest of their series.

A marker such as -999 need not be declared, and a declared valid range may be out of date. So
neither is believed unless the value also stands apart from the series. Arrays are (time, series).
"""

import numpy as np

_HUGE = 1e30
# A value this close to a marker, relatively, is that marker after float32 or unpacking.
_ROUNDING = 2e-7
_DIGITS = [
    *("9" * count + last for count in range(2, 9) for last in ("", "0", "00")),
    *("9" * count + "8" for count in range(3, 9)),
    *(digit * count for digit in "876" for count in range(3 + (digit == "6"), 8)),
]
_SIZES = {
    *(size for digits in _DIGITS for k in range(6) if (size := int(digits) / 10**k) >= 99),
    *(2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1, 2)),
    *(10.0**power for power in (10, *range(15, 30))),
    *(nines * 10.0**power for nines in (9.99, 9.999) for power in range(6, 30)),  # GrADS and GRIB
}
MARKERS = np.array(
    sorted({*_SIZES, *(-size for size in _SIZES), 127, 255, -127, -128, -9, -9.9, -9.99, -9.999})
)
_FEWEST_OTHERS = 5
# The extreme of so few samples may by chance lie twice as far out as that of many.
_FEW = 8
# Codes, as for land and cloud, take a few values. Measurements take many.
_MOST_CODES = 8


def extremes(values: np.ndarray) -> np.ndarray:
    """The least and the greatest of each series, in float64, or NaN if all are."""
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)], float)


def look_like_markers(values: np.ndarray | float, markers: np.ndarray = MARKERS) -> np.ndarray:
    """Whether each is huge, or one of the sorted `markers`."""
    nearest = markers[np.searchsorted((markers[1:] + markers[:-1]) / 2, values)]
    return (np.abs(values - nearest) <= _ROUNDING * np.abs(nearest)) | (np.abs(values) >= _HUGE)


def find_markers(series: np.ndarray, markers: np.ndarray) -> np.ndarray:
    """(marker, series): the extremes that are among the `markers` and stand apart; else NaN."""
    rest, suspects, repeats = series.copy(), [], []
    for _ in range(4):  # a series may have several markers, one behind the other
        ends = extremes(rest)
        for suspect in np.where(look_like_markers(ends, markers), ends, np.nan):
            if not np.isnan(suspect).all():
                is_suspect = rest == suspect.astype(rest.dtype)
                rest[is_suspect] = np.nan
                suspects.append(suspect)
                repeats.append(is_suspect.sum(axis=0))
        if not look_like_markers(ends, markers).any():
            break
    values = np.reshape(suspects, (-1, series.shape[1]))
    return np.where(_stand_apart(values, np.reshape(repeats, values.shape), rest), values, np.nan)


def _stand_apart(values: np.ndarray, repeats: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """A gap is judged by how far the `rest` reaches from its mean on that side.

    So 99.9 is a marker among temperatures, but not among days of rain of which one brought 40 mm.
    """
    (low, high), count = extremes(rest), (rest == rest).sum(axis=0)
    mean, size = np.nansum(rest, axis=0, dtype=float) / count, np.abs(values)
    gap = np.maximum(low - values, values - high)
    reach = np.where(values < low, mean - low, high - mean)
    is_far = gap > np.where(repeats > 1, 1, 2) * reach * (1 + _FEW / count)
    is_far &= count >= _FEWEST_OTHERS
    is_far &= (high > low) | (size >= 999)  # a mask of 0 and 255 has no marker
    is_unusual = (values < -128) | (repeats > 1) | (values % 1 > 0)  # -99 mm may be an anomaly
    is_far |= (values <= -99) & (values < low) & (gap > reach * np.where(is_unusual, 0.5, 1.25))
    is_far |= (values < 0) & (low >= 0) & ((repeats > 1) | (values < -9.98))
    is_far |= (size >= 9999) & (gap > 9 * np.maximum(-low, high))
    # Columns of molecules are huge too, and 999 hPa is far from 1005 on a calm coast.
    is_far &= gap > np.where(size >= 1e15, 1000 * np.maximum(-low, high), size / 10)
    return is_far | ((count == 0) & ((values <= -99) | (size >= 9999)))


def beyond_range(series: np.ndarray, low: float, high: float, codes: np.ndarray) -> np.ndarray:
    """Where one series lies beyond its valid range and is no continuation of what lies within.

    `codes` are the values that the file's type reserves for such use, as the top of a byte.
    """
    values, counts = np.unique(series[np.isfinite(series)], return_counts=True)
    values = values.astype(float)
    is_valid = (values >= low) & (values <= high)
    if is_valid.sum() < 2 or counts[is_valid][0] > counts.sum() / 2:
        # Land, or a desert. The spread of the valid values says nothing of what is far here.
        beyond = values[~is_valid]
        is_code = np.isin(beyond, codes) | ((beyond < 0) & (low == 0) & (beyond % 1 == 0))
        is_code |= len(beyond) == 1 and beyond[0] % 1 == 0 and counts[~is_valid][0] > 2
        return np.isin(series, beyond[is_code] if len(beyond) <= _MOST_CODES else [])
    first, last = np.flatnonzero(is_valid)[[0, -1]]
    is_code = (counts > 2) | np.isin(values, codes)
    valid = int(last - first + 1)
    above = _first_apart(values[first:], counts[first:], is_code[first:], valid)
    below = -_first_apart(-values[last::-1], counts[last::-1], is_code[last::-1], valid)
    if low == 0 and first == 1 and values[0] % 1 == 0:  # -1 mm of rain
        below = values[0]
    return (series >= above) | (series <= below)


def _first_apart(values: np.ndarray, counts: np.ndarray, is_code: np.ndarray, valid: int) -> float:
    """Of distinct ascending values, of which so many are `valid`: the least to mask, or inf."""
    if valid == len(values):
        return np.inf
    gaps, edge, samples = np.diff(values), valid - 1, counts[:valid].sum()
    if is_code[valid:].mean() > 0.5 and gaps[edge] > 3.5 * gaps[max(edge - 5, 0) : edge].mean():
        return float(values[valid])
    # A fault of the instrument must be far out, and more so in a long tail like that of rain.
    # If it is common, it may be the wet season.
    reach = values[edge] - values[:valid] @ counts[:valid] / samples
    is_common = len(values) - valid > 2 and counts[valid:].sum() > counts.sum() / 15
    skew = np.clip(reach / (values[edge] - values[0] - reach), 1, 2)
    far = (20 if is_common else 1.5 * skew) * reach * (1 + _FEW / samples) ** 2
    if gaps[edge] > max(far, 2.5 * gaps[:edge].min()):  # rounding leaves gaps too
        return float(values[valid])
    # The range is out of date, but there may be a code beyond the data.
    is_apart = is_code[valid:] & (gaps[edge:] > 1.01 * (values[edge:-1] - values[0]))
    return float(values[valid:][is_apart].min(initial=np.inf))
