import gc
import re
import weakref
from itertools import pairwise
from pathlib import Path

import pytest

from chirpim import Waveform, blocks
from chirpim.blocks import _internals
from chirpim.blocks._block import BUFFER_SAMPLES
from flowgraphs import Tap, pdu, post, run, source_of
from gnuradio import blocks as stock
from gnuradio import gr
from streams import burst

WF = Waveform()

INTERNALS = (
    r"(?<!\bgr)\.(gateway|logger|detail|insert_tail|"
    r"message_port_(un)?sub|notify_msg_neighbors|set_blkd_input_timer_value)\b|"
    r"\bhandle_(general_work|forecast)\b"
)


def test_only_one_module_touches_gnu_radios_internals():
    sources = Path(blocks.__file__).parent.glob("*.py")
    users = {path.name for path in sources if re.search(INTERNALS, path.read_text())}
    assert users == {"_internals.py"}


def test_the_short_cuts_are_taken_on_a_supported_gnu_radio():
    assert _internals._gateway_is_known()
    assert _internals._connects_are_seen()


def wire(graph, ends):
    ports = [end if isinstance(end, tuple) else (end, 0) for end in ends]
    for (first, output), (second, input) in pairwise(ports):
        graph.primitive_connect(first.to_basic_block(), output, second.to_basic_block(), input)


def connect_with_no_self(this, *ends):
    wire(this, ends)


def connect_with_no_points(self, *ends):
    wire(self, ends)


@pytest.fixture(params=[connect_with_no_self, connect_with_no_points])
def another_connect(request, monkeypatch):
    """As if on a GNU Radio whose `connect` has other names."""
    monkeypatch.setattr(gr.hier_block2, "connect", request.param)
    assert not _internals._connects_are_seen()


def heard_by_a_block_with_no_name(connect, make):
    flowgraph, block = gr.top_block(), make(WF, 1e6)
    sinks = [stock.null_sink(8)] if make is blocks.transceiver else []
    connect(flowgraph, [source_of(burst(b"hello")), block, *sinks])
    block = weakref.ref(block)
    gc.collect()
    assert block() is not None  # the run would crash
    heard = Tap(flowgraph, block(), "out")
    run(flowgraph)
    return heard.payloads()


@pytest.mark.parametrize("make", [blocks.packet_rx, blocks.transceiver])
def test_a_block_with_no_name_runs_under_another_connect(another_connect, make):
    heard = heard_by_a_block_with_no_name(lambda graph, chain: graph.connect(*chain), make)
    assert heard == [b"hello"]


@pytest.mark.parametrize("make", [blocks.packet_rx, blocks.transceiver])
def test_a_block_with_no_name_runs_when_wired_without_connect(make):
    assert heard_by_a_block_with_no_name(wire, make) == [b"hello"]


def test_a_tagged_stream_block_gets_a_long_burst_under_another_connect(another_connect):
    flowgraph, tx = gr.top_block(), blocks.packet_tx(WF)
    sink = stock.tsb_vector_sink_c(1, "packet_len")
    flowgraph.connect(tx, sink)
    tx.send(bytes(1000))
    tx.finish()
    run(flowgraph)
    assert [len(whole) for whole in sink.data()] == [tx.burst_length(1000)]
    assert tx.burst_length(1000) > BUFFER_SAMPLES


def test_blocks_are_freed_with_their_flowgraph_or_if_they_never_had_one():
    flowgraph, tx = gr.top_block(), blocks.packet_tx(WF)
    post(tx, "in", pdu(b"before"))
    flowgraph.connect(tx, stock.null_sink(8))
    post(tx, "in", pdu(b"after"))
    references = [weakref.ref(tx), weakref.ref(blocks.transceiver(WF, 1e6))]
    del flowgraph, tx
    gc.collect()
    assert [reference() for reference in references] == [None, None]
