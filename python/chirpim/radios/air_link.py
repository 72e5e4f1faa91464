"""A station's connection to the simulated air. docs/formats.md describes what passes over it."""

import math
import socket
import struct
import time
from contextlib import suppress

import numpy as np

from chirpim.radios.band import Samples, Tuning

HOST = "127.0.0.1"
DEFAULT_PORT = 7000
GREETING = b"chirpim air 1\n"
JOIN = struct.Struct("<ddddB")  # the fields of a Tuning; no antennas if the station only sends
ANTENNAS_GRANTED = b"antennas"  # follows the verdict if there are several, unless the air is old
VERDICT = struct.Struct("<H")  # the length of the refusal that follows; 0 admits the station
PIECE = struct.Struct("<I?")  # the samples that follow, and whether their burst goes on after them
MAX_PIECE = 1 << 15
SAMPLE_BYTES = 8
SOCKET_BUFFER = 1 << 17  # small, so that the air soon waits for a station that falls behind

_START_PATIENCE = 3.0  # for an air that was started just before its stations
_JOIN_PATIENCE = 10.0
_POLL_PERIOD = 0.1  # a block must return this often, or its flowgraph cannot stop


def _connect(port: int) -> socket.socket:
    deadline = time.monotonic() + _START_PATIENCE
    while True:
        connection = socket.socket()
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            connection.setsockopt(socket.SOL_SOCKET, option, SOCKET_BUFFER)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(_JOIN_PATIENCE)
        if not connection.connect_ex((HOST, port)):
            return connection
        connection.close()
        if time.monotonic() > deadline:
            raise OSError(
                f"nothing listens on {HOST}:{port}; start `chirpim air --port {port}` first"
            )
        time.sleep(_POLL_PERIOD)


class AirLink:
    """Joins the air on `port`. One thread may read while another writes."""

    def __init__(self, port: int, tuning: Tuning, *, listens: bool = True) -> None:
        self.name = f"the simulated air on {HOST}:{port}"
        self._socket = _connect(port)
        self._unsent = memoryview(b"")
        self._count = 0  # the samples in the piece that is being sent
        self._part = b""  # of an instant's samples
        self.antennas, self.sample_rate = tuning.antennas if listens else 0, tuning.sample_rate
        try:
            self._join(port, tuning)
        except BaseException:
            self._socket.close()
            raise
        self._socket.settimeout(_POLL_PERIOD)

    def _join(self, port: int, tuning: Tuning) -> None:
        try:
            # The air speaks first, so that nothing is ever written to some other program.
            if self._receive(len(GREETING)) != GREETING:
                raise ConnectionError
            frequency = math.nan if tuning.frequency is None else tuning.frequency
            gains = tuning.tx_gain_db, tuning.rx_gain_db
            self._socket.sendall(JOIN.pack(tuning.sample_rate, frequency, *gains, self.antennas))
            refusal = self._receive(*VERDICT.unpack(self._receive(VERDICT.size)))
            several = self.antennas > 1 and not refusal
            if several and self._receive(len(ANTENNAS_GRANTED)) != ANTENNAS_GRANTED:
                refusal = b"it is of an earlier release, which feeds only one antenna"
        except OSError:
            raise OSError(f"{HOST}:{port} does not answer as this `chirpim air` does") from None
        if refusal:
            raise ValueError(f"{self.name} refuses: {refusal.decode(errors='replace')}")

    def _receive(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self._socket.recv(size - len(data))):
                raise ConnectionError
            data += more
        return data

    def read(self, out: Samples) -> int:
        """Put the samples that have come in `out`, and count them. Raises OSError at the end.

        With several antennas, `out` has a column for each.
        """
        space, instant = out.reshape(-1).view(np.uint8).data, SAMPLE_BYTES * self.antennas
        held = len(self._part)
        space[:held] = self._part
        try:
            size = self._socket.recv_into(space[held:])
        except TimeoutError:
            return 0
        if not size:
            raise ConnectionError
        count, spare = divmod(held + size, instant)
        self._part = bytes(space[count * instant :][:spare])
        return count

    def write(self, samples: Samples, *, burst_goes_on: bool) -> int:
        """Send the first of `samples`, and count them; 0 means try again with the same ones."""
        count = min(len(samples), MAX_PIECE)
        if not self._unsent:
            head = PIECE.pack(count, burst_goes_on or count < len(samples))
            self._unsent, self._count = memoryview(head + samples[:count].tobytes()), count
        with suppress(TimeoutError):
            self._unsent = self._unsent[self._socket.send(self._unsent) :]
        return 0 if self._unsent else self._count

    def close(self) -> None:
        self._socket.close()
