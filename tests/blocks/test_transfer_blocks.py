"""Files and byte streams through the packet blocks."""

import os
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest

from chirpim.blocks import _pdu_receivers
from chirpim.cli import main
from chirpim.link.byte_stream import StreamCutter
from flowgraphs import Tap, finish, halt, pdu, post, run, source_of, tags_of, wait_until
from gnuradio import blocks, chirpim, gr, network
from gnuradio import pdu as pdu_blocks
from transfers import split

pytestmark = pytest.mark.usefixtures("both_gateways")

WF = chirpim.Waveform("linear", 48, 36, fft_size=64, cp_length=8)
WF_FLAGS = "--subcarriers 48 --deviation 36 --fft-size 64 --cp-length 8"
DATA = np.random.default_rng(0).bytes(20_050)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(DATA)


def read(name):
    return Path(name).read_bytes()


def sender(flowgraph, kind, data=DATA, **options):
    if kind == "file":
        Path("sent").write_bytes(data)
        return chirpim.file_to_pdus("sent", **options)
    cut = chirpim.stream_to_pdus(**options)
    flowgraph.connect(source_of(np.frombuffer(data, np.uint8)), cut)
    return cut


def link(flowgraph, feeder, *between, **options):
    """From `feeder`, over the air, to both receivers. Returns packet_tx and the bytes' sink."""
    tx, rx = chirpim.packet_tx(WF, **options), chirpim.packet_rx(WF, 1e6)
    join, sink = chirpim.pdus_to_stream(), blocks.vector_sink_b()
    flowgraph.msg_connect(feeder, "out", tx, "in")
    flowgraph.connect(tx, *between, rx)
    flowgraph.msg_connect(rx, "out", join, "in")
    flowgraph.msg_connect(rx, "out", chirpim.pdus_to_file("received"), "in")
    flowgraph.connect(join, sink)
    return tx, sink


@pytest.mark.parametrize("kind", ["file", "stream"])
@pytest.mark.parametrize(("size", "chunk_size"), [(0, 100), (1050, 100), (300, 1), (8150, 4075)])
def test_every_byte_arrives_and_the_flowgraph_ends(kind, size, chunk_size):
    flowgraph = gr.top_block()
    feeder = sender(flowgraph, kind, DATA[:size], chunk_size=chunk_size)
    tx, sink = link(flowgraph, feeder, queue_limit=16)
    run(flowgraph)
    assert bytes(sink.data()) == read("received") == DATA[:size]
    assert (tx.counters().dropped, sink.tags()) == (0, [])


@pytest.mark.parametrize("kind", ["file", "stream"])
def test_the_command_rebuilds_what_a_flowgraph_sent(kind, capsys):
    flowgraph, tx = gr.top_block(), chirpim.packet_tx(WF)
    flowgraph.msg_connect(sender(flowgraph, kind, DATA[:1500]), "out", tx, "in")
    flowgraph.connect(tx, sink := blocks.file_sink(8, "air.cf32"))
    run(flowgraph)
    sink.close()
    assert main(["rx", "air.cf32", "-o", "copy", "--sample-rate", "1M", *WF_FLAGS.split()]) == 0
    assert read("copy") == DATA[:1500]
    assert {"file": "[file 2/2]", "stream": "[stream at 1024]"}[kind] in capsys.readouterr().out


class Gate(gr.basic_block):
    """Passes samples only while it is open, as a radio that has stalled would."""

    def __init__(self):
        super().__init__("gate", [np.complex64], [np.complex64])
        self.open = threading.Event()

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0])) if self.open.wait(0.01) else 0
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count


@pytest.mark.parametrize("kind", ["file", "stream"])
def test_a_stalled_sink_holds_back_the_source(kind):
    flowgraph, gate = gr.top_block(), Gate()
    feeder = sender(flowgraph, kind, chunk_size=200)
    tx, sink = link(flowgraph, feeder, gate)
    flowgraph.start()
    try:
        wait_until(lambda: tx.counters().queued >= 8)
        time.sleep(0.2)
        sent, _, queued = tx.counters()
        read_so_far = feeder.nitems_read(0) if kind == "stream" else 0
    finally:
        gate.open.set()
        finish(flowgraph)
    assert queued <= 9  # a PDU is not counted for the moment that the transmitter takes it
    assert max(sent + queued, read_so_far / 200) < 30
    assert bytes(sink.data()) == DATA


