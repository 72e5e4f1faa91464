# SPDX-License-Identifier: GPL-3.0-or-later
"""What every driver offers, and the one way in which a radio is set.

Drivers clamp or ignore what they cannot do. So each setting is checked against the radio's own
range, and read back, and the transmitter's gain is raised only when all else has been confirmed.
"""

import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Any

from chirpim.radios.names import Direction, Radio, RadioName, Setup

# Default gains, as a share of the radio's range: the receiver midway, the transmitter low.
_DEFAULT_GAINS = {"rx": 0.5, "tx": 0.3}
_MOST_RANGES_LISTED = 3
_RATE_ROUNDING = 0.25  # a rate this near was rounded to what the radio's clock divides to

DOCTOR_ADVICE = "with it plugged in, run 'chirpim doctor'"

Range = tuple[float, float]


class Setting(Enum):
    RATE = "sample rate"
    FREQUENCY = "frequency"
    GAIN = "gain in dB"


_TOLERANCES = {
    Setting.RATE: {"rel_tol": 1e-5},  # well within the clock error that the receiver follows
    Setting.FREQUENCY: {"rel_tol": 1e-6, "abs_tol": 100.0},  # less than an oscillator's error
    Setting.GAIN: {"abs_tol": 1.0},  # most radios step by this or less
}


class Refusal(ValueError):
    """The radio cannot do what was asked."""


