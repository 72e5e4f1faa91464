"""The packet blocks in a channel chosen in hertz, and among blocks that hold samples back."""

import sys
import tracemalloc
from unittest.mock import ANY

import numpy as np
import pmt
import pytest

from chirpim.link import MAX_PAYLOAD, Transmitter
from chirpim.waveform import Waveform
from flowgraphs import Tap, finish, halt, run, source_of, tag, tags_of, wait_until
from gnuradio import blocks, chirpim, filter, gr, pdu

pytestmark = pytest.mark.usefixtures("both_gateways")

WF = Waveform.preset("fast")
CHANNEL = {"bandwidth": 125e3, "frequency_offset": 300e3}


def transmit(payloads, **options):
    flowgraph, tx, sink = gr.top_block(), chirpim.packet_tx(WF, **options), blocks.vector_sink_c()
    flowgraph.connect(tx, sink)
    for payload in payloads:
        tx.send(payload)
    tx.finish()
    run(flowgraph)
    assert len(sink.data()) == sum(tx.burst_length(len(payload)) for payload in payloads)
    return np.array(sink.data(), np.complex64), tags_of(sink)


def receive(rx, samples, tags=()):
    flowgraph = gr.top_block()
    flowgraph.connect(source_of(samples, tags), rx)
    out = Tap(flowgraph, rx, "out")
    run(flowgraph)
    return out


def on_air(payload, rate, cfo_hz=0.0, **channel):
    """A burst 20 ms into a stream."""
    burst = Transmitter(WF, sample_rate=rate, **channel).burst(payload)
    samples = np.pad(burst, (round(0.02 * rate), round(0.002 * rate)))
    return samples * np.exp(2j * np.pi * cfo_hz / rate * np.arange(len(samples)))


def rate_tag(offset, rate):
    return tag(offset, "rx_rate", pmt.to_pmt(rate))


def centre_and_width(samples, rate):
    """Of the band that holds 99% of the power."""
    share = np.cumsum(np.abs(np.fft.fftshift(np.fft.fft(samples))) ** 2)
    low, high = (np.searchsorted(share / share[-1], [0.005, 0.995]) / len(samples) - 0.5) * rate
    return (low + high) / 2, high - low


def test_a_burst_lies_in_its_channel_and_its_tags_count_the_radios_samples():
    samples, tags = transmit([b"narrow"], sample_rate=2e6, **CHANNEL)
    centre, width = centre_and_width(samples, 2e6)
    assert centre == pytest.approx(300e3, abs=2e3)
    assert 90e3 < width < 125e3
    signal_rate = 125e3 * WF.fft_size / WF.subcarriers
    assert len(samples) / 2e6 == pytest.approx(Transmitter(WF).burst_length(6) / signal_rate, 1e-3)
    assert tags == [
        (0, "tx_sob", True),
        (0, "packet_len", len(samples)),
        (0, "chirpim_made_for", (2e6, 2e6, ANY)),
        (len(samples) - 1, "tx_eob", True),
    ]


def test_two_radios_need_share_neither_rate_nor_tuning():
    flowgraph = gr.top_block()
    tx = chirpim.packet_tx(WF, sample_rate=2e6, lead_in=0.005, tail=0.005, **CHANNEL)
    rx = chirpim.packet_rx(WF, 2.4e6, bandwidth=125e3, frequency_offset=-400e3, max_cfo_hz=50e3)
    retune = blocks.rotator_cc(2 * np.pi * (-700e3 + 45e3) / 2.4e6)
    flowgraph.connect(tx, filter.rational_resampler_ccc(6, 5), retune, rx)
    out = Tap(flowgraph, rx, "out")
    tx.send(b"across")
    tx.finish()
    run(flowgraph)
    assert out.payloads() == [b"across"]
    assert out.metadata()[0]["cfo_hz"] == pytest.approx(45e3, abs=20)
    assert out.metadata()[0]["start"] == pytest.approx(0.005 * 2.4e6, abs=40)


