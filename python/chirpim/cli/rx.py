"""`chirpim rx`: the packets in a recording or a pipe, and the file that they carry."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from chirpim._output import output_file, refuse_overwriting
from chirpim.cli import options
from chirpim.cli.terminal import count, escape, note, progress, show
from chirpim.link import Packet, transfer
from chirpim.recordings import FORMATS, Recording, open_recording
from chirpim.recordings.search import Search
from chirpim.waveform import Waveform

_JSON_VERSION = 1
_PREVIEW = 32
_RTL_SDR_RATE = 2.048e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="SigMF, .cf32, .cs16, .cs8, .cu8, a Gqrx capture or IQ WAV; - is standard input",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="rebuild the sent file; - is standard output"
    )
    parser.add_argument("--json", action="store_true", help="list packets as JSON Lines")
    parser.add_argument(
        "--sample-rate",
        type=options.rate,
        metavar="RATE",
        help="the recording's rate, such as 2.4M, if it does not state it",
    )
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        help="sample type, if the name does not say (default for a pipe: cu8, as rtl_sdr writes)",
    )
    parser.add_argument(
        "--signal-rate",
        type=options.rate,
        metavar="RATE",
        help="the transmitter's sample rate, if it differs from the recording's",
    )
    parser.add_argument(
        "--frequency-offset",
        type=options.frequency,
        default=0.0,
        metavar="HZ",
        help="the signal's centre minus the recording's, such as -250k",
    )
    parser.add_argument("--swap-iq", action="store_true", help="exchange I and Q first")
    parser.add_argument(
        "--channel",
        type=options.integer(0, 1023),
        metavar="N",
        help="which channel of a multi-channel SigMF recording (default: 0)",
    )
    options.add_waveform_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.output == "-" and (args.json or sys.stdout.isatty()):
        cause = "--json needs it too" if args.json else "it is a terminal"
        raise ValueError(f"cannot write the file to standard output: {cause}")
    with ExitStack() as stack:
        recording = stack.enter_context(_open(args))
        sample_rate = _sample_rate(args, recording)
        search = Search(
            _waveform(args, recording),
            sample_rate,
            signal_rate=args.signal_rate or sample_rate,
            frequency_offset=args.frequency_offset,
            swap_iq=args.swap_iq,
        )
        if args.recording == "-" and args.format is None:
            note("reading cu8 samples, as rtl_sdr writes; for another type give --format")
        delivery = None
        if args.output is not None:
            for path in recording.paths:
                refuse_overwriting(path, args.output)
            delivery = _Delivery(args.output, stack)

        try:
            for packet in _packets(recording, search):
                if delivery:
                    delivery.add(packet.payload)
                if args.output != "-":
                    show(_json(packet, sample_rate) if args.json else _line(packet, sample_rate))
        except KeyboardInterrupt:  # the usual end of a live pipe
            if delivery and search.packets:
                try:
                    delivery.finish()
                except transfer.TransferError as error:
                    note(f"chirpim: {error}")
            raise

        if not search.packets:
            raise ValueError(f"no packets in {_name(args)}: {search.advice()}")
        failed = f"; {count(search.failures, 'frame')} failed" if search.failures else ""
        note(f"{count(search.packets, 'packet')} in {search.samples / sample_rate:.3g} s{failed}")
        if delivery:
            delivery.finish()
    return 0


class _Delivery:
    """Writes the file the moment it is whole, since a live pipe may never end."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        self._path = path
        self._file = stack.enter_context(transfer.Reassembler())
        self._pending = stack.enter_context(ExitStack())
        self._output = self._pending.enter_context(output_file(path))
        self._written = False

    def add(self, payload: bytes) -> None:
        if self._file.add(payload) and self._file.complete:
            self.finish()

    def finish(self) -> None:
        if not self._written:
            self._file.write_to(self._output)
            self._pending.close()
            self._written = True
            where = "standard output" if self._path == "-" else self._path
            note(f"wrote {count(self._file.size or 0, 'byte')} to {where}; the checksum matches")


@contextmanager
def _open(args: argparse.Namespace) -> Iterator[Recording]:
    piped = args.recording == "-"
    if piped and sys.stdin.isatty():
        raise ValueError("standard input is a terminal; pipe samples into it, or name a recording")
    format = args.format or ("cu8" if piped else None)
    with open_recording(args.recording, format=format, channel=args.channel or 0) as recording:
        if recording.channels > 1 and args.channel is None:
            note(f"reading channel 0 of {recording.channels}; for another give --channel")
        yield recording


def _sample_rate(args: argparse.Namespace, recording: Recording) -> float:
    if stated := args.sample_rate or recording.sample_rate:
        return float(stated)
    # With nothing to tune or resample, the rate only labels what is printed.
    if args.recording == "-" and not (args.format or args.signal_rate or args.frequency_offset):
        note("times and frequencies assume rtl_sdr's default, 2.048M; if not, give --sample-rate")
        return _RTL_SDR_RATE
    raise ValueError(f"{_name(args)} states no usable sample rate; give --sample-rate")


def _name(args: argparse.Namespace) -> str:
    return "standard input" if args.recording == "-" else str(args.recording)


def _waveform(args: argparse.Namespace, recording: Recording) -> Waveform:
    if recording.waveform is None:
        return options.waveform(args)
    return Waveform.from_dict(recording.waveform.to_dict() | options.waveform_options(args))


def _packets(recording: Recording, search: Search) -> Iterator[Packet]:
    advised = recording.length is not None  # only a pipe needs telling before its end
    with progress(recording.length, "S") as advance:
        for chunk in recording:
            yield from search.push(chunk)
            advance(len(chunk))
            if search.mirrored and not advised:
                note(f"no packets so far: {search.advice()}")
                advised = True
        yield from search.flush()


def _line(packet: Packet, sample_rate: float) -> str:
    content = escape(packet.payload)
    if piece := transfer.piece_of(packet.payload):
        preview = escape(piece.data[:_PREVIEW]) + ("..." if len(piece.data) > _PREVIEW else "")
        content = f"[file {piece.number + 1}/{piece.file.packets}] {preview}"
    return (
        f"{packet.start / sample_rate:10.6f} s  SNR {packet.snr_db:5.1f} dB  "
        f"{packet.cfo_hz:+8.0f} Hz  {len(packet.payload):4} B  {content}"
    )


def _json(packet: Packet, sample_rate: float) -> str:
    measured = {
        name: round(value, 2) if math.isfinite(value := getattr(packet, name)) else None
        for name in ("snr_db", "level_db", "cfo_hz", "clock_ppm")
    }
    return json.dumps(
        {
            "version": _JSON_VERSION,
            "start": packet.start,
            "start_s": packet.start / sample_rate,
            **measured,
            "fec": packet.fec,
            "corrected_symbols": packet.corrected_symbols,
            "length": len(packet.payload),
            "payload_hex": packet.payload.hex(),
            "text": escape(packet.payload),
        }
    )
