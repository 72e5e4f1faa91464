"""Symbols to bursts of samples."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from chirpim._kernels import channel as converters
from chirpim._kernels import framing as kernels
from chirpim.framing.format import NUMBERS, PILOT_SPACING, SYMBOLS, kernel_format, whole
from chirpim.link.channel import PIECE, Channel, positive, upconverted
from chirpim.link.transmitter import MAX_BURST
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples, as_samples

GAIN = 0.5  # two chirps then peak at about 0.8 of full scale
_UNCLIPPED = 1e18


class Framer:
    """Adds a preamble, a header and pilots to any symbols on the waveform's subcarriers.

    Args:
        wf: the waveform. Only its `subcarriers`, `fft_size` and `cp_length` matter.
        symbols: how many a frame holds.
        pilot_spacing: a pilot comes before each run of this many symbols, and after the last.
        gain: what the symbols are multiplied by. The rest of the frame has the power that this
            gives to symbols of mean power 1, such as those of `modulate`. Nothing is clipped.
        sample_rate, bandwidth, frequency_offset: the channel, as in `Transmitter`.
    """

    def __init__(
        self,
        wf: Waveform,
        *,
        symbols: int = SYMBOLS,
        pilot_spacing: int = PILOT_SPACING,
        gain: float = GAIN,
        sample_rate: float | None = None,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
    ) -> None:
        frame_format = kernel_format(wf, symbols, pilot_spacing)
        if not 1e-9 <= positive("gain", gain) <= 1e9:
            raise ValueError(f"gain must be from 1e-9 to 1e9, not {gain}")
        self._channel = Channel(wf, sample_rate, bandwidth)
        self._offset = self._channel.checked_offset(frequency_offset)
        self._upconverter = self._channel.upconverter()
        self._kernel = kernels.Framer(frame_format, gain)
        self._next_number = 0
        self.burst_length = math.ceil(frame_format.length * self._channel.step - 1e-6)
        """The radio's samples in a frame."""
        if self.burst_length > MAX_BURST:
            raise ValueError(
                f"a frame of {symbols} symbols takes {self.burst_length:,} samples, and a burst "
                f"holds {MAX_BURST:,} in memory; lower symbols or the sample rate"
            )

    def burst(self, symbols: ArrayLike, number: int | None = None) -> Samples:
        """The frame for `symbols` with their prefixes, flat or one a row.

        Frames are numbered from 0. Giving a `number` makes the count go on from there.
        """
        pieces = list(self.pieces(symbols, number))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def pieces(self, symbols: ArrayLike, number: int | None = None) -> Iterator[Samples]:
        """The samples of `burst`, resampled a few megabytes at a time."""
        number = self._next_number if number is None else whole("number", number, NUMBERS)
        frame = self._kernel.burst(as_samples(symbols, "symbols"), number)
        self._next_number = (number + 1) % NUMBERS
        if self._upconverter:
            burst = converters.Upconversion(self._upconverter, self._offset, _UNCLIPPED)
            parts = (frame[first : first + PIECE] for first in range(0, len(frame), PIECE))
            return upconverted(parts, burst, self.burst_length)
        if self._offset:
            frame = self._channel.downconverter(-self._offset).push(frame)
        return iter([frame])
