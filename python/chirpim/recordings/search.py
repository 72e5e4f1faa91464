"""Finding the packets in a capture, or the reason why there are none."""

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from chirpim.link import Packet, Receiver
from chirpim.recordings.encoding import Samples
from chirpim.recordings.tuner import Tuner
from chirpim.waveform import Waveform, occupied_bandwidth

_IMPLAUSIBLE = 1e20  # integers read as floats give magnitudes that no recorder writes


class Search:
    """A tuner and a receiver, whose packets are measured in the capture's own samples.

    Until the first packet, a second pair tries the capture with I and Q the other way round,
    because a pipe cannot be read again.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        *,
        signal_rate: float,
        frequency_offset: float,
        swap_iq: bool,
    ) -> None:
        self._chain = _Chain(waveform, sample_rate, signal_rate, frequency_offset, swap_iq)
        self._mirror: _Chain | None = _Chain(
            waveform, sample_rate, signal_rate, frequency_offset, not swap_iq
        )
        self._signal_rate = signal_rate
        self._reasons: Counter[str] = Counter()
        self._silent = self._real = True
        self._implausible = 0
        self.samples = self.packets = 0
        self.mirrored = False
        """Whether packets came only with I and Q the other way round."""

        width = occupied_bandwidth(waveform.fdss) / waveform.fft_size * signal_rate
        if abs(frequency_offset) + width / 2 > sample_rate / 2:
            message = f"the signal is {width:.0f} Hz wide, so part of it is outside the recording"
            warnings.warn(message, stacklevel=2)

    @property
    def failures(self) -> int:
        return self._chain.receiver.counters.failures

    def push(self, samples: Samples) -> list[Packet]:
        self.samples += len(samples)
        packets = self._found(self._chain.push(samples))
        if self._mirror:
            self._inspect(samples)
            self._found_mirrored(self._mirror.push(samples))
        return packets

    def flush(self) -> list[Packet]:
        packets = self._found(self._chain.flush())
        if self._mirror:
            self._found_mirrored(self._mirror.flush())
        return packets

    def advice(self) -> str:
        """What to check, given that no packet was found."""
        if self.mirrored:
            fix = "leave out" if self._chain.swap_iq else "add"
            return f"swapping I and Q would have worked; {fix} --swap-iq"
        if not self.samples:
            return "it holds no samples"
        if self._silent:
            return "every sample is zero; check the recorder"
        if self._reasons["version"]:
            return "its frames are of a later format version; upgrade gr-chirpim"
        if self._reasons["payload"]:
            return (
                "frames were found but are past repair; check the signal's strength, dropped "
                "samples and the sample rate, or send with --fec strong"
            )
        if self._real:
            return "it holds real-valued data (Q is zero or equals I), where I and Q are needed"
        if self._implausible > self.samples / 100:
            return "the values are not those of floating-point samples; check --format"
        first = "a frame is cut short by the end; if it should not be, " * (
            "truncated" in self._reasons
        )
        return (
            f"{first}check the sample type (--format), that the transmitter ran at "
            f"{self._signal_rate:.10g} samples a second (--sample-rate, --signal-rate), that the "
            f"signal is within {self._chain.receiver.max_cfo_hz:.0f} Hz of where it was sought "
            "(--frequency-offset), the waveform flags and the gain"
        )

    def _found(self, packets: list[Packet]) -> list[Packet]:
        self.packets += len(packets)
        self._reasons.update(failure.reason for failure in self._chain.receiver.take_failures())
        if packets:
            self._mirror, self.mirrored = None, False
        return packets

    def _found_mirrored(self, packets: list[Packet]) -> None:
        if packets:
            self._mirror, self.mirrored = None, True

    @np.errstate(invalid="ignore")
    def _inspect(self, samples: Samples) -> None:
        self._silent = self._silent and not samples.any()
        self._real = self._real and (
            not samples.imag.any() or np.array_equal(samples.real, samples.imag)
        )
        plausible = np.abs(samples.real) < _IMPLAUSIBLE
        self._implausible += len(samples) - int(np.count_nonzero(plausible))


class _Chain:
    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        signal_rate: float,
        frequency_offset: float,
        swap_iq: bool,
    ) -> None:
        self.swap_iq = swap_iq
        self._tuner = Tuner(sample_rate, frequency_offset=frequency_offset, signal_rate=signal_rate)
        self.receiver = Receiver(waveform, self._tuner.output_rate)
        self._step = sample_rate / self._tuner.output_rate
        self._tuner_ppm = 1e6 * (self._tuner.output_rate / signal_rate - 1)

    def push(self, samples: Samples) -> list[Packet]:
        if self.swap_iq:
            swapped = np.empty_like(samples)
            swapped.real, swapped.imag = samples.imag, samples.real
            samples = swapped
        return self._measured(self.receiver.push(self._tuner.push(samples)))

    def flush(self) -> list[Packet]:
        return self._measured(self.receiver.push(self._tuner.flush()) + self.receiver.flush())

    def _measured(self, packets: list[Packet]) -> list[Packet]:
        return [
            replace(p, start=round(p.start * self._step), clock_ppm=p.clock_ppm + self._tuner_ppm)
            for p in packets
        ]
