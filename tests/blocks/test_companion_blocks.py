"""The Companion definitions, judged by Companion's own compiler."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import chirpim as package
from chirpim.link import Transmitter
from chirpim.waveform import Waveform
from flowgraphs import run
from gnuradio import chirpim

ROOT = Path(__file__).parents[2]
DEFINITIONS = {
    definition["id"]: definition
    for definition in (yaml.safe_load(path.read_text()) for path in ROOT.glob("grc/*.block.yml"))
}


@pytest.fixture(scope="module")
def grcc(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    env = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(home)}

    def compile_flowgraph(path, folder):
        command = [sys.executable, shutil.which("grcc"), "-o", folder, path]
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)

    return compile_flowgraph


def write_flowgraph(folder, blocks, connections=()):
    """`blocks` maps each name to its id and parameters."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": "graph", "generate_options": "no_gui", "run_options": "run"}
    document = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {
                "name": name,
                "id": kind,
                "parameters": {key: str(value) for key, value in parameters.items()},
                "states": dict(states),
            }
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": [list(connection) for connection in connections],
        "metadata": {"file_format": 1},
    }
    path = folder / "graph.grc"
    path.write_text(yaml.safe_dump(document))
    return path


def test_every_block_is_exported_everywhere_and_has_help_and_asserts():
    names = package.blocks.__all__
    assert set(DEFINITIONS) == {f"chirpim_{name}" for name in names} | {"variable_chirpim_waveform"}
    for name in names:
        assert getattr(chirpim, name) is getattr(package, name)
    for definition in DEFINITIONS.values():
        assert definition["asserts"]
        for parameter in definition["parameters"]:
            assert parameter["label"].lower() in definition["documentation"].lower()


def test_the_stage_example_compiles_and_gives_the_papers_error_rate(grcc, tmp_path):
    compiled = grcc(ROOT / "examples/stage_loopback.grc", tmp_path)
    assert compiled.returncode == 0, compiled.stdout + compiled.stderr
    command = [sys.executable, tmp_path / "stage_loopback.py"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    wrong, total = map(int, re.search(r"(\d+) of (\d+) bits wrong", result.stdout).groups())
    assert total == 20_000 * 20
    assert 3e-4 < wrong / total < 3e-3  # 1e-3 at 3.6 dB, from about 70 wrong symbols


def test_parameters_callbacks_and_ports_reach_the_blocks(grcc, tmp_path):
    custom = {"chirp": "custom", "coefficients": "[1j] * 12", "subcarriers": 12, "active": 3}
    custom |= {"psk_order": 2, "fft_size": 16, "cp_length": 3}
    tx = {"fec": "strong", "peak": "level", "length_tag": "size", "pad_multiple": 512}
    blocks = {
        "wf": ("variable_chirpim_waveform", {"chirp": "sinusoidal", "deviation": "2 * half"}),
        "small": ("variable_chirpim_waveform", custom),
        "half": ("variable", {"value": 140}),
        "level": ("variable", {"value": 0.5}),
        "samp_rate": ("variable", {"value": 1e6}),
        "bits": (
            "blocks_vector_source_x",
            {"type": "byte", "vector": [1, 0] * 50, "repeat": False},
        ),
        "mod": ("chirpim_modulator", {"wf": "small"}),
        "demod": (
            "chirpim_demodulator",
            {"wf": "small", "noise_var": "level", "channel": "[level] * 12", "detector": "mmse"},
        ),
        "decided": ("blocks_vector_sink_x", {"type": "byte"}),
        "tx": ("chirpim_packet_tx", {"wf": "wf", **tx}),
        "sent": ("blocks_vector_sink_x", {"type": "complex"}),
        "rx": ("chirpim_packet_rx", {"wf": "wf"}),
        "relay": ("chirpim_packet_tx", {}),
        "nowhere": ("blocks_null_sink", {"type": "complex"}),
        "source": ("pdu_pdu_filter", {"k": "pmt.PMT_T", "v": "pmt.PMT_T"}),
        "pmt_import": ("import", {"imports": "import pmt"}),
        "shown": ("blocks_message_debug", {}),
    }
    connections = [
        ("bits", "0", "mod", "0"),
        ("mod", "0", "demod", "0"),
        ("demod", "0", "decided", "0"),
        ("source", "pdus", "tx", "in"),
        ("tx", "0", "sent", "0"),
        ("tx", "0", "rx", "0"),
        ("rx", "out", "relay", "in"),
        ("relay", "0", "nowhere", "0"),
        ("tx", "dropped", "source", "pdus"),
        *(("rx", port, "shown", "store") for port in ("failed", "detector", "channel", "counters")),
    ]
    compiled = grcc(write_flowgraph(tmp_path, blocks, connections), tmp_path)
    assert compiled.returncode == 0, compiled.stdout + compiled.stderr

    flowgraph = runpy.run_path(str(tmp_path / "graph.py"))["graph"]()
    assert flowgraph.wf == Waveform("sinusoidal", deviation=280)
    assert flowgraph.small == Waveform([1j] * 12, 12, 300, 3, 2, 16, 3)
    flowgraph.set_level(0.25)
    assert flowgraph.demod.noise_var() == 0.25
    np.testing.assert_array_equal(flowgraph.demod.channel(), [0.25] * 12)
    flowgraph.tx.send(b"hello")
    flowgraph.tx.finish()
    run(flowgraph)
    assert flowgraph.decided.data() == [1, 0] * 50
    burst = Transmitter(flowgraph.wf, fec="strong", peak=0.25).burst(b"hello")
    np.testing.assert_array_equal(flowgraph.sent.data(), np.pad(burst, (0, -len(burst) % 512)))
    assert "size" in [str(tag.key) for tag in flowgraph.sent.tags()]
    assert flowgraph.relay.counters().sent == 1


def test_asserts_catch_bad_parameters(grcc, tmp_path):
    cases = {
        "too_wide": ("variable_chirpim_waveform", {"subcarriers": 513}),
        "too_deviant": ("variable_chirpim_waveform", {"deviation": 384}),
        "too_active": ("variable_chirpim_waveform", {"active": 385}),
        "three_phases": ("variable_chirpim_waveform", {"psk_order": 3}),
        "long_prefix": ("variable_chirpim_waveform", {"cp_length": 513}),
        "few_values": ("variable_chirpim_waveform", {"chirp": "custom", "coefficients": [1]}),
        "no_waveform": ("chirpim_modulator", {"wf": 5}),
        "negative_noise": ("chirpim_mmse_equalizer", {"noise_var": -1}),
        "short_channel": ("chirpim_demodulator", {"channel": [1, 2]}),
        "silent": ("chirpim_packet_tx", {"peak": 0}),
        "no_pad": ("chirpim_packet_tx", {"pad_multiple": 0}),
        "no_queue": ("chirpim_packet_tx", {"queue_limit": 0}),
        "no_rate": ("chirpim_packet_rx", {"sample_rate": 0}),
    }
    good = {"good": ("variable_chirpim_waveform", {})}
    result = grcc(write_flowgraph(tmp_path, cases | good), tmp_path)
    assert result.returncode != 0
    failed = re.findall(
        r"Block - (\w+) - .*\n\s*Assertion .* failed", result.stdout + result.stderr
    )
    assert set(failed) == set(cases)
