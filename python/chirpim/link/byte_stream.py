"""A stream of bytes, whose length nobody knows in advance, as payloads and back as they arrive."""

import secrets
from typing import NamedTuple

from chirpim.link.transfer_format import STREAM_ID_SIZE, Checksum, piece_of, stream_header


class StreamCutter:
    """Makes the payloads of one stream."""

    def __init__(self) -> None:
        self._id = secrets.token_bytes(STREAM_ID_SIZE)
        self._checksum = Checksum()
        self._offset = 0

    def payload(self, data: bytes) -> bytes:
        """The payload for the stream's next bytes."""
        header = stream_header(self._id, self._offset)
        self._checksum.add(data)
        self._offset += len(data)
        return header + data

    def last_payload(self) -> bytes:
        return stream_header(self._id, self._offset, last=True) + self._checksum.value


class Stretch(NamedTuple):
    lost: int
    """Bytes that were sent just before these, and never came."""
    data: bytes
    fault: str
    """What is wrong with the stream at this point, if anything."""


class StreamJoiner:
    """Puts the bytes of streams and files in a row. It never waits for a piece that is missing."""

    def __init__(self) -> None:
        self._follow(None)

    def _follow(self, transfer: bytes | None) -> None:
        self._transfer = transfer
        self._checksum: Checksum | None = Checksum()  # until something is lost
        self._offset = 0
        self._ended = False

    @property
    def unfinished(self) -> str:
        """What is wrong, should nothing more arrive."""
        if self._transfer is None or self._ended:
            return ""
        return f"a stream broke off after {self._offset} bytes, without its end"

    def add(self, payload: bytes) -> Stretch | None:
        """What a received payload adds. None if it was a duplicate or not part of a transfer."""
        piece = piece_of(payload)
        if piece is None:
            return None
        faults = []
        if piece.transfer != self._transfer:
            faults.append(self.unfinished)
            self._follow(piece.transfer)
        if self._ended or piece.offset < self._offset:
            return None

        if lost := piece.offset - self._offset:
            faults.append(f"bytes {self._offset}-{piece.offset - 1} of the stream were lost")
            self._checksum = None
        self._offset = piece.offset + len(piece.data)
        if self._checksum:
            self._checksum.add(piece.data)
        if piece.summary and piece.summary.size == self._offset:
            self._ended = True
            if self._checksum and self._checksum.value != piece.summary.checksum:
                faults.append("the whole stream arrived, but its checksum does not match")
        return Stretch(lost, piece.data, "; ".join(filter(None, faults)))
