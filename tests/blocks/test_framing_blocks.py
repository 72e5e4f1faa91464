"""The paper's stage blocks between a framer and a synchroniser, through GNU Radio's channel."""

import numpy as np
import pmt
import pytest
from gnuradio.channels import channel_model

from chirpim import Framer, Waveform, modulate
from chirpim.study import SymbolExperiment, channels
from chirpim.study.meter import Reading, pattern
from flowgraphs import Tap, finish, run, source_of, tag, through, wait_until
from gnuradio import blocks, chirpim, gr
from symbols import noise_var_at

WF, RATE, SYMBOLS = Waveform(), 1e6, 64


def sender(frames, **settings):
    source = chirpim.pattern_source(WF, symbols=frames * SYMBOLS)
    stages = chirpim.index_mapper(WF), chirpim.dft_s_ofdm_modulator(WF), chirpim.cp_adder(WF)
    return [source, *stages, chirpim.framer(WF, symbols=SYMBOLS, **settings)]


def receiver(wf=WF, symbols=SYMBOLS, **settings):
    sync = chirpim.synchronizer(wf, RATE, symbols=symbols)
    stages = chirpim.cp_remover(wf), chirpim.mmse_equalizer(wf, 99), chirpim.index_detector(wf)
    return [sync, *stages, chirpim.ber_meter(wf, **settings)]


def measured(*chain):
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    run(flowgraph)
    return chain[-1].reading()


def bursts(*numbers):
    framer = Framer(WF, symbols=SYMBOLS)
    return np.concatenate(
        [framer.burst(modulate(WF, pattern(n * SYMBOLS, SYMBOLS, 20)), n) for n in numbers]
    )


def test_the_error_rate_behind_gnu_radios_channel_model_is_the_simulators():
    voltage = 0.5 * noise_var_at(WF, 1) ** 0.5
    model = channel_model(voltage, 20 / 512, 1 + 50e-6, [1], noise_seed=1)
    reading = measured(*sender(60), model, *receiver())
    assert (reading.frames, reading.missed_frames, reading.counts.trials) == (60, 0, 60 * SYMBOLS)
    assert reading.ebn0_db == pytest.approx(1, abs=0.25)
    low, high = reading.ebn0_interval
    assert 0.05 < high - low < 0.4
    rng, known = np.random.default_rng(0), SymbolExperiment(detector="mmse")
    assert known.run(1.3, 8000, rng).ber < reading.counts.ber < known.run(0.6, 8000, rng).ber


def test_a_channel_that_moves_reaches_the_equaliser_symbol_by_symbol():
    samples = channels.impair(bursts(0), RATE, drift_hz_per_s=400)
    _, tags = through([chirpim.synchronizer(WF, RATE, symbols=SYMBOLS)], samples)
    assert [offset for offset, key, _ in tags if key == "channel"] == list(range(SYMBOLS))
    counts = measured(source_of(samples), *receiver()).counts
    assert (counts.trials, counts.errors) == (SYMBOLS, 0)


def test_a_frames_first_symbol_says_what_was_measured():
    samples = channels.impair(bursts(7, 8), RATE, delay=100, cfo_hz=-5e3)
    samples += channels.noise(np.random.default_rng(0), len(samples), 0.025)
    _, tags = through([chirpim.synchronizer(WF, RATE, symbols=SYMBOLS)], samples)
    keys = ("channel", "frame", "noise_var")
    assert sorted(tag[:2] for tag in tags) == [(at, key) for at in (0, SYMBOLS) for key in keys]
    first = {key: value for offset, key, value in tags if offset == 0}
    assert first["noise_var"] == pytest.approx(0.025, rel=0.05)
    np.testing.assert_allclose(np.abs(first["channel"]), 0.5, rtol=0.02)
    expected = {"number": 7, "symbols": SYMBOLS, "start": 100, "cfo_hz": -5e3, "clock_ppm": 0}
    assert first["frame"] == pytest.approx(expected | {"snr_db": 10, "esn0_db": 37.1}, abs=0.3)


def test_lost_frames_and_a_restart_never_misalign_the_meter(capfd):
    flowgraph, chain = gr.top_block(), receiver(period=1000)
    flowgraph.connect(source_of(bursts(5, 6, 9, 0, 2)), *chain)
    reports = Tap(flowgraph, chain[-1], "report")
    run(flowgraph)
    reading = chain[-1].reading()
    assert (reading.frames, reading.missed_frames, reading.counts.bit_errors) == (5, 3, 0)
    missed = [pmt.to_python(report)["missed_frames"] for report in reports.messages()]
    assert missed == [0, 0, 2, 0, 1][: len(missed)]  # a message sink may end before the last
    assert "in all: BER 0.00e+00 (0.0e+00 to " in capfd.readouterr().out
    chain[-1].reset()
    assert chain[-1].reading() == Reading()


