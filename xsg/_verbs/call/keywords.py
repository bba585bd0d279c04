"""Give a verb one keyword for each of its options, and refuse any other, or an absurd one."""

import difflib
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from inspect import Parameter
from typing import Any, ParamSpec, TypeVar, get_args

from xsg._labels.errors import either, spell, spell_call
from xsg._labels.options import limits
from xsg._labels.options.options import DEFAULTS, is_number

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
                hint = _why_not(verb.__name__, name) or _hint(name, names[1:])
                option = either(repr(name), spell(name))
                raise TypeError(f"{spell_call(verb.__name__)} has no option {option}. {hint}")
        for name, value in (*zip(names, args, strict=False), *keywords.items()):
            limits.check(name, value)
        return verb(*args, **keywords)

    checked.__signature__ = written.replace(parameters=parameters)  # type: ignore[attr-defined]
    return checked


def check_degree(verb: str, options: Mapping[str, Any], least: int) -> None:
    if is_number(degree := options.get("degree")) and degree in range(least):
        raise ValueError(
            f"{spell(degree=degree)} has no {'curvature' if degree else 'rate'}, which "
            f"{spell_call(verb)} needs. Pass {spell(degree=least)} or more."
        )


def _spelled_out(parameter: Parameter) -> list[Parameter]:
    if parameter.kind is not Parameter.VAR_KEYWORD:
        return [parameter]
    (options,) = get_args(parameter.annotation)
    return [
        Parameter(name, Parameter.KEYWORD_ONLY, default=DEFAULTS.get(name), annotation=annotation)
        for name, annotation in options.__annotations__.items()
    ]


def _why_not(verb: str, option: str) -> str | None:
    """Why a verb lacks an option that others have."""
    ends, trend = f"{spell('start')} and {spell('end')}", spell_call("trend")
    match verb, option:
        case "slope" | "acceleration", "baseline":
            return f"A baseline does not change the {verb}. Leave it out."
        case "slope" | "acceleration", "at":
            return f"It holds for a whole period: pass {ends}, or that option to {trend}."
        case "slope", "deriv":
            change = spell_call("change", of="derivative")
            return f"For a change of the rate, use {spell_call('acceleration')} or {change}."
        case "acceleration", "deriv":
            return f"It is the second derivative. For the first, use {spell_call('slope')}."
        case "trend" | "smooth" | "change" | "acceleration", "against":
            return f"Only {spell_call('slope')} takes a series in the place of time."
        case "change", "baseline":
            return f"It cancels in a change. For the change from it, pass it as {spell('start')}."
        case "change", "at":
            return f"Pass the times as {ends}, which may be {either('DataArrays', 'lists')}."
        case "crossing", "at" | "deriv" | "per" | "percent":
            return "It finds the times at which the value passes a level. Leave that option out."
        case "detrend", "baseline" | "at" | "by" | "members" | "percent":
            return "It gives each sample back at its own time. Leave that option out."
        case "scan" | "diagnose", "baseline" | "at" | "members" | "percent":
            return f"It gives no estimates. Pass that option to {trend}."
        case "scan", "jumps" | "driver":
            return f"Its fit needs a window. Pass that option to {trend}."
    return None


def _hint(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(_SCIPY_NAMES.get(name, name), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Its options are {sorted(known)}."
