"""What is done to single chunks of a lazy array, whatever their shape."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from xsg._execution.dask.backends import as_dask, like


def checked(array: Any, check: Callable[[np.ndarray, tuple[int, ...]], np.ndarray]) -> Any:
    """Return `check(block, index of its first element)` for each block, as a lazy float array."""
    meta = np.empty((0,) * array.ndim)
    return like(as_dask(array).map_blocks(partial(_check_block, check), meta=meta), [array])


def unmasked(chunk: np.ndarray) -> np.ndarray:
    """Return the chunk with NaN for any mask. netCDF4 makes masks that dask does not know of."""
    if not isinstance(chunk, np.ma.MaskedArray):
        return chunk
    return np.ma.filled(chunk if chunk.dtype.kind == "f" else chunk.astype(float), np.nan)


def _check_block(
    check: Callable[..., np.ndarray], block: np.ndarray, block_info: Any = None
) -> Any:
    return check(unmasked(block), tuple(start for start, _ in block_info[0]["array-location"]))
