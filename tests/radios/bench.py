"""Emulated radios, and programs that use them through the real drivers.

Drivers search the network for devices, so every program runs in a network namespace that has only
loopback, sees no Soapy module but the test device, and names its radio.
"""

import os
import socket
import subprocess
import sys
from pathlib import Path

from chirpim.station import kiss
from radios import emulated_pluto, emulated_soapy
from radios.cable import Cable
from station.rig import CHIRPIM, PATIENCE, Rig, take_frames, wait_for

HERE = Path(__file__).parent
FIRST_ADDRESS = {"pluto": "ip:127.0.0.1", "usrp": "type=soapy,driver=chirpim_test,port=5001"}

# Keeps the namespace alive, and makes sockets in it for the tests' own process.
_HOLDER = """
import fcntl, socket, struct
assert [name for _, name in socket.if_nameindex()] == ["lo"]
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS: up
line = socket.socket(fileno=0)
while kind := line.recv(1):
    with socket.socket(socket.AF_INET, kind[0]) as made:
        socket.send_fds(line, [kind], [made.fileno()])
"""


def build_soapy_module(folder):
    flags = ["-std=c++17", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    output = ["-o", folder / "chirpim_test.so", "-lSoapySDR"]
    subprocess.run(["c++", *flags, HERE / "soapy_device.cc", *output], check=True)
    return folder


class Bench(Rig):
    def __init__(self, soapy_modules):
        super().__init__()
        self.cable, self._radios = Cable(), 0
        self._line, far = socket.socketpair()
        self.enter_context(self._line)
        as_user = os.geteuid() != 0
        with far:
            unshare = ["unshare", "--net", *["--map-root-user"] * as_user]
            holder = super().start(*unshare, sys.executable, "-S", "-c", _HOLDER, stdin=far)
        try:
            self.socket()
        except (OSError, ValueError):
            raise RuntimeError(f"these tests need a network namespace: {holder.err}") from None
        self._enter = ["nsenter", f"--target={holder.child.pid}", "--net"]
        self._enter += ["--user", "--preserve-credentials"] * as_user
        home = self.folder()
        self._environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(sys.path),
            "HOME": str(home),
            "QT_QPA_PLATFORM": "offscreen",
            "SOAPY_SDR_ROOT": str(home),  # no installed module is under it
            "SOAPY_SDR_PLUGIN_PATH": str(soapy_modules),
        }

    def socket(self, kind=socket.SOCK_STREAM, address=None):
        self._line.send(bytes([kind]))
        _, (descriptor,), *_ = socket.recv_fds(self._line, 1, 1)
        made = self.enter_context(socket.socket(fileno=descriptor))
        if address:
            made.bind(address)
        return made

    def radio(self, kind, ppm=0, channels=1):
        """A "pluto", or one of `MODELS`. Its `radio` is the value of --radio that opens it."""
        self._radios += 1
        if kind == "pluto":
            listener = self.socket(address=(f"127.0.0.{self._radios}", emulated_pluto.PORT))
            device = emulated_pluto.EmulatedPluto(listener, self.cable, ppm, channels)
        else:
            listener = self.socket(address=("127.0.0.1", 5000 + self._radios))
            device = emulated_soapy.MODELS[kind](listener, self.cable, ppm, channels)
        self.callback(device.unplug)
        return device

    def start(self, *command, settings=(), **options):
        environment = self._environment | dict(settings)
        return super().start(*self._enter, *command, env=environment, **options)

    def chirpim(self, *arguments, **options):
        return self.start(*CHIRPIM, *arguments, **options)

    def python(self, code, *arguments, **options):
        return self.start(sys.executable, "-c", code, *arguments, **options)

    def station(self, device, *flags, **options):
        """A `tnc` that has begun to hear. It has `send` and `receive`. No device is `sim`."""
        radio = device.radio if device else "sim"
        tnc = self.chirpim("tnc", "--radio", radio, "--kiss-port", 0, *flags, **options)
        port, client = int(tnc.expect(r"KISS on 127.0.0.1:(\d+)\n")[1]), self.socket()
        client.settimeout(PATIENCE)
        client.connect(("127.0.0.1", port))
        unread, frames = bytearray(), []

        def receive():
            while not frames:
                data = client.recv(1 << 16)
                assert data, tnc.err
                unread.extend(data)
                frames.extend(take_frames(unread))
            return frames.pop(0)[1]

        tnc.send, tnc.receive = lambda payload: client.sendall(kiss.encode(payload)), receive
        wait_for(lambda: not device or device.receiver.samples)
        return tnc


def family(pid):
    """A process and all that descend from it, eldest first: a program, a keeper, a worker."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return [pid, *(member for child in children for member in family(child))]


def await_end(pids):
    def has_ended(pid):
        try:
            return ") Z " in Path(f"/proc/{pid}/stat").read_text()
        except OSError:
            return True

    wait_for(lambda: all(map(has_ended, pids)))


def complaints(process):
    """Its lines on standard error, less those of a working station on a busy computer."""
    usual = ("receiving with ", "KISS on ", "sent ", "vmcircbuf")  # the last, in a new home
    lines = process.err.splitlines()
    return [line for line in lines if not line.startswith(usual) and "too slow" not in line]
