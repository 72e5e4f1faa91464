"""A stream of samples to packets."""

import math
import operator
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from chirpim._kernels import link as kernels
from chirpim.link import reports
from chirpim.link.bank import Bank
from chirpim.link.channel import Channel, positive
from chirpim.link.frame import kernel_layout
from chirpim.link.packet import Counters, Failure, Packet, Snapshot
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import as_samples

if TYPE_CHECKING:
    from chirpim.link.sounding import Sounder

_KEPT_FAILURES = _KEPT_CANDIDATES = 1000
_SOUNDED_SLICE = 1 << 18  # samples; a frame is sounded before later ones push it out of memory


class Receiver:
    """Finds and decodes frames in a stream, at any level, in bounded memory.

    Args:
        wf: the transmitter's waveform.
        sample_rate: the radio's, in samples a second. All indices count these samples.
        bandwidth: the transmitter's, in hertz. Signals outside it are filtered away, and SNRs are
            measured in it. Without it, the waveform's samples are the radio's.
        frequency_offset: the channel's centre minus the radio's, in hertz.
        max_cfo_hz: search at least this far either side of the channel's centre. Going past the
            default, about an eighth of the bandwidth, costs CPU time in proportion.
        sounding: fit each decoded frame, for its packet's `midpoint` and `impulse_response`.
            A function chooses the frames by their payloads.
    """

    def __init__(
        self,
        wf: Waveform,
        sample_rate: float,
        *,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
        max_cfo_hz: float | None = None,
        sounding: bool | Callable[[bytes], bool] = False,
    ) -> None:
        self._wf, self._layout = wf, kernel_layout(wf)
        self._bandwidth, self._frequency_offset = bandwidth, frequency_offset
        self._wanted_cfo_hz = positive("max_cfo_hz", max_cfo_hz) if max_cfo_hz else 0.0
        self._channel, self._bank = self._front(sample_rate)
        self._is_sounded = sounding if callable(sounding) else lambda _payload: True
        self._sounder = self._new_sounder() if sounding else None
        self._sample_rate = float(sample_rate)
        self._samples = self._packet_count = self._failure_count = 0
        self._clock = reports.Clock(0, self._channel.step, self._sample_rate)
        self._trace: deque[tuple[kernels._Report, reports.Clock, float]] = deque(
            maxlen=_KEPT_CANDIDATES
        )
        self._failures: deque[Failure] = deque(maxlen=_KEPT_FAILURES)
        self._epoch: Fraction | None = None  # the time of sample 0; a float would lose samples

    @property
    def max_cfo_hz(self) -> float:
        """The largest frequency offset, either way, that is searched."""
        return self._bank.max_cfo_hz

    @property
    def counters(self) -> Counters:
        """Samples, packets and failed frames so far."""
        return Counters(self._samples, self._packet_count, self._failure_count)

    @property
    def busy_until(self) -> int:
        """The stream index up to which the frames found so far occupy the air.

        The channel is busy while this exceeds `counters.samples`. It follows the length that a
        header announces, and works as far below the noise as the receiver does.
        """
        end = self._bank.busy_until
        index = self._clock.place(end)
        return index if end > self._bank.samples else min(index, self._samples)

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next complex samples, any number, and returns the packets that they finish."""
        values = as_samples(samples)
        if self._sounder and values.ndim == 1 and len(values) > _SOUNDED_SLICE:
            pieces = range(0, len(values), _SOUNDED_SLICE)
            return [p for at in pieces for p in self.push(values[at : at + _SOUNDED_SLICE])]
        candidates = self._bank.push(values)
        self._samples += values.size
        return self._sort(candidates) if candidates else []

    def flush(self) -> list[Packet]:
        """Ends the stream, or marks a break in it. Later samples are numbered on from here."""
        packets = self._sort(self._bank.flush())
        self._epoch = None
        return packets

    def set_time(self, seconds: int, fraction: float = 0.0) -> list[Packet]:
        """Gives the time of the next sample. A jump in time is a break, and is flushed."""
        if not math.isfinite(fraction):
            raise ValueError(f"fraction must be finite, not {fraction}")
        epoch = operator.index(seconds) + Fraction(float(fraction)) - self._duration(self._samples)
        jumped = self._epoch is not None and 2 * abs(epoch - self._epoch) > self._duration(1)
        packets = self.flush() if jumped else []
        self._epoch = epoch
        return packets

    def set_frequency_offset(self, frequency_offset: float) -> None:
        """Retunes from the next sample on, with no jump in phase. A ValueError changes nothing."""
        self._bank.set_offset(self._channel.checked_offset(frequency_offset))
        self._frequency_offset = frequency_offset

    def set_sample_rate(self, sample_rate: float) -> list[Packet]:
        """Follows the radio to another rate. That is a break, and is flushed.

        The channel stays the same in hertz. If it does not fit, a ValueError changes nothing.
        """
        if sample_rate == self._sample_rate:
            return []
        front = self._front(sample_rate)
        packets = self.flush()
        self._channel, self._bank = front
        self._sounder = self._sounder and self._new_sounder()
        self._sample_rate = float(sample_rate)
        self._clock = reports.Clock(self._samples, self._channel.step, self._sample_rate)
        return packets

    def take_failures(self) -> list[Failure]:
        """The frames that failed since the last call; the latest 1,000 if there were more."""
        failures = list(self._failures)
        self._failures.clear()
        return failures

    def take_trace(self) -> list[str]:
        """For each candidate frame since the last call, up to the latest 1,000: what was measured,
        and why it was kept or dropped. The text is for people, and its wording may change."""
        trace = [reports.explain(*entry) for entry in self._trace]
        self._trace.clear()
        return trace

    def snapshot(self) -> Snapshot | None:
        """The latest symbol of any frame, or None if there has been none since the last call."""
        return self._bank.snapshot()

    def _front(self, sample_rate: float) -> tuple[Channel, Bank]:
        sample_rate = positive("sample_rate", sample_rate)
        channel = Channel(self._wf, sample_rate, self._bandwidth)
        offset = channel.checked_offset(self._frequency_offset)
        return channel, Bank(self._layout, channel, sample_rate, offset, self._wanted_cfo_hz)

    def _new_sounder(self) -> "Sounder":
        from chirpim.link.sounding import Sounder  # SciPy is slow to load

        sounder = Sounder(self._wf, self._channel, self._bank.tunings)
        self._bank.keep = sounder.keep
        return sounder

    def _duration(self, samples: int) -> Fraction:
        return samples / Fraction(self._sample_rate)

    def _time_of(self, sample: int) -> tuple[int, float] | None:
        if self._epoch is None:
            return None
        seconds, fraction = divmod(self._epoch + self._duration(sample), 1)
        return seconds, min(float(fraction), math.nextafter(1, 0))

    def _sort(self, candidates: "list[kernels._Report]") -> list[Packet]:
        packets = []
        clock, gain_db = self._clock, self._channel.snr_gain_db
        for report in candidates:
            self._trace.append((report, clock, gain_db))
            if not reports.is_news(report):
                continue
            time = self._time_of(reports.start_of(report, clock))
            arrival = reports.arrival_of(report, clock, gain_db, time)
            if isinstance(arrival, Packet):
                if self._sounder and self._is_sounded(arrival.payload):
                    arrival = self._sounder.sounded(arrival, clock)
                packets.append(arrival)
            else:
                self._failures.append(arrival)
                self._failure_count += 1
        self._packet_count += len(packets)
        return packets
