"""What a transmitter spills outside its channel, and the back-off that holds it down."""

import bisect

import numpy as np
from scipy import signal

from chirpim import Transmitter, Waveform

from .trial import BANDWIDTH

_BINS_A_CHANNEL = 256
_SKIRT_DB, _SMOOTHNESS = -35, 3
_MOST_SAMPLES = 1 << 21


def bursts_of(wf: Waveform, **channel: float) -> np.ndarray:
    tx, rng = Transmitter(wf, **channel), np.random.default_rng(1)
    return np.concatenate([tx.burst(rng.bytes(200)) for _ in range(max(1, 8000 // wf.fft_size))])


def skirt_db(samples: np.ndarray, rate: float) -> float:
    """The highest density past 0.6 bandwidths, over that in the middle of the channel."""
    size = round(_BINS_A_CHANNEL * rate / BANDWIDTH)
    hz, density = signal.welch(samples, rate, "blackmanharris", size, None, None, False, False)
    skirt, middle = density[abs(hz) > 0.6 * BANDWIDTH], density[abs(hz) < BANDWIDTH / 3]
    return 10 * np.log10(skirt.max() / middle.mean())


def rapp(samples: np.ndarray, backoff_db: float, smoothness: float) -> np.ndarray:
    power = np.abs(samples) ** 2
    drive = power / power.mean() * 10 ** (-backoff_db / 10)
    return samples / (1 + drive**smoothness) ** (0.5 / smoothness)


def backoff_db(wf: Waveform) -> float:
    """Saturation over mean output power, at the hardest drive that keeps the skirt down."""
    rate = 8 * BANDWIDTH
    sent = bursts_of(wf, sample_rate=rate, bandwidth=BANDWIDTH)[:_MOST_SAMPLES]
    inputs_db = np.arange(-10, 15, 0.1)

    def is_clean(input_db: float) -> bool:
        return skirt_db(rapp(sent, input_db, _SMOOTHNESS), rate) <= _SKIRT_DB

    input_db = inputs_db[bisect.bisect_left(inputs_db, True, key=is_clean)]
    gain = np.mean(np.abs(rapp(sent, input_db, _SMOOTHNESS)) ** 2) / np.mean(np.abs(sent) ** 2)
    return round(float(input_db - 10 * np.log10(gain)), 1)
