# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel and a bound, from their equations alone, and the receiver's timing against them."""

import numpy as np
from scipy import fft, signal

from chirpim import Receiver, Transmitter

LIGHT = 299_792_458.0


def arrived(burst, count, start, *, ppm=0.0, cycles=0.0, paths=((0, 1),), shape=None):
    """`count` samples of a burst that begins at the fractional index `start`.

    Its Fourier series is summed at the receiver's instants. The sender's clock is `ppm` fast, and
    its carrier `cycles` a sample high. `paths` are (delay in samples, gain), and `shape` gives a
    filter's response at frequencies in cycles a sample.
    """
    size = fft.next_fast_len(count)
    bins = fft.fftshift(fft.fftfreq(size))
    spectrum = fft.fftshift(fft.fft(burst.astype(complex), size)) / size
    spectrum *= sum(gain * np.exp(-2j * np.pi * bins * delay) for delay, gain in paths)
    if shape:
        spectrum *= shape(bins)
    pace = 1 + 1e-6 * ppm
    spectrum *= np.exp(-2j * np.pi * bins * start * pace)
    # Bluestein's identity, nk = (n² + k² − (n − k)²) / 2, makes the sum a convolution.
    chirp, n = np.exp(1j * np.pi * pace / size * np.arange(size) ** 2.0), np.arange(count)
    sums = signal.fftconvolve(spectrum * chirp, np.r_[chirp[:0:-1], chirp[:count]].conj(), "valid")
    return sums * chirp[:count] * np.exp(2j * np.pi * (bins[0] * pace + cycles) * n)


def hiss(rng, count, variance):
    return rng.normal(scale=(variance / 2) ** 0.5, size=2 * count).view(complex)


def clipped(samples, decibels):
    """I and Q as a converter gives them when the samples' RMS is this far over its full scale."""
    parts = samples.view(float) * 10 ** (decibels / 20) / np.sqrt(np.mean(abs(samples) ** 2))
    return parts.clip(-1, 1).view(complex)


def cramer_rao(burst, variance):
    """The least standard deviation of the burst's time, in samples, with its phase unknown."""
    energy, bins = abs(fft.fft(burst)) ** 2 / len(burst), fft.fftfreq(len(burst))
    bins -= np.average(bins, weights=energy)
    return float(np.sqrt(variance / (8 * np.pi**2 * (energy @ bins**2))))


def timing_errors(wf, snr_db, count, *, ppm, fec="standard", size=32, seed=0, **channel):
    """Of `midpoint` in white noise, over the bound, for those of `count` frames that are decoded.

    Each has its own frequency offset, within all that is searched, and clock error, within `ppm`.
    `snr_db` is in the subcarriers' band, and `channel` has keywords of `Receiver`.
    """
    rng, rate = np.random.default_rng(seed), 2e6
    sent = {key: channel[key] for key in channel.keys() - {"max_cfo_hz"}}
    tx = Transmitter(wf, fec=fec, sample_rate=rate, **sent)
    rx = Receiver(wf, rate, sounding=True, **channel)
    width = channel.get("bandwidth", rate * wf.subcarriers / wf.fft_size)
    variance = tx.power * rate / width / 10 ** (snr_db / 10)
    # The burst's own length is rounded up to a whole sample.
    length = (
        Transmitter(wf, fec=fec).burst_length(size) * rate / width * wf.subcarriers / wf.fft_size
    )
    errors = []
    for _ in range(count):
        burst, first = tx.burst(rng.bytes(size)), rx.counters.samples
        start, fast = rng.uniform(500, 600), rng.uniform(-ppm, ppm)
        cycles = rng.uniform(-1, 1) * rx.max_cfo_hz / rate
        samples = arrived(burst, len(burst) + 2000, start, ppm=fast, cycles=cycles)
        middle = first + start + length / 2 / (1 + 1e-6 * fast)
        for packet in rx.push(samples + hiss(rng, len(samples), variance)) + rx.flush():
            errors.append((packet.midpoint - middle) / cramer_rao(burst, variance))
    return np.array(errors)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
