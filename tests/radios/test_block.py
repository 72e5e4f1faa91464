"""The `radio` block from Python, and the tags of `packet_tx` at GNU Radio's own sinks."""

import ast
import re
import subprocess
import time

import pytest

from chirpim import Transmitter, Waveform, radio

PRELUDE = """
import sys, time, pmt
from gnuradio import blocks, chirpim, gr
device, graph = sys.argv[1], gr.top_block()
tx = chirpim.packet_tx(chirpim.Waveform(), sample_rate=2e6)
"""
BURST = Transmitter(Waveform()).burst_length


def run(bench, device, code, **options):
    process = bench.python(PRELUDE + code, device.radio, **options)
    assert process.wait() == 0, process.err
    return process.out.splitlines()


@pytest.mark.parametrize("kind", ["pluto", "usrp", "soapy"])
def test_a_short_flowgraph_sends_all_and_is_silent_between_runs(kind, bench):
    device, listener = bench.radio(kind), bench.radio("pluto")
    tnc = bench.station(listener, "--frequency", "915M")
    code = """
graph.connect(tx, chirpim.radio(device, 2e6, 915e6, direction="send"))
for payload in bytes(300), b"again":
    tx.send(payload)
    tx.finish()
    graph.run()
    print("ran", flush=True)
    input()
"""
    process = bench.python(PRELUDE + code, device.radio, stdin=subprocess.PIPE, bufsize=0)
    for runs, payload in enumerate([bytes(300), b"again"], 1):
        process.expect("ran\n" * runs)
        assert (tnc.receive(), device.is_silent) == (payload, True)
        process.child.stdin.write(b"\n")
    assert process.wait() == 0


def test_a_usrp_gets_the_time_of_a_burst_and_gives_that_of_its_samples(bench):
    device = bench.radio("usrp")
    code = """
radio = chirpim.radio(device, 2e6, 915e6)
head, heard = blocks.head(8, 100), blocks.vector_sink_c()
graph.connect(tx, radio, head, heard)
pdu = pmt.cons(pmt.to_pmt({"tx_time": 12.25}), pmt.init_u8vector(1, [7]))
tx.to_basic_block()._post(pmt.intern("in"), pdu)
tx.finish()
graph.run()
print({str(tag.key): pmt.to_python(tag.value) for tag in heard.tags()})
"""
    tags = ast.literal_eval(run(bench, device, code)[-1])
    assert (tags["rx_rate"], tags["rx_freq"]) == (2e6, 915e6)
    assert tags["rx_time"][0] == pytest.approx(time.time(), abs=600)
    assert (device.times[0], device.bursts) == (12_250_000_000, [BURST(1), 0])


def test_a_burst_that_would_miss_its_channel_is_not_sent(bench):
    device = bench.radio("usrp")
    code = """
radio = chirpim.radio(device, 2e6, 915e6, direction="send")
valve = blocks.add_cc()  # it holds each burst until it is given as many zeros
graph.connect(tx, valve, radio)
zeros = chirpim.packet_tx(chirpim.Waveform(), peak=1e-9)
graph.connect(zeros, blocks.tag_gate(8), (valve, 1))
graph.start()

def send(size, meanwhile=lambda: None, **metadata):
    sent = tx.counters().sent
    pdu = pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(size, [0] * size))
    tx.to_basic_block()._post(pmt.intern("in"), pdu)
    while tx.counters().sent == sent:
        time.sleep(0.01)
    meanwhile()
    zeros.send(bytes(size))
    while radio._sink.nitems_read(0) < tx.nitems_written(0):
        time.sleep(0.01)

send(10, tx_freq=916e6)
send(20, lambda: radio.set_frequency(868e6))
tx.set_sample_rate(1e6)
send(30)
assert not radio.set_sample_rate(0)
assert radio.set_sample_rate(1e6)
send(40)
tx.finish()
zeros.finish()
graph.wait()
"""
    log = "\n".join(run(bench, device, code))
    assert re.findall(r"not sending a burst: it (\w+ \w+ \w+)", log) == [
        "has a tx_freq",
        "was made before",
        "was made for",
    ]
    assert (device.bursts, device.transmitter.tunings) == ([BURST(40), 0], {(868e6, 1e6, 27)})


def test_refusals_closing_and_a_lost_radio(bench):
    device = bench.radio("pluto")
    code = """
def attempt(*arguments):
    try:
        return chirpim.radio(device, *arguments, direction="receive")
    except (ValueError, OSError) as error:
        print(type(error).__name__, error)

attempt(2e6, 100e6)
first = attempt(2e6, 915e6)
print(first.set_rx_gain(90), first.set_frequency(868e6), first.set_rx_gain(10))
first.close()
graph.connect(attempt(1e6, 433e6), blocks.null_sink(8))
graph.start()
attempt(2e6, 915e6)
print("running", flush=True)
graph.wait()
"""
    process = bench.python(PRELUDE + code, device.radio)
    process.expect("running")
    assert device.state.tuning("rx")[:2] == (433e6, 1e6)
    device.unplug()
    assert process.wait() == 0
    refusal, setters, busy, _ = re.findall(r"(?m)^(?!vmcircbuf).+", process.out)
    assert refusal.startswith(f"ValueError cannot receive with {device.radio}: its frequency is")
    assert setters == "False False True"
    assert busy == f"OSError cannot open {device.radio}: another program is using it"
    assert process.err.splitlines()[-1].startswith("chirpim: lost the radio")


@pytest.mark.parametrize(
    ("device", "options", "cause"),
    [
        ("lora", {}, "usrp"),
        ("sim", {}, "air_radio"),
        ("pluto:local:", {"direction": "tx"}, "receive, send or both"),
        ("pluto:local:", {"sample_rate": 0}, "sample_rate"),
        ("pluto:local:", {"frequency": float("nan")}, "finite"),
        ("pluto:local:", {"antennas": 5}, "antennas must be a whole number from 1 to 4"),
        ("pluto:local:", {"antennas": 1.5}, "antennas must be a whole number from 1 to 4"),
    ],
)
def test_bad_arguments(device, options, cause, monkeypatch):
    monkeypatch.setattr("chirpim.blocks._radio.DriverProcess", None)  # no driver may be opened here
    with pytest.raises(ValueError, match=cause):
        radio(device, **{"sample_rate": 2e6, "frequency": 915e6} | options)


def test_the_stock_soapy_sink_ends_each_burst_by_its_length_tag(bench):
    code = """
from gnuradio import soapy
sink = soapy.sink(device.partition(":")[2], "fc32", 1, "", "", [""], [""])
sink.set_length_tag_name("packet_len")
graph.connect(tx, sink)
graph.start()
for before, size in enumerate([1, 2, 500]):
    tx.send(bytes(size))
    while tx.counters().sent == before or sink.nitems_read(0) < tx.nitems_written(0):
        time.sleep(0.02)
graph.stop()
graph.wait()
"""
    # The sink of 3.10.5 never initialises its count of a burst's samples, so have malloc clear it.
    cleared = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0:glibc.malloc.perturb=255"}
    run(bench, device := bench.radio("soapy"), code, settings=cleared)
    assert device.bursts == [BURST(1), BURST(2), BURST(500), 0]
