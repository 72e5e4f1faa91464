"""What is measured: tables of rows, each row with its points."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from chirpim import PRESETS, Waveform
from chirpim.study import Interferer, PacketExperiment

from . import narrow
from .recorded import InRecording, RecordingAlone, survey
from .scenes import GainControl, NoPacket, OnePacket, Row, TwoPackets

FAST, SLOW = 2e6, 250e3  # samples a second
SIZES = (32, 255)
RECORDING_EBN0_DB = 10.3  # about 6 dB more than 32-byte packets need in white noise

_NAMES = {"gfsk": "GFSK", "lora": "LoRa", "ook": "OOK", "pulses": "pulses"}
_WAVEFORMS = {
    **{f"`{name}`": Waveform.preset(name) for name in PRESETS},
    "sinusoidal chirp": Waveform("sinusoidal"),
    "no chirp": Waveform("none"),
    "1 chirp a symbol": Waveform(active=1),
    "4 chirps a symbol": Waveform(active=4),
}


def link(rate: float = FAST, size: int = 32, **options: Any) -> PacketExperiment:
    return PacketExperiment(sample_rate=rate, payload_bytes=size, **options)


def under(*interferers: Interferer) -> OnePacket:
    return OnePacket(link(interferers=interferers), 8)


def at_snr(experiment: PacketExperiment, snr_db: float) -> tuple[PacketExperiment, float]:
    return experiment, snr_db - experiment.snr_offset_db


def busy_band() -> Iterator[Row]:
    yield Row("clean", "no interferer", {"white noise": under()})
    settings = {
        "gfsk": {f"{baud} kBd": baud * 1e3 for baud in (1, 5, 20, 50)},
        "lora": {f"SF{factor}": factor for factor in range(7, 13)},
        "ook": {f"{baud} kBd": baud * 1e3 for baud in (0.5, 2, 5)},
        "pulses": {f"{width} µs": width for width in (1, 10, 50)},
    }
    for kind, choices in settings.items():
        points = {label: under(Interferer(kind, 40, value)) for label, value in choices.items()}
        yield Row(kind, f"{_NAMES[kind]}, +40 dB", points)
    for first in _NAMES:
        others = itertools.dropwhile(first.__ne__, _NAMES)
        points = {_NAMES[k]: under(Interferer(first, 30), Interferer(k, 30)) for k in others}
        yield Row("pairs", f"{_NAMES[first]} and another, each +30 dB", points)
    alone = {
        name: NoPacket(link(interferers=[Interferer(kind, 40)]), 8) for kind, name in _NAMES.items()
    }
    yield Row("alone", "the interferer alone", alone)


def collisions() -> Iterator[Row]:
    points = {f"+{db} dB": TwoPackets(link(), 12, db) for db in (0, 3, 6, 10, 20)}
    yield Row("overlap", "32 bytes on 32 bytes at Eb/N0 12 dB", points)
    long = link(size=1500)
    for label, level in (("Eb/N0 12 dB", (long, 12)), ("SNR 10 dB", at_snr(long, 10))):
        points = {f"+{db} dB": TwoPackets(*level, db) for db in (0, 10, 20)}
        yield Row("short-on-long", f"32 bytes on 1,500 bytes at {label}", points)


def strong_signals() -> Iterator[Row]:
    for label, wf in _WAVEFORMS.items():
        experiment = link(waveform=wf, max_cfo_subcarriers=wf.subcarriers / 12)
        points = {f"{db} dB": OnePacket(*at_snr(experiment, db)) for db in range(0, 81, 20)}
        yield Row("strong", label, points)


def fading() -> Iterator[Row]:
    cases = [
        ("flat", "flat Rayleigh", "flat", FAST, (10, 30, 85, 200)),
        ("eva", "EVA", "eva", FAST, (10, 30, 85, 200)),
        ("flat-slow", "flat Rayleigh", "flat", SLOW, (3, 10, 25)),
    ]
    for (name, label, channel, rate, shifts), size in itertools.product(cases, SIZES):
        points = {
            f"{hz} Hz": OnePacket(link(rate, size, channel=channel, doppler_hz=hz), 25)
            for hz in shifts
        }
        yield Row(name, f"{label}, {_setting(rate, size)}", points)
    gfsk = [Interferer("gfsk", 30)]
    for size in SIZES:
        points = {
            label: OnePacket(link(FAST, size, channel=channel, doppler_hz=85, interferers=gfsk), 25)
            for label, channel in (("flat", "flat"), ("EVA", "eva"))
        }
        yield Row("busy-motion", f"85 Hz under GFSK at +30 dB, {_setting(FAST, size)}", points)
    points = {"0 Hz": OnePacket(link(30.72e6, channel="etu"), 25)}
    yield Row("etu", f"ETU, {_setting(30.72e6, 32)}", points)


def oscillators() -> Iterator[Row]:
    cases = [
        ("linewidth", "linewidth_hz", "{} Hz", (30, 100, 250), FAST, 8, SIZES),
        ("drift", "drift_hz_per_s", "{:+} Hz/s", (-300, 300), SLOW, 5.5, SIZES),
        ("fast-drift", "drift_hz_per_s", "{:+,} Hz/s", (-2000, 2000), SLOW, 8, (*SIZES, 1500)),
        ("retune", "retune_hz", "{:+} Hz", (-100, -50, 25, 75, 100), SLOW, 15, SIZES),
        ("step", "step_db", "{:+} dB", (-20, -10, 0, 10, 20), FAST, 30, SIZES),
    ]
    for name, keyword, text, values, rate, ebn0_db, sizes in cases:
        for size in sizes:
            points = {
                text.format(value): OnePacket(link(rate, size, **{keyword: value}), ebn0_db)
                for value in values
            }
            label = f"{name.replace('-', ' ')}, {_setting(rate, size)}, Eb/N0 {ebn0_db} dB"
            yield Row(name, label, points)
    for size in SIZES:
        points = {f"{db:+} dB": GainControl(*at_snr(link(size=size), 10), db) for db in (-20, 20)}
        yield Row("rx-step", f"step of signal and noise, {_setting(FAST, size)}, SNR 10 dB", points)


def recordings(paths: list[str], ebn0_db: float) -> Iterator[Row]:
    for path in paths:
        points = {
            "with packets": InRecording(link(), ebn0_db, path),
            "alone": RecordingAlone(link(), ebn0_db, path),
        }
        yield Row("recordings", f"{Path(path).name}, {survey(path).busy_share:.0%} busy", points)


def tables() -> dict[str, tuple[str, list[Row]]]:
    """Each table's name, title and rows."""
    return {
        "busy": ("A busy band: 32 bytes at 2 MS/s, Eb/N0 8 dB", list(busy_band())),
        "narrow": ("In 125 kHz: 32 bytes, 6 dB to spare unless stated", list(narrow.rows())),
        "collisions": ("Two packets at once, at 2 MS/s: either lost", list(collisions())),
        "levels": ("Strong signals: 32 bytes, by SNR in 2 MHz", list(strong_signals())),
        "fading": ("Fading at Eb/N0 25 dB, by Doppler shift", list(fading())),
        "oscillators": ("Oscillators and gain steps", list(oscillators())),
    }


def _setting(rate: float, size: int) -> str:
    speed = f"{rate / 1e6:g} MS/s" if rate >= 1e6 else f"{rate / 1e3:g} kS/s"
    return f"{speed}, {size:,} bytes"
