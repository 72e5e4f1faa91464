"""Reading whole recordings in tests."""

import numpy as np

from chirpim.recordings import open_recording

HALVES = np.array([0.5 - 0.5j, -1 + 0j], np.complex64)
LITERALS = {
    "cf32": bytes.fromhex("0000003f 000000bf 000080bf 00000000"),
    "cf64": bytes.fromhex("000000000000e03f 000000000000e0bf 000000000000f0bf 0000000000000000"),
    "cs32": bytes.fromhex("00000040 000000c0 00000080 00000000"),
    "cs16": bytes.fromhex("0040 00c0 0080 0000"),
    "cu16": bytes.fromhex("00c0 0040 0000 0080"),
    "cs8": bytes.fromhex("40 c0 80 00"),
    "cu8": bytes.fromhex("c0 40 00 80"),
}
"""`HALVES` in each raw format."""


def read(path, **options):
    with open_recording(path, **options) as recording:
        samples = np.concatenate([np.empty(0, np.complex64), *recording])
        assert samples.dtype == np.complex64
        assert recording.length in (len(samples), None)
        return samples, recording
