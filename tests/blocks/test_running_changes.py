"""A variable that changes while a flowgraph runs takes effect, or the log says why not."""

import json
import re

from blocks.test_companion_blocks import DEFINITIONS, WAVEFORM, write_flowgraph
from grcc import compiled, run_python

MOVE = """
import json, graph
flowgraph, seen = graph.graph(), []
for name, value in [("deviation", 200), ("chirp", "sinusoidal"), ("deviation", 999),
                    ("size", 100), ("size", 100)]:
    getattr(flowgraph, "set_" + name)(value)
    assert flowgraph.dragged.waveform() is flowgraph.wf
    seen.append([flowgraph.wf.chirp, flowgraph.wf.deviation, flowgraph.length])
print(json.dumps(seen))
"""


def test_a_waveform_follows_its_variables_and_what_cannot_apply_is_logged(tmp_path):
    fields = {"chirp": "custom", "coefficients": "chirp", "deviation": "deviation"}
    blocks = {
        "deviation": ("variable", {"value": 300}),  # named as the keyword is
        "chirp": ("variable", {"value": "'linear'"}),
        "size": ("variable", {"value": 1024}),
        "wf": (WAVEFORM, fields),
        "length": ("variable", {"value": "2 * (wf).deviation"}),
        "bytes_in": ("blocks_null_source", {"type": "byte"}),
        "cutter": ("chirpim_stream_to_pdus", {"chunk_size": "size"}),
        "waveform": ("variable", {"value": "'not one of ours'"}),
        "dragged": ("chirpim_modulator", {}),
        "nowhere": ("blocks_null_sink", {}),
        "shown": ("blocks_message_debug", {}),
    }
    wires = [("bytes_in", "0", "cutter", "0"), ("cutter", "out", "shown", "store")]
    wires += [("bytes_in", "0", "dragged", "0"), ("dragged", "0", "nowhere", "0")]
    compiled(write_flowgraph(tmp_path, blocks, wires), tmp_path)
    printed = run_python(tmp_path, "-c", MOVE)
    seen = json.loads(printed.splitlines()[-1])
    assert seen == [["linear", 200, 400]] + [["sinusoidal", 200, 400]] * 4
    assert "keeping the last waveform: deviation must" in printed
    assert printed.count("Chunk Size is read once, at the start") == 1


def test_every_new_block_looks_for_the_flowgraphs_waveform_in_the_same_way():
    fields = [p for block in DEFINITIONS.values() for p in block.get("parameters", [])]
    (default,) = {field["default"] for field in fields if field["id"] == "wf"}
    (notice,) = (field["hide"] for field in fields if field["id"] == "used_by")
    assert str(tuple(re.findall(r"lambda: (\w+)", default))) in notice


def test_every_field_that_can_name_a_variable_has_a_callback():
    silent = [
        f"{name}: {field['id']}"
        for name, block in DEFINITIONS.items()
        for field in block.get("parameters", [])
        if field["dtype"] not in ("enum", "gui_hint")
        and field.get("hide") != "all"
        and not re.search(rf"\b{field['id']}\b", " ".join(block["templates"].get("callbacks", [])))
    ]
    assert silent == []