def test_both_ends_retune_while_running_and_refuse_what_does_not_fit():
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    tx = chirpim.packet_tx(WF, sample_rate=1e6, tail=0.005, **CHANNEL)
    rx = chirpim.packet_rx(WF, 1e6, **CHANNEL)
    flowgraph.connect(tx, rx)
    flowgraph.connect(tx, sink)
    out = Tap(flowgraph, rx, "out")
    for block in tx, rx:
        with pytest.raises(ValueError, match="offset"):
            block.set_frequency_offset(450e3)
    flowgraph.start()
    try:
        tx.send(b"1")
        wait_until(lambda: len(out) == 1)
        tx.set_frequency_offset(-200e3)
        rx.set_frequency_offset(-200e3)
        tx.send(b"2")
    finally:
        tx.finish()
        finish(flowgraph)
    assert out.payloads() == [b"1", b"2"]
    centres = [centre_and_width(half, 1e6)[0] for half in np.reshape(sink.data(), (2, -1))]
    assert centres == pytest.approx([300e3, -200e3], abs=2e3)


def test_setters_change_the_sample_rate():
    tx = chirpim.packet_tx(WF, sample_rate=1e6, lead_in=0.01, **CHANNEL)
    slow = tx.burst_length(1)
    tx.set_sample_rate(2e6)
    assert tx.burst_length(1) == pytest.approx(2 * slow, abs=1)
    rx = chirpim.packet_rx(WF, 1e6, **CHANNEL)
    rx.set_sample_rate(2e6)
    assert receive(rx, on_air(b"x", 2e6, **CHANNEL)).payloads() == [b"x"]


@pytest.mark.parametrize("channel", [{}, CHANNEL], ids=["whole band", "125 kHz"])
def test_the_receiver_follows_rx_rate_tags_and_ignores_bad_ones(channel, capfd):
    first, second = on_air(b"1", 1e6, 3e3, **channel), on_air(b"2", 2e6, -3e3, **channel)
    tags = [tag(0, "rx_time", pmt.to_pmt((0, 0.0))), rate_tag(0, 1e6)]
    tags += [rate_tag(20_500, bad) for bad in ("fast", -1.0, np.nan, 1e6)]
    tags += [tag(len(first), "rx_time", pmt.to_pmt((7, 0.0))), rate_tag(len(first), 2_000_000)]
    rx = chirpim.packet_rx(WF, 2.4e6, **channel)
    out = receive(rx, np.concatenate([first, second]), tags)
    assert out.payloads() == [b"1", b"2"]
    found = {key: [metadata[key] for metadata in out.metadata()] for key in out.metadata()[0]}
    assert found["cfo_hz"] == pytest.approx([3e3, -3e3], abs=20)
    assert found["start"] == pytest.approx([20_000, len(first) + 40_000], abs=12)
    assert list(map(sum, found["rx_time"])) == pytest.approx([0.02, 7.02], abs=1e-5)
    assert rx.counters().samples == len(first) + len(second)
    log = "".join(capfd.readouterr())
    assert "from 2400000 to 1000000" in log
    assert log.count("keeping the sample rate at 1000000") == 3


def test_rate_tags_can_be_left_alone_behind_a_resampler():
    rx = chirpim.packet_rx(WF, 1e6, follow_rate_tags=False, **CHANNEL)
    assert receive(rx, on_air(b"x", 1e6, **CHANNEL), [rate_tag(0, 4e6)]).payloads() == [b"x"]


@pytest.mark.parametrize(("lead_in", "tail"), [(1500, 0), (0, 700), (200_000, 100_000)])
def test_lead_in_and_tail_are_zeros_inside_the_burst(lead_in, tail):
    options = {"sample_rate": 1e6, "lead_in": lead_in / 1e6, "tail": tail / 1e6}
    samples, tags = transmit([b"x", b"x"], pad_multiple=64, **options)
    burst = np.pad(Transmitter(WF).burst(b"x"), (lead_in, tail))
    burst = np.pad(burst, (0, -len(burst) % 64))
    np.testing.assert_array_equal(samples, np.tile(burst, 2))
    assert tags[:4] == [
        (0, "tx_sob", True),
        (0, "packet_len", len(burst)),
        (0, "chirpim_made_for", ANY),
        (len(burst) - 1, "tx_eob", True),
    ]


