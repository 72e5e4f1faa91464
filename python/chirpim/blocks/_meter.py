"""A source of known bits, and a sink that counts the errors in them."""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items
from chirpim.blocks._symbol_block import vectors
from chirpim.study import _checks
from chirpim.study.counts import Counts
from chirpim.study.meter import MAX_SEED, Reading, count_errors, looks_mismatched, pattern
from chirpim.study.schemes import Scheme, make_scheme
from chirpim.waveform import Waveform
from gnuradio import gr

_REPORT = pmt.intern("report")


class _PatternBlock(Block):
    def __init__(
        self, name: str, wf: Waveform, scheme: str | Scheme | None, seed: int, *, is_source: bool
    ) -> None:
        self._scheme = scheme
        self._width = make_scheme(scheme, wf).bits_per_symbol
        self._seed = _checks.whole("seed", seed, 0, MAX_SEED)
        port = vectors(wf, np.uint8, self._width)
        super().__init__(name, *((None, port) if is_source else (port, None)))
        self._symbol = 0  # the next one's number in the pattern

    def set_waveform(self, wf: Waveform) -> None:
        """Only the bits in a symbol matter, and they are the port's size: a change is logged."""
        if (width := make_scheme(self._scheme, wf).bits_per_symbol) != self._width:
            self._warn(
                f"keeping the last waveform: the port would need vectors of {width} in place of "
                f"{self._width}, and its size is fixed when the block is made"
            )

    def start(self) -> bool:
        self._symbol = 0  # as the framer's count does
        return super().start()


class pattern_source(_PatternBlock):
    """Gives the bits that `ber_meter` expects, one symbol of `scheme` a vector.

    It ends after `symbols` of them, unless that is 0. The pattern begins anew at each start.
    """

    def __init__(
        self, wf: Waveform, scheme: str | Scheme | None = None, *, seed: int = 0, symbols: int = 0
    ) -> None:
        super().__init__("pattern_source", wf, scheme, seed, is_source=True)
        self._limit = _checks.whole("symbols", symbols, 0) or math.inf

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        count = int(min(len(output_items[0]), self._limit - self._symbol))
        output_items[0][:count] = pattern(self._symbol, count, self._width, self._seed)
        self._symbol += count
        return count or int(gr.WORK_DONE)


@dataclass
class _Frame:
    number: int
    symbols: int
    esn0_db: float
    missed_before: int
    counts: Counts


class ber_meter(_PatternBlock):
    """Compares detected bits with those of a `pattern_source` of the same `scheme` and `seed`.

    A `synchronizer`'s `frame` tags say where in the pattern the symbols belong. Without them the
    first symbol is the pattern's first. Port `report` gives the counts of each frame. Every
    `period` seconds, unless that is 0, a line is printed for that time, and at the end one for all.
    """

    def __init__(
        self, wf: Waveform, scheme: str | Scheme | None = None, *, seed: int = 0, period: float = 0
    ) -> None:
        super().__init__("ber_meter", wf, scheme, seed, is_source=False)
        self._period = _checks.real("period", period, 0)
        self._total = self._unprinted = self._latest = Reading()
        self._lock = threading.Lock()
        self._frame: _Frame | None = None
        self._print_due = 0.0
        self._has_complained = False
        self.message_port_register_out(_REPORT)

    def reading(self) -> Reading:
        """All that has been counted since the block was made or `reset`."""
        return self._total

    def latest(self) -> Reading:
        """What was counted in the last whole `period`."""
        return self._latest

    def reset(self) -> None:
        with self._lock:
            self._total = Reading()

    def start(self) -> bool:
        self._frame, self._print_due = None, time.monotonic() + self._period
        return super().start()

    def stop(self) -> bool:
        if self._period:
            print(f"in all: {self._total}", flush=True)
        return super().stop()

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        bits, read, done = input_items[0], self.nitems_read(0), 0
        for tag in self.get_tags_in_range(0, read, read + len(bits), _pmt.FRAME):
            self._count(bits[done : tag.offset - read])
            done = tag.offset - read
            self._begin_frame(tag.value)
        self._count(bits[done:])
        if self._period and (now := time.monotonic()) >= self._print_due:
            self._print_due = now + self._period
            if self._unprinted.counts.trials:  # or its first frame is still being counted
                self._latest, self._unprinted = self._unprinted, Reading()
                print(self._latest, flush=True)
        return len(bits)

    def _begin_frame(self, tag: _pmt.Pmt) -> None:
        try:
            fields = pmt.to_python(tag)
            number, symbols = (_checks.whole(key, fields[key], 0) for key in ("number", "symbols"))
            esn0_db = float(fields["esn0_db"])
        except (KeyError, TypeError, ValueError):
            self._warn("ignoring a frame tag that is not a synchronizer's")
            return
        # A number that does not rise is from a sender that has started again.
        missed = max(number - self._frame.number - 1, 0) if self._frame else 0
        self._frame = _Frame(number, symbols, esn0_db, missed, Counts())
        self._symbol = number * symbols

    def _count(self, bits: Items) -> None:
        if not len(bits):
            return
        counts = count_errors(bits, self._symbol, self._seed)
        self._symbol += len(bits)
        if (frame := self._frame) is None:
            self._add(Reading(counts))
            return
        frame.counts += counts
        if frame.counts.trials == frame.symbols:
            reading = Reading.of_frame(frame.counts, frame.esn0_db, self._width)
            self._add(reading + Reading(missed_frames=frame.missed_before))

    def _add(self, reading: Reading) -> None:
        with self._lock:
            self._total += reading
        self._unprinted += reading
        if not self._has_complained and (complaint := looks_mismatched(reading)):
            self._has_complained = True
            self._warn(complaint)
        self.message_port_pub(_REPORT, _report(reading))


def _report(reading: Reading) -> _pmt.Pmt:
    counts = reading.counts
    rates = {"ebn0_db": reading.ebn0_db, "ber": counts.ber, "bler": counts.error_rate}
    tallies = {
        "bits": counts.bits,
        "bit_errors": counts.bit_errors,
        "bit_error_squares": counts.bit_error_squares,
        "symbols": counts.trials,
        "symbol_errors": counts.errors,
        "frames": reading.frames,
        "missed_frames": reading.missed_frames,
    }
    entries = {name: pmt.from_double(rate) for name, rate in rates.items()}
    return _pmt.make_dict(entries | {name: pmt.from_long(n) for name, n in tallies.items()})
