"""What the emulated radios share: a thread for each connection, and ways to go wrong."""

import select
import socket
import threading
from contextlib import suppress


class Server:
    def __init__(self, listener):
        self.hangs = set()
        """Requests that begin with one of these are never answered."""
        self.hung = threading.Event()
        self.ignores = set()
        """Settings that it accepts, and does not take."""
        self._listener, self._connections = listener, set()
        listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def in_use(self):
        return bool(self._connections)

    def unplug(self):
        for connection in (self._listener, *self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def requests(self, connection, reader):
        """The words of each line, until the client has gone."""
        for line in reader:
            if line.decode().startswith(tuple(self.hangs)):
                self.hung.set()
                poller = select.poll()
                poller.register(connection, select.POLLRDHUP)
                poller.poll()
                return
            if words := line.decode().split():
                yield words

    def serve(self, connection, reader):
        raise NotImplementedError

    def _accept(self):
        with self._listener, suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._connections.add(connection)
                threading.Thread(target=self._run, args=[connection], daemon=True).start()

    def _run(self, connection):
        with connection, connection.makefile("rb") as reader, suppress(ConnectionError):
            self.serve(connection, reader)
        self._connections.discard(connection)
