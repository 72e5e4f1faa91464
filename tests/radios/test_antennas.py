"""Radios with two receivers, through the real drivers."""

import json
import re
import subprocess
import time

import pytest

from radios import pluto_state as pluto
from radios.cable import Tuning
from radios.test_settings import ping, summary_of

# Each output has a receiver of its own, so that the test sees what came on which.
TWO_PACKETS = """
import json, sys, time, pmt
from gnuradio import blocks, chirpim, gr
wf, graph = chirpim.Waveform(), gr.top_block()
radio = chirpim.radio(sys.argv[1], 1e6, 915e6, rx_gain=10, tx_gain=float(sys.argv[2]), antennas=2)
graph.connect(tx := chirpim.packet_tx(wf, sample_rate=1e6, lead_in=0.001), radio)
stores, tags = [blocks.message_debug() for _ in "01"], blocks.vector_sink_c()
for antenna, store in enumerate(stores):
    graph.connect((radio, antenna), rx := chirpim.packet_rx(wf, 1e6))
    graph.msg_connect(rx, "out", store, "store")
graph.connect((radio, 1), blocks.keep_one_in_n(8, 1000), tags)
graph.start()
assert radio.set_frequency(868e6)
for sent in 1, 2:
    tx.send(bytes([sent]))
    while stores[1].num_messages() < sent or not stores[0].num_messages():
        time.sleep(0.02)
    print("heard", flush=True)
    input()
graph.stop()
graph.wait()
pdus = [[store.get_message(n) for n in range(store.num_messages())] for store in stores]
print(json.dumps({
    "starts": [[pmt.to_python(pmt.car(pdu))["start"] for pdu in each] for each in pdus],
    "time": next((pmt.to_python(t.value)[0] for t in tags.tags() if str(t.key) == "rx_time"), 0),
    "tags": [[tag.offset, str(tag.key)] for tag in tags.tags()],
}))
"""


@pytest.mark.parametrize(("kind", "tx_gain"), [("pluto", -20), ("usrp", 70), ("soapy", 41)])
def test_each_antenna_has_an_output_and_one_transmitter_sends(kind, tx_gain, bench):
    device = bench.radio(kind, channels=2)
    if kind == "pluto":
        device.state.values[pluto.TONES[-1]]["scale"] = 0.5  # on the second transmitter
    process = bench.python(TWO_PACKETS, device.radio, tx_gain, stdin=subprocess.PIPE, bufsize=0)
    process.expect("heard")
    device.receiver.unplugged = {0}
    if kind == "pluto":
        assert device.state.tuning("rx", 1) == Tuning(868e6, 1e6, 10)
        assert device.state.values[pluto.RX2]["gain_control_mode"] == "manual"
        assert device.state.tuning("tx", 1).gain == pluto.LEAST_GAIN
    else:
        assert device.values["rx1"] == device.values["rx"]
    process.child.stdin.write(b"\n\n")
    assert process.wait() == 0, process.err

    report = json.loads(process.out.splitlines()[-1])
    first, second = report["starts"]
    assert (first, len(second)) == (second[:1], 2)
    assert device.transmitter.tunings == {Tuning(868e6, 1e6, tx_gain)}
    assert device.is_silent
    if kind == "usrp":
        assert device.second_sent == {(0, 0)}
        assert report["time"] == pytest.approx(time.time(), abs=600)
        assert 1 <= [key for _, key in report["tags"]].count("rx_time") <= 2  # once for each tuning
        assert len({tuple(tag) for tag in report["tags"]}) == len(report["tags"])


def refusal(bench, device):
    settings = "2e6, 915e6, rx_gain=30, antennas=2, exit_on_failure=True"
    process = bench.python(f"import chirpim; chirpim.radio({device.radio!r}, {settings})")
    assert (process.wait(), device.transmitter.tunings) == (1, set())
    (line,) = process.err.splitlines()
    return line


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("usrp", "it has one receiver, and 2 antennas need one each"),
        ("soapy", "number of channels"),
    ],
)
def test_too_few_receivers(kind, cause, bench):
    assert cause in refusal(bench, bench.radio(kind))


def test_the_advice_turns_on_the_second_receiver_of_a_pluto_set_up_as_an_ad9364(bench):
    environment = {"attr_name": "compatible", "attr_val": "ad9364", "mode": "1r1t"}
    line = refusal(bench, bench.radio("pluto", channels=pluto.channels_after_boot(environment)))
    advised = dict(re.findall(r"fw_setenv (\w+) (\w+);", line))
    assert pluto.channels_after_boot(environment | advised) == 2


@pytest.mark.parametrize(
    ("kind", "ignored", "cause"),
    [
        ("pluto", (pluto.RX2, "gain_control_mode"), "channel 1 of {}: it set its gain"),
        ("pluto", (pluto.TX2, "hardwaregain"), "its transmitter could not be turned down"),
        ("usrp", ("rx1", "frequency"), "receive with channel 1 of {}: it set its frequency"),
    ],
)
def test_a_second_channel_that_does_not_take_a_setting(kind, ignored, cause, bench):
    device = bench.radio(kind, channels=2)
    device.ignores = {ignored}
    assert cause.format(device.radio) in refusal(bench, device)


def test_the_emulated_b210_refuses_two_receivers_with_one_transmitter(bench):
    code = """
import sys
from gnuradio import uhd
source = uhd.usrp_source(sys.argv[1], uhd.stream_args(cpu_format="fc32", channels=[0, 1]))
sink = uhd.usrp_sink(sys.argv[1], uhd.stream_args(cpu_format="fc32", channels=[0]), "")
source.start()
sink.start()
"""
    process = bench.python(code, bench.radio("usrp", channels=2).radio.partition(":")[2])
    assert process.wait() != 0
    assert "two channels one way and one the other" in process.err


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_a_station_whose_first_antenna_is_unplugged(kind, bench):
    device = bench.radio(kind, channels=2)
    device.receiver.unplugged = {0}
    assert summary_of(ping(bench, "--radio", device.radio, "--antennas", 2))["back"] == 2
    assert device.is_silent
