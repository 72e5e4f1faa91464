# SPDX-License-Identifier: GPL-3.0-or-later
"""A real radio that confirms its settings, and is left silent however the program ends."""

import math
import os
import sys
import weakref
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from chirpim.blocks._block import Items
from chirpim.blocks._burst_gate import BurstGate
from chirpim.blocks._bursts import checked_count
from chirpim.blocks._internals import Hierarchy
from chirpim.blocks._sample_pipe import PipeSink, PipeSource
from chirpim.link.receiver import MAX_ANTENNAS
from chirpim.radios.driver_process import DriverProcess
from chirpim.radios.names import Direction, Radio, RadioName, Setup
from gnuradio import blocks, gr

_DIRECTIONS: dict[str, tuple[Direction, ...]] = {
    "receive": ("rx",),
    "send": ("tx",),
    "both": ("rx", "tx"),
}


class _StartsRadio:
    _driver: DriverProcess

    def __init__(self, driver: DriverProcess, **options: int) -> None:
        super().__init__(driver.samples, **options)  # type: ignore[call-arg]
        self._driver = driver

    def start(self) -> bool:
        self._driver.start()
        return bool(super().start())  # type: ignore[misc]

    def stop(self) -> bool:
        self._driver.stop()
        return bool(super().stop())  # type: ignore[misc]


class _Heard(_StartsRadio, PipeSource):
    """All the antennas in one stream."""


class RadioSource(Hierarchy):
    """What the radio hears, with an output for each antenna. They end if the radio is lost."""

    def __init__(self, driver: DriverProcess) -> None:
        antennas = driver.setup["rx"].antennas
        super().__init__("radio_source", _streams(0), _streams(antennas))
        heard = last = _Heard(driver, antennas=antennas)
        if antennas > 1:
            last = blocks.vector_to_streams(gr.sizeof_gr_complex, antennas)
            self.connect(heard, last)
        for antenna in range(antennas):
            self.connect((last, antenna), (self, antenna))


class RadioSink(_StartsRadio, PipeSink):
    """What the radio sends."""

    def __init__(self, driver: DriverProcess) -> None:
        super().__init__(driver)
        self.gate = BurstGate(driver.setup["tx"].sample_rate)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        return self.gate.pass_on(self, input_items[0][: self._max_items], self._send)


def _streams(count: int) -> Any:
    return gr.io_signature(count, count, gr.sizeof_gr_complex if count else 0)


def check_setup(setup: Setup) -> None:
    """Refuse what no radio need be opened for."""
    for settings in setup.values():
        if settings.frequency is None:
            raise ValueError(f"{settings.name} needs --frequency; choose one that you may use")
        if not (0 < settings.sample_rate < math.inf and math.isfinite(settings.frequency)):
            raise ValueError("sample_rate must be positive, and it and frequency finite")
        checked_count("antennas", settings.antennas, MAX_ANTENNAS)
        if len(setup) > 1 and settings.name.is_hackrf:
            raise ValueError("a HackRF cannot listen while it is set to send; add an --rx-radio")


class radio(Hierarchy):
    """A USRP, Pluto or Soapy radio: the input is sent, and the output is heard.

    `device` is as for `--radio`, and `direction` is "receive", "send" or "both". `frequency` is the
    radio's own centre. The gains are in dB; None is midway for `rx_gain` and low for `tx_gain`.
    It hears with `antennas` receivers, all set alike and each with an output, and sends with one.

    A setting that the radio does not confirm raises ValueError here. Later, its setter logs the
    reason and returns False, and the radio is off until it takes one. If the radio is lost, the
    streams end. With `exit_on_failure`, a failure to open or a loss ends the program with status 1.
    """

    def __init__(
        self,
        device: str,
        sample_rate: float,
        frequency: float,
        *,
        direction: str = "both",
        rx_gain: float | None = None,
        tx_gain: float | None = None,
        rx_antenna: str | None = None,
        tx_antenna: str | None = None,
        antennas: int = 1,
        exit_on_failure: bool = False,
    ) -> None:
        try:
            if direction not in _DIRECTIONS:
                raise ValueError(f"direction must be receive, send or both, not {direction!r}")
            if (name := RadioName.parse(device)).kind == "sim":
                raise ValueError("the block for the simulated air is air_radio")
            own = {"rx": (rx_gain, rx_antenna), "tx": (tx_gain, tx_antenna)}
            setup = {
                way: Radio(name, sample_rate, frequency, *own[way], antennas=antennas)
                for way in _DIRECTIONS[direction]
            }
            check_setup(setup)
            self._driver = DriverProcess(setup, _say, _exit if exit_on_failure else _say)
        except (ValueError, OSError, ImportError) as error:
            if exit_on_failure:
                raise SystemExit(_line(error)) from None
            raise
        weakref.finalize(self, self._driver.close)
        outputs = antennas if "rx" in setup else 0
        super().__init__("radio", _streams(int("tx" in setup)), _streams(outputs))
        self._sink = RadioSink(self._driver) if "tx" in setup else None
        self._is_on = True
        if self._sink:
            self.connect(self, self._sink)
        if "rx" in setup:
            source = RadioSource(self._driver)
            for antenna in range(antennas):
                self.connect((source, antenna), (self, antenna))

    def set_frequency(self, frequency: float) -> bool:
        return self._retune(frequency=float(frequency))

    def set_sample_rate(self, sample_rate: float) -> bool:
        return self._retune(sample_rate=float(sample_rate))

    def set_rx_gain(self, rx_gain: float | None) -> bool:
        return self._change(("rx",), gain_db=rx_gain)

    def set_tx_gain(self, tx_gain: float | None) -> bool:
        return self._change(("tx",), gain_db=tx_gain)

    def close(self) -> None:
        """Free the radio for another program, without waiting for this one to end."""
        self._is_on = False
        self._driver.close()

    def _retune(self, **tuning: Any) -> bool:
        old = next(iter(self._driver.setup.values()))
        if (new := replace(old, **tuning)) == old and self._is_on:
            return True  # Companion sets both when either changes
        with self._sink.gate.retuning(new.sample_rate) if self._sink else nullcontext():
            return self._change(("rx", "tx"), **tuning)

    def _change(self, directions: tuple[Direction, ...], **settings: Any) -> bool:
        self._is_on = self._driver.change(
            {
                way: replace(old, **settings) if way in directions else old
                for way, old in self._driver.setup.items()
            }
        )
        return self._is_on


def _line(news: object) -> str:
    """It may quote a driver, so nothing in it is left to act on a terminal."""
    return "chirpim: " + "".join(c if c.isprintable() else " " for c in str(news))


def _say(news: object) -> None:
    with suppress(OSError):  # the console may have gone first
        print(_line(news), file=sys.stderr, flush=True)


def _exit(failure: Exception) -> None:
    try:
        _say(failure)
        sys.stdout.flush()
    finally:
        os._exit(1)  # from any thread, and whatever event loop has the main one
