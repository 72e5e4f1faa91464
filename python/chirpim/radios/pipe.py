# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole messages between this package's own processes, and the way to start one."""

import pickle
import select
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

# Linux allows this much by default, and doubles it: 26 ms of samples at 2 MS/s.
_CAPACITY = 208 * 1024


class Pipe:
    """One end of a connection. A timeout of None waits for ever; EOFError means a hang-up."""

    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _CAPACITY)
        self._inbox = memoryview(bytearray(_CAPACITY))

    @classmethod
    def pair(cls) -> tuple["Pipe", "Pipe"]:
        near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        return cls(near.detach()), cls(far.detach())

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: object, timeout: float | None = None) -> bool:
        """False if there was no room in time."""
        data = pickle.dumps(message)
        while True:
            try:
                self._socket.send(data, socket.MSG_NOSIGNAL)
                return True
            except BlockingIOError:
                if not self.wait(select.POLLOUT, timeout):
                    return False
            except ConnectionError:
                raise EOFError from None

    def receive(self, timeout: float | None = None) -> Any:
        """The next message, or None if there was none in time."""
        while self.wait(select.POLLIN, timeout):
            # A peer that leaves mail unread causes one reset, ahead of its own last messages.
            with suppress(ConnectionResetError):
                if not (size := self._socket.recv_into(self._inbox)):
                    raise EOFError
                return pickle.loads(self._inbox[:size])
        return None

    def wait(self, event: int, timeout: float | None) -> bool:
        poller = select.poll()
        poller.register(self, event)
        return bool(poller.poll(None if timeout is None else 1e3 * timeout))

    def hang_up(self) -> None:
        """Send no more, whoever else has inherited this end. The far end can still answer."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        self._socket.close()

    __del__ = close


def spawn(module: str, pipes: Sequence[Pipe], **options: Any) -> "subprocess.Popen[bytes]":
    """Run `main(*pipes)` of one of our modules in a new Python with this one's search path."""
    descriptors = [pipe.fileno() for pipe in pipes]
    code = (
        f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as p, {module} as m; "
        f"m.main(*map(p.Pipe, {descriptors}))"
    )
    command = [sys.executable, "-c", code, module, *map(str, sys.path)]
    return subprocess.Popen(command, pass_fds=descriptors, stdin=subprocess.DEVNULL, **options)
