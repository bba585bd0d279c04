"""Ctrl-C, `kill` and a closed terminal as an exception, so that files get cleaned up."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STOPPING = [sig for sig in signal.Signals if sig.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


@contextmanager
def raising() -> Iterator[None]:
    """Within this, a signal raises `Stopped` in the main thread."""
    hook, interval = sys.unraisablehook, sys.getswitchinterval()

    def stop(number: int, frame: object) -> None:
        # Each step of the clean-up would wait this long for a thread in which numba compiles.
        sys.setswitchinterval(1e-4)
        raise Stopped(number)

    def repeat(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception in a finalizer, or in a callback from numba's compiler."""
        if isinstance(lost.exc_value, Stopped):
            threading.Timer(0.01, os.kill, [os.getpid(), lost.exc_value.signal]).start()
        else:
            hook(lost)

    sys.unraisablehook = repeat
    try:
        with _handled_by(stop):
            yield
    finally:
        sys.unraisablehook = hook
        sys.setswitchinterval(interval)


@contextmanager
def postponed() -> Iterator[None]:
    """For steps that must not be left half done."""
    received = []
    with _handled_by(lambda number, frame: received.append(number)):
        yield
    if received:
        raise Stopped(received[0])


def die_of(number: signal.Signals) -> None:
    """End the process now, whatever its threads are doing.

    A shell leaves its loop over files only if the signal is what ended the command.
    """
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container is immune to its own signals


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, handler)
        for number in _STOPPING
        if in_main and signal.getsignal(number) not in (signal.SIG_IGN, None)  # as under nohup
    }
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
