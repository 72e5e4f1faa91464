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
        "--seed", type=options.integer(0, 2**63 - 1), help="of the noise, clocks and delays"
    )


def run(args: argparse.Namespace) -> int:
    band = Band(args.snr, args.offset, args.seed, args.distance)
    with never_blocking(), closing(Air(band, args.port, note)) as air:
        note(f"the air is on {HOST}:{air.port}; join it with --radio sim:{air.port}")
        try:
            while True:
                air.step()
        finally:
            if air.played:
                note(f"played {air.played:.1f} s of samples in {air.elapsed:.1f} s")
