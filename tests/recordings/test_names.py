"""The sample type and rate that a raw file's name, or a note beside it, gives."""

import numpy as np
import pytest

from chirpim.recordings import write_recording
from recorded import HALVES, LITERALS, read


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((f"a.{kind}", kind) for kind in LITERALS),
        ("a.CFILE", "cf32"),
        ("a.b.Fc32", "cf32"),
        ("a.fc64", "cf64"),
        ("BBD_0001.C8", "cs8"),
        ("BBD_0001.C16", "cs16"),
        ("a.complex", "cf32"),
        ("a.complex16s", "cs8"),
        ("a.complex16u", "cu8"),
        ("a.complex32s", "cs16"),
        ("a.complex32u", "cu16"),
    ],
)
def test_the_ending_gives_the_type_both_ways(tmp_path, name, kind):
    path = tmp_path / name
    write_recording(path, [HALVES])
    assert path.read_bytes() == LITERALS[kind]
    path.write_bytes(LITERALS[kind] + b"\x7f")  # a last sample cut short
    samples, recording = read(path)
    np.testing.assert_array_equal(samples, HALVES)
    assert recording.sample_rate is None


def test_full_scale_does_not_wrap_in_32_bits(tmp_path):
    write_recording(tmp_path / "a.cs32", [np.array([1 - 2j], np.complex64)])
    assert np.fromfile(tmp_path / "a.cs32", "<i4").tolist() == [2**31 - 1, -(2**31)]


def test_format_overrides_the_name_and_says_so(tmp_path):
    (tmp_path / "a.complex16s").write_bytes(LITERALS["cs16"])
    with pytest.warns(UserWarning, match="name says 8-bit signed.*--format says 16-bit signed"):
        np.testing.assert_array_equal(read(tmp_path / "a.complex16s", format="CS16")[0], HALVES)


@pytest.mark.parametrize("name", ["gqrx_{}_fc.raw", "GQRX_{}_FC.RAW", "gqrx_{}_fc (1).raw"])
def test_a_gqrx_name_gives_type_and_rate(tmp_path, name):
    path = tmp_path / name.format("20240131_120000_915000000_1800000")
    path.write_bytes(LITERALS["cf32"])
    samples, recording = read(path)
    np.testing.assert_array_equal(samples, HALVES)
    assert recording.sample_rate == 1.8e6


@pytest.mark.parametrize(
    ("stem", "rate"),
    [
        ("g001_433.92M_250k", 250e3),
        ("g012_868M_1024k (copy)", 1024e3),
        ("G001_915M_2083.33K", 2083330),
        ("door_433.92MHz_250k", 250e3),
        ("RTL-SDR-20240101_120000-433_92MHz-2_4MSps-2_4MHz", 2.4e6),
        ("HackRF-20240101_120000-2_45GHz-250KSps", 250e3),
        ("USRP-20240101_120000-915MHz-10MSps", 10e6),
        ("20240101_2.048Msps", 2.048e6),
        ("take 2,4 Msps", 2.4e6),
        ("g001_48000sps", 48e3),
        ("beacon_125k", None),  # may be a bandwidth
        ("beacon_433.92M", None),
        ("433.92M_125kHz", None),
        ("take_2_4Msps", None),  # may be 2.4 or 4
        ("take_12_5ksps", None),
        ("take_2_4576Msps", None),
        ("2024-01-31_12-00-00_2400000SPS_868100000Hz", 2.4e6),
        ("take_2_2.4Msps", 2.4e6),
        ("10Msps_to_2Msps", None),
        ("2,400,000sps", None),
        ("48,000sps", None),  # may be 48 or 48000
        ("1e6sps", 1e6),
        ("0sps", None),
        ("8sps", None),  # samples a symbol
    ],
)
def test_only_a_rate_beyond_doubt_is_taken_from_a_name(tmp_path, stem, rate):
    (tmp_path / f"{stem}.cu8").touch()
    assert read(tmp_path / f"{stem}.cu8")[1].sample_rate == rate


def test_a_header_outranks_the_name(tmp_path):
    write_recording(tmp_path / "a.wav", [HALVES], sample_rate=48000)
    (tmp_path / "a.wav").rename(tmp_path / "a_2Msps.wav")
    assert read(tmp_path / "a_2Msps.wav")[1].sample_rate == 48000


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_portapack_capture_has_its_rate_beside_it(tmp_path, encoding):
    (tmp_path / "BBD_0001.C16").touch()
    notes = "sample_rate=500000\r\ncenter_frequency=433920000\r\n"
    (tmp_path / "BBD_0001.TXT").write_bytes(notes.encode(encoding))
    assert read(tmp_path / "BBD_0001.C16")[1].sample_rate == 500e3
