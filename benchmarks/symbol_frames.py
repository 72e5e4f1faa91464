"""What `Synchronizer` costs against a known channel, what it tolerates, and how fast it is.

Usage: python benchmarks/symbol_frames.py [accuracy] [tolerance] [speed] [--frames N]
"""

import argparse
import math
import resource
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

import chirpim
from chirpim.study import channels
from chirpim.study.meter import pattern
from chirpim.waveform import add_prefix, remove_prefix
from chirpim.waveform.arrays import Samples

WF = chirpim.Waveform()
RATE, SYMBOLS, GAIN = 30.72e6, 256, 0.5
MAX_CFO_HZ, MAX_PPM = 32 * RATE / WF.fft_size, 50
REFERENCE_STEP_DB = 0.5


class Result(NamedTuple):
    missed: int
    ber: float
    loss_db: float
    loss_error_db: float


def noise_var_at(ebn0_db: float) -> float:
    return float(GAIN**2 * WF.fft_size / WF.bits_per_symbol / 10 ** (ebn0_db / 10))


def wrong_bits(bits: Any, samples: Samples, noise_var: float, channel: Any, detector: str) -> int:
    return int(np.sum(chirpim.demodulate(WF, samples, noise_var, channel, detector) != bits))


def known_response(paths: channels.Paths) -> Samples:
    """Of each symbol, at its place in a frame that has a pilot before every eighth."""
    slots = 49 + np.arange(SYMBOLS) + np.arange(SYMBOLS) // 8
    times = (slots + 0.5) * WF.symbol_length / RATE
    gains = (paths.gains * np.exp(2j * np.pi * paths.shifts_hz * times[:, None, None])).sum(axis=2)
    frequencies = WF.subcarrier_indices * RATE / WF.fft_size
    response = GAIN * gains @ np.exp(-2j * np.pi * np.outer(paths.delays_s, frequencies))
    return np.asarray(response, np.complex64)


def measure(
    ebn0_db: float,
    frames: int,
    channel: str = "awgn",
    detector: str = "ml",
    doppler_hz: float = 0.0,
    **oscillator: float,
) -> Result:
    """The reference gets the frames that were not missed, with the same paths and no offsets."""
    rng = np.random.default_rng(1)
    framer, sync = chirpim.Framer(WF, gain=GAIN), chirpim.Synchronizer(WF, RATE)
    variance, errors = noise_var_at(ebn0_db), []
    for _ in range(frames):
        bits = rng.integers(0, 2, SYMBOLS * WF.bits_per_symbol, np.uint8)
        sent = chirpim.modulate(WF, bits)
        paths = channels.draw_paths(channel, rng, doppler_hz=doppler_hz)
        heard = channels.impair(
            framer.burst(sent),
            RATE,
            delay=rng.uniform(0, 4096),
            clock_ppm=rng.uniform(-MAX_PPM, MAX_PPM),
            cfo_hz=rng.uniform(-MAX_CFO_HZ, MAX_CFO_HZ),
            phase=rng.uniform(0, 2 * np.pi),
            paths=paths,
            rng=rng,
            **oscillator,
        )
        for frame in sync.push(heard + channels.noise(rng, len(heard), variance)):
            response, spectra = known_response(paths), fft.fft(remove_prefix(WF, sent))
            spectra[:, WF.subcarrier_indices] *= response
            clean = add_prefix(WF, fft.ifft(spectra))
            noise = channels.noise(rng, clean.shape, 1)
            row = [wrong_bits(bits, frame.samples, frame.noise_var, frame.channel, detector)]
            for level in (variance, noise_var_at(ebn0_db - REFERENCE_STEP_DB)):
                noisy = clean + np.float32(math.sqrt(level)) * noise
                row.append(wrong_bits(bits, noisy, level, response, detector))
            errors.append(row)
    counts = np.reshape(errors, (-1, 3))
    if not counts.sum(axis=0).all():
        return Result(frames - len(counts), math.nan, math.nan, math.nan)
    resampled = counts[rng.integers(len(counts), size=(200, len(counts)))].sum(axis=1)
    ber = counts[:, 0].mean() / (SYMBOLS * WF.bits_per_symbol)
    return Result(frames - len(counts), ber, loss_db(counts.sum(axis=0)), loss_db(resampled).std())


