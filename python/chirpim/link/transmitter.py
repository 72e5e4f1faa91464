"""Payload bytes to bursts of samples."""

import math
import operator
from collections.abc import Iterable, Iterator
from itertools import repeat, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chirpim._kernels import channel as channel_kernels
from chirpim._kernels import link as kernels
from chirpim.link.channel import PIECE, Channel, upconverted
from chirpim.link.frame import FEC_LEVELS, MAX_PAYLOAD, kernel_layout
from chirpim.waveform import Waveform, presets
from chirpim.waveform.arrays import Samples

MAX_BURST = 1 << 28  # samples; 2 GiB
_MAX_CARRIER = 10.0  # seconds; more is probably a count of samples or milliseconds

_Payload = bytes | bytearray | memoryview | NDArray[np.uint8]

# The channel's filter overshoots where one symbol meets the next. The burst is made this many dB
# weaker, and the few samples that still pass the peak are clipped. Less headroom raises the
# spectrum's skirt; more wastes power. A wide linear chirp overshoots least.
_HEADROOM_DB, _WIDE_LINEAR_HEADROOM_DB = 1.15, 0.4
_WIDE_SWEEP, _WIDE_SHARE = 32, 0.5  # at least these subcarriers, and this share of them all

# At a constant envelope, the phase is followed at this multiple of the signal rate.
_OVERSAMPLING = 4
# The Hann window that then rounds its jumps between symbols, in chips of 1 / bandwidth. A shorter
# one raises the spectrum's skirt, and a longer one costs sensitivity.
_SMOOTHING_CHIPS = 5


