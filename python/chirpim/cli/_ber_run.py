"""The three roles of `chirpim ber`: how each steps through schemes and levels.

A link's SNR is what a signal of gain 1 would have, in dB over the waveform's own sample rate. A
loopback measures it, and a sender is told it or assumes it. Each level's gain follows from it.
"""

import argparse
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from chirpim.cli import _simulate_options, options, terminal
from chirpim.framing import Frame, Framer
from chirpim.study import SymbolExperiment, make_scheme
from chirpim.study.meter import Reading, looks_mismatched
from chirpim.study.radio_steps import LEAST_GAIN, MAX_FRAMES, Step, StepCounter, StepSender
from chirpim.study.schemes import chirp_of
from chirpim.waveform import Waveform

if TYPE_CHECKING:
    from chirpim.blocks._frame_link import FrameLink

# A link is measured near this Es/N0, where the estimate is precise and distortion is still small.
_PROBE_DB, _PROBE_RANGE_DB, _PROBE_FRAMES = 27, 6, 6
_CLIPPING_STEP = 10 ** (-10 / 20)
_LEVEL_TOLERANCE_DB = 0.5
_PATIENCE_SECONDS, _PATIENCE_FRAMES = 5, 3  # both pass before a frame is given up


def _warn(text: str) -> None:
    terminal.note(f"chirpim: warning: {text}")


