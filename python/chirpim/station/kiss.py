"""KISS, the framing between a packet modem and its host."""

from chirpim.link import MAX_PAYLOAD

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_DATA = b"\x00"  # on port 0
_LONGEST = len(_DATA) + 2 * MAX_PAYLOAD  # with every byte escaped


def encode(payload: bytes) -> bytes:
    escaped = payload.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END)
    return _END + _DATA + escaped + _END


class Decoder:
    """Finds the data frames in a stream of any bytes, in bounded memory.

    Commands are skipped, since they set timings that a station fits for itself.
    """

    def __init__(self) -> None:
        self._frame: bytes | None = None  # None until a frame begins

    def push(self, data: bytes) -> list[bytes | ValueError]:
        """For each data frame that `data` ends, its payload or the reason to refuse it."""
        first, *rest = data.split(_END)
        if self._frame is not None:
            self._frame = (self._frame + first)[: _LONGEST + 1]
        if not rest:
            return []
        frames = [self._frame, *rest[:-1]]
        self._frame = rest[-1][: _LONGEST + 1]
        return [_payload(frame) for frame in frames if frame and frame[0] % 16 == 0]


def _payload(frame: bytes) -> bytes | ValueError:
    if not frame.startswith(_DATA):
        return ValueError(f"it is for KISS port {frame[0] // 16}, and there is only port 0")
    payload = frame[1:].replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    if not 1 <= len(payload) <= MAX_PAYLOAD:
        return ValueError(f"a packet holds 1 to {MAX_PAYLOAD} bytes")
    if frame.count(_ESCAPE) != frame.count(_ESCAPED_END) + frame.count(_ESCAPED_ESCAPE):
        return ValueError("it has an escape that KISS does not define")
    return payload
