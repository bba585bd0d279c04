"""New arrays that are quick to fill."""

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64


def aligned_empty(rows: int, columns: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Starting on a cache line, so that no load straddles two."""
    size = rows * columns * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(rows, columns)


def keep_freed_memory() -> None:
    """Let the arrays of one batch be reused for the next.

    glibc returns spare memory to the system once it exceeds twice the largest array freed so far
    (mallopt(3), up to 32 MB), and it must then be faulted in again. Freeing one array of nearly
    that size, never touched, lifts the limit, just as any numpy arithmetic on such an array does.
    """
    np.empty(31 * 2**20, np.uint8)
