"""Recordings with headers: those of GNU Radio's own File Meta Sink, and SDRangel's."""

import random
import subprocess
import zlib

import numpy as np
import pmt
import pytest

from flowgraphs import run, tag
from gnuradio import blocks, gr
from recorded import HALVES, LITERALS, read

SAMPLES = np.exp(1j * np.arange(1000)).astype(np.complex64)
TAGS = [
    tag(0, "rx_rate", pmt.from_double(2e6)),
    tag(0, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(0.5))),
    tag(0, "rx_freq", pmt.from_double(915e6)),
    tag(77, "note", pmt.intern("a tag makes every later header longer")),
    tag(377, "note", pmt.intern("or shorter")),
]


def record(path, items=SAMPLES, *, segment=300, tags=(), detached=False, vector=1, killed=False):
    source, kind = {
        "complex64": (blocks.vector_source_c, blocks.GR_FILE_FLOAT),
        "float32": (blocks.vector_source_f, blocks.GR_FILE_FLOAT),
        "int16": (blocks.vector_source_s, blocks.GR_FILE_SHORT),
    }[items.dtype.name]
    size, is_complex = items.itemsize * vector, items.dtype.kind == "c"
    sink = blocks.file_meta_sink(
        size, str(path), 250e3, 1, kind, is_complex, segment, pmt.make_dict(), detached
    )
    sink.set_unbuffered(True)
    flowgraph = gr.top_block()
    flowgraph.connect(source(items.tolist(), False, vector, list(tags)), sink)
    run(flowgraph)
    unclosed = path.read_bytes()
    sink.close()
    if killed:
        path.write_bytes(unclosed)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    "how",
    [{}, {"segment": 250}, {"segment": 1}, {"tags": TAGS}, {"vector": 8}, {"killed": True}],
    ids=["segments", "empty last one", "tiny ones", "tags", "vectors", "killed"],
)
def test_file_meta_sink(tmp_path, detached, how):
    path = record(tmp_path / "capture", detached=detached, **how)
    for format in (None, "cf32"):
        samples, recording = read(path, format=format)
        np.testing.assert_array_equal(samples, SAMPLES)
        assert recording.sample_rate == (2e6 if "tags" in how else 250e3)


def test_a_detached_header_stands_for_its_recording(tmp_path):
    record(tmp_path / "a.cf32", detached=True)
    samples, recording = read(tmp_path / "a.cf32.hdr")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert {path.name for path in recording.paths} == {"a.cf32", "a.cf32.hdr"}


def test_another_programs_hdr_file_is_no_obstacle(tmp_path):
    (tmp_path / "a.cs8").write_bytes(LITERALS["cs8"])
    (tmp_path / "a.cs8.hdr").write_text("ENVI\n" * 50)
    np.testing.assert_array_equal(read(tmp_path / "a.cs8")[0], HALVES)


def test_recordings_joined_in_a_pipe(tmp_path, monkeypatch):
    path = record(tmp_path / "a", SAMPLES[:200], segment=100)
    (tmp_path / "b").write_bytes(path.read_bytes() * 2)
    with subprocess.Popen(["cat", tmp_path / "b"], stdout=subprocess.PIPE, text=True) as cat:
        monkeypatch.setattr("sys.stdin", cat.stdout)
        np.testing.assert_array_equal(read("-", format="cf32")[0], np.tile(SAMPLES[:200], 2))


@pytest.mark.parametrize("detached", [False, True])
def test_real_values_are_taken_as_pairs_only_if_something_says_so(tmp_path, detached):
    values = np.frombuffer(LITERALS["cs16"] * 5, "<i2")
    expected = np.tile(HALVES, 5)
    how = {"segment": 3, "detached": detached}  # so that headers part I from Q
    with pytest.raises(ValueError, match=r"a: .*real-valued.*--format"):
        read(record(tmp_path / "a", values, **how))
    np.testing.assert_array_equal(read(tmp_path / "a", format="cs16")[0], expected)
    np.testing.assert_array_equal(read(record(tmp_path / "b.cs16", values, **how))[0], expected)
    np.testing.assert_array_equal(
        read(record(tmp_path / "c", values, vector=2, **how))[0], expected
    )


def test_a_change_of_rate_is_told(tmp_path):
    path = record(tmp_path / "a", tags=[tag(500, "rx_rate", pmt.from_double(1e6))])
    with pytest.warns(UserWarning, match="rate changes"):
        assert read(path)[1].sample_rate == 250e3


def test_a_cut_file_gives_what_it_holds_and_a_damaged_one_says_where(tmp_path):
    intact = record(tmp_path / "a", SAMPLES[:20], segment=10).read_bytes()
    header = intact.index(SAMPLES[:1].tobytes())
    for size in range(header, len(intact)):
        (tmp_path / "a").write_bytes(intact[:size])
        held = min(size - header, 80) + min(max(size - 2 * header - 80, 0), 80)
        np.testing.assert_array_equal(read(tmp_path / "a")[0], SAMPLES[: held // 8])
    (tmp_path / "a").write_bytes(intact[: header + 80] + bytes(200))
    with pytest.raises(ValueError, match=r"header 2 .* is damaged"):
        read(tmp_path / "a")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_headers_give_samples_or_a_clear_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    intact = record(tmp_path / "a", SAMPLES[:20], segment=10).read_bytes()
    for _ in range(500):
        data = bytearray(intact)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            patch = rng.choice([b"\xff", b"\xff" * 8, bytes(8), rng.randbytes(1)])
            data[at : at + len(patch)] = patch
        (tmp_path / "a").write_bytes(data)
        try:
            outcomes.add(len(read(tmp_path / "a")[0]) <= len(data))
        except ValueError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def sdriq(bits, data):
    header = bytes.fromhex(f"009f2400 c0ca893600000000 00f4519c8c010000 {bits:02x}000000 00000000")
    return header + zlib.crc32(header).to_bytes(4, "little") + data


@pytest.mark.parametrize("name", ["rec0.2024-01-01T12_00_00_000.sdriq", "renamed.cf32"])
@pytest.mark.parametrize(
    ("bits", "data"),
    [(16, LITERALS["cs16"]), (24, bytes.fromhex("00004000 0000c0ff 000080ff 00000000"))],
    ids=["16", "24"],
)
def test_sdrangel(tmp_path, name, bits, data):
    (tmp_path / name).write_bytes(sdriq(bits, data))
    samples, recording = read(tmp_path / name)
    np.testing.assert_array_equal(samples, HALVES)
    assert recording.sample_rate == 2.4e6


def test_a_damaged_sdrangel_header_is_refused_with_the_way_round(tmp_path):
    (tmp_path / "a.sdriq").write_bytes(b"\x01" + sdriq(16, LITERALS["cs16"])[1:])
    with pytest.raises(ValueError, match=r"header is damaged.*--format cs16"):
        read(tmp_path / "a.sdriq")
    np.testing.assert_array_equal(read(tmp_path / "a.sdriq", format="cs16")[0][8:], HALVES)
