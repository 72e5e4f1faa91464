"""Telling AX.25 from other payloads. A frame of kissutil's is in the chat box's test."""

import numpy as np

from chirpim.station import ax25

ADDRESSES = bytes(2 * c for c in b"APRS  0N0CALL") + b"\x61"


def test_frames_without_text_show_their_control_byte():
    assert ax25.split(ADDRESSES + b"\x3f") == ("N0CALL>APRS:<control 0x3f>", b"")
    assert ax25.split(ADDRESSES + b"\x22\xf0data") == ("N0CALL>APRS:", b"data")


def test_anything_else_comes_back_whole():
    rng = np.random.default_rng(1)
    others = [rng.bytes(length) for length in rng.integers(0, 100, 2000)]
    others += [ADDRESSES[:end] for end in range(15)] + [ADDRESSES[7:] + b"\x03\xf0one address"]
    for payload in [*others, b"N0CALL>APRS:plain text", ADDRESSES[:7] * 12]:
        assert ax25.split(payload) == ("", payload)
