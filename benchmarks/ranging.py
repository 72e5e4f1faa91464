# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing and distance beside the Cramér-Rao bound: the tables of docs/measurements.md."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from chirpim import PRESETS, Receiver, Transmitter, Waveform
from chirpim.cli import options, plan
from chirpim.link.channel import hertz
from chirpim.station.ranging import expected_error
from chirpim.study import channels

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from propagation import hiss, rms, timing_errors
from station.apart import Apart

LIMITS = plan.measurements()["presets"]
OVER_DB = 0, 10, 20
RUN = 10  # exchanges, before the radios and a static channel are drawn again
SHORT_RUN = 4  # where the channels matter more than the noise


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*names):
    print()
    row(*names)
    print("|---|" + "--:|" * (len(names) - 1))


def runs(count, paths=lambda _rng: [(0, 1)], length=RUN, **conditions):
    """The errors of the exchanges that gave a distance, in runs, and how many were discarded."""
    kept, discarded = [], 0
    for seed in range(count // length):
        static = paths(np.random.default_rng([1, seed]))
        errors = Apart(seed=seed, paths=lambda _, static=static: static, **conditions).errors(
            length + 1
        )
        kept.append([error for error in errors if error is not None])
        discarded += errors.count(None)
    return [run for run in kept if run], discarded


def midpoint(count):
    head("preset", *(f"+{over} dB" for over in OVER_DB))
    for name in PRESETS:
        wf, limits, cells = Waveform.preset(name), LIMITS[name], []
        for over in OVER_DB:
            snr_db, ppm = limits["snr_db"] + over, limits["clock_ppm"]
            errors = timing_errors(wf, snr_db, count, ppm=ppm, seed=over)
            cells.append(f"{rms(errors):.2f} ({len(errors)})")
        row(f"`{name}`", *cells)


def distance(count):
    head("bandwidth", *(f"+{over} dB" for over in OVER_DB), "exchanges", "discarded")
    for bandwidth in (125e3, 500e3, 1.5e6):
        cells, counts, discarded = [], [], 0
        for over in OVER_DB:
            kept, more = runs(count, bandwidth=bandwidth, over_db=over)
            errors, discarded = np.concatenate(kept), discarded + more
            bound = expected_error(Waveform(), bandwidth, 0, LIMITS["paper"]["snr_db"] + over)
            cells.append(f"{rms(errors):.3g} ({bound:.3g})")
            counts.append(str(len(errors)))
        row(hertz(bandwidth), *cells, ", ".join(counts), discarded)


def radios(count):
    head("radios", "bias", "RMS")
    for name, conditions in {
        "ideal": {},
        "own bursts clipped by 30 dB": {"clip_db": 30},
        "filters": {"filtered": True},
        "both": {"filtered": True, "clip_db": 30},
    }.items():
        errors = np.concatenate(runs(count, **conditions)[0])
        row(name, f"{errors.mean():+.2f}", f"{rms(errors):.2f}")


def reflections(count):
    def echo(seconds, degrees=None):
        def paths(rng):
            turn = rng.random() if degrees is None else degrees / 360
            return [(0, 1), (seconds, 0.5 * np.exp(2j * np.pi * turn))]

        return paths

    def profile(name):
        def paths(rng):
            drawn = channels.draw_paths(name, rng)
            return list(zip(drawn.delays_s, drawn.gains[:, 0], strict=True))

        return paths

    scenes = {f"echo at {ns:,} ns": echo(ns * 1e-9) for ns in (200, 400, 2000)}
    scenes |= {f"echo at 200 ns and {degrees}°": echo(2e-7, degrees) for degrees in (0, 180)}
    scenes |= {name.upper(): profile(name) for name in ("epa", "eva")}
    head("channel", "median", "a run's median: typical", "9 in 10 under", "discarded")
    for name, paths in scenes.items():
        kept, discarded = runs(count, paths, SHORT_RUN)
        sizes = np.percentile([abs(np.median(run)) for run in kept], [50, 90])
        median = np.median(np.concatenate(kept))
        row(name, f"{median:+.1f}", *(f"{size:.1f}" for size in sizes), discarded)


def cost(count):
    head("CPU ms a packet", "off", "sounding")
    rng, wf = np.random.default_rng(0), Waveform()
    for size in (32, 1500):
        samples = np.pad(Transmitter(wf).burst(rng.bytes(size)), 2000)
        samples = (samples + hiss(rng, len(samples), 0.25)).astype(np.complex64)
        cells, packets = [], max(count * 32 // size, 5)
        for sounding in (False, True):
            rx, began = Receiver(wf, 2e6, sounding=sounding), time.process_time()
            heard = sum(len(rx.push(samples)) for _ in range(packets))
            cells.append(f"{1e3 * (time.process_time() - began) / heard:.1f}")
        row(f"{size:,} bytes", *cells)


def main():
    tables = {table.__name__: table for table in (midpoint, distance, radios, reflections, cost)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ranging", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(tables)}")
    parser.add_argument(
        "--count", type=options.integer(RUN, 10**6), default=200, help="a cell (default: 200)"
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(tables):
        parser.error(f"unknown name {', '.join(sorted(unknown))}")
    for name in args.names or tables:
        tables[name](args.count)


if __name__ == "__main__":
    main()
