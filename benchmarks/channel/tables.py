"""The tables of docs/measurements.md. Each takes the packets to send for a figure."""

import numpy as np

from chirpim import PRESETS, Receiver, Transmitter, Waveform
from chirpim.cli import plan
from chirpim.study import Interferer, channels

from ..speed import table
from ..speed.timing import cpu_seconds
from .limits import snr_at
from .spectrum import bursts_of, rapp, skirt_db
from .trial import BANDWIDTH, Trial

_LOSS, _TWIN_LOSS = 0.05, 0.1
_CHUNK = 32768
_TIMED_SAMPLES = 4_000_000
_BACKOFFS_DB = (6, 3, 0)


def spectrum(_packets: int) -> None:
    table.heading("Spectrum and peaks", "waveform", "past 0.6 bandwidths, dB", "PMEPR growth, dB")
    waveforms = {name: Waveform.preset(name) for name in PRESETS} | {
        "sinusoidal chirp": Waveform("sinusoidal"),
        "the same, l = 1": Waveform("sinusoidal", active=1),
    }
    for name, wf in waveforms.items():
        shaped = bursts_of(wf, sample_rate=500e3, bandwidth=BANDWIDTH)
        growth = _pmepr(shaped) / _pmepr(bursts_of(wf))
        table.row(name, f"{skirt_db(shaped, 500e3):.0f}", f"{10 * np.log10(growth):.2f}")


def amplifier(_packets: int) -> None:
    """The back-off is that of the mean input power from saturation."""
    rate = 16 * BANDWIDTH  # room for what the amplifier adds, which would otherwise fold back
    columns = (f"{backoff_db} dB" for backoff_db in _BACKOFFS_DB)
    table.heading("Past 0.6 bandwidths after an amplifier, dB", "back-off", *columns)
    for name, wf, smoothness in (
        ("paper, p = 2", Waveform(), 2),
        ("paper, p = 3", Waveform(), 3),
        ("fastest, p = 2", Waveform.preset("fastest"), 2),
        ("paper-ce, any p", Waveform.preset("paper-ce"), 2),
        ("densest, p = 3", Waveform.preset("densest"), 3),
    ):
        sent = bursts_of(wf, sample_rate=rate, bandwidth=BANDWIDTH)
        outputs = (rapp(sent, backoff_db, smoothness) for backoff_db in _BACKOFFS_DB)
        table.row(name, *(f"{skirt_db(output, rate):.0f}" for output in outputs))


def costs(packets: int) -> None:
    bare = Trial(snr_db=snr_at(Waveform(), 4), sample_rate=None)
    tuned = bare.but(sample_rate=480e3)
    wide = tuned.but(max_cfo_hz=50e3)
    trials = {
        "no filters, at the signal rate": bare,
        "125 kHz out of 480 kS/s": tuned,
        "a neighbour 60 dB up, 125 kHz wide": tuned.but(neighbour=(BANDWIDTH, 60)),
        "a neighbour 60 dB up, 5 kHz wide": tuned.but(neighbour=(5e3, 60)),
        "offsets within ±50 kHz": wide.but(cfo_hz=(0, 50e3)),
        "offsets of 49 to 50 kHz": wide.but(cfo_hz=(49e3, 50e3)),
    }
    table.heading("What a channel costs", "", f"SNR for {_LOSS:.0%} loss, dB")
    for label, trial in trials.items():
        table.row(label, f"{trial.snr_for(_LOSS, packets):.2f}")


def twins(packets: int) -> None:
    """A difference of two staircases, each at an equal mean power."""
    codes = "standard", "ldpc"
    columns = (f"{fec}: SNR for {_TWIN_LOSS:.0%} loss, dB over its twin's" for fec in codes)
    table.heading("Constant envelope", "preset", *columns, "past 0.6 bandwidths, limited, dB")
    for twin in PRESETS[1:]:
        wf, cells = Waveform.preset(f"{twin}-ce"), []
        for fec in codes:
            trial = Trial(wf, plan.sensitivity_db(twin, fec) - 0.8, fec=fec)
            one, two = (
                t.snr_for(_TWIN_LOSS, packets) for t in (trial, trial.but(wf=Waveform.preset(twin)))
            )
            cells.append(f"{one - two:+.2f}")
        limited = np.exp(1j * np.angle(bursts_of(wf, sample_rate=500e3, bandwidth=BANDWIDTH)))
        table.row(wf, *cells, f"{skirt_db(limited, 500e3):.1f}")


