"""What joins emulated radios: every transmitter to every receiver, in real time."""

import threading
import time
from typing import NamedTuple

import numpy as np

LONGEST_HOLD = 10.0
LONGEST_BACKLOG = 0.2
_NOISE = np.random.default_rng(0).normal(0.002, 0.0035, 1 << 21).astype("f4").view("c8")  # and DC


class Tuning(NamedTuple):
    frequency: float
    rate: float
    gain: float


class Emission(NamedTuple):
    start: float
    samples: np.ndarray
    tuning: Tuning

    @property
    def end(self):
        return self.start + len(self.samples) / self.tuning.rate


class Cable:
    """With `strict`, a late computer loses samples, as on a real radio. Otherwise it loses only
    silence, so that a test's result does not depend on what else the computer is doing."""

    def __init__(self):
        self.strict = False
        self.loss_db = 10
        """The attenuator. With none, full power is a receiver's full scale at a gain of 0 dB."""
        self.changed = threading.Condition()
        self.emissions, self.transmitters, self.receivers = [], [], []
        self._epoch = time.monotonic()

    def now(self):
        return time.monotonic() - self._epoch


class Transmitter:
    def __init__(self, cable, ppm, full_gain):
        self.tunings = set()
        """Every setting that a signal was sent on."""
        self.peak = self.end = 0.0
        self.ran_dry = self.in_burst = False
        self._cable, self._ppm, self._full_gain = cable, ppm, full_gain
        cable.transmitters.append(self)

    def play(self, samples, tuning, room, *, ends_burst=False):
        """Queue samples, and wait until no more than `room` are queued."""
        cable = self._cable
        with cable.changed:
            if self.end < cable.now() and not self.holds_cable():
                self.end, self.ran_dry = cable.now(), True
            if samples.any():
                self.tunings.add(tuning)
                self.peak = max(self.peak, np.abs(samples).max())
                frequency, gain = tuning.frequency * (1 + 1e-6 * self._ppm), tuning.gain
                real = Tuning(frequency, tuning.rate, gain - self._full_gain)
                if frequency:  # or its oscillator is off
                    cable.emissions.append(Emission(self.end, samples, real))
            self.end += len(samples) / tuning.rate
            self.in_burst = not ends_burst and samples[-8:].any()
            heard = min([cable.now(), *(r.cursor for r in cable.receivers if r.cursor)])
            cable.emissions = [emission for emission in cable.emissions if emission.end + 1 > heard]
            cable.changed.notify_all()
        time.sleep(max(self.end - room / tuning.rate - cable.now(), 0))

    def holds_cable(self):
        cable = self._cable
        return self.in_burst and not cable.strict and cable.now() < self.end + LONGEST_HOLD


class Receiver:
    def __init__(self, cable, ppm):
        self.cursor = None
        self.overflowed = False
        self.samples = 0
        self.unplugged = set()
        """The channels that have no antenna, and so hear only their own noise."""
        self._cable, self._ppm = cable, ppm
        cable.receivers.append(self)

    def start(self):
        self.cursor = self._cable.now()

    def stop(self):
        self.cursor = None

    def record(self, count, tunings, room):
        """Wait for each channel's next samples. No more than `room` are kept for a late reader."""
        cable, rate = self._cable, tunings[0].rate
        with cable.changed:
            start = self.cursor or cable.now()
            if cable.strict and cable.now() - start > room / rate:
                start, self.overflowed = cable.now() - room / rate / 2, True
            elif not cable.strict and cable.now() - start > LONGEST_BACKLOG:
                start = self._past_silence(start)
            end = start + count / rate
            while (early := end - cable.now()) > 0 or any(
                sender.holds_cable() and sender.end < end for sender in cable.transmitters
            ):
                cable.changed.wait(early if early > 0 else 0.05)
            self.cursor = self.cursor and end
            emissions = [e for e in cable.emissions if e.start < end and e.end > start]
        self.samples += count
        first = round(start * rate)
        return np.stack([self._hear(emissions, first, count, *each) for each in enumerate(tunings)])

    def _hear(self, emissions, first, count, channel, tuning):
        rate = tuning.rate
        at = (first + channel * len(_NOISE) // 3) % (len(_NOISE) - count)
        heard = _NOISE[at : at + count].copy()
        for emission in [] if channel in self.unplugged else emissions:
            shift = emission.tuning.frequency - tuning.frequency * (1 + 1e-6 * self._ppm)
            if emission.tuning.rate == rate and abs(shift) < rate / 2:
                lead = round(emission.start * rate) - first
                part = emission.samples[max(-lead, 0) :][: count - max(lead, 0)]
                where = max(lead, 0)
                turns = shift / rate * (first + where + np.arange(len(part)))
                angle = (2 * np.pi * (turns % 1)).astype("f4")
                level = 10 ** ((emission.tuning.gain + tuning.gain - self._cable.loss_db) / 20)
                turned = part * (np.cos(angle) + 1j * np.sin(angle))
                heard[where : where + len(part)] += level * turned
        return heard

    def _past_silence(self, start):
        """Where a late reader can skip to, and miss no signal nor the moments around one."""
        cable, margin = self._cable, LONGEST_BACKLOG / 4
        signals = [e.start for e in cable.emissions if e.end + margin > start]
        signals += [sender.end for sender in cable.transmitters if sender.holds_cable()]
        return max(start, min([cable.now(), *signals]) - margin)


def quantised(samples, bits):
    """Interleaved I and Q, as whole numbers."""
    top = 1 << bits - 1
    return np.clip(np.rint(samples.view("f4") * top), -top, top - 1)
