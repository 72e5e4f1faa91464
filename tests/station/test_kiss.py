"""The framing, against bytes written out from the KISS specification."""

import random
import tracemalloc

import pytest

from chirpim.station.kiss import Decoder, encode


def decode(*pieces):
    decoder = Decoder()
    frames = [frame for piece in pieces for frame in decoder.push(piece)]
    return [frame if isinstance(frame, bytes) else str(frame) for frame in frames]


@pytest.mark.parametrize(
    ("payload", "frame"),
    [
        ("41", "c0 00 41 c0"),
        ("c0 db", "c0 00 dbdc dbdd c0"),
        ("db dc", "c0 00 dbdd dc c0"),
        ("db dd dc", "c0 00 dbdd dd dc c0"),
        ("00", "c0 00 00 c0"),
    ],
)
def test_known_frames(payload, frame):
    assert encode(bytes.fromhex(payload)) == bytes.fromhex(frame)
    assert decode(bytes.fromhex(frame)) == [bytes.fromhex(payload)]


def test_any_payloads_survive_any_cuts():
    rng = random.Random(1)
    payloads = [bytes(rng.choices(b"\xc0\xdb\xdc\xdd\0a", k=rng.randint(1, 9))) for _ in range(500)]
    payloads += [b"\xc0" * 4096, b"\xdb" * 4096, rng.randbytes(4096)]
    stream = b"".join(map(encode, payloads))
    for count in (0, 50, len(stream) // 2):
        cuts = sorted(rng.sample(range(len(stream)), count))
        pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        assert decode(*pieces) == payloads


def test_commands_padding_and_a_greeting_are_skipped_and_frames_may_share_a_mark():
    commands = bytes.fromhex("c0 01 23 c0 c0 02 40 c0 03 02 c0 04 02 c0 05 01 c0 0f 01 c0 ff c0")
    assert decode(b"\0KISS ON\r", commands, b"\xc0\xc0\0a\xc0\0b\xc0") == [b"a", b"b"]


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"\0", "1 to 4096 bytes"),
        (b"\0" + bytes(4097), "1 to 4096 bytes"),
        (b"\0" + b"\xdb\xdc" * 4097, "1 to 4096 bytes"),
        (b"\0a\xdbb", "escape"),
        (b"\0a\xdb", "escape"),
        (b"\0\xdb\xdb\xdc", "escape"),
        (b"\x10a", "port 1"),
    ],
    ids=range(7),
)
def test_a_bad_frame_is_refused_and_the_next_is_read(frame, reason):
    refusal, good = decode(b"\xc0", frame, encode(b"next"))
    assert reason in refusal
    assert good == b"next"


def test_an_endless_frame_takes_no_memory():
    decoder, piece = Decoder(), bytes(10_000)
    decoder.push(b"\xc0")
    tracemalloc.start()
    for _ in range(1000):
        assert decoder.push(piece) == []
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100_000
