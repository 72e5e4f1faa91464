"""A channel in hertz, against SciPy's resampler and spectra."""

import re

import numpy as np
import pytest
from scipy import signal

from chirpim import PRESETS, Receiver, Transmitter, Waveform

WF = Waveform()
CHANNELS = [(2e6, 125e3, 300e3), (2e6, 1.5e6, 0), (2e6, 1.6e6, -40e3), (2.4e6, 777_777, 123_456.7)]


def noise(length, variance, seed=0):
    values = np.random.default_rng(seed).standard_normal(2 * length, np.float32)
    return values.view(np.complex64) * np.float32(np.sqrt(variance / 2))


def shifted(samples, cycles):
    return (samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))).astype(np.complex64)


def ends(rate, bandwidth, offset, wf=WF):
    channel = {"bandwidth": bandwidth, "frequency_offset": offset}
    return Transmitter(wf, sample_rate=rate, **channel), Receiver(wf, rate, **channel)


def test_a_sample_rate_alone_changes_nothing_and_an_offset_only_turns():
    bare = Transmitter(WF).burst(b"same")
    np.testing.assert_array_equal(Transmitter(WF, sample_rate=2e6).burst(b"same"), bare)
    tx, rx = ends(2e6, None, 200e3)
    np.testing.assert_allclose(tx.burst(b"same"), shifted(bare, 0.1), atol=1e-5)
    (packet,) = rx.push(tx.burst(b"same"))
    assert packet.cfo_hz == pytest.approx(0, abs=5)


def test_a_burst_is_the_frame_at_the_radios_rate():
    burst = ends(1e6, 125e3, -200e3)[0].burst(b"hello")
    expected = shifted(signal.resample_poly(Transmitter(WF).burst(b"hello"), 6, 1), -0.2)
    assert len(burst) == len(expected)
    likeness = np.vdot(expected, burst) / np.linalg.norm(expected) / np.linalg.norm(burst)
    assert likeness.real > 0.999


@pytest.mark.parametrize(
    "wf",
    [
        WF,
        Waveform.preset("fastest"),
        Waveform("sinusoidal", active=1),
        Waveform(subcarriers=512),
        Waveform(fft_size=16),
    ],
)
def test_the_spectrum_and_the_peaks_stay_in_bounds(wf):
    payload = np.random.default_rng(0).bytes(150)
    tx = Transmitter(wf, peak=0.5, sample_rate=700e3, bandwidth=125e3, frequency_offset=100e3)
    burst, bare = tx.burst(payload), Transmitter(wf).burst(payload)
    hz, density = signal.welch(
        np.pad(burst, 1024), 700e3, "blackmanharris", 1024, detrend=False, return_onesided=False
    )
    away = np.abs(hz - 100e3) / 125e3
    assert density[away > 0.6].max() < 10**-5.5 * density[away < 0.25].mean()
    assert np.abs(burst).max() <= 0.5
    assert np.mean(np.abs(burst) ** 2) == pytest.approx(tx.power, rel=0.03)
    pmepr = [np.abs(x).max() ** 2 / np.mean(np.abs(x) ** 2) for x in (burst, bare)]
    assert pmepr[0] < 10**0.13 * pmepr[1]


@pytest.mark.parametrize(("rate", "bandwidth", "offset"), CHANNELS)
def test_measurements_count_the_radios_samples(rate, bandwidth, offset):
    tx, rx = ends(rate, bandwidth, offset)
    burst, step = tx.burst(b"measured"), max(1, 0.75 * rate / bandwidth)
    assert len(burst) == tx.burst_length(8)
    stream = shifted(np.pad(burst, (30_000, round(32 * step))), 0.02 * bandwidth / rate)
    stream += noise(len(stream), tx.power * rate / bandwidth)
    rx.set_time(100)
    middle = 30_000 + 3 * len(burst) // 4
    assert rx.push(stream[:middle]) == []
    assert rx.busy_until == pytest.approx(30_000 + len(burst), abs=2 * step)
    (packet,) = rx.push(stream[middle:])  # with no flush
    assert packet.start == pytest.approx(30_000, abs=step)
    assert packet.time == (100, pytest.approx(packet.start / rate))
    assert packet.snr_db == pytest.approx(0, abs=0.6)
    assert packet.cfo_hz == pytest.approx(0.02 * bandwidth, abs=1e-4 * bandwidth)
    assert packet.clock_ppm == pytest.approx(0, abs=20)
    rx.flush()
    assert rx.busy_until <= rx.counters.samples == len(stream)


