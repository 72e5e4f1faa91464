"""Measure stations on the simulated air, and print a Markdown table. Exits 1 if a part fails."""

import argparse
import os
import subprocess
import sys

from benchmarks.station import crowds, link, programs, rate, soak

PARTS = {
    "rate": link.one_sender,
    "ping": link.round_trip,
    "sharing": link.two_senders,
    "reticulum": programs.reticulum,
    "duty": programs.reticulum_at_1_percent,
    "ready": programs.reticulum_with_flow_control,
    "ip": programs.ip,
    "model": crowds.model,
    "crowd": crowds.processes,
    "release": link.with_release,
    "soak": soak.run,
    "even": rate.even,
    "uneven": rate.uneven,
    "loss": rate.sudden_loss,
    "third": rate.third_station,
    "fading": rate.fading,
    "drift": rate.drift,
    "light": rate.light_traffic,
    "auto": programs.reticulum_with_no_preset,
}
BY_DEFAULT = list(PARTS)[: list(PARTS).index("ip") + 1]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.station", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: up to ip)"
    )
    parser.add_argument(
        "--seconds", type=float, help="of traffic in rate and sharing (20), and in soak (600)"
    )
    parser.add_argument("--release", metavar="COMMAND", help="an earlier release's `chirpim`")
    args = parser.parse_args()
    if "release" in args.parts and not args.release:
        parser.error("the part release needs --release")
    if unknown := [name for name in args.parts if name not in PARTS]:
        parser.error(f"no such part: {', '.join(unknown)}")

    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f} at the start.\n")
    print("| | measured |\n|---|---|", flush=True)
    status = 0
    for name in args.parts or BY_DEFAULT:
        arguments = [args.release] if name == "release" else []
        if name in ("rate", "sharing", "release", "soak") and args.seconds:
            arguments.append(args.seconds)
        try:
            for label, value in PARTS[name](*arguments):
                print(f"| {label} | {value} |", flush=True)
        except (OSError, RuntimeError, subprocess.SubprocessError) as error:
            print(f"{name} failed: {error}", file=sys.stderr)
            status = 1
    return status


sys.exit(main())
