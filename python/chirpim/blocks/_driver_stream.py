# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph in a driver's process: the driver's own blocks, joined to the program's pipe."""

import select
import time

import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Items
from chirpim.blocks._bursts import Span
from chirpim.blocks._sample_pipe import Piece, PipeSink, PipeSource
from chirpim.radios.device import Device
from chirpim.radios.drivers import Traits, traits
from chirpim.radios.names import Direction, Setup
from chirpim.radios.pace import ReceiveClock, TransmitClock, Watchdog
from chirpim.radios.pipe import Pipe
from gnuradio import blocks, gr

PATIENCE = 4.0
"""Seconds in which a working radio is sure to move samples, and its driver to return."""

# Idle zeros keep the buffer full, so its size is both the next burst's delay and the longest
# stall that the sink is spared.
_IDLE_BUFFER_SECONDS, _IDLE_SAMPLES = 0.02, 2048
_PRIMER_SAMPLES = 8192  # more than one of UHD's packets, since the first loses its tx_eob
_LONGEST_DRAIN = 2.0
_GATHER_SECONDS = 0.002  # a USRP hands over each packet by itself, and each costs a call here


class _Tap(PipeSink):
    """Passes on what the radio hears."""

    def __init__(self, pipe: Pipe, sample_rate: float, antennas: int) -> None:
        super().__init__(pipe, antennas)
        self.clock = ReceiveClock(sample_rate)
        self._few = min(_GATHER_SECONDS * sample_rate, self._max_items)
        self.calls = 0  # they go on while the program is too busy to take anything

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        self.calls += 1
        if (count := super().work(input_items, output_items)) > 0:
            self.clock.arrive(count, time.monotonic())
            if len(input_items[0]) < self._few:
                time.sleep(_GATHER_SECONDS / 2)
        return count


class _Feeder(PipeSource):
    """Gives the radio the program's bursts, with the zeros that its driver needs."""

    def __init__(self, pipe: Pipe, sample_rate: float, needs: Traits, primes: bool) -> None:
        idle_buffer = max(round(_IDLE_BUFFER_SECONDS * sample_rate), 4 * _IDLE_SAMPLES)
        super().__init__(pipe, idle_buffer if needs.idle_fill else BUFFER_SAMPLES)
        self.clock = TransmitClock(sample_rate, needs.delay)
        self.needs = needs
        self.timed = False
        self._primes = primes

    def _next(self, offset: int, wait: bool) -> Span | None:
        if self._primes and offset == 0:
            self.add_item_tag(0, 0, _pmt.TX_SOB, pmt.PMT_T)
            self.add_item_tag(0, _PRIMER_SAMPLES - 1, _pmt.TX_EOB, pmt.PMT_T)
            return Span(_PRIMER_SAMPLES)
        if self.needs.idle_fill and not self.clock.in_burst:
            return super()._next(offset, wait=False) or Span(_IDLE_SAMPLES)
        return super()._next(offset, wait)

    def _unpack(self, piece: Piece, offset: int) -> Span:
        span = super()._unpack(piece, offset)
        if ends := piece.has("tx_eob"):
            span.length += -(offset + span.length) % self.needs.buffer
        if not self.clock.in_burst:
            self.timed = piece.has("tx_time")
        self.clock.hand_over(span.length, time.monotonic(), ends_burst=ends, timed=self.timed)
        return span


class Stream:
    """Runs from when it is made. The driver's blocks may hold the radio until it is dropped."""

    def __init__(self, device: Device, setup: Setup, pipe: Pipe) -> None:
        self._pipe = pipe
        # An exception in a block's thread would otherwise leave the others waiting for ever.
        self._graph = gr.top_block("chirpim_driver", catch_exceptions=False)
        self._tap = self._feeder = None
        if rx := setup.get("rx"):
            self._tap = _Tap(pipe, rx.sample_rate, rx.antennas)
            ports: list[object] = [self._tap]
            if rx.antennas > 1:
                joiner = blocks.streams_to_vector(gr.sizeof_gr_complex, rx.antennas)
                self._graph.connect(joiner, self._tap)
                ports = [(joiner, antenna) for antenna in range(rx.antennas)]
            self._source = device.connect("rx", self._graph, ports, traits("rx", rx).buffer)
        if tx := setup.get("tx"):
            needs = traits("tx", tx)
            self._feeder = _Feeder(pipe, tx.sample_rate, needs, device.spoils_first_burst())
            self._sink = device.connect("tx", self._graph, [self._feeder], needs.buffer)
        self._graph.start()
        device.follow_start()
        self._rx_watchdog = Watchdog(PATIENCE, f"it has given no samples for {PATIENCE:g} s")
        self._tx_watchdog = Watchdog(PATIENCE, f"it has taken no samples for {PATIENCE:g} s")

    def losses(self) -> dict[Direction, float]:
        """The seconds of received samples that were lost, and the bursts that were spoilt."""
        return {
            "rx": self._tap.clock.lost_seconds if self._tap else 0,
            "tx": self._feeder.clock.spoilt_bursts if self._feeder else 0,
        }

    def check(self) -> None:
        """Raise OSError if the radio is lost."""
        if any(block and not block._running for block in (self._tap, self._feeder)):
            raise OSError("its stream has ended")
        if self._tap:
            self._rx_watchdog.check(self._tap.calls)
        if self._feeder:
            excused = self._feeder.timed or not self._backlog()
            self._tx_watchdog.check(self._sink.nitems_read(0), idle=excused)

    def drain(self) -> None:
        """Give the radio a moment to play what the program has already handed over."""
        deadline = time.monotonic() + _LONGEST_DRAIN
        while self._feeder and (now := time.monotonic()) < deadline:
            needs, played_at = self._feeder.needs, self._feeder.clock.played_at
            if self._pipe.wait(select.POLLIN, 0) or (self._backlog() and not needs.idle_fill):
                self._feeder.clock.played_at = max(played_at, now)
            elif now > played_at + needs.delay + _IDLE_BUFFER_SECONDS:
                return
            time.sleep(0.01)

    def stop(self) -> None:
        self._graph.stop()
        self._graph.wait()
        self._graph.disconnect_all()

    def _backlog(self) -> bool:
        assert self._feeder
        unread = self._feeder.nitems_written(0) - self._sink.nitems_read(0)
        return bool(unread >= self._feeder.needs.buffer)
