"""Loops and branches that depend on values, for kernels. See `tracing`.

Each is written as a `for` statement, whose body is traced once. The body must not `break`, and what
it hands to its next turn, or to the code after it, must be in a `Carried` or in an array.
"""

from collections.abc import Callable, Iterator
from typing import Any

from xsg._kernels.tracing import BUILDER, INTEGER, Traced, alike, cast, kind_of


class Carried:
    """Variables, as attributes. Each keeps the kind of its first value, which may be a list."""

    def __init__(self, **values: Any) -> None:
        traced = BUILDER.get() is not None
        vars(self).update({"_slots": {}} if traced else values)
        for name, value in values.items() if traced else ():
            self._slots[name] = _for_each(_slot, value)
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        return _for_each(lambda slot: Traced(BUILDER.get().load(slot)), self._slots[name])

    def __setattr__(self, name: str, value: Any) -> None:
        if BUILDER.get() is None:
            vars(self)[name] = value
        else:
            _for_each(_store, self._slots[name], value)


def _for_each(function: Callable[..., Any], *nested: Any) -> Any:
    if isinstance(nested[0], list | tuple):
        return [_for_each(function, *each) for each in zip(*nested, strict=True)]
    return function(*nested)


def _slot(value: Any) -> Any:
    builder = BUILDER.get()
    with builder.goto_entry_block():
        return builder.alloca(kind_of(value))


def _store(slot: Any, value: Any) -> None:
    BUILDER.get().store(cast(value, slot.type.pointee), slot)


def when(condition: Any) -> Iterator[None]:
    """`if condition:`, for a comparison of single numbers, or for an integer."""
    if not isinstance(condition, Traced):
        yield from [None] if condition else []
        return
    with BUILDER.get().if_then(_truth(condition)):
        yield


def as_long_as(condition: Callable[[], Any]) -> Iterator[None]:
    """`while condition():`"""
    builder = BUILDER.get()
    if builder is None:
        while condition():
            yield
        return
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(_truth(condition()), body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


def span(start: Any, stop: Any, step: Any = 1) -> Iterator[Any]:
    """`range`. Only a Python number can be a negative `step`."""
    counter, descends = Carried(at=start), isinstance(step, int) and step < 0
    for _ in as_long_as(lambda: counter.at > stop if descends else counter.at < stop):
        yield counter.at
        counter.at += step


def pick(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`"""
    if not isinstance(condition, Traced):
        return then if condition else otherwise
    return Traced(BUILDER.get().select(_truth(condition), *alike(then, otherwise)))


def least(left: Any, right: Any) -> Any:
    return pick(left < right, left, right)


def _truth(condition: Traced) -> Any:
    return (condition != 0 if kind_of(condition) == INTEGER else condition).value
