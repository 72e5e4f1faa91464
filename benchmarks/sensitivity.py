"""Measures packet loss, prints the tables of docs/sensitivity.md and draws its figure."""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chirpim import Receiver, Waveform
from chirpim.study import PacketExperiment, Point, channels, process_pool, simulate

Samples = NDArray[np.complex64]
SPUR_PERIOD = 1000


@dataclass(frozen=True)
class SpurExperiment(PacketExperiment):
    """The same, under a steady tone `spur_db` above the signal."""

    spur_cycles: int = 0  # in SPUR_PERIOD samples
    spur_db: float = 0.0

    def arrival(
        self, burst: Samples, ebn0_db: float, rng: np.random.Generator
    ) -> tuple[Samples, int]:
        samples, start = super().arrival(burst, ebn0_db, rng)
        # Whole periods, so that the tone runs on unbroken from one packet to the next.
        samples = np.r_[samples, channels.noise(rng, -len(samples) % SPUR_PERIOD, 1.0)]
        level = 10 ** ((ebn0_db + self.snr_offset_db + self.spur_db) / 20)
        period = level * np.exp(
            2j * np.pi * self.spur_cycles * np.arange(SPUR_PERIOD) / SPUR_PERIOD
        )
        return samples + np.resize(period.astype(np.complex64), len(samples)), start


Curves = dict[str, tuple[PacketExperiment, list[float]]]


def long_packets(**options: float | str) -> PacketExperiment:
    return PacketExperiment(payload_bytes=1500, **options)  # type: ignore[arg-type]


TARGETS: Curves = {
    "32 bytes, AWGN": (PacketExperiment(), [5.5]),
    "1,500 bytes, AWGN": (long_packets(), [4]),
    "32 bytes, EVA": (PacketExperiment(channel="eva"), [11]),
}
PANELS: dict[str, Curves] = {
    "32 bytes": {
        "AWGN": (PacketExperiment(), [3.5, 4, 4.25, 4.5, 4.75, 5]),
        "EVA": (PacketExperiment(channel="eva"), [6, 7, 8, 9, 10]),
        "EPA": (PacketExperiment(channel="epa"), [7, 9, 11, 12, 13, 14]),
    },
    "32 bytes in AWGN, other settings": {
        "light code": (PacketExperiment(fec="light"), [4, 4.5, 5]),
        "strong code": (PacketExperiment(fec="strong"), [4.5, 5, 5.5]),
        "sinusoidal chirp": (PacketExperiment(Waveform("sinusoidal")), [4.5, 5, 5.5]),
        "DC 35 dB up": (SpurExperiment(spur_db=35), [4, 4.5, 5]),
        "tone 25 dB up": (SpurExperiment(spur_cycles=123, spur_db=25), [4, 4.5, 5]),
    },
    "1,500 bytes in AWGN, with phase noise": {
        "none": (long_packets(), [2.5, 2.75, 3, 3.25, 3.5]),
        "30 Hz linewidth": (long_packets(linewidth_hz=30), [3, 3.5, 4]),
        "100 Hz linewidth": (long_packets(linewidth_hz=100), [3, 3.5, 4, 5]),
        "300 Hz linewidth": (long_packets(linewidth_hz=300), [4, 6, 8]),
    },
    "1,500 bytes in EVA, with Doppler": {
        "none": (long_packets(channel="eva"), [5, 7, 9]),
        "70 Hz": (long_packets(channel="eva", doppler_hz=70), [6, 8, 10]),
        "300 Hz": (long_packets(channel="eva", doppler_hz=300), [8, 10, 12]),
    },
}


def measure(title: str, curves: Curves, scale: float, pool: Executor) -> dict[str, list[Point]]:
    print(f"\n### {title}\n\n| | packets a point | lost at Eb/N0 | wrong |\n|---|--:|---|--:|")
    results = {}
    for name, (experiment, levels) in curves.items():
        trials = max(1, round(scale * (2000 if experiment.payload_bytes < 1000 else 300)))
        points = results[name] = simulate(experiment, levels, trials=trials, seed=1, executor=pool)
        cells = [f"{point.ebn0_db:g} dB: {point.counts.error_rate:.2%}" for point in points]
        if len(points) == 1:
            low, high = points[0].counts.error_interval
            cells[0] += f" ({low:.2%} to {high:.2%}), SNR {points[0].snr_db:.1f} dB"
        wrong = sum(point.counts.wrong for point in points)
        print(f"| {name} | {trials:,} | {'; '.join(cells)} | {wrong} |", flush=True)
    return results


def draw(panels: dict[str, dict[str, list[Point]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for name, points in curves.items():
            lossy = [point for point in points if point.counts.errors]
            loss = np.array([point.counts.error_rate for point in lossy])
            bars = np.abs(np.array([point.counts.error_interval for point in lossy]).T - loss)
            levels = [point.ebn0_db for point in lossy]
            axes.errorbar(levels, loss, bars if lossy else None, marker="o", capsize=2, label=name)
        axes.axhline(0.01, color="grey", linestyle=":")
        axes.set(
            title=title, xlabel="Eb/N0 (dB)", ylabel="packets lost", yscale="log", ylim=(3e-4, 1)
        )
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=90)


def count_false_packets(scale: float) -> None:
    print("\n### Streams with no frames\n\n| | samples | packets | failures |\n|---|--:|--:|--:|")
    rng = np.random.default_rng(1)
    size = 1_000_000
    turn = 2j * np.pi * np.arange(size)
    sources: dict[str, Callable[[], Samples]] = {
        "noise": lambda: channels.noise(rng, size, 1.0),
        "DC and a tone that hops": lambda: (1 + np.exp(rng.random() * turn)).astype(np.complex64),
        "silence": lambda: np.zeros(size, np.complex64),
    }
    for name, source in sources.items():
        receiver = Receiver(Waveform(), 1e6)
        for _ in range(max(1, round(1000 * scale))):
            receiver.push(source())
        receiver.flush()
        seen = receiver.counters
        print(f"| {name} | {seen.samples:,} | {seen.packets} | {seen.failures} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sensitivity", description=__doc__)
    parser.add_argument(
        "part", nargs="?", choices=["targets", "curves", "empty"], help="default: all"
    )
    parser.add_argument("--scale", type=float, default=1, help="times the usual number of packets")
    parser.add_argument("--plot", type=Path, help="draw the curves in this file")
    args = parser.parse_args()
    with process_pool() as pool:
        if args.part in (None, "targets"):
            measure("Targets", TARGETS, args.scale, pool)
        if args.part in (None, "curves"):
            panels = {
                name: measure(name, curves, args.scale, pool) for name, curves in PANELS.items()
            }
            if args.plot:
                draw(panels, args.plot)
    if args.part in (None, "empty"):
        count_false_packets(args.scale)
    return 0


if __name__ == "__main__":
    sys.exit(main())
