import time

import numpy as np
import pmt
import pytest

from chirpim.link import MAX_PAYLOAD, Transmitter
from chirpim.waveform import Waveform
from flowgraphs import Tap, finish, halt, pdu, post, run, tags_of, wait_until
from gnuradio import blocks, chirpim, gr

pytestmark = pytest.mark.usefixtures("both_gateways")

WF = Waveform()


def transmit(messages, wf=WF, **options):
    """The samples, tags and dropped PDUs that `messages` lead to."""
    flowgraph, tx, sink = gr.top_block(), chirpim.packet_tx(wf, **options), blocks.vector_sink_c()
    flowgraph.connect(tx, sink)
    dropped = Tap(flowgraph, tx, "dropped")
    for message in messages:
        post(tx, "in", message)
    tx.finish()
    run(flowgraph)
    assert tx.counters() == (len(messages) - len(dropped), len(dropped), 0)
    return np.array(sink.data(), np.complex64), tags_of(sink), dropped


@pytest.mark.parametrize("pad_multiple", [1, 1000, 32768, 200_000])
def test_bursts_are_the_transmitters_padded_and_tagged(pad_multiple):
    payloads = [b"\0", bytes(range(32)), bytes(600)]
    options = {"fec": "strong", "peak": 0.5}
    samples, tags, _ = transmit(list(map(pdu, payloads)), pad_multiple=pad_multiple, **options)
    expected, expected_tags = np.zeros(0, np.complex64), []
    for payload in payloads:
        burst = Transmitter(WF, **options).burst(payload)
        length = int(np.ceil(len(burst) / pad_multiple)) * pad_multiple
        start = len(expected)
        expected = np.concatenate([expected, burst, np.zeros(length - len(burst))])
        expected_tags += [
            (start, "tx_sob", True),
            (start, "packet_len", length),
            (start + length - 1, "tx_eob", True),
        ]
    np.testing.assert_array_equal(samples, expected)
    assert tags == expected_tags


@pytest.mark.parametrize(("key", "keys"), [("size", {"size"}), ("", set()), (None, set())])
def test_the_length_tag_can_be_renamed_or_left_out(key, keys):
    _, tags, _ = transmit([pdu(b"x")], length_tag=key)
    assert {name for _, name, _ in tags} == {"tx_sob", "tx_eob"} | keys


def test_tx_time_becomes_a_tag_in_the_form_uhd_reads():
    seconds, fraction = pmt.from_uint64(1_800_000_000), pmt.from_double(0.123456789012)
    times = [
        (pmt.make_tuple(seconds, fraction), (1_800_000_000, 0.123456789012)),
        (pmt.cons(seconds, fraction), (1_800_000_000, 0.123456789012)),
        (pmt.to_pmt((3, 1.5)), (4, 0.5)),
        (pmt.from_double(2.25), (2, 0.25)),
        (pmt.from_long(7), (7, 0.0)),
    ]
    flowgraph, tx, sink = gr.top_block(), chirpim.packet_tx(WF), blocks.vector_sink_c()
    flowgraph.connect(tx, sink)
    for value, _ in times:
        post(tx, "in", pdu(b"x", tx_time=value))
    tx.send(b"x")
    tx.finish()
    run(flowgraph)
    tags = [tag for tag in sink.tags() if pmt.to_python(tag.key) == "tx_time"]
    length = Transmitter(WF).burst_length(1)
    assert [tag.offset for tag in tags] == [i * length for i in range(len(times))]
    assert [pmt.to_python(tag.value) for tag in tags] == [expected for _, expected in times]
    for tag in tags:
        assert pmt.is_tuple(tag.value)
        assert pmt.is_uint64(pmt.tuple_ref(tag.value, 0))


