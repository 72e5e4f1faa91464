"""What each station on the simulated air hears."""

import cmath
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from chirpim.link import Transmitter
from chirpim.radios.flight import Timebase
from chirpim.radios.paths import Fading, Loss, loss_db
from chirpim.waveform import Waveform

Samples = NDArray[np.complex64]

MAX_ANTENNAS = 4

_LEVEL_DB = -30.0  # of the signal or the noise, whichever is the stronger
_OWN_LEVEL_DB = -20.0
# Drawing noise would cost more than all the rest, so each block is a random stretch of this much.
_NOISE_SAMPLES = 1 << 20
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples stay well apart


@dataclass(frozen=True)
class Tuning:
    """How a station has set its simulated radio."""

    sample_rate: float
    frequency: float | None = None
    """None is in tune with every other station."""
    tx_gain_db: float = 0.0
    rx_gain_db: float = 0.0
    antennas: int = 1
    """That receive. The first also sends."""

    def __post_init__(self) -> None:
        if not (isinstance(self.antennas, Integral) and 1 <= self.antennas <= MAX_ANTENNAS):
            raise ValueError(
                f"a simulated radio has 1 to {MAX_ANTENNAS} antennas, not {self.antennas!r}"
            )
        for name, value, low, high in (
            ("sample rate", self.sample_rate, 1e3, 20e6),
            ("frequency", self.frequency or 0, -1e12, 1e12),
            ("gain in dB", self.tx_gain_db, -100, 100),
            ("gain in dB", self.rx_gain_db, -100, 100),
        ):
            if not (isinstance(value, Real) and low <= float(value) <= high):
                span = f"from {low:,.0f} to {high:,.0f}"
                raise ValueError(f"a simulated radio's {name} is {span}, not {value!r}")


@dataclass(frozen=True, eq=False)
class Seat:
    """A station's place on the band."""

    number: int
    """From 1, in the order of joining."""
    tuning: Tuning
    error_hz: float
    timebase: Timebase | None = None
    """None shares the band's clock, and has no delays."""


