"""Waveform: a value with checked parameters and the right shaping."""

import copy
import dataclasses
import json
import math
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest

import oracle
from chirpim.waveform import PRESETS, Waveform, WaveformWarning, occupied_bandwidth
from symbols import quiet_waveform

CUSTOM = Waveform(np.exp(1j * np.arange(12)) * np.arange(1, 13), 12, fft_size=16, cp_length=3)


def test_defaults_are_the_papers():
    wf = Waveform()
    assert wf == Waveform("linear", 384, 300, 2, 4, 512, 72)
    assert (wf.bits_per_symbol, wf.symbol_length) == (20, 584)
    assert wf.subcarrier_indices[[0, -1]].tolist() == [-191, 192]
    assert Waveform("none", 5).subcarrier_indices.tolist() == [-2, -1, 0, 1, 2]


@pytest.mark.parametrize(("active", "bits"), [(1, 10), (2, 20), (3, 29), (4, 37), (11, 68 + 22)])
def test_bits_per_symbol(active, bits):
    assert Waveform(active=active).bits_per_symbol == bits


@pytest.mark.parametrize("chirp", ["linear", "sinusoidal"])
@pytest.mark.parametrize(
    ("subcarriers", "deviation"), [(384, 300), (101, 77.3), (24, 12), (64, 1), (7, 0.001)]
)
def test_fdss_is_the_fourier_series_of_the_chirp(chirp, subcarriers, deviation):
    wf = quiet_waveform(chirp, subcarriers, deviation)
    np.testing.assert_allclose(wf.fdss, oracle.fdss(wf), atol=1e-8)


def test_occupied_bandwidth():
    assert occupied_bandwidth(Waveform("sinusoidal", 24, 12).fdss) == 15
    assert occupied_bandwidth(Waveform().fdss) == pytest.approx(302, abs=2)
    assert occupied_bandwidth([0, 0, 3, 4j, 0]) == 2
    assert occupied_bandwidth([0, 0, 3, 4j, 0], 0.6) == 1
    assert occupied_bandwidth(np.ones(100)) == 99
    assert occupied_bandwidth([0, 1, 0, 1, 0], 1) == 3
    with pytest.raises(ValueError, match="all zero"):
        occupied_bandwidth([0, 0])
    with pytest.raises(ValueError, match="fraction"):
        occupied_bandwidth([1, 1], 99)


@pytest.mark.parametrize("chirp", ["linear", "sinusoidal"])
def test_warns_exactly_when_the_band_cuts_the_chirp(chirp):
    outcomes = set()
    for deviation in range(50, 65):
        whole = Waveform(chirp, 511, deviation).fdss
        cut = np.sum(np.abs(whole[255 - 32 : 255 + 33]) ** 2) < 0.99
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            Waveform(chirp, 65, deviation)
        assert [w.category for w in caught] == [WaveformWarning] * int(cut)
        outcomes.add(bool(cut))
    assert outcomes == {False, True}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"deviation": 384}, "deviation .* below 384"),
        ({"deviation": 0}, "deviation must be at least"),
        ({"deviation": math.nan}, "deviation"),
        ({"deviation": 10**400}, "deviation"),
        ({"subcarriers": 513, "fft_size": 512}, "subcarriers .* 1 to 512"),
        ({"subcarriers": 383.5}, "subcarriers must be an integer"),
        ({"subcarriers": 20000, "fft_size": 32768}, "subcarriers .* 1 to 16384"),
        ({"fft_size": 2**40}, "fft_size .* 1 to 65536"),
        ({"fft_size": math.inf}, "fft_size"),
        ({"active": 0}, "active .* 1 to 24"),
        ({"active": 25}, "active .* 1 to 24 .*126 bits"),
        ({"chirp": "none", "subcarriers": 8, "active": 9}, "active .* 1 to 8"),
        ({"chirp": "none", "subcarriers": 8, "active": 8, "psk_order": 1}, "active .* 1 to 7"),
        ({"chirp": "none", "subcarriers": 100, "active": 65}, "active .* 1 to 64"),
        ({"psk_order": 3}, "psk_order must be a power of two"),
        ({"psk_order": 0}, "psk_order .* 1 to 65536"),
        ({"cp_length": -1}, "cp_length .* 0 to 512"),
        ({"cp_length": 513}, "cp_length .* 0 to 512"),
        ({"chirp": "cubic"}, "chirp must be 'linear', 'sinusoidal', 'none' or 384"),
        ({"chirp": np.ones(383), "subcarriers": 384}, "chirp .* 384 coefficients"),
        ({"chirp": np.zeros(384)}, "not all zero"),
        ({"chirp": np.full(384, np.nan)}, "finite"),
    ],
)
def test_refuses_what_cannot_work(arguments, message):
    with pytest.raises(ValueError, match=message):
        Waveform(**arguments)


