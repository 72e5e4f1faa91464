"""Bursts into one radio and frames out of another, or the same, for a command's main thread."""

import queue
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._air_radio import air_radio
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.blocks._bursts import Span
from chirpim.blocks._radio import radio
from chirpim.framing import Frame, Synchronizer
from chirpim.radios.names import Radio
from chirpim.waveform.arrays import Samples
from gnuradio import blocks, gr

_SAMPLES = Port(np.dtype(np.complex64), 1, 4 * BUFFER_SAMPLES)
_POLL_PERIOD = 0.05
_GUARD_SECONDS = 0.001  # of zeros around a burst, for a radio that is slow to start or to stop
_LONGEST_DELAY = 0.5  # seconds that a driver and a radio may hold
_CLIPPED = 0.98  # of full scale; a converter's last code may lie a little under 1
_MOST_WAITING = 8  # frames; then the radio's own buffers overflow, and frames are missed


class _End(Block):
    has_stopped = False

    def stop(self) -> bool:
        self.has_stopped = True
        return super().stop()


class _Bursts(_End):
    """Sends the bursts that are put in `waiting`."""

    def __init__(self, guard: int) -> None:
        super().__init__("bursts", None, _SAMPLES)
        self.waiting: queue.Queue[Samples] = queue.Queue(1)
        self._guard, self._span = guard, Span(0)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        offset = self.nitems_written(0)
        if self._span.position == self._span.length:
            try:
                burst = self.waiting.get(timeout=_POLL_PERIOD)
            except queue.Empty:
                self._wake()  # `get` does the waiting
                return 0
            self._span = Span(len(burst) + 2 * self._guard, burst, self._guard)
            self.add_item_tag(0, offset, _pmt.TX_SOB, pmt.PMT_T)
        written = self._span.write(output_items[0])
        if self._span.position == self._span.length:
            self.add_item_tag(0, offset + written - 1, _pmt.TX_EOB, pmt.PMT_T)
            self.waiting.task_done()
        return written


class _Frames(_End):
    """Puts the frames that it finds in `waiting`, and counts samples."""

    def __init__(self, synchronizer: Synchronizer) -> None:
        super().__init__("frames", _SAMPLES, None)
        self.waiting: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        self.samples = self.clipped = 0
        self.complaint = ""
        self._synchronizer = synchronizer
        synchronizer._warn = lambda text: setattr(self, "complaint", text)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        if self.waiting.qsize() >= _MOST_WAITING:
            time.sleep(_POLL_PERIOD)
            return 0
        samples = input_items[0]
        self.clipped += np.count_nonzero(np.abs(samples.view(np.float32)) > _CLIPPED)
        for frame in self._synchronizer.push(samples):
            self.waiting.put(frame)
        self.samples += len(samples)
        return len(samples)


class FrameLink:
    """Opens the radios, of which either may be None, and runs until `close`."""

    def __init__(self, rx: Radio | None, tx: Radio | None, synchronizer: Synchronizer) -> None:
        either = rx or tx
        assert either
        self._rate = either.sample_rate
        self._bursts = _Bursts(round(_GUARD_SECONDS * self._rate))
        self._frames = _Frames(synchronizer)
        self._flowgraph = gr.top_block("chirpim_ber")
        self._radios: list[Any] = []
        try:
            for pair in (
                [(rx, None), (None, tx)] if rx and tx and rx.name != tx.name else [(rx, tx)]
            ):
                self._connect(*pair)
            self._flowgraph.start()
        except BaseException:
            self.close()
            raise

    def _connect(self, rx: Radio | None, tx: Radio | None) -> None:
        either = rx or tx
        assert either
        connect, name = self._flowgraph.connect, either.name
        rx_gain, tx_gain = rx.gain_db if rx else None, tx.gain_db if tx else None
        block: Any
        if name.kind == "sim":  # it always has both ports
            block = air_radio(
                self._rate,
                int(name.address),
                frequency=either.frequency,
                rx_gain=rx_gain or 0.0,
                tx_gain=tx_gain or 0.0,
            )
            connect(self._bursts if tx else _Bursts(0), block)
            connect(block, self._frames if rx else blocks.null_sink(gr.sizeof_gr_complex))
            return
        if either.frequency is None:
            raise ValueError(f"{name} needs --frequency; choose one that you may use")
        block = radio(
            str(name),
            self._rate,
            either.frequency,
            direction="both" if rx and tx else "receive" if rx else "send",
            rx_gain=rx_gain,
            tx_gain=tx_gain,
            rx_antenna=rx.antenna if rx else None,
            tx_antenna=tx.antenna if tx else None,
        )
        self._radios.append(block)
        connect(*[self._bursts] * bool(tx), block, *[self._frames] * bool(rx))

    @property
    def seconds_heard(self) -> float:
        """The receiver's own clock, which a busy computer does not disturb."""
        return self._frames.samples / self._rate

    @property
    def clipped(self) -> int:
        """How many received values, I or Q, have reached full scale."""
        return self._frames.clipped

    def send(self, burst: Samples) -> Iterator[Frame]:
        """Hand a burst over, and give the frames that arrive while it waits its turn."""
        while True:
            yield from self.frames(patience=0)
            with suppress(queue.Full):
                return self._bursts.waiting.put(burst, timeout=_POLL_PERIOD)

    def drain(self) -> None:
        """Push the last burst out, with more silence than all the buffers on its way hold."""
        silence = 2 * _SAMPLES.buffer_items + round(_LONGEST_DELAY * self._rate)
        list(self.send(np.zeros(silence, np.complex64)))
        while self.is_sending():
            list(self.frames())

    def is_sending(self) -> bool:
        return bool(self._bursts.waiting.unfinished_tasks)

    def frames(self, patience: float = _POLL_PERIOD) -> Iterator[Frame]:
        """Those that have arrived. Raises OSError once a radio is lost."""
        with suppress(queue.Empty):
            yield self._frames.waiting.get(timeout=patience)
            while True:
                yield self._frames.waiting.get_nowait()
        if self._frames.complaint:
            raise ValueError(self._frames.complaint)
        if self._frames.has_stopped or self._bursts.has_stopped:
            raise OSError("lost the radio: its stream has ended")

    def close(self) -> None:
        for block in self._radios:  # first, so that nothing more is sent
            block.close()
        self._flowgraph.stop()
        self._flowgraph.wait()
