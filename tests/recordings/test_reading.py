"""The readers, against files that other libraries or byte-level literals made."""

import io
import json
import lzma
import os
import struct
import tarfile
import wave
import zipfile
import zlib

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from chirpim.recordings import metadata, open_recording
from chirpim.waveform import Waveform
from recorded import HALVES, LITERALS, read

CS16 = LITERALS["cs16"]
DATATYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i16", "i32", "u16", "u32")
    for order in ("le", "be")
]


def pair(folder, data=CS16, captures=(), text=str.encode, **fields):
    fields = {"datatype": "ci16_le", "sample_rate": 2.4e6, "version": "1.0.0"} | fields
    named = {(k if ":" in k else f"core:{k}"): v for k, v in fields.items() if v is not None}
    document = {"global": named, "captures": list(captures), "annotations": []}
    (folder / "a.sigmf-data").write_bytes(data)
    (folder / "a.sigmf-meta").write_bytes(text(json.dumps(document, ensure_ascii=False)))
    return folder / "a.sigmf-meta"


def riff(*chunks, magic=b"RIFF"):
    return magic + b"\xff\xff\xff\xffWAVE" + b"".join(chunks)


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body


PCM16 = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 48000, 192000, 4, 16))


def test_a_pipe_yields_what_has_arrived_and_joins_split_samples(monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as pipe:
        monkeypatch.setattr("sys.stdin", stdin)
        with open_recording("-", format="cs16") as recording:
            chunks = iter(recording)
            pipe.write(CS16[:5])
            assert list(next(chunks)) == [HALVES[0]]
            pipe.write(CS16[5:])
            assert list(next(chunks)) == [HALVES[1]]
            assert recording.length is None


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype_equals_the_sigmf_package(tmp_path, datatype):
    rng = np.random.default_rng(1)
    dtype = (">" if "_be" in datatype else "<") + datatype[1] + str(int(datatype[2:4]) // 8)
    data = rng.normal(size=64).astype(dtype).tobytes() if "f" in datatype else rng.bytes(256)
    meta = pair(tmp_path, data, datatype=datatype)
    np.testing.assert_allclose(read(meta)[0], sigmf.fromfile(meta).read_samples(), atol=2e-7)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a"])
def test_either_file_of_a_pair_or_their_stem(tmp_path, name):
    pair(tmp_path, CS16 + b"cut", sha512="0" * 128)
    samples, recording = read(tmp_path / name)
    np.testing.assert_array_equal(samples, HALVES)
    assert (recording.sample_rate, recording.waveform) == (2.4e6, None)


def test_a_pair_in_another_letter_case(tmp_path):
    pair(tmp_path).rename(tmp_path / "a.SigMF-Meta")
    (tmp_path / "a.sigmf-data").rename(tmp_path / "a.SIGMF-DATA")
    for name in ("a.SigMF-Meta", "a.SIGMF-DATA"):
        np.testing.assert_array_equal(read(tmp_path / name)[0], HALVES)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_of_the_sigmf_package(tmp_path, ending):
    sigmf.fromfile(pair(tmp_path)).archive(tmp_path / f"b{ending}")
    samples, recording = read(tmp_path / f"b{ending}")
    np.testing.assert_array_equal(samples, HALVES)
    assert recording.sample_rate == 2.4e6


def test_an_archive_of_several_recordings_warns(tmp_path):
    meta = pair(tmp_path)
    with tarfile.open(tmp_path / "b.sigmf", "w") as tar:
        tar.add(tmp_path / "a.sigmf-data", "x/._x.sigmf-meta")
        for stem in "xy":
            tar.add(meta, f"{stem}/{stem}.sigmf-meta")
            tar.add(tmp_path / "a.sigmf-data", f"{stem}/{stem}.sigmf-data")
    with pytest.warns(UserWarning, match="2 recordings; reading x/x"):
        np.testing.assert_array_equal(read(tmp_path / "b.sigmf")[0], HALVES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_in_any_encoding(tmp_path, encoding):
    meta = pair(tmp_path, text=lambda text: text.encode(encoding), author="Zoë")
    np.testing.assert_array_equal(read(meta)[0], HALVES)


def test_a_non_conforming_dataset(tmp_path):
    (tmp_path / "other.dat").write_bytes(b"head" + CS16[:4] + b"xy" + CS16[4:] + b"trailer")
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 4},
        {"core:sample_start": 1, "core:header_bytes": 2},
    ]
    meta = pair(tmp_path, b"", captures, dataset="other.dat", trailing_bytes=7)
    np.testing.assert_array_equal(read(meta)[0], HALVES)
    meta.rename(tmp_path / "other.sigmf-meta")
    np.testing.assert_array_equal(read(tmp_path / "other.dat")[0], HALVES)


@pytest.mark.parametrize("text", [str.encode, lambda _: b"not JSON"])
def test_metadata_of_another_file_is_no_obstacle(tmp_path, text):
    pair(tmp_path, text=text)
    (tmp_path / "a.cu8").write_bytes(LITERALS["cu8"])
    samples, recording = read(tmp_path / "a.cu8")
    np.testing.assert_array_equal(samples, HALVES)
    assert recording.sample_rate is None


def test_the_signals_place_in_the_band(tmp_path):
    recording = read(pair(tmp_path))[1]
    assert (recording.bandwidth, recording.frequency_offset) == (None, 0)
    stated = {"chirpim:bandwidth": 125000, "chirpim:frequency_offset": "-3e5"}
    recording = read(pair(tmp_path, **stated))[1]
    assert (recording.bandwidth, recording.frequency_offset) == (125e3, -300e3)


def test_channels_are_told_apart(tmp_path):
    meta = pair(tmp_path, CS16 * 3, num_channels=2)
    for channel in (0, 1):
        np.testing.assert_array_equal(read(meta, channel=channel)[0], [HALVES[channel]] * 3)
    with pytest.raises(ValueError, match="from 0 to 1"):
        read(meta, channel=2)


def test_version_1_of_the_extension_keeps_opening(tmp_path):
    stored = json.loads(
        '{"version": 1, "chirp": "sinusoidal", "subcarriers": 96, "deviation": 70, "active": 3,'
        ' "psk_order": 2, "fft_size": 128, "cp_length": 16}'
    )
    extensions = [{"name": "chirpim", "version": "1.0.0", "optional": True}]
    meta = pair(tmp_path, extensions=extensions, **{"chirpim:waveform": stored})
    assert read(meta)[1].waveform == Waveform("sinusoidal", 96, 70, 3, 2, 128, 16)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "rf32_le"}, "real-valued"),
        ({"datatype": "rf32_le", "num_channels": 3}, "real-valued"),
        ({"chirpim:bandwidth": 0}, "chirpim:bandwidth must be above 0"),
        ({"chirpim:frequency_offset": float("nan")}, "frequency_offset must be a number"),
        ({"datatype": "cq7"}, "unknown SigMF datatype 'cq7'"),
        ({"datatype": None}, "no core:datatype"),
        ({"num_channels": 10**15}, "core:num_channels"),
        ({"trailing_bytes": -1}, "core:trailing_bytes"),
        ({"dataset": "../elsewhere"}, "same folder"),
        ({"chirpim:waveform": {"fft_size": 10**12}}, "fft_size"),
        (
            {"chirpim:waveform": {}, "extensions": [{"name": "chirpim", "version": "2.0"}]},
            "upgrade",
        ),
        ({"text": lambda text: text[:-1].encode()}, "not valid JSON"),
        ({"text": lambda _: b"[" * 100_000}, "nested too deeply"),
        ({"text": lambda _: b"[]"}, "not SigMF"),
    ],
)
def test_bad_metadata_names_the_file_and_the_cause(tmp_path, fields, cause):
    with pytest.raises(ValueError, match=rf"a\.sigmf-meta: .*{cause}"):
        read(pair(tmp_path, **fields))


