# SPDX-License-Identifier: GPL-3.0-or-later
"""Loss, CPU time and memory with several presets, channels and antennas, as Markdown tables."""

import argparse
from collections.abc import Callable
from itertools import product

import numpy as np
from benchmarks.speed.table import heading, row

from chirpim import FEC_LEVELS, PRESETS, Receiver, Waveform

from . import scenes
from .gateway import gateway

_BATCH = 50  # packets in one stream
_LEVELS_DB = (-20, -15, -10, -5, 0, 5, 10, 20, 30, 40, 60, 80)


def _batches(packets: int) -> range:
    return range(max(packets // _BATCH, 1))


def presets(rng: np.random.Generator, packets: int) -> None:
    columns = "packets", "lost alone", "lost among six", "alone, 0.2 dB lower", "reports in another"
    heading("Each preset at its limit", "", *columns)
    for name in PRESETS:
        wf, lost, strays = Waveform.preset(name), np.zeros(3, int), 0
        batches = _batches(packets // 3 if name.startswith("far") else packets)
        for _ in batches:
            seed = rng.integers(1 << 62)
            for column, (heard, lower_db) in enumerate(
                [(wf, 0), (scenes.EVERY_PRESET, 0), (wf, 0.2)]
            ):
                same, level = np.random.default_rng(seed), scenes.limit_db(name) - 0.5 - lower_db
                frames = [scenes.frame(same, name, level) for _ in range(_BATCH)]
                got, failures = scenes.hear(scenes.receiver(heard), scenes.in_a_row(same, frames))
                lost[column] += scenes.count_lost(frames, got)
                strays += sum(report.waveform != wf for report in (*got, *failures))
        row(f"`{name}`", len(batches) * _BATCH, *lost, strays)


def strays(rng: np.random.Generator, packets: int) -> None:
    heading(
        "Reports in another preset, and frames lost, at each SNR",
        "",
        "frames each",
        *map(str, _LEVELS_DB),
    )
    count = max(packets // 15, 1)
    for name in PRESETS:
        cells = []
        for level in _LEVELS_DB:
            frames = [
                scenes.frame(rng, name, level, size=int(size), fec=str(rng.choice(FEC_LEVELS)))
                for size in rng.choice([1, 8, 32, 100], count)
            ]
            got, failures = scenes.hear(scenes.receiver(), scenes.in_a_row(rng, frames))
            others = sum(report.waveform != frames[0].waveform for report in (*got, *failures))
            cells.append(f"{others}, {scenes.count_lost(frames, got)}")
        row(f"`{name}`", count, *cells)


def overlaps(rng: np.random.Generator, packets: int) -> None:
    columns = "dB to spare", "pairs", "weak lost", "strong lost", "weak lost to its own receiver"
    heading("One preset under another, 20 dB stronger", "", *columns)
    pairs = [("paper", "fastest"), ("fastest", "paper"), ("paper", "far"), ("far", "paper")]
    for (weak, strong), spare_db in product(pairs, (6, 2)):
        counts = np.zeros(4, int)
        for _ in _batches(packets):
            samples, under, over = scenes.overlapping(rng, weak, strong, spare_db, _BATCH)
            got = scenes.hear(scenes.receiver(), samples)[0]
            alone = scenes.hear(scenes.receiver(Waveform.preset(weak)), samples)[0]
            lost = map(scenes.count_lost, (under, over, under), (got, got, alone))
            counts += _BATCH, *lost
        row(f"`{weak}` under `{strong}`", spare_db, *counts)


def antennas(rng: np.random.Generator, packets: int) -> None:
    heading("Flat Rayleigh fading", "antennas", "Eb/N0 on each", "packets", "lost", "told twice")
    for count, ebn0_db in [(1, 13.5), (2, 12.5), (2, 13.5), (4, 8.0)]:
        counts = np.zeros(3, int)
        for _ in _batches(15 * packets):
            samples, sent = scenes.on_fading_antennas(rng, _BATCH, ebn0_db, count)
            got, _ = scenes.hear(Receiver(Waveform(), scenes.RADIO_RATE, antennas=count), samples)
            heard = {packet.payload for packet in got}
            counts += _BATCH, len(set(sent) - heard), len(got) - len(heard)
        row(count, f"{ebn0_db} dB", *counts)


TABLES: dict[str, Callable[[np.random.Generator, int], None]] = {
    table.__name__: table for table in (presets, strays, overlaps, antennas, gateway)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.side_by_side", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument(
        "--packets", type=int, default=300, help="scales every table (default: 300)"
    )
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.tables) - TABLES.keys():
        parser.error(f"no table is called {min(unknown)}")
    for name in args.tables or TABLES:
        TABLES[name](np.random.default_rng(args.seed), args.packets)


if __name__ == "__main__":
    main()
