"""The simulated channel, against closed forms and the simulator's own models."""

import numpy as np
import pytest
from scipy import special

from chirpim import Transmitter, Waveform, modulate
from chirpim.study import channels
from chirpim.study._stream_channel import MARGIN, Conditions, StreamChannel
from flowgraphs import Tap, run, tag, through
from gnuradio import chirpim, gr

WF, RATE = Waveform(), 30.72e6
TONES = np.array([-0.37, -0.11, 0.02, 0.29, 0.37])  # cycles a sample, out to the subcarriers' edge


def tones(times):
    return np.exp(2j * np.pi * np.outer(times, TONES)).sum(axis=1).astype(np.complex64) / 5


def model(seed=1, **settings):
    return StreamChannel(Conditions(WF, RATE, **settings), np.random.default_rng(seed))


def in_pieces(channel, samples):
    cuts = np.sort(np.random.default_rng(2).integers(0, len(samples), 30))
    return np.concatenate([channel.push(piece) for piece in np.split(samples, cuts)])


@pytest.mark.parametrize("delay", [0, 7, 200_000])
def test_with_nothing_on_but_a_whole_delay_every_sample_and_tag_comes_out(delay):
    sent = tones(np.arange(50_000))
    got, tags = through([chirpim.channel(WF, RATE, delay=delay)], sent, [tag(40_000, "mark")])
    np.testing.assert_array_equal(got, np.pad(sent, (delay, 0)))
    assert tags == [(40_000 + delay, "mark", True)]


def test_delay_clock_and_frequency_follow_the_equation_however_the_stream_is_cut():
    got = in_pieces(model(delay=10.3, clock_ppm=300, cfo_hz=1e5), tones(np.arange(30_000)))
    n = np.arange(len(got))
    wanted = tones(n * 1.0003 - 10.3) * np.exp(2j * np.pi * 1e5 / RATE * n)
    assert len(got) == pytest.approx((30_000 - MARGIN + 10.3) / 1.0003, abs=1)
    assert np.abs(got - wanted)[500:].max() < 1e-3


def test_moving_paths_are_those_of_a_burst_in_the_simulator():
    sent = tones(np.arange(30_000))
    paths = channels.draw_paths("etu", np.random.default_rng(1), doppler_hz=2e3)
    got = in_pieces(model(profile="etu", doppler_hz=2e3), sent)
    wanted = channels.impair(sent, RATE, paths=paths)[: len(got)]
    assert np.abs(got - wanted)[500:].max() < 2e-3


def test_each_burst_comes_out_whole_through_paths_of_its_own():
    ends = [tag(1000 * n + 999, "tx_eob") for n in range(300)]
    block = chirpim.channel(WF, RATE, profile="flat", seed=1)
    got, tags = through([block], np.ones(300_000, np.complex64), ends)
    powers = np.abs(got.reshape(300, 1000)[:, 500]) ** 2
    assert [offset for offset, *_ in tags] == [end.offset for end in ends]
    assert (powers.mean(), powers.std()) == pytest.approx((1, 1), abs=0.25)  # exponential


@pytest.mark.parametrize("amplitude", [0.01, 0.5, 5])
def test_the_amplifier_follows_rapps_curve(amplitude):
    sent = (amplitude * np.exp(0.3j * np.arange(20_000))).astype(np.complex64)
    got = in_pieces(model(signal_power=0.25, backoff_db=3, smoothness=2), sent)
    gain = (1 + (amplitude / (0.5 * 10 ** (3 / 20))) ** 4) ** (-1 / 4)
    # Deep clipping flattens the taper at the ends of each piece, which then rings a little.
    np.testing.assert_allclose(
        got[500:], gain * sent[500 : len(got)], rtol=2e-3 * max(amplitude, 1)
    )


def test_the_error_rate_at_an_ebn0_is_that_of_biorthogonal_signals():
    wf = Waveform("none", subcarriers=2, active=1, psk_order=2, fft_size=8, cp_length=3)
    bits = np.random.default_rng(1).integers(0, 2, 200_000, np.uint8)
    chain = [chirpim.channel(wf, RATE, ebn0_db=2, signal_power=4, seed=1)]
    got, _ = through([*chain, chirpim.demodulator(wf, 1)], 2 * modulate(wf, bits))
    wrong = (got != bits).reshape(-1, 2).any(axis=1).mean()
    assert wrong == pytest.approx(1 - special.ndtr(np.sqrt(2 * 10**0.2)) ** 2, rel=0.04)  # QPSK


def test_a_receiver_measures_what_the_setters_set():
    band = {"sample_rate": 1e6, "bandwidth": 250e3}
    tx, rx = chirpim.packet_tx(WF, tail=0.01, **band), chirpim.packet_rx(WF, **band)
    block = chirpim.channel(WF, 2e6, ebn0_db=-30, seed=1)
    settings = band | {"snr_db": 3, "signal_power": Transmitter(WF, **band).power}
    for name, value in (settings | {"cfo_hz": -5e3, "clock_ppm": 80, "delay": 1234.5}).items():
        getattr(block, f"set_{name}")(value)
    flowgraph = gr.top_block()
    flowgraph.connect(tx, block, rx)
    packets = Tap(flowgraph, rx, "out")
    tx.send(bytes(200))
    tx.finish()
    run(flowgraph)
    (packet,) = packets.metadata()
    assert packet["snr_db"] == pytest.approx(3, abs=0.5)
    assert packet["cfo_hz"] == pytest.approx(-5e3, abs=5)
    assert packet["clock_ppm"] == pytest.approx(80, abs=5)


def test_a_change_keeps_the_phase_and_turning_everything_off_leaves_the_samples_alone():
    channel, steady = model(cfo_hz=1e5, clock_ppm=33), np.ones(5000, np.complex64)
    before = channel.push(steady)
    channel.change(Conditions(WF, RATE, cfo_hz=-1e5))
    after = channel.push(steady)
    assert np.angle(after[0] / before[-1]) == pytest.approx(2 * np.pi * 1e5 / RATE, abs=1e-3)
    channel.change(Conditions(WF, RATE))
    sent = tones(np.arange(100))
    np.testing.assert_allclose(np.abs(channel.push(sent)), np.abs(sent), atol=1e-6)


def test_a_setting_that_cannot_apply_is_logged_and_changes_nothing(capfd):
    block = chirpim.channel(WF, RATE, snr_db=10)
    block.set_snr_db(float("nan"))
    block.set_doppler_hz(5)
    assert block.noise_var() == pytest.approx(0.1)
    logged = "".join(capfd.readouterr())
    assert "keeping the last settings: snr_db must" in logged
    assert "Doppler has no effect" in logged
    with pytest.raises(ValueError, match="channel must be one of awgn"):
        chirpim.channel(WF, RATE, profile="indoor")
