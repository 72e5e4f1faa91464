"""KISS over TCP and over a pseudo-terminal."""

import os
import select
import socket
import termios
import time
import tty
from contextlib import suppress
from functools import partial

from chirpim.station import kiss
from chirpim.station.kiss import ACK_ID_SIZE, Command
from chirpim.station.switchboard import Outgoing, Port, Switchboard
from chirpim.station.terminal_link import TerminalLink

MAX_CLIENTS = 64
MAX_UNREAD = 1 << 16
"""The received bytes kept for a client that does not read, beyond what the system keeps."""
_READ_AHEAD = 1 << 14  # bytes of packets, so that a question is not stuck behind a few
_SOCKET_BUFFER = 1 << 16
_READ_SIZE = 1 << 14
_ACCEPT_PAUSE = 0.1
_QUEUE_QUESTION = b"TXBUF:"


class _Client:
    """All that belongs to one program."""

    def __init__(self) -> None:
        self.decoder = kiss.Decoder()
        self.unread = bytearray()
        self.wants_ready = False


class KissPort(Port):
    """A stream of KISS frames on a descriptor, which the port owns."""

    def __init__(self, name: str, board: Switchboard, descriptor: int) -> None:
        super().__init__(name, board)
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor
        self._client = _Client()

    def fileno(self) -> int:
        return self._descriptor

    def wants_to_read(self) -> bool:
        return self.outgoing_bytes < _READ_AHEAD and not self.ended

    def read(self) -> None:
        try:
            data = os.read(self._descriptor, _READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._hang_up()
        for frame in self._client.decoder.push(data):
            if isinstance(frame, ValueError):
                self._refuse(str(frame))
            else:
                self._obey(*frame)

    def _obey(self, command: Command, data: bytes) -> None:
        if command == Command.DATA:
            self.offer(Outgoing(data))
        elif command == Command.ACKMODE:
            acknowledge = partial(self._acknowledge, self._client, data[:ACK_ID_SIZE])
            self.offer(Outgoing(data[ACK_ID_SIZE:], acknowledge))
        elif command == Command.READY:
            self._client.wants_ready = data != b"\0"
            self._say_if_ready()
        elif data.strip() == _QUEUE_QUESTION:
            self._tell(b"%s%d" % (_QUEUE_QUESTION, self.board.unsent_bytes), Command.HARDWARE)
        else:
            self._refuse(f"the only hardware command is {_QUEUE_QUESTION.decode()}")

    def _refuse(self, reason: str) -> None:
        self.board.warn(f"dropped a frame from {self.name}: {reason}")
        self._say_if_ready()

    def take(self) -> Outgoing:
        packet = super().take()
        self._say_if_ready()
        return packet

    def _say_if_ready(self) -> None:
        if self._client.wants_ready and not self.outgoing:
            self._tell(b"\1", Command.READY)

    def _acknowledge(self, sender: _Client, number: bytes) -> None:
        if sender is self._client:
            self._tell(number, Command.ACKMODE)

    def wants_to_write(self) -> bool:
        return bool(self._client.unread)

    def write(self) -> None:
        unread = self._client.unread
        try:
            del unread[: os.write(self._descriptor, unread)]
        except BlockingIOError:
            pass
        except OSError:  # it has gone, but what it sent before is still to be read
            unread.clear()

    def deliver(self, payload: bytes) -> None:
        self._tell(payload, Command.DATA)

    def _tell(self, data: bytes, command: Command) -> None:
        frame = kiss.encode(data, command)
        if len(self._client.unread) + len(frame) > MAX_UNREAD:
            what = "a packet" if command == Command.DATA else "an answer"
            self.board.warn(f"dropped {what} for {self.name}, which is not reading")
            return
        self._client.unread += frame
        self.write()

    def close(self) -> None:
        os.close(self._descriptor)

    def _hang_up(self) -> None:
        self._drop_half_frame()
        self.ended = True

    def _drop_half_frame(self) -> None:
        if self._client.decoder.in_frame:
            self.board.warn(f"dropped a frame from {self.name}: its program left before its end")


class KissServer(Port):
    """Listens on TCP, and gives the switchboard a port for each client."""

    def __init__(self, board: Switchboard, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except OSError as error:
            reason = os.strerror(code) if (code := error.errno or 0) > 0 else "no such address"
            raise OSError(f"cannot offer KISS on {host}:{port}: {reason}") from None
        super().__init__(f"{host}:{self._socket.getsockname()[1]}", board)
        self._socket.setblocking(False)
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):  # clients inherit them
            self._socket.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BUFFER)
        self._clients: list[KissPort] = []

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> None:
        # All who wait are taken at once, so that none misses a packet that follows its connect.
        for _ in range(MAX_CLIENTS):
            try:
                connection, (host, port, *_) = self._socket.accept()
            except BlockingIOError:
                return
            except OSError:  # no descriptor is free, or the client has given up
                self.rests_until = time.monotonic() + _ACCEPT_PAUSE
                return
            with connection:
                self._admit(connection, f"{host}:{port}")

    def _admit(self, connection: socket.socket, name: str) -> None:
        self._clients = [client for client in self._clients if client in self.board.ports]
        if len(self._clients) >= MAX_CLIENTS:
            self.board.warn(f"turned {name} away: there are {MAX_CLIENTS} clients already")
            return
        with suppress(OSError):  # some systems refuse these once the client has gone
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._clients.append(KissPort(name, self.board, connection.detach()))
        self.board.ports.append(self._clients[-1])

    def close(self) -> None:
        self._socket.close()


class KissTerminal(KissPort):
    """A pseudo-terminal that programs open in turn as a serial port, through the symlink `link`."""

    def __init__(self, board: Switchboard, link: str) -> None:
        master, slave = os.openpty()
        self._device = os.ttyname(slave)
        os.close(slave)
        super().__init__(link, board, master)
        self._events = select.poll()
        self._events.register(master, select.POLLIN)
        self._in_use = False
        self._hang_up()
        try:
            self._link = TerminalLink(link, self._device)
        except OSError as error:
            os.close(master)
            raise OSError(error.errno, error.strerror, link) from None

    def wants_to_read(self) -> bool:
        if self._state() == select.POLLHUP:  # nobody has it open, and nothing is left to read
            if self._in_use:
                self._hang_up()
            return False
        self._in_use = True
        return super().wants_to_read()

    def deliver(self, payload: bytes) -> None:
        if not self._state() & select.POLLHUP:
            self._in_use = True
            super().deliver(payload)

    def close(self) -> None:
        self._link.close()
        super().close()

    def _state(self) -> int:
        return sum(events for _, events in self._events.poll(0))

    def _hang_up(self) -> None:
        """Leave nothing of one program, not even its terminal settings, to the next."""
        self._in_use = False
        self._drop_half_frame()
        self._client = _Client()
        with suppress(OSError, termios.error):  # the next may have locked it already
            slave = os.open(self._device, os.O_RDWR | os.O_NOCTTY)
            try:
                tty.setraw(slave, termios.TCSANOW)
                termios.tcflush(slave, termios.TCIFLUSH)
            finally:
                os.close(slave)