class Run:
    """Making one checks the settings. `found` gets each point that is measured."""

    def __init__(
        self,
        args: argparse.Namespace,
        channel: dict[str, Any],
        found: Callable[[SymbolExperiment, Step, Reading], object],
    ) -> None:
        self._args, self._found = args, found
        self._names = list(dict.fromkeys(args.scheme or ["linear"]))
        typed = args.ebn0 or [_simulate_options.levels("0:6")]
        self._levels = sorted({level for group in typed for level in group})
        self._scheme = functools.cache(
            lambda name: make_scheme(name, self.waveform(name), detector=args.detector)
        )
        framer = Framer(self.waveform(self._names[0]), gain=1, **channel)
        self._frames = -(-args.symbols // args.frame_symbols)
        if self._frames > MAX_FRAMES:
            raise ValueError(f"--symbols can be at most {MAX_FRAMES * args.frame_symbols:,}")
        self._frame_seconds: float = framer.burst_length / args.sample_rate
        schemes = {name: self._scheme(name) for name in self._names}
        tx_name = args.tx_radio or args.radio
        bits = 8 if tx_name and tx_name.is_hackrf else 12  # finer converters need less dither
        self._sender = StepSender(schemes, framer, args.frame_symbols, bits)
        self._finished: list[tuple[Step, Reading]] = []
        self._counter = StepCounter(self._scheme, lambda *result: self._finished.append(result))
        self._warn_once = functools.cache(_warn)

    def waveform(self, scheme: str) -> Waveform:
        return Waveform(chirp=chirp_of(scheme), **options.waveform_options(self._args))

    def loop_back(self, link: "FrameLink") -> None:
        total = len(self._names) * len(self._levels) * self._frames
        with terminal.progress(total, "frame") as advance:
            for name in self._names:
                most = self._most_gain(name)
                if (measured := self._measure_link(link, name, most)) is None:
                    continue
                for level, step in self._steps(name, *measured):
                    clipped = link.clipped
                    if not (reading := self._exchange(link, step, self._frames, advance)).frames:
                        _warn(f"{name} at {level:g} dB: every frame was missed")
                        continue
                    self._report(step, reading, link.clipped > clipped)
                    if not _may_be(level, reading):
                        _warn(f"{name} at {level:g} dB came out at {reading.ebn0_db:.1f} dB")

    def send(self, link: "FrameLink") -> None:
        most = {name: self._most_gain(name) for name in self._names}
        if (link_db := self._args.link_snr) is None:
            link_db = max(
                self._levels[-1] + self._offset_db(name) - 20 * math.log10(gain)
                for name, gain in most.items()
            )
        steps = [step for name in most for _, step in self._steps(name, link_db, most[name])]
        if not steps:
            raise ValueError("no level can be reached")
        steps[-1] = steps[-1]._replace(is_last=True)
        seconds = len(steps) * self._frames * self._frame_seconds
        terminal.note(f"sending {terminal.count(len(steps), 'point')}, for {seconds:.0f} s")
        with terminal.progress(len(steps) * self._frames, "frame") as advance:
            for step in steps:
                for burst in self._sender.bursts(step, self._frames):
                    self._take(link.send(burst))
                    advance(1)
        link.drain()

    def receive(self, link: "FrameLink", advice: str) -> None:
        """Until the sender's last step is over."""
        heard_at, clipped, is_first, is_over = 0.0, 0, True, False
        with terminal.progress(None, "frame") as advance:
            while not is_over:
                if count := self._take(link.frames()):
                    advance(count)
                    heard_at = link.seconds_heard
                elif link.seconds_heard > heard_at + self._patience(self._counter.frames_left):
                    self._counter.finish()
                    if not heard_at:
                        self._warn_once(f"no frame yet: {advice}")
                while self._finished:
                    step, reading = self._finished.pop(0)
                    if is_first:
                        link_db = f"{self._link_db(step, reading):.1f}"
                        terminal.note(f"for the levels of --ebn0, send with --link-snr {link_db}")
                    self._report(step, reading, link.clipped > clipped)
                    clipped, is_first, is_over = link.clipped, False, step.is_last

    def _most_gain(self, name: str) -> float:
        if (most := self._sender.most_gain(name)) < (gain := float(self._args.gain)):
            _warn(
                f"the peaks of {name} would pass full scale at a gain of {gain:g}, "
                f"so its gain is lowered to at most {most:.2g}"
            )
        return Step.at(name, min(most, gain)).gain

    def _measure_link(
        self, link: "FrameLink", name: str, most: float
    ) -> tuple[float, float] | None:
        """The link's SNR, and the most gain at which the receiver was not seen to clip."""
        gain = most
        while True:
            step, clipped = Step.at(name, gain), link.clipped
            reading = self._exchange(link, step, _PROBE_FRAMES)
            can_lower = gain > LEAST_GAIN
            if link.clipped > clipped and can_lower:
                self._warn_once("the receiver clips, so the signal is lowered: lower --rx-gain")
                most = gain = max(gain * _CLIPPING_STEP, LEAST_GAIN)
                continue
            if not reading.frames:
                _warn(
                    f"no frame of {name} came back at a gain of {gain:.2g}: "
                    "check the cable, or raise --tx-gain or --rx-gain"
                )
                return None
            esn0_db = reading.ebn0_db + 10 * math.log10(self._scheme(name).bits_per_symbol)
            if esn0_db < _PROBE_DB + _PROBE_RANGE_DB or not can_lower:
                return self._link_db(step, reading), most
            gain = max(gain * 10 ** ((_PROBE_DB - esn0_db) / 20), LEAST_GAIN)

    def _steps(self, name: str, link_db: float, most: float) -> list[tuple[float, Step]]:
        """For the levels that can be reached. The others are named."""
        at_gain_1 = link_db - self._offset_db(name)
        lowest, highest = (at_gain_1 + 20 * math.log10(gain) for gain in (LEAST_GAIN, most))
        if self._levels[0] < lowest:
            _warn(
                f"{name} cannot reach an Eb/N0 under {lowest:.1f} dB: "
                "add attenuation, or lower --tx-gain"
            )
        if self._levels[-1] > highest + 1e-6:
            _warn(
                f"{name} cannot reach an Eb/N0 over {highest:.1f} dB: "
                "use less attenuation, or raise --tx-gain"
            )
        return [
            (level, Step.at(name, 10 ** ((level - at_gain_1) / 20)))
            for level in self._levels
            if lowest <= level <= highest + 1e-6
        ]

    def _exchange(
        self, link: "FrameLink", step: Step, frames: int, advance: Callable[[int], object] = int
    ) -> Reading:
        self._finished.clear()
        for burst in self._sender.bursts(step, frames):
            self._take(link.send(burst))
            advance(1)
        heard_at = link.seconds_heard
        while step not in (results := dict(self._finished)):
            if self._take(link.frames()) or link.is_sending():
                heard_at = link.seconds_heard
            elif link.seconds_heard > heard_at + self._patience(0):
                self._counter.finish()
                self._finished.insert(0, (step, Reading()))
        return dataclasses.replace(results[step], missed_frames=frames - results[step].frames)

    def _take(self, frames: Iterable[Frame]) -> int:
        count = 0
        for frame in frames:
            self._counter.add(frame)
            count += 1
        return count

    def _report(self, step: Step, reading: Reading, has_clipped: bool) -> None:
        self._found(self._experiment(step.scheme), step, reading)
        if has_clipped:
            _warn("the receiver clipped during that point: lower --rx-gain")
        if complaint := looks_mismatched(reading):
            _warn(complaint)

    def _patience(self, frames_left: int) -> float:
        return _PATIENCE_SECONDS + (_PATIENCE_FRAMES + frames_left) * self._frame_seconds

    def _experiment(self, name: str) -> SymbolExperiment:
        return SymbolExperiment(self.waveform(name), scheme=name, detector=self._args.detector)

    def _offset_db(self, name: str) -> float:
        """From Eb/N0 to SNR."""
        return self._experiment(name).snr_offset_db

    def _link_db(self, step: Step, reading: Reading) -> float:
        return reading.ebn0_db + self._offset_db(step.scheme) + step.attenuation / 10


def _may_be(level: float, reading: Reading) -> bool:
    low, high = reading.ebn0_interval
    return not (level < low - _LEVEL_TOLERANCE_DB or level > high + _LEVEL_TOLERANCE_DB)