@pytest.mark.parametrize(
    "arguments", [{"active": "2"}, {"active": True}, {"deviation": None}, {"chirp": None}]
)
def test_refuses_wrong_types(arguments):
    with pytest.raises(TypeError, match=next(iter(arguments))):
        Waveform(**arguments)


def test_whole_numbers_of_any_type_are_the_same_waveform():
    wf = Waveform(subcarriers=np.int16(384), deviation=np.float32(300), fft_size=512.0)
    assert repr(wf) == repr(Waveform())


@pytest.mark.parametrize("wf", [Waveform(), Waveform("sinusoidal", deviation=250.5), CUSTOM])
def test_is_a_value(wf):
    stored = Waveform.from_dict(json.loads(json.dumps(wf.to_dict())))
    for twin in (pickle.loads(pickle.dumps(wf)), copy.deepcopy(wf), stored):
        assert twin == wf
        assert hash(twin) == hash(wf)
        np.testing.assert_array_equal(twin.fdss, wf.fdss)
        assert not twin.fdss.flags.writeable
    assert dataclasses.replace(wf, active=3).active == 3
    assert dataclasses.replace(wf, active=3) != wf
    for name in ("active", "fdss", "bits_per_symbol"):
        with pytest.raises(AttributeError):
            setattr(wf, name, 1)


def test_keeps_its_own_coefficients():
    coefficients = np.ones(384, complex)
    wf = Waveform(coefficients)
    coefficients[0] = 5
    assert wf.fdss[0] == 1
    assert "<384 coefficients>" in repr(wf)


def test_the_stored_form_is_pinned():
    stored = {
        "version": 1,
        "chirp": [[1, 0], [0, -0.5]],
        "subcarriers": 2,
        "deviation": 300,
        "active": 1,
        "psk_order": 4,
        "fft_size": 4,
        "cp_length": 1,
    }
    assert Waveform([1, -0.5j], 2, active=1, fft_size=4, cp_length=1).to_dict() == stored
    assert Waveform.from_dict(stored).fdss.tolist() == [1, -0.5j]
    assert Waveform.from_dict({"active": 3}) == Waveform(active=3)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ([], "mapping"),
        ({"version": 2}, "version 2"),
        ({"actve": 2}, "unknown waveform key 'actve'"),
        ({"active": None}, "active"),
        ({"chirp": [1, 2]}, "pairs"),
        ({"chirp": 7}, "pairs"),
    ],
)
def test_a_bad_stored_form_is_a_value_error(stored, message):
    with pytest.raises(ValueError, match=message):
        Waveform.from_dict(stored)


@pytest.mark.slow
def test_importing_leaves_scipy_alone():
    code = "import sys, chirpim.waveform; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_the_short_name_fits_on_a_block_in_companion():
    assert [str(Waveform.preset(name)) for name in PRESETS] == list(PRESETS)
    assert str(Waveform()) == "paper"
    assert str(Waveform(active=3)) == "linear, M=384"
    assert str(Waveform([1, 1j, -1, 1], active=1)) == "custom, M=4"
    assert len(str(Waveform("sinusoidal", 10_000))) <= 27 - len("Waveform")  # or it is cut
