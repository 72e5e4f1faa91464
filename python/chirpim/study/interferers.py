"""Other people's signals: the kinds that fill the licence-free bands."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy import special

from chirpim.study import _checks, _phasors, channels
from chirpim.waveform.arrays import Samples

MAX_LEVEL_DB = 120.0
LORA_BANDWIDTH = 125e3
PULSE_DUTY = 0.03
_GFSK_BT = 0.5
_GFSK_INDICES = (0.5, 1.0)  # from Bluetooth LE and wireless M-Bus to most sub-GHz sensors
_GFSK_SPAN = 4  # symbols that one symbol's Gaussian pulse reaches
_GFSK_STEPS = 64  # phases a symbol; straight lines between them err by less than -75 dB


def gfsk(rng: np.random.Generator, length: int, symbols_per_sample: float, index: float) -> Samples:
    """Random bits in Gaussian FSK. A run of equal bits turns the phase by π·`index` a symbol."""
    times = rng.random() + symbols_per_sample * np.arange(length)
    bits = rng.choice([-1.0, 1.0], int(times[-1]) + _GFSK_SPAN + 1)
    edge = math.pi * _GFSK_BT * math.sqrt(2 / math.log(2))
    offsets = (np.arange(_GFSK_SPAN * _GFSK_STEPS) + 0.5) / _GFSK_STEPS - _GFSK_SPAN / 2
    pulse = special.erf(edge * (offsets + 0.5)) - special.erf(edge * (offsets - 0.5))
    pulse *= index / 2 / pulse.sum()
    neighbours = np.lib.stride_tricks.sliding_window_view(bits, _GFSK_SPAN)[:, ::-1]
    cycles = np.cumsum(np.einsum("sk,kt->st", neighbours, pulse.reshape(_GFSK_SPAN, -1)))
    return _phasors.phasor(np.interp(times * _GFSK_STEPS, np.arange(len(cycles)), cycles))


def lora(
    rng: np.random.Generator, length: int, chips_per_sample: float, spreading_factor: int
) -> Samples:
    """Random LoRa symbols: up-chirps of 2^SF chips, each shifted cyclically, with no phase jump."""
    size = 1 << spreading_factor
    chips = rng.random() * size + chips_per_sample * np.arange(length)
    symbols = (chips / size).astype(np.intp)
    shifts = rng.integers(0, size, symbols[-1] + 1).astype(np.float64)[symbols]
    chips -= symbols * size
    past_the_top = np.maximum(chips + shifts - size, 0)
    return _phasors.phasor(chips * ((chips / 2 + shifts) / size - 0.5) - past_the_top)


def ook(rng: np.random.Generator, length: int, symbols_per_sample: float) -> Samples:
    """Random bits that key a carrier on and off within one sample."""
    symbols = (rng.random() + symbols_per_sample * np.arange(length)).astype(np.intp)
    keyed: Samples = rng.integers(0, 2, symbols[-1] + 1).astype(np.complex64)[symbols]
    return keyed


def pulses(rng: np.random.Generator, length: int, width: int) -> Samples:
    """White noise in pulses of `width` samples, at random times, for `PULSE_DUTY` of the time."""
    room = length + width  # a pulse may have begun before the first sample
    count = rng.poisson(-math.log1p(-PULSE_DUTY) * room / width)  # allows for those that overlap
    on = np.zeros(room + width, bool)
    on[rng.integers(0, room, count)[:, None] + np.arange(width)] = True
    places = np.flatnonzero(on[width:room])
    samples = np.zeros(length, np.complex64)
    samples[places] = channels.noise(rng, len(places), 1.0)
    return samples


class _Kind(NamedTuple):
    setting: str
    usual: tuple[float, float]
    allowed: tuple[float, float]
    draw: Callable[[np.random.Generator, int, float, float], Samples]


_KINDS = MappingProxyType(
    {
        "gfsk": _Kind(
            "baud",
            (1e3, 50e3),
            (1, 1e9),
            lambda rng, n, rate, baud: gfsk(rng, n, baud / rate, rng.uniform(*_GFSK_INDICES)),
        ),
        "lora": _Kind(
            "spreading factor",
            (7, 12),
            (5, 12),
            lambda rng, n, rate, factor: lora(rng, n, LORA_BANDWIDTH / rate, int(factor)),
        ),
        "ook": _Kind(
            "baud", (500, 5e3), (1, 1e9), lambda rng, n, rate, baud: ook(rng, n, baud / rate)
        ),
        "pulses": _Kind(
            "width in µs",
            (1, 50),
            (1e-3, 1e3),
            lambda rng, n, rate, width: pulses(rng, n, max(1, round(width * 1e-6 * rate))),
        ),
    }
)
KINDS = tuple(_KINDS)


@dataclass(frozen=True)
class Interferer:
    """One other transmitter.

    Args:
        kind: "gfsk", "lora" (125 kHz wide), "ook" or "pulses" (of noise, 3% of the time).
        level_db: its power while it is on, over the wanted signal's mean power.
        setting: the baud of GFSK or OOK, LoRa's spreading factor, or a pulse's width in µs.
            By default each draw has its own: 1 to 50 kBd, SF7 to SF12, 0.5 to 5 kBd, 1 to 50 µs.
    """

    kind: str
    level_db: float = 30.0
    setting: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"an interferer is one of {', '.join(KINDS)}, not {self.kind!r:.40}")
        level = _checks.real("level_db", self.level_db, -MAX_LEVEL_DB, MAX_LEVEL_DB)
        vars(self)["level_db"] = level
        if self.setting is not None:
            name, _, (low, high), _ = _KINDS[self.kind]
            check: Callable[..., float] = _checks.whole if self.kind == "lora" else _checks.real
            vars(self)["setting"] = check(f"the {name} of {self.kind}", self.setting, low, high)

    def __str__(self) -> str:
        """KIND:DB or KIND:DB:SETTING, as the commands take it."""
        numbers = [self.level_db] if self.setting is None else [self.level_db, self.setting]
        return ":".join([self.kind, *(f"{number:.15g}" for number in numbers)])

    def check_rate(self, sample_rate: float) -> None:
        """Refuse a sample rate too low to hold this signal."""
        sample_rate = _checks.real("sample_rate", sample_rate, 1, channels.MAX_SAMPLE_RATE)
        baud = self.setting or _KINDS[self.kind].usual[1]
        needed = {"lora": LORA_BANDWIDTH, "pulses": 0}.get(self.kind, 2 * baud)
        if sample_rate < needed:
            raise ValueError(
                f"the interferer {self} needs a sample rate of {needed:,.0f}, "
                f"not {sample_rate:,.0f}"
            )

    def draw(
        self,
        rng: np.random.Generator,
        length: int,
        sample_rate: float,
        band_hz: tuple[float, float],
        signal_power: float = 1.0,
    ) -> Samples:
        """One transmission that fills `length` samples, centred anywhere within `band_hz`."""
        self.check_rate(sample_rate)
        setting = self.setting or self._draw_setting(rng)
        length = _checks.whole("length", length, 1)
        samples = _KINDS[self.kind].draw(rng, length, sample_rate, setting)
        gain = math.sqrt(_checks.real("signal_power", signal_power, 0) * 10 ** (self.level_db / 10))
        samples *= _phasors.ramp(rng.random(), rng.uniform(*band_hz) / sample_rate, length, gain)
        return samples

    def _draw_setting(self, rng: np.random.Generator) -> float:
        low, high = _KINDS[self.kind].usual
        if self.kind == "lora":
            return int(rng.integers(int(low), int(high), endpoint=True))
        return math.exp(rng.uniform(math.log(low), math.log(high)))
