"""What we write, as other libraries read it."""

import os
import stat

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from chirpim._output import output_file
from chirpim.recordings import open_recording, write_recording
from chirpim.waveform import Waveform

SAMPLES = (0.8 * np.exp(1j * np.arange(100) ** 2 / 50)).astype(np.complex64)
NAMES = ["a.sigmf-meta", "a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_sigmf_validates_and_holds_the_waveform(tmp_path, name):
    waveform = Waveform(np.exp(1j * np.arange(8) ** 2), subcarriers=8, fft_size=16, cp_length=4)
    chunks = [SAMPLES[:30], SAMPLES[30:]]
    write_recording(tmp_path / name, chunks, sample_rate=2e6, waveform=waveform, frequency=915e6)
    theirs = sigmf.fromfile(tmp_path / name)  # checks the SHA-512
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), SAMPLES)
    assert theirs.get_global_field("core:sample_rate") == 2e6
    assert theirs.get_captures() == [{"core:sample_start": 0, "core:frequency": 915e6}]
    assert theirs.get_global_field("core:extensions")[0]["version"] == "1.1.0"
    with open_recording(tmp_path / name) as ours:
        assert ours.waveform == waveform


def test_a_bare_name_makes_a_pair_of_the_chosen_datatype(tmp_path):
    write_recording(tmp_path / "a", [SAMPLES], sample_rate=1)
    write_recording(tmp_path / "b.sigmf-data", [SAMPLES], sample_rate=1, format="cs8")
    assert len(os.listdir(tmp_path)) == 4
    np.testing.assert_array_equal(sigmf.fromfile(tmp_path / "a").read_samples(), SAMPLES)
    assert (tmp_path / "b.sigmf-data").stat().st_size == 200
    np.testing.assert_allclose(sigmf.fromfile(tmp_path / "b").read_samples(), SAMPLES, atol=0.006)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("a.cs16", "0040 00c0 ff7f 0080"), ("a.CS8", "40 c0 7f 80"), ("a.cu8", "c0 40 ff 00")],
)
def test_integers_clip_and_never_wrap(tmp_path, name, expected):
    write_recording(tmp_path / name, [np.array([0.5 - 0.5j, 1 - 7j], np.complex64)])
    assert (tmp_path / name).read_bytes() == bytes.fromhex(expected)


def test_wav_as_scipy_reads_it(tmp_path):
    write_recording(tmp_path / "a.wav", [SAMPLES[:1], SAMPLES[1:]], sample_rate=2.4e6)
    rate, pairs = wavfile.read(tmp_path / "a.wav")
    assert rate == 2_400_000
    np.testing.assert_allclose(pairs @ [1, 1j] / 32768, SAMPLES, atol=3e-5)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.bin", {}, "unknown type"),
        ("a.sigmf", {}, "give --sample-rate"),
        ("a.wav", {}, "give --sample-rate"),
        ("a.wav", {"sample_rate": 1000.5}, "whole sample rates"),
        ("a.sigmf", {"sample_rate": 1, "format": "wav"}, "cannot hold"),
        ("a.sigmf", {"sample_rate": float("nan")}, "sample rate"),
        ("a.sigmf", {"sample_rate": 1, "frequency": 1e30}, "core:frequency"),
        ("gqrx_1_1_1_2000000_fc.raw", {"sample_rate": 1e6}, "states a sample rate"),
        ("a.cf32", {"length": 10**18}, "MB are free"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, name, options, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        write_recording(tmp_path / name, [SAMPLES], **options)
    assert not os.listdir(tmp_path)


def test_a_wav_past_4_gib_is_refused_at_once():
    with pytest.raises(ValueError, match="4 GiB"):
        write_recording(os.devnull, [], sample_rate=1, format="wav", length=1 << 30)


@pytest.mark.parametrize("name", [*NAMES[:2], "a.wav", "a.cu8"])
def test_an_interrupted_run_keeps_the_old_recording(tmp_path, name):
    def interrupted():
        yield SAMPLES[::-1]
        raise KeyboardInterrupt

    write_recording(tmp_path / name, [SAMPLES], sample_rate=1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write_recording(tmp_path / name, interrupted(), sample_rate=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_replacing_a_file_keeps_its_link_and_permissions(tmp_path):
    (tmp_path / "file").touch(0o600)
    (tmp_path / "link").symlink_to("file")
    with output_file(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_bytes() == b"new"
    assert stat.S_IMODE((tmp_path / "file").stat().st_mode) == 0o600


def test_a_named_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_recording(tmp_path / "pipe", [SAMPLES], format="cf32")
    assert os.read(reader, 9999) == SAMPLES.tobytes()
    os.close(reader)


def test_a_missing_folder_is_reported_by_the_name_given(tmp_path):
    with pytest.raises(FileNotFoundError) as error, output_file(tmp_path / "no" / "file"):
        pass
    assert error.value.filename == str(tmp_path / "no" / "file")
