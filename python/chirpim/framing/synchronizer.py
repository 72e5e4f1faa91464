"""Samples to frames of aligned symbols."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chirpim._kernels import channel as converters
from chirpim._kernels import framing as kernels
from chirpim.framing.format import PILOT_SPACING, SYMBOLS, kernel_format
from chirpim.link.channel import PIECE, Channel, hertz, positive
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples, as_samples

_MAX_TUNINGS = 33
_OVERLAP = 1.05  # of neighbouring tunings, so that no frame falls between two


@dataclass(frozen=True, eq=False)
class Frame:
    """The symbols of one frame, and what its pilots showed. Levels are as received."""

    samples: Samples = field(repr=False)
    """(symbols, N + CP): aligned to the strongest path, with no frequency or clock error."""
    channel: Samples = field(repr=False)
    """(symbols, M): each symbol's response, lowest subcarrier first, with the framer's gain."""
    noise_var: float
    """The complex noise variance of one of `samples`."""
    number: int
    """The framer's count. A gap shows that frames were missed."""
    start: int
    """The index in the radio's stream of the burst's first sample."""
    snr_db: float
    """In `bandwidth` if that was given, and otherwise in the sample rate."""
    esn0_db: float
    """The energy of a symbol without its prefix, over N0. Less 10 log10(S), it is Eb/N0."""
    cfo_hz: float
    """Carrier frequency offset; positive when the signal lies above the channel's centre."""
    clock_ppm: float
    """Sample clock error; positive when the transmitter's clock is the faster."""


class _Tuning(NamedTuple):
    centre_hz: float
    converter: converters.Downconverter | None
    kernel: kernels.Synchronizer


