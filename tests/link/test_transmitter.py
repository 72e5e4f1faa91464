"""The envelope and spectrum of bursts, and what the transmitter refuses."""

from itertools import zip_longest

import numpy as np
import pytest

import frames
from chirpim import MAX_PAYLOAD, Receiver, Transmitter, Waveform
from streams import WF, burst
from symbols import gaussian, quiet_waveform


@pytest.mark.parametrize("chirp", ["linear", "sinusoidal", "none", "random"])
@pytest.mark.parametrize("active", [1, 2, 4])
def test_no_sample_passes_the_peak_and_little_headroom_is_wasted(chirp, active):
    rng = np.random.default_rng(active)
    shaping = gaussian(rng, 96) if chirp == "random" else chirp
    wf = quiet_waveform(shaping, 96, 72, active, fft_size=131, cp_length=9)
    tx = Transmitter(wf, peak=0.5)
    samples = tx.burst(rng.bytes(MAX_PAYLOAD))
    assert 0.5 * (0.7 if chirp in ("none", "random") else 0.88) < np.abs(samples).max() <= 0.5
    tolerance = 0.07 if chirp == "none" else 0.02  # its pulses seldom fall in the prefix
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(tx.power, rel=tolerance)


@pytest.mark.parametrize(
    ("wf", "limit_db"),
    [(Waveform("sinusoidal"), 3.01), (Waveform("sinusoidal", active=1), 0), (WF, 3.9)],
)
def test_the_whole_burst_keeps_the_waveforms_pmepr(wf, limit_db):
    power = np.abs(Transmitter(wf).burst(np.random.default_rng(0).bytes(200))) ** 2
    assert 10 * np.log10(power.max() / power.mean()) < limit_db + 0.05


def test_the_edges_do_not_splatter():
    samples = burst(b"edges")

    def spill(edge):
        """Power beyond the subcarriers around a step between silence and the burst."""
        spectrum = np.abs(np.fft.fft(edge * np.hanning(128))) ** 2
        return spectrum[np.abs(np.fft.fftfreq(128)) > 0.44].sum()

    quiet, ramp = np.zeros(64), frames.ramp_length(WF)
    assert spill(np.r_[quiet, samples[:64]]) < spill(np.r_[quiet, samples[ramp:][:64]]) / 100
    assert spill(np.r_[samples[-64:], quiet]) < spill(np.r_[samples[:-ramp][-64:], quiet]) / 100


@pytest.mark.parametrize("kind", [bytearray, memoryview, lambda b: np.frombuffer(b, np.uint8)])
def test_any_run_of_bytes_is_a_payload(kind):
    np.testing.assert_array_equal(burst(kind(b"\0\xff")), burst(b"\0\xff"))


@pytest.mark.parametrize(
    ("payload", "error", "message"),
    [
        (b"", ValueError, "1 to 4096 bytes, not 0"),
        (bytes(MAX_PAYLOAD + 1), ValueError, "1 to 4096 bytes, not 4097"),
        ("text", TypeError, "bytes, not str"),
        (5, TypeError, "bytes, not int"),
        (np.arange(3, dtype=np.int32), TypeError, "4 bytes each"),
    ],
    ids=["empty", "long", "str", "int", "words"],
)
def test_bad_payloads_are_refused(payload, error, message):
    with pytest.raises(error, match=message):
        Transmitter(WF).burst(payload)


@pytest.mark.parametrize("option", [{"fec": "best"}, {"peak": 0}, {"peak": float("nan")}])
def test_bad_options_are_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Transmitter(WF, **option)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"subcarriers": 8, "deviation": 4}, "subcarriers is 8"),
        ({"psk_order": 128}, "psk_order is 128"),
        ({"deviation": 10}, "alike"),
        ({"subcarriers": 32, "deviation": 24, "active": 8}, "active is 8"),
        ({"subcarriers": 16, "deviation": 10, "fft_size": 8192}, "preamble"),
    ],
)
def test_both_ends_refuse_a_waveform_they_cannot_serve(options, reason):
    wf = quiet_waveform(**options)
    for end in (Transmitter, lambda wf: Receiver(wf, 1e6)):
        with pytest.raises(ValueError, match=f"cannot serve.*{reason}"):
            end(wf)


@pytest.mark.parametrize("fec", ["standard", "ldpc"])
@pytest.mark.parametrize(
    "channel",
    [{}, {"frequency_offset": 9e3}, {"bandwidth": 377e3, "frequency_offset": -200e3}],
    ids=["plain", "moved", "filtered"],
)
def test_the_pieces_of_a_long_burst_are_exactly_its_samples(fec, channel):
    tx = Transmitter(Waveform.preset("farthest"), fec=fec, sample_rate=1e6, **channel)
    payloads = bytes(range(130)), bytes(140)
    # Two at once, since each must keep its own place.
    taken = list(zip_longest(*map(tx.pieces, payloads), fillvalue=np.zeros(0, "F")))
    assert len(taken) > 1
    for payload, pieces in zip(payloads, zip(*taken, strict=True), strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), tx.burst(payload))


def test_a_keyed_lead_in_is_a_carrier_that_runs_into_the_frame():
    plain = Transmitter(WF).burst(b"keyed")
    keyed = Transmitter(WF, sample_rate=1e6, keyed_lead_in=0.002).burst(b"keyed")
    np.testing.assert_array_equal(keyed[2016:], plain[16:])
    np.testing.assert_allclose(abs(keyed[:16]), abs(plain[:16]), atol=1e-6)
    np.testing.assert_allclose(abs(keyed[16:2100]), abs(plain[16]), rtol=1e-5)
    turns = np.angle(keyed[1:2100] / keyed[:2099])
    assert np.ptp(turns[:2000]) < 1e-5
    assert abs(np.diff(turns)).max() < 0.01


@pytest.mark.parametrize("name", ["paper", "paper-ce"])
def test_a_keyed_lead_in_saves_the_packets_of_a_transmitter_that_settles(name):
    wf, rng, tuning = Waveform.preset(name), np.random.default_rng(1), {"bandwidth": 125e3}

    def heard(lead_in):
        tx = Transmitter(wf, sample_rate=200e3, keyed_lead_in=lead_in, **tuning)
        rx, packets = Receiver(wf, 200e3, **tuning), []
        for _ in range(10):
            sent = tx.burst(rng.bytes(32))
            error_hz = 500 * np.maximum(1 - np.arange(len(sent)) / 2000, 0)  # gone after 10 ms
            signal = np.pad(sent * np.exp(2j * np.pi * np.cumsum(error_hz) / 200e3), 3000)
            packets += rx.push(signal + np.sqrt(4 * tx.power) * gaussian(rng, len(signal)))
        return len(packets + rx.flush())

    assert heard(0) <= 5
    assert heard(0.01) == 10


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"keyed_lead_in": 0.01}, "sample_rate"),
        ({"keyed_lead_in": 11, "sample_rate": 1}, "0 to 10"),
    ],
)
def test_a_keyed_lead_in_without_a_meaning_is_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Transmitter(WF, **settings)
