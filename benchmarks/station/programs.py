"""Other people's programs across two stations: Reticulum over KISS, and Linux's IP over --tun."""

import hashlib
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

from tests.station.rig import PATIENCE, Rig, wait_for

FILE = random.Random(1).randbytes(50_000)

# Reticulum's own default would open the local network, and share itself with other programs.
RETICULUM_CONFIG = """\
[reticulum]
  share_instance = No
  enable_transport = No

[interfaces]
  [[Chirp-IM]]
    type = TCPClientInterface
    enabled = Yes
    target_host = 127.0.0.1
    target_port = {port}
    kiss_framing = Yes
    fixed_mtu = 500
    bitrate = 40000
"""

ADDRESSES = ("192.0.2.1", "192.0.2.2")  # they exist only inside the two namespaces
TCP_SERVER = """
import hashlib, socket, sys
server = socket.create_server((sys.argv[1], 5001))
print("listening", flush=True)
print("got", hashlib.sha256(server.accept()[0].makefile("rb").read()).hexdigest(), flush=True)
"""
TCP_CLIENT = """
import socket, sys
with socket.create_connection((sys.argv[1], 5001)) as connection:
    connection.sendall(open(sys.argv[2], "rb").read())
"""


def _speed(began):
    seconds = time.monotonic() - began
    return f"intact in {seconds:.1f} s, {8e-3 * len(FILE) / seconds:.1f} kbit/s"


def reticulum():
    rncp = shutil.which("rncp", path=Path(sys.executable).parent)
    if not rncp:
        raise RuntimeError(f"it needs Reticulum: {sys.executable} -m pip install rns")
    with Rig() as rig:
        air, homes = rig.air("--snr", 0), [rig.folder(), rig.folder()]
        for home in homes:
            (home / "config").write_text(RETICULUM_CONFIG.format(port=rig.tnc(air).port))
        (homes[0] / "file").write_bytes(FILE)

        def run(home, *arguments):
            environment = os.environ | {"HOME": str(home), "PYTHONUNBUFFERED": "1"}
            return rig.start(rncp, "--config", home, *arguments, env=environment)

        inbox = rig.folder()
        listener = run(homes[1], "--listen", "--no-auth", "--save", inbox, "--verbose")
        address = listener.expect(r"listening on <(\w+)>")[1]
        began = time.monotonic()
        sender = run(homes[0], "--silent", homes[0] / "file", address)
        if sender.wait():
            raise RuntimeError(sender.out + sender.err)
        wait_for(lambda: (inbox / "file").exists() and (inbox / "file").read_bytes() == FILE, 10)
        yield f"Reticulum's `rncp`, {len(FILE):,} bytes, from its start", _speed(began)


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, timeout=PATIENCE)


def ip():
    """The air and the stations share one namespace. Each interface moves to a host's."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("ping")):
        raise RuntimeError("it needs root, and Debian's iproute2 and iputils-ping")
    radios, *hosts = (f"chirpim-{os.getpid()}-{name}" for name in ("radios", "a", "b"))
    with Rig(prefix=("ip", "netns", "exec", radios)) as rig:
        for namespace in (radios, *hosts):
            _ip("netns", "add", namespace)
            rig.callback(_ip, "netns", "delete", namespace)
            _ip("-n", namespace, "link", "set", "lo", "up")
        air = rig.air("--snr", 0)
        for host, address in zip(hosts, ADDRESSES, strict=True):
            rig.chirpim("tnc", "--radio", air.radio, "--tun", "chirp0").expect("IP on")
            _ip("-n", radios, "link", "set", "chirp0", "netns", host)
            _ip("-n", host, "address", "add", f"{address}/24", "dev", "chirp0")
            _ip("-n", host, "link", "set", "chirp0", "up")

        def run(host, *command):
            return rig.start("ip", "netns", "exec", host, *command)

        ping = run(hosts[0], "ping", "-n", "-c", 20, "-i", 0.3, ADDRESSES[1])
        answered, mean = ping.expect(r"(?s)(\d+) received.*= [\d.]+/([\d.]+)/").groups()
        yield (
            "`ping` over `--tun`, 84 bytes",
            f"mean {float(mean):.0f} ms; {answered} of 20 answered",
        )

        (file := rig.folder() / "file").write_bytes(FILE)
        server = run(hosts[1], sys.executable, "-c", TCP_SERVER, ADDRESSES[1])
        server.expect("listening")
        began = time.monotonic()
        run(hosts[0], sys.executable, "-c", TCP_CLIENT, ADDRESSES[1], file)
        if server.expect(r"got (\w+)\n")[1] != hashlib.sha256(FILE).hexdigest():
            raise RuntimeError("TCP delivered other bytes than were sent")
        yield f"TCP over `--tun`, {len(FILE):,} bytes", _speed(began)
