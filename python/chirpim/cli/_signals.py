# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, SIGTERM and SIGHUP, as an exception that unwinds the command."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


@contextmanager
def as_exceptions() -> Iterator[None]:
    """Make the first signal unwind the command; a second one ends the process."""
    received = []

    def stop(number: int) -> None:
        received.append(number)
        raise Stopped(number)

    with _first_signal_to(stop, lambda handler: handler not in (signal.SIG_IGN, None)):
        try:
            yield
        except Exception:
            if received:  # a compiled module that is being imported turns it into its own error
                raise Stopped(received[0]) from None
            raise


@contextmanager
def held_back() -> Iterator[None]:
    """Keep the first signal for the end of work that must not be left half done."""
    received: list[int] = []
    try:
        with _first_signal_to(received.append, callable):
            yield
    finally:
        if received:
            raise Stopped(received[0])


@contextmanager
def _first_signal_to(
    take: Callable[[int], None], replaces: Callable[[object], bool]
) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {n: handler for n in _ENDING if replaces(handler := signal.getsignal(n))}

    def handle(number: int, _frame: FrameType | None) -> None:
        for other in previous:
            signal.signal(other, signal.SIG_DFL)
        take(number)

    for number in previous:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in previous.items():
            if signal.getsignal(number) is handle:
                signal.signal(number, handler)
