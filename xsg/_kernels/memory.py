"""New arrays that are quick to fill."""

import math

import numpy as np

_CACHE_LINE = 64


def aligned_empty(*shape: int) -> np.ndarray:
    """Starting on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    room = np.empty(size + _CACHE_LINE // 8)
    start = -room.__array_interface__["data"][0] % _CACHE_LINE // 8
    return room[start : start + size].reshape(shape)


def keep_freed_memory() -> None:
    """Let the arrays of one batch be reused for the next.

    glibc returns spare memory to the system once it exceeds twice the largest array freed so far
    (mallopt(3), up to 32 MB), and it must then be faulted in again. Freeing one array of nearly
    that size, never touched, lifts the limit, just as any numpy arithmetic on such an array does.
    """
    np.empty(31 * 2**20, np.uint8)
