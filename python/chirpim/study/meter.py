"""A test pattern that both ends of a link can compute, and a meter of errors against it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from chirpim.study.counts import Counts
from chirpim.waveform.arrays import Bits

MAX_SEED = 2**64 - 1
_STRONG_DB, _MISMATCHED_BER = 12, 0.2  # no scheme is so bad there, even in fading


def pattern(first: int, symbols: int, bits_per_symbol: int, seed: int = 0) -> Bits:
    """The bits of `symbols` symbols from number `first` on, one symbol a row.

    They are the outputs of SplitMix64, which can be computed from any place in its sequence and
    are the same in every version of NumPy. Each symbol begins a new 64-bit word.
    """
    words = -(-bits_per_symbol // 64)
    x = np.arange(symbols * words, dtype=np.uint64) + np.uint64(first * words + 1)
    x = x * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    octets = x.astype(">u8").view(np.uint8).reshape(symbols, 8 * words)
    return np.unpackbits(octets, axis=1, count=bits_per_symbol)


def count_errors(decided: NDArray[np.uint8], first: int, seed: int = 0) -> Counts:
    """Compare rows of bits with the pattern from symbol `first` on."""
    symbols, width = decided.shape
    wrong = np.count_nonzero((decided & 1) != pattern(first, symbols, width, seed), axis=1)
    return Counts.of_symbols(wrong, width)


@dataclass(frozen=True)
class Reading:
    """What a meter has counted. Readings add."""

    counts: Counts = Counts()  # noqa: RUF009 (frozen)
    """Of the symbols that arrived, with `ber`, `error_rate` (the BLER) and their intervals."""
    frames: int = 0
    missed_frames: int = 0
    ebn0_sum: float = 0.0
    """Of each frame's Eb/N0, as a ratio."""
    ebn0_squares: float = 0.0

    @classmethod
    def of_frame(cls, counts: Counts, esn0_db: float, bits_per_symbol: int) -> "Reading":
        ebn0 = 10 ** (esn0_db / 10) / bits_per_symbol
        return cls(counts, 1, 0, ebn0, ebn0**2)

    def __add__(self, other: "Reading") -> "Reading":
        return Reading(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def ebn0_db(self) -> float:
        """The frames' mean, as measured on their pilots; NaN without frames."""
        return _decibels(self.ebn0_sum / self.frames) if self.frames else math.nan

    @property
    def ebn0_interval(self) -> tuple[float, float]:
        """Its 95% interval, from the spread between frames; NaN with fewer than two."""
        if self.frames < 2:
            return math.nan, math.nan
        mean, freedom = self.ebn0_sum / self.frames, self.frames - 1
        variance = max(self.ebn0_squares / self.frames - mean**2, 0) / freedom
        margin = special.stdtrit(freedom, 0.975) * math.sqrt(variance)
        return _decibels(mean - margin), _decibels(mean + margin)

    def __str__(self) -> str:
        counts, parts = self.counts, []
        if counts.trials:
            parts.append("BER {:.2e} ({:.1e} to {:.1e})".format(counts.ber, *counts.ber_interval))
            bler = counts.error_rate, *counts.error_interval
            parts.append("BLER {:.2e} ({:.1e} to {:.1e})".format(*bler))
        if self.frames:
            interval = " ({:.2f} to {:.2f})".format(*self.ebn0_interval) * (self.frames > 1)
            parts.append(f"Eb/N0 {self.ebn0_db:.2f} dB{interval}")
        parts.append(f"{counts.trials} symbols")
        if self.frames or self.missed_frames:
            parts.append(
                f"{self.missed_frames} of {self.frames + self.missed_frames} frames missed"
            )
        return ", ".join(parts)


def looks_mismatched(reading: Reading) -> str:
    """A complaint if far more bits are wrong than noise explains, and otherwise nothing."""
    if not (reading.ebn0_db > _STRONG_DB and reading.counts.ber > _MISMATCHED_BER):
        return ""
    return (
        f"{reading.counts.ber:.0%} of the bits are wrong at an Eb/N0 of {reading.ebn0_db:.0f} dB: "
        "check that both ends have the same waveform, scheme and seed"
    )


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
