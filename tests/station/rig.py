"""The commands as processes on 127.0.0.1, and a KISS client. benchmarks/station uses them too."""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from chirpim.station import kiss

from . import seeded  # the benchmarks import this folder by another name

PATIENCE = 120
CHIRPIM = [sys.executable, seeded.__file__]


def wait_for(condition, patience=PATIENCE):
    """The first true value of `condition`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing happened in {patience} s")
        time.sleep(0.02)
    return value


class Process:
    """A program whose two outputs go to files, so that it never waits for a reader."""

    def __init__(self, command, folder, **options):
        self._out, self._err = Path(folder, "out"), Path(folder, "err")
        with self._out.open("w") as out, self._err.open("w") as err:
            options = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err} | options
            self.child = subprocess.Popen([str(word) for word in command], **options)

    @property
    def out(self):
        return self._out.read_text(errors="replace")

    @property
    def err(self):
        return self._err.read_text(errors="replace")

    def expect(self, pattern):
        def search():
            ended = self.child.poll() is not None
            match = re.search(pattern, text := self.out + self.err)
            if ended and not match:
                raise RuntimeError(f"it ended without printing {pattern!r}:\n{text[-3000:]}")
            return match

        return wait_for(search)

    def wait(self):
        return self.child.wait(PATIENCE)

    def interrupt(self):
        self.child.send_signal(signal.SIGINT)
        return self.wait()

    def close(self):
        self.child.kill()
        self.child.wait()
        for pipe in filter(None, (self.child.stdin, self.child.stdout)):
            pipe.close()


def take_frames(unread):
    """Remove the whole KISS frames from a bytearray, and give each one's command and data."""
    *frames, unread[:] = unread.split(b"\xc0")
    plain = (f.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for f in frames if f)
    return [(frame[0], bytes(frame[1:])) for frame in plain]


class Client:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unread, self._frames = bytearray(), []

    def send(self, payload, command=kiss.Command.DATA):
        self.socket.sendall(kiss.encode(payload, command))

    def next_frame(self):
        """Raises OSError on a timeout, and when the connection has ended."""
        while not self._frames:
            if not (data := self.socket.recv(1 << 16)):
                raise ConnectionError("the station closed the connection")
            self._unread += data
            self._frames += take_frames(self._unread)
        return self._frames.pop(0)

    def receive(self):
        return self.next_frame()[1]

    def close(self):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)  # wakes any thread that waits on it
        self.socket.close()


class Rig(ExitStack):
    """Starts things, and ends them all at its exit. `prefix` goes before each chirpim command."""

    def __init__(self, prefix=()):
        super().__init__()
        self._prefix = prefix

    def folder(self):
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="chirpim-")))

    def start(self, *command, env=os.environ, **options):
        env = env | {seeded.VARIABLE: str(secrets.randbits(32))}
        process = Process(command, self.folder(), env=env, **options)
        self.callback(process.close)
        return process

    def chirpim(self, *arguments, program=CHIRPIM, **options):
        return self.start(*self._prefix, *program, *arguments, **options)

    def air(self, *flags):
        """Its `radio` is the value of --radio that joins it."""
        air = self.chirpim("air", "--port", 0, "--seed", secrets.randbits(32), *flags)
        air.radio = air.expect(r"--radio (sim:\d+)\n")[1]
        return air

    def tnc(self, air, *flags, **options):
        """Its `port` is for KISS."""
        tnc = self.chirpim("tnc", "--radio", air.radio, "--kiss-port", 0, *flags, **options)
        tnc.port = int(tnc.expect(r"KISS on 127.0.0.1:(\d+)\n")[1])
        return tnc

    def client(self, tnc):
        try:
            client = Client(tnc.port)
        except ConnectionRefusedError:
            raise RuntimeError(f"the station has ended:\n{tnc.err[-3000:]}") from None
        self.callback(client.close)
        return client
