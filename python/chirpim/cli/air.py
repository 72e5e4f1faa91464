"""`chirpim air`: a simulated band that stations join from their own processes."""

import argparse
from contextlib import closing

from chirpim.cli import options
from chirpim.cli._outlets import never_blocking
from chirpim.cli.terminal import note
from chirpim.radios.air import Air
from chirpim.radios.air_link import DEFAULT_PORT, HOST
from chirpim.radios.band import Band
from chirpim.radios.flight import MAX_DISTANCE
from chirpim.radios.paths import MAX_DOPPLER_HZ, Loss


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=options.integer(0, 65535),
        default=DEFAULT_PORT,
        help=f"on {HOST}; 0 takes any free one (default: %(default)s)",
    )
    parser.add_argument(
        "--snr",
        type=options.number(-100, 100),
        default=0.0,
        metavar="DB",
        help="between any two stations, over the whole sample rate (default: 0)",
    )
    parser.add_argument(
        "--offset",
        type=options.frequency,
        default=1000.0,
        metavar="HZ",
        help="each station's oscillator is off by up to this, either way (default: 1k)",
    )
    parser.add_argument(
        "--distance",
        type=options.number(0, MAX_DISTANCE),
        metavar="METRES",
        help="between any two stations; each then has its own clock error and delays",
    )
    parser.add_argument(
        "--fading",
        type=options.number(0, MAX_DOPPLER_HZ),
        default=0.0,
        metavar="HZ",
        help="flat Rayleigh fading with this Doppler shift, apart for each pair and antenna",
    )
    parser.add_argument(
        "--loss",
        type=_loss,
        action="append",
        metavar="WHO=DB[@SECONDS]",
        help="weaken paths; stations count from 1 as they join. 3=15 is to and from the third, "
        "1:2=12 one way, and all=12@60 every path after a minute. It may be repeated",
    )
    parser.add_argument(
        "--seed", type=options.integer(0, 2**63 - 1), help="of the noise, fading, clocks and delays"
    )


def _loss(text: str) -> Loss:
    try:
        return Loss.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run(args: argparse.Namespace) -> int:
    paths = {"doppler_hz": args.fading, "losses": args.loss or ()}
    band = Band(args.snr, args.offset, args.seed, args.distance, **paths)
    with never_blocking(), closing(Air(band, args.port, note)) as air:
        note(f"the air is on {HOST}:{air.port}; join it with --radio sim:{air.port}")
        try:
            while True:
                air.step()
        finally:
            if air.played:
                note(f"played {air.played:.1f} s of samples in {air.elapsed:.1f} s")