@pytest.mark.parametrize(
    ("stated", "rate"),
    [(48000, 48000), ("2.4e6", 2.4e6), (None, None), (0, None), (True, None), (10**400, None)],
    ids=range(6),
)
def test_only_a_usable_rate_is_passed_on(tmp_path, stated, rate):
    assert read(pair(tmp_path, sample_rate=stated))[1].sample_rate == rate


def test_half_a_pair(tmp_path):
    pair(tmp_path).unlink()
    with pytest.raises(ValueError, match=r"a\.sigmf-meta is missing"):
        read(tmp_path / "a.sigmf-data")
    np.testing.assert_array_equal(read(tmp_path / "a.sigmf-data", format="cs16")[0], HALVES)
    meta = pair(tmp_path)
    (tmp_path / "a.sigmf-data").unlink()
    with pytest.raises(FileNotFoundError, match="data file is missing"):
        read(meta)


def test_oversized_metadata_is_refused(tmp_path):
    meta = pair(tmp_path)
    os.truncate(meta, metadata.MAX_SIZE + 1)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(meta)


def test_a_tar_header_cannot_claim_memory(tmp_path):
    claim = tarfile.TarInfo("name")
    claim.type, claim.size = tarfile.GNUTYPE_LONGNAME, 1 << 40
    (tmp_path / "a.sigmf").write_bytes(claim.tobuf(tarfile.GNU_FORMAT) + bytes(1024))
    with pytest.raises(ValueError, match="headers claim"):
        read(tmp_path / "a.sigmf")


def test_many_long_names_cannot_claim_memory(tmp_path):
    with tarfile.open(tmp_path / "a.sigmf.gz", "w:gz", compresslevel=1) as tar:
        for number in range(20):
            tar.addfile(tarfile.TarInfo(f"{number:0500000}"))
    with pytest.raises(ValueError, match="headers claim"):
        read(tmp_path / "a.sigmf.gz")