class Synchronizer:
    """Finds the frames of a `Framer` in a stream, and returns their symbols and channel.

    It uses only the preamble, the header and the pilots, so the symbols can be of any scheme. A
    frame that it cannot acquire whole gives no symbols. A frame sent with other settings gives a
    warning that names them.

    Args:
        wf, symbols, pilot_spacing: as given to the `Framer`.
        sample_rate: the radio's, in samples a second.
        bandwidth, frequency_offset, max_cfo_hz: the channel, as in `Receiver`.
    """

    def __init__(
        self,
        wf: Waveform,
        sample_rate: float,
        *,
        symbols: int = SYMBOLS,
        pilot_spacing: int = PILOT_SPACING,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
        max_cfo_hz: float | None = None,
    ) -> None:
        self._format = kernel_format(wf, symbols, pilot_spacing)
        self._wf, self._settings = wf, (kernels.VERSION, symbols, pilot_spacing)
        sample_rate = positive("sample_rate", sample_rate)
        self._channel = channel = Channel(wf, sample_rate, bandwidth)
        offset = channel.checked_offset(frequency_offset)
        self._signal_rate = sample_rate / channel.step

        own_range = self._format.max_frequency * self._signal_rate
        wanted = own_range if max_cfo_hz is None else positive("max_cfo_hz", max_cfo_hz)
        self.max_cfo_hz = max(own_range, wanted)
        """How far from the channel's centre frames are looked for."""
        centres = _centres(own_range, wanted, sample_rate)
        reach = self._format.max_frequency * _OVERLAP / (2 if len(centres) > 1 else 1)
        self._tunings = []
        for centre in centres:
            shift = math.remainder(offset + centre / sample_rate, 1)
            converter = channel.downconverter(shift) if shift or channel.is_filtered else None
            kernel = kernels.Synchronizer(self._format, reach)
            self._tunings.append(_Tuning(centre, converter, kernel))

        self.frame_length = math.ceil(self._format.length * channel.step)
        """The radio's samples in a frame."""
        self.frames = 0
        """How many have been returned."""
        self.missed = 0
        """Frames that gave no symbols: those found broken, and the gaps in the numbers."""
        self._last: tuple[int, float] | None = None  # the number and start of the latest header
        self._complaint = ""
        self._warn: Callable[[str], object] = lambda text: warnings.warn(text, stacklevel=5)

    def push(self, samples: ArrayLike) -> list[Frame]:
        """Take the stream's next samples, any number of them, and return the frames that ended."""
        stream = as_samples(samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must be one-dimensional, not of shape {stream.shape}")
        found = []
        for start in range(0, len(stream), PIECE):
            piece = stream[start : start + PIECE]
            for centre, converter, kernel in self._tunings:
                signal = converter.push(piece) if converter else piece
                found += [(raw, centre) for raw in kernel.push(signal)]
        return self._frames(found)

    def flush(self) -> list[Frame]:
        """End the stream, and return its last frames. Samples that follow begin another."""
        found = []
        for centre, converter, kernel in self._tunings:
            last = kernel.push(converter.flush()) if converter else []
            found += [(raw, centre) for raw in last + kernel.flush()]
        return self._frames(found)

    def advice(self) -> str:
        """What to check when no frame comes, since a preamble of other sizes is not seen at all."""
        wf = self._wf
        return (
            f"check that the sender is on, within {hertz(round(self.max_cfo_hz))} of this channel, "
            f"and has {wf.subcarriers} subcarriers in "
            f"{hertz(self._signal_rate * wf.subcarriers / wf.fft_size)}, an fft_size of "
            f"{wf.fft_size} and a cp_length of {wf.cp_length}"
        )

    def _frames(self, found: "list[tuple[kernels._Frame, float]]") -> list[Frame]:
        frames = []
        for raw, centre in sorted(found, key=lambda each: each[0][4]):
            version, symbols, pilot_spacing, number, start, *_, samples, _ = raw
            if (version, symbols, pilot_spacing) != self._settings:
                self._complain(version, symbols, pilot_spacing)
                continue
            if self._last:
                if abs(start - self._last[1]) < self._format.preamble_length:
                    continue  # two tunings heard it
                self.missed += max(number - self._last[0] - 1, 0)
            self._last = number, start
            if samples.size:
                frames.append(self._frame(raw, centre))
            else:
                self.missed += 1
        self.frames += len(frames)
        return frames

    def _frame(self, raw: "kernels._Frame", centre_hz: float) -> Frame:
        _, symbols, _, number, start, frequency, stretch, power, noise, samples, channel = raw
        wf = self._wf
        noise_var = noise * wf.fft_size / wf.subcarriers
        snr_db = 10 * math.log10(power / noise_var)
        responses = channel.reshape(-1, wf.subcarriers)
        return Frame(
            samples=samples.reshape(symbols, wf.symbol_length),
            channel=np.broadcast_to(responses, (symbols, wf.subcarriers)),
            noise_var=noise_var,
            number=number,
            start=round(
                (start - self._format.preamble_length * (1 + stretch)) * self._channel.step
            ),
            snr_db=snr_db + self._channel.snr_gain_db,
            esn0_db=snr_db + 10 * math.log10(wf.fft_size),
            cfo_hz=centre_hz + frequency * self._signal_rate,
            clock_ppm=-stretch / (1 + stretch) * 1e6,
        )

    def _complain(self, version: int, symbols: int, pilot_spacing: int) -> None:
        if version != kernels.VERSION:
            text = f"frames are of version {version}, and this release reads {kernels.VERSION}"
        else:
            text = (
                f"frames have symbols={symbols} and pilot_spacing={pilot_spacing}, and this end "
                f"expects symbols={self._settings[1]} and pilot_spacing={self._settings[2]}"
            )
        if text != self._complaint:
            self._complaint = text
            self._warn(f"the two ends disagree: the sender's {text}")


def _centres(own_range: float, wanted: float, sample_rate: float) -> list[float]:
    """Where to tune, in hertz. Several lie close enough that the filter cuts no frame's edge."""
    if wanted <= own_range:
        return [0.0]
    if wanted > (widest := min(_MAX_TUNINGS * own_range, sample_rate) / 2):
        raise ValueError(
            f"max_cfo_hz must be at most {hertz(math.floor(widest))} in this channel, "
            f"not {hertz(wanted)}"
        )
    aside = math.ceil(wanted / own_range - 0.5)
    return [n * own_range for n in range(-aside, aside + 1)]
