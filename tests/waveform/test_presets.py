import itertools
import warnings

import numpy as np
import pytest

import chirpim
from chirpim import Waveform
from chirpim.waveform.parameters import changed


def sizes(wf):
    return wf.subcarriers, wf.deviation, wf.fft_size, wf.cp_length


def test_the_presets_never_change():
    assert {name: sizes(Waveform.preset(name)) for name in chirpim.PRESETS} == {
        "fastest": (60, 47, 80, 11),
        "fast": (144, 112, 192, 27),
        "paper": (384, 300, 512, 72),
        "long": (1152, 900, 1536, 72),
        "far": (3072, 2400, 4096, 72),
        "farthest": (7680, 6000, 10240, 72),
    }
    presets = list(map(Waveform.preset, chirpim.PRESETS))
    assert {(wf.chirp, wf.active, wf.psk_order) for wf in presets} == {("linear", 2, 4)}
    assert Waveform.preset("paper") == Waveform()


@pytest.mark.filterwarnings("error")
def test_the_other_presets_never_change_either():
    assert chirpim.ALL_PRESETS[:6] == chirpim.PRESETS
    others = map(Waveform.preset, chirpim.ALL_PRESETS[6:])
    assert {str(wf): (*sizes(wf), wf.active, wf.psk_order, wf.chirp) for wf in others} == {
        "dense": (48, 42, 64, 4, 3, 4, "linear"),
        "densest": (90, 84, 120, 4, 10, 8, "linear"),
        "fast-ce": (75, 52, 100, 8, 1, 4, "linear"),
        "paper-ce": (198, 154, 264, 11, 1, 4, "linear"),
        "long-ce": (576, 450, 768, 36, 1, 4, "linear"),
        "far-ce": (1500, 1170, 2000, 27, 1, 4, "linear"),
        "farthest-ce": (3750, 2925, 5000, 45, 1, 4, "linear"),
    }


@pytest.mark.parametrize("name", ["Far", "", None, ["far"]])
def test_an_unknown_preset_gets_the_list(name):
    with pytest.raises(ValueError, match="fastest, fast, paper"):
        Waveform.preset(name)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"subcarriers": 128}, (128, 100, 512, 72)),
        ({"fft_size": 256}, (192, 150, 256, 72)),
        ({"fft_size": 64}, (48, 37.5, 64, 9)),
        ({"fft_size": 256, "deviation": 99}, (192, 99, 256, 72)),
        ({"subcarriers": 3072}, (3072, 2400, 4096, 72)),
        ({"chirp": np.ones(600)}, (600, 300, 832, 72)),
        # These could always be made, and keep their meaning.
        ({"subcarriers": 320}, (320, 300, 512, 72)),
        ({"fft_size": 384}, (384, 300, 384, 72)),
        ({"subcarriers": 3072, "fft_size": 4096}, (3072, 300, 4096, 72)),
        ({"chirp": "none", "subcarriers": 16}, (16, 300, 512, 72)),
    ],
)
def test_a_default_follows_only_where_it_cannot_work(given, expected):
    assert sizes(Waveform(**given)) == expected


def test_any_one_size_is_enough():
    for name, size in itertools.product(("subcarriers", "fft_size"), (1, 2, 3, 17, 71, 300, 513)):
        with warnings.catch_warnings():
            warnings.simplefilter("error" if size > 3 else "ignore")
            assert getattr(Waveform(**{name: size}), name) == size


def test_a_given_value_is_never_replaced():
    with pytest.raises(ValueError, match=r"deviation .* below 128"):
        Waveform(subcarriers=128, deviation=300)
    with pytest.raises(ValueError, match=r"subcarriers .* 1 to 256"):
        Waveform(subcarriers=384, fft_size=256)


def test_a_presets_values_follow_changes_too():
    assert sizes(changed(Waveform.preset("far"), {"fft_size": 2048})) == (1536, 1200, 2048, 72)
