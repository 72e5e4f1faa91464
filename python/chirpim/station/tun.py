"""IP through a Linux TUN interface: each IP packet is one packet on the air, with nothing added."""

import errno
import fcntl
import os
import re
import socket
import struct
from contextlib import suppress

from chirpim.link import MAX_PAYLOAD
from chirpim.station.switchboard import Outgoing, Port, Switchboard

_TUNSETIFF, _SIOCSIFTXQLEN = 0x400454CA, 0x8943
_IFF_TUN, _IFF_NO_PI = 0x0001, 0x1000
_QUEUE_PACKETS = 16  # Linux's 500 would hold minutes of air time
_IPV4_HEADER, _IPV6_HEADER = 20, 40
_HOP_BY_HOP, _IGMP, _ICMPV6 = 0, 2, 58
# Queries, reports and farewells of multicast listeners, and the search for a router.
_ICMPV6_CHORES = {130, 131, 132, 133, 143}


def open_interface(name: str) -> int:
    """Make the interface `name`, or attach to one made beforehand, and return its descriptor."""
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise ValueError(f"an interface's name is 1 to 15 letters and digits, not {name!r}")
    descriptor = None
    try:
        descriptor = os.open("/dev/net/tun", os.O_RDWR)
        request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
        fcntl.ioctl(descriptor, _TUNSETIFF, request)
    except OSError as error:
        if descriptor is not None:
            os.close(descriptor)
        as_root = f"run as root, or first: sudo ip tuntap add {name} mode tun user $USER"
        reasons: dict[int | None, str] = {
            errno.EPERM: as_root,
            errno.EACCES: "there is no permission for /dev/net/tun",
            errno.ENOENT: "this system has no /dev/net/tun",
            errno.EBUSY: "another program has it",
            errno.EINVAL: "an interface of another kind has that name",
        }
        reason = reasons.get(error.errno, error.strerror)
        raise OSError(f"cannot open the interface {name}: {reason}") from None
    with suppress(PermissionError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        fcntl.ioctl(control, _SIOCSIFTXQLEN, struct.pack("16si20x", name.encode(), _QUEUE_PACKETS))
    return descriptor


def is_ip(packet: bytes) -> bool:
    """Whether `packet` has an IP version, and the length that its header states."""
    if len(packet) >= _IPV4_HEADER and packet[0] >> 4 == 4:
        return int.from_bytes(packet[2:4], "big") == len(packet)
    if len(packet) >= _IPV6_HEADER and packet[0] >> 4 == 6:
        return int.from_bytes(packet[4:6], "big") == len(packet) - _IPV6_HEADER
    return False


def is_chore(packet: bytes) -> bool:
    """Whether the system sends `packet` by itself, for the switches and routers of a wired link."""
    if not is_ip(packet):
        return False
    if packet[0] >> 4 == 4:
        return packet[9] == _IGMP
    protocol, body = packet[6], packet[_IPV6_HEADER:]
    if protocol == _HOP_BY_HOP and len(body) >= 2:
        protocol, body = body[0], body[8 * (body[1] + 1) :]
    return protocol == _ICMPV6 and bool(body) and body[0] in _ICMPV6_CHORES


class TunPort(Port):
    """A descriptor, which the port owns, that reads and writes whole IP packets."""

    def __init__(self, name: str, board: Switchboard, descriptor: int) -> None:
        super().__init__(name, board)
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor

    def fileno(self) -> int:
        return self._descriptor

    def read(self) -> None:
        try:
            packet = os.read(self._descriptor, MAX_PAYLOAD + 1)
        except BlockingIOError:
            return
        except OSError:
            packet = b""
        if not packet:
            raise OSError(f"the interface {self.name} is gone")
        if len(packet) > MAX_PAYLOAD:
            self.board.warn(f"dropped a packet from {self.name}: its MTU is over {MAX_PAYLOAD}")
        elif not is_chore(packet):
            self.offer(Outgoing(packet))

    def deliver(self, payload: bytes) -> None:
        if is_ip(payload):
            with suppress(OSError):  # the interface is down
                os.write(self._descriptor, payload)

    def close(self) -> None:
        os.close(self._descriptor)
