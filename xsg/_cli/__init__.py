"""The command `xsg`: files in and out around the library's verbs, with no arithmetic."""

import os
import sys
from collections.abc import Sequence

import click

from xsg._cli import commands, signals, terminal
from xsg._labels.errors import spelled_as_flags

_SIGPIPE = 13


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `argv`, it is this process's own."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with signals.raising(), terminal.brief_warnings(), spelled_as_flags():
            commands.run(words)
    except click.exceptions.Exit as done:  # after the help or the version
        return done.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "xsg"
        terminal.say(f"error: {error.format_message()} See '{command} --help'.")
        return 2
    except signals.Stopped as stop:
        terminal.say(f"stopped by {stop.signal.name}.")
        if argv is None:
            signals.die_of(stop.signal)
        return 128 + stop.signal
    except BrokenPipeError:  # as after `| head`
        if argv is None:  # or Python would complain as it flushes them
            for stream in (sys.stdout, sys.stderr):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return 128 + _SIGPIPE
    except (ValueError, TypeError, OSError, MemoryError) as error:
        if "--traceback" in words:
            raise
        memory = "Memory ran out. Use fewer threads, as with DASK_NUM_WORKERS=2, or --var."
        terminal.say(f"error: {memory if isinstance(error, MemoryError) else error}")
        return 1
    return 0
