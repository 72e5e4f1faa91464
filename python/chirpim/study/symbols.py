"""Bit and block errors of one scheme, with the timing and the channel known."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chirpim.study import _checks, _symbol_channel, channels
from chirpim.study.counts import Counts
from chirpim.study.schemes import Detector, Scheme, make_scheme
from chirpim.waveform import Waveform, add_prefix, remove_prefix
from chirpim.waveform.arrays import Samples

_BATCH_SAMPLES = 1 << 18
_CHUNK_SAMPLES = 1 << 16  # a chunk's arrays stay in cache
_POWER_SYMBOLS = 256
_POWER_TOLERANCE = 0.01  # 0.04 dB, beyond the chance of the symbols drawn


@dataclass(frozen=True)
class SymbolExperiment:
    """Random symbols of a scheme (see `make_scheme`) through a channel drawn afresh for each.

    `scheme` can be your own `Scheme`, which brings its waveform, and `detector` your own function.
    Eb leaves out the prefix. With `backoff_db` the symbols first pass a Rapp amplifier, whose
    mean input lies that far below saturation; Eb/N0 and SNR are then those that the saturation
    power would give, so that equal levels mean equal amplifiers.
    """

    waveform: Waveform = field(default_factory=Waveform)
    _: KW_ONLY
    scheme: str | Scheme | None = None
    detector: str | Detector = "ml"
    channel: str = "awgn"
    sample_rate: float = 30.72e6
    backoff_db: float | None = None
    smoothness: float = 3.0

    def __post_init__(self) -> None:
        if isinstance(self.scheme, Scheme) and self.waveform == Waveform():  # the default gives way
            object.__setattr__(self, "waveform", self.scheme.waveform)
        scheme = self._scheme()
        if isinstance(self.scheme, Scheme):
            _check_unit_power(scheme)
        _checks.real("sample_rate", self.sample_rate, 1, channels.MAX_SAMPLE_RATE)
        _checks.real("smoothness", self.smoothness, 0.1, 1000)
        if self.backoff_db is not None:
            _checks.real("backoff_db", self.backoff_db, -60, 60)
        profile = channels.find_profile(self.channel)
        longest = profile.delays(self.sample_rate).max() if profile else 0
        if longest > self.waveform.symbol_length:
            raise ValueError(
                f"the last path of {self.channel} comes {longest:.0f} samples late, more than a "
                f"symbol of {self.waveform.symbol_length}: lower the sample_rate"
            )

    @property
    def batch_size(self) -> int:
        return max(2, _BATCH_SAMPLES // self.waveform.fft_size)

    @property
    def snr_offset_db(self) -> float:
        return _snr_offset_db(self._scheme())

    def settings(self) -> dict[str, Any]:
        scheme = self._scheme()
        return {
            "experiment": "symbols",
            "scheme": scheme.name,
            "detector": scheme.detector,
            "channel": self.channel,
            "sample_rate": float(self.sample_rate),
            "backoff_db": None if self.backoff_db is None else float(self.backoff_db),
            "smoothness": float(self.smoothness),
            **waveform_settings(scheme.waveform),
        }

    def run(self, ebn0_db: float, trials: int, rng: np.random.Generator) -> Counts:
        scheme = self._scheme()
        noise_var = 10 ** (-(ebn0_db + _snr_offset_db(scheme)) / 10)
        chunk = max(2, _CHUNK_SAMPLES // self.waveform.fft_size)
        wrong_bits = np.concatenate(
            [
                self._wrong_bits(scheme, min(chunk, trials - start), noise_var, rng)
                for start in range(0, trials, chunk)
            ]
        )
        return Counts.of_symbols(wrong_bits, scheme.bits_per_symbol)

    def _wrong_bits(
        self, scheme: Scheme, symbols: int, noise_var: float, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        wf = scheme.waveform
        bits = rng.integers(0, 2, (symbols, scheme.bits_per_symbol), np.uint8)
        # Every receiver discards the prefix, so what the channel does to it is not computed.
        bodies = remove_prefix(wf, scheme.modulate(bits))
        gain = 1.0
        response: Samples = np.ones(wf.subcarriers, np.complex64)
        if self.backoff_db is not None:
            bodies, gain = _symbol_channel.amplify(bodies, self.backoff_db, self.smoothness)
        if profile := channels.find_profile(self.channel):
            delays, gains = profile.delays(self.sample_rate), profile.draw_gains(rng, symbols)
            bodies, every_bin = _symbol_channel.fade(bodies, wf.cp_length, delays, gains)
            response = every_bin.take(wf.subcarrier_indices % wf.fft_size, axis=1)
        bodies += channels.noise(rng, bodies.shape, noise_var)
        response *= np.float32(gain)
        decided = scheme.demodulate(add_prefix(wf, bodies), noise_var, response)
        return np.asarray((decided.reshape(bits.shape) != bits).sum(axis=1), np.int64)

    def _scheme(self) -> Scheme:
        return make_scheme(self.scheme, self.waveform, detector=self.detector)


def _check_unit_power(scheme: Scheme) -> None:
    """Any other power would move the scheme's whole curve, and nothing would show it."""
    shape = (_POWER_SYMBOLS, scheme.bits_per_symbol)
    samples = scheme.modulate(np.random.default_rng(0).integers(0, 2, shape, np.uint8))
    powers = np.square(np.abs(remove_prefix(scheme.waveform, samples))).mean(axis=1)
    if not abs(powers.mean() - 1) <= _POWER_TOLERANCE + 4 * powers.std() / math.sqrt(len(powers)):
        raise ValueError(
            f"the scheme {scheme.name} must send a mean power of 1, not {powers.mean():.3g}"
        )


def _snr_offset_db(scheme: Scheme) -> float:
    return 10 * math.log10(scheme.bits_per_symbol / scheme.waveform.fft_size)


def waveform_settings(waveform: Waveform) -> dict[str, Any]:
    """A waveform's parameters, for a record that has a version of its own."""
    return {name: value for name, value in waveform.to_dict().items() if name != "version"}