@pytest.mark.parametrize("kind", ["file", "stream"])
def test_a_transceiver_holds_back_the_source_too(kind):
    flowgraph, station = gr.top_block(), chirpim.transceiver(WF, 1e6, queue_limit=4)
    rx, received = chirpim.packet_rx(WF, 1e6), chirpim.pdus_to_file("received")
    flowgraph.msg_connect(sender(flowgraph, kind, DATA[:1000], chunk_size=50), "out", station, "in")
    flowgraph.connect(blocks.null_source(8), blocks.throttle(8, 4e6), station, rx)
    flowgraph.msg_connect(rx, "out", received, "in")
    flowgraph.start()
    try:
        wait_until(lambda: received.files() or station.counters().dropped)
    finally:
        halt(flowgraph)
    assert (station.counters().dropped, read("received")) == (0, DATA[:1000])


def test_a_few_bytes_do_not_wait_for_more():
    reading, writing = os.pipe()
    flowgraph, cut = gr.top_block(), chirpim.stream_to_pdus()
    flowgraph.connect(blocks.file_descriptor_source(1, reading), cut)
    _, sink = link(flowgraph, cut)
    flowgraph.start()
    try:
        for count in (1, 2, 3):
            os.write(writing, b"hello")
            wait_until(lambda count=count: bytes(sink.data()) == b"hello" * count)
    finally:
        os.close(writing)
        finish(flowgraph)
    assert read("received") == b"hello" * 3


def test_socket_pdu_at_its_default_size():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    flowgraph, cut = gr.top_block(), chirpim.stream_to_pdus()
    server = network.socket_pdu("TCP_SERVER", "127.0.0.1", str(port), 10000)
    flatten = pdu_blocks.pdu_to_tagged_stream(gr.types.byte_t, "packet_len")
    flowgraph.msg_connect(server, "pdus", flatten, "pdus")
    flowgraph.connect(flatten, cut)
    _, sink = link(flowgraph, cut)
    flowgraph.start()
    try:
        with socket.create_connection(("127.0.0.1", port)) as client:
            client.sendall(DATA)
            wait_until(lambda: bytes(sink.data()) == DATA)
    finally:
        halt(flowgraph)


@pytest.mark.parametrize("kind", ["file", "stream"])
def test_an_endless_sender_ends_with_its_transmitter_and_claims_no_end(kind):
    flowgraph, tx = gr.top_block(), chirpim.packet_tx(WF)
    if kind == "file":
        feeder = chirpim.file_to_pdus("sent", repeat=0)
    else:
        flowgraph.connect(blocks.null_source(1), feeder := chirpim.stream_to_pdus())
    flowgraph.msg_connect(feeder, "out", tx, "in")
    flowgraph.connect(tx, blocks.head(8, 2_000_000), blocks.null_sink(8))
    tap = Tap(flowgraph, feeder, "out")
    run(flowgraph)
    assert len(tap) > 20  # more than one copy of the file
    assert {len(payload) for payload in tap.payloads()} <= {16 + 1024, 21 + 1024, 21 + 594}


def test_a_lock_skips_and_repeats_nothing():
    flowgraph, gate, tx = gr.top_block(), Gate(), chirpim.packet_tx(WF)
    feeder = chirpim.file_to_pdus("sent", chunk_size=200)
    flowgraph.msg_connect(feeder, "out", tx, "in")
    flowgraph.connect(tx, gate, blocks.null_sink(8))
    tap = Tap(flowgraph, feeder, "out")
    flowgraph.start()
    try:
        for _ in range(3):
            wait_until(lambda: tx.counters().queued >= 8)
            flowgraph.lock()
            flowgraph.unlock()
    finally:
        gate.open.set()
        finish(flowgraph)
    assert tap.payloads() == split(DATA, 200)


def test_a_stream_that_has_ended_does_not_end_again():
    flowgraph = gr.top_block()
    tx, _ = link(flowgraph, sender(flowgraph, "stream", b"hello"))
    run(flowgraph)
    run(flowgraph)
    assert (tx.counters().sent, sorted(os.listdir())) == (2, ["received", "sent"])


def test_a_sender_that_sees_no_transmitter_says_so(capfd):
    flowgraph, feeder = gr.top_block(), chirpim.file_to_pdus("sent", repeat=2)
    tap = Tap(flowgraph, feeder, "out")
    run(flowgraph)
    assert tap.payloads()[:20] == tap.payloads()[20:] != []
    assert "".join(capfd.readouterr()).count("nothing holds this block back") == 1


