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
    enabled = Yes
    {interface}
"""
OVER_TCP = """type = TCPClientInterface
    target_host = 127.0.0.1
    target_port = {port}
    kiss_framing = Yes
    fixed_mtu = 500
    bitrate = {bitrate}"""
OVER_A_TERMINAL = """type = KISSInterface
    port = {link}
    flow_control = Yes"""

ADDRESSES = ("192.0.2.1", "192.0.2.2")  # they exist only inside the two namespaces
IPV6_ADDRESSES = ("2001:db8::1", "2001:db8::2")
IDLE_SECONDS = 15  # Linux solicits a router at once, and again after about 4 and 12 s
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


def _speed(began, size):
    seconds = time.monotonic() - began
    return f"intact in {seconds:.1f} s, {8e-3 * size / seconds:.1f} kbit/s"


def _copy(size, interface, *flags, bitrate=40000, snr_db=0):
    """How fast `rncp` copies so many bytes, and the sending station's last status line."""
    rncp = shutil.which("rncp", path=Path(sys.executable).parent)
    if not rncp:
        raise RuntimeError(f"it needs Reticulum: {sys.executable} -m pip install rns")
    with Rig() as rig:
        air, homes = rig.air("--snr", snr_db), [rig.folder(), rig.folder()]
        stations = [rig.tnc(air, "--pty", home / "tnc", *flags) for home in homes]
        for home, tnc in zip(homes, stations, strict=True):
            lines = interface.format(port=tnc.port, link=home / "tnc", bitrate=bitrate)
            (home / "config").write_text(RETICULUM_CONFIG.format(interface=lines))
        (homes[0] / "file").write_bytes(data := FILE[:size])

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
        wait_for(lambda: (inbox / "file").exists() and (inbox / "file").read_bytes() == data, 10)
        speed = _speed(began, size)
        stations[0].interrupt()
        return speed, stations[0].err.splitlines()[-1]


def reticulum():
    yield f"Reticulum's `rncp`, {len(FILE):,} bytes, from its start", _copy(len(FILE), OVER_TCP)[0]


def reticulum_at_1_percent():
    flags = ("--frequency", "868.1M", "--bandwidth", "125k", "--duty-cycle", "1%")
    for size in (300, 10_000):
        speed, status = _copy(size, OVER_TCP, *flags, bitrate=3000)
        on_air = status[status.index("on air") :]
        yield f"`rncp`, {size:,} bytes in 125 kHz at a duty cycle of 1%", f"{speed}; {on_air}"


def reticulum_with_no_preset():
    flags = ("--sample-rate", "250k", "--bandwidth", "125k", "--preset", "auto")
    for snr_db, size, bitrate in (3, 20_000, 3000), (-9, 5000, 3000):
        # Half of the noise is outside the channel, and filtering costs 0.4 dB.
        in_all = snr_db - 2.6
        speed, status = _copy(size, OVER_TCP, *flags, bitrate=bitrate, snr_db=in_all)
        yield f"`rncp`, {size:,} bytes with `--preset auto` at {snr_db:+} dB", f"{speed}; {status}"


def reticulum_with_flow_control():
    speed, _ = _copy(len(FILE), OVER_A_TERMINAL)
    yield f"`rncp`, {len(FILE):,} bytes over `--pty` with `flow_control`", speed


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
        stations = []
        for host, address in zip(hosts, ADDRESSES, strict=True):
            stations.append(rig.chirpim("tnc", "--radio", air.radio, "--tun", "chirp0", "--json"))
            stations[-1].expect("IP on")
            _ip("-n", radios, "link", "set", "chirp0", "netns", host)
            _ip("-n", host, "address", "add", f"{address}/24", "dev", "chirp0")
            _ip("-n", host, "link", "set", "chirp0", "up")

        def run(host, *command):
            return rig.start("ip", "netns", "exec", host, *command)

        time.sleep(IDLE_SECONDS)
        counter = run(hosts[0], "cat", "/sys/class/net/chirp0/statistics/tx_packets")
        offered = counter.expect(r"(\d+)\n")[1]
        if sent := "".join(station.out for station in stations):
            raise RuntimeError(f"an idle interface transmitted:\n{sent}")
        yield (
            f"an idle `--tun`, {IDLE_SECONDS} s",
            f"none of the system's {offered} packets is sent",
        )

        for host, address in zip(hosts, IPV6_ADDRESSES, strict=True):
            _ip("-n", host, "address", "add", f"{address}/64", "dev", "chirp0")
        for version, address in (4, ADDRESSES[1]), (6, IPV6_ADDRESSES[1]):
            ping = run(hosts[0], "ping", "-n", "-c", 20, "-i", 0.3, address)
            answered, mean = ping.expect(r"(?s)(\d+) received.*= [\d.]+/([\d.]+)/").groups()
            yield (
                f"`ping` over `--tun`, IPv{version}",
                f"mean {float(mean):.0f} ms; {answered} of 20 answered",
            )

        (file := rig.folder() / "file").write_bytes(FILE)
        server = run(hosts[1], sys.executable, "-c", TCP_SERVER, ADDRESSES[1])
        server.expect("listening")
        began = time.monotonic()
        run(hosts[0], sys.executable, "-c", TCP_CLIENT, ADDRESSES[1], file)
        if server.expect(r"got (\w+)\n")[1] != hashlib.sha256(FILE).hexdigest():
            raise RuntimeError("TCP delivered other bytes than were sent")
        yield f"TCP over `--tun`, {len(FILE):,} bytes", _speed(began, len(FILE))
