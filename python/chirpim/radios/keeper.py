# SPDX-License-Identifier: GPL-3.0-or-later
"""The process that outlasts both a program and its radio's driver, and leaves the radio silent.

Drivers hang, abort, and print what they like, so each runs in a worker process of its own:

    program ── commands and samples ── worker (the driver)
       └────── verdict ── keeper ── pulses, output ──┘

With every pulse the worker promises the next, and says whether its transmitter may be on. The
keeper kills a worker that is late, or that lingers once the program has gone. If the last pulse
left the transmitter on, a fresh worker turns it down. The keeper itself loads no driver.
"""

import math
import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from chirpim.radios.pipe import Pipe, spawn

_WORKER = "chirpim.blocks._driver_worker"
_START_PATIENCE = 30.0  # for Python and GNU Radio to load from a slow card
_GRACE = 2.0  # to close the radio, once the program has gone
_POLL_PERIOD = 0.1
_LONGEST_STEP = 0.5  # a longer wait between looks was the computer's stall, not the driver's

_LOG_BYTES = 16384
_LOG_SECONDS = 6.0  # an older complaint has nothing to do with a failure
_THROWN = re.compile(r"(?:what\(\):|Got \w+::\w+\n)\s*(.+)")
_LOGGED = re.compile(r"(?::(?:error|warning):|\[(?:WARNING|ERROR|FATAL)\]) *(.+)")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


class Pulse(NamedTuple):
    patience: float
    """The most seconds until the next."""
    live: object
    """The name of the radio, while its transmitter may be on; otherwise None."""
    failure: Exception | None = None


class Silence(NamedTuple):
    """The one command to a worker that only turns a transmitter down."""

    name: object


class Verdict(NamedTuple):
    failure: Exception | None
    silent: bool


def main(control: Pipe, samples: Pipe) -> None:
    # A service manager signals every process at once. The program's hang-up is our cue.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # workers inherit this
    last = _Watch([control, samples], program=control).run()
    live = last.live
    if live is not None:
        orders, far = Pipe.pair()
        orders.send(Silence(live))
        live = _Watch([far], live=live).run().live
    with suppress(EOFError):
        control.send(Verdict(last.failure, live is None), timeout=_GRACE)


class _Watch:
    """One worker, from its start to its end."""

    def __init__(self, pipes: Sequence[Pipe], program: Pipe | None = None, live: object = None):
        self._program = program
        self._pulses, far = Pipe.pair()
        self._output, log = os.pipe()
        with closing(far):
            self._worker = spawn(_WORKER, [far, *pipes], stdout=log, stderr=log)
        os.close(log)
        os.set_blocking(self._output, False)
        self._last = Pulse(_START_PATIENCE, live)
        self._pulse_due_in, self._end_due_in = _START_PATIENCE, math.inf
        self._log, self._logged_at = b"", 0.0

    def run(self) -> Pulse:
        """The last pulse, with the cause of any failure."""
        looked_at = time.monotonic()
        while self._listen(_POLL_PERIOD) and min(self._pulse_due_in, self._end_due_in) > 0:
            step = min(time.monotonic() - looked_at, _LONGEST_STEP)
            looked_at = time.monotonic()
            self._pulse_due_in -= step
            self._end_due_in -= step
            if self._program and self._program.wait(select.POLLRDHUP, 0):
                self._end_due_in = min(self._end_due_in, _GRACE)
        self._worker.kill()
        with suppress(subprocess.TimeoutExpired):  # stuck in the kernel
            self._worker.wait(_GRACE)
        self._listen(0)
        return self._last._replace(failure=self._failure())

    def _listen(self, timeout: float) -> bool:
        """Take in the worker's output and pulses. False once it has ended."""
        select.select([self._pulses.fileno(), self._output], [], [], timeout)
        with suppress(BlockingIOError):
            if text := os.read(self._output, 1 << 16):
                self._keep(text)
        try:
            while pulse := self._pulses.receive(0):
                self._last, self._pulse_due_in = pulse, pulse.patience
        except EOFError:
            return False
        return True

    def _keep(self, text: bytes) -> None:
        self._log, self._logged_at = (self._recent_log() + text)[-_LOG_BYTES:], time.monotonic()
        if os.environ.get("CHIRPIM_DRIVER_LOG") and select.select([], [2], [], 0)[1]:
            with suppress(OSError):
                os.write(2, text[: select.PIPE_BUF])  # no more is sure not to block

    def _recent_log(self) -> bytes:
        return self._log if time.monotonic() - self._logged_at < _LOG_SECONDS else b""

    def _failure(self) -> Exception | None:
        if self._end_due_in < math.inf:  # nobody is waiting for samples any more
            return None
        failure, status = self._last.failure, self._worker.returncode or 0
        if failure is not None and not isinstance(failure, OSError):
            return failure  # a refusal, which has said all there is to say
        log = _COLOUR.sub("", self._recent_log().decode(errors="replace"))
        thrown, logged = _THROWN.findall(log), _LOGGED.findall(log)
        if failure is not None:
            cause = str(failure)
        elif self._pulse_due_in <= 0:
            cause = f"its driver has hung for {self._last.patience:g} s"
        elif thrown:
            return OSError(f"its driver failed: {thrown[0]}")
        elif status < 0:
            cause = f"its driver was ended by the signal '{signal.strsignal(-status)}'"
        else:
            cause, logged = "its driver ended", log.strip().splitlines()
        return OSError(f"{cause} ({logged[-1].strip()})" if logged else cause)