def loss_db(counts: Any) -> Any:
    """Read off the reference's curve, taken as straight through its two points."""
    ours, known, known_lower = np.log(np.maximum(counts, 1)).T
    return REFERENCE_STEP_DB * (ours - known) / np.maximum(known_lower - known, 1e-9)


def show(label: str, frames: int, result: Result) -> None:
    print(
        f"{label:<40} missed {result.missed:3} of {frames}   BER {result.ber:.2e}   "
        f"loss {result.loss_db:5.2f} ± {2 * result.loss_error_db:.2f} dB",
        flush=True,
    )


def accuracy(frames: int) -> None:
    for channel, levels in (("awgn", (2, 4)), ("eva", (2, 5, 8))):
        for detector in ("ml", "mmse"):
            for level in levels:
                label = f"{channel}, {detector}, Eb/N0 {level} dB"
                show(label, frames, measure(level, frames, channel, detector))


def tolerance(frames: int) -> None:
    cases: list[tuple[str, int, str, tuple[float, ...]]] = [
        ("eva", 5, "doppler_hz", (30, 100, 300, 600)),
        ("awgn", 3, "drift_hz_per_s", (3e3, 1e4, 3e4, 1e5, 3e5)),
        ("awgn", 3, "linewidth_hz", (3, 10, 30, 100)),
    ]
    for channel, level, name, values in cases:
        for value in values:
            impairment: dict[str, Any] = {name: value}
            label = f"{channel} at {level} dB, {name} {value:g}"
            show(label, frames, measure(level, frames, channel, **impairment))


def speed(frames: int) -> None:
    """Processor time of one thread, from samples to bits, with the peak of memory as it goes."""
    rng = np.random.default_rng(1)
    framer = chirpim.Framer(WF, gain=GAIN)
    bits = pattern(0, 8 * SYMBOLS, WF.bits_per_symbol).reshape(8, -1)
    bursts = np.concatenate([framer.burst(chirpim.modulate(WF, row)) for row in bits])
    signal = channels.impair(bursts, RATE, clock_ppm=MAX_PPM, cfo_hz=MAX_CFO_HZ)
    noise = channels.noise(rng, len(signal), noise_var_at(6))
    for name, stream, detector in (
        ("noise", noise, None),
        ("frames", signal + noise, None),
        ("frames, mmse", signal + noise, "mmse"),
        ("frames, ml", signal + noise, "ml"),
    ):
        sync, rounds = chirpim.Synchronizer(WF, RATE), max(frames // len(bits), 1)
        started = time.process_time()
        for _ in range(rounds):
            for first in range(0, len(stream), 1 << 16):
                for frame in sync.push(stream[first : first + (1 << 16)]):
                    if detector:
                        arguments = frame.samples, frame.noise_var, frame.channel
                        chirpim.demodulate(WF, *arguments, detector)
        rate = rounds * len(stream) / (time.process_time() - started)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        print(f"{name:<14} {rate / 1e6:5.1f} MS/s   {sync.frames} frames   peak {peak} MB")
    rate = flowgraph_rate(signal + noise, frames * framer.burst_length)
    print(f"{'blocks, mmse':<14} {rate / 1e6:5.1f} MS/s")


def flowgraph_rate(stream: Samples, count: int) -> float:
    """The stage blocks and the meter, with the time of all their threads added up."""
    from gnuradio import blocks, gr

    chain = (
        blocks.vector_source_c(stream.tolist(), True),
        blocks.head(gr.sizeof_gr_complex, count),
        chirpim.synchronizer(WF, RATE),
        chirpim.cp_remover(WF),
        chirpim.mmse_equalizer(WF, 1),
        chirpim.index_detector(WF),
        chirpim.ber_meter(WF),
    )
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    started = time.process_time()
    flowgraph.run()
    return count / (time.process_time() - started)


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, tolerance, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=" ".join(parts))
    parser.add_argument("--frames", type=int, default=400, help="a row (default: 400)")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args.frames)


if __name__ == "__main__":
    main()
