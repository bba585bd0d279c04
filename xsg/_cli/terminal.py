"""What the command prints. Names come from files, so control characters are kept out."""

import re
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

# With those that reverse the direction of text, and without the tab and the newline.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LONGEST_MESSAGE = 1500


def say(text: str) -> None:
    """One line on stderr. Of a very long one, the start has the cause and the end the fix."""
    line, half = _CONTROL.sub("?", " ".join(text.split())), _LONGEST_MESSAGE // 2
    if len(line) > _LONGEST_MESSAGE:
        line = f"{line[:half]} ... {line[-half:]}"
    print("xsg:", line, file=sys.stderr, flush=True)


def show(pieces: Iterable[str]) -> None:
    """On stdout."""
    try:
        for piece in pieces:
            print(_CONTROL.sub("?", piece), end="", flush=True)
    except BrokenPipeError:
        raise
    except (OSError, UnicodeError) as error:
        raise ValueError(
            f"Standard output could not be written ({cause(error)}). Name a file that ends in .csv."
        ) from error


def listed(names: Iterable[Hashable], most: int = 20) -> str:
    words = list(map(str, names))
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def cause(error: BaseException) -> str:
    """Another library's reason, to be quoted in a sentence of ours."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.strip().splitlines()[0].rstrip(".")


def require(package: str, purpose: str) -> ModuleType:
    try:
        return import_module(package)
    except ImportError as error:
        raise ValueError(
            f"{purpose} needs the package {package}, which xsg does not install by itself "
            f"({cause(error)}). Run: pip install {package}"
        ) from error


@contextmanager
def brief_warnings() -> Iterator[None]:
    """Each warning once, in one line."""
    said = set()

    def show_warning(message: object, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        # These tell of something that xarray has handled, and that loses nothing.
        warnings.filterwarnings("ignore", "Unable to decode time axis into full")
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        warnings.filterwarnings("ignore", "endian-ness of dtype and endian kwarg do not match")
        warnings.showwarning = show_warning
        yield
