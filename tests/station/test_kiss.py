"""The framing, against bytes written out from the KISS specification."""

import random
import tracemalloc

import pytest

from chirpim.station.kiss import Command, Decoder, Frame, encode


def decode(*pieces):
    decoder = Decoder()
    frames = [frame for piece in pieces for frame in decoder.push(piece)]
    plain = (frame.data if isinstance(frame, Frame) else str(frame) for frame in frames)
    return list(plain)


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


def test_settings_and_padding_are_skipped_and_frames_may_share_a_mark():
    commands = bytes.fromhex("c0 01 23 c0 c0 02 40 c0 03 02 c0 04 02 c0 05 01 c0 11 23 c0 ff c0")
    assert decode(commands, b"\xc0\xc0\0a\xc0\0b\xc0") == [b"a", b"b"]


def test_the_first_frame_needs_no_mark_before_it():
    assert decode(b"\0first", b"\xc0") == [b"first"]


@pytest.mark.parametrize(
    ("frame", "command", "data"),
    [
        ("c0 0c dbdc 34 41 c0", Command.ACKMODE, b"\xc0\x34A"),
        ("c0 06 54584255463a c0", Command.HARDWARE, b"TXBUF:"),
        ("c0 0f 01 c0", Command.READY, b"\1"),
    ],
)
def test_known_commands(frame, command, data):
    assert Decoder().push(bytes.fromhex(frame)) == [(command, data)]
    assert encode(data, command) == bytes.fromhex(frame)


def test_the_longest_packet_fits_in_ackmode():
    data = b"\xc0" * 4098
    assert decode(encode(data, Command.ACKMODE)) == [data]


def arc(data):
    crc = 0
    for bit in (byte >> shift & 1 for byte in data for shift in range(8)):
        crc = crc >> 1 ^ 0xA001 * ((crc ^ bit) & 1)
    return crc


def test_linuxs_two_checksum_probes_are_packets():
    assert arc(b"123456789") == 0xBB3D  # the catalogue's check value
    smack = b"\xc0\x80first" + arc(b"\x80first").to_bytes(2, "little") + b"\xc0"
    flexnet = b"\xc0\x20hello, \xdb\xdc world\x60\x24\xc0"  # from `mkiss -f` of ax25-tools
    assert Decoder().push(smack + flexnet) == [(0, b"first"), (0, b"hello, \xc0 world")]
    for frame in (smack, flexnet):
        assert "checksum is wrong" in decode(frame[:3] + b"?" + frame[4:])[0]


def test_no_frame_with_data_vanishes():
    for first in range(256):
        (result,) = Decoder().push(encode(bytes([first]))[2:-1] + b"some data\xc0")
        assert isinstance(result, Frame) == (first in (0x00, 0x06, 0x0C))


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
        (b"\x0cab", "1 to 4096 bytes"),
        (b"\x0c" + bytes(4099), "1 to 4096 bytes"),
        (b"\x09data", "no command 9"),
    ],
    ids=range(10),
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
