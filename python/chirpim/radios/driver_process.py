# SPDX-License-Identifier: GPL-3.0-or-later
"""A program's hold on a real radio, whose driver runs elsewhere: see `keeper`."""

import queue
import subprocess
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Literal, NamedTuple

from chirpim.radios.keeper import Verdict
from chirpim.radios.names import Direction, Setup
from chirpim.radios.pipe import Pipe, spawn

_LONGEST_CLOSE = 15.0  # past all the keeper's own limits

Command = Setup | Literal["start", "stop"]


class Reply(NamedTuple):
    gains: dict[Direction, float]
    """As the radio has confirmed them, in dB."""
    refusal: str = ""


class DriverProcess:
    """Opens a radio and confirms `setup`, or raises ValueError, OSError or ImportError.

    From then on nothing raises. `warn` hears of lost samples and refused settings, and `on_failure`
    of the radio's loss, from any thread. `samples` carries the streams both ways.
    """

    def __init__(
        self,
        setup: Setup,
        warn: Callable[[str], object],
        on_failure: Callable[[Exception], object] = lambda _failure: None,
    ) -> None:
        self.setup = setup
        self.gains: dict[Direction, float] = {}
        self._failure: Exception | None = None
        self._name = next(iter(setup.values())).name
        self._warn, self._on_failure = warn, on_failure
        self._replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
        self._turn = threading.RLock()
        self._ended = threading.Event()
        self._closing = False
        self._streams = self._unanswered = 0
        (self._control, control), (self.samples, samples) = Pipe.pair(), Pipe.pair()
        with closing(control), closing(samples):
            # In a session of its own, it survives whatever is done to ours.
            self._keeper = spawn(
                "chirpim.radios.keeper",
                [control, samples],
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        try:
            threading.Thread(target=self._listen, daemon=True).start()
            if refusal := self._ask(setup):
                raise ValueError(refusal)
            if not self.gains:
                self.check()
        except BaseException:
            self.close()
            raise

    def change(self, setup: Setup) -> bool:
        """False if the radio refuses. It then stays silent and deaf until it takes another."""
        self.setup = setup
        return self._order(setup)

    def start(self) -> None:
        """Call for each direction. The first starts the radio, and the last `stop` stops it."""
        with self._turn:
            self._streams += 1
            if self._streams == 1:
                self._order("start")

    def stop(self) -> None:
        with self._turn:
            self._streams -= 1
            if self._streams == 0:
                self._order("stop")

    def check(self, timeout: float = 0.0) -> None:
        """Raise the reason if the radio has been lost, or is within `timeout` seconds."""
        if self._ended.wait(timeout) and self._failure:
            raise self._failure

    def close(self) -> None:
        """Drop what is unsent, and wait until the radio is silent and free."""
        self._closing = True
        self._control.hang_up()
        self._ended.wait(_LONGEST_CLOSE)

    def _order(self, command: Command) -> bool:
        if refusal := self._ask(command):
            self._warn(f"{refusal}; it is off until that is changed")
        return not (refusal or self._ended.is_set())

    def _ask(self, command: Command) -> str:
        with self._turn:
            if self._closing or self._ended.is_set():
                return ""
            with suppress(EOFError):  # the verdict is on its way
                self._control.send(command)
            self._unanswered += 1  # Ctrl-C may have left an earlier command's reply untaken
            while self._unanswered and (reply := self._replies.get()):
                self._unanswered -= 1
            return reply.refusal if reply else ""

    def _listen(self) -> None:
        verdict = Verdict(OSError("the process that watches its driver was killed"), silent=True)
        with suppress(EOFError):
            while not isinstance(message := self._control.receive(), Verdict):
                if isinstance(message, Reply):
                    self.gains = message.gains
                    self._replies.put(message)
                else:
                    self._warn(message)
            verdict = message
        self._keeper.wait()
        self._judge(verdict)
        self._ended.set()
        self._replies.put(None)
        if self._failure and self.gains:
            self._on_failure(self._failure)

    def _judge(self, verdict: Verdict) -> None:
        unsilenced = "" if verdict.silent else "; its transmitter could not be turned down"
        if self._closing:
            if unsilenced:
                self._warn(f"the radio {self._name} did not answer{unsilenced}")
        elif isinstance(verdict.failure, ImportError):
            self._failure = verdict.failure
        else:
            what = "lost the radio" if self.gains else "cannot open"
            self._failure = OSError(f"{what} {self._name}: {verdict.failure}{unsilenced}")
