"""Recordings in many chunks, at several tunings, and in several files."""

import json
import os
import resource
import struct
import threading

import numpy as np
import pmt
import pytest

from chirpim.recordings import write_recording
from flowgraphs import tag
from recorded import read
from recordings.test_headers import record

VALUES = np.random.default_rng(0).integers(-30000, 30000, 2 * 1300).astype("<i2")
SAMPLES = (VALUES / 32768).astype("f4").view("c8")


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def wav(values, rate=12001, block=1 << 20):
    """With a time stamp before each block, as a KiwiSDR writes."""
    body = b"WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, rate, 4 * rate, 4, 16))
    for at in range(0, len(values), 2 * block):
        body += chunk(b"kiwi", bytes(10)) + chunk(b"data", values[at : at + 2 * block].tobytes())
    return chunk(b"RIFF", body)


@pytest.mark.parametrize(
    ("data", "count"),
    [
        (wav(VALUES, block=512), 1300),
        (wav(VALUES, block=512) + chunk(b"LIST", b"odd"), 1300),
        (wav(VALUES, block=512)[:-402], 1199),
        (wav(VALUES[:1000]) + wav(VALUES[1000:]), 1300),
    ],
    ids=["chunks", "a note after them", "killed", "joined by cat"],
)
def test_every_data_chunk_of_a_wav_file_or_pipe_is_read(data, count, tmp_path):
    (tmp_path / "file.wav").write_bytes(data)
    os.mkfifo(pipe := tmp_path / "pipe.wav")
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    for name, length in ("pipe.wav", None), ("file.wav", count):
        samples, recording = read(tmp_path / name)
        np.testing.assert_array_equal(samples, SAMPLES[:count])
        assert (recording.length, recording.sample_rate) == (length, 12001)


def test_joined_wav_files_of_two_rates_are_refused(tmp_path):
    (tmp_path / "a.wav").write_bytes(wav(VALUES) + wav(VALUES, rate=48000))
    with pytest.raises(ValueError, match="changes its format or rate"):
        read(tmp_path / "a.wav")


TONE, RATE, CENTRES, STRETCH = 868.1e6, 1e6, (868e6, 868.3e6, 867.9e6), 70_001


def tuned(centres):
    turns = (TONE - np.repeat(centres, STRETCH)) / RATE * np.arange(len(centres) * STRETCH)
    return np.exp(2j * np.pi * turns).astype("c8")


def sigmf(path, centres, first=0):
    tuned(centres).tofile(path.with_suffix(".sigmf-data"))
    fields = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:offset": first}
    captures = [
        {"core:sample_start": first + n * STRETCH, "core:frequency": centre}
        for n, centre in enumerate(centres)
    ]
    path.write_text(json.dumps({"global": fields, "captures": captures}))
    return path


def tones(samples):
    """The one frequency in each stretch."""
    stretches = samples.reshape(-1, STRETCH)
    hertz = np.angle(stretches[:, 1:] * stretches[:, :-1].conj()) / (2 * np.pi) * RATE
    assert np.ptp(hertz, axis=1).max() < 10
    return hertz.mean(axis=1)


@pytest.mark.parametrize("kind", ["sigmf", "offset", "parts", "inline", "detached"])
def test_a_signal_stays_in_its_place_when_the_radio_is_retuned(kind, tmp_path):
    if kind == "parts":
        path = [sigmf(tmp_path / f"{n}.sigmf-meta", [hz]) for n, hz in enumerate(CENTRES)]
    elif kind in ("sigmf", "offset"):
        path = sigmf(tmp_path / "a.sigmf-meta", CENTRES, first=5000 * (kind == "offset"))
    else:
        tags = [tag(0, "rx_rate", pmt.from_double(RATE))]
        tags += [tag(n * STRETCH, "rx_freq", pmt.from_double(hz)) for n, hz in enumerate(CENTRES)]
        options = {"segment": 50_000, "tags": tags, "detached": kind == "detached"}
        path = record(tmp_path / "capture", tuned(CENTRES), **options)
    assert tones(read(path, consecutive=True)[0]) == pytest.approx([100e3] * 3, abs=1)


def test_a_tuning_in_another_band_is_read_as_it_is_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="1 of the recording's 2 tunings"):
        samples, _ = read(sigmf(tmp_path / "a.sigmf-meta", (868e6, 433.3e6)))
    np.testing.assert_allclose(samples, tuned((868e6, 433.3e6)), atol=1e-6)


def save(folder, pieces, ending=".cs16"):
    paths = [folder / f"part{n}{ending}" for n in range(len(pieces))]
    for path, piece in zip(paths, pieces, strict=True):
        path.write_bytes(piece)
    return paths


def test_parts_are_joined_wherever_they_were_cut_and_however_many_they_are(tmp_path):
    data = VALUES.tobytes()
    paths = save(tmp_path, [data[at : at + 51] for at in range(0, len(data), 51)])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/proc/self/fd")) + 50, limits[1]))
    try:
        samples, recording = read(paths, consecutive=True)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert recording.length == len(SAMPLES)
    with pytest.warns(UserWarning, match="not the order of the numbers"):
        read(sorted(paths[:11]), consecutive=True)


def test_a_part_that_was_cut_short_does_not_spoil_the_next(tmp_path):
    paths = save(tmp_path, [wav(VALUES[:1002])[:-2], wav(VALUES[1000:])], ".wav")
    np.testing.assert_array_equal(read(paths, consecutive=True)[0], SAMPLES)


@pytest.mark.parametrize(
    ("other", "cause"), [("b_1Msps.cs16", "one sample rate"), ("b.cf32", "sample type")]
)
def test_parts_that_are_not_alike_are_refused(other, cause, tmp_path):
    paths = [tmp_path / "a_2Msps.cs16", tmp_path / other]
    for path in paths:
        write_recording(path, [SAMPLES])
    with pytest.raises(ValueError, match=f"{cause}.*{other}"):
        read(paths, consecutive=True)
