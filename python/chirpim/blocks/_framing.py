"""The blocks that put any symbols on the air, and take them off it."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.blocks._burst_gate import MADE_FOR, MadeFor
from chirpim.blocks._bursts import Padding, Span
from chirpim.blocks._symbol_block import vectors
from chirpim.framing import Frame, Framer, Synchronizer
from chirpim.framing.format import NUMBERS, PILOT_SPACING, SYMBOLS
from chirpim.framing.framer import GAIN
from chirpim.waveform import Waveform, checked_waveform

_SAMPLES = Port(np.dtype(np.complex64), 1, 2 * BUFFER_SAMPLES)
_RETRY_PERIOD = 0.05
_DISPLAY_PERIOD = 0.1
# Without a frame for the longer of these, the ends probably disagree.
_PATIENCE_SECONDS, _PATIENCE_FRAMES = 5, 10

_Made = TypeVar("_Made")


class _FrameBlock(Block, Generic[_Made]):
    """Holds a `Framer` or a `Synchronizer`, and makes it anew when a setting has changed.

    That is put off until it is next needed, since Companion sets related values one at a time.
    """

    def __init__(
        self, name: str, ports: tuple[Port, Port], make: Callable[..., _Made], **settings: Any
    ) -> None:
        self._made: _Made | None = make(**settings)
        super().__init__(name, *ports)
        self._make, self._settings, self._made_from = make, settings, settings

    def set_waveform(self, wf: Waveform) -> None:
        """Only the sizes matter. A change of N + CP, the port's size, is logged and not used."""
        old = self._settings["wf"]
        if checked_waveform(wf).symbol_length != old.symbol_length:
            self._warn(
                f"keeping the last waveform: the port would need vectors of {wf.symbol_length} in "
                f"place of {old.symbol_length}, and its size is fixed when the block is made"
            )
        elif (wf.subcarriers, wf.fft_size) != (old.subcarriers, old.fft_size):
            self._set(wf=wf)

    def set_sample_rate(self, sample_rate: float | None) -> None:
        self._set(sample_rate=sample_rate)

    def set_bandwidth(self, bandwidth: float | None) -> None:
        self._set(bandwidth=bandwidth)

    def set_frequency_offset(self, frequency_offset: float) -> None:
        self._set(frequency_offset=frequency_offset)

    def _set(self, **changes: Any) -> None:
        self._settings = self._settings | changes

    def _current(self) -> _Made | None:
        """None while the settings cannot work together."""
        if (settings := self._settings) != self._made_from:
            self._made_from, self._made = settings, None
            try:
                self._made = self._make(**settings)
            except (TypeError, ValueError) as error:
                self._warn(f"pausing until the settings work: {error}")
        return self._made


class FrameFormat:
    """A `Framer`, with the zeros that radios and filters need around its frames."""

    def __init__(
        self,
        wf: Waveform,
        symbols: int,
        pilot_spacing: int,
        gain: float,
        sample_rate: float | None,
        bandwidth: float | None,
        frequency_offset: float,
        lead_in: float,
        tail: float,
        pad_multiple: int,
    ) -> None:
        self._framer = Framer(
            wf,
            symbols=symbols,
            pilot_spacing=pilot_spacing,
            gain=gain,
            sample_rate=sample_rate,
            bandwidth=bandwidth,
            frequency_offset=frequency_offset,
        )
        self._padding = Padding(lead_in, tail, pad_multiple, sample_rate)
        self.length = self._padding.length(self._framer.burst_length)

    def burst(self, symbols: Items, number: int) -> Span:
        return self._padding.around(self._framer.burst_length, self._framer.pieces(symbols, number))


