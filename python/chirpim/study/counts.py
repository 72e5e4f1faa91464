"""Error counts, and the rates and confidence intervals that follow from them."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

_TAIL = 0.025


@dataclass(frozen=True)
class Counts:
    """What happened in a number of trials. A trial is one symbol, or one packet."""

    trials: int = 0
    errors: int = 0
    """Symbols with any wrong bit, or packets lost."""
    bits: int = 0
    """Bits compared; 0 for packets."""
    bit_errors: int = 0
    bit_error_squares: int = 0
    """The sum over symbols of (wrong bits)², which tells how much the errors cluster."""
    wrong: int = 0
    """Packets delivered that were not sent, or delivered twice."""

    @classmethod
    def of_symbols(cls, wrong_bits: NDArray[np.integer[Any]], bits_per_symbol: int) -> "Counts":
        """From the number of wrong bits in each symbol."""
        return cls(
            trials=len(wrong_bits),
            errors=int(np.count_nonzero(wrong_bits)),
            bits=len(wrong_bits) * bits_per_symbol,
            bit_errors=int(wrong_bits.sum()),
            bit_error_squares=int(np.square(wrong_bits).sum()),
        )

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def error_rate(self) -> float:
        """The block error rate, or the packet loss."""
        return self.errors / self.trials

    @property
    def error_interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of `error_rate`."""
        low = _quantile(self.errors, self.trials, _TAIL)
        return low, _quantile(self.errors + 1, self.trials, 1 - _TAIL)

    @property
    def ber(self) -> float:
        """The bit error rate; NaN for packets."""
        return self.bit_errors / self.bits if self.bits else math.nan

    @property
    def ber_interval(self) -> tuple[float, float]:
        """A 95% interval of `ber` that allows for bit errors coming a symbol at a time.

        It is Clopper-Pearson's, for the number of independent bits that would give the variance
        seen between symbols. The upper end reckons with one more badly wrong symbol, because a
        few errors say little about how many bits the next will cost.
        """
        if not self.bits:
            return math.nan, math.nan
        total, squares = self.bit_errors, self.bit_error_squares
        extra = max(1, self.bits / self.trials / 2, squares / max(total, 1))
        low = self._ber_quantile(total, squares, _TAIL)
        return low, self._ber_quantile(total + extra, squares + extra**2, 1 - _TAIL)

    def _ber_quantile(self, total: float, squares: float, probability: float) -> float:
        if not 0 < total <= self.bits:
            return float(total > 0)
        spread = squares * self.trials - total**2
        independent = self.trials * (total * (self.bits - total) / spread if spread > 0 else 1)
        independent = min(max(independent, self.trials), self.bits)
        return _quantile(total / self.bits * independent, independent, probability)


@dataclass(frozen=True)
class Point:
    """The counts at one signal level."""

    ebn0_db: float
    snr_db: float
    counts: Counts


def _quantile(hits: float, trials: float, probability: float) -> float:
    """The rate at which `hits` or more of `trials` have this probability."""
    if not 0 < hits <= trials:
        return float(hits > 0)
    return float(special.betaincinv(hits, trials - hits + 1, probability))
