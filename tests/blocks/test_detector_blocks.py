"""The blocks behind a synchroniser: the tags that they obey, and a waveform that changes."""

import numpy as np
import pmt
import pytest

import oracle
from chirpim import study
from chirpim.waveform import Waveform, demodulate, modulate, soft_demodulate
from flowgraphs import halt, source_of, tag, through, wait_until
from gnuradio import blocks, chirpim, gr
from symbols import eva, random_bits, received

pytestmark = pytest.mark.usefixtures("both_gateways")

WF = Waveform()
OTHER = Waveform("sinusoidal", deviation=340)
RECEIVERS = {
    "paper": (
        lambda wf: [chirpim.mmse_equalizer(wf, 1), chirpim.index_detector(wf)],
        lambda *arguments: demodulate(*arguments, detector="mmse"),
    ),
    "hard": (lambda wf: [chirpim.ml_detector(wf, 1)], demodulate),
    "soft": (lambda wf: [chirpim.ml_detector(wf, 1, soft=True)], soft_demodulate),
}


def c32vector(values):
    return pmt.init_c32vector(len(values), values.tolist())


@pytest.mark.parametrize("name", RECEIVERS)
def test_channel_and_noise_tags_hold_from_their_symbols_and_frame_tags_pass(name):
    make, expected_for = RECEIVERS[name]
    rng = np.random.default_rng(1)
    channels = eva(rng, WF, 300)
    channels[100:260] = channels[100]
    tags = [tag(n, "channel", c32vector(channels[n])) for n in [*range(101), *range(260, 300)]]
    pieces, expected = [], []
    for begin, end, noise_var in (0, 1, 3.0), (1, 150, 40.0), (150, 300, 9.0):
        channel = channels[begin:end]
        pieces.append(received(rng, WF, random_bits(rng, WF, end - begin), noise_var, channel))
        expected.append(expected_for(WF, pieces[-1], noise_var, channel))
        tags.append(tag(begin, "noise_var", pmt.from_double(noise_var)))
        tags.append(tag(begin, "frame", pmt.to_pmt({"number": begin})))
    found, passed = through([chirpim.cp_remover(WF), *make(WF)], np.concatenate(pieces), tags)
    np.testing.assert_allclose(found, np.concatenate(expected), rtol=1e-3, atol=1e-3)
    frames = [(offset, value) for offset, key, value in passed if key == "frame"]
    assert frames == [(n, {"number": n}) for n in (0, 1, 150)]


def test_the_fused_demodulator_obeys_a_noise_tag():
    rng = np.random.default_rng(2)
    samples = received(rng, OTHER, random_bits(rng, OTHER, 100), 15)
    expected = [demodulate(OTHER, samples[:50], 0, None, "mmse")]
    expected += [demodulate(OTHER, samples[50:], 15, None, "mmse")]
    assert (expected[1] != demodulate(OTHER, samples[50:], 0, None, "mmse")).any()
    tags = [tag(50 * OTHER.symbol_length, "noise_var", pmt.from_long(15))]
    found, _ = through([chirpim.demodulator(OTHER, 0, None, "mmse")], samples.ravel(), tags)
    np.testing.assert_array_equal(found, np.concatenate(expected))


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("noise_var", pmt.from_double(-1), "last noise variance"),
        ("noise_var", pmt.intern("low"), "last noise variance"),
        ("channel", pmt.init_c32vector(384, [np.nan] * 384), "384 finite numbers"),
        ("channel", pmt.init_c32vector(1, [1]), "384 finite numbers"),
        ("channel", pmt.init_c32vector(0, []), "384 finite numbers"),
        ("channel", pmt.intern("flat"), "384 finite numbers"),
    ],
    ids=["negative", "word", "nan", "short", "empty", "text"],
)
def test_a_bad_tag_is_reported_and_ignored(key, value, complaint, capfd):
    rng = np.random.default_rng(3)
    channel = eva(rng, WF, 1)[0]
    samples = received(rng, WF, random_bits(rng, WF, 3), 9, channel)
    chain = [chirpim.cp_remover(WF), chirpim.ml_detector(WF, 9, True, channel=channel)]
    found, _ = through(chain, samples, [tag(1, key, value)])
    np.testing.assert_allclose(found, soft_demodulate(WF, samples, 9, channel), rtol=1e-3)
    assert complaint in "".join(capfd.readouterr())


@pytest.mark.parametrize("name", RECEIVERS)
def test_stage_blocks_take_a_waveform_that_keeps_their_ports(name):
    before = Waveform("none", psk_order=4, active=2)
    bits = random_bits(np.random.default_rng(4), OTHER, 3).reshape(3, -1)
    sender = [chirpim.index_mapper, chirpim.dft_s_ofdm_modulator, chirpim.cp_adder]
    sender = [make(before) for make in sender]
    receiver = [chirpim.cp_remover(before), *RECEIVERS[name][0](before)]
    for block in sender + receiver:
        block.set_waveform(OTHER)
        assert block.waveform() == OTHER
    samples = oracle.modulate(OTHER, bits)
    np.testing.assert_allclose(through(sender, bits)[0], samples.ravel(), atol=1e-4)
    np.testing.assert_array_equal(through(receiver, samples)[0] > 0, bits.ravel())


