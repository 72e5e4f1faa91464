"""The base of every block: its stream ports and their buffers."""

import math
import mmap
from dataclasses import dataclass
from typing import Any

import numpy as np

from chirpim.blocks._internals import Gateway
from chirpim.blocks._internals import Items as Items
from gnuradio import gr

BUFFER_SAMPLES = 1 << 17
"""The signal a buffer should hold. With GNU Radio's 8,192, calls cost more than arithmetic."""


@dataclass(frozen=True)
class Port:
    """A stream port whose block moves `step` items at a time."""

    item: np.dtype[Any]
    step: int
    buffer_steps: int

    @property
    def buffer_items(self) -> int:
        # A buffer is whole pages, and GNU Radio warns when it has to round up by much.
        granule = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, self.item.itemsize)
        return max(self.step * self.buffer_steps, granule)


class Block(Gateway):
    """A block with at most one kind of stream each way, and buffers large enough to be fast.

    `work` is given whole steps, the same number on both sides, and returns the items it wrote
    (in a sink, those it read). Nothing waits for a batch to fill, so a stream's end comes out.
    A block whose streams do not keep step overrides `general_work` instead.
    """

    def __init__(self, name: str, takes: Port | None, gives: Port | None, inputs: int = 1) -> None:
        super().__init__(
            f"chirpim_{name}", takes.item if takes else None, gives.item if gives else None, inputs
        )
        self._takes = takes
        self._gives = gives
        self._in_step = takes.step if takes else 1
        self._out_step = gives.step if gives else 1
        self._room = 0
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if gives:
            self.set_output_multiple(gives.step)
            self.set_min_output_buffer(0, gives.buffer_items)
        self._ask_for_input_buffer()

    def _ask_for_input_buffer(self) -> None:
        # The block before us sizes its buffer by our decimation, so claim a large one whenever
        # buffers may be allocated. Output multiples would strand the end of the stream, and
        # history would shift its tags.
        if self._takes:
            self.set_relative_rate(self._out_step, max(self._takes.buffer_items // 2 - 1, 1))

    def _set_steps(self, in_step: int, out_step: int) -> None:
        """Change the items in a step, between two calls of `work`. The buffers stay as they are."""
        self._in_step, self._out_step = in_step, out_step
        self.set_output_multiple(out_step)
        if self._running:
            self.set_relative_rate(out_step, in_step)
        else:
            self._ask_for_input_buffer()

    def start(self) -> bool:
        self.set_relative_rate(self._out_step, self._in_step)
        return super().start()

    def stop(self) -> bool:
        self._ask_for_input_buffer()
        # GNU Radio 3.10.5 records the size it allocated as a limit, and at the next start lets
        # that limit cancel our minimum.
        if self._gives and self.max_output_buffer(0) >= self.min_output_buffer(0):
            self.set_max_output_buffer(0, -1)
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        self._room = noutput_items  # a sink has no other way to learn its max_noutput_items
        # One step is enough to be called; asking for more makes the scheduler halve and ask again.
        return [self._in_step] * ninputs

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        if input_items:
            steps = min(min(map(len, input_items)) // self._in_step, self._room // self._out_step)
            input_items = [source[: steps * self._in_step] for source in input_items]
            output_items = [target[: steps * self._out_step] for target in output_items]
        written: int = self.work(input_items, output_items)
        for port in range(len(input_items) if written > 0 else 0):
            self.consume(port, written // self._out_step * self._in_step)
        return written
