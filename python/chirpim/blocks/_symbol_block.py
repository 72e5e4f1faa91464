"""What the symbol-level blocks share: ports, tags, and the settings of an equaliser."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, DTypeLike

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.waveform import Demodulator, Waveform


def _symbols_in_buffer(wf: Waveform) -> int:
    return max(BUFFER_SAMPLES // wf.symbol_length, 4)


def vectors(wf: Waveform, dtype: DTypeLike, length: int) -> Port:
    """A port with one symbol to an item."""
    return Port(np.dtype((dtype, (length,))), 1, _symbols_in_buffer(wf))


def stream(wf: Waveform, dtype: DTypeLike, length: int) -> Port:
    """A port with `length` items to a symbol."""
    return Port(np.dtype(dtype), length, _symbols_in_buffer(wf))


class SymbolBlock(Block):
    """Turns each symbol into one symbol, and keeps tags with the symbol that they came on."""

    def _convert(self, source: Items, target: Items) -> None:
        raise NotImplementedError

    def _convert_tagged(self, source: Items, target: Items, tags: list[tuple[int, Any]]) -> None:
        """Like `_convert`, given each tag with the number of its symbol in `source`, in order."""
        self._convert(source, target)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        source, target = input_items[0], output_items[0]
        read = self.nitems_read(0)
        tags = [
            ((tag.offset - read) // self._in_step, tag)
            for tag in self.get_tags_in_range(0, read, read + len(source))
        ]
        # The scheduler would round to the nearest item, which may belong to the next symbol.
        for symbol, tag in tags:
            offset = self.nitems_written(0) + symbol * self._out_step
            if pmt.eq(tag.key, _pmt.TX_EOB):
                offset += self._out_step - 1
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
        self._convert_tagged(source, target, tags)
        return len(target)


class EqualizingBlock(SymbolBlock):
    """A symbol block whose noise variance and channel can change while it runs."""

    def __init__(self, name: str, takes: Port, gives: Port, demodulator: Demodulator) -> None:
        super().__init__(name, takes, gives)
        self._demodulator = demodulator
        self.message_port_register_in(_pmt.CHANNEL)
        self.set_msg_handler(_pmt.CHANNEL, self._take_channel)

    def noise_var(self) -> float:
        return self._demodulator.noise_var

    def set_noise_var(self, noise_var: float) -> None:
        """Set the complex noise variance of an input sample."""
        self._demodulator.noise_var = noise_var

    def channel(self) -> Items | None:
        return self._demodulator.channel

    def set_channel(self, channel: ArrayLike | None) -> None:
        """Set the response on the M subcarriers, lowest first; None is a flat channel."""
        self._demodulator.channel = one_channel(channel)

    def _take_channel(self, value: _pmt.Pmt) -> None:
        try:
            self.set_channel(_pmt.read_numbers(value))
        except (TypeError, ValueError) as error:
            self._warn(f"keeping the last channel: {error}")

    def _convert_tagged(self, source: Items, target: Items, tags: list[tuple[int, Any]]) -> None:
        done = 0
        for symbol, tag in tags:
            if pmt.eq(tag.key, _pmt.CHANNEL):
                self._convert_symbols(source, target, done, symbol)
                self._take_channel(tag.value)
                done = symbol
        self._convert_symbols(source, target, done, len(source) // self._in_step)

    def _convert_symbols(self, source: Items, target: Items, begin: int, end: int) -> None:
        if begin < end:
            self._convert(
                source[begin * self._in_step : end * self._in_step],
                target[begin * self._out_step : end * self._out_step],
            )


def one_channel(channel: ArrayLike | None) -> ArrayLike | None:
    """Refuse a channel for each symbol, which has no meaning in an endless stream."""
    if channel is not None and np.ndim(channel) != 1:
        raise ValueError(
            f"channel must be one value for each subcarrier, not of shape {np.shape(channel)}"
        )
    return channel
