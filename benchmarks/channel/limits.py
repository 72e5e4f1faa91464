"""What each preset bears. `chirpim plan` scales these figures to the user's channel."""

import itertools
import json
import math
import sys
from pathlib import Path

from chirpim import ALL_PRESETS, Receiver, Transmitter, Waveform
from chirpim.cli import plan

from .spectrum import backoff_db
from .trial import BANDWIDTH, Trial, first_borne

_SIZE, _LONGER_SIZES = 32, {255: 300, 1500: 100}  # bytes, and the packets to send of each
_PACKETS, _GRID_DB = 300, 0.25  # sensitivity: 1% may be lost
_MOTION_PACKETS, _MOTION_LOST = 40, 2
_MARGIN_DB, _FADING_MARGIN_DB = 3, 20  # over the sensitivity
_UNLIKE_PAPER = "dense", "densest"  # in what longer packets need
_LEAST_EBN0_DB = 0  # every packet is lost here


def snr_at(wf: Waveform, ebn0_db: float, size: int = _SIZE, fec: str = "standard") -> float:
    samples = Transmitter(wf, fec=fec).burst_length(size) * wf.subcarriers / wf.fft_size
    return ebn0_db + 10 * math.log10(8 * size / samples)


def sensitivity(
    wf: Waveform, size: int = _SIZE, packets: int = _PACKETS, fec: str = "standard"
) -> float:
    lowest = math.floor(snr_at(wf, _LEAST_EBN0_DB, size, fec))
    levels = (lowest + _GRID_DB * n for n in range(80))
    snr_db = first_borne(lambda db: Trial(wf, db, size, fec), levels, packets, packets // 100)
    if snr_db is None:
        raise RuntimeError(f"{wf!r} loses over 1% of {size}-byte packets at every level")
    return snr_db


def limits(wf: Waveform) -> dict[str, float]:
    snr_db = sensitivity(wf)
    steady, fading = Trial(wf, snr_db + _MARGIN_DB), Trial(wf, snr_db + _FADING_MARGIN_DB)
    symbol_rate = BANDWIDTH * wf.fft_size / wf.subcarriers / wf.symbol_length
    searched = Receiver(wf, steady.sample_rate, bandwidth=BANDWIDTH).max_cfo_hz

    def most(trial_at, hardest: float, ratio: float = 2**-0.5) -> float:
        values = itertools.islice((hardest * ratio**n for n in itertools.count()), 24)
        borne = first_borne(trial_at, values, _MOTION_PACKETS, _MOTION_LOST)
        return float(f"{borne or 0:.3g}")

    return {
        "snr_db": snr_db,
        "doppler_hz": most(lambda hz: fading.but(doppler_hz=hz), symbol_rate / 2),
        "drift_hz_per_s": most(lambda hz: steady.but(drift_hz_per_s=hz), symbol_rate**2 / 8),
        "cfo_hz": most(lambda hz: steady.but(cfo_hz=(0.99 * hz, hz)), searched, 0.97),
        "clock_ppm": most(lambda ppm: steady.but(clock_ppm=(ppm, ppm)), 400),
        "backoff_db": backoff_db(wf),
    }


def extra_db(fec: str, short_db: float, preset: str = "paper") -> dict[int, float]:
    return {_SIZE: 0.0} | {
        size: sensitivity(Waveform.preset(preset), size, packets, fec) - short_db
        for size, packets in _LONGER_SIZES.items()
    }


def write(path: Path = plan.MEASUREMENTS) -> None:
    presets, codes = {}, {}
    for name in ALL_PRESETS:
        presets[name] = limits(Waveform.preset(name))
        print(name, presets[name], file=sys.stderr)
    for fec in plan.CODES[1:]:
        snr_db = {name: sensitivity(Waveform.preset(name), fec=fec) for name in ALL_PRESETS}
        codes[fec] = {"snr_db": snr_db, "extra_db": extra_db(fec, snr_db["paper"])}
        print(fec, codes[fec], file=sys.stderr)
    short_db = {fec: code["snr_db"] for fec, code in codes.items()}
    short_db["standard"] = {name: figures["snr_db"] for name, figures in presets.items()}
    for name in _UNLIKE_PAPER:
        presets[name]["extra_db"] = {f: extra_db(f, short_db[f][name], name) for f in plan.CODES}
    measured = {
        "version": 1,
        "bandwidth": BANDWIDTH,
        "extra_db": extra_db("standard", presets["paper"]["snr_db"]),
        "presets": presets,
        "codes": codes,
    }
    path.write_text(json.dumps(measured, indent=2) + "\n")
