import gc
import inspect
import subprocess
import sys

import numpy as np
import pmt
import pytest

import oracle
from chirpim.waveform import Waveform, demodulate, modulate
from flowgraphs import halt, post, run, source_of, tag, through, wait_until
from gnuradio import blocks, chirpim, gr

pytestmark = pytest.mark.usefixtures("both_gateways")

WF = Waveform()
SMALL = Waveform(subcarriers=31, deviation=20, active=3, psk_order=8, fft_size=40, cp_length=7)
WAVEFORMS = {
    "default": WF,
    "odd": SMALL,
    "one bit": Waveform("none", subcarriers=2, active=1, psk_order=1, fft_size=2, cp_length=0),
    "one chirp": Waveform("none", subcarriers=1, active=1, fft_size=1, cp_length=1),
    "longer than a default buffer": Waveform(fft_size=16384, cp_length=1024),
}


def random_bits(wf, symbols, seed=0):
    return np.random.default_rng(seed).integers(0, 2, (symbols, wf.bits_per_symbol), np.uint8)


def transmit_stages(wf):
    return [chirpim.index_mapper(wf), chirpim.dft_s_ofdm_modulator(wf), chirpim.cp_adder(wf)]


def receive_stages(wf, noise_var=0.01, channel=None):
    equalizer = chirpim.mmse_equalizer(wf, noise_var, channel)
    return [chirpim.cp_remover(wf), equalizer, chirpim.index_detector(wf)]


def delayed(wf, bits, delay):
    """Symbols a row after an echo-free path of `delay` samples, and that path's response."""
    samples = np.roll(modulate(wf, bits).reshape(len(bits), -1), delay, axis=1)
    return samples, np.exp(-2j * np.pi * wf.subcarrier_indices * delay / wf.fft_size)


def c32vector(values):
    return pmt.init_c32vector(len(values), [complex(value) for value in values])


@pytest.fixture(params=["stages", "fused"])
def receiver(request):
    """Makes a receive chain; gives it with its equalising block and a shaper for its input."""

    def make(wf, **options):
        if request.param == "stages":
            chain = receive_stages(wf, **options)
            return chain, chain[1], lambda rows: rows
        block = chirpim.demodulator(wf, **{"noise_var": 0.01, **options})
        return [block], block, np.ravel

    return make


@pytest.mark.parametrize("wf", [WF, SMALL], ids=["default", "odd"])
def test_both_transmitters_follow_the_equations(wf):
    bits = random_bits(wf, 5)
    expected = np.ravel(oracle.modulate(wf, bits.ravel()))
    np.testing.assert_allclose(through(transmit_stages(wf), bits)[0], expected, atol=1e-4)
    np.testing.assert_allclose(
        through([chirpim.modulator(wf)], bits.ravel())[0], expected, atol=1e-4
    )


@pytest.mark.parametrize("symbols", [0, 1, 777])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_every_symbol_of_a_finite_stream_comes_out(name, symbols, capfd):
    wf = WAVEFORMS[name]
    bits = random_bits(wf, symbols)
    staged, _ = through(transmit_stages(wf) + receive_stages(wf), bits)
    fused, _ = through([chirpim.modulator(wf), chirpim.demodulator(wf, 0.01)], bits.ravel())
    np.testing.assert_array_equal(staged, bits.ravel())
    np.testing.assert_array_equal(fused, bits.ravel())
    assert ":warning:" not in "".join(capfd.readouterr())


def test_an_unfinished_last_symbol_is_left_out():
    bits = random_bits(WF, 4).ravel()
    samples, _ = through([chirpim.modulator(WF)], bits[:-1])
    assert len(samples) == 3 * WF.symbol_length
    decided, _ = through([chirpim.demodulator(WF, 0.1)], samples[:-1])
    np.testing.assert_array_equal(decided, bits[: 2 * WF.bits_per_symbol])


