"""What is measured, one table a function."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from statistics import median

import numpy as np

from chirpim import MAX_PAYLOAD, Transmitter, Waveform
from chirpim.study.channels import noise

from . import flowgraphs, footprint, library, peers, scenes
from .signals import PAYLOAD, Stream, noise_stream, packet_stream, stored
from .table import TIMING_COLUMNS, figure, heading, row, timing_cells
from .timing import Timing

WF = Waveform()
PUSH_SAMPLES = 4096


def _of_packets(receiving: Callable[..., tuple[Timing, int]]) -> Timing:
    stream = packet_stream(WF)
    timing, found = receiving(WF, stream)
    if found < 0.98 * stream.packets:
        raise RuntimeError(f"only {found} of {stream.packets} packets arrived, so no timing counts")
    return timing


EVERYDAY: dict[str, tuple[str, Callable[[], Timing]]] = {
    "modulate": ("`modulate`", lambda: library.modulating(WF)),
    "mmse": ("`demodulate`, `mmse`", lambda: library.demodulating(WF, "mmse")),
    "ml": ("`demodulate`, `ml`", lambda: library.demodulating(WF, "ml")),
    "soft": ("`soft_demodulate`", lambda: library.demodulating(WF, "soft")),
    "noise": ("`Receiver`, noise", lambda: library.receiving(WF, noise_stream())[0]),
    "packets": ("`Receiver`, packets", lambda: _of_packets(library.receiving)),
    "packet_rx": ("file source → `packet_rx`", lambda: _of_packets(flowgraphs.receiving)),
    "packet_tx": ("PDUs → `packet_tx` → null sink", lambda: flowgraphs.transmitting(WF)),
}


@functools.cache
def _everyday_timing(name: str) -> Timing:
    return EVERYDAY[name][1]()


def everyday(names: Iterable[str] = EVERYDAY) -> None:
    heading("Everyday work", "", *TIMING_COLUMNS)
    for name in names:
        row(EVERYDAY[name][0], *timing_cells(_everyday_timing(name)))


def chains() -> None:
    heading("Symbol blocks, bits to bits", "", *TIMING_COLUMNS)
    row("the six stage blocks", *timing_cells(flowgraphs.looping(WF, flowgraphs.stage_blocks)))
    fused = flowgraphs.looping(WF, flowgraphs.fused_blocks)
    row("`modulator` → `demodulator`", *timing_cells(fused))


def limit() -> None:
    longest = f"costliest {PUSH_SAMPLES:,} samples, ms"
    heading("Hard frames", "payload, code, Eb/N0", *TIMING_COLUMNS, "delivered", longest)
    cases: list[tuple[int, str, float, str | None]] = [
        *((PAYLOAD, "standard", ebn0_db, None) for ebn0_db in (5.5, 4, 3)),
        *((1500, "standard", ebn0_db, None) for ebn0_db in (4, 2.75, 2)),
        *((PAYLOAD, "ldpc", ebn0_db, None) for ebn0_db in (8.2, 4.2, 3.2, 2)),
        *((200, "ldpc", ebn0_db, None) for ebn0_db in (6.3, 2.3, 0.3)),
        (MAX_PAYLOAD, "ldpc-strong", 3, None),
        *((PAYLOAD, "strong", 8, spoil) for spoil in ("silence", "another")),
        (300, "light", 8, "another"),
        (MAX_PAYLOAD, "strong", 2, None),
    ]
    endings = {None: "", "silence": ", end lost", "another": ", end from another frame"}
    for size, fec, ebn0_db, spoil in cases:
        stream = packet_stream(WF, size, ebn0_db, fec=fec, spoil=spoil)
        timing, found = library.receiving(WF, stream, repeats=5)
        row(
            f"{size:,} bytes, {fec}, {ebn0_db:g} dB{endings[spoil]}",
            *timing_cells(timing),
            f"{found} of {stream.packets}",
            library.longest_push(WF, stream, PUSH_SAMPLES) * 1e3,
        )


def _streams(title: str, streams: dict[str, Callable[[], Stream]]) -> None:
    heading(title, "", *TIMING_COLUMNS, "delivered")
    for label, make in streams.items():
        stream = make()
        timing, found = library.receiving(WF, stream, repeats=5)
        row(label, *timing_cells(timing), f"{found} of {stream.packets}")


def delay() -> None:
    columns = ("further samples needed", "median, ms", "longest, ms")
    heading("From a frame's last sample to its PDU", "payload", *columns)
    rng = np.random.default_rng(1)
    transmitter = Transmitter(WF)
    for size, count in ((PAYLOAD, 51), (1500, 11)):
        length = transmitter.burst_length(size)
        variance = transmitter.power * length / (8 * size) / 10 ** (8 / 10)
        frames = [
            transmitter.burst(rng.bytes(size)) + noise(rng, length, variance) for _ in range(count)
        ]
        tail = noise(rng, 10 * WF.symbol_length, variance)
        needed = [library.samples_until_packet(WF, frame, tail) for frame in frames]
        most = "no packet" if None in needed else max(n or 0 for n in needed)
        seconds = flowgraphs.delays(WF, frames)
        row(f"{size:,} bytes", most, median(seconds) * 1e3, max(seconds) * 1e3)


def _link_cells(wf: Waveform, size: int, ebn0_db: float) -> tuple[object, ...]:
    stream = packet_stream(wf, size, ebn0_db, samples=500_000)
    timing, found = library.receiving(wf, stream, repeats=7)
    return library.transmitting(wf, size).floors, timing.floors, f"{found} of {stream.packets}"


def growth() -> None:
    link_columns = ("`Transmitter`", "`Receiver`", "delivered")
    heading(
        "Growth with M and l, in floors", "M, N, l", "`modulate`", "`mmse`", "`ml`", *link_columns
    )
    sizes = [(48, 64), (96, 128), (383, 512), (384, 512), (1536, 2048), (6144, 8192)]
    waveforms = [
        *(
            Waveform("linear", m, m * 300 / 384, fft_size=n, cp_length=n * 9 // 64)
            for m, n in sizes
        ),
        *(Waveform(active=active) for active in (1, 3, 4, 6, 11)),
    ]
    for wf in waveforms:
        row(
            f"{wf.subcarriers}, {wf.fft_size}, {wf.active}",
            library.modulating(wf).floors,
            library.demodulating(wf, "mmse", 6).floors,
            library.demodulating(wf, "ml", 6).floors,
            *_link_cells(wf, PAYLOAD, 10),
        )
    heading("Growth with the payload, in floors", "bytes", "samples a frame", *link_columns)
    length = Transmitter(WF).burst_length
    for size in (1, PAYLOAD, 255, 1500, MAX_PAYLOAD):
        same_snr_db = 8 + 10 * math.log10(length(size) / size / (length(PAYLOAD) / PAYLOAD))
        row(f"{size:,}", f"{length(size):,}", *_link_cells(WF, size, same_snr_db))


def startup() -> None:
    heading("Starting", "", "CPU ms")
    runs = [footprint.in_new_process(footprint.creation_seconds) for _ in range(3)]
    for name in runs[0]:
        row(name, median(run[name] for run in runs) * 1e3)


def memory() -> None:
    lengths = (20_000_000, 200_000_000)
    heading("Peak resident memory, MB", "", *(f"{length:,} samples" for length in lengths))
    for size in (PAYLOAD, MAX_PAYLOAD):
        with stored(packet_stream(WF, size).samples) as path:
            peaks = [
                footprint.in_new_process(footprint.receiver_megabytes, path, n) for n in lengths
            ]
        row(f"file source → `packet_rx`, {size:,}-byte packets", *peaks)
    peaks = [footprint.in_new_process(footprint.stages_megabytes, n) for n in lengths]
    row("the six stage blocks", *peaks)


def _ours_as_peer(flowgraph: bool) -> Iterator[peers.Result]:
    length = Transmitter(WF).burst_length(PAYLOAD)
    sending = _everyday_timing("packet_tx") if flowgraph else library.transmitting(WF, PAYLOAD)
    yield peers.Result("transmit", sending, length, 1, 1)
    receiving = flowgraphs.receiving if flowgraph else library.receiving
    for task, stream in (("packets", packet_stream(WF)), ("noise", noise_stream())):
        timing, found = receiving(WF, stream)
        yield peers.Result(f"receive {task}", timing, stream.samples.size, stream.packets, found)


def rivals() -> None:
    heading("Beside other modems", "", *TIMING_COLUMNS, "payload, Mbit a CPU-second", "delivered")
    for name, results in (
        ("gr-chirpim blocks", _ours_as_peer(flowgraph=True)),
        ("gr-chirpim library", _ours_as_peer(flowgraph=False)),
        ("GNU Radio OFDM", peers.gnuradio_ofdm()),
        ("liquid-dsp", peers.liquid()),
    ):
        for task, timing, samples, sent, delivered in results:
            rate = 8 * PAYLOAD * delivered / samples * timing.samples_per_second
            row(
                f"{name}, {task}",
                *timing_cells(timing),
                figure(rate / 1e6) if sent else "",
                f"{delivered} of {sent}" if task == "receive packets" else "",
            )


# The peers come last: GNU Radio's FFT blocks load FFTW wisdom, which later plans would inherit.
SECTIONS: dict[str, Callable[[], None]] = {
    "everyday": everyday,
    "chains": chains,
    "limit": limit,
    "air": functools.partial(_streams, "On a real band", scenes.REAL),
    "worst": functools.partial(_streams, "The costliest inputs found", scenes.COSTLY),
    "delay": delay,
    "growth": growth,
    "startup": startup,
    "memory": memory,
    "peers": rivals,
}
