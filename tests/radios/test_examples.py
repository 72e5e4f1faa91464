"""Every example compiles, and the radio ones carry datagrams with no radio attached."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

gr = pytest.importorskip("gnuradio.gr")

import pmt  # noqa: E402
import yaml  # noqa: E402

from chirpim.blocks import packet_tx  # noqa: E402
from chirpim.link import Transmitter  # noqa: E402
from chirpim.waveform import Waveform  # noqa: E402
from gnuradio import blocks  # noqa: E402
from radios import stand_ins  # noqa: E402
from radios.run_example import BUTTON_PAYLOAD, CUT_PAYLOAD, LAST_PAYLOAD, PAYLOADS  # noqa: E402
from station.rig import Rig  # noqa: E402

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
TRANSCEIVER = [sys.executable, "-m", "radios.run_transceiver"]
EXPECTED = [p.hex() for p in (*PAYLOADS, LAST_PAYLOAD, BUTTON_PAYLOAD)]


def run(command, **environment):
    child = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert child.returncode == 0, child.stdout[-3000:] + child.stderr[-3000:]
    return child


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc = [sys.executable, shutil.which("grcc"), "-o", folder, *EXAMPLES]
    run(grcc, GRC_BLOCKS_PATH=str(ROOT / "grc"), HOME=str(folder))
    return folder


@pytest.fixture(scope="module")
def soapy_modules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    flags = ["-std=c++17", "-O1", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    run(["c++", *flags, HERE / "soapy_device.cc", "-o", folder / "chirpim_test.so", "-lSoapySDR"])
    return folder


def seclusion(compiled, soapy_modules=""):
    paths = filter(None, [os.environ.get("PYTHONPATH"), str(HERE.parent)])
    return {
        "PYTHONPATH": os.pathsep.join(paths),
        "HOME": str(compiled),
        "QT_QPA_PLATFORM": "offscreen",
        "SOAPY_SDR_ROOT": str(compiled),  # no installed driver is under it
        "SOAPY_SDR_PLUGIN_PATH": str(soapy_modules),
    }


def play(scenario, compiled, soapy_modules=""):
    command = [sys.executable, "-m", "radios.run_example", scenario, compiled]
    child = run(command, **seclusion(compiled, soapy_modules))
    assert "Traceback" not in child.stderr
    assert "\x1b[2J" not in child.stdout
    return json.loads(child.stdout.splitlines()[-1]) | {"log": child.stdout + child.stderr}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_compiles_and_stays_on_this_machine(example, compiled):
    text = example.read_text()
    flowgraph = yaml.safe_load(text)
    assert (compiled / f"{flowgraph['options']['parameters']['id']}.py").exists()
    assert not re.search(r"/(home|Users|root|tmp)/", text)
    for block in flowgraph["blocks"]:
        if block["id"] == "network_socket_pdu":  # a client binds every interface
            parameters = block["parameters"]
            assert (parameters["type"], parameters["host"]) == ("UDP_SERVER", "127.0.0.1")


@pytest.mark.parametrize("radio", ["usrp", "pluto"])
def test_link_under_the_drivers_rules(radio, compiled):
    report = play(radio, compiled)
    assert report["breaches"] == []
    assert report["received"] == EXPECTED
    for side in "tx", "rx":
        assert report["settings"][f"{side}_rate"] == 2e6
        assert abs(report["settings"][f"{side}_frequency"] - 915e6) > 0.6 * 500e3  # its DC spike
    offsets = [int(hertz) for hertz in re.findall(r"([-+]\d+) Hz", report["log"])]
    assert offsets == pytest.approx([stand_ins.FREQUENCY_OFFSET] * 5, abs=100)


def test_link_through_the_real_soapy_blocks(compiled, soapy_modules):
    report = play("soapy", compiled, soapy_modules)
    assert report["received"] == EXPECTED
    assert report["device"]["cuts"] == "1"


def test_the_soapy_sink_ends_each_burst_by_its_length_tag(compiled, soapy_modules):
    report = play("soapy-bursts", compiled, soapy_modules)
    assert report["received"] == EXPECTED
    sent = [*PAYLOADS, CUT_PAYLOAD, LAST_PAYLOAD, BUTTON_PAYLOAD]
    lengths = [int(length) for length in report["device"]["bursts"].split()]
    transmitter = Transmitter(Waveform(), sample_rate=2e6, bandwidth=500e3)
    assert lengths[-len(sent) :] == [len(transmitter.burst(p)) for p in sent]


def test_the_soapy_device_refuses_what_a_hackrf_and_an_rtl_sdr_refuse(compiled, soapy_modules):
    refused = play("soapy-limits", compiled, soapy_modules)["refused"]
    assert refused == [
        "tx rate 2400000.0",
        "tx gain 48",
        "rx rate 500000.0",
        "rx frequency 2400000000.0",
    ]


@pytest.mark.parametrize("radio", ["usrp", "pluto"])
def test_a_transceiver_talks_under_the_drivers_rules(radio, compiled):
    child = run([*TRANSCEIVER, radio, compiled], **seclusion(compiled))
    assert r"'theirs \x1b[2J'" in child.stdout
    assert child.stdout.splitlines()[-1] == "sent [b'typed'], breaches []"


def test_the_simulated_transceiver_talks_to_a_tnc(compiled):
    with Rig() as rig:
        air = rig.air()
        client = rig.client(rig.tnc(air, "--bandwidth", "500k"))
        port, environment = air.radio.removeprefix("sim:"), os.environ | seclusion(compiled)
        example = rig.start(*TRANSCEIVER, "sim", compiled, port, env=environment)
        assert client.receive() == b"typed"
        client.send(b"answer")
        example.expect("dB  'answer'")


def test_ping_through_the_real_soapy_blocks(compiled, soapy_modules):
    code = (
        "import sys; from radios.run_example import only_the_test_device_can_load as safe\n"
        "from chirpim.cli import main; assert safe(); sys.exit(main())"
    )
    ping = "ping --loopback -c 1 --json --radio soapy:driver=chirpim_test --frequency 915M"
    child = run([sys.executable, "-c", code, *ping.split()], **seclusion(compiled, soapy_modules))
    *_, summary = map(json.loads, child.stdout.splitlines())  # and no line of the driver's log
    assert summary["back"] == 1


def test_a_timed_burst_keeps_the_usrp_rules():
    air, transmitter, graph = stand_ins.Air(), packet_tx(Waveform()), gr.top_block()
    sink = stand_ins.UsrpSink(air, "", None)
    graph.connect(transmitter, sink)
    pdu = pmt.cons(pmt.to_pmt({"tx_time": 12.25}), pmt.init_u8vector(1, [7]))
    transmitter.to_basic_block()._post(pmt.intern("in"), pdu)
    transmitter.finish()
    graph.run()
    assert (air.breaches, sink.times, air.sent.qsize()) == ([], {(12, 0.25)}, 1)


def feed(sink, samples):
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples), sink)
    graph.run()


def test_the_usrp_stand_in_notices_untagged_samples():
    air = stand_ins.Air()
    feed(stand_ins.UsrpSink(air, "", None), [0.5] * 100)
    assert air.breaches == ["every sample is between tx_sob and tx_eob"]
    assert air.sent.empty()


def test_the_pluto_stand_in_strands_part_of_a_buffer_and_notices_overdrive():
    air = stand_ins.Air()
    feed(stand_ins.PlutoSink(air, "", [], 1024, False), [0.9] * 1500)
    assert (len(air.sent.get_nowait()), air.sent.empty()) == (1024, True)
    assert air.breaches == ["peaks stay at or under 0.8"]


def test_the_stand_ins_take_only_their_drivers_rates_and_gains():
    air = stand_ins.Air()
    usrp, pluto = stand_ins.UsrpSink(air, "", None), stand_ins.PlutoSource(air, "", [], 1024)
    with pytest.raises(RuntimeError, match="normalized gain"):
        usrp.set_normalized_gain(30)
    with pytest.raises(RuntimeError, match="rate"):
        pluto.set_samplerate(500_000)
    pluto.set_samplerate(2_000_000)
    assert air.breaches == []
    pluto.set_filter_params("Off", "", 0, 0)
    usrp.set_samp_rate(2.4e6)
    assert usrp.get_samp_rate() == 100e6 / 42
    assert air.breaches == ["this rate needs the filter", "the rate is 100 MS/s over 4 to 512"]