class framer(_FrameBlock[FrameFormat]):
    """Sends each `symbols` vectors of N + CP samples as one burst of a `Framer`.

    The burst has the tags and the zeros that `packet_tx` gives its own. Frames are numbered from 0
    at each start. Vectors that are left over at the end of the stream are not sent.
    """

    def __init__(
        self,
        wf: Waveform,
        *,
        symbols: int = SYMBOLS,
        pilot_spacing: int = PILOT_SPACING,
        gain: float = GAIN,
        sample_rate: float | None = None,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
        length_tag: str | None = "packet_len",
        lead_in: float = 0.0,
        tail: float = 0.0,
        pad_multiple: int = 1,
    ) -> None:
        super().__init__(
            "framer",
            (vectors(checked_waveform(wf), np.complex64, wf.symbol_length), _SAMPLES),
            FrameFormat,
            wf=wf,
            symbols=symbols,
            pilot_spacing=pilot_spacing,
            gain=gain,
            sample_rate=sample_rate,
            bandwidth=bandwidth,
            frequency_offset=frequency_offset,
            lead_in=lead_in,
            tail=tail,
            pad_multiple=pad_multiple,
        )
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._symbols = np.empty((symbols, wf.symbol_length), np.complex64)
        self._filled = self._number = 0
        self._span: Span | None = None
        self._first_rate = sample_rate
        self._has_overloaded = False

    def set_gain(self, gain: float) -> None:
        """Like the other setters, it applies from the next frame."""
        self._set(gain=gain)

    def _feed_whole_bursts(self) -> None:
        if frame := self._current():
            self.set_min_output_buffer(0, frame.length + _SAMPLES.buffer_items)

    def start(self) -> bool:
        # A stop or a lock empties the buffers, so both this block and a pattern source begin anew.
        self._span, self._filled, self._number = None, 0, 0
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(self._span is None and self._filled < len(self._symbols))]

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        if self._span is None:
            taken = input_items[0][: len(self._symbols) - self._filled]
            self._symbols[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            self.consume(0, len(taken))
            if self._filled < len(self._symbols):
                return 0
            chosen_at = time.monotonic()
            if (frame := self._current()) is None:
                time.sleep(_RETRY_PERIOD)  # the scheduler calls again at once
                return 0
            self._span = self._begin_burst(frame, chosen_at)
        written = self._span.write(output_items[0])
        self._check_peaks(output_items[0][:written])
        if self._span.position == self._span.length:
            self._tag(written - 1, _pmt.TX_EOB, pmt.PMT_T)
            self._span = None
        return written

    def _begin_burst(self, frame: FrameFormat, chosen_at: float) -> Span:
        span = frame.burst(self._symbols, self._number)
        self._filled, self._number = 0, (self._number + 1) % NUMBERS
        self._tag(0, _pmt.TX_SOB, pmt.PMT_T)
        if self._length_key is not None:
            self._tag(0, self._length_key, pmt.from_long(span.length))
        if rate := self._made_from["sample_rate"]:
            self._first_rate = self._first_rate or rate
            self._tag(0, MADE_FOR, MadeFor(rate, self._first_rate, chosen_at).to_pmt())
        return span

    def _check_peaks(self, samples: Items) -> None:
        if not self._has_overloaded and (peak := np.abs(samples.view(np.float32)).max()) > 1:
            self._has_overloaded = True
            self._warn(f"samples reach {peak:.3g}, which a radio would clip at 1: lower the gain")

    def _tag(self, index: int, key: _pmt.Pmt, value: _pmt.Pmt) -> None:
        self.add_item_tag(0, self.nitems_written(0) + index, key, value, self.alias_pmt())


class synchronizer(_FrameBlock[Synchronizer]):
    """Gives the symbols of a `framer`'s bursts, one a vector, as a `Synchronizer` does.

    A frame's first symbol has the tags `frame`, `noise_var` and `channel`. If the channel moves,
    every symbol has a `channel`. The message port `channel` feeds a display.
    """

    def __init__(
        self,
        wf: Waveform,
        sample_rate: float,
        *,
        symbols: int = SYMBOLS,
        pilot_spacing: int = PILOT_SPACING,
        bandwidth: float | None = None,
        frequency_offset: float = 0.0,
        max_cfo_hz: float | None = None,
    ) -> None:
        super().__init__(
            "synchronizer",
            (_SAMPLES, vectors(checked_waveform(wf), np.complex64, wf.symbol_length)),
            Synchronizer,
            wf=wf,
            sample_rate=sample_rate,
            symbols=symbols,
            pilot_spacing=pilot_spacing,
            bandwidth=bandwidth,
            frequency_offset=frequency_offset,
            max_cfo_hz=max_cfo_hz,
        )
        self._frames: deque[Frame] = deque()
        self._given = 0  # symbols of the first of them
        self._samples_unheard: int | None = 0  # None once a frame or a complaint has come
        self._display_due = 0.0
        self.message_port_register_out(_pmt.CHANNEL)

    def set_max_cfo_hz(self, max_cfo_hz: float | None) -> None:
        """Like the other setters, it loses the frame that is arriving."""
        self._set(max_cfo_hz=max_cfo_hz)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._frames)]

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        if not self._frames:
            self._listen(input_items[0])
            self.consume(0, len(input_items[0]))
        out, written = output_items[0], 0
        while self._frames and written < len(out):
            written += self._give(self._frames[0], out[written:], self.nitems_written(0) + written)
        return written

    def _listen(self, samples: Items) -> None:
        if (sync := self._current()) is None:
            return
        sync._warn = self._complain
        self._frames.extend(sync.push(samples))
        if self._frames or self._samples_unheard is None:
            self._samples_unheard = None
            return
        self._samples_unheard += len(samples)
        seconds = self._samples_unheard / self._made_from["sample_rate"]
        if (
            seconds > _PATIENCE_SECONDS
            and self._samples_unheard > _PATIENCE_FRAMES * sync.frame_length
        ):
            self._complain(f"no frame in the first {seconds:.0f} s: {sync.advice()}")

    def _complain(self, text: str) -> None:
        self._samples_unheard = None
        self._warn(text)

    def _give(self, frame: Frame, out: Items, offset: int) -> int:
        first, count = self._given, min(len(out), len(frame.samples) - self._given)
        out[:count] = frame.samples[first : first + count]
        tags = []
        if first == 0:
            tags += [(0, _pmt.FRAME, _describe(frame))]
            tags += [(0, _pmt.NOISE_VAR, pmt.from_double(frame.noise_var))]
            self._display(frame.channel[0])
        is_static = frame.channel.strides[0] == 0
        for n in range(int(first == 0) if is_static else count):
            tags.append((n, _pmt.CHANNEL, _complex_vector(frame.channel[first + n])))
        for n, key, value in tags:
            self.add_item_tag(0, offset + n, key, value, self.alias_pmt())
        self._given += count
        if self._given == len(frame.samples):
            self._frames.popleft()
            self._given = 0
        return count

    def _display(self, channel: Items) -> None:
        if (now := time.monotonic()) >= self._display_due:
            self._display_due = now + _DISPLAY_PERIOD
            level = np.sqrt(np.mean(np.abs(channel) ** 2)) or 1
            self.message_port_pub(_pmt.CHANNEL, _pmt.make_pdu({}, _complex_vector(channel / level)))


def _complex_vector(values: Items) -> _pmt.Pmt:
    return pmt.init_c32vector(len(values), values.tolist())


def _describe(frame: Frame) -> _pmt.Pmt:
    counts = {"number": frame.number, "symbols": len(frame.samples), "start": frame.start}
    entries = {name: pmt.from_long(count) for name, count in counts.items()}
    for name in ("snr_db", "esn0_db", "cfo_hz", "clock_ppm"):
        entries[name] = pmt.from_double(getattr(frame, name))
    return _pmt.make_dict(entries)