def test_bad_pdus_are_reported_and_dropped_and_the_rest_go_on(capfd):
    vector = pmt.init_u8vector(1, [1])
    bad_times = [pmt.intern("now"), pmt.from_double(-1), pmt.from_double(np.nan)]
    bad_times += [pmt.from_double(1e300), pmt.to_pmt((1, 2, 3)), pmt.to_pmt({"a": 1}), pmt.PMT_NIL]
    malformed = [
        pmt.PMT_NIL,
        pmt.intern(b"not UTF-8 \xff"),
        pmt.cons(pmt.intern("pressed"), pmt.from_long(1)),
        pmt.cons(pmt.to_pmt([1, 2]), vector),
        vector,
        pmt.to_pmt({"a": 1}),
        pmt.cons(pmt.intern("key"), vector),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0])),
        *(pdu(b"x", tx_time=value) for value in bad_times),
    ]
    sized = [pdu(b""), pdu(bytes(MAX_PAYLOAD + 1)), pmt.intern(""), pmt.intern("é" * 2049)]
    samples, _, dropped = transmit([*malformed, *sized, pdu(b"good")])
    np.testing.assert_array_equal(samples, Transmitter(WF).burst(b"good"))
    reasons = [metadata["reason"] for metadata in dropped.metadata()]
    assert reasons == ["malformed"] * len(malformed) + ["size"] * len(sized)
    log = "".join(capfd.readouterr())
    assert "u8vector" in log
    assert f"1 to {MAX_PAYLOAD}" in log


def test_text_is_sent_as_utf8_in_each_form_that_gnu_radios_blocks_give_it():
    text = pmt.intern("Grüße")
    timed = pmt.cons(pmt.to_pmt({"tx_time": 2.5}), text)
    messages = [text, pmt.cons(pmt.intern("key"), text), pmt.cons(pmt.PMT_NIL, text), timed]
    samples, tags, _ = transmit(messages)
    burst = Transmitter(WF).burst(b"Gr\xc3\xbc\xc3\x9fe")
    np.testing.assert_array_equal(samples, np.tile(burst, 4))
    assert (3 * len(burst), "tx_time", (2, 0.5)) in tags


def test_a_full_queue_drops_the_newest_and_says_so_without_flooding_the_log(capfd):
    payloads = [b"%d" % i for i in range(200)]
    samples, _, dropped = transmit(list(map(pdu, payloads)), queue_limit=3)
    np.testing.assert_array_equal(
        samples, np.concatenate([Transmitter(WF).burst(payload) for payload in payloads[:3]])
    )
    assert dropped.payloads() == payloads[3:]
    assert {metadata["reason"] for metadata in dropped.metadata()} == {"queue_full"}
    log = "".join(capfd.readouterr())
    assert 1 <= log.count("queue is full") < 50
    assert "197" in log


def test_ten_thousand_pdus_at_once_all_go_out():
    flowgraph, tx, sink = gr.top_block(), chirpim.packet_tx(WF), blocks.null_sink(8)
    flowgraph.connect(tx, sink)
    for _ in range(10_000):
        tx.send(b"x")
    assert tx.counters().queued == 10_000
    tx.finish()
    run(flowgraph)
    assert sink.nitems_read(0) == 10_000 * Transmitter(WF).burst_length(1)


def test_a_pdu_that_the_scheduler_leaves_behind_at_done_is_still_sent():
    class racing_tx(chirpim.packet_tx):
        def work(self, *items):
            if not self.finished():
                self.send(b"last")
                self.system_handler(pmt.cons(pmt.intern("done"), pmt.from_long(1)))
            return super().work(*items)

    flowgraph, tx, sink = gr.top_block(), racing_tx(WF), blocks.vector_sink_c()
    flowgraph.connect(tx, sink)
    run(flowgraph)
    np.testing.assert_array_equal(sink.data(), Transmitter(WF).burst(b"last"))


