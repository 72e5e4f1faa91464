"""KISS, the framing between a packet modem and its host."""

from enum import IntEnum
from typing import NamedTuple

from chirpim.link import MAX_PAYLOAD


class Command(IntEnum):
    """A frame's first byte, on port 0."""

    DATA = 0x00
    HARDWARE = 0x06
    ACKMODE = 0x0C
    READY = 0x0F


class Frame(NamedTuple):
    command: Command
    data: bytes


ACK_ID_SIZE = 2

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_LONGEST = 2 * (1 + ACK_ID_SIZE + MAX_PAYLOAD)  # with every byte escaped
_TIMINGS = range(1, 6)  # the commands that set what a station fits for itself, with one byte each
_SMACK, _FLEXNET = 0x80, 0x20  # data frames that end in a checksum


def encode(data: bytes, command: Command = Command.DATA) -> bytes:
    escaped = data.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END)
    return _END + bytes([command]) + escaped + _END


class Decoder:
    """Finds the frames in a stream of any bytes, in bounded memory. Settings are skipped."""

    def __init__(self) -> None:
        self._frame = b""

    @property
    def in_frame(self) -> bool:
        return bool(self._frame)

    def push(self, data: bytes) -> list[Frame | ValueError]:
        """Each frame that `data` ends, or the reason to refuse it."""
        *frames, rest = (self._frame + data).split(_END)
        self._frame = rest[: _LONGEST + 1]
        return [read for frame in frames if frame and (read := _read(frame))]


def _read(escaped: bytes) -> Frame | ValueError | None:
    wrong_size = ValueError(f"a packet holds 1 to {MAX_PAYLOAD} bytes")
    if len(escaped) > _LONGEST:
        return wrong_size
    if escaped.count(_ESCAPE) != escaped.count(_ESCAPED_END) + escaped.count(_ESCAPED_ESCAPE):
        return ValueError("it has an escape that KISS does not define")
    frame = escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    if _is_checksummed(frame):
        frame = bytes([Command.DATA]) + frame[1:-2]
    (port, code), data = divmod(frame[0], 16), frame[1:]
    if (code in _TIMINGS and len(data) == 1) or (code and not data and frame[0] != Command.READY):
        return None
    if port:
        checksum = "its checksum is wrong, or " if frame[0] in (_SMACK, _FLEXNET) else ""
        return ValueError(f"{checksum}it is for KISS port {port}, and there is only port 0")
    if code in (Command.DATA, Command.ACKMODE):
        size = len(data) - (ACK_ID_SIZE if code == Command.ACKMODE else 0)
        return Frame(Command(code), data) if 1 <= size <= MAX_PAYLOAD else wrong_size
    if code == Command.HARDWARE or (code == Command.READY and len(data) <= 1):
        return Frame(Command(code), data)
    return ValueError(f"KISS has no command {code} with {len(data)} bytes")


def _is_checksummed(frame: bytes) -> bool:
    """Linux tries each kind once, and gives them up if we answer with neither."""
    if frame[0] == _SMACK:  # the CRC of ARC, low byte first
        crc = 0
        for byte in frame:
            crc = crc >> 8 ^ _ARC[(crc ^ byte) & 0xFF]
        return crc == 0
    if frame[0] == _FLEXNET:  # X.25's table with a constant added, and run the other way round
        crc = 0xFFFF
        for byte in frame[:-2]:
            crc = crc << 8 & 0xFFFF ^ _X25[crc >> 8 ^ byte] ^ 0x0F87
        return crc.to_bytes(2, "big") == frame[-2:]
    return False


def _crc_table(reflected_polynomial: int) -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ reflected_polynomial * (value & 1) for value in table]
    return table


_ARC, _X25 = _crc_table(0xA001), _crc_table(0x8408)