class Band:
    """Adds the stations' samples, a block at a time.

    Args:
        snr_db: of a burst of the default waveform and peak, over the whole sample rate.
        max_error_hz: each station's oscillator is off by its own amount, up to this either way.
        distance: in metres, between any two. With it, each also has its own clock and delays.
        doppler_hz: with it, the path to each antenna fades by itself, this fast.
        losses: what some paths lose besides. More may be added to `losses` at any time.
    """

    def __init__(
        self,
        snr_db: float,
        max_error_hz: float,
        seed: int | None = None,
        distance: float | None = None,
        *,
        doppler_hz: float = 0.0,
        losses: Iterable[Loss] = (),
    ) -> None:
        self.losses = list(losses)
        self._doppler_hz = doppler_hz
        self._fadings: WeakKeyDictionary[Seat, dict[tuple[int, int], Fading]] = WeakKeyDictionary()
        self._distance = distance
        self._in_flight: list[Seat] = []  # they have sent something that may not have arrived
        self._rng = np.random.default_rng(seed)
        self._max_error_hz = max_error_hz
        self._seats = self._position = 0
        sent_db = 10 * math.log10(Transmitter(Waveform()).power)
        noise_db = _LEVEL_DB - max(snr_db, 0)
        self._path_db = noise_db + snr_db - sent_db
        self._own_path_db = _OWN_LEVEL_DB - sent_db
        parts = self._rng.standard_normal(2 * _NOISE_SAMPLES, np.float32)
        self._noise = (parts * np.float32(_amplitude(noise_db) / math.sqrt(2))).view(np.complex64)

    def seat(self, tuning: Tuning) -> Seat:
        self._seats += 1
        error_hz = self._max_error_hz * (2 * (self._seats * _GOLDEN % 1) - 1)
        if self._distance is None:
            return Seat(self._seats, tuning, error_hz)
        timebase = Timebase(tuning.sample_rate, self._distance, self._rng)
        return Seat(self._seats, tuning, error_hz, timebase)

    def count_at(self, seat: Seat, count: int) -> int:
        """The samples that a station sends and hears, by its clock, during the next `count`."""
        return len(seat.timebase.span(self._position, count)) if seat.timebase else count

    def mix(self, count: int, seats: list[Seat], sent: dict[Seat, Samples]) -> list[Samples]:
        """The next `count` samples at each of `seats`, while those in `sent` send as many.

        A seat with several antennas gets a row for each.
        """
        for seat, samples in sent.items():
            if seat.timebase:
                seat.timebase.send(self._position, _converted(samples))
        self._in_flight = [
            seat
            for seat in dict.fromkeys([*self._in_flight, *sent])
            if seat in sent or (seat.timebase and not seat.timebase.is_silent(self._position))
        ]
        heard = [self._hear(count, seat, sent) for seat in seats]
        self._position += count
        return heard

    def _hear(self, count: int, seat: Seat, sent: dict[Seat, Samples]) -> Samples:
        length = self.count_at(seat, count)
        firsts = [self._rng.integers(_NOISE_SAMPLES - length) for _ in range(seat.tuning.antennas)]
        heard = np.array([self._noise[first : first + length] for first in firsts])
        for sender in [seat] if seat in sent else self._in_flight:
            cycles = _offset_hz(sender, seat) / seat.tuning.sample_rate
            if abs(cycles) < 0.5:
                path_db = self._own_path_db if sender is seat else self._between_db(sender, seat)
                if sender.timebase and seat.timebase:
                    signal = sender.timebase.heard_by(seat.timebase, self._position, count)
                    index = seat.timebase.span(self._position, count).start
                else:
                    signal, index = _converted(sent[sender]), self._position
                phase = 2 * math.pi * (cycles * index % 1)
                gain = cmath.rect(_amplitude(path_db + sender.tuning.tx_gain_db), phase)
                signal = signal * _tone(cycles, length) * np.complex64(gain)
                if self._doppler_hz and sender is not seat:
                    for antenna, row in enumerate(heard):
                        row += signal * self._fading(sender, seat, antenna).gains(index, length)
                else:
                    heard += signal
        if seat.tuning.rx_gain_db:
            heard *= _amplitude(seat.tuning.rx_gain_db)
        return _converted(heard if len(heard) > 1 else heard[0])

    def _between_db(self, sender: Seat, listener: Seat) -> float:
        time = self._position / listener.tuning.sample_rate
        return self._path_db - loss_db(self.losses, sender.number, listener.number, time)

    def _fading(self, sender: Seat, listener: Seat, antenna: int) -> Fading:
        if antenna == 0 and sender.number > listener.number:  # the same path both ways
            sender, listener = listener, sender
        paths = self._fadings.setdefault(listener, {})
        if (key := (sender.number, antenna)) not in paths:
            paths[key] = Fading(self._doppler_hz, listener.tuning.sample_rate, self._rng)
        return paths[key]


def _offset_hz(sender: Seat, listener: Seat) -> float:
    sent, tuned = sender.tuning.frequency, listener.tuning.frequency
    apart = 0.0 if sent is None or tuned is None else sent - tuned
    return apart + sender.error_hz - listener.error_hz


def _converted(samples: Samples) -> Samples:
    """Held to full scale, as by a converter."""
    parts = samples.view(np.float32)
    if parts.min(initial=0) >= -1 and parts.max(initial=0) <= 1:
        return samples
    return np.nan_to_num(parts).clip(-1, 1).view(np.complex64)


def _amplitude(decibels: float) -> float:
    return math.pow(10, decibels / 20)


@functools.lru_cache(maxsize=256)
def _tone(cycles: float, count: int) -> Samples:
    tone: Samples = np.exp(2j * np.pi * cycles * np.arange(count)).astype(np.complex64)
    return tone
