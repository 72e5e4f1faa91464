"""The simulated air: a server that plays a `Band` in real time to stations in other processes."""

import math
import os
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from chirpim.radios import air_link
from chirpim.radios.air_link import JOIN, MAX_PIECE, PIECE, SAMPLE_BYTES, VERDICT
from chirpim.radios.band import Band, Samples, Seat, Tuning

BLOCK_SECONDS = 0.002  # shorter blocks would answer sooner, and cost more calls
MAX_STATIONS = 16

# A slow station holds the band still, as losing its samples would prove nothing. One that has
# stopped is left behind after this many seconds.
_PATIENCE = 1.0
_JOIN_PATIENCE = 10.0
# Lost time is made up gently, or stations would seem slow to react; and only so much of it.
_FASTEST_PACE = 1.5
_MOST_OWED = 0.5
_IDLE_POLL = 0.1


class _Guest:
    """One connection: the bytes that have come from it, and those still to go."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.seat: Seat | None = None
        self.listens = False
        self.inbound = bytearray()
        self.outbound = memoryview(air_link.GREETING)
        self.signal = bytearray()
        self.in_burst = False
        self.kept_up_at = time.monotonic()

    def exchange(self, wanted: int) -> None:
        """Write what waits, and read until `wanted` bytes of signal have come. Never blocks."""
        self.flush()
        with suppress(BlockingIOError):
            while len(self.signal) < wanted and (self.seat or len(self.inbound) < JOIN.size):
                if not (data := self.connection.recv(air_link.SOCKET_BUFFER)):
                    raise ConnectionError
                self.inbound += data
                while self.seat and self._take_piece():
                    pass

    def flush(self) -> None:
        if self.outbound:
            with suppress(BlockingIOError):
                self.outbound = self.outbound[self.connection.send(self.outbound) :]

    def _take_piece(self) -> bool:
        if len(self.inbound) < PIECE.size:
            return False
        count, goes_on = PIECE.unpack_from(self.inbound)
        if not 1 <= count <= MAX_PIECE:
            raise ConnectionError
        end = PIECE.size + count * SAMPLE_BYTES
        if len(self.inbound) < end:
            return False
        self.signal += self.inbound[PIECE.size : end]
        self.in_burst = goes_on
        del self.inbound[:end]
        return True

    def is_behind(self, count: int) -> bool:
        return bool(self.outbound) or (self.in_burst and len(self.signal) < count * SAMPLE_BYTES)

    def take_signal(self, count: int) -> Samples | None:
        """The next `count` samples that it sends, or None if it is silent."""
        size = count * SAMPLE_BYTES
        if not self.signal:
            return None
        signal = self.signal[:size].ljust(size, b"\0")
        del self.signal[:size]
        return None if signal == bytes(size) else np.frombuffer(signal, np.complex64)


class Air:
    """Serves `band` on 127.0.0.1. `tell` hears, in words, of stations coming and going."""

    def __init__(self, band: Band, port: int, tell: Callable[[str], None]) -> None:
        try:
            self._server = socket.create_server((air_link.HOST, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise OSError(f"cannot listen on {air_link.HOST}:{port}: {reason}") from None
        self._server.setblocking(False)
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):  # connections inherit them
            self._server.setsockopt(socket.SOL_SOCKET, option, air_link.SOCKET_BUFFER)
        self.port: int = self._server.getsockname()[1]
        self.played = self.elapsed = 0.0
        """Seconds of samples, and the seconds that they took."""
        self._band = band
        self._tell = tell
        self._guests: list[_Guest] = []
        self._sample_rate = 0.0  # the first station sets it
        self._due = self._stepped = time.monotonic()

    def close(self) -> None:
        for guest in self._guests:
            guest.connection.close()
        self._server.close()

    def step(self) -> None:
        """Wait until the next block is due, and play it if the stations are ready."""
        if not self._guests:
            select.select([self._server], [], [], _IDLE_POLL)
            self._due = self._stepped = time.monotonic()
        earliest = self._stepped + BLOCK_SECONDS / _FASTEST_PACE
        time.sleep(max(max(self._due, earliest) - time.monotonic(), 0))
        now = time.monotonic()
        self._accept()
        count = max(round(self._sample_rate * BLOCK_SECONDS), 1)
        for guest in list(self._guests):
            try:
                guest.exchange((count + 1) * SAMPLE_BYTES)  # its clock may be fast
                if guest.seat is None:
                    self._admit(guest, now)
            except OSError:
                self._dismiss(guest)

        seated = {guest.seat: guest for guest in self._guests if guest.seat}
        for seat, guest in seated.items():
            if not guest.is_behind(self._band.count_at(seat, count)):
                guest.kept_up_at = now
        if not seated:
            self._due = now
        else:
            self.elapsed += now - self._stepped
            if not any(0 < now - guest.kept_up_at < _PATIENCE for guest in seated.values()):
                self._play(count, seated)
                self.played += count / self._sample_rate
                self._due = max(self._due + count / self._sample_rate, now - _MOST_OWED)
        self._stepped = now

    def _play(self, count: int, seated: dict[Seat, _Guest]) -> None:
        signals = {
            seat: guest.take_signal(self._band.count_at(seat, count))
            for seat, guest in seated.items()
        }
        sent = {seat: signal for seat, signal in signals.items() if signal is not None}
        seats = [seat for seat, guest in seated.items() if guest.listens and not guest.outbound]
        for seat, heard in zip(seats, self._band.mix(count, seats, sent), strict=True):
            seated[seat].outbound = heard.T.ravel().view(np.uint8).data  # antennas take turns
            with suppress(OSError):  # the next exchange meets it again
                seated[seat].flush()

    def _accept(self) -> None:
        with suppress(OSError):
            connection, _ = self._server.accept()
            if len(self._guests) >= 2 * MAX_STATIONS:  # too many even to be told so
                connection.close()
                return
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._guests.append(_Guest(connection))

    def _admit(self, guest: _Guest, now: float) -> None:
        if len(guest.inbound) < JOIN.size:
            if now - guest.kept_up_at > _JOIN_PATIENCE:
                raise TimeoutError
            return
        rate, frequency, tx_gain, rx_gain, antennas = JOIN.unpack_from(guest.inbound)
        guest.listens, frequency = antennas > 0, None if math.isnan(frequency) else frequency
        del guest.inbound[: JOIN.size]
        try:
            tuning = Tuning(rate, frequency, tx_gain, rx_gain, max(antennas, 1))
            self._check_room(tuning)
        except ValueError as error:
            refusal = str(error).encode()
            guest.connection.sendall(VERDICT.pack(len(refusal)) + refusal)
            raise ConnectionError from None
        guest.connection.sendall(VERDICT.pack(0) + air_link.ANTENNAS_GRANTED * (antennas > 1))
        self._sample_rate = rate
        guest.seat = self._band.seat(tuning)
        error_hz = round(guest.seat.error_hz)
        timebase = guest.seat.timebase
        clock = f" and its clock {round(timebase.clock_ppm):+} ppm" if timebase else ""
        name = f"station {guest.seat.number}"
        self._tell(f"{name} joined, with its oscillator {error_hz:+} Hz{clock} off")

    def _check_room(self, tuning: Tuning) -> None:
        others = sum(guest.seat is not None for guest in self._guests)
        if others >= MAX_STATIONS:
            raise ValueError(f"it has {MAX_STATIONS} stations already")
        if others and tuning.sample_rate != self._sample_rate:
            raise ValueError(f"its stations use a sample rate of {self._sample_rate:,.10g}")

    def _dismiss(self, guest: _Guest) -> None:
        self._guests.remove(guest)
        guest.connection.close()
        if guest.seat:
            self._tell(f"station {guest.seat.number} left")
