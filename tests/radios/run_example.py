"""Runs compiled examples with no radio, and prints what happened as a last line of JSON.

Usage: python -m radios.run_example SCENARIO FOLDER. It is a process of its own so that the real
UHD and IIO modules are never imported, and SoapySDR can be shown only the test device.
"""

import ctypes
import ctypes.util
import json
import os
import re
import socket
import sys
import time
from pathlib import Path

from PyQt5 import Qt

import gnuradio
from radios import stand_ins

PATIENCE = 60
MISHAPS = {"short_reads", "short_writes", "read_timeouts", "write_timeouts", "idle_overflows"}
PAYLOADS = [b"x", b"hello \x1b[2J\n", bytes(range(256)) * 2]
CUT_PAYLOAD = b"an overflow lands in this packet" * 8
PRIMER = b"primer"
LAST_PAYLOAD = b"the link goes on"
BUTTON_PAYLOAD = b"test packet\n"


def load(name, *replacements):
    code = Path(sys.argv[2], f"{name}.py").read_text()
    for pattern, replacement in replacements:
        code = re.sub(pattern, replacement, code)
    assert set(re.findall(r"driver=(\w*)", code)) <= {"chirpim_test"}
    assert len(re.findall(r"soapy\.(sink|source)\(", code)) == code.count("driver=chirpim_test")
    namespace = {"__name__": name}
    exec(compile(code, name, "exec"), namespace)
    return namespace[name]()


def start(graph):
    graph.start()
    if hasattr(graph, "flowgraph_started"):  # in later releases, the probes wait for it
        graph.flowgraph_started.set()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def local_socket():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    udp.settimeout(PATIENCE)
    return udp


def only_the_test_device_can_load():
    soapy = ctypes.CDLL(ctypes.util.find_library("SoapySDR"))
    soapy.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    count = ctypes.c_size_t()
    paths = soapy.SoapySDR_listModules(ctypes.byref(count))
    return [Path(os.fsdecode(path)).name for path in paths[: count.value]] == ["chirpim_test.so"]


def link(scenario, air):
    """Each datagram must come back before the next is sent, so none may wait in a buffer."""
    radio = scenario.split("-")[0]
    changes = []
    if radio == "soapy":
        assert only_the_test_device_can_load()
        changes.append((r"driver=(hackrf|rtlsdr)", "driver=chirpim_test"))
    if scenario == "soapy-bursts":
        changes.append(("idle_fill=True", "idle_fill=False"))
    with local_socket() as spare:
        address = spare.getsockname()
    tx = load(f"{radio}_tx", ("52001", str(address[1])), *changes)
    udp = local_socket()
    rx = load(f"{radio}_rx", ("52002", str(udp.getsockname()[1])), *changes)
    if scenario == "soapy-bursts":
        tx.radio.set_length_tag_name("packet_len")
    start(rx)
    start(tx)

    def exchange(*payloads):
        for payload in payloads:
            udp.sendto(payload, address)
        while (datagram := udp.recv(65536)) == PRIMER:
            pass
        return datagram.hex()

    if scenario == "soapy":
        wait_for(lambda: set(rx.radio.get_channel_info(0)) >= MISHAPS)
    if scenario == "soapy-bursts":  # gr-soapy's sink drops the first tagged burst it sees
        udp.sendto(PRIMER, address)
        wait_for(lambda: tx.packet_tx.counters().sent)
        wait_for(lambda: tx.radio.nitems_read(0) == tx.packet_tx.nitems_written(0) > 0)
    received = [exchange(payload) for payload in PAYLOADS]
    if radio == "soapy":
        rx.radio.write_setting("cut", "next")
    air.cut_next = True
    received.append(exchange(CUT_PAYLOAD, LAST_PAYLOAD))
    tx.button.click()
    report = {"received": [*received, exchange()]}
    wait_for(lambda: re.match("[56] received", rx._counts_label.text()))
    if radio == "soapy":
        report["device"] = dict(rx.radio.get_channel_info(0))
    return [tx, rx], report | {"breaches": air.breaches, "settings": air.settings}


def loopback():
    """The sliders must reach the channel, and the receiver must report what they say."""
    import pmt

    from gnuradio import blocks

    graph = load("qt_loopback")
    packets, excerpts = blocks.message_debug(), blocks.message_debug()
    graph.msg_connect(graph.packet_rx, "out", packets, "store")
    graph.msg_connect(graph.excerpt, "pdus", excerpts, "store")
    start(graph)
    wait_for(lambda: packets.num_messages() >= 1)
    graph.set_snr(0)
    graph.set_offset(-25)
    graph.set_clock(100)
    settled = packets.num_messages() + 3
    wait_for(lambda: packets.num_messages() >= settled and "received" in graph._counts_label.text())
    wait_for(lambda: graph.detector_plot.nitems_read(0) and graph.channel_plot.nitems_read(0))
    metadata = pmt.to_python(pmt.car(packets.get_message(settled - 1)))
    return [graph], metadata | {"excerpts": excerpts.num_messages()}


def main():
    scenario = sys.argv[1]
    sys.path.insert(0, sys.argv[2])
    air = stand_ins.Air()
    for name, module in stand_ins.modules(air).items():
        sys.modules[f"gnuradio.{name}"] = module
        setattr(gnuradio, name, module)
    _application = Qt.QApplication([])
    graphs, report = loopback() if scenario == "loopback" else link(scenario, air)
    for graph in reversed(graphs):
        graph.stop()
        graph.wait()
    print(json.dumps(report), flush=True)
    os._exit(0)  # the examples' probe threads never end, and Qt may not outlive them


if __name__ == "__main__":
    main()
