"""Types a line into a compiled transceiver example, with stand-ins in place of the drivers.

Usage: python -m radios.run_transceiver usrp|pluto|sim FOLDER [PORT]
"""

import os
import sys

import numpy as np
from PyQt5 import Qt

from chirpim import Receiver, Transmitter
from radios.run_example import load, replace_drivers, start, wait_for


def main():
    radio, folder, *port = sys.argv[1:]
    sys.path.insert(0, folder)
    air = replace_drivers()
    _application = Qt.QApplication([])
    graph = load(f"{radio}_transceiver", *(("7000", number) for number in port))
    sent, send = [], air.send
    air.send = lambda samples: (sent.append(samples.copy()), send(samples))
    start(graph)
    box = graph._typed_win.findChild(Qt.QLineEdit)
    box.setText("typed")
    box.returnPressed.emit()
    if radio == "sim":
        wait_for(lambda: False)  # the test ends it

    channel = {"bandwidth": graph.bandwidth, "frequency_offset": graph.offset}
    receiver, payloads = Receiver(graph.waveform, graph.samp_rate, **channel), []

    def has_sent():
        while sent:
            payloads.extend(packet.payload for packet in receiver.push(sent.pop(0)))
        return payloads

    wait_for(has_sent)
    theirs = Transmitter(graph.waveform, sample_rate=graph.samp_rate, **channel)
    lines = []
    sys.modules[type(graph.printer).__module__].print = lambda line, **_: lines.append(line)
    send(np.pad(theirs.burst(b"theirs \x1b[2J"), 20_000))
    wait_for(lambda: any("theirs" in line for line in lines))
    print(*lines, f"sent {payloads}, breaches {air.breaches}", sep="\n", flush=True)
    os._exit(0)  # Qt may not outlive the flowgraph's threads


if __name__ == "__main__":
    main()
