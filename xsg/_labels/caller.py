"""Speak to the caller: warnings that point at their line, and calls that they can paste."""

import sys
import warnings
from collections.abc import Hashable
from pathlib import Path

from xsg._labels.errors import either, spell

_PACKAGE = str(Path(__file__).parent.parent / "_")


class Caller:
    """The line that called xsg. It can warn later, from dask's tasks, once of each thing."""

    def __init__(self) -> None:
        frame = sys._getframe(1)
        while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame = frame.f_back
        self._place = (frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__"))
        self._said: dict[str, object] = {}

    def warn(self, message: str) -> None:
        token = object()
        if self._said.setdefault(message, token) is token:  # one step, whatever other threads do
            file, line, module = self._place
            warnings.warn_explicit(message, UserWarning, file, line, module or "<unknown>")

    def __dask_tokenize__(self) -> str:
        return "caller"  # the same call from another line is the same work


def warn(message: str) -> None:
    Caller().warn(message)


def to_assign(name: Hashable, **attribute: str) -> str:
    """The call, or the flag, that gives the time coordinate `name` its units or calendar."""
    ((key, value),) = attribute.items()
    return either(
        f"data.assign_coords({{{name!r}: data[{name!r}].assign_attrs({key}={value!r})}})",
        spell(**{"time_units" if key == "units" else key: value}),
    )
