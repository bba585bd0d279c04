"""Refuse absurd arguments by name, before anything converts, lists or prints them."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.errors import spell

MOST_VALUES = 10_000
# Its square is still a float, and so is its count of seconds if it is a number of centuries.
LARGEST = 1e150


def check(name: str, value: Any) -> None:
    """Raises for a huge whole number or range, also inside a slice or a list."""
    for each in _parts(value):
        if isinstance(each, range) and each[MOST_VALUES:]:
            raise _too_many(name)
        if isinstance(each, int | Fraction) and not -LARGEST < each < LARGEST:
            power = round(math.log10(abs(int(each))))
            raise ValueError(
                f"{spell(name)} holds a number of about 1e{power}, far beyond what it can mean. "
                f"Check how it was computed, or leave it out."
            )


def is_several(given: Any) -> bool:
    return np.iterable(given) and not isinstance(given, str)


def listed(name: str, given: Any) -> list[Any]:
    """An option that takes one value or several, as a list. An endless one is read only so far."""
    given = given.values if isinstance(given, xr.DataArray) else given
    values = list(islice(given, MOST_VALUES + 1)) if is_several(given) else [given]
    if len(values) > MOST_VALUES:
        raise _too_many(name)
    check(name, values)
    return values


def _parts(value: Any) -> Iterator[Any]:
    yield value
    if isinstance(value, slice | range):
        yield from (value.start, value.stop, value.step)
    elif isinstance(value, list | tuple):
        yield from value[:MOST_VALUES]
    elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
        yield from value.flat[:MOST_VALUES]


def _too_many(name: str) -> ValueError:
    return ValueError(
        f"{spell(name)} holds more than {MOST_VALUES:,} values, which is the limit. Pass fewer, "
        f"or leave it out."
    )
