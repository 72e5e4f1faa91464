"""Packet loss of the full link, with a receiver that is told nothing about the channel."""

import bisect
import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from chirpim.link import MAX_PAYLOAD, Packet, Receiver, Transmitter
from chirpim.study import _checks, _symbol_channel, channels
from chirpim.study.counts import Counts
from chirpim.study.interferers import Interferer
from chirpim.study.schemes import make_scheme
from chirpim.study.symbols import waveform_settings
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples

MAX_GAP = 1 << 22
LEAD_IN = 32  # room for the ringing ahead of a fractionally delayed burst
_BATCH_SAMPLES = 1 << 17
_INTERFERENCE_BEFORE, _INTERFERENCE_AFTER = 32, 8  # symbols
_JOLT_SPAN = (0.4, 0.8)  # of the burst: in the payload, away from both its ends
_MAX_STEP_DB, _MAX_DRIFT = 100.0, 1e12
# Saved only when they are used, so that a sweep saved without them has the same settings.
_OPTIONAL_SETTINGS = (
    "drift_hz_per_s",
    "retune_hz",
    "step_db",
    "interferers",
    "bandwidth",
    "frequency_offset",
    "max_cfo_hz",
    "backoff_db",
    "smoothness",
)
_shared_transmitter = lru_cache(8)(Transmitter)  # an experiment is pickled, so it cannot keep one


