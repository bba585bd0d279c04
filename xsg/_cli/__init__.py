"""The command `xsg`: files in and out around the library's verbs, with no arithmetic."""

import os
import sys
from collections.abc import Sequence

from xsg._cli import arguments, messages, signals
from xsg._labels.errors import spelled_as_flags

_SIGPIPE = 13


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `argv`, it is this process's own."""
    try:
        return _run(argv)
    except BrokenPipeError:  # as after `| head`
        if argv is None:  # or Python would complain as it flushes them
            for stream in (sys.stdout, sys.stderr):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return 128 + _SIGPIPE


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = arguments.parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as done:
        return int(done.code or 0)
    try:
        with signals.raising(), messages.brief_warnings(), spelled_as_flags():
            from xsg._cli import commands  # dask and numba would keep --help waiting

            (commands.scan if args.command == "scan" else commands.fit)(args)
    except signals.Stopped as stop:
        messages.say(f"stopped by {stop.signal.name}.")
        if argv is None:
            signals.die_of(stop.signal)
        return 128 + stop.signal
    except messages.EXPECTED as error:
        if args.traceback or isinstance(error, BrokenPipeError):
            raise
        messages.say(f"error: {messages.explain(error)}")
        return 1
    return 0
