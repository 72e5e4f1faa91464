"""The Companion definitions, judged by Companion's own compiler."""

import itertools
import json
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
from chirpim.blocks import qt
from chirpim.link import Transmitter
from chirpim.waveform import Waveform
from flowgraphs import run
from gnuradio import chirpim

ROOT = Path(__file__).parents[2]
WAVEFORM = "variable_chirpim_waveform"
DEFINITIONS = {
    definition["id"]: definition
    for definition in (yaml.safe_load(path.read_text()) for path in ROOT.glob("grc/*.block.yml"))
}


FAULTS = """
import json, sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
flowgraph = platform.make_flow_graph(sys.argv[1])
flowgraph.rewrite()
flowgraph.validate()
faults = {}
for block in flowgraph.blocks:
    for part in block, *block.params.values():  # not its ports, which are left open
        if messages := [text for owner, text in part.iter_error_messages() if owner is part]:
            faults[block.name] = faults.get(block.name, "") + " ".join(messages)
print(json.dumps(faults))
"""


@pytest.fixture(scope="module")
def companion(tmp_path_factory):
    """Runs Python where Companion finds these definitions and no user's settings."""
    home = tmp_path_factory.mktemp("home")
    env = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(home)}
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], env=env, capture_output=True, text=True, timeout=120
    )


@pytest.fixture(scope="module")
def grcc(companion):
    return lambda path, folder: companion(shutil.which("grcc"), "-o", folder, path)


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


def generate(grcc, folder, blocks, connections=()):
    compiled = grcc(write_flowgraph(folder, blocks, connections), folder)
    assert compiled.returncode == 0, compiled.stdout + compiled.stderr
    return runpy.run_path(str(folder / "graph.py"))["graph"]()


def test_every_block_is_exported_everywhere_and_has_help():
    names = package.blocks.__all__
    assert set(DEFINITIONS) == {f"chirpim_{name}" for name in names + qt.__all__} | {WAVEFORM}
    for name in names:
        assert getattr(chirpim, name) is getattr(package, name)
    for definition in DEFINITIONS.values():
        for parameter in definition.get("parameters", []):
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
        "wf": (WAVEFORM, {"chirp": "sinusoidal", "deviation": "2 * half"}),
        "small": (WAVEFORM, custom),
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
    flowgraph = generate(grcc, tmp_path, blocks, connections)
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


def test_a_variable_changes_the_waveform_and_scheme_of_every_symbol_block(grcc, tmp_path):
    chains = [
        "index_mapper dft_s_ofdm_modulator cp_adder cp_remover mmse_equalizer index_detector "
        "scheme_modulator scheme_detector",
        "modulator demodulator",
    ]
    blocks = {name: (f"chirpim_{name}", {"wf": "wf"}) for name in " ".join(chains).split()}
    blocks["ml_detector"] = "chirpim_ml_detector", {"wf": "wf", "output": "soft"}
    for name in "scheme_modulator", "scheme_detector":
        blocks[name][1]["scheme"] = "rival"
    names = list(blocks)
    connections = [("cp_remover", "0", "ml_detector", "0"), ("ml_detector", "0", "llrs", "0")]
    for number, (chain, width) in enumerate(zip(chains, (20, 1), strict=True)):
        ends = {"type": "byte", "vlen": width}
        blocks[f"bits{number}"] = "blocks_null_source", ends
        blocks[f"end{number}"] = "blocks_null_sink", ends
        path = [f"bits{number}", *chain.split(), f"end{number}"]
        connections += [(a, "0", b, "0") for a, b in itertools.pairwise(path)]
    blocks |= {
        "llrs": ("blocks_null_sink", {"type": "float", "vlen": 20}),
        "wf": (WAVEFORM, {"deviation": "sweep"}),
        "sweep": ("variable", {"value": 300}),
        "rival": ("variable", {"value": "'ofdm-im'"}),
    }
    flowgraph = generate(grcc, tmp_path, blocks, connections)
    flowgraph.set_sweep(250)
    assert {getattr(flowgraph, name).waveform() for name in names} == {Waveform(deviation=250)}
    flowgraph.set_rival("rm")
    for block in flowgraph.scheme_modulator, flowgraph.scheme_detector:
        assert block._settings["scheme"] == "rm"


