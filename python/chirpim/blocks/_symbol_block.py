"""What the symbol-level blocks share: ports, tags, and a waveform that can change."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import DTypeLike

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.waveform import Waveform, checked_waveform
from gnuradio import gr


def _symbols_in_buffer(wf: Waveform) -> int:
    return max(BUFFER_SAMPLES // wf.symbol_length, 4)


def vectors(wf: Waveform, dtype: DTypeLike, length: int) -> Port:
    """A port with one symbol to an item."""
    return Port(np.dtype((dtype, (length,))), 1, _symbols_in_buffer(wf))


def stream(wf: Waveform, dtype: DTypeLike, length: int) -> Port:
    """A port with `length` items to a symbol."""
    return Port(np.dtype(dtype), length, _symbols_in_buffer(wf))


class Stage(NamedTuple):
    """What a block is for one waveform. `convert(source, out=target)` gets one symbol a row."""

    takes: Port
    gives: Port
    convert: Callable[..., object]


class SymbolBlock(Block):
    """Turns each symbol into one symbol, and keeps tags with the symbol that they came on."""

    def __init__(self, name: str, make_stage: Callable[..., Stage], **settings: Any) -> None:
        """`make_stage(**settings)` is called again whenever a setting, such as `wf`, changes."""
        checked_waveform(settings["wf"])
        stage = make_stage(**settings)
        super().__init__(name, stage.takes, stage.gives)
        self._first_stage = self._stage = stage
        self._make_stage, self._settings = make_stage, settings
        self._lock = threading.RLock()
        # The scheduler moves tags faster, but on a stream it may round to the next symbol's item.
        self._moves_tags = not stage.takes.item.shape
        if not self._moves_tags:
            self.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL)

    def waveform(self) -> Waveform:
        wf: Waveform = self._settings["wf"]
        return wf

    def set_waveform(self, wf: Waveform) -> None:
        """Use `wf` from the next symbol on. One that does not fit the ports is logged, not used."""
        self._change("wf", checked_waveform(wf), "waveform")

    def _change(self, setting: str, value: object, noun: str) -> None:
        settings = self._settings | {setting: value}
        try:
            stage = self._make_stage(**settings)
            _check_fit("input", stage.takes, self._first_stage.takes)
            _check_fit("output", stage.gives, self._first_stage.gives)
        except ValueError as error:
            self._warn(f"keeping the last {noun}: {error}")
            return
        with self._lock:
            self._stage, self._settings = stage, settings
            self._set_steps(stage.takes.step, stage.gives.step)
            self._follow_waveform()

    def _follow_waveform(self) -> None:
        """Called between two symbols, when the waveform may have changed."""

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        with self._lock:
            return super().general_work(input_items, output_items)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        source, target = input_items[0], output_items[0]
        if symbols := len(source) // self._in_step:
            if self._moves_tags:
                self._move_tags(symbols)
            self._convert(source.reshape(symbols, -1), target.reshape(symbols, -1))
        return len(target)

    def _convert(self, source: Items, target: Items) -> None:
        self._stage.convert(source, out=target)

    def _tags(self, symbols: int, *key: _pmt.Pmt) -> list[tuple[int, Any]]:
        """The tags on the next `symbols`, in order, each with the number of its symbol."""
        read, step = self.nitems_read(0), self._in_step
        tags = self.get_tags_in_range(0, read, read + symbols * step, *key)
        return [((tag.offset - read) // step, tag) for tag in tags]

    def _move_tags(self, symbols: int) -> None:
        written = self.nitems_written(0)
        for symbol, tag in self._tags(symbols):
            offset = written + symbol * self._out_step
            if pmt.eq(tag.key, _pmt.TX_EOB):
                offset += self._out_step - 1
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)


def _check_fit(side: str, new: Port, made: Port) -> None:
    if new.item != made.item:
        raise ValueError(
            f"the {side} would need vectors of {new.item.shape[0]} in place of "
            f"{made.item.shape[0]}, and a port's size is fixed when its block is made"
        )
    if 2 * new.step >= made.buffer_items:  # the scheduler fills half a buffer at a time
        raise ValueError(
            f"a symbol of {new.step} items is too long for the {side} buffer, "
            f"which was made for symbols of {made.step}"
        )