class Device(ABC):
    """An open radio. Its settings can be reached only within `session`, while nothing streams.

    Each of its `antennas` has a receiving channel, and all are set alike. Channel 0 alone sends.
    """

    def __init__(self, name: RadioName, directions: Collection[Direction], antennas: int) -> None:
        self.name, self.directions, self.antennas = name, directions, antennas
        self._rates_written: set[tuple[Direction, int]] = set()

    @contextmanager
    def session(self) -> Iterator[None]:
        yield

    def claim(self) -> None:
        """Raise OSError if another program is using a radio that has opened all the same."""
        return

    def transmitters(self) -> int:
        """How many are on while one sends. The others stay at their least gain."""
        return 1

    def spoils_first_burst(self) -> bool:
        """If so, each stream begins with a burst of zeros."""
        return False

    def settle(self) -> None:
        """Called when every rate and frequency has been confirmed."""
        return

    @contextmanager
    def receiving(self) -> Iterator[None]:
        """Turn on a receiver that takes its gain only while it is on."""
        yield

    def follow_start(self) -> None:
        """Called when the streams have started."""
        return

    def mute(self) -> None:
        for channel in range(self.transmitters()):
            self.write("tx", channel, Setting.GAIN, self._least_gain(channel))

    @abstractmethod
    def prepare(self, direction: Direction, channel: int, radio: Radio) -> None:
        """Choose the antenna, and undo whatever else another program may have left."""

    @abstractmethod
    def ranges(self, direction: Direction, channel: int, setting: Setting) -> list[Range]:
        """Empty if the radio does not say. The gain has exactly one."""

    @abstractmethod
    def write(self, direction: Direction, channel: int, setting: Setting, value: float) -> None: ...

    @abstractmethod
    def read(self, direction: Direction, channel: int, setting: Setting) -> float: ...

    @abstractmethod
    def connect(self, direction: Direction, graph: Any, ports: list[Any], buffer: int) -> Any:
        """Join `ports`, one for each antenna, to the driver's own block, and return that.

        `buffer` is from `Traits`.
        """

    def apply(self, setup: Setup, going_live: Callable[[], object]) -> dict[Direction, float]:
        """Set the radio and return its gains. After a Refusal, the caller must `silence` it."""
        self.claim()
        if "tx" in setup:
            going_live()
            self.mute()
        counts = {way: self.antennas if way == "rx" else self.transmitters() for way in setup}
        # One channel's rate can move the others', so each step is done for all before the next.
        for step in (self.prepare, self._tune, self._confirm_tuning):
            for direction, radio in setup.items():
                for channel in range(counts[direction]):
                    with self._refusing(direction, channel):
                        step(direction, channel, radio)
        self.settle()
        gains = {}
        for direction in sorted(setup):
            channels = range(counts[direction])
            for channel in reversed(channels) if direction == "tx" else channels:  # the sender last
                with self._refusing(direction, channel):
                    gains[direction] = self._set_gain(direction, channel, setup[direction])
        return gains

    def silence(self) -> None:
        """Mute it, and raise unless it confirms that."""
        with self.session():
            self.mute()
            for channel in range(self.transmitters()):
                self._confirm("tx", channel, Setting.GAIN, self._least_gain(channel))

    def _least_gain(self, channel: int) -> float:
        return self.ranges("tx", channel, Setting.GAIN)[0][0]

    def _tune(self, direction: Direction, channel: int, radio: Radio) -> None:
        assert radio.frequency is not None
        if not 0 < radio.sample_rate < math.inf:
            raise ValueError(f"the sample rate must be positive, not {radio.sample_rate:g}")
        # Writing a rate is slow, but the first also replaces the filters that were left.
        rate = self.read(direction, channel, Setting.RATE)
        unchanged = _agree(Setting.RATE, rate, radio.sample_rate)
        if not (unchanged and (direction, channel) in self._rates_written):
            self._set(direction, channel, Setting.RATE, radio.sample_rate)
            self._rates_written.add((direction, channel))
        self._set(direction, channel, Setting.FREQUENCY, radio.frequency, radio.frequency_note)

    def _confirm_tuning(self, direction: Direction, channel: int, radio: Radio) -> None:
        assert radio.frequency is not None
        self._confirm(direction, channel, Setting.RATE, radio.sample_rate)
        self._confirm(direction, channel, Setting.FREQUENCY, radio.frequency)

    def _set_gain(self, direction: Direction, channel: int, radio: Radio) -> float:
        gain = self._least_gain(channel) if direction == "tx" and channel else radio.gain_db
        if gain is None:
            ((low, high),) = self.ranges(direction, channel, Setting.GAIN)
            gain = min(max(round(low + _DEFAULT_GAINS[direction] * (high - low)), low), high)
        self._set(direction, channel, Setting.GAIN, gain)
        if direction == "tx" or _agree(Setting.GAIN, self.read("rx", channel, Setting.GAIN), gain):
            return self._confirm(direction, channel, Setting.GAIN, gain)
        with self.receiving():
            self.write("rx", channel, Setting.GAIN, gain)
            if radio.gain_db is None:  # any step near the middle will do
                return self.read("rx", channel, Setting.GAIN)
            return self._confirm("rx", channel, Setting.GAIN, gain)

    def _set(
        self, direction: Direction, channel: int, setting: Setting, value: float, note: str = ""
    ) -> None:
        ranges = self.ranges(direction, channel, setting)
        if ranges and not any(low <= value <= high for low, high in ranges):
            if len(ranges) > _MOST_RANGES_LISTED:
                choice = f"nearest {setting.value} is {nearest(value, ranges):,.10g}"
            else:
                spans = " or ".join(f"{low:,.10g} to {high:,.10g}" for low, high in ranges)
                choice = f"{setting.value} is from {spans}"
            raise ValueError(f"its {choice}, not {value:,.10g}{note}")
        self.write(direction, channel, setting, value)

    def _confirm(
        self, direction: Direction, channel: int, setting: Setting, wanted: float
    ) -> float:
        if _agree(setting, taken := self.read(direction, channel, setting), wanted):
            return taken
        # A LimeSDR's lowest steps are coarse, and can lie below the range that it states.
        is_tx_gain = (direction, setting) == ("tx", Setting.GAIN)
        if is_tx_gain and taken < wanted == self._least_gain(channel):
            return taken
        fault = f"it set its {setting.value} to {taken:,.10g}, not {wanted:,.10g}"
        if setting is Setting.RATE and math.isclose(taken, wanted, rel_tol=_RATE_ROUNDING):
            fault += f"; a sample rate of {taken:.0f} would work"
        raise ValueError(fault)

    @contextmanager
    def _refusing(self, direction: Direction, channel: int) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, LookupError) as error:  # the drivers' C++ exceptions too
            verb = "send" if direction == "tx" else "receive"
            part = f"channel {channel} of " if channel else ""
            raise Refusal(f"cannot {verb} with {part}{self.name}: {error}") from None


def _agree(setting: Setting, taken: float, wanted: float) -> bool:
    return math.isclose(taken, wanted, **_TOLERANCES[setting])


def nearest(value: float, ranges: list[Range]) -> float:
    clamped = (min(max(value, low), high) for low, high in ranges)
    return min(clamped, key=lambda choice: abs(choice - value))


def require_antenna(name: str, antennas: list[str]) -> None:
    if name not in antennas:
        choice = f"its antenna is {' or '.join(antennas)}, not {name}"
        raise ValueError(choice if antennas else "it has no choice of antenna")


def require_receivers(wanted: int, present: int, advice: str = "") -> None:
    if wanted > present:
        receivers = "one receiver" if present == 1 else f"{present} receivers"
        raise ValueError(f"it has {receivers}, and {wanted} antennas need one each{advice}")


def join(direction: Direction, graph: Any, own: Any, ports: list[Any]) -> None:
    """Connect a driver's block that has a port of complex samples for each channel."""
    for channel, port in enumerate(ports):
        graph.connect(*(((own, channel), port) if direction == "rx" else (port, (own, channel))))


def gnuradio_module(name: str) -> Any:
    try:
        return importlib.import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise ImportError(f"this GNU Radio has no working gr-{name} ({error})") from None
