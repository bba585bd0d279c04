"""How an error or a warning names an option and a fix: in Python, or as the command's flags."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_in_shell = False  # of the whole process, as dask's threads warn too


@contextmanager
def spelled_as_flags() -> Iterator[None]:
    """The command runs the library inside this."""
    global _in_shell
    before, _in_shell = _in_shell, True
    try:
        yield
    finally:
        _in_shell = before


def either(python: str, shell: str) -> str:
    """A fix that is no option: `either("data.sortby('time')", "--sort")`."""
    return shell if _in_shell else python


def spell(*names: str, **options: object) -> str:
    """Options: `spell("start")` is start or --start, `spell(degree=2)` degree=2 or --degree 2."""
    if _in_shell:
        words = [*map(_flag, names), *(_flag_with(*option) for option in options.items())]
        return " ".join(words)
    return ", ".join([*names, *(f"{name}={_literal(value)}" for name, value in options.items())])


def spell_call(verb: str, **options: object) -> str:
    """A verb: `spell_call("slope", by="month")` is slope(by='month') or xsg slope --by month."""
    return either(f"{verb}({spell(**options)})", f"xsg {verb} {spell(**options)}".rstrip())


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag_with(name: str, value: object) -> str:
    return _flag(name) if value is True else f"{_flag(name)} {shlex.quote(_word(value))}"


def _word(value: object) -> str:
    if isinstance(value, slice):
        return ":".join("" if end is None else _word(end) for end in (value.start, value.stop))
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value))
    return "..." if value is ... else str(value).removesuffix(" 00:00:00")


def _literal(value: object) -> str:
    if isinstance(value, slice) and value.step is None:
        return f"slice({_literal(value.start)}, {_literal(value.stop)})"
    if isinstance(value, np.number | np.str_) and not isinstance(value, np.timedelta64):
        return repr(value.item())
    return "..." if value is ... else repr(value)
