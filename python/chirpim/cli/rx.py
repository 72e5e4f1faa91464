"""`chirpim rx`: the packets in a recording or a pipe, and the file that they carry."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import BinaryIO

from chirpim._output import output_file, refuse_overwriting
from chirpim.cli import options
from chirpim.cli._listing import as_json, as_line
from chirpim.cli._places import placed_json, placed_line
from chirpim.cli.terminal import count, note, progress, show
from chirpim.link import Packet, transfer
from chirpim.link.receiver import MAX_ANTENNAS
from chirpim.recordings import FORMATS, Recording, open_recording
from chirpim.recordings.encoding import Samples
from chirpim.recordings.listener import Settings
from chirpim.recordings.search import Search

_RTL_SDR_RATE = 2.048e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="SigMF, IQ WAV, raw (.cf32, .cs16, .cs8, .cu8, ...) or a capture of GNU Radio, Gqrx, "
        "SDRangel, URH or rtl_433; - is standard input",
    )
    parser.add_argument(
        "others",
        nargs="*",
        default=[],
        metavar="MORE",
        help="the files that follow it in time; or, if --antennas counts the files, the other "
        "antennas'",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="rebuild the sent file; - is standard output"
    )
    parser.add_argument(
        "--bare", action="store_true", help="with -o, write the first packet's bytes as they are"
    )
    parser.add_argument("--json", action="store_true", help="list packets as JSON Lines")
    parser.add_argument(
        "--sounding",
        action="store_true",
        help="with --json, add each packet's midpoint and impulse response",
    )
    parser.add_argument(
        "--explain",
        action="store_true",
        help="say of each candidate frame what was measured, and why it was kept or dropped",
    )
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
        help="the sample rate of a transmitter without --bandwidth, if the recording's differs",
    )
    parser.add_argument("--swap-iq", action="store_true", help="exchange I and Q first")
    parser.add_argument(
        "--channel",
        type=options.integer(0, 1023),
        metavar="N",
        help="hear only this channel of a recording that has several (default: up to four are "
        "heard as antennas; a raw file needs --antennas to say how many it interleaves)",
    )
    options.add_antennas_argument(parser)
    options.add_channel_arguments(parser, receive=True)
    options.add_waveform_arguments(parser, auto=True)


def run(args: argparse.Namespace) -> int:
    if args.output == "-" and (args.json or sys.stdout.isatty()):
        cause = "--json needs it too" if args.json else "it is a terminal"
        raise ValueError(f"cannot write the file to standard output: {cause}")
    if args.sounding and not args.json:
        raise ValueError("--sounding adds to the listing of --json; give that too")
    if args.bare and args.output is None:
        raise ValueError("--bare says what -o writes; give that too")
    with ExitStack() as stack:
        recording = stack.enter_context(_open(args))
        sample_rate = _sample_rate(args, recording)
        search = Search(settings := _settings(args, recording, sample_rate))
        _say_which_channels(args, recording)
        if args.recording == "-" and args.format is None:
            note("reading cu8 samples, as rtl_sdr writes; for another type give --format")
        delivery = None
        if args.output is not None:
            for path in recording.paths:
                refuse_overwriting(path, args.output)
            delivery = _Delivery(args.output, stack, bare=args.bare)

        once = recording.length is None or args.recording == "-"
        try:
            for packet in _packets(recording, search, once=once, explain=args.explain):
                try:  # the file comes first, for a program that acts on the listing
                    if delivery:
                        delivery.add(packet.payload)
                finally:
                    if args.output != "-":
                        show(_listed(packet, settings, args.json))
                if delivery and recording.length is None:
                    delivery.announce()
        except KeyboardInterrupt:  # the usual end of a live pipe
            if delivery and search.packets:
                try:
                    delivery.finish()
                except transfer.TransferError as error:
                    note(f"chirpim: {error}")
            raise

        if not search.packets:
            if not once:
                _read_again(args, search)
            raise ValueError(f"no packets in {_name(args)}: {search.advice()}")
        failed = f"; {count(search.failures, 'frame')} failed" if search.failures else ""
        note(f"{count(search.packets, 'packet')} in {search.samples / sample_rate:.3g} s{failed}")
        if delivery:
            delivery.finish()
    return 0


def _listed(packet: Packet, settings: Settings, in_json: bool) -> str:
    if in_json:
        return placed_json(as_json(packet, settings.sample_rate), packet)
    return placed_line(as_line(packet, settings.sample_rate), packet, settings)


class _Message:
    """Stands in for a `Reassembler`, and takes the first payload for the whole file."""

    complete, size, _payload = False, 0, b""

    def add(self, payload: bytes) -> bool:
        if self.complete:
            return False
        self.complete, self.size, self._payload = True, len(payload), payload
        return True

    def write_to(self, output: BinaryIO) -> None:
        output.write(self._payload)


class _Delivery:
    """Writes the file the moment it is whole, since a live pipe may never end."""

    def __init__(self, path: str, stack: ExitStack, *, bare: bool) -> None:
        self._path = path
        self._file = _Message() if bare else stack.enter_context(transfer.Reassembler())
        self._pending = stack.enter_context(ExitStack())
        self._output = self._pending.enter_context(output_file(path))
        self._written = self._announced = False

    def add(self, payload: bytes) -> None:
        if self._file.add(payload) and self._file.complete:
            self._write()

    def announce(self) -> None:
        if self._written and not self._announced:
            where = "standard output" if self._path == "-" else self._path
            note(f"wrote {count(self._file.size or 0, 'byte')} to {where}; the checksum matches")
            self._announced = True

    def finish(self) -> None:
        self._write()
        self.announce()

    def _write(self) -> None:
        if not self._written:
            self._file.write_to(self._output)
            self._pending.close()
            self._written = True


@contextmanager
def _open(args: argparse.Namespace) -> Iterator[Recording]:
    piped = args.recording == "-"
    if piped and sys.stdin.isatty():
        raise ValueError("standard input is a terminal; pipe samples into it, or name a recording")
    paths = [args.recording, *args.others]
    format = args.format or ("cu8" if piped else None)
    channel, antennas = args.channel or 0, args.antennas or 1
    with open_recording(
        paths, format=format, channel=channel, antennas=antennas, consecutive=_in_parts(args)
    ) as recording:
        recording = replace(recording, sample_rate=args.sample_rate or recording.sample_rate)
        hear_all = not _chose_channels(args) and recording.channels <= MAX_ANTENNAS
        yield replace(recording, antennas=recording.channels) if hear_all else recording


def _in_parts(args: argparse.Namespace) -> bool:
    return bool(args.others) and args.antennas != 1 + len(args.others)


def _chose_channels(args: argparse.Namespace) -> bool:
    return args.channel is not None or args.antennas is not None


def _say_which_channels(args: argparse.Namespace, recording: Recording) -> None:
    channels, antennas = recording.channels, recording.antennas
    if _in_parts(args) and (files := 1 + len(args.others)) <= MAX_ANTENNAS:
        note(f"reading {files} files as one stream; if each is an antenna, give --antennas {files}")
    if antennas < channels and args.channel is None:
        read = "channel 0" if antennas == 1 else f"channels 0 to {antennas - 1}"
        note(f"reading {read} of {channels}; for another give --channel")
    elif antennas > 1 and not _chose_channels(args):
        note(f"hearing its {channels} channels as antennas; for one alone give --channel")


def _sample_rate(args: argparse.Namespace, recording: Recording) -> float:
    if stated := recording.sample_rate:
        return float(stated)
    # With nothing to tune or resample, the rate only labels what is printed.
    tuned = args.signal_rate or args.bandwidth or args.frequency_offset or args.max_cfo
    if args.recording == "-" and not (args.format or tuned):
        note("times and frequencies assume rtl_sdr's default, 2.048M; if not, give --sample-rate")
        return _RTL_SDR_RATE
    raise ValueError(f"{_name(args)} states no usable sample rate; give --sample-rate")


def _name(args: argparse.Namespace) -> str:
    return "standard input" if args.recording == "-" else ", ".join([args.recording, *args.others])


def _settings(args: argparse.Namespace, recording: Recording, sample_rate: float) -> Settings:
    if args.bandwidth and args.signal_rate:
        raise ValueError("--bandwidth and --signal-rate both set the signal's width; give one")
    bandwidth = None if args.signal_rate else args.bandwidth or recording.bandwidth
    offsets = options.offsets(args) or (recording.frequency_offset,)
    if len(offsets) > 1 and not bandwidth:
        raise ValueError("several channels in --frequency-offset need their width, as --bandwidth")
    return Settings(
        options.waveforms(args, recording.waveform),
        sample_rate,
        bandwidth=bandwidth,
        signal_rate=args.signal_rate,
        frequency_offsets=offsets,
        max_cfo_hz=args.max_cfo,
        swap_iq=args.swap_iq,
        sounding=args.sounding,
        antennas=recording.antennas,
        first_antenna=recording.channel,
        raw_encoding=None if recording._states_channels else recording._source.encoding,
    )


def _packets(
    recording: Recording, search: Search, *, once: bool, explain: bool
) -> Iterator[Packet]:
    """A recording that can be read only `once` is tried with other settings as it passes."""
    advised = recording.length is not None  # only a pipe needs telling before its end
    for chunk in _chunks(recording):
        packets = search.flush() if chunk is None else search.push(chunk)
        for line in "\n".join(search.take_trace()).splitlines() if explain else ():
            note(line)
        yield from packets
        if once:
            search.try_others(chunk, live=True)
        if search.remedy and not advised and chunk is not None:
            note(f"no packets so far: {search.advice()}")
            advised = True


def _read_again(args: argparse.Namespace, search: Search) -> None:
    with _open(args) as again:
        for chunk in _chunks(again):
            search.try_others(chunk, live=False)
            if search.remedy:
                return


def _chunks(recording: Recording) -> Iterator[Samples | None]:
    """The samples behind a progress bar, and then None."""
    with progress(recording.length, "S") as advance:
        for chunk in recording:
            yield chunk
            advance(chunk.shape[-1])
    yield None
