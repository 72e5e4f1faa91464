# SPDX-License-Identifier: GPL-3.0-or-later
"""The process in which a radio's driver runs. `chirpim.radios.keeper` starts and watches it."""

import math
import os
import time
from contextlib import suppress
from typing import NoReturn

from chirpim.blocks._driver_stream import PATIENCE, Stream
from chirpim.radios.device import Device, Refusal
from chirpim.radios.driver_process import Command, Reply
from chirpim.radios.drivers import DEVICES
from chirpim.radios.keeper import Pulse, Silence
from chirpim.radios.names import Direction, RadioName, Setup
from chirpim.radios.pipe import Pipe

# Seconds that a driver is given.
_OPEN_PATIENCE = {"pluto": 10.0, "usrp": 60.0, "soapy": 60.0}  # most of it for loading an FPGA
_SET_PATIENCE = 10.0  # some radios calibrate
_SILENCE_PATIENCE = 6.0  # to open a radio that was running a moment ago
_USRP_LOCK = 3.0  # an N2x0 hides for this long after its program is killed, and an X3x0 for 2 s

_POLL_PERIOD = 0.1
_WARNING_PERIOD = 10.0
_TOO_SLOW = "the computer or its link to the radio is too slow; lower the sample rate"


def main(keeper: Pipe, control: Pipe, samples: Pipe | None = None) -> NoReturn:
    worker = _Worker(keeper, control)
    try:
        with suppress(EOFError):  # the program has gone, or the keeper
            first = control.receive()
            if isinstance(first, Silence):
                worker.silence(first)
            else:
                assert samples
                worker.serve(first, samples)
        worker.close()
    except Exception as error:
        worker.fail(error)
    finally:
        os._exit(0)  # a broken driver's threads and destructors would never end


class _Worker:
    def __init__(self, keeper: Pipe, control: Pipe) -> None:
        self._keeper, self._control = keeper, control
        self._device: Device | None = None
        self._stream: Stream | None = None
        self._live: object = None
        self._gains: dict[Direction, float] = {}
        self._ready = self._started = self._orphaned = False
        self._reported: dict[Direction, float] = {}
        self._reported_at: dict[Direction, float] = {}

    def silence(self, order: Silence) -> None:
        self._live = name = order.name
        assert isinstance(name, RadioName)
        deadline = time.monotonic() + (_USRP_LOCK if name.kind == "usrp" else 0)
        while self._device is None:
            late = time.monotonic() >= deadline
            self._pulse(_SILENCE_PATIENCE)
            try:
                self._device = DEVICES[name.kind](name, ["tx"], 1)
            except (RuntimeError, OSError):
                if late:
                    raise
                time.sleep(_POLL_PERIOD)

    def serve(self, setup: Setup, samples: Pipe) -> None:
        self._setup, self._samples = setup, samples
        name = next(iter(setup.values())).name
        self._pulse(_OPEN_PATIENCE[name.kind])
        antennas = setup["rx"].antennas if "rx" in setup else 1
        self._device = DEVICES[name.kind](name, list(setup), antennas)
        self._control.send(self._obey(setup))
        while not self._orphaned:
            self._pulse(PATIENCE)
            if command := self._control.receive(_POLL_PERIOD):
                self._control.send(self._obey(command))
            elif self._stream:
                self._stream.check()
                self._report_losses(self._stream)
            elif self._started:
                self._discard()

    def close(self) -> None:
        self._pulse(PATIENCE)
        self._stop_stream()
        self._mute()
        self._device = None

    def fail(self, error: Exception) -> None:
        """Leave the rest to the keeper, since this driver can no longer be trusted."""
        if not isinstance(error, ImportError):
            lines = str(getattr(error, "strerror", None) or error).splitlines()
            error = OSError(" ".join(line.strip() for line in lines) or type(error).__name__)
        self._pulse(PATIENCE, error)

    def _obey(self, command: Command) -> Reply:
        self._pulse(_SET_PATIENCE)
        if command == "stop" and self._stream:
            self._stream.drain()
        self._stop_stream()  # nothing is sent while a setting is in doubt
        if isinstance(command, dict):
            self._setup, self._ready = command, False
        else:
            self._started = command == "start"
        try:
            if command == "stop":
                self._mute()
            elif not self._ready:
                self._apply()
        except Refusal as refusal:
            reason = str(refusal)
        else:
            if self._started:
                self._start_stream()
            return Reply(self._gains)
        self._mute()  # here, where no traceback holds on to the radio
        return Reply(self._gains, reason)

    def _apply(self) -> None:
        assert self._device
        with self._device.session():
            self._gains = self._device.apply(self._setup, self._go_live)
        self._ready = True

    def _go_live(self) -> None:
        assert self._device
        self._live = self._device.name
        self._pulse(_SET_PATIENCE)

    def _mute(self) -> None:
        self._ready = False
        if self._device and self._live:
            self._device.silence()
            self._live = None
            self._pulse(PATIENCE)

    def _start_stream(self) -> None:
        assert self._device
        self._discard()
        self._stream = Stream(self._device, self._setup, self._samples)
        self._reported.clear()

    def _stop_stream(self) -> None:
        if self._stream:
            self._stream.stop()
            self._stream = None

    def _discard(self) -> None:
        """Drop samples that were meant for other settings."""
        deadline = time.monotonic() + _POLL_PERIOD
        while time.monotonic() < deadline and self._samples.receive(0):
            pass

    def _report_losses(self, stream: Stream) -> None:
        for direction, total in stream.losses().items():
            new, now = total - self._reported.get(direction, 0), time.monotonic()
            if new and now > self._reported_at.get(direction, -math.inf) + _WARNING_PERIOD:
                self._reported[direction], self._reported_at[direction] = total, now
                harm = f"lost {1e3 * new:,.0f} ms of received samples"
                if direction == "tx":
                    harm = f"ran out of samples in {new:,} burst{'s' * (new > 1)}"
                self._control.send(f"{self._setup[direction].name} {harm}: {_TOO_SLOW}", timeout=0)

    def _pulse(self, patience: float, failure: Exception | None = None) -> None:
        try:
            self._keeper.send(Pulse(patience, self._live, failure))
        except EOFError:
            self._orphaned = True