def test_a_keyed_lead_in_is_the_transmitters_carrier():
    samples, tags = transmit([b"x"], sample_rate=1e6, lead_in=0.002, keyed=True)
    burst = Transmitter(WF, sample_rate=1e6, keyed_lead_in=0.002).burst(b"x")
    np.testing.assert_array_equal(samples, burst)
    assert tags[1] == (0, "packet_len", len(burst))


@pytest.mark.parametrize("name", ["lead_in", "tail"])
def test_a_bad_lead_in_or_tail_is_refused_by_name(name):
    for seconds in -1e-3, 500, np.nan:
        with pytest.raises(ValueError, match=f"{name} must be from 0 to 10 seconds"):
            chirpim.packet_tx(WF, sample_rate=1e6, **{name: seconds})
    with pytest.raises(ValueError, match=f"{name} .* needs sample_rate"):
        chirpim.packet_tx(WF, **{name: 1e-3})


def test_a_tail_pushes_each_packet_through_an_fft_filter():
    flowgraph, rx = gr.top_block(), chirpim.packet_rx(WF, 1e6)
    tx = chirpim.packet_tx(WF, sample_rate=1e6, tail=0.005)
    flowgraph.connect(tx, filter.fft_filter_ccf(1, filter.firdes.low_pass(1, 1, 0.4, 0.002)), rx)
    flowgraph.start()
    try:
        for sent in 1, 2, 3:
            tx.send(bytes(11 * sent))
            wait_until(lambda sent=sent: rx.counters().packets == sent)
    finally:
        halt(flowgraph)


def test_the_longest_burst_passes_a_tagged_stream_block():
    flowgraph, tx = gr.top_block(), chirpim.packet_tx(WF)
    cut = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    flowgraph.connect((tx, 0), (cut, 0))
    bursts = Tap(flowgraph, cut, "pdus")
    tx.set_fec("strong")
    for size in 1, MAX_PAYLOAD, MAX_PAYLOAD:
        tx.send(bytes(size))
    flowgraph.start()
    try:
        wait_until(lambda: len(bursts) == 3)
    finally:
        halt(flowgraph)
    longest = Transmitter(WF, fec="strong").burst_length(MAX_PAYLOAD)
    assert pmt.length(pmt.cdr(bursts.messages()[-1])) == longest


def test_idle_fill_shortens_other_threads_turns_until_the_last_such_block_stops():
    usual = sys.getswitchinterval()
    flowgraphs = [gr.top_block(), gr.top_block()]
    for flowgraph in flowgraphs:
        tx = chirpim.packet_tx(WF, idle_fill=True)
        flowgraph.connect(tx, blocks.throttle(8, 1e6), blocks.null_sink(8))
        flowgraph.start()
    turns = []
    for flowgraph in flowgraphs:
        turns.append(sys.getswitchinterval())
        halt(flowgraph)
    assert max(turns) < 0.25 * 4096 / 8e6  # a call fills half the buffer
    assert sys.getswitchinterval() == usual


def test_a_burst_of_any_length_begins_at_once_in_little_memory():
    flowgraph, tx = gr.top_block(), chirpim.packet_tx(WF, sample_rate=5e6, bandwidth=5e3)
    flowgraph.connect(tx, blocks.head(8, 3_000_000), sink := blocks.null_sink(8))
    assert tx.burst_length(MAX_PAYLOAD) > 1 << 28
    tx.send(bytes(MAX_PAYLOAD))
    tracemalloc.start()
    try:
        run(flowgraph)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert sink.nitems_read(0) == 3_000_000
