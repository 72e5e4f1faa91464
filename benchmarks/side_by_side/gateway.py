# SPDX-License-Identifier: GPL-3.0-or-later
"""CPU time and memory for eight channels and every preset."""

import statistics
import time

import numpy as np
from benchmarks.speed.footprint import in_new_process, peak_megabytes
from benchmarks.speed.table import heading, row

from chirpim import Receiver
from chirpim.study import channels

from . import scenes

_NOISE_SECONDS = 120  # the peak comes when false alarms coincide


def _receiver(threads: int) -> Receiver:
    return scenes.receiver(
        rate=scenes.RADIO_RATE, frequency_offset=scenes.EIGHT_CHANNELS, threads=threads
    )


def _on_noise() -> tuple[float, float]:
    rng, rx, used = np.random.default_rng(0), _receiver(2), 0.0
    while rx.counters.samples < _NOISE_SECONDS * scenes.RADIO_RATE:
        samples, before = channels.noise(rng, 1 << 15, 1.0), time.process_time()
        rx.push(samples)
        used += time.process_time() - before
    return used / _NOISE_SECONDS, peak_megabytes()


def gateway(rng: np.random.Generator, _packets: int) -> None:
    heading(
        "Eight channels and six presets out of 2 MS/s, on noise", "", "cores", "MB, whole process"
    )
    row("two threads", *in_new_process(_on_noise))
    columns = "frames", "lost", "s for each s, one thread", "two threads", "ratio", "same results"
    heading("The same, with every channel full", "dB to spare", *columns)
    seconds = 6
    for spare_db in (1, 6, 20):
        samples, frames = scenes.busy_band(rng, seconds, spare_db)
        times, results = {1: list[float](), 2: list[float]()}, {}
        for threads in [1, 2] * 5:
            rx, before = _receiver(threads), time.perf_counter()
            results[threads] = scenes.hear(rx, samples)
            times[threads].append((time.perf_counter() - before) / seconds)
        one, two = map(statistics.median, times.values())
        lost = scenes.count_lost(frames, results[1][0])
        row(spare_db, len(frames), lost, one, two, one / two, results[1] == results[2])
