"""How the loops are compiled.

numba tells functions of one name apart by a counter that starts afresh in each process, so code
cached by two processes can mix them up. Compiled code must not call functions that come from one
factory and share their name, as numba's `np.nanmin` and `np.nanmax` do.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# The GIL is released so that one pool, ours or dask's, owns the cores. Of the fast-math
# flags only fused multiply-add is safe here: the others assume that NaN never occurs.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: Function) -> Function:
    """Compile at the first call, and keep the code on disk wherever that is possible."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    # With no folder to write to, or a numba whose cache has changed, it is compiled each time.
    with suppress(Exception):
        from xsg._kernels.machine_code import Cache

        if dispatcher is not function:  # as under NUMBA_DISABLE_JIT
            dispatcher._cache = Cache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """For a function that only compiled code calls, and that neither makes nor returns an array.

    It does not count references to its arrays, which would cost more than its arithmetic.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS says fewer."""
    return numba.config.NUMBA_NUM_THREADS