@pytest.mark.parametrize(
    ("make", "wf", "reason"),
    [
        (chirpim.index_mapper, Waveform(active=3), "input would need vectors of 29 in place of 20"),
        (chirpim.cp_adder, Waveform(cp_length=8), "output would need vectors of 520"),
        (chirpim.modulator, Waveform(fft_size=65536), "too long for the output buffer"),
    ],
)
def test_a_waveform_that_does_not_fit_is_logged_with_the_reason(make, wf, reason, capfd):
    block = make(WF)
    block.set_waveform(wf)
    assert block.waveform() == WF
    assert reason in "".join(capfd.readouterr())
    with pytest.raises(TypeError, match="Waveform"):
        block.set_waveform("linear")


def test_a_channel_of_the_old_size_is_dropped_aloud(capfd):
    block = chirpim.ml_detector(WF, 1, channel=np.full(384, 1j))
    block.set_waveform(OTHER)
    assert block.channel()[0] == 1j
    block.set_waveform(Waveform(subcarriers=380))
    assert block.channel() is None
    assert "the channel is now flat" in "".join(capfd.readouterr())


@pytest.mark.parametrize("wf", [Waveform(active=11), Waveform(active=1, fft_size=4096)], ids=repr)
def test_stream_blocks_take_other_symbol_sizes_before_they_start(wf):
    chain = [chirpim.modulator(WF), chirpim.demodulator(WF, 0.01)]
    for block in chain:
        block.set_waveform(wf)
    bits = random_bits(np.random.default_rng(5), wf, 70)
    found, tags = through(chain, bits, [tag(60 * wf.bits_per_symbol + 1, "mark")])
    np.testing.assert_array_equal(found, bits)
    assert tags == [(60 * wf.bits_per_symbol, "mark", True)]


def test_a_running_modulator_changes_between_two_symbols():
    waveforms = [WF, Waveform(active=4, fft_size=1024), Waveform("sinusoidal", active=1)]
    modulator, flowgraph, sink = chirpim.modulator(WF), gr.top_block(), blocks.vector_sink_c()
    slow = blocks.throttle(1, 20_000)
    slow.set_max_noutput_items(100)
    flowgraph.connect(source_of(np.ones(100, np.uint8), repeat=True), slow, modulator, sink)
    flowgraph.start()
    try:
        for wf in waveforms:
            modulator.set_waveform(wf)
            for more in 1, 3 * wf.symbol_length:  # the first to come may be of the last waveform
                enough = modulator.nitems_written(0) + more
                wait_until(lambda enough=enough: sink.nitems_read(0) >= enough)
    finally:
        halt(flowgraph)
    rest = np.array(sink.data())
    for wf in waveforms:
        symbol, count = modulate(wf, np.ones(wf.bits_per_symbol, np.uint8)), 0
        while len(rest) >= len(symbol) and np.allclose(rest[: len(symbol)], symbol, atol=1e-4):
            rest, count = rest[len(symbol) :], count + 1
        assert count >= 3
    assert len(rest) < len(symbol)


@pytest.mark.parametrize("name", study.SCHEMES)
def test_every_scheme_fits_between_the_prefix_blocks_and_obeys_the_tags(name):
    rng, scheme = np.random.default_rng(6), study.make_scheme(name)
    bits = random_bits(rng, WF, 40).reshape(40, -1)
    sent, _ = through([chirpim.scheme_modulator(WF, name), chirpim.cp_adder(WF)], bits)
    np.testing.assert_allclose(sent, scheme.modulate(bits), atol=1e-5)

    delays = rng.integers(1, 30, 40)
    rows = zip(sent.reshape(40, -1), delays, strict=True)
    samples = np.array([np.roll(row, delay) for row, delay in rows])
    channels = np.exp(-2j * np.pi * np.outer(delays, WF.subcarrier_indices) / WF.fft_size)
    tags = [tag(n, "channel", c32vector(channel)) for n, channel in enumerate(channels)]
    chain = [chirpim.cp_remover(WF), chirpim.scheme_detector(WF, 0.1, name)]
    found, passed = through(chain, samples, [*tags, tag(7, "frame")])
    np.testing.assert_array_equal(found, bits.ravel())
    assert [offset for offset, key, _ in passed if key == "frame"] == [7]


def test_a_scheme_changes_unless_it_cannot_serve_the_waveform(capfd):
    bits = random_bits(np.random.default_rng(7), WF, 2).reshape(2, -1)
    sender, detector = chirpim.scheme_modulator(WF, "linear"), chirpim.scheme_detector(WF, 0.1)
    for block in sender, detector:
        block.set_scheme("rm")
        block.set_waveform(Waveform(subcarriers=380))
        assert "keeping the last waveform: the rm scheme needs" in "".join(capfd.readouterr())
        block.set_scheme("qam")
        assert "keeping the last scheme: scheme must be one of" in "".join(capfd.readouterr())
    sent, _ = through([sender], bits)
    bodies = study.make_scheme("rm").modulate(bits).reshape(2, -1)[:, WF.cp_length :]
    np.testing.assert_allclose(sent, bodies.ravel(), atol=1e-5)
    np.testing.assert_array_equal(through([detector], bodies)[0], bits.ravel())
