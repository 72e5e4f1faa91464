"""The presets for an amplifier in saturation."""

import numpy as np
import pytest
from scipy.signal import welch

from chirpim import FEC_LEVELS, PRESETS, Receiver, Transmitter, Waveform
from chirpim.link import channel, transmitter
from symbols import gaussian

TWINS = PRESETS[1:]
FAST = Waveform.preset("fast-ce")
CHANNELS = [
    {"sample_rate": 1e6},
    {"sample_rate": 1e6, "frequency_offset": -7e4},
    {"sample_rate": 150e3, "bandwidth": 125e3},
    {"sample_rate": 2.4e6, "bandwidth": 125e3, "frequency_offset": 300e3},
]


def between_ramps(samples, wf, sample_rate, bandwidth=None, **_):
    step = sample_rate / bandwidth * wf.subcarriers / wf.fft_size if bandwidth else 1
    ramp = int(np.ceil(max(8, wf.fft_size // 32) * step))
    return samples[ramp:-ramp]


@pytest.mark.parametrize("tuning", CHANNELS)
@pytest.mark.parametrize("lead_in", [0, 0.003])
def test_the_envelope_is_constant_and_the_frame_is_on_time(tuning, lead_in):
    tx = Transmitter(FAST, peak=0.5, keyed_lead_in=lead_in, **tuning)
    burst = tx.burst(b"constant")
    assert (len(burst), burst.dtype, tx.power) == (tx.burst_length(8), np.complex64, 0.25)
    np.testing.assert_allclose(abs(between_ramps(burst, FAST, **tuning)), 0.5, rtol=2e-6)
    assert max(abs(burst[[0, -1]])) < 0.02
    assert abs(burst).max() <= 0.5

    rx = Receiver(FAST, **tuning)
    (packet,) = rx.push(burst) + rx.flush()
    chip = tuning["sample_rate"] / tuning.get("bandwidth", 750e3)
    assert (packet.payload, rx.counters.failures) == (b"constant", 0)
    assert packet.start == pytest.approx(lead_in * tuning["sample_rate"], abs=chip)


@pytest.mark.parametrize("twin", TWINS)
def test_a_hard_limiter_leaves_the_skirt_down_and_the_packet_whole(twin):
    wf, rng = Waveform.preset(f"{twin}-ce"), np.random.default_rng(1)
    payload = rng.bytes(200 if twin == "fast" else 8)
    burst = Transmitter(wf, fec="ldpc", sample_rate=500e3, bandwidth=125e3).burst(payload)
    limited = np.pad(burst / abs(burst), 2000)
    hz, density = welch(limited, 500e3, nperseg=512, return_onesided=False, detrend=False)
    assert 10 * np.log10(density[abs(hz) >= 75e3].max() / density[abs(hz) < 40e3].mean()) < -35
    rx = Receiver(wf, 500e3, bandwidth=125e3)
    heard = limited + 0.1 * gaussian(rng, len(limited))
    assert [packet.payload for packet in rx.push(heard) + rx.flush()] == [payload]


@pytest.mark.parametrize("twin", TWINS)
@pytest.mark.parametrize("fec", FEC_LEVELS)
def test_a_packet_takes_at_most_a_twentieth_longer_than_its_twins(twin, fec):
    one, two = (Transmitter(Waveform.preset(name), fec=fec) for name in (f"{twin}-ce", twin))
    assert max(one.burst_length(n) / two.burst_length(n) for n in range(1, 4097)) <= 1.05


@pytest.mark.parametrize("tuning", CHANNELS)
@pytest.mark.parametrize("name", ["fast-ce", "fast"])
def test_small_pieces_make_the_same_burst(tuning, name, monkeypatch):
    settings = {"wf": Waveform.preset(name), "keyed_lead_in": 0.003, **tuning}
    whole = Transmitter(**settings).burst(b"in pieces")
    for module in channel, transmitter:
        monkeypatch.setattr(module, "PIECE", 101)
    pieces = list(Transmitter(**settings).pieces(b"in pieces"))
    assert min(map(len, pieces)) > 0
    assert len(pieces) > 20
    np.testing.assert_allclose(np.concatenate(pieces), whole, atol=2e-5)


def test_the_phase_is_that_of_the_filtered_frame_under_a_hann_window(monkeypatch):
    tuning = {"sample_rate": 400, "bandwidth": 75}  # four times the signal rate
    constant = Transmitter(FAST, **tuning).burst(b"phase")
    monkeypatch.setattr(transmitter.presets, "has_constant_envelope", lambda _: False)
    filtered = Transmitter(FAST, **tuning).burst(b"phase").astype(complex)
    window = np.hanning(27)
    phase = np.convolve(np.unwrap(np.angle(filtered)), window / window.sum(), "same")
    error = (constant * np.exp(-1j * phase))[40:-40]
    assert abs(np.angle(error / error[0])).max() < 1e-3


def test_any_other_waveform_of_one_chirp_is_sent_as_it_is():
    assert Transmitter(Waveform(active=1), peak=1).power < 0.9
