"""Tell a result that was sliced, masked or joined from one that went through arithmetic.

xarray scales and averages a standard deviation and `dof` like any other variable, and its
attributes keep no trace of that. So a result carries pairs of small variables, in which the
second is a nonlinear function of the first: one pair over its series, and one along its axis.
Whatever only moves or masks numbers keeps each pair together. Arithmetic does not, and nor does a
mean, since neighbours differ, or a median or maximum, since the two are ordered differently.

A checksum of the estimates themselves would add a quarter to every file, and would forbid the
edits that are sound, such as taking a baseline off `value` alone.
"""

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.inputs.pint_units import Labelled

SUFFIXES = ("_checksum_a", "_checksum_b")

_PRIME = 65537  # cubing permutes the numbers below it
# So small that no shift is lost in rounding, and such that float32 holds each code exactly.
_UNIT = 2.0**-70
_LOSSY = ("scale_factor", "least_significant_digit", "significant_digits", "_Quantize")


def of_seeds(places: np.ndarray, seeds: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The pair of each series, from the sum of its indices and the first `bits` of its seed.

    The last bits are left out since they may depend on the chunks.
    """
    mantissa, exponent = np.frexp(np.where(np.isfinite(seeds), seeds, 0).astype(float))
    rounded = np.ldexp(np.rint(np.ldexp(mantissa, bits)), exponent - bits)
    return _pair(_hashed(rounded) % _PRIME + places, places)


def of_labels(index: pd.Index | None, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The pair along an axis. It depends on the labels alone, so that results can be merged."""
    hashes = _hashed(_as_numbers(index, size))
    return _pair(hashes, hashes >> 32)


def pairs(result: xr.Dataset) -> dict[str, list[str]]:
    """The names of each pair, by what it is named after."""
    firsts = [str(name) for name in result.data_vars if str(name).endswith(SUFFIXES[0])]
    stems = [name.removesuffix(SUFFIXES[0]) for name in firsts]
    named = {stem: [stem + suffix for suffix in SUFFIXES] for stem in stems}
    return {stem: names for stem, names in named.items() if all(each in result for each in names)}


def without(data: Labelled) -> Labelled:
    """A result that is given as data, less its pairs."""
    if isinstance(data, xr.DataArray):
        return data
    return data.drop_vars([name for pair in pairs(data).values() for name in pair])


def is_exact(variable: xr.Variable) -> bool:
    """False if it was read from a file that packed or rounded it."""
    return not any(str(key).startswith(_LOSSY) for key in (*variable.encoding, *variable.attrs))


def are_intact(first: np.ndarray, second: np.ndarray) -> bool:
    """NaN and zero, as masking and rounding leave them, tell nothing."""
    first, second = np.broadcast_arrays(first, second)
    telling = ~(np.isnan(first) | np.isnan(second)) & ((first != 0) | (second != 0))
    first, second = first[telling].astype(float), second[telling].astype(float)
    codes = np.clip(-first, _UNIT, 3 * _PRIME * _UNIT) / _UNIT - 1
    rank, number = np.divmod(codes.astype(np.int64), _PRIME)
    return np.array_equal(_pair(number, rank), (first, second))


def _pair(number: np.ndarray, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of three ranks, the middle one of the first is never the middle one of the second."""
    number, rank = number % _PRIME, rank % 3
    first = rank * _PRIME + number + 1
    second = (rank + 1) % 3 * _PRIME + number**3 % _PRIME + 1
    return -_UNIT * first, _UNIT * second


def _as_numbers(index: pd.Index | None, size: int) -> np.ndarray:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index.as_unit("us").asi8
    if isinstance(index, xr.CFTimeIndex):
        # `toordinal` is slow, and a hash needs no more than that they differ.
        days = ((each.year * 13 + each.month) * 32 + each.day for each in index.values)
        seconds = ((each.hour * 60 + each.minute) * 60 + each.second for each in index.values)
        return np.fromiter(days, float, size) * 86400 + np.fromiter(seconds, float, size)
    return np.asarray(index) if index is not None and index.dtype.kind in "iuf" else np.arange(size)


def _hashed(numbers: np.ndarray) -> np.ndarray:
    hashes = pd.util.hash_array(np.ravel(numbers).astype(float) + 0.0) >> np.uint64(1)
    return hashes.astype(np.int64).reshape(np.shape(numbers))
