# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's convolutional code behind soft and hard decisions: the table of docs/own-detector.md.

The code and the interleaver are GNU Radio's blocks; the modem and the channel are NumPy calls.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from chirpim import Waveform, demodulate, soft_demodulate
from chirpim.cli import options
from gnuradio import blocks, fec, gr

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from symbols import eva, noise_var_at, received

WF = Waveform()
CODE = {"k": 7, "rate": 2, "polys": [109, 79], "start_state": 0, "mode": fec.CC_TAILBITING}
FRAME_BITS = 1000  # and twice as many coded bits: 100 symbols
ROWS = 20
LLR_GAIN = 0.25  # the decoder clips its input at 2.6
TARGET_BER = 1e-3
STEP_DB = 0.25
QUICK_FRAMES = 30  # enough to pass over the levels that are far too low
RECEIVERS = {  # soft or not, and the interleaver's rows
    "no code": (False, 0),
    "hard": (False, 1),
    "hard, interleaved": (False, ROWS),
    "soft": (True, 1),
    "soft, interleaved": (True, ROWS),
}


def through(source, chain, sink):
    flowgraph = gr.top_block()
    flowgraph.connect(source, *chain, sink)
    flowgraph.run()
    return np.array(sink.data())


def interleaver(item_size, rows, *, back):
    return blocks.matrix_interleaver(item_size, rows, 2 * FRAME_BITS // rows, back)


def encode(bits, rows):
    encoder = fec.extended_encoder(fec.cc_encoder_make(FRAME_BITS, **CODE), None, "11")
    chain = encoder, interleaver(1, rows, back=False)
    return through(blocks.vector_source_b(bits.tolist()), chain, blocks.vector_sink_b())


def decode(llrs, rows):
    decoder = fec.extended_decoder(fec.cc_decoder.make(FRAME_BITS, **CODE), None)
    chain = interleaver(4, rows, back=True), decoder
    return through(blocks.vector_source_f(llrs.tolist()), chain, blocks.vector_sink_b())


def bit_error_rate(ebn0_db, fading, soft, rows, frames):
    """Eb is that of an information bit. With no `rows` there is no code."""
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, frames * FRAME_BITS, np.uint8)
    coded = encode(bits, rows) if rows else bits
    noise_var = noise_var_at(WF, ebn0_db) * len(coded) / len(bits)
    channel = eva(rng, WF, len(coded) // WF.bits_per_symbol) if fading else None
    samples = received(rng, WF, coded, noise_var, channel)
    if soft:
        values = LLR_GAIN * soft_demodulate(WF, samples, noise_var, channel)
    else:
        values = 2.0 * demodulate(WF, samples, noise_var, channel) - 1
    return np.mean((decode(values, rows) if rows else values > 0) != bits)


def needed_db(fading, soft, rows, frames):
    """The Eb/N0 for TARGET_BER, between the two steps that enclose it."""
    level, above = 2.5, None
    while bit_error_rate(level + 2 * STEP_DB, fading, soft, rows, QUICK_FRAMES) > 3 * TARGET_BER:
        level += 2 * STEP_DB
    while (ber := bit_error_rate(level, fading, soft, rows, frames)) > TARGET_BER:
        level, above = level + STEP_DB, ber
    if not (above and ber):
        sys.exit(f"no two points enclose {TARGET_BER} near {level} dB: raise --frames")
    return level - STEP_DB * np.log(TARGET_BER / ber) / np.log(above / ber)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soft_decoding", description=__doc__)
    parser.add_argument(
        "--frames", type=options.integer(1, 2000), default=400, help="a point (default: 400)"
    )
    frames = parser.parse_args().frames
    print("| Receiver | AWGN | EVA |\n|---|--:|--:|")
    for name, receiver in RECEIVERS.items():
        levels = [f"{needed_db(fading, *receiver, frames):.1f} dB" for fading in (False, True)]
        print("|", " | ".join([name, *levels]), "|", flush=True)


if __name__ == "__main__":
    main()
