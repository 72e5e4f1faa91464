import io
import os
import random
import struct
import tracemalloc

import pytest

from chirpim.link import transfer
from chirpim.link.transfer import MAX_FILE_SIZE, Reassembler, Splitter, TransferError
from transfers import rebuild, split

# `hello, world` in chunks of 5, as docs/formats.md gives it; the checksum is sha256sum's.
VERSION_1 = [
    bytes.fromhex("c146 01 09ca7e4eaa6e8ae9 0000000c 0005 00000000 68656c6c6f"),
    bytes.fromhex("c146 01 09ca7e4eaa6e8ae9 0000000c 0005 00000001 2c20776f72"),
    bytes.fromhex("c146 01 09ca7e4eaa6e8ae9 0000000c 0005 00000002 6c64"),
]


def forge(size, chunk_size, number, data, checksum=bytes(8), version=1):
    return b"\xc1F" + struct.pack(">B8sIHI", version, checksum, size, chunk_size, number) + data


def test_stored_vector():
    assert split(b"hello, world", 5) == VERSION_1
    assert rebuild(VERSION_1) == b"hello, world"


@pytest.mark.parametrize("size", [0, 1, 9, 10, 11, 20, 1234])
def test_any_order_with_duplicates_and_other_traffic(size):
    rng = random.Random(size)
    data = rng.randbytes(size)
    payloads = 2 * split(data) + [b"", b"\xc1", b"\xc1F\x01", b"some text, longer than a header"]
    rng.shuffle(payloads)
    assert rebuild(payloads) == data


def test_add_tells_whether_the_payload_was_new():
    with Reassembler() as file:
        assert file.size is None
        added = [file.add(p) for p in (b"text", VERSION_1[1], VERSION_1[1], VERSION_1[0])]
        assert added == [False, True, False, True]
        assert (file.size, file.complete) == (12, False)


def test_missing_ranges_are_named_and_nothing_is_written():
    payloads, output = split(bytes(75)), io.BytesIO()
    with Reassembler() as file:
        for number in (1, 4, 5):
            file.add(payloads[number])
        assert list(file.missing()) == [range(10), range(20, 40), range(60, 75)]
        with pytest.raises(TransferError, match=r"30 of 75 .* missing bytes 0-9, 20-39, 60-74$"):
            file.write_to(output)
    assert output.getvalue() == b""


def test_a_long_list_of_ranges_is_cut_short():
    with pytest.raises(TransferError, match=r"199-199 and 50 more ranges$"):
        rebuild(split(bytes(300), 1)[::2])


def test_the_first_whole_file_wins():
    stray, first, second = split(b"a" * 500), split(b"b" * 30), split(b"c" * 30)
    assert rebuild(stray[1:] + second[:2] + first + second[2:]) == b"b" * 30


def test_the_file_of_which_most_arrived_is_the_one_reported():
    with pytest.raises(TransferError, match="40 of 50 bytes"):
        rebuild(split(b"a" * 500)[:1] + split(b"b" * 50)[1:] + split(b"c" * 90)[:2])


def test_a_wrong_chunk_fails_the_checksum_and_a_repeat_mends_it():
    damaged = [VERSION_1[0][:-1] + b"!", *VERSION_1[1:]]
    with pytest.raises(TransferError, match="checksum"):
        rebuild(damaged)
    assert rebuild(damaged + VERSION_1) == b"hello, world"


def test_a_later_version_is_named():
    with pytest.raises(TransferError, match="format 2"):
        rebuild([forge(1, 1, 0, b"x", version=2)])


@pytest.mark.parametrize(
    "payload",
    [
        forge(5, 0, 0, b""),
        forge(MAX_FILE_SIZE + 1, 1, 0, b"x"),
        forge(4, 2, 2, b""),
        forge(4, 2, 0, b"x"),
        forge(3, 2, 1, b"xx"),
        forge(0, 2, 1, b""),
    ],
)
def test_contradictory_headers_are_ignored(payload):
    with pytest.raises(TransferError, match="no packet of a file"):
        rebuild([payload])


def test_claimed_sizes_and_a_flood_of_files_cost_no_memory():
    payloads = split(b"wanted" * 10)
    tracemalloc.start()
    with Reassembler() as file:
        file.add(payloads[0])
        for n in range(3000):
            file.add(forge(MAX_FILE_SIZE, 1, MAX_FILE_SIZE - 1, b"x", n.to_bytes(8, "big")))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        for payload in payloads[1:]:
            file.add(payload)
        assert file.complete
    assert peak < 100_000


def test_a_pipe_can_be_split():
    reading, writing = os.pipe()
    os.write(writing, b"hello, world")
    os.close(writing)
    with open(reading, "rb") as pipe, Splitter(pipe, chunk_size=5) as splitter:
        assert list(splitter) == list(splitter) == VERSION_1


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "sparse", "w+b") as file:
        file.truncate(MAX_FILE_SIZE + 1)
        with pytest.raises(ValueError, match="larger than"):
            Splitter(file)
        assert file.tell() == 0


def test_an_endless_stream_is_refused(monkeypatch):
    monkeypatch.setattr(transfer, "MAX_FILE_SIZE", 100_000)
    with open("/dev/zero", "rb") as zeros, pytest.raises(ValueError, match="larger than"):
        Splitter(zeros)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CHIRPIM_FUZZ_SEEDS", "4"))))
def test_fuzzed_payloads_give_the_true_file_or_an_error(seed):
    rng = random.Random(seed)
    for _ in range(100):
        data = rng.randbytes(rng.randrange(60))
        payloads = [bytearray(p) for p in 2 * split(data, rng.randint(1, 30))]
        for payload in rng.choices(payloads, k=rng.randrange(6)):
            at = rng.randrange(len(payload) + 1)
            payload[at : at + rng.choice([0, 1, 1, 1, 99])] = rng.choice([b"", b"\0", b"\xff"])
        rng.shuffle(payloads)
        with Reassembler() as file:
            for payload in payloads:
                file.add(payload)
            output, gaps = io.BytesIO(), list(file.missing())
            if file.complete:
                file.write_to(output)
                assert (output.getvalue(), gaps) == (data, [])
            else:
                assert all(0 <= gap.start < gap.stop <= file.size for gap in gaps)
                with pytest.raises(TransferError):
                    file.write_to(output)
