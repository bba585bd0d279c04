"""Give a verb one keyword for each of its options, and refuse any other, or an absurd one."""

import difflib
import inspect
from collections.abc import Callable, Collection
from functools import wraps
from inspect import Parameter
from typing import ParamSpec, TypeVar, get_args

from xsg._labels import limits
from xsg._labels.options import DEFAULTS

P = ParamSpec("P")
R = TypeVar("R")

_SCIPY_NAMES = {"window_length": "window", "polyorder": "degree", "mode": "ends"}


def with_keywords(verb: Callable[P, R]) -> Callable[P, R]:
    """Spell out ``**options: Unpack[Options]`` in the signature, as type checkers do.

    The verb's `options` hold only what the caller wrote, so it can tell that from a default.
    """
    written = inspect.signature(verb)
    parameters = [each for given in written.parameters.values() for each in _spelled_out(given)]
    names = [each.name for each in parameters]

    @wraps(verb)
    def checked(*args: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            if name not in names:
                raise TypeError(
                    f"{verb.__name__}() has no option {name!r}. {_hint(name, names[1:])}"
                )
        for name, value in (*zip(names, args, strict=False), *keywords.items()):
            limits.check(name, value)
        return verb(*args, **keywords)

    checked.__signature__ = written.replace(parameters=parameters)  # type: ignore[attr-defined]
    return checked


def _spelled_out(parameter: Parameter) -> list[Parameter]:
    if parameter.kind is not Parameter.VAR_KEYWORD:
        return [parameter]
    (options,) = get_args(parameter.annotation)
    return [
        Parameter(name, Parameter.KEYWORD_ONLY, default=DEFAULTS.get(name), annotation=annotation)
        for name, annotation in options.__annotations__.items()
    ]


def _hint(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(_SCIPY_NAMES.get(name, name), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Its options are {sorted(known)}."
