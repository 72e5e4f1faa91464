"""Running flowgraphs in tests, so that one that hangs fails instead."""

import threading
import time

import numpy as np
import pmt

from gnuradio import blocks, gr

TIMEOUT = 120


def finish(flowgraph):
    """Wait for a started flowgraph to end by itself."""
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(TIMEOUT)
    if waiter.is_alive():
        flowgraph.stop()
        waiter.join(TIMEOUT)
        raise AssertionError("the flowgraph did not end")


def run(flowgraph):
    flowgraph.start()
    finish(flowgraph)


def halt(flowgraph):
    flowgraph.stop()
    finish(flowgraph)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.intern("test")))


def tags_of(sink):
    return [(t.offset, pmt.to_python(t.key), pmt.to_python(t.value)) for t in sink.tags()]


def source_of(items, tags=(), repeat=False):
    """A source of bytes or complex values, with one vector a row if `items` has rows."""
    make = blocks.vector_source_b if items.dtype == np.uint8 else blocks.vector_source_c
    width = items.shape[1] if items.ndim == 2 else 1
    return make(items.reshape(-1).tolist(), repeat, width, list(tags))


def sink_for(block):
    item = next(iter(block.out_sig()))
    make = {"u": blocks.vector_sink_b, "f": blocks.vector_sink_f, "c": blocks.vector_sink_c}
    return make[item.base.kind](item.itemsize // item.base.itemsize)


def through(chain, items, tags=()):
    """Run `items` through the blocks of `chain`; return the flat output and its tags."""
    flowgraph, sink = gr.top_block(), sink_for(chain[-1])
    flowgraph.connect(source_of(items, tags), *chain, sink)
    run(flowgraph)
    return np.array(sink.data()), tags_of(sink)


def pdu(payload, **metadata):
    entries = pmt.make_dict()
    for key, value in metadata.items():
        entries = pmt.dict_add(entries, pmt.intern(key), value)
    return pmt.cons(entries, pmt.init_u8vector(len(payload), list(payload)))


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


class Tap:
    """GNU Radio's own message store, connected to a port."""

    def __init__(self, flowgraph, block, port):
        self.store = blocks.message_debug()
        flowgraph.msg_connect(block, port, self.store, "store")

    def __len__(self):
        return self.store.num_messages()

    def messages(self):
        return [self.store.get_message(i) for i in range(len(self))]

    def payloads(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in self.messages()]

    def metadata(self):
        return [pmt.to_python(pmt.car(message)) for message in self.messages()]