def interference(packets: int) -> None:
    """The interferer is 40 dB over the default waveform, and grows with the spreading."""
    packets = max(1, packets // 20)
    table.heading(
        "Presets under GFSK, 4 dB over their sensitivity", "preset", "level, dB", "Bd", "lost"
    )
    for name in PRESETS:
        wf = Waveform.preset(name)
        level_db = 40 + snr_at(Waveform(), 0) - snr_at(wf, 0)
        for baud in (100, 4000):
            trial = Trial(wf, _sensitivity(name) + 4, interferer=Interferer("gfsk", level_db, baud))
            table.row(name, f"{level_db:+.0f}", baud, f"{sum(trial.losses(packets))} of {packets}")


def speed(_packets: int) -> None:
    columns = ("send", "hear noise", "packets at the sensitivity", "3 dB over it", "30 dB over")
    table.heading("MS/s on one core", "", *columns)
    cases = {
        "125 kHz out of 10 MS/s": ("paper", 10e6, BANDWIDTH, None),
        "1 MHz out of 10 MS/s": ("paper", 10e6, 1e6, None),
        "125 kHz ±50 kHz out of 2 MS/s": ("paper", 2e6, BANDWIDTH, 50e3),
        "dense, 500 kHz out of 2 MS/s": ("dense", 2e6, 500e3, None),
        "densest, 500 kHz out of 2 MS/s": ("densest", 2e6, 500e3, None),
        "paper-ce, 125 kHz out of 10 MS/s": ("paper-ce", 10e6, BANDWIDTH, None),
    } | {f"{n}, 1.5 MHz out of 2 MS/s": (n, 2e6, 1.5e6, None) for n in PRESETS}
    for label, case in cases.items():
        table.row(label, *_speeds(*case))


def _speeds(preset: str, rate: float, bandwidth: float, max_cfo_hz: float | None) -> list[float]:
    wf, snr_db = Waveform.preset(preset), _sensitivity(preset)
    channel = {"bandwidth": bandwidth, "frequency_offset": rate / 40}
    tx, rng = Transmitter(wf, sample_rate=rate, **channel), np.random.default_rng(1)
    payloads = [rng.bytes(32) for _ in range(_TIMED_SAMPLES // tx.burst_length(32))]
    bursts = np.concatenate([tx.burst(payload) for payload in payloads])
    variance = tx.power * rate / bandwidth / 10 ** (snr_db / 10)
    noise = channels.noise(rng, len(bursts), variance)

    def send() -> None:
        for payload in payloads:
            tx.burst(payload)

    def receiving(samples: np.ndarray):
        rx = Receiver(wf, rate, max_cfo_hz=max_cfo_hz, **channel)
        return lambda: [rx.push(samples[at : at + _CHUNK]) for at in range(0, len(samples), _CHUNK)]

    def median_seconds(run) -> float:
        return float(np.median([cpu_seconds(run) for _ in range(5)]))

    packets = (bursts + noise * np.float32(10 ** (-margin / 20)) for margin in (0, 3, 30))
    runs = (send, receiving(noise), *map(receiving, packets))
    return [len(bursts) / median_seconds(run) / 1e6 for run in runs]


def _sensitivity(preset: str) -> float:
    return plan.measurements()["presets"][preset]["snr_db"]


def _pmepr(samples: np.ndarray) -> float:
    power = np.abs(samples) ** 2
    return power.max() / power.mean()


TABLES = {f.__name__: f for f in (spectrum, amplifier, costs, twins, interference, speed)}