def test_nothing_depends_on_how_the_stream_is_cut():
    stream = np.pad(ends(1e6, 333e3, 1e5)[0].burst(b"cut"), 3000)
    stream += noise(len(stream), 1)
    cuts = np.sort([0, 1, 1, *np.random.default_rng(0).integers(len(stream), size=200)])
    whole, pieces = (ends(1e6, 333e3, 1e5)[1] for _ in range(2))
    expected = whole.push(stream) + whole.flush()
    assert len(expected) == 1
    assert [p for c in np.split(stream, cuts) for p in pieces.push(c)] + pieces.flush() == expected


@pytest.mark.parametrize("width", [3e3, 125e3])
def test_a_neighbour_60_db_stronger_adds_next_to_no_noise(width):
    tx, _ = ends(500e3, 125e3, 0)
    stream = np.pad(tx.burst(bytes(64)), 9000)
    stream += noise(len(stream), tx.power * 4 * 10)  # an SNR of -10 dB
    hz = np.fft.fftfreq(len(stream), 1 / 500e3) - 0.75 * 125e3
    neighbour = np.fft.ifft(noise(len(stream), 1, seed=1) * ((hz >= 0) & (hz < width)))
    neighbour *= np.sqrt(1e6 * tx.power / np.mean(np.abs(neighbour) ** 2))
    (alone,), (beside,) = (ends(500e3, 125e3, 0)[1].push(x) for x in (stream, stream + neighbour))
    assert beside.snr_db == pytest.approx(alone.snr_db, abs=0.1)


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_carries_a_packet(name):
    tx, rx = ends(200e3, 125e3, 10e3, Waveform.preset(name))
    stream = np.pad(tx.burst(b"hi"), 500)
    assert [p.payload for p in rx.push(stream + noise(len(stream), tx.power))] == [b"hi"]


@pytest.mark.slow
def test_far_is_heard_20_db_below_the_noise_in_125_khz():
    tx, rx = ends(200e3, 125e3, 0, Waveform.preset("far"))
    assert tx.burst_length(32) / 200e3 <= 0.65
    rng = np.random.default_rng(0)
    sent = [rng.bytes(32) for _ in range(25)]
    stream = shifted(np.concatenate([np.pad(tx.burst(payload), 777) for payload in sent]), 0.03)
    stream += noise(len(stream), tx.power * 200 / 125 * 100)
    assert [p.payload for p in rx.push(stream) + rx.flush()] == sent


def test_both_ends_retune_while_running():
    tx, rx = ends(1e6, 250e3, 0)
    for offset in (300e3, -200e3, 0):
        tx.set_frequency_offset(offset)
        burst = np.pad(tx.burst(b"hop"), 500)
        assert rx.push(burst + noise(len(burst), 1e-3)) == []
        rx.set_frequency_offset(offset)
        for end in (tx, rx):
            with pytest.raises(ValueError, match="does not fit"):
                end.set_frequency_offset(400e3)
        (packet,) = rx.push(np.pad(tx.burst(b"hop"), 500))
        assert packet.cfo_hz == pytest.approx(0, abs=5)


