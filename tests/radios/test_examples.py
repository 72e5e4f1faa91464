"""Every example compiles, and the radio ones work through the real drivers."""

import random
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from grcc import run_python
from radios.bench import FIRST_ADDRESS, complaints
from station.rig import PATIENCE, wait_for

HERE = Path(__file__).parent
EXAMPLES = sorted((HERE.parents[1] / "examples").glob("*.grc"))
RELEASED = HERE.parent / "release/0.1.0-e150809"
CHANNEL = ("--frequency", "915M", "--bandwidth", "500k")
TUNED = 915e6 - 400e3  # which keeps the radio's DC spike out of the channel


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for kind, address in FIRST_ADDRESS.items():
        flowgraph = yaml.safe_load((RELEASED / f"{kind}_transceiver.grc").read_text())
        flowgraph["options"]["parameters"]["id"] = f"released_{kind}"
        for block in flowgraph["blocks"]:
            if block["name"] in ("source", "sink"):
                block["parameters"]["uri" if kind == "pluto" else "dev_addr"] = f'"{address}"'
        (folder / f"{kind}.grc").write_text(yaml.safe_dump(flowgraph))
    flowgraph = (RELEASED.with_name("0.2.0") / "pluto_transceiver.grc").read_text()
    (folder / "radio.grc").write_text(flowgraph.replace("id: pluto_transceiver", "id: radio_block"))
    run_python(folder, shutil.which("grcc"), "-o", folder, *EXAMPLES, *folder.glob("*.grc"))
    for kind, address in FIRST_ADDRESS.items():  # or it would search for a radio
        assert (folder / f"released_{kind}.py").read_text().count(address) >= 2
    return folder


def launch(bench, script, *arguments):
    command = (sys.executable, "-u", "-m", "radios.run_example", script, *arguments)
    example = bench.start(*command, stdin=subprocess.PIPE, bufsize=0)

    def do(line):
        done = example.out.count("obeyed")
        example.child.stdin.write(f"{line}\n".encode())
        example.expect(rf"(?s)(obeyed.*){{{done + 1}}}")

    example.do = do
    do("pass")
    return example


def end(example, number=signal.SIGTERM):
    """Companion's Stop button sends SIGTERM."""
    example.child.send_signal(number)
    status = example.wait()
    assert "Traceback" not in example.err
    assert "\x1b[2J" not in example.out
    return status


def chat(example, tnc):
    for line in ("hello", "again"):
        example.do(f"type_line(graph.chat, {line!r})")
        assert tnc.receive() == line.encode()
    tnc.send(b"answer \x1b[2J")
    example.do(
        "wait_for(lambda: 'answer' in lines_of(graph.chat)[-1]); print(*lines_of(graph.chat))"
    )
    example.expect(r"you: hello you: again heard at -?\d+ dB: answer \\x1b\[2J\n")


def chat_as_released(example, tnc):
    box = "graph._typed_win.findChild(Qt.QLineEdit)"
    example.do(f"{box}.setText('typed'); {box}.returnPressed.emit()")
    assert tnc.receive() == b"typed"
    tnc.send(b"answer \x1b[2J")
    example.expect(re.escape(r"dB  'answer \x1b[2J'"))
    assert "'typed'" not in example.out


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


