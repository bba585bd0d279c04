"""Give a verb one keyword for each of its options, and refuse any other, or an absurd one."""

import difflib
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from inspect import Parameter
from typing import Any, ParamSpec, TypeVar, get_args

from xsg._labels.errors import spell, spell_call
from xsg._labels.options import limits
from xsg._labels.options.options import DEFAULTS, is_number

P = ParamSpec("P")
R = TypeVar("R")

_SCIPY_NAMES = {"window_length": "window", "polyorder": "degree", "mode": "ends"}
_NO_ESTIMATES = "It gives no estimates. Pass that option to trend()."
_IS_DATA = "It gives each sample back at its own time. Work on the result with xarray."
# Why a verb lacks an option that others have.
_REASONS = {
    "slope": {
        "baseline": "A baseline does not change a slope. Leave it out.",
        "at": "A slope holds for a whole period: pass start and end, or call trend(at=...).",
        "deriv": 'For a change of the rate, call change(of="derivative").',
    },
    "change": {
        "baseline": "A baseline cancels in a change. For the change from it, pass it as start.",
        "at": "Pass the times as start and end, which may be DataArrays.",
    },
    "crossing": {
        "at": "It finds the times itself. Leave that option out.",
        "deriv": "It is the value that passes the threshold. Leave that option out.",
        **dict.fromkeys(("per", "percent"), "It gives times, and no rate. Leave that option out."),
    },
    "detrend": dict.fromkeys(("baseline", "at", "by", "members", "percent"), _IS_DATA),
    "scan": dict.fromkeys(("baseline", "at", "members"), _NO_ESTIMATES),
    "diagnose": dict.fromkeys(("baseline", "at", "members"), _NO_ESTIMATES),
}
_REASONS["acceleration"] = _REASONS["slope"]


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
                hint = _REASONS.get(verb.__name__, {}).get(name) or _hint(name, names[1:])
                raise TypeError(f"{verb.__name__}() has no option {name!r}. {hint}")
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


def _hint(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(_SCIPY_NAMES.get(name, name), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Its options are {sorted(known)}."
