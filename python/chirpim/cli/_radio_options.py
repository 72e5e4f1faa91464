"""The flags that put a station on a radio, which `tnc` and `ping` share, and `ber` in part."""

import argparse
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from chirpim.cli import _signals, _station_options, options
from chirpim.cli.terminal import note
from chirpim.radios.names import FORMS, Radio, RadioName
from chirpim.waveform import Waveform

if TYPE_CHECKING:
    from chirpim.blocks._on_air import OnAir

# A channel up to the first share of the sample rate wide is put the second share from the radio's
# centre: clear of its DC spike, and still inside its filters.
NARROW, _OFF_CENTRE = 1 / 3, 1 / 5


def add_device_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("radio")
    group.add_argument("--radio", type=_radio, metavar="RADIO", help=FORMS)
    for side, verb in (("rx", "receive"), ("tx", "send")):
        group.add_argument(
            f"--{side}-radio", type=_radio, metavar="RADIO", help=f"{verb} with this one instead"
        )
    group.add_argument(
        "--frequency",
        type=options.rate,
        metavar="HZ",
        help="the (first) channel's centre, such as 868.1M; a real radio is not opened without it",
    )
    group.add_argument(
        "--sample-rate", type=options.rate, default=2e6, metavar="RATE", help="(default: 2M)"
    )
    for side, default in (("rx", "midway"), ("tx", "low")):
        group.add_argument(
            f"--{side}-gain",
            type=options.number(-200, 200),
            metavar="DB",
            help=f"(default: {default} in the radio's range)",
        )
        group.add_argument(f"--{side}-antenna", metavar="NAME", help="by the driver's name for it")
    return group


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = add_device_arguments(parser)
    options.add_antennas_argument(group)
    group.add_argument(
        "--radio-delay",
        type=seconds,
        metavar="TIME",
        help="from sending a burst to hearing it, such as 20ms (default: by the kind of radio)",
    )
    group.add_argument(
        "--lead-in",
        type=seconds,
        metavar="TIME",
        help="silence at the start of each burst, for a transmitter that is slow to start",
    )
    options.add_keyed_argument(group)
    _station_options.add_arguments(parser)
    options.add_channel_arguments(parser, receive=True)
    options.add_waveform_arguments(parser, auto=True)


def _radio(text: str) -> RadioName:
    try:
        return RadioName.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def seconds(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(m?)s?", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time like 0.02, 0.02s or 20ms")
    return float(match[1]) / (1000 if match[2] else 1)


def usual_offset(args: argparse.Namespace, bandwidth: float | None) -> float:
    narrow = bandwidth is not None and bandwidth <= NARROW * args.sample_rate
    return _OFF_CENTRE * args.sample_rate if narrow and args.frequency is not None else 0.0


@contextmanager
def on_air(
    args: argparse.Namespace, waveforms: Sequence[Waveform], *, must_send: bool, **more: Any
) -> Iterator["OnAir"]:
    """Run the station that the flags describe. `more` are keywords of `transceiver`."""
    rx_name, tx_name = args.rx_radio or args.radio, args.tx_radio or args.radio
    if rx_name is None or (must_send and tx_name is None):
        raise ValueError(f"give --radio, or both --rx-radio and --tx-radio: {FORMS}")
    with _signals.held_back():  # GNU Radio's imports swallow exceptions
        from chirpim.blocks._on_air import OnAir

    # With --swap-iq on a radio that does not mirror, an offset would put us off the channel.
    offsets = options.offsets(args) or (
        0.0 if args.swap_iq else usual_offset(args, args.bandwidth),
    )
    offset = offsets[0]
    centre = None if args.frequency is None else args.frequency - offset
    origin = f" (--frequency less a --frequency-offset of {offset:,.10g})" if offset else ""
    rx = Radio(rx_name, args.sample_rate, centre, args.rx_gain, args.rx_antenna, origin)
    rx = replace(rx, antennas=args.antennas or 1)
    tx = tx_name and Radio(tx_name, args.sample_rate, centre, args.tx_gain, args.tx_antenna, origin)
    settings = {
        "bandwidth": args.bandwidth,
        "frequency_offset": offsets,
        "max_cfo_hz": args.max_cfo,
    } | _station_options.settings(args)
    settings |= more
    if args.lead_in is not None:
        settings["lead_in"] = args.lead_in
    if options.is_keyed(args):
        settings["keyed"] = True
    with log_on_standard_error():
        air = OnAir(waveforms, rx, tx, args.radio_delay, settings, _warn)
        try:
            air.start()
            note(air.description)
            yield air
        finally:
            with _signals.held_back():  # Python aborts if it ends under a running flowgraph
                air.close()


def _warn(text: str) -> None:
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")  # there may be a status line
    note(f"chirpim: warning: {text}")


@contextmanager
def log_on_standard_error() -> Iterator[None]:
    """GNU Radio logs on descriptor 1, which would spoil the results there."""
    if sys.stdout is not sys.__stdout__:  # the results go elsewhere already
        yield
        return
    with open(os.dup(1), "w") as results, redirect_stdout(results):
        os.dup2(2, 1)
        try:
            yield
        finally:
            os.dup2(results.fileno(), 1)
