"""Plays scenes to a receiver, and counts what it makes of them."""

import time
import zlib
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from ..speed.timing import UNIT, UnavailableError, floor_seconds
from .scenes import Frame, OnePacket, Scene


@dataclass(frozen=True)
class Tally:
    sent: int = 0
    """Scenes with a frame."""
    lost: tuple[int, ...] = ()
    """The numbers of those in which a frame was not delivered."""
    wrong: int = 0
    """Packets delivered that were not sent, or delivered twice."""
    phantoms: int = 0
    """Failure reports beyond one for each lost frame, at its place."""
    samples: int = 0
    seconds: float = 0.0
    """The receiver's CPU time."""
    floors: float = 0.0
    """The same in floors, the speed benchmark's unit; NaN without a C compiler."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def floors_a_symbol(self) -> float:
        return self.floors * UNIT / self.samples


def draw_scene(point: OnePacket, label: str, seed: int, number: int) -> Scene:
    """A scene depends on nothing but these, so any one can be looked at again."""
    return point.draw(np.random.default_rng([seed, zlib.crc32(label.encode()), number]))


def play(point: OnePacket, label: str, seed: int, numbers: Iterable[int]) -> Tally:
    receiver = point.experiment.new_receiver()
    sent = wrong = phantoms = 0
    lost, seconds = [], 0.0
    for number in numbers:
        samples, frames = draw_scene(point, label, seed, number)
        origin, began = receiver.counters.samples, time.thread_time()
        packets = receiver.push(samples) + receiver.flush()
        seconds += time.thread_time() - began
        missing = list(frames)
        for packet in packets:
            wrong += not _claim(missing, packet.start - origin, packet.payload)
        sent += bool(frames)
        lost += [number] * bool(missing)
        for failure in receiver.take_failures():
            phantoms += not _claim(missing, failure.start - origin, None)
    samples_seen = receiver.counters.samples
    return Tally(sent, tuple(lost), wrong, phantoms, samples_seen, seconds, seconds / _floor())


def _claim(frames: list[Frame], start: int, payload: bytes | None) -> bool:
    """Take out the frame that a report speaks of, if there is one."""
    for frame in frames:
        if abs(start - frame.start) < frame.length / 2 and payload in (None, frame.payload):
            frames.remove(frame)
            return True
    return False


def _floor() -> float:
    try:
        return floor_seconds()
    except UnavailableError:
        return float("nan")
