# SPDX-License-Identifier: GPL-3.0-or-later
"""A PlutoSDR: set through libiio, and streamed through gr-iio.

gr-iio only logs a setting that is refused, and cannot read one back. Over USB a Pluto admits one
libiio context at a time, so ours and gr-iio's take turns. The blocks are gr-iio's generic ones,
because its Pluto blocks start a thread that can neither fail nor end cleanly.
"""

import ctypes
import ctypes.util
import errno
import gc
import importlib
import os
import re
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from chirpim.radios.device import (
    DOCTOR_ADVICE,
    Device,
    Range,
    Setting,
    gnuradio_module,
    nearest,
    require_antenna,
    require_receivers,
)
from chirpim.radios.names import Direction, Radio, RadioName

_PHY = "ad9361-phy"
_STREAMS = {"rx": "cf-ad9361-lpc", "tx": "cf-ad9361-dds-core-lpc"}
_OSCILLATORS = {"rx": "altvoltage0", "tx": "altvoltage1"}
_NAMES = {
    Setting.RATE: "sampling_frequency",
    Setting.FREQUENCY: "frequency",
    Setting.GAIN: "hardwaregain",
}
_FULL_SCALE = {"rx": 2048.0, "tx": 32768.0}  # 12 bits each, the transmitter's at the top

_RATES = (520_834, 61_440_000)  # with libad9361's filters; the radio states only its present one's
_GAINS = {"rx": (0.0, 62.0), "tx": (-89.75, 0.0)}  # for old firmware, which states none or nonsense
# It boots with 4 each way. More add no delay in receiving, and ride out a longer stall of USB.
_KERNEL_BUFFERS = {"rx": 16, "tx": 4}
_RELEASE_SECONDS = 1.0  # for the radio to notice that a program has let go

_USUAL = {
    "tx": {"rf_port_select": "A"},
    "rx": {
        "rf_port_select": "A_BALANCED",
        "gain_control_mode": "manual",  # an AGC would move during a burst
        "quadrature_tracking_en": "1",
        "rf_dc_offset_tracking_en": "1",
        "bb_dc_offset_tracking_en": "1",
    },
}
_SECOND_RECEIVER = (
    "; to turn on the second of a revision C or later, log in to it and run "
    "'fw_setenv attr_name compatible; fw_setenv attr_val ad9361; fw_setenv compatible ad9361; "
    "fw_setenv mode 2r2t; reboot'"  # it resets the mode while attr_val is ad9364
)
_SELF_TESTS_OFF = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}


