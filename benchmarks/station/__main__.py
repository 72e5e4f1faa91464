"""Measure stations on the simulated air, and print a Markdown table. Exits 1 if a part fails."""

import argparse
import os
import subprocess
import sys

from benchmarks.station import link, programs, soak

PARTS = {
    "rate": link.one_sender,
    "ping": link.round_trip,
    "sharing": link.two_senders,
    "reticulum": programs.reticulum,
    "ip": programs.ip,
    "soak": soak.run,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.station", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all but soak)"
    )
    parser.add_argument(
        "--seconds", type=float, help="of traffic in rate and sharing (20), and in soak (600)"
    )
    args = parser.parse_args()
    if unknown := [name for name in args.parts if name not in PARTS]:
        parser.error(f"no such part: {', '.join(unknown)}")

    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f} at the start.\n")
    print("| | measured |\n|---|---|", flush=True)
    status = 0
    for name in args.parts or list(PARTS)[:-1]:
        timed = name in ("rate", "sharing", "soak") and args.seconds
        try:
            for label, value in PARTS[name](args.seconds) if timed else PARTS[name]():
                print(f"| {label} | {value} |", flush=True)
        except (OSError, RuntimeError, subprocess.SubprocessError) as error:
            print(f"{name} failed: {error}", file=sys.stderr)
            status = 1
    return status


sys.exit(main())
