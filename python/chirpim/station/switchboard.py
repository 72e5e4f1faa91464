"""Joins any number of programs to one station, so that none can harm another."""

import select
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager

from chirpim.station.station import Station

# The station is given only enough to keep a turn going. The rest waits with its sender, so that
# one program's flood does not stand in front of another's packet.
_LEAST_QUEUED = 2
_BACKLOG_SECONDS = 0.1
# A port rests this many times as long as it took to read, so garbage cannot starve the receiver.
_REST = 9


class Port:
    """A descriptor that brings packets to send, and takes those received. It never blocks."""

    def __init__(self, name: str, board: "Switchboard") -> None:
        self.name = name
        self.board = board
        self.outgoing: deque[bytes] = deque()
        self.ended = False
        self.rests_until = 0.0

    def fileno(self) -> int:
        raise NotImplementedError

    def wants_to_read(self) -> bool:
        """Reading stops while packets wait, which is what slows a flood."""
        return not (self.outgoing or self.ended)

    def read(self) -> None:
        raise NotImplementedError

    def wants_to_write(self) -> bool:
        return False

    def write(self) -> None:
        """Go on with what `deliver` could not finish."""

    def deliver(self, payload: bytes) -> None:
        """Pass on a received packet."""

    def close(self) -> None:
        raise NotImplementedError


class Switchboard(AbstractContextManager["Switchboard"]):
    """Serves its ports in rotation. `warn` is told, in words, of each packet that is dropped."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.ports: deque[Port] = deque()
        self.warn = warn

    def __exit__(self, *_error: object) -> None:
        while self.ports:
            self.ports.pop().close()

    def deliver(self, payload: bytes) -> None:
        for port in self.ports:
            port.deliver(payload)

    def serve(self, wake: int, timeout: float) -> None:
        """Wait until a port or the descriptor `wake` is ready, and serve the ports that are."""
        now = time.monotonic()
        rests = {port: port.rests_until - now for port in self.ports if port.wants_to_read()}
        readers = [port for port, rest in rests.items() if rest <= 0]
        timeout = min([timeout, *(rest for rest in rests.values() if rest > 0)])
        writers = [port for port in self.ports if port.wants_to_write()]
        watched = [wake, *(port.fileno() for port in readers)]
        readable, writable, _ = select.select(watched, writers, [], timeout)
        for port in writable:
            port.write()
        for port in readers:
            if port.fileno() in readable:
                began = time.thread_time()
                port.read()
                rest = _REST * (time.thread_time() - began)
                port.rests_until = max(port.rests_until, time.monotonic() + rest)
        for port in [port for port in self.ports if port.ended and not port.outgoing]:
            self.ports.remove(port)
            port.close()

    def discard(self, reason: str) -> None:
        """Drop the packets that wait to be sent."""
        for port in self.ports:
            while port.outgoing:
                port.outgoing.popleft()
                self.warn(f"dropped a frame from {port.name}: {reason}")

    def feed(self, station: Station) -> None:
        """Move waiting packets to the station, one from each port in turn."""
        while station.has_room and (
            station.counters().queued < _LEAST_QUEUED or station.backlog < _BACKLOG_SECONDS
        ):
            port = next((port for port in self.ports if port.outgoing), None)
            if port is None:
                return
            try:
                station.send(port.outgoing.popleft())
            except ValueError as error:
                self.warn(f"dropped a frame from {port.name}: {error}")
            self.ports.remove(port)
            self.ports.append(port)
