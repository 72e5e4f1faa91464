"""The receiver behind GNU Radio's three gain controls, with the values that Companion gives."""

import numpy as np
import pytest

analog = pytest.importorskip("gnuradio.analog")

from flowgraphs import run, source_of  # noqa: E402
from gnuradio import blocks, gr  # noqa: E402
from streams import burst, noisy, offset, payloads_in, silence  # noqa: E402

CONTROLS = {
    "agc": lambda: analog.agc_cc(1e-4, 1.0, 1.0),
    "agc2": lambda: analog.agc2_cc(1e-1, 1e-2, 1.0, 1.0),
    "agc3": lambda: analog.agc3_cc(1e-3, 1e-4, 1.0, 1.0, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [0, 10, 20, 40])
@pytest.mark.parametrize("name", CONTROLS)
def test_every_packet_arrives(name, snr_db):
    rng = np.random.default_rng(snr_db)
    sent = [rng.bytes(size) for size in (32, 100, 255)]
    parts = [part for data in sent for part in (silence(25_000), offset(burst(data), rng))]
    air = 0.15 * noisy(np.concatenate([*parts, silence(3000)]), snr_db, rng)
    control, graph, sink = CONTROLS[name](), gr.top_block(), blocks.vector_sink_c()
    control.set_max_gain(65536)
    graph.connect(source_of(air), control, sink)
    run(graph)
    assert payloads_in(np.array(sink.data(), np.complex64)) == sent
