"""A receiver for a capture under one set of settings, and the settings that are worth a try."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chirpim.link import Packet, Receiver
from chirpim.link.receiver import MAX_ANTENNAS
from chirpim.recordings.encoding import Encoding, Samples
from chirpim.recordings.names import RAW
from chirpim.recordings.tuner import Tuner
from chirpim.waveform import ALL_PRESETS, CHIRPS, Waveform

_WIDER = 3  # times the frequencies searched; two cheap radios at 1 GHz need it in 125 kHz
_ONE_THREAD = 1  # for the other settings, whose time is counted on the thread that tries them
_COMMON_FORMATS = "cf32", "cs16", "cs8", "cu8"
# One flag forgotten, or given at one end only.
_NEAR_MISSES: dict[str, tuple[Any, ...]] = {
    "chirp": CHIRPS,
    "active": (1, 2, 3, 4),
    "psk_order": (2, 4, 8),
}


@dataclass(frozen=True)
class Settings:
    """The flags of `chirpim rx`. At most one of `bandwidth` and `signal_rate` is given."""

    waveforms: tuple[Waveform, ...]
    sample_rate: float
    bandwidth: float | None
    signal_rate: float | None
    frequency_offsets: tuple[float, ...]
    """Several need `bandwidth`."""
    max_cfo_hz: float | None
    swap_iq: bool
    sounding: bool = False
    antennas: int = 1
    first_antenna: int = 0
    """Which channel of the recording the first is. Packets number their antennas from it."""
    raw_encoding: Encoding | None = None
    """How a raw file was read. That, and its `antennas`, are only the user's word."""


class Listener:
    """Takes a row for each antenna. Its packets are measured in the capture's own samples."""

    def __init__(self, settings: Settings, threads: int | None = None) -> None:
        self._swap_iq, self._first_antenna = settings.swap_iq, settings.first_antenna
        # Without a bandwidth there is no channel to fit: whatever was captured is worth a try.
        self._shift = 0.0 if settings.bandwidth else settings.frequency_offsets[0]
        self._tuners = [
            Tuner(
                settings.sample_rate, frequency_offset=self._shift, signal_rate=settings.signal_rate
            )
            for _ in range(settings.antennas)
        ]
        self.rate = self._tuners[0].output_rate
        """The receiver's sample rate."""
        self.receiver = Receiver(
            settings.waveforms,
            self.rate,
            bandwidth=settings.bandwidth,
            frequency_offset=settings.frequency_offsets if settings.bandwidth else 0,
            max_cfo_hz=settings.max_cfo_hz,
            sounding=settings.sounding,
            antennas=settings.antennas,
            threads=threads,
        )
        self._step = settings.sample_rate / self.rate

    def push(self, rows: Samples) -> list[Packet]:
        if self._swap_iq:
            swapped = np.empty_like(rows)
            swapped.real, swapped.imag = rows.imag, rows.real
            rows = swapped
        return self._hear([tuner.push(row) for tuner, row in zip(self._tuners, rows, strict=True)])

    def flush(self) -> list[Packet]:
        last = self._hear([tuner.flush() for tuner in self._tuners])
        return last + self._measured(self.receiver.flush())

    def _hear(self, rows: list[Samples]) -> list[Packet]:
        return self._measured(self.receiver.push(np.stack(rows) if len(rows) > 1 else rows[0]))

    def _measured(self, packets: list[Packet]) -> list[Packet]:
        return [
            replace(
                packet,
                start=round(packet.start * self._step),
                midpoint=packet.midpoint and packet.midpoint * self._step,
                frequency_offset=packet.frequency_offset + self._shift,
                antenna=packet.antenna + self._first_antenna,
            )
            for packet in packets
        ]


class _Reread(Listener):
    """Takes the same stored bytes to be of another type, or of another number of antennas."""

    def __init__(self, settings: Settings, read_as: Encoding, encoding: Encoding) -> None:
        super().__init__(settings, _ONE_THREAD)
        self._read_as, self._encoding = read_as, encoding
        self._antennas, self._rest = settings.antennas, b""

    def push(self, rows: Samples) -> list[Packet]:
        stored = self._rest + self._read_as.encode(rows.T.ravel())
        whole = len(stored) - len(stored) % (self._antennas * self._encoding.sample_size)
        samples, self._rest = self._encoding.decode(stored[:whole]), stored[whole:]
        return super().push(np.ascontiguousarray(samples.reshape(-1, self._antennas).T))


def alternatives(settings: Settings) -> dict[str, Listener]:
    """Listeners with one thing changed, the likeliest first, each under the advice to give."""
    settings = replace(settings, sounding=False)

    def changed(**changes: Any) -> Listener:
        return Listener(replace(settings, **changes), _ONE_THREAD)

    fix = "leave out" if settings.swap_iq else "add"
    mirror = changed(swap_iq=not settings.swap_iq)
    listeners = {f"swapping I and Q would have worked; {fix} --swap-iq": mirror}
    with suppress(ValueError):  # too wide for the recording
        wider = math.floor(_WIDER * mirror.receiver.max_cfo_hz)
        advice = (
            f"the signal is off frequency; give --max-cfo {wider}, or correct --frequency-offset"
        )
        listeners[advice] = changed(max_cfo_hz=wider)
    tried = set(settings.waveforms)
    for flags, waveform in _other_waveforms(settings.waveforms):
        if waveform not in tried:
            tried.add(waveform)
            with suppress(ValueError):  # the link cannot serve it, so nobody sent it
                advice = f"its packets were sent with another waveform; give {flags}"
                listeners[advice] = changed(waveforms=(waveform,))
    if (read_as := settings.raw_encoding) is None:
        return listeners
    # First, since half of each wider number can pass for a second antenna.
    for name in _COMMON_FORMATS:
        if RAW[name] != read_as:
            advice = f"it decodes as another type of sample; give --format {name}"
            listeners[advice] = _Reread(settings, read_as, RAW[name])
    for antennas in range(1, MAX_ANTENNAS + 1):
        if antennas != settings.antennas:
            layout = f"{antennas} interleaved channels" if antennas > 1 else "a single channel"
            # Every second sample of one channel is also that channel at half the rate.
            advice = f"it decodes as {layout}; give --antennas {antennas}, or check the sample rate"
            listeners[advice] = _Reread(replace(settings, antennas=antennas), read_as, read_as)
    return listeners


def _other_waveforms(waveforms: tuple[Waveform, ...]) -> Iterator[tuple[str, Waveform]]:
    for name in ALL_PRESETS:
        yield f"--preset {name} and no other waveform flag", Waveform.preset(name)
    waveform, more = (waveforms[0], "") if len(waveforms) == 1 else (Waveform(), " and no --preset")
    for name, values in _NEAR_MISSES.items():
        for value in values:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    near_miss = replace(waveform, **{name: value})
            except ValueError:
                continue
            yield f"--{name.replace('_', '-')} {value}{more}", near_miss
