"""What a receiver reports."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chirpim.waveform import Waveform

FailureReason = Literal["header", "version", "payload", "truncated"]

LIGHT = 299_792_458.0
"""In metres a second."""
TAPS_PER_SAMPLE = 4
"""Of an impulse response, for each sample at the signal rate."""
TAPS_BEFORE = 32
"""The index in it of the earliest path."""
_DISTORTION = 1e-3  # the share of a frame's energy that clipping by 30 dB turns into false echoes


class Timing(NamedTuple):
    """A frame's midpoint if the channel has one path, if it has two, and so on."""

    midpoints: tuple[float, ...]
    shares: tuple[float, ...]
    """The part of the energy that each further path explains."""
    deviation: float
    """The least standard deviation that the noise allows, in the stream's samples."""

    def paths(self, distortion: float = _DISTORTION) -> int:
        """How many it takes to leave no more than this share of the energy unexplained."""
        return 1 + sum(sum(self.shares[n:]) > distortion for n in range(1, len(self.shares)))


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
    waveform: Waveform = field(default_factory=Waveform, kw_only=True)
    """Which of the receiver's waveforms it came in."""
    frequency_offset: float = field(default=0.0, kw_only=True)
    """Which of its channels."""
    antenna: int = field(default=0, kw_only=True)
    """The antenna that the measurements are from: for a packet, the one that heard it best."""


@dataclass(frozen=True)
class Packet(Arrival):
    """A frame that passed its CRC."""

    payload: bytes
    fec: str
    """The code strength that the transmitter chose."""
    corrected_symbols: int
    """Symbols whose first decision the error-correcting code overruled."""
    midpoint: float | None = field(default=None, kw_only=True)
    """With `sounding`: the index in the stream of the frame's first sample plus half its length,
    along the earliest path. It is None if interference hides the frame from the fit."""
    impulse_response: NDArray[np.complex64] | None = field(
        default=None, kw_only=True, compare=False, repr=False
    )
    """With `midpoint`: the channel at four times the signal rate, scaled to a peak of 1. The
    earliest path is at index 32."""
    _timing: Timing | None = field(default=None, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True)
class Failure(Arrival):
    """A frame that was detected but not decoded."""

    reason: FailureReason
    """An unreadable `header`, a later format `version`, a `payload` past repair, or a frame
    `truncated` by the end of the stream or a break in it."""
    length: int | None
    """The payload bytes that the header announced, if it was read."""
    fec: str | None = field(default=None, kw_only=True)
    """The code that it announced."""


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
