"""Joins any number of programs to one station, so that none can harm another."""

import select
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from chirpim.station.station import Station

# The station is given only enough to keep a turn going. The rest waits with its sender, so that
# one program's flood does not stand in front of another's packet.
_LEAST_QUEUED = 2
_BACKLOG_SECONDS = 0.1
# A port rests this many times as long as it took to read, so garbage cannot starve the receiver.
_REST = 9


class Outgoing(NamedTuple):
    payload: bytes
    on_leaving: Callable[[], None] | None = None
    """Called once its burst has ended."""


class Port:
    """A descriptor that brings packets to send, and takes those received. It never blocks."""

    def __init__(self, name: str, board: "Switchboard") -> None:
        self.name = name
        self.board = board
        self.outgoing: deque[Outgoing] = deque()
        self.outgoing_bytes = 0
        self.ended = False
        self.rests_until = 0.0

    def fileno(self) -> int:
        raise NotImplementedError

    def offer(self, packet: Outgoing) -> None:
        self.outgoing.append(packet)
        self.outgoing_bytes += len(packet.payload)

    def take(self) -> Outgoing:
        packet = self.outgoing.popleft()
        self.outgoing_bytes -= len(packet.payload)
        return packet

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
    """Serves its ports in rotation, as the only sender on its station.

    `warn` is told, in words, of each packet that is dropped.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.ports: deque[Port] = deque()
        self.warn = warn
        self._fed: deque[tuple[Port, Outgoing]] = deque()  # to the station, and not yet gone
        self._fed_bytes = self._left = 0

    def __exit__(self, *_error: object) -> None:
        while self.ports:
            self.ports.pop().close()

    @property
    def waiting(self) -> int:
        """The packets that the station has not been given yet."""
        return sum(len(port.outgoing) for port in self.ports)

    @property
    def unsent_bytes(self) -> int:
        """Of every port's packets, until their bursts have ended."""
        return self._fed_bytes + sum(port.outgoing_bytes for port in self.ports)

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
        for port in [port for port in self.ports if port.ended and not self._owes(port)]:
            self.ports.remove(port)
            port.close()

    def _owes(self, port: Port) -> bool:
        """A program that has stopped writing may still read its acknowledgements."""
        return bool(port.outgoing) or any(p is port and sent.on_leaving for p, sent in self._fed)

    def discard(self, reason: str) -> None:
        """Drop the packets that wait to be sent."""
        for port in self.ports:
            while port.outgoing:
                port.take()
                self.warn(f"dropped a frame from {port.name}: {reason}")

    def feed(self, station: Station) -> None:
        """Tell of the packets that have left, and move on those that wait, a port at a time."""
        for _ in range(station.counters().left - self._left):
            _, gone = self._fed.popleft()
            self._left += 1
            self._fed_bytes -= len(gone.payload)
            if gone.on_leaving:
                gone.on_leaving()
        while station.has_room and (
            station.counters().queued < _LEAST_QUEUED or station.backlog < _BACKLOG_SECONDS
        ):
            port = next((port for port in self.ports if port.outgoing), None)
            if port is None:
                return
            packet = port.take()
            try:
                station.send(packet.payload)
            except ValueError as error:
                self.warn(f"dropped a frame from {port.name}: {error}")
            else:
                self._fed.append((port, packet))
                self._fed_bytes += len(packet.payload)
            self.ports.remove(port)
            self.ports.append(port)
