import io
import itertools
import random
import sys
import tracemalloc

import pytest

from chirpim.link import transfer_repair
from chirpim.link.byte_stream import StreamJoiner
from chirpim.link.transfer import Reassembler, Splitter, TransferError
from transfers import rebuild, split

# For `hello, world` in chunks of 5, as docs/formats.md gives them.
REPAIRS = [
    bytes.fromhex("c152 01 09ca7e4eaa6e8ae9 0000000c 0005 00000003 6a71c101f8"),
    bytes.fromhex("c152 01 09ca7e4eaa6e8ae9 0000000c 0005 00000004 4415e25865"),
]


def times(a, b):
    """In GF(256), modulo x^8 + x^4 + x^3 + x^2 + 1."""
    product = 0
    for bit in reversed(range(8)):
        product = (product << 1) ^ (0x11D if product & 0x80 else 0) ^ (a if b >> bit & 1 else 0)
    return product


def packets_taken(chunks, lost):
    """How many packets are sent until the file is whole, over its own number."""
    data, output = random.Random(chunks).randbytes(2 * chunks), io.BytesIO()
    with Splitter(io.BytesIO(data), chunk_size=2, repair=0.5) as splitter, Reassembler() as file:
        payloads = itertools.chain(splitter.round(0), splitter.round(1))
        for sent, payload in enumerate(payloads):
            if not lost(sent) and file.add(payload) and file.complete:
                break
        file.write_to(output)
    assert output.getvalue() == data
    return (sent + 1) / chunks


def test_stored_vector():
    payloads = split(b"hello, world", 5, repair=0.5)
    assert payloads == split(b"hello, world", 5) + REPAIRS
    for three in itertools.permutations(payloads, 3):
        assert rebuild(three) == b"hello, world"


def test_the_groups_and_the_code_are_those_of_the_specification():
    # Chunks that lie on a line, in each of three groups; the repair rows must continue it.
    points = [0, *itertools.accumulate([1] + [2] * 254, times)]
    rotation = transfer_repair._ROTATIONS
    assert rotation[:2] == [0x6E340B9C, 0x4BF5122F]  # from sha256sum

    def symbol(number):
        row = number // 3
        return times(points[row], 5 + (number + rotation[row]) % 3) ^ 77

    payloads = split(bytes(map(symbol, range(201))), 1, repair=3)
    assert [p[-1] for p in payloads[:768]] == list(map(symbol, range(768)))
    assert payloads[768] == payloads[201]  # the code has no more


@pytest.mark.parametrize("size", [0, 1, 9, 10, 11, 999, 1000, 1001, 2345])
def test_repair_packets_alone_rebuild_a_file(size):
    data = random.Random(size).randbytes(size)
    repairs = split(data, repair=1.2)[len(split(data)) :]
    assert rebuild(reversed(repairs)) == data


def test_a_quarter_lost_costs_little_more_than_a_third():
    rng = random.Random(1)
    assert sum(packets_taken(98, lambda _: rng.random() < 0.25) for _ in range(20)) / 20 < 1.45
    assert packets_taken(1500, lambda _: rng.random() < 0.25) < 1.6


@pytest.mark.parametrize(
    "lost", [lambda n: 300 <= n < 411, lambda n: n % 10 == 0], ids=["outage", "periodic"]
)
def test_a_tenth_lost_in_a_pattern_is_spread_over_the_ten_groups(lost):
    assert packets_taken(1000, lost) < 1.25


def test_later_rounds_lead_with_fresh_repair_packets():
    with Splitter(io.BytesIO(bytes(295)), chunk_size=10, repair=0.1) as splitter:
        first, second, third = (list(splitter.round(n)) for n in range(3))
        assert (len(splitter), list(splitter)) == (33, first)
        assert splitter.payload_sizes() == {31: 32, 26: 1}
    assert first[:30] == second[3:] == third[3:]
    assert len({*first[30:], *second[:3], *third[:3]}) == 9


def test_add_tells_whether_a_repair_packet_was_of_use():
    payloads = split(bytes(101), 1, repair=0.1)  # two groups
    with Reassembler() as file:
        for payload in payloads[1:101]:
            file.add(payload)
        groups = transfer_repair.Groups(101)
        other, own = sorted((102, 103), key=lambda n: groups.place(n)[1] == groups.place(0)[1])
        assert [file.add(payloads[n - 1]) for n in (other, own)] == [False, True]
        assert file.complete


def test_too_few_are_named_and_a_wrong_one_fails_the_checksum():
    with pytest.raises(TransferError, match=r"missing bytes 0-11; too few repair packets"):
        rebuild(REPAIRS + REPAIRS)
    with pytest.raises(TransferError, match="checksum"):
        rebuild([split(b"hello, world", 5)[2], REPAIRS[0], REPAIRS[1][:-1] + b"!"])


@pytest.mark.parametrize(
    "payload",
    [
        REPAIRS[0][:-1],
        REPAIRS[0][:20],
        REPAIRS[0][:17] + b"\0\0\0\2" + bytes(5),
        REPAIRS[0][:17] + b"\0\0\1\0" + bytes(5),
        b"\xc1R\2" + REPAIRS[0][3:],
    ],
)
def test_contradictory_headers_are_ignored(payload):
    with Reassembler() as file:
        assert (file.add(payload), file.size) == (False, None)


def test_a_stream_receiver_passes_over_them():
    assert StreamJoiner().add(REPAIRS[0]) is None


def test_without_zfec_the_chunks_still_serve(monkeypatch):
    chunks = split(b"hello, world", 5)
    transfer_repair._coder.cache_clear()
    monkeypatch.setitem(sys.modules, "zfec", None)
    with pytest.raises(TransferError, match="need the Python package zfec"):
        rebuild([*REPAIRS, chunks[0]])
    assert rebuild(REPAIRS + chunks) == b"hello, world"
    with pytest.raises(ImportError, match="zfec"):
        split(b"hello", repair=1)


@pytest.mark.parametrize("repair", [-0.1, 50, float("nan")])
def test_a_share_out_of_range_is_refused(repair):
    with pytest.raises(ValueError, match="repair must be from 0 to 10"):
        split(b"hello", repair=repair)


def test_memory_does_not_grow_with_the_file(tmp_path):
    (tmp_path / "file").write_bytes(random.Random(1).randbytes(6_000_000))
    with (
        open(tmp_path / "file", "rb") as source,
        Splitter(source, chunk_size=4000, repair=0.3) as splitter,
        Reassembler() as file,
    ):
        tracemalloc.start()
        for payload in itertools.islice(splitter, 300, None):
            file.add(payload)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert file.complete
    assert peak < 1_500_000
