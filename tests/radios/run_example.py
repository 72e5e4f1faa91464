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
BUTTON_PAYLOAD = b"test packet"


def replace_drivers():
    air = stand_ins.Air()
    for name, module in stand_ins.modules(air).items():
        sys.modules[f"gnuradio.{name}"] = module
        setattr(gnuradio, name, module)
    return air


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


def soapy_limits():
    from gnuradio import soapy

    assert only_the_test_device_can_load()
    device = "driver=chirpim_test", "fc32", 1, "", "", [""], [""]
    tx, rx = soapy.sink(*device), soapy.source(*device)
    refused = []
    for name, setter, values in (
        ("tx rate", tx.set_sample_rate, [1e6, 2.4e6, 20e6]),
        ("tx gain", lambda channel, gain: tx.set_gain(channel, "VGA", gain), [47, 48]),
        ("rx rate", rx.set_sample_rate, [250e3, 500e3, 2.4e6]),
        ("rx frequency", rx.set_frequency, [915e6, 2.4e9]),
    ):
        for value in values:
            try:
                setter(0, value)
            except ValueError:
                refused.append(f"{name} {value}")
    return [], {"refused": refused}


def main():
    scenario = sys.argv[1]
    sys.path.insert(0, sys.argv[2])
    air = replace_drivers()
    _application = Qt.QApplication([])
    graphs, report = soapy_limits() if scenario == "soapy-limits" else link(scenario, air)
    for graph in reversed(graphs):
        graph.stop()
        graph.wait()
    print(json.dumps(report), flush=True)
    os._exit(0)  # the examples' probe threads never end, and Qt may not outlive them


if __name__ == "__main__":
    main()
