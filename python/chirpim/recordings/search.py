"""Finding the packets in a capture, or the reason why there are none."""

import math
import time
import warnings
from collections import Counter

import numpy as np

from chirpim.link import Failure, Packet
from chirpim.link.channel import hertz
from chirpim.recordings.encoding import Samples
from chirpim.recordings.listener import Listener, Settings, alternatives
from chirpim.waveform import occupied_bandwidth

_IMPLAUSIBLE = 1e20  # integers read as floats give magnitudes that no recorder writes
_AMPLE_CHIRP_SNR_DB = 12.5  # the energy of one chirp over the noise; frames decode from about 10.5
# The CPU time that other settings may take from a live pipe: seconds, and a share of real time.
_GRACE_SECONDS, _LIVE_SHARE = 1.0, 0.25


class Search:
    """Listens with the user's settings, and keeps what would explain a lack of packets."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._listener = settings, Listener(settings)
        self._others: dict[str, Listener] | None = None
        self._others_seconds = 0.0
        self._reasons: Counter[str] = Counter()
        self._silent = self._real = True
        self._implausible = 0
        self.samples = self.packets = 0
        self.remedy: str | None = None
        """The change of settings that gave a packet in `try_others`."""

        if settings.bandwidth is None:
            share = max(occupied_bandwidth(wf.fdss) / wf.fft_size for wf in settings.waveforms)
            width = share * self._listener.rate
            if abs(settings.frequency_offsets[0]) + width / 2 > settings.sample_rate / 2:
                message = (
                    f"the signal is {width:.0f} Hz wide, so part of it is outside the recording"
                )
                warnings.warn(message, stacklevel=2)

    @property
    def failures(self) -> int:
        return self._listener.receiver.counters.failures

    def push(self, samples: Samples) -> list[Packet]:
        rows = np.atleast_2d(samples)
        self.samples += rows.shape[1]
        if not self.packets:
            self._inspect(rows.ravel())
        return self._found(self._listener.push(rows))

    def flush(self) -> list[Packet]:
        return self._found(self._listener.flush())

    def take_trace(self) -> list[str]:
        return self._listener.receiver.take_trace()

    def try_others(self, samples: Samples | None, *, live: bool) -> None:
        """Plays the next samples, or the end, to other settings until one gives a packet.

        A `live` stream will not wait, so the least likely settings are dropped to keep up with it.
        """
        if self.packets or self.remedy:
            self._others = {}
        if self._others is None:
            self._others = alternatives(self._settings)
        began = time.thread_time()
        for remedy, other in self._others.items():
            if other.flush() if samples is None else other.push(np.atleast_2d(samples)):
                self.remedy = remedy
                break
        self._others_seconds += time.thread_time() - began
        allowed = _GRACE_SECONDS + _LIVE_SHARE * self.samples / self._settings.sample_rate
        if live and self._others_seconds > allowed and len(self._others) > 1:
            self._others.popitem()
            self._others_seconds = allowed

    def advice(self) -> str:
        """What to check, given that no packet was found."""
        if self.remedy:
            return self.remedy
        if not self.samples:
            return "it holds no samples"
        if self._silent:
            return "every sample is zero; check the recorder"
        if self._reasons["version"] > self._reasons.total() / 2:
            return "its frames are of a later format version; upgrade gr-chirpim"
        if self._reasons["strong"] + self._reasons["header"] > self._reasons["weak"]:
            return (
                "frames were found but make no sense, so they were probably sent with another "
                "waveform; check --preset and the waveform flags, then the sample rate, the "
                "tuning and dropped samples"
            )
        if self._reasons["weak"]:
            return (
                "frames were found but are too weak to repair; get a stronger signal, or send "
                "with a slower --preset or --fec ldpc"
            )
        if self._real:
            return "it holds real-valued data (Q is zero or equals I), where I and Q are needed"
        if self._implausible > self.samples / 100:
            return "the values are not those of floating-point samples; check --format"
        first = "a frame is cut short by the end; if it should not be, " * (
            "truncated" in self._reasons
        )
        wf = self._settings.waveforms[0]
        width = self._settings.bandwidth or self._listener.rate * wf.subcarriers / wf.fft_size
        return (
            f"{first}check the sample type (--format), that the channel is {hertz(width)} wide "
            "(--bandwidth, --sample-rate, --signal-rate), that the signal is within "
            f"{self._listener.receiver.max_cfo_hz:.0f} Hz of where it was sought "
            "(--frequency-offset, --max-cfo), the waveform flags and the gain"
        )

    def _found(self, packets: list[Packet]) -> list[Packet]:
        self.packets += len(packets)
        self._reasons.update(map(self._reason, self._listener.receiver.take_failures()))
        return packets

    def _reason(self, failure: Failure) -> str:
        """The failure's own, but with a payload's told apart as "strong" or "weak"."""
        if failure.reason != "payload":
            return failure.reason
        wf = failure.waveform
        gain = (wf.subcarriers if self._settings.bandwidth else wf.fft_size) / wf.active
        chirp_snr_db = failure.snr_db - failure.interference_db + 10 * math.log10(gain)
        return "strong" if chirp_snr_db > _AMPLE_CHIRP_SNR_DB else "weak"

    @np.errstate(invalid="ignore")
    def _inspect(self, samples: Samples) -> None:
        self._silent = self._silent and not samples.any()
        self._real = self._real and (
            not samples.imag.any() or np.array_equal(samples.real, samples.imag)
        )
        plausible = np.abs(samples.real) < _IMPLAUSIBLE
        self._implausible += len(samples) - int(np.count_nonzero(plausible))
