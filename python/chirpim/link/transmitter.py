"""Payload bytes to bursts of samples."""

import math
import operator
from collections.abc import Iterator
from itertools import repeat, takewhile

import numpy as np
from numpy.typing import NDArray

from chirpim._kernels import channel as channel_kernels
from chirpim._kernels import link as kernels
from chirpim.link.channel import PIECE, Channel, upconverted
from chirpim.link.frame import FEC_LEVELS, MAX_PAYLOAD, kernel_layout
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples

MAX_BURST = 1 << 28  # samples; 2 GiB

_Payload = bytes | bytearray | memoryview | NDArray[np.uint8]

# The channel's filter overshoots where one symbol meets the next. The burst is made this many dB
# weaker, and the few samples that still pass the peak are clipped. Less headroom raises the
# spectrum's skirt; more wastes power. A wide linear chirp overshoots least.
_HEADROOM_DB, _WIDE_LINEAR_HEADROOM_DB = 1.15, 0.4
_WIDE_SWEEP, _WIDE_SHARE = 32, 0.5  # at least these subcarriers, and this share of them all


class Transmitter:
    """Makes frames that a `Receiver` with the same waveform decodes.

    Args:
        wf: the waveform.
        fec: one of `FEC_LEVELS`. The receiver learns it from the header. "ldpc" reaches furthest,
            but a receiver of version 0.1 cannot read it or "ldpc-strong".
        peak: the magnitude that no sample exceeds.
        sample_rate: the radio's, in samples a second; the next two need it.
        bandwidth: the width in hertz that the subcarriers fill. The burst is filtered to it.
            Without it, the waveform's samples are the radio's.
        frequency_offset: the channel's centre minus the radio's, in hertz.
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
    ) -> None:
        if fec not in FEC_LEVELS:
            raise ValueError(f"fec must be one of {', '.join(FEC_LEVELS)}, not {fec!r:.40}")
        if not 1e-9 <= peak <= 1e9:
            raise ValueError(f"peak must be from 1e-9 to 1e9, not {peak}")
        layout = kernel_layout(wf)
        self._channel = Channel(wf, sample_rate, bandwidth)
        self._offset = self._channel.checked_offset(frequency_offset)
        self._peak = peak = float(peak)
        if bandwidth is not None:
            peak /= 10 ** (_headroom_db(wf) / 20)
        self._kernel = kernels.Transmitter(layout, FEC_LEVELS.index(fec), peak)
        self._upconverter = self._channel.upconverter()
        self._symbols_a_piece = max(PIECE // wf.symbol_length, 1)

    @property
    def power(self) -> float:
        """The mean power of a burst's symbols. An LDPC frame's preamble is 1.2 dB louder."""
        return self._kernel.power

    def set_frequency_offset(self, frequency_offset: float) -> None:
        """Moves the bursts from the next one on. A ValueError changes nothing."""
        self._offset = self._channel.checked_offset(frequency_offset)

    def burst_length(self, payload_bytes: int) -> int:
        """The radio's samples in the frame for a payload of this size."""
        length = self._kernel.burst_length(_checked_size(operator.index(payload_bytes)))
        return math.ceil(length * self._channel.step - 1e-6)  # rounding must not add a sample

    def burst(self, payload: _Payload) -> Samples:
        """The frame for 1 to `MAX_PAYLOAD` bytes, with ramped edges and no padding."""
        data = _as_bytes(payload)
        if (length := self.burst_length(len(data))) > MAX_BURST:
            raise ValueError(
                f"a payload of {len(data)} bytes takes {length:,} samples, and a burst holds "
                f"{MAX_BURST:,}; send less at a time, lower the sample rate, or use pieces()"
            )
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
        if self._upconverter:
            burst = channel_kernels.Upconversion(self._upconverter, self._offset, self._peak)
            return upconverted(parts, burst, length)
        if self._offset:
            return map(self._channel.downconverter(-self._offset).push, parts)
        return parts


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
