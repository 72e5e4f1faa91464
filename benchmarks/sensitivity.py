"""Measures the weakest signals of docs/sensitivity.md, and draws its figure."""

import argparse
import math
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chirpim import Receiver, Waveform
from chirpim.cli import options
from chirpim.link.channel import hertz
from chirpim.study import (
    Interferer,
    PacketExperiment,
    Point,
    channels,
    plots,
    process_pool,
    simulate,
)

from .speed import table

Samples = NDArray[np.complex64]

LOSS = 0.01  # a curve's sensitivity is where it crosses this, and it ends at the next point
ENOUGH_LOSSES = 60  # end a point: its loss is then known to a quarter
MOST_POINTS = 10
SPUR_PERIOD = 1000
EMPTY_BLOCK = 100_000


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


class Curve(NamedTuple):
    experiment: PacketExperiment
    first_db: float
    step_db: float
    packets: int = 1000


radio = partial(PacketExperiment, sample_rate=2e6)
ldpc = partial(PacketExperiment, fec="ldpc")

HEADLINES = {
    "32 bytes, white noise": Curve(PacketExperiment(), 4.1, 0, 2000),
    "1,500 bytes, white noise": Curve(PacketExperiment(payload_bytes=1500), 2.8, 0, 300),
    "32 bytes, EVA at 30.72 MS/s": Curve(PacketExperiment(channel="eva"), 9.2, 0, 2000),
    "ldpc, 32 bytes": Curve(ldpc(), 3.4, 0, 2000),
    "ldpc, 200 bytes": Curve(ldpc(payload_bytes=200), 1.4, 0, 1000),
    "ldpc, 1,500 bytes": Curve(ldpc(payload_bytes=1500), 1.2, 0, 300),
    "ldpc, 32 bytes, EVA at 30.72 MS/s": Curve(ldpc(channel="eva"), 8.5, 0, 2000),
}
BASELINE, STILL = "32 bytes, white noise", "EVA at 2 MS/s"
CURVES = {
    BASELINE: Curve(PacketExperiment(), 3, 0.25, 2000),
    "200 bytes": Curve(PacketExperiment(payload_bytes=200), 2.25, 0.25),
    "1,500 bytes": Curve(PacketExperiment(payload_bytes=1500), 2, 0.25, 300),
    "light code": Curve(radio(fec="light"), 2.5, 0.5),
    "strong code": Curve(radio(fec="strong"), 3.5, 0.5),
    "ldpc": Curve(ldpc(), 2.25, 0.25, 2000),
    "ldpc, 200 bytes": Curve(ldpc(payload_bytes=200), 0.8, 0.2),
    "ldpc, 1,500 bytes": Curve(ldpc(payload_bytes=1500), 0.7, 0.2, 300),
    "ldpc, EVA at 30.72 MS/s": Curve(ldpc(channel="eva"), 6, 1, 2000),
    "ldpc-strong": Curve(radio(fec="ldpc-strong"), 3.5, 0.5),
    "sinusoidal chirp": Curve(radio(Waveform("sinusoidal")), 3, 0.5),
    "DC, +35 dB": Curve(SpurExperiment(spur_db=35), 3, 0.5),
    "tone, +25 dB": Curve(SpurExperiment(spur_cycles=123, spur_db=25), 3, 0.5),
    "GFSK, +40 dB": Curve(radio(interferers=[Interferer("gfsk", 40)]), 3.5, 0.5, 500),
    "LoRa, +40 dB": Curve(radio(interferers=[Interferer("lora", 40)]), 3.5, 0.5, 500),
    "pulses, +40 dB": Curve(radio(interferers=[Interferer("pulses", 40)]), 3.5, 0.5, 500),
    "linewidth 30 Hz": Curve(radio(linewidth_hz=30), 3.5, 0.5),
    "linewidth 250 Hz": Curve(radio(linewidth_hz=250), 4, 1),
    "EVA at 30.72 MS/s": Curve(PacketExperiment(channel="eva"), 6, 1, 2000),
    STILL: Curve(radio(channel="eva"), 7, 3),
    "flat Rayleigh": Curve(radio(channel="flat"), 7, 3),
    "Doppler 85 Hz": Curve(radio(channel="eva", doppler_hz=85), 7, 3, 500),
    "Doppler 200 Hz": Curve(radio(channel="eva", doppler_hz=200), 10, 3, 500),
}
# title: the level axis, the baseline, and the curves beside it. Those in no panel lie on BASELINE.
PANELS = {
    "Packet size and code": ("ebn0_db", BASELINE, "1,500 bytes", "ldpc", "ldpc, 1,500 bytes"),
    "Codes, by SNR in the sample rate": (
        "snr_db",
        BASELINE,
        "light code",
        "strong code",
        "ldpc-strong",
    ),
    "Interferers at 2 MS/s": (
        "ebn0_db",
        BASELINE,
        "GFSK, +40 dB",
        "LoRa, +40 dB",
        "pulses, +40 dB",
    ),
    "Phase noise at 2 MS/s": ("ebn0_db", BASELINE, "linewidth 30 Hz", "linewidth 250 Hz"),
    "Fading, at rest": ("ebn0_db", BASELINE, "EVA at 30.72 MS/s", STILL, "flat Rayleigh"),
    "Fading, in motion": ("ebn0_db", STILL, "Doppler 85 Hz", "Doppler 200 Hz"),
}


def packets(curve: Curve, scale: float) -> int:
    return max(1, round(scale * curve.packets))


