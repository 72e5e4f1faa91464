"""The guide to one's own detector, scheme and code: its samples run, here and in Companion."""

import itertools
import math
import re

import numpy as np
import pytest

from blocks.test_companion_blocks import write_flowgraph
from chirpim import Waveform
from grcc import ROOT, compiled, run_python
from symbols import eva, random_bits, received

GUIDE = (ROOT / "docs/own-detector.md").read_text("utf-8")
DETECTOR, SIMULATION, BLOCK, SCHEME = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
RUN = """
import numpy as np, pmt, graph
from flowgraphs import run, tag

flowgraph, given = graph.graph(), np.load("given.npz")
tags = [tag(n, "channel", pmt.to_pmt(row)) for n, row in enumerate(given["channel"])]
flowgraph.samples.set_data(given["samples"].ravel().tolist(), tags)
run(flowgraph)
np.savez("found.npz", chirps=flowgraph.chirps.data(), qpsk=flowgraph.qpsk.data())
"""


def executed(*samples):
    names = {}
    exec("\n".join(samples), names)
    return names


def test_the_detector_is_simulated_and_comes_near_ml():
    ber = executed(DETECTOR, SIMULATION)["ber"]
    assert ber["ml"] < ber["matched_filter"] < 1.5 * ber["ml"]


def test_the_scheme_has_the_error_rate_of_qpsk():
    ber = executed(DETECTOR, SCHEME)["point"].counts.ber
    assert ber == pytest.approx(math.erfc(10 ** (4 / 20)) / 2, rel=0.07)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, since Companion's first start in a folder takes seconds."""
    return tmp_path_factory.mktemp("guide")


def test_both_run_in_companion(folder):
    rng, wf = np.random.default_rng(1), Waveform("sinusoidal")
    channel = eva(rng, wf, 50)
    samples = received(rng, wf, random_bits(rng, wf, 50), 15, channel)
    np.savez(folder / "given.npz", samples=samples, channel=channel)
    bits = rng.integers(0, 2, 768).tolist()
    source, sink = "blocks_vector_source_x", "blocks_vector_sink_x"
    scheme = {"wf": "wf", "scheme": "own.Qpsk(wf)"}
    blocks = {
        "wf": ("variable_chirpim_waveform", {"chirp": "sinusoidal"}),
        "samples": (source, {"type": "complex", "vector": [0] * 584, "vlen": 584, "repeat": False}),
        "remover": ("chirpim_cp_remover", {"wf": "wf"}),
        "mine": ("epy_block", {"_source_code": DETECTOR + BLOCK, "wf": "wf", "noise_var": 15}),
        "chirps": (sink, {"type": "byte", "vlen": 20}),
        "own": ("epy_module", {"source_code": DETECTOR + SCHEME.partition("\nqpsk =")[0]}),
        "bits": (source, {"type": "byte", "vector": bits, "vlen": 768, "repeat": False}),
        "sender": ("chirpim_scheme_modulator", scheme),
        "detector": ("chirpim_scheme_detector", scheme),
        "qpsk": (sink, {"type": "byte", "vlen": 768}),
    }
    chains = ["samples", "remover", "mine", "chirps"], ["bits", "sender", "detector", "qpsk"]
    connections = [(a, "0", b, "0") for chain in chains for a, b in itertools.pairwise(chain)]
    compiled(write_flowgraph(folder, blocks, connections), folder)
    run_python(folder, "-c", RUN)
    found = np.load(folder / "found.npz")
    expected = executed(DETECTOR)["matched_filter"](wf, samples, 15, channel)
    np.testing.assert_array_equal(found["chirps"], expected)
    np.testing.assert_array_equal(found["qpsk"], bits)


def test_the_coded_example_corrects_every_error_at_a_level_that_has_many(folder):
    script = compiled(ROOT / "examples/coded_loopback.grc", folder)
    # A coded bit has 1.5 dB here, where more than one in a hundred is wrong.
    printed = run_python(folder, script, "--frames", "30", "--ebn0-db", "4.5")
    assert printed.splitlines()[-1].startswith("0 of 30000 bits wrong")
