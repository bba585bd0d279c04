"""A cache of tables that is bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

LIMIT_BYTES = 32 * 2**20

Function = TypeVar("Function", bound=Callable[..., Any])
_entries: OrderedDict[Any, tuple[Any, int]] = OrderedDict()
_lock = threading.Lock()


def remembered(function: Function) -> Function:
    """Keep the results, which are arrays or tuples of them, and must not be changed.

    All such functions share `LIMIT_BYTES`. What was used longest ago goes first.
    """

    @wraps(function)
    def recall(*arguments: Any) -> Any:
        key = (function, *arguments)
        with _lock:
            if key in _entries:
                _entries.move_to_end(key)
                return _entries[key][0]
        result = function(*arguments)
        with _lock:
            _entries[key] = result, _bytes_of(result)
            excess = held_bytes() - LIMIT_BYTES
            while excess > 0:
                excess -= _entries.popitem(last=False)[1][1]
        return result

    return cast(Function, recall)


def held_bytes() -> int:
    return sum(size for _, size in _entries.values())


def _bytes_of(result: Any) -> int:
    if isinstance(result, tuple):
        return sum(map(_bytes_of, result))
    return 256 + (result.nbytes if isinstance(result, np.ndarray) else 0)
