"""Whole flowgraphs, from start to end, with every thread counted."""

import os
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from chirpim import Transmitter, Waveform
from chirpim.waveform.arrays import Samples
from gnuradio import blocks, chirpim, gr

from .signals import PAYLOAD, SAMPLE_RATE, Stream, stored
from .timing import Run, Timing, measure_prepared

REPEATS = 7
COMPLEX = gr.sizeof_gr_complex


def connected(*chain: Any) -> Any:
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    flowgraph.chain = chain  # GNU Radio does not keep Python blocks alive
    return flowgraph


def receiving(wf: Waveform, stream: Stream, copies: int = 8) -> tuple[Timing, int]:
    """File source to `packet_rx`: the cost, and the PDUs for each copy of the stream."""
    stores = []
    with stored(stream.samples, copies) as path:

        def prepare() -> Run:
            receiver = chirpim.packet_rx(wf, SAMPLE_RATE)
            flowgraph = connected(blocks.file_source(COMPLEX, path, False), receiver)
            stores.append(blocks.message_debug())
            flowgraph.msg_connect(receiver, "out", stores[-1], "store")
            return flowgraph.run

        timing = measure_prepared(prepare, stream.samples.size * copies, REPEATS)
    return timing, min(store.num_messages() for store in stores) // copies


def transmitting(wf: Waveform, packets: int = 3000) -> Timing:
    """PDUs, posted before the clock starts, to `packet_tx` and a null sink."""
    rng = np.random.default_rng(1)
    senders = []

    def prepare() -> Run:
        sender = chirpim.packet_tx(wf)
        senders.append(sender)
        for _ in range(packets):
            sender.send(rng.bytes(PAYLOAD))
        sender.finish()
        return connected(sender, blocks.null_sink(COMPLEX)).run

    timing = measure_prepared(prepare, packets * Transmitter(wf).burst_length(PAYLOAD), REPEATS)
    if any(sender.counters().sent != packets for sender in senders):
        raise RuntimeError("packet_tx did not send every PDU")
    return timing


def stage_blocks(wf: Waveform) -> list[Any]:
    return [
        chirpim.index_mapper(wf),
        chirpim.dft_s_ofdm_modulator(wf),
        chirpim.cp_adder(wf),
        chirpim.cp_remover(wf),
        chirpim.mmse_equalizer(wf, 0.1),
        chirpim.index_detector(wf),
    ]


def fused_blocks(wf: Waveform) -> list[Any]:
    return [chirpim.modulator(wf), chirpim.demodulator(wf, 0.1)]


def symbol_loop(wf: Waveform, chain: Sequence[Any], symbols: int) -> Any:
    """A flowgraph that sends random bits through the chain to a null sink."""
    width = chain[0].input_signature().sizeof_stream_item(0)
    bits = np.random.default_rng(1).integers(0, 2, 1000 * wf.bits_per_symbol)
    source = blocks.vector_source_b(bits.tolist(), True, width)
    head = blocks.head(width, symbols * wf.bits_per_symbol // width)
    return connected(source, head, *chain, blocks.null_sink(width))


def looping(wf: Waveform, make: Callable[[Waveform], list[Any]], symbols: int = 50_000) -> Timing:
    return measure_prepared(
        lambda: symbol_loop(wf, make(wf), symbols).run, symbols * wf.symbol_length, REPEATS
    )


class PduClock(gr.basic_block):
    """Notes when each PDU arrives, and keeps nothing else of it."""

    def __init__(self) -> None:
        super().__init__("pdu_clock", None, None)
        self.arrivals: queue.SimpleQueue[float] = queue.SimpleQueue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._note)

    def _note(self, _pdu: object) -> None:
        self.arrivals.put(time.perf_counter())


def delays(wf: Waveform, frames: Sequence[Samples]) -> list[float]:
    """Wall-clock seconds from each frame's last symbol entering a pipe to its PDU.

    Nothing follows a frame until its PDU has come, so a receiver that waited for more would fail.
    """
    reading, writing = os.pipe()
    receiver, clock = chirpim.packet_rx(wf, SAMPLE_RATE), PduClock()
    flowgraph = connected(blocks.file_descriptor_source(COMPLEX, reading, False), receiver)
    flowgraph.msg_connect(receiver, "out", clock, "in")
    flowgraph.start()
    seconds = []
    pushed = 0
    try:
        with open(writing, "wb") as pipe:
            for frame in frames:
                pipe.write(frame[: -wf.symbol_length].data)
                pipe.flush()
                pushed += frame.size
                deadline = time.monotonic() + 10
                while receiver.counters().samples < pushed - wf.symbol_length:
                    if time.monotonic() > deadline:
                        raise RuntimeError("packet_rx left samples waiting in its buffer")
                    time.sleep(0.001)
                start = time.perf_counter()
                pipe.write(frame[-wf.symbol_length :].data)
                pipe.flush()
                seconds.append(clock.arrivals.get(timeout=10) - start)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    return seconds
