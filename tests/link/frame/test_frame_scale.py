"""The gain and the burst's scale that docs/frame-format.md gives, against the transmitter."""

import numpy as np
import pytest

import frames
import oracle
from chirpim import Transmitter, Waveform


def gain(wf):
    power = np.abs(oracle.fdss(wf)) ** 2
    size, active, dc = wf.subcarriers, wf.active, power[oracle.subcarriers(wf) == 0].item()
    if wf.psk_order > 1:
        return (active * power.sum()) ** -0.5
    return (active * (active * dc + (size - active) / (size - 1) * (power.sum() - dc))) ** -0.5


def envelope_bound(wf):
    steps = 32 * wf.subcarriers
    spectrum = np.zeros(steps, complex)
    spectrum[oracle.subcarriers(wf)] = oracle.fdss(wf)
    shifts = np.abs(np.fft.ifft(spectrum, norm="forward")).reshape(wf.subcarriers, 32)
    return max(1, gain(wf) * np.sort(shifts, axis=0)[-wf.active :].sum(axis=0).max())


@pytest.mark.parametrize(
    "wf",
    [
        Waveform(),
        Waveform("sinusoidal", 24, 12, psk_order=1, fft_size=32, cp_length=4),
        Waveform("linear", 64, 48, active=3, psk_order=1, fft_size=80, cp_length=8),
        Waveform("none", 37, active=1, psk_order=8, fft_size=50, cp_length=0),
    ],
    ids=lambda wf: f"{wf.chirp}, H = {wf.psk_order}",
)
def test_a_burst_is_the_frame_times_the_peak_over_the_bound(wf):
    def modulate(wf, bits):
        oracles_gain = (wf.active * np.sum(np.abs(oracle.fdss(wf)) ** 2)) ** -0.5
        return oracle.modulate(wf, bits) * gain(wf) / oracles_gain

    frame = frames.frame(wf, frames.body_bits(wf, b"hello"), modulate)
    burst = Transmitter(wf, peak=0.8).burst(b"hello")
    scale = abs(burst[frames.ramp_length(wf)])  # u[0] is 1
    np.testing.assert_allclose(burst / scale, frame, atol=1e-3)
    assert 0.997 < scale / (0.8 / envelope_bound(wf)) < 1
