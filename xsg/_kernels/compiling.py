"""The decorators that compile a loop with numba.

numba renews its cache when a function's own file changes, so a compiled function may call only
`helper` functions of the same file.
"""

import gc
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# The GIL is released so that one pool, ours or dask's, owns the cores. No fast-math flag
# that rules out NaN may be set.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def helper(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `helper` that becomes part of its caller, and so knows the caller's constants."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def compiled_in_any_order(function: Function) -> Function:
    """`compiled`, but a sum may be taken in any order, which lets it use vector instructions."""
    return compiled(function, _OPTIONS | {"fastmath": {"contract", "reassoc"}})


def compiled(function: Function, options: dict[str, Any] = _OPTIONS) -> Function:
    """For a function that Python calls. Its machine code is kept on disk where that is possible."""
    try:
        loop = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written to
        loop = numba.njit(**options)(function)
    if loop is function:  # NUMBA_DISABLE_JIT
        return function

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loop
        # numba is slow to recognise a named tuple.
        arguments = tuple(tuple(each) if isinstance(each, tuple) else each for each in arguments)
        misses = len(loop.stats.cache_misses)
        try:
            with nullcontext() if loop.overloads else _first_call(loop):
                result = loop(*arguments)
        except MemoryError:
            raise
        except Exception:  # the cache is damaged or full; any other error will come again
            try:
                loop.recompile()  # which empties the cache's index
                result = loop(*arguments)
            except OSError:
                loop = numba.njit(**options)(function)
                result = loop(*arguments)
        if len(loop.stats.cache_misses) > misses:
            _say_compiling()
            for file, seal in _unsealed(loop):
                with suppress(OSError), file.open("ab") as opened:
                    opened.write(seal)
        return result

    return cast(Function, call)


@contextmanager
def _first_call(loop: Any) -> Iterator[None]:
    """Discard damaged code. Pause the garbage collector, which adds a sixth to the compile time."""
    for file, _ in _unsealed(loop):
        with suppress(OSError):
            file.unlink()
    if was_enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _unsealed(loop: Any) -> Iterator[tuple[Path, bytes]]:
    """The loop's cached files that do not end in their checksum, each with that checksum.

    numba ignores what follows its data, and would run damaged machine code.
    """
    name = f"{loop.__module__.rpartition('.')[2]}.{loop.__name__}-*.nbc"
    with suppress(OSError):
        for file in Path(loop.stats.cache_path).glob(name) if loop.stats.cache_path else ():
            content = file.read_bytes()
            if content[-4:] != zlib.crc32(content[:-4]).to_bytes(4, "big") or len(content) <= 4:
                yield file, zlib.crc32(content).to_bytes(4, "big")


@cache
def _say_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("xsg is compiling its loops. This happens only once.", file=sys.stderr)


def contiguous(array: np.ndarray) -> np.ndarray:
    """As float64. numba would compile anew for another order in memory, or a read-only array."""
    return np.require(array, float, ["C", "W"])


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS says fewer."""
    return numba.config.NUMBA_NUM_THREADS
