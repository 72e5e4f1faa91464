"""A running station's status line, and what is printed past it."""

import math
import re
import shutil
import sys
import time
from typing import TYPE_CHECKING

from chirpim._numbers import rounded
from chirpim.cli._outlets import Outlet
from chirpim.cli.terminal import note
from chirpim.link import Packet
from chirpim.station import advice
from chirpim.station.ping import Reading
from chirpim.station.station import Sent
from chirpim.station.switchboard import Switchboard

if TYPE_CHECKING:
    from chirpim.blocks._on_air import OnAir

_REDRAW_PERIOD = 0.25
_LOG_PERIOD = 10.0  # when standard error is no terminal
_DROP_PERIOD = 10.0  # between warnings of one kind
_STATE_PERIOD = 600.0  # between those of a state that lasts
_CLIPPING_SPAN = 1.0  # seconds over which the clipped samples are counted
_NOTABLE_REST = 5.0


class Status:
    """Redraws one line on a terminal; elsewhere prints one now and then, if there was traffic."""

    def __init__(self, air: "OnAir", outlets: list[Outlet]) -> None:
        self._air, self._outlets = air, outlets
        self._live = sys.stderr.isatty()
        self._last: Packet | None = None
        self._last_sent: Sent | None = None
        self._dropped = self._waiting = self._unlogged = 0
        self._logged = (0, 0, 0, 0)
        self._updated_at = -math.inf
        self._span_start = air.station.counters()
        self._quiet_until: dict[str, float] = {}

    def hear(self, packet: Packet) -> None:
        self._last = packet
        if too_loud := advice.overload(Reading.of(packet)):
            self._say(too_loud, _STATE_PERIOD)

    def note_sent(self, sent: Sent) -> None:
        self._last_sent = sent

    def update(self, board: Switchboard) -> None:
        self._waiting = board.waiting
        self._watch()
        counters = self._air.station.counters()
        traffic = counters.sent, counters.received, self._air.failures, self._dropped
        now = time.monotonic()
        if self._live and now - self._updated_at >= _REDRAW_PERIOD:
            self._draw(self._line())
        elif not self._live and traffic != self._logged and now - self._updated_at >= _LOG_PERIOD:
            note(self._line())
        else:
            return
        self._updated_at, self._logged = now, traffic

    def warn(self, text: str) -> None:
        """Count something dropped, and say what unless that would flood the screen."""
        self._dropped += 1
        self._say(text, _DROP_PERIOD)

    def show(self, line: str) -> None:
        if sys.stdout.isatty():
            self._draw("")
        print(line, flush=True)

    def close(self) -> None:
        self._draw("")
        note(self._line())

    def _watch(self) -> None:
        station, start = self._air.station, self._span_start
        counters = station.counters()
        if (seconds := counters.time - start.time) >= _CLIPPING_SPAN:
            self._span_start = counters
            share = (counters.clipped - start.clipped) / (seconds * station.sample_rate)
            if clips := advice.clipping(share):
                self._say(clips, _STATE_PERIOD)
        if (rest := station.rest()) > _NOTABLE_REST:
            self._say(f"the duty cycle holds the next packet for {rest:,.0f} s", _STATE_PERIOD)
        if (unlogged := sum(outlet.dropped for outlet in self._outlets)) > self._unlogged:
            self._unlogged = unlogged
            self._say("the output is not being taken, so lines of it are lost", _STATE_PERIOD)

    def _say(self, text: str, period: float) -> None:
        kind, now = re.sub(r"[-\d.,]", "", text), time.monotonic()
        if now >= self._quiet_until.get(kind, now):
            self._quiet_until = {k: until for k, until in self._quiet_until.items() if until > now}
            self._quiet_until[kind] = now + period
            self._draw("")
            note(text)

    def _draw(self, line: str) -> None:
        if self._live:
            fitted = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{fitted}\x1b[K", end="", file=sys.stderr, flush=True)

    def _line(self) -> str:
        counters, left = self._air.station.counters(), self._air.station.air_time_left()
        parts = [f"sent {counters.sent:,}", f"received {counters.received:,}"]
        if counters.report_time and (sent := self._last_sent):  # so the rate is its own choice
            parts[0] += f" ({sent.waveform}, {sent.fec})"
        if self._last:
            parts.append(f"SNR {rounded(self._last.snr_db, 1):.1f} dB")
        share = counters.air_time / max(counters.time, counters.air_time, 1e-9)
        allowance = f"{share:.1%}" if math.isinf(left) else f"{left:.1f} s left"
        parts.append(f"on air {counters.air_time:.1f} s ({allowance})")
        if counters.report_time:
            parts.append(f"reports {counters.report_time:.1f} s")
        troubles = {"failed": self._air.failures, "dropped": self._dropped}
        troubles |= {"queued": counters.queued + self._waiting, "unlogged": self._unlogged}
        return ", ".join(parts + [f"{name} {n:,}" for name, n in troubles.items() if n])
