"""How the loops are compiled.

numba tells functions of one name apart by a counter that starts afresh in each process, so code
cached by two processes can mix them up. Compiled code must not call functions that come from one
factory and share their name, as numba's `np.nanmin` and `np.nanmax` do.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic, overload

from xsg._kernels.lanes import prefetch
from xsg._kernels.tracing import BUILDER, Array, Traced

Function = TypeVar("Function", bound=Callable[..., Any])

# The GIL is released so that one pool, ours or dask's, owns the cores. Of the fast-math
# flags only fused multiply-add is safe here: the others assume that NaN never occurs.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: Function, **options: Any) -> Function:
    """Compile at the first call, and keep the code on disk wherever that is possible."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    if dispatcher is function:  # as under NUMBA_DISABLE_JIT
        return function
    dispatcher.compile = _without_collecting()(dispatcher.compile)
    # With no folder to write to, or a numba whose cache has changed, it is compiled each time.
    with suppress(Exception):
        from xsg._kernels.machine_code import Cache

        dispatcher._cache = Cache(function)
    return cast(Function, dispatcher)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes so many objects that Python would search all memory for garbage."""
    if was_enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def inner(function: Function) -> Function:
    """For a function that only compiled code calls, and that neither makes nor returns an array.

    It does not count references to its arrays, which would cost more than its arithmetic.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """As `compiled`, for a function that is traced. It fills arrays, and returns nothing.

    It takes numbers, None, contiguous arrays of float64 or int64, and tuples of all those.
    """
    if numba.config.DISABLE_JIT:
        return function

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("optsize")  # unrolling further only takes time
        builder.function.attributes.add("noinline")
        builder.function.attributes.alignstack = 64  # or spilled vectors straddle cache lines
        token = BUILDER.set(builder)
        try:
            function(*_unpacked(context, signature.args[0], values[0]))
        finally:
            BUILDER.reset(token)
        return context.get_dummy_value()

    body = intrinsic(lambda context, arguments: (types.none(arguments), lower))
    # Each kernel gets its own copy of `_caller`, under its own name, and with its own `_body`.
    code = _caller.__code__.replace(co_name=function.__name__)
    caller = FunctionType(code, {"_body": body, "__name__": function.__module__})
    wraps(function)(caller)
    del caller.__wrapped__  # type: ignore[attr-defined]
    return compiled(caller, _nrt=False)


_body: Any = None


def _caller(*arguments: Any) -> None:
    _body(arguments)


def _unpacked(context: Any, kind: Any, value: Any) -> Any:
    builder = BUILDER.get()
    if isinstance(kind, types.BaseTuple):
        parts = [_unpacked(context, k, builder.extract_value(value, i)) for i, k in enumerate(kind)]
        return kind.instance_class(*parts) if hasattr(kind, "instance_class") else tuple(parts)
    if isinstance(kind, types.Array):
        if kind.dtype not in (types.float64, types.int64) or kind.layout != "C":
            raise TypeError(f"A kernel takes contiguous arrays of float64 or int64, not {kind}.")
        array = context.make_array(kind)(context, builder, value)
        sizes = (Traced(builder.extract_value(array.shape, i)) for i in range(kind.ndim))
        return Array(array.data, tuple(sizes))
    return None if kind == types.none else Traced(value)


def expect_byte(address: Any) -> None:
    """In compiled code: fetch that place in memory into the cache."""


@intrinsic
def _prefetch(context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prefetch(builder, builder.inttoptr(values[0], context.get_value_type(types.voidptr)))
        return context.get_dummy_value()

    return types.none(address), lower


overload(expect_byte, inline="always")(lambda address: lambda address: _prefetch(address))


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS says fewer."""
    return numba.config.NUMBA_NUM_THREADS
