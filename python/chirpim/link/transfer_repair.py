"""The erasure code behind a file's repair packets, as specified in docs/formats.md."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

_ROWS = 256  # all that a Reed-Solomon code over bytes has
# Larger groups even out the loss among them, but leave fewer rows for repair.
_MOST_DATA_ROWS = 100
# Each row is rotated by its own amount, or loss that comes at a steady pace could hit one group.
_ROTATIONS = [
    int.from_bytes(hashlib.sha256(bytes([row])).digest()[:4], "big") for row in range(_ROWS)
]


class Groups:
    """Packets are numbered row by row, and a group is a codeword with one packet in each row.

    The file's chunks come first, zeros fill their last row, and the other rows are for repair.
    """

    def __init__(self, chunks: int) -> None:
        self._count = -(-chunks // _MOST_DATA_ROWS)
        self.data_rows = -(-chunks // self._count)
        self.repair_numbers = range(self.data_rows * self._count, _ROWS * self._count)

    def place(self, number: int) -> tuple[int, int]:
        """A packet's row and group."""
        row, column = divmod(number, self._count)
        return row, (column + _ROTATIONS[row]) % self._count

    def chunks_of(self, group: int) -> list[int]:
        """The numbers in the group's data rows."""
        return [
            row * self._count + (group - _ROTATIONS[row]) % self._count
            for row in range(self.data_rows)
        ]

    def encode(self, chunks: Sequence[bytes], row: int) -> bytes:
        """A repair row of a group, from its data rows. All have one length."""
        return bytes(_coder("Encoder", self.data_rows).encode(tuple(chunks), (row,))[0])

    def decode(self, rows: Mapping[int, bytes]) -> list[bytes]:
        """A group's data rows, from as many of its rows, whichever they are."""
        decoder = _coder("Decoder", self.data_rows)
        return list(map(bytes, decoder.decode(list(rows.values()), list(rows))))


def require_zfec() -> Any:
    """Imported late, since files without repair packets do not need it."""
    try:
        import zfec
    except ImportError as error:
        raise ImportError("repair packets need the Python package zfec") from error
    return zfec


@lru_cache(8)
def _coder(kind: str, data_rows: int) -> Any:
    return getattr(require_zfec(), kind)(data_rows, _ROWS)
