# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP, through gr-uhd."""

import time
from collections.abc import Collection
from typing import Any

from chirpim.radios.device import (
    DOCTOR_ADVICE,
    Device,
    Range,
    Setting,
    gnuradio_module,
    join,
    require_antenna,
    require_receivers,
)
from chirpim.radios.names import Direction, Radio, RadioName

_USUAL_ANTENNAS = {"rx": "RX2", "tx": "TX/RX"}
_LOCK_SECONDS = 1.0  # synthesizers take milliseconds
_LOG_SECONDS = 0.3  # for UHD's logging thread to print why it passed over a radio


class Usrp(Device):
    def __init__(self, name: RadioName, directions: Collection[Direction], antennas: int) -> None:
        super().__init__(name, directions, antennas)
        self._uhd = gnuradio_module("uhd")
        try:
            self._blocks = {way: self._open(way, 1) for way in sorted(directions)}
        except RuntimeError as error:
            if "No devices found" not in str(error):
                raise
            time.sleep(_LOG_SECONDS)
            raise OSError(f"UHD does not find it; {DOCTOR_ADVICE}") from None
        self._present = {way: _count_channels(block) for way, block in self._blocks.items()}
        self._time_is_set = self._has_streamed = False
        if 1 < antennas <= self._present.get("rx", 0):
            self._blocks["rx"] = self._open("rx", antennas)
        if self.transmitters() > 1:
            self._blocks["tx"] = self._open("tx", self.transmitters())

    def _open(self, direction: Direction, channels: int, *, streams: bool = True) -> Any:
        stream = self._uhd.stream_args(cpu_format="fc32", args="", channels=list(range(channels)))
        if direction == "rx":
            return self._uhd.usrp_source(self.name.address, stream, streams)
        # With no length tag's name, the sink follows tx_sob and tx_eob.
        return self._uhd.usrp_sink(self.name.address, stream, "")

    def transmitters(self) -> int:
        # A B210 throws on two receivers with one transmitter. Its clones go by many names.
        return 2 if self.antennas == self._present.get("tx") == 2 else 1

    def spoils_first_burst(self) -> bool:
        # gr-uhd starts several channels at a time just ahead, and UHD gives that to the first
        # burst, however much later it comes.
        return self.transmitters() > 1

    def settle(self) -> None:
        # A B2xx counts time in ticks of a clock that follows the rate and the channels in use.
        if "rx" not in self._blocks or self._time_is_set:
            return
        if self.antennas > 1 and not self._has_streamed:
            self._open("rx", self.antennas, streams=False).start()  # moves it as the stream will
        self._blocks["rx"].set_time_now(self._uhd.time_spec(time.time()), self._uhd.ALL_MBOARDS)
        self._time_is_set = True

    def prepare(self, direction: Direction, channel: int, radio: Radio) -> None:
        if direction == "rx":
            require_receivers(self.antennas, self._present["rx"])
        block = self._blocks[direction]  # UHD has reset all else
        antenna, antennas = radio.antenna or _USUAL_ANTENNAS[direction], block.get_antennas(channel)
        if radio.antenna or antenna in antennas:
            require_antenna(antenna, antennas)
            block.set_antenna(antenna, channel)

    def ranges(self, direction: Direction, channel: int, setting: Setting) -> list[Range]:
        if setting is Setting.RATE:
            return []  # a B2xx states only those of its present clock, which follows the rate
        block = self._blocks[direction]
        span = (block.get_gain_range if setting is Setting.GAIN else block.get_freq_range)(channel)
        return [(span.start(), span.stop())]

    def write(self, direction: Direction, channel: int, setting: Setting, value: float) -> None:
        block = self._blocks[direction]
        if setting is Setting.RATE:
            block.set_samp_rate(value)
            self._time_is_set = False
        elif setting is Setting.GAIN:
            block.set_gain(value, channel)
        else:
            block.set_center_freq(value, channel)
            _await_lock(block, channel, value)

    def read(self, direction: Direction, channel: int, setting: Setting) -> float:
        block = self._blocks[direction]
        if setting is Setting.RATE:
            return float(block.get_samp_rate())  # gr-uhd has one for all its channels
        read = block.get_gain if setting is Setting.GAIN else block.get_center_freq
        return float(read(channel))

    def connect(self, direction: Direction, graph: Any, ports: list[Any], buffer: int) -> Any:
        self._has_streamed = True
        if direction == "tx" and self.transmitters() > 1:
            zeros = gnuradio_module("blocks").null_source(gnuradio_module("gr").sizeof_gr_complex)
            ports = [*ports, zeros]
        join(direction, graph, self._blocks[direction], ports)
        return self._blocks[direction]


def _count_channels(block: Any) -> int:
    """All that the radio has in this block's direction. Each is a word, such as A:B."""
    return sum(len(block.get_subdev_spec(n).split()) for n in range(block.get_num_mboards()))


def _await_lock(block: Any, channel: int, frequency: float) -> None:
    """UHD reports the frequency that it aimed at. Only this sensor comes from the radio."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while "lo_locked" in block.get_sensor_names(channel):
        late = time.monotonic() > deadline
        if block.get_sensor("lo_locked", channel).to_bool():
            return
        if late:
            raise ValueError(f"its oscillator does not lock at {frequency:,.10g} Hz")
        time.sleep(0.01)
