"""What the command says on stderr: one line at a time, in terms of its flags."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from xsg._cli.flags import OPTIONS


class Failure(Exception):
    """A cause and its fix, worded for the command line."""


# The library refuses a call or an axis with ValueError and TypeError.
EXPECTED = (Failure, ValueError, TypeError, OSError, MemoryError)

_VERBS = "trend|slope|change|crossing|diagnose|smooth|scan"
_ROWS = r"data\.isel\(\{[^{}]*?%s[^{}]*\}\)"
# The library's advice, and what does the same here. It is tried in this order.
_ADVICE = {
    r"data\.assign_coords\(\{[^{}]*assign_attrs\(units=('[^']*')\)\}\)": r"time_units=\1",
    r"data\.assign_coords\(\{[^{}]*assign_attrs\(calendar=('[^']*')\)\}\)": r"calendar=\1",
    r"give it the units ('[^']*')": r"pass time_units=\1",
    r"data\.(swap_dims\(.*?\)\.)?drop_duplicates\(.*?\)": "--drop-duplicates",
    r"data\.assign_coords\(.*?\.shift\(.*?\)\)\}\)|data\.drop_isel\(.*?\)": "--drop-duplicates",
    _ROWS % r"numpy\.unique" + "|NaT in its place in '[^']*'": "--drop-duplicates",
    _ROWS % r"(notnull|isfinite|numpy\.isin)": "--drop-missing-times",
    _ROWS % "argsort" + r"|data\.sortby\(.*?\)": "--sort",
    r"Take one at a time: .*": "Split the file by station first.",
    r"Drop that row: .*": "Correct the file.",
    r"Convert it, as with pandas.*": "Write the dates as 1990-06-15, or pass another --dim.",
    r" with data\.groupby\(.*?\)\.mean\(\)": " first",
    r"\w+\.where\(\w+ != (\S+)\)": r"--missing=\1",
    r"(but is (\S+) .*pass )(sigma|weights)\.where\(.*\)": r"\1--missing=\2",
    r": \w+\.assign_attrs\(valid_.*\)": " from the file, as with ncatted",
    r"data\.rename\(\{'([^']*)': '([^']*)'\}\)": r"'ncrename -v \1,\2'",
    r"If the time is another variable of the Dataset.*": (
        "If a variable holds the time, name it with --dim. If the rows are evenly spaced in time, "
        "give their step with --time-units."
    ),
    r"pass the Dataset that holds the time bounds": "give the files their time bounds",
    r"Pick one as a DataArray, or pass another dim": "Pass another --dim",
    r"^dim is ambiguous": "The dimension is ambiguous",
    r"If this is a ragged array.*?unpack_stations\(ds\)\.": (
        "If this is a ragged array of several stations, it needs CF's sample_dimension or "
        "instance_dimension attribute."
    ),
    r"with ds\.drop_dims": "first, as with 'ncks -x -v'",
    r"a DataArray of widths": "a variable of widths",
    r"\bThe Dataset\b": "The input",
    r"a DataArray of them|which may be DataArrays": "several joined by commas",
    r"Wrap it: xarray.*|Several become one with .*": "",
    r"along a new one with xarray\.concat": "along a new one first, as with ncecat",
    r"Pass as many of each, as .*": "Pass as many of each.",
    r"Take it from the data, as .*": "Subtract it from the data first.",
    r"Call it on the data that was smoothed.*": "Give it the data that was smoothed.",
    r"Select first, as result.*? for one time": "Pass --at, --hue, --row or --col",
    r"Select first, as result\.isel\(.*?\)": "Cut the input down first",
    r"slice\(start, end\)": "The period",
    r"slice\(([^(),]*), ([^(),]*)(, None)?\)": r"'\1:\2'",
    r"'(?:None|'?([^':\s]*(?: [\d:]+)?)'?):(?:None|'?([^':\s]*(?: [\d:]+)?)'?)'": r"'\1:\2'",
    r"or a slice of them": "or a period as 1850:1900",
    r"\b[Cc]all (?=data\.sg\.|\w+\()": "run ",
    rf"(?:data\.sg\.)?\b({_VERBS})\(([^()]*)\)": r"xsg \1 \2",
    r"(xsg \w+) (?=[ ,.]|$)": r"\1",
    r"has no option '(\w+)'": r"has no --\1",
    r"\bat=\.\.\.": "--at",
    r"\b([Pp]ass(?: the times| it)?(?: as)?) start and end": r"\1 --start and --end",
    r'(?<==)"(\w+)"': r"'\1'",
}
_PYTHON = re.compile(r"\b(?:data|ds|xarray|numpy|pandas|xsg)(?:\[|(?:\.\w+)+\()")
_VALUE = r"'[^']*'|True|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|inf"


def say(text: str) -> None:
    print("xsg:", *text.split(), file=sys.stderr, flush=True)


def explain(error: BaseException) -> str:
    """The error's message, with the library's `window=25` as `--window 25`."""
    if isinstance(error, Failure):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out. Use fewer threads, as with DASK_NUM_WORKERS=2, or --var."
    return in_flags(str(error))


def in_flags(text: str) -> str:
    for advice, ours in _ADVICE.items():
        text = re.sub(advice, ours, text)
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    text = " ".join([first, *(each for each in others if not _PYTHON.search(each))])
    names = "|".join([*OPTIONS, "dim", "time_units", "calendar"])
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
