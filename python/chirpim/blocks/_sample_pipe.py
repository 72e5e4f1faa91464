# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream between two processes, with the tags that mark its bursts and its time.

An item holds one sample of each antenna, so that they stay in step.
"""

from typing import Any, NamedTuple

import numpy as np
import pmt

from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.blocks._bursts import Span
from chirpim.radios.pipe import Pipe
from gnuradio import gr

_MAX_PIECE = 8192  # samples; several pieces fit in a pipe
_WAIT = 0.05  # then the scheduler gets a chance to stop the block
# Not tx_freq or tx_command, with which a USRP would take a setting that nobody confirms.
_CARRIED = {"tx_sob", "tx_eob", "tx_time", "rx_time", "rx_rate", "rx_freq"}


class Piece(NamedTuple):
    samples: bytes
    tags: list[tuple[int, str, bytes]]

    def has(self, key: str) -> bool:
        return any(key == name for _, name, _ in self.tags)


def _item(antennas: int) -> np.dtype[Any]:
    return np.dtype(np.complex64 if antennas == 1 else (np.complex64, antennas))


class PipeSink(Block):
    """Each piece that it sends belongs to one burst. It ends when the far end does."""

    def __init__(self, pipe: Pipe, antennas: int = 1) -> None:
        super().__init__("pipe_sink", Port(_item(antennas), 1, BUFFER_SAMPLES), None)
        self._pipe = pipe
        self._max_items = _MAX_PIECE // antennas

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        return self._send(input_items[0][: self._max_items])

    def _send(self, samples: Items) -> int:
        first, count = self.nitems_read(0), len(samples)
        tags = [
            (tag.offset - first, key, pmt.serialize_str(tag.value))
            for tag in self.get_tags_in_range(0, first, first + count)
            if (key := str(tag.key)) in _CARRIED
        ]
        count = min((at + 1 for at, key, _ in tags if key == "tx_eob"), default=count)
        once = dict.fromkeys(tag for tag in tags if tag[0] < count)  # each antenna brings a copy
        piece = Piece(samples[:count].tobytes(), list(once))
        try:
            return count if self._pipe.send(piece, _WAIT) else 0
        except EOFError:
            return int(gr.WORK_DONE)


class PipeSource(Block):
    def __init__(self, pipe: Pipe, buffer_samples: int = BUFFER_SAMPLES, antennas: int = 1) -> None:
        self._item = _item(antennas)
        super().__init__("pipe_source", None, Port(self._item, 1, buffer_samples))
        self._pipe = pipe
        self._span = Span(0)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        out, written = output_items[0], 0
        while written < len(out):
            if self._span.position == self._span.length:
                try:
                    span = self._next(self.nitems_written(0) + written, wait=not written)
                except EOFError:
                    return written or int(gr.WORK_DONE)
                if span is None:
                    break
                self._span = span
            written += self._span.write(out[written:])
        if not written:
            self._wake()  # `_next` does the waiting; the scheduler would sleep through new samples
        return written

    def _next(self, offset: int, wait: bool) -> Span | None:
        piece = self._pipe.receive(_WAIT if wait else 0)
        return None if piece is None else self._unpack(piece, offset)

    def _unpack(self, piece: Piece, offset: int) -> Span:
        for at, key, value in piece.tags:
            self.add_item_tag(0, offset + at, pmt.intern(key), pmt.deserialize_str(value))
        samples = np.frombuffer(piece.samples, self._item)
        return Span(len(samples), samples)
