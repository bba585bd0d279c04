"""The command `xsg`: files in and out around the library's verbs, with no arithmetic."""

import sys
from collections.abc import Sequence

from xsg._cli import arguments, messages, signals


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `argv`, it is this process's own."""
    try:
        args = arguments.parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as done:
        return int(done.code or 0)
    try:
        with signals.raising(), messages.brief_warnings(arguments.OPTIONS):
            from xsg._cli import commands  # dask and numba would keep --help waiting

            getattr(commands, args.command)(args)
    except signals.Stopped as stop:
        messages.say(f"stopped by {stop.signal.name}.")
        if argv is None:
            signals.die_of(stop.signal)
        return 128 + stop.signal
    except messages.EXPECTED as error:
        if args.traceback:
            raise
        messages.say(f"error: {messages.explain(error, arguments.OPTIONS)}")
        return 1
    return 0
