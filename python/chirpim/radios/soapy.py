# SPDX-License-Identifier: GPL-3.0-or-later
"""Any radio that has a SoapySDR module, through gr-soapy."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from chirpim.radios.device import (
    Device,
    Range,
    Setting,
    gnuradio_module,
    join,
    nearest,
    require_antenna,
)
from chirpim.radios.names import Direction, Radio, RadioName

HACKRF_BUFFERS = 3
"""Idle zeros keep its driver's buffers full, and it has 15 unless told."""
_LIME_FIFO = "bufferLength=65536"  # the same for its 4,194,304 samples, 2 s at 2 MS/s

_NAMES = {Setting.RATE: "sample_rate", Setting.FREQUENCY: "frequency", Setting.GAIN: "gain"}


class Soapy(Device):
    def __init__(self, name: RadioName, directions: Collection[Direction], antennas: int) -> None:
        super().__init__(name, directions, antennas)
        self._rx_gains: dict[int, float] = {}
        self._blocks = {way: self._open(way, "") for way in directions}
        if "tx" in directions:
            # The address need not name the driver, and gr-soapy refuses what that does not list.
            with suppress(ValueError):
                short = f"buffers={HACKRF_BUFFERS}" if name.is_hackrf else _LIME_FIFO
                self._blocks["tx"] = self._open("tx", short)

    def _open(self, direction: Direction, stream_arguments: str) -> Any:
        soapy = gnuradio_module("soapy")
        make, channels = (soapy.sink, 1) if direction == "tx" else (soapy.source, self.antennas)
        return make(self.name.address, "fc32", channels, "", stream_arguments, [""], [""])

    @contextmanager
    def receiving(self) -> Iterator[None]:
        self._blocks["rx"].start()
        try:
            yield
        finally:
            self._blocks["rx"].stop()

    def follow_start(self) -> None:
        # A bladeRF 2.0 takes its receive gain only now.
        for channel, gain in self._rx_gains.items():
            self._blocks["rx"].set_gain(channel, gain)

    def prepare(self, direction: Direction, channel: int, radio: Radio) -> None:
        block = self._blocks[direction]
        if radio.antenna:
            require_antenna(radio.antenna, block.list_antennas(channel))
            block.set_antenna(channel, radio.antenna)
        if direction == "rx" and block.has_gain_mode(channel):
            block.set_gain_mode(channel, False)  # an AGC would move during a burst

    def ranges(self, direction: Direction, channel: int, setting: Setting) -> list[Range]:
        spans = getattr(self._blocks[direction], f"get_{_NAMES[setting]}_range")(channel)
        return _ranges([spans] if setting is Setting.GAIN else spans)

    def write(self, direction: Direction, channel: int, setting: Setting, value: float) -> None:
        block = self._blocks[direction]
        getattr(block, f"set_{_NAMES[setting]}")(channel, value)
        if (direction, setting) == ("rx", Setting.GAIN):
            self._rx_gains[channel] = value
        if setting is Setting.RATE and (filters := _ranges(block.get_bandwidth_range(channel))):
            block.set_bandwidth(channel, nearest(value, filters))  # some keep the last program's

    def read(self, direction: Direction, channel: int, setting: Setting) -> float:
        return float(getattr(self._blocks[direction], f"get_{_NAMES[setting]}")(channel))

    def connect(self, direction: Direction, graph: Any, ports: list[Any], buffer: int) -> Any:
        join(direction, graph, self._blocks[direction], ports)
        return self._blocks[direction]


def _ranges(spans: list[Any]) -> list[Range]:
    return [(span.minimum(), span.maximum()) for span in spans]