def test_a_compressor_cannot_claim_memory(tmp_path):
    packed = bytearray(lzma.compress(bytes(1024), preset=0))
    packed[16] = 40  # the block header's code for a dictionary of 4 GiB
    packed[20:24] = struct.pack("<I", zlib.crc32(packed[12:20]))
    (tmp_path / "a.sigmf.xz").write_bytes(packed)
    with pytest.raises(ValueError, match="Memory usage limit"):
        read(tmp_path / "a.sigmf.xz")
    with zipfile.ZipFile(tmp_path / "a.sigmf.zip", "w", zipfile.ZIP_BZIP2) as zipped:
        zipped.writestr("a.sigmf-meta", "{}")
    with pytest.raises(ValueError, match="other than deflate"):
        read(tmp_path / "a.sigmf.zip")


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"),
    [("u1", 128, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0), ("f8", 1, 0)],
)
def test_wav_from_scipy(tmp_path, dtype, scale, zero):
    pairs = HALVES.view(np.float32).reshape(-1, 2).astype(float)
    wavfile.write(tmp_path / "a.WAV", 2_400_000, (pairs * scale + zero).astype(dtype))
    samples, recording = read(tmp_path / "a.WAV")
    np.testing.assert_array_equal(samples, HALVES)
    assert recording.sample_rate == 2.4e6


def test_24_bit_wav_from_the_standard_library(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(bytes.fromhex("000040 0000c0 000080 000000"))
    np.testing.assert_array_equal(read(tmp_path / "a.wav")[0], HALVES)


WAV_LAYOUTS = {
    "other chunks": riff(
        chunk(b"JUNK", b"odd") + b"\0", PCM16, chunk(b"data", CS16), chunk(b"LIST", b"after it")
    ),
    "never closed": riff(PCM16, chunk(b"data", CS16 + b"x", 0)),
    "streamed": riff(PCM16, chunk(b"data", CS16, 0xFFFFFFFF)),
    "cut short": riff(PCM16, chunk(b"data", CS16 + b"xyz", 4000)),
    "RF64": riff(
        chunk(b"ds64", struct.pack("<QQQI", 0, 8, 2, 0)),
        PCM16,
        chunk(b"data", CS16, 0xFFFFFFFF),
        chunk(b"LIST", b"after it"),
        magic=b"RF64",
    ),
    "extensible": riff(
        chunk(b"fmt ", struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 48000, 0, 8, 32, 22, 32, 3, 3)),
        chunk(b"data", LITERALS["cf32"]),
    ),
}


@pytest.mark.parametrize("layout", WAV_LAYOUTS)
def test_wav_layouts_from_a_file_and_a_pipe(tmp_path, monkeypatch, layout):
    (tmp_path / "a.wav").write_bytes(WAV_LAYOUTS[layout])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(WAV_LAYOUTS[layout])))
    np.testing.assert_array_equal(read(tmp_path / "a.wav")[0], HALVES)
    np.testing.assert_array_equal(read("-", format="wav")[0], HALVES)


@pytest.mark.parametrize("stale", [4, 8, 32])
def test_a_wav_size_that_the_recorder_never_updated_cuts_nothing_off(tmp_path, stale):
    (tmp_path / "a.wav").write_bytes(riff(PCM16, chunk(b"data", CS16 * 6, stale)))
    np.testing.assert_array_equal(read(tmp_path / "a.wav")[0], np.tile(HALVES, 6))


@pytest.mark.parametrize("name", ["a.cf32", "a.iq", "a"])
def test_a_wav_is_known_by_its_header(tmp_path, name):
    (tmp_path / name).write_bytes(riff(PCM16, chunk(b"data", CS16)))
    np.testing.assert_array_equal(read(tmp_path / name)[0], HALVES)


@pytest.mark.parametrize(("dtype", "format"), [("u1", "cu8"), ("i2", "cs16"), ("i4", "cs32")])
@pytest.mark.parametrize("options", [{}, {"create_ncd": True}, {"create_archive": True}], ids=str)
@pytest.mark.filterwarnings("ignore:Data source does not")  # its own, on the header that it skips
def test_a_wav_that_the_sigmf_package_converted(tmp_path, dtype, format, options):
    from sigmf.convert.wav import wav_to_sigmf

    wavfile.write(tmp_path / "a.wav", 48000, np.frombuffer(LITERALS[format], dtype).reshape(-1, 2))
    wav_to_sigmf(tmp_path / "a.wav", tmp_path / "b", **options)
    converted = tmp_path / ("b.sigmf" if "create_archive" in options else "b.sigmf-meta")
    for given in (None, format):
        samples, recording = read(converted, format=given)
        np.testing.assert_array_equal(samples, HALVES)
        assert (recording.sample_rate, recording.channels) == (48000, 1)


def test_mono_wav_is_real_valued(tmp_path):
    wavfile.write(tmp_path / "a.wav", 48000, np.zeros(10, np.int16))
    with pytest.raises(ValueError, match="real-valued"):
        read(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.bin", "unknown type"),
        ("a.raw", "unknown type"),
        ("a.wav", "not a"),
        ("a.sigmf", "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, name, cause):
    (tmp_path / name).write_bytes(b"neither one thing nor another")
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / name)