def test_only_the_lowest_bit_of_a_byte_counts():
    bits = random_bits(WF, 3)
    expected = modulate(WF, bits)
    for chain, items in (transmit_stages(WF), bits), ([chirpim.modulator(WF)], bits.ravel()):
        np.testing.assert_allclose(through(chain, items | 0xFE)[0], expected, atol=1e-4)


def test_the_receivers_decide_as_the_numpy_api_does_in_noise():
    rng = np.random.default_rng(1)
    bits = random_bits(WF, 300)
    noise = rng.normal(size=(300 * WF.symbol_length, 2)).view(complex).ravel()
    samples = modulate(WF, bits) + 3 * noise
    decided = {d: demodulate(WF, samples, 18, detector=d) for d in ("ml", "mmse")}
    assert (decided["ml"] != decided["mmse"]).any()
    for detector, expected in decided.items():
        block = chirpim.demodulator(WF, 18, detector=detector)
        np.testing.assert_array_equal(through([block], samples)[0], expected)
    staged, _ = through(receive_stages(WF, 18), samples.reshape(300, -1))
    np.testing.assert_array_equal(staged, decided["mmse"])


def test_stage_blocks_keep_a_tag_on_its_symbol():
    marked = [0, 1, 250, 999]
    tags = [tag(symbol, "mark", pmt.from_long(symbol)) for symbol in marked]
    _, found = through(transmit_stages(WF) + receive_stages(WF), random_bits(WF, 1000), tags)
    assert found == [(symbol, "mark", symbol) for symbol in marked]


