"""A cache of tables that is bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from hashlib import sha256
from typing import Any, TypeVar, cast

import numpy as np

LIMIT_BYTES = 64 * 2**20

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])
_entries: OrderedDict[Any, tuple[Any, int]] = OrderedDict()
_held, _lock = 0, threading.Lock()


def recall(key: Hashable, make: Callable[[], T]) -> T:
    """What `make` returns: arrays or tuples of them, which follow from the `key` and never change.

    All that is kept shares `LIMIT_BYTES`. What was used longest ago goes first, and what would
    take over a third of the room is not kept.
    """
    global _held
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return cast(T, _entries[key][0])
    result = make()
    size = _bytes_of((key, result))
    with _lock:
        if key not in _entries and 3 * size <= LIMIT_BYTES:
            _entries[key], _held = (result, size), _held + size
        while _held > LIMIT_BYTES:
            _held -= _entries.popitem(last=False)[1][1]
    return result


def remembered(function: Function) -> Function:
    """`recall` the function's results by its arguments."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return recall((function, *arguments), lambda: function(*arguments))

    return cast(Function, call)


def digest(array: np.ndarray) -> bytes:
    """Stands for its numbers in a key."""
    return sha256(np.ascontiguousarray(array).data).digest()


def held_bytes() -> int:
    return _held


def _bytes_of(result: Any) -> int:
    if isinstance(result, tuple):
        return sum(map(_bytes_of, result))
    return 256 + (len(result) if isinstance(result, bytes) else getattr(result, "nbytes", 0))
