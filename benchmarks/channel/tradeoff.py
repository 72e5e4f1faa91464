"""The presets' data rate against their reach, from the figures of `chirpim plan`."""

from pathlib import Path

import numpy as np

from chirpim import ALL_PRESETS, Transmitter, Waveform
from chirpim.cli import plan
from chirpim.study import plots

from .trial import BANDWIDTH

_SIZE, _CODE = 500, "ldpc"
# label: its style in `plots`, and the chirps in a symbol
_FAMILIES = {
    "One chirp: the -ce twins": ("sinusoidal", range(1, 2)),
    "Two chirps": ("linear", range(2, 3)),
    "More chirps": ("dft-s-ofdm-im", range(3, 12)),
}


def draw(path: Path) -> None:
    figure, (panels,) = plots.grid(1, 2, (11, 4.8), sharey=True)
    for axes, power in zip(panels, ("mean", "saturation"), strict=True):
        snr_db = np.linspace(-28, 11, 100)
        capacity = BANDWIDTH * np.log2(1 + 10 ** (snr_db / 10))
        axes.semilogy(snr_db, capacity, "--", color="0.45", linewidth=1, label="Shannon limit")
        for label, (style, chirps) in _FAMILIES.items():
            names = [name for name in ALL_PRESETS if Waveform.preset(name).active in chirps]
            points = [(_snr_db(name, power), _bit_rate(name)) for name in names]
            axes.plot(*zip(*points, strict=True), **plots.STYLES[style] | {"label": label})
            for name, point in zip(names, points, strict=True):
                if not name.endswith("-ce"):  # each is level with its twin
                    axes.annotate(name, point, (8, -5), textcoords="offset points", size=9)
        axes.set(title=f"Equal {power} power", xlim=(-28, 11), ylim=(150, 2e5))
        axes.set_xlabel(f"SNR at {power} power for 1% loss (dB); further left reaches further")
    panels[0].set_ylabel(f"Bit/s in 125 kHz, with {_SIZE}-byte {_CODE} packets")
    panels[0].legend(loc="lower right")
    figure.savefig(path)


def _snr_db(name: str, power: str) -> float:
    backoff_db = plan.measurements()["presets"][name]["backoff_db"]
    return plan.sensitivity_db(name, _CODE, _SIZE) + (backoff_db if power == "saturation" else 0)


def _bit_rate(name: str) -> float:
    tx = Transmitter(Waveform.preset(name), fec=_CODE, sample_rate=1e6, bandwidth=BANDWIDTH)
    return 8 * _SIZE * 1e6 / tx.burst_length(_SIZE)
