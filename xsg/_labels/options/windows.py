"""Window widths as the user gives them, checked and in steps."""

import math
from typing import Any

import numpy as np

from xsg._labels.axis.axis import Axis
from xsg._labels.errors import either, spell
from xsg._labels.options import options
from xsg._labels.options.limits import LARGEST
from xsg._labels.time import durations
from xsg._method.settings import MAX_WINDOW, Settings


def in_steps(window: Any, axis: Axis, settings: Settings) -> int:
    """One width: an odd number of steps, or a duration."""
    if isinstance(window, np.ndarray) and window.ndim == 0:
        window = window[()]
    if options.is_number(window) and float(window).is_integer():
        steps, shown = int(window), spell(window=int(window))
    elif (duration := durations.as_duration(window)) is not None and abs(duration.amount) < LARGEST:
        instead = f"Pass an odd number of steps, as {spell(window=31)}"
        axis.require_time(spell(window=window), instead)
        steps = 2 * math.floor(axis.steps_in(duration) / 2 + 1e-9) + 1
        shown = f"{spell(window=window)} ({steps} step{'s' * (steps != 1)})"
    else:
        raise ValueError(
            f"{spell(window=window)} is unknown. Pass an odd number of steps, a duration such as "
            f"'30 years', a {either('DataArray', 'variable')} of widths, or one of "
            f"{', '.join(map(repr, options.RULES))}."
        )
    if problem := fault(steps, axis.span, settings):
        raise ValueError(f"{shown} {problem}")
    return steps


def candidates(axis: Axis, settings: Settings) -> list[int]:
    windows = settings.candidates(axis.span)
    if not windows:
        raise ValueError(
            f"{axis.name!r} spans {axis.span:.6g} steps, but {spell(degree=settings.degree)} with "
            f"{spell(min_periods=settings.min_periods)} needs a window of "
            f"{settings.shortest_window}. Pass a longer series or a lower degree."
        )
    return windows


def fault(window: float, span: float, settings: Settings) -> str | None:
    """What is wrong with a width, if anything."""
    shortest, longest = settings.shortest_window, (math.floor(span + 1e-6) - 1) | 1
    if window > MAX_WINDOW:
        return f"is above the limit of {MAX_WINDOW:,} steps. Average to a coarser step first."
    if window > span + 1e-6:
        fix = (
            f"{spell(window=longest)} or less"
            if longest >= shortest
            else "a longer series or a lower degree"
        )
        return f"is longer than the axis, which spans {span:.6g} steps. Pass {fix}."
    if window % 2 == 0 and window + 1 >= shortest:
        below, above = int(window) - 1, int(window) + 1
        usable = [spell(window=each) for each in (below, above) if shortest <= each <= longest]
        return (
            f"is even, but a window is centred on a sample. Its odd neighbours are {below} and "
            f"{above}. Pass {' or '.join(usable) or 'a longer series or a lower degree'}."
        )
    if window < shortest:
        return (
            f"is too short for {spell(degree=settings.degree)} and "
            f"{spell(min_periods=settings.min_periods)}. Pass {spell(window=shortest)} or more, or "
            f"lower those."
        )
    return None if window % 2 == 1 else "is not a whole number of steps. Pass an odd one."
