import hashlib
import io
import random

import pytest

from chirpim.link.byte_stream import StreamCutter, StreamJoiner
from chirpim.link.transfer import Reassembler, TransferError
from transfers import rebuild, split

# docs/formats.md
VERSION_1 = [
    bytes.fromhex("c153 01 1a2b3c4d 00 0000000000000000 68656c6c6f2c20"),
    bytes.fromhex("c153 01 1a2b3c4d 00 0000000000000007 776f726c64"),
    bytes.fromhex("c153 01 1a2b3c4d 01 000000000000000c 09ca7e4eaa6e8ae9"),
]


def cut(*chunks):
    cutter = StreamCutter()
    return [*map(cutter.payload, chunks), cutter.last_payload()]


def join(payloads):
    """The bytes, the number lost, and all that was found wrong."""
    joiner = StreamJoiner()
    stretches = [stretch for payload in payloads if (stretch := joiner.add(payload))]
    faults = [*(stretch.fault for stretch in stretches), joiner.unfinished]
    data = b"".join(stretch.data for stretch in stretches)
    return data, sum(stretch.lost for stretch in stretches), "; ".join(filter(None, faults))


def test_stored_vector(monkeypatch):
    monkeypatch.setattr("secrets.token_bytes", lambda _: bytes.fromhex("1a2b3c4d"))
    assert cut(b"hello, ", b"world") == VERSION_1
    assert VERSION_1[2].endswith(hashlib.sha256(b"hello, world").digest()[:8])
    assert join(VERSION_1) == (b"hello, world", 0, "")
    assert rebuild(VERSION_1) == rebuild(VERSION_1[::-1]) == b"hello, world"


def test_an_empty_stream_is_an_empty_file():
    assert (join(cut()), rebuild(cut())) == ((b"", 0, ""), b"")


@pytest.mark.parametrize(
    ("lost", "joined", "refusal"),
    [
        (0, (b"cdef", 2, "bytes 0-1 of the stream were lost"), "4 of 6 bytes.*missing bytes 0-1$"),
        (1, (b"abf", 3, "bytes 2-4 of the stream were lost"), "missing bytes 2-4$"),
        (2, (b"abcde", 1, "bytes 5-5 of the stream were lost"), "missing bytes 5-5$"),
        (3, (b"abcdef", 0, "a stream broke off after 6 bytes, without its end"), "not its end$"),
    ],
)
def test_every_loss_is_told(lost, joined, refusal):
    payloads = cut(b"ab", b"cde", b"f")
    del payloads[lost]
    assert join(payloads) == joined
    with pytest.raises(TransferError, match=refusal):
        rebuild(payloads)


def test_duplicates_and_other_traffic_add_nothing():
    first, second, last = VERSION_1
    payloads = [b"text", first, first, b"\xc1S", second, first, last, b"", last, second]
    assert join(payloads) == (b"hello, world", 0, "")
    assert rebuild(payloads) == b"hello, world"


def test_a_sender_that_starts_again_is_followed():
    assert join(cut(b"ab") + cut(b"ab")) == (b"abab", 0, "")
    data, _, faults = join(cut(b"ab")[:-1] + cut(b"cd"))
    assert (data, faults) == (b"abcd", "a stream broke off after 2 bytes, without its end")


def test_a_file_and_its_repeat_give_its_bytes_once():
    assert join(2 * split(b"hello, world", 5)) == (b"hello, world", 0, "")


def test_a_later_version_is_named():
    with pytest.raises(TransferError, match="format 2"):
        rebuild([b"\xc1S\x02" + VERSION_1[0][3:]])


def test_moving_on_keeps_the_other_files_and_ignores_copies():
    one, two = cut(b"one"), cut(b"t", b"wo")
    written = []
    with Reassembler() as files:
        for payload in [two[0], *one, *one, *two[1:], *one]:
            if files.add(payload) and files.complete:
                files.write_to(output := io.BytesIO())
                written.append(output.getvalue())
                files.move_on()
        assert (written, files.shortfall()) == ([b"one", b"two"], "")


def test_damaged_payloads_give_the_true_bytes_or_a_fault():
    rng, outcomes = random.Random(0), set()
    for _ in range(400):
        chunks = [rng.randbytes(rng.randint(1, 9)) for _ in range(rng.randint(1, 4))]
        payloads = [bytearray(payload) for payload in cut(*chunks)]
        for payload in rng.choices(payloads[1:], k=rng.randrange(3)):
            at = rng.randrange(len(payload) + 1)
            payload[at : at + rng.choice([0, 1, 1, 99])] = rng.choice([b"", b"\0", b"\1", b"\xff"])
        data, _, faults = join(map(bytes, payloads))
        assert faults or data == b"".join(chunks)
        try:
            outcomes.add(rebuild(payloads) == b"".join(chunks))
        except TransferError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