@pytest.mark.parametrize("bandwidth", [None, 250e3])
def test_small_retunes_in_mid_frame_follow_a_moving_carrier(bandwidth):
    tx, rx = ends(1e6, bandwidth, 0)
    burst = np.pad(tx.burst(bytes(100)), (0, 500))
    hz = 40.0 * (np.arange(len(burst)) // 1500)
    burst = burst * np.exp(2j * np.pi * np.cumsum(hz) / 1e6)
    packets = []
    for at in range(0, len(burst), 1500):
        rx.set_frequency_offset(hz[at])
        packets += rx.push(burst[at : at + 1500])
    assert [(p.corrected_symbols, round(p.cfo_hz)) for p in packets] == [(0, 0)]


def test_the_receiver_follows_a_change_of_rate():
    rx = ends(1e6, 250e3, 200e3)[1]
    rx.push(np.zeros(1234, np.complex64))
    with pytest.raises(ValueError, match="a sample rate of at least 700 kS/s"):
        rx.set_sample_rate(500e3)
    rx.set_sample_rate(1.5e6)
    (packet,) = rx.push(np.pad(ends(1.5e6, 250e3, 200e3)[0].burst(b"new"), 1000))
    assert packet.start == pytest.approx(2234, abs=5)


@pytest.mark.parametrize(("bandwidth", "offset"), [(1.7e6, 0), (777e3, -600e3), (125e3, 926e3)])
def test_the_values_offered_by_a_refusal_fit(bandwidth, offset):
    with pytest.raises(ValueError, match="does not fit 2 MS/s") as refusal:
        ends(2e6, bandwidth, offset)
    offers = re.findall(
        r"(offset|bandwidth|rate) \D+([\d.]+) ([kM])", str(refusal.value).split(":")[1]
    )
    assert len(offers) >= 2
    for name, digits, prefix in offers:
        value = float(digits) * {"k": 1e3, "M": 1e6}[prefix]
        asked = {"rate": 2e6, "bandwidth": bandwidth, "offset": offset}
        ends(**asked | {name: value})
        with pytest.raises(ValueError, match="does not fit"):
            ends(**asked | {name: value * (0.99 if name == "rate" else 1.01)})


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bandwidth": 125e3}, ValueError, "sample_rate must be given"),
        ({"frequency_offset": 1e3}, ValueError, "sample_rate must be given"),
        ({"sample_rate": 2e6, "bandwidth": 125}, ValueError, "at least 200 Hz"),
        ({"sample_rate": 2e6, "bandwidth": 0}, ValueError, "bandwidth must be positive"),
        ({"sample_rate": 2e6, "bandwidth": "125k"}, TypeError, "bandwidth must be a number"),
        ({"sample_rate": 2e6, "frequency_offset": np.nan}, ValueError, "finite"),
        ({"sample_rate": 2e6, "frequency_offset": 868e6}, ValueError, "within 250 kHz"),
        ({"sample_rate": 2e6, "bandwidth": 1e3}, ValueError, "a burst holds"),
    ],
)
def test_what_cannot_be_sent_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        Transmitter(WF, **options).burst(bytes(1000))


def test_a_wider_search_reports_each_frame_once():
    tx, rng = ends(400e3, 125e3, 0)[0], np.random.default_rng(0)
    rx = Receiver(WF, 400e3, bandwidth=125e3, max_cfo_hz=50e3)
    assert rx.max_cfo_hz == 50e3
    seam = 50e3 / 3
    offsets = [0, 50e3, -50e3, seam, -seam, seam + 40, seam - 40, seam + 2e3, 30e3, -15e3]
    for snr_db in (-8, 40):
        sent = [rng.bytes(8) for _ in offsets]
        bursts = [shifted(tx.burst(p), hz / 400e3) for p, hz in zip(sent, offsets, strict=True)]
        stream = np.pad(np.concatenate(bursts), 3000)
        stream += noise(len(stream), tx.power * 3.2 / 10 ** (snr_db / 10))
        packets = [p for chunk in np.array_split(stream, 50) for p in rx.push(chunk)] + rx.flush()
        assert [p.payload for p in packets] == sent
        assert [p.cfo_hz for p in packets] == pytest.approx(offsets, abs=10)
        assert rx.take_failures() == []
    assert rx.snapshot() is not None


@pytest.mark.parametrize("cfo_hz", [50e3 / 3, 40e3])
def test_a_wider_search_reports_a_broken_frame_once_and_unprompted(cfo_hz):
    tx = ends(400e3, 125e3, 0)[0]
    rx = Receiver(WF, 400e3, bandwidth=125e3, max_cfo_hz=50e3)
    broken = tx.burst(bytes(40))
    broken[len(broken) // 3 :] = 0
    stream = np.concatenate([broken, tx.burst(b"next"), np.zeros(60_000)])
    stream = shifted(stream, cfo_hz / 400e3) + noise(len(stream), tx.power)
    assert [p.payload for c in np.array_split(stream, 40) for p in rx.push(c)] == [b"next"]
    assert [(f.reason, f.length) for f in rx.take_failures()] == [("payload", 40)]


def test_a_search_that_is_too_wide_is_refused():
    with pytest.raises(ValueError, match=r"max_cfo_hz must be at most 551\.\d+ kHz"):
        Receiver(WF, 2e6, bandwidth=125e3, max_cfo_hz=900e3)