class Pluto(Device):
    def __init__(self, name: RadioName, directions: Collection[Direction], antennas: int) -> None:
        super().__init__(name, directions, antennas)
        self._libiio, self._ad9361 = _libraries()
        self._uri = name.address or _only_pluto()
        if not re.match(r"(ip|usb|local|serial):", self._uri):
            self._uri = f"ip:{self._uri}"
        self.name = name if name.address else RadioName(name.kind, self._uri)
        self._context: Any = None

    @contextmanager
    def session(self) -> Iterator[None]:
        gc.collect()  # a context closes only when it is collected
        self._context = _once_free(lambda: self._libiio.Context(self._uri))
        try:
            yield
        finally:
            self._context = None

    def claim(self) -> None:
        for direction in self.directions:
            _once_free(self._try_buffer, direction)

    def _try_buffer(self, direction: Direction) -> None:
        stream = self._device(_STREAMS[direction])
        if not hasattr(stream, "set_kernel_buffers_count"):  # libiio 1 has other buffers
            return
        try:
            # The radio lets network clients share a buffer, but will not do this to one in use.
            stream.set_kernel_buffers_count(_KERNEL_BUFFERS[direction])
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise
        for name in _i_and_q(1):
            stream.find_channel(name, direction == "tx").enabled = True
        self._libiio.Buffer(stream, 1024)

    def transmitters(self) -> int:
        return self._count_channels("tx")

    def _count_channels(self, direction: Direction) -> int:
        stream = self._device(_STREAMS[direction])
        return sum(part.scan_element for part in stream.channels) // 2  # I and Q

    def mute(self) -> None:
        # The oscillator stays up: GNU Radio's own Pluto blocks would not turn it on again.
        phy = self._device(_PHY)
        for tone in self._device(_STREAMS["tx"]).channels:
            if "scale" in tone.attrs:  # the FPGA plays these whenever there is no buffer
                tone.attrs["scale"].value = "0"
        _ensure(phy.attrs, "ensm_mode", "fdd")  # asleep, it takes no setting
        for channel in phy.channels:
            if channel.output and "hardwaregain" in channel.attrs:
                channel.attrs["hardwaregain"].value = str(_GAINS["tx"][0])

    def prepare(self, direction: Direction, channel: int, radio: Radio) -> None:
        if direction == "rx":
            advice = _SECOND_RECEIVER if self.antennas == 2 else ""
            require_receivers(self.antennas, self._count_channels("rx"), advice)
        if radio.antenna:
            require_antenna(radio.antenna, [])
        phy = self._device(_PHY)
        if "ensm_mode" in phy.attrs and phy.attrs["ensm_mode"].value != "fdd":
            self.mute()  # waking the receiver wakes the transmitter too
        for name, off in _SELF_TESTS_OFF.items():
            _ensure(phy.debug_attrs, name, off)
        _ensure(self._attributes(direction, channel, Setting.FREQUENCY), "powerdown", "0")
        for name, value in _USUAL[direction].items():
            _ensure(self._attributes(direction, channel, Setting.GAIN), name, value)

    def ranges(self, direction: Direction, channel: int, setting: Setting) -> list[Range]:
        if setting is Setting.RATE:
            return [_RATES]
        stated = _stated(self._attributes(direction, channel, setting), _NAMES[setting])
        if setting is Setting.GAIN and not (stated and stated[0][0] < stated[0][1] < 100):
            return [_GAINS[direction]]
        return stated

    def write(self, direction: Direction, channel: int, setting: Setting, value: float) -> None:
        if setting is Setting.RATE:
            if channel == 0:  # the other shares its clock and filters
                self._write_rate(direction, round(value))
            return
        in_quarters = setting is Setting.GAIN and direction == "tx"
        text = str(round(4 * value) / 4 if in_quarters else round(value))
        _write(self._attributes(direction, channel, setting), _NAMES[setting], text)

    def _write_rate(self, direction: Direction, rate: int) -> None:
        # It loads a filter to suit, and has no Python binding.
        status = self._ad9361.ad9361_set_bb_rate(self._device(_PHY)._device, ctypes.c_ulong(rate))
        if status < 0:
            raise ValueError(f"it refuses the sample rate {rate:,} ({os.strerror(-status)})")
        chip, fpga = (self._attributes(direction, 0, part) for part in (Setting.GAIN, Setting.RATE))
        _ensure(fpga, "sampling_frequency", chip["sampling_frequency"].value)  # or it divides by 8
        filters = _stated(chip, "rf_bandwidth")
        _write(chip, "rf_bandwidth", str(round(nearest(rate, filters)) if filters else rate))

    def read(self, direction: Direction, channel: int, setting: Setting) -> float:
        attribute = self._attributes(direction, channel, setting)[_NAMES[setting]]
        return float(attribute.value.split()[0])

    def connect(self, direction: Direction, graph: Any, ports: list[Any], buffer: int) -> Any:
        gc.collect()
        iio, blocks = gnuradio_module("iio"), gnuradio_module("blocks")
        device: Any = self._uri, _STREAMS[direction], _i_and_q(len(ports)), _PHY, [], buffer
        scale = _FULL_SCALE[direction]
        if direction == "rx":
            own = iio.device_source(*device, 0)
            for channel, port in enumerate(ports):
                joiner = blocks.float_to_complex()
                for part in 0, 1:
                    scaler = blocks.short_to_float(1, scale)
                    graph.connect((own, 2 * channel + part), scaler, (joiner, part))
                graph.connect(joiner, port)
        else:
            own, splitter = iio.device_sink(*device, 0, False), blocks.complex_to_float()
            for part in 0, 1:
                graph.connect((splitter, part), blocks.float_to_short(1, scale), (own, part))
            graph.connect(ports[0], splitter)
        return own

    def _device(self, name: str) -> Any:
        if (device := self._context.find_device(name)) is None:
            raise OSError(f"it is no Pluto, for it has no {name}")
        return device

    def _attributes(self, direction: Direction, channel: int, setting: Setting) -> dict[str, Any]:
        """Those of the part that has this setting."""
        output = direction == "tx"
        if setting is Setting.FREQUENCY:
            return dict(self._device(_PHY).find_channel(_OSCILLATORS[direction], True).attrs)
        if setting is Setting.RATE:  # what the FPGA passes on, if it says
            fpga = self._device(_STREAMS[direction]).find_channel(f"voltage{2 * channel}", output)
            if _NAMES[setting] in fpga.attrs:
                return dict(fpga.attrs)
        return dict(self._device(_PHY).find_channel(f"voltage{channel}", output).attrs)


def _only_pluto() -> str:
    try:
        return str(gnuradio_module("iio").get_pluto_uri())
    except RuntimeError as error:
        over_ip = "or name it as pluto:ip:192.168.2.1, which needs no permission for USB"
        raise OSError(f"{str(error).rstrip('.')}; {DOCTOR_ADVICE}, {over_ip}") from None


def _i_and_q(channels: int) -> list[str]:
    return [f"voltage{part}" for part in range(2 * channels)]


def _libraries() -> tuple[Any, ctypes.CDLL]:
    try:
        ad9361 = ctypes.CDLL(ctypes.util.find_library("ad9361") or "libad9361.so")
        return importlib.import_module("iio"), ad9361
    except (ImportError, OSError, AttributeError) as error:  # the last, if libiio is missing
        raise ImportError(
            f"a Pluto needs libad9361 and libiio's Python module ({error}); "
            "on Debian: sudo apt install python3-libiio"
        ) from None


def _once_free(attempt: Callable[..., Any], *arguments: object) -> Any:
    deadline = time.monotonic() + _RELEASE_SECONDS
    while True:
        late = time.monotonic() > deadline
        try:
            return attempt(*arguments)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
        if late:
            raise OSError("another program is using it")
        time.sleep(0.05)


def _stated(attributes: dict[str, Any], name: str) -> list[Range]:
    """A range is stated as [least step most]."""
    available = attributes.get(f"{name}_available")
    match = available and re.fullmatch(r"\[(\S+) \S+ (\S+)\]", available.value.strip())
    return [(float(match[1]), float(match[2]))] if match else []


def _ensure(attributes: dict[str, Any], name: str, value: str) -> None:
    """Write an attribute, if this firmware has it and it differs."""
    if name in attributes and attributes[name].value.split()[:1] != value.split()[:1]:
        _write(attributes, name, value)


def _write(attributes: dict[str, Any], name: str, value: str) -> None:
    try:
        attributes[name].value = value
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        raise ValueError(f"it refuses {value} for its {name}") from None
