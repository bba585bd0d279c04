"""Ctrl-C, `kill` and a closed terminal as an exception, so that files get cleaned up."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_STOPPING = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


def raising() -> AbstractContextManager[None]:
    def stop(number: int, frame: object) -> None:
        raise Stopped(number)

    return _handled_by(stop)


@contextmanager
def postponed() -> Iterator[None]:
    """For steps that must not be left half done."""
    received = []
    with _handled_by(lambda number, frame: received.append(number)):
        yield
    if received:
        raise Stopped(received[0])


def die_of(number: signal.Signals) -> None:
    """A shell leaves its loop over files only if the signal is what ended the command."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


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
