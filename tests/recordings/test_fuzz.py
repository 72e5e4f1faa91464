"""Damaged recordings give samples or one clear error. CHIRPIM_FUZZ_SEEDS=N runs for longer."""

import json
import os
import random
import tracemalloc

import numpy as np
import pytest

from chirpim.recordings import open_recording, write_recording
from chirpim.waveform import Waveform

pytestmark = [
    pytest.mark.parametrize("seed", range(int(os.environ.get("CHIRPIM_FUZZ_SEEDS", "1")))),
    pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning"),
]

SAMPLES = np.exp(1j * np.arange(50)).astype(np.complex64)
BYTES = [b"", b"\0", b"\xff", b"\xff" * 4, b"\xff\xff\xff\x7f", b"7" * 11, b"\x80", b"-", b"x"]
VALUES = [
    *(None, True, 0, 1, 3, -1, 0.5, 2**31, 2**63, 10**400, 1e308, float("nan"), float("inf")),
    *("", ".", "..", "\0", "\ud800", "x" * 300, "7", "cf64_be", "cu64", "cf16_le", "ru8", "none"),
    *([], [[]], [1, 2], [[1e308, 1e308]] * 384, [None], [{}], {}, {"name": "chirpim"}),
]


def survives(path, size):
    """Whether it could be read. Either way, memory and output follow the file's true size."""
    tracemalloc.start()
    try:
        with open_recording(path) as recording:
            assert sum(len(chunk) for chunk in recording) <= size
        return True
    except (ValueError, OSError) as error:
        assert 0 < len(str(error)) < 1000  # noqa: PT017
        return False
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6


@pytest.mark.parametrize(
    "name", ["a.wav", "a.sigmf-meta", "a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"]
)
def test_damaged_bytes(tmp_path, name, seed):
    rng, path = random.Random(seed), tmp_path / name
    write_recording(path, [SAMPLES], sample_rate=1e6, waveform=Waveform())
    intact = path.read_bytes()
    assert survives(path, 50)
    reach = 48 if name == "a.wav" else len(intact.rstrip(b"\0"))
    refused = 0
    for _ in range(100):
        data = bytearray(intact)
        for _ in range(rng.randint(1, 3)):
            at, patch = rng.randrange(reach), rng.choice([*BYTES, rng.randbytes(1)])
            data[at : at + rng.choice([len(patch)] * 8 + [1, len(data)])] = patch
        if name == "a.sigmf" and rng.random() < 0.8:
            mend_tar_checksums(data)
        path.write_bytes(data)
        refused += not survives(path, 10_000)
    assert refused


def mend_tar_checksums(data):
    """Without this, damage to a header would never get past its checksum."""
    for at in range(0, len(data) - 511, 512):
        if data[at + 257 : at + 262] == b"ustar":
            data[at + 148 : at + 156] = b" " * 8
            data[at + 148 : at + 155] = b"%06o\0" % sum(data[at : at + 512])


def test_hostile_fields(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "a.sigmf-meta"
    write_recording(path, [SAMPLES], sample_rate=1e6, waveform=Waveform())
    intact = path.read_text()
    outcomes = set()
    for _ in range(400):
        document = json.loads(intact)
        fields = document["global"]
        document["captures"].append({"core:sample_start": 9, "core:header_bytes": 8})
        fields |= {"core:trailing_bytes": 0, "core:dataset": "a.sigmf-data"}
        objects = [document, fields, fields, fields, fields["chirpim:waveform"]]
        objects += fields["core:extensions"] + document["captures"]
        for target in rng.choices(objects, k=rng.randint(1, 2)):
            target[rng.choice(list(target))] = rng.choice(VALUES)
        path.write_text(json.dumps(document))
        outcomes.add(survives(path, 200))
    assert outcomes == {True, False}
