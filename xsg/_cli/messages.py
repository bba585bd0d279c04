"""What the command says on stderr: one line at a time, in terms of its flags."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from xsg._cli.rewording import in_flags


class Failure(Exception):
    """A cause and its fix, worded for the command line."""


# The library refuses a call or an axis with ValueError and TypeError.
EXPECTED = (Failure, ValueError, TypeError, OSError, MemoryError)


def say(text: str) -> None:
    print("xsg:", *text.split(), file=sys.stderr, flush=True)


def explain(error: BaseException) -> str:
    """The error's message, with the library's `window=25` as `--window 25`."""
    if isinstance(error, Failure):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out. Use fewer threads, as with DASK_NUM_WORKERS=2, or --var."
    return in_flags(str(error))


def cause(error: BaseException) -> str:
    """Another library's reason, to be quoted in a sentence of ours."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.strip().splitlines()[0].rstrip(".")


def require(package: str, purpose: str) -> ModuleType:
    try:
        return import_module(package)
    except ImportError as error:
        raise Failure(
            f"{purpose} needs the package {package}, which xsg does not install by itself "
            f"({cause(error)}). Run: pip install {package}"
        ) from error


@contextmanager
def brief_warnings() -> Iterator[None]:
    said = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (text := in_flags(str(message))) not in said:  # the axis is read twice
            said.add(text)
            say(f"warning: {text}")

    with warnings.catch_warnings():
        # These tell of something that xarray has handled, and that loses nothing.
        warnings.filterwarnings("ignore", "Unable to decode time axis into full")
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        warnings.filterwarnings("ignore", "endian-ness of dtype and endian kwarg do not match")
        warnings.showwarning = show
        yield
