"""Error counts, and the rates and confidence intervals that follow from them."""

from dataclasses import astuple, dataclass

from scipy import special

CONFIDENCE = 0.95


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

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def error_rate(self) -> float:
        """The block error rate, or the packet loss."""
        return self.errors / self.trials

    @property
    def error_interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of `error_rate`."""
        return _clopper_pearson(self.errors, self.trials)

    @property
    def ber(self) -> float:
        """The bit error rate; NaN for packets."""
        return self.bit_errors / self.bits if self.bits else float("nan")

    @property
    def ber_interval(self) -> tuple[float, float]:
        """A 95% interval of `ber` that allows for bit errors coming a symbol at a time.

        It is Clopper-Pearson's, for the number of independent bits that would give the variance
        seen between symbols.
        """
        spread = self.bit_error_squares * self.trials - self.bit_errors**2
        independent = float(self.trials)
        if spread > 0:
            independent *= self.bit_errors * (self.bits - self.bit_errors) / spread
        independent = min(independent, self.bits)
        return _clopper_pearson(self.ber * independent, independent)


@dataclass(frozen=True)
class Point:
    """The counts at one signal level."""

    ebn0_db: float
    snr_db: float
    counts: Counts


def _clopper_pearson(hits: float, trials: float) -> tuple[float, float]:
    tail = (1 - CONFIDENCE) / 2
    low = special.betaincinv(hits, trials - hits + 1, tail) if hits else 0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if hits != trials else 1
    return float(low), float(high)
