"""Enough of AX.25 to show a frame as packet-radio programs do."""

import re

_ADDRESS_BYTES = 7
_MOST_ADDRESSES = 10  # destination, source and eight repeaters
_CALL = re.compile(rb"[A-Z0-9]+ *")
_LAST, _REPEATED = 0x01, 0x80  # bits of an address's last byte
_POLL, _UI = 0x10, 0x03  # of the control byte


def split(frame: bytes) -> tuple[str, bytes]:
    """The call signs, as in "N0CALL-7>APRS,WIDE1-1:", and the text. Other bytes come back whole."""
    calls: list[str] = []
    for end in range(_ADDRESS_BYTES, len(frame), _ADDRESS_BYTES)[:_MOST_ADDRESSES]:
        *shifted, flags = frame[end - _ADDRESS_BYTES : end]
        call = bytes(byte >> 1 for byte in shifted)
        if any(byte & 1 for byte in shifted) or not _CALL.fullmatch(call):
            break
        ssid, star = flags >> 1 & 0x0F, len(calls) >= 2 and flags & _REPEATED
        calls.append(call.decode().rstrip() + f"-{ssid}" * bool(ssid) + "*" * bool(star))
        if flags & _LAST:
            if len(calls) < 2:
                break
            path, control = f"{calls[1]}>{','.join([calls[0], *calls[2:]])}:", frame[end]
            if control & 1 and control & ~_POLL != _UI:  # it has no protocol byte, and no text
                return f"{path}<control 0x{control:02x}>", frame[end + 1 :]
            return path, frame[end + 2 :]
    return "", frame