def test_the_pattern_is_splitmix64_and_the_meter_counts_without_frames():
    first_outputs = "e220a8397b1dcdaf6e789e6aa1b965f4"  # of the reference generator, from seed 0
    assert np.packbits(pattern(0, 1, 128)).tobytes().hex() == first_outputs
    bits = pattern(0, 1000, 20, seed=3)
    np.testing.assert_array_equal(pattern(990, 10, 20, seed=3), bits[990:])
    bits[[4, 4, 900], [0, 7, 19]] ^= 1
    meter = chirpim.ber_meter(WF, seed=3)
    counts = measured(source_of(bits, [tag(5, "frame")]), meter).counts
    assert (counts.trials, counts.errors, counts.bit_errors) == (1000, 2, 3)


def test_bursts_have_the_tags_and_zeros_of_packets():
    zeros = {"sample_rate": RATE, "lead_in": 1e-3, "tail": 2e-3, "pad_multiple": 4096}
    symbols = modulate(WF, pattern(0, 2 * SYMBOLS + 5, 20)).reshape(-1, WF.symbol_length)
    samples, tags = through([chirpim.framer(WF, symbols=SYMBOLS, **zeros)], symbols)
    length = -(-(len(bursts(0)) + 3000) // 4096) * 4096
    for n, burst in enumerate(samples.reshape(2, length)):
        np.testing.assert_array_equal(burst, np.pad(bursts(n), (1000, length))[:length])
        own = {(n * length, "tx_sob", True), (n * length, "packet_len", length)}
        assert own | {((n + 1) * length - 1, "tx_eob", True)} <= set(tags)
    packet_tx = chirpim.packet_tx(WF, sample_rate=RATE)
    packet_tx.send(b"hello")
    packet_tx.finish()
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(packet_tx, sink)
    run(flowgraph)
    assert sorted(key for _, key, _ in tags) == sorted(2 * [str(tag.key) for tag in sink.tags()])


def test_nothing_is_sent_while_the_settings_disagree(capfd):
    chain, sink = sender(1, sample_rate=RATE, bandwidth=250e3), blocks.vector_sink_c()
    flowgraph, framer, log = gr.top_block(), chain[-1], []
    flowgraph.connect(*chain, sink)
    framer.set_frequency_offset(600e3)
    flowgraph.start()
    wait_until(lambda: log.append(capfd.readouterr().out) or "does not fit" in "".join(log))
    assert not sink.data()
    framer.set_gain(0.1)
    framer.set_sample_rate(2e6)
    finish(flowgraph)
    channel = {"sample_rate": 2e6, "bandwidth": 250e3, "frequency_offset": 600e3}
    expected = Framer(WF, symbols=SYMBOLS, gain=0.1, **channel)
    burst = expected.burst(modulate(WF, pattern(0, SYMBOLS, 20)))
    np.testing.assert_allclose(sink.data(), burst, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"symbols": 32}, "the sender's frames have symbols=64 and pilot_spacing=8"),
        ({"seed": 1}, "same waveform, scheme and seed"),
        ({"wf": Waveform("sinusoidal")}, "same waveform, scheme and seed"),
        ({"wf": Waveform(cp_length=36)}, "no frame in the first 5 s: check that the sender is on"),
    ],
)
def test_ends_that_disagree_get_one_message_with_the_cause(settings, cause, capfd):
    silence = blocks.null_source(gr.sizeof_gr_complex)
    mux, head = blocks.stream_mux(8, [2 * len(bursts(0)), 6_000_000]), blocks.head(8, 5_400_000)
    flowgraph = gr.top_block()
    flowgraph.connect(source_of(bursts(0, 1), repeat=True), mux, head, *receiver(**settings))
    flowgraph.connect(silence, (mux, 1))
    run(flowgraph)
    (line,) = (line for line in capfd.readouterr().out.splitlines() if ":warning:" in line)
    assert cause in line


def test_peaks_past_full_scale_are_logged_once(capfd):
    flowgraph = gr.top_block()
    flowgraph.connect(*sender(2, gain=0.9), blocks.null_sink(gr.sizeof_gr_complex))
    run(flowgraph)
    assert capfd.readouterr().out.count("lower the gain") == 1
