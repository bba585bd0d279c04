"""The decorators that compile a loop with numba.

numba renews its cache when a function's own file changes, so a compiled function may call only
`helper` functions of the same file.
"""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# The GIL is released so that one pool, ours or dask's, owns the cores. Of the fast-math
# flags only fused multiply-add is safe here: the others assume that NaN never occurs.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def helper(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `helper` that becomes part of its caller, and so knows the caller's constants."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """For a function that Python calls. Its machine code is kept on disk where that is possible."""
    try:
        loop = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        loop = numba.njit(**_OPTIONS)(function)
    if loop is function:  # NUMBA_DISABLE_JIT
        return function

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loop
        try:
            result = loop(*arguments)
        except MemoryError:
            raise
        except Exception:  # the cache is damaged or full; any other error will come again
            try:
                loop.recompile()  # which empties the cache
                result = loop(*arguments)
            except OSError:
                loop = numba.njit(**_OPTIONS)(function)
                result = loop(*arguments)
        if loop.stats.cache_misses:
            _say_compiling()
        return result

    return cast(Function, call)


@cache
def _say_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("xsg is compiling its loops. This happens only once.", file=sys.stderr)


def contiguous(array: np.ndarray) -> np.ndarray:
    """As float64. numba would compile anew for another order in memory, or a read-only array."""
    return np.require(array, float, "CW")