def test_presets_fitted_defaults_and_the_channel_reach_the_blocks(grcc, tmp_path):
    given = {
        "untouched": {},
        "narrow": {"subcarriers": 128},
        "short": {"fft_size": 256},
        "wide": {"subcarriers": 3072},
    }
    channel = {"wf": "fast", "sample_rate": 1e6, "bandwidth": 125e3, "frequency_offset": "offset"}
    presets = {name.replace("-", "_"): name for name in package.ALL_PRESETS}
    blocks = {name: (WAVEFORM, values) for name, values in given.items()}
    blocks |= {key: (WAVEFORM, {"preset": name, "active": 999}) for key, name in presets.items()}
    blocks |= {
        "offset": ("variable", {"value": 300e3}),
        "source": ("pdu_pdu_remove", {}),
        "pmt_import": ("import", {"imports": "import pmt"}),
        "tx": ("chirpim_packet_tx", channel | {"lead_in": 0.001, "tail": 0.002}),
        "rx": ("chirpim_packet_rx", channel | {"max_cfo_hz": 50e3, "follow_rate_tags": False}),
        "sent": ("blocks_vector_sink_x", {"type": "complex"}),
    }
    connections = [("tx", "dropped", "source", "pdus"), ("source", "pdus", "tx", "in")]
    connections += [("tx", "0", "rx", "0"), ("tx", "0", "sent", "0")]
    flowgraph = generate(grcc, tmp_path, blocks, connections)
    assert DEFINITIONS[WAVEFORM]["parameters"][0]["options"] == ["custom", *package.ALL_PRESETS]
    for key, name in presets.items():
        assert getattr(flowgraph, key) == Waveform.preset(name)
    for name, values in given.items():
        assert getattr(flowgraph, name) == Waveform(**values)

    flowgraph.set_offset(-200e3)
    flowgraph.tx.send(b"hello")
    flowgraph.tx.finish()
    run(flowgraph)
    sender = Transmitter(flowgraph.fast, sample_rate=1e6, bandwidth=125e3, frequency_offset=-200e3)
    np.testing.assert_array_equal(
        flowgraph.sent.data(), np.pad(sender.burst(b"hello"), (1000, 2000))
    )
    assert flowgraph.rx.counters().packets == 1


def test_the_block_at_fault_is_invalid_and_gives_the_reason(companion, tmp_path):
    with pytest.raises(ValueError, match=r"\w") as refusal:
        Transmitter(Waveform(deviation=40))
    tx, rx, rate = "chirpim_packet_tx", "chirpim_packet_rx", {"sample_rate": 1e6}
    cases = {
        "too_wide": (WAVEFORM, {"subcarriers": 513, "fft_size": 512}, "subcarriers must"),
        "too_deviant": (WAVEFORM, {"deviation": 384, "subcarriers": 384}, "deviation must"),
        "too_active": (WAVEFORM, {"active": 385}, "active must"),
        "three_phases": (WAVEFORM, {"psk_order": 3}, "power of two"),
        "long_prefix": (WAVEFORM, {"cp_length": 513, "fft_size": 512}, "cp_length must"),
        "few_values": (
            WAVEFORM,
            {"chirp": "custom", "coefficients": [1], "subcarriers": 8},
            "8 coefficients",
        ),
        "no_waveform": ("chirpim_modulator", {"wf": 5}, "isinstance(wf"),
        "negative_noise": ("chirpim_mmse_equalizer", {"noise_var": -1}, "0 <= noise_var"),
        "short_channel": ("chirpim_demodulator", {"channel": [1, 2]}, "len(channel)"),
        "no_such_code": ("chirpim_scheme_detector", {"wf": "odd", "scheme": "'rm'"}, "3·2^m"),
        "silent": (tx, {"peak": 0}, "peak must"),
        "no_pad": (tx, {"pad_multiple": 0}, "pad_multiple must"),
        "no_queue": (tx, {"queue_limit": 0}, "queue_limit >= 1"),
        "no_clock": (tx, {"lead_in": 0.01}, "needs sample_rate"),
        "two_levels": ("chirpim_channel", {"ebn0_db": 1, "snr_db": 1, **rate}, "not both"),
        "no_rate": (rx, {"sample_rate": 0}, "sample_rate must"),
        "unsendable": (tx, {"wf": "slight"}, str(refusal.value)),
        "unreceivable": (rx, {"wf": "slight", **rate}, str(refusal.value)),
        "tx_too_wide": (tx, {"bandwidth": 2e6, **rate}, "bandwidth"),
        "rx_off_the_edge": (rx, {"bandwidth": 1e5, "frequency_offset": 6e5, **rate}, "offset"),
    }
    blocks = {name: case[:2] for name, case in cases.items()}
    blocks |= {
        "slight": (WAVEFORM, {"deviation": 40}),
        "odd": (WAVEFORM, {"subcarriers": 383}),
        "rival": ("chirpim_scheme_modulator", {"wf": "odd"}),
        "symbols_only": ("chirpim_modulator", {"wf": "slight"}),
        "sender": (tx, {}),
        "receiver": (rx, rate),
    }
    faults = json.loads(
        companion("-c", FAULTS, write_flowgraph(tmp_path, blocks)).stdout.splitlines()[-1]
    )
    assert set(faults) == set(cases)
    for name, (_, _, reason) in cases.items():
        assert reason in faults[name]
