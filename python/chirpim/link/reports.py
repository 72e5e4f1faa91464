# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel's reports on candidate frames, in the user's units."""

import math
from typing import Any, NamedTuple, cast

from chirpim._kernels import link as kernels
from chirpim.link.frame import FEC_LEVELS
from chirpim.link.packet import Failure, FailureReason, Packet
from chirpim.waveform import Waveform

# These follow the kernel's enumerations.
_VERDICTS = ("packet", None, "header", "version", "payload", "truncated")
_VIEWS = ("as received", "filtered", "with an envelope cancelled", "with its spectrogram limited")
_DISMISSALS = (
    None,
    "no down-chirp goes with it: another signal, or a frame that is far off frequency",
    "it lies outside the frequencies searched",
    "the receiver was short of time",
    "too little evidence",
    "it is an echo, a remnant or another antenna's copy",
    "a frame over it was subtracted, so it is searched for again",
)
_LEAK = "it leaks in from a far stronger frame in another channel"
_OUTCOMES = {
    "packet": "the CRC holds",
    "header": "no header fits",
    "version": "its format is of a later version",
    "payload": "the payload is past repair",
    "truncated": "the samples end first",
}


class Clock(NamedTuple):
    """Places the kernel's samples among the radio's."""

    origin: int
    step: float
    sample_rate: float

    def place(self, signal_index: int) -> int:
        return self.origin + round(signal_index * self.step)

    def seconds(self, signal_index: int) -> float:
        return self.place(signal_index) / self.sample_rate

    def hertz(self, cycles_per_sample: float) -> float:
        return cycles_per_sample * self.sample_rate / self.step


class Report(NamedTuple):
    """The kernel's account of a candidate, with what it takes to read it."""

    raw: "kernels._Report"
    clock: Clock
    snr_gain_db: float
    waveform: Waveform
    frequency_offset: float
    is_leak: bool = False

    @property
    def is_news(self) -> bool:
        return _DISMISSALS[self.raw[1]] is None and not self.is_leak

    @property
    def is_packet(self) -> bool:
        return _VERDICTS[self.raw[0]] == "packet"

    @property
    def start(self) -> int:
        return self.clock.place(max(self.raw[2][0], 0))

    @property
    def power(self) -> float:
        """Of the preamble's strongest path."""
        return self.raw[2][2]

    @property
    def antenna(self) -> int:
        return self.raw[8][1]

    @property
    def finished_at(self) -> int:
        return self.clock.place(self.raw[8][2])

    def arrival(self, time: tuple[int, float] | None = None) -> Packet | Failure:
        verdict, _, _, (is_sure, *_, corrected), measured, code, length, payload, _ = self.raw
        length *= is_sure
        power, noise, interference, frequency, drift, clock_error = measured
        arrival: dict[str, Any] = {
            "start": self.start,
            "snr_db": _decibels(power) - _decibels(noise) + self.snr_gain_db,
            "level_db": _decibels(power),
            "interference_db": _decibels(noise + interference) - _decibels(noise),
            "cfo_hz": self.clock.hertz(frequency),
            "drift_hz_per_s": self.clock.hertz(self.clock.hertz(drift)),
            "clock_ppm": clock_error * 1e6,
            "time": time,
            "waveform": self.waveform,
            "frequency_offset": self.frequency_offset,
            "antenna": self.antenna,
            "fec": FEC_LEVELS[code] if length else None,
        }
        if self.is_packet:
            return Packet(**arrival, payload=payload, corrected_symbols=corrected)
        reason = cast(FailureReason, _VERDICTS[verdict])
        return Failure(**arrival, reason=reason, length=length or None)

    def explain(self, *, with_place: bool) -> str:
        """What was measured of a candidate, and why it was kept or dropped."""
        verdict, dismissal, detected, read, _, fec, length, _, _ = self.raw
        start, frequency, power, view, evidence, remaining, other = detected
        _, header_evidence, symbols, fading, corrected = read
        clock = self.clock
        found = f"an up-chirp of {evidence:.0f} nats"
        if frequency or power:
            found = f"a preamble of {evidence:.0f} nats at {round(clock.hertz(frequency)):+} Hz"
        parts = [f"{found}, {_VIEWS[view]}"]
        if with_place:
            offset = round(self.frequency_offset)
            parts.insert(0, f"{self.waveform}, channel {offset:+} Hz, antenna {self.antenna}")
        if other is not None:
            parts.append(
                f"{remaining:.0f} remain without the frame at {clock.seconds(other):.6f} s"
            )
        if length:
            parts.append(
                f"a header of {header_evidence:.0f} nats: {length} B, {FEC_LEVELS[fec]} code"
            )
            heard = self.arrival()
            parts.append(
                f"SNR {heard.snr_db:.1f} dB, interference {heard.interference_db:.0f} dB, "
                f"drift {round(heard.drift_hz_per_s):+} Hz/s, clock {round(heard.clock_ppm):+} ppm"
            )
            parts.append(f"{symbols} symbols, {fading} in fading, {corrected} corrected")
        if reason := _VERDICTS[verdict]:
            parts.append(_OUTCOMES[reason])
        why = _LEAK if self.is_leak else _DISMISSALS[dismissal]
        fate = f"dropped: {why}" if why else "packet" if reason == "packet" else "failure"
        return f"{clock.seconds(start):10.6f} s  {fate}" + "".join(
            f"\n    {part}" for part in parts
        )


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-40))
