"""Programs and flowgraphs that were written against a release keep working."""

import json
import re
import runpy
from pathlib import Path

import pytest

import chirpim
from chirpim import recordings, study

HERE = Path(__file__).parent
SURFACE = runpy.run_path(str(HERE / "surface.py"))
describe, breaks, REQUIRED = SURFACE["describe"], SURFACE["breaks"], SURFACE["REQUIRED"]

# These defaults of 0.1.0 have come to follow the other values. Tests hold what the old calls meant.
FOLLOWING_DEFAULTS = (
    "/commands/rx/defaults/--frequency-offset",  # what the recording states, or else 0
    *(
        f"{place}/defaults/{name}"
        for place in ("/python/chirpim.Waveform/__init__", "/companion/variable_chirpim_waveform")
        for name in ("subcarriers", "deviation", "active", "fft_size", "cp_length")
    ),
)
FOLLOWING_DEFAULTS += tuple(  # these fields take Auto as well as numbers
    f"/companion/variable_chirpim_waveform/types/{name}"
    for name in ("subcarriers", "deviation", "active", "fft_size", "cp_length")
)
FOLLOWING_DEFAULTS += ("/commands/simulate/defaults/--sample-rate",)
# Companion saves every field, so this default reaches only new blocks and files written by hand.
AUTO_WAVEFORM = re.compile(r"/companion/\w+/defaults/wf")


@pytest.mark.parametrize("stored", sorted(HERE.glob("*/surface.json")), ids=lambda p: p.parent.name)
def test_the_released_surface_is_still_there(stored):
    found = breaks(json.loads(stored.read_text()), describe())
    following = FOLLOWING_DEFAULTS if stored.parent.name == "0.1.0" else ()
    assert [
        f"{path} {complaint}"
        for path, complaint in found
        if (path not in following and not AUTO_WAVEFORM.fullmatch(path)) or complaint == "is gone"
    ] == []


@pytest.mark.filterwarnings("ignore::chirpim.WaveformWarning")
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"subcarriers": 301},
        {"subcarriers": 512},
        {"fft_size": 384},
        {"fft_size": 4096},
        {"deviation": 383},
        {"deviation": 40},
        {"cp_length": 512},
        {"subcarriers": 3072, "fft_size": 4096},
        {"subcarriers": 64, "deviation": 48},
        {"subcarriers": 64, "deviation": 48, "fft_size": 72},
        {"chirp": "none", "subcarriers": 2},
    ],
    ids=str,
)
def test_a_waveform_that_worked_keeps_the_papers_defaults(given):
    paper = {"subcarriers": 384, "deviation": 300, "active": 2, "fft_size": 512, "cp_length": 72}
    wf = chirpim.Waveform(**given)
    assert {name: getattr(wf, name) for name in paper | given} == paper | given


def test_attributes_that_only_an_instance_shows():
    assert recordings.Tuner(2e6, signal_rate=1e6).output_rate == 1e6
    scheme = study.make_scheme("linear", chirpim.Waveform(), detector="mmse")
    assert (scheme.name, scheme.bits_per_symbol, scheme.detector) == ("linear", 20, "mmse")
    assert scheme.waveform == chirpim.Waveform()
    sent, dropped, queued = counters = chirpim.packet_tx(chirpim.Waveform()).counters()
    assert (counters.sent, counters.dropped, counters.queued) == (sent, dropped, queued)


OLD = {"positions": ["a", "b"], "defaults": {"a": REQUIRED, "b": "1"}}


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({"positions": ["a", "b", "c"], "defaults": {"a": "0", "b": "1", "c": "2"}}, []),
        ({"positions": ["a", "c", "b"]}, ["/positions"]),
        ({"positions": ["a"]}, ["/positions"]),
        ({"defaults": {"a": REQUIRED, "b": "2"}}, ["/defaults/b"]),
        ({"defaults": {"a": REQUIRED, "b": REQUIRED}}, ["/defaults/b"]),
        ({"defaults": {"a": REQUIRED, "b": "1", "c": REQUIRED}}, ["/defaults/c"]),
        ({"defaults": {"b": "1"}}, ["/defaults/a"]),
    ],
)
def test_additions_pass_and_other_changes_do_not(change, broken):
    assert [path for path, _ in breaks(OLD, OLD | change)] == broken