@pytest.mark.parametrize(("kind", "gain"), [("pluto", -30), ("usrp", 0), ("soapy", 10)])
def test_a_file_crosses_from_transmitter_to_receiver(kind, gain, compiled, bench):
    sender, listener = bench.radio(kind, ppm=25), bench.radio(kind, ppm=-25)
    bench.cable.loss_db = -15 if kind == "usrp" else 10  # a B200's least gain needs an amplifier
    udp = bench.socket(socket.SOCK_DGRAM, ("127.0.0.1", 52002))
    udp.settimeout(PATIENCE)
    rx = launch(bench, compiled / f"{kind}_rx.py", "--device", listener.radio)
    tx = launch(bench, compiled / f"{kind}_tx.py", "--device", sender.radio)
    file, copy = b"\x1b[2J" + random.Random(1).randbytes(1021), b""
    for start in range(0, len(file), 512):
        udp.sendto(file[start : start + 512], ("127.0.0.1", 52001))
        copy += udp.recv(65536)  # before the next is sent, so none may wait in a buffer
    assert copy == file
    offsets = [int(hertz) for hertz in re.findall(r"([-+]\d+) Hz", rx.out)]
    assert offsets == pytest.approx([50e-6 * TUNED] * 3, abs=100)

    tx.do("graph.set_freq(8e9); graph.button.click()")
    tx.expect(r"cannot send with .*, not 7,999,600,000; it is off until that is changed")
    tx.do("wait_for(lambda: graph.packet_tx.counters().sent == 4)")
    assert sender.is_silent
    rx.do("graph.set_freq(433.9e6); graph.set_gain(25)")
    tx.do(f"graph.set_freq(433.9e6); graph.set_gain({gain + 3}); graph.button.click()")
    assert udp.recv(65536) == b"test packet"
    rx.do("wait_for(lambda: graph._counts_label.text().startswith('4 received'))")
    assert sender.transmitter.tunings == {(TUNED, 2e6, gain), (433.5e6, 2e6, gain + 3)}

    # The offset follows the rate, so until both blocks have both, a burst would miss the channel.
    for example in rx, tx:
        example.do("graph.set_samp_rate(1e6); graph.set_bandwidth(250e3)")
    tx.do("graph.button.click()")
    assert udp.recv(65536) == b"test packet"
    assert (433.7e6, 1e6, gain + 3) in sender.transmitter.tunings

    assert (end(tx), sender.is_silent) == (0, True)
    listener.unplug()
    assert rx.wait() == 1
    assert complaints(rx)[-1].startswith(f"chirpim: lost the radio {listener.radio}")


@pytest.mark.parametrize(("kind", "other"), [("pluto", "usrp"), ("usrp", "pluto")])
def test_a_transceiver_talks_to_a_tnc_and_so_does_the_released_one(kind, other, compiled, bench):
    device = bench.radio(kind, ppm=10)
    tnc = bench.station(bench.radio(other), *CHANNEL)
    example = launch(bench, compiled / f"{kind}_transceiver.py", "--device", device.radio)
    if kind == "usrp":
        example.do("graph.set_tx_gain(25)")
    chat(example, tnc)
    end(example, signal.SIGKILL)
    wait_for(lambda: device.is_silent and not device.in_use)

    # It has GNU Radio's own blocks, and has to work on the radio as we have left it.
    chat_as_released(launch(bench, compiled / f"released_{kind}.py"), tnc)


def test_the_released_flowgraph_with_the_radio_block_talks_to_a_tnc(compiled, bench):
    device, tnc = bench.radio("pluto"), bench.station(bench.radio("usrp"), *CHANNEL)
    chat(launch(bench, compiled / "radio_block.py", "--device", device.radio), tnc)


def test_an_example_that_cannot_open_its_radio_says_why_in_one_line(compiled, bench):
    device = bench.radio("pluto")
    device.ignores.add("frequency")
    example = bench.start(sys.executable, compiled / "pluto_tx.py", "--device", device.radio)
    assert example.wait() == 1
    assert example.err.splitlines()[-1] == (
        f"chirpim: cannot send with {device.radio}: "
        "it set its frequency to 2,449,999,998, not 914,600,000"
    )
    assert "Traceback" not in example.err


def test_the_simulated_transceiver_talks_to_a_tnc_with_no_flags(compiled, bench):
    bench.chirpim("air").expect("--radio sim:7000")
    tnc = bench.station(None)
    chat(launch(bench, compiled / "sim_transceiver.py"), tnc)
