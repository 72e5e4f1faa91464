"""`chirpim tx`: a file becomes an IQ recording."""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain, repeat
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from chirpim._output import refuse_overwriting
from chirpim.cli import options
from chirpim.cli.terminal import count, note, progress
from chirpim.link import MAX_PAYLOAD, Transmitter
from chirpim.link.transfer import HEADER_SIZE, Splitter
from chirpim.recordings import FORMATS, write_recording
from chirpim.recordings.writing import files_written, padded_length

_SILENCE_CHUNK = 1 << 16
_MAX_SECONDS = 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the file to send; - is standard input")
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="NAME or NAME.sigmf-meta (a SigMF pair), .sigmf (an archive), .cf32, .cs16, .cs8, "
        ".cu8 or .wav; - is standard output",
    )
    parser.add_argument(
        "--sample-rate",
        type=options.rate,
        metavar="RATE",
        help="such as 2M; for SigMF, WAV and every flag in hertz or seconds",
    )
    parser.add_argument(
        "--format", type=str.lower, choices=FORMATS, help="sample type, if the name does not say"
    )
    parser.add_argument(
        "--frequency", type=options.frequency, metavar="HZ", help="centre frequency, for SigMF"
    )
    parser.add_argument(
        "--gap",
        type=options.integer(0, 10**10),
        default=1024,
        metavar="SAMPLES",
        help="silence before, between and after the bursts (default: %(default)s)",
    )
    for flag, summary in (
        ("--lead-in", "more silence before each burst, for a transmitter that is slow to start"),
        ("--tail", "more silence after each burst, for one that stops early"),
    ):
        seconds = options.number(0, _MAX_SECONDS)
        parser.add_argument(flag, type=seconds, default=0.0, metavar="SECONDS", help=summary)
    options.add_keyed_argument(parser)
    parser.add_argument(
        "--repeat",
        type=options.integer(1, 10**6),
        default=1,
        metavar="N",
        help="send the file N times, so that the copies fill each other's gaps; "
        "each has fresh --repair packets",
    )
    parser.add_argument(
        "--bare",
        action="store_true",
        help=f"send a message of up to {MAX_PAYLOAD} bytes as one packet, without the "
        f"{HEADER_SIZE} bytes of a file's header",
    )
    options.add_transfer_arguments(parser)
    options.add_channel_arguments(parser, receive=False)
    options.add_waveform_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.recording == "-" and sys.stdout.isatty():
        raise ValueError("standard output is a terminal; pipe the samples into a program")
    outputs = files_written(args.recording, args.format)
    for output in outputs:
        refuse_overwriting(args.file, output)
    for name in ("bandwidth", "frequency_offset", "lead_in", "tail"):
        if getattr(args, name) and not args.sample_rate:
            raise ValueError(f"--{name.replace('_', '-')} needs --sample-rate")
    if args.bare and args.repair:
        raise ValueError("--bare is one packet, so it takes no --repair; give --repeat instead")
    waveform, channel = options.waveform(args), options.channel(args)
    carrier, silence = (args.lead_in, 0) if options.is_keyed(args) else (0, args.lead_in)
    transmitter = Transmitter(
        waveform, fec=args.fec, sample_rate=args.sample_rate, keyed_lead_in=carrier, **channel
    )
    lead_in, tail = (round(s * (args.sample_rate or 0)) for s in (silence, args.tail))

    with ExitStack() as stack:
        file = sys.stdin.buffer if args.file == "-" else stack.enter_context(open(args.file, "rb"))
        size, sizes, payloads = _payloads(args, file, stack)
        packets = args.repeat * sum(sizes.values())
        length = args.repeat * sum(n * transmitter.burst_length(s) for s, n in sizes.items())
        length += args.gap + packets * (lead_in + tail + args.gap)
        padding = padded_length(args.recording, args.format, length) - length
        length += padding
        bursts = map(transmitter.pieces, payloads)
        signal = chain(
            _silence(args.gap),
            (x for b in bursts for x in chain(_silence(lead_in), b, _silence(tail + args.gap))),
            _silence(padding),
        )
        advance = stack.enter_context(progress(length, "S"))
        write_recording(
            args.recording,
            _counted(signal, advance),
            sample_rate=args.sample_rate,
            waveform=waveform,
            frequency=args.frequency,
            format=args.format,
            length=length,
            **channel,
        )

    duration = f" ({length / args.sample_rate:.3g} s)" if args.sample_rate else ""
    where = "standard output" if args.recording == "-" else " and ".join(map(str, outputs))
    note(
        f"{count(size, 'byte')} in {count(packets, 'packet')}: "
        f"wrote {length:,} samples{duration} to {where}"
    )
    return 0


def _payloads(
    args: argparse.Namespace, file: BinaryIO, stack: ExitStack
) -> tuple[int, Mapping[int, int], Iterator[bytes]]:
    """The file's size, how many payloads of one round have each size, and those of all rounds."""
    if args.bare:
        message = file.read(MAX_PAYLOAD + 1)
        if not 1 <= len(message) <= MAX_PAYLOAD:
            fault = "longer" if message else "empty"
            raise ValueError(f"--bare sends 1 to {MAX_PAYLOAD} bytes, and the file is {fault}")
        return len(message), {len(message): 1}, repeat(message, args.repeat)
    splitter = stack.enter_context(Splitter(file, chunk_size=args.chunk_size, repair=args.repair))
    rounds = map(splitter.round, range(args.repeat))
    return splitter.size, splitter.payload_sizes(), chain.from_iterable(rounds)


def _silence(length: int) -> Iterator[NDArray[np.complex64]]:
    for done in range(0, length, _SILENCE_CHUNK):
        yield np.zeros(min(_SILENCE_CHUNK, length - done), np.complex64)


def _counted(
    chunks: Iterator[NDArray[np.complex64]], advance: Callable[[int], object]
) -> Iterator[NDArray[np.complex64]]:
    for chunk in chunks:
        yield chunk
        advance(len(chunk))
