"""Recordings of several antennas, as other programs write them."""

import json

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from chirpim.recordings import open_recording, write_recording

# Whole numbers, which every type holds exactly. Long enough to be read in several pieces.
LEVELS = np.random.default_rng(0).integers(-30_000, 30_000, (50_001, 3, 2), dtype="<i2")
ROWS = (LEVELS[..., 0] + 1j * LEVELS[..., 1]).T.astype("c8") / 32768


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, **options):
    with open_recording(path, **options) as recording:
        samples = np.concatenate(list(recording), axis=-1)
        assert recording.length == samples.shape[-1]
        return samples


def save_sigmf(stem, levels, rate=1e6):
    levels.tofile(f"{stem}.sigmf-data")
    fields = {"core:datatype": "ci16_le", "core:sample_rate": rate}
    fields["core:num_channels"] = levels.shape[1]
    about = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=fields)
    about.add_capture(0)
    about.tofile(f"{stem}.sigmf-meta")
    return f"{stem}.sigmf-meta"


def test_interleaved_channels():
    LEVELS.tofile("a.cs16")
    wavfile.write("a.wav", 48_000, LEVELS.reshape(len(LEVELS), -1))
    for path in "a.cs16", "a.wav", save_sigmf("a", LEVELS):
        np.testing.assert_array_equal(read(path, antennas=3), ROWS)
    for path in "a.wav", "a.sigmf-meta":
        np.testing.assert_array_equal(read(path), ROWS[0])
        np.testing.assert_array_equal(read(path, channel=1, antennas=2), ROWS[1:])


def test_a_file_for_each_antenna_and_one_that_ends_early():
    ROWS[0, :40_000].tofile("0.cf32")
    LEVELS[:, 1].tofile("1.cs16")
    ROWS[2].astype("c16").tofile("2.cf64")
    expected = ROWS.copy()
    expected[0, 40_000:] = 0
    np.testing.assert_array_equal(read(["0.cf32", "1.cs16", "2.cf64"], antennas=3), expected)


def test_a_sigmf_collection():
    metas = [save_sigmf(f"roof.{n}", LEVELS[:, n : n + 1]) for n in range(2)]
    sigmf.SigMFCollection(metas).tofile("roof.sigmf-collection")
    np.testing.assert_array_equal(read("roof.sigmf-collection", antennas=2), ROWS[:2])
    np.testing.assert_array_equal(read("roof.sigmf-collection", channel=1), ROWS[1])


def test_what_is_written_is_read_by_the_sigmf_package():
    write_recording("a", np.array_split(ROWS, 3, axis=1), sample_rate=1e6, antennas=3)
    np.testing.assert_array_equal(sigmf.fromfile("a.sigmf-meta")[:].T, ROWS)
    with pytest.raises(ValueError, match=r"shape \(3, n\), not \(50001, 3\)"):
        write_recording("a", [ROWS.T], sample_rate=1e6, antennas=3)
    with pytest.raises(ValueError, match="one antenna only"):
        write_recording("a.wav", [ROWS], sample_rate=1e6, antennas=3)


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("one", {"antennas": 2}, "it has one channel, and 2 antennas"),
        ("three", {"antennas": 2, "channel": 2}, "channel must be from 0 to 1, to read 2"),
        ("three", {"antennas": 0}, "antennas must be"),
        ("raw.cs16", {"channel": 1}, "does not state its channels"),
        (["one", "slow"], {}, "one.sigmf-meta has 1,000,000 and slow.sigmf-meta has 500,000"),
        (["one", "three"], {}, "three.sigmf-meta has 3 channels"),
        (["one", "-"], {}, "must name files"),
        ("far.sigmf-collection", {}, "core:streams must name a file in the same folder"),
        ("empty.sigmf-collection", {}, "needs from 1 to 1024 core:streams"),
    ],
)
def test_refusals(path, options, cause, tmp_path):
    for stem, channels, rate in ("one", 1, 1e6), ("slow", 1, 5e5), ("three", 3, 1e6):
        save_sigmf(stem, LEVELS[:9, :channels], rate)
    LEVELS[:9].tofile("raw.cs16")
    for stem, streams in ("far", [["../one", ""]]), ("empty", []):
        text = json.dumps({"collection": {"core:streams": streams}})
        (tmp_path / f"{stem}.sigmf-collection").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read(path, **options)