def test_an_idle_transmitter_sleeps_and_a_lone_packet_leaves_at_once(both_gateways):
    class counted_tx(chirpim.packet_tx):
        calls = 0

        def work(self, *items):
            self.calls += 1
            return super().work(*items)

    flowgraph, tx, sink = gr.top_block(), counted_tx(WF), blocks.null_sink(8)
    flowgraph.connect(tx, sink)
    flowgraph.start()
    try:
        time.sleep(0.6)
        assert tx.calls <= (2 if both_gateways == "short cuts" else 50)  # or four looks a second
        began = time.monotonic()
        tx.send(b"alone")
        wait_until(lambda: sink.nitems_read(0) == Transmitter(WF).burst_length(5))
        assert time.monotonic() - began < 30  # and so not woken by the timer
    finally:
        halt(flowgraph)


class gate(gr.sync_block):
    """Keeps its input, and takes no more than `limit` samples in all, like a stalled radio."""

    def __init__(self, limit):
        super().__init__("gate", [np.complex64], None)
        self.limit, self.pieces, self.taken = limit, [], 0

    def work(self, input_items, output_items):
        piece = input_items[0][: self.limit - self.taken].copy()
        if not len(piece):
            time.sleep(0.001)
        self.pieces.append(piece)
        self.taken += len(piece)
        return len(piece)


@pytest.mark.parametrize("pad_multiple", [1, 5000])
def test_idle_fill_sends_zeros_and_never_delays_a_packet_by_more_than_a_small_buffer(pad_multiple):
    flowgraph, sink = gr.top_block(), gate(0)
    tx = chirpim.packet_tx(WF, idle_fill=True, pad_multiple=pad_multiple)
    flowgraph.connect(tx, sink)
    flowgraph.start()
    posted = []
    for _ in range(4):
        sink.limit += 300_000
        wait_until(lambda: sink.taken == sink.limit)
        posted.append(sink.taken)
        tx.send(b"now")
    tx.finish()
    sink.limit = 10**9
    finish(flowgraph)

    samples, burst = np.concatenate(sink.pieces), Transmitter(WF).burst(b"now")
    assert len(samples) % pad_multiple == 0
    for position in posted:
        start = position + np.flatnonzero(samples[position:])[0] - np.flatnonzero(burst)[0]
        assert 0 <= start - position <= 8192 + 2 * pad_multiple
        np.testing.assert_array_equal(samples[start : start + len(burst)], burst)
        samples[start : start + len(burst)] = 0
    assert not samples.any()


def test_setters_apply_to_the_next_burst_and_a_bad_value_changes_nothing():
    flowgraph, tx, sink = gr.top_block(), chirpim.packet_tx(WF), blocks.vector_sink_c()
    flowgraph.connect(tx, sink)
    flowgraph.start()
    tx.send(b"one")
    wait_until(lambda: tx.counters().sent == 1)
    tx.set_fec("strong")
    with pytest.raises(ValueError, match="fec"):
        tx.set_fec("heroic")
    tx.set_peak(0.25)
    tx.send("two")
    tx.finish()
    finish(flowgraph)
    second = Transmitter(WF, fec="strong", peak=0.25).burst(b"two")
    np.testing.assert_array_equal(sink.data(), [*Transmitter(WF).burst(b"one"), *second])


def test_a_stop_drops_the_burst_in_progress_and_keeps_the_queue():
    flowgraph, tx, sink = gr.top_block(), chirpim.packet_tx(WF), gate(1000)
    flowgraph.connect(tx, sink)
    dropped = Tap(flowgraph, tx, "dropped")
    tx.send(bytes(MAX_PAYLOAD))
    tx.send(b"next")
    flowgraph.start()
    wait_until(lambda: sink.taken == 1000)
    halt(flowgraph)
    sink.pieces, sink.limit = [], 10**9
    tx.finish()
    run(flowgraph)
    np.testing.assert_array_equal(np.concatenate(sink.pieces), Transmitter(WF).burst(b"next"))
    assert dropped.metadata() == [{"reason": "interrupted"}]
    assert tx.counters() == (1, 1, 0)


@pytest.mark.parametrize("name", ["pad_multiple", "queue_limit"])
@pytest.mark.parametrize("value", [0, -1, 2.5, "8", 2**40])
def test_bad_counts_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        chirpim.packet_tx(WF, **{name: value})
