"""`chirpim loopback`: a file through packet_tx, GNU Radio's channel model and packet_rx."""

import argparse
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice

import numpy as np

from chirpim._output import output_file, refuse_overwriting
from chirpim.cli import options
from chirpim.cli.terminal import count, progress
from chirpim.link import Receiver, Transmitter
from chirpim.link.transfer import Reassembler, Splitter, TransferError
from chirpim.waveform import Waveform

_DEFAULT_OFFSET_SUBCARRIERS = 4.3
_MAX_TAPS = 1024
_MEASURED_BURSTS = 16
_GAP_SAMPLES = 64  # more than the channel model's resampler holds back at the end of a stream


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the file to send; - is standard input")
    parser.add_argument(
        "-o", "--output", metavar="OUT", help="where to write the file if it arrives intact"
    )
    options.add_transfer_arguments(parser)
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--ebn0",
        type=_number(-50, 200),
        default=8.0,
        metavar="DB",
        help="a whole burst's energy for each payload bit, over the noise density (default: 8)",
    )
    group.add_argument(
        "--sample-rate",
        type=options.rate,
        default=2.4e6,
        metavar="RATE",
        help="gives hertz their meaning; nothing is throttled (default: 2.4M)",
    )
    group.add_argument(
        "--frequency-offset",
        type=options.frequency,
        metavar="HZ",
        help=f"carrier offset (default: {_DEFAULT_OFFSET_SUBCARRIERS} subcarriers)",
    )
    group.add_argument(
        "--clock-ppm",
        type=_number(-10_000, 10_000),
        default=20.0,
        metavar="PPM",
        help="how fast the transmitter's sample clock runs (default: 20)",
    )
    group.add_argument(
        "--taps",
        type=_taps,
        default="1,0,0.3j,0,0,-0.2",
        metavar="A,B,...",
        help="complex path gains a sample apart, scaled to unit energy (default: %(default)s)",
    )
    group.add_argument(
        "--seed", type=options.integer(1, 2**31 - 1), default=1, help="of the noise (default: 1)"
    )
    options.add_waveform_arguments(parser)


def _number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= (value := float(text.replace("\N{MINUS SIGN}", "-"))) <= high:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low} to {high}")

    return parse


def _taps(text: str) -> list[complex]:
    try:
        words = text.strip().strip("[]").replace(" ", "").split(",")
        taps = [complex(word) for word in words]
        norm = math.hypot(*map(abs, taps))
    except (ValueError, OverflowError):
        norm = math.nan
    if not 0 < norm < math.inf or len(taps) > _MAX_TAPS:
        raise argparse.ArgumentTypeError(
            f"{text[:40]!r} is not 1 to {_MAX_TAPS} finite gains, not all zero, like 1,0,0.3-0.1j"
        )
    return [tap / norm for tap in taps]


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
        mean, length = energy / samples, transmitter.burst_length(len(payloads[0]))
        return cls(length, mean * length / (8 * len(payloads[0])), mean, _decibels(peak / mean))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)


def run(args: argparse.Namespace) -> int:
    wf = options.waveform(args)
    destination = os.devnull if args.output is None else args.output
    refuse_overwriting(args.file, destination)
    report: list[str] = []
    try:
        with ExitStack() as stack:
            source = (
                sys.stdin.buffer if args.file == "-" else stack.enter_context(open(args.file, "rb"))
            )
            output = stack.enter_context(output_file(destination))
            splitter = stack.enter_context(Splitter(source, chunk_size=args.chunk_size))
            reassembler = stack.enter_context(Reassembler())
            report = _send(args, wf, splitter, reassembler)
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


def _frequency_offset(args: argparse.Namespace, wf: Waveform) -> float:
    offset: float | None = args.frequency_offset
    if offset is None:
        offset = _DEFAULT_OFFSET_SUBCARRIERS * args.sample_rate / wf.fft_size
    if abs(offset) > args.sample_rate / 2:
        raise ValueError("--frequency-offset must lie within half the sample rate of zero")
    if abs(offset) > (limit := Receiver(wf, args.sample_rate).max_cfo_hz):
        warnings.warn(f"at this rate the receiver looks only {limit:,.0f} Hz away", stacklevel=1)
    return offset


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
    args: argparse.Namespace, wf: Waveform, splitter: Splitter, reassembler: Reassembler
) -> list[str]:
    """Run the flowgraph into `reassembler`, and return the lines of the report."""
    # Imported late, so that --help needs no GNU Radio; ours first, since it explains a failure.
    from chirpim.blocks import packet_rx, packet_tx
    from chirpim.blocks._loopback import loop_back

    # isort: split
    from gnuradio import channels

    signal = _Signal.measure(Transmitter(wf, fec=args.fec), splitter)
    noise_power = signal.bit_energy / 10 ** (args.ebn0 / 10)
    offset = _frequency_offset(args, wf)
    slot = signal.burst_length + len(args.taps) + _GAP_SAMPLES
    corrected = 0
    with _errors_only(), progress(len(splitter), "packet") as advance:
        tx = packet_tx(wf, fec=args.fec, pad_multiple=slot)
        rx = packet_rx(wf, args.sample_rate)
        channel = channels.channel_model(
            noise_voltage=math.sqrt(noise_power),
            frequency_offset=offset / args.sample_rate,
            epsilon=1 + args.clock_ppm * 1e-6,
            taps=args.taps,
            noise_seed=args.seed,
            block_tags=True,
        )
        began = time.perf_counter()
        with closing(loop_back(splitter, tx, channel, rx)) as receptions:
            for metadata, payload in receptions:
                reassembler.add(payload)
                corrected += metadata["corrected_symbols"]
                advance(1)
        elapsed = time.perf_counter() - began

    totals = rx.counters()
    return [
        f"Sent      {count(splitter.size, 'byte')} in {count(len(splitter), 'packet')}",
        f"Channel   Eb/N0 {args.ebn0:g} dB (SNR {_decibels(signal.power / noise_power):.1f} dB), "
        f"offset {offset:,.0f} Hz, clock error {args.clock_ppm:g} ppm, "
        f"{count(int(np.count_nonzero(args.taps)), 'path')}",
        f"Errors    {count(len(splitter) - totals.packets, 'packet')} lost, "
        f"{count(corrected, 'symbol')} corrected",
        f"PMEPR     {signal.pmepr_db:.2f} dB",
        f"Speed     {totals.samples / elapsed / 1e6:.1f} MS/s with the channel model, "
        f"{8 * splitter.size / elapsed / 1e3:,.0f} kbit/s, in {elapsed:.2f} s",
    ]
