"""Two other packet modems, on the same 32-byte payloads."""

import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from chirpim.study.channels import noise
from chirpim.waveform.arrays import Samples
from gnuradio import blocks, digital

from .flowgraphs import COMPLEX, connected
from .signals import PAYLOAD, Stream, noise_stream, stored
from .timing import Run, Timing, load_c, measure, measure_prepared

SNR_DB = 30  # both need far more than the chirps do
PACKETS = 1000
GAP = 80  # one of their symbols, between frames


class Result(NamedTuple):
    task: str
    timing: Timing
    samples: int
    sent: int
    delivered: int


def _payloads() -> bytes:
    return np.random.default_rng(1).bytes(PACKETS * PAYLOAD)


def _in_noise(frames: Samples) -> Stream:
    spaced = np.pad(frames.reshape(PACKETS, -1), ((0, 0), (GAP, 0))).ravel()
    samples = np.pad(spaced, (0, 100 * GAP))  # ofdm_rx holds its last frames back
    variance = float(np.mean(np.abs(frames) ** 2)) / 10 ** (SNR_DB / 10)
    return Stream(samples + noise(np.random.default_rng(2), samples.size, variance), PACKETS)


def _receive_tasks(frames: Samples) -> dict[str, Stream]:
    return {"receive packets": _in_noise(frames), "receive noise": noise_stream()}


def liquid() -> Iterator[Result]:
    library = load_c("liquid_peer", "liquid", "libliquid-dev")
    payloads = _payloads()
    buffer = np.zeros(PACKETS * 2000, np.complex64)

    def send() -> int:
        address = ctypes.c_void_p(buffer.ctypes.data)
        return int(library.liquid_send(payloads, PACKETS, PAYLOAD, address, buffer.size))

    if (size := send()) < 0:
        raise RuntimeError("liquid-dsp's frames are longer than expected")
    yield Result("transmit", measure(send, size, repeats=7), size, PACKETS, PACKETS)
    for task, stream in _receive_tasks(buffer[:size]).items():

        def receive(samples: Samples = stream.samples) -> int:
            return int(library.liquid_receive(ctypes.c_void_p(samples.ctypes.data), samples.size))

        timing = measure(receive, stream.samples.size, repeats=7)
        yield Result(task, timing, stream.samples.size, stream.packets, receive())


def _ofdm_transmitter(sink: Any) -> Any:
    return connected(
        blocks.vector_source_b(list(_payloads())),
        blocks.stream_to_tagged_stream(1, 1, PAYLOAD, "length"),
        digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2),
        sink,
    )


def _ofdm_receiving(task: str, stream: Stream) -> Result:
    sinks = []
    with stored(stream.samples) as path:

        def prepare() -> Run:
            sinks.append(blocks.vector_sink_b())
            source = blocks.file_source(COMPLEX, path, False)
            return connected(source, digital.ofdm_rx(bps_payload=2), sinks[-1]).run

        timing = measure_prepared(prepare, stream.samples.size, 3)
    delivered = min(len(sink.data()) for sink in sinks) // PAYLOAD
    return Result(task, timing, stream.samples.size, stream.packets, delivered)


def gnuradio_ofdm() -> Iterator[Result]:
    sink = blocks.vector_sink_c()
    _ofdm_transmitter(sink).run()
    frames = np.array(sink.data(), np.complex64)
    timing = measure_prepared(
        lambda: _ofdm_transmitter(blocks.null_sink(COMPLEX)).run, frames.size, 5
    )
    yield Result("transmit", timing, frames.size, PACKETS, PACKETS)
    for task, stream in _receive_tasks(frames).items():
        yield _ofdm_receiving(task, stream)