def test_each_copy_of_a_file_has_fresh_repair_packets():
    flowgraph, feeder = gr.top_block(), chirpim.file_to_pdus("sent", repeat=2, repair=0.5)
    tap = Tap(flowgraph, feeder, "out")
    run(flowgraph)
    assert len(tap.payloads()) == 60
    deliver(chirpim.pdus_to_file("received"), tap.payloads()[20:40])
    assert read("received") == DATA


def deliver(block, messages, *after):
    """Run `block` on `messages`, from a feeder that then ends."""
    flowgraph, feeder = gr.top_block(), pdu_blocks.tagged_stream_to_pdu(gr.types.byte_t, "length")
    flowgraph.connect(blocks.vector_source_b([]), feeder)
    flowgraph.msg_connect(feeder, "pdus", block, "in")
    if after:
        flowgraph.connect(block, *after)
    for message in messages:
        post(block, "in", pdu(message) if isinstance(message, bytes) else message)
    run(flowgraph)


def test_a_gap_is_tagged_counted_and_logged(capfd):
    cutter, join, sink = StreamCutter(), chirpim.pdus_to_stream(), blocks.vector_sink_b()
    first, _, third = map(cutter.payload, (b"ab", b"cde", b"f"))
    deliver(join, [first, b"other", pmt.intern("text"), pmt.make_dict(), third, third], sink)
    assert (bytes(sink.data()), tags_of(sink)) == (b"abf", [(2, "lost_bytes", 3)])
    assert join.lost_bytes() == 3
    log = "".join(capfd.readouterr())
    assert "bytes 2-4 of the stream were lost" in log
    assert "broke off after 6 bytes" in log


def test_what_a_stalled_sink_leaves_waiting_is_bounded(monkeypatch, capfd):
    monkeypatch.setattr(_pdu_receivers, "_MAX_WAITING", 3)
    sink = blocks.vector_sink_b()
    deliver(chirpim.pdus_to_stream(), split(DATA[:20], 4), sink)
    assert bytes(sink.data()) == DATA[:12]
    assert "dropped a PDU: 3 are waiting" in "".join(capfd.readouterr())


def test_copies_fill_gaps_and_later_files_get_free_names(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    (tmp_path / "a-2.txt").write_text("keep")
    one, two, block = (
        split(b"the first file", 4),
        split(b"the second", 4),
        chirpim.pdus_to_file("a.txt"),
    )
    deliver(block, [*one[1:], two[0], *one[:-1], *one, *two[1:]])
    assert [path.name for path in block.files()] == ["a.txt", "a-3.txt"]
    assert [read(f"a{end}.txt") for end in ("", "-2", "-3")] == [
        b"the first file",
        b"keep",
        b"the second",
    ]


def test_an_incomplete_file_replaces_nothing_and_is_named(capfd):
    block = chirpim.pdus_to_file("sent")
    assert block.status() == "nothing has arrived"
    deliver(block, split(b"the first file", 4)[1:])
    assert "10 of 14 bytes arrived" in block.status()
    assert read("sent") == DATA
    assert "missing bytes 0-3" in "".join(capfd.readouterr())


def test_a_file_that_cannot_be_written_is_kept_for_another_try(capfd):
    os.mkdir("out")
    block = chirpim.pdus_to_file("out/a")
    os.rmdir("out")
    deliver(block, split(b"hello", 4))
    assert "cannot write the file" in "".join(capfd.readouterr())
    assert "cannot write the file" in block.status()
    os.mkdir("out")
    deliver(block, [])
    assert block.status().startswith("wrote 5 bytes")
    assert read("out/a") == b"hello"


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: chirpim.file_to_pdus("absent"), FileNotFoundError, "absent"),
        (lambda: chirpim.file_to_pdus("sent", repeat=-1), ValueError, "repeat"),
        (lambda: chirpim.file_to_pdus("sent", chunk_size=4076), ValueError, "1 to 4075"),
        (lambda: chirpim.stream_to_pdus(0), ValueError, "chunk_size"),
        (lambda: chirpim.pdus_to_file(""), IsADirectoryError, "a file name is needed"),
        (lambda: chirpim.pdus_to_file("absent/a"), FileNotFoundError, "no such folder"),
    ],
)
def test_bad_arguments(make, error, cause):
    with pytest.raises(error, match=cause):
        make()
