# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP, through gr-uhd."""

import time
from collections.abc import Collection
from typing import Any

from chirpim.radios.device import Device, Range, Setting, gnuradio_module, require_antenna
from chirpim.radios.names import Direction, Radio, RadioName

_USUAL_ANTENNAS = {"rx": "RX2", "tx": "TX/RX"}
_LOCK_SECONDS = 1.0  # synthesizers take milliseconds


class Usrp(Device):
    def __init__(self, name: RadioName, directions: Collection[Direction]) -> None:
        super().__init__(name, directions)
        uhd = gnuradio_module("uhd")
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=[0])
        self._blocks = {}
        if "rx" in directions:
            self._blocks["rx"] = uhd.usrp_source(name.address, stream)
            self._blocks["rx"].set_time_now(uhd.time_spec(time.time()), uhd.ALL_MBOARDS)
        if "tx" in directions:
            # With no length tag's name, the sink follows tx_sob and tx_eob.
            self._blocks["tx"] = uhd.usrp_sink(name.address, stream, "")

    def prepare(self, direction: Direction, radio: Radio) -> None:
        block = self._blocks[direction]  # UHD has reset all else
        antenna, antennas = radio.antenna or _USUAL_ANTENNAS[direction], block.get_antennas(0)
        if radio.antenna or antenna in antennas:
            require_antenna(antenna, antennas)
            block.set_antenna(antenna, 0)

    def ranges(self, direction: Direction, setting: Setting) -> list[Range]:
        if setting is Setting.RATE:
            return []  # a B2xx states only those of its present clock, which follows the rate
        block = self._blocks[direction]
        span = block.get_gain_range(0) if setting is Setting.GAIN else block.get_freq_range(0)
        return [(span.start(), span.stop())]

    def write(self, direction: Direction, setting: Setting, value: float) -> None:
        block = self._blocks[direction]
        if setting is Setting.RATE:
            block.set_samp_rate(value)
        elif setting is Setting.GAIN:
            block.set_gain(value, 0)
        else:
            block.set_center_freq(value, 0)
            _await_lock(block, value)

    def read(self, direction: Direction, setting: Setting) -> float:
        block = self._blocks[direction]
        if setting is Setting.RATE:
            return float(block.get_samp_rate())
        return float(block.get_gain(0) if setting is Setting.GAIN else block.get_center_freq(0))

    def connect(self, direction: Direction, graph: Any, block: Any, buffer: int) -> Any:
        own = self._blocks[direction]
        graph.connect(*((own, block) if direction == "rx" else (block, own)))
        return own


def _await_lock(block: Any, frequency: float) -> None:
    """UHD reports the frequency that it aimed at. Only this sensor comes from the radio."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while "lo_locked" in block.get_sensor_names(0):
        late = time.monotonic() > deadline
        if block.get_sensor("lo_locked", 0).to_bool():
            return
        if late:
            raise ValueError(f"its oscillator does not lock at {frequency:,.10g} Hz")
        time.sleep(0.01)
