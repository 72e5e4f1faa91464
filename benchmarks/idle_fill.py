"""How well `packet_tx` with `idle_fill` feeds a sink while another Python thread never rests.

A Throttle stands for the radio. Run it on a machine with nothing else to do.
"""

import itertools
import time

from gnuradio import blocks, chirpim, gr

SECONDS = 3


def measure(rate, packets, **options):
    """The share of `rate` that the sink got."""
    flowgraph, sink = gr.top_block(), blocks.throttle(8, rate)
    tx = chirpim.packet_tx(chirpim.Waveform(), idle_fill=True, **options)
    for _ in range(packets):
        tx.send(bytes(200))
    flowgraph.connect(tx, sink, blocks.null_sink(8))
    flowgraph.start()
    time.sleep(0.2)
    first, began = sink.nitems_written(0), time.monotonic()
    while time.monotonic() - began < SECONDS:
        pass
    share = (sink.nitems_written(0) - first) / (time.monotonic() - began) / rate
    flowgraph.stop()
    flowgraph.wait()
    return share


def main():
    rows = ["| MS/s | `sample_rate` | sending | share of the rate |", "|---" * 4 + "|"]
    for rate, told, packets in itertools.product((2e6, 8e6), (False, True), (0, 1000)):
        share = measure(rate, packets, sample_rate=rate if told else None)
        rows.append(
            f"| {rate / 1e6:g} | {'given' if told else 'not given'} | "
            f"{'packets' if packets else 'zeros'} | {share:.3f} |"
        )
    print("\n".join(rows))


if __name__ == "__main__":
    main()
