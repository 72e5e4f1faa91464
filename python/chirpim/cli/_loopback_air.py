"""The simulated air of `chirpim loopback`, made from its flags."""

import argparse
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from chirpim.cli import _air_options as air
from chirpim.cli import options
from chirpim.cli._loopback_options import DEFAULT_CFO_SUBCARRIERS
from chirpim.study.channels import draw_paths, impair
from chirpim.study.packets import PacketExperiment
from chirpim.waveform.arrays import Samples

_TRANSMISSION_SYMBOLS, _MAX_TRANSMISSION = 512, 1 << 22  # how long an interferer stays in place
_BAND_POINTS = 256


def link_of(args: argparse.Namespace) -> PacketExperiment:
    """The link that the flags describe, checked as `simulate --link` checks it."""
    return PacketExperiment(
        options.waveform(args),
        fec=args.fec,
        sample_rate=args.sample_rate,
        channel="flat" if args.doppler_hz else "awgn",
        max_cfo_subcarriers=0,
        max_cfo_hz=args.max_cfo,
        **(options.channel(args) if args.bandwidth else {}),
        **air.typed(args, air.FLAGS),
    )


def carrier_error(args: argparse.Namespace, link: PacketExperiment) -> float:
    flag, error = "--cfo", args.cfo
    if args.bandwidth is None and args.frequency_offset is not None:
        if args.cfo is not None:
            raise ValueError("without --bandwidth, --frequency-offset means --cfo: give only one")
        flag, error = "--frequency-offset", args.frequency_offset
    if error is None:
        error = DEFAULT_CFO_SUBCARRIERS * link.spacing_hz
    if abs(error) > args.sample_rate / 2:
        raise ValueError(f"{flag} must lie within half the sample rate of zero")
    if abs(error) > (limit := link.new_receiver().max_cfo_hz):
        warnings.warn(
            f"the receiver looks only {limit:,.0f} Hz away; --max-cfo widens that", stacklevel=1
        )
    return float(error)


def _taps_in_band(taps: list[complex], link: PacketExperiment) -> list[complex]:
    """Unit energy gives unit gain over the whole rate; a channel needs it within its own band."""
    if link.bandwidth is None:
        return taps
    cycles = np.linspace(-0.5, 0.5, _BAND_POINTS) * link.bandwidth / link.sample_rate
    gain = math.sqrt(np.mean(np.abs(np.polyval(taps[::-1], np.exp(-2j * np.pi * cycles))) ** 2))
    return [tap / gain for tap in taps]


def _motion(link: PacketExperiment, slot: int, rng: np.random.Generator) -> Iterator[Samples]:
    """The gain that fading, drift and phase noise give each packet's slot."""
    hold = max(1, int(link.sample_rate / link.width_hz))  # a narrow channel needs fewer values
    while True:
        gains = impair(
            np.ones(slot // hold + 1, np.complex64),
            link.sample_rate / hold,
            paths=draw_paths(link.channel, rng, doppler_hz=link.doppler_hz),
            linewidth_hz=link.linewidth_hz,
            drift_hz_per_s=link.drift_hz_per_s,
            rng=rng,
        )
        yield np.repeat(gains, hold)[:slot]


def _interference(
    link: PacketExperiment, power: float, rng: np.random.Generator
) -> Iterator[Samples]:
    length = min(_TRANSMISSION_SYMBOLS * link.symbol_samples, _MAX_TRANSMISSION)
    while True:
        total = np.zeros(length, np.complex64)
        for interferer in link.interferers:
            total += interferer.draw(rng, length, link.sample_rate, link.band_hz, power)
        yield total


def air_blocks(
    args: argparse.Namespace,
    link: PacketExperiment,
    *,
    cfo_hz: float,
    slot: int,
    power: float,
    noise: float,
) -> list[Any]:
    """The blocks between the two ends, for a burst of this `power` every `slot` samples."""
    from chirpim.blocks._loopback import Combine
    from gnuradio import blocks, channels

    chain = []
    if link.doppler_hz or link.drift_hz_per_s or link.linewidth_hz:
        gains = _motion(link, slot, np.random.default_rng([args.seed, 0]))
        chain.append(Combine(np.multiply, gains))
    if link.frequency_offset:  # the model's resampler is flat only near the centre
        chain.append(blocks.rotator_cc(-2 * np.pi * link.frequency_offset / link.sample_rate))
    chain.append(
        channels.channel_model(
            noise_voltage=math.sqrt(noise),
            frequency_offset=(link.frequency_offset + cfo_hz) / link.sample_rate,
            epsilon=1 + args.clock_ppm * 1e-6,
            taps=_taps_in_band(args.taps, link),
            noise_seed=args.seed,
            block_tags=True,
        )
    )
    if link.interferers:
        others = _interference(link, power, np.random.default_rng([args.seed, 1]))
        chain.append(Combine(np.add, others))
    return chain
