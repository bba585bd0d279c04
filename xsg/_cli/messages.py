"""What the command says on stderr: one line at a time, in terms of its flags."""

import re
import shlex
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class Failure(Exception):
    """A cause and its fix, worded for the command line."""


# The library refuses a call or an axis with ValueError and TypeError.
EXPECTED = (Failure, ValueError, TypeError, OSError, MemoryError)

_ADVICE = {
    r"data\.(swap_dims\(.*?\)\.)?drop_duplicates\(.*?\)": "--drop-duplicates",
    r"Pick one as a DataArray, or pass another dim": "Pass another --dim",
    r"^dim is ambiguous": "The dimension is ambiguous",
    r"If this is a ragged array.*?unpack_stations\(ds\)\.": (
        "If this is a ragged array of several stations, it needs CF's sample_dimension or "
        "instance_dimension attribute."
    ),
    r"a DataArray of widths": "a variable of widths",
    r"\bThe Dataset\b": "The input",
}
_VALUE = r"'[^']*'|True|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|inf"


def say(text: str) -> None:
    print("xsg:", *text.split(), file=sys.stderr, flush=True)


def explain(error: BaseException, options: Collection[str]) -> str:
    """The error's message, with the library's `window=25` as `--window 25`."""
    if isinstance(error, Failure):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out. Use fewer threads, as with DASK_NUM_WORKERS=2, or --var."
    text = str(error)
    for advice, ours in _ADVICE.items():
        text = re.sub(advice, ours, text)
    names = "|".join([*options, "dim", "level"])
    return re.sub(rf"(?<![\w(])({names})=({_VALUE})", _as_flag, text)


def _as_flag(match: re.Match[str]) -> str:
    flag = "--" + match[1].replace("_", "-")
    return flag if match[2] == "True" else flag + " " + shlex.quote(match[2].strip("'"))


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
    with warnings.catch_warnings():
        # These tell of something that xarray has handled, and that loses nothing.
        warnings.filterwarnings("ignore", "Unable to decode time axis into full")
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        warnings.filterwarnings("ignore", "endian-ness of dtype and endian kwarg do not match")
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        yield