class Transmitter:
    """Makes frames that a `Receiver` with the same waveform decodes.

    Args:
        wf: the waveform. With a preset named "...-ce", every sample between a burst's ramps has
            the magnitude `peak`.
        fec: one of `FEC_LEVELS`. The receiver learns it from the header. "ldpc" reaches furthest,
            but a receiver of version 0.1 cannot read it or "ldpc-strong".
        peak: the magnitude that no sample exceeds.
        sample_rate: the radio's, in samples a second; the next three need it.
        bandwidth: the width in hertz that the subcarriers fill. The burst is filtered to it.
            Without it, the waveform's samples are the radio's.
        frequency_offset: the channel's centre minus the radio's, in hertz.
        keyed_lead_in: seconds of carrier at the start of each burst, in which a transmitter's
            frequency and power can settle.
    """

    def __init__(
        self,
        wf: Waveform,
        *,
        fec: str = "standard",
        peak: float = 0.8,
        sample_rate: float | None = None,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
        keyed_lead_in: float = 0.0,
    ) -> None:
        if fec not in FEC_LEVELS:
            raise ValueError(f"fec must be one of {', '.join(FEC_LEVELS)}, not {fec!r:.40}")
        if not 1e-9 <= peak <= 1e9:
            raise ValueError(f"peak must be from 1e-9 to 1e9, not {peak}")
        if not 0 <= keyed_lead_in <= _MAX_CARRIER:
            raise ValueError(
                f"a keyed lead-in must last 0 to {_MAX_CARRIER:g} seconds, not {keyed_lead_in}"
            )
        if keyed_lead_in and sample_rate is None:
            raise ValueError("a keyed lead-in is in seconds, so it needs sample_rate")
        layout = kernel_layout(wf)
        self._channel = Channel(wf, sample_rate, bandwidth)
        self._offset = self._channel.checked_offset(frequency_offset)
        self._peak = peak = float(peak)
        self._carrier_length = round(keyed_lead_in * (sample_rate or 0) / self._channel.step)
        self._ramp = layout.ramp_length
        self._oversampler = None  # only for a constant envelope
        if presets.has_constant_envelope(wf):
            points = _OVERSAMPLING * wf.fft_size
            self._oversampler = Channel(wf, points, wf.subcarriers).upconverter()
            self._reach = round(_SMOOTHING_CHIPS / 2 * points / wf.subcarriers)
        if bandwidth is not None:
            peak /= 10 ** (_headroom_db(wf) / 20)
        self._kernel = kernels.Transmitter(layout, FEC_LEVELS.index(fec), peak)
        self._upconverter = self._channel.upconverter()
        self._symbols_a_piece = max(PIECE // wf.symbol_length, 1)

    @property
    def power(self) -> float:
        """The mean power of a burst's symbols. An LDPC frame's preamble can be 1.2 dB louder."""
        return self._peak**2 if self._oversampler else self._kernel.power

    def set_frequency_offset(self, frequency_offset: float) -> None:
        """Moves the bursts from the next one on. A ValueError changes nothing."""
        self._offset = self._channel.checked_offset(frequency_offset)

    def burst_length(self, payload_bytes: int) -> int:
        """The radio's samples in the burst for a payload of this size."""
        length = self._kernel.burst_length(_checked_size(operator.index(payload_bytes)))
        length += self._carrier_length
        return math.ceil(length * self._channel.step - 1e-6)  # rounding must not add a sample

    def burst(self, payload: _Payload) -> Samples:
        """The frame for 1 to `MAX_PAYLOAD` bytes, with ramped edges and no padding."""
        data = _as_bytes(payload)
        if (length := self.burst_length(len(data))) > MAX_BURST:
            raise ValueError(
                f"a payload of {len(data)} bytes takes {length:,} samples, and a burst holds "
                f"{MAX_BURST:,}; send less at a time, lower the sample rate, or use pieces()"
            )
        if self._oversampler or self._carrier_length:
            return np.concatenate([*self._converted([self._kernel.burst(data)], length)])
        frame = self._kernel.burst(data)
        if self._upconverter:
            return self._upconverter.convert(frame, self._offset, self._peak, length)
        return self._channel.downconverter(-self._offset).push(frame) if self._offset else frame

    def pieces(self, payload: _Payload) -> Iterator[Samples]:
        """The samples of `burst`, a few megabytes at a time, however long it is."""
        data = _as_bytes(payload)
        if (length := self.burst_length(len(data))) <= PIECE:
            return iter([self.burst(data)])
        frame = channel_kernels.FrameParts(self._kernel, data)
        parts = takewhile(len, map(frame.next, repeat(self._symbols_a_piece)))
        return self._converted(parts, length)

    def _converted(self, frame: Iterable[Samples], length: int) -> Iterator[Samples]:
        """The radio's samples for the parts of a frame."""
        parts = iter(frame)
        if self._carrier_length:
            parts = _after_carrier(parts, self._carrier_length, self._ramp)
        if self._oversampler:
            step = self._channel.step
            pace, ramp = _OVERSAMPLING / step, self._ramp * step
            modulation = channel_kernels.PhaseModulation(
                self._oversampler, self._reach, pace, self._offset, self._peak, ramp, length
            )
            return upconverted(parts, modulation, length)
        if self._upconverter:
            burst = channel_kernels.Upconversion(self._upconverter, self._offset, self._peak)
            return upconverted(parts, burst, length)
        if self._offset:
            return map(self._channel.downconverter(-self._offset).push, parts)
        return parts


def _after_carrier(parts: Iterator[Samples], length: int, ramp: int) -> Iterator[Samples]:
    """A carrier that runs into the frame's first chirp with no jump, and takes over its ramp."""

    def gain(times: NDArray[np.int_]) -> Any:
        return np.sin(np.pi / 2 * np.minimum((times + 1) / (ramp + 1), 1)) ** 2

    first = next(parts)
    first[:ramp] /= gain(np.arange(ramp))
    step = np.angle(first[1] / first[0])
    for start in range(0, length, PIECE):
        times = np.arange(start, min(start + PIECE, length))
        carrier = first[0] * np.exp(1j * step * (times - length)) * gain(times)
        yield carrier.astype(np.complex64)
    first[:ramp] *= gain(length + np.arange(ramp))  # if the carrier is the shorter
    yield first
    yield from parts


def _as_bytes(payload: _Payload) -> bytes:
    try:
        view = memoryview(payload)  # type: ignore[arg-type, unused-ignore]
    except TypeError:
        raise TypeError(f"payload must be bytes, not {type(payload).__name__}") from None
    if view.itemsize != 1:
        raise TypeError(f"payload must be bytes, not items of {view.itemsize} bytes each")
    return view.tobytes()


def _headroom_db(wf: Waveform) -> float:
    is_wide = wf.deviation >= max(_WIDE_SWEEP, _WIDE_SHARE * wf.subcarriers)
    return _WIDE_LINEAR_HEADROOM_DB if wf.chirp == "linear" and is_wide else _HEADROOM_DB


def _checked_size(size: int) -> int:
    if not 1 <= size <= MAX_PAYLOAD:
        raise ValueError(f"a payload must hold 1 to {MAX_PAYLOAD} bytes, not {size}")
    return size
