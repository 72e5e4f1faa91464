"""A stream of samples to packets."""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any

from numpy.typing import ArrayLike

from chirpim.link.band import Band, usable_cores
from chirpim.link.bank import Bank
from chirpim.link.channel import positive
from chirpim.link.packet import Counters, Failure, Packet, Snapshot
from chirpim.link.reports import Report
from chirpim.waveform import Waveform, checked_waveform
from chirpim.waveform.arrays import Samples, as_samples

MAX_ANTENNAS = 4
_MOST_WAVEFORMS, _MOST_CHANNELS, _MOST_THREADS = 16, 64, 1024
_KEPT_FAILURES = _KEPT_CANDIDATES = 1000
# Samples at a time. It bounds the memory of a large push, and a frame is sounded before later ones
# push it out.
_SLICE = 1 << 18


class Receiver:
    """Finds and decodes frames in a stream, at any level, in bounded memory.

    Args:
        wf: the transmitter's waveform, or several to hear at once.
        sample_rate: the radio's, in samples a second. All indices count these samples.
        bandwidth: the transmitter's, in hertz. Signals outside it are filtered away, and SNRs are
            measured in it. Without it, the waveform's samples are the radio's.
        frequency_offset: the channel's centre minus the radio's, in hertz; or those of several.
        max_cfo_hz: search at least this far either side of the channel's centre. Going past the
            default, about an eighth of the bandwidth, costs CPU time in proportion.
        sounding: fit each decoded frame, for its packet's `midpoint` and `impulse_response`.
            A function chooses the frames by their payloads.
        antennas: the streams that `push` takes, up to 4. A frame needs to be heard on only one.
        threads: the most that share the channels; by default, one for each core. The results do
            not depend on it.
    """

    def __init__(
        self,
        wf: Waveform | Sequence[Waveform],
        sample_rate: float,
        *,
        bandwidth: float | None = None,
        frequency_offset: float | Sequence[float] = 0.0,
        max_cfo_hz: float | None = None,
        sounding: bool | Callable[[bytes], bool] = False,
        antennas: int = 1,
        threads: int | None = None,
    ) -> None:
        listed = _listed("wf", wf, _MOST_WAVEFORMS)
        self._waveforms = list(dict.fromkeys(map(checked_waveform, listed)))
        self._offsets = _listed("frequency_offset", frequency_offset, _MOST_CHANNELS)
        self._antennas = _count("antennas", antennas, MAX_ANTENNAS)
        self._threads = (
            usable_cores() if threads is None else _count("threads", threads, _MOST_THREADS)
        )
        self._bandwidth, self._sounding = bandwidth, sounding
        self._wanted_cfo_hz = positive("max_cfo_hz", max_cfo_hz) if max_cfo_hz else 0.0
        self._samples = self._packet_count = self._failure_count = 0
        self._band = self._new_band(sample_rate)
        self._sample_rate = float(sample_rate)
        self._trace: deque[Report] = deque(maxlen=_KEPT_CANDIDATES)
        self._failures: deque[Failure] = deque(maxlen=_KEPT_FAILURES)
        self._epoch: Fraction | None = None  # the time of sample 0; a float would lose samples

    @property
    def max_cfo_hz(self) -> float:
        """The largest frequency offset, either way, that is searched."""
        return self._band.max_cfo_hz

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
        return max(bank.busy_until(self._samples) for bank in self._band.banks)

    @property
    def busy_until_by_channel(self) -> tuple[int, ...]:
        """The same for each `frequency_offset`."""
        now = self._samples
        return tuple(max(bank.busy_until(now) for bank in banks) for banks in self._band.channels)

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next complex samples, any number, and returns the packets that they finish.

        With several antennas, the shape is (antennas, n).
        """
        rows = self._rows(samples)
        packets = []
        for at in range(0, len(rows[0]), _SLICE):
            pieces = [row[at : at + _SLICE] for row in rows]
            reports = self._band.push(pieces)
            self._samples += len(pieces[0])
            packets += self._sort(reports) if reports else []
        return packets

    def flush(self) -> list[Packet]:
        """Ends the stream, or marks a break in it. Later samples are numbered on from here."""
        packets = self._sort(self._band.flush())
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

    def set_frequency_offset(self, frequency_offset: float | Sequence[float]) -> None:
        """Retunes from the next sample on, with no jump in phase. A ValueError changes nothing."""
        offsets = _listed("frequency_offset", frequency_offset, _MOST_CHANNELS)
        self._band.set_frequency_offsets(offsets)
        self._offsets = offsets

    def set_sample_rate(self, sample_rate: float) -> list[Packet]:
        """Follows the radio to another rate. That is a break, and is flushed.

        The channel stays the same in hertz. If it does not fit, a ValueError changes nothing.
        """
        if sample_rate == self._sample_rate:
            return []
        band = self._new_band(sample_rate)
        packets = self.flush()
        self._band, self._sample_rate = band, float(sample_rate)
        return packets

    def take_failures(self) -> list[Failure]:
        """The frames that failed since the last call; the latest 1,000 if there were more."""
        failures = list(self._failures)
        self._failures.clear()
        return failures

    def take_trace(self) -> list[str]:
        """For each candidate frame since the last call, up to the latest 1,000: what was measured,
        and why it was kept or dropped. The text is for people, and its wording may change."""
        has_several = len(self._waveforms) * len(self._offsets) * self._antennas > 1
        trace = [report.explain(with_place=has_several) for report in self._trace]
        self._trace.clear()
        return trace

    def snapshot(self) -> Snapshot | None:
        """The latest symbol of any frame, or None if there has been none since the last call."""
        return next(filter(None, [bank.snapshot() for bank in self._band.banks]), None)

    def _new_band(self, sample_rate: float) -> Band:
        sample_rate = positive("sample_rate", sample_rate)
        by_rate: dict[Fraction | None, list[Waveform]] = {}
        for wf in self._waveforms:
            filled = None if self._bandwidth is None else Fraction(wf.subcarriers, wf.fft_size)
            by_rate.setdefault(filled, []).append(wf)
        settings: dict[str, Any] = {
            "bandwidth": self._bandwidth,
            "max_cfo_hz": self._wanted_cfo_hz,
            "antennas": self._antennas,
            "sounding": bool(self._sounding),
            "origin": self._samples,
        }
        channels = [
            [Bank(each, sample_rate, frequency_offset=hz, **settings) for each in by_rate.values()]
            for hz in self._offsets
        ]
        return Band(channels, self._threads)

    def _rows(self, samples: ArrayLike) -> list[Samples]:
        values = as_samples(samples)
        if values.ndim == 2 and len(values) == self._antennas:
            return list(values)
        if self._antennas > 1:
            raise ValueError(
                f"samples must have shape ({self._antennas}, n), a row for each antenna, "
                f"not {values.shape}"
            )
        if values.ndim != 1 and values.shape[1:] != (1,):
            raise ValueError(f"samples must be one-dimensional, not shape {values.shape}")
        return [values.ravel()]

    def _duration(self, samples: int) -> Fraction:
        return samples / Fraction(self._sample_rate)

    def _time_of(self, sample: int) -> tuple[int, float] | None:
        if self._epoch is None:
            return None
        seconds, fraction = divmod(self._epoch + self._duration(sample), 1)
        return seconds, min(float(fraction), math.nextafter(1, 0))

    def _sort(self, reports: list[tuple[Bank, Report]]) -> list[Packet]:
        packets = []
        for bank, report in reports:
            self._trace.append(report)
            if not report.is_news:
                continue
            arrival = report.arrival(self._time_of(report.start))
            if isinstance(arrival, Packet):
                if bank.sounder and (
                    not callable(self._sounding) or self._sounding(arrival.payload)
                ):
                    arrival = bank.sounder.sounded(arrival, report.clock)
                packets.append(arrival)
            else:
                self._failures.append(arrival)
                self._failure_count += 1
        self._packet_count += len(packets)
        return packets


def _listed(name: str, given: Any, most: int) -> list[Any]:
    """One value or several, as a list."""
    if (
        isinstance(given, str | bytes)
        or not isinstance(given, Iterable)
        or getattr(given, "ndim", 1) == 0
    ):
        return [given]
    if not 1 <= len(values := list(islice(given, most + 1))) <= most:
        raise ValueError(f"{name} must hold 1 to {most} values")
    return values


def _count(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r:.40}")
    return operator.index(value)
