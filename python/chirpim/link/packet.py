"""What a receiver reports."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

FailureReason = Literal["header", "version", "payload", "truncated"]


@dataclass(frozen=True)
class Arrival:
    """The measurements made on any frame, whether or not it could be decoded."""

    start: int
    """Index in the stream of the frame's first sample, along the strongest path."""
    snr_db: float
    """Signal power over noise power, in the receiver's `bandwidth` or else its sample rate."""
    level_db: float
    """Signal power in dB relative to samples of magnitude 1."""
    cfo_hz: float
    """Carrier frequency offset; positive when the signal lies above the channel's centre."""
    clock_ppm: float
    """Sample clock error; positive when the transmitter's clock is the faster."""
    time: tuple[int, float] | None
    """Whole and fractional seconds at `start`, if the receiver was told the time."""
    interference_db: float = field(default=0.0, kw_only=True)
    """Mean power of interference and noise during the frame, over that of the noise alone: 0 on
    a clean band. `snr_db` does not count the interference."""
    drift_hz_per_s: float = field(default=0.0, kw_only=True)
    """How fast the carrier frequency rose during the frame; meaningless in fading."""


@dataclass(frozen=True)
class Packet(Arrival):
    """A frame that passed its CRC."""

    payload: bytes
    fec: str
    """The code strength that the transmitter chose."""
    corrected_symbols: int
    """Symbols whose first decision the error-correcting code overruled."""


@dataclass(frozen=True)
class Failure(Arrival):
    """A frame that was detected but not decoded."""

    reason: FailureReason
    """An unreadable `header`, a later format `version`, a `payload` past repair, or a frame
    `truncated` by the end of the stream or a break in it."""
    length: int | None
    """The payload bytes that the header announced, if it was read."""


@dataclass(frozen=True)
class Counters:
    """Totals since the receiver was made."""

    samples: int
    packets: int
    failures: int


@dataclass(frozen=True)
class Snapshot:
    """The receiver's view of one symbol, for displays."""

    detector: NDArray[np.float32]
    """Matched-filter magnitude at each of the M indices; an active chirp reads about 1."""
    channel: NDArray[np.complex64]
    """Estimated frequency response on the M subcarriers, lowest first, at unit mean power."""
