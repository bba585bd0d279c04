"""How the loops are compiled.

numba tells functions of one name apart by a counter that starts afresh in each process, so code
cached by two processes can mix them up. Compiled code must not call functions that come from one
factory and share their name, as numba's `np.nanmin` and `np.nanmax` do.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# The GIL is released so that one pool, ours or dask's, owns the cores. Of the fast-math
# flags only fused multiply-add is safe here: the others assume that NaN never occurs.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: Function) -> Function:
    """Compile at the first call, and keep the code on disk wherever that is possible."""
    return _compile(function, counts_references=True)


def borrowing(function: Function) -> Function:
    """As `compiled`, for an inner function that neither makes nor returns an array.

    It does not count references to its arrays, which would cost more than its arithmetic.
    """
    return _compile(function, counts_references=False)


def _compile(function: Function, counts_references: bool) -> Function:
    options = {**_OPTIONS, "_nrt": counts_references}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(**options)(function))
