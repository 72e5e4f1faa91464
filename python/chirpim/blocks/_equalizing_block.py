"""The base of the symbol blocks that are told the channel and the noise variance."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from chirpim.blocks import _pmt
from chirpim.blocks._block import Items
from chirpim.blocks._internals import view_complex_vector
from chirpim.blocks._symbol_block import Stage, SymbolBlock
from chirpim.waveform import Demodulator
from chirpim.waveform.arrays import Samples
from chirpim.waveform.demodulator import checked_channel, checked_noise_var


def step_of(demodulator: Demodulator, method: Callable[..., object]) -> Callable[..., None]:
    """A method of `Demodulator`, as an `EqualizingBlock` calls its stage."""

    def convert(source: Items, noise_var: float, channel: Samples | None, out: Items) -> None:
        demodulator.noise_var, demodulator.channel = noise_var, channel
        method(demodulator, source, out=out)

    return convert


class EqualizingBlock(SymbolBlock):
    """A symbol block whose noise variance and channel can change while it runs.

    Its stage is called as `convert(source, noise_var, channel, out=target)`.
    """

    def __init__(
        self,
        name: str,
        make_stage: Callable[..., Stage],
        noise_var: float,
        channel: ArrayLike | None,
        **settings: Any,
    ) -> None:
        super().__init__(name, make_stage, **settings)
        self.set_noise_var(noise_var)
        self.set_channel(channel)
        self.message_port_register_in(_pmt.CHANNEL)
        self.set_msg_handler(_pmt.CHANNEL, self._take_channel)

    def noise_var(self) -> float:
        return self._noise_var

    def set_noise_var(self, noise_var: float) -> None:
        """Set the complex noise variance of an input sample."""
        self._noise_var = checked_noise_var(noise_var)

    def channel(self) -> Items | None:
        return self._channel

    def set_channel(self, channel: ArrayLike | None) -> None:
        """Set the response on the M subcarriers, lowest first; None is a flat channel."""
        if channel is not None and np.ndim(channel) != 1:
            raise ValueError(
                f"channel must be one value for each subcarrier, not of shape {np.shape(channel)}"
            )
        with self._lock:
            self._channel = checked_channel(self.waveform(), channel)

    def _take_channel(self, value: _pmt.Pmt) -> None:
        try:
            self.set_channel(_pmt.read_numbers(value))
        except (TypeError, ValueError) as error:
            self._warn(f"keeping the last channel: {error}")

    def _follow_waveform(self) -> None:
        if self._channel is not None and len(self._channel) != self.waveform().subcarriers:
            self._warn(f"the channel is now flat: the last was of {len(self._channel)} subcarriers")
            self._channel = None

    def _convert(self, source: Items, target: Items) -> None:
        channels = self._channels(len(source))
        begin = 0
        for end, tag in [*self._tags(len(source), _pmt.NOISE_VAR), (len(source), None)]:
            if begin < end:
                channel = self._channel if channels is None else channels[begin:end]
                self._stage.convert(
                    source[begin:end], self._noise_var, channel, out=target[begin:end]
                )
            if tag is not None:
                self._take_noise_var(tag.value)
            begin = end

    def _take_noise_var(self, value: _pmt.Pmt) -> None:
        try:
            self.set_noise_var(_pmt.read_real(value))
        except ValueError as error:
            self._warn(f"keeping the last noise variance: {error}")

    def _channels(self, symbols: int) -> Samples | None:
        """A channel for each of the next `symbols`, or None if no tag changes it among them.

        Every symbol may have a tag, so the work is done for all at once.
        """
        tags = self._tags(symbols, _pmt.CHANNEL)
        if not tags:
            return None
        responses = np.empty((1 + len(tags), self.waveform().subcarriers), np.complex64)
        responses[0] = 1 if self._channel is None else self._channel
        for response, (_, tag) in zip(responses[1:], tags, strict=True):
            _read_channel(tag.value, response)
        starts = np.array([0, *(symbol for symbol, _ in tags)])
        usable = np.flatnonzero(np.isfinite(responses.view(np.float32)).all(axis=1))
        if len(usable) < len(responses):
            self._warn(
                "keeping the last channel: a channel tag must be a vector of "
                f"{responses.shape[1]} finite numbers, one for each subcarrier"
            )
        self._channel = checked_channel(self.waveform(), responses[usable[-1]])
        latest = np.searchsorted(starts[usable], np.arange(symbols), side="right") - 1
        channels: Samples = responses.take(usable[latest], axis=0)
        return channels


def _read_channel(value: _pmt.Pmt, out: Samples) -> None:
    """Fills `out` with the response, or with NaN if `value` is none of that size."""
    try:
        numbers = (
            view_complex_vector(value) if pmt.is_c32vector(value) else _pmt.read_numbers(value)
        )
    except (TypeError, ValueError):
        out[:] = np.nan
    else:
        out[:] = 1 if numbers is None else numbers if numbers.shape == out.shape else np.nan
