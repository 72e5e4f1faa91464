"""A running station's status line, and what is printed past it."""

import math
import shutil
import sys
import time

from chirpim.cli.terminal import note
from chirpim.link import Packet
from chirpim.station.station import StationCounters

_REDRAW_PERIOD = 0.25
_LOG_PERIOD = 10.0  # when standard error is no terminal
_WARNING_PERIOD = 1.0


class Status:
    """Redraws one line on a terminal; elsewhere prints one now and then, if there was traffic."""

    def __init__(self) -> None:
        self.last: Packet | None = None
        self._live = sys.stderr.isatty()
        self._counters: StationCounters | None = None
        self._failures = self._dropped = 0
        self._logged = (0, 0, 0, 0)
        self._updated_at = self._warned_at = -math.inf

    def update(self, counters: StationCounters, failures: int) -> None:
        self._counters, self._failures = counters, failures
        traffic = counters.sent, counters.received, failures, self._dropped
        now = time.monotonic()
        if self._live and now - self._updated_at >= _REDRAW_PERIOD:
            self._draw(self._line(counters))
        elif not self._live and traffic != self._logged and now - self._updated_at >= _LOG_PERIOD:
            note(self._line(counters))
        else:
            return
        self._updated_at, self._logged = now, traffic

    def warn(self, text: str) -> None:
        """Count something dropped, and say what unless that would flood the screen."""
        self._dropped += 1
        if (now := time.monotonic()) - self._warned_at >= _WARNING_PERIOD:
            self._warned_at = now
            self._draw("")
            note(text)

    def show(self, line: str) -> None:
        if sys.stdout.isatty():
            self._draw("")
        print(line, flush=True)

    def close(self) -> None:
        if self._counters:
            self._draw("")
            note(self._line(self._counters))

    def _draw(self, line: str) -> None:
        if self._live:
            fitted = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{fitted}\x1b[K", end="", file=sys.stderr, flush=True)

    def _line(self, counters: StationCounters) -> str:
        parts = [f"sent {counters.sent:,}", f"received {counters.received:,}"]
        if self.last:
            parts.append(f"SNR {self.last.snr_db:.1f} dB")
        share = counters.air_time / max(counters.time, counters.air_time, 1e-9)
        parts.append(f"on air {counters.air_time:.1f} s ({share:.1%})")
        troubles = {"failed": self._failures, "dropped": self._dropped, "queued": counters.queued}
        return ", ".join(parts + [f"{name} {n:,}" for name, n in troubles.items() if n])
