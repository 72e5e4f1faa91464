"""The models of `channels` and the Rapp amplifier, on a stream whose conditions can change."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from chirpim._kernels import study as kernels
from chirpim.link.channel import Channel
from chirpim.study import _checks, _phasors, _symbol_channel, channels
from chirpim.waveform import Waveform, checked_waveform
from chirpim.waveform.arrays import Samples

MARGIN = 64  # samples either side of an instant that the interpolator and the amplifier read
_RISE = np.hanning(97)[:48].astype(np.float32)  # within the margin: a hard cut would ring
_MAX_DELAY = 1 << 20
_MAX_DOPPLER = 0.01  # of the sample rate; the work grows with it
_MAX_DB = 200


@dataclass(frozen=True)
class Conditions:
    """The arguments of the block `channel`, checked."""

    wf: Waveform
    sample_rate: float
    ebn0_db: float | None = None
    snr_db: float | None = None
    signal_power: float = 1.0
    bandwidth: float | None = None
    delay: float = 0.0
    cfo_hz: float = 0.0
    clock_ppm: float = 0.0
    profile: str = "awgn"
    doppler_hz: float = 0.0
    backoff_db: float | None = None
    smoothness: float = 3.0

    def __post_init__(self) -> None:
        rate = _checks.real("sample_rate", self.sample_rate, 1, channels.MAX_SAMPLE_RATE)
        Channel(checked_waveform(self.wf), rate, self.bandwidth)
        if self.ebn0_db is not None and self.snr_db is not None:
            raise ValueError("give ebn0_db or snr_db, not both")
        for name, most in ("ebn0_db", _MAX_DB), ("snr_db", _MAX_DB), ("backoff_db", 60):
            if (value := getattr(self, name)) is not None:
                _checks.real(name, value, -most, most)
        _checks.real("signal_power", self.signal_power, 1e-12, 1e12)
        _checks.real("delay", self.delay, 0, _MAX_DELAY)
        _checks.real("cfo_hz", self.cfo_hz, -rate / 2, rate / 2)
        _checks.real("clock_ppm", self.clock_ppm, -channels.MAX_CLOCK_PPM, channels.MAX_CLOCK_PPM)
        _checks.real("doppler_hz", self.doppler_hz, 0, _MAX_DOPPLER * rate)
        _checks.real("smoothness", self.smoothness, 0.1, 1000)
        channels.find_profile(self.profile)

    @property
    def step(self) -> float:
        """The input samples for each output sample."""
        return 1 + 1e-6 * self.clock_ppm

    @property
    def noise_var(self) -> float:
        band = Channel(self.wf, self.sample_rate, self.bandwidth)
        if self.ebn0_db is not None:
            over_noise_db = self.ebn0_db + 10 * math.log10(
                self.wf.bits_per_symbol / self.wf.fft_size
            )
        elif self.snr_db is not None:
            over_noise_db = self.snr_db - band.snr_gain_db
        else:
            return 0.0
        return self.signal_power * band.step * math.pow(10, -over_noise_db / 10)


class StreamChannel:
    """Amplifier, paths, clock, frequency offset and noise, in that order, as in `impair`."""

    def __init__(self, conditions: Conditions, rng: np.random.Generator) -> None:
        self._now, self._rng = conditions, rng
        self._held = np.empty(0, np.complex64)
        self._at = -float(conditions.delay)  # where in `_held` the next output sample lies
        self._turn = 0.0
        self._draw_paths()

    def change(self, conditions: Conditions) -> None:
        """The carrier's phase and the fading carry on from where they are."""
        before, self._now = self._now, conditions
        undelayed = self._at + before.delay
        self._at = (undelayed if conditions.clock_ppm else round(undelayed)) - conditions.delay
        if conditions.profile != before.profile:
            self._draw_paths()

    def outputs_before(self, index: int) -> int:
        """How many samples come out before the one at `index` in the next push does."""
        return max(0, math.floor((len(self._held) + index - self._at) / self._now.step))

    def push(self, samples: Samples, ends_burst: bool = False) -> Samples:
        """All the output that these samples settle. Zeros are taken to follow a burst."""
        now = self._now
        self._held = np.concatenate([self._held, samples])
        between_samples = now.profile != "awgn" or now.step != 1 or self._at % 1 != 0
        looks_ahead = (between_samples or now.backoff_db is not None) and not ends_burst
        count = max(0, math.ceil((len(self._held) - MARGIN * looks_ahead - self._at) / now.step))
        if not count:
            return np.empty(0, np.complex64)

        delays = self._paths.delays_s * now.sample_rate
        history = MARGIN + math.ceil(delays.max() * now.step)
        first = math.floor(self._at) - history
        window = np.pad(self._held[max(first, 0) :], (max(-first, 0), 0))
        window[: len(_RISE)] *= _RISE
        if looks_ahead:
            window[-len(_RISE) :] *= _RISE[::-1]
        if now.backoff_db is not None:
            window = self._amplified(window, now.backoff_db)
        if between_samples:
            out = np.empty(count, np.complex64)
            delays -= (self._at - first) / now.step
            shifts = self._paths.shifts_hz.ravel() * (now.doppler_hz / now.sample_rate)
            kernels.propagate(window, now.step, delays, self._gains, shifts, out)
            self._gains *= np.exp(2j * np.pi * shifts * count)
        else:
            out = window[history : history + count]

        if now.cfo_hz or self._turn:
            out *= _phasors.ramp(self._turn, now.cfo_hz / now.sample_rate, count)
            self._turn = (self._turn + count * now.cfo_hz / now.sample_rate) % 1
        if noise_var := now.noise_var:
            out += channels.noise(self._rng, count, noise_var)
        self._at += count * now.step
        spent = max(0, math.floor(self._at) - history)
        self._held, self._at = self._held[spent:], self._at - spent
        if ends_burst and not now.doppler_hz:
            self._draw_paths()
        return out

    def _draw_paths(self) -> None:
        # For a Doppler of 1 Hz, which `push` scales, so that it can change with no new draw.
        profile = self._now.profile
        self._paths = channels.draw_paths(profile, self._rng, doppler_hz=float(profile != "awgn"))
        self._gains = self._paths.gains.flatten()

    def _amplified(self, window: Samples, backoff_db: float) -> Samples:
        level = np.float32(math.sqrt(self._now.signal_power))
        padding = fft.next_fast_len(len(window) + MARGIN) - len(window)
        row = np.pad(window / level, (0, padding))[None]
        with np.errstate(invalid="ignore"):  # silence has no mean gain
            out, _ = _symbol_channel.amplify(row, backoff_db, self._now.smoothness)
        amplified: Samples = out[0] * np.float32(level * 10 ** (backoff_db / 20))
        return amplified
