"""`chirpim loopback`: a file through packet_tx, GNU Radio's channel model and packet_rx."""

import argparse
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice

import numpy as np

from chirpim._numbers import rounded
from chirpim._output import output_file, refuse_overwriting
from chirpim.cli._loopback_air import air_blocks, carrier_error, link_of
from chirpim.cli._loopback_options import add_arguments
from chirpim.cli.terminal import count, progress
from chirpim.link import Transmitter
from chirpim.link.channel import hertz
from chirpim.link.transfer import Reassembler, Splitter, TransferError
from chirpim.study.packets import PacketExperiment

__all__ = ["add_arguments", "run"]

_MEASURED_BURSTS, _MEASURED_SAMPLES = 16, 1 << 23
_GAP_SAMPLES = 64  # more than the channel model's resampler holds back at the end of a stream
_MAX_PAD = 1 << 24  # packet_tx's limit
_AVERAGED = ("snr_db", "interference_db", "cfo_hz", "drift_hz_per_s")


@dataclass(frozen=True)
class _Signal:
    """Measurements of the first bursts. The very first is as long as any."""

    burst_length: int
    bit_energy: float
    power: float
    pmepr_db: float

    @classmethod
    def measure(cls, transmitter: Transmitter, splitter: Splitter) -> "_Signal":
        payloads = list(islice(splitter, _MEASURED_BURSTS))
        peak = energy = samples = 0.0
        for payload in payloads:
            power = np.abs(transmitter.burst(payload)) ** 2
            peak = max(peak, float(power.max()))
            energy += float(power.sum(dtype=np.float64))
            samples += len(power)
            if samples > _MEASURED_SAMPLES:
                break
        mean, length = energy / samples, transmitter.burst_length(len(payloads[0]))
        return cls(length, mean * length / (8 * len(payloads[0])), mean, _decibels(peak / mean))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)


def run(args: argparse.Namespace) -> int:
    link = link_of(args)
    destination = os.devnull if args.output is None else args.output
    refuse_overwriting(args.file, destination)
    report: list[str] = []
    try:
        with ExitStack() as stack:
            source = (
                sys.stdin.buffer if args.file == "-" else stack.enter_context(open(args.file, "rb"))
            )
            output = stack.enter_context(output_file(destination))
            splitter = stack.enter_context(
                Splitter(source, chunk_size=args.chunk_size, repair=args.repair)
            )
            reassembler = stack.enter_context(Reassembler())
            report = _send(args, link, splitter, reassembler)
            if reassembler.size is None and splitter.size:  # only this end knows what is missing
                raise TransferError(f"no packet arrived; missing bytes 0-{splitter.size - 1}")
            reassembler.write_to(output)
    except TransferError:
        _show(report, destination)
        raise
    _show([*report, "Result    the file arrived intact: its checksum matches"], destination)
    return 0


def _show(report: list[str], destination: str) -> None:
    stream = sys.stderr if destination in ("-", "/dev/stdout") else sys.stdout
    print("\n".join(report), file=stream, flush=True)


@contextmanager
def _errors_only() -> Iterator[None]:
    """Quieten GNU Radio's log, which goes to standard output, where the file may go too."""
    from gnuradio import gr

    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.err)
    try:
        yield
    finally:
        gr.logging().set_default_level(level)


def _send(
    args: argparse.Namespace, link: PacketExperiment, splitter: Splitter, reassembler: Reassembler
) -> list[str]:
    """Run the flowgraph into `reassembler`, and return the lines of the report."""
    # Imported late, so that --help needs no GNU Radio.
    from chirpim.blocks import packet_rx, packet_tx
    from chirpim.blocks._loopback import loop_back

    signal = _Signal.measure(link.transmitter, splitter)
    noise_width = link.bandwidth or link.sample_rate
    snr_offset = _decibels(signal.power / signal.bit_energy * link.sample_rate / noise_width)
    ebn0_db = args.ebn0 if args.snr is None else args.snr - snr_offset
    noise = signal.bit_energy / 10 ** (ebn0_db / 10)
    cfo_hz = carrier_error(args, link)
    needed = signal.burst_length + len(args.taps) + _GAP_SAMPLES
    multiples = math.ceil(needed / _MAX_PAD)
    pad = math.ceil(needed / multiples)
    slot = pad * multiples
    sums = dict.fromkeys((*_AVERAGED, "corrected_symbols"), 0.0)
    with _errors_only(), progress(len(splitter), "packet") as advance:
        tx = packet_tx(link.waveform, fec=link.fec, pad_multiple=pad, **link.tuning)
        rx = packet_rx(link.waveform, max_cfo_hz=link.max_cfo_hz, **link.tuning)
        chain = air_blocks(args, link, cfo_hz=cfo_hz, slot=slot, power=signal.power, noise=noise)
        began = time.perf_counter()
        with closing(loop_back(splitter, tx, chain, rx)) as receptions:
            for metadata, payload in receptions:
                reassembler.add(payload)
                sums = {name: total + metadata[name] for name, total in sums.items()}
                advance(1)
        elapsed = time.perf_counter() - began

    totals = rx.counters()
    lines = {
        "Sent": f"{count(splitter.size, 'byte')} in {count(len(splitter), 'packet')}",
        "Channel": f"Eb/N0 {rounded(ebn0_db, 2):g} dB "
        f"(SNR {rounded(ebn0_db + snr_offset, 1):.1f} dB in {hertz(noise_width)}), "
        f"offset {round(cfo_hz):,} Hz, clock error {args.clock_ppm:g} ppm, "
        f"{count(int(np.count_nonzero(args.taps)), 'path')}",
        "Also": ", ".join(_disturbances(link)),
        "Measured": _measured(sums, totals.packets) if totals.packets else "",
        "Errors": f"{count(len(splitter) - totals.packets, 'packet')} lost, "
        f"{count(int(sums['corrected_symbols']), 'symbol')} corrected",
        "PMEPR": f"{signal.pmepr_db:.2f} dB",
        "Speed": f"{totals.samples / elapsed / 1e6:.1f} MS/s with the channel model, "
        f"{8 * splitter.size / elapsed / 1e3:,.0f} kbit/s, in {elapsed:.2f} s",
    }
    return [f"{label:<10}{text}" for label, text in lines.items() if text]


def _disturbances(link: PacketExperiment) -> Iterator[str]:
    for interferer in link.interferers:
        yield f"{interferer.kind} {interferer.level_db:+g} dB over the signal"
    for name, value, unit in (
        ("Doppler", link.doppler_hz, "Hz"),
        ("drift", link.drift_hz_per_s, "Hz/s"),
        ("linewidth", link.linewidth_hz, "Hz"),
    ):
        if value:
            yield f"{name} {value:g} {unit}"


def _measured(sums: dict[str, float], packets: int) -> str:
    snr, interference, cfo, drift = (sums[name] / packets for name in _AVERAGED)
    return (
        f"SNR {rounded(snr, 1):.1f} dB, "
        f"interference {rounded(interference, 1):.1f} dB over the noise, "
        f"offset {round(cfo):,} Hz, drift {round(drift):,} Hz/s"
    )
