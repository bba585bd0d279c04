"""The words of a command line as numbers, lists, times and periods."""

import re
from argparse import ArgumentTypeError
from typing import Any

import numpy as np
import xarray as xr

# The colons of a clock and its offset are followed by two digits, and that of a period by more.
_CLOCK = re.compile(r"(?<=\w)[T ]\d\d?(:\d\d(?!\d))+(\.\d+)?([+-]\d\d:\d\d(?!\d))?")
_YEARS = re.compile(r"(\d{4})(?:[-/\u2013]|\.\.| to )(\d{4})")


def number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def names(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]


def numbers_or_texts(text: str) -> list[int | float | str]:
    return [number_or_text(each) for each in names(text)]


def period(text: str) -> int | float | str | slice:
    """`1850:1900` as a slice, either end of which may be left open; or else one time."""
    if "," in text:
        raise ArgumentTypeError(f"{text} is several times. Write a period as 1850:1900")
    if years := _YEARS.fullmatch(text.strip()):  # pandas would read 1850-1900 as a time zone
        raise ArgumentTypeError(f"{text} is no time. Write a period as {years[1]}:{years[2]}")
    plain = _CLOCK.sub(lambda clock: "_" * len(clock[0]), text)
    if plain.count(":") > 1 or not text.strip():
        raise ArgumentTypeError(f"{text!r} is no time, as 1990-06, and no period, as 1850:1900")
    if (at := plain.find(":")) < 0:
        return number_or_text(text.strip())
    ends = text[:at].strip(), text[at + 1 :].strip()
    return slice(*(number_or_text(each) if each else None for each in ends))


def periods(text: str) -> list[int | float | str | slice]:
    return [period(each) for each in names(text)]


def time(text: str) -> int | float | str:
    if isinstance(found := period(text), slice):
        raise ArgumentTypeError(f"{text} is a period, but a time is needed, as 1990 or 1990-06-15")
    return found


def times(text: str) -> list[int | float | str]:
    return [time(each) for each in names(text)]


def along_period(ends: list[Any]) -> xr.DataArray:
    """Several starts or ends. A year stays an integer: 1990.0 is only its first instant."""
    is_alike = {type(each) for each in ends} in ({int}, {float})
    return xr.DataArray(np.array(ends, None if is_alike else object), dims="period")


def with_years_as_text(when: Any) -> Any:
    """For an axis such as "months since 1850-01", on which 1900 would count months."""
    if isinstance(when, slice):
        return slice(with_years_as_text(when.start), with_years_as_text(when.stop))
    if isinstance(when, list):
        return [with_years_as_text(each) for each in when]
    if isinstance(when, xr.DataArray):
        return along_period(with_years_as_text(when.values.tolist()))
    return str(when) if isinstance(when, int) and 1000 <= when <= 9999 else when
