"""Random waveforms, data, fading and noise for the symbol tests."""

import warnings

import numpy as np

from chirpim.waveform import Waveform, WaveformWarning, add_prefix, modulate

EVA_DELAYS = np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]) * 1e-9
EVA_POWERS = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)
SPACING_HZ = 60e3


def quiet_waveform(*args, **kwargs):
    """A waveform whose chirp may be cut by the band."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WaveformWarning)
        return Waveform(*args, **kwargs)


def random_waveform(rng, *, most_subcarriers=100, most_active=8, orders=(2, 4, 8, 16, 128)):
    subcarriers = int(rng.integers(2, most_subcarriers + 1))
    fft_size = subcarriers + int(rng.choice([0, rng.integers(0, 80), subcarriers]))
    chirps = ["linear", "sinusoidal", "none", gaussian(rng, subcarriers)]
    return quiet_waveform(
        chirps[rng.integers(4)],
        subcarriers,
        deviation=rng.uniform(0.1, 0.99) * subcarriers,
        active=int(rng.integers(1, min(subcarriers, most_active) + 1)),
        psk_order=int(rng.choice(orders)),
        fft_size=fft_size,
        cp_length=int(rng.choice([0, rng.integers(0, fft_size), fft_size])),
    )


def random_bits(rng, wf, symbols):
    return rng.integers(0, 2, symbols * wf.bits_per_symbol, dtype=np.uint8)


def gaussian(rng, *shape):
    """Complex, of variance 1."""
    pairs = rng.standard_normal((*shape, 2), dtype=np.float32)
    return pairs.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def eva(rng, wf, symbols):
    """(symbols, M) responses at unit mean power."""
    taps = gaussian(rng, symbols, len(EVA_DELAYS)) * np.sqrt(EVA_POWERS / EVA_POWERS.sum())
    paths = np.exp(-2j * np.pi * SPACING_HZ * np.outer(EVA_DELAYS, wf.subcarrier_indices))
    return taps.astype(np.complex64) @ paths.astype(np.complex64)


def noise_var_at(wf, ebn0_db):
    """Eb excludes the prefix."""
    return wf.fft_size / wf.bits_per_symbol / 10 ** (ebn0_db / 10)


def received(rng, wf, bits, noise_var, channel=None):
    """The symbols of `bits` after the channel and noise, one a row."""
    from scipy import fft  # keeps single precision

    samples = modulate(wf, bits).reshape(-1, wf.symbol_length)
    if channel is not None:
        spectra = fft.fft(samples[:, wf.cp_length :])
        response = np.zeros_like(spectra)
        response[:, wf.subcarrier_indices] = channel
        samples = add_prefix(wf, fft.ifft(spectra * response))
    return samples + gaussian(rng, *samples.shape) * np.float32(noise_var**0.5)


def word_errors(wf, bits, found):
    return int((bits != found).reshape(-1, wf.bits_per_symbol).any(axis=1).sum())
