"""New arrays that are quick to fill."""

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE, _HUGE_PAGE = 64, 2**21

# glibc returns spare memory to the system once it exceeds twice the largest array freed so far
# (mallopt(3), up to 32 MB). Each batch's arrays would be returned and then faulted in again, which
# can double the time. Freeing one large array, never touched, lifts that limit.
np.empty(30 * 2**20, np.uint8)


def aligned_empty(rows: int, columns: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Starting on a cache line, so that no load straddles two.

    A large array lies on whole huge pages, which are far quicker to touch for the first time than
    small ones. numpy asks the system for them from 4 MiB on, which the spare room makes up.
    """
    size = rows * columns * np.dtype(dtype).itemsize
    unit = _HUGE_PAGE if size > 0.75 * _HUGE_PAGE else _CACHE_LINE
    room = np.empty(size + -size % unit + unit, np.uint8)
    start = -room.__array_interface__["data"][0] % unit
    return room[start : start + size].view(dtype).reshape(rows, columns)


def lasting_empty(rows: int, columns: int, dtype: DTypeLike) -> np.ndarray:
    """For results, of which users may hold many: on huge pages only if little room is wasted."""
    large = rows * columns * np.dtype(dtype).itemsize >= 4 * _HUGE_PAGE
    return aligned_empty(rows, columns, dtype) if large else np.empty((rows, columns), dtype)