@dataclass(frozen=True)
class PacketExperiment:
    """Packets through a channel into a `Receiver` that is told nothing about it.

    Each packet has its own random payload, gap (up to `max_gap` samples), fractional delay,
    phase, frequency offset, clock error and channel. Eb is the measured energy of the whole
    transmitted burst over its payload bits; fading is not compensated.

    `retune_hz` moves the carrier once, and `step_db` changes the signal's gain once and turns its
    phase by a random angle: both at a random instant from 40% to 80% of the burst. Each of the
    `interferers` is drawn afresh for each packet, anywhere in the signal's band, and lasts from
    32 symbols before the gap to 8 after the burst.

    `bandwidth` and `frequency_offset` go to both ends, and an SNR is then the one in `bandwidth`.
    `max_cfo_hz` takes the place of `max_cfo_subcarriers`, and the receiver searches that far.

    With `backoff_db` each burst first passes a Rapp amplifier of that `smoothness`, at a mean
    input this far below saturation. Levels then count the saturation power as the burst's.
    """

    waveform: Waveform = field(default_factory=Waveform)
    _: KW_ONLY
    payload_bytes: int = 32
    fec: str = "standard"
    channel: str = "awgn"
    sample_rate: float = 30.72e6
    doppler_hz: float = 0.0
    linewidth_hz: float = 0.0
    max_cfo_subcarriers: float = 32.0
    max_clock_ppm: float = 50.0
    max_gap: int = 4096
    drift_hz_per_s: float = 0.0
    retune_hz: float = 0.0
    step_db: float | None = None
    interferers: tuple[Interferer, ...] = ()
    bandwidth: float | None = None
    frequency_offset: float = 0.0
    max_cfo_hz: float | None = None
    backoff_db: float | None = None
    smoothness: float = 3.0

    def __post_init__(self) -> None:
        def check(kind: Callable[..., float], name: str, low: float, high: float) -> None:
            vars(self)[name] = kind(name, getattr(self, name), low, high)

        check(_checks.whole, "payload_bytes", 1, MAX_PAYLOAD)
        has_echoes = self.channel != "awgn"  # which take memory in proportion to the rate
        check(_checks.real, "sample_rate", 1, channels.MAX_SAMPLE_RATE if has_echoes else math.inf)
        check(_checks.real, "doppler_hz", 0, self.sample_rate / 2)
        check(_checks.real, "linewidth_hz", 0, self.sample_rate)
        check(_checks.real, "frequency_offset", -math.inf, math.inf)
        if self.bandwidth is not None:
            check(_checks.real, "bandwidth", 0, math.inf)
        if self.max_cfo_hz is None:
            check(_checks.real, "max_cfo_subcarriers", 0, self.waveform.fft_size / 2)
        else:
            check(_checks.real, "max_cfo_hz", 0, self.sample_rate / 2)
        check(_checks.real, "max_clock_ppm", 0, channels.MAX_CLOCK_PPM)
        check(_checks.whole, "max_gap", 0, MAX_GAP)
        check(_checks.real, "drift_hz_per_s", -_MAX_DRIFT, _MAX_DRIFT)
        check(_checks.real, "retune_hz", -self.sample_rate / 2, self.sample_rate / 2)
        if self.step_db is not None:
            check(_checks.real, "step_db", -_MAX_STEP_DB, _MAX_STEP_DB)
        if self.backoff_db is not None:
            check(_checks.real, "backoff_db", -60, 60)
        check(_checks.real, "smoothness", 0.1, 1000)
        vars(self)["interferers"] = tuple(self.interferers)
        for interferer in self.interferers:
            if not isinstance(interferer, Interferer):
                raise TypeError(f"interferers must be Interferer objects, not {interferer!r:.40}")
            interferer.check_rate(self.sample_rate)
        channels.draw_paths(self.channel, np.random.default_rng(0), doppler_hz=self.doppler_hz)
        self._burst_length()  # each end refuses what it cannot serve
        self.new_receiver()

    @property
    def tuning(self) -> dict[str, Any]:
        """The keyword arguments that both ends share."""
        return {name: vars(self)[name] for name in ("sample_rate", "bandwidth", "frequency_offset")}

    @property
    def transmitter(self) -> Transmitter:
        return _shared_transmitter(self.waveform, fec=self.fec, **self.tuning)

    def new_receiver(self) -> Receiver:
        return Receiver(self.waveform, max_cfo_hz=self.max_cfo_hz, **self.tuning)

    @property
    def width_hz(self) -> float:
        """The width that the subcarriers fill."""
        wf = self.waveform
        return self.bandwidth or self.sample_rate * wf.subcarriers / wf.fft_size

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.frequency_offset - self.width_hz / 2, self.frequency_offset + self.width_hz / 2

    @property
    def symbol_samples(self) -> int:
        """A symbol's length at the sample rate, rounded."""
        wf = self.waveform
        return round(wf.symbol_length / wf.fft_size * self.sample_rate / self.spacing_hz)

    @property
    def spacing_hz(self) -> float:
        return self.width_hz / self.waveform.subcarriers

    @property
    def cfo_range_hz(self) -> float:
        """The largest carrier offset that is drawn."""
        by_subcarriers = self.max_cfo_subcarriers * self.spacing_hz
        return by_subcarriers if self.max_cfo_hz is None else self.max_cfo_hz

    @property
    def batch_size(self) -> int:
        return max(2, _BATCH_SAMPLES // (self._burst_length() + self.max_gap // 2))

    @property
    def snr_offset_db(self) -> float:
        noise_share = (self.bandwidth or self.sample_rate) / self.sample_rate
        return 10 * math.log10(8 * self.payload_bytes / self._burst_length() / noise_share)

    def settings(self) -> dict[str, Any]:
        options = {
            f.name: getattr(self, f.name)
            for f in fields(self)
            if f.name != "waveform"
            and (f.name not in _OPTIONAL_SETTINGS or getattr(self, f.name) != f.default)
        }
        if self.interferers:
            options["interferers"] = " ".join(map(str, self.interferers))
        return {
            "experiment": "packets",
            "scheme": make_scheme(None, self.waveform).name,
            **options,
            **waveform_settings(self.waveform),
        }

    def run(self, ebn0_db: float, trials: int, rng: np.random.Generator) -> Counts:
        transmitter = self.transmitter
        receiver = self.new_receiver()
        sent: list[bytes] = []
        starts: list[int] = []
        received: list[Packet] = []
        position = 0
        for _ in range(trials):
            sent.append(rng.bytes(self.payload_bytes))
            samples, gap = self.arrival(transmitter.burst(sent[-1]), ebn0_db, rng)
            starts.append(position + gap)
            position += len(samples)
            received += receiver.push(samples)
        received += receiver.push(channels.noise(rng, self.symbol_samples, 1.0))
        received += receiver.flush()
        return score(sent, starts, transmitter.burst_length(self.payload_bytes), received)

    def arrival(
        self, burst: Samples, ebn0_db: float, rng: np.random.Generator
    ) -> tuple[Samples, int]:
        """A gap and then `burst`, impaired, in noise of variance 1; and where the burst starts."""
        signal, gap = self.signal(burst, ebn0_db, rng)
        after = 0
        if self.interferers:
            gap += _INTERFERENCE_BEFORE * self.symbol_samples
            after = _INTERFERENCE_AFTER * self.symbol_samples
        samples = self.background(gap + len(signal) + after, ebn0_db, rng)
        samples[gap : gap + len(signal)] += signal
        return samples, gap + LEAD_IN

    def background(self, length: int, ebn0_db: float, rng: np.random.Generator) -> Samples:
        """Noise of variance 1, and the interferers at their levels over a signal at `ebn0_db`."""
        samples = channels.noise(rng, length, 1.0)
        power = 10 ** (ebn0_db / 10) * 8 * self.payload_bytes / self._burst_length()
        for interferer in self.interferers:
            samples += interferer.draw(rng, length, self.sample_rate, self.band_hz, power)
        return samples

    def signal(
        self, burst: Samples, ebn0_db: float, rng: np.random.Generator
    ) -> tuple[Samples, int]:
        """`burst`, impaired and `LEAD_IN` samples late, for noise of variance 1; and its gap."""
        energy = float(np.square(burst.view(np.float32)).sum(dtype=np.float64))
        if self.backoff_db is not None:
            burst, energy = self.amplified(burst), len(burst)
        gain = math.sqrt(10 ** (ebn0_db / 10) * 8 * self.payload_bytes / energy)
        gap = int(rng.integers(0, self.max_gap, endpoint=True))
        signal = channels.impair(
            burst * np.float32(gain),
            self.sample_rate,
            delay=LEAD_IN + rng.random(),
            phase=rng.uniform(0, 2 * np.pi),
            cfo_hz=rng.uniform(-1, 1) * self.cfo_range_hz,
            clock_ppm=rng.uniform(-1, 1) * self.max_clock_ppm,
            paths=channels.draw_paths(self.channel, rng, doppler_hz=self.doppler_hz),
            linewidth_hz=self.linewidth_hz,
            drift_hz_per_s=self.drift_hz_per_s,
            rng=rng,
        )
        if self.retune_hz or self.step_db is not None:
            at = LEAD_IN + int(rng.uniform(*_JOLT_SPAN) * len(burst))
            step = 1 + 0j
            if self.step_db is not None:
                step = cmath.rect(10 ** (self.step_db / 20), rng.uniform(0, 2 * np.pi))
            channels.jolt(signal, at, step, self.retune_hz / self.sample_rate)
        return signal, gap

    def amplified(self, burst: Samples) -> Samples:
        """`burst` after the amplifier, which saturates at magnitude 1."""
        assert self.backoff_db is not None
        padded = np.zeros((1, next_fast_len(len(burst) + LEAD_IN)), np.complex64)
        padded[0, : len(burst)] = burst / np.sqrt(np.mean(np.abs(burst) ** 2))
        return _symbol_channel.amplify(padded, self.backoff_db, self.smoothness)[0][0, : len(burst)]

    def _burst_length(self) -> int:
        return self.transmitter.burst_length(self.payload_bytes)


def score(sent: list[bytes], starts: list[int], length: int, received: Iterable[Packet]) -> Counts:
    """Match each packet to the burst at its place in the stream: short payloads repeat."""
    delivered: set[int] = set()
    wrong = 0
    for packet in received:
        slot = bisect.bisect(starts, packet.start + length // 2) - 1
        if slot >= 0 and slot not in delivered and packet.payload == sent[slot]:
            delivered.add(slot)
        else:
            wrong += 1
    return Counts(trials=len(sent), errors=len(sent) - len(delivered), wrong=wrong)