def headlines(scale: float, pool: Executor) -> None:
    table.heading("Headline points", "", "packets", "Eb/N0", "SNR", "lost", "95% interval", "wrong")
    for name, curve in HEADLINES.items():
        trials = packets(curve, scale)
        (point,) = simulate(curve.experiment, curve.first_db, trials=trials, seed=1, executor=pool)
        counts, (low, high) = point.counts, point.counts.error_interval
        levels = f"{point.ebn0_db:g} dB", in_band(curve.experiment, point.ebn0_db)
        losses = f"{counts.error_rate:.2%}", f"{low:.2%} to {high:.2%}"
        table.row(name, f"{trials:,}", *levels, *losses, counts.wrong)


def in_band(experiment: PacketExperiment, ebn0_db: float) -> str:
    """The SNR in the band that the subcarriers fill."""
    gain_db = 10 * math.log10(experiment.sample_rate / experiment.width_hz)
    return f"{ebn0_db + experiment.snr_offset_db + gain_db:.1f} dB in {hertz(experiment.width_hz)}"


def climb(curve: Curve, scale: float) -> list[Point]:
    """Raise the level until fewer than `LOSS` of the packets are lost."""
    points: list[Point] = []
    while len(points) < MOST_POINTS and not (points and points[-1].counts.error_rate < LOSS):
        level = curve.first_db + len(points) * curve.step_db
        trials = packets(curve, scale)
        points += simulate(curve.experiment, level, trials=trials, errors=ENOUGH_LOSSES, seed=1)
    return points


def crossing(points: list[Point]) -> float | None:
    """The Eb/N0 for `LOSS`, on a logarithmic line through the last two points."""
    # With under 1 / LOSS packets, even no loss does not show that the curve has crossed.
    if len(points) < 2 or max(points[-1].counts.errors, 1) >= LOSS * points[-1].counts.trials:
        return None
    last_first = points[-1], points[-2]
    # No loss at all has no logarithm, and counts as half a packet.
    losses = [math.log(max(p.counts.errors, 0.5) / p.counts.trials) for p in last_first]
    return float(np.interp(math.log(LOSS), losses, [p.ebn0_db for p in last_first]))


def curves(scale: float, pool: Executor) -> dict[str, list[Point]]:
    columns = "most packets a point", f"Eb/N0 for {LOSS:.0%} loss", "SNR there", "lost at Eb/N0"
    table.heading("Curves: 32 bytes unless stated", "", *columns, "wrong")
    results = {}
    climbs = pool.map(partial(climb, scale=scale), CURVES.values())
    for (name, curve), points in zip(CURVES.items(), climbs, strict=True):
        results[name], level = points, crossing(points)
        found = ("", "") if level is None else (f"{level:.2f} dB", in_band(curve.experiment, level))
        lost = "; ".join(f"{p.ebn0_db:g} dB: {p.counts.error_rate:.1%}" for p in points[-3:])
        wrong = sum(point.counts.wrong for point in points)
        table.row(name, f"{packets(curve, scale):,}", *found, lost, wrong)
    return results


def draw(results: dict[str, list[Point]], path: Path) -> None:
    figure, panels = plots.grid(2, 3, (12, 8.5), sharey=True)
    for axes, (title, (level, baseline, *names)) in zip(panels.flat, PANELS.items(), strict=True):
        grey = {"color": "0.55", "linestyle": "--", "marker": "."}
        plots.draw_curve(axes, results[baseline], level, "loss", label=baseline, **grey)
        for name, style in zip(names, plots.STYLES.values(), strict=False):
            plots.draw_curve(axes, results[name], level, "loss", **style | {"label": name})
        axes.axhline(LOSS, color="0.3", linewidth=0.6)
        axes.set(title=title, xlabel=plots.LEVEL_LABELS[level], ylim=(1e-3, 1))
        axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=2)
    for axes in panels[:, 0]:
        axes.set_ylabel("Packets lost")
    figure.savefig(path)


def hopping_tone(rng: np.random.Generator) -> Samples:
    samples = np.ones(EMPTY_BLOCK, np.complex64)
    channels.jolt(samples, 0, cycles_per_sample=rng.random())
    return samples + 1


# name: what it holds, and for how many blocks
EMPTY: dict[str, tuple[Callable[[np.random.Generator], Samples], int]] = {
    "noise": (lambda rng: channels.noise(rng, EMPTY_BLOCK, 1.0), 10_000),
    "DC and a tone that hops": (hopping_tone, 1000),
    "silence": (lambda rng: np.zeros(EMPTY_BLOCK, np.complex64), 1000),
}


def listen(name: str, scale: float) -> tuple[str, str, int, int]:
    source, blocks = EMPTY[name]
    rng, receiver = np.random.default_rng(1), Receiver(Waveform(), 2e6)
    for _ in range(max(1, round(blocks * scale))):
        receiver.push(source(rng))
    receiver.flush()
    seen = receiver.counters
    return name, f"{seen.samples:,}", seen.packets, seen.failures


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sensitivity", description=__doc__)
    add = parser.add_argument
    add("part", nargs="?", choices=["headlines", "curves", "empty"], help="default: all")
    add("--scale", type=options.number(0, 1e4), default=1, help="times the usual number of packets")
    add("--plot", type=Path, help="draw the curves in this file")
    add("--workers", type=options.integer(1, 1024), help="processes (default: one a core)")
    args = parser.parse_args()
    with process_pool(args.workers) as pool:
        if args.part in (None, "headlines"):
            headlines(args.scale, pool)
        if args.part in (None, "curves"):
            results = curves(args.scale, pool)
            if args.plot:
                draw(results, args.plot)
        if args.part in (None, "empty"):
            table.heading("Streams with no frames", "", "samples", "packets", "failures")
            for cells in pool.map(partial(listen, scale=args.scale), EMPTY):
                table.row(*cells)
    return 0


if __name__ == "__main__":
    sys.exit(main())
