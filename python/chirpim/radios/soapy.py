# SPDX-License-Identifier: GPL-3.0-or-later
"""Any radio that has a SoapySDR module, through gr-soapy."""

from collections.abc import Collection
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

_NAMES = {Setting.RATE: "sample_rate", Setting.FREQUENCY: "frequency", Setting.GAIN: "gain"}


class Soapy(Device):
    def __init__(self, name: RadioName, directions: Collection[Direction], antennas: int) -> None:
        super().__init__(name, directions, antennas)
        soapy = gnuradio_module("soapy")
        self._blocks = {}
        for direction in directions:
            make, channels = (soapy.sink, 1) if direction == "tx" else (soapy.source, antennas)
            stream = f"buffers={HACKRF_BUFFERS}" if direction == "tx" and name.is_hackrf else ""
            self._blocks[direction] = make(name.address, "fc32", channels, "", stream, [""], [""])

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
        if setting is Setting.RATE and (filters := _ranges(block.get_bandwidth_range(channel))):
            block.set_bandwidth(channel, nearest(value, filters))  # some keep the last program's

    def read(self, direction: Direction, channel: int, setting: Setting) -> float:
        return float(getattr(self._blocks[direction], f"get_{_NAMES[setting]}")(channel))

    def connect(self, direction: Direction, graph: Any, ports: list[Any], buffer: int) -> Any:
        join(direction, graph, self._blocks[direction], ports)
        return self._blocks[direction]


def _ranges(spans: list[Any]) -> list[Range]:
    return [(span.minimum(), span.maximum()) for span in spans]