def test_fused_blocks_move_a_tag_to_the_start_of_its_symbol_and_tx_eob_to_the_end():
    bits = random_bits(WF, 600).ravel()
    for block, items, takes, gives in (
        (chirpim.modulator(WF), bits, 20, 584),
        (chirpim.demodulator(WF, 0.1), modulate(WF, bits), 584, 20),
    ):
        places = [(0, 0), (1, takes - 1), (300, takes // 2 + 1), (599, 0)]
        tags = [tag(symbol * takes + within, "mark") for symbol, within in places]
        _, found = through([block], items, [*tags, tag(600 * takes - 1, "tx_eob")])
        expected = [(symbol * gives, "mark", True) for symbol, _ in places]
        assert found == [*expected, (600 * gives - 1, "tx_eob", True)]


def test_a_channel_tag_holds_from_its_symbol_on(receiver, capfd):
    bits = random_bits(WF, 500)
    chain, _, shape = receiver(WF)
    pieces, tags = [], []
    step = len(shape(np.zeros((1, WF.symbol_length))))
    for begin, end, delay in (0, 3, 0), (3, 4, 9), (4, 300, 30), (300, 500, 0):
        samples, response = delayed(WF, bits[begin:end], delay)
        pieces.append(samples)
        value = c32vector(response) if delay else pmt.PMT_NIL
        tags.append(tag(begin * step + step // 2, "channel", value))
    tags.append(tag(100 * step, "channel", c32vector([1, 2, 3])))
    decided, _ = through(chain, shape(np.concatenate(pieces)), tags)
    np.testing.assert_array_equal(decided, bits.ravel())
    assert "keeping the last channel" in "".join(capfd.readouterr())


@pytest.mark.parametrize("way", ["argument", "setter", "vector", "pdu", "list"])
def test_the_channel_can_be_given_in_other_ways(receiver, way):
    bits = random_bits(WF, 10)
    samples, response = delayed(WF, bits, 11)
    chain, block, shape = receiver(WF, channel=response if way == "argument" else None)
    messages = {
        "vector": c32vector(response),
        "pdu": pmt.cons(pmt.to_pmt({"from": "test"}), c32vector(response)),
        "list": pmt.to_pmt(response.tolist()),
    }
    if way == "setter":
        block.set_channel(response)
    elif way in messages:
        post(block, "channel", messages[way])
    np.testing.assert_array_equal(through(chain, shape(samples))[0], bits.ravel())


@pytest.mark.parametrize(
    "message",
    [
        pmt.intern("flat"),
        pmt.to_pmt({"a": 1}),
        pmt.to_pmt([{"a": 1}] * 384),
        pmt.to_pmt(["text"] * 384),
        pmt.to_pmt([[1.0] * 384]),
        c32vector([np.nan] * 384),
        c32vector([]),
    ],
    ids=["symbol", "dict", "dicts", "words", "rows", "nan", "empty"],
)
def test_a_bad_channel_message_is_reported_and_ignored(message, capfd):
    bits = random_bits(WF, 3)
    samples, response = delayed(WF, bits, 5)
    block = chirpim.demodulator(WF, 0.01, response)
    post(block, "channel", message)
    np.testing.assert_array_equal(through([block], samples.ravel())[0], bits.ravel())
    assert "keeping the last channel" in "".join(capfd.readouterr())


def test_noise_variance_and_channel_change_while_running():
    wf = Waveform("none")
    symbol = modulate(wf, random_bits(wf, 1)).reshape(1, -1)[:, wf.cp_length :]
    equalizer, probe = chirpim.mmse_equalizer(wf, 0), blocks.probe_signal_vc(wf.subcarriers)
    flowgraph = gr.top_block()
    flowgraph.connect(source_of(symbol, repeat=True), equalizer, probe)

    def peak():
        return np.abs(probe.level()).max()

    flowgraph.start()
    try:
        wait_until(lambda: abs(peak() - 1) < 1e-3)
        equalizer.set_channel(np.full(wf.subcarriers, 2))
        wait_until(lambda: abs(peak() - 0.5) < 1e-3)
        post(equalizer, "channel", c32vector([4] * wf.subcarriers))
        wait_until(lambda: abs(peak() - 0.25) < 1e-3)
        # A subcarrier has N/M of the power, so this noise equals its signal and halves the gain.
        equalizer.set_noise_var(16 * wf.fft_size / wf.subcarriers)
        wait_until(lambda: abs(peak() - 0.125) < 1e-3)
    finally:
        halt(flowgraph)


def test_samples_that_are_not_finite_cost_only_their_symbol(receiver):
    bits = random_bits(WF, 5)
    samples, _ = delayed(WF, bits, 0)
    samples[1, 100], samples[3, 200] = np.nan, np.inf
    chain, _, shape = receiver(WF)
    decided = through(chain, shape(samples))[0].reshape(bits.shape)
    np.testing.assert_array_equal(decided[::2], bits[::2])


def test_a_flowgraph_runs_again_with_the_same_buffers_and_no_warning(capfd):
    bits = random_bits(WF, 300).ravel()
    flowgraph, source, sink = gr.top_block(), source_of(bits), blocks.vector_sink_b()
    modulator = chirpim.modulator(WF)
    flowgraph.connect(source, modulator, chirpim.demodulator(WF, 0.1), sink)
    for _ in range(3):
        source.rewind()
        gc.collect()  # the demodulator has no name here
        run(flowgraph)
    np.testing.assert_array_equal(sink.data(), np.tile(bits, 3))
    assert ":warning:" not in "".join(capfd.readouterr())


def test_bad_arguments_are_refused_at_construction():
    for name in set(chirpim.__all__) - {"Waveform"}:
        _, *parameters = inspect.signature(getattr(chirpim, name).__init__).parameters.values()
        if parameters and parameters[0].name == "wf":
            required = [p for p in parameters if p.default is p.empty]
            with pytest.raises(TypeError, match="Waveform"):
                getattr(chirpim, name)("linear", *[1e6] * (len(required) - 1))
    with pytest.raises(ValueError, match="noise_var"):
        chirpim.mmse_equalizer(WF, -1)
    with pytest.raises(ValueError, match="channel"):
        chirpim.demodulator(WF, 1, np.ones((2, 384)))
    with pytest.raises(ValueError, match="detector"):
        chirpim.demodulator(WF, 1, detector="zf")


def test_without_gnu_radio_the_import_says_what_to_install():
    code = "import sys; sys.modules['gnuradio'] = None; import chirpim.blocks"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: the Chirp-IM blocks need GNU Radio" in result.stderr
    assert "apt install gnuradio" in result.stderr
