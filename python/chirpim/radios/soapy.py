# SPDX-License-Identifier: GPL-3.0-or-later
"""Any radio that has a SoapySDR module, through gr-soapy."""

from collections.abc import Collection
from typing import Any

from chirpim.radios.device import Device, Range, Setting, gnuradio_module, nearest, require_antenna
from chirpim.radios.names import Direction, Radio, RadioName

HACKRF_BUFFERS = 3
"""Idle zeros keep its driver's buffers full, and it has 15 unless told."""

_NAMES = {Setting.RATE: "sample_rate", Setting.FREQUENCY: "frequency", Setting.GAIN: "gain"}


class Soapy(Device):
    def __init__(self, name: RadioName, directions: Collection[Direction]) -> None:
        super().__init__(name, directions)
        soapy = gnuradio_module("soapy")
        self._blocks = {}
        for direction in directions:
            make = soapy.sink if direction == "tx" else soapy.source
            stream = f"buffers={HACKRF_BUFFERS}" if direction == "tx" and name.is_hackrf else ""
            self._blocks[direction] = make(name.address, "fc32", 1, "", stream, [""], [""])

    def prepare(self, direction: Direction, radio: Radio) -> None:
        block = self._blocks[direction]
        if radio.antenna:
            require_antenna(radio.antenna, block.list_antennas(0))
            block.set_antenna(0, radio.antenna)
        if direction == "rx" and block.has_gain_mode(0):
            block.set_gain_mode(0, False)  # an AGC would move during a burst

    def ranges(self, direction: Direction, setting: Setting) -> list[Range]:
        spans = getattr(self._blocks[direction], f"get_{_NAMES[setting]}_range")(0)
        return _ranges([spans] if setting is Setting.GAIN else spans)

    def write(self, direction: Direction, setting: Setting, value: float) -> None:
        block = self._blocks[direction]
        getattr(block, f"set_{_NAMES[setting]}")(0, value)
        if setting is Setting.RATE and (filters := _ranges(block.get_bandwidth_range(0))):
            block.set_bandwidth(0, nearest(value, filters))  # some keep the last program's

    def read(self, direction: Direction, setting: Setting) -> float:
        return float(getattr(self._blocks[direction], f"get_{_NAMES[setting]}")(0))

    def connect(self, direction: Direction, graph: Any, block: Any, buffer: int) -> Any:
        own = self._blocks[direction]
        graph.connect(*((own, block) if direction == "rx" else (block, own)))
        return own


def _ranges(spans: list[Any]) -> list[Range]:
    return [(span.minimum(), span.maximum()) for span in spans]
